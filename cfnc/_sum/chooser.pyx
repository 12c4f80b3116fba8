"""Chooses the rows with the best sum among the equations of a pool, with their exact rank.

With a few sources, `walk` does all the work. With more, the integer program of `cfnc._sum`
chooses: it calls `load`, reads `equations`, asks `Flats` about rank, and hands its choice to
`write`.

For a channel, equation l of the pool is the *stand-in* of source l: its unit vector at rate 0, at
an extra relay after the last that has no quota. In a result, it goes to a relay that has room.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport Ring, Term, Vector, grow, tick
from cfnc._kernels.core.rank cimport Echelon, residue
from cfnc._kernels.core.ranking cimport sort_largest
from cfnc._kernels.select.pool cimport vector_of

import numpy as np

cdef enum:
    MOST_CARTESIAN_SOURCES = 8

MOST_WALKED_SOURCES = MOST_CARTESIAN_SOURCES

cdef double TIE = 1 + 1e-13  # sums of the same rates differ by less, in whatever order

# An equation, at its place in the order of falling rates.
cdef struct RankedEquation:
    double rate
    int32_t equation, relay
    int32_t support  # its sources, as a set of bits


cdef class SumChooser(Workspace):
    """What designing and selecting have in common. A subclass says where equations come from."""

    def __init__(self, int relays, int sources, int quota, Ring ring, field):
        self.relays, self.sources, self.quota, self._field = relays, sources, quota, field
        self._pool = Pool(relays + 1, sources, quota, ring)
        self._writer = RowWriter(self._pool)
        self._chosen = <int32_t*>self.take(sources, sizeof(int32_t))
        self._order = <Gain*>self.take(sources, sizeof(Gain))

    cdef int _load(self) except -1 nogil:
        """Fill the empty pool with the stand-ins and with lists that are whole."""
        return 0

    cdef int _list_everything(self) except -1 nogil:
        """After `_load`, add the rest of the useful equations."""
        return 0

    cdef double _rate(self, int equation) noexcept nogil:
        return 0

    cdef int _replace_stand_ins(self) except -1 nogil:
        return 0

    cdef int _write_more(self, Output output) except -1 nogil:
        """Before the matrix, write what only a design has. The rows are in order."""
        return 0

    def walk(
        self, const int64_t[::1] channels, double steps, double[::1] sums,
        unsigned char[::1] ended, Output output,
    ):
        """Give each of these channels so many `steps`, and mark it if its walk has `ended`.

        Where a matrix beats the channel's entry of `sums`, that is raised, and the matrix written.
        """
        if self.sources > MOST_CARTESIAN_SOURCES:
            raise ValueError(f"the walk is for {MOST_CARTESIAN_SOURCES} sources at most")
        cdef CartesianWalk walk = CartesianWalk(self)
        cdef Py_ssize_t k, i
        with nogil:
            for k in range(channels.shape[0]):
                i = channels[k]
                self._begin(i)
                self._list_everything()
                walk.steps_left, walk.best = steps, sums[i]
                walk.maximise()
                if walk.best > sums[i]:
                    self._write(output)
                sums[i], ended[i] = walk.best, walk.steps_left >= 0

    def load(self, Py_ssize_t i):
        """Begin with channel i."""
        with nogil:
            self._begin(i)

    def equations(self):
        """The relay, the rate and the size of each equation, and all their sources in turn."""
        cdef int count = self._pool.count, equation, k
        cdef int64_t[::1] relays = np.empty(count, np.int64), sizes = np.empty(count, np.int64)
        cdef double[::1] rates = np.empty(count)
        cdef Py_ssize_t at = 0
        for equation in range(count):
            relays[equation] = self._pool.items[equation].relay
            rates[equation] = self._rate(equation)
            sizes[equation] = vector_of(self._pool, equation).size
        cdef int64_t[::1] sources = np.empty(np.sum(sizes), np.int64)
        for equation in range(count):
            for k in range(sizes[equation]):
                sources[at] = vector_of(self._pool, equation).terms[k].source
                at += 1
        return np.asarray(relays), np.asarray(rates), np.asarray(sizes), np.asarray(sources)

    def write(self, chosen, Output output):
        """Write these equations as the loaded channel's result."""
        cdef int row
        for row in range(self.sources):
            self._chosen[row] = chosen[row]
        with nogil:
            self._write(output)

    cdef int _begin(self, Py_ssize_t i) except -1 nogil:
        self._index = i
        self._pool.clear()
        return self._load()

    cdef int _write(self, Output output) except -1 nogil:
        cdef double* rates = &output.relay_rates[self._index * self.sources]
        cdef double least = INFINITY
        cdef int row
        self._replace_stand_ins()
        self._sort_rows()
        for row in range(self.sources):
            rates[row] = self._rate(self._chosen[row])
            least = min(least, rates[row])
        output.rate[self._index], output.full_rank[self._index] = least, True
        self._write_more(output)
        return self._writer.write_matrix(output, self._index, self._chosen)

    cdef void _sort_rows(self) noexcept nogil:
        """By relay, and a relay's best first."""
        cdef Gain* order = self._order
        cdef int count = self.sources, row
        for row in range(count):
            order[row] = Gain(self._rate(self._chosen[row]), self._chosen[row])
        sort_largest(order, count, count, False)
        for row in range(count):
            self._chosen[row] = order[row].source
            order[row] = Gain(self.relays - self._pool.items[self._chosen[row]].relay, row)
        sort_largest(order, count, count, False)
        for row in range(count):
            order[row].source = self._chosen[order[row].source]
        for row in range(count):
            self._chosen[row] = order[row].source


