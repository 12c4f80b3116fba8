"""Which lines are a table's relays, and which are notes around it."""

import re
from collections import Counter
from itertools import groupby
from typing import NamedTuple, NoReturn

from cfnc.files import _names
from cfnc.files._cells import is_number, is_word, margin, quote, span, trimmed, values
from cfnc.files._reading import NoNumbersError, option

_IN_A_TITLE = re.compile(r"\W?\d+[^\W\d]*\W?|-")  # as in "room 12, 5G - indoors"


class Row(NamedTuple):
    """A line of a table. Until `Layout.cut` has parted it, all of it is in `cells`."""

    place: str
    number: int
    labels: list[str]
    cells: list[str]
    tail: list[str]  # what follows the last column of numbers


class Label(NamedTuple):
    place: str
    name: str
    setting: tuple[str, ...]  # the row's cells of other quantities, such as its draw or its SNR


class Layout:
    """Whether the rows have labels, and how many cells follow: the form of most numbers."""

    def __init__(self, sample: list[Row], delimiter: str | None) -> None:
        self.delimiter = delimiter
        counts = Counter(filter(None, map(self._form, sample)))
        if not counts:
            for row in sample:
                if row.cells[0] and not is_word(row.cells[0]):
                    values(trimmed(row.cells), row.place)
            example = "".join(f"; {row.place} has {quote(row.cells[0])}" for row in sample[-1:])
            raise NoNumbersError(f"found no rows of numbers{example}")
        self.labelled, self.width = max(counts, key=lambda form: counts[form] * (form[1] + 1))
        self._models = [row for row in sample if self.fits(row)]
        self.margin = min(margin(row.cells) for row in self._models)

    def _form(self, row: Row) -> tuple[bool, int] | None:
        numbers, blanks = span(row.cells), margin(row.cells)
        is_sentence = self.delimiter == " " and numbers and numbers.start > 2
        if not numbers or (is_sentence and any(map(is_word, row.cells[numbers.stop :]))):
            return None
        return numbers.start > blanks, len(numbers)

    def fits(self, row: Row) -> bool:
        return self._form(row) == (self.labelled, self.width)

    def cut(self, row: Row) -> Row:
        cells, start = row.cells, self.margin
        if self.labelled:
            start = 0 if cells[0] else margin(cells)
            start = next((n for n in range(start, len(cells)) if not is_word(cells[n])), 0)
        stop = start + self.width
        if not self.labelled and start == 0 and stop == len(cells):
            return row
        tail = cells[stop:] and trimmed(cells[stop:])
        has_label = start > self.margin or any(cells[:start])
        if has_label != self.labelled or len(cells) < stop or (tail and is_number(tail[0])):
            self.refuse(row)
        tail = [" ".join(tail)] if tail and self.delimiter == " " else tail
        return Row(row.place, row.number, cells[:start], cells[start:stop], tail)

    def refuse(self, row: Row, *, may_be_header: bool = False) -> NoReturn:
        """Say how `row` differs from the rows of the usual form, which may be the damaged ones."""
        cells, form, model = trimmed(row.cells), self._form(row), self._models[0]
        start, count = self.margin + self.labelled, len(cells) - self.margin - self.labelled
        has_words = any(map(is_word, cells[start:] or cells)) or set(cells) == {"-"}
        hint = "; if the line is a note, start it with #" if has_words else ""
        if may_be_header and count >= self.width - self.labelled:
            hint = f"; if it is the header, give {option('header', True)}"
        if form and form[0] != self.labelled and count == self.width - form[0]:
            hint += f"; if its first cell is a label, give {option('index', True)}"
        if form and self.labelled and not form[0] and count <= self.width:
            label = quote(model.cells[self.margin])
            raise ValueError(f"{row.place} has no label, but {model.place} has {label}{hint}")
        if form is None or count == self.width or (form[0] and not self.labelled):
            _require_numbers(row.place, cells + [""] * (start + 1 - len(cells)), start, hint)
        count = form[1] if form else count
        found = f"{row.place} has {count} value{'s' * (count != 1)}"
        if count > self.width and (shorter := span(model.cells)):
            ends = model.cells[: shorter.stop + 1]
            _require_numbers(model.place, ends, shorter.stop, f", and {found}")
        raise ValueError(f"{found}, but {model.place} has {self.width}{hint}")


def _require_numbers(place: str, cells: list[str], start: int, hint: str = "") -> None:
    for column, cell in enumerate(cells[start:], start + 1):
        if not is_number(cell):
            fault = f"{quote(cell)} is not a number" if cell else "the cell is empty"
            raise ValueError(f"{place}, column {column}: {fault}{hint}")


