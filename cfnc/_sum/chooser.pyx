"""The loops over a batch for the best sum of the sources' rates.

With a few sources, `walk` does all the work. With more, the integer program of `cfnc._sum`
chooses: it calls `load`, reads `equations`, and hands its choice to `write`.

Where lists are made on demand, equation l of the pool is the *stand-in* of source l: its unit
vector at rate 0, at an extra relay after the last that has no quota. In a result, it goes to a
relay that has room.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from cfnc._kernels.batch.channels cimport Batch
from cfnc._kernels.core.base cimport (
    INTEGERS, Ring, Term, Vector, Workspace, grow, read_dense, tick,
)
from cfnc._kernels.core.margins cimport POSITIVE_RATE
from cfnc._kernels.core.reader cimport source_at
from cfnc._kernels.core.relay cimport RelayChannel, least_cost, cost_of_rate, rate_of_cost
from cfnc._kernels.core.shortlist cimport Shortlist, finish, make_shortlist, offer, restart
from cfnc._kernels.batch.output cimport Output
from cfnc._kernels.search.lister cimport ROUND, Lister, Scheme
from cfnc._kernels.select.pool cimport NONE, Pool, vector_of
from cfnc._sum.flats cimport Flats
from cfnc._sum.useful cimport UsefulFilter, UsefulLister
from cfnc._sum.walk cimport MOST_CARTESIAN_SOURCES, CartesianWalk
from cfnc._kernels.batch.writer cimport RowWriter

import numpy as np

MOST_WALKED_SOURCES = MOST_CARTESIAN_SOURCES


cdef class SumChooser(Workspace):
    """What designing and selecting have in common. A subclass says where equations come from."""

    cdef readonly int relays, sources, quota
    cdef readonly bint on_demand  # lists are made on demand, and there are stand-ins
    cdef Pool _pool
    cdef RowWriter _writer
    cdef object _field
    cdef Flats _flats  # made by the first `load`
    cdef Py_ssize_t _index  # of the loaded channel
    cdef int32_t* _chosen  # each row's equation
    cdef int32_t* _rows_at  # by relay: its number of rows; all 0 between uses
    cdef double* _rates  # by equation, after `_find_rates`
    cdef Py_ssize_t _rate_capacity

    def __init__(self, int relays, int sources, int quota, Ring ring, field):
        self.relays, self.sources, self.quota, self._field = relays, sources, quota, field
        self._pool = Pool(relays + 1, sources, quota, ring)
        self._writer = RowWriter(self._pool)
        self._chosen = <int32_t*>self.take(sources, sizeof(int32_t))
        self._rows_at = <int32_t*>self.take(relays + 1, sizeof(int32_t))
        self.own(&self._rates)

    cdef int _load(self) except -1 nogil:
        """Fill the empty pool with the whole lists, or with the stand-ins."""
        return 0

    cdef int _list_everything(self) except -1 nogil:
        """After `_load`, add the rest of the useful equations."""
        return 0

    cdef double _rate(self, int equation) noexcept nogil:
        return 0

    cdef int _prepare_rows(self, Output output) except -1 nogil:
        """The last step before the rows, which are in order, are written."""
        return 0

    cdef int _replace_stand_ins(self) except -1 nogil:
        return 0

    def walk(self, Py_ssize_t start, Py_ssize_t stop, double steps, Output output):
        """Solve these channels by the Cartesian walk. Returns those that need more `steps`."""
        if self.sources > MOST_CARTESIAN_SOURCES:
            raise ValueError(f"the walk is for {MOST_CARTESIAN_SOURCES} sources at most")
        cdef CartesianWalk walk = CartesianWalk(self._pool, self._field)
        cdef Py_ssize_t i
        cdef bint found
        unsolved = []
        with nogil:
            for i in range(start, stop):
                self._begin(i)
                self._list_everything()
                self._find_rates()
                walk.steps_left = steps
                found = walk.maximise(self._rates, self._chosen)
                if walk.steps_left >= 0:
                    self._write(output, found)
                else:
                    with gil:
                        unsolved.append(i)
        return unsolved

    def load(self, Py_ssize_t i):
        """Begin with channel i."""
        if self._flats is None:
            self._flats = Flats(self._pool, self._field)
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

    def greedy_rows(self, equations):
        """Take the equations in turn, where the relay has room and they add to the rank."""
        return self._flats.greedy_rows(equations)

    def flats(self, equations):
        """For each equation that earlier ones span, the flat of its circuit, and its rank."""
        return self._flats.of_circuits(equations)

    def write(self, chosen, Output output):
        """Write the loaded channel's result: these equations, or with None that it has no rank."""
        cdef bint found = chosen is not None
        cdef int row
        for row in range(self.sources if found else 0):
            self._chosen[row] = chosen[row]
        with nogil:
            self._write(output, found)

    @cython.final
    cdef int _begin(self, Py_ssize_t i) except -1 nogil:
        self._index = i
        self._pool.clear()
        return self._load()

    @cython.final
    cdef int _find_rates(self) except -1 nogil:
        cdef int equation
        self._rates = <double*>grow(
            self._rates, &self._rate_capacity, self._pool.count, sizeof(double)
        )
        for equation in range(self._pool.count):
            self._rates[equation] = self._rate(equation)
        return 0

    @cython.final
    cdef int _write(self, Output output, bint found) except -1 nogil:
        cdef double* rates = &output.relay_rates[self._index * self.sources]
        cdef double least = INFINITY
        cdef int row
        if found:
            self._replace_stand_ins()
            self._sort_rows()
        else:
            for row in range(self.sources):
                self._chosen[row] = self._pool.lists[row // self.quota].first
        self._prepare_rows(output)
        for row in range(self.sources):
            if self._chosen[row] != NONE:
                rates[row] = self._rate(self._chosen[row])
                least = min(least, rates[row])
        output.rate[self._index], output.full_rank[self._index] = least if found else 0, found
        return self._writer.write_matrix(output, self._index, self._chosen)

    @cython.final
    cdef int _sort_rows(self) except -1 nogil:
        """By relay, and a relay's best first. Shell's sort, as a few rows are the usual case."""
        cdef int gap = self.sources, row, place, equation
        while gap > 1:
            gap = (gap + 1) // 3 if gap > 4 else 1
            for row in range(gap, self.sources):
                equation, place = self._chosen[row], row
                while place >= gap and _precedes(self._pool, equation, self._chosen[place - gap]):
                    self._chosen[place] = self._chosen[place - gap]
                    place -= gap
                self._chosen[place] = equation
        return 0


cdef inline bint _precedes(Pool pool, int one, int other) noexcept nogil:
    if pool.items[one].relay != pool.items[other].relay:
        return pool.items[one].relay < pool.items[other].relay
    if pool.items[one].cost != pool.items[other].cost:
        return pool.items[one].cost < pool.items[other].cost
    return one < other


@cython.final
cdef class SumSelector(SumChooser):
    """Chooses among given lists. Relay m's candidates are from starts[m] up to starts[m + 1].

    Costs only put these equations in order, so minus the rate serves as one.
    """

    cdef const int64_t[:, :, ::1] _vectors
    cdef const double[:, ::1] _given_rates
    cdef const int64_t[::1] _starts
    cdef UsefulFilter _filter
    cdef Shortlist _sorted
    cdef Term* _terms

    def __init__(self, vectors, rates, starts, int sources, int quota, Ring ring, field):
        SumChooser.__init__(self, len(starts) - 1, sources, quota, ring, field)
        self._vectors, self._given_rates, self._starts = vectors, rates, starts
        self._filter = UsefulFilter(self._pool, field)
        self._terms = <Term*>self.take(sources, sizeof(Term))
        make_shortlist(&self._sorted, self)

    cdef int _load(self) except -1 nogil:
        cdef int parts = 1 if self._pool.ring == INTEGERS else 2, relay
        cdef Py_ssize_t first, stop, t
        for relay in range(self.relays):
            first, stop = self._starts[relay], self._starts[relay + 1]
            restart(&self._sorted, <int>(stop - first) + 1, INFINITY)
            for t in range(first, stop):
                offer(
                    &self._sorted, -self._given_rates[self._index, t],
                    read_dense(&self._vectors[self._index, t, 0], self.sources, parts, self._terms),
                )
                tick(&self.work, self.sources)
            finish(&self._sorted)
            self._filter.add_list(relay, &self._sorted)
        return 0

    cdef double _rate(self, int equation) noexcept nogil:
        return 0.0 - self._pool.items[equation].cost


@cython.final
cdef class SumDesigner(SumChooser):
    """Lists the relays' candidates under one scheme, and chooses among them."""

    cdef Batch _channels
    cdef const double[:, :] _capacities  # by channel and relay
    cdef Lister _lister
    cdef UsefulLister _useful
    cdef UsefulFilter _filter
    cdef double* _bounds  # by source: the cost of its floor
    cdef unsigned char* _is_firm  # by source

    def __init__(self, Batch channels, capacities, Scheme scheme, int length, int quota, fields):
        """`length` is that of a whole list, or 0. `fields` has those for rank and for minima."""
        # Whole lists may need as many silent sources as they are long.
        cdef int room = min(channels.widest + length, channels.sources)
        SumChooser.__init__(
            self, channels.relays, channels.sources, quota, channels.ring, fields[0]
        )
        self._channels, self._capacities, self.on_demand = channels, capacities, length == 0
        self._lister = Lister(
            RelayChannel(room, channels.antennas, channels.ring), channels.sources, scheme, length,
            quota, fields[1],
        )
        if self.on_demand:
            self._useful = UsefulLister(self._lister, self._pool, fields[0])
        else:
            self._filter = UsefulFilter(self._pool, fields[0])
        self._bounds = <double*>self.take(channels.sources, sizeof(double))
        self._is_firm = <unsigned char*>self.take(channels.sources, sizeof(char))

    def survey(self):
        """Each source's highest rate by itself, and the most sources that reach one relay."""
        cdef double[::1] best = np.zeros(self.sources)
        cdef RelayChannel loaded = self._lister.relay
        cdef double rate
        cdef int widest = 0, relay, source, k
        memset(self._bounds, 0, self.sources * sizeof(double))
        with nogil:
            for relay in range(self.relays):
                self._lister.reader.load(relay, 0)
                widest = max(widest, loaded.sources)
                for k in range(loaded.sources):
                    source = source_at(self._lister.reader, k)
                    if least_cost(loaded, k) < self._bounds[source]:
                        rate = rate_of_cost(loaded.unit_cost(k), loaded.parts)
                        rate = min(rate, self._capacities[self._index, relay])
                        if rate > best[source]:
                            best[source], self._bounds[source] = rate, self._cost(rate)
                tick(&self.work, loaded.sources)
        return np.asarray(best), widest

    def list_down_to(self, const double[::1] floors, const unsigned char[::1] firm):
        """List all that the stand-ins cannot replace, if their rates are these floors.

        An equation is left out too if it is not above a `firm` floor of one of its sources.
        """
        cdef int source
        with nogil:
            for source in range(self.sources):
                self._bounds[source] = min(self._cost(floors[source]), POSITIVE_RATE)
                self._is_firm[source] = firm[source]
            self._list_within_bounds()

    cdef int _list_everything(self) except -1 nogil:
        cdef int source
        for source in range(self.sources):
            self._bounds[source], self._is_firm[source] = POSITIVE_RATE, False
        return self._list_within_bounds() if self.on_demand else 0

    cdef int _list_within_bounds(self) except -1 nogil:
        cdef int relay
        for relay in range(self.relays):
            self._useful.list_relay(relay, self._bounds, self._is_firm)
        return 0

    cdef int _load(self) except -1 nogil:
        cdef Term unit = Term(1, 0, 0)
        cdef int source, relay
        self._lister.reader.channel = self._channels.channel(self._index)
        if self.on_demand:
            for source in range(self.sources):
                unit.source = source
                self._pool.add(self.relays, 0, Vector(&unit, 1), True)
            return 0
        for relay in range(self.relays):
            self._lister.fill(relay)
            self._filter.add_list(relay, &self._lister.found)
        return 0

    cdef double _rate(self, int equation) noexcept nogil:
        cdef int relay = self._pool.items[equation].relay
        cdef double rate = rate_of_cost(self._pool.items[equation].cost, self._lister.relay.parts)
        return min(rate, self._capacities[self._index, relay]) if relay < self.relays else 0

    cdef double _cost(self, double rate) noexcept nogil:
        return cost_of_rate(rate, self._lister.relay.parts)

    cdef int _replace_stand_ins(self) except -1 nogil:
        """Give each chosen stand-in's unit vector to the first relay that has room."""
        cdef Term unit = Term(1, 0, 0)
        cdef int relay = 0, row, local
        cdef double cost
        for row in range(self.sources):
            self._rows_at[self._pool.items[self._chosen[row]].relay] += 1
        for row in range(self.sources):
            if self._pool.items[self._chosen[row]].relay == self.relays:
                while self._rows_at[relay] == self.quota:
                    relay += 1
                unit.source = self._chosen[row]
                self._lister.reader.load(relay, 0)
                local = self._lister.reader.local(unit.source)
                cost = self._lister.relay.unit_cost(local) if local >= 0 else 0
                self._chosen[row] = self._pool.add(relay, cost, Vector(&unit, 1), True)
                self._rows_at[relay] += 1
        memset(self._rows_at, 0, (self.relays + 1) * sizeof(int32_t))
        return 0

    cdef int _prepare_rows(self, Output output) except -1 nogil:
        self._writer.normalise(self._chosen, self._lister.scheme != ROUND)
        return self._writer.write_scalings(
            output, self._index, self._chosen, self._lister.reader, NULL
        )
