"""The rates and the rank of equations that the user has chosen."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc._arguments import checks, rings, sparse
from cfnc._arguments.backhaul import batch_of, by_channel, capacities
from cfnc._arguments.channels import Channels
from cfnc._kernels import score
from cfnc._support.extras import require
from cfnc.results import Selection, Sparse

_Integers = NDArray[np.int64]


class _SortedRows(NamedTuple):
    """The matrices with their rows sorted: as the result has them, and as `score` reads them."""

    matrix: Any
    entries: _Integers
    pattern: tuple[_Integers, ...] | None = None
    may_have_full_rank: bool = True


def evaluate(
    H: ArrayLike | Sparse,
    matrix: ArrayLike | Sparse,
    *,
    snr_db: ArrayLike,
    relays: ArrayLike | None = None,
    p: int | None = None,
    ring: str | None = None,
    antennas: int = 1,
    backhaul: ArrayLike | None = None,
) -> Selection:
    """Score given equations by the rules of `design`: each row's rate, and the exact rank.

    Parameters
    ----------
    H : array_like, shape (..., M·N, L), or a 2-D SciPy sparse array or matrix
        The gains, as in `design`.
    matrix : array_like, shape (..., L, L)
        An equation in each row: integers, or elements of the ring. It broadcasts against the
        batch. With a sparse `H` it is one matrix, which may be sparse too.
    snr_db : array_like
        Each source's power P over unit noise, in dB. It broadcasts against the batch. With a
        sparse `H` it is one number.
    relays : array_like of int, shape (..., L), optional
        The relay that decodes each row, in any order. A relay may have several rows. The default
        is 0, 1, 2, ...
    p : int, optional
        A prime, modulo which the matrix must be invertible. By default, rank is taken over the
        rationals.
    ring : {"gaussian", "eisenstein"}, optional
        The ring of the coefficients. The default for a complex `H` is "gaussian".
    antennas : int
        N: so many consecutive rows of `H` belong to one relay.
    backhaul : array_like, optional
        The capacities of the relays' links, as in `design`. A relay with k rows gives each the
        k-th part of its capacity, and `relay_rates` are cut at that.

    Returns
    -------
    Selection
        Its rows are sorted by relay, and keep their order within one. Without full rank, `rate`
        and `source_rates` are 0, and `relay_rates` still has each row's own. A row of zeros has
        the rate 0.

    Raises
    ------
    ValueError
        If an entry of `matrix` is not in the ring, a relay does not exist, a gain is not finite,
        or the shapes do not fit. Also if dependent rows have lengths that add up to about 2⁶⁴.

    Examples
    --------
    >>> H = [[1, 2], [1, -1]]
    >>> mine = evaluate(H, [[1, 2], [1, -1]], snr_db=15)
    >>> print(mine.relay_rates.round(3), f"{mine.rate:.3f}")
    [2.496 2.503] 2.496
    >>> print(evaluate(H, [[1, 2], [1, -1]], snr_db=15, p=3).full_rank)  # the determinant is −3
    False
    """
    is_sparse = checks.is_sparse(H)
    keeps_sparse = is_sparse and checks.is_sparse(matrix)
    given: Any = matrix if keeps_sparse else checks.as_exact_array(matrix, "matrix")
    named = None if relays is None else checks.reals(relays, "relays")
    links = None if backhaul is None else capacities(backhaul)
    shapes = {"matrix": given.shape[:-2]} | (batch_of(links) or {})
    if named is not None:
        shapes["relays"] = named.shape[:-1]
    channels = Channels(H, snr_db, ring, antennas, "network", shapes)
    count, sources, ring = channels.count, channels.sources, channels.ring
    p = rings.splitting_prime(p, ring)
    if given.shape[-2:] != (sources, sources):
        raise ValueError(
            f"matrix must have shape (..., {sources}, {sources}), a row and a column for each "
            f"source, not {given.shape}. With spare relays, keep {sources} rows and give relays"
        )
    if is_sparse and channels.shape:
        raise ValueError("with a sparse H, evaluate takes one matrix, one snr_db and one backhaul")
    if not is_sparse:
        checks.fits_in_memory(8 * count * sources * (2 * channels.parts * sources + 4), "the batch")
    owners, order = _sorted_relays(named, channels)
    layout = (_sparse_rows if is_sparse else _dense_rows)(given, order, channels)

    rates, full_rank = np.empty((count, sources)), np.full(count, layout.may_have_full_rank)
    rows = channels.kernel, layout.entries, layout.pattern, owners
    with channels:
        rings.over_field(p, ring, lambda field: score(*rows, field, rates, full_rank))
    if (links := by_channel(links, channels.shape, channels.relays)) is not None:
        # Each relay of each channel gets a number of its own, by which its rows are counted.
        numbers = owners + channels.relays * np.arange(count)[:, None]
        rows_of = np.unique(numbers, return_counts=True)[1]
        shares = np.take_along_axis(links, owners, 1) / rows_of.repeat(rows_of).reshape(rates.shape)
        np.minimum(rates, shares, out=rates)
    rate = np.where(full_rank, rates.min(axis=1), 0.0)
    return Selection(layout.matrix, *map(channels.unbatched, (rate, full_rank, owners, rates)))


def _sorted_relays(named: NDArray[Any] | None, channels: Channels) -> tuple[_Integers, Any]:
    """Each channel's relays, ascending, and the order of the rows that sorts them, if any."""
    relays, sources = channels.relays, channels.sources
    if named is None:
        if relays < sources:
            raise ValueError(
                f"there are fewer relays ({relays}) than rows ({sources}): give relays, which "
                "names the relay of each row"
            )
        return np.tile(np.arange(sources, dtype=np.int64), (channels.count, 1)), None
    if named.shape[-1:] != (sources,):
        raise ValueError(f"relays must have shape (..., {sources}), not {named.shape}")
    exist = (named == np.rint(named)) & (named >= 0) & (named < relays)
    checks.require(exist, named, "relays", f"an integer from 0 to {relays - 1}")
    owners = np.broadcast_to(named, (*channels.shape, sources)).astype(np.int64, order="C")
    owners = owners.reshape(-1, sources)
    if (named[..., 1:] >= named[..., :-1]).all():
        return owners, None
    return np.sort(owners), np.argsort(owners, kind="stable")


