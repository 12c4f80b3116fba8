"""The exchange search's other half: backwards, from the relays at which it would end.

An *end* is a relay with room, or one that would lose a row in any case. It could take any of its
equations, and so free any row that it takes to write that equation. Then that row's relay has room,
and is reached in turn. This only reads the basis, and serves the forward search in two ways:

- The distances to the ends steer it, so that it need not flood the network.
- If nothing more can be reached, the reached relays have no equation outside the span of their own
  rows. That proves a failure, at the cost of this side alone.

As `Functionals`, these are the ones of all positions that may leave and have not been reached.
"""

cimport cython
from libc.math cimport INFINITY

from cfnc._kernels.core.base cimport Term, Vector, tick
from cfnc._kernels.core.containers cimport (
    append, heap_pop, heap_push, is_stamped, make_sparse_set, set_add, set_has,
)
from cfnc._kernels.select.basis cimport equation_in, is_struck, row_of
from cfnc._kernels.select.pool cimport NONE, next_within, prefetch, prefetch_run, vector_of
from cfnc._kernels.select.quotas cimport cut_cost
from cfnc._kernels.select.tree cimport is_open

cdef enum:
    DETOUR = 3  # exchanges
    AHEAD = 3  # relays
    SCANNED_AT_ONCE = 16  # relays, which take about a quarter of a unit of effort each
    ASKING = 50  # the effort that is counted for a question to the generator


