"""The names and line styles of a figure's curves, which also differ in grey."""

from itertools import count
from typing import Any, TypeVar

from cfnc._arguments.options import RECEIVERS
from cfnc._support.figures import style
from cfnc.study._curves import Series
from cfnc.study._wording import phrase

Key = TypeVar("Key")
Looks = dict[Key, dict[str, Any]]

# Each scheme's name, and the number of its look. Schemes that seldom meet share a number, so that
# the clearest looks serve both the paper's comparison and that with a central receiver.
_SCHEMES = {
    "optimal": ("Optimal", 0),
    "proposed": ("Proposed", 1),
    "local": ("Local choice", 2),
    "round": ("Rounded gains", 3),
    "df": ("Decode and forward", 4),
    "assigned": ("Single sources", 1),
    "lll": ("LLL", 5),
    "mmse": ("Central MMSE", 2),
    "cut-set": ("Cut-set bound", 3),
    "capacity": ("Joint decoding", 3),
    "if": ("Integer forcing", 4),
    "successive-if": ("Successive integer forcing", 5),
    "zf": ("Central zero forcing", 6),
}
# These follow the dashes and markers of the style's cycle, in a figure with more curves.
_MORE_DASHES = [(9, 1.5, 3, 1.5), (1, 1.2, 1, 4), (3, 1.2, 3, 4), (7, 1.2, *(1, 1.2) * 3), (6, 5)]
_MORE_MARKERS = ["*", "<", ">", "p", "h", "1"]


def names_of(series: list[Series], metric: str) -> dict[Series, str]:
    has_receivers = any(one.scheme in RECEIVERS for one in series)  # They may beat the optimum.
    has_meanings = len({(one.scheme, one.meaning) for one in series}) > len(
        {x.scheme for x in series}
    )
    names = {}
    for one in series:
        name = _SCHEMES.get(one.scheme, [one.scheme])[0]
        if one.scheme == "optimal" and has_receivers:
            name += " compute-and-forward"
        match one.scheme, one.meaning:
            case "capacity", "mean":
                name = "Sum capacity" + " per source" * (metric != "sum_rate")
            case "cut-set", "mean" if has_meanings or metric not in ("rate", "sum_rate"):
                name += " on the mean"
            case _, "earlier":
                name += " (as defined in cfnc 0.2)"
        if one.t_max:
            name += f" (lists of {one.t_max})"
        if one.compression:
            # Only a central receiver gets compressed signals.
            name = name.removeprefix("Central ")
            name = f"{name[0].upper()}{name[1:]}, {phrase('compression', one.compression)}"
        names[one] = name
    built_in = {name for one, name in names.items() if one.scheme in _SCHEMES}
    return names | {one: f"{one.scheme} (own)" for one in series if one.scheme in built_in}


def looks(
    series: list[Series], cases: list[str], colours: list[Any]
) -> tuple[Looks[Series], Looks[str]]:
    """Colours and markers tell series apart and dashes cases, or the reverse with more cases."""
    of_series = ["color", "marker", "fillstyle"] if len(series) >= len(cases) else []
    if len(cases) == 1 or 1 < len(series) < len(cases):
        of_series.append("linestyle")
    series_looks = {one: _look(number, colours) for one, number in _numbers(series).items()}
    case_looks = {case: _look(number, colours) for number, case in enumerate(cases)}
    return (
        {one: {k: look[k] for k in of_series} for one, look in series_looks.items()},
        {
            case: {k: look[k] for k in look if k not in of_series}
            for case, look in case_looks.items()
        },
    )


def _numbers(series: list[Series]) -> dict[Series, int]:
    """A scheme keeps its number from figure to figure, unless one listed before it has that too."""
    owners: dict[int, Series] = {}
    for scheme, (_, number) in _SCHEMES.items():
        for one in series:
            if one.scheme == scheme:
                owners.setdefault(number, one)
    numbers = {one: number for number, one in owners.items()}
    free = (number for number in count() if number not in owners)
    return {one: numbers[one] if one in numbers else next(free) for one in series}


def _look(number: int, colours: list[Any]) -> dict[str, Any]:
    cycle = style()["axes.prop_cycle"].by_key()
    dashes = [*cycle["linestyle"], *((0, pattern) for pattern in _MORE_DASHES)]
    markers = [*cycle["marker"], *_MORE_MARKERS]
    return {
        "color": colours[number % len(colours)],
        "linestyle": dashes[number % len(dashes)],
        "marker": markers[number % len(markers)],
        "fillstyle": "full" if number // len(markers) % 2 else "none",
    }
