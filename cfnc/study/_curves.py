"""Sorting the rows of some studies into curves.

A setting in which the rows differ goes into the legend, and one that they share into the title.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from numpy.typing import NDArray

from cfnc._arguments.options import RECEIVERS
from cfnc.models import CellFree, Wyner
from cfnc.study._histogram import Histogram
from cfnc.study._plan import EARLIER_MEANINGS, OPTION_DEFAULTS, applies, is_own
from cfnc.study._view import View
from cfnc.study._wording import TABLE_AXES, Phrase, phrase

_NETWORKS = {CellFree: "cell-free network", Wyner: "Wyner ring"}
# These are part of a scheme's name, or of the network's, or do not change what is measured.
_NOT_SETTINGS = ("t_max", "compression", "channels", "model", "seed", "sparse", "time_limit")
_MODEL_DEFAULTS = {
    field.name: field.default
    for kind in _NETWORKS
    for field in fields(kind)
    if field.name not in OPTION_DEFAULTS
}
# A title leaves these out. The unit of the rates tells whether there is a ring.
_DEFAULTS = OPTION_DEFAULTS | _MODEL_DEFAULTS | {"backhaul": math.inf, "ring": "gaussian"}


class Shown(NamedTuple):
    """What a figure takes from one study."""

    table: NDArray[Any]  # with differences for the means, if the view is relative
    histograms: list[Histogram]  # of the rows, if the view needs them
    options: dict[str, Any]
    is_earlier: bool  # It began before version 4 of the file, when some rows had other meanings.


class Series(NamedTuple):
    """A scheme, with the options that are part of its name."""

    scheme: str
    meaning: str  # "mean" for a bound on the sum over L, "earlier" for another that has changed
    t_max: int | None
    compression: str | None


@dataclass(eq=False)
class Point:
    """One row of one study."""

    study: int
    row: Any
    histogram: Histogram
    series: Series
    settings: dict[str, Any]  # those that apply to its scheme, without the horizontal axis
    x: float  # 0 where the figure has no such axis
    bounds_mean: bool  # Its `gap_bits` is in the mean of the values, and not in the least.


class Curves(NamedTuple):
    against: str | None
    shared: list[str]
    points: dict[tuple[Series, str], list[Point]]  # by series and case, in the order of x


def curves_of(studies: Sequence[Shown], view: View, labels: Sequence[str] | None) -> Curves:
    """The curves. A study's label takes the place of the settings that set it apart."""
    if len({study.options["ring"] is None for study in studies}) > 1:
        raise ValueError(
            "real and complex studies cannot share a figure, since their rates are in bits per "
            "real and per complex channel use. Give the real ones a ring, or draw them apart"
        )
    against = None if view.metric == "cdf" else view.against or _default_axis(studies)
    if against == "backhaul" and not any(map(_has_backhaul, studies)):
        raise ValueError("against='backhaul' needs a study that was swept with backhaul")
    points = [
        point for number, study in enumerate(studies) for point in _points(study, number, against)
    ]
    _tie_sizes(points, against)
    _name_defaults(points, studies, view)
    shared, varying = _shared_and_varying(points)
    draws = [int(count) for study in studies for count in study.table["draws"]]
    span = " to ".join(dict.fromkeys(f"{end(draws):,}" for end in (min, max)))
    shared.append(f"{span} draw{'s' * (span != '1')}")
    if labels is None:
        tags = [""] * len(studies)
    else:
        tags = list(labels)
        varying = [name for name in varying if _varies_under_one_tag(name, points, tags)]

    grouped = _grouped(points, varying, tags)
    if grouped is None and labels is None and (against is None or against in TABLE_AXES):
        grouped = _grouped(points, varying, _fallback_tags(studies))
    if grouped is None:
        raise ValueError(
            "two studies have other results at the same point of one curve, and nothing tells them "
            "apart. Give labels, with the same label only for studies that form one curve"
        )
    return Curves(against, shared, grouped)


