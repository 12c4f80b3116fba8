"""Array arguments in, clean arrays out."""

import sys
from collections.abc import Sequence
from functools import partial
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments import machine, rings
from cfnc._arguments.options import as_int

_Places = Sequence[NDArray[Any]]  # of a sparse matrix's values: their rows, and their columns

_FLOAT64 = np.dtype(np.float64)
_PLAIN = {float, int, complex, np.float64, np.int64, np.complex128}
_USER_DEFINED = 2  # the value of `dtype.isbuiltin` for a type that another library has added
_MAX_COMPLEX_ENTRY = 2**31 - 1
_SMALLEST = 1e-290  # Below this, entries that matter beside the largest would be subnormal.


class TooLargeError(ValueError, MemoryError):
    """A result would not fit in memory."""


def is_sparse(value: Any) -> bool:
    """Whether `value` is a SciPy sparse array or matrix. There is none until SciPy is imported."""
    test = getattr(sys.modules.get("scipy.sparse"), "issparse", None)
    return test is not None and bool(test(value))


def as_array(value: Any, name: str) -> NDArray[Any]:
    """`value` as a dense array of numbers, in its own dtype if that is one of NumPy's."""
    value = _unwrapped(value, name)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(_ragged(value, name) or f"{name} is not an array: {error}") from None
    if array.dtype.isbuiltin == _USER_DEFINED:  # such as the bfloat16 of JAX and TensorFlow
        for kind in (np.int64, np.float64, np.complex128):
            if np.can_cast(array.dtype, kind):
                return array.astype(kind)
    return array if array.dtype.kind in "biufc" else _objects(array, name)


def as_exact_array(value: Any, name: str) -> NDArray[Any]:
    """As `as_array`, but Python objects where float64 would round a list's large integers."""
    array = as_array(value, name)
    if array is not value and array.dtype == _FLOAT64 and (abs(array) >= 2**53).any():
        return _objects(np.array(value, object), name)
    return array


def floats(value: Any, name: str) -> NDArray[Any]:
    """`value` as a C-contiguous float64 or complex128 array, which may be the user's own."""
    if type(value) is np.ndarray and value.dtype is _FLOAT64 and value.flags.carray:
        return value
    array = as_array(value, name)
    is_complex = array.dtype.kind == "c" or (
        array.dtype.kind == "O" and any(map(np.iscomplexobj, array.flat))
    )
    if array.dtype.char in "gG" and array.size:  # long doubles have a wider range
        largest = abs(array).max()
        if 0 < largest < _SMALLEST or np.finfo(np.float64).max < largest < np.inf:
            raise ValueError(f"{name} is beyond the range of float64: its largest is {largest!s}")
    try:
        rounded = _contiguous(array, np.complex128 if is_complex else np.float64, name)
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64") from None
    if array.dtype.kind == "O" and (abs(rounded) < _SMALLEST).all() and (array != rounded).any():
        raise ValueError(f"{name} is beyond the range of float64: all of it is below {_SMALLEST}")
    return rounded if rounded.flags.aligned else rounded.copy()


def numbers(value: Any, name: str) -> NDArray[Any]:
    """As `floats`, and all finite."""
    array = floats(value, name)
    require(np.isfinite(array), array, name, "finite")
    return array


def reals(value: Any, name: str) -> NDArray[np.float64]:
    """As `numbers`, and not complex."""
    array = numbers(value, name)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real, not complex")
    return array


def ring_entries(value: Any, name: str, ring: str | None, at: _Places = ()) -> NDArray[np.int64]:
    """Vectors as the kernels read them: for a ring, x and y take turns on the last axis."""
    array = as_exact_array(value, name)
    if array.ndim == 0:
        raise ValueError(f"{name} must have an entry for each source, not be a single number")
    if ring is None and array.dtype.kind == "i":
        return _contiguous(array, np.int64, name)
    values, demand = floats(array, name), partial(require, array=array, name=name, at=at)
    demand(np.isfinite(values), what="finite")
    if ring is None:
        if values.dtype.kind == "c":
            raise ValueError(f"{name} is complex, which needs ring='gaussian' or 'eisenstein'")
        exact = array if array.dtype.char in "LQgO" else values  # A double may round these.
        demand(abs(exact) < 2**63, what="below 2**63 in size")
        whole = exact.astype(np.int64, order="C")
        demand(whole == exact, what="an integer")
        return whole
    demand(abs(values) < _MAX_COMPLEX_ENTRY / 2, what="below 2**30 in size")
    entries = rings.coordinates(values, ring).reshape(*array.shape[:-1], 2 * array.shape[-1])
    near = abs(rings.elements(entries, ring) - values) <= 1e-6 + 1e-14 * abs(values)
    demand(near, what=f"one of the {ring.capitalize()} integers (see ring=)")
    return entries


