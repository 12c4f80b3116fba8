"""The least rate of relays that decode single sources: the schemes "assigned" and "df".

For a fixed assignment, balancing finds the optimum. So the search is for the assignment.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels import Scheme
from cfnc.power._amplitudes import FRACTIONAL, equalised, jolted
from cfnc.power._networks import Networks, Values
from cfnc.power._search import Ascend, Balance, Search

_BLUNT = [Ascend(2, 8), Ascend(2, 8), Ascend(4, 8)]
_ROUGH = [Balance(3e-3, 15)] * 2
_EXACT = Balance(1e-5, 300, exact=True)
_CLOSE = 1e-4  # the share of a rate that is not worth a further search
_AMPLE = 16  # equations, which is as good as any number to a relay that decodes single sources
_MANY = 400  # sources, past which a start from afar nearly always fails somewhere
_JOLTED = 100  # the same for a jolt


def least_rate(networks: Networks) -> NDArray[Any]:
    """The amplitudes, for networks without a backhaul."""
    search = Search(networks)
    search.score(equalised(networks.strengths, 0, FRACTIONAL))
    relaxed = None
    if networks.options.scheme == Scheme.ASSIGNED:
        relaxed, ceilings = _with_ample_relays(networks)
        search.score(relaxed[:, None])
        search.active = np.flatnonzero(search.best_values < ceilings * (1 - _CLOSE))
        if not len(search.active):
            return search.best
    with search.while_there_is_time():
        if relaxed is not None:
            _try_assignments(search, networks.strengths[search.active], relaxed[search.active])
        search.reassign(_EXACT)
    return search.best


def _with_ample_relays(networks: Networks) -> tuple[NDArray[Any], Values]:
    """The amplitudes if each source may have its best relay, and a bound on the true rate.

    Where assigning and balancing in turn come to rest, all sources have one rate at their best
    relays, which is then the global optimum. Often an assignment reaches it.
    """
    options = networks.options._replace(equations=max(networks.options.equations, _AMPLE))
    search = Search(replace(networks, options=options, allowance=networks.allowance.halved()))
    ceilings = np.full(networks.count, np.inf)
    with search.while_there_is_time():
        search.score(search.climb(equalised(networks.strengths, FRACTIONAL), _ROUGH))
        ceilings = np.where(search.reassign(_EXACT), search.best_values, np.inf)
    return search.best, ceilings


def _try_assignments(search: Search, strengths: NDArray[Any], relaxed: NDArray[Any]) -> None:
    starts = [relaxed[:, None], search.climb(equalised(strengths, FRACTIONAL), _BLUNT)]
    if strengths.shape[1] <= _MANY:
        starts.append(equalised(strengths, 0, 1))
    leader = search.leaders(search.climb(np.concatenate(starts, axis=1), _ROUGH), 1)
    if strengths.shape[1] <= _JOLTED:
        search.score(search.climb(jolted(leader, range(4), 0.7), _ROUGH))
