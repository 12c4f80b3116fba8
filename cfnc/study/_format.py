"""The study file's text, versions 1 to 3 (docs/study-file.md describes them).

A spreadsheet rounds numbers when it saves, but leaves text alone. So each row ends in a `record`
that holds all of it exactly, as text. The other columns are for people and their programs, and are
only checked against the records.
"""

import math
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from cfnc._arguments.options import OBJECTIVES, RINGS
from cfnc._arguments.pooled import COMPRESSIONS
from cfnc.models import CellFree, Wyner
from cfnc.models._text import as_text, from_text
from cfnc.power import RULES
from cfnc.study import _sheet
from cfnc.study._fingerprint import Fingerprint
from cfnc.study._histogram import Histogram, Histograms
from cfnc.study._plan import (
    OPTION_DEFAULTS,
    STUDY_SCHEMES,
    Size,
    StudyPlan,
    checked_compression,
    checked_t_max,
)
from cfnc.study._table import column_names, tabulate
from cfnc.study._tally import Counts, Moments, SizeTally

VERSION = 3
TAG = "cfnc-study-"
# The options that each version always writes. Version 3 adds the others where they are not at their
# defaults, so a release can read every study that does not use what it lacks.
_WRITTEN: dict[int, tuple[str, ...]] = {1: ("t_max", "p", "ring", "antennas", "channels", "seed")}
_WRITTEN[2] = _WRITTEN[3] = (*_WRITTEN[1], "equations", "objective", "model")
# The fields of a record that are not options.
_PLACE = ("row", "rows", "version", "sources", "relays", "snr_db", "backhaul", "scheme")
_STATE = ("hash", "total", "whole", "sketch", "effective_snr_db", "bins", "last_bins")
_WORDS = {
    "scheme": STUDY_SCHEMES,
    "ring": RINGS,
    "objective": OBJECTIVES,
    "compression": COMPRESSIONS,
    "power_control": RULES,
}

Record = dict[str, str]


@dataclass(frozen=True, eq=False)
class Saved:
    version: int  # A study stays in the version that it began in.
    plan: StudyPlan
    tallies: list[SizeTally]
    title: list[list[str]]  # the user's rows above the header, which saving keeps
    annotated: bool  # the file has other cells of the user's, which saving would lose


def encode(
    plan: StudyPlan, tallies: Sequence[SizeTally], version: int, title: Iterable[Sequence[str]]
) -> bytes:
    """The whole file."""
    options = {
        name: _cell(getattr(plan, name))
        for name, default in OPTION_DEFAULTS.items()
        if name in _WRITTEN[version] or getattr(plan, name) != default
    }
    table, rows = tabulate(plan, tallies), []
    for shown, record in zip(
        table.tolist(), _records(plan, tallies, version, options), strict=True
    ):
        body = " ".join(f"{name}={value}" for name, value in record.items())
        ending = [f"{TAG}{version}", f"{body} crc={_crc(body)}"]
        rows.append([*map(_cell, shown), *options.values(), *ending])
    return _sheet.write([*title, _header(plan.backhaul is not None, options), *rows])


def versions_in(data: bytes) -> list[int]:
    """Those that a file names, in any encoding. One that names none is no study."""
    return list(map(int, re.findall(rb"%s(\d{1,9})" % TAG.encode(), data.replace(b"\0", b""))))