def require(
    holds: NDArray[np.bool_], array: NDArray[Any], name: str, what: str, at: _Places = ()
) -> None:
    """Name the first entry of `array` for which `holds` is false."""
    if not holds.all():
        index = first(~holds)
        where = place(name, [axis[index] for axis in at] or index)
        raise ValueError(f"{where} is {array[index]}, and must be {what}")


def first(mask: NDArray[np.bool_]) -> tuple[int, ...]:
    """The index of the first true entry."""
    return tuple(map(int, np.unravel_index(np.argmax(mask), np.shape(mask))))


def place(name: str, index: Sequence[int]) -> str:
    """An entry, as users would write it."""
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def brief(value: Any) -> str:
    """A wrong value as a message shows it."""
    text = repr(str(value) if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else f"an object of the type {type(value).__name__}"


def require_sharable(backhaul: Any, objective: str, time_limit: float | None) -> None:
    if backhaul is None:
        raise ValueError("sharing needs backhaul, the capacity of the relays' links")
    if objective != "common":
        raise ValueError("sharing gives all sources one rate, so it needs objective='common'")
    if time_limit is not None:
        raise ValueError("sharing takes no time_limit, since a schedule is always exact")


def fits_in_memory(size: int, what: str) -> None:
    """Refuse `size` bytes, if they are more than this process can have."""
    if size > 2**24 and size > (limit := machine.memory()):
        raise TooLargeError(
            f"{what} would take {size / 2**30:.3g} GiB of memory, past the limit of "
            f"{limit / 2**30:.3g} GiB here: ask for less at a time"
        )


def _contiguous(array: NDArray[Any], kind: type, name: str) -> NDArray[Any]:
    """`array`, or a copy that has this type. A broadcast view or a mapped file may be huge."""
    if array.dtype != kind or not array.flags.c_contiguous:
        fits_in_memory(array.size * np.dtype(kind).itemsize, f"a copy of {name}")
    return np.asarray(array, kind, order="C")


def _unwrapped(value: Any, name: str) -> Any:
    """`value` with its lazy parts computed. Refuses what NumPy's conversion would misread."""
    if type(value) is np.ndarray or isinstance(value, (float, int, str, bytes, np.generic)):
        return value
    if isinstance(value, Sequence) and not isinstance(value, memoryview):
        fits_in_memory(8 * len(value), name)  # A range may be of any length.
        is_plain = _PLAIN.issuperset(map(type, value))
        return value if is_plain else [_unwrapped(part, name) for part in value]
    if is_sparse(value):
        raise ValueError(
            f"{name} is a SciPy sparse matrix, or holds one, and must be dense here: use toarray()"
        )
    value = _without_unit(value, name)
    # Dask's own conversion drops the mask. Other types have its interface, and may have no graph.
    if hasattr(value, "__dask_graph__") and value.__dask_graph__() is not None:
        value = value.compute()
    if hasattr(value, "__array__") and not hasattr(value, "_mask"):
        value = np.asanyarray(value)  # A netCDF variable, for one, gives a masked array.
    if hasattr(value, "_mask") and np.any(value._mask):
        raise ValueError(f"{name} has masked entries: fill them or leave them out")
    return value


def _without_unit(value: Any, name: str) -> Any:
    """NumPy would strip the unit from a quantity of Pint or Astropy, and take 0.1 km for 0.1 m."""
    ours = ("dB", "decibel") if name.endswith("_db") else ("", "dimensionless")
    for unit in (getattr(value, word) for word in ("units", "unit") if hasattr(type(value), word)):
        if unit is not None and str(unit) not in ours:
            raise ValueError(
                f"{name} is a quantity with the unit {str(unit)!r}, and must be plain numbers: "
                "convert it to the unit that the manual names, and give its magnitude"
            )
    return value.magnitude if hasattr(type(value), "magnitude") else value


def _objects(array: NDArray[Any], name: str) -> NDArray[Any]:
    """A copy of an array of objects that are numbers, with every kind of integer as an int."""
    numbers = np.empty(array.shape, object)
    for index, entry in np.ndenumerate(array):
        whole = None if hasattr(entry, "_mask") else as_int(entry)
        if array.dtype.kind != "O" or (whole is None and not isinstance(entry, Number)):
            _unwrapped(entry, name)
            raise ValueError(f"{place(name, index)} is {brief(entry)}, which is not a number")
        numbers[index] = entry if whole is None else whole
    return numbers


def _ragged(value: Any, name: str) -> str | None:
    """Name the first part of nested sequences that differs in shape from the one before."""
    shapes = []
    for i, part in enumerate(value if isinstance(value, Sequence) else ()):
        try:
            shapes.append(np.shape(part))
        except ValueError:
            return _ragged(part, f"{name}[{i}]")
        if shapes[i] != shapes[0]:
            return f"{name} is ragged: {name}[{i}] has shape {shapes[i]}, {name}[0] has {shapes[0]}"
    return None
