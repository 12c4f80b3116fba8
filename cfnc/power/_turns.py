"""The search for relays that take turns.

A round finds the best schedule, and then shortens the time in which its slots carry their bits.
The links' loads stay as they are, so the next schedule can use the time that is saved.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._dispatch import Problem
from cfnc._kernels import Objective, check_time
from cfnc._sharing import shared_rates
from cfnc.power._amplitudes import equalised, jolted, scattered
from cfnc.power._kernels.optimisers import SoftObjective
from cfnc.power._networks import Networks
from cfnc.power._search import Ascend, Indices, Search, Values
from cfnc.scheduling import schedule

# The efforts are set by benchmarks/test_power.py. A schedule costs as much as dozens of designs.
_BLUNT = (Ascend(4, 15), Ascend(8, 15), Ascend(32, 15))
_SHARP = (Ascend(64, 30),)
_FEW = 4  # sources, up to which scattered starts repay their cost
_MANY = 30  # the same for jolts


def shared_rate(networks: Networks, rivals: NDArray[Any], phases: bool) -> NDArray[Any]:
    """The amplitudes, for networks with a backhaul. They are no worse than the `rivals`."""
    assert networks.capacities is not None
    search = Search(_Schedules(networks), phases)
    rival = search.leaders(rivals, 1)
    with np.errstate(over="ignore"):
        full_links = networks.capacities.sum(axis=1) / networks.sources  # No powers pass that.
    search.active = active = np.flatnonzero(search.best_values < full_links * (1 - 1e-6))
    if not len(active):
        return search.best
    starts = [rival[active], equalised(networks.strengths[active], 0.25, 0.75)]
    if networks.sources <= _FEW:
        starts.append(search.leaders(scattered(networks.strengths[active], 24, phases), 3))
    search.score(search.climb(np.concatenate(starts, axis=1), _BLUNT))
    for first in (0, 2, 4) if networks.sources <= _MANY else ():
        points = jolted(search.best[active, None], range(first, first + 2), 0.3, phases)
        search.score(search.climb(points, _BLUNT[1:]))
    search.settle(_SHARP, 3e-3)
    return search.best


class _Schedules:
    """Networks, as the `Problems` of relays that take turns."""

    summed = False

    def __init__(self, networks: Networks) -> None:
        self._networks = networks.for_objective(Objective.COMMON)
        self.allowance, self.faint = networks.allowance, networks.faint

    def parts(self, trials: int) -> Iterator[slice]:
        for trial in range(trials):
            check_time()
            yield slice(trial, trial + 1)

    def values(self, which: Indices, amplitudes: NDArray[Any]) -> Values:
        networks = self._networks
        problem = Problem.checked(**networks.scaled(which, amplitudes), options=networks.options)
        return np.reshape(shared_rates(problem), -1)

    def fix(self, which: Indices, amplitudes: NDArray[Any]) -> tuple[Values, SoftObjective]:
        networks = self._networks
        given = networks.scaled(which, amplitudes)
        if not networks.is_sparse:
            given = {name: value[0] for name, value in given.items()}
        options = networks.options.keywords()
        del options["method"], options["objective"]
        turns = schedule(**given, **options)
        if not turns.designs:
            return np.zeros(1), networks.fix(which, amplitudes)[1]
        relays = np.concatenate([design.relays for design in turns.designs])
        slots = np.arange(len(relays)) // networks.sources
        bits = turns.shares * [design.rate for design in turns.designs]
        model = networks.equations(which, relays[None], [design.matrix for design in turns.designs])
        objective = SoftObjective(model, False, (np.arange(len(relays) + 1), slots, bits))
        return np.reshape(turns.rate, 1), objective