@cython.final
cdef class BackwardTree(Functionals):
    def __cinit__(self, SearchTree forward, Generator generator):
        self._forward, self._generator = forward, generator
        self._basis, self._pool = forward.basis, forward.basis.pool
        self.distances = <int32_t*>self.take(self._pool.relays + 1, sizeof(int32_t))
        make_sparse_set(&self.relays, self, self._pool.relays + 1)
        make_sparse_set(&self.positions, self, self._basis.max_rows + self._pool.sources)
        make_sparse_set(&self._units, self, self._pool.sources)
        self._is_unit = <char*>self.take(self._pool.sources, sizeof(char))
        self.own(&self._later.items)
        self.own(&self._claimed.items)

    cdef void begin(self, const StampSet* kept, double limit, bint has_rooms) noexcept nogil:
        cdef int i
        for i in range(self._units.count):
            self._is_unit[self._units.items[i]] = False
        self._kept, self._limit, self.has_rooms = kept, limit, has_rooms
        self.relays.count = self.positions.count = self._units.count = self._later.count = 0
        self._walked = self._asked = self.effort = 0
        self._scanned = 0 if has_rooms else self._pool.relays + 1

    cdef void add_end(self, int relay) noexcept nogil:
        set_add(&self.relays, relay)
        self.distances[relay] = 0

    cdef void avoid(self, int relay) noexcept nogil:
        """A search has passed this way, and may use it up. Let the next ones spread out."""
        self.distances[relay] += DETOUR

    cdef int follow(self, int equation, int distance) except -1 nogil:
        """Reach the positions that it takes to write an equation, and their relays."""
        cdef Vector vector = vector_of(self._pool, equation)
        cdef int known = 0, count, i
        while known < vector.size and self._is_unit[vector.terms[known].source]:
            known += 1
        if known == vector.size:
            return 0
        if vector.size > 1 and row_of(self._basis, equation) != NONE:
            self._reach(row_of(self._basis, equation), distance)
            return 0
        count = self._basis.express(vector)
        for i in range(count):
            self._reach(self._basis.circuit[i], distance)
        if vector.size == 1 and count:
            self._add_unit(vector.terms.source)
        self.effort += vector.size + count * min(count, 4)  # a dense circuit takes dense algebra
        return 0

    cdef inline void _add_unit(self, int source) noexcept nogil:
        set_add(&self._units, source)
        self._is_unit[source] = True

    cdef inline void _reach(self, int position, int distance) noexcept nogil:
        cdef int relay
        set_add(&self.positions, position)
        if position < self._basis.max_rows and self._may_leave(position):
            relay = self._basis.notes[position].relay
            if not set_has(&self.relays, relay):
                set_add(&self.relays, relay)
                self.distances[relay] = distance

    cdef inline bint _may_leave(self, int position) noexcept nogil:
        if position >= self._basis.max_rows:
            return True
        return is_open(self._forward, self._basis.notes[position].relay) and (
            self._kept == NULL or not is_stamped(self._kept, self._basis.equation_at[position])
        )

    cdef int advance(self, Criterion criterion, double floor) except -1 nogil:
        """Take one step among the known equations within the floor. False if none is left.

        The relays with room come last, since it takes a pass over all relays to find them.
        """
        cdef int stop = min(self._scanned + SCANNED_AT_ONCE, self._pool.relays + 1), relay, equation
        if self._later.count and self._later.items[0].key <= floor:
            equation = heap_pop(&self._later).item
            self.follow(equation, self.distances[self._pool.items[equation].relay] + 1)
        elif self._walked < self.relays.count and (self._scanned == 0 or self._scanned == stop):
            self._fetch_ahead()
            self._walked += 1
            self._walk(criterion, self.relays.items[self._walked - 1], floor)
        elif self._scanned < stop:
            for relay in range(self._scanned, stop):
                if is_open(self._forward, relay) and (
                    criterion.room_key(relay, self._basis.chosen[relay].count) <= self._limit
                ):
                    self.add_end(relay)
            self._scanned, self.effort = stop, self.effort + SCANNED_AT_ONCE // 4
        else:
            return False
        return True

    cdef inline void _fetch_ahead(self) noexcept nogil:
        """The equations of the relays that come soon. In a large network no cache has them.

        The survey has put each relay's side by side, in order.
        """
        cdef const int32_t* next_relays = &self.relays.items[self._walked]
        cdef int first
        if self._walked + 3 * AHEAD < self.relays.count:
            prefetch(&self._pool.lists[next_relays[3 * AHEAD]])
            first = self._pool.lists[next_relays[2 * AHEAD]].oldest
            if first != NONE:
                prefetch_run(self._pool, &self._pool.items[first])
            first = self._pool.lists[next_relays[AHEAD]].oldest
            if first != NONE:
                prefetch_run(self._pool, &self._pool.terms[self._pool.items[first].start])

    cdef int _walk(self, Criterion criterion, int relay, double floor) except -1 nogil:
        cdef int equation = next_within(self._pool, relay, NONE, self._limit), steps = 1
        cdef double cost, key
        while equation != NONE:
            cost = cut_cost(criterion.quotas, relay, self._pool.items[equation].cost)
            key = criterion.key(cost, vector_of(self._pool, equation))
            if cost <= self._limit and key <= floor:
                self.follow(equation, self.distances[relay] + 1)
            elif cost <= self._limit and key < INFINITY:
                heap_push(&self._later, key, equation, 0)
            equation, steps = next_within(self._pool, relay, equation, self._limit), steps + 1
        self.effort += steps
        return tick(&self.work, steps)

    cdef double next_key(self) noexcept nogil:
        """The floor at which `advance` could go on, or infinity."""
        return self._later.items[0].key if self._later.count else INFINITY

    cdef int ask(self, Criterion criterion) except -1 nogil:
        """Where no floor would let `advance` go on, have a relay look for an equation that does.

        False once none of the reached relays has one.
        """
        if self._asked == self.relays.count:
            return False
        cdef int relay = self.relays.items[self._asked], known = self.positions.count
        self._walk(criterion, relay, self._limit)  # it may have got equations since its turn
        if self.positions.count == known:
            self.effort += ASKING
            self._asked += (
                relay == self._pool.relays
                or cut_cost(criterion.quotas, relay, -INFINITY) > self._limit
                or not self._generator.find_allowed(relay, self, criterion)
            )
        return True

    cdef void ask_again(self) noexcept nogil:
        """For a criterion that allows more than it did."""
        self._asked = 0

    cdef int involves(self, int source) except -1 nogil:
        cdef Term unit = Term(1, 0, source)
        if is_struck(self._basis, source) or self._is_unit[source]:
            return False
        if self.is_nonzero_at(Vector(&unit, 1)):
            return True
        self._add_unit(source)
        return False

    cdef int is_nonzero_at(self, Vector vector) except -1 nogil:
        cdef int count = self._basis.express(vector), position, i
        self.effort += count
        for i in range(count):
            position = self._basis.circuit[i]
            if not set_has(&self.positions, position) and self._may_leave(position):
                return True
        return False

    cdef int prove(self, Certificate certificate, int candidate) except -1 nogil:
        """Show that the functionals are zero wherever they seemed to be, and at a candidate if any.

        That is at the reached relays' known equations but the blocked ones, and at the unit vectors
        that the generator was told to leave out. The rows that may not leave help to write those.
        """
        cdef Term unit = Term(1, 0, NONE)
        cdef int relay, equation, i, k
        if not certificate.is_needed(self._pool.sources - 1):  # for any rank short of full
            return 0
        self._claimed.count = 0
        if candidate != NONE:
            self._claim(candidate)
        for i in range(self.relays.count):
            relay = self.relays.items[i]
            equation = next_within(self._pool, relay, NONE, self._limit)
            while equation != NONE:
                self._claim(equation)
                equation = next_within(self._pool, relay, equation, self._limit)
        for i in range(self._units.count):
            unit.source = self._units.items[i]
            for k in range(self._basis.express(Vector(&unit, 1))):
                set_add(&self.positions, self._basis.circuit[k])
        for i in range(self.positions.count):
            append(&self._claimed, equation_in(self._basis, self.positions.items[i]))
        return certificate.check_span_with(&self._claimed, &self._units, self.positions.count)

    cdef inline int _claim(self, int equation) except -1 nogil:
        cdef Vector vector = vector_of(self._pool, equation)
        cdef int count, i
        if vector.size == 1 and self._is_unit[vector.terms.source]:
            return 0
        count = self._basis.express(vector)
        for i in range(count):
            if not set_has(&self.positions, self._basis.circuit[i]):
                if self._may_leave(self._basis.circuit[i]):
                    return 0
        for i in range(count):
            set_add(&self.positions, self._basis.circuit[i])
        return append(&self._claimed, equation)
