"""A fast path for the common rate of small networks, with one equation a relay.

The basis is held as its whole inverse modulo a prime, in doubles. Every relay is taken to hear
every source, so the search runs the other way, from the relays that have no row. A candidate that
needs only rows in use reaches their relays. Where such a dependence has no quick proof, it
declines.

Its one entry is `solve`. It reads the pool, may have lists lengthened, and changes nothing else.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset

from cfnc._kernels.core.base cimport (
    EISENSTEIN, INTEGERS, Term, Vector, broken, nearest, squared_length, tick,
)
from cfnc._kernels.core.containers cimport lowest_bit
from cfnc._kernels.core.margins cimport SINGLE_MARGIN, better_than
from cfnc._kernels.core.paths cimport NEVER, TABLEAU, count_use, use_of
from cfnc._kernels.select.interfaces cimport Generator, Solution, Step, ceiling_for_rows
from cfnc._kernels.select.pool cimport NONE, Pool, RelayList, best_cost, next_listed, vector_of
from cfnc._kernels.select.selection cimport COMMON

cdef enum:
    TABLEAU_SIZE = 64  # relays at most, so that a set of relays, of rows or of sources is one word
    FIRST_UNIT = -2  # below NONE
    PRIME = 67108837  # two products of its residues fit in a double, and it splits in both rings
    ROOT_OF_I = 55262216  # modulo PRIME
    ROOT_OF_OMEGA = 57280852

# A relay's candidate: an equation of the pool, or FIRST_UNIT − l for the unit vector of source l.
cdef struct Pick:
    int32_t relay, equation

cdef struct TableauRow:
    Pick pick
    int32_t unit  # its source, if it is a unit vector
    uint64_t sources
    double square  # of its length

cdef double LARGEST_SQUARE = 2.0**44  # of a vector, so that its product with the inverse is exact
cdef Pick ROOT = Pick(NONE, NONE)


def make_tableau(Pool pool, Generator generator, field, objective):
    """Where the sizes or the user's prime rule it out, there is none."""
    fits = pool.relays <= TABLEAU_SIZE and pool.quota == 1 and (field[2] or field[0] <= PRIME)
    return Tableau(pool, generator, field, objective == COMMON) if fits else None


