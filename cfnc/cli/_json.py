"""A result's fields, and the JSON that the commands print for them."""

import dataclasses
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.checks import is_sparse
from cfnc._arguments.rings import coordinates

Fields = dict[str, Any]  # NumPy arrays, but for a sparse matrix

_CHUNK = 2**16  # numbers that are turned into text at once


def fields_of(result: Any) -> Fields:
    """A result's arrays, by name. Its `objective` is an option, and is left out."""
    names = (field.name for field in dataclasses.fields(result) if field.name != "objective")
    found = {name: getattr(result, name) for name in names}
    return {name: value if is_sparse(value) else np.asarray(value) for name, value in found.items()}


def pieces(fields: Fields, unit: str, ring: str | None = None) -> Iterator[str]:
    """One object, with a line for each field.

    A complex number is its two parts. In the `matrix` over a `ring`, x + y·u is its x and y.
    """
    yield "{\n"
    for name, values in fields.items():
        yield f'  "{name}": '
        write = _sparse if is_sparse(values) else _array
        yield from write(values, ring if name == "matrix" else None)
        yield ",\n"
    yield f'  "unit": "{unit}"\n}}\n'


def _sparse(matrix: Any, ring: str | None) -> Iterator[str]:
    entries = matrix.tocoo()
    yield f'{{"shape": {list(map(int, entries.shape))}, "rows": '
    yield from _array(entries.row)
    yield ', "columns": '
    yield from _array(entries.col)
    yield ', "values": '
    yield from _array(entries.data, ring)
    yield "}"


def _array(values: NDArray[Any], ring: str | None = None) -> Iterator[str]:
    """In pieces, so that a large result needs little memory and answers Ctrl-C."""
    if values.size <= _CHUNK:
        yield _text(values, ring)
        return
    step = _CHUNK // values[0].size
    for start in range(0, len(values), step or 1):
        yield ", " if start else "["
        if step:
            yield _text(values[start : start + step], ring)[1:-1]
        else:
            yield from _array(values[start], ring)
    yield "]"


def _text(values: NDArray[Any], ring: str | None) -> str:
    if values.dtype.kind == "c":
        values = coordinates(values, ring) if ring else np.stack([values.real, values.imag], -1)
    return json.dumps(values.tolist(), allow_nan=False)
