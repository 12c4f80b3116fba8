"""The best sum of a few sources' rates: Algorithm 2, continued under a bound.

Algorithm 2 lowers a threshold, takes the newly admitted candidate as the slowest row, and walks
the product of the lists above it. It stops at the first matrix of full rank. Here the walk goes on.
Rows are chosen from the slowest to the fastest, so the first row that contains a source settles
its rate. A branch is left when the other sources cannot lift its sum above the best so far.
"""

cimport cython
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport Vector, grow, tick
from cfnc._kernels.select.pool cimport vector_of

cdef double TIE = 1 + 1e-13  # sums of the same rates differ by less, in whatever order


@cython.final
cdef class CartesianWalk(Workspace):
    def __cinit__(self, Pool pool, field):
        """The pool's last relay has the stand-ins, and may have any number of rows."""
        cdef int relay, sources
        self.pool, self._echelon = pool, Echelon(pool.sources, pool.ring, field)
        self._path = <int32_t*>self.take(pool.sources, sizeof(int32_t))
        self._quota_left = <int32_t*>self.take(pool.relays, sizeof(int32_t))
        self._layer = <char*>self.take(pool.relays, sizeof(char))
        self.own(&self._ranked)
        for relay in range(pool.relays):
            self._quota_left[relay] = pool.quota if relay < pool.relays - 1 else pool.sources
        for sources in range(1 << MOST_CARTESIAN_SOURCES):
            self._size[sources] = self._size[sources >> 1] + (sources & 1)

    cdef int maximise(self, const double* rates, int32_t* chosen) except -1 nogil:
        """Write the best rows, given each equation's rate. False if no rows have full rank.

        The caller sets `steps_left`. If that ends below 0, the result means nothing.
        """
        cdef int support
        self._best, self._chosen = -1, chosen
        self._rank(rates)
        if self.pool.relays > 2 * self.pool.sources:  # with fewer, there is little to drop
            for support in range(1, 1 << self.pool.sources):
                self._thin(support)
        if self._set_ceilings():
            self._extend(0, self._count, (1 << self.pool.sources) - 1, 0)
        return self._best >= 0

    cdef int _rank(self, const double* rates) except -1 nogil:
        cdef Vector vector
        cdef int equation, support, k
        self._count = self.pool.count
        self._ranked = <RankedEquation*>grow(
            self._ranked, &self._ranked_capacity, self._count, sizeof(RankedEquation)
        )
        for equation in range(self._count):
            vector, support = vector_of(self.pool, equation), 0
            for k in range(vector.size):
                support |= 1 << vector.terms[k].source
            self._ranked[equation] = RankedEquation(
                rates[equation], equation, self.pool.items[equation].relay, support
            )
        qsort(self._ranked, self._count, sizeof(RankedEquation), _faster_first)
        return tick(&self.work, 4 * self._count)

    cdef int _thin(self, int support) except -1 nogil:
        """Drop equations with these sources, until their number no longer grows with the relays.

        A layer is the relays of the fastest basis within the support, among the relays of no
        earlier layer. The other rows of a matrix touch all but one of L layers at most. So an
        equation of a relay in none of them can be exchanged for a faster one of the free layer.
        """
        cdef const RankedEquation* entry
        cdef Vector vector
        cdef int kept = 0, layer, place
        memset(self._layer, 0, self.pool.relays)
        for layer in range(1, self.pool.sources + 1):
            self._echelon.truncate(0)
            for place in range(self._count):
                entry = &self._ranked[place]
                if entry.support & ~support or 0 < self._layer[entry.relay] < layer:
                    continue
                vector = vector_of(self.pool, entry.equation)
                if not self._echelon.contains(vector):
                    self._echelon.keep(vector)
                    self._layer[entry.relay] = layer
                    if self._echelon.size == self._size[support]:
                        break
        for place in range(self._count):
            entry = &self._ranked[place]
            if entry.support != support or self._layer[entry.relay]:
                self._ranked[kept] = entry[0]
                kept += 1
        self._count = kept
        return tick(&self.work, self._count)

    cdef int _set_ceilings(self) except -1 nogil:
        """Fill `_ceiling` and `_covered_at`. False if all equations together lack full rank.

        A source is no faster than the fastest equation that contains it. And k sources appear in
        k independent rows, so they are no faster than the k fastest independent equations.
        """
        cdef double fastest[MOST_CARTESIAN_SOURCES + 1]  # [k]: the sum of those k rates
        cdef int first[MOST_CARTESIAN_SOURCES]  # by source: the place where it first appears
        cdef int count = self.pool.sources, met = 0, place, source, sources
        cdef const RankedEquation* entry
        cdef Vector vector
        cdef double total
        fastest[0] = 0
        self._echelon.truncate(0)
        for place in range(self._count):
            entry = &self._ranked[place]
            for source in range(count):
                if (entry.support & ~met) >> source & 1:
                    first[source] = place
            met |= entry.support
            vector = vector_of(self.pool, entry.equation)
            if not self._echelon.contains(vector):
                self._echelon.keep(vector)
                fastest[self._echelon.size] = fastest[self._echelon.size - 1] + entry.rate
                if self._echelon.size == count:
                    break
        else:
            return False
        for sources in range(1 << count):
            total, self._covered_at[sources] = 0, 0
            for source in range(count):
                if sources >> source & 1:
                    total += self._ranked[first[source]].rate
                    self._covered_at[sources] = max(self._covered_at[sources], first[source])
            self._ceiling[sources] = min(total, fastest[self._size[sources]])
        return True

    cdef int _extend(self, int row, int stop, int unsettled, double settled) except -1 nogil:
        """Choose this row and the faster ones among the places before `stop`.

        The slower rows contain all sources but the `unsettled`, and give them the sum `settled`.
        """
        cdef int faster_rows = self.pool.sources - 1 - row, place, left
        cdef const RankedEquation* entry
        cdef Vector vector
        cdef double total
        if row == self.pool.sources:
            self._best = settled
            memcpy(self._chosen, self._path, row * sizeof(int32_t))
            return 0
        for place in range(max(faster_rows, self._covered_at[unsettled]), stop):
            entry = &self._ranked[place]
            left = unsettled & ~entry.support
            total = settled + entry.rate * self._size[unsettled & entry.support]
            if total + self._ceiling[left] <= TIE * self._best:
                continue
            if self._quota_left[entry.relay] == 0:
                continue
            vector = vector_of(self.pool, entry.equation)
            self.steps_left -= 1
            self._echelon.truncate(row)
            if self._echelon.contains(vector):
                continue
            self._echelon.keep(vector)
            self._path[row] = entry.equation
            self._quota_left[entry.relay] -= 1
            self._extend(row + 1, place, left, total)
            self._quota_left[entry.relay] += 1
            if settled + self._ceiling[unsettled] <= TIE * self._best or self.steps_left < 0:
                break
        self.steps_left -= stop / 32.0  # a place that is passed over costs that much less
        return tick(&self.work, 1 + stop // 4)


cdef int _faster_first(const void* one, const void* other) noexcept nogil:
    cdef const RankedEquation* a = <const RankedEquation*>one
    cdef const RankedEquation* b = <const RankedEquation*>other
    if a.rate != b.rate:
        return -1 if a.rate > b.rate else 1
    return a.equation - b.equation
