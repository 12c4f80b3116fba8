"""The tie-break among the best matrices: the first in the order of the lists.

Relay by relay, it settles on the first candidate with which the later relays can still complete
the matrix. The basis always has full rank, so a candidate is tried by exchanging it into the basis.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Term, Vector, broken, report, tick
from cfnc._kernels.core.containers cimport (
    IntList, SparseSet, StampSet, append, clear_stamps, is_stamped, make_sparse_set, set_add,
    set_has, set_index, stamp,
)
from cfnc._kernels.select.basis cimport Basis, is_struck, next_chosen, row_of, unit_row
from cfnc._kernels.select.exchange cimport Exchange, SearchStep
from cfnc._kernels.select.interfaces cimport AIMED, LENGTHENED, Solution, ceiling_for_rows
from cfnc._kernels.select.pool cimport NONE, Pool, next_listed, vector_of
from cfnc._kernels.select.quotas cimport quota_at
from cfnc._kernels.select.tree cimport Certificate, Functionals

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

    cdef bint involves(self, int source) noexcept nogil:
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
    cdef bint _is_tight  # no relay has room to spare

    # The positions that the present candidate could fill, and then some that lead to them.
    cdef SparseSet _goals
    cdef int _goal_count  # of the first kind
    cdef int _most_goals  # about √L, which a search meets within √L steps; and 64 at most

    cdef bint _has_failed  # a search, for this relay and this basis. Its tree is then kept

    def __cinit__(self, Exchange search):
        self._settled = SettledRows(search.basis, search.certificate)
        self._most_goals = min(<int>sqrt(search.pool.sources), 64)
        make_sparse_set(&self._goals, self, search.basis.max_rows)

    cdef int goal_distance(self, int position) noexcept nogil:
        cdef int index = set_index(&self._goals, position)
        return 0 if 0 <= index < self._goal_count else index

    cdef int solve(self, Solution* solution) except -1 nogil:
        """From a basis of full rank at the best rate, which is of no further use afterwards.

        At rate 0, the basis may have rows of the idle relay.
        """
        cdef int sources = self._pool.sources, source = 0, relay, stop
        cdef Py_ssize_t total = 0
        if not solution.full_rank and self._generator.mixes:  # the identity, as is promised
            for source in range(sources):
                relay = source // self._pool.quota
                solution.rows[source] = self._generator.lists.add_unit(relay, source)
            return 0
        self.ceiling = self.horizon = ceiling_for_rows(solution.cost, self._generator.on_demand)
        self.stays_closed, self.closed.count, self._has_failed = True, 0, False
        for relay in range(self._pool.relays):
            total += quota_at(self.quotas, relay, self.ceiling)
        self._is_tight = total == sources and solution.full_rank
        self._settled.begin(solution.rows)
        for relay in range(self._pool.relays):
            if self._settled.count == sources:
                break
            stop = min(self._settled.count + quota_at(self.quotas, relay, self.ceiling), sources)
            self._settle_relay(relay, stop)
            if not solution.full_rank:
                source = self._settle_units(relay, stop, source)
            set_add(&self.closed, relay)
            report(b"choosing the matrix", relay, self._pool.relays)
        return 0

    cdef int _settle_relay(self, int relay, int stop) except -1 nogil:
        """Try its candidates, best first, until `stop` rows are settled in all."""
        cdef int equation = NONE
        while self._settled.count < stop:
            if equation != self._pool.lists[relay].last:
                equation = next_listed(self._pool, relay, equation)
                if self._try(equation, True):
                    self._settled.add(equation)
            elif self._pool.lists[relay].limit > self.ceiling or not self._try_unlisted(relay):
                break
        self._has_failed = False
        # Where rounding has kept a list short of a chosen equation, that one stays.
        equation = self._basis.chosen[relay].first
        while equation != NONE:
            if not is_stamped(&self._settled.equations, equation):
                self._settled.add(equation)
            equation = next_chosen(self._basis, equation)
        return 0

    cdef int _try_unlisted(self, int relay) except -1 nogil:
        """Ask for the relay's best equation that may still succeed. False if there is none.

        After a failed search, that is one at which its functionals are not zero.
        """
        cdef bint had_failed = self._has_failed
        cdef int outcome, equation, i
        if had_failed:
            outcome = self._generator.find(relay, self._search.tree, self.ceiling)
        else:
            outcome = self._generator.find(relay, self._settled, self.ceiling)
        if outcome != AIMED:
            return outcome == LENGTHENED
        # A search may ask the generator again, but only the last of these can start one.
        for i in range(self._generator.found.count):
            equation = self._generator.found.items[i]
            if self._try(equation, False):
                self._settled.add(equation)
                return True
        # If the last one's search has just failed, the next call aims at what that has reached.
        return self._has_failed and not had_failed

    cdef int _settle_units(self, int relay, int stop, int source) except -1 nogil:
        """Fill a relay's quota at rate 0, from this source on. Returns the last that it took."""
        cdef Term unit = Term(1, 0, source)
        cdef int equation
        while self._settled.count < stop:
            while is_struck(self._basis, unit.source):
                unit.source += 1
            equation = self._pool.add(relay, 0, Vector(&unit, 1), False)
            if not self._try(equation, True):  # only lists of unit vectors come here
                broken(b"the settled rows span a source that is not struck out")
            self._settled.add(equation)
        return unit.source

    cdef int _try(self, int equation, bint may_skip_search) except -1 nogil:
        """Bring a candidate into the basis, if no settled row has to leave. Returns whether.

        Without `may_skip_search`, a candidate that lacks room leaves a failed search to aim at.
        """
        cdef int relay = self._pool.items[equation].relay, leaving = NONE, circuit_size, other, i
        cdef Vector vector = vector_of(self._pool, equation)
        if self._pool.items[equation].cost > self.ceiling:
            return False
        if is_stamped(&self._settled.equations, equation) or self._settled.is_all_struck(vector):
            return False
        if row_of(self._basis, equation) != NONE:
            self._has_failed = False
            return True
        tick(&self.work, vector.size)
        circuit_size = self._basis.express(vector)
        for i in range(circuit_size):  # it can replace any of these, and best its relay's own
            other = self._basis.equation_at[self._basis.circuit[i]]
            if not is_stamped(&self._settled.equations, other):
                if leaving == NONE or self._pool.items[other].relay == relay:
                    leaving = other
        if leaving == NONE:
            self._settled.note_spanned(equation, circuit_size, not self._has_failed)
            return False
        if self._pool.items[leaving].relay != relay and (
            self._basis.chosen[relay].count == quota_at(self.quotas, relay, self.ceiling)
        ):
            return self._make_room(equation, circuit_size, may_skip_search)
        self._has_failed = False
        self._basis.exchange(leaving, equation)
        self._basis.refactor()
        return True

    cdef int _make_room(
        self, int equation, int circuit_size, bint may_skip_search
    ) except -1 nogil:
        """As `_try`, where the relay must give up a row that is not in the candidate's circuit,
        which `Basis.express` has just found.

        That row's position must then be filled by a later relay with room, or by way of one whose
        row the candidate replaces. A search that fails has reached all the positions that any
        candidate could take, so the next candidates need no search of their own.
        """
        cdef int relay = self._pool.items[equation].relay, i
        if self._has_failed:
            for i in range(circuit_size):
                if set_has(&self._search.tree.nodes, self._basis.circuit[i]):
                    self._has_failed = False
                    self._search.augment(equation)
                    return True
            self._search.rule_out(equation)
            return False
        self._goals.count, self._goal_count = 0, circuit_size
        for i in range(circuit_size):
            set_add(&self._goals, self._basis.circuit[i])
        if self._find_approaches(relay) and self._is_tight and may_skip_search:
            if self._pool.items[equation].size == 1:  # among unit vectors, that needs no proof
                return False
        self._has_failed = not self._search.free(self, relay, &self._settled.equations)
        if self._has_failed:
            self._search.rule_out(equation)
            return False
        if self._search.entering.count == 0:  # at a goal
            self._search.augment(equation)
            return True
        self._search.augment(NONE)  # which leaves the relay with room
        return self._try(equation, may_skip_search)

    cdef bint _find_approaches(self, int relay) noexcept nogil:
        """Add positions that lead to the goals. Returns True if none of the relay's own does.

        A blind search for one position meets most relays. So this goes some way backwards
        from the goals: a goal's relay is reached from the positions of its unit vectors.
        If it comes to an end, among later relays that have only unit vectors, nothing leads there.
        """
        cdef int done = 0, equation, owner
        cdef bint is_isolated = True
        while done < self._goals.count < self._most_goals:
            equation, done = self._basis.equation_at[self._goals.items[done]], done + 1
            owner = self._pool.items[equation].relay
            if not relay < owner < self._pool.relays:
                is_isolated = False
                continue
            is_isolated &= self._pool.lists[owner].limit > self.ceiling
            is_isolated &= self._add_hints(owner)
        return is_isolated and done == self._goals.count < self._most_goals

    cdef inline bint _add_hints(self, int owner) noexcept nogil:
        """Add the rows that are a relay's unit vectors. True if it has no other equation."""
        cdef bint is_listed = self._pool.lists[owner].first != NONE, has_only_units = True
        cdef int equation = self._pool.lists[owner].first, row
        equation = equation if is_listed else self._pool.lists[owner].first_unlisted
        while equation != NONE and self._goals.count < self._most_goals:
            if self._pool.items[equation].cost <= self.ceiling:
                row = unit_row(self._basis, vector_of(self._pool, equation))
                if row != NONE:
                    set_add(&self._goals, row)
                else:
                    has_only_units &= self._settled.is_all_struck(vector_of(self._pool, equation))
            elif is_listed:
                break
            equation = self._pool.items[equation].next
        return has_only_units