def _dense_rows(matrix: Any, order: Any, channels: Channels) -> _SortedRows:
    """A copy of the matrices, with their rows in this order."""
    entries = checks.ring_entries(matrix, "matrix", channels.ring)
    sources, width = entries.shape[-2:]
    entries = np.broadcast_to(entries, (*channels.shape, sources, width)).copy()
    if order is not None:
        stack = entries.reshape(-1, sources, width)
        entries = np.take_along_axis(stack, order[..., None], 1).reshape(entries.shape)
    return _SortedRows(rings.elements(entries, channels.ring), entries.reshape(-1, sources * width))


def _sparse_rows(matrix: Any, order: Any, channels: Channels) -> _SortedRows:
    """The same for one matrix that is to be sparse."""
    if not checks.is_sparse(matrix):  # SciPy has no type for Python's own numbers.
        matrix = rings.elements(checks.ring_entries(matrix, "matrix", channels.ring), channels.ring)
    listed = sparse.entries_of(matrix)
    entries = checks.ring_entries(listed.data, "matrix", channels.ring, (listed.row, listed.col))
    rows = listed.row if order is None else np.argsort(order[0])[listed.row]
    at = np.argsort(rows, kind="stable")
    entries = entries.reshape(-1, channels.parts)[at].ravel()
    starts = np.searchsorted(rows[at], np.arange(channels.sources + 1)).astype(np.int64)
    columns = listed.col[at].astype(np.int64)
    values = rings.elements(entries, channels.ring)
    result = sparse.matrix(sparse.Rows(values, columns, starts), channels.sources)
    # A source that is in no row is the usual failure, and the slowest to prove by elimination.
    has_every_source = bool(np.bincount(columns, minlength=channels.sources).all())
    padded = np.append(entries, 0)[None]  # An empty last row starts after the entries.
    return _SortedRows(result, padded, (starts, columns, _banded_order(result)), has_every_source)


def _banded_order(matrix: Any) -> _Integers:
    """Rows that share sources come close together, so that their elimination stays sparse."""
    scipy_sparse = require("scipy.sparse", "a sparse matrix")
    blocks = scipy_sparse.bmat([[None, matrix], [matrix.T, None]], "csr")
    order = require("scipy.sparse.csgraph", "a sparse matrix").reverse_cuthill_mckee(blocks, True)
    return np.array(order[order < matrix.shape[0]], np.int64)
