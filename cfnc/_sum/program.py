"""The integer program for the best sum, over one set of equations. It knows nothing of rank.

A *term* is a pair of an equation and one of its sources. Each source's terms are put in the order
of rising rate. The variables, none of them negative, are:

- x, for each equation: it is chosen. Only these are integers.
- y, for each term: the equation is matched to the source. Every matrix of full rank has a perfect
  matching of its rows and sources. For an equation with one source, y is the same variable as x.
- s, for a term: the source is matched to a later term, but is slowed to this term's rate or less by
  another chosen equation. Before a source's first mixed equation, and at its last term, s is 0.

So s plus the sum of the source's y so far says that the source's rate is at most this term's. The
sum of the rates is that of the matched terms, less the step to the next rate wherever s is 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Reals = NDArray[np.float64]

_SLACK = 1e-3  # a row that is violated by less is not worth adding
_LONG = (
    100  # terms of one source; HiGHS is quicker with whole rows, but their entries are quadratic
)


class Equations(NamedTuple):
    """Equations without their coefficients."""

    relays: Indices
    rates: Reals
    sizes: Indices  # how many sources each contains
    sources: Indices  # those of each equation in turn

    def subset(self, kept: NDArray[np.bool_]) -> "Equations":
        """Those that are marked."""
        sources = self.sources[np.repeat(kept, self.sizes)]
        return Equations(self.relays[kept], self.rates[kept], self.sizes[kept], sources)

    def count_above(self, floors: Reals) -> Indices:
        """For each equation, how many of its sources have a floor below its rate."""
        equation = np.repeat(np.arange(len(self.rates)), self.sizes)
        above = self.rates[equation] > floors[self.sources]
        return np.bincount(equation[above], minlength=len(self.rates))

    def source_rates(self, count: int) -> Reals:
        """For each source, the least rate of the equations that contain it, or else infinity."""
        rates = np.full(count, np.inf)
        np.minimum.at(rates, self.sources, np.repeat(self.rates, self.sizes))
        return rates


class _Terms(NamedTuple):
    """By source, and then by rising rate."""

    equation: Indices
    source: Indices
    first: Indices  # the first term of the same source
    is_mixed: NDArray[np.bool_]  # its equation has other sources too
    has_s: NDArray[np.bool_]
    y: Indices  # the variables' places in v
    s: Indices  # 0 unless it `has_s`

    @classmethod
    def of(cls, equations: Equations) -> "_Terms":
        count = len(equations.rates)
        equation = np.repeat(np.arange(count), equations.sizes)
        order = np.lexsort((equations.rates[equation], equations.sources))
        equation, source = equation[order], equations.sources[order]
        first, is_mixed = np.searchsorted(source, source), equations.sizes[equation] > 1
        has_s = (_sums_so_far(is_mixed, first) > 0) & np.append(source[1:] == source[:-1], False)
        y = np.where(is_mixed, count + np.cumsum(is_mixed) - 1, equation)
        s = np.where(has_s, count + is_mixed.sum() + np.cumsum(has_s) - 1, 0)
        return cls(equation, source, first, is_mixed, has_s, y, s)


class Program:
    """Maximise ``gains @ v`` with ``lower <= A @ v <= upper`` and ``0 <= v <= ceilings``.

    The x come first in v. An equation whose relay is `relays` is a stand-in, and has no quota.
    """

    def __init__(self, equations: Equations, relays: int, sources: int, quota: int) -> None:
        self.choices = len(equations.rates)
        self._entries: list[tuple[Indices, Indices, Reals]] = []
        self._limits: list[tuple[Reals, Reals]] = []
        self._row_count = 0
        self._terms = terms = _Terms.of(equations)

        rates = equations.rates[terms.equation]
        self.gains = np.zeros(self.choices + terms.is_mixed.sum() + terms.has_s.sum())
        self.gains[terms.y] = rates
        self.gains[terms.s[terms.has_s]] = -np.diff(rates)[terms.has_s[:-1]]
        # Elsewhere the rows imply a ceiling of 1, and stating it would weaken the reduced costs.
        self.ceilings = np.full(len(self.gains), np.inf)
        self.ceilings[terms.equation[terms.is_mixed & (quota > 1)]] = 1

        self._add_matching(sources)
        real = np.flatnonzero(equations.relays < relays)
        self._add_rows(relays, 0, quota, (equations.relays[real], real, 1))
        # With a quota of one, the equations of a relay exclude each other.
        self._add_slowing(equations.relays if quota == 1 else np.arange(self.choices), quota == 1)

    def _add_matching(self, sources: int) -> None:
        """Each source is matched once, and so is each chosen equation."""
        terms = self._terms
        self._add_rows(sources, 1, 1, (terms.source, terms.y, 1))
        mixed, row = np.unique(terms.equation[terms.is_mixed], return_inverse=True)
        self._add_rows(
            len(mixed), 0, 0, (row, terms.y[terms.is_mixed], 1), (np.arange(len(mixed)), mixed, -1)
        )

    def _add_slowing(self, group: Indices, are_exclusive: bool) -> None:
        """A chosen equation slows its sources: s plus the y so far is at least its x.

        If the equations of a `group` exclude each other, the sum of the group's x so far may stand
        for x, which is a tighter relaxation. Otherwise each is a group by itself.
        """
        equation, source, first, is_mixed, has_s, y, s = self._terms
        term = np.flatnonzero(has_s[1:] & has_s[:-1]) + 1  # s stays 1 until the matched term
        row = np.arange(len(term))
        self._add_rows(
            len(term), 0, np.inf, (row, s[term], 1), (row, y[term], 1), (row, s[term - 1], -1)
        )
        term = np.flatnonzero(is_mixed & has_s)

        # A long row is written as its difference from an earlier one, to which it is *linked*.
        # Both then need their slack as a variable w.
        chain = source[term] * (group.max() + 1) + group[equation[term]] * are_exclusive
        order = np.argsort(chain, kind="stable")
        term = term[order]
        is_linked = (np.diff(chain[order], prepend=-1) == 0) & (term - first[term] > _LONG)
        linked, has_w = np.flatnonzero(is_linked), is_linked | np.roll(is_linked, -1)
        w = len(self.gains) + np.cumsum(has_w) - 1
        self.gains = np.append(self.gains, np.zeros(has_w.sum()))
        self.ceilings = np.append(self.ceilings, np.full(has_w.sum(), np.inf))

        row, earlier = _ranges(np.where(is_linked, np.roll(term, 1) + 1, first[term]), term + 1)
        in_group = group[equation[earlier]] == group[equation[term[row]]]
        with_y = ~in_group | is_mixed[earlier]  # where y is x, the two cancel
        with_x = in_group & is_mixed[earlier]
        apart = linked[:0] if are_exclusive else linked  # the earlier row has another group
        self._add_rows(
            len(term),
            0,
            np.where(has_w, 0, np.inf),
            (np.arange(len(term)), s[term], 1),
            (row[with_y], y[earlier[with_y]], 1),
            (row[with_x], equation[earlier[with_x]], -1),
            (np.flatnonzero(has_w), w[has_w], -1),
            (linked, w[linked - 1], 1),
            (linked, s[term[linked - 1]], -1),
            (apart, equation[term[apart - 1]], 1),
        )

    def violated_rows(self, v: Reals) -> list[tuple[Indices, Reals]]:
        """Columns and values of rows, with ``values @ v[columns] >= 0``, that this v violates.

        Only one equation is matched to a source w. So the y of w exclude each other, as a group's
        x do, and the sum of those so far slows another source. These rows would be too many to add
        at the start. Without them, a little of each of many slow equations would cost little.
        """
        equation, source, first, _, has_s, y, s = self._terms
        slowed = _sums_so_far(v[y], first) + np.where(has_s, v[s], 0)

        # Pair each term that has some y with the other terms of its equation.
        by_equation = np.argsort(equation, kind="stable")
        starts = np.searchsorted(equation[by_equation], np.arange(self.choices + 1))
        matched = np.flatnonzero(v[y] > _SLACK)
        which, place = _ranges(starts[equation[matched]], starts[equation[matched] + 1])
        matched, term = matched[which], by_equation[place]
        order = np.lexsort((term, source[matched]))
        order = order[(has_s[term] & (matched != term))[order]]
        matched, term = matched[order], term[order]

        # For each two sources, take the row that is violated most.
        pair = source[matched] * len(source) + source[term]
        excess = _sums_so_far(v[y[matched]], np.searchsorted(pair, pair)) - slowed[term]
        worst = np.lexsort((-excess, pair))[np.unique(pair, return_index=True)[1]]
        rows = []
        for k in worst[excess[worst] > _SLACK]:
            own = np.arange(first[term[k]], term[k] + 1)
            other = np.arange(*np.searchsorted(source, source[matched[k]] + [0, 1]))
            other = other[np.isin(equation[other], equation[own])]
            values = np.repeat([1.0, -1.0], [len(own) + 1, len(other)])
            rows.append((np.concatenate([[s[term[k]]], y[own], y[other]]), values))
        return rows

    def limits(self) -> tuple[Reals, Reals]:
        """The rows' `lower` and `upper`."""
        lower, upper = map(np.concatenate, zip(*self._limits, strict=True))
        return lower, upper

    def by_columns(self) -> tuple[Indices, Indices, Reals]:
        """A in compressed columns: their starts, the entries' rows, and their values."""
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        order = np.argsort(columns, kind="stable")
        starts = np.searchsorted(columns[order], np.arange(len(self.gains) + 1))
        return starts, rows[order], values[order]

    def _add_rows(
        self,
        count: int,
        lower: float,
        upper: float | Reals,
        *entries: tuple[Indices, Indices, float],
    ) -> None:
        """Each of `entries` has rows, which are counted from 0, their columns, and one value."""
        for rows, columns, value in entries:
            self._entries.append(
                (self._row_count + rows, columns, np.full(len(rows), value, float))
            )
        self._limits.append((np.full(count, lower, float), np.full(count, upper, float)))
        self._row_count += count


def _ranges(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """All pairs of an i and a number in range(starts[i], stops[i])."""
    lengths = stops - starts
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (stops - np.cumsum(lengths))[which]


def _sums_so_far(values: NDArray[Any], first: Indices) -> Reals:
    """Cumulative sums that begin again in each run, given the `first` place of each one's run."""
    sums: Reals = np.cumsum(values, dtype=float)
    sums -= (sums - values)[first]
    return sums