def decode(data: bytes) -> Saved:
    """Read a file, as we wrote it or as a spreadsheet saved it again."""
    if (newest := max(versions_in(data))) > VERSION:
        raise ValueError(
            f"its format is version {newest}, and this cfnc reads up to version {VERSION}: "
            f"upgrade cfnc"
        )
    sheet = _sheet.read(data, ("format", "record"))
    cells = _cells(sheet, ("format", "record"))
    parsed = {line: _parse_record(row["record"], line) for line, row in cells.items()}
    lines = sorted(parsed, key=lambda line: int(parsed[line]["row"]))
    records = [parsed[line] for line in lines]
    first = records[0]
    if len(records) != int(first["rows"]):
        raise ValueError(f"it has {len(records)} rows of a study of {first['rows']}")
    # The records tell the version and the columns, since they have a check sum.
    version = 3 if "version" in first else 2 if "objective" in first else 1
    options = {name: first[name] for name in OPTION_DEFAULTS if name in first}
    values = {name: _option(name, value) for name, value in options.items()}
    try:
        plan, tallies = _rebuild(records, values, version)
        rewritten = list(_records(plan, tallies, version, options))
    except (ValueError, KeyError, TypeError, IndexError):
        rewritten = []
    if rewritten != records:
        raise ValueError("its rows are not those of one study")

    header = _header(plan.backhaul is not None, options)
    cells = _cells(sheet, header)
    in_columns = [int(value) if value.isdecimal() else value for value in options.values()]
    for line, shown in zip(lines, tabulate(plan, tallies).tolist(), strict=True):
        for name, value in zip(header[:-2], [*shown, *in_columns], strict=True):
            if not _shows(cell := cells[line][name], value):
                raise ValueError(
                    f"line {line} was edited: {name} is {cell!r}, and was {_cell(value)!r}"
                )
    ours = len(header) + sum(bool(cell) for row in cells.values() for cell in row.values())
    filled = sum(bool(cell) for row in (sheet.header, *sheet.body.values()) for cell in row)
    return Saved(version, plan, tallies, sheet.title, annotated=filled > ours)


def _header(has_backhaul: bool, options: Iterable[str]) -> list[str]:
    return [*column_names(has_backhaul), *options, "format", "record"]


def _cell(value: Any) -> str:
    if isinstance(value, CellFree | Wyner):
        return as_text(value).replace(",", "/")  # so that no cell needs quotes
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)


def _option(name: str, text: str) -> Any:
    """The value that `_cell` wrote as `text`."""
    if name == "model" and text:
        try:
            return from_text(text.replace("/", ","))
        except ValueError as error:
            raise ValueError(f"this cfnc does not know its model ({error}): upgrade cfnc") from None
    return int(text) if text.isdecimal() else text or None


def _records(
    plan: StudyPlan, tallies: Sequence[SizeTally], version: int, options: Record
) -> Iterator[Record]:
    points = list(product(plan.snr_db, plan.capacities, plan.schemes))
    rows, mark = len(tallies) * len(points), version if version >= 3 else None
    for index, (size, tally) in enumerate(zip(plan.sizes, tallies, strict=True)):
        states = zip(points, _states(tally, plan.shape), strict=True)
        for row, (point, state) in enumerate(states, index * len(points) + 1):
            place = zip(_PLACE, (row, rows, mark, *size, *point), strict=True)
            yield {name: str(value) for name, value in place if value is not None} | options | state


