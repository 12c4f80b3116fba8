"""The text that Octave's `save` writes by default."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from cfnc._support.extras import require
from cfnc.files._cells import values
from cfnc.files._delimiters import Line, cells
from cfnc.files._reading import Array, NoNumbersError, NotAnArrayError, Reading, parsing
from cfnc.files._variables import choose

_SIGNATURE = re.compile(r"(?m)^[#%] name: \S+\n[#%] type: ")
_KEYWORD = re.compile(r"[#%] (\w+): (.*)")
_DENSE = re.compile(r"(float |bool |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)|bool")
_WITHOUT_NUMBERS = re.compile(r"string|null_matrix|function")


@dataclass
class _Variable:
    keywords: dict[str, str] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)
    members: list["_Variable"] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keywords and self.lines:
            sizes = self.lines[0][1].split()
        else:
            sizes = [self.keywords.get(name, "1") for name in ("rows", "columns")]
        if not all(map(str.isdecimal, sizes)):
            raise ValueError(f"the size of {self.keywords['name']} is unreadable")
        return tuple(map(int, sizes))

    @property
    def member_count(self) -> int:
        """How many of the entries that follow in the file belong to this one."""
        if self.kind == "cell":
            return math.prod(self.shape)
        # A function handle's members are the variables that it captured.
        has_members = self.kind in ("scalar struct", "struct", "class", "function handle")
        return int(self.keywords.get("length", 0)) if has_members else 0

    @property
    def has_numbers(self) -> bool:
        if self.kind in ("cell", "scalar struct", "struct"):
            return any(member.has_numbers for member in self.members)
        return not _WITHOUT_NUMBERS.search(self.kind)


def is_saved_text(text: str) -> bool:
    return _SIGNATURE.search(text, 0, 1024) is not None


def read(text: str, reading: Reading) -> Array:
    entries: list[_Variable] = []
    for number, line in enumerate(text.split("\n"), 1):
        keyword = _KEYWORD.fullmatch(line) if ":" in line else None
        if keyword and keyword[1] == "name":
            entries.append(_Variable())
        if keyword and entries:
            entries[-1].keywords[keyword[1]] = keyword[2].strip()
        elif entries and line.strip() and line[0] not in "#%":
            entries[-1].lines.append((number, line))
    variables: dict[str, Callable[[], Array]] = {}
    for name, entry in _named(_nested(iter(entries), None), ""):
        if name in variables:
            raise ValueError(f"{name} is saved more than once")
        variables[name] = partial(_array, entry, name, reading)
    return choose(variables, reading)


def _nested(entries: Iterator[_Variable], count: int | None) -> list[_Variable]:
    """The next `count` variables, each with its members."""
    found = []
    for entry in islice(entries, count):
        entry.members = _nested(entries, entry.member_count)
        found.append(entry)
    return found


def _named(entries: list[_Variable], prefix: str) -> Iterator[tuple[str, _Variable]]:
    for entry in entries:
        name = prefix + entry.keywords["name"]
        if entry.kind == "scalar struct":
            yield from _named(entry.members, f"{name}.")
        else:
            yield name, entry


def _array(entry: _Variable, name: str, reading: Reading) -> Any:
    if not entry.has_numbers:
        texts = [line for one in entry.members or [entry] for _, line in one.lines]
        reading.describe("the variable", np.array(texts), name)
        raise NoNumbersError("it is empty or holds no numbers")
    is_sparse = entry.kind.startswith("sparse ")
    if not _DENSE.fullmatch(entry.kind.removeprefix("sparse ")):
        raise NotAnArrayError(f"it is a {entry.kind}: save one plain numeric array")
    shape = entry.shape
    by_column, is_diagonal = "ndims" in entry.keywords, "diagonal" in entry.kind
    lines = entry.lines[by_column:]
    try:  # A stack has a line for each number, so all are tried at once.
        numbers = np.array(values(cells(" ".join(line for _, line in lines)), "somewhere"))
    except ValueError:
        numbers = np.array([x for n, line in lines for x in values(cells(line), f"line {n}")])
    expected = min(shape) if is_diagonal else math.prod(shape)
    if is_sparse:
        expected = 3 * int(entry.keywords.get("nnz", 0))
    if len(numbers) != expected:
        end = f" up to line {lines[-1][0]}" if lines else ""
        raise ValueError(
            f"its size calls for {expected} numbers, but there are {len(numbers)}{end}"
        )
    kind = bool if "bool" in entry.kind else numbers.dtype
    if is_sparse:  # a row, a column and a value on each line, counted from 1
        with parsing("sparse matrix"):
            places = numbers.reshape(-1, 3).T[:2].real.astype(np.int64) - 1
            coo_array = require("scipy.sparse", "reading a sparse matrix").coo_array
            return coo_array((numbers[2::3].astype(kind), tuple(places)), shape)
    if is_diagonal:
        return np.pad(np.diag(numbers), [(0, size - expected) for size in shape])
    return numbers.astype(kind).reshape(shape, order="F" if by_column else "C")