def width_with_a_word(sample: list[Row]) -> int | None:
    """The usual length of the rows that have a word and then gains, if they are the table's."""
    rows = [trimmed(row.cells) for row in sample]
    widths = Counter(len(cells) for cells in rows if span(cells))
    for width, _ in widths.most_common(1):
        found = [cells[1:] for cells in rows if span(cells) == range(1, width) and cells[0]]
        if len(found) > 1 or (found and not _names.are_whole(found[0])):  # One may be a header.
            return width
    return None


def is_labelled_like(line: Row, body: list[Row]) -> bool:
    """Whether a line's label continues the rows' series, as `r1` does `r2` and `r3`."""
    columns = zip(line.cells, *(row.labels for row in body), strict=False)
    return any(_names.pattern(column[0]) == _names.series(column) for column in columns)


def is_note(line: Row, body: list[Row], layout: Layout, *, is_inside: bool, is_next: bool) -> bool:
    """Whether a line around the rows is text, and cannot be one of them that is damaged.

    It `is_inside` if it is below the header or the rows, and `is_next` if it is inside or the
    last line above them.
    """
    cells, size = trimmed(line.cells), layout.labelled + layout.width
    key, *others = filled = list(filter(None, cells))
    numbers = [cell for cell in filled if not is_word(cell)]
    words, fractions = len(filled) - len(numbers), sum("." in x or "," in x for x in numbers)
    labels = [" ".join(row.labels).strip() for row in body if layout.labelled and is_next]
    has_label = labels and is_labelled_like(line, body)
    has_gains = labels and layout.width > 1 and not any(map(is_word, cells[-layout.width :]))
    if has_label or has_gains or (labels and words and "=" not in cells and span(cells)):
        return False
    if len(numbers) <= 1 and any(cell.endswith((":", "=")) for cell in cells):
        return True  # a setting
    is_as_wide = size > 1 and size in (len(cells), len(cells) - margin(cells))
    if len(numbers) > words or (is_as_wide and (is_inside or fractions or len(numbers) == words)):
        return False
    touches = is_inside or (is_next and line.number + 1 == body[0].number)
    if not touches or _names.is_quantity(key):
        return True
    # It touches the rows, so it must differ from them in more than its length.
    is_padded = len(line.cells) > len(cells) or layout.delimiter is None
    is_wordlike = all(map(_IN_A_TITLE.fullmatch, numbers))
    if numbers and layout.delimiter == " ":
        return is_wordlike or not (is_as_wide or (fractions > 1 and (is_inside or key in numbers)))
    if numbers and (is_padded or len(cells) >= size):
        has_fractions = _names.has_fractions(row.cells for row in body)
        return is_wordlike and is_word(key) and has_fractions and not (is_inside or "-" in cells)
    may_be_label = is_padded or (is_inside and not others)
    if may_be_label and labels and size > 2 and not _names.series(labels):
        is_long = len(key.split()) > max(len(label.split()) for label in labels)
        return is_long or bool(re.search(r"(?i)[\d:(]|^(end|eof|\W+)$", key))
    return True


def require_relays(labels: list[Label], width: int) -> None:
    """Refuse a row whose label says that it holds something other than a relay's gains."""
    for label in labels:
        if not (found := label.name and _names.NOT_A_RELAY.fullmatch(label.name)):
            continue
        where = f"{label.place}: {quote(label.name)}"
        if found["summary"] and (label is labels[-1] or label.name != "Max"):
            raise ValueError(f"{where} is a summary and not a relay: remove the row")
        if not found["summary"] and width > 1:
            raise ValueError(f"{where} is not a relay: save one row of gains for each")


def refuse_stack(labels: list[Label], numbers: list[int], width: int, noun: str) -> None:
    """Refuse one table that may be several channels, by its gaps, its settings or its labels."""
    total = len(numbers)
    heights: list[int] = []
    skipped = [number - m for m, number in enumerate(numbers)]
    for marks in (skipped, *zip(*(label.setting for label in labels), strict=True)):
        sizes = {len(list(block)) for _, block in groupby(marks)}
        if len(sizes) == 1 and max(width, 2) <= min(sizes) < total:
            heights += sizes
    ends = [label.name.rpartition(" ")[2] for label in labels]
    period = ends.index(ends[0], 1) if ends and ends[0] in ends[1:] else 0
    if period > 1 and ends == ends[:period] * (total // period):
        heights.append(period)
    if heights:
        raise ValueError(
            f"{noun} {numbers[heights[0]]} starts another block of {heights[0]} rows: give "
            f"{option('rows', heights[0])} for a stack of {total // heights[0]} channels, "
            f"or {option('rows', total)} for one channel"
        )
