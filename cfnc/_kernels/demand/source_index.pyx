"""The index from each source to the relays that hear it, with a lower bound on their costs.

It is what keeps a search local. A relay that hears very many sources has entries for its strongest
only, or for none, and is asked whenever the others may matter.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport grow, tick
from cfnc._kernels.core.relay cimport least_cost, source_at
from cfnc._kernels.select.pool cimport prefetch, rounded_down

cdef enum:
    AHEAD = 24  # entries, whose places are fetched while earlier ones are written
    ALL_ENTRIES = 128  # sources of a relay, up to which even the faint ones have entries
    MOST_ENTRIES = 2048  # of a relay; or a sixteenth of the sources, if that is more
    KEPT = 100000  # entries; a longer record is freed once the index is built

cdef double FAINT_SNR = 0.003  # which gives rates far below those of the networks that are studied


@cython.final
cdef class SourceIndex(Workspace):
    def __cinit__(self, int relays, int sources, bint is_part):
        """A part of the relays is only recorded and absorbed, so it needs nothing by source."""
        self.relays, self.sources = relays, sources
        self.unindexed_cost = <float*>self.take(relays, sizeof(float))
        self.partial = <int32_t*>self.take(relays, sizeof(int32_t))
        self.starts = <int64_t*>self.take(0 if is_part else sources + 2, sizeof(int64_t))
        self.stops = <int64_t*>self.take(0 if is_part else sources, sizeof(int64_t))
        self._counts = <int32_t*>self.take(relays, sizeof(int32_t))
        self.own(&self.entries)
        self.own(&self._by_relay)

    cdef void clear(self) noexcept nogil:
        self._count, self.is_built = 0, False

    cdef void skip(self, int relay, double cost) noexcept nogil:
        """Give a relay no entries. With −∞ it is always asked, and with +∞ never."""
        self._counts[relay], self.unindexed_cost[relay] = 0, <float>cost

    cdef int record(self, int relay, Lister lister) except -1 nogil:
        """Note the sources of the relay that the lister has loaded. Relays come in order."""
        cdef int most = max(<int>MOST_ENTRIES, self.sources // 16)
        cdef int count = lister.relay.sources, source, k
        cdef bint is_whole = count <= ALL_ENTRIES
        cdef double cost = -FAINT_SNR
        if not is_whole:
            count = lister.gather_within(cost, most + 1)
            while count > most:
                cost *= 4
                count = lister.gather_within(cost, most + 1)
        self._by_relay = <IndexEntry*>grow(
            self._by_relay, &self._by_relay_capacity, self._count + count, sizeof(IndexEntry)
        )
        for k in range(count):
            source = k if is_whole else lister.gains[k].source
            self._by_relay[self._count + k] = IndexEntry(
                source_at(lister.reader, source), rounded_down(least_cost(lister.relay, source))
            )
        self._count, self._counts[relay] = self._count + count, count
        self.unindexed_cost[relay] = (
            INFINITY if count == lister.relay.sources else rounded_down(cost)
        )
        return 0

    cdef void tighten(self, int source, int relay, double cost) noexcept nogil:
        """Raise an entry's bound to one that has been proved. A source's relays are in order."""
        cdef int64_t low = self.starts[source], high = self.stops[source], middle
        while high - low > 1:
            middle = (low + high) // 2
            if self.entries[middle].number <= relay:
                low = middle
            else:
                high = middle
        self.entries[low].cost = rounded_down(cost)

    cdef int prune(self, int source, double horizon, const RelayList* lists) except -1 nogil:
        """Drop a source's entries of the relays that have no unknown equation up to the horizon."""
        cdef int64_t stop = self.stops[source], kept = self.starts[source], at
        cdef IndexEntry entry
        if horizon == INFINITY:
            return tick(&self.work, stop - kept)
        for at in range(kept, stop):
            entry = self.entries[at]
            self.entries[kept] = entry
            kept += (entry.cost <= horizon) & (lists[entry.number].limit <= horizon)
        self.stops[source] = kept
        return tick(&self.work, stop - self.starts[source])

    cdef int absorb(self, SourceIndex part, int first_relay) except -1 nogil:
        """Take over another thread's record of the next few relays."""
        self._by_relay = <IndexEntry*>grow(
            self._by_relay, &self._by_relay_capacity, self._count + part._count, sizeof(IndexEntry)
        )
        if part._count:
            memcpy(&self._by_relay[self._count], part._by_relay, part._count * sizeof(IndexEntry))
        memcpy(&self._counts[first_relay], part._counts, part.relays * sizeof(int32_t))
        memcpy(&self.unindexed_cost[first_relay], part.unindexed_cost, part.relays * sizeof(float))
        self._count += part._count
        return 0

    cdef int build(self) except -1 nogil:
        """Sort the entries by source, by counting."""
        cdef int64_t* starts = self.starts
        cdef const IndexEntry* given = self._by_relay
        cdef Py_ssize_t at
        cdef int relay, source, _entry
        self.entries = <IndexEntry*>grow(
            self.entries, &self._entry_capacity, self._count, sizeof(IndexEntry)
        )
        memset(starts, 0, (self.sources + 2) * sizeof(int64_t))
        for at in range(self._count):
            starts[given[at].number + 2] += 1
        for source in range(self.sources):
            starts[source + 2] += starts[source + 1]
        self.partial_count, at = 0, 0
        for relay in range(self.relays):
            for _entry in range(self._counts[relay]):
                prefetch(&self.entries[starts[given[min(at + AHEAD, self._count - 1)].number + 1]])
                self.entries[starts[given[at].number + 1]] = IndexEntry(relay, given[at].cost)
                starts[given[at].number + 1] += 1
                at += 1
            if self.unindexed_cost[relay] < 0:
                self.partial[self.partial_count] = relay
                self.partial_count += 1
            tick(&self.work, self._counts[relay])
        memcpy(self.stops, &starts[1], self.sources * sizeof(int64_t))
        if self._count > KEPT:
            free(self._by_relay)
            self._by_relay, self._by_relay_capacity = NULL, 0
        self.is_built = True
        return 0
