"""A SciPy sparse channel, checked and laid out for the kernels. The user's matrix is never changed.

SciPy trusts the indices that it holds, and one out of range corrupts memory. So they are checked
before SciPy or a kernel follows them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments import checks
from cfnc._support.extras import require


class Rows(NamedTuple):
    """Compressed rows with ascending columns, none twice. Both kinds of index have one type."""

    values: NDArray[Any]
    columns: NDArray[Any]
    starts: NDArray[Any]


def by_rows(H: Any) -> Rows:
    """The entries of a 2-D sparse `H`, in its own arrays where those will do."""
    if H.dtype.kind not in "biufc":
        raise ValueError(f"H must hold numbers, not {H.dtype}")
    rows = _summed(H)
    if H.dtype.kind == "b":  # In SciPy, True and True add up to True.
        return rows._replace(values=np.minimum(rows.values, 1))
    return rows


def _summed(H: Any) -> Rows:
    _check_structure(H)
    if H.format == "lil":
        H = H.tocsr()
        _check_structure(H)
    elif H.format != "csr":
        H = _with_doubles(H.tocoo()).tocsr()
    used = int(H.indptr[-1])
    kind = np.int32 if H.indices.dtype == H.indptr.dtype == np.int32 else np.int64
    columns, starts = (
        np.require(array, kind, ["C", "A"]) for array in (H.indices[:used], H.indptr)
    )
    values = checks.floats(H.data[:used], "H")
    rising = columns[1:] > columns[:-1]  # A flag of SciPy's that says so may be out of date.
    rising[starts[(starts > 0) & (starts < used)] - 1] = True
    if rising.all():
        return Rows(values, columns, starts)
    ordered = _scipy().csr_array((values, columns, starts), H.shape, copy=True)
    ordered.sum_duplicates()
    return _summed(ordered)


def matrix(rows: Rows, sources: int) -> Any:
    """The `csr_array` with these rows."""
    return _scipy().csr_array(tuple(rows), (len(rows.starts) - 1, sources))


def entries_of(given: Any) -> Any:
    """The non-zero entries of a dense or sparse matrix, by rows and in its own type, as COO."""
    if checks.is_sparse(given):
        _check_structure(given)
    rows = _scipy().csr_array(given, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows.tocoo()


def check_indices(array: NDArray[Any], name: str, stop: int, start: int = 0) -> NDArray[Any]:
    """`array`, if it lists integers in range(start, stop)."""
    if array.ndim != 1 or array.dtype.kind not in "iu":
        raise damaged(f"each {name} must be an integer, in one list")
    for index in map(int, (array.min(), array.max()) if array.size else ()):
        if not start <= index < stop:
            raise damaged(f"a {name} is {index}, outside {start} to {stop - 1}")
    return array


def check_compressed(
    form: str,
    values: NDArray[Any],
    indices: NDArray[Any],
    starts: NDArray[Any],
    shape: tuple[int, int],
) -> None:
    """Check a matrix stored by rows ("csr"), by columns ("csc") or by rows of blocks ("bsr")."""
    block = values.shape[1:] if form == "bsr" else (1, 1)
    if values.ndim != (3 if form == "bsr" else 1) or 0 in block or np.mod(shape, block).any():
        raise damaged(f"values of shape {values.shape} do not fit its shape {shape}")
    sizes = [("row", shape[0] // block[0]), ("column", shape[1] // block[1])]
    (line, lines), (place, places) = sizes[::-1] if form == "csc" else sizes
    check_indices(indices, f"{place} index", places)
    check_indices(starts, f"{line} pointer", len(values) + 1)
    if len(indices) != len(values) or len(starts) != lines + 1:
        raise damaged(
            f"it has {len(values)} values, {len(indices)} indices, "
            f"and {len(starts)} pointers for {lines} {line}s"
        )
    if starts[0] != 0 or starts[-1] != len(values) or (starts[1:] < starts[:-1]).any():
        raise damaged(f"its {line} pointers do not rise from 0 to {len(values)}")


def check_places(
    values: NDArray[Any], rows: NDArray[Any], columns: NDArray[Any], shape: tuple[int, int]
) -> None:
    """Check a matrix stored as a row and a column for each value."""
    check_indices(rows, "row index", shape[0])
    check_indices(columns, "column index", shape[1])
    if not values.shape == rows.shape == columns.shape:
        raise damaged(f"it has {values.size} values, {rows.size} rows and {columns.size} columns")


def damaged(fault: str) -> ValueError:
    return ValueError(f"the sparse matrix is damaged: {fault}")


def _check_structure(H: Any) -> None:
    if H.format in ("csr", "csc", "bsr"):
        used = int(H.indptr[-1]) if H.indptr.size else 0  # SciPy allows room to spare after them.
        check_compressed(H.format, H.data[:used], H.indices[:used], H.indptr, H.shape)
    elif H.format == "coo":
        check_places(H.data, H.row, H.col, H.shape)
    elif H.format == "lil" and list(map(len, H.rows)) != list(map(len, H.data)):
        raise damaged("its rows have other numbers of values than of columns")
    elif H.format == "dia" and (H.data.ndim != 2 or H.offsets.shape != H.data.shape[:1]):
        raise damaged(f"it has {H.offsets.size} diagonals, and values of shape {H.data.shape}")


def _with_doubles(entries: Any) -> Any:
    """Small integers would overflow as repeated entries add up."""
    places = (entries.row, entries.col)
    return _scipy().coo_array((checks.floats(entries.data, "H"), places), entries.shape)


def _scipy() -> Any:
    return require("scipy.sparse", "a sparse matrix")
