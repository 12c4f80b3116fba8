"""The records of the study file: each row's exact state, as `name=value` with a check sum."""

import math
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from cfnc._arguments.options import OBJECTIVES, RINGS
from cfnc._arguments.pooled import COMPRESSIONS
from cfnc.models import CellFree, Wyner, as_text, from_text
from cfnc.power import RULES
from cfnc.study import _plan, _sums
from cfnc.study._fingerprint import Fingerprint
from cfnc.study._histogram import Histogram, Histograms
from cfnc.study._plan import OPTION_DEFAULTS, STUDY_SCHEMES, Size, StudyPlan, is_own
from cfnc.study._tally import Tally

VERSION = 4
Record = dict[str, str]

# The other options are written only where they are not at their defaults, so that a release can
# read every study that does not use what it lacks.
_ALWAYS = ("t_max", "p", "ring", "antennas", "channels", "seed", "equations", "objective", "model")
_PLACE = ("row", "rows", "sources", "relays", "snr_db", "backhaul", "scheme")
_OF_SIZE = ("hash", "sketch", "draws")
_SUMS = ("failures", "sum", "products", "squares", "unproved", "gaps")
_EARLIER = ("total", "whole", "last_bins")
_OF_ROW = ("effective_snr_db", *_SUMS, "first", "bins", *_EARLIER)
_KNOWN = {"version", *OPTION_DEFAULTS, *_PLACE, *_OF_SIZE, *_OF_ROW}
_WORDS = {
    "scheme": STUDY_SCHEMES,
    "ring": RINGS,
    "objective": OBJECTIVES,
    "compression": COMPRESSIONS,
    "power_control": RULES,
}


def as_cell(value: Any) -> str:
    if isinstance(value, CellFree | Wyner):
        return as_text(value).replace(",", "/")  # so that no cell needs quotes
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return "yes" if value is True else str(value)


def options_of(plan: StudyPlan) -> Record:
    return {
        name: as_cell(getattr(plan, name))
        for name, default in OPTION_DEFAULTS.items()
        if name in _ALWAYS or getattr(plan, name) != default
    }


def written(plan: StudyPlan, tallies: Sequence[Tally]) -> Iterator[str]:
    """The record of each row."""
    states = (state for tally in tallies for state in _states(tally, plan))
    options = options_of(plan)
    for place, state in zip(_places(plan), states, strict=True):
        record = place | {"version": VERSION} | options | state
        body = " ".join(f"{name}={value}" for name, value in record.items())
        yield f"{body} crc={_crc(body)}"


def _places(plan: StudyPlan) -> Iterator[Record]:
    names = [quote(scheme, safe="") for scheme in plan.schemes]
    points = list(product(plan.sizes, plan.snr_db, plan.capacities, names))
    for row, (size, *point) in enumerate(points, 1):
        values = zip(_PLACE, (row, len(points), *size, *point), strict=True)
        yield {name: str(value) for name, value in values if value is not None}


def _states(tally: Tally, plan: StudyPlan) -> Iterator[dict[str, Any]]:
    """The fields that hold the state of each of a size's rows."""
    fingerprint = tally.fingerprint
    assert fingerprint is not None
    histograms = tally.histograms.split(tally.sums.size) if tally.histograms else None
    for number, at in enumerate(np.ndindex(plan.shape)):
        snr, _, column = at
        products = tally.products[at][0 if tally.has_pairs else column : column + 1]
        state = {
            "hash": f"{fingerprint.draws}/{fingerprint.digest}",
            "sketch": "/".join(map(repr, fingerprint.sketch)),
            "draws": tally.draws,
            "effective_snr_db": fingerprint.snr_db[snr],
            "failures": tally.failures[at],
            "sum": _sums.as_text(tally.sums[at]),
            "products" if tally.has_pairs else "squares": "/".join(
                _sums.as_text(total, 2) for total in products
            ),
        }
        if tally.unproved[at]:
            state |= {"unproved": tally.unproved[at], "gaps": _sums.as_text(tally.gaps[at])}
        if is_own(plan.schemes[column]):
            state["first"] = "/".join(map(repr, tally.firsts[at].tolist()))
        if histograms:
            state["bins"] = histograms[number].as_text()
        yield state


def _crc(body: str) -> str:
    return f"{zlib.crc32(body.encode(errors='replace')):08x}"


def parsed(text: str, line: int) -> Record:
    body, _, crc = text.rpartition(" crc=")
    if crc != _crc(body) or not re.match(r"row=\d+ rows=\d+ ", body):
        raise ValueError(f"the record on line {line} is damaged")
    record = {name: value for name, _, value in (field.partition("=") for field in body.split())}
    if version_of(record) > VERSION:
        raise ValueError(f"its records are of version {record['version']}: upgrade cfnc")
    for name, value in record.items():
        if name not in _KNOWN:
            raise ValueError(f"this cfnc does not know its option {name!r}: upgrade cfnc")
        is_function = name == "scheme" and "first" in record
        if value and name in _WORDS and value not in _WORDS[name] and not is_function:
            raise ValueError(f"this cfnc does not know its {name} {value!r}: upgrade cfnc")
    return record


