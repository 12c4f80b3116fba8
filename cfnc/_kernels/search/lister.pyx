"""Each scheme's candidates for a relay.

The schemes "optimal" and "assigned" list on demand, and only costs below 0. The others'
lists are whole from the start and their costs are cut at 0, so that all of rate 0 tie.
"""

cimport cython
from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.stdint cimport int32_t, int64_t

from cfnc._kernels.core.base cimport INTEGERS, Vector, broken
from cfnc._kernels.core.margins cimport BOUND_MARGIN, SINGLE_MARGIN, just_past
from cfnc._kernels.core.passes cimport LANES, gather, threshold
from cfnc._kernels.core.relay cimport (
    DELICATE_SNR, cost_of_norm, least_cost, norm_of_cost, peak_power, source_at,
)
from cfnc._kernels.core.scalars cimport Pair, rounded_element
from cfnc._kernels.core.shortlist cimport (
    finish, make_shortlist, offer, offer_unit, restart, vector_at,
)
from cfnc._kernels.search.plan cimport expected_time
from cfnc._kernels.small.real cimport SMALL_REAL_SOURCES, is_too_long

import numpy as np

cdef enum:
    UNSIFTED = 32  # so many candidates are cheaper to try than to sift
    TABULATED = 4096  # sources; more have the same crossover

# The received SNR in dB above which LLL beats the closed-form tree, as measured, by the number of
# sources, for real and for complex gains.
CROSSOVER_DB = (
    {1: 80, 2: 70, 3: 60, 4: 53, 8: 44, 11: 50, 16: 59, 24: 78, 32: 100, 64: 125, 65: 141},
    {1: 60, 2: 30, 3: 24, 4: 21, 8: 18, 16: 23, 32: 26, 64: 32, 256: 44, 4096: 72},
)
cdef double crossovers[2][TABULATED + 1]
cdef double bias = 1


def choose_route(route):
    """Send single antennas down the route "closed form" or "LLL", or with None the faster."""
    global bias
    bias = {None: 1, "closed form": INFINITY, "LLL": -1}[route]


def _tabulate():
    cdef int kind, sources
    cdef double[::1] limits
    for kind, table in enumerate(CROSSOVER_DB):
        limits = 10 ** (np.interp(np.arange(TABULATED + 1), list(table), list(table.values())) / 10)
        for sources in range(TABULATED + 1):
            crossovers[kind][sources] = limits[sources]


_tabulate()


