"""Exact linear dependence: sparse elimination modulo a prime, on a stack of rows.

For rank over the rationals the prime is a large one. Independence modulo it is a proof.
Dependence is only a claim until `contains` has checked it, and if that fails, `UnluckyPrime`
tells the caller to begin again with another.
"""

cimport cython
from libc.math cimport log2, sqrt
from libc.stdint cimport INT32_MAX
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport (
    EISENSTEIN, INTEGERS, grow, nearest, read_dense, squared_length, tick,
)
from cfnc._kernels.core.containers cimport set_bit, make_bit_set, take_highest, take_lowest


class UnluckyPrime(ArithmeticError):
    """The prime that stands in for the rationals divides a minor that is not zero."""


def find_pivots(const int64_t[:, :, ::1] matrices, Ring ring, field, int64_t[:, ::1] pivots):
    """Eliminate in each matrix of full rank, from its first row on, and write the rows' pivots.

    A row is in ring coordinates. With those before it, it clears its pivot from all later rows.
    """
    cdef int size = <int>matrices.shape[1], parts = 1 if ring == INTEGERS else 2, row
    cdef Echelon echelon = Echelon(size, ring, field)
    cdef Term* terms = <Term*>echelon.take(size, sizeof(Term))
    cdef Py_ssize_t i
    with nogil:
        for i in range(matrices.shape[0]):
            echelon.truncate(0)
            for row in range(size):
                if not echelon.push(read_dense(&matrices[i, row, 0], size, parts, terms)):
                    give_up()
                pivots[i, row] = echelon.rows[row].pivot


