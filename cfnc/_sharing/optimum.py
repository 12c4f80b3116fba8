"""The best mixture of one channel's designs, by column generation.

At the program's prices, a bit of a design with the rate R costs the prices of its rows' links, plus
the price of the time 1/R. The design helps exactly if that is less than 1. If none does, the
program's optimum is that over all designs. docs/backhaul.md has the method.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels import check_time
from cfnc._sharing.cheapest import CheapestDesigns
from cfnc._sharing.program import MixingProgram, Mixture, Pools, Reals, Turn

TOLERANCE = 5e-9  # relative, of the rate. It must be above the tolerances of HiGHS
_HAIR = 1e-10  # relative: above the rounding of a rate, and far below the tolerance

# These only save time. They were measured with benchmarks/test_sharing.py.
_FEW_RELAYS = 128  # up to which each link has a limit of its own from the start
_PROBES = 4  # levels, spread evenly, that are tried in each round beside those in use
_VARIANTS = 1.3  # designs for each relay, over which a pooled mixture is spread
_LAST_ROUNDS = 12  # in which the spread mixture may reach the pooled one's rate
# A link's lead is its load above its share, in variants, and averaged over the last few of them.
_MEMORY, _SMALL_LEAD, _HOPELESS_LEAD, _SAME_LEAD = 30, 3.0, 8.0, 0.5


class MixtureSearch:
    """For the channel that `designs` has loaded, whose best design has the rate `top`."""

    def __init__(
        self, designs: CheapestDesigns, capacities: Reals, top: float, sources: int, quota: int
    ) -> None:
        self._designs, self._top, self._sources, self._quota = designs, top, sources, quota
        self._capacities = np.minimum(capacities, quota * top)  # No link can be given more.
        self._usable = np.flatnonzero(capacities > 0)
        self._bound = min(top, self._capacities.sum() / sources)
        self._random = np.random.default_rng(0)  # It breaks ties, the same way in every run.

    def best(self, solver: Any) -> Mixture:
        """The simplex method would need very many designs to balance hundreds of links.

        So the links begin in one pool, with one limit, and that gives an upper bound. Its mixture
        is then spread evenly. Unless that reaches the bound, the pools are split, and so on.
        """
        capacities, unit = self._capacities, self._bound
        apart = np.arange(len(capacities))
        pools = apart if len(self._usable) <= _FEW_RELAYS else np.zeros_like(apart)
        turns = self._balanced_start()
        while True:
            pooled = self._optimise(MixingProgram(solver, capacities, unit, pools), turns)
            if pools.max() == apart.max():
                return pooled
            self._bound, turns = pooled.rate, pooled.turns
            variants, leads = self._spread(pooled)
            finer = _split(pools, leads, _SAME_LEAD)
            if leads.max() <= _SMALL_LEAD or finer.max() == pools.max():
                program = MixingProgram(solver, capacities, unit, apart)
                mixture = self._optimise(program, variants, _LAST_ROUNDS)
                if self._is_best(mixture):
                    return mixture
                finer = _split(finer, mixture.link_prices, np.inf, least=8)
            pools = finer

    def _is_best(self, mixture: Mixture) -> bool:
        return mixture.rate >= self._bound * (1 - TOLERANCE)

    def _find(self, level: float, prices: NDArray[Any], ties: Reals, certify: bool = False) -> Turn:
        """The cheapest design that reaches the level. Among equal prices, low `ties` come first."""
        check_time()
        order = self._usable[np.lexsort((ties[self._usable], prices[self._usable]))]
        return Turn(*self._designs.find(order, min(level, self._top) * (1 - _HAIR), certify))

    def _fullness(self, loads: Reals) -> Reals:
        return loads / np.maximum(self._capacities, np.finfo(float).tiny ** 0.5)

    def _balanced_start(self) -> list[Turn]:
        """The best design, and a few of the bound's rate that use the links in turn."""
        rows, free = np.full(len(self._capacities), 0.5), np.zeros(len(self._capacities))
        turns: list[Turn] = []
        for level in (self._top, *[self._bound] * 5):
            turn = self._find(level, free, self._fullness(rows))
            rows += np.bincount(turn.relays, minlength=len(rows))
            turns.append(turn)
        return turns

    def _optimise(self, program: MixingProgram, new: list[Turn], rounds: float = np.inf) -> Mixture:
        """Add designs until none helps, or for so many rounds."""
        mixture = program.solve(new)
        while rounds > 0 and not self._is_best(mixture):
            if not (new := self._helpful(mixture, max(3, program.rows // 5))):
                self._bound = mixture.rate
                break
            mixture, rounds = program.solve(new), rounds - 1
        return mixture

    def _helpful(self, mixture: Mixture, enough: int) -> list[Turn]:
        """Designs that would raise the rate. None is a proof that the mixture is the best."""
        prices, time_price, top = mixture.link_prices, mixture.time_price, self._top
        rounded = (prices * self._sources).round(10)  # so that rounding breaks no tie
        rows = self._random.random(len(prices)) / 2
        found: list[Turn] = []

        def margin_at(level: float, certify: bool = False) -> tuple[float, float]:
            """The cheapest design's rate, and what its links leave to pay for the time."""
            turn = self._find(level, rounded, self._fullness(rows), certify)
            margin = 1 - TOLERANCE - prices[turn.relays].sum()
            if margin * turn.rate > time_price:
                found.append(turn)
                rows[turn.relays] += 1
            return turn.rate, margin

        cheapest = np.sort(prices[self._usable]).repeat(self._quota)[: self._sources]
        if (margin := 1 - TOLERANCE - cheapest.sum()) * top <= time_price:
            return []
        # All slower designs together could add no more than their rate.
        lowest = max(time_price / margin, TOLERANCE * self._bound)
        in_use = sorted({turn.rate for turn in mixture.turns})
        near = max(lowest, 0.7 * in_use[0])
        probes = near * (top / near) ** ((np.arange(_PROBES) + self._random.random()) / _PROBES)
        for level in [*probes, *self._random.permutation(in_use)]:
            if len(found) < enough:
                margin_at(level)
        # The margin only falls as the level rises, which says how far the next level can be. Slow
        # designs take the longest lists, so they come last.
        for level, end in ((near, top), (lowest, near)) if not found else ():
            while level <= end * (1 + _HAIR):
                rate, margin = margin_at(level, certify=True)
                step = 0.02 if found else 2 * _HAIR
                level = max(rate * (1 + step), time_price / margin) if margin > 0 else np.inf
            if found:
                break
        return found

    def _spread(self, pooled: Mixture) -> tuple[list[Turn], Reals]:
        """Variants of the turns, which take the least full among links of one price; and the leads.

        It stops early once a link is hopelessly ahead.
        """
        relays = len(self._capacities)
        count = _VARIANTS * relays
        repeats = np.ceil(count * pooled.bits / pooled.rate).astype(int)
        moments = np.concatenate([(np.arange(n) + self._random.random()) / n for n in repeats])
        sequence = np.repeat(np.arange(len(repeats)), repeats)[np.argsort(moments)]
        busy = sum(bits / turn.rate for bits, turn in zip(pooled.bits, pooled.turns, strict=True))
        grades = _split(np.zeros(relays, np.intp), pooled.link_prices, 1e-8)
        loads, leads, variants = np.zeros(relays), np.zeros(relays), []
        for i in sequence:
            bits = pooled.bits[i] / repeats[i]
            ties = self._fullness(loads + bits * self._random.random(relays) / 2)
            variant = self._find(pooled.turns[i].rate * busy, grades, ties)  # It uses all the time.
            variants.append(variant)
            loads += bits * np.bincount(variant.relays, minlength=relays)
            due = self._capacities * loads.sum() / (self._sources * pooled.rate)
            leads += ((loads - due) * count / pooled.rate - leads) / _MEMORY
            if leads.max() > _HOPELESS_LEAD and len(variants) > 0.3 * len(sequence):
                break
        return variants, leads


def _split(pools: Pools, values: Reals, gap: float, least: int = 0) -> Pools:
    """Cut the pools where their sorted values are over `gap` apart, and at the `least` widest."""
    order = np.lexsort((values, pools))
    is_border = np.diff(pools[order]) > 0
    gaps = np.where(is_border, -1, np.diff(values[order]))
    is_border |= gaps > gap
    is_border[np.argsort(-gaps)[:least]] = True
    finer = np.zeros_like(pools)
    finer[order[1:]] = np.cumsum(is_border)
    return finer
