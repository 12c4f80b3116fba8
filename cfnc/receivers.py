"""One receiver with all the antennas: integer forcing, the usual baselines, and the bounds."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc import _kernels
from cfnc._arguments import checks, rings
from cfnc._arguments.channels import MAX_REDUCED, Channels
from cfnc._arguments.options import RECEIVERS, SCHEMES, one_of, worker_count
from cfnc._arguments.pooled import PooledRelays, fewest_rows
from cfnc._central.compression import compress_all
from cfnc._central.cut_set import least_cuts
from cfnc._support.threads import run_in_pieces
from cfnc.results import IntegerForcing

FORCING_SCHEMES = ("optimal", "lll", "df")

_QUICKER = "integer_forcing with scheme='lll' is quicker, but may give a lower rate."


def integer_forcing(
    H: ArrayLike,
    *,
    snr_db: ArrayLike,
    scheme: str = "optimal",
    successive: bool = False,
    p: int | None = None,
    ring: str | None = None,
    workers: int = 1,
) -> IntegerForcing:
    """Design a receiver that decodes L independent equations, and solves them for the messages.

    The receiver sees ``y = H·x + z``. It filters y to get each row a of the matrix times x, with
    the noise ``q(a) = a·G·aᴴ``, where ``G = (I + P·HᴴH)⁻¹``. The row's rate is ``½·log₂⁺(1/q)``,
    or twice that for each complex channel use. The best rows are the successive minima of q.

    A successive receiver first predicts each row's noise from that of the rows before it. With
    ``A·G·Aᴴ = T·D·Tᴴ`` and T unit lower triangular, the rows' noises are then D. The best matrix
    is a Korkine-Zolotarev basis.

    Parameters
    ----------
    H : array_like, shape (..., N, L)
        ``H[n, l]`` is the gain from source l to antenna n, for any N ≥ 1. It is an amplitude, not
        a power. Leading axes are a batch.
    snr_db : array_like
        Each source's power P over unit noise, in dB. It broadcasts against the batch.
    scheme : {"optimal", "lll", "df"}
        The exact optimum, an LLL-reduced basis with δ = 0.99, or the identity. The identity gives
        the MMSE receiver, with successive cancellation if `successive` is set.
    successive : bool
        Whether to predict the noise.
    p : int, optional
        A prime, modulo which the matrix must be invertible. A basis always is, so only the plain
        optimum can change.
    ring : {"gaussian", "eisenstein"}, optional
        The ring of the coefficients. The default for a complex `H` is "gaussian".
    workers : int
        Threads that share a batch, or -1 for all cores. The result does not depend on them.

    Returns
    -------
    IntegerForcing

    Raises
    ------
    ValueError
        With more than 256 sources.

    Warns
    -----
    SlowSearchWarning
        If the exact search is expected to take more than a minute.

    References
    ----------
    J. Zhan, B. Nazer, U. Erez and M. Gastpar, "Integer-Forcing Linear Receivers", arXiv:1003.5966.

    O. Ordentlich, U. Erez and B. Nazer, "Successive Integer-Forcing and its Sum-Rate Optimality",
    arXiv:1307.2105.

    Examples
    --------
    >>> best = integer_forcing([[2**0.5, 1]], snr_db=15, successive=True)
    >>> print(best.matrix.tolist(), best.rates.round(4).tolist())
    [[1, 1], [3, 2]] [1.8452, 1.4463]
    """
    if not isinstance(successive, bool | np.bool_):
        raise ValueError(f"successive must be True or False, not {successive!r}")
    channels = Channels(H, snr_db, ring, 1, "receiver")
    one_of(scheme, "scheme", FORCING_SCHEMES)
    _check_sources(channels)
    count, sources, parts = channels.count, channels.sources, channels.parts
    size = 8 * count * sources * (parts * ((1 + parts) * sources + channels.antennas) + 1)
    checks.fits_in_memory(size, "the receivers")
    matrix = np.zeros((count, sources, parts * sources), np.int64)
    beta, feedback = np.zeros((count, sources, parts * channels.antennas)), np.zeros(matrix.shape)
    rates = _force(channels, scheme, bool(successive), p, workers, (matrix, beta, feedback))
    kind = np.float64 if parts == 1 else np.complex128
    fields = {
        "matrix": rings.elements(matrix, channels.ring),
        "rates": rates,
        "rate": rates.min(axis=1) if successive or scheme == "df" else rates[:, -1].copy(),
        "beta": beta.view(kind),
        "feedback": feedback.view(kind),
    }
    return IntegerForcing._of({name: channels.unbatched(array) for name, array in fields.items()})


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

    Returns
    -------
    ndarray, shape (..., L)
        In bits per channel use.

    References
    ----------
    J. Zhan, B. Nazer, U. Erez and M. Gastpar, "Integer-Forcing Linear Receivers", arXiv:1003.5966.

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
    """
    one_of(receiver, "receiver", RECEIVERS)
    if receiver == "cut-set" and compression is not None:
        raise ValueError("receiver='cut-set' takes no compression: it holds whatever the relays do")
    pooled = PooledRelays(H, snr_db, ring, antennas, backhaul, compression)
    channels, workers = pooled.channels, worker_count(workers)
    checks.fits_in_memory(16 * channels.count * channels.sources, "the rates")
    if receiver in ("if", "successive-if"):
        _check_sources(channels)
        arrived = channels if backhaul is None else _compressed_channels(pooled, workers)
        rates = _force(arrived, "optimal", receiver != "if", p, workers, (None, None, None))
        rates[...] = rates.min(axis=1, keepdims=True)
    elif p is not None:
        raise ValueError(f"p is for the receivers 'if' and 'successive-if', not {receiver!r}")
    elif receiver == "cut-set" and backhaul is not None:
        rates = _cut_set(pooled, workers)
    else:
        rates = _linear(pooled, "capacity" if receiver == "cut-set" else receiver, workers)
    result: NDArray[np.float64] = channels.unbatched(rates)
    return result