@cython.final
cdef class Tableau(Step):
    cdef Pool _pool
    cdef Generator _generator
    cdef bint _chooses_rows  # which are those of the common objective
    cdef double _floor  # candidates that cost no more may be used
    cdef bint _exact  # false once a dependence is left unproved, and then nothing else is valid

    # The basis, as its inverse. It starts as unit vectors that no relay uses.
    cdef int _size, _width  # L, and L rounded up to whole vector registers
    cdef double _prime, _reciprocal, _root, _safe_square
    cdef double* _inverse  # by source, and then by row
    cdef int _pivot_row  # of an exchange that the inverse has yet to follow, or NONE
    cdef uint64_t _used, _all  # rows
    cdef TableauRow _rows[TABLEAU_SIZE]
    cdef int32_t _unit_row[TABLEAU_SIZE]  # by source: the row that is its unit vector, or NONE
    cdef int32_t _row_of[TABLEAU_SIZE]  # by relay

    # The candidate that `_circuit` has last expressed, and its multiple of each row.
    cdef TableauRow _expressed
    cdef double _multiples[TABLEAU_SIZE]

    # The search, breadth first over the relays from `_settled` on.
    cdef int _settled, _head, _tail
    cdef uint64_t _reached
    cdef int32_t _queue[TABLEAU_SIZE]
    cdef double _keys[TABLEAU_SIZE]  # by place in the queue: what the next candidate may cost
    cdef int32_t _tried[TABLEAU_SIZE]  # by relay: its last candidate so far
    cdef Pick _parent[TABLEAU_SIZE]  # by relay: the candidate that needs its row

    # For the relays whose lists the survey has not begun: 1 − q of each unit vector, and the most.
    cdef bint _has_noted
    cdef float* _unit_gains
    cdef float _peak_gains[TABLEAU_SIZE]

    def __cinit__(self, Pool pool, Generator generator, field, bint chooses_rows):
        self._pool, self._generator, self._chooses_rows = pool, generator, chooses_rows
        self._size = pool.sources
        self._unit_gains = <float*>self.take(pool.relays * pool.sources, sizeof(float))
        self._width = (pool.sources + 3) // 4 * 4
        self._all = ~<uint64_t>0 >> (64 - pool.sources)
        self._inverse = <double*>self.take(self._size * self._width, sizeof(double))
        self._prime, self._root, self._safe_square = field[0], field[1], INFINITY
        if field[2]:  # it stands in for the rationals
            self._prime = PRIME
            self._root = ROOT_OF_OMEGA if pool.ring == EISENSTEIN else ROOT_OF_I
            self._safe_square = 0.99 * self._prime * (self._prime if pool.ring == INTEGERS else 1)
        self._reciprocal = 1 / self._prime

    cdef int solve(self, Solution* solution) except -1 nogil:
        """Fill in as much of an empty solution as it can prove, which may be nothing."""
        if use_of(TABLEAU) == NEVER or solution.capacities != NULL or solution.floor > -INFINITY:
            return 0
        if (solution.any_rows != NULL and not solution.wants_rows) or not self._note_units():
            return 0
        cdef bint full_rank = self._minimise(solution.ceiling)
        if not self._exact:
            return 0
        solution.has_rate, solution.full_rank = True, full_rank
        solution.cost = self._floor if full_rank else 0
        if self._chooses_rows and full_rank and not solution.has_rows:
            self._write_first(
                ceiling_for_rows(solution.cost, self._generator.on_demand), solution.rows
            )
            solution.has_rows = self._exact
        if self._exact and not solution.has_bottleneck:
            self._mark_bottleneck(better_than(solution.cost), solution.bottleneck)
            solution.has_bottleneck = self._exact
        count_use(TABLEAU)
        return 0

    cdef inline int _note_units(self) except -1 nogil:
        """Note the unit vectors of the relays with no list. False if one's is too dear to begin."""
        cdef int relay
        self._has_noted = False
        for relay in range(self._pool.relays):
            self._peak_gains[relay] = 0
            if self._pool.lists[relay].limit == -INFINITY:
                self._has_noted = True
                self._peak_gains[relay] = <float>self._generator.lists.write_unit_gains(
                    relay, &self._unit_gains[relay * self._size]
                )
                if self._peak_gains[relay] < 0:
                    return False
        return True

    cdef int _minimise(self, double ceiling) except -1 nogil:
        """Raise the floor until there is full rank. False if that is past `ceiling`."""
        cdef int size = self._size, relays = self._pool.relays, relay, place, i
        cdef int32_t order[TABLEAU_SIZE]
        cdef double costs[TABLEAU_SIZE]
        cdef double cost
        memset(self._inverse, 0, size * self._width * sizeof(double))
        for i in range(size):  # the rows start as unit vectors that no relay uses
            self._inverse[i * (self._width + 1)], self._unit_row[i] = 1, i
            self._rows[i].unit = i
        self._exact, self._pivot_row, self._floor = True, NONE, -INFINITY
        self._used = self._settled = 0
        for relay in range(relays):
            self._row_of[relay], order[relay], place = NONE, relay, relay
            cost = best_cost(self._pool, relay)
            self._floor = max(self._floor, cost)
            if self._has_noted or relays > size:  # the worst first, so that the floor is soon high
                if cost == -INFINITY and self._has_noted:  # 1 − 1/q of its best unit vector
                    cost = 1 - 1 / (1.0 - self._peak_gains[relay])
                while place and costs[place - 1] < cost:
                    costs[place], order[place] = costs[place - 1], order[place - 1]
                    place -= 1
                costs[place], order[place] = cost, relay
        if relays > size:  # it takes the best equations of so many at least
            self._floor = costs[relays - size]
            return self._floor <= ceiling and self._fill(ceiling)
        for i in range(size):  # all are needed, so each may raise the floor alone
            self._begin()
            self._reach(order[i], ROOT)
            if self._floor > ceiling or not self._explore(ceiling):
                return False
        return True

    cdef int _write_first(self, double limit, int32_t* rows) except -1 nogil:
        """After `_minimise`: the first choice within the limit, in the order of the lists."""
        cdef int count = 0, relay
        self._floor = limit
        for relay in range(self._pool.relays):
            self._settled = relay + 1
            self._settle(relay)
            self._exact &= self._used == self._all
            if self._row_of[relay] != NONE:
                rows[count], count = self._rows[self._row_of[relay]].pick.equation, count + 1
            if count == self._size or not self._exact:
                break
        self._settled = 0
        return 0

    cdef inline int _settle(self, int relay) except -1 nogil:
        """Give a relay the first candidate with which the later ones can complete the matrix."""
        cdef Pick pick = Pick(relay, self._after(relay, NONE))
        cdef int row = self._row_of[relay]
        cdef uint64_t circuit, rest
        if row != NONE and self._rows[row].pick.equation == pick.equation != NONE:
            return 0
        self._release(relay)
        self._begin()
        if self._used != self._all and self._pool.relays > self._size:
            self._from_unused(self._floor)
            self._begin()
        while pick.equation != NONE and self._exact:
            if self._used != self._all:  # what one reaches in vain is a dead end for the next too
                if self._try(pick) or self._explore(self._floor):
                    return 0
            else:  # it may take the row of any later relay
                circuit = rest = self._circuit(pick)
                while rest:
                    row, rest = lowest_bit(rest), rest & (rest - 1)
                    if self._rows[row].pick.relay > relay:
                        self._release(self._rows[row].pick.relay)
                        self._exchange(pick, row)
                        return 0
                self._prove(circuit)
            pick.equation = self._after(relay, pick.equation)
        return 0

    cdef int _mark_bottleneck(self, double limit, unsigned char* marks) except -1 nogil:
        """Mark what a last, failed search reaches, once all that `limit` allows are used."""
        cdef int relay, equation
        for relay in range(self._pool.relays):
            if self._row_of[relay] != NONE:
                equation = self._rows[self._row_of[relay]].pick.equation
                if equation < 0 or self._pool.items[equation].cost > limit:
                    self._release(relay)
        self._floor = limit
        if self._fill(limit):
            broken(b"the best rate was beaten")
        for relay in range(self._pool.relays):
            marks[relay] = (self._reached >> relay) & 1
        return 0

    cdef int _fill(self, double ceiling) except -1 nogil:
        """Use as many relays as can be, raising the floor only when it must. True for L of them."""
        while self._used != self._all:
            self._begin()
            if not self._from_unused(ceiling):
                return False
        return True

    cdef inline void _begin(self) noexcept nogil:
        self._head = self._tail = self._reached = 0

    cdef inline void _reach(self, int relay, Pick parent) noexcept nogil:
        if relay >= self._settled and not (self._reached >> relay) & 1:
            self._reached |= <uint64_t>1 << relay
            self._parent[relay], self._tried[relay], self._queue[self._tail] = parent, NONE, relay
            self._tail += 1

    cdef int _from_unused(self, double ceiling) except -1 nogil:
        cdef int relay
        for relay in range(self._settled, self._pool.relays):
            if self._row_of[relay] == NONE:
                self._reach(relay, ROOT)
        return self._explore(ceiling)

    cdef int _explore(self, double ceiling) except -1 nogil:
        """Go on until one more relay is used, or all untried candidates are above `ceiling`."""
        cdef int place, relay, i
        cdef double key
        while self._exact:
            if self._head < self._tail:
                place = self._head
                self._head += 1
            else:  # all within the floor is tried, so no choice stays below the cheapest left
                place, key = NONE, INFINITY
                for i in range(self._tail):
                    place, key = i if self._keys[i] < key else place, min(key, self._keys[i])
                if key > ceiling:
                    return False
                relay = self._queue[place]
                if self._tried[relay] == self._pool.lists[relay].last:
                    self._generator.lists.lengthen(relay, ceiling)
                else:
                    self._floor = max(self._floor, key)
                tick(&self.work, self._tail)
            if self._scan(place):
                return self._exact
        return False

    cdef inline bint _scan(self, int place) noexcept nogil:
        """Try a relay's candidates up to the floor, and note what its next may cost."""
        cdef int relay = self._queue[place], tried = self._tried[relay], row = self._row_of[relay]
        cdef const RelayList* known = &self._pool.lists[relay]
        cdef int equation = next_listed(self._pool, relay, tried)
        cdef int held = NONE if row == NONE else self._rows[row].pick.equation
        cdef uint64_t units = 0
        cdef int source
        if known.limit == -INFINITY:
            units = self._units_within(relay)
        while units:
            if self._try(Pick(relay, FIRST_UNIT - lowest_bit(units))):
                return True
            units &= units - 1
        while equation != NONE and self._pool.items[equation].cost <= self._floor:
            source = _unit_source(vector_of(self._pool, equation))
            row = NONE if source == NONE else self._unit_row[source]
            if row != NONE and (self._used >> row) & 1:  # the usual step, as in a matching
                self._reach(self._rows[row].pick.relay, Pick(relay, equation))
            elif equation != held and self._try(Pick(relay, equation)):
                return True
            tried, equation = equation, self._pool.items[equation].next
        self._tried[relay] = tried
        self._keys[place] = known.limit if equation == NONE else self._pool.items[equation].cost
        return False

    cdef inline uint64_t _units_within(self, int relay) noexcept nogil:
        """A bit for each of the noted unit vectors that surely costs less than the floor."""
        cdef const float* gains = &self._unit_gains[relay * self._size]
        cdef double least = max((1 + SINGLE_MARGIN) * (1 - 1 / (1 - self._floor)), SINGLE_MARGIN)
        cdef uint64_t units = 0
        cdef int source
        for source in range(self._size if self._peak_gains[relay] > least else 0):
            units |= <uint64_t>(gains[source] > least) << source
        return units

    cdef inline bint _try(self, Pick pick) noexcept nogil:
        """Use a candidate if it needs a row that is not in use, or else reach its rows' relays."""
        cdef uint64_t circuit = self._circuit(pick)
        if circuit & ~self._used:
            self._augment(pick, lowest_bit(circuit & ~self._used))
            return True
        self._prove(circuit)
        while circuit:
            self._reach(self._rows[lowest_bit(circuit)].pick.relay, pick)
            circuit &= circuit - 1
        return False

    cdef inline void _augment(self, Pick pick, int row) noexcept nogil:
        """Each relay on the way to the candidate hands its row to the one before it."""
        cdef Pick path[TABLEAU_SIZE + 1]
        cdef int32_t rows[TABLEAU_SIZE + 1]
        cdef int length = 0, i
        while row != NONE:
            path[length], rows[length], length = pick, row, length + 1
            row, pick = self._row_of[pick.relay], self._parent[pick.relay]
        for i in reversed(range(length)):  # from the start, so that no pivot becomes zero
            if length > 1:
                self._circuit(path[i])
            self._exchange(path[i], rows[i])

    cdef inline uint64_t _circuit(self, Pick pick) noexcept nogil:
        """The rows that it takes to write a candidate."""
        cdef Term unit = Term(1, 0, FIRST_UNIT - pick.equation)
        cdef Vector vector = Vector(&unit, 1)
        cdef TableauRow* expressed = &self._expressed
        if pick.equation >= 0:
            vector = vector_of(self._pool, pick.equation)
        expressed.unit = _unit_source(vector)
        if expressed.unit != NONE and self._unit_row[expressed.unit] != NONE:
            expressed.square, expressed.sources = 1, <uint64_t>1 << expressed.unit
            return <uint64_t>1 << self._unit_row[expressed.unit]
        if self._width == 4:
            return _express(self, vector, 4)
        if self._width == 8:
            return _express(self, vector, 8)
        return _express(self, vector, self._width)

    cdef inline void _prove(self, uint64_t circuit) noexcept nogil:
        """These rows span what was last expressed, and not only modulo the prime.

        Either no minor can reach the prime, by Hadamard's bound, or they have only as many
        sources as they are rows.
        """
        cdef uint64_t sources = self._expressed.sources, rest = circuit
        cdef double bound = self._expressed.square
        while rest:
            bound *= self._rows[lowest_bit(rest)].square
            sources |= self._rows[lowest_bit(rest)].sources
            rest &= rest - 1
        if bound >= self._safe_square != INFINITY:
            while circuit:
                circuit, sources = circuit & (circuit - 1), sources & (sources - 1)
            self._exact &= sources == 0

    cdef inline void _exchange(self, Pick pick, int row) noexcept nogil:
        """Put the last expressed candidate in a row. The inverse follows when it is read."""
        cdef int old = self._rows[row].unit, new = self._expressed.unit
        if new == NONE or new != old:
            self._pivot_row = row
            if old != NONE:
                self._unit_row[old] = NONE
            if new != NONE:
                self._unit_row[new] = row
        self._rows[row] = self._expressed
        self._rows[row].pick, self._row_of[pick.relay] = pick, row
        self._used |= <uint64_t>1 << row

    cdef inline void _release(self, int relay) noexcept nogil:
        if self._row_of[relay] != NONE:
            self._used &= ~(<uint64_t>1 << self._row_of[relay])
            self._row_of[relay] = NONE

    cdef int _after(self, int relay, int equation) except -2 nogil:
        """The relay's next candidate within the floor, or NONE."""
        cdef const RelayList* known = &self._pool.lists[relay]
        while equation == known.last and known.limit <= self._floor:
            self._generator.lists.lengthen(relay, self._floor)
        equation = next_listed(self._pool, relay, equation)
        if equation != NONE and self._pool.items[equation].cost > self._floor:
            return NONE
        return equation


