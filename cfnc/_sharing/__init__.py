"""Relays that take turns: the best mixture in time of designs, each with a rate of its own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cfnc._arguments import checks, rings
from cfnc._arguments.options import worker_count
from cfnc._dispatch import Problem, solve
from cfnc._kernels import Scheme, Watch
from cfnc._sharing.cheapest import CheapestDesigns
from cfnc._sharing.optimum import TOLERANCE, MixtureSearch
from cfnc._sharing.program import OPTIONS, Mixture, Reals, Turn
from cfnc._support import highs
from cfnc._support.threads import run_in_pieces

# It hears of each channel whose relays gain by taking turns: the designs' maker, turns and bits.
Listener = Callable[[CheapestDesigns, list[Turn], Reals], None]

_QUICKER = "scheme='assigned' is quicker, but may give a lower rate."


def shared_rates(problem: Problem, workers: Any = 1, listener: Listener | None = None) -> Reals:
    """The best mean rates, in the shape of the batch."""
    channels, options, capacities = problem.channels, problem.options, problem.capacities
    checks.require_sharable(capacities, options.objective.name.lower(), problem.time_limit)
    assert capacities is not None
    workers = worker_count(workers)

    def rates_with(links: Reals) -> Reals:
        return np.ravel(solve("rate", problem._replace(capacities=links), workers)["rate"])

    def improve(start: int, stop: int) -> None:
        def work(*fields: rings.Field) -> None:
            designs = CheapestDesigns(channels.kernel, fields, options)
            for i in open_cases[start:stop]:
                designs.load(i)
                search = MixtureSearch(designs, capacities[i], tops[i], sources, options.equations)
                mixture = search.best(solver)
                bits = _within_limits(mixture, capacities[i])
                if bits.sum() > rates[i] * (1 + TOLERANCE):
                    rates[i] = min(bits.sum(), bounds[i])
                    if listener is not None:
                        listener(designs, mixture.turns, bits)

        with highs.solver("sharing", **OPTIONS) as solver:
            rings.over_fields(options.p, channels.ring, options.scheme is Scheme.LOCAL, work)

    sources = channels.sources
    with Watch(0, _QUICKER):
        rates, tops = rates_with(capacities), rates_with(np.where(capacities > 0, np.inf, 0))
        useful = np.minimum(capacities, options.equations * tops[:, None])
        bounds = np.minimum(tops, useful.sum(axis=1) / sources)
        open_cases = np.flatnonzero(rates < bounds * (1 - TOLERANCE))
        if count := len(open_cases):
            with channels, Watch(count, _QUICKER, workers):
                if workers == 1:
                    highs.on_own_thread(lambda: improve(0, count))
                else:
                    run_in_pieces(improve, count, workers)
    shaped: Reals = channels.unbatched(rates)
    return shaped


def _within_limits(mixture: Mixture, capacities: Reals) -> Reals:
    """The turns' bits, cut where HiGHS has passed a limit by its tolerance."""
    turns = mixture.turns
    relays = np.array([turn.relays for turn in turns])
    loads = np.bincount(relays.ravel(), mixture.bits.repeat(relays.shape[1]), len(capacities))
    bits: Reals = mixture.bits * (np.minimum(capacities, loads)[relays] / loads[relays]).min(axis=1)
    bits /= max((bits / [turn.rate for turn in turns]).sum(), 1)
    return bits
