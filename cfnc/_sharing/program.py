"""The linear program over the designs that are known so far.

A design of rate R that has the share λ of the time carries λ·R bits of each source. Those bits are
the variables, and their sum is the objective. A bit takes k bits on the link of a relay with k
rows, and the time 1/R.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfnc._support import highs

Reals = NDArray[np.float64]
Pools = NDArray[np.intp]  # by relay, the number of its pool

OPTIONS = {
    "presolve": "off",
    "simplex_strategy": 4,  # primal, since a new design leaves the basis feasible
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


class Turn(NamedTuple):
    """A design, as `CheapestDesigns.find` returns it."""

    rate: float
    relays: NDArray[np.intp]  # by row, ascending
    equations: NDArray[np.int32]


class Mixture(NamedTuple):
    """A solution of the program, with the prices that its dual puts on the limits."""

    turns: list[Turn]
    bits: Reals  # by turn, all positive
    rate: float
    link_prices: Reals  # by relay, for a bit
    time_price: float


class MixingProgram:
    """The links of a pool share one limit, which is the sum of their capacities.

    `unit` is a rate that no mixture passes. HiGHS gets all rates as parts of it, since its
    tolerances are absolute.
    """

    def __init__(self, solver: Any, capacities: Reals, unit: float, pools: Pools) -> None:
        self._solver, self._unit = solver, unit
        self._row_of = pools  # by relay. The time's row is the last.
        limits = np.append(np.bincount(self._row_of, capacities) / unit, 1)
        self.rows = len(limits)
        self._turns: list[Turn] = []
        none = np.zeros(0, np.int32)
        solver.clearModel()
        lower = np.full(self.rows, -np.inf)
        highs.check(solver.addRows(self.rows, lower, limits, 0, none, none, none), "the links")

    def solve(self, new: list[Turn]) -> Mixture:
        """The best mixture, once these designs are known too."""
        if len(self._turns) > 2 * self.rows + 20:
            self._forget_worst()
        self._add(new)
        highs.run(self._solver, "the best schedule")
        solution = self._solver.getSolution()
        prices = np.maximum(np.negative(solution.row_dual), 0)
        used = [i for i, part in enumerate(solution.col_value) if part > 0]
        bits = np.take(solution.col_value, used) * self._unit
        turns = [self._turns[i] for i in used]
        return Mixture(turns, bits, bits.sum(), prices[self._row_of], prices[-1] * self._unit)

    def _add(self, turns: list[Turn]) -> None:
        count = len(turns)
        uses = np.empty((count, self.rows))
        for use, turn in zip(uses, turns, strict=True):
            use[:] = np.bincount(self._row_of[turn.relays], minlength=self.rows)
            use[-1] = self._unit / turn.rate
        columns, rows = uses.nonzero()
        starts = np.searchsorted(columns, np.arange(count)).astype(np.int32)
        gains, lower, upper = np.repeat([[-1.0], [0.0], [np.inf]], count, axis=1)
        entries = (len(rows), starts, rows.astype(np.int32), uses[columns, rows])
        highs.check(self._solver.addCols(count, gains, lower, upper, *entries), "a design")
        self._turns += turns

    def _forget_worst(self) -> None:
        """Those that would lose the most, up to a third of all. They can be found again."""
        losses = np.array(self._solver.getSolution().col_dual)
        is_kept = losses <= max(np.quantile(losses, 2 / 3), 1e-9)
        dropped = np.flatnonzero(~is_kept).astype(np.int32)
        highs.check(self._solver.deleteCols(len(dropped), dropped), "to drop designs")
        self._turns = [self._turns[i] for i in np.flatnonzero(is_kept)]
