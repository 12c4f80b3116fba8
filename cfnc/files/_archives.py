"""NumPy's `.npy` and `.npz`, and SciPy's sparse `.npz`."""

from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from cfnc._support.extras import require
from cfnc.files._reading import Array, NotAnArrayError, Reading, numeric, parsing
from cfnc.files._variables import choose

_SPARSE_INDICES = {"shape", "indices", "indptr", "row", "col", "coords", "offsets"}


def read_npy(file: BinaryIO) -> Array:
    array = _without_pickles(partial(np.load, file))
    if file.read(1):
        raise ValueError("more data follows the first array: save one stack, with numpy.stack")
    return numeric(array)


def read_npz(file: BinaryIO, members: list[str], reading: Reading) -> Any:
    if not all(name.endswith(".npy") for name in members):
        raise ValueError(
            "this zip archive is neither .npz nor .xlsx: unpack it, or save a spreadsheet as .xlsx "
            "or CSV, and a tensor of PyTorch with numpy.save"
        )

    def numbers(name: str) -> Array:
        array = _without_pickles(lambda: archive[name])
        reading.describe("the array", array, name)
        return numeric(array)

    with np.lib.npyio.NpzFile(file) as archive:
        if (
            not {"format", "shape"}
            <= set(archive)
            <= {"format", "data", "_is_array", *_SPARSE_INDICES}
        ):
            return choose({name: partial(numbers, name) for name in archive}, reading, "array")
        with parsing("sparse matrix"):
            file.seek(0)
            matrix = require("scipy.sparse", "reading a sparse matrix").load_npz(file)
            # SciPy would round its indices, or drop spare values.
            kinds = {archive[name].dtype.kind for name in _SPARSE_INDICES & set(archive)}
            if kinds - set("iu") or matrix.data.size < archive["data"].size:
                raise ValueError("its indices are not whole, or do not cover its values")
    return matrix


def _without_pickles(load: Callable[[], Array]) -> Array:
    try:
        with parsing(".npy array"):
            return load()
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
    raise NotAnArrayError(
        "it holds pickled objects, which are never loaded since they can run code: "
        "save a plain numeric array"
    )
