"""Brings the relays' lists into the pool.

The *survey* is the one pass over all the gains. It lists whole what a scheme lists whole. Under the
schemes that list on demand, it takes only a few equations of each relay, and indexes its sources.
Those lists are lengthened later, where the selection needs it.
"""

cimport cython
from libc.math cimport INFINITY, NAN, pow
from libc.stdint cimport INT32_MAX
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport Term, Vector, report, tick
from cfnc._kernels.core.margins cimport SINGLE_MARGIN, just_past
from cfnc._kernels.core.paths cimport AIMED_SEARCH, ALWAYS, AS_MEASURED, RISING_EFFORT, use_of
from cfnc._kernels.core.relay cimport dense_row, peak_power, power_of, source_at
from cfnc._kernels.core.shortlist cimport Shortlist, offer, restart
from cfnc._kernels.search.lister cimport ASSIGNED, MOST_REDUCED, OPTIMAL, TINY_LATTICE
from cfnc._kernels.search.plan cimport give_up_if_hopeless
from cfnc._kernels.small.real cimport (
    SMALL_REAL_LENGTH, SMALL_REAL_SOURCES, SmallList, list_small_real, small_vector,
)
from cfnc._kernels.select.pool cimport (
    NONE, best_cost, next_listed, next_within, put, set_limit, vector_of,
)

# These only save time. They were measured with benchmarks/test_optimum.py and test_networks.py.
cdef enum:
    SMALL_NETWORK = 12  # sources, up to which every relay is taken to hear them all
    MEDIUM_NETWORK = 24  # sources, up to which the two SNRs below apply
    LARGE_NETWORK = 2000  # sources, from which a square network must pass rows over long ways
    MANY_SOURCES = 64  # at a relay, past which a list is dear unless they are heard alike
    VERY_FLAT = 6  # times the mean power, which no source passes at a relay with no path loss
    ALIKE_LENGTH = 16  # of a first list in a large square network, with sources heard alike
    UNEVEN_LENGTH = 20  # and with path loss
    HARD_FROM = 32  # real dimensions
    HARD_TIME = 4000000  # nanoseconds of one search, from which a lattice is hard
    BEST_ALONE = 5  # times quicker than that search, if only the best equation is wanted
    PEEK_COST = 16  # gains of a row that are read in the time of one on its own
    NOT_A_LIST = 0  # as lengths in the survey: the relay's best unit vectors, and
    NOTHING = -1  # not even those

# Received SNRs in dB for each source. From the first on, a square network's rate is mostly set by
# few relays, and unit vectors do for the others. From the second on, a relay's best mostly does.
cdef double UNITS_DO_FROM_DB = 1.5, BEST_DOES_FROM_DB = 2.1


