"""A SciPy sparse channel, checked and laid out for the kernels. The user's matrix is never changed.

SciPy trusts the indices that it holds, and one out of range corrupts memory. So they are checked
before SciPy or a kernel follows them.
"""

from copy import copy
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
    checks.fits_in_memory(16 * H.shape[0], "the sparse matrix's rows")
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


def _check_structure(H: Any) -> None:
    """SciPy's own checks, on shallow copies, since they change what they check."""
    try:
        if H.format in ("csr", "csc", "bsr"):
            if (np.diff(H.indptr.astype(np.int64)) < 0).any():  # SciPy passes this if nnz is 0.
                raise ValueError("its pointers do not rise")
            copy(H).check_format(full_check=True)
        elif H.format == "coo":
            type(H)((H.data, (H.row, H.col)), H.shape)
        elif H.format == "dia":
            type(H)((H.data, H.offsets), H.shape)
        elif H.format == "lil" and list(map(len, H.rows)) != list(map(len, H.data)):
            raise ValueError("its rows have other numbers of values than of columns")
    except ValueError as error:
        raise ValueError(f"the sparse matrix is damaged: {error}") from None


def _with_doubles(entries: Any) -> Any:
    """Small integers would overflow as repeated entries add up."""
    places = (entries.row, entries.col)
    return _scipy().coo_array((checks.floats(entries.data, "H"), places), entries.shape)


def _scipy() -> Any:
    return require("scipy.sparse", "a sparse matrix")
