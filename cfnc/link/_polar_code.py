"""A polar code over F_p, constructed for the noise at hand."""

import copy
import math
import sys
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cfnc._arguments import checks
from cfnc._arguments.options import integer, worker_count
from cfnc.link import _construction, _polar, _ring
from cfnc.link._arrays import Floats, Integers, Shape, integers, real, reals, scalars, symbols
from cfnc.link._code import code_rate, dimension

MAX_LENGTH = 2**16
MAX_WORK = 2**26  # n·p², to which a path's decoding time is near proportional: under a second
MAX_LIST_SIZE = 1024  # each doubling costs twice the time, and by here gains next to nothing
# Subcodes within so many bits for each real dimension share a ranking. One is sharp only near the
# rate that it was made for: at n = 1024, the errors double 0.12 bit below it.
RANKING_SPAN = 0.02
# Shaping costs about so many bits for each real dimension. No code works closer to the formula, so
# a ranking for more noise than that would only order inputs that are all hopeless.
LEAST_GAP = 0.25


class PolarCode:
    """A polar code over F_p, constructed for Gaussian noise of a given variance.

    The code applies a linear transform to `n` inputs. The most reliable inputs carry the message,
    and the others are frozen to 0. The decoder decides the inputs one by one, which is called
    successive cancellation, and can keep a list of the most probable sequences of decisions.

    Parameters
    ----------
    p : int
        A prime with `n·p² ≤ 2²⁶`. With a `ring`, it must split there.
    n : int
        The length, a power of two from 2 to 65,536.
    rate : float
        Bits per channel use. The code takes the nearest `k/n·log2 p` at or above it.
    noise_variance : float
        The mean square of the noise to construct the code for, with symbols one unit apart.
        A relay whose equation has the norm `q` sees `p²·q/12` on a real channel, `p·q/6` in the
        Gaussian integers, and `5p·q/36` in the Eisenstein integers.
    list_size : int
        How many sequences the decoder keeps, up to 1024. Above 1, a few inputs become checks,
        which are linear functions of the message that expose wrong sequences, also in sums of
        codewords and in subcodes. The codewords depend on `list_size`, but the rate does not.
    ring : {"gaussian", "eisenstein"}, optional
        For a complex channel, the integers that carry the symbols.
    workers : int
        Threads for the construction, or -1 for all cores. The code does not depend on it.

    Attributes
    ----------
    p, n, k : int
        The size of the field, and the numbers of symbols in a codeword and in a message.
    rate : float
        `k/n·log2 p`.
    noise_variance, list_size, ring
        As given.

    Raises
    ------
    ValueError
        If `p` or `n` is past its limit, `p` does not split, or `rate` is above `log2 p`.

    Notes
    -----
    The construction decodes 512 blocks of noise from fixed seeds, with a genie that corrects each
    decision, and gives the message the inputs that were least in doubt. Decoding a block costs on
    the order of `list_size·p²·n·log n`.

    Examples
    --------
    >>> code = PolarCode(p=5, n=64, rate=1, noise_variance=0.1, list_size=4)
    >>> code.k, code.decode(code.encode([3] * 28) + 0.2, 0.1).tolist() == [3] * 28
    (28, True)
    """

    def __init__(
        self,
        *,
        p: int,
        n: int,
        rate: float,
        noise_variance: float,
        list_size: int = 1,
        ring: str | None = None,
        workers: int = 1,
    ) -> None:
        self.ring = _ring.ring_for(ring)
        self.p, self.n = _ring.field_size(p, self.ring), checked_length(n)
        self.list_size = checked_list_size(list_size)
        check_field(self.p, self.n, self.list_size)
        self.k = dimension(checked_rate(rate), self.p, self.n)
        self.rate = code_rate(self.p, self.n, self.k)
        self.noise_variance = _variance(noise_variance)
        threads = worker_count(workers)
        self._multipliers = _construction.multipliers(self.p, self.n.bit_length() - 1, self.ring)
        self._inputs, self._checks, self._coefficients = _construction.roles(
            self._ranking(self.noise_variance, threads), self.k, self.p, self.list_size
        )
        self._recipe = ""  # for a code made from another, the calls that made it

    def __repr__(self) -> str:
        options = f", list_size={self.list_size}" * (self.list_size > 1)
        options += f", ring={self.ring!r}" * (self.ring is not None)
        return self._recipe or (
            f"PolarCode(p={self.p}, n={self.n}, rate={self.rate},"
            f" noise_variance={self.noise_variance}{options})"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_free" in state:  # the older form of pickle, with a mask of the message's inputs
            self.ring, self.list_size, self._recipe = None, 1, ""
            self._inputs = np.flatnonzero(vars(self).pop("_free"))
            self._checks = np.zeros(0, np.int64)
            self._coefficients = np.zeros((self.n, 0), np.int64)

    def encode(self, messages: ArrayLike) -> Integers:
        """Map messages to codewords.

        Parameters
        ----------
        messages : (..., k) array_like
            Symbols from 0 to `p − 1`.

        Returns
        -------
        (..., n) int64
            Symbols from 0 to `p − 1`.
        """
        array = symbols(messages, "messages", self.p, (self.k,))
        rows = array.reshape(-1, self.k)
        words = np.zeros((len(rows), self.n), np.int64)
        for piece in _construction.pieces(len(rows), self.p, self.n):
            words[piece, self._inputs] = rows[piece]
            words[piece, self._checks] = words[piece] @ self._coefficients
            words[piece] = _polar.transform(words[piece], self.p, self._multipliers)
        return words.reshape(*array.shape[:-1], self.n)

    def decode(self, received: ArrayLike, noise_variance: float) -> Integers:
        """Estimate the messages from their codewords in Gaussian noise.

        Parameters
        ----------
        received : (..., n) array_like
            Codewords plus noise. Real values count modulo `p`. With a ring they are complex, and
            each element of the ring stands for its residue in F_p.
        noise_variance : float
            The mean square of the noise, which need not be the one of the construction.

        Returns
        -------
        (..., k) int64
            The messages.
        """
        array = scalars(received, "received", self.ring, (self.n,))
        rows, variance = array.reshape(-1, self.n), _variance(noise_variance)
        return self._decode(
            array.shape[:-1],
            lambda piece: _ring.likelihoods(rows[piece], self.p, self.ring, variance),
        )

    def decode_likelihoods(self, likelihoods: ArrayLike) -> Integers:
        """Estimate the messages from the likelihoods of their codewords' symbols.

        Parameters
        ----------
        likelihoods : (..., n, p) array_like
            Each symbol's likelihood of each value. Only the ratios within a symbol count. None
            may be negative, and each symbol needs one that is positive.

        Returns
        -------
        (..., k) int64
            The messages.

        Examples
        --------
        Four symbols are erased here, so that all their values are equally likely.

        >>> code = PolarCode(p=5, n=64, rate=1, noise_variance=0.1)
        >>> likelihoods = np.eye(5)[code.encode([3] * 28)]
        >>> likelihoods[:4] = 1
        >>> code.decode_likelihoods(likelihoods).tolist() == [3] * 28
        True
        """
        array = reals(likelihoods, "likelihoods", (self.n, self.p))
        checks.require(array >= 0, array, "likelihoods", "at least 0")
        peaks = array.max(axis=-1)
        checks.require(peaks > 0, array, "likelihoods", "positive for some value")
        rows, scales = array.reshape(-1, self.n, self.p), peaks.reshape(-1, self.n, 1)

        def beliefs(piece: slice) -> Floats:
            with np.errstate(under="ignore"):
                return _polar.as_beliefs(rows[piece] / scales[piece])

        return self._decode(array.shape[:-2], beliefs)

    def nested(self, dimensions: ArrayLike, *, workers: int = 1) -> Self:
        """The same codewords, with the message reordered so that these subcodes are good codes.

        A `subcode` keeps the start of the message. As constructed, a code has its message in the
        order of decoding, which does not put the reliable symbols first. This method puts them
        first, for the noise at which each subcode is as far from its limit as the whole code.
        Each dimension takes about as long as the construction.

        Parameters
        ----------
        dimensions : array_like of int
            The values of `k` that `subcode` will be asked for.
        workers : int
            Threads, or -1 for all cores. The code does not depend on it.

        Returns
        -------
        PolarCode

        Examples
        --------
        >>> fast = PolarCode(p=5, n=64, rate=1.5, noise_variance=0.05).nested([10])
        >>> slow = fast.subcode(10)
        >>> slow.encode([1] * 10).tolist() == fast.encode([1] * 10 + [0] * 32).tolist()
        True
        """
        wanted = np.unique(integers(dimensions, "dimensions", low=1, high=self.k)).tolist()
        threads, span = worker_count(workers), RANKING_SPAN * _ring.real_dimensions(self.ring)
        inputs, outer, ranked_at = self._inputs.copy(), self.k, math.inf
        for k in reversed(wanted):
            rate = code_rate(self.p, self.n, k)
            if k < self.k and ranked_at - rate > span:
                places = np.argsort(self._ranking(self._ranking_noise(rate), threads))
                inputs[:outer] = inputs[np.argsort(places[inputs[:outer]])]
                ranked_at = rate
            outer = k
        return self._with_inputs(inputs, f"nested({wanted})")

    def subcode(self, k: int) -> Self:
        """The code whose codewords are this one's for the messages that end in zeros.

        Call `nested` first. Otherwise the subcode stands hardly more noise than the whole code.

        Parameters
        ----------
        k : int
            The subcode's dimension, from 1 to this code's.

        Returns
        -------
        PolarCode
            Its messages are the first `k` symbols of this code's.
        """
        k = integer(k, "k", 1, self.k)
        return self._with_inputs(self._inputs[:k], f"subcode({k})")

    def _with_inputs(self, inputs: Integers, call: str) -> Self:
        code = copy.copy(self)
        code._inputs, code.k, code._recipe = inputs, len(inputs), f"{self!r}.{call}"
        code.rate = code_rate(self.p, self.n, code.k)
        code.noise_variance = self._noise_at(code.rate)
        return code

    def _noise_at(self, rate: float) -> float:
        return equivalent_noise(self.noise_variance, self.rate, rate, self.ring)

    def _ranking_noise(self, rate: float) -> float:
        at_rate_0 = _ring.squared_modulus(self.p, self.ring) / _ring.INVERSE_MOMENT[self.ring]
        most = equivalent_noise(at_rate_0 * 4**-LEAST_GAP, 0, rate, self.ring)
        return min(self._noise_at(rate), most)

    def _ranking(self, noise_variance: float, workers: int) -> Integers:
        return _construction.ranking(self.p, self.ring, self._multipliers, noise_variance, workers)

    def _decode(self, batch: Shape, beliefs: Callable[[slice], Floats]) -> Integers:
        messages = np.empty((math.prod(batch), self.k), np.int64)
        roles = (self._inputs, self._checks, self._coefficients)
        for piece in _construction.pieces(len(messages), self.p, self.n):
            inputs = _polar.decode(beliefs(piece), self._multipliers, *roles, self.list_size)
            messages[piece] = inputs[:, self._inputs]
        return messages.reshape(*batch, self.k)


def ring_of(code: object) -> str | None:
    """The ring that a code was constructed for, if it is a polar code."""
    return code.ring if isinstance(code, PolarCode) else None


def equivalent_noise(variance: float, rate: float, other_rate: float, ring: str | None) -> float:
    """The noise that leaves `other_rate` the gap to the formula that `variance` leaves `rate`."""
    scaled: float = variance * 4 ** ((rate - other_rate) / _ring.real_dimensions(ring))
    return min(scaled, sys.float_info.max)


def checked_length(n: Any) -> int:
    """`n`, if a polar code can be that long."""
    number = integer(n, "n", 2, MAX_LENGTH)
    if number & (number - 1):
        above = 1 << number.bit_length()
        raise ValueError(
            f"n must be a power of two for the polar code, such as {above // 2} or {above},"
            f" not {number}"
        )
    return number


def checked_list_size(list_size: Any) -> int:
    """`list_size`, if the decoder can keep such a list."""
    return integer(list_size, "list_size", 1, MAX_LIST_SIZE)


def largest_field(n: int) -> int:
    """The bound on p at length `n`."""
    return math.isqrt(MAX_WORK // n)


def check_field(p: int, n: int, list_size: int) -> None:
    """Refuse a field that would make the decoder too slow or too large."""
    if p > largest_field(n):
        raise ValueError(
            f"p is {p}, past the polar code's limit of {largest_field(n)} at n = {n} (n·p² ≤ 2²⁶)"
        )
    checks.fits_in_memory(8 * list_size * n * (p + 4), f"a list of {list_size} paths")


def checked_rate(value: Any) -> float:
    """`value` as one number above 0."""
    rate = real(value, "rate")
    if rate <= 0:
        raise ValueError(f"rate must be positive, not {rate:g}")
    return rate


def _variance(value: Any) -> float:
    variance = real(value, "noise_variance")
    if variance < 0:
        raise ValueError(f"noise_variance must not be negative, and is {variance:g}")
    return variance