def version_of(record: Record) -> int:
    return int(record.get("version", 2 if "objective" in record else 1))


def read(records: list[Record]) -> tuple[StudyPlan, list[Tally]]:
    """The study that has these records, which are in the order of their rows."""
    if len(records) != int(records[0]["rows"]):
        raise ValueError(f"it has {len(records)} rows of a study of {records[0]['rows']}")
    options = {name: _option(name, x) for name, x in records[0].items() if name in OPTION_DEFAULTS}
    try:
        _require_same(records, ("version", *OPTION_DEFAULTS))
        plan = _plan_of(records, options)
        if not all(x.items() <= r.items() for x, r in zip(_places(plan), records, strict=True)):
            raise ValueError
        rows = math.prod(plan.shape)
        return plan, [_tally(records[k : k + rows], plan) for k in range(0, len(records), rows)]
    except (ValueError, KeyError, TypeError, IndexError):
        raise ValueError("its rows are not those of one study") from None


def _require_same(records: list[Record], names: Sequence[str]) -> None:
    if len({tuple(map(record.get, names)) for record in records}) > 1:
        raise ValueError


def _option(name: str, text: str) -> Any:
    """The value that `as_cell` wrote as `text`."""
    if name == "model" and text:
        try:
            return from_text(text.replace("/", ","))
        except ValueError as error:
            raise ValueError(f"this cfnc does not know its model ({error}): upgrade cfnc") from None
    if name == "time_limit":
        return float(text)
    return int(text) if text.isdecimal() else text == "yes" or text or None


def _plan_of(records: list[Record], options: dict[str, Any]) -> StudyPlan:
    def axis(name: str, kind: Any = float) -> Any:
        return tuple(dict.fromkeys(kind(record[name]) for record in records))

    schemes, has_backhaul = axis("scheme", unquote), "backhaul" in records[0]
    defaults: dict[str, Any] = {  # those that depend on the schemes
        "t_max": _plan.checked_t_max(None, schemes),
        "compression": _plan.checked_compression(None, schemes, has_backhaul),
    }
    return StudyPlan(
        sizes=tuple(dict.fromkeys(Size(int(r["sources"]), int(r["relays"])) for r in records)),
        snr_db=axis("snr_db"),
        backhaul=axis("backhaul") if has_backhaul else None,
        schemes=schemes,
        **defaults | options,
    )


def _tally(records: list[Record], plan: StudyPlan) -> Tally:
    """The state of one size."""
    records = [_upgraded(record) if "total" in record else record for record in records]
    _require_same(records, _OF_SIZE)
    first = records[0]
    tally, has_pairs = Tally.zeros(plan.shape, int(first["draws"])), "products" in first
    for (snr, k, column), record in zip(np.ndindex(plan.shape), records, strict=True):
        at, point = (snr, k, column), tally.products[snr, k]
        tally.failures[at] = int(record["failures"])
        tally.unproved[at] = int(record.get("unproved", 0))
        tally.sums[at] = _sums.from_text(record["sum"])
        tally.gaps[at] = _sums.from_text(record.get("gaps", "0p0"))
        others = slice(0 if has_pairs else column, column + 1)
        point[column, others] = point[others, column] = [
            _sums.from_text(text, 2)
            for text in record["products" if has_pairs else "squares"].split("/")
        ]
        if "first" in record:
            tally.firsts[at] = _floats(record["first"])
    histograms = None
    if "bins" in first:
        histograms = Histograms.sum(
            [
                Histograms.stack([Histogram.from_text(r.get(name, "")) for r in records])
                for name in ("bins", "last_bins")
            ]
        )
    hashed, digest = first["hash"].split("/")
    snr_db = tuple(float(r["effective_snr_db"]) for r in records[:: math.prod(plan.shape[1:])])
    fingerprint = Fingerprint(int(hashed), digest, snr_db, _floats(first["sketch"]))
    return replace(tally, histograms=histograms, has_pairs=has_pairs, fingerprint=fingerprint)


def _upgraded(record: Record) -> Record:
    """Versions 1 to 3 kept rounded moments. These sums give the same table, to the last bit."""
    draws, failures, mean, deviations = record["total"].split("/")
    total, squares = _sums.from_moments(int(draws), float(mean), float(deviations))
    sums = {"sum": _sums.as_text(total), "squares": _sums.as_text(squares, 2)}
    of_version_1 = {"sketch": "", "effective_snr_db": record["snr_db"]}
    return of_version_1 | record | {"draws": draws, "failures": failures} | sums


def _floats(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split("/"))) if text else ()
