"""Sums of rates and of their products, without any rounding.

An exact sum does not depend on the order of its terms. So a study may be cut between any two draws,
and the variance of a difference loses no digits where two schemes nearly coincide.

A sum is a Python integer in units of 2**-1090, of which every double is a multiple. A sum of
products is in the square of that unit.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

UNIT_BITS = 1090
Integers = NDArray[np.object_]

# A rate is cut into digits of so many bits. Their products, added up over the 2500 draws of a
# block, stay below 2**53, so that a product of matrices is exact in doubles.
_DIGIT_BITS = 20
_FIRST_DIGIT_SHIFT = 10  # The rates are below 2**10.
_TERMS_AT_ONCE = 200_000  # With more, OpenBLAS starts threads, which slow a sweep down threefold.


def sums_and_products(rates: NDArray[np.float64]) -> tuple[Integers, Integers]:
    """For `rates[point, i, draw]` of one block: the sum for each i, and for each product of two."""
    points, rows, draws = rates.shape
    least = (rates + (rates == 0)).min()  # of those that are not 0
    last_bit = min(53 - math.frexp(least)[1], 1074)  # No rate has a bit after it.
    count = 1 + math.ceil((last_bit - _FIRST_DIGIT_SHIFT) / _DIGIT_BITS)
    digits = np.empty((points, count, rows, draws))
    rest = np.multiply(rates, 2.0**_FIRST_DIGIT_SHIFT, out=digits[:, -1])
    for k in range(count - 1):
        rest -= np.floor(rest, out=digits[:, k])
        rest *= 2.0**_DIGIT_BITS
    stacked = digits.reshape(points, count * rows, draws)
    step = _TERMS_AT_ONCE // (count * rows) ** 2 + 1
    parts = (stacked[..., first : first + step] for first in range(0, draws, step))
    pairs = np.array(sum(part @ part.swapaxes(1, 2) for part in parts), np.int64)
    pairs = pairs.reshape(points, count, rows, count, rows).swapaxes(2, 3)
    products = np.zeros((points, 2 * count - 1, rows, rows), np.int64)
    for k in range(count):  # as in long multiplication
        products[:, k : k + count] += pairs[:, k]
    shift = UNIT_BITS - _FIRST_DIGIT_SHIFT - _DIGIT_BITS * (count - 1)
    return _joined(digits.sum(axis=3).astype(np.int64)) << shift, _joined(products) << 2 * shift


def _joined(digits: NDArray[np.int64]) -> Any:
    """The numbers whose digits are on the second axis."""
    total, *others = digits.swapaxes(0, 1).astype(object)
    for digit in others:
        total = (total << _DIGIT_BITS) + digit
    return total


def means(totals: Integers, draws: int) -> NDArray[np.float64]:
    if draws == 0:
        return np.full(totals.shape, np.nan)
    return np.array(totals / (draws << UNIT_BITS), float)


def standard_errors(totals: Integers, squares: Integers, draws: int) -> NDArray[np.float64]:
    """Those of the means. A single draw gives NaN."""
    if draws < 2:
        return np.full(totals.shape, np.nan)
    deviations = (squares * draws - totals * totals) / (draws << 2 * UNIT_BITS)
    return np.array(np.sqrt(np.array(deviations, float) / float(draws * (draws - 1))))


def from_moments(draws: int, mean: float, deviations: float) -> tuple[int, int]:
    """The sum and the sum of squares that give just this mean, and these squared deviations."""
    exact = int(Fraction(mean) * 2**UNIT_BITS)
    return draws * exact, draws * exact * exact + int(Fraction(deviations) * 4**UNIT_BITS)


def as_text(total: Any, power: int = 1) -> str:
    """`1fp-3` is 31/8, as C writes it. A sum of products has the `power` 2."""
    zeros = (total & -total).bit_length() - 1
    return f"{total >> zeros:x}p{zeros - power * UNIT_BITS}" if total else "0p0"


def from_text(text: str, power: int = 1) -> int:
    digits, exponent = text.split("p")
    return int(digits, 16) << (int(exponent) + power * UNIT_BITS)