@cython.final
cdef class Lists(WholeLists):
    def __cinit__(self, Lister lister, int relays, int start, int stop):
        """For the relays from `start` to `stop`, of so many in all."""
        cdef int sources = lister.reader.sources
        cdef bint is_part = stop - start < relays
        self.lister, self._first_relay, self._snr_db = lister, start, NAN
        self.pool = Pool(stop - start, sources, lister.quota, lister.relay.ring, is_part)
        self.index = SourceIndex(stop - start, sources, is_part)
        if not is_part and (sources - 1) // lister.quota + 1 == relays:  # all are needed
            self._set_aside = Pool(relays, sources, 1, lister.relay.ring, True)
        self.lengths = <int32_t*>self.take(stop - start, sizeof(int32_t))
        if lister.relay.antennas == 1 and lister.relay.max_sources == sources:
            self.totals = <double*>self.take(stop - start, sizeof(double))
        self._sources_per_relay = <double>sources / relays
        self._is_nearly_square = <double>relays * lister.quota < 1.25 * sources
        self._unit_count = min(lister.quota + <int>(8 * self._sources_per_relay), sources)
        if sources >= LARGE_NETWORK and <double>relays * lister.quota < 1.05 * sources:
            self._unit_count = min(2 * self._unit_count, sources)
        self._units_do_from = self._best_does_from = INFINITY
        if sources <= MEDIUM_NETWORK:
            self._best_does_from = pow(10, BEST_DOES_FROM_DB / 10 * sources)
            if SMALL_REAL_SOURCES < sources == relays and lister.quota == 1:
                self._units_do_from = pow(10, UNITS_DO_FROM_DB / 10 * sources)

    cdef int begin(self, Channel channel) except -1 nogil:
        self.lister.reader.channel, self._loaded, self._surveyed = channel, NONE, 0
        self.pool.clear()
        self.index.clear()
        if self._set_aside is not None:
            self._set_aside.clear()
        if channel.snr_db != self._snr_db:
            self._snr_db, self._noise = channel.snr_db, pow(10, -channel.snr_db / 10)
        self._most_small_real_snr = self.lister.most_small_real_snr()
        self.is_hard = self.lister.scheme == OPTIMAL and self._has_hard_lattices()
        return 0

    cdef inline int _has_hard_lattices(self) except -1 nogil:
        """Where sources are heard alike, the first relay stands for all."""
        cdef int sources = self.pool.sources
        if use_of(RISING_EFFORT) != AS_MEASURED:
            return use_of(RISING_EFFORT) == ALWAYS
        if self.lister.relay.parts * sources < HARD_FROM or sources > MOST_REDUCED:
            return False
        self.lister.reader.load(0, 0)
        if self.lister.has_closed_form() or not self._hears_all_alike():
            return False
        self.lister.units(4, 0, NULL)  # a design seldom needs worse ones
        self._search_time = self.lister.time_for(self.lister.found.limit)
        return self._search_time > HARD_TIME

    cdef void renew(self, Lister lister) noexcept:
        """After an interruption: go on with a new lister, and trust only the relays surveyed.

        A list that a scheme makes whole is all that its relay may use, so it lacks nothing.
        """
        cdef int relay
        self.is_hard &= self._surveyed == self.pool.relays  # so that a `Prover` has had its turn
        for relay in range(0 if self.lister.on_demand else self._surveyed):
            set_limit(self.pool, relay, INFINITY)
        for relay in range(self._surveyed, self.pool.relays):
            set_limit(self.pool, relay, -INFINITY)
            self.lengths[relay] = 0
        lister.reader.channel = self.lister.reader.channel
        self.lister, self._loaded, self._surveyed = lister, NONE, self.pool.relays
        self.totals = NULL

    cdef int survey(self, Channel channel) except -1 nogil:
        cdef int slot
        self.begin(channel)
        for slot in range(self.pool.relays):
            self._surveyed = slot
            report(b"listing", slot, self.pool.relays)
            if self.lister.on_demand:
                set_limit(self.pool, slot, -INFINITY)
                if self._list_small_real(slot, 0, self.pool.quota):
                    self.index.skip(slot, -INFINITY)
                    continue
                self._survey_on_demand(slot)
            else:
                self.lister.fill(self._first_relay + slot)
                self.pool.merge(slot, &self.lister.found, True)
            if self.totals != NULL:
                self.totals[slot] = self.lister.relay.noise + self.lister.relay.energy
                self.totals[slot] *= not (self.lister.relay.exponent or self.lister.relay.has_zero)
        self._surveyed = self.pool.relays
        return 0

    cdef inline int _survey_on_demand(self, int slot) except -1 nogil:
        self.lister.reader.load(self._first_relay + slot, 0)
        cdef int length = self._length_in_survey()
        self.lengths[slot] = max(length, 0)
        if length == NOT_A_LIST:
            self.lister.units(self._unit_count, 0, NULL)
            self.pool.merge(slot, &self.lister.found, False)
        elif length != NOTHING:
            if self.is_hard:
                give_up_if_hopeless(self._search_time / BEST_ALONE * (self.pool.relays - slot))
            self.lister.extend(length, 0, 0, NULL)
            self.pool.merge(slot, &self.lister.found, True)
        if self.pool.lists[slot].limit == INFINITY:
            self.index.skip(slot, INFINITY)
        elif length == NOTHING or not self._is_worth_indexing(slot):
            self.index.skip(slot, -INFINITY)
        else:
            self.index.record(slot, self.lister)
        return 0

    cdef inline bint _is_worth_indexing(self, int slot) noexcept nogil:
        """Not where every search would come to the loaded relay, and one list soon serves them."""
        if self.pool.sources <= SMALL_NETWORK:
            return False
        if not self._hears_all_alike():
            return True
        if self.lengths[slot] == 0:
            return self.lister.relay.sources <= MANY_SOURCES
        return _stands_out(-best_cost(self.pool, slot), self.lister.relay.sources)

    cdef inline int _length_in_survey(self) noexcept nogil:
        """The survey begins the loaded relay's list if that is cheap and will be needed.

        All relays of a square network are needed. Where no source stands out, so is each relay that
        hears the hardest source, and that is all of them.
        """
        cdef int sources = self.lister.relay.sources
        cdef double energy = self.lister.relay.energy
        if self.lister.scheme == ASSIGNED:
            return self._unit_count
        if use_of(AIMED_SEARCH) == ALWAYS:
            return NOT_A_LIST
        if self.lister.has_closed_form():
            if energy > self._units_do_from * self.lister.relay.noise:
                return NOTHING
            if self.pool.sources <= SMALL_NETWORK or self._hears_all_alike():
                return self._first_length(True)
            if sources <= MANY_SOURCES or self.lister.has_cheap_lists():
                return self._first_length(False) if self._is_nearly_square else NOT_A_LIST
        elif self._is_nearly_square:
            if self.lister.relay.parts * sources <= TINY_LATTICE:
                return self.pool.quota
        elif 4 * sources > self.pool.sources:
            if sources * peak_power(self.lister.relay) < VERY_FLAT * energy:
                return self.pool.quota
        return NOT_A_LIST

    cdef inline int _first_length(self, bint are_alike) noexcept nogil:
        """Among many sources the selection is mostly a matching, which needs several edges each.

        Where sources are heard alike, the edges fall at random. To cover all sources, each list
        must then grow with the number of sources for each relay.
        """
        cdef int sources = self.lister.relay.sources, length = 7 * (sources + 4) // 24
        cdef bint loud = self.lister.relay.energy > self._best_does_from * self.lister.relay.noise
        if loud or sources <= SMALL_REAL_SOURCES:
            return self.pool.quota
        if not are_alike:
            return min(length, <int>UNEVEN_LENGTH) + self.pool.quota - 1
        length = min(length, <int>ALIKE_LENGTH)
        length = min(<int>(length * (1 + self._sources_per_relay) / 2), sources + length)
        return max(length, self.pool.quota)

    cdef inline bint _hears_all_alike(self) noexcept nogil:
        """Whether the loaded relay hears much of the network, with no source that stands out."""
        cdef int sources = self.lister.relay.sources
        cdef double share = peak_power(self.lister.relay) / self.lister.relay.energy
        return (  # complex gains fade less than real ones
            sources > SMALL_NETWORK and 4 * sources > self.pool.sources
            and not _stands_out(self.lister.relay.parts * share, sources)
        )

    cdef int absorb(self, Lists part) except -1 nogil:
        """Take over another thread's survey of the next few relays."""
        cdef int first = part._first_relay, count = part.pool.relays
        self.pool.absorb(part.pool, first)
        self.index.absorb(part.index, first)
        memcpy(&self.lengths[first], part.lengths, count * sizeof(int32_t))
        if self.totals != NULL:
            memcpy(&self.totals[first], part.totals, count * sizeof(double))
        self._surveyed = first + count
        return 0

    cdef int load(self, int relay) except -1 nogil:
        """Have the lister take up a relay."""
        if relay != self._loaded:
            self.lister.reader.load(relay, 0)
            self._loaded = relay
        return 0

    cdef bint is_deaf_to(self, int relay, const SparseSet* sources, double bound) noexcept nogil:
        """True only if no equation within the bound contains any of the sources.

        It looks only where that is much quicker than loading the relay.
        """
        cdef double least = -bound * self._noise / (1 + SINGLE_MARGIN), power
        cdef int i
        if self.lister.reader.channel.starts != NULL or not 1e-100 < self._noise < 1e100:
            return False
        if relay == self._loaded or sources.count * PEEK_COST > self.pool.sources:
            return False
        for i in range(sources.count):
            power = self.lister.reader.peek_power(relay, sources.items[i])
            if power > 0 and power >= least:
                return False
        return True

    cdef int lengthen(self, int relay, double bound) except -1 nogil:
        """Make a list about three times as long, but not past the bound."""
        cdef int length = _longer(self.lengths[relay])
        if length > 0 and self._list_small_real(relay, min(just_past(bound), 0.0), length):
            return True
        self.load(relay)
        return self._extend(relay, bound, self._first_length(False), NULL)

    cdef int lengthen_for(self, int relay, double bound, int length) except -1 nogil:
        """Make the loaded relay's list longer, and of this length at least, up to the bound.

        Returns False, and leaves the list, if no source marked in `lister.marks` can be in it.
        """
        return self._extend(relay, bound, length, self.lister.marks)

    cdef double best_known(self, int relay) noexcept nogil:
        """The least cost of a relay's equations in the pool, or 0."""
        cdef int equation = next_within(self.pool, relay, NONE, INFINITY)
        cdef double least = 0
        while equation != NONE:
            least = min(least, self.pool.items[equation].cost)
            equation = next_within(self.pool, relay, equation, INFINITY)
        return least

    cdef int lengthen_to(self, int relay, double bound, int length) except -1 nogil:
        """As `lengthen_for`, but for any relay, and whatever is marked."""
        self.load(relay)
        return self._extend(relay, bound, length, NULL)

    cdef int _extend(self, int relay, double bound, int length, const char* marks) except -1 nogil:
        cdef int first = self.pool.lists[relay].first
        cdef double best = 0 if first == NONE else self.pool.items[first].cost
        length = max(_longer(self.lengths[relay]), length)
        if not self.lister.extend(length, min(just_past(bound), 0.0), best, marks):
            return False
        self.lengths[relay] = length
        self.pool.merge(relay, &self.lister.found, True)
        return True

    cdef inline int _list_small_real(self, int slot, double bound, int length) except -1 nogil:
        """Make a list this long by the fast path, unless it declines. Returns whether it did."""
        cdef SmallList found
        cdef int known = 0, equation = self.pool.lists[slot].first, i
        if self._most_small_real_snr == 0 or self.pool.lists[slot].first_unlisted != NONE:
            return False
        found.length, found.limit = length, bound
        if not list_small_real(
            dense_row(self.lister.reader, self._first_relay + slot), self.pool.sources, self._noise,
            self._most_small_real_snr, self.lister.relay.simd, &found,
        ):
            return False
        while equation != NONE:  # a longer list starts with the shorter one
            equation, known = next_listed(self.pool, slot, equation), known + 1
        self.pool.reserve(SMALL_REAL_LENGTH, SMALL_REAL_LENGTH * SMALL_REAL_SOURCES)
        for i in range(known, found.count):
            put(self.pool, slot, found.order[i].cost, small_vector(&found, i), True)
        set_limit(self.pool, slot, max(self.pool.lists[slot].limit, found.limit))
        self.lengths[slot], self.totals[slot] = length, found.total
        tick(&self.work, 200)
        return True

    # `WholeLists` says what the rest are for.

    cdef double raise_to_best(self, int relay, double floor, bint look_ahead) except? 1.0 nogil:
        """The best is sought only if no equation within the floor turns up first.

        With `look_ahead` it is then found all the same, while the reduced basis is at hand.
        """
        if floor >= 0 or self.lister.scheme != OPTIMAL or self.lengths[relay]:
            return floor
        cdef double best_known = self.best_known(relay)
        if best_known <= floor:
            return floor
        self.load(relay)
        if not self.lister.any_within(floor, min(just_past(best_known), 0.0)):
            self.pool.merge(relay, &self.lister.found, False)
            if look_ahead:
                self.lister.go_on_to_best(min(just_past(best_known), 0.0))
                self._set_aside.merge(relay, &self.lister.found, True)
            return floor
        self.lengths[relay] = 1
        self.pool.merge(relay, &self.lister.found, True)
        return max(floor, best_cost(self.pool, relay))

    cdef int list_set_aside(self) except -1 nogil:
        cdef Shortlist* found = &self.lister.found
        cdef int relay, best
        for relay in range(0 if self._set_aside is None else self.pool.relays):
            best = self._set_aside.lists[relay].first
            if best != NONE and self.lengths[relay] == 0:
                restart(found, 1, INFINITY)
                offer(found, self._set_aside.items[best].cost, vector_of(self._set_aside, best))
                self.pool.merge(relay, found, True)
                self.lengths[relay] = 1
        return 0

    cdef int add_unit(self, int relay, int source) except -1 nogil:
        cdef Term unit = Term(1, 0, source)
        self.load(relay)
        source = self.lister.reader.local(source)
        cdef double cost = self.lister.relay.unit_cost(source) if source >= 0 else 0
        return self.pool.add(relay, cost, Vector(&unit, 1), False)

    cdef double write_unit_gains(self, int relay, float* gains) except? -2.0 nogil:
        cdef int k
        if self.pool.lists[relay].first_unlisted != NONE or self.lister.relay.antennas > 1:
            return -1
        self.load(relay)
        cdef double scale = 1 / (self.lister.relay.noise + self.lister.relay.energy)
        memset(gains, 0, self.pool.sources * sizeof(float))
        for k in range(self.lister.relay.sources):
            gains[source_at(self.lister.reader, k)] = <float>(
                power_of(self.lister.relay, k) * scale
            )
        return peak_power(self.lister.relay) * scale


cdef inline int _longer(int length) noexcept nogil:
    return min(length, INT32_MAX // 8) * 3 - 1


cdef inline bint _stands_out(double share, int sources) noexcept nogil:
    """Whether a share of the received power is more than the strongest of equals might have."""
    return share * min(sources, 160) >= 16
