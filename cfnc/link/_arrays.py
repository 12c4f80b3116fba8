"""Checks on what the stages of the link are given."""

import math
from collections.abc import Sequence
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc._arguments import checks
from cfnc._arguments.options import as_int, integer

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Numbers = NDArray[Any]  # real, or complex with a ring
Shape = tuple[int, ...]

MAX_ENTRY = 2**31 - 1


def scalars(value: ArrayLike, name: str, ring: str | None, last: Shape = ()) -> Numbers:
    """`value` as finite numbers, complex with a `ring`, whose last axes have the sizes `last`."""
    array = checks.numbers(value, name)
    if ring is None and array.dtype.kind == "c":
        raise ValueError(f"{name} is complex, which needs ring='gaussian' or 'eisenstein'")
    _check_axes(array, name, last)
    return array if ring is None else array.astype(np.complex128, copy=False)


def reals(value: ArrayLike, name: str, last: Shape = ()) -> Floats:
    """`value` as finite real numbers, whose last axes have the sizes `last`."""
    array = checks.reals(value, name)
    _check_axes(array, name, last)
    return array


def real(value: Any, name: str) -> float:
    """`value` as one finite real number."""
    array = reals(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def integers(
    value: ArrayLike, name: str, last: Shape = (), *, low: int = -MAX_ENTRY, high: int = MAX_ENTRY
) -> Integers:
    """A copy of `value`, which must hold whole numbers from `low` to `high`."""
    array = reals(value, name, last)
    fits = (array == np.rint(array)) & (array >= low) & (array <= high)
    checks.require(fits, array, name, f"an integer from {low} to {high}")
    return array.astype(np.int64)


def symbols(value: ArrayLike, name: str, p: int, last: Shape = ()) -> Integers:
    """A copy of `value`, which must hold elements of F_p."""
    return integers(value, name, last, low=0, high=p - 1)


def shape_of(shape: SupportsIndex | Sequence[SupportsIndex], length: int) -> Shape:
    """One size or several, and then `length`, if so many symbols fit in memory."""
    sizes = *(integer(size, "shape", 0) for size in np.array(shape, object, ndmin=1)), length
    checks.fits_in_memory(8 * math.prod(sizes), f"an array of shape {sizes}")
    return sizes


def generator(rng: Any) -> np.random.Generator:
    """As `numpy.random.default_rng`, for a seed of any integer type too."""
    seed = as_int(rng)
    try:
        return np.random.default_rng(rng if seed is None else seed)
    except TypeError:
        raise ValueError(f"rng must be a generator or a seed, not {rng!r}") from None


def _check_axes(array: Numbers, name: str, last: Shape) -> None:
    if last and array.shape[-len(last) :] != last:
        sizes = ", ".join(map(str, last))
        raise ValueError(f"{name} must have shape (..., {sizes}), not {array.shape}")