cdef inline int _unit_source(Vector vector) noexcept nogil:
    if vector.size == 1 and vector.terms.x == 1 and vector.terms.y == 0:
        return vector.terms.source
    return NONE


# The rest is compiled again for the widths 4 and 8, where its loops unroll.

cdef inline double _residue(double value, double prime, double reciprocal) noexcept nogil:
    return value - prime * nearest(value * reciprocal)


cdef inline uint64_t _express(Tableau tableau, Vector vector, int width) noexcept nogil:
    """Set `_multiples` for a vector, and return where they are not zero."""
    cdef double multiples[TABLEAU_SIZE]
    cdef double prime = tableau._prime, reciprocal = tableau._reciprocal, square = 0, x
    cdef const double* column
    cdef uint64_t circuit = 0, sources = 0
    cdef bint is_complex = tableau._pool.ring != INTEGERS
    cdef int i, row
    if tableau._pivot_row != NONE:
        _pivot(tableau, tableau._pivot_row, width)
    for row in range(width):
        multiples[row] = 0
    for i in range(vector.size):
        x, column = <double>vector.terms[i].x, &tableau._inverse[vector.terms[i].source * width]
        square, sources = square + x * x, sources | <uint64_t>1 << vector.terms[i].source
        if is_complex:
            x = _residue(x + tableau._root * vector.terms[i].y, prime, reciprocal)
            for row in range(width):
                multiples[row] = _residue(multiples[row], prime, reciprocal)
        for row in range(width):
            multiples[row] += x * column[row]
    if is_complex:
        square = squared_length(vector, tableau._pool.ring)
    tableau._expressed.square, tableau._expressed.sources = square, sources
    tableau._exact &= square < LARGEST_SQUARE
    for row in range(width):
        tableau._multiples[row] = _residue(multiples[row], prime, reciprocal)
    for row in range(width):
        circuit |= <uint64_t>(tableau._multiples[row] != 0) << row
    return circuit if tableau._exact else 0


cdef inline void _pivot(Tableau tableau, int row, int width) noexcept nogil:
    """A row's functional may have any scale, so the others are cleared with no division."""
    cdef double multiples[TABLEAU_SIZE]
    cdef double prime = tableau._prime, reciprocal = tableau._reciprocal, entry
    cdef double pivot = tableau._multiples[row]
    cdef double* column
    cdef int source, other
    tableau._multiples[row], tableau._pivot_row = 0, NONE
    for other in range(width):
        multiples[other] = tableau._multiples[other]
    for source in range(tableau._size):
        column = &tableau._inverse[source * width]
        entry = column[row]
        if width <= 8 or pivot != 1 or entry != 0:
            for other in range(width):
                column[other] = _residue(
                    pivot * column[other] - entry * multiples[other], prime, reciprocal
                )
