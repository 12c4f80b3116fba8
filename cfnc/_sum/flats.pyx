"""Exact rank for the integer program: the flats that a choice of equations may overfill.

A circuit is a minimal dependent set of equations. Its flat is all the pool's equations in its span.
A matrix of full rank has no more rows in a flat than the flat's rank.
"""

cimport cython

from cfnc._kernels.core.base cimport Term, tick
from cfnc._kernels.core.rank cimport residue
from cfnc._kernels.select.pool cimport vector_of


@cython.final
cdef class Flats(Workspace):
    def __cinit__(self, Pool pool, field):
        self.pool = pool
        self._basis = Echelon(pool.sources, pool.ring, field)
        self._span = Echelon(pool.sources, pool.ring, field)
        self._equation_at = <int32_t*>self.take(pool.sources, sizeof(int32_t))
        self._in_support = <char*>self.take(pool.sources, sizeof(char))

    def greedy_rows(self, equations):
        """Take the equations in turn, where the relay has room and they add to the rank.

        The pool's last relay has the stand-ins, and no quota.
        """
        cdef int equation, relay
        room = [self.pool.quota] * (self.pool.relays - 1) + [self.pool.sources]
        rows = []
        self._basis.truncate(0)
        for equation in equations:
            relay = self.pool.items[equation].relay
            if room[relay] and self._extend_basis(equation):
                room[relay] -= 1
                rows.append(equation)
        return rows

    def of_circuits(self, equations):
        """For each equation that earlier ones span, the flat of its circuit, and its rank."""
        cdef int equation, rank
        flats = []
        self._basis.truncate(0)
        for equation in equations:
            if not self._extend_basis(equation):
                # Reduce it again, since the proof of its dependence has used the same memory.
                self._basis.stage(vector_of(self.pool, equation))
                rank = self._basis.solve(self._basis.circuit)
                flats.append((self._closure(rank), rank))
        return flats

    cdef bint _extend_basis(self, int equation) except -1:
        """Add the equation if it is independent. Returns whether."""
        cdef Vector vector = vector_of(self.pool, equation)
        if self._basis.size == self.pool.sources or self._basis.contains(vector):
            return False
        self._equation_at[self._basis.size] = equation
        return self._basis.keep(vector)

    cdef list _closure(self, int rank):
        """The pool's equations in the span of the rows that `_basis.circuit` names."""
        cdef Vector vector
        cdef int equation, row, k
        cdef list members = [], support = []
        self._span.truncate(0)
        for row in range(rank):
            vector = vector_of(self.pool, self._equation_at[self._basis.circuit[row].index])
            self._span.push(vector)
            for k in range(vector.size):
                self._in_support[vector.terms[k].source] = True
                support.append(vector.terms[k].source)
        for equation in range(self.pool.count):
            vector = vector_of(self.pool, equation)
            if self._is_within_support(vector) and self._span.contains(vector):
                members.append(equation)
        for k in support:
            self._in_support[k] = False
        tick(&self.work, self.pool.count)
        return members

    cdef bint _is_within_support(self, Vector vector) noexcept:
        """A quick test that most equations fail. A multiple of p counts as zero."""
        cdef const Term* term
        cdef int k
        for k in range(vector.size):
            term = &vector.terms[k]
            if not self._in_support[term.source] and residue(self._span, term.x, term.y) != 0:
                return False
        return True