@cython.final
cdef class Lister(Workspace):
    def __cinit__(
        self, RelayChannel relay, int sources, Scheme scheme, int t_max, int quota, field
    ):
        """A list has up to `t_max` vectors, or with 0 grows on demand.

        `field` is that of the successive minima.
        """
        self.relay, self.reader, self._tree = relay, Reader(relay, sources), ChannelTree(relay)
        self.scheme, self._t_max, self.quota, self._field = scheme, t_max, quota, field
        self.on_demand = t_max == 0
        self._terms = <Term*>self.take(relay.max_sources, sizeof(Term))
        self.marks = <char*>self.take(relay.max_sources, sizeof(char))
        self.gains = <Gain*>self.take(relay.max_sources, sizeof(Gain))
        make_shortlist(&self.found, self)

    cdef int fill(self, int relay) except -1 nogil:
        """The whole list of a scheme that does not list on demand."""
        cdef Shortlist* found = &self.found
        cdef int64_t first = <int64_t>relay * self.quota, source
        cdef int i
        self.reader.load(relay, self._t_max)
        if self.scheme == PROPOSED or (self.scheme == LOCAL and self._t_max == 1):
            self._shortest(self._t_max)
        elif self.scheme == LOCAL:
            self._minima(self._t_max, self._unit_bound(self._t_max, INFINITY), 0, NULL, NULL)
            found.count = min(found.count, self._t_max)
        elif self.scheme == LLL:
            self._basis()
        elif self.scheme == ASSIGNED:
            self._units(self.reader.sources, INFINITY, NULL)
        elif self.scheme == ROUND:
            self._rounded()
        else:
            restart(found, self.quota + 1, INFINITY)
            for source in range(first, min(first + self.quota, self.reader.sources)):
                i = self.reader.local(<int>source)
                offer_unit(found, self.relay.unit_cost(i) if i >= 0 else 0, <int>source)
            finish(found)
        for i in range(found.count):
            found.items[i].cost = min(found.items[i].cost, 0.0)
        return 0 if self.scheme == DF else self._publish()

    # The calls below are for the relay that `reader` has loaded. A `bound` is a limit on the cost,
    # and `best` the cost of the relay's best vector, or 0 if that is not known.

    cdef int gather_within(self, double bound, int most) noexcept nogil:
        """Put up to `most` of the sources that such equations may contain in `gains`, and count."""
        cdef double least = max(-bound / (1 + 2 * BOUND_MARGIN), 0.0) * self.relay.noise
        return gather(
            self.relay.simd, self.relay.sizes, self.relay.sources,
            sqrt(least) if self.relay.sizes_are_gains else least, self.gains, most,
        )

    cdef int units(self, int wanted, double bound, const char* allowed) except -1 nogil:
        """The best unit vectors."""
        self._units(wanted, bound, allowed)
        return self._publish()

    cdef int extend(self, int wanted, double bound, double best, const char* marks) except -1 nogil:
        """A start of a list on demand: its first vectors, less any that earlier ones span.

        Returns False, with no list, if it finds first that none holds a marked source.
        """
        if self.scheme == ASSIGNED or self.relay.sources == 0:
            self._units(wanted, bound, NULL)
        elif self.has_closed_form() and (wanted == 1 or not self._is_crowded(wanted, best)):
            restart(&self.found, wanted, bound)
            self._tree.search(&self.found, True)
            finish(&self.found)
            if self.found.count > UNSIFTED:
                self._drop_spanned()
        else:
            if self.relay.parts * self.relay.sources > TINY_LATTICE:
                # Where even the best unit vector is near q = 1, many more come with one search.
                self._units(max(wanted, 20), bound, NULL)
                if self.found.count > wanted and self.found.items[0].cost < -0.25:
                    self.found.cut, self.found.limit = True, self.found.items[wanted - 1].cost
                if self.found.cut and just_past(self.found.limit) < bound:
                    bound, marks = just_past(self.found.limit), NULL
            if not self._minima(wanted, bound, best, NULL, marks):
                return False
            self._add_tied_units()
        self._publish()
        return True

    cdef int _add_tied_units(self) except -1 nogil:
        """The minima may hold any of several like sources. List all, so that the first is first."""
        cdef const Gain* ranked = self._reduced.active.ranked
        cdef int count = self._reduced.active.count, listed = self.found.count, k, i
        cdef double last = self.found.items[listed - 1].cost if listed else -INFINITY
        cdef double limit = self.found.limit, cost
        cdef Vector vector
        self.found.wanted, self.found.limit = listed + count + 1, INFINITY
        for k in range(count):
            if not (
                (k and ranked[k].size == ranked[k - 1].size)
                or (k + 1 < count and ranked[k].size == ranked[k + 1].size)
            ):
                continue
            cost = self.relay.unit_cost(ranked[k].source)
            for i in range(self.found.count if cost <= last else 0):
                vector = vector_at(&self.found, i)
                if vector.size == 1 and vector.terms.source == ranked[k].source:
                    cost = INFINITY
            if cost <= last:
                offer_unit(&self.found, cost, ranked[k].source)
        self.found.limit = limit
        return finish(&self.found) if self.found.count > listed else 0

    cdef int within(self, double bound, double best, const char* allowed) except -1 nogil:
        """The successive minima among the vectors of the allowed sources."""
        if self.scheme == ASSIGNED:
            self._units(self.relay.sources, bound, allowed)
        else:
            self._minima(self.relay.sources, bound, best, allowed, NULL)
        return self._publish()

    cdef int any_within(self, double enough, double bound) except -1 nogil:
        """Find a vector that costs no more than `enough`, or else the best. True for the best."""
        cdef Vector vector
        cdef double norm = norm_of_cost(enough) * (1 - SINGLE_MARGIN)
        self._equip()
        restart(&self.found, 1, bound)
        if self._reduced.active.choose(bound, NULL, 0):
            self._reduced.start(norm_of_cost(bound), norm)
            if self._reduced.lattice.weights[0] <= norm:
                vector = Vector(self._reduced.terms, self._reduced.write_basis_vector(0))
                offer(&self.found, self.relay.cost(vector), vector)
                if self.found.limit <= enough:
                    self._publish()
                    return False
                self._reduced.resume()
            self._reduced.minima(&self.found, 1, bound)
        self._publish()
        return True

    cdef int go_on_to_best(self, double bound) except -1 nogil:
        """After `any_within` has found a vector that is good enough, find the best."""
        self._reduced.resume()
        self._reduced.minima(&self.found, 1, bound)
        return self._publish()

    cdef int look(self, int wanted, double bound, double time) except -1 nogil:
        """The short vectors that turn up in so many nanoseconds. False if more time would help."""
        cdef bint is_thorough = True
        self._equip()
        restart(&self.found, 1, bound)
        if 0 < self._reduced.active.choose(bound, NULL, 0) <= MOST_REDUCED:
            self._reduced.start_whole()
            self._reduced.reduce_for(time / 2)
            is_thorough = self._reduced.look(&self.found, wanted, bound, time / 2)
        self._publish()
        return is_thorough

    cdef double limit_of_basis(self) noexcept nogil:
        """After `fill` under LLL: no equation costs less, as none is shorter than every weight."""
        cdef double least = INFINITY
        cdef int k
        for k in range(self._reduced.lattice.size):
            least = min(least, self._reduced.lattice.weights[k])
        return cost_of_norm(least / (self._reduced.active.margin + SINGLE_MARGIN))

    cdef double time_for(self, double bound) except -1 nogil:
        """The nanoseconds that a list up to the bound is expected to take."""
        self._equip()
        self._reduced.active.choose(bound, NULL, 0)
        return expected_time(self._reduced.active, norm_of_cost(bound))

    cdef bint has_closed_form(self) noexcept nogil:
        """Whether the closed-form tree is the route for this relay."""
        cdef int sources = min(self.relay.sources, <int>TABULATED)
        return self.relay.antennas == 1 and (
            self.relay.energy <= bias * crossovers[self.relay.parts - 1][sources] * self.relay.noise
            or (self.relay.sources > 128 and self.relay.energy > 1e10 * self.relay.noise)
        )

    cdef bint has_cheap_lists(self) noexcept nogil:
        """Whether its gains are real, with a closed form. That tree stays narrow at any size."""
        return self.relay.parts == 1 and self.has_closed_form()

    cdef double most_small_real_snr(self) noexcept nogil:
        """The received SNR up to which `list_small_real` may stand in for `extend`, or 0."""
        if self.scheme != OPTIMAL or self.reader.sources > SMALL_REAL_SOURCES or not (
            self.relay.sizes_are_gains and self.reader.channel.starts == NULL
        ):
            return 0
        return min(bias * crossovers[0][self.reader.sources], <double>DELICATE_SNR)

    cdef inline int _is_crowded(self, int wanted, double best) except -1 nogil:
        """Whether the closed-form tree would walk past many multiples of the best vector."""
        cdef int sources = self.relay.sources
        cdef double most = 7.0 * sources  # multiples; in this and below, squared for real gains
        if sources <= SMALL_REAL_SOURCES:
            return is_too_long(wanted, sources)
        if self.relay.energy < 50 * self.relay.noise:
            return False
        if 4 * peak_power(self.relay) > self.relay.energy:  # few others are heard beside it
            most = 50
        elif sources > 256:
            return False
        most = most * most if self.relay.parts == 1 else most
        if best == 0 and self.relay.energy > 10 * most * self.relay.noise:
            restart(&self.found, 1, -most)
            self._tree.search(&self.found, True)
            return self.found.count
        return -best > most

    cdef int _equip(self) except -1 nogil:
        """Make, on first use, the workspaces that many calls never need."""
        return self._make_workspaces() if self._reduced is None else 0

    cdef int _make_workspaces(self) except -1 with gil:
        self._reduced = ReducedChannel(self.relay, self._field)
        self._reduced.searches = self.scheme != LLL
        return 0

    cdef int _publish(self) noexcept nogil:
        """Turn the relay's sources into the network's."""
        cdef Py_ssize_t at
        if self.reader.packed:
            for at in range(self.found.term_count):
                self.found.terms[at].source = source_at(self.reader, self.found.terms[at].source)
        return 0

    cdef int _units(self, int wanted, double bound, const char* allowed) except -1 nogil:
        cdef int count = self.relay.sources, source, k
        cdef bint sifted = count > LANES > 2 * wanted and allowed == NULL
        cdef double least = self.relay.energy / wanted
        restart(&self.found, wanted, bound)
        sifted &= self.relay.antennas == 1  # and so the strongest sources are the best
        if sifted:
            least = sqrt(least) if self.relay.sizes_are_gains else least
            least = threshold(self.relay.simd, self.relay.peaks, LANES, wanted, least)
            count = gather(self.relay.simd, self.relay.sizes, count, least, self.gains, count)
        for k in range(count):
            source = self.gains[k].source if sifted else k
            if (allowed == NULL or allowed[source]) and (
                least_cost(self.relay, source) < self.found.limit
            ):
                offer_unit(&self.found, self.relay.unit_cost(source), source)
        return finish(&self.found)

    cdef double _unit_bound(self, int wanted, double bound) except? 1.0 nogil:
        """The bound, lowered to where it still holds `wanted` independent vectors."""
        if wanted < self.relay.sources:
            self._units(wanted, bound, NULL)
            if self.found.cut:
                return min(just_past(self.found.limit), bound)
        return bound

    cdef int _shortest(self, int wanted) except -1 nogil:
        """Algorithm 1, from a radius that starts small and grows until the list is full."""
        cdef double radius = 1, bound
        if not self.has_closed_form():
            bound = self._unit_bound(wanted, INFINITY)
            self._equip()
            if not self._reduced.active.choose(bound, NULL, 0):
                broken(b"a search missed a unit vector")
            self._reduced.start(norm_of_cost(bound), 0)
            return self._reduced.shortest(&self.found, wanted, bound)
        while True:
            restart(&self.found, wanted, cost_of_norm(radius))
            self._tree.search(&self.found, False)
            if self.found.count >= wanted:
                return finish(&self.found)
            radius *= max(pow(2, 2.0 / (self.relay.parts * self.relay.sources)), 1.1)

    cdef int _minima(
        self, int wanted, double bound, double best, const char* allowed, const char* marks
    ) except -1 nogil:
        """By the reduced route. Returns False, with no list, if it hears no marked source."""
        cdef Shortlist* found = &self.found
        cdef bint needed = marks == NULL
        cdef double faint = 0, limit
        cdef int count, k
        # With a source of SNR s and any other, q ≥ 1 − 2√s + the least q. So one that is faint
        # enough has a rate only as a unit vector, and need not burden the search.
        if best < 0 and self.relay.sources > UNSIFTED:
            faint = 0.24 * norm_of_cost(best) ** 2
            needed |= faint > -bound
        self._equip()
        count = self._reduced.active.choose(bound, allowed, faint)
        for k in range(0 if needed else count):
            needed |= marks[self._reduced.active.ranked[k].source]
        if not needed:
            return False
        restart(found, 1, bound)
        if count:
            self._reduced.start(norm_of_cost(bound), 0)
            self._reduced.minima(found, wanted, bound)
        if count == self.relay.sources == found.count:
            found.limit = INFINITY
        elif faint and faint > -found.limit:
            found.wanted = self.relay.sources + 1
            for k in range(self.relay.sources):
                limit = least_cost(self.relay, k)
                if allowed != NULL and not allowed[k]:
                    continue
                if -faint * (1 + 2 * BOUND_MARGIN) < limit < found.limit:
                    offer_unit(found, self.relay.unit_cost(k), k)
            finish(found)
        return True

    cdef int _basis(self) except -1 nogil:
        """The vectors of a reduced basis."""
        cdef Vector vector
        cdef int i
        self._equip()
        self._reduced.active.choose(INFINITY, NULL, 0)
        self._reduced.start(INFINITY, 0)
        restart(&self.found, self.relay.sources + 1, INFINITY)
        for i in range(self.relay.sources):
            vector = Vector(self._reduced.terms, self._reduced.write_basis_vector(i))
            offer(&self.found, self.relay.cost(vector), vector)
        return finish(&self.found)

    cdef int _drop_spanned(self) except -1 nogil:
        """Keep the unit vectors, the first few others, and the rest if they add to the span."""
        cdef Shortlist* found = &self.found
        cdef int others = 0, kept = 0, i
        cdef bint spanned
        for i in range(found.count):
            others += found.items[i].size > 1
        if others <= UNSIFTED:
            return 0
        self._equip()
        self._reduced.span.restart(self.relay.sources)
        others = 0
        for i in range(found.count):
            spanned = self._reduced.span.contains(vector_at(found, i))
            if not spanned:
                self._reduced.span.keep(vector_at(found, i))
            others += found.items[i].size > 1
            if not spanned or others <= UNSIFTED or found.items[i].size == 1:
                found.items[kept] = found.items[i]
                kept += 1
        found.count = kept
        if self._reduced.span.size == self.relay.sources:
            found.limit = INFINITY
        return 0

    cdef int _rounded(self) except -1 nogil:
        """The ring elements nearest the gains."""
        cdef const double* gains = self.reader.gains
        cdef int count = 0, source
        cdef double x, y = 0
        cdef Pair element
        for source in range(self.relay.sources):
            if self.relay.parts == 1:
                x = rounded_element(gains[source], INTEGERS)
            else:
                element = rounded_element((<const Pair*>gains)[source], self.relay.ring)
                x, y = element.re, element.im
            if not max(fabs(x), fabs(y)) < (2.0**62 if self.relay.ring == INTEGERS else 2.0**30):
                _refuse_rounding()
            self._terms[count] = Term(<int64_t>x, <int32_t>y, source)
            count += x != 0 or y != 0
        restart(&self.found, 1, INFINITY)
        x = self.relay.cost(Vector(self._terms, count))
        return offer(&self.found, x, Vector(self._terms, count))


cdef int _refuse_rounding() except -1 nogil:
    with gil:
        raise ValueError("scheme='round' takes real gains below 2**62, and complex below 2**30")