def _has_backhaul(study: Shown) -> bool:
    return "backhaul" in (study.table.dtype.names or ())


def _default_axis(studies: Sequence[Shown]) -> str:
    """The first of the table's axes that varies within a study, or else between them."""
    values = {
        name: [set(s.table[name].tolist()) for s in studies if name in (s.table.dtype.names or ())]
        for name in TABLE_AXES
    }
    within = (name for name, sets in values.items() if any(len(one) > 1 for one in sets))
    between = (name for name, sets in values.items() if len(set().union(*sets)) > 1)
    return next(within, next(between, "snr_db"))


def _points(study: Shown, number: int, against: str | None) -> list[Point]:
    """The rows that have draws, since an unfinished study has other sizes too."""
    options, has_backhaul = study.options, _has_backhaul(study)
    network, points = _network(options), []
    for row, histogram in zip(study.table, study.histograms, strict=True):
        if row["draws"] > 0:
            scheme = str(row["scheme"])
            place = {name: row[name].item() for name in ("sources", "relays")}
            place |= {"antennas": options["antennas"], "snr_db": row["snr_db"].item()}
            place["backhaul"] = row["backhaul"].item() if has_backhaul else math.inf
            every = network | place | options
            x = 0 if against is None else every.get(against)
            if x is None:
                raise ValueError(f"against={against!r} is not set in study {number + 1}")
            used = {
                k: v for k, v in every.items() if k != against and applies(k, scheme, has_backhaul)
            }
            is_earlier = study.is_earlier and scheme in EARLIER_MEANINGS[options["objective"]]
            series = Series(
                scheme,
                _meaning(scheme, options["objective"], is_earlier),
                used.get("t_max"),
                used.get("compression"),
            )
            settings = {name: value for name, value in used.items() if name not in _NOT_SETTINGS}
            if "power_control" in settings:
                settings["power_control"] = _powers(scheme, options)
            aim = options["objective"]
            bounds_mean = aim == "common" or (aim == "sum" and scheme not in RECEIVERS)
            points.append(Point(number, row, histogram, series, settings, x, bounds_mean))
    if not points:
        raise ValueError(f"study {number + 1} has no draws to plot")
    return points


def _meaning(scheme: str, objective: str, is_earlier: bool) -> str:
    if scheme in ("capacity", "cut-set"):
        is_of_sum = objective == "sum" or (objective, scheme) == ("fair", "cut-set")
        return "mean" if is_of_sum or is_earlier else ""
    return "earlier" if is_earlier else ""


def _powers(scheme: str, options: dict[str, Any]) -> str:
    """The rule that the scheme got. Under "fair" it serves one source, and the figure shows all."""
    rule: str = options["power_control"]
    if rule == "precoded" and scheme in RECEIVERS:
        rule = "optimized"
    if rule in ("optimized", "precoded") and options["objective"] == "fair":
        return Phrase(f"{phrase('power_control', rule)} for the slowest source")
    return rule


def _network(options: dict[str, Any]) -> dict[str, Any]:
    """Where the gains came from, with a model's parameters."""
    if (model := options["model"]) is not None:
        parameters = {field.name: getattr(model, field.name) for field in fields(model)}
        del parameters["antennas"]
        return {"network": Phrase(_NETWORKS[type(model)]), **parameters}
    names = {
        "normal": f"{'complex' if options['ring'] else 'real'} Gaussian gains",
        "model": "custom model",
        "array": "stored channels",
    }
    return {"network": Phrase(names[options["channels"]])} if options["channels"] else {}


