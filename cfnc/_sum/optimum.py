"""The best sum of many sources: relaxations of the problem, tightened until one is exact.

A relaxation leaves out two things, and each is brought in only where a solution shows the need.

- Slow equations. Each source has a *floor*, and a *stand-in*: its unit vector at the rate of its
  floor, which needs no relay. Any row that is not listed can be exchanged for a listed one or for
  a stand-in, with full rank and no loss to any source. So the optimum is an upper bound.
- Rank. Where chosen equations are dependent, a cut limits the choices in their span.

The answer is a matrix whose rank and sum we have computed, and whose sum reaches the bound.

An equation is *closed* once its reduced cost shows that no matrix with it beats the best so far.
Where that is a stand-in, the source must be faster than its floor. That floor is then *firm*, and
the source is left out of the search for slower equations.
"""

from contextlib import AbstractContextManager
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments import checks
from cfnc._kernels import OutOfTime, now, thread_deadline
from cfnc._sum.chooser import Flats, SumChooser
from cfnc._sum.floors import Floors, OutOfEffort
from cfnc._sum.program import Equations, Program, Reals
from cfnc._sum.solver import Solver, solving

_TOLERANCE = 1e-8  # on the sum, as a part of the highest rate: below 1e-6 for 140 dB, or 47 bits
_NOISE = 1e-5  # an x below this is 0, since HiGHS keeps its constraints to 1e-6
_SLIGHT = 1e-4  # an x that is small, but clearly more than noise

# What it takes to set a program up, which nothing can interrupt, for each source of each equation.
_SECONDS_A_TERM = 1e-5
_BYTES_A_TERM = 2500