def _states(tally: SizeTally, shape: tuple[int, ...]) -> Iterator[Record]:
    """The fields that hold the state of each of a size's rows."""
    fingerprint, rows = tally.fingerprint, math.prod(shape)
    assert fingerprint is not None
    columns: dict[str, Sequence[str]] = {
        "hash": [f"{fingerprint.draws}/{fingerprint.digest}"] * rows,
        "total": _sums(tally.total),
        "whole": _sums(tally.whole),
    }
    if tally.counts is not None:
        columns |= {
            "sketch": ["/".join(map(repr, fingerprint.sketch))] * rows,
            "effective_snr_db": [
                str(x) for x in fingerprint.snr_db for _ in range(rows // shape[0])
            ],
            "bins": [row.as_text() for row in tally.counts.whole.split(rows)],
            "last_bins": [row.as_text() for row in tally.counts.rest.split(rows)],
        }
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _sums(moments: Moments) -> list[str]:
    arrays = (array.ravel().tolist() for array in (moments.failures, moments.mean, moments.squares))
    return [
        f"{moments.draws}/{failures}/{mean!r}/{squares!r}"
        for failures, mean, squares in zip(*arrays, strict=True)
    ]


def _crc(body: str) -> str:
    return f"{zlib.crc32(body.encode(errors='replace')):08x}"


def _cells(sheet: _sheet.Sheet, names: Sequence[str]) -> dict[int, dict[str, str]]:
    """These columns of our rows, by line number."""
    if missing := [name for name in names if name not in sheet.header]:
        raise ValueError(f"it has no column {missing[0]!r}")
    places = {name: sheet.header.index(name) for name in names}
    rows = {}
    for line, cells in sheet.body.items():
        row = {name: cells[at] if at < len(cells) else "" for name, at in places.items()}
        if row["format"] or row["record"]:
            rows[line] = row
    if not rows:
        raise ValueError("it has no rows")
    return rows


def _parse_record(text: str, line: int) -> Record:
    body, _, crc = text.rpartition(" crc=")
    if crc != _crc(body) or not re.match(r"row=\d+ rows=\d+ ", body):
        raise ValueError(f"the record on line {line} is damaged")
    record = {name: value for name, _, value in (field.partition("=") for field in body.split())}
    for name, value in record.items():
        if name not in OPTION_DEFAULTS and name not in _PLACE and name not in _STATE:
            raise ValueError(f"this cfnc does not know its option {name!r}: upgrade cfnc")
        if value and name in _WORDS and value not in _WORDS[name]:
            raise ValueError(f"this cfnc does not know its {name} {value!r}: upgrade cfnc")
    return record


def _rebuild(
    records: list[Record], options: dict[str, Any], version: int
) -> tuple[StudyPlan, list[SizeTally]]:
    def axis(name: str) -> tuple[float, ...]:
        return tuple(dict.fromkeys(float(record[name]) for record in records))

    schemes, has_backhaul = (
        tuple(dict.fromkeys(r["scheme"] for r in records)),
        "backhaul" in records[0],
    )
    defaults: dict[str, Any] = {  # those that depend on the schemes
        "t_max": checked_t_max(None, schemes),
        "compression": checked_compression(None, schemes, has_backhaul),
    }
    plan = StudyPlan(
        sizes=tuple(dict.fromkeys(Size(int(r["sources"]), int(r["relays"])) for r in records)),
        snr_db=axis("snr_db"),
        backhaul=axis("backhaul") if has_backhaul else None,
        schemes=schemes,
        **defaults | options,
    )
    rows = math.prod(plan.shape)
    groups = (records[first : first + rows] for first in range(0, len(records), rows))
    return plan, [_tally(group, plan, version) for group in groups]


def _tally(records: list[Record], plan: StudyPlan, version: int) -> SizeTally:
    total, whole = (_moments([r[name] for r in records], plan.shape) for name in ("total", "whole"))
    hashed, digest = records[0]["hash"].split("/")
    if version == 1:
        return SizeTally(total, whole, None, Fingerprint(int(hashed), digest, plan.snr_db))
    histograms = (
        Histograms.stack([Histogram.from_text(r[name]) for r in records])
        for name in ("bins", "last_bins")
    )
    snr_db = tuple(float(r["effective_snr_db"]) for r in records[:: math.prod(plan.shape[1:])])
    sketch = tuple(map(float, records[0]["sketch"].split("/"))) if records[0]["sketch"] else ()
    fingerprint = Fingerprint(int(hashed), digest, snr_db, sketch)
    return SizeTally(total, whole, Counts(*histograms), fingerprint)


def _moments(sums: list[str], shape: tuple[int, ...]) -> Moments:
    draws, failures, mean, squares = zip(*(text.split("/") for text in sums), strict=True)
    return Moments(
        int(draws[0]),
        np.array([int(text) for text in failures], np.int64).reshape(shape),
        np.array([float(text) for text in mean]).reshape(shape),
        np.array([float(text) for text in squares]).reshape(shape),
    )


def _shows(cell: str, value: Any) -> bool:
    """Whether `cell` is `value`, in some spreadsheet's style and to the digits that it has."""
    return cell == _cell(value) or (isinstance(value, int | float) and _sheet.shows(cell, value))
