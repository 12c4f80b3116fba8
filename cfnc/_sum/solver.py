"""A `Program` in HiGHS, with its variables named by their equations."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._sum.program import Program, Reals
from cfnc._support import highs

PURPOSE = "objective='sum' with more than four sources"

# HiGHS's tolerances are absolute: 1e-7 for duals, and 1e-6 for the gap. The objective is scaled so
# that the highest rate is this, which makes the gap 1e-9 of that rate.
_HIGHEST_RATE = 1024.0

_ITERATIONS_A_CALLBACK = 100

_OPTIONS = {
    "simplex_callback_frequency": _ITERATIONS_A_CALLBACK,
    "mip_rel_gap": 0.0,
    # The relaxation is nearly tight, and the tree small. So these cost more time than they save.
    "presolve": "off",
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@contextmanager
def solving(program: Program, included: NDArray[np.bool_]) -> Iterator["Solver"]:
    """A solver for the length of the block."""
    with highs.solver(PURPOSE, **_OPTIONS) as model:
        yield Solver(model, program, included)


def _ignore(_: object) -> None:
    pass


class Solver:
    """Solves a program, or its linear relaxation, and keeps its basis from one solve to the next.

    The program has an x for each equation that is `included`. The methods number all equations.
    """

    def __init__(self, model: Any, program: Program, included: NDArray[np.bool_]) -> None:
        highspy = highs.library(PURPOSE)
        self._highs, self._program, self._included = model, program, included.copy()
        self._is_integer = False
        self._columns = np.cumsum(included, dtype=np.int32) - np.int32(1)  # by equation
        self._choices = program.choices
        self._highest = max(program.gains.max(), np.finfo(float).tiny)
        (lower, upper), (starts, rows, values) = program.limits(), program.by_columns()
        count, self._rows = len(program.gains), len(lower)
        status = self._highs.passModel(
            count,
            len(lower),
            len(values),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMaximize),
            0.0,
            program.gains / self._highest * _HIGHEST_RATE,
            np.zeros(count),
            program.ceilings,
            lower,
            upper,
            starts.astype(np.int32),
            rows.astype(np.int32),
            values,
            np.zeros(count, np.int32),
        )
        highs.check(status, "the program for the best sum")

    def limit(self, equations: Sequence[int], most: int) -> None:
        """Add the constraint that at most so many of the equations are chosen."""
        columns = self._columns_of(equations)
        self._highs.addRow(-np.inf, most, len(columns), columns, np.ones(len(columns)))

    def tighten(self) -> bool:
        """After a linear solve, add the program's rows that it violates. Returns whether any."""
        if self._is_integer:
            return False
        rows = self._program.violated_rows(np.array(self._highs.getSolution().col_value))
        for columns, values in rows:
            self._highs.addRow(0, np.inf, len(columns), columns.astype(np.int32), values)
        return bool(rows)

    def require_integers(self) -> None:
        """From now on, choose each equation wholly or not at all."""
        self._is_integer, count = True, len(self._program.gains)
        columns = np.arange(count, dtype=np.int32)
        self._highs.changeColsBounds(count, columns, np.zeros(count), np.ones(count))
        self._highs.changeColsIntegrality(
            count, columns, (columns < self._choices).astype(np.uint8)
        )

    def require(self, equations: Sequence[int], least: float) -> None:
        """Set the lower bound on these equations' x, in a linear relaxation."""
        columns = self._columns_of(equations)
        count, ceilings = len(columns), self._program.ceilings[columns]
        self._highs.changeColsBounds(count, columns, np.full(count, least), ceilings)

    def solve(
        self,
        on_choice: Callable[[Reals], None] = _ignore,
        on_bound: Callable[[float], None] = _ignore,
        on_work: Callable[[float], None] = _ignore,
    ) -> tuple[Reals, float] | None:
        """The best x and the proved bound on the sum, or None if there is no x.

        On the way, `on_choice` hears of integer solutions, `on_bound` of bounds, and `on_work` of
        the work done, in units of roughly 10 ns. What they raise stops the solver.
        """

        def on_node(state: Any) -> None:
            on_bound(state.mip_dual_bound / _HIGHEST_RATE * self._highest)
            on_work(self._rows**2)

        listeners = {
            "kCallbackMipImprovingSolution": lambda state: on_choice(
                self._by_equation(state.mip_solution)
            ),
            "kCallbackMipInterrupt": on_node,
            "kCallbackSimplexInterrupt": lambda _: on_work(_ITERATIONS_A_CALLBACK * self._rows),
        }
        if not highs.run(self._highs, "the best sum", listeners):
            return None
        info = self._highs.getInfo()
        bound = info.mip_dual_bound if self._is_integer else info.objective_function_value
        x = self._by_equation(self._highs.getSolution().col_value)
        return x, bound / _HIGHEST_RATE * self._highest

    def reduced_costs(self) -> Reals:
        """After a linear solve: by how much the bound falls, at least, as an x rises by 1."""
        duals = self._by_equation(self._highs.getSolution().col_dual)
        return np.maximum(-duals, 0) / _HIGHEST_RATE * self._highest

    def _columns_of(self, equations: Sequence[int]) -> NDArray[np.int32]:
        numbers = np.array(equations, np.int64)
        columns: NDArray[np.int32] = self._columns[numbers[self._included[numbers]]]
        return columns

    def _by_equation(self, by_column: Sequence[float]) -> Reals:
        values = np.zeros(len(self._included))
        values[self._included] = by_column[: self._choices]
        return values
