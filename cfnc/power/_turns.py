"""The search for relays that take turns.

A round finds the best schedule, and then shortens the time in which its slots carry their bits.
The links' loads stay as they are, so the next schedule can use the time that is saved.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._dispatch import Problem
from cfnc._kernels import Objective
from cfnc._sharing import shared_rates
from cfnc.power._amplitudes import FRACTIONAL, equalised, jolted, scattered
from cfnc.power._kernels.optimisers import SoftObjective
from cfnc.power._networks import Indices, Networks, Values
from cfnc.power._search import Ascend, Search
from cfnc.scheduling import schedule

# The efforts are set by benchmarks/test_power.py. A schedule costs as much as dozens of designs.
_BLUNT = (Ascend(4, 15), Ascend(8, 15), Ascend(32, 15))
_SHARP = (Ascend(64, 30),)
_FEW = 4  # sources, up to which scattered starts repay their cost
_MANY = 30  # the same for jolts


def shared_rate(networks: Networks, rivals: NDArray[Any], phases: bool) -> NDArray[Any]:
    """The amplitudes, for networks with a backhaul. They are no worse than the `rivals`."""
    assert networks.capacities is not None
    search = Search(_Schedules.like(networks.for_objective(Objective.COMMON)), phases)
    rival = search.leaders(rivals, 1)
    with np.errstate(over="ignore"):
        full_links = networks.capacities.sum(axis=1) / networks.sources  # No powers pass that.
    search.active = active = np.flatnonzero(search.best_values < full_links * (1 - 1e-6))
    if not len(active):
        return search.best
    starts = [rival[active], equalised(networks.strengths[active], FRACTIONAL)]
    if networks.sources <= _FEW:
        starts.append(search.leaders(scattered(networks.strengths[active], 24, phases), 3))
    search.score(search.climb(np.concatenate(starts, axis=1), _BLUNT))
    for first in (0, 2) if networks.sources <= _MANY else ():
        points = jolted(search.best[active, None], range(first, first + 2), 0.3, phases)
        search.score(search.climb(points, _BLUNT[1:]))
    search.settle(_SHARP, 3e-3)
    return search.best


class _Schedules(Networks):
    """Networks whose relays take turns."""

    together = 1

    def values(self, which: Indices, amplitudes: NDArray[Any]) -> Values:
        problem = Problem.checked(**self.scaled(which, amplitudes), options=self.options)
        return np.reshape(shared_rates(problem), -1)

    def fix(self, which: Indices, amplitudes: NDArray[Any]) -> tuple[Values, SoftObjective]:
        given, options = self.scaled(which, amplitudes), self.options.keywords()
        if not self.is_sparse:
            given = {name: value[0] for name, value in given.items()}
        del options["method"], options["objective"]
        turns = schedule(**given, **options)
        if not turns.designs:
            return super().fix(which, amplitudes)
        relays = np.concatenate([design.relays for design in turns.designs])
        model = self.equations(which, relays[None], [design.matrix for design in turns.designs])
        rows = np.arange(len(relays) + 1, dtype=np.int64)
        bits = turns.shares * [design.rate for design in turns.designs]
        slots = (rows, rows[:-1] // self.sources, bits)
        return np.reshape(turns.rate, 1), SoftObjective(model, False, slots)
