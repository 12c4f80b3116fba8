"""The equations that can matter to the sum of the sources' rates.

An equation is useless if it is spanned by equations of the same relay that are no slower and
contain no other sources. One of those can replace it in any matrix, with full rank and no loss to
any source. `UsefulLister` finds the useful equations of a channel, and `UsefulFilter` of a list.

A rate above the relay's capacity is worth nothing. So all equations that *fill the link* tie, with
the cost of minus infinity, and of these only the ones with the fewest sources are useful.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.string cimport memset

from cfnc._kernels.batch.channels cimport Batch
from cfnc._kernels.batch.output cimport Output
from cfnc._kernels.core.base cimport (
    INTEGERS, Ring, Term, Vector, Workspace, have_same_terms, read_dense, tick,
)
from cfnc._kernels.core.margins cimport POSITIVE_RATE
from cfnc._kernels.core.paths cimport AIMED_SEARCH, ALWAYS, NEVER, count_use, use_of
from cfnc._kernels.core.rank cimport Echelon
from cfnc._kernels.core.relay cimport (
    Reader, RelayChannel, cost_of_rate, least_cost, rate_of_cost, source_at,
)
from cfnc._kernels.core.shortlist cimport (
    Shortlist, finish, make_shortlist, offer, restart, vector_at,
)
from cfnc._kernels.lattice.active cimport has_factors
from cfnc._kernels.search.aimed cimport AimedSearch
from cfnc._kernels.search.lister cimport ASSIGNED, ROUND, Lister, Scheme
from cfnc._kernels.select.pool cimport NONE, Pool, vector_of
from cfnc._sum.chooser cimport SumChooser

import numpy as np

cdef enum:
    AIMED_FROM = 9  # allowed sources; among fewer, all the minima cost little more
    MANY_TARGETS = 12  # at one relay; for fewer, it does not pay to ask whether any mix


@cython.final
cdef class UsefulLister(Workspace):
    """Lists a relay's useful equations, less those that stand-ins make useless.

    A source's stand-in is its unit vector at the rate of its floor. So an equation only needs to be
    spanned in its *targets*, the sources whose floors are below its rate. With the sources in the
    order of rising floors, there is one search for each, for the equations whose last target it is.

    The successive minima within a set T of sources span all equations with the sources T. Few sets
    add anything, so they are found by branching. Among the allowed sources, take the minima that
    mix a target with other sources. Either T contains all their sources, and then these minima
    serve for T too. Or there is a first source that T lacks, and each such source is one branch.
    """

    cdef Lister lister
    cdef Pool pool
    cdef double room  # so many more mixed equations may be met; below 0, the listing gives up
    cdef bint may_repeat  # an equation, which one listing with equal floors never does

    cdef UsefulFilter _filter
    cdef Shortlist _filling  # the mixed equations that fill the link
    cdef AimedSearch _aimed  # None where no relay has enough sources for it
    cdef int _aimed_from  # allowed sources
    cdef Shortlist _aimed_minima  # by the network's sources
    cdef int _relay  # the one that is being listed
    cdef double _full  # the cost from which its link is filled
    cdef double _prime_norm  # no smaller coefficient vanishes modulo p; infinite with no p
    # By the relay's sources:
    cdef char* _allowed  # an equation of the current branch may contain it
    cdef char* _is_target  # its floor is no higher than that of the source being listed
    cdef char* _aimed_at  # it is an allowed target
    cdef char* _is_required  # every one does
    cdef char* _is_met  # one of the branch's minima does; all false between uses
    cdef int32_t* _required  # a stack of distinct sources

    def __cinit__(self, Lister lister, UsefulFilter useful, field):
        cdef int widest = lister.relay.max_sources
        self.lister, self.pool, self._filter = lister, useful.pool, useful
        self._prime_norm = field[0] * (field[0] if self.pool.ring == INTEGERS else 1)
        if field[2]:  # the prime stands in for the rationals
            self._prime_norm = INFINITY
        self._aimed_from = 0 if use_of(AIMED_SEARCH) == ALWAYS else <int>AIMED_FROM
        if widest >= self._aimed_from and use_of(AIMED_SEARCH) != NEVER:
            self._aimed = AimedSearch(lister.relay, field)
        self._aimed_at = <char*>self.take(widest, sizeof(char))
        make_shortlist(&self._aimed_minima, self)
        make_shortlist(&self._filling, self)
        self._allowed = <char*>self.take(widest, sizeof(char))
        self._is_target = <char*>self.take(widest, sizeof(char))
        self._is_required = <char*>self.take(widest, sizeof(char))
        self._is_met = <char*>self.take(widest, sizeof(char))
        self._required = <int32_t*>self.take(widest, sizeof(int32_t))

    cdef int list_relay(
        self, int relay, double capacity, const double* bounds, const unsigned char* firm
    ) except -1 nogil:
        """Add what a relay needs, given the costs of the floors, which are below 0.

        No equation is wanted that contains a `firm` source and is not above its floor. Both arrays
        are by the network's sources.
        """
        cdef Term unit = Term(1, 0, 0)
        cdef double mixed_from, bound, cost
        cdef int count, allowed, other, i, k
        self._relay, self._full = relay, cost_of_rate(capacity, self.lister.relay.parts)
        self.lister.reader.load(relay, 0)
        count, mixed_from = self.lister.relay.sources, self._least_mixed_cost(bounds)
        restart(&self._filling, INT32_MAX, INFINITY)
        for i in range(count):
            unit.source = source_at(self.lister.reader, i)
            bound = bounds[unit.source]
            if max(least_cost(self.lister.relay, i), self._full) >= bound:
                continue
            cost = self.lister.relay.unit_cost(i)
            if cost < bound:
                self._add(cost, Vector(&unit, 1))
            if bound <= mixed_from:
                continue
            allowed = 0
            for k in range(count):
                other = source_at(self.lister.reader, k)
                self._is_target[k] = bounds[other] > bound or (bounds[other] == bound and k <= i)
                self._allowed[k] = least_cost(self.lister.relay, k) < bound and (
                    self._is_target[k] != 0 or (bounds[other] < bound and firm[other] == 0)
                )
                allowed += self._allowed[k]
            self._required[0], self._is_required[i] = i, True
            self._branch(bound, allowed, 1)
            self._is_required[i] = False
            tick(&self.work, count)
        self._filling.by_terms = True  # and so by their sizes
        finish(&self._filling)
        self._filter.add_list(relay, &self._filling)
        return tick(&self.work, count)

    cdef double _least_mixed_cost(self, const double* bounds) except? 1.0 nogil:
        """A cost below which unit vectors span all the relay's equations, so that no mix is useful.

        Where the relay hears many sources alike, this one search spares one for each of them.
        """
        cdef const Shortlist* found = &self.lister.found
        cdef double loosest = -INFINITY, bound
        cdef int targets = 0, i
        if self.lister.scheme == ASSIGNED:
            return INFINITY
        for i in range(self.lister.relay.sources):
            bound = bounds[source_at(self.lister.reader, i)]
            if max(least_cost(self.lister.relay, i), self._full) < bound:
                targets, loosest = targets + 1, max(loosest, bound)
        if targets < MANY_TARGETS or self.pool.lists[self._relay].lists_mixed:
            return -INFINITY
        self.lister.units(self.lister.relay.sources, loosest, NULL)
        self.lister.extend(found.count + 1, loosest, 0, NULL)
        for i in range(found.count):
            if found.items[i].size > 1:
                return found.items[i].cost
        return found.limit

    cdef int _branch(self, double bound, int allowed, int required) except -1 nogil:
        """List the mixed equations that contain all `required` sources, and only `allowed` ones."""
        cdef const Shortlist* minima = &self.lister.found
        cdef int top = required, source, i, k
        cdef Vector vector
        cdef bint aims = (
            self._aimed is not None and allowed >= self._aimed_from
            and has_factors(self.lister.relay)
        )
        if allowed < 2 or self.room < 0:
            return 0
        if aims:
            self._aim(bound)
            minima = &self._aimed_minima
        else:
            self.lister.within(bound, 0, self._allowed)
        if not self._meets_required(minima, required, aims):
            return 0
        for i in range(minima.count):
            vector = vector_at(minima, i)
            if vector.size == 1 or not self._contains_target(vector):
                continue
            for k in range(vector.size):
                source = self.lister.reader.local(vector.terms[k].source)
                if not self._is_required[source]:
                    self._required[top], self._is_required[source] = source, True
                    top += 1
        for i in range(minima.count):  # those with fewer sources are found in other branches
            vector = vector_at(minima, i)
            if vector.size == top > 1 and self._contains_target(vector):
                self.room -= 1
                self._add(minima.items[i].cost, vector)
        while top > required:
            top -= 1
            source = self._required[top]
            self._is_required[source] = self._allowed[source] = False
            self._branch(bound, allowed - 1, top)
            self._allowed[source] = True
        return tick(&self.work, 20 * allowed)

    cdef int _aim(self, double bound) except -1 nogil:
        """Fill `_aimed_minima`: the successive minima modulo the sources that are no targets."""
        cdef Term* terms = self._aimed.terms
        cdef int k
        for k in range(self.lister.relay.sources):
            self._aimed_at[k] = self._is_target[k] & self._allowed[k]
        self._aimed.start(bound, self._aimed_at, self._allowed)
        restart(&self._aimed_minima, self.lister.relay.sources + 1, INFINITY)
        while self._aimed.advance():
            for k in range(self._aimed.size):
                terms[k].source = source_at(self.lister.reader, terms[k].source)
            offer(&self._aimed_minima, self._aimed.cost, Vector(terms, self._aimed.size))
        count_use(AIMED_SEARCH)
        return finish(&self._aimed_minima)

    cdef bint _contains_target(self, Vector vector) noexcept nogil:
        cdef int k
        for k in range(vector.size):
            if self._is_target[self.lister.reader.local(vector.terms[k].source)]:
                return True
        return False

    cdef bint _meets_required(
        self, const Shortlist* minima, int required, bint only_targets
    ) noexcept nogil:
        """Whether the minima can span an equation that contains all the required sources.

        Modulo p they may do so without the source, if its coefficient can be a multiple of p.
        Aimed minima tell nothing of the other sources, so for them `only_targets` is set.
        """
        cdef bint meets = minima.count > 0
        cdef int source, k
        _mark_sources(self, minima, True)
        for k in range(required):
            source = self._required[k]
            if self._is_target[source] or not only_targets:
                meets &= self._is_met[source] != 0 or (
                    1 - least_cost(self.lister.relay, source) >= self._prime_norm
                )
        _mark_sources(self, minima, False)
        return meets

    cdef int _add(self, double cost, Vector vector) except -1 nogil:
        """Add the equation, unless an earlier search has. Its terms are in order."""
        cdef int equation = self.pool.lists[self._relay].first
        if cost <= self._full:
            cost = -INFINITY
            if vector.size > 1:
                return offer(&self._filling, cost, vector)
        while equation != NONE and self.may_repeat:
            if have_same_terms(vector_of(self.pool, equation), vector):
                return 0
            equation = self.pool.items[equation].next
            self.work += 1
        return self.pool.add(self._relay, cost, vector, True)


cdef inline void _mark_sources(
    UsefulLister useful, const Shortlist* minima, bint mark
) noexcept nogil:
    cdef Vector vector
    cdef int i, k
    for i in range(minima.count):
        vector = vector_at(minima, i)
        for k in range(vector.size):
            useful._is_met[useful.lister.reader.local(vector.terms[k].source)] = mark


@cython.final
cdef class UsefulFilter(Workspace):
    cdef Pool pool
    cdef Echelon _span
    cdef char* _in_support  # by source; all false between uses

    def __cinit__(self, Pool pool, field):
        self.pool, self._span = pool, Echelon(pool.sources, pool.ring, field)
        self._in_support = <char*>self.take(pool.sources, sizeof(char))

    cdef int add_list(self, int relay, const Shortlist* found) except -1 nogil:
        """Add a relay's useful equations to the pool."""
        cdef int i
        for i in range(found.count):
            if not self._is_useless(relay, found.items[i].cost, vector_at(found, i)):
                self.pool.add(relay, found.items[i].cost, vector_at(found, i), True)
        return 0

    cdef int _is_useless(self, int relay, double cost, Vector vector) except -1 nogil:
        """Whether the relay's equations in the pool make the vector useless."""
        cdef int equation = self.pool.lists[relay].first, k
        cdef Vector earlier
        cdef bint is_within
        for k in range(vector.size):
            self._in_support[vector.terms[k].source] = True
        self._span.truncate(0)
        while equation != NONE and self._span.size < vector.size:
            earlier = vector_of(self.pool, equation)
            is_within = earlier.size <= vector.size and self.pool.items[equation].cost <= cost
            for k in range(earlier.size if is_within else 0):
                is_within &= self._in_support[earlier.terms[k].source]
            if is_within and not self._span.contains(earlier):
                self._span.keep(earlier)
            equation = self.pool.items[equation].next
            self.work += 1 + vector.size // 8
        for k in range(vector.size):
            self._in_support[vector.terms[k].source] = False
        tick(&self.work, 1)
        return self._span.size == vector.size or self._span.contains(vector)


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

    cdef readonly bint on_demand  # and else the lists are whole from the start
    cdef Batch _channels
    cdef const double[:, :] _capacities  # by channel and relay
    cdef Lister _lister
    cdef Reader _reader  # for writing, which goes on after the deadline has stopped the lister
    cdef UsefulLister _useful
    cdef UsefulFilter _filter
    cdef double* _bounds  # by source: the cost of its floor
    cdef unsigned char* _is_firm  # by source
    cdef int32_t* _rows_at  # by relay: its number of rows; all 0 between uses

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
        self._reader = Reader(
            RelayChannel(channels.widest, channels.antennas, channels.ring), channels.sources
        )
        self._filter = UsefulFilter(self._pool, fields[0])
        if self.on_demand:
            self._useful = UsefulLister(self._lister, self._filter, fields[0])
        self._rows_at = <int32_t*>self.take(channels.relays + 1, sizeof(int32_t))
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

    def bound_rates(self, double level, double before, double[::1] by_relay):
        """Lower the bounds on the relays' best rates, and return such bounds for the sources.

        A relay is searched down to the rate `level`, unless an earlier search has found its best
        equation, which is then above `before`. The scheme must be "optimal".
        """
        cdef double[::1] by_source = np.zeros(self.sources)  # costs, until the end
        cdef RelayChannel loaded = self._lister.relay
        cdef const Shortlist* found = &self._lister.found
        cdef double best, cost
        cdef int relay, source, k
        with nogil:
            for relay in range(self.relays):
                self._lister.reader.load(relay, 0)
                best = 0
                for k in range(loaded.sources):
                    best = min(best, least_cost(loaded, k))
                best = max(best, self._cost(by_relay[relay]))
                if best < self._cost(level) and by_relay[relay] <= before:
                    self._lister.extend(1, min(self._cost(level), POSITIVE_RATE), 0, NULL)
                    best = max(best, found.items[0].cost if found.count else self._cost(level))
                by_relay[relay] = rate_of_cost(best, loaded.parts)
                for k in range(loaded.sources):
                    source, cost = source_at(self._lister.reader, k), least_cost(loaded, k)
                    by_source[source] = min(by_source[source], max(cost, best))
                tick(&self.work, loaded.sources)
            for source in range(self.sources):
                by_source[source] = rate_of_cost(by_source[source], loaded.parts)
        return np.asarray(by_source)

    def list_down_to(self, const double[::1] floors, const unsigned char[::1] firm, double most):
        """List all that the stand-ins cannot replace, if their rates are these floors.

        An equation is left out too if it is not above a `firm` floor of one of its sources.
        Returns how many mixed equations were met. Past `most`, the lists are left unfinished.
        """
        cdef int source
        with nogil:
            for source in range(self.sources):
                self._bounds[source] = min(self._cost(floors[source]), POSITIVE_RATE)
                self._is_firm[source] = firm[source]
            self._list_within_bounds(most, True)
        return round(most - self._useful.room)

    cdef int _list_everything(self, double most) except -1 nogil:
        cdef int source
        for source in range(self.sources):
            self._bounds[source], self._is_firm[source] = POSITIVE_RATE, False
        return not self.on_demand or self._list_within_bounds(most, False)

    cdef int _list_within_bounds(self, double most, bint may_repeat) except -1 nogil:
        cdef int relay
        self._useful.room, self._useful.may_repeat = most, may_repeat
        for relay in range(self.relays):
            if self._useful.room >= 0:
                self._useful.list_relay(
                    relay, self._capacities[self._index, relay], self._bounds, self._is_firm
                )
        return self._useful.room >= 0

    cdef int _load(self) except -1 nogil:
        cdef Shortlist* found = &self._lister.found
        cdef Term unit = Term(1, 0, 0)
        cdef int source, relay
        self._lister.reader.channel = self._reader.channel = self._channels.channel(self._index)
        for source in range(self.sources):
            unit.source = source
            self._pool.add(self.relays, 0, Vector(&unit, 1), True)
        for relay in range(0 if self.on_demand else self.relays):
            self._lister.fill(relay)
            while found.count and found.items[found.count - 1].cost >= 0:
                found.count -= 1  # A stand-in is as good.
            self._filter.add_list(relay, found)
        return 0

    cdef double _rate(self, int equation) noexcept nogil:
        cdef int relay = self._pool.items[equation].relay
        cdef double rate = rate_of_cost(self._pool.items[equation].cost, self._lister.relay.parts)
        return min(rate, self._capacities[self._index, relay]) if relay < self.relays else 0

    cdef double _cost(self, double rate) noexcept nogil:
        return cost_of_rate(rate, self._lister.relay.parts)

    cdef int _replace_stand_ins(self) except -1 nogil:
        """Give each chosen stand-in's unit vector to the first relay that has room.

        It has its true rate there only if the scheme has every unit vector, as those on demand do.
        """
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
                self._reader.load(relay, 0)
                local = self._reader.local(unit.source)
                cost = INFINITY  # which is written with the rate 0 and no scaling
                if self.on_demand and local >= 0:
                    cost = self._reader.relay.unit_cost(local)
                self._chosen[row] = self._pool.add(relay, cost, Vector(&unit, 1), True)
                self._rows_at[relay] += 1
        memset(self._rows_at, 0, (self.relays + 1) * sizeof(int32_t))
        return 0

    cdef int _write_more(self, Output output) except -1 nogil:
        self._writer.normalise(self._chosen, self._lister.scheme != ROUND)
        return self._writer.write_scalings(output, self._index, self._chosen, self._reader, NULL)
