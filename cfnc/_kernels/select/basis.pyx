"""The chosen equations, which are independent, as a sparse echelon whose rows can be exchanged.

Where the rank falls short, the unit vectors of the free columns complete the basis. A *position* is
a row or such a column. Its *functional* is the linear form that is 1 there and 0 at all other
positions. So an equation can replace a position exactly if that functional is not zero at it.

A row that leaves takes with it the rows that were reduced by it, and those go back on top. In a
sparse network they are few. Where they are many, the exchange goes to the `etas` instead. All
arithmetic is modulo the echelon's prime.
"""

cimport cython
from libc.stdint cimport uint64_t

from cfnc._kernels.core.base cimport broken, grow, tick
from cfnc._kernels.core.containers cimport append, set_bit, take_highest, take_lowest
from cfnc._kernels.core.paths cimport ALWAYS, ETA_UPDATES, NEVER, count_use, use_of
from cfnc._kernels.core.rank cimport Pushed, inverse_of
from cfnc._kernels.select.pool cimport vector_of

cdef enum:
    WAITING = -2  # as a row, until `refactor`
    MANY_DEPENDANTS = 32  # and a quarter of all rows, from which an exchange goes to the etas
    MOST_ETAS = 64
    MUCH_FILL = 30  # numbers in the echelon for each source


@cython.final
cdef class EtaFile(Workspace):
    """Exchanges that the echelon has not followed, in the product form of the simplex method.

    On a grid of cells nearly all rows depend on each other, and an exchange would eliminate them
    all again. Instead, this keeps how the new equation is written by the rows that it found.
    Vectors and functionals are then translated between the echelon's rows and the present ones.
    """

    def __cinit__(self, Echelon echelon):
        self._echelon = echelon
        self.own(&self._entries)
        self.own(&self._starts.items)

    cdef void clear(self) noexcept nogil:
        self.count = self.size = self._starts.count = 0

    cdef int add(self, int row, const Entry* circuit, int count) except -1 nogil:
        """A row gives way to the vector that is these multiples of the present rows."""
        cdef Py_ssize_t start = self.size
        cdef int i
        self._entries = <Entry*>grow(self._entries, &self._capacity, start + count, sizeof(Entry))
        append(&self._starts, <int>start)
        self.count, self.size = self.count + 1, start + 1
        for i in range(count):
            if circuit[i].index == row:
                self._entries[start] = Entry(
                    row, <int32_t>inverse_of(circuit[i].value, self._echelon.field.p)
                )
            else:
                self._entries[self.size] = circuit[i]
                self.size += 1
        return 0

    cdef void forwards(self, int64_t* multiples) noexcept nogil:
        """Turn a vector's multiples of the echelon's rows into those of the present rows."""
        cdef const Entry* pivot
        cdef Py_ssize_t stop, at
        cdef int64_t times
        cdef int row, i
        for i in range(self.count):
            pivot = &self._entries[self._starts.items[i]]
            stop = self._starts.items[i + 1] if i + 1 < self.count else self.size
            times = reduced(self._echelon, multiples[pivot.index] * pivot.value)
            multiples[pivot.index] = times
            for at in range(self._starts.items[i] + 1, stop if times else 0):
                row = self._entries[at].index
                multiples[row] = reduced(
                    self._echelon, multiples[row] - times * self._entries[at].value
                )

    cdef void backwards(self, int64_t* weights) noexcept nogil:
        """Turn a functional's values at the present rows into those at the echelon's rows."""
        cdef const Entry* pivot
        cdef Py_ssize_t stop = self.size, at
        cdef int64_t total, weight
        cdef int i
        for i in reversed(range(self.count)):
            pivot = &self._entries[self._starts.items[i]]
            total = weights[pivot.index]
            for at in range(self._starts.items[i] + 1, stop):
                weight = weights[self._entries[at].index]
                if weight:
                    total = reduced(self._echelon, total - weight * self._entries[at].value)
            weights[pivot.index] = reduced(self._echelon, total * pivot.value)
            stop = self._starts.items[i]


