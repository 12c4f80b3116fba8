"""Making and saving figures in the package's one style, which is in `style.mplstyle`."""

import io
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cfnc._support.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FOR_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def matplotlib(module: str = "") -> Any:
    """Matplotlib or one of its modules, which are loaded only when a figure is drawn."""
    return require(f"matplotlib.{module}".rstrip("."), "plotting")


@cache
def style() -> dict[str, Any]:
    sheet = Path(__file__).parents[1] / "style.mplstyle"
    return dict(matplotlib().rc_params_from_file(sheet, use_default_template=False))


@contextmanager
def styled(ax: "Axes | None", *, square: bool = False) -> Iterator["Axes"]:
    """The axes to draw on, by default those of a new pyplot figure, with the style in force."""
    if ax is None:
        # This loads the backend, which may change settings that the context below would undo.
        figure = matplotlib("pyplot").figure(FigureClass=_figure_class(), **_frame(square))
        ax = figure.add_subplot()
    with matplotlib().rc_context(style() | {"grid.color": ink(ax, 0.1)}):
        yield ax
    legend = ax.get_legend()
    for text in [ax.title, ax.yaxis.label, *(legend.get_texts() if legend else ())]:
        if not _suits_latex(text.get_text()) and text.get_usetex():
            text.set_usetex(False)


def literal(text: str) -> str:
    """Any text, so that neither Matplotlib nor LaTeX sets it as a formula, cuts it or hides it."""
    if matplotlib().rcParams["text.usetex"] and _suits_latex(text):
        return text.translate(_FOR_LATEX)
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _suits_latex(text: str) -> bool:
    """LaTeX stops at a letter that it does not know, so `styled` has Matplotlib set such a text."""
    return text.isascii() and text.replace("\n", "").isprintable()


def ink(ax: "Axes", strength: float = 1) -> Any:
    """A grey between the background of the axes, at 0, and black or white, whichever stands out."""
    ground = _background(ax)
    return tuple(ground + strength * (float(ground.mean() < 0.5) - ground))


def colours(ax: "Axes") -> list[Any]:
    """Those of the style's curves. Its first, which is black, is white on a dark background."""
    return [ink(ax), *style()["axes.prop_cycle"].by_key()["color"][1:]]


def _background(ax: "Axes") -> Any:
    """Where the axes and the figure are transparent, the colour of the text tells of the page."""
    to_rgba = matplotlib("colors").to_rgba
    ground = 1 - np.array(to_rgba(ax.xaxis.label.get_color())[:3])
    for *colour, alpha in map(to_rgba, (ax.figure.get_facecolor(), ax.get_facecolor())):
        ground = alpha * np.array(colour) + (1 - alpha) * ground
    return ground


def _figure_class() -> Any:
    matplotlib("figure")  # This says what to install if it is missing.
    from cfnc._support._figure_class import JournalFigure

    return JournalFigure


def _frame(square: bool) -> dict[str, Any]:
    width, height = style()["figure.figsize"]
    return {"figsize": (width, width if square else height), "layout": "constrained"}


def figure_format(path: str | os.PathLike[str]) -> str:
    """The format that the file's name asks for, if a figure can be written there."""
    kind = Path(path).suffix[1:].lower()
    if kind not in matplotlib("backend_bases").FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path} must end in a figure's format, such as .png, .pdf or .svg")
    if not Path(path).expanduser().parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {Path(path).parent}")
    return kind


def save_figure(
    path: str | os.PathLike[str], draw: Callable[..., "Axes"], *, square: bool = False
) -> None:
    """Write what `draw(ax=...)` draws, with no window. A failure to draw leaves `path` alone."""
    kind, image = figure_format(path), io.BytesIO()
    for_latex = {"text.usetex": True} if kind == "pgf" else {}
    with matplotlib().rc_context(style() | for_latex):
        figure = _figure_class()(**_frame(square))
        ax = draw(ax=figure.add_subplot())
        if kind in ("eps", "ps"):
            _make_opaque(ax)
        try:
            figure.savefig(image, format=kind)
        except Exception as error:  # Matplotlib has no one class for what goes wrong with LaTeX.
            if kind != "pgf" and not matplotlib().rcParams["text.usetex"]:
                raise
            asker = "a .pgf file" if kind == "pgf" else "Matplotlib's setting text.usetex"
            cause = str(error).strip().partition("\n")[0]
            raise OSError(
                f"cannot draw {path}, as {asker} needs a working LaTeX: {cause}"
            ) from error
    Path(path).expanduser().write_bytes(image.getvalue())


def _make_opaque(ax: "Axes") -> None:
    """PostScript has no transparency, so the bands get the colours that they seem to have."""
    for band in ax.collections:
        *colour, alpha = np.ravel(band.get_facecolor() if band.get_alpha() else [0, 0, 0, 1])
        if alpha < 1:
            band.set(alpha=None, color=alpha * np.array(colour) + (1 - alpha) * _background(ax))
    if legend := ax.get_legend():
        legend.get_frame().set_alpha(None)


def legend_below(ax: "Axes", handles: list[Any], columns: int, **options: Any) -> None:
    """Put the legend under the label of the horizontal axis, at any size of the axes."""
    figure, points = ax.figure, matplotlib().rcParams["font.size"]
    if isinstance(figure, _figure_class()):  # A figure of ours grows, so its axes keep their size.
        inches = math.ceil(len(handles) / columns) * 1.25 * points / 72
        figure.set_figheight(max(figure.get_figheight(), style()["figure.figsize"][1] + inches))
    lowered = matplotlib("transforms").offset_copy(ax.transAxes, figure, 0, -3.6 * points, "points")
    ax.legend(
        handles=handles,
        ncols=columns,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=lowered,
        borderaxespad=0,
        frameon=False,
        **options,
    )


def set_title(ax: "Axes", settings: list[str]) -> None:
    """A title of the `settings`, whose lines break between them to fit the axes."""
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    # A letter is about half as wide as the font is high.
    width = 72 * inches / (0.5 * matplotlib().rcParams["font.size"])
    lines: list[str] = []
    for setting in settings:
        if lines and len(lines[-1]) + len(setting) + 2 <= width:
            lines[-1] += f", {setting}"
        else:
            lines.append(setting)
    title = ",\n".join(lines)
    ax.set_title(literal(title[:1].upper() + title[1:]))
