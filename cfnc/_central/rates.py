"""Each source's rate at a receiver that has the signals of all the antennas, and the bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc import _kernels
from cfnc._arguments import checks, rings
from cfnc._arguments.channels import Channels
from cfnc._arguments.options import OBJECTIVES, RECEIVERS, one_of, worker_count
from cfnc._arguments.pooled import PooledRelays, fewest_rows
from cfnc._central.compression import compress_all
from cfnc._central.cut_set import fair_rates, least_cuts, rates_of_many
from cfnc._central.forcing import check_sources, force_rows

_MANY = 2  # sources for each antenna, from which joint decoding is quicker on the transposed gains


def central_rates(
    H: ArrayLike,
    *,
    snr_db: ArrayLike,
    receiver: str = "mmse",
    p: int | None = None,
    ring: str | None = None,
    workers: int = 1,
    antennas: int = 1,
    backhaul: ArrayLike | None = None,
    compression: str | None = None,
    objective: str | None = None,
) -> NDArray[np.float64]:
    """Find each source's rate at one receiver that has the signals of all the antennas.

    With ``G = (I + P·HᴴH)⁻¹``, these are the rates of source l for each real dimension. For each
    complex channel use they are twice as high.

    - "zf": ``½·log₂(1 + P·d²)``, where d is the distance from column l of H to the span of the
      others. It is 0 for a source that zero forcing cannot separate.
    - "mmse": ``½·log₂(1/G[l, l])``.
    - "if" and "successive-if": the `rate` of `integer_forcing`, for all sources alike.
    - "capacity": ``½·log₂ det(I + P·HᴴH) / L``, the sum capacity over L.
    - "cut-set": the least, over the sets S of relays, of the sum capacity of the antennas in S
      plus the capacities of the links outside S, over L. It is exact to 1e-6 bit, and no scheme's
      mean rate can pass it. Without `backhaul` it is "capacity".

    With `backhaul`, each relay compresses its signals to fit its link, and every receiver but
    "cut-set" works on what arrives. "capacity" is then no bound on relays that decode.

    With an `objective`, each receiver serves that aim. "zf" and "mmse" have no choice to make.

    - "if" under "fair" and "sum": each source has the rate of one row.
    - "successive-if" under "fair": each source has the least rate of the rows up to its own. Under
      "sum" it is the MMSE receiver with successive cancellation, which reaches the sum capacity.
    - "capacity" under "common": the highest rate that joint decoding gives to all sources. Under
      "fair" it is the max-min fair point of the capacity region.
    - "cut-set" under "common": the least, over the sets T of sources and S of relays, of the same
      cut for the sources in T alone, over their number. No scheme's least rate can pass it.

    The other cases are as without an objective. The bounds are exact to 1e-6 bit. For integer
    forcing the sorted rates are promised, and which source has which only repeats from run to run.

    Parameters
    ----------
    H, snr_db, ring, workers
        As in `integer_forcing`. The gains in `H` are amplitudes, not powers.
    receiver : {"zf", "mmse", "if", "successive-if", "capacity", "cut-set"}
        Which of the rates above.
    p : int, optional
        As in `integer_forcing`, for those two receivers alone.
    antennas : int
        So many consecutive rows of `H` belong to one relay, and share its link.
    backhaul : array_like, optional
        The capacity of each relay's link to the receiver, in the unit of the rates, from 0 to
        infinity. It is one number, or an array whose last axis has an entry for each relay or one
        for all. Axes before that broadcast against the batch.
    compression : {"separate", "wyner-ziv"}, optional
        With `backhaul`, a relay compresses by itself, which is the default; or knowing that the
        receiver has the signals of the relays before it in `H`. It is not for "cut-set".
    objective : {"common", "fair", "sum"}, optional
        The aim, as in `design`: one rate for all, max-min fair rates, or the best sum.

    Returns
    -------
    ndarray, shape (..., L)
        In bits per channel use.

    References
    ----------
    J. Zhan, B. Nazer, U. Erez and M. Gastpar, "Integer-Forcing Linear Receivers", arXiv:1003.5966.

    O. Ordentlich, U. Erez and B. Nazer, "The Approximate Sum Capacity of the Symmetric Gaussian
    K-User Interference Channel", IEEE Transactions on Information Theory 60(6), 2014.

    Examples
    --------
    >>> for receiver in ("zf", "mmse", "if", "capacity"):
    ...     print(receiver, central_rates([[2, 1], [1, 1]], snr_db=20, receiver=receiver).round(2))
    zf [2.84 2.2 ]
    mmse [2.87 2.21]
    if [3.34 3.34]
    capacity [3.35 3.35]
    >>> print(central_rates([[2, 1], [1, 1]], snr_db=20, backhaul=3).round(2))
    [1.68 1.21]
    >>> print(central_rates([[2, 1], [1, 1]], snr_db=20, backhaul=3, receiver="cut-set").round(2))
    [3. 3.]
    >>> for objective in ("common", "fair", "sum"):
    ...     H = [[2, 0], [0, 0.1]]
    ...     print(central_rates(H, snr_db=20, receiver="capacity", objective=objective).round(2))
    [0.5 0.5]
    [4.32 0.5 ]
    [2.41 2.41]
    """
    return received(
        H,
        snr_db=snr_db,
        receiver=receiver,
        p=p,
        ring=ring,
        workers=workers,
        antennas=antennas,
        backhaul=backhaul,
        compression=compression,
        objective=objective,
    ).rates


class Received(NamedTuple):
    """In the shape of the batch."""

    rates: NDArray[np.float64]
    bound: Any  # on the least rate
    proved: Any  # whether the search ended


def received(
    H: ArrayLike,
    *,
    snr_db: ArrayLike,
    receiver: str = "mmse",
    p: int | None = None,
    ring: str | None = None,
    workers: int = 1,
    antennas: int = 1,
    backhaul: ArrayLike | None = None,
    compression: str | None = None,
    objective: str | None = None,
    time_limit: float | None = None,
) -> Received:
    """`central_rates` for studies, whose `time_limit` may stop the search of integer forcing."""
    proof: dict[str, Any] = {}
    one_of(receiver, "receiver", RECEIVERS)
    if objective is not None:
        one_of(objective, "objective", OBJECTIVES)
    if receiver == "cut-set" and compression is not None:
        raise ValueError("receiver='cut-set' takes no compression: it holds whatever the relays do")
    pooled = PooledRelays(H, snr_db, ring, antennas, backhaul, compression)
    channels, workers = pooled.channels, worker_count(workers)
    checks.fits_in_memory(16 * channels.count * channels.sources, "the rates")
    if receiver in ("if", "successive-if"):
        check_sources(channels)
        arrived = channels if backhaul is None else _compressed_channels(pooled, workers)
        rates, proof = _forced(arrived, receiver != "if", objective, p, workers, time_limit)
    elif p is not None:
        raise ValueError(f"p is for the receivers 'if' and 'successive-if', not {receiver!r}")
    elif receiver == "cut-set" and backhaul is not None:
        rates = _cut_set(pooled, objective == "common", workers)
    elif receiver in ("zf", "mmse"):
        rates = _on_arrival(pooled, _mmse if receiver == "mmse" else _zero_forcing, workers)
    elif objective == "common" or (objective, receiver) == ("fair", "capacity"):
        decode = partial(_joint_decoding, is_common=objective == "common")
        rates = _on_arrival(pooled, decode, workers)
    else:
        rates = _on_arrival(pooled, _mean_capacity, workers)
    bound = np.ravel(proof["bound"]) if proof else rates.min(axis=1)
    proved = np.ravel(proof["proved"]) if proof else np.ones(channels.count, bool)
    return Received(*map(channels.unbatched, (rates, bound, proved)))


def _forced(
    channels: Channels,
    successive: bool,
    objective: str | None,
    p: Any,
    workers: int,
    time_limit: float | None,
) -> tuple[NDArray[np.float64], dict[str, Any]]:
    """The sources' rates under integer forcing, and the proof of `force_rows`.

    docs/receivers.md shows that they are achievable.
    """

    def force(scheme: str, matrix: Any) -> tuple[NDArray[np.float64], dict[str, Any]]:
        return force_rows(
            channels, scheme, successive, p, workers, (matrix, None, None), time_limit
        )

    if successive and objective == "sum":
        return force("df", None)
    if objective in (None, "common"):
        rates, proof = force("optimal", None)
        rates[...] = rates.min(axis=1, keepdims=True)
        return rates, proof
    shape = (channels.count, channels.sources, channels.parts * channels.sources)
    checks.fits_in_memory(8 * math.prod(shape), "the receivers' matrices")
    matrix = np.zeros(shape, np.int64)
    of_rows, proof = force("optimal", matrix)
    rates, pivots = np.zeros_like(of_rows), np.zeros(of_rows.shape, np.int64)
    rings.over_field(
        rings.splitting_prime(p, channels.ring),
        channels.ring,
        lambda field: _kernels.find_pivots(matrix, rings.CODES[channels.ring], field, pivots),
    )
    # A source may be in any row up to the one whose pivot it is, and is in none after that.
    np.put_along_axis(rates, pivots, np.minimum.accumulate(of_rows, axis=1), axis=1)
    return rates, proof


def _in_pieces(
    pooled: PooledRelays, work: Callable[[slice, NDArray[Any]], None], workers: int
) -> None:
    """`pooled.in_pieces`, with a warning if that takes long."""

    def watched(part: slice, R: NDArray[Any]) -> None:
        watch.begin(part.start, len(R))
        _kernels.check_time()
        work(part, R)

    advice = "Fewer channels are quicker, and so is a bound with no objective."
    with _kernels.Watch(pooled.channels.count, advice, workers) as watch:
        pooled.in_pieces(watched, workers)


def _compressed(pooled: PooledRelays, part: slice, R: NDArray[Any]) -> NDArray[Any]:
    """The rows that arrive over the links, at unit power and with unit noise. R is used up."""
    blocks = pooled.by_relay(R)
    compress_all(blocks, pooled.nats(part), pooled.wyner_ziv)
    rows = blocks.reshape(len(R), -1, R.shape[2])
    return rows if np.iscomplexobj(R) else rows.real


def _compressed_channels(pooled: PooledRelays, workers: int) -> Channels:
    channels = pooled.channels
    shape = (channels.count, channels.antennas, channels.sources)
    checks.fits_in_memory(16 * math.prod(shape), "the compressed channels")
    arrived = np.zeros(shape, channels.gains.dtype)

    def work(part: slice, R: NDArray[Any]) -> None:
        rows = _compressed(pooled, part, R)
        arrived[part, : rows.shape[1]] = rows

    _in_pieces(pooled, work, workers)
    return Channels(arrived, 0, channels.ring, 1, "receiver")


def _cut_set(pooled: PooledRelays, is_common: bool, workers: int) -> NDArray[np.float64]:
    count, sources = pooled.channels.count, pooled.channels.sources
    members = pooled.relays + (sources if is_common else min(sources, pooled.channels.antennas))
    checks.fits_in_memory(72 * members**2, "the search for the least cut")
    cuts = np.zeros(count)

    def work(part: slice, R: NDArray[Any]) -> None:
        if not is_common:  # A cut of all the sources depends on R·Rᴴ alone.
            R = fewest_rows(R.swapaxes(1, 2)).swapaxes(1, 2)
        least_cuts(pooled.by_relay(R), pooled.nats(part), is_common, cuts[part])

    _in_pieces(pooled, work, workers)
    cuts *= pooled.bits_per_nat / (1 if is_common else sources)
    return np.repeat(cuts[:, None], sources, axis=1)


def _on_arrival(
    pooled: PooledRelays, receive: Callable[[NDArray[Any]], Any], workers: int
) -> NDArray[np.float64]:
    """The rates of the signals that arrive.

    `receive` is one of the functions below. They take gains R at unit power, and give nats for
    each complex use.
    """
    rates = np.zeros((pooled.channels.count, pooled.channels.sources))

    def work(part: slice, R: NDArray[Any]) -> None:
        if pooled.capacities is not None:
            R = _compressed(pooled, part, R)
        rates[part] = receive(fewest_rows(R)) * pooled.bits_per_nat

    _in_pieces(pooled, work, workers)
    return rates


def _mean_capacity(R: NDArray[Any]) -> Any:
    return np.log1p(np.linalg.svd(R, compute_uv=False) ** 2).sum(1, keepdims=True) / R.shape[2]


def _joint_decoding(R: NDArray[Any], *, is_common: bool) -> Any:
    """The max-min fair rates, or the least of them."""
    count, antennas, sources = R.shape
    R, rates = np.ascontiguousarray(R, np.complex128), np.zeros((count, sources))
    if sources >= _MANY * antennas:
        rates_of_many(np.ascontiguousarray(R.swapaxes(1, 2)), is_common, rates)
        return rates.min(axis=1, keepdims=True) if is_common else rates
    if is_common:  # the cut-set bound of one relay with all the antennas, and no limit on its link
        least_cuts(R[:, None], np.full((count, 1), np.inf), True, common := np.zeros(count))
        return common[:, None]
    fair_rates(R, rates)
    return rates


def _mmse(R: NDArray[Any]) -> Any:
    """Each rate is a sum of positive terms."""
    values, shares = _modes(R)
    noise = (shares / (1 + values**2)).sum(1)
    return np.log1p((shares * (values**2 / (1 + values**2))).sum(1) / noise)


def _zero_forcing(R: NDArray[Any]) -> Any:
    """Columns are brought to one size first, so that a weak source does not pass for none."""
    sizes = abs(R).max(axis=1)
    values, shares = _modes(R / np.where(sizes > 1e-300, sizes, np.inf)[:, None])
    rounding = 8 * R.shape[2] * np.finfo(float).eps * values[:, :1]
    kept = np.where(values > rounding, values, np.inf)
    # A source is lost if it has a share of the null space that rounding cannot explain.
    lost = (shares * np.isinf(kept)).sum(1) > np.minimum((rounding / kept).max(1) ** 2, 1e-4)
    return np.log1p(sizes**2 / np.where(lost, np.inf, (shares / kept**2).sum(1)))


def _modes(R: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A column of all L singular values, and in each row the sources' shares of that mode."""
    _, values, modes = np.linalg.svd(R)
    values = np.pad(values, [(0, 0), (0, R.shape[2] - values.shape[1])])
    return values[..., None], abs(modes) ** 2
