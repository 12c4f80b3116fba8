"""Starts for networks without fading, such as rings and grids of equal cells.

All sources there have the same gradient, so an ascent from equal powers never sets them apart. And
a gain needs the same change in every cell, which no jolt finds. Good powers repeat from cell to
cell instead, with a short period.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc.power._networks import Networks
from cfnc.power._search import Ascend, Search

_TIED = 0.01  # the difference of two sources' strengths, as a share
_NEIGHBOUR = 0.9  # of the greatest overlap that a source has with another
_MOST_NEIGHBOURS = 8
_LEVELS = {2: 41, 3: 10, 4: 6}  # for each period, how many amplitudes from 0 to 1 are tried
_FEW_LEVELS = {2: 21, 3: 4}
_MANY = 100  # sources, past which those are enough


def try_patterns(networks: Networks, search: Search, rounds: Sequence[Ascend]) -> None:
    """In each channel without fading, climb from the best of the periodic amplitudes."""
    if networks.sources < 3:  # Two sources are often alike by chance.
        return
    for channel in np.flatnonzero(_without_fading(networks.strengths)).tolist():
        with search.narrowed(channel):
            points = _patterned(networks.gains if networks.is_sparse else networks.gains[channel])
            leaders = search.leaders(points[None], 6 if networks.sources <= _MANY else 2)
            search.score(search.climb(leaders, rounds))


def _without_fading(strengths: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each channel, whether half of its sources are heard with one and the same strength."""
    ordered, half = np.sort(strengths), (strengths.shape[1] + 1) // 2
    with np.errstate(invalid="ignore"):  # for sources that nobody hears
        return np.asarray((ordered[:, half:] - ordered[:, :-half] < _TIED).any(axis=1))


def _patterned(gains: Any) -> NDArray[np.float64]:
    """Trials for one dense or sparse channel, whose amplitudes repeat along a walk through it."""
    places = _places(gains)
    patterns = [
        (1, *rest)
        for period, levels in (_LEVELS if len(places) <= _MANY else _FEW_LEVELS).items()
        for rest in product(np.linspace(0, 1, levels), repeat=period - 1)
    ]
    return np.array([np.take(pattern, places, mode="wrap") for pattern in patterns], float)


def _places(gains: Any) -> NDArray[np.int64]:
    """Each source's depth in a depth-first walk between sources that share their relays."""
    powers = (abs(gains) / abs(gains).max()) ** 2
    overlaps = powers.T @ powers
    is_dense = isinstance(overlaps, np.ndarray)
    overlaps = overlaps if is_dense else overlaps.tocsr()
    places = np.full(gains.shape[1], -1)
    waiting = [(source, 0) for source in reversed(range(len(places)))]
    while waiting:
        source, place = waiting.pop()
        if places[source] < 0:
            places[source] = place
            if is_dense:
                others, shared = np.arange(len(places)), overlaps[source]
            else:
                row = slice(*overlaps.indptr[source : source + 2])
                others, shared = overlaps.indices[row], overlaps.data[row]
            shared = shared * (others != source)
            near = others[(shared > _NEIGHBOUR * shared.max(initial=0)) & (places[others] < 0)]
            waiting += [(other, place + 1) for other in np.sort(near)[:_MOST_NEIGHBOURS][::-1]]
    return places
