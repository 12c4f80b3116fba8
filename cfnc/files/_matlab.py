"""MAT-files of versions 4 to 7, through SciPy. Version 7.3 is HDF5."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from cfnc._arguments.checks import is_sparse
from cfnc._support.extras import require
from cfnc.files._reading import Array, NoNumbersError, NotAnArrayError, Reading, numeric, parsing
from cfnc.files._variables import choose

CLASSES_WITHOUT_NUMBERS = {"char", "string", "function_handle", "datetime", "categorical"}


def is_mat_file(start: bytes, name: str) -> bool:
    # Version 4 has no signature, but starts with a small 32-bit integer.
    is_version_4 = name.lower().endswith(".mat") and b"\0\0" in (start[:2], start[2:4])
    is_cut_short = start.startswith((b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"))
    return is_version_4 or is_cut_short or start[124:128] in (b"\0\1IM", b"\1\0MI")


def read(file: BinaryIO, reading: Reading) -> Array:
    reading.draws = "last"
    matlab = require("scipy.io", "reading a .mat file").matlab
    with parsing("MAT-file"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*`spmatrix`")  # Either sparse class will do.
        # SciPy gives all objects one name, so they are loaded one at a time.
        is_version_5 = matlab.matfile_version(file)[0] == 1
        home = matlab if hasattr(matlab, "varmats_from_mat") else matlab._mio5  # an older SciPy's
        parts = home.varmats_from_mat(file) if is_version_5 else [("", file)]
        leaves: dict[str, Any] = {}
        while parts:
            name, part = parts.pop(0)
            try:
                with parsing("variable"):
                    leaves.update(_leaves(matlab, part))
            except ValueError as error:  # SciPy fails on Octave's sparse masks, for one.
                if not name:
                    raise
                leaves[name] = str(error)
    arrays = {name: partial(_array, name, leaf, reading) for name, leaf in leaves.items()}
    return choose(arrays, reading)


def _leaves(matlab: Any, file: BinaryIO) -> Iterator[tuple[str, Any]]:
    """The variables, and the fields of single structs, with their names."""
    for name, value in matlab.loadmat(file).items():
        if not name.startswith("__"):
            is_bytes = getattr(value, "dtype", None) == np.uint8
            if is_bytes and (name, value.shape, "logical") in matlab.whosmat(file):
                if is_sparse(value):  # Its own `astype` would follow indices not yet checked.
                    value.data = value.data.astype(bool)
                else:
                    value = value.astype(bool)
            yield from _fields(name, value)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if type(value) is np.ndarray and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield (_words(value)[0] if name == "None" and _words(value) else name), value


def _words(value: Any) -> list[str]:
    """What SciPy keeps of an object: its name, its type system and its class."""
    if type(value).__name__ != "MatlabOpaque":
        return []
    words = (word for word in value.flat[0] if isinstance(word, bytes | str))
    return [word.decode("latin-1") if isinstance(word, bytes) else word for word in words]


def _has_numbers(value: Any) -> bool:
    if value is None or type(value).__name__ == "MatlabFunction":
        return False
    if words := _words(value):
        return words[-1] not in CLASSES_WITHOUT_NUMBERS
    if value.dtype.names:
        return any(_has_numbers(value[field]) for field in value.dtype.names)
    return any(map(_has_numbers, value.flat)) if value.dtype == object else value.dtype.kind != "U"


def _array(name: str, value: Any, reading: Reading) -> Any:
    if isinstance(value, str):  # SciPy's report, in place of the variable
        raise NotAnArrayError(f"it is {value}")
    is_cell = type(value) is np.ndarray and value.dtype == object
    texts = [x.item() for x in value.flat if np.shape(x) == (1,)] if is_cell else []
    reading.describe("the variable", np.array(texts, object) if is_cell else value, name)
    if not _has_numbers(value):
        raise NoNumbersError("it holds no numbers")
    if words := _words(value):
        raise NotAnArrayError(f"it is a {words[-1]}: save one plain numeric array")
    return numeric(value)
