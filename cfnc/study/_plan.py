"""The parameters that identify a study, and the checks on them."""

import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.backhaul import capacities
from cfnc._arguments.checks import as_exact_array, brief, fits_in_memory, reals, require_sharable
from cfnc._arguments.design_options import DEFAULT_T_MAX, DesignOptions
from cfnc._arguments.options import RECEIVERS, SCHEMES, integer, one_of
from cfnc._arguments.pooled import COMPRESSIONS
from cfnc.models import CellFree, Wyner

DEFAULT_SCHEMES = ("optimal", "proposed", "local", "round", "df", "assigned")
STUDY_SCHEMES = (*SCHEMES, *RECEIVERS)
_WITHOUT_EQUATIONS = ("zf", "mmse", "capacity", "cut-set")
_NOT_OPTIONS = ("sizes", "snr_db", "backhaul", "schemes", "functions")
_OF_THE_CHANNELS = ("antennas", "channels", "seed", "model")
_BYTES_OF_A_ROW, _BYTES_OF_A_PAIR = 1500, 1000  # at least, while the result is made
# The rows that meant something else before version 4 of the file, by objective.
_LISTS = dict.fromkeys(("proposed", "local", "round"), "a rank failure gave every source rate 0")
_FORCING = dict.fromkeys(("if", "successive-if"), "all the sources had one rate")
_EQUAL_PARTS = "it was a sum of rates divided by the number of sources"
EARLIER_MEANINGS = {
    "common": {"capacity": _EQUAL_PARTS, "cut-set": _EQUAL_PARTS},
    "fair": _LISTS | _FORCING | {"capacity": _EQUAL_PARTS},
    "sum": _LISTS | _FORCING | {"lll": "a source could not be left out at rate 0"},
}

_design_options = lru_cache(64)(DesignOptions.checked)

Functions = dict[str, Callable[..., Any]]


class Size(NamedTuple):
    sources: int
    relays: int


@dataclass(frozen=True)
class StudyPlan:
    """With the channels and the number of draws, these decide the table.

    The fields after the table's four axes are the options. A new one goes last, with the default
    that gives the studies from before it. The file and `Study` take it from here by its name.
    """

    sizes: tuple[Size, ...]
    snr_db: tuple[float, ...]
    backhaul: tuple[float, ...] | None
    schemes: tuple[str, ...]
    t_max: int | None = None  # None without "proposed"
    p: int | None = None
    ring: str | None = None
    antennas: int = 1
    channels: str = "normal"  # or "model", or "array"
    seed: int | None = None  # None for an array
    equations: int = 1
    objective: str = "common"
    model: CellFree | Wyner | None = None  # None for a model of the user's own
    compression: str | None = None  # None unless a receiver gets compressed signals
    power_control: str = "full"
    sharing: bool = False
    time_limit: float | None = field(default=None, compare=False)  # It may change on the way.
    functions: Functions = field(default_factory=dict, compare=False)  # by name; no file has them

    @property
    def capacities(self) -> tuple[float | None, ...]:
        """The axis of capacities, which has the one entry None without `backhaul`."""
        return self.backhaul or (None,)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The rows that each size has in the table."""
        return len(self.snr_db), len(self.capacities), len(self.schemes)

    @property
    def searches_powers(self) -> bool:
        return self.power_control in ("optimized", "precoded")

    def design_options(self, scheme: str) -> DesignOptions:
        """The options of a scheme in which the relays decode."""
        return _design_options(scheme, **self._given_to(scheme, DesignOptions._fields))

    def receiver_options(self, receiver: str) -> dict[str, Any]:
        """The keywords of `central_rates`, but for the arrays."""
        names = ("p", "ring", "antennas", "compression", "objective")
        return {"receiver": receiver, **self._given_to(receiver, names)}

    def _given_to(self, scheme: str, names: Sequence[str]) -> dict[str, Any]:
        has_backhaul = self.backhaul is not None
        return {
            name: getattr(self, name)
            for name in names
            if name in OPTION_DEFAULTS and applies(name, scheme, has_backhaul)
        }


OPTION_DEFAULTS = {
    one.name: one.default for one in fields(StudyPlan) if one.name not in _NOT_OPTIONS
}


def is_own(scheme: str) -> bool:
    """Whether this is the name of a user's function."""
    return scheme not in STUDY_SCHEMES


def is_bound(scheme: str, has_backhaul: bool) -> bool:
    """Whether no scheme's mean can be higher. A bound keeps full power."""
    return scheme == "cut-set" or (scheme == "capacity" and not has_backhaul)


def applies(option: str, scheme: str, has_backhaul: bool) -> bool:
    """Whether a study gives this option to this scheme."""
    if is_own(scheme):
        return option in _OF_THE_CHANNELS or option not in OPTION_DEFAULTS
    match option:
        case "t_max":
            return scheme == "proposed"
        case "p" | "time_limit":
            return scheme not in _WITHOUT_EQUATIONS
        case "equations" | "sharing":
            return scheme not in RECEIVERS
        case "compression":
            return has_backhaul and scheme in RECEIVERS and scheme != "cut-set"
        case "power_control":
            return not is_bound(scheme, has_backhaul)
    return True


