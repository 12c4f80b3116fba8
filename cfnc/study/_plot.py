"""Drawing the curves of some studies, with their bands, legend, title and axes."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfnc._support.figures import (
    colours,
    ink,
    legend_below,
    literal,
    matplotlib,
    set_title,
    style,
    styled,
)
from cfnc._support.statistics import wilson_bounds
from cfnc._support.summary import counted, rate_unit
from cfnc.study._curves import Curves, Point, Series, Shown, curves_of
from cfnc.study._histogram import Histogram
from cfnc.study._looks import Looks, looks, names_of
from cfnc.study._view import View
from cfnc.study._wording import AXIS_LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lines and letters. A larger legend would hide a curve, and goes below the axes.
_ROOM_INSIDE = ((5, 24), (4, 32), (2, 48))
_MOST_KEYS = 6  # Past this, the legend explains the dashes and the markers apart.
_LONGEST_IN_TWO_COLUMNS = 32  # letters
_MOST_MARKERS = 12
_MARKER_SPACING = 0.14  # along a distribution function, as a share of the axes' diagonal
_COUNTS = ("sources", "relays", "antennas", "equations", "t_max", "p")
_LOG_SPAN = 16  # the ratio of counts from which the axis is logarithmic
_SHOWN_SHARE = 0.995  # The rate's axis ends here, or one lucky source would squeeze the curves.
_INFINITY_AT = 1.2  # times the greatest finite capacity


class _Band(NamedTuple):
    """A curve, and its confidence interval at each point."""

    x: NDArray[Any]
    y: NDArray[Any]
    low: NDArray[Any]
    high: NDArray[Any]


def plot(
    studies: Sequence[Shown], view: View, labels: Sequence[str] | None, *, ax: "Axes | None"
) -> "Axes":
    curves = curves_of(studies, view, labels)
    points = [point for curve in curves.points.values() for point in curve]
    unit = rate_unit(studies[0].options["ring"] is not None)
    whose = (
        "draws" if all(study.options["objective"] == "common" for study in studies) else "sources"
    )
    names = names_of(list(dict.fromkeys(one for one, _ in curves.points)), view.metric)
    with styled(ax) as ax:
        heights = _draw_curves(ax, curves, names, view)
        if curves.against is None:
            _distribution_axes(ax, [point.histogram for point in points], view, unit, whose)
        else:
            _horizontal_axis(ax, np.array([point.x for point in points]), curves.against, unit)
            ax.set_ylabel(literal(_vertical_label(view, unit, whose)))
            if view.metric == "outage":
                _outage_axis(ax, heights, max(point.row["draws"] for point in points))
        set_title(ax, [*curves.shared, *_unproved(points, names, view)])
        ax.grid(True, color=ink(ax, 0.1), linewidth=style()["grid.linewidth"])
        ax.set_axisbelow(True)
    return ax


def _is_unproved(point: Point) -> bool:
    return "unproved" in point.row.dtype.names and bool(point.row["unproved"])


def _unproved(points: list[Point], names: dict[Series, str], view: View) -> Iterator[str]:
    """For each scheme that a time limit cut short, the worst of its points."""
    for one, name in names.items():
        rows = [x.row for x in points if x.series == one and _is_unproved(x)]
        if most := max((int(row["unproved"]) for row in rows), default=0):
            yield f"{name}: up to {counted(most, 'draw')} unproved"
            if gap := max(row["gap_bits"] for row in rows):  # A search for powers has no bound.
                yield f"mean gap up to {gap:.2g} bit"
    if view.metric != "cdf" and any(map(_is_unproved, points)):
        yield "unproved points are circled"


def _draw_curves(ax: "Axes", curves: Curves, names: dict[Series, str], view: View) -> NDArray[Any]:
    """Draw the curves and their legend, and return the heights of all their points."""
    series, cases = (list(dict.fromkeys(keys)) for keys in zip(*curves.points, strict=True))
    schemes = [one.scheme for one in series]
    series.sort(key=lambda one: schemes.index(one.scheme))  # A scheme's variants stand together.
    by_series, by_case = looks(series, cases, colours(ax))
    infinity = _place_of_infinity([point.x for curve in curves.points.values() for point in curve])
    heights = []
    in_order = sorted(curves.points, key=lambda key: (series.index(key[0]), cases.index(key[1])))
    for number, (one, case) in enumerate(in_order):
        points, look = curves.points[one, case], by_series[one] | by_case[case]
        label = literal(", ".join(filter(None, [names[one], case])))
        if curves.against is None:
            band = _distribution(points[0])
            # The offset keeps the markers of curves that coincide from hiding each other.
            look["markevery"] = (_MARKER_SPACING * (0.3 + 0.38 * number % 1), _MARKER_SPACING)
        else:
            columns = [(point.x, *view.height(point.row, point.histogram)) for point in points]
            band = _Band(*np.array(columns, float).T)
            look["markevery"] = -(-len(points) // _MOST_MARKERS)
            for point, y in zip(points, band.y, strict=True):
                if _is_unproved(point):
                    x = infinity if point.x == np.inf else point.x
                    _mark_unproved(ax, x, y, view.gap(point.row) * point.bounds_mean, look["color"])
        heights.append(band.y)
        if band.x[-1] == np.inf:  # No line leads to it, since its place is not to scale.
            _draw(ax, _Band(np.array([infinity]), *(part[-1:] for part in band[1:])), look)
            band = _Band(*(part[:-1] for part in band))
        _draw(ax, band, look | {"label": label})
    if curves.against is not None:  # The scale starts at zero.
        ax.update_datalim([(0, 0)], updatex=False)
        ax.autoscale_view()

    if len(in_order) > _MOST_KEYS and min(len(series), len(cases)) > 1 and all(cases):
        _legend_by_series_and_case(ax, {names[one]: by_series[one] for one in series}, by_case)
    else:
        _legend_by_curve(ax)
    return np.concatenate(heights)


def _mark_unproved(ax: "Axes", x: float, y: float, gap: float, colour: Any) -> None:
    """A circle, and a whisker up to the bound."""
    circle = matplotlib("markers").MarkerStyle("o", "full")  # whatever the style's fill
    ax.scatter(x, y, 130, marker=circle, facecolors="none", edgecolors=[colour], linewidths=1)
    if gap:
        ax.vlines(x, y, y + gap, color=colour, linewidth=1, linestyle=":")
        ax.scatter(x, y + gap, 80, marker="_", color=colour, linewidths=1)


def _place_of_infinity(x: Any) -> float:
    return _INFINITY_AT * max(filter(np.isfinite, x), default=0) or 1


def _distribution(point: Point) -> _Band:
    (rates, shares), draws = point.histogram.curve(), point.row["draws"]
    return _Band(rates, shares, *wilson_bounds(shares * draws, draws))


def _draw(ax: "Axes", band: _Band, look: dict[str, Any]) -> None:
    ax.plot(band.x, band.y, **look)
    if np.count_nonzero(np.isfinite(band.y)) > 1:
        ax.fill_between(band.x, band.low, band.high, color=look["color"], alpha=0.18, linewidth=0)
    else:
        x, low, high = (part[np.isfinite(band.high)] for part in (band.x, band.low, band.high))
        ax.vlines(x, low, high, color=look["color"], linewidth=1)


def _legend_by_curve(ax: "Axes") -> None:
    """It also has the curves that were on the axes before."""
    keys, labels = ax.get_legend_handles_labels()
    longest = max(map(len, labels))
    if any(len(keys) <= lines and longest <= letters for lines, letters in _ROOM_INSIDE):
        ax.legend()
    else:
        legend_below(ax, keys, 2 if longest <= _LONGEST_IN_TWO_COLUMNS else 1)


def _legend_by_series_and_case(ax: "Axes", series: Looks[str], cases: Looks[str]) -> None:
    line = matplotlib("lines").Line2D
    plain = {"color": ink(ax), "linestyle": ""}
    fits = sum(max(map(len, column)) for column in (series, cases)) <= 2 * _LONGEST_IN_TWO_COLUMNS
    keys = []
    for column in (series, cases):
        keys += [line([], [], label=literal(name), **plain | look) for name, look in column.items()]
        if fits:
            keys += [line([], [], label=" ", **plain)] * (
                max(len(series), len(cases)) - len(column)
            )
    legend_below(ax, keys, 2 if fits else 1)


def _distribution_axes(
    ax: "Axes", histograms: list[Histogram], view: View, unit: str, whose: str
) -> None:
    ax.set_xlabel(f"{'Common rate' if whose == 'draws' else 'Rate of a source'} ({unit})")
    ax.set_ylabel(f"Share of {whose} at or below the rate")
    end = 1.03 * max(float(row.quantile(np.array(_SHOWN_SHARE))) for row in histograms)
    start, end = 0.0, end or 1
    if view.log_rate:
        start = min(end / 10, *map(_least_shown, histograms))
    if not ax.get_autoscalex_on():  # Another study is on these axes already.
        start, end = min(start, ax.get_xlim()[0] or start), max(end, ax.get_xlim()[1])
    ax.set(xlim=(start, end), ylim=(0, 1))
    if view.log_rate:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")


def _least_shown(histogram: Histogram) -> float:
    """Where a logarithmic axis must begin to show nearly all the rates that are not 0."""
    zeros = histogram.share_below(np.array(np.finfo(float).tiny))
    return float(histogram.quantile(1 - _SHOWN_SHARE * (1 - zeros))) / 1.2 or np.inf


def _horizontal_axis(ax: "Axes", x: NDArray[Any], against: str, unit: str) -> None:
    ticker = matplotlib("ticker")
    ax.set_xlabel(AXIS_LABELS[against].format(unit=unit))
    locator = ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=against in _COUNTS)
    if against in _COUNTS and x.max() >= _LOG_SPAN * x.min():
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.0f}"))
    else:
        ax.xaxis.set_major_locator(locator)
    if np.isinf(x).any():
        finite = x[np.isfinite(x)]
        ticks = locator.tick_values(0, finite.max()) if len(finite) else []
        ticks = [tick for tick in ticks if 0 <= tick <= finite.max()]
        sign = r"$\infty$" if matplotlib().rcParams["text.usetex"] else "∞"
        ax.set_xticks([*ticks, _place_of_infinity(x)], [*(f"{tick:g}" for tick in ticks), sign])


def _vertical_label(view: View, unit: str, whose: str) -> str:
    if view.relative_to is not None:
        (name,) = names_of([Series(view.relative_to, "", None, None)], view.metric).values()
        mean = "Mean rate" if view.metric == "rate" else "Mean sum of the rates"
        return f"{mean} minus that of {name}\n({unit})"
    labels = {
        "rate": f"Mean rate ({unit})",
        "sum_rate": f"Mean sum of the rates\n({unit})",
        "rank_failure": "Probability of rank failure",
        "outage": f"Outage: share of {whose} below\n{view.level:g} {unit}",
        "quantile": f"Rate that {100 - 100 * view.level:.10g}% of {whose} reach\n({unit})",
    }
    return labels[view.metric].replace("\n1 bits", "\n1 bit")


def _outage_axis(ax: "Axes", shares: NDArray[Any], draws: int) -> None:
    seen = shares[shares > 0]
    bottom = min(seen.min() / 3 if len(seen) else 1 / draws, 0.1)
    if ax.get_yscale() == "log":  # Another study is on these axes already.
        bottom = min(bottom, ax.get_ylim()[0])
    ax.set_ylim(bottom, 1.25)
    ax.set_yscale("log")