@cython.final
cdef class Basis(Workspace):
    def __cinit__(self, Pool pool, field):
        cdef int sources = pool.sources
        self.pool, self.max_rows = pool, sources + sources // 2 + 16  # the dead ones included
        self.echelon = Echelon(sources, pool.ring, field, self.max_rows - sources)
        self.etas = EtaFile(self.echelon)
        self.equation_at = <int32_t*>self.take(self.max_rows, sizeof(int32_t))
        self.notes = <RowNote*>self.take(self.max_rows, sizeof(RowNote))
        self.chosen = <Chosen*>self.take(pool.relays + 1, sizeof(Chosen))
        self.circuit = <int32_t*>self.take(sources, sizeof(int32_t))
        self.values = <int32_t*>self.take(sources, sizeof(int32_t))
        self.support = <int32_t*>self.take(sources, sizeof(int32_t))
        self._first_dependant = <int32_t*>self.take(self.max_rows, sizeof(int32_t))
        self._first_entry = <int32_t*>self.take(sources, sizeof(int32_t))
        self.own(&self._slots)
        self.own(&self._links)
        self.own(&self._waiting.items)
        self.own(&self._met.items)

    cdef void clear(self) noexcept nogil:
        cdef int source, relay
        self.rank = self.echelon.size = self._waiting.count = self._slot_count = 0
        self.functional_of = NONE
        self.etas.clear()
        for source in range(self.pool.sources):
            self.echelon.row_at[source], self._first_entry[source] = FREE, NONE
        for relay in range(self.pool.relays + 1):
            self.chosen[relay] = Chosen(NONE, 0, 0)

    cdef int try_add(self, int equation) except -1 nogil:
        """Choose an equation if it is independent of the chosen ones. Returns whether it is."""
        if self.echelon.size == self.max_rows:
            self._compact()
            self.refactor()
        if not self.echelon.stage(vector_of(self.pool, equation)):
            return False
        self._choose(equation)
        self._push(equation)
        self.rank += 1
        return True

    # After any of the next four, `refactor` must come before `try_add`, `express` or
    # `compute_functional`.

    cdef int exchange(self, int old, int new) except -1 nogil:
        """Choose `new` in place of `old`, or of a free column if that is NONE."""
        cdef int row = NONE if old == NONE else self._slots[old].row
        self._choose(new)
        if old != NONE:
            self._release(old)
        if row >= 0 and self._replace_in_place(row, new):
            self._slots[old].row = NONE
            self._place(new, row)
            return 0
        if old != NONE:
            self.retire(old)
        self.rank += 1
        return self._wait(new)

    cdef int remove(self, int equation) except -1 nogil:
        self._release(equation)
        return self.retire(equation)

    cdef int retire(self, int equation) except -1 nogil:
        """Take an equation out of the echelon. It stays among its relay's chosen ones."""
        if self.etas.count:
            self._compact()
        if self._slots[equation].row >= 0:
            self._take_out(self._slots[equation].row)
        self._slots[equation].row = NONE
        self.rank -= 1
        return 0

    cdef int strike(self, int source) except -1 nogil:
        """Go on modulo a source's unit vector, which the retired equations span.

        It follows `retire`, so there are no etas.
        """
        if self.echelon.row_at[source] >= 0:
            self._take_out(self.echelon.row_at[source])
        self.echelon.row_at[source] = STRUCK
        self.rank += 1
        return 0

    cdef int refactor(self) except -1 nogil:
        """Put the waiting equations into the echelon."""
        cdef Py_ssize_t i
        cdef Py_ssize_t fill = self.pool.sources + self.echelon.rows[self.echelon.size].steps
        if (
            self.echelon.size + self._waiting.count > self.max_rows
            or self.etas.count >= MOST_ETAS or self.etas.size > fill
        ):
            self._compact()
        for i in range(self._waiting.count):
            self._put_back(self._waiting.items[i])
        self._waiting.count, self.functional_of, self.changes = 0, NONE, self.changes + 1
        return 0

    cdef int thin_out(self) except -1 nogil:
        """Eliminate in the order of the relays, if the order of arrival has filled the echelon.

        The relays of a ring or a grid come in an order that keeps it a band.
        """
        cdef int relay, equation
        if self.echelon.rows[self.echelon.size].steps < MUCH_FILL * <int64_t>self.pool.sources:
            return 0
        self._compact()
        for relay in range(self.pool.relays):
            equation = self.chosen[relay].first
            while equation != NONE:
                self._put_back(equation)
                equation = next_chosen(self, equation)
        return self.refactor()

    cdef inline int _put_back(self, int equation) except -1 nogil:
        if self._slots[equation].row == WAITING:
            if not self.echelon.stage(vector_of(self.pool, equation)):
                broken(b"an exchange left the equations dependent")
            self._push(equation)
        return 0

    cdef inline int _choose(self, int equation) except -1 nogil:
        cdef int relay = self.pool.items[equation].relay
        if equation >= self._slot_count:
            self._slots = <Slot*>grow(self._slots, &self._slot_capacity, equation, sizeof(Slot))
            while self._slot_count <= equation:
                self._slots[self._slot_count].row = NONE
                self._slot_count += 1
        self.chosen[relay].count += 1
        if relay < self.pool.relays:  # the idle relay's chain would be long, and is never walked
            self._slots[equation].next_chosen = self.chosen[relay].first
            self.chosen[relay].first = equation
        return 0

    cdef inline void _release(self, int equation) noexcept nogil:
        cdef int relay = self.pool.items[equation].relay
        cdef int32_t* link = &self.chosen[relay].first
        self.chosen[relay].count -= 1
        if relay < self.pool.relays:
            while link[0] != equation:
                link = &self._slots[link[0]].next_chosen
            link[0] = self._slots[equation].next_chosen

    cdef inline int _wait(self, int equation) except -1 nogil:
        self._slots[equation].row = WAITING
        return append(&self._waiting, equation)

    cdef int _replace_in_place(self, int row, int equation) except -1 nogil:
        """Let an equation stand for a row with no elimination, if that is better. True if so."""
        cdef Vector vector = vector_of(self.pool, equation)
        if vector.size == 1 and self.notes[row].source == vector.terms.source:
            return True  # a row's scale does not matter
        if self.rank < self.pool.sources or self._waiting.count:
            return False
        if use_of(ETA_UPDATES) == NEVER or (
            self.etas.count == 0 and use_of(ETA_UPDATES) != ALWAYS
            and self._find_dependants(row) < MANY_DEPENDANTS + self.pool.sources // 4
        ):
            return False
        self.echelon.stage(vector)
        self.etas.add(row, self.echelon.circuit, self._solve())
        count_use(ETA_UPDATES)
        return True

    cdef int _find_dependants(self, int row) except -1 nogil:
        """Put a row and all that depend on it in `_met`, and count them."""
        cdef int link
        self._met.count = 0
        set_bit(&self.echelon.pending, row)
        while self.echelon.pending.count:
            row = take_lowest(&self.echelon.pending)
            append(&self._met, row)
            link = self._first_dependant[row]
            while link != NONE:
                if self.equation_at[self._links[link].row] != NONE:
                    set_bit(&self.echelon.pending, self._links[link].row)
                link = self._links[link].next
        return <int>self._met.count

    cdef int _take_out(self, int row) except -1 nogil:
        """Kill a row and all that depend on it. Their equations wait."""
        cdef int i
        for i in range(self._find_dependants(row)):
            row = self._met.items[i]
            self._wait(self.equation_at[row])
            self.equation_at[row], self.echelon.row_at[self.echelon.rows[row].pivot] = NONE, FREE
        return 0

    cdef int _compact(self) except -1 nogil:
        """Empty the echelon, to be rid of its dead rows and the etas. The live rows wait.

        They go before those that were waiting, in their old order, which keeps the echelon sparse.
        """
        cdef Py_ssize_t others = self._waiting.count, i
        cdef int row
        for row in range(self.echelon.size):
            if self.equation_at[row] != NONE:
                self.echelon.row_at[self.echelon.rows[row].pivot] = FREE
                self._wait(self.equation_at[row])
        for i in range(others):
            append(&self._waiting, self._waiting.items[i])
        for i in range(others, self._waiting.count):
            self._waiting.items[i - others] = self._waiting.items[i]
        self._waiting.count -= others
        self.echelon.size = 0
        self.etas.clear()
        for i in range(self.pool.sources):
            self._first_entry[i] = NONE
        return 0

    cdef inline void _place(self, int equation, int row) noexcept nogil:
        cdef Vector vector = vector_of(self.pool, equation)
        self.equation_at[row], self._slots[equation].row = equation, row
        self.notes[row].relay = self.pool.items[equation].relay
        self.chosen[self.notes[row].relay].last_row = row
        self.notes[row].source = vector.terms.source if vector.size == 1 else NONE

    cdef int _push(self, int equation) except -1 nogil:
        """Make the equation that was just staged the top row, and link its numbers."""
        cdef int number = self.echelon.size, at
        cdef const Pushed* row = &self.echelon.rows[number]
        cdef int32_t* first
        self._links = <Link*>grow(self._links, &self._link_capacity, row[1].steps, sizeof(Link))
        for at in range(row.steps, row[1].steps):
            first = self._first_dependant if at < row.entries else self._first_entry
            first += self.echelon.pool[at].index
            self._links[at], first[0] = Link(number, first[0]), at
        self.echelon.row_at[row.pivot], self._first_dependant[number] = number, NONE
        self._place(equation, number)
        self.echelon.size += 1
        self.functional_of, self.changes = NONE, self.changes + 1
        return 0

    cdef int express(self, Vector vector) except -1 nogil:
        """Put the positions whose functionals are not zero at a vector in `circuit`. Count them."""
        cdef const Pushed* staged = &self.echelon.rows[self.echelon.size]
        cdef int count, at = unit_row(self, vector)
        if at != NONE:
            self.circuit[0] = at
            return residue(self.echelon, vector.terms.x, vector.terms.y) != 0
        cdef bint is_independent = self.echelon.stage(vector)
        count = self._solve()
        for at in range(count):
            self.circuit[at] = self.echelon.circuit[at].index
        if is_independent:  # what is left of it lies in free columns
            self.circuit[count] = self.max_rows + staged.pivot
            count += 1
            for at in range(staged.entries, staged[1].steps):
                self.circuit[count] = self.max_rows + self.echelon.pool[at].index
                count += 1
        return count

    cdef int _solve(self) noexcept nogil:
        """Write the staged vector by the present rows, in the echelon's `circuit`. Count them."""
        cdef Entry* circuit = self.echelon.circuit
        cdef int64_t* multiples = self.echelon.sums
        cdef int count = self.echelon.solve(circuit), i
        if self.etas.count == 0:
            return count
        for i in range(count):
            multiples[circuit[i].index] = circuit[i].value
        self.etas.forwards(multiples)
        count = 0
        for i in range(self.echelon.size):
            if multiples[i]:
                circuit[count], multiples[i], count = Entry(i, <int32_t>multiples[i]), 0, count + 1
        return count

    cdef int compute_functional(self, const int32_t* positions, int count) except -1 nogil:
        """Set `values` and `support` to one position's functional, or a combination of several.

        The combination has scattered weights, so where it is zero, each of its functionals is
        almost surely zero. The work is two sparse triangular solves, in the echelon's `sums`.
        """
        cdef int64_t* sums = self.echelon.sums
        cdef int64_t value
        cdef int row, i
        for i in range(self.support_size):
            self.values[self.support[i]] = 0
        self.support_size = self._met.count = 0
        self.functional_of = positions[0] if count == 1 else NONE
        for i in range(count):
            if positions[i] < self.max_rows:
                sums[positions[i]] = _weight(self.echelon, i)
                set_bit(&self.echelon.pending, positions[i])
        if self.etas.count:
            self.etas.backwards(sums)
            for row in range(self.echelon.size):
                if sums[row]:
                    set_bit(&self.echelon.pending, row)
        while self.echelon.pending.count:  # its values at the reduced rows, upwards
            row = take_lowest(&self.echelon.pending)
            if sums[row]:
                append(&self._met, row)
                self._spread(&self._first_dependant[row], sums[row])
        for i in range(self._met.count):
            set_bit(&self.echelon.pending, self._met.items[i])
        for i in range(count):
            if positions[i] >= self.max_rows:
                self._set_value(positions[i] - self.max_rows, _weight(self.echelon, i))
        while self.echelon.pending.count:  # and then at their pivots, downwards
            row = take_highest(&self.echelon.pending)
            value, sums[row] = sums[row], 0
            if value:
                if self.echelon.rows[row].lead != 1:
                    value = reduced(self.echelon, value * self.echelon.invert(row))
                self._set_value(self.echelon.rows[row].pivot, value)
        return tick(&self.work, 1 + self.support_size)

    cdef inline void _set_value(self, int source, int64_t value) noexcept nogil:
        self.values[source], self.support[self.support_size] = <int32_t>value, source
        self.support_size += 1
        self._spread(&self._first_entry[source], value)

    cdef inline void _spread(self, int32_t* link, int64_t value) noexcept nogil:
        """Take `value` times their numbers off the rows along a chain, and unlink the dead."""
        cdef int row
        while link[0] != NONE:
            row = self._links[link[0]].row
            if self.equation_at[row] == NONE:
                link[0] = self._links[link[0]].next
                continue
            self.echelon.sums[row] = reduced(
                self.echelon, self.echelon.sums[row] - value * self.echelon.pool[link[0]].value
            )
            set_bit(&self.echelon.pending, row)
            link = &self._links[link[0]].next
            self.work += 1

    cdef int verify(self) except -1 nogil:
        """Check the invariants, in time that may be cubic in L."""
        cdef int rank = 0, row, equation, source, relay, count
        for row in range(self.echelon.size):
            equation = self.equation_at[row]
            if equation == NONE:
                continue
            rank += 1
            if row_of(self, equation) != row:
                broken(b"an equation does not know its row")
            if self.express(vector_of(self.pool, equation)) != 1 or self.circuit[0] != row:
                broken(b"a row is not the equation that it stands for")
        for source in range(self.pool.sources):
            rank += is_struck(self, source)
        if rank != self.rank or self._waiting.count or self.echelon.pending.count:
            broken(b"the basis has lost count of its rows")
        for relay in range(self.pool.relays):
            equation, count = self.chosen[relay].first, 0
            while equation != NONE:
                count += self.pool.items[equation].relay == relay
                equation = next_chosen(self, equation)
            if count != self.chosen[relay].count or count > self.pool.quota:
                broken(b"a relay has the wrong rows, or too many")
        return 0


cdef inline int64_t _weight(Echelon echelon, int i) noexcept nogil:
    """1 for i = 0, and then residues with no pattern, of which none is zero."""
    cdef uint64_t bits = <uint64_t>i * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 31)) * 0xBF58476D1CE4E5B9ULL
    return 1 if i == 0 else reduced(echelon, 1 + <int64_t>((bits >> 16) % (echelon.field.p - 1)))
