"""The study file's text, which docs/study-file.md describes. It reads versions 1 to 4.

A spreadsheet rounds numbers when it saves, but leaves text alone. So each row ends in a `record`
that holds all of it exactly, as text. The other columns are for people and their programs, and are
only checked against the records.
"""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from cfnc.study import _records, _sheet
from cfnc.study._plan import OPTION_DEFAULTS, StudyPlan, is_own
from cfnc.study._records import VERSION, as_cell
from cfnc.study._table import tabulate
from cfnc.study._tally import Tally

TAG = "cfnc-study-"


class Saved(NamedTuple):
    plan: StudyPlan
    tallies: list[Tally]
    title: list[list[str]]  # the user's rows above the header, which saving keeps
    annotated: bool  # the file has other cells of the user's, which saving would lose


def encode(plan: StudyPlan, tallies: Sequence[Tally], title: Iterable[Sequence[str]]) -> bytes:
    """The whole file."""
    options, table = _records.options_of(plan), tabulate(plan, tallies)
    rows = (
        [*map(_shown, values), *options.values(), f"{TAG}{VERSION}", record]
        for values, record in zip(table.tolist(), _records.written(plan, tallies), strict=True)
    )
    return _sheet.write([*title, [*(table.dtype.names or ()), *options, "format", "record"], *rows])


def versions_in(data: bytes) -> list[int]:
    """Those that a file names, in any encoding. One that names none is no study."""
    return list(map(int, re.findall(rb"%s(\d{1,9})" % TAG.encode(), data.replace(b"\0", b""))))


def decode(data: bytes) -> Saved:
    """Read a file, as we wrote it or as a spreadsheet saved it again."""
    try:
        return _decode(_sheet.read(data, ("format", "record")))
    except ValueError:
        if (newest := max(versions_in(data))) <= VERSION:
            raise
    raise ValueError(
        f"its format is version {newest}, and this cfnc reads up to version {VERSION}: upgrade cfnc"
    )


def _decode(sheet: _sheet.Sheet) -> Saved:
    cells = _cells(sheet, ("format", "record"))
    parsed = {line: _records.parsed(row["record"], line) for line, row in cells.items()}
    lines = sorted(parsed, key=lambda line: int(parsed[line]["row"]))
    first = parsed[lines[0]]
    plan, tallies = _records.read([parsed[line] for line in lines])

    table = tabulate(plan, tallies)
    same = {name: first[name] for name in OPTION_DEFAULTS if name in first}
    same["format"] = f"{TAG}{_records.version_of(first)}"
    names = [*(table.dtype.names or ()), *same]
    cells = _cells(sheet, [*names, "record"])
    for line, values in zip(lines, table.tolist(), strict=True):
        for name, value in zip(names, [*values, *same.values()], strict=True):
            if not _shows(cell := cells[line][name], value, name):
                raise ValueError(
                    f"line {line} was edited: {name} is {cell!r}, and was {as_cell(value)!r}"
                )
    ours = len(names) + 1 + sum(bool(cell) for row in cells.values() for cell in row.values())
    filled = sum(bool(cell) for row in (sheet.header, *sheet.body.values()) for cell in row)
    return Saved(plan, tallies, sheet.title, annotated=filled > ours)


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


def _shown(value: Any) -> str:
    return _sheet.as_text(value) if isinstance(value, str) else as_cell(value)


def _shows(cell: str, value: Any, column: str) -> bool:
    """Whether a spreadsheet may have made this cell of the value."""
    if cell == as_cell(value):
        return True
    if column == "scheme":
        return is_own(value) and _sheet.shows_text(cell, value)
    try:
        return not math.isnan(number := float(value)) and _sheet.shows(cell, number)
    except ValueError:
        return False
