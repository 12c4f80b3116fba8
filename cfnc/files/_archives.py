"""NumPy's `.npy` and `.npz`, and the gzip and zip containers."""

import gzip
import io
import zipfile
from functools import partial
from typing import IO, Any, BinaryIO

import numpy as np

from cfnc._support.extras import require
from cfnc.files._reading import Array, NotAnArrayError, Reading, numeric, parsing
from cfnc.files._variables import choose

_SPARSE_INDICES = {"shape", "indices", "indptr", "row", "col", "coords", "offsets"}
_SPARSE_PARTS = {"format", "data", "_is_array", *_SPARSE_INDICES}


def gunzip(file: BinaryIO) -> BinaryIO:
    with parsing("gzip file"):
        return io.BytesIO(gzip.decompress(file.read()))


def members(file: BinaryIO) -> list[str]:
    with parsing("zip archive"), zipfile.ZipFile(file) as archive:
        return archive.namelist()


def read_npy(file: IO[bytes]) -> Array:
    return numeric(_any_npy(file))


def read_npz(file: BinaryIO, reading: Reading) -> Array:
    names = members(file)
    if any(name.endswith("/data.pkl") for name in names):
        raise ValueError("the file is PyTorch's, a pickle: save tensor.numpy() with numpy.save")
    if not all(name.endswith(".npy") for name in names):
        raise ValueError(
            "this zip archive is neither .npz nor .xlsx: unpack it, or if it is a spreadsheet of "
            "another kind, save it as .xlsx or CSV"
        )
    names = [name.removesuffix(".npy") for name in names]
    if {"format", "shape"} <= set(names) <= _SPARSE_PARTS:
        file.seek(0)
        matrix: Array = _sparse(file)
        return matrix
    arrays = {name: partial(_numbers, file, name, reading) for name in names}
    return choose(arrays, reading, "array")


def _sparse(file: BinaryIO) -> Any:
    """What `scipy.sparse.save_npz` wrote. SciPy would round its indices, or drop spare values."""
    with parsing("sparse matrix"), np.load(file) as parts:
        indices = [parts[name] for name in parts if name in _SPARSE_INDICES]
        file.seek(0)
        matrix = require("scipy.sparse", "reading a sparse matrix").load_npz(file)
        if any(x.dtype.kind not in "iu" for x in indices) or matrix.data.size < parts["data"].size:
            raise ValueError("its indices are not whole, or do not cover its values")
    return matrix


def _numbers(file: BinaryIO, name: str, reading: Reading) -> Array:
    array = _member(file, name)
    reading.describe("the array", array, name)
    return numeric(array)


def _member(file: BinaryIO, name: str) -> Array:
    with parsing(".npz archive"), zipfile.ZipFile(file) as archive:
        data = archive.read(f"{name}.npy")
    return _any_npy(io.BytesIO(data))


def _any_npy(file: IO[bytes]) -> Array:
    description = file.read(1024).partition(b"\n")[0]
    if b"'|O'" in description:
        raise NotAnArrayError(
            "it holds pickled objects, which are never loaded since they can run code: "
            "save a plain numeric array"
        )
    file.seek(0)
    with parsing(".npy array"):
        array = np.lib.format.read_array(file, allow_pickle=False)
    if file.read(1):
        raise ValueError("more data follows the first array: save one stack, with numpy.stack")
    return array
