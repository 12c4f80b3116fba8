"""The loops over a batch that design whole networks: list, select, and write the result."""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from cfnc._kernels.batch.channels cimport Batch
from cfnc._kernels.core.base cimport (
    INTEGERS, Ring, Term, Workspace, broken, clock, read_dense, set_deadline, tick,
)
from cfnc._kernels.core.margins cimport POSITIVE_RATE, better_than
from cfnc._kernels.core.paths cimport RISING_EFFORT, count_use
from cfnc._kernels.core.relay cimport Channel, RelayChannel, cost_of_rate, rate_of_cost
from cfnc._kernels.core.shortlist cimport Shortlist, finish, make_shortlist, offer, restart
from cfnc._kernels.demand.lists cimport Lists
from cfnc._kernels.demand.on_demand cimport OnDemand
from cfnc._kernels.demand.prover cimport Prover
from cfnc._kernels.batch.output cimport DESIGN, RANK, Output, RowWriter
from cfnc._kernels.search.lister cimport (
    ASSIGNED, DF, LOCAL, OPTIMAL, PROPOSED, ROUND, Lister, Scheme,
)
from cfnc._kernels.select.interfaces cimport Generator, Solution
from cfnc._kernels.select.pool cimport NONE, Pool, vector_of
from cfnc._kernels.select.selection cimport COMMON, FAIR, Chooser

from functools import partial

