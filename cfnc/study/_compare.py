"""`plot_studies`: several studies in one figure."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from cfnc.study._plot import plot
from cfnc.study._result import Study, shown
from cfnc.study._view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_studies(
    studies: Iterable[Study],
    metric: str = "rate",
    *,
    labels: Iterable[str] | None = None,
    against: str | None = None,
    rate: float | None = None,
    share: float | None = None,
    log_rate: bool = False,
    relative_to: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw several studies in one figure.

    The settings in which they differ go into the legend, and those that they share into the title.
    A result that several studies have, such as a bound on the same draws, is drawn once.

    Parameters
    ----------
    studies : iterable of Study
        All real, or all complex.
    metric, rate, share, log_rate, relative_to, ax
        As in `Study.plot`. Each study's differences are from its own rows of `relative_to`.
    labels : iterable of str, optional
        A name for each study, which the legend shows in place of the settings that set it apart.
        It is shown as plain text. Studies with the same label share their curves.
    against : str, optional
        The horizontal axis, as in `Study.plot`. It may also name a number in which the studies
        differ: "antennas", "equations", "t_max", "p", or a model's parameter such as
        "shadowing_db". A curve then joins points from several studies.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If the studies cannot share a figure: some are real and some complex, one lacks the number
        that `against` names, or two have different results for the same point of a curve.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import cfnc
    >>> options = {"sources": 3, "snr_db": 10, "schemes": "optimal", "draws": 100, "seed": 1}
    >>> studies = [cfnc.sweep(antennas=n, **options) for n in (1, 2, 4)]
    >>> ax = plot_studies(studies, against="antennas", ax=Figure().add_subplot())
    >>> ax.lines[0].get_xdata().tolist()
    [1.0, 2.0, 4.0]
    """
    view = View.checked(metric, against, rate, share, log_rate, relative_to)
    found = list(studies) if isinstance(studies, Iterable) else [studies]
    if not found:
        raise ValueError("studies is empty")
    if others := [study for study in found if not isinstance(study, Study)]:
        raise ValueError(
            f"studies must be a list of results of sweep or Study.load, and has an item of the "
            f"type {type(others[0]).__name__}"
        )
    drawn = [shown(study, view) for study in found]
    if labels is None:
        return plot(drawn, view, ax=ax)
    is_single = isinstance(labels, str) or not isinstance(labels, Iterable)
    names = [str(labels)] if is_single else list(map(str, labels))
    if len(names) != len(found):
        raise ValueError(f"give a label for each study: {len(found)} of them, not {len(names)}")
    return plot(drawn, view, names, ax=ax)
