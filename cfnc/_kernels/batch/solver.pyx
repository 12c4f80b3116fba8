"""The loops over a batch that design whole networks: list, select, and write the result."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from cfnc._kernels.batch.channels cimport Batch
from cfnc._kernels.core.base cimport INTEGERS, Ring, Term, Workspace, broken, read_dense, tick
from cfnc._kernels.core.margins cimport POSITIVE_RATE, better_than
from cfnc._kernels.core.relay cimport RelayChannel, cost_of_rate, rate_of_cost
from cfnc._kernels.core.shortlist cimport Shortlist, finish, make_shortlist, offer, restart
from cfnc._kernels.demand.lists cimport Lists
from cfnc._kernels.demand.on_demand cimport OnDemand
from cfnc._kernels.batch.output cimport DESIGN, RANK, Output
from cfnc._kernels.search.lister cimport DF, ROUND, Lister
from cfnc._kernels.select.interfaces cimport Generator, Solution
from cfnc._kernels.select.pool cimport NONE, Pool, vector_of
from cfnc._kernels.select.selection cimport FAIR, Chooser
from cfnc._kernels.batch.writer cimport RowWriter

from cfnc._kernels.small.tableau import make_tableau

# Given rates enter as costs of −rate·SCALE. That is the low-SNR regime, where a cost is
# proportional to its rate. The choice depends only on their order and ratios, and no digit is lost.
cdef double SCALE = 2.0**-32


@cython.final
cdef class Selector(Workspace):
    """Chooses among given lists."""

    cdef Pool _pool
    cdef Chooser _chooser
    cdef RowWriter _writer
    cdef Solution _solution
    cdef Shortlist _sorted
    cdef Term* _terms

    def __init__(self, int relays, int sources, Ring ring, field, options):
        self._pool = Pool(relays, sources, options.equations, ring)
        self._chooser = _make_chooser(self._pool, Generator(), field, options)
        self._writer = RowWriter(self._pool)
        self._solution.rows = <int32_t*>self.take(sources, sizeof(int32_t))
        self._solution.ceiling, self._solution.wants_rows = DBL_MAX, True
        self._terms = <Term*>self.take(sources, sizeof(Term))
        make_shortlist(&self._sorted, self)

    def select(
        self, const int64_t[:, :, ::1] vectors, const double[:, ::1] rates,
        const int64_t[::1] starts, Output output,
    ):
        """Relay m's candidates are those from starts[m] up to starts[m + 1]."""
        cdef int sources = self._pool.sources, parts = 1 if self._pool.ring == INTEGERS else 2
        cdef Py_ssize_t i, t
        cdef int relay
        with nogil:
            for i in range(rates.shape[0]):
                self._pool.clear()
                for relay in range(self._pool.relays):
                    restart(&self._sorted, <int>(starts[relay + 1] - starts[relay]) + 1, INFINITY)
                    for t in range(starts[relay], starts[relay + 1]):
                        offer(
                            &self._sorted, -rates[i, t] * SCALE,
                            read_dense(&vectors[i, t, 0], sources, parts, self._terms),
                        )
                        tick(&self.work, sources)
                    finish(&self._sorted)
                    self._pool.merge(relay, &self._sorted, True)
                self._solution.floor = -INFINITY
                self._chooser.solve(&self._solution)
                self._write(output, i)

    cdef int _write(self, Output output, Py_ssize_t i) except -1 nogil:
        cdef const int32_t* rows = self._solution.rows
        cdef double* rates = &output.relay_rates[i * self._pool.sources]
        cdef int row
        output.rate[i] = 0.0 - self._solution.cost / SCALE
        output.full_rank[i] = self._solution.full_rank
        for row in range(self._pool.sources):
            if rows[row] != NONE:
                rates[row] = 0.0 - self._pool.items[rows[row]].cost / SCALE
        if self._solution.full_rank:
            _agree_with(output.rate[i], rates, self._pool.sources)
        return self._writer.write_matrix(output, i, rows)


