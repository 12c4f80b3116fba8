"""Equations and numbers as the commands print them."""

import sys
from collections.abc import Iterable
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.checks import is_sparse
from cfnc._arguments.rings import coordinates

_WIDEST_VECTOR = 12


def rate(value: float, decimals: int = 6) -> str:
    """A rate in fixed point, unless that would hide the digits of a small one."""
    return f"{value:.3e}" if 0 < value < 1e-3 else f"{value:.{decimals}f}"


def per_use(unit: str, ring: str | None) -> str:
    """The unit of the rates, in words."""
    return f"{unit} per {'complex ' if ring else ''}channel use"


def element(x: int, y: int = 0, *, letter: str = "i") -> str:
    """The ring element x + y·u: `2`, `-i`, `1 - 2ω`."""
    if y == 0:
        return str(x)
    multiple = letter if abs(y) == 1 else f"{abs(y)}{letter}"
    if x == 0:
        return multiple if y > 0 else f"-{multiple}"
    return f"{x} {'+' if y > 0 else '-'} {multiple}"


def equations(matrix: Any, ring: str | None = None) -> list[str]:
    """A string for each row: aligned vectors, or with many sources the non-zero terms alone."""
    is_printable = "ω".encode(getattr(sys.stdout, "encoding", None) or "utf-8", "ignore")
    letter = "i" if ring != "eisenstein" else "ω" if is_printable else "w"

    def elements(values: NDArray[Any]) -> list[str]:
        pairs = coordinates(values, ring) if ring else values[:, None]
        return [element(*pair, letter=letter) for pair in pairs.tolist()]

    if matrix.shape[1] <= _WIDEST_VECTOR:
        cells = list(map(elements, matrix.toarray() if is_sparse(matrix) else matrix))
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return [f"[{', '.join(map(str.rjust, row, widths))}]" for row in cells]
    rows, sources = matrix.nonzero()
    values = matrix.data[matrix.data != 0] if is_sparse(matrix) else matrix[rows, sources]
    terms = list(zip(elements(values), sources.tolist(), strict=True))
    starts = np.searchsorted(rows, np.arange(matrix.shape[0] + 1)).tolist()
    return [_sum(terms[start:stop]) for start, stop in pairwise(starts)]


def _sum(factors_and_sources: list[tuple[str, int]]) -> str:
    """`2 x0 - x7 + (1 + i) x9`."""
    terms = []
    for factor, source in factors_and_sources:
        if " " in factor:
            factor = f"({factor})"
        terms.append({"1": "", "-1": "-"}.get(factor, f"{factor} ") + f"x{source}")
    return " + ".join(terms).replace("+ -", "- ") or "0"


def scalar(value: complex) -> str:
    """A real or complex number to five significant digits."""
    real = f"{value.real + 0.0:#.5g}"
    if not isinstance(value, complex):
        return real
    return f"{real} {'-' if value.imag < 0 else '+'} {abs(value.imag):#.5g}i"


def runs(numbers: Iterable[int]) -> str:
    """Ascending integers with their runs shortened: `0, 2, 5-9`."""
    parts = []
    for _, pairs in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in pairs]
        parts += run if len(run) < 4 else [f"{run[0]}-{run[-1]}"]
    return ", ".join(parts)
