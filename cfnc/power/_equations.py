"""The searches for relays whose equations may mix the sources.

The rate has many local optima, one or more for each good matrix. The efforts below are set by
benchmarks/test_power.py, which shows the rates that they reach beside their time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels import Objective
from cfnc._sum import FEW_SOURCES
from cfnc.power._amplitudes import equalised, jolted, scattered
from cfnc.power._networks import Networks
from cfnc.power._patterns import try_patterns
from cfnc.power._search import Ascend, Scored, Search
from cfnc.search import candidates

_ONCE = (Ascend(24, 10),)
_BRIEF = (Ascend(8, 8), Ascend(32, 8))
_BLUNT = tuple(Ascend(sharpness, 12) for sharpness in (2, 8, 32))
_GRADUAL = tuple(Ascend(sharpness, 10) for sharpness in (0.5, 1, 2, 4, 4, 8, 16, 32))
_THOROUGH = tuple(Ascend(sharpness, 15) for sharpness in (2, 2, 4, 4, 8, 16, 32))
_SHARPER = (Ascend(64, 25), Ascend(512, 40))
_SHARP = (Ascend(4096, 40),)

_WITH_PHASES = 4  # times as many scattered points and turns of jolts
_NUDGE = 0.02  # of the starts' phases, since on a real channel their gradient starts as 0
_LEFT_BY_A_RELAY = 0.42  # the share of the points that each relay lets pass, in `_best_of`


class _Jolts(NamedTuple):
    """In each of so many `turns`, the best points so far, the `leaders`, are jolted."""

    turns: int = 0
    leaders: int = 1
    tried: int = 2  # jolts in a turn
    kept: int = 2  # the best of those, from which one climbs
    size: float = 0.25
    rounds: tuple[Ascend, ...] = _BRIEF  # of that climb, and of those from scattered points


class _Effort(NamedTuple):
    """For networks of up to so many `sources`."""

    sources: float
    scattered: int  # points that are scored
    kept: int  # the best of those, from which one climbs briefly
    shares: tuple[float, ...]  # of `equalising`, from which one climbs by `rounds`
    rounds: tuple[Ascend, ...]
    jolts: _Jolts
    settled: float = 1e-3  # the share of the rate that is not worth one more sharp round


# With few sources a design costs microseconds, so the whole range is searched. With many, a new
# start or a jolt nearly always does harm somewhere, and one slow climb is the best use of the time.
_EFFORTS = (
    _Effort(2, 72, 3, (), (), _Jolts(rounds=_ONCE)),
    _Effort(3, 240, 10, (), (), _Jolts(1, 3, 60, 6, 0.35, _ONCE)),
    _Effort(4, 240, 15, (0,), _ONCE, _Jolts(4, 6, 36, 6, 0.35, _ONCE)),
    _Effort(8, 150, 8, (0, 0.5), _BLUNT, _Jolts(3, 3, 24, 4, 0.3)),
    _Effort(100, 0, 0, (0, 0.25, 0.5, 0.75), _BLUNT, _Jolts(2)),
    _Effort(400, 0, 0, (0.25, 0.5, 0.75), _GRADUAL, _Jolts(), 3e-3),
    _Effort(np.inf, 0, 0, (0.4,), _GRADUAL, _Jolts(), 1e-2),
)


def _effort(sources: int, phases: bool) -> _Effort:
    effort = next(one for one in _EFFORTS if sources <= one.sources)
    times = _WITH_PHASES if phases else 1
    jolts = effort.jolts._replace(turns=effort.jolts.turns * times)
    rounds = _THOROUGH if phases and effort.rounds == _BLUNT else effort.rounds
    return effort._replace(scattered=effort.scattered * times, rounds=rounds, jolts=jolts)


def least_rate(networks: Networks, rivals: NDArray[Any], phases: bool) -> NDArray[Any]:
    """The amplitudes, for networks without a backhaul. They are no worse than the `rivals`.

    Climb bluntly from several starts, jolt the best of them, and sharpen the very best.
    """
    if _is_small_square(networks):  # All relays have a row, so fair designs do not repay.
        networks = networks.for_objective(Objective.COMMON)
    search, effort = Search(networks, phases), _effort(networks.sources, phases)
    rival, ends = search.leaders(rivals, 1), []
    with search.while_there_is_time():
        if effort.scattered:
            points = scattered(networks.strengths, effort.scattered, phases)
            starts = [rival, _best_of(points, effort.kept, networks, search)]
            ends.append(search.climb(np.concatenate(starts, axis=1), effort.jolts.rounds))
        if effort.shares:
            points = equalised(networks.strengths, *effort.shares)
            if effort.jolts.turns and not effort.scattered:
                points = np.concatenate([rival, points], axis=1)
            if phases:
                points = jolted(points, range(points.shape[1]), _NUDGE, phases)
            ends.append(search.climb(points, effort.rounds))
        leader = _jolt(search.score(np.concatenate(ends, axis=1)), effort.jolts, networks, search)
        search.score(search.climb(leader, _SHARPER))
        try_patterns(networks, search, _BRIEF + _SHARPER)
        search.settle(_SHARP, effort.settled)
    return search.best


def best_sum(networks: Networks, rivals: NDArray[Any], phases: bool) -> NDArray[Any]:
    """The amplitudes for the sum, under any scheme. They are no worse than the `rivals`."""
    search, rounds = Search(networks, phases), (Ascend(16, 30), Ascend(64, 30))
    search.score(rivals)
    with search.while_there_is_time():
        starts = jolted(rivals, range(3), 0.25, phases) if phases else rivals
        if networks.sources <= FEW_SOURCES:  # With more, a design may be an integer program.
            count = (96 if networks.sources <= 2 else 500) * (_WITH_PHASES if phases else 1)
            points = scattered(networks.strengths, count, phases, silences=True)
            starts = np.concatenate([starts, search.leaders(points, 3 * networks.sources)], axis=1)
        search.score(search.climb(starts, rounds))
        try_patterns(networks, search, rounds)
        search.try_sources_alone(networks.rates_alone)
        search.switch()
        search.settle([Ascend(1024, 100)], 1e-4)
    return search.best


def _jolt(ends: Scored, jolts: _Jolts, networks: Networks, search: Search) -> NDArray[Any]:
    """The best point that the jolts lead to."""
    leaders = ends.best(jolts.leaders)
    for first in range(0, jolts.turns * jolts.tried, jolts.tried):
        points = leaders.trials[:, np.arange(jolts.tried) % jolts.leaders]
        points = jolted(points, range(first, first + jolts.tried), jolts.size, search.phases)
        if jolts.kept < jolts.tried:
            points = _best_of(points, jolts.kept, networks, search)
        ends = search.score(search.climb(points, jolts.rounds))
        leaders = leaders.joined(ends).best(jolts.leaders)
    return leaders.trials[:, :1]


def _is_small_square(networks: Networks) -> bool:
    return networks.relays == networks.sources <= 4 and networks.options.equations == 1


def _best_of(points: NDArray[Any], count: int, networks: Networks, search: Search) -> NDArray[Any]:
    """About the `count` best of the points.

    Where every relay is needed, a point is no better than the best equation of any one relay. So
    the weakest relays rule out most points, at a small part of the cost of a design.
    """
    if _is_small_square(networks) and networks.options.ring:
        options, channels = networks.options, np.arange(networks.count)
        shape = (networks.count, networks.relays, options.antennas, networks.sources)
        by_relay = networks.dense().gains.reshape(shape)
        weakest_first = np.argsort(abs(by_relay).max(axis=(2, 3)), kind="stable")
        ceilings = Scored(points, np.full(points.shape[:2], np.inf))
        for relays in weakest_first.T:
            left = int(_LEFT_BY_A_RELAY * ceilings.values.shape[1])
            if left < 2 * count:
                break
            h = by_relay[channels, relays][:, None] * ceilings.trials[:, :, None]
            best = candidates(
                h if options.antennas > 1 else h[:, :, 0],
                snr_db=networks.snr_db[:, None],
                t_max=1,
                ring=options.ring,
                antennas=options.antennas,
            )
            ceilings = Scored(ceilings.trials, np.minimum(ceilings.values, best.rates[..., 0]))
            ceilings = ceilings.best(left, 0)
        points = ceilings.trials
    return search.leaders(points, count)