@cython.final
cdef class Designer(Workspace):
    """Lists the relays' candidates under one scheme, and chooses among them."""

    cdef Lists _lists
    cdef Pool _pool
    cdef Lister _lister
    cdef Chooser _chooser
    cdef RowWriter _writer
    cdef Solution _solution
    cdef double* _capacities  # by relay, for one channel
    cdef tuple _relay_model, _listing

    def __init__(self, int relays, int sources, int widest, Ring ring, fields, options):
        """`fields` has the one for rank, and then the one for a relay's successive minima."""
        length = options.list_length(sources)
        # Whole lists may need as many silent sources as they are long.
        self._relay_model = (min(widest + length, sources), options.antennas, ring)
        self._listing = (sources, options.scheme, length, options.equations, fields[1])
        self._lists = self._lists_of(relays, 0, relays)
        self._pool, self._lister = self._lists.pool, self._lists.lister
        generator = OnDemand(self._lists, fields[0]) if self._lister.on_demand else Generator()
        self._chooser = _make_chooser(self._pool, generator, fields[0], options)
        self._writer = RowWriter(self._pool)
        self._solution.rows = <int32_t*>self.take(sources, sizeof(int32_t))
        self._solution.may_silence = options.objective == FAIR
        self._capacities = <double*>self.take(relays, sizeof(double))

    def _lists_of(self, relays, start, stop):
        return Lists(Lister(RelayChannel(*self._relay_model), *self._listing), relays, start, stop)

    def design(self, Batch channels, backhaul, Py_ssize_t start, Py_ssize_t stop, Output output):
        """`backhaul` is None, or has a row of capacities for each channel."""
        cdef const double[:, :] capacities = backhaul
        cdef Py_ssize_t i
        with nogil:
            for i in range(start, stop):
                self._lists.survey(channels.channel(i))
                self._solve(backhaul is not None and self._read(capacities, i), output, i)

    def survey(self, Batch channels, Py_ssize_t i, int start, int stop):
        """Survey some of channel i's relays. Threads may do so at once, for different relays."""
        cdef Lists part = self._lists_of(self._pool.relays, start, stop)
        with nogil:
            part.survey(channels.channel(i))
        return part

    def design_from(self, Batch channels, backhaul, Py_ssize_t i, parts, Output output):
        """Design channel i from the surveys of all its relays, in their order."""
        cdef const double[:, :] capacities = backhaul
        cdef Lists part
        self._lists.begin(channels.channel(i))
        for part in parts:
            with nogil:
                self._lists.absorb(part)
        part = None
        with nogil:
            self._solve(backhaul is not None and self._read(capacities, i), output, i)

    cdef bint _read(self, const double[:, :] capacities, Py_ssize_t i) noexcept nogil:
        cdef int relay
        for relay in range(self._pool.relays):
            self._capacities[relay] = capacities[i, relay]
        return True

    cdef int _solve(self, bint has_backhaul, Output output, Py_ssize_t i) except -1 nogil:
        cdef Solution* solution = &self._solution
        cdef int parts = self._lister.relay.parts
        # Where all rows get the same capacity, it only cuts the design that has none.
        cdef bint only_cuts = has_backhaul and self._has_equal_shares()
        # Equations of rate 0 bear only on the rank, which lists on demand always have.
        cdef bint asks_rank = output.extent >= RANK and not self._lister.on_demand
        solution.bottleneck, solution.floor = NULL, -INFINITY
        if output.extent == DESIGN:
            solution.bottleneck = &output.bottleneck[i * self._pool.relays]
        solution.capacities = self._capacities if has_backhaul and not only_cuts else NULL
        solution.ceiling = DBL_MAX if asks_rank else POSITIVE_RATE
        solution.wants_rows = output.extent == DESIGN and self._lister.scheme != DF
        self._chooser.solve(solution)
        output.rate[i] = rate_of_cost(solution.cost, parts)
        if only_cuts:
            output.rate[i] = min(output.rate[i], self._capacities[0])
        elif has_backhaul:
            output.rate[i] = min(rate_of_cost(solution.worst_cost, parts), solution.least_share)
        if output.extent >= RANK:
            output.full_rank[i] = solution.full_rank or self._lister.on_demand
        if output.extent < DESIGN:
            return 0
        if only_cuts and cost_of_rate(self._capacities[0], parts) > better_than(solution.cost):
            memset(solution.bottleneck, False, self._pool.relays)  # no relay can forward more
        return self._write_rows(has_backhaul, output, i)

    cdef bint _has_equal_shares(self) noexcept nogil:
        cdef int relay
        for relay in range(self._pool.relays):
            if self._capacities[relay] != self._capacities[0]:
                return False
        return self._pool.quota == 1 or self._capacities[0] == INFINITY

    cdef int _write_rows(self, bint has_backhaul, Output output, Py_ssize_t i) except -1 nogil:
        cdef int32_t* rows = self._solution.rows
        cdef double* rates = &output.relay_rates[i * self._pool.sources]
        cdef const int64_t* relays = &output.relays[i * self._pool.sources]
        cdef int row
        if self._lister.scheme == DF:  # by source, whatever the rates
            for row in range(self._pool.sources):
                rows[vector_of(self._pool, row).terms.source] = row
        self._writer.normalise(rows, self._lister.scheme != ROUND)
        self._writer.write_matrix(output, i, rows)
        self._writer.write_scalings(output, i, rows, self._lister.reader, self._lists.totals)
        self._writer.write_rates(output, i, rows)
        if has_backhaul:
            _cut(rates, relays, self._pool.sources, self._capacities)
        if self._solution.full_rank:
            _agree_with(output.rate[i], rates, self._pool.sources)
        return 0


cdef Chooser _make_chooser(Pool pool, Generator generator, field, options):
    tableau = make_tableau(pool, generator, field, options.objective)
    return Chooser(pool, generator, field, options, tableau)


cdef void _cut(
    double* rates, const int64_t* relays, int count, const double* capacities
) noexcept nogil:
    """Cut each row's rate at its share of its relay's capacity."""
    cdef int start = 0, stop = 0, row
    while start < count:
        while stop < count and relays[stop] == relays[start]:
            stop += 1
        for row in range(start, stop):
            rates[row] = min(rates[row], capacities[relays[start]] / (stop - start))
        start = stop


cdef int _agree_with(double rate, double* rates, int count) except -1 nogil:
    """Make the least of the rows' rates the system rate, with which it can differ only by a tie."""
    cdef int worst = 0, row
    for row in range(count):
        worst = row if rates[row] < rates[worst] else worst
    if fabs(rates[worst] - rate) > 1e-9 * (1 + rate):
        broken(b"the matrix does not have the best rate")
    rates[worst] = rate
    for row in range(count):
        rates[row] = max(rates[row], rate)
    return 0