from cfnc._kernels.core.base import OutOfTime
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

    cdef Lists _lists  # None after a rescue, which leaves all workspaces unfit
    cdef Pool _pool
    cdef Chooser _chooser
    cdef Prover _prover  # None until the first hard channel
    cdef RowWriter _writer
    cdef Solution _solution
    cdef int32_t* _any_rows  # the last whole design, which outlasts an interruption
    cdef double* _capacities  # by relay, for one channel
    cdef bint _has_backhaul
    cdef bint _only_cuts  # all rows get the same capacity, which cuts the design that has none
    cdef double _deadline  # of the channel
    cdef Scheme _scheme
    cdef bint _on_demand, _searches
    cdef tuple _sizes, _fields
    cdef object _options

    def __init__(self, int relays, int sources, int widest, Ring ring, fields, options):
        """`fields` has the one for rank, and then the one for a relay's successive minima."""
        self._sizes, self._fields, self._options = (relays, sources, widest, ring), fields, options
        self._scheme, self._on_demand = options.scheme, options.list_length(sources) == 0
        self._searches = self._scheme in (OPTIMAL, PROPOSED, LOCAL)
        self._solution.rows = <int32_t*>self.take(sources, sizeof(int32_t))
        self._solution.may_silence = options.objective == FAIR
        self._any_rows = <int32_t*>self.take(sources, sizeof(int32_t))
        self._capacities = <double*>self.take(relays, sizeof(double))
        self._equip()

    cdef _equip(self):
        self._lists = self._lists_of(0, self._sizes[0])
        self._pool, self._prover, field = self._lists.pool, None, self._fields[0]
        generator = OnDemand(self._lists, field) if self._on_demand else Generator()
        self._chooser = _make_chooser(self._pool, generator, field, self._options)
        self._writer = RowWriter(self._pool)

    cdef Lists _lists_of(self, start, stop):
        lister = _make_lister(self._sizes, self._fields[1], self._options, self._scheme)
        return Lists(lister, self._sizes[0], start, stop)

    def design(
        self, Batch channels, backhaul, Py_ssize_t start, Py_ssize_t stop, Output output,
        time_limit=None, surveys=None,
    ):
        """`backhaul` is None, or has a row of capacities for each channel.

        For one channel, `surveys` may yield the results of `survey` for all its relays, in order.
        Returns the channels that the time limit has stopped, each with a bound on its rate.
        """
        cdef const double[:, :] capacities = backhaul
        cdef bint is_limited = time_limit is not None
        cdef double outer = set_deadline(INFINITY), seconds = time_limit or 0, started = 0
        cdef Py_ssize_t i = start
        cdef dict stopped = {}
        self._has_backhaul, self._deadline = backhaul is not None, INFINITY
        self._solution.any_rows = self._any_rows if is_limited and output.extent == DESIGN else NULL
        set_deadline(outer)
        while i < stop:
            if self._lists is None:
                self._equip()
            try:
                with nogil:
                    while i < stop:
                        self._begin(capacities, output, i)
                        if is_limited:
                            started = clock()
                            self._deadline = min(outer, started + seconds)
                            # The other schemes' lists are quick, and are owed in any case.
                            set_deadline(self._deadline if self._searches else INFINITY)
                        if surveys is None:
                            self._lists.survey(channels.channel(i))
                        else:
                            self._absorb(channels.channel(i), surveys)
                        if is_limited:
                            set_deadline(self._deadline)
                        if self._lists.is_hard:
                            self._settle()
                        self._chooser.solve(&self._solution)
                        if is_limited:
                            set_deadline(INFINITY)
                            self._writer.clear(output, i)
                        self._write(&self._solution, output, i)
                        i += 1
            except OutOfTime:
                if not is_limited:
                    raise
                set_deadline(INFINITY)
                stopped[i] = self._rescue(output, i, max(self._deadline - started, 0))
                self._lists, i = None, i + 1
            finally:
                set_deadline(outer)
        return stopped

    def survey(self, Batch channels, Py_ssize_t i, int start, int stop):
        """Survey some of channel i's relays. Threads may do so at once, for different relays."""
        cdef Lists part = self._lists_of(start, stop)
        with nogil:
            part.survey(channels.channel(i))
        return part

    cdef int _absorb(self, Channel channel, surveys) except -1 with gil:
        cdef Lists part
        self._lists.begin(channel)
        for part in surveys:
            with nogil:
                self._lists.absorb(part)
        return 0

    cdef void _begin(
        self, const double[:, :] capacities, Output output, Py_ssize_t i
    ) noexcept nogil:
        """Say what is asked of channel i."""
        cdef Solution* solution = &self._solution
        cdef int relay
        # Equations of rate 0 bear only on the rank, which lists on demand always have.
        cdef bint asks_rank = output.extent >= RANK and not self._on_demand
        self._only_cuts = self._has_backhaul
        for relay in range(self._pool.relays if self._has_backhaul else 0):
            self._capacities[relay] = capacities[i, relay]
            self._only_cuts &= self._capacities[relay] == self._capacities[0]
        self._only_cuts &= self._pool.quota == 1 or self._capacities[0] == INFINITY
        solution.bottleneck, solution.floor, solution.has_rate = NULL, -INFINITY, False
        if output.extent == DESIGN:
            solution.bottleneck = &output.bottleneck[i * self._pool.relays]
        solution.capacities = (
            self._capacities if self._has_backhaul and not self._only_cuts else NULL
        )
        solution.ceiling = DBL_MAX if asks_rank else POSITIVE_RATE
        solution.wants_rows = output.extent == DESIGN and self._scheme != DF
        self._any_rows[0] = NONE

    cdef int _settle(self) except -1 nogil:
        """Find the rate of hard lattices, so that the chooser need only reach it.

        The prover's bottleneck is the true one, since further equations can only raise the rank of
        other sets of relays.
        """
        if self._prover is None:
            with gil:
                self._prover = Prover(self._lists, self._fields[0], self._options)
        self._prover.begin(self._solution.capacities)
        self._prover.settle(self._deadline)
        self._solution.floor = self._prover.best.floor
        if self._solution.bottleneck != NULL:
            memcpy(self._solution.bottleneck, self._prover.best.bottleneck, self._pool.relays)
            self._solution.bottleneck = NULL
        count_use(RISING_EFFORT)
        return 0

    cdef double _rescue(self, Output output, Py_ssize_t i, double seconds) except -1:
        """Write the best design that is known when the time is up. Returns a bound on the rate."""
        cdef Solution* solution = &self._solution
        cdef bint has_rate = solution.has_rate and self._options.method != "cartesian"
        cdef Designer quick
        make_lister = partial(_make_lister, self._sizes, self._fields[0], self._options)
        self._lists.renew(make_lister(OPTIMAL))
        cdef Prover prover = Prover(self._lists, self._fields[0], self._options)
        prover.begin(solution.capacities)
        if self._any_rows[0] != NONE and (has_rate or self._on_demand):
            solution.full_rank = True
            prover.adopt(self._pool, self._any_rows, solution)
        if self._on_demand and not (has_rate and prover.best.full_rank):
            options = self._options._replace(scheme=ASSIGNED, objective=COMMON)
            quick = Designer(*self._sizes, self._fields, options)
            quick._solution.capacities = solution.capacities
            quick._assign(self._lists.lister.reader.channel)
            if quick._solution.cost < prover.best.cost:
                prover.adopt(quick._pool, quick._any_rows, &quick._solution)
            if self._scheme == ASSIGNED:
                solution.floor = quick._solution.cost
        if has_rate:
            solution.floor = solution.cost
        prover.best.floor = solution.floor
        prover.rescue(self._deadline, seconds, make_lister)
        if output.extent == DESIGN:
            memset(&output.bottleneck[i * self._pool.relays], False, self._pool.relays)
        self._writer.clear(output, i)
        self._write(&prover.best, output, i)
        cdef double bound = rate_of_cost(prover.best.floor, self._lists.lister.relay.parts)
        if prover.best.floor >= prover.best.cost:
            return output.rate[i]
        return max(min(bound, self._capacities[0]) if self._only_cuts else bound, output.rate[i])

    cdef int _assign(self, Channel channel) except -1:
        """Find the best rate, and any rows that reach it."""
        self._solution.floor, self._solution.ceiling = -INFINITY, POSITIVE_RATE
        self._solution.any_rows = self._any_rows
        with nogil:
            self._lists.survey(channel)
            self._chooser.solve(&self._solution)
        return 0

    cdef int _write(self, Solution* solution, Output output, Py_ssize_t i) except -1 nogil:
        cdef int parts = self._lists.lister.relay.parts
        output.rate[i] = rate_of_cost(solution.cost, parts)
        if self._only_cuts:
            output.rate[i] = min(output.rate[i], self._capacities[0])
        elif self._has_backhaul:
            output.rate[i] = min(rate_of_cost(solution.worst_cost, parts), solution.least_share)
        if output.extent >= RANK:
            output.full_rank[i] = solution.full_rank or self._on_demand
        if output.extent < DESIGN:
            return 0
        if self._only_cuts and (  # no relay can forward more
            cost_of_rate(self._capacities[0], parts) > better_than(solution.cost)
        ):
            memset(&output.bottleneck[i * self._pool.relays], False, self._pool.relays)
        return self._write_rows(solution, output, i)

    cdef int _write_rows(self, Solution* solution, Output output, Py_ssize_t i) except -1 nogil:
        cdef int32_t* rows = solution.rows
        cdef double* rates = &output.relay_rates[i * self._pool.sources]
        cdef const int64_t* relays = &output.relays[i * self._pool.sources]
        cdef int row
        if self._scheme == DF:  # by source, whatever the rates
            for row in range(self._pool.sources):
                rows[vector_of(self._pool, row).terms.source] = row
        self._writer.normalise(rows, self._scheme != ROUND)
        self._writer.write_matrix(output, i, rows)
        self._writer.write_scalings(output, i, rows, self._lists.lister.reader, self._lists.totals)
        self._writer.write_rates(output, i, rows)
        if self._has_backhaul:
            _cut(rates, relays, self._pool.sources, self._capacities)
        if solution.full_rank:
            _agree_with(output.rate[i], rates, self._pool.sources)
        return 0


def _make_lister(sizes, field, options, Scheme scheme):
    _, sources, widest, ring = sizes
    length = options._replace(scheme=scheme).list_length(sources)
    # Whole lists may need as many silent sources as they are long.
    relay = RelayChannel(min(widest + length, sources), options.antennas, ring)
    return Lister(relay, sources, scheme, length, options.equations, field)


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
