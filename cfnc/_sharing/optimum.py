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
from cfnc._sharing.program import Mixture, Program, Reals, Slot

TOLERANCE = 5e-9  # relative, of the rate. It must be above the tolerances of HiGHS
_HAIR = 1e-10  # relative: above the rounding of a rate, and far below the tolerance

# These only save time. They were measured with benchmarks/test_sharing.py.
_FEW_RELAYS = 128  # up to which each link has a limit of its own from the start
_PROBES = 4  # levels, spread evenly, that are tried in each round beside those in use
_VARIANTS = 1.3  # designs for each relay, over which a pooled mixture is spread
_LEAD = 2.5  # variants' worth of load, from which a relay is taken to be out of step


class Search:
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
        """The simplex method needs very many designs to balance hundreds of links.

        So it begins with the links pooled, which bounds the rate from above. That mixture is then
        spread evenly over the pool. Links that cannot keep in step get limits of their own.
        """
        capacities, unit = self._capacities, self._bound
        everyone = np.ones(len(capacities), bool)
        separate = everyone if len(self._usable) <= _FEW_RELAYS else capacities == 0
        slots = self._balanced_start()
        while True:
            pooled = self._optimise(Program(solver, capacities, unit, separate), slots)
            if separate.all():
                return pooled
            self._bound, slots = pooled.rate, pooled.slots
            variants, leads = self._spread(pooled, separate)
            if leads.max() <= _LEAD:
                mixture = Program(solver, capacities, unit, everyone).solve(variants)
                if mixture.rate >= self._bound * (1 - TOLERANCE):
                    return mixture
            count = max(np.count_nonzero(leads > _LEAD), len(leads) // 50 + 1)
            separate[np.argsort(-leads)[:count]] = True

    def _find(self, level: float, prices: Reals, ties: Reals, certify: bool = False) -> Slot | None:
        """The cheapest design that reaches the level. Among equal prices, low `ties` come first."""
        order = self._usable[np.lexsort((ties[self._usable], prices[self._usable]))]
        found = self._designs.find(order, min(level, self._top) * (1 - _HAIR), certify)
        return None if found is None else Slot(*found)

    def _fullness(self, loads: Reals) -> Reals:
        return loads / np.maximum(self._capacities, np.finfo(float).tiny ** 0.5)

    def _balanced_start(self) -> list[Slot]:
        """The best design, and a few of the bound's rate that use the links in turn."""
        rows, free = np.full(len(self._capacities), 0.5), np.zeros(len(self._capacities))
        slots: list[Slot] = []
        for level in (self._top, *[self._bound] * 5):
            slot = self._find(level, free, self._fullness(rows), certify=not slots)
            assert slot is not None
            rows += np.bincount(slot.relays, minlength=len(rows))
            slots.append(slot)
        return slots

    def _optimise(self, program: Program, slots: list[Slot]) -> Mixture:
        while True:
            check_time()
            mixture = program.solve(slots)
            if mixture.rate >= self._bound * (1 - TOLERANCE):
                return mixture
            if not (slots := self._helpful(mixture, max(3, program.rows // 5))):
                return mixture

    def _helpful(self, mixture: Mixture, enough: int) -> list[Slot]:
        """Designs that would raise the rate. None is a proof that the mixture is the best."""
        prices, time_price, top = mixture.link_prices, mixture.time_price, self._top
        rounded = (prices * self._sources).round(10)  # so that rounding breaks no tie
        rows = self._random.random(len(prices)) / 2
        found: list[Slot] = []

        def margin_at(level: float, certify: bool = False) -> tuple[float, float]:
            """The cheapest design's rate, and what its links leave to pay for the time."""
            slot = self._find(level, rounded, self._fullness(rows), certify)
            assert slot is not None
            margin = 1 - TOLERANCE - prices[slot.relays].sum()
            if margin * slot.rate > time_price:
                found.append(slot)
                rows[slot.relays] += 1
            return slot.rate, margin

        cheapest = np.sort(prices[self._usable]).repeat(self._quota)[: self._sources]
        if (margin := 1 - TOLERANCE - cheapest.sum()) * top <= time_price:
            return []
        # All slower designs together could add no more than their rate.
        lowest = max(time_price / margin, TOLERANCE * self._bound)
        in_use = sorted({slot.rate for slot in mixture.slots})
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

    def _spread(self, pooled: Mixture, separate: NDArray[np.bool_]) -> tuple[list[Slot], Reals]:
        """Variants of the slots, each of which takes the pooled links that are the least full.

        Also by how many variants each pooled link is then out of step. It may stop early if one is.
        """
        in_pool, relays = ~separate, len(separate)
        count = _VARIANTS * np.count_nonzero(in_pool)
        repeats = np.ceil(count * pooled.bits / pooled.rate).astype(int)
        moments = np.concatenate([(np.arange(n) + 0.5) / n for n in repeats])
        turns = np.repeat(np.arange(len(repeats)), repeats)[np.argsort(moments)]
        busy = sum(bits / slot.rate for bits, slot in zip(pooled.bits, pooled.slots, strict=True))
        prices = pooled.link_prices.round(9)
        must_be_full = prices[in_pool][0] > 0
        loads, variants = np.zeros(relays), []
        for turn in turns:
            slot, bits = pooled.slots[turn], pooled.bits[turn] / repeats[turn]
            ties = self._fullness(loads + bits * self._random.random(relays) / 2)
            ties[separate] = np.inf
            ties[slot.relays[separate[slot.relays]]] = -np.inf
            variant = self._find(slot.rate * busy, prices, ties)  # Spare time allows a lower rate.
            assert variant is not None
            variants.append(variant)
            loads += bits * np.bincount(variant.relays, minlength=relays)
            pace = loads.sum() / (self._sources * pooled.rate)
            if must_be_full:
                pace = np.median(self._fullness(loads)[in_pool])
            leads = (loads - pace * self._capacities) * count / pooled.rate
            leads = np.where(separate, -np.inf, abs(leads) if must_be_full else leads)
            if leads.max() > _LEAD and len(variants) > 0.3 * len(turns):
                break
        return variants, leads
