"""The tie-break among the best matrices: the first in the order of the lists.

Relay by relay, it settles on the first candidate with which the later relays can still complete
the matrix. The basis always has full rank, so a candidate is tried by exchanging it into the basis.
"""

cimport cython
from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Term, Vector, broken, report, tick
from cfnc._kernels.core.containers cimport (
    IntList, StampSet, append, clear_stamps, is_stamped, stamp,
)
from cfnc._kernels.select.basis cimport Basis, is_struck, next_chosen, row_of
from cfnc._kernels.select.exchange cimport Exchange, SearchStep
from cfnc._kernels.select.interfaces cimport AIMED, LENGTHENED, Solution, ceiling_for_rows
from cfnc._kernels.select.pool cimport NONE, Pool, next_listed, vector_of
from cfnc._kernels.select.quotas cimport quota_at
from cfnc._kernels.select.tree cimport CLOSED, Certificate, Functionals

cdef enum:
    SEVERAL = -2
    BATCH = 64  # rows that are checked together, where a strike would eliminate all rows again


@cython.final
cdef class SettledRows(Functionals):
    """The rows that the tie-break has settled on.

    A source that they determine is struck out of the basis, so that the work stays among the
    others. As `Functionals`, they are those that are zero at every settled row.
    """

    cdef StampSet equations
    cdef int count

    cdef int32_t* _rows  # the caller's, where they are written in order
    cdef Pool _pool
    cdef Basis _basis
    cdef Certificate _certificate
    cdef IntList _to_check  # settled rows that may now have only one source left
    cdef IntList _dependent  # equations, within `note_spanned`

    def __cinit__(self, Basis basis, Certificate certificate):
        self._basis, self._pool, self._certificate = basis, basis.pool, certificate
        self.own(&self.equations.stamps)
        self.own(&self._to_check.items)
        self.own(&self._dependent.items)

    cdef int involves(self, int source) except -1 nogil:
        return not is_struck(self._basis, source)

    cdef int is_nonzero_at(self, Vector vector) except -1 nogil:
        cdef int i
        for i in range(self._basis.express(vector)):
            if not is_stamped(&self.equations, self._basis.equation_at[self._basis.circuit[i]]):
                return True
        return False

    cdef void begin(self, int32_t* rows) noexcept nogil:
        self._rows, self.count, self._to_check.count = rows, 0, 0
        clear_stamps(&self.equations)

    cdef int add(self, int equation) except -1 nogil:
        """Settle on a row of the basis."""
        stamp(&self.equations, equation)
        self._rows[self.count] = equation
        self.count += 1
        append(&self._to_check, equation)
        if self._basis.etas.count and self._to_check.count < BATCH:
            return 0
        return self._strike_determined()

    cdef bint is_all_struck(self, Vector vector) noexcept nogil:
        return _source_left(self._basis, vector) == NONE

    cdef int note_spanned(self, int equation, int circuit_size, bint may_strike) except -1 nogil:
        """`Basis.express` has just written an equation by settled rows. Prove that, or use it.

        Without that use, a ring with several equations for each relay takes quadratic time.
        """
        cdef int i
        self._dependent.count = 0
        for i in range(circuit_size):
            append(&self._dependent, self._basis.equation_at[self._basis.circuit[i]])
        append(&self._dependent, equation)
        if self._certificate.collect_sources(&self._dependent) > circuit_size:
            return self._certificate.check_span(&self._dependent, circuit_size)
        if may_strike and self._basis.etas.count == 0:  # as many rows as sources determine them all
            for i in range(circuit_size):
                self._basis.retire(self._dependent.items[i])
            for i in range(circuit_size):
                self._strike(self._certificate.sources.items[i])
            self._strike_determined()
        return 0

    cdef int _strike(self, int source) except -1 nogil:
        self._pool.update_index()
        cdef int link = self._pool.first_posting[source], equation
        self._basis.strike(source)
        while link != NONE:
            equation, link = self._pool.postings[link].equation, self._pool.postings[link].next
            if is_stamped(&self.equations, equation) and row_of(self._basis, equation) != NONE:
                append(&self._to_check, equation)
        return 0

    cdef int _strike_determined(self) except -1 nogil:
        """A settled row with one source left determines it, which may lead on to others."""
        cdef int equation, source
        while self._to_check.count:
            self._to_check.count -= 1
            equation = self._to_check.items[self._to_check.count]
            source = _source_left(self._basis, vector_of(self._pool, equation))
            if source >= 0 and row_of(self._basis, equation) != NONE:
                self._basis.retire(equation)
                self._strike(source)
            tick(&self.work, 2)
        return self._basis.refactor()


cdef inline int _source_left(Basis basis, Vector vector) noexcept nogil:
    """The vector's one source that is not struck out, or NONE, or SEVERAL."""
    cdef int source = NONE, i
    for i in range(vector.size):
        if not is_struck(basis, vector.terms[i].source):
            if source != NONE:
                return SEVERAL
            source = vector.terms[i].source
    return source