def _check_sources(channels: Channels) -> None:
    if channels.sources > MAX_REDUCED:
        raise ValueError(
            f"H has {channels.sources} sources, past the limit of {MAX_REDUCED} for integer forcing"
        )


def _force(
    channels: Channels,
    scheme: str,
    successive: bool,
    p: Any,
    workers: Any,
    arrays: tuple[Any, Any, Any],
) -> NDArray[np.float64]:
    """The rows' rates. The matrices, filters and feedback go to `arrays`, if those are not None."""
    p, workers = rings.splitting_prime(p, channels.ring), worker_count(workers)
    rates = np.zeros((channels.count, channels.sources))

    def force(start: int, stop: int) -> None:
        def work(field: rings.Field) -> None:
            receiver = _kernels.Receiver(channels.kernel, field, SCHEMES.index(scheme), successive)
            receiver.force(channels.kernel, start, stop, arrays[0], rates, *arrays[1:])

        rings.over_field(p, channels.ring, work)

    with channels, _kernels.Watch(channels.count, _QUICKER, workers):
        if workers == 1:
            force(0, channels.count)
        else:
            run_in_pieces(force, channels.count, workers)
    return rates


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

    pooled.in_pieces(work, workers)
    return Channels(arrived, 0, channels.ring, 1, "receiver")


def _cut_set(pooled: PooledRelays, workers: int) -> NDArray[np.float64]:
    count, sources = pooled.channels.count, pooled.channels.sources
    checks.fits_in_memory(72 * pooled.relays**2, "the search for the least cut")
    cuts = np.zeros(count)

    def work(part: slice, R: NDArray[Any]) -> None:
        R = fewest_rows(R.swapaxes(1, 2)).swapaxes(1, 2)  # A cut depends on R·Rᴴ alone.
        least_cuts(pooled.by_relay(R), pooled.nats(part), cuts[part])

    pooled.in_pieces(work, workers)
    return np.repeat(cuts[:, None] * (pooled.bits_per_nat / sources), sources, axis=1)


def _linear(pooled: PooledRelays, receiver: str, workers: int) -> NDArray[np.float64]:
    """The rates that follow from singular values. Each is a sum of positive terms."""
    rates = np.zeros((pooled.channels.count, pooled.channels.sources))

    def work(part: slice, R: NDArray[Any]) -> None:
        if pooled.capacities is not None:
            R = _compressed(pooled, part, R)
        rates[part] = _LINEAR[receiver](fewest_rows(R)) * pooled.bits_per_nat

    pooled.in_pieces(work, workers)
    return rates


def _capacity(R: NDArray[Any]) -> Any:
    """This and the next two give twice the rates, in nats, of the gains R at unit power."""
    return np.log1p(np.linalg.svd(R, compute_uv=False) ** 2).sum(1, keepdims=True) / R.shape[2]


def _mmse(R: NDArray[Any]) -> Any:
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


_LINEAR = {"zf": _zero_forcing, "mmse": _mmse, "capacity": _capacity}
