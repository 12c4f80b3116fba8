"""The distribution of rates, as counts in fixed bins.

Bin 0 holds the rate 0 alone. The others include their lower edge: 128 of equal width reach up to
1/32 bit, and 128 more divide each doubling from there. So a bin is at most 0.8% or 0.00025 bit
wide, and every multiple of 1/8 bit up to 32 is an edge. The bins are part of the file format.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

_PER_DOUBLING = 128
_FIRST_DOUBLING = 1 / 32
_DOUBLINGS = 15  # up to 1024 bits, far past the rates that the limit on the SNR allows
_DROPPED_BITS = 52 - 7  # of a double's fraction, whose first seven bits count to _PER_DOUBLING

_STEPS = np.arange(_PER_DOUBLING) / _PER_DOUBLING
_SCALED = [_STEPS, *((1 + _STEPS) * 2**k for k in range(_DOUBLINGS)), [2**_DOUBLINGS]]
_EDGES = _FIRST_DOUBLING * np.concatenate([[0], *_SCALED])  # Bin k is from edge k to edge k + 1.
_BINS = len(_EDGES) - 1
RATE_LIMIT = float(_EDGES[-1])
_EVEN_BINS_PER_BIT = _PER_DOUBLING / _FIRST_DOUBLING
_FIRST_CODE = int(np.float64(_FIRST_DOUBLING).view(np.int64)) >> _DROPPED_BITS


def _firsts(places: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where each run of equal `places` begins."""
    is_first = np.ones(len(places), bool)
    np.not_equal(places[1:], places[:-1], out=is_first[1:])
    return is_first.nonzero()[0]


def _nothing() -> NDArray[np.int64]:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Histograms:
    """A histogram for each of some rows. Empty bins take no room, and sums are exact."""

    places: NDArray[np.int64] = field(default_factory=_nothing)  # row * _BINS + bin, ascending
    counts: NDArray[np.int64] = field(default_factory=_nothing)

    @classmethod
    def of(cls, rates: NDArray[np.float64], rows: NDArray[np.int64]) -> Self:
        """Count the `rates[i]` in row `rows[i]`. The `rows` ascend."""
        if not 0 <= rates.min() <= rates.max() < RATE_LIMIT:
            raise ArithmeticError(f"the rates from {rates.min()} to {rates.max()} cannot be right")
        # The leading bits of a double are its doubling and its step. Below the first doubling
        # the even bins take over, and above it they stay at their count.
        bins = np.maximum((rates.view(np.int64) >> _DROPPED_BITS) - _FIRST_CODE, 0)
        bins += (np.minimum(rates, _FIRST_DOUBLING) * _EVEN_BINS_PER_BIT).astype(np.int64)
        bins += rates > 0
        bins = np.sort(bins.astype(np.int16), kind="stable")  # For 16 bits that is a radix sort.
        places = (bins + _BINS * rows[:, np.newaxis]).ravel()
        firsts = _firsts(places)
        return cls(places[firsts], np.append(firsts[1:], len(places)) - firsts)

    @classmethod
    def sum(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        places = np.concatenate([part.places for part in parts])
        order = np.argsort(places, kind="stable")  # It merges the sorted runs.
        places, counts = places[order], np.concatenate([part.counts for part in parts])[order]
        firsts = _firsts(places)
        return cls(places[firsts], np.add.reduceat(counts, firsts))

    @classmethod
    def stack(cls, rows: Sequence["Histogram"]) -> Self:
        places = [row.bins + _BINS * number for number, row in enumerate(rows)]
        return cls(np.concatenate(places), np.concatenate([row.counts for row in rows]))

    def split(self, rows: int) -> list["Histogram"]:
        cuts = np.searchsorted(self.places, _BINS * np.arange(rows + 1)).tolist()
        bins = self.places % _BINS
        return [Histogram(bins[a:b], self.counts[a:b]) for a, b in pairwise(cuts)]


@dataclass(frozen=True, eq=False)
class Histogram:
    """The bins of one row that are not empty. Within a bin, the rates count as evenly spread."""

    bins: NDArray[np.int64] = field(default_factory=_nothing)
    counts: NDArray[np.int64] = field(default_factory=_nothing)

    def quantile(self, share: NDArray[np.float64]) -> NDArray[np.float64]:
        """As `numpy.quantile`: between the two sorted values that are nearest to the `share`."""
        if not len(self.bins):
            return np.full(share.shape, np.nan)
        position = share * (self.counts.sum() - 1)
        before, after = self._sorted(np.floor(position)), self._sorted(np.ceil(position))
        return np.asarray(before + position % 1 * (after - before))

    def share_below(self, rate: NDArray[np.float64]) -> NDArray[np.float64]:
        """The share of values that are strictly below `rate`."""
        if not len(self.bins):
            return np.full(rate.shape, np.nan)
        at = np.maximum(np.searchsorted(_EDGES[self.bins], rate) - 1, 0)
        low, high = _EDGES[self.bins[at]], _EDGES[self.bins[at] + 1]
        # Bin 0 has no width, and is wholly below any positive rate.
        above = (high - np.clip(rate, low, high)) / np.where(high > low, high - low, 1)
        below = np.cumsum(self.counts)[at] - above * self.counts[at]
        return np.where(rate > 0, below / self.counts.sum(), 0)

    def curve(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The corners of the distribution function: rates, and the shares of values up to them."""
        reached = np.cumsum(self.counts)
        rates = np.column_stack([_EDGES[self.bins], _EDGES[self.bins + 1]]).ravel()
        shares = np.column_stack([reached - self.counts, reached]).ravel() / reached[-1]
        is_new = (np.diff(rates, prepend=-1) > 0) | (np.diff(shares, prepend=-1) > 0)
        return rates[is_new], shares[is_new]

    def as_text(self) -> str:
        """Runs of neighbouring bins: `3:1/4+9:2` has 1 in bin 3, 4 in bin 4 and 2 in bin 9."""
        printed = np.ones((len(self.bins), 2), bool)  # Only a run's first bin has its number.
        printed[1:, 0] = self.bins[1:] > self.bins[:-1] + 1
        template = printed[:, 0].tobytes().replace(b"\1", b"+%d:%d").replace(b"\0", b"/%d")
        numbers = np.column_stack([self.bins, self.counts])[printed]
        return (template % tuple(numbers.tolist()))[1:].decode()

    @classmethod
    def from_text(cls, text: str) -> Self:
        bins: list[int] = []
        counts: list[int] = []
        for run in filter(None, text.split("+")):
            first, listed = run.split(":")
            counts += map(int, listed.split("/"))
            bins += range(int(first), int(first) + len(counts) - len(bins))
        return cls(np.array(bins, np.int64), np.array(counts, np.int64))

    def _sorted(self, rank: NDArray[Any]) -> NDArray[np.float64]:
        """The values that have `rank` others before them."""
        reached = np.cumsum(self.counts)
        at = np.minimum(np.searchsorted(reached, rank, side="right"), len(reached) - 1)
        low, high = _EDGES[self.bins[at]], _EDGES[self.bins[at] + 1]
        above = (reached[at] - rank - 0.5) / self.counts[at]
        values: NDArray[np.float64] = high - above * (high - low)
        return values