@cython.final
cdef class Lexicographic(SearchStep):
    cdef SettledRows _settled
    cdef bint _has_rejected  # a candidate of the present relay, that the settled rows do not span
    cdef int _failures  # of searches, so far

    def __cinit__(self, Exchange search):
        self._settled = SettledRows(search.basis, search.certificate)

    cdef int solve(self, Solution* solution) except -1 nogil:
        """From a basis of full rank at the best rate, which is of no further use afterwards.

        At rate 0, the basis may have rows of the idle relay.
        """
        cdef int sources = self._pool.sources, source = 0, relay, stop
        if not solution.full_rank and self._generator.mixes:  # the identity, as is promised
            for source in range(sources):
                relay = source // self._pool.quota
                solution.rows[source] = self._generator.lists.add_unit(relay, source)
            return 0
        self.ceiling = self.horizon = ceiling_for_rows(solution.cost, self._generator.on_demand)
        self._settled.begin(solution.rows)
        for relay in range(self._pool.relays):
            if self._settled.count == sources:
                break
            stop = min(self._settled.count + quota_at(self.quotas, relay, self.ceiling), sources)
            self._settle_relay(relay, stop)
            if not solution.full_rank:
                source = self._settle_units(relay, stop, source)
            self._search.parts[relay] = CLOSED
            report(b"choosing the matrix", relay, self._pool.relays)
        return 0

    cdef int _settle_relay(self, int relay, int stop) except -1 nogil:
        """Try its candidates, best first, until `stop` rows are settled in all."""
        cdef int equation = NONE
        self._has_rejected = False
        while self._settled.count < stop:
            if equation != self._pool.lists[relay].last:
                equation = next_listed(self._pool, relay, equation)
                if self._try(equation):
                    self._settled.add(equation)
            elif self._pool.lists[relay].limit > self.ceiling or not self._try_unlisted(relay):
                break
        # Where rounding has kept a list short of a chosen equation, that one stays.
        equation = self._basis.chosen[relay].first
        while equation != NONE:
            if not is_stamped(&self._settled.equations, equation):
                self._settled.add(equation)
            equation = next_chosen(self._basis, equation)
        return 0

    cdef int _try_unlisted(self, int relay) except -1 nogil:
        """Ask for the relay's best equation that may still succeed. False if there is none.

        After a rejection, that is one which could replace a row in the relay's own part.
        """
        cdef bint had_rejected = self._has_rejected
        cdef int failures = self._failures, outcome, equation, i
        if had_rejected:
            self._begin_part(relay)
            outcome = self._generator.find(relay, self._search.backward, self.ceiling)
            self._search.backward.prove(self._search.certificate, NONE)
        else:
            outcome = self._generator.find(relay, self._settled, self.ceiling)
        if outcome != AIMED:
            return outcome == LENGTHENED
        # A search may ask the generator again, but only the last of these can start one.
        for i in range(self._generator.found.count):
            equation = self._generator.found.items[i]
            if self._try(equation):
                self._settled.add(equation)
                return True
            if self._failures > failures:
                return True
        return self._has_rejected and not had_rejected

    cdef inline void _begin_part(self, int relay) noexcept nogil:
        """Let the backward tree be the functionals of the unsettled rows in the relay's part."""
        self._search.tree.part = self._search.parts[relay]
        self._search.backward.begin(&self._settled.equations, self.ceiling, False)

    cdef int _settle_units(self, int relay, int stop, int source) except -1 nogil:
        """Fill a relay's quota at rate 0, from this source on. Returns the last that it took."""
        cdef Term unit = Term(1, 0, source)
        cdef int equation
        while self._settled.count < stop:
            while is_struck(self._basis, unit.source):
                unit.source += 1
            equation = self._pool.add(relay, 0, Vector(&unit, 1), False)
            if not self._try(equation):  # only lists of unit vectors come here
                broken(b"the settled rows span a source that is not struck out")
            self._settled.add(equation)
        return unit.source

    cdef int _try(self, int equation) except -1 nogil:
        """Bring a candidate into the basis, if no settled row has to leave. Returns whether."""
        cdef int relay = self._pool.items[equation].relay, leaving = NONE, circuit_size, other, i
        cdef Vector vector = vector_of(self._pool, equation)
        cdef const int32_t* parts = self._search.parts
        cdef bint is_spanned = True
        if self._pool.items[equation].cost > self.ceiling:
            return False
        if is_stamped(&self._settled.equations, equation) or self._settled.is_all_struck(vector):
            return False
        if row_of(self._basis, equation) != NONE:
            return True
        tick(&self.work, vector.size)
        circuit_size = self._basis.express(vector)
        for i in range(circuit_size):  # it can replace any of these, and best its relay's own
            other = self._basis.equation_at[self._basis.circuit[i]]
            if not is_stamped(&self._settled.equations, other):
                is_spanned = False
                if parts[self._pool.items[other].relay] == parts[relay]:
                    if leaving == NONE or self._pool.items[other].relay == relay:
                        leaving = other
        if leaving == NONE:
            self._has_rejected |= not is_spanned
            self._settled.note_spanned(equation, circuit_size, is_spanned)
            return False
        if self._pool.items[leaving].relay != relay and (
            self._basis.chosen[relay].count == quota_at(self.quotas, relay, self.ceiling)
        ):
            return self._make_room(equation)
        self._basis.exchange(leaving, equation)
        self._basis.refactor()
        return True

    cdef int _make_room(self, int equation) except -1 nogil:
        """As `_try`, where the relay must give up a row that is not in the candidate's circuit.

        That row's position must then be filled by a later relay with room, or by way of one whose
        row the candidate replaces. A search that fails splits the relay from all of those.
        """
        cdef int relay = self._pool.items[equation].relay
        if self._search.free(self, relay, &self._settled.equations, equation):
            self._search.augment()  # which brings the candidate in, or leaves the relay with room
        else:
            self._search.split()
            self._failures += 1
        return self._try(equation)