@cython.final
cdef class CartesianWalk(Workspace):
    """The best sum of a few sources' rates: Algorithm 2, continued under a bound.

    Algorithm 2 lowers a threshold, takes the newly admitted candidate as the slowest row, and walks
    the product of the lists above it. It stops at the first matrix of full rank. Here the walk goes
    on. Rows are chosen from the slowest to the fastest, so the first row that contains a source
    settles its rate. A branch is left when the other sources cannot lift its sum above the best so
    far.
    """

    cdef SumChooser _chooser  # which is given the rows of each better sum
    cdef Pool pool
    cdef Echelon _echelon  # the rows on the current path
    cdef int32_t* _path  # their equations
    cdef int32_t* _quota_left  # by relay: how many more rows it may have
    cdef char* _layer  # by relay, within `_thin`
    cdef RankedEquation* _ranked
    cdef Gain* _order  # within `_rank`
    cdef Py_ssize_t _ranked_capacity, _order_capacity
    cdef int _count  # of `_ranked`
    cdef double steps_left  # the walk gives up when this falls below 0
    cdef double best  # the greatest sum so far

    # By set of sources:
    cdef double _ceiling[1 << MOST_CARTESIAN_SOURCES]  # their rates add up to no more
    cdef int _covered_at[1 << MOST_CARTESIAN_SOURCES]  # the place by which each has appeared
    cdef int _size[1 << MOST_CARTESIAN_SOURCES]

    def __cinit__(self, SumChooser chooser):
        cdef Pool pool = chooser._pool
        cdef int relay, sources
        self._chooser, self.pool = chooser, pool
        self._echelon = Echelon(pool.sources, pool.ring, chooser._field)
        self._path = <int32_t*>self.take(pool.sources, sizeof(int32_t))
        self._quota_left = <int32_t*>self.take(pool.relays, sizeof(int32_t))
        self._layer = <char*>self.take(pool.relays, sizeof(char))
        self.own(&self._ranked)
        self.own(&self._order)
        for relay in range(pool.relays):
            self._quota_left[relay] = pool.quota if relay < pool.relays - 1 else pool.sources
        for sources in range(1 << MOST_CARTESIAN_SOURCES):
            self._size[sources] = self._size[sources >> 1] + (sources & 1)

    cdef int maximise(self) except -1 nogil:
        """Raise `best` as far as `steps_left` allow. The caller sets both."""
        cdef int support
        self._rank()
        if self.pool.relays > 2 * self.pool.sources:  # with fewer, there is little to drop
            for support in range(1, 1 << self.pool.sources):
                self._thin(support)
        if self._set_ceilings():
            self._extend(0, self._count, (1 << self.pool.sources) - 1, 0)
        return 0

    cdef int _rank(self) except -1 nogil:
        cdef Vector vector
        cdef int place, equation, support, k
        self._count = self.pool.count
        self._ranked = <RankedEquation*>grow(
            self._ranked, &self._ranked_capacity, self._count, sizeof(RankedEquation)
        )
        self._order = <Gain*>grow(self._order, &self._order_capacity, self._count, sizeof(Gain))
        for equation in range(self._count):
            self._order[equation] = Gain(self._chooser._rate(equation), equation)
        sort_largest(self._order, self._count, self._count, False)
        for place in range(self._count):
            equation = self._order[place].source
            vector, support = vector_of(self.pool, equation), 0
            for k in range(vector.size):
                support |= 1 << vector.terms[k].source
            self._ranked[place] = RankedEquation(
                self._order[place].size, equation, self.pool.items[equation].relay, support
            )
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
            self.best = settled
            memcpy(self._chooser._chosen, self._path, row * sizeof(int32_t))
            return 0
        for place in range(max(faster_rows, self._covered_at[unsettled]), stop):
            entry = &self._ranked[place]
            left = unsettled & ~entry.support
            total = settled + entry.rate * self._size[unsettled & entry.support]
            if total + self._ceiling[left] <= TIE * self.best:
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
            if settled + self._ceiling[unsettled] <= TIE * self.best or self.steps_left < 0:
                break
        self.steps_left -= stop / 32.0  # a place that is passed over costs that much less
        return tick(&self.work, 1 + stop // 4)


@cython.final
cdef class Flats(Workspace):
    """Exact rank for the integer program: the flats that a choice of equations may overfill.

    A circuit is a minimal dependent set of equations. Its flat is all the pool's equations in its
    span. A matrix of full rank has no more rows in a flat than the flat's rank.
    """

    cdef Pool pool
    cdef Echelon _basis  # the independent equations so far
    cdef Echelon _span  # those of one circuit
    cdef int32_t* _equation_at  # by row of `_basis`
    cdef char* _in_support  # by source; all false between uses

    def __cinit__(self, SumChooser chooser):
        cdef Pool pool = chooser._pool
        self.pool, field = pool, chooser._field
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
