"""A file's array as channels: draws in front, then a row for each antenna, then the sources."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cfnc._arguments import checks
from cfnc._arguments.options import one_of
from cfnc._arguments.sparse import by_rows, matrix
from cfnc._support.extras import require
from cfnc.files import _links, _names
from cfnc.files._cells import quote
from cfnc.files._reading import Array, Reading, option, transposed

_AXES = ("draw", "relay", "antenna", "source", "part")  # in the order of the result
_CLEAR = ("relay source", "antenna source", "antenna relay source")
_SAYS = r"\b{0}s?( ?[:=] ?| (are|is|per|for each) )(the |an? |one )?{1}s?\b"
_SAYS += r"|\b{1}s (in|as|on|along) (the )?{0}s\b"
_OTHER_WAY = re.compile(  # as in `rows: sources`, `a column per relay` or `users in rows`
    f"(?i){_SAYS.format('row', '(source|user|transmitter|ue|tx)')}"
    f"|{_SAYS.format('col(umn)?', '(relay|receiver|ap|rx)')}"
)


def checked(axes: object) -> str:
    """The option `axes`, with one space between its names."""
    if isinstance(axes, list | tuple):
        axes = " ".join(map(str, axes))
    if not isinstance(axes, str):
        raise ValueError(f"axes must be names such as 'draw relay source', not {axes!r}")
    names = [one_of(name, "each name in axes", _AXES) for name in axes.replace(",", " ").split()]
    if "source" not in names or any(names.count(name) > 1 for name in _AXES[1:]):
        raise ValueError(f"axes must have 'source', and may repeat only 'draw': it is {axes!r}")
    return " ".join(names)


def as_channels(array: Any, reading: Reading, *, sparse: bool) -> Any:
    """The dense or sparse `array` in the shape and the type that the kernels take."""
    if checks.is_sparse(array) and array.ndim != 2:
        raise ValueError(f"a sparse array of shape {array.shape} is not a matrix")
    names = _axis_names(array.shape, reading)
    if {"relay", "antenna"} <= set(names):
        reading.antennas = (*array.shape, *[1] * len(names))[names.index("antenna")]
    if not checks.is_sparse(array):
        if reading.use("axes") is None and not reading.is_table:
            _links.check_array(array, reading)
        H = _stacked(_ordered(array, names), reading)
    elif sparse:
        rows = [name for name in names if name != "source"]
        if rows not in (["relay"], ["antenna"]) or reading.use("rows") is not None:
            raise ValueError("sparse=True (--sparse) reads one matrix of relays and sources")
        H = matrix(by_rows(array), array.shape[1])
        H = H.T.tocsr() if names[0] == "source" else H
    else:
        size = math.prod(array.shape) * (16 if array.dtype.kind == "c" else 8)
        checks.fits_in_memory(size, "without sparse=True (--sparse), the matrix")
        H = _stacked(_ordered(matrix(by_rows(array), array.shape[1]).toarray(), names), reading)
    if 0 in H.shape[-2:]:
        raise ValueError(f"an array of shape {array.shape} is not a matrix of relays by sources")
    _require_finite(H)
    if not sparse or checks.is_sparse(H):
        return H
    if math.prod(H.shape[:-2]) != 1:
        raise ValueError(f"sparse=True (--sparse) reads one channel, not a stack of {H.shape}")
    return require("scipy.sparse", "sparse=True").csr_array(H.reshape(H.shape[-2:]))


def _axis_names(shape: Sequence[int], reading: Reading) -> list[str]:
    """What each axis is, by the caller's word, or else the file's, or else its format's habit."""
    if axes := reading.use("axes"):
        names: list[str] = axes.split()
        # MATLAB and Octave leave out the last axes if their length is 1.
        may_lack = ("draw", "antenna") if reading.draws == "last" else ()
        if len(names) < len(shape) or any(name not in may_lack for name in names[len(shape) :]):
            raise ValueError(f"{option('axes', axes)} does not fit an array of shape {shape}")
        return names
    if len(shape) < 2:
        raise ValueError(f"an array of shape {shape} is not a matrix of relays by sources")
    draws, stack = ["draw"] * (len(shape) - 2), reading.use("stack")
    is_first = (stack or reading.draws) == "first"
    habit = [*draws, "relay", "source"] if is_first else ["relay", "source", *draws]
    if (named := _named_by_file(habit, shape, reading)) or is_first:
        return named or habit
    # 100 x 3 x 3 is more likely 100 draws than 100 relays, whatever MATLAB's habit.
    (first, second), (relays, sources) = shape[:2], shape[-2:]
    if stack is None and draws and first > 2 * second and relays >= sources > 1:
        raise ValueError(
            f"an array of shape {shape} may have its draws on any axis: give "
            f"{option('stack', 'first')} for channels of {relays} x {sources}, "
            f"{option('stack', 'last')} for channels of {first} x {second}, or name the axes in "
            f"their order, as in {option('axes', ' '.join(['relay', *draws, 'source']))}"
        )
    return habit


def _named_by_file(habit: list[str], shape: Sequence[int], reading: Reading) -> list[str] | None:
    """The axes, if a caption names some. Those with other names are taken by the `habit`."""
    for caption in reversed(reading.captions):  # An array's own come after those of its file.
        words = re.split(r"[,:;×*]| x " if "," in caption.text else r"\W+(?:x\W+)?", caption.text)
        said = [_names.axis_called(word) for word in words if word and caption.names_axes]
        is_reversed = [name for name in said if name in ("relay", "source")] == ["source", "relay"]
        if _OTHER_WAY.search(caption.text) or (is_reversed and len(said) != len(habit)):
            raise transposed(f"{caption.place}, {quote(caption.text)},")
        if len(said) != len(habit) or not any(said):
            continue
        names = [name or usual for name, usual in zip(said, habit, strict=True)]
        # Which of two parts comes first, and whether they are real and imaginary, is not known.
        is_clear = " ".join(sorted(name for name in names if name != "draw")) in _CLEAR
        if is_clear and (names == habit or reading.use("stack") is None):
            return names
        raise ValueError(
            f"the axes of its array of shape {shape} are called {quote(caption.text)}: say what "
            f"each is, in that order, as in {option('axes', 'draw relay antenna source part')}"
        )
    return None


def _ordered(array: Array, names: list[str]) -> Array:
    array = array.reshape(array.shape + (1,) * (len(names) - array.ndim))
    array = array.transpose(sorted(range(len(names)), key=lambda axis: _AXES.index(names[axis])))
    last = np.size(array, -1)
    if "part" in names and (array.dtype.kind == "c" or last != 2):
        found = "is complex already" if array.dtype.kind == "c" else f"has {last}"
        raise ValueError(f"the axis 'part' is for two real numbers, but the array {found}")
    with np.errstate(over="ignore", invalid="ignore"):
        array = np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)
    if "part" in names:
        array = array.view(complex)[..., 0]
    draws = names.count("draw")
    return array.reshape(*array.shape[:draws], math.prod(array.shape[draws:-1]), array.shape[-1])


def _stacked(array: Array, reading: Reading) -> Array:
    rows = reading.use("rows")
    if rows in (None, array.shape[-2]):
        return array
    if array.ndim > 2 or len(array) % rows:
        raise ValueError(f"{option('rows', rows)} does not fit an array of shape {array.shape}")
    return array.reshape(len(array) // rows, rows, array.shape[1])


def _require_finite(H: Any) -> None:
    values, at = (H.data, (H.tocoo(copy=False).row, H.indices)) if checks.is_sparse(H) else (H, ())
    checks.require(np.isfinite(values), values, "H", "finite (its place counts from 0)", at)