def checked_sizes(sources: Any, relays: Any) -> tuple[Size, ...]:
    """The pairs that `sources` and `relays` broadcast to."""
    if sources is None:
        raise ValueError("give the number of sources, or an array of channels")
    columns = [as_exact_array(sources, "sources")]
    columns.append(columns[0] if relays is None else as_exact_array(relays, "relays"))
    try:
        pairs = np.broadcast(*columns)
    except ValueError:
        shapes = " and ".join(str(column.shape) for column in columns)
        raise ValueError(f"sources and relays, of shapes {shapes}, do not broadcast") from None
    fits_in_memory(_BYTES_OF_A_ROW * pairs.size, "the table")
    sizes = tuple(Size(integer(a, "sources"), integer(b, "relays")) for a, b in pairs)
    _require_distinct([tuple(size) for size in sizes], "sources")
    return sizes


def checked_snrs(snr_db: Any) -> tuple[float, ...]:
    return _axis(reals(snr_db, "snr_db"), "snr_db")


def checked_backhaul(backhaul: Any) -> tuple[float, ...] | None:
    if backhaul is None:
        return None
    return _axis(capacities(backhaul), "backhaul")


def _axis(values: NDArray[np.float64], name: str) -> tuple[float, ...]:
    if values.size not in (1, *values.shape):
        raise ValueError(f"{name} must be a number, or one sequence of them")
    points = tuple((values.ravel() + 0.0).tolist())  # adding zero turns -0.0 into 0.0
    _require_distinct(points, name)
    return points


def checked_schemes(
    schemes: Any, antennas: int, equations: int
) -> tuple[tuple[str, ...], Functions]:
    """The names, and the functions of those that are the user's own."""
    is_one = isinstance(schemes, str) or (_is_pair(schemes) and is_own(str(schemes[0])))
    if schemes is None:
        can_round = antennas == equations == 1
        schemes = [scheme for scheme in DEFAULT_SCHEMES if scheme != "round" or can_round]
    elif isinstance(schemes, set | frozenset):  # its order differs from run to run
        schemes = sorted(schemes, key=str)
    elif is_one or not np.iterable(schemes):
        schemes = [schemes]
    entries = list(schemes)
    names = tuple(map(_name_of, entries))
    _require_distinct(names, "schemes")
    return names, {name: x[1] for name, x in zip(names, entries, strict=True) if is_own(name)}


def _is_pair(entry: Any) -> bool:
    return isinstance(entry, tuple | list) and len(entry) == 2 and callable(entry[1])


def _name_of(entry: Any) -> str:
    if isinstance(entry, str):
        return str(one_of(entry, "a scheme", STUDY_SCHEMES))
    if not _is_pair(entry):
        raise ValueError(f"a scheme must be a name or a pair (name, function), not {brief(entry)}")
    name = entry[0]
    if not isinstance(name, str) or not name.strip() or re.search("[\0\ud800-\udfff]", name):
        raise ValueError(f"the name of a scheme must be some text, not {name!r}")
    if not is_own(name):
        raise ValueError(f"{name!r} is a built-in scheme: give your function another name")
    return str(name)


def checked_t_max(t_max: Any, schemes: tuple[str, ...]) -> int | None:
    length = DEFAULT_T_MAX if t_max is None else integer(t_max, "t_max")
    if "proposed" in schemes:
        return length
    if length != DEFAULT_T_MAX:
        raise ValueError("t_max is for the scheme 'proposed', which is not among the schemes")
    return None


def checked_compression(compression: Any, schemes: Sequence[str], has_backhaul: bool) -> str | None:
    if compression is not None:
        return str(one_of(compression, "compression", COMPRESSIONS))
    is_needed = any(applies("compression", scheme, has_backhaul) for scheme in schemes)
    return "separate" if is_needed else None


def require_use_of_options(plan: StudyPlan) -> None:
    """Refuse an option that none of the schemes takes."""
    if plan.sharing:
        require_sharable(plan.backhaul, plan.objective, plan.time_limit)
    needs = {
        "equations": "is for the relays' schemes, such as 'optimal'",
        "sharing": "is for the relays' schemes, such as 'optimal'",
        "p": "is for schemes that decode equations, such as 'optimal'",
        "compression": "needs backhaul, and a central receiver such as 'mmse'",
        "power_control": "is for built-in schemes other than the bounds, which keep full power",
    }
    if not plan.searches_powers:  # which any built-in scheme but a bound would then do
        needs["time_limit"] = "is for built-in schemes that search, such as 'optimal'"
    for name, need in needs.items():
        is_used = any(applies(name, scheme, plan.backhaul is not None) for scheme in plan.schemes)
        if getattr(plan, name) != OPTION_DEFAULTS[name] and not is_used:
            raise ValueError(f"{name} {need}: it applies to none of these schemes")


def require_room(plan: StudyPlan) -> None:
    rows = len(plan.sizes) * math.prod(plan.shape)
    fits_in_memory(rows * (_BYTES_OF_A_ROW + _BYTES_OF_A_PAIR * len(plan.schemes)), "the table")


def _require_distinct(values: Sequence[Hashable], name: str) -> None:
    if not values:
        raise ValueError(f"{name} is empty")
    seen = set()
    for value in values:
        if value in seen:
            raise ValueError(f"{name} lists {value!r} twice")
        seen.add(value)