def _name_defaults(points: list[Point], studies: Sequence[Shown], view: View) -> None:
    """Put into words the defaults that a reader of this figure would not take for granted."""
    linked = [x for x in points if "sharing" in x.settings and _has_backhaul(studies[x.study])]
    has_spare_links = any(
        x.row["relays"] * studies[x.study].options["equations"] > x.row["sources"]
        and x.row["backhaul"] < math.inf
        for x in linked
    )
    for point in linked if has_spare_links else ():
        point.settings["sharing"] = Phrase(phrase("sharing", point.settings["sharing"]))
    for point in points if view.metric == "sum_rate" else ():
        if point.settings.get("objective") == "common":
            point.settings["objective"] = Phrase("all sources at one rate")


def _tie_sizes(points: list[Point], against: str | None) -> None:
    """Where the sources and the relays grow together, name the rule that ties them."""
    sizes = [(int(point.row["sources"]), int(point.row["relays"])) for point in points]
    if min(len(set(counts)) for counts in zip(*sizes, strict=True)) == 1:
        return
    other = "sources" if against == "relays" else "relays"
    for rule in (_difference, _ratio):
        tied = [Phrase(rule(*size)) for size in sizes]
        # A legend needs the numbers, unless one of them is the axis or one rule ties them all.
        most = len({point.settings[other] for point in points}) - 1
        if len(set(tied)) <= (most if against in ("sources", "relays") else 1):
            for point, words in zip(points, tied, strict=True):
                point.settings[other] = words


def _difference(sources: int, relays: int) -> str:
    if sources == relays:
        return "as many relays as sources"
    count = abs(relays - sources)
    return (
        f"{count} {'more' if relays > sources else 'fewer'} relay{'s' * (count > 1)} than sources"
    )


def _ratio(sources: int, relays: int) -> str:
    if sources == relays:
        return _difference(sources, relays)
    return f"{relays / sources:.9g} relays for each source"


def _shared_and_varying(points: list[Point]) -> tuple[list[str], list[str]]:
    """The title's phrases, and the names of the settings that the legend needs."""
    shared, varying = [], []
    for name in dict.fromkeys(name for point in points for name in point.settings):
        found = [point.settings[name] for point in points if name in point.settings]
        # The title must not give a model another's parameter, nor a user's function an option.
        lacking = [point for point in points if name not in point.settings]
        is_of_some = any(name in _MODEL_DEFAULTS or is_own(x.series.scheme) for x in lacking)
        is_default = name in _DEFAULTS and found[0] in (_DEFAULTS[name], None)
        if len(set(found)) > 1 or (is_of_some and not is_default):
            varying.append(name)
        elif not is_default:
            shared.append(phrase(name, found[0]))
    return shared, varying


def _varies_under_one_tag(name: str, points: list[Point], tags: list[str]) -> bool:
    found = {
        (tags[point.study], point.settings[name]) for point in points if name in point.settings
    }
    return len(found) > len({tag for tag, _ in found})


def _fallback_tags(studies: Sequence[Shown]) -> list[str]:
    seeds = [study.options["seed"] for study in studies]
    if None not in seeds and len(set(seeds)) == len(seeds):
        return [f"seed {seed}" for seed in seeds]
    return [f"study {number + 1}" for number in range(len(studies))]


def _grouped(
    points: list[Point], varying: list[str], tags: list[str]
) -> dict[tuple[Series, str], list[Point]] | None:
    """The curves, or None if two studies disagree at the same place of one."""
    curves: dict[tuple[Series, str], list[Point]] = defaultdict(list)
    firsts: dict[tuple[Series, str, float], Point] = {}
    for point in points:
        words = [phrase(name, point.settings[name]) for name in varying if name in point.settings]
        case = ", ".join(filter(None, [tags[point.study], *words]))
        first = firsts.setdefault((point.series, case, point.x), point)
        # Several studies may have measured the same thing, such as a bound, on the same draws.
        if first.study == point.study:
            curves[point.series, case].append(point)
        elif first.row["mean_bits"] != point.row["mean_bits"]:
            return None
    return {key: sorted(curve, key=lambda point: point.x) for key, curve in curves.items()}
