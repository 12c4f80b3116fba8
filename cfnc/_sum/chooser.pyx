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
from libc.string cimport memset

from cfnc._kernels.core.base cimport Ring, Term, Vector, grow, tick
from cfnc._kernels.core.containers cimport IntList, append
from cfnc._kernels.core.rank cimport Echelon, residue
from cfnc._kernels.core.ranking cimport sort_largest
from cfnc._kernels.select.pool cimport NONE, vector_of

import numpy as np

from cfnc._kernels.core.base import OutOfTime, deadline_at

cdef enum:
    MOST_SOURCES = 16  # of the walk, which has tables by set of sources
    MOST_THINNED = 8  # sources; with more, `_thin` takes longer than it saves
    GLANCES = 300  # branches that are tried without rank, before rank is asked
    STEPS_AN_EQUATION = 500  # that take about as long as it takes to list

MOST_WALKED_SOURCES = MOST_SOURCES

cdef double TIE = 1 + 1e-13  # sums of the same rates differ by less, in whatever order

# An equation, at its place in the order of falling rates.
cdef struct RankedEquation:
    double rate
    int32_t equation, relay
    int32_t support  # its sources, as a set of bits
    int32_t next  # the place of its relay's next equation, or NONE
    int32_t level  # the first place with the same rate
    bint is_barred  # it contains a source that is to be faster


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

    cdef int _list_everything(self, double most) except -1 nogil:
        """After `_load`, add the rest of the useful equations. False if they are over `most`."""
        return True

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
        if self.sources > MOST_SOURCES:
            raise ValueError(f"the walk is for {MOST_SOURCES} sources at most")
        cdef RateWalk walk = RateWalk(self)
        cdef Py_ssize_t k, i = 0
        try:
            with nogil:
                for k in range(channels.shape[0]):
                    i = channels[k]
                    walk.steps_left, walk.best = steps, sums[i]
                    self._begin(i)
                    if not self._list_everything(steps / STEPS_AN_EQUATION):
                        continue
                    walk.maximise()
                    if walk.best > sums[i]:
                        self._write(output)
                    sums[i], ended[i] = walk.best, walk.steps_left >= 0
        except OutOfTime:
            if walk.best > sums[i]:
                with deadline_at(INFINITY):
                    self._write(output)
                sums[i] = walk.best
            raise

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
cdef class RateWalk(Workspace):
    """The best sum of a few sources' rates, by branch and bound over those rates.

    The rates are *settled* from the slowest to the fastest. At each level of rate, the sources of
    some equations of that level may be settled. All others are then to be faster, so the equations
    of that level or below which contain them are *barred*. A branch is left when the equations that
    are not barred give no matrix of full rank, or when the unsettled sources cannot lift its sum
    above the best so far. Rows that settle nothing are thus never enumerated.
    """

    cdef double steps_left  # the walk gives up when this falls below 0
    cdef double best  # the greatest sum so far, whose rows the chooser is given

    cdef SumChooser _chooser
    cdef Pool pool
    cdef RankedEquation* _ranked
    cdef Gain* _order  # within `_rank`
    cdef Py_ssize_t _ranked_capacity, _order_capacity
    cdef int _count  # of `_ranked`
    cdef int _fastest[MOST_SOURCES]  # the first places that the quotas admit, whatever their rank
    cdef IntList _branches  # a stack of sets of sources
    cdef int _glances  # that `_looks_better` has left

    # Places of independent equations within the quotas. The echelon has the first of them.
    cdef int _rows[MOST_SOURCES]
    cdef int _row_count
    cdef Echelon _echelon

    # By relay:
    cdef int32_t* _first  # the place of its fastest equation, or NONE
    cdef int32_t* _unclaimed  # its quota, less its equations that have settled sources
    cdef char* _layer  # within `_thin`
    cdef int32_t* _room  # within `_augment`, as are the next two: its quota, less its rows
    cdef int32_t* _opened_by  # a row that it can give up
    cdef int32_t* _queue

    # By set of sources:
    cdef double* _ceiling  # their rates add up to no more
    cdef int32_t* _slowest_from  # the slowest of them is at this place or a later one
    cdef unsigned char* _size
    cdef char* _is_listed  # in `_branches`; all false between uses

    def __cinit__(self, SumChooser chooser):
        cdef Pool pool = chooser._pool
        cdef int sets = 1 << pool.sources, sources
        self._chooser, self.pool = chooser, pool
        self._echelon = Echelon(pool.sources, pool.ring, chooser._field)
        self._first = <int32_t*>self.take(pool.relays, sizeof(int32_t))
        self._unclaimed = <int32_t*>self.take(pool.relays, sizeof(int32_t))
        self._layer = <char*>self.take(pool.relays, sizeof(char))
        self._room = <int32_t*>self.take(pool.relays, sizeof(int32_t))
        self._opened_by = <int32_t*>self.take(pool.relays, sizeof(int32_t))
        self._queue = <int32_t*>self.take(pool.relays, sizeof(int32_t))
        self._ceiling = <double*>self.take(sets, sizeof(double))
        self._slowest_from = <int32_t*>self.take(sets, sizeof(int32_t))
        self._size = <unsigned char*>self.take(sets, sizeof(char))
        self._is_listed = <char*>self.take(sets, sizeof(char))
        self.own(&self._ranked)
        self.own(&self._order)
        self.own(&self._branches.items)
        for sources in range(sets):
            self._size[sources] = self._size[sources >> 1] + (sources & 1)

    cdef int maximise(self) except -1 nogil:
        """Raise `best` as far as `steps_left` allow. Some rows of the pool must have full rank."""
        cdef int everyone = (1 << self.pool.sources) - 1, support
        self._rank()
        if 2 * self.pool.sources < self.pool.relays and self.pool.sources <= MOST_THINNED:
            for support in range(1, everyone + 1):
                self._thin(support)
        self._link()
        self._set_ceilings()
        self._set_to_quotas(self._unclaimed)
        self._row_count = 0
        self._echelon.truncate(0)
        return self._rise(everyone, self._count, 0)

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
                self._order[place].size, equation, self.pool.items[equation].relay, support,
                NONE, 0, False,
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

    cdef void _link(self) noexcept nogil:
        """Set each place's `next` and `level`, and `_fastest`."""
        cdef RankedEquation* ranked = self._ranked
        cdef int admitted = 0, level = 0, relay, place
        for relay in range(self.pool.relays):
            self._first[relay] = NONE
        for place in reversed(range(self._count)):
            relay = ranked[place].relay
            ranked[place].next, self._first[relay] = self._first[relay], place
        self._set_to_quotas(self._room)
        for place in range(self._count):
            if ranked[place].rate < ranked[level].rate:
                level = place
            ranked[place].level = level
            if admitted < self.pool.sources and self._room[ranked[place].relay]:
                self._room[ranked[place].relay] -= 1
                self._fastest[admitted], admitted = place, admitted + 1

    cdef int _set_ceilings(self) except -1 nogil:
        """Fill `_ceiling` and `_slowest_from`.

        A source is no faster than the fastest equation that contains it. And k sources appear in
        k rows, which are independent and within the quotas.
        """
        cdef int first[MOST_SOURCES]  # by source: the place where it first appears
        cdef int last[MOST_SOURCES + 1]  # [k]: the slowest of k rows is no earlier
        cdef double most[MOST_SOURCES + 1]  # [k]: their rates add up to no more
        cdef int count = self.pool.sources, met = 0, k = 0, place = 0, source, sources
        cdef Vector vector
        last[0], most[0] = 0, 0
        self._echelon.truncate(0)
        while k < count:
            for source in range(count):
                if (self._ranked[place].support & ~met) >> source & 1:
                    first[source] = place
            met |= self._ranked[place].support
            vector = vector_of(self.pool, self._ranked[place].equation)
            if not self._echelon.contains(vector):
                self._echelon.keep(vector)
                last[k + 1] = max(place, self._fastest[k])
                most[k + 1] = most[k] + self._ranked[last[k + 1]].rate
                k += 1
            place += 1
        for source in range(count):
            for sources in range(1 << source):
                k, place = self._size[sources] + 1, max(self._slowest_from[sources], first[source])
                self._slowest_from[sources + (1 << source)] = max(place, last[k])
                self._ceiling[sources + (1 << source)] = min(
                    self._ceiling[sources] + self._ranked[first[source]].rate, most[k]
                )
        return 0

    cdef inline void _set_to_quotas(self, int32_t* by_relay) noexcept nogil:
        cdef int relay
        for relay in range(self.pool.relays - 1):
            by_relay[relay] = self.pool.quota
        by_relay[self.pool.relays - 1] = self.pool.sources  # that of the stand-ins

    cdef int _rise(self, int unsettled, int stop, double settled) except -1 nogil:
        """Go on where the `unsettled` sources are to be faster than the places from `stop` on.

        The others have the sum `settled`. The unsettled ones rise together as far as there is full
        rank. On the way back, each level may be that of their slowest.
        """
        cdef int first = stop, last, slowest, row
        while self._complete():
            if unsettled == 0:
                self.best = settled
                for row in range(self.pool.sources):
                    self._chooser._chosen[row] = self._ranked[self._rows[row]].equation
                return 0
            slowest = 0
            for row in range(self.pool.sources):
                if self._ranked[self._rows[row]].support & unsettled:
                    slowest = max(slowest, self._rows[row])
            self._bar(self._ranked[slowest].level, first, unsettled)
            first = self._ranked[slowest].level
        while first < stop:
            last = first + 1
            while last < stop and self._ranked[last].level == first:
                last += 1
            self._settle(unsettled, first, last, settled)
            self._bar(first, last, 0)
            first = last
        return self._count_steps(stop / 8.0)

    cdef int _settle(self, int unsettled, int first, int stop, double settled) except -1 nogil:
        """Try each way to settle sources at the level of these places."""
        cdef IntList* branches = &self._branches
        cdef Py_ssize_t start = branches.count, at = start
        cdef double rate = self._ranked[first].rate, total
        cdef int relay = self._ranked[first].relay, before = unsettled, place, left
        cdef bint claims = stop == first + 1  # The level's only equation must be a row.
        if claims and self._unclaimed[relay] == 0:
            return 0
        while True:  # List what each union of the equations leaves unsettled.
            for place in range(first, stop):
                left = before & ~self._ranked[place].support
                total = settled + rate * self._size[unsettled ^ left]
                if left != before and not self._is_listed[left] and self._may_beat(total, left):
                    self._is_listed[left] = True
                    append(branches, left)
            if claims or at == branches.count:
                break
            before, at = branches.items[at], at + 1
            self._count_steps((stop - first) / 16.0)
        for at in range(start, branches.count):
            self._is_listed[branches.items[at]] = False
        self._unclaimed[relay] -= claims
        while branches.count > start:
            branches.count -= 1
            left, self._glances = branches.items[branches.count], GLANCES
            total = settled + rate * self._size[unsettled ^ left]
            if self._may_beat(total, left) and self._looks_better(left, first, total):
                self._bar(first, stop, left)
                self._rise(left, first, total)
        self._unclaimed[relay] += claims
        return 0

    cdef inline bint _may_beat(self, double settled, int unsettled) noexcept nogil:
        return settled + self._ceiling[unsettled] > TIE * self.best and self.steps_left >= 0

    cdef int _looks_better(self, int unsettled, int stop, double settled) except -1 nogil:
        """False if `_rise` would find no better sum, even if the other rows were always there.

        That is far quicker to see, and ends most branches. With no `_glances` left, it is true.
        """
        cdef double most[MOST_SOURCES + 1]  # as in `_set_ceilings`, among the unclaimed relays
        cdef int k = 0, at = 0, place = 0, left
        cdef const RankedEquation* entry
        cdef double total
        cdef bint is_better = False
        self._glances -= 1
        if unsettled == 0 or self._glances < 0:
            return True
        most[0] = 0
        while k < self._size[unsettled]:
            place, at = self._fastest[at], at + 1
            if self._unclaimed[self._ranked[place].relay]:
                most[k + 1], k = most[k] + self._ranked[place].rate, k + 1
        if settled + most[k] <= TIE * self.best:
            return False
        place = max(place, self._slowest_from[unsettled])
        self._count_steps(1 + max(stop - place, 0) / 16.0)
        while place < stop and not is_better:
            entry = &self._ranked[place]
            left = unsettled & ~entry.support
            total = settled + entry.rate * (k - self._size[left])
            if total + min(most[self._size[left]], self._ceiling[left]) > TIE * self.best and (
                left != unsettled and self._unclaimed[entry.relay]
            ):
                self._unclaimed[entry.relay] -= 1
                is_better = self._looks_better(left, place, total)
                self._unclaimed[entry.relay] += 1
            place += 1
        return is_better

    cdef inline int _count_steps(self, double steps) except -1 nogil:
        """A step is about as long as one test of rank."""
        self.steps_left -= steps
        return tick(&self.work, <int64_t>(4 * steps))

    cdef inline void _bar(self, int first, int stop, int sources) noexcept nogil:
        """Among these places, bar just the equations that contain any of the sources."""
        cdef int place
        for place in range(first, stop):
            self._ranked[place].is_barred = self._ranked[place].support & sources != 0

    cdef int _complete(self) except -1 nogil:
        """Replace the rows that are barred. Returns whether they can have full rank."""
        cdef int kept = 0, row
        for row in range(self._row_count):
            if self._ranked[self._rows[row]].is_barred:
                self._echelon.truncate(kept)
            else:
                self._rows[kept], kept = self._rows[row], kept + 1
        self._row_count = kept
        while self._row_count < self.pool.sources:
            if not self._augment():
                return False
        return True

    cdef int _augment(self) except -1 nogil:
        """Gain a row by a shortest chain of exchanges, from the relays that have room."""
        cdef int replaced_by[MOST_SOURCES]  # by row: an equation whose circuit has it
        cdef int queued = 0, done = 0, relay, place, row, k
        cdef Vector vector
        self._set_to_quotas(self._room)
        for row in range(self._row_count):
            self._room[self._ranked[self._rows[row]].relay] -= 1
            if row == self._echelon.size:
                self._echelon.push(vector_of(self.pool, self._ranked[self._rows[row]].equation))
        for relay in range(self.pool.relays):
            self._opened_by[relay], self._queue[queued] = NONE, relay
            queued += self._room[relay] > 0
        self.steps_left -= self._row_count
        while done < queued:
            place, done = self._first[self._queue[done]], done + 1
            while place != NONE:
                if not self._ranked[place].is_barred:
                    self.steps_left -= 2
                    vector = vector_of(self.pool, self._ranked[place].equation)
                    if not self._echelon.contains(vector):
                        self._echelon.keep(vector)
                        self._rows[self._row_count] = place
                        self._row_count += 1
                        while self._opened_by[self._ranked[place].relay] != NONE:
                            row = self._opened_by[self._ranked[place].relay]
                            place = self._rows[row] = replaced_by[row]
                            self._echelon.truncate(row)
                        return True
                    self._echelon.stage(vector)  # The proof of its dependence has used that memory.
                    for k in range(self._echelon.solve(self._echelon.circuit)):
                        row = self._echelon.circuit[k].index
                        relay = self._ranked[self._rows[row]].relay
                        if self._room[relay] == 0 and self._opened_by[relay] == NONE:
                            self._opened_by[relay], replaced_by[row] = row, place
                            self._queue[queued], queued = relay, queued + 1
                place = self._ranked[place].next
        return False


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
