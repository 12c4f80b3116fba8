"""What the link asks of a linear code, and its messages."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cfnc._arguments.options import integer, prime
from cfnc.link import _ring
from cfnc.link._arrays import Floats, Integers, Numbers, Shape, generator, shape_of, symbols

# The most values in one array for one block, so that a block takes about a gigabyte at worst.
MAX_SYMBOLS = 2**24


class LinearCode(Protocol):
    """A linear code over the field F_p. Any object with these members will do; none need inherit.

    A code maps each message of `k` symbols to a codeword of `n` symbols, a symbol being an integer
    from 0 to `p − 1`. It is linear if the sum of two messages modulo `p` has the sum of their
    codewords, which is what lets a relay decode a combination.

    Notes
    -----
    These members serve on real channels at one rate. Two optional methods take a code further,
    and a call that needs one names it if it is missing.

    ``decode_likelihoods(likelihoods)``
        Needed with a ring, where it takes the place of `decode`. It gets an array
        `(blocks, n, p)` of each symbol's likelihood of each value, and returns the messages
        `(blocks, k)`. A symbol's likelihoods are positive and add up to 1.
    ``subcode(k)``
        Needed for `source_rates`. It returns the code of dimension `k` whose codewords are this
        one's for the messages that end in zeros.

    With `workers` above 1, the methods are called from several threads at once.

    Examples
    --------
    >>> import cfnc
    >>> class Repetition:
    ...     p, n, k = 5, 3, 1
    ...
    ...     def encode(self, messages):
    ...         return messages.repeat(3, axis=1)
    ...
    ...     def decode(self, received, noise_variance):
    ...         offsets = (received[..., None] - range(5) + 2.5) % 5 - 2.5
    ...         return (offsets**2).sum(axis=1).argmin(axis=1)[:, None]
    >>> result = cfnc.simulate_link([[1, 2], [3, -1]], snr_db=30, code=Repetition(), rng=1)
    >>> print(result.block_errors, result.rate.round(3))
    0 0.774
    """

    @property
    def p(self) -> int:
        """The prime size of the field."""

    @property
    def n(self) -> int:
        """The number of symbols in a codeword."""

    @property
    def k(self) -> int:
        """The number of symbols in a message."""

    def encode(self, messages: Integers, /) -> ArrayLike:
        """Map messages to codewords, linearly modulo `p`.

        Parameters
        ----------
        messages : (blocks, k) int64
            Symbols from 0 to `p − 1`.

        Returns
        -------
        (blocks, n) array_like
            Symbols from 0 to `p − 1`.
        """

    def decode(self, received: Floats, noise_variance: float, /) -> ArrayLike:
        """Estimate the messages from their codewords in real noise.

        Parameters
        ----------
        received : (blocks, n) float64
            `(codewords + noise) mod p`.
        noise_variance : float
            The mean square of the noise, with symbols one unit apart.

        Returns
        -------
        (blocks, k) array_like
            Symbols from 0 to `p − 1`.
        """


class CheckedCode:
    """A user's code, held to the protocol, so that a fault in it is not counted as noise."""

    ring: str | None = None  # for pickles that have none

    def __init__(self, code: LinearCode, ring: str | None) -> None:
        self._code, self.ring = code, ring
        self.p, self.n, self.k = sizes(code)
        if ring is not None:
            self._require("decode_likelihoods", "a complex channel")
            _ring.field_size(self.p, ring)
            if self.n * self.p > MAX_SYMBOLS:
                raise ValueError(
                    f"a code with n = {self.n} and p = {self.p} has too many likelihoods in a"
                    " block: the limit with a ring is n·p ≤ 2²⁴"
                )
        self._check_linearity()

    def encode(self, messages: ArrayLike) -> Integers:
        """Codewords `(..., n)` for messages `(..., k)`."""
        array = symbols(messages, "messages", self.p, (self.k,))
        return self._symbols("encode", array.shape[:-1], self.n, array.reshape(-1, self.k))

    def decode(self, received: Numbers, noise_variance: float) -> Integers:
        """Messages `(..., k)` for codewords `(..., n)` with noise, which count modulo π."""
        batch, rows = received.shape[:-1], received.reshape(-1, self.n)
        if self.ring is None:
            return self._symbols("decode", batch, self.k, rows % self.p, noise_variance)
        likelihoods = _ring.likelihoods(rows, self.p, self.ring, noise_variance)
        return self._symbols("decode_likelihoods", batch, self.k, likelihoods)

    def subcode(self, k: int) -> LinearCode:
        """The user's subcode of dimension `k`, once it is seen to be one."""
        if k == self.k:
            return self._code
        self._require("subcode", "source_rates")
        code: LinearCode = self._call("subcode", k)
        try:
            inner = CheckedCode(code, self.ring)
        except ValueError as error:
            raise ValueError(f"in code.subcode({k}): {error}") from error
        if (found := (inner.p, inner.n, inner.k)) != (self.p, self.n, k):
            raise ValueError(
                f"code.subcode({k}) must have (p, n, k) = {self.p, self.n, k}, not {found}"
            )
        messages = inner._trial_messages()
        if (inner.encode(messages) != self.encode(padded(messages, self.k))).any():
            raise ValueError(
                f"code.subcode({k}) is not nested: its codewords must be those of code for the"
                " same messages with zeros at their end"
            )
        return code

    def _require(self, method: str, purpose: str) -> None:
        if not callable(getattr(self._code, method, None)):
            raise ValueError(
                f"code lacks {method}, which is needed for {purpose}: see cfnc.link.LinearCode"
            )

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self._code, method)(*arguments)
        except StopIteration as error:  # which any loop over the blocks would take for its end
            raise RuntimeError(f"code.{method} raised StopIteration") from error

    def _symbols(self, method: str, batch: Shape, length: int, *arguments: Any) -> Integers:
        name = f"code.{method}(...)"
        array = symbols(self._call(method, *arguments), name, self.p)
        expected = (math.prod(batch), length)
        if array.shape != expected:
            raise ValueError(f"{name} must have shape {expected}, not {array.shape}")
        return array.reshape(*batch, length)

    def _trial_messages(self) -> Integers:
        return random_messages(self._code, (2, max(1, min(32, 2**15 // self.n))), rng=0)

    def _check_linearity(self) -> None:
        # Over a prime field, an additive map is linear.
        first, second = self._trial_messages()
        total = (self.encode(first) + self.encode(second)) % self.p
        if (total != self.encode((first + second) % self.p)).any():
            raise ValueError(
                f"code.encode is not linear modulo {self.p}, so a relay cannot decode a sum"
            )


def sizes(code: LinearCode) -> tuple[int, int, int]:
    """The `p`, `n` and `k` of a code that has all the members of the protocol."""
    missing = [name for name in ("p", "n", "k", "encode", "decode") if not hasattr(code, name)]
    if missing:
        raise ValueError(f"code lacks {', '.join(missing)}: see cfnc.link.LinearCode")
    n = integer(code.n, "code.n", 1, MAX_SYMBOLS)
    return prime(code.p), n, integer(code.k, "code.k", 1, n)


def code_rate(p: int, n: int, k: int) -> float:
    """Bits per channel use."""
    return k / n * math.log2(p)


def dimension(rate: float, p: int, n: int) -> int:
    """The least k whose rate, as it is reported, is at least `rate`."""
    if rate > math.log2(p):
        raise ValueError(
            f"F_{p} cannot carry a rate of {rate:g} bits: a symbol holds log2 p ="
            f" {math.log2(p):.4f}. Take a larger p or a lower rate"
        )
    return bisect_left(range(n + 1), rate, key=lambda k: code_rate(p, n, k))


def padded(messages: Integers, k: int) -> Integers:
    """A subcode's messages as those of the code of dimension `k`."""
    whole = np.zeros((*messages.shape[:-1], k), np.int64)
    whole[..., : messages.shape[-1]] = messages
    return whole


def random_messages(code: LinearCode, shape: int | Sequence[int], *, rng: Any = None) -> Integers:
    """Draw messages for a code, with every symbol uniform in F_p.

    Parameters
    ----------
    code : LinearCode
        It sets the field and the length `k` of a message.
    shape : int or sequence of int
        How many messages to draw. For the other stages, it is `(blocks, L)` with L sources.
    rng : optional
        Whatever `numpy.random.default_rng` takes.

    Returns
    -------
    (..., k) int64
        Symbols from 0 to `p − 1`. The leading axes are `shape`.

    Examples
    --------
    >>> from cfnc.link import PolarCode
    >>> code = PolarCode(p=5, n=64, rate=1, noise_variance=0.1)
    >>> random_messages(code, (10, 3), rng=1).shape
    (10, 3, 28)
    """
    p, _, k = sizes(code)
    return generator(rng).integers(p, size=shape_of(shape, k), dtype=np.int64)
