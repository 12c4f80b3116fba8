"""The first hop: the sources' lattice code, the channel, and a relay."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfnc._arguments.channels import model
from cfnc._arguments.options import integer
from cfnc.link import _ring
from cfnc.link._arrays import Integers, Numbers, generator, real, scalars, shape_of
from cfnc.link._code import CheckedCode, LinearCode
from cfnc.link._polar_code import ring_of
from cfnc.rates import mmse_coefficient

MAX_SNR_DB = 2000  # signals are formed at their true scale, and their squares must be doubles


class NestedLattice:
    """The sources' encoder, which sends `x = (step·c + d) mod cell` for the codeword `c`.

    The dither `d` is a random shift that the relays know. It makes the signal uniform in the cell
    whatever the message, and the cell is as large as gives that signal the mean power P.

    Parameters
    ----------
    code : LinearCode
        With a ring, it needs `decode_likelihoods`, and its prime must split there.
    snr_db : float
        The power P over that of the noise, in dB.
    ring : {"gaussian", "eisenstein"}, optional
        The integers for a complex channel, where a symbol takes one complex use. By default, it
        is the ring that a `PolarCode` was constructed for, and otherwise the signals are real.

    Attributes
    ----------
    code, snr_db, ring
        As given.
    step : float
        The distance between neighbouring symbols.

    Notes
    -----
    This is Construction A. The fine lattice is `step·(C + πRⁿ)` for the code C, and the coarse one
    is `step·πRⁿ`. On a real channel, R is the integers, π is `p`, and a symbol's cell is an
    interval. In a ring R, π is a factor of `p` with `|π|² = p`, and the cell is a square for the
    Gaussian integers and a hexagon for the Eisenstein ones.

    References
    ----------
    B. Nazer and M. Gastpar, "Compute-and-Forward: Harnessing Interference through Structured
    Codes", arXiv:0908.2119.

    Examples
    --------
    >>> from cfnc.link import PolarCode, random_messages
    >>> code = PolarCode(p=7, n=64, rate=1, noise_variance=0.1, ring="eisenstein")
    >>> lattice = NestedLattice(code, snr_db=10)
    >>> signals = lattice.encode(random_messages(code, 500, rng=1), lattice.dithers(500, rng=2))
    >>> print(signals.shape, f"{np.mean(abs(signals) ** 2):.0f}")
    (500, 64) 10
    """

    ring: str | None = None  # for pickles that have none

    def __init__(self, code: LinearCode, *, snr_db: float, ring: str | None = None) -> None:
        self.code, self.snr_db = code, real(snr_db, "snr_db")
        self.ring = _ring.ring_for(ring_of(code) if ring is None else ring)
        self._checked = CheckedCode(code, self.ring)
        modulus = _ring.modulus(self._checked.p, self.ring)
        width = math.sqrt(_ring.INVERSE_MOMENT[self.ring] * source_power(self.snr_db))
        self.step = width / abs(modulus)
        self._side = width * (modulus / abs(modulus))

    def __repr__(self) -> str:
        ring = f", ring={self.ring!r}" * (self.ring is not None)
        return f"NestedLattice({self.code!r}, snr_db={self.snr_db}{ring})"

    def dithers(self, shape: int | Sequence[int], *, rng: Any = None) -> Numbers:
        """Draw dithers, which are uniform in the cell. Sources and relays both know them.

        Parameters
        ----------
        shape : int or sequence of int
            How many to draw: one for each message.
        rng : optional
            Whatever `numpy.random.default_rng` takes.

        Returns
        -------
        (..., n) float64, or complex128 with a ring
            The leading axes are `shape`.
        """
        size = shape_of(shape, self._checked.n)
        return _ring.uniform(size, self._side, self.ring, generator(rng))

    def encode(self, messages: ArrayLike, dithers: ArrayLike) -> Numbers:
        """Map messages to signals.

        Parameters
        ----------
        messages : (..., k) array_like
            Symbols from 0 to `p − 1`.
        dithers : (..., n) array_like
            One for each message.

        Returns
        -------
        (..., n) float64, or complex128 with a ring
            The signals.
        """
        words, shifts = self._checked.encode(messages), scalars(dithers, "dithers", self.ring)
        if shifts.shape != words.shape:
            raise ValueError(
                f"each codeword needs its own dither: shape {words.shape}, not {shifts.shape}"
            )
        return _ring.reduce(self.step * words + shifts, self._side, self.ring)


def channel(
    H: ArrayLike,
    signals: ArrayLike,
    *,
    ring: str | None = None,
    antennas: int = 1,
    rng: Any = None,
) -> Numbers:
    """Form what the relays hear, `y_m = Σ_l H[m, l]·x_l + z_m`, with noise of unit variance.

    Parameters
    ----------
    H : (M·N, L) array_like
        The gains, a row for each antenna.
    signals : (..., L, n) array_like
        A row for each source.
    ring : {"gaussian", "eisenstein"}, optional
        Either makes the noise complex, CN(0, 1), as complex gains or signals do.
    antennas : int
        So many consecutive rows of `H`, N, are one relay's.
    rng : optional
        Whatever `numpy.random.default_rng` takes.

    Returns
    -------
    (..., M, n), or (..., M, N, n) with N > 1 antennas
        Each relay's signal, as `Relay.decode` takes it. Without noise, it would hold `H @ signals`.

    Examples
    --------
    >>> channel(np.ones((6, 3)), np.zeros((10, 3, 64)), antennas=2, rng=1).shape
    (10, 3, 2, 64)
    """
    ring = _ring.ring_for(ring, H=H, signals=signals)
    gains, sent = scalars(H, "H", ring), scalars(signals, "signals", ring)
    if gains.ndim != 2 or sent.ndim < 2 or sent.shape[-2] != gains.shape[1]:
        raise ValueError(
            f"H of shape (M, L) carries signals (..., L, n), not {gains.shape} and {sent.shape}"
        )
    antennas = integer(antennas, "antennas")
    relays, random = model(gains.shape, False, None, antennas, "network").relays, generator(rng)
    *batch, _, n = sent.shape
    heard = np.empty(shape_of((*batch, len(gains)), n), sent.dtype)
    for antenna, row in enumerate(gains):
        noise: Numbers = random.standard_normal((*batch, n * _ring.real_dimensions(ring)))
        if ring is not None:
            noise = noise.view(np.complex128) * math.sqrt(0.5)
        heard[..., antenna, :] = superpose(row, sent) + noise
    return heard if antennas == 1 else heard.reshape(*batch, relays, antennas, n)


class Relay:
    """Decodes the combination `Σ a_l·w_l mod p` of the messages from its own signal alone.

    It scales its signal by β and removes the dithers. What is left, `(βy − Σ a_l·d_l)/step`, is
    the combination's codeword in noise, up to a point of the coarse lattice. For several
    equations at one relay, make a `Relay` for each, and give them the same signal.

    Parameters
    ----------
    lattice : NestedLattice
        Where the sources' rates differ, the lattice of the fastest source in the equation.
    h : (L,) array_like, or (N, L) with N > 1 antennas
        The relay's gains.
    a : (L,) array_like
        The coefficients of its equation, which are integers of the lattice's ring.
    beta : float or complex, or (N,) array_like, optional
        The scaling of each antenna's signal, applied unconjugated. By default it is the MMSE one.
    ring : {"gaussian", "eisenstein"}, optional
        If it is given, it must be the lattice's.
    antennas : int
        The number N of the relay's antennas.

    Attributes
    ----------
    lattice, a, beta, antennas
        As given, or their defaults.
    effective_noise : float
        `‖β‖² + P·‖βh − a‖²`, the mean square of `βy − Σ a_l·x_l`. At the MMSE scaling it is
        `P·q(a)`.

    Examples
    --------
    >>> from cfnc.link import PolarCode, combine, random_messages
    >>> code = PolarCode(p=5, n=64, rate=1, noise_variance=0.1)
    >>> lattice, h, a = NestedLattice(code, snr_db=20), [1.1, -1.9], [1, -2]
    >>> messages, dithers = random_messages(code, 2, rng=1), lattice.dithers(2, rng=2)
    >>> heard = channel([h], lattice.encode(messages, dithers), rng=3)
    >>> decoded = Relay(lattice, h, a).decode(heard[0], dithers)
    >>> np.array_equal(decoded, combine([a], messages, p=5)[0])
    True
    """

    antennas: int = 1  # for pickles that have none

    def __init__(
        self,
        lattice: NestedLattice,
        h: ArrayLike,
        a: ArrayLike,
        *,
        beta: ArrayLike | None = None,
        ring: str | None = None,
        antennas: int = 1,
    ) -> None:
        if _ring.ring_for(ring) not in (None, lattice.ring):
            raise ValueError(f"ring is {ring!r}, but the lattice has ring={lattice.ring!r}")
        self.lattice, self.antennas = lattice, integer(antennas, "antennas")
        ring, snr_db = lattice.ring, lattice.snr_db
        gains, self.a = scalars(h, "h", ring), _ring.elements(a, "a", ring)
        if self.a.ndim != 1 or gains.shape != (*self._antenna_axis, len(self.a)):
            rows = "a vector" if self.antennas == 1 else f"{self.antennas} rows"
            raise ValueError(
                f"h must be {rows} and a a vector, of one length, not {gains.shape} and"
                f" {self.a.shape} (see antennas=)"
            )
        if beta is None:
            beta = mmse_coefficient(gains, self.a, snr_db=snr_db, ring=ring, antennas=self.antennas)
        weights = scalars(beta, "beta", ring)
        if weights.shape != self._antenna_axis:
            raise ValueError(
                f"beta must be one number for each antenna, not an array of shape {weights.shape}"
            )
        self.beta: Any = weights.item() if self.antennas == 1 else weights.copy()
        self.effective_noise = effective_noise(gains, self.a, weights, snr_db)

    def __repr__(self) -> str:
        beta = ", ".join(f"{weight:.6g}" for weight in np.ravel(self.beta))
        return f"<Relay for a={self.a.tolist()} with beta={beta}>"

    def decode(self, received: ArrayLike, dithers: ArrayLike) -> Integers:
        """Estimate the combination of the messages.

        Parameters
        ----------
        received : (..., n) array_like, or (..., N, n) with N > 1 antennas
            The relay's signal.
        dithers : (..., L, n) array_like
            The dithers of all sources.

        Returns
        -------
        (..., k) int64
            Symbols from 0 to `p − 1`.
        """
        code, step, ring = self.lattice._checked, self.lattice.step, self.lattice.ring
        heard = scalars(received, "received", ring, (*self._antenna_axis, code.n))
        scaled = scale(self.beta, heard, self.antennas)
        shifts = scalars(dithers, "dithers", ring)
        expected = (*scaled.shape[:-1], len(self.a), code.n)
        if shifts.shape != expected:
            raise ValueError(
                f"a signal of shape {heard.shape} needs dithers {expected}, not {shifts.shape}"
            )
        # The sources' reductions to the cell are whole multiples of π steps, and drop out.
        word = (scaled - superpose(self.a, shifts)) / step
        return code.decode(word, self.effective_noise / step**2)

    @property
    def _antenna_axis(self) -> tuple[int, ...]:
        return () if self.antennas == 1 else (self.antennas,)


def scale(beta: Any, heard: Numbers, antennas: int) -> Numbers:
    """βy."""
    scaled: Numbers = beta * heard if antennas == 1 else superpose(beta, heard)
    return scaled


def source_power(snr_db: float) -> float:
    """P, if signals of that power can be formed."""
    if abs(snr_db) > MAX_SNR_DB:
        raise ValueError(f"snr_db is {snr_db:g}, past the link's limit of ±{MAX_SNR_DB}")
    return float(10 ** (snr_db / 10))


def effective_noise(h: Numbers, a: Numbers, beta: Numbers, snr_db: float) -> float:
    """The mean square of `βy − Σ a_l·x_l`."""
    miss = superpose(np.ravel(beta), np.atleast_2d(h)) - a
    return float(np.square(abs(beta)).sum() + source_power(snr_db) * np.square(abs(miss)).sum())


def superpose(weights: Numbers, signals: Numbers) -> Numbers:
    """`Σ_l weights[l]·signals[..., l, :]`, without the threads that BLAS would start."""
    total: Numbers = np.einsum("l,...ln->...n", weights.astype(signals.dtype), signals)
    return total
