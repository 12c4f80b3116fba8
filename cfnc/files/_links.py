"""Tables with a row for each link, which name its relay and its source beside its gain."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np

from cfnc.files import _names
from cfnc.files._cells import is_number, is_word, number
from cfnc.files._reading import Array, Reading, option

_WIDEST = 12  # columns
_MOST_TITLES = 10  # lines above a header
_NUMBERED = r"s?[ _.]?(id|idx|index|ind|no\.?|nr\.?|number|name)?"
_SOURCE = re.compile(
    rf"(?i)(source|src|user|ue|tx|transmitter|sender|device|terminal|ms|ut|col|column){_NUMBERED}"
)
_RELAY = re.compile(rf"(?i)(relay|rx|receiver|ap|bs|row){_NUMBERED}")
_PAIR = re.compile(r"[^\d.]*(\d+)(?:[^\d.,eE]|, |[^\d.]{2,})(\d+)[^\d.]*")  # `ap1-ue2`, `(1, 2)`
_UNNAMED = re.compile(r"(?i)|level_\d|unnamed: \d+|index|idx|id")
_REASON = (
    "it seems to list the links one by one, with the indices or labels of a relay and a source "
    "beside each gain. Save a matrix with a row for each relay and a column for each source: "
    "pandas's pivot makes one, and so does MATLAB's sparse. If it is such a matrix already, "
    f"give {option('axes', 'relay source')}"
)

_Column = Sequence[Any]


def check_table(sample: list[list[str]], rows: Iterable[list[str]], reading: Reading) -> None:
    """Suspect `rows` of cells that list links. They are read only if their first `sample` may."""
    if all(row and _PAIR.fullmatch(row[0]) for row in sample[1:]):
        sample, rows = list(map(_with_pair_split, sample[1:])), map(_with_pair_split, rows)
    width = max(Counter(map(len, sample)).items(), key=lambda pair: pair[1], default=(0, 0))[0]
    sample = [row for row in sample if len(row) == width]
    if not 3 <= width <= _WIDEST or len(sample) < 3:
        return
    # The header is the last line near the top that has no number where the next line has one.
    top = range(1, min(len(sample) - 1, _MOST_TITLES + 2))
    start = max((n for n in top if _is_header(sample[n - 1], sample[n])), default=0)
    names, columns = sample[start - 1] if start else [""] * width, _columns(sample[start:])
    labels = _label_columns(columns)
    words = (name for name in names if is_word(name) and len(name) > 1)  # `i, j, v` are no series.
    series = _names.series(name for name in words if not _names.GENERIC.fullmatch(name))
    gains = [name for n, name in enumerate(names) if n not in labels]
    if len(labels) < 2:
        return
    named = {names[n]: columns[n] for n in labels if len(set(columns[n])) > 1}
    relays = [column for name, column in named.items() if _RELAY.fullmatch(name)]
    has_sources = series in list(map(_names.pattern, gains))  # a column for each
    if any(map(_SOURCE.fullmatch, named)) and (relays or not has_sources):
        # A column called `user` may also be one source's gains, if those are integers.
        has_a_relay_twice = any(len(set(column)) < len(column) for column in relays)
        is_list = _differ(list(named.values())) and has_a_relay_twice
        reading.suspect(_REASON, is_sure=is_list or any(map(_names.CHANNEL.search, gains)))
    if not has_sources and not all(_is_explained(names[n]) for n in labels):
        body = islice((row for row in rows if len(row) == width), start, None)
        _check_labels(_columns(body), reading)


def check_array(array: Array, reading: Reading) -> None:
    """Suspect a matrix such as MATLAB's `[i, j, v]`, or its transpose."""
    if array.ndim != 2 or not 3 <= min(array.shape) <= _WIDEST or reading.use("rows"):
        return
    tall = array if len(array) >= array.shape[1] else array.T
    if len(_label_columns(tall[:100].T.tolist())) >= 2:
        _check_labels(tall.T.tolist(), reading)


def _is_header(row: list[str], below: list[str]) -> bool:
    return any(is_number(b) and not is_number(a) for a, b in zip(row, below, strict=True))


def _with_pair_split(row: list[str]) -> list[str]:
    pair = row and _PAIR.fullmatch(row[0])
    return [*pair.groups(), *row[1:]] if pair else []


def _columns(rows: Iterable[list[str]]) -> list[_Column]:
    def value(cell: str) -> Any:
        found = number(cell, "," if "," in cell else ".")
        return cell if found is None else found

    rows = (row for row in rows if any(map(is_number, row)))  # Others are notes.
    return list(zip(*(map(value, row) for row in rows), strict=True))


def _is_explained(name: str) -> bool:
    """Whether a column of labels is known not to name sources."""
    is_known = _names.INDEX.fullmatch(name) or _names.SETTING.search(name)
    return bool(is_known or _names.TEXT.search(name)) and not _UNNAMED.fullmatch(name)


def _label_columns(columns: Sequence[_Column]) -> list[int]:
    """The places of those that hold words or counting numbers. One column is left for the gains."""
    are_labels = (all(isinstance(x, str) or x == abs(x) // 1 for x in column) for column in columns)
    return [n for n, is_label in enumerate(are_labels) if is_label][: len(columns) - 1]


def _differ(columns: Sequence[_Column]) -> bool:
    """Whether no two rows are the same in all these columns."""
    return len(set(zip(*columns, strict=True))) == len(columns[0])


def _check_labels(columns: Sequence[_Column], reading: Reading) -> None:
    """Suspect labels that repeat in two columns or more, but never together, beside one gain."""
    places, count = _label_columns(columns), len(columns[0])
    labels = [columns[n] for n in places if 1 < len(set(columns[n])) < count]
    has_words = any(isinstance(label, str) for column in labels for label in column)
    is_one_gain = len(columns) - len(places) <= (1 if has_words else 2)  # It may have two parts.
    if len(labels) < 2 or not is_one_gain or not _differ(labels):
        return
    gains = [x for n, column in enumerate(columns) if n not in places for x in column]
    has_fractions = any(not isinstance(x, str) and (x.real % 1 or x.imag) for x in gains)
    if has_words:
        # Labels that are not needed to tell the rows apart may be integer gains.
        is_needed = not _differ(labels[:-1])
        reading.suspect(_REASON, is_sure=(has_fractions and is_needed) or len(columns) == 3)
        return
    # A few rows of integer gains may differ by chance, but are seldom in order too.
    rows: Array = np.array(labels).real.T
    is_sorted = any(all(a < b for a, b in pairwise(x.tolist())) for x in (rows, rows[:, ::-1]))
    if has_fractions and count >= (4 if is_sorted else 8):
        reading.suspect(_REASON, is_sure=is_sorted or len(labels) == 2)
    elif is_sorted and count >= 6 and all(len(set(x)) <= count // 2 for x in labels):
        reading.suspect(_REASON, is_sure=True)
