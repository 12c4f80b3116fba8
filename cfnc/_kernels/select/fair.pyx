"""Max-min fair rates, raised like a water level.

The worst row that contains a source which is not yet frozen sets the level. Such a source is raised
above the level if no other has to fall below its own, and is frozen there if not. An equation
within the frozen sources need only meet their ceilings. docs/method.md proves the result optimal.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Vector, broken, report
from cfnc._kernels.core.containers cimport (
    Heap, SparseSet, heap_pop, heap_push, make_sparse_set, set_add, set_has,
)
from cfnc._kernels.core.margins cimport as_good_as, better_than
from cfnc._kernels.select.basis cimport next_chosen, row_of
from cfnc._kernels.select.exchange cimport Exchange, SearchStep
from cfnc._kernels.select.interfaces cimport Solution
from cfnc._kernels.select.pool cimport NONE, Pool, vector_of
from cfnc._kernels.select.quotas cimport cut_cost


@cython.final
cdef class FairRates(SearchStep):
    cdef double _at_level, _above_level  # the highest costs that tie with the level, and beat it
    cdef double* _frozen_at  # by source: its ceiling if it is frozen, and else infinity
    cdef SparseSet _raised  # the sources that must beat the present level, unless they are frozen
    cdef Heap _worst  # every row, and some that have left the basis, by falling cost
    cdef int _root  # the equation that the present search would replace, or the last failed to

    def __cinit__(self, Exchange search):
        self._frozen_at = <double*>self.take(search.pool.sources, sizeof(double))
        make_sparse_set(&self._raised, self, search.pool.sources)
        self.own(&self._worst.items)

    cdef double source_ceiling(self, int source) noexcept nogil:
        if self._frozen_at[source] < INFINITY:
            return self._frozen_at[source]
        return self._above_level if set_has(&self._raised, source) else self._at_level

    cdef double source_horizon(self, int source) noexcept nogil:
        return self._frozen_at[source] if self._frozen_at[source] < INFINITY else self._at_level

    cdef double key(self, double cost, Vector vector) noexcept nogil:
        """An equation within the frozen sources holds nobody back, so it comes first."""
        cdef bint is_frozen = True
        cdef int i
        for i in range(vector.size):
            if cost > self.source_ceiling(vector.terms[i].source):
                return INFINITY
            is_frozen &= self._frozen_at[vector.terms[i].source] < INFINITY
        return -INFINITY if is_frozen else cost

    cdef double room_key(self, int relay, int rows) noexcept nogil:
        """A relay with an allowed equation has room below its quota, as no capacity is shared."""
        rows -= relay == self._pool.items[self._root].relay
        return -INFINITY if rows < self.quotas.most or relay == self._pool.relays else INFINITY

    cdef int solve(self, Solution* solution) except -1 nogil:
        """Make a basis at the best common rate fair, and write each row's equation."""
        cdef int stride = 1 + self._pool.sources // 32, frozen = 0, equation, source, row
        self.ceiling = self.horizon = as_good_as(solution.cost)
        self.wants_least, self._above_level, self._root = False, INFINITY, NONE
        self._pool.update_index()
        self._worst.count = 0
        for source in range(self._pool.sources):
            self._frozen_at[source] = INFINITY
        for row in range(self._basis.echelon.size):
            equation = self._basis.equation_at[row]
            if equation != NONE:
                heap_push(&self._worst, -self._cost(equation), equation, 0)
        while self._worst.count:
            equation = heap_pop(&self._worst).item
            source = self._open_source(equation)
            if source != NONE and self._cost(equation) <= self._above_level:  # a new level
                self._at_level = as_good_as(self._cost(equation))
                self._above_level = better_than(self._cost(equation))
                self._raised.count = 0
            while source != NONE:
                if not self._raise(source):
                    self._frozen_at[source] = self._at_level
                    report(b"raising the rates", frozen, self._pool.sources)
                    frozen += 1
                    if solution.any_rows != NULL and solution.full_rank and frozen % stride == 0:
                        self._write(solution.any_rows, False)
                source = self._open_source(equation)
            if self._root == equation:  # the last search has failed, and the row stays
                self._search.split_if_closed(self)
                self._root = NONE
        return self._write(solution.rows, not solution.full_rank)

    cdef inline double _cost(self, int equation) noexcept nogil:
        cdef int relay = self._pool.items[equation].relay
        return cut_cost(self.quotas, relay, self._pool.items[equation].cost)

    cdef int _open_source(self, int equation) noexcept nogil:
        """The last source of a row that is not frozen. NONE if there is none, or it is no row."""
        cdef Vector vector = vector_of(self._pool, equation)
        cdef int source = NONE, i
        for i in range(vector.size if row_of(self._basis, equation) != NONE else 0):
            if self._frozen_at[vector.terms[i].source] == INFINITY:
                source = max(source, vector.terms[i].source)
        return source

    cdef int _raise(self, int source) except -1 nogil:
        """Replace the rows that keep a source at the level. Returns whether it could."""
        self._pool.update_index()
        cdef int link = self._pool.first_posting[source], equation
        set_add(&self._raised, source)
        if not self._has_better(source):
            return False
        while link != NONE:
            equation, link = self._pool.postings[link].equation, self._pool.postings[link].next
            if row_of(self._basis, equation) != NONE and self._cost(equation) > self._above_level:
                # What comes in is allowed, so no row that has been passed needs another look.
                if not self._replace(equation):
                    return False
        return True

    cdef inline int _has_better(self, int source) except -1 nogil:
        """False only if no equation with the source beats the level. That takes no algebra, which
        counts where all rows depend on each other, as in a ring without fading.
        """
        cdef int link = self._pool.first_posting[source]
        while link != NONE:
            if self._pool.items[self._pool.postings[link].equation].cost <= self._above_level:
                return True
            link = self._pool.postings[link].next
        return self._generator.may_have(source, self._above_level)

    cdef int _replace(self, int equation) except -1 nogil:
        """Exchange a row for allowed equations. Returns whether it could.

        A row's sources are raised in turn. Where the search has just failed for another source of
        this row, it goes on from that tree.
        """
        cdef bint goes_on = equation == self._root and self._tree_is_allowed()
        cdef int i
        self._root = equation
        if not (
            self._search.resume(self) if goes_on
            else self._search.fill(self, row_of(self._basis, equation), -INFINITY)
        ):
            return False
        self._root = NONE
        self._search.augment()
        for i in range(self._search.entering.count):
            equation = self._search.entering.items[i]
            heap_push(&self._worst, -self._cost(equation), equation, 0)
        return True

    cdef bint _tree_is_allowed(self) noexcept nogil:
        """Whether no equation that the last search has taken could be blocked at this level."""
        cdef int node
        for node in range(1, self._search.tree.nodes.count):
            if self._above_level < self._cost(self._search.tree.taken[node]) <= self._at_level:
                return False
        return True

    cdef int _write(self, int32_t* rows, bint has_silent) except -1 nogil:
        """Each relay's equations, best first.

        Without full rank, the rows of rate 0 span the unit vectors of the silent sources. Those
        take their place, at the first relays with room.
        """
        cdef int sources = self._pool.sources, source = 0 if has_silent else sources
        cdef int count = 0, start, relay, equation
        for relay in range(self._pool.relays):
            equation, start = self._basis.chosen[relay].first, count
            while equation != NONE:
                if not has_silent or self._cost(equation) < 0:
                    _insert(self._pool, &rows[start], count - start, equation)
                    count += 1
                equation = next_chosen(self._basis, equation)
            while source < sources and count - start < self._pool.quota:
                if self._frozen_at[source] >= 0:
                    equation = self._generator.lists.add_unit(relay, source)
                    _insert(self._pool, &rows[start], count - start, equation)
                    count += 1
                source += 1
        return 0 if count == sources else broken(b"the silent sources do not fill the matrix")


cdef inline void _insert(Pool pool, int32_t* rows, int count, int equation) noexcept nogil:
    """Add an equation to some that are sorted by cost."""
    while count and pool.items[rows[count - 1]].cost > pool.items[equation].cost:
        rows[count] = rows[count - 1]
        count -= 1
    rows[count] = equation