@cython.final
cdef class Echelon(Workspace):
    def __cinit__(self, int sources, Ring ring, field, int spare_rows=0):
        cdef int rows = sources + spare_rows, i
        self.sources, self.ring = sources, ring
        self.field = Modulus(field[0], field[1], field[2], field[3], field[4], field[5])
        self.reciprocal = 1.0 / self.field.p
        self.circuit = <Entry*>self.take(sources, sizeof(Entry))
        self.rows = <Pushed*>self.take(rows + 2, sizeof(Pushed))
        self.row_at = <int*>self.take(sources, sizeof(int))
        self.sums = <int64_t*>self.take(rows, sizeof(int64_t))
        self._seen = <char*>self.take(sources, sizeof(char))
        self._touched = <int*>self.take(sources, sizeof(int))
        self._digits = <Entry*>self.take(sources, sizeof(Entry))
        self._in_circuit = <char*>self.take(sources, sizeof(char))
        self._remainder = <uint64_t*>self.take(2 * sources, sizeof(uint64_t))
        self._residues = <Term*>self.take(sources, sizeof(Term))
        self._volumes = <double*>self.take(sources + 1, sizeof(double))
        self._volumes[0] = 1
        make_bit_set(&self.pending, self, rows)
        self.own(&self.pool)
        self.own(&self._terms)
        for i in range(sources):
            self.row_at[i] = FREE

    cdef void truncate(self, int size) noexcept nogil:
        """Pop rows until `size` are left."""
        while self.size > size:
            self.size -= 1
            self.row_at[self.rows[self.size].pivot] = FREE

    cdef void restart(self, int sources) noexcept nogil:
        """Pop all rows, and go on with this many columns, which are no more than at first."""
        self.truncate(0)
        self.sources = sources

    cdef int push(self, Vector vector) except -1 nogil:
        """Add the vector as the top row, if it is independent modulo p. Returns whether."""
        return self.stage(vector) and self.keep(vector)

    cdef int contains(self, Vector vector) except -1 nogil:
        """Whether the rows span the vector, exactly."""
        if not self.stage(vector):
            if self.field.prime_x and self.size < self.sources and (
                self._volumes[self.size] * squared_length(vector, self.ring) >= safe_square(self)
            ):
                self._confirm(vector, self.solve(self.circuit))
            return True
        return False

    cdef int keep(self, Vector vector) except -1 nogil:
        """Push what was just staged and found independent. Proofs will read `vector`."""
        cdef Pushed* row = &self.rows[self.size]
        cdef int i
        self._terms = <Term*>grow(
            self._terms, &self._term_capacity, row.terms + vector.size, sizeof(Term)
        )
        for i in range(vector.size):
            self._terms[row.terms + i] = vector.terms[i]
        row[1].terms = row.terms + vector.size
        self.row_at[row.pivot] = self.size
        self._volumes[self.size + 1] = self._volumes[self.size] * squared_length(vector, self.ring)
        self.size += 1
        return True

    cdef int64_t invert(self, int row) noexcept nogil:
        """The inverse of a row's lead, which is worked out on first use."""
        if self.rows[row].inverse == 0:
            self.rows[row].inverse = <int32_t>inverse_of(self.rows[row].lead, self.field.p)
        return self.rows[row].inverse

    cdef inline void _touch(self, int column) noexcept nogil:
        cdef int row = self.row_at[column]
        self._seen[column] = True
        self._touched[self._touched_count] = column
        self._touched_count += 1
        if row >= 0:
            set_bit(&self.pending, row)

    cdef int stage(self, Vector vector) except -1 nogil:
        """Reduce the vector, and put it above the top row. Returns whether anything is left."""
        cdef Pushed* staged = &self.rows[self.size]
        cdef const Pushed* row
        cdef int end = staged.steps, at, i, column
        cdef int64_t* sums = self.sums
        cdef int64_t value, times, work = 2 + vector.size
        cdef Entry* pool
        if vector.size == 1 and self.row_at[vector.terms.source] == FREE:  # nothing to clear
            staged.pivot, staged.inverse = vector.terms.source, 0
            staged.lead = <int32_t>residue(self, vector.terms.x, vector.terms.y)
            staged.entries = staged[1].steps = end
            return staged.lead != 0
        if max(end, staged.terms) > INT32_MAX - self.sources:
            with gil:
                raise MemoryError("the elimination of the equations would pass 16 GiB")
        pool = <Entry*>grow(self.pool, &self.pool_capacity, end + self.sources, sizeof(Entry))
        self.pool, self._touched_count = pool, 0
        for i in range(vector.size):
            column = vector.terms[i].source
            sums[column] = residue(self, vector.terms[i].x, vector.terms[i].y)
            self._touch(column)

        # A row is zero at the pivots of the rows below it, so one sweep upwards clears them all.
        while self.pending.count:
            i = take_lowest(&self.pending)
            row = &self.rows[i]
            times, sums[row.pivot] = reduced(self, sums[row.pivot]), 0
            if times == 0:
                continue
            times = reduced(self, times * (row.inverse or self.invert(i)))
            pool[end] = Entry(i, <int32_t>times)
            end += 1
            work += 1 + (row[1].steps - row.entries) // 4
            for at in range(row.entries, row[1].steps):
                column = pool[at].index
                if not self._seen[column]:
                    self._touch(column)
                value = sums[column] - times * pool[at].value
                # A product is about 2⁶⁰ at most, so sums are reduced only near 2⁶².
                if (<uint64_t>value + 0x4000000000000000ULL) >> 63:
                    value = reduced(self, value)
                sums[column] = value

        staged.entries, staged.lead, staged.inverse = end, 0, 0
        for i in range(self._touched_count):
            column = self._touched[i]
            value = reduced(self, sums[column])
            sums[column], self._seen[column] = 0, False
            if value == 0 or self.row_at[column] == STRUCK:
                continue
            if staged.lead and (value * value != 1 or abs(staged.lead) == 1):
                pool[end] = Entry(column, <int32_t>value)
                end += 1
                continue
            if staged.lead:  # give way to ±1, which is its own inverse
                pool[end] = Entry(staged.pivot, staged.lead)
                end += 1
            staged.pivot, staged.lead = column, <int32_t>value
        staged[1].steps = end
        tick(&self.work, work)
        return staged.lead != 0

    cdef int solve(self, Entry* circuit) noexcept nogil:
        """Turn the staged steps, which are in reduced rows, into the pushed vectors."""
        cdef const Pushed* row = &self.rows[self.size]
        cdef int64_t* sums = self.sums
        cdef int64_t times = -1
        cdef int count = 0, at, i
        while True:
            if times:
                self.work += (row.entries - row.steps) // 2
                for at in range(row.steps, row.entries):
                    i = self.pool[at].index
                    sums[i] = reduced(self, sums[i] - times * self.pool[at].value)
                    set_bit(&self.pending, i)
            if self.pending.count == 0:
                return count
            i = take_highest(&self.pending)
            row, times, sums[i] = &self.rows[i], sums[i], 0
            if times:
                circuit[count] = Entry(i, <int32_t>times)
                count += 1

    cdef int _confirm(self, Vector vector, int count) except -1 nogil:
        """Prove that the `count` rows of `circuit` span the vector, or raise UnluckyPrime.

        All their minors with the vector are multiples of the prime. Hadamard's bound may show
        at once that they are too small to be anything but zero.
        """
        cdef double bound = squared_length(vector, self.ring)
        cdef int i
        for i in range(count):
            bound *= self._square(self.circuit[i].index)
        return 0 if bound < safe_square(self) else self._lift(vector, count)

    cdef inline double _square(self, int row) noexcept nogil:
        cdef Py_ssize_t start = self.rows[row].terms, stop = self.rows[row + 1].terms
        return squared_length(Vector(&self._terms[start], <int>(stop - start)), self.ring)

    cdef int _lift(self, Vector vector, int count) except -1 nogil:
        """Show the minors to be multiples of a power of the prime past Hadamard's bound.

        This is Dixon's lifting: subtract the rows, divide by the prime, and solve again.
        The remainder stays as small as the rows, so arithmetic that wraps at 2⁶⁴ is exact.
        """
        cdef const Modulus* field = &self.field
        cdef uint64_t* remainder = self._remainder
        cdef const Pushed* row
        cdef double bits = 1 + log2(squared_length(vector, self.ring)), reach = 0, square
        cdef uint64_t reciprocal = field.p
        cdef uint64_t digit[2]
        cdef Py_ssize_t at
        cdef int i, size, _step
        for _step in range(5):  # Newton's steps to 1/p modulo 2⁶⁴
            reciprocal *= 2 - <uint64_t>field.p * reciprocal
        memset(self._in_circuit, 0, self.sources)
        for i in range(count):
            self._in_circuit[self.circuit[i].index] = True
            square = self._square(self.circuit[i].index)
            bits, reach = bits + log2(square), reach + sqrt(square)
        if reach > 1.8e19:
            with gil:
                raise ValueError("the vectors are too long to check for rank: past 2**64 in all")
        memcpy(self._digits, self.circuit, count * sizeof(Entry))
        memset(remainder, 0, 2 * self.sources * sizeof(uint64_t))
        for i in range(vector.size):
            remainder[2 * vector.terms[i].source] = vector.terms[i].x
            remainder[2 * vector.terms[i].source + 1] = <int64_t>vector.terms[i].y

        while True:
            for i in range(count):
                if not self._in_circuit[self._digits[i].index]:
                    give_up()
                row = &self.rows[self._digits[i].index]
                _small_residue(-self._digits[i].value, field, self.ring, digit)
                for at in range(row.terms, row[1].terms):
                    _add_product(
                        &remainder[2 * self._terms[at].source], digit, self._terms[at].x,
                        <int64_t>self._terms[at].y, self.ring,
                    )
                tick(&self.work, (row[1].terms - row.terms) // 4)
            size = 0
            for i in range(self.sources):
                digit[0], digit[1] = remainder[2 * i], remainder[2 * i + 1]
                if digit[0] or digit[1]:
                    remainder[2 * i] = remainder[2 * i + 1] = 0
                    _add_product(
                        &remainder[2 * i], digit, field.cofactor_x * reciprocal,
                        field.cofactor_y * reciprocal, self.ring,
                    )
                    self._residues[size] = Term(
                        residue(self, <int64_t>remainder[2 * i], <int64_t>remainder[2 * i + 1]),
                        0, i,
                    )
                    size += 1
            bits -= log2(field.p) * (2 if self.ring == INTEGERS else 1)
            if size == 0 or bits < 0:
                return 0
            if self.stage(Vector(self._residues, size)):
                give_up()
            count = self.solve(self._digits)


cdef int give_up() except -1 nogil:
    with gil:
        raise UnluckyPrime


cdef inline void _add_product(
    uint64_t* total, const uint64_t* a, uint64_t x, uint64_t y, Ring ring
) noexcept nogil:
    """total += a·(x + y·u), where u² is −1, or −1 − u."""
    total[0] += a[0] * x - a[1] * y
    total[1] += a[0] * y + a[1] * x - (a[1] * y if ring == EISENSTEIN else 0)


cdef inline void _small_residue(
    int64_t value, const Modulus* field, Ring ring, uint64_t* residue
) noexcept nogil:
    """The value less the nearest multiple of the prime."""
    cdef uint64_t quotient[2]
    quotient[0] = -<int64_t>nearest(<double>value * field.cofactor_x / field.p)
    quotient[1] = -<int64_t>nearest(<double>value * field.cofactor_y / field.p)
    residue[0], residue[1] = value, 0
    _add_product(residue, quotient, field.prime_x, field.prime_y, ring)


cdef int64_t inverse_of(int64_t value, int64_t p) noexcept nogil:
    """Extended Euclid."""
    cdef int32_t a = <int32_t>p, b = <int32_t>(value if value > 0 else -value), quotient
    cdef int64_t before = 0, inverse = 1 if value > 0 else -1
    while b != 1:
        quotient = a // b
        a, b = b, a - quotient * b
        before, inverse = inverse, before - quotient * inverse
    return inverse
