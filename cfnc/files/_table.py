"""Rows of cells into a matrix.

A cell is dropped only when it is known to be something other than a gain: part of a note around
the table, a name, a unit, a label, a remark or another quantity. Any other cell must be a finite
number. The first rows decide the layout, and every later row is held to it.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from cfnc.files import _header, _links, _names, _rows
from cfnc.files._cells import CELLS_JUDGED, decimal_mark, is_number, is_word, trimmed
from cfnc.files._columns import Columns
from cfnc.files._reading import Array, NoNumbersError, Reading, transposed
from cfnc.files._rows import Label, Layout, Row

SAMPLE = 100
_T = TypeVar("_T")


def read(
    lines: Sequence[tuple[int, _T]],
    split: Callable[[_T], list[str]],
    reading: Reading,
    delimiter: str | None = None,
) -> Array:
    """The gains on numbered `lines`, which `split` turns into cells. A sheet has no `delimiter`."""
    noun = "line" if delimiter else "row"
    labelled_width = None

    def row(at: int) -> Row:
        number, line = lines[at]
        cells = split(line)
        if labelled_width == len(trimmed(cells)) and cells[0] and not is_word(cells[0]):
            cells[0] = f"row {cells[0]}"
        return Row(f"{noun} {number}", number, [], cells, [])

    sample = [row(at) for at in range(min(len(lines), SAMPLE))]
    reading.is_table = True
    if reading.use("axes") is None and reading.use("rows") is None:
        _links.check_table([one.cells for one in sample], (split(x) for _, x in lines), reading)
    # Where labels are words, the caller's `index` makes a label of a number among them too.
    if reading.use("index") and (labelled_width := _rows.width_with_a_word(sample)):
        sample = [row(at) for at in range(len(sample))]
    layout = Layout(sample, delimiter)
    start = next(at for at, one in enumerate(sample) if layout.fits(one))
    stop = next(at for at in range(len(lines), 0, -1) if layout.fits(row(at - 1)))
    body = [layout.cut(one) for one in sample[start:stop]]
    header, above = _header.find(sample[:start], body, layout, reading.use("header"))
    if above == start and header:
        body, start = body[1:], start + 1
    if not body:
        raise ValueError("there are no rows below the header")
    if len(body) == layout.width == 1 and sum(":" in "".join(one.cells) for one in sample) > 2:
        raise NoNumbersError(f"found no table, but settings such as that on {body[0].place}")
    between = _header.take_units(header, sample[above + 1 : start], body) if header else []
    below = [row(at) for at in range(stop, len(lines))]
    for note in sample[:above] + between + below:
        is_inside = note.number > sample[above].number
        is_next = is_inside or (not header and note is sample[above - 1])
        if not _rows.is_note(note, body, layout, is_inside=is_inside, is_next=is_next):
            layout.refuse(note, may_be_header=is_next and not is_inside)
        gap = " " if delimiter == " " else ", "
        reading.describe(note.place, gap.join(filter(None, note.cells)))
    columns = Columns(header, body, reading)
    for one in filter(None, (header, body[0])):
        corner = " ".join(one.labels + one.cells[: columns.index])
        reading.describe(one.place, "" if _names.SETTING.search(corner) else corner)
    decimal = reading.use("decimal") or decimal_mark(
        ((one.place, [one.cells[n] for n in columns.gains[:CELLS_JUDGED]]) for one in body),
        commas_expected=delimiter == ";",
    )

    has_labels = layout.labelled or len(columns.gains) < layout.width
    # NumPy is several times as quick, but would read a header of numbers that is repeated.
    is_plain = not has_labels and decimal == "." and not any(map(is_number, columns.names))
    labels: list[Label] = []
    if not is_plain or (matrix := _by_numpy(lines[start:stop], delimiter)) is None:
        matrix = np.empty((stop - start, len(columns.gains)))
        for m in range(len(matrix)):
            one = layout.cut(row(start + m))
            gains = columns.read(one, decimal)
            if matrix.dtype != complex and isinstance(sum(gains), complex):
                matrix = np.concatenate([matrix[:m], np.zeros(matrix[m:].shape, complex)])
            matrix[m] = gains
            labels += [columns.label(one)] if has_labels else []
    if reading.use("axes") is None:
        _refuse_transposed(columns, labels, body[0], delimiter)
    _rows.require_relays(labels, width := len(columns.gains))
    if reading.use("rows") is None:
        _rows.refuse_stack(labels, [number for number, _ in lines[start:stop]], width, noun)
    return matrix


def _by_numpy(lines: Sequence[tuple[int, Any]], delimiter: str | None) -> Array | None:
    """The numbers, if these are lines of text with finite real numbers and nothing else."""
    if delimiter is not None:
        with suppress(ValueError):
            texts = [line for _, line in lines]
            matrix = np.loadtxt(
                texts, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2
            )
            return matrix if np.isfinite(matrix).all() else None
    return None


def _refuse_transposed(
    columns: Columns, labels: list[Label], first: Row, delimiter: str | None
) -> None:
    """Weigh what the labels of the rows, or their title, and the names of the columns say."""
    header, corner = columns.header, ""
    if header and delimiter != " ":  # When pandas prints a frame, that title is the columns'.
        corner = " ".join(header.labels + header.cells[: columns.index])
    rows = _lean([label.name for label in labels[:SAMPLE]]) or _lean(re.split(r"[/\\]", corner)[:1])
    if rows - _lean([columns.names[n] for n in columns.gains[:SAMPLE]]) >= 2:
        raise transposed(f"the labelling from {(header or first).place} on")


def _lean(names: list[str]) -> int:
    """2 if all are names of sources, and −2 for relays. A bare `s1` or `r1` counts half."""
    kinds = {_names.axis_called(name) or _names.pattern(name) for name in names}
    weights = {"source": 2, "s0": 1, "r0": -1, "relay": -2}
    return weights.get(kinds.pop(), 0) if len(kinds) == 1 else 0