class SumSearch:
    """The search on one loaded channel. Another thread may read `progress` meanwhile."""

    _floors: Floors
    _equations: Equations  # all that are listed, with the stand-ins first and at rate 0

    def __init__(self, chooser: SumChooser, to_beat: float, bound: float, effort: float) -> None:
        """The `effort` that HiGHS may take is a count, in units of roughly 10 ns."""
        self._effort = effort
        self._chooser, self._flats = chooser, Flats(chooser)
        self.best_sum, self.bound = to_beat, bound
        self.best_rows: list[int] = []  # none until a sum is above the one to beat
        self._is_open = np.zeros(0, bool)  # by equation
        self._cuts: dict[tuple[int, ...], int] = {}  # equations, and how many may be chosen

    def progress(self) -> str:
        """The gap, in words."""
        best = max(self.best_sum, 0)
        bound = max(self.bound, best)
        if bound == np.inf:
            return "It has no bound on the gap yet"
        return (
            f"The best sum so far is {best:.6g} bits, and none is above {bound:.6g}, so a gap of "
            f"{bound - best:.3g} bits is left"
        )

    def run(self) -> None:
        """Search until the best sum is proved. There must be a matrix of full rank."""
        mean = max(self.best_sum, 0) / self._chooser.sources
        # A program over n mixed equations takes an effort of several n².
        self._floors = Floors(self._chooser, mean, longest=self._effort**0.5 / 2)
        while not self._round():
            pass
        if self.best_sum < 0:
            raise RuntimeError("a fault in cfnc, which you should report: no best sum was found")

    def _round(self) -> bool:
        """Solve with what is listed, and say whether the best is proved. If not, list more."""
        self._equations = Equations(*self._chooser.equations())
        new = len(self._equations.rates) - len(self._is_open)
        self._is_open = np.append(self._is_open, np.ones(new, bool))
        with self._solver() as linear:
            if (x := self._solve(linear)) is None:
                return True
            costs = self._close_equations(linear)
        if not self._needed(x).any() and self._is_open.any():
            with self._solver() as solver:
                if self._solve(solver) is None:
                    return True
                solver.require_integers()
                if (x := self._solve(solver)) is None:
                    return True
            if not self._needed(x).any():
                # Rounding in the solver has overrated this matrix, whose true sum is now known.
                self._cuts[tuple(np.flatnonzero(x > 0.5).tolist())] = self._chooser.sources - 1
        self._floors.lower(np.where(self._needed(x), 0, costs), ~self._is_open[: len(costs)])
        return not self._is_open.any()

    def _solver(self) -> AbstractContextManager[Solver]:
        """For the stand-ins at their floors, and the open equations that they cannot replace."""
        chooser, floors = self._chooser, self._floors.rates
        rates = np.concatenate([floors, self._equations.rates[len(floors) :]])
        included = self._is_open.copy()
        if len(floors):
            included[len(floors) :] &= self._equations.count_above(floors)[len(floors) :] > 0
        equations = self._equations._replace(rates=rates).subset(included)
        terms = len(equations.sources)
        checks.fits_in_memory(_BYTES_A_TERM * terms, "the program for the best sum")
        if now() + _SECONDS_A_TERM * terms > thread_deadline():
            raise OutOfTime
        program = Program(equations, chooser.relays, chooser.sources, chooser.quota)
        return solving(program, included)

    def _solve(self, solver: Solver) -> Reals | None:
        """Solve and cut until x needs lower floors, or violates no cut that is found.

        Returns x, or None if no matrix can beat the best so far.
        """
        applied = 0
        while True:
            for equations, most in islice(self._cuts.items(), applied, None):
                solver.limit(equations, most)
            applied = len(self._cuts)
            if (solution := solver.solve(self._examine, self._note_bound, self._spend)) is None:
                return None
            x, bound = solution
            self._note_bound(bound)
            self._examine(x)
            if self._is_proved(bound):
                return None
            if self._needed(x).any() or not (solver.tighten() or len(self._cuts) > applied):
                return x

    def _close_equations(self, linear: Solver) -> Reals:
        """Close what the reduced costs rule out, and return those of the stand-ins.

        Many dual solutions are optimal, and their reduced costs differ. Requiring a little of each
        stand-in finds the one in which the stand-ins cost most.
        """
        floors, equations = self._floors.rates, self._equations
        linear.require(range(len(floors)), _SLIGHT)
        if (solution := linear.solve()) is None:
            return np.zeros(len(floors))
        costs = linear.reduced_costs()
        bound = solution[1] + _SLIGHT * costs[: len(floors)].sum()  # with nothing required
        self._is_open &= bound - costs > self.best_sum
        firm = np.flatnonzero(~self._is_open[: len(floors)])
        least = np.full(self._chooser.sources, -np.inf)
        least[firm] = floors[firm]
        self._is_open &= equations.count_above(least) == equations.sizes
        return costs[: len(floors)]

    def _examine(self, x: Reals) -> None:
        """Add the cuts that x violates. Round it to a matrix, and keep that if it is the best."""
        used = np.flatnonzero(x > _NOISE)
        order = used[np.argsort(-x[used].round(6), kind="stable")].tolist()
        for equations, rank in self._flats.of_circuits(order):
            if x[equations].sum() > rank + 10 * _SLIGHT:
                self._cuts.setdefault(tuple(equations), rank)
        rows = self._flats.greedy_rows([*order, *range(len(self._floors.rates))])
        if len(rows) == self._chooser.sources:
            chosen = np.zeros(len(x), bool)
            chosen[rows] = True
            total = self._equations.subset(chosen).source_rates(len(rows)).sum()
            if total > self.best_sum:
                self.best_sum, self.best_rows = total, rows

    def _needed(self, x: Reals) -> NDArray[np.bool_]:
        """By source: whether x takes its stand-in at a rate that may not be real."""
        floors = self._floors.rates
        return (x[: len(floors)] > _NOISE) & (floors > 0)

    def _is_proved(self, bound: float) -> bool:
        """Whether the best sum so far reaches this bound."""
        return bool(bound - self.best_sum <= _TOLERANCE * self._equations.rates.max())

    def _spend(self, effort: float) -> None:
        self._effort -= effort
        if self._effort < 0:
            raise OutOfEffort

    def _note_bound(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
