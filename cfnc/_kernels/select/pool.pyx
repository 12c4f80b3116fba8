"""The equations that are known so far, by relay and by source.

The pool only grows, and an equation that is found again is recognised. So the selection does not
rely on two searches meeting the same vectors in the same order.
"""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport INT32_MAX
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport (
    grow, have_same_terms, sort_terms, squared_length, tick, turn_to_listed,
)
from cfnc._kernels.core.containers cimport append
from cfnc._kernels.core.margins cimport SINGLE_MARGIN
from cfnc._kernels.core.shortlist cimport terms_at, vector_at

cdef enum:
    FEW_EQUATIONS = 2000  # up to which all postings stay in the nearest caches


@cython.final
cdef class Pool(Workspace):
    def __cinit__(self, int relays, int sources, int quota, Ring ring, bint is_part=False):
        """A part of the relays is only surveyed and absorbed, so it needs nothing by source."""
        cdef int by_source = 0 if is_part else sources
        self.relays, self.sources, self.quota, self.ring = relays, sources, quota, ring
        self.lists = <RelayList*>self.take(relays + 1, sizeof(RelayList))
        self.first_posting = <int32_t*>self.take(by_source, sizeof(int32_t))
        self._stops = <int32_t*>self.take(by_source, sizeof(int32_t))
        self._unit_of = <int32_t*>self.take(by_source, sizeof(int32_t))
        self._copy = <Term*>self.take(by_source, sizeof(Term))
        self.own(&self.items)
        self.own(&self.terms)
        self.own(&self.postings)
        self.own(&self._mixed.items)

    cdef void clear(self) noexcept nogil:
        """Begin a channel. Each list is empty, and counts as whole until it is given a limit."""
        cdef int relay
        self.count = self._term_count = 0
        self._indexed = NONE
        for relay in range(self.relays + 1):
            self.lists[relay] = RelayList(INFINITY, NONE, NONE, NONE, NONE, False)

    cdef int reserve(self, Py_ssize_t count, Py_ssize_t terms) except -1 nogil:
        """Make space for so many more equations, with so many terms in all."""
        count, terms = count + self.count, terms + self._term_count
        if count < self._item_capacity and terms < self._term_capacity:
            return 0
        if max(count, terms) >= INT32_MAX // 3 * 2 - 8:  # `grow` takes half as much again
            with gil:
                raise MemoryError("the relays' lists would pass 20 GiB")
        self.items = <Equation*>grow(self.items, &self._item_capacity, count, sizeof(Equation))
        self.terms = <Term*>grow(self.terms, &self._term_capacity, terms, sizeof(Term))
        return 0

    cdef int add(self, int relay, double cost, Vector vector, bint listed) except -1 nogil:
        """Add an equation, at the end of its relay's list or unlisted. Returns its number."""
        self.reserve(1, vector.size)
        return put(self, relay, cost, vector, listed)

    cdef int find_or_add(self, int relay, double cost, Term* terms, int size) except -1 nogil:
        """The number of an equation, which is added as unlisted if it is new."""
        self._note_known(relay)
        cdef int equation = self._twin(relay, cost, terms, size)
        return self.add(relay, cost, Vector(terms, size), False) if equation == NONE else equation

    cdef int merge(self, int relay, Shortlist* found, bint listed) except -1 nogil:
        """Add what is new in `found`. If it is `listed`, it is a start of the relay's list."""
        self._add_new(relay, found, listed)
        if listed:  # last, so that a list never claims too much, even after an interruption
            set_limit(self, relay, max(self.lists[relay].limit, found.limit))
        return 0

    cdef inline int _add_new(self, int relay, Shortlist* found, bint listed) except -1 nogil:
        cdef int equation = self.lists[relay].first, same = 0, i
        while equation != NONE and same < found.count and have_same_terms(
            vector_of(self, equation), vector_at(found, same)
        ):
            equation, same = self.items[equation].next, same + 1
        self.reserve(found.count, found.term_count)
        if equation == NONE and self.lists[relay].first_unlisted == NONE:  # the rest is all new
            for i in range(same, found.count):
                put(self, relay, found.items[i].cost, vector_at(found, i), listed)
            return 0
        self._note_known(relay)
        for i in range(same, found.count):
            equation = self._twin(
                relay, found.items[i].cost, terms_at(found, i), found.items[i].size
            )
            if equation == NONE:
                put(self, relay, found.items[i].cost, vector_at(found, i), listed)
            elif listed:
                self._promote(equation)
            tick(&self.work, 1 + self._mixed.count // 4)
        return 0

    cdef int _note_known(self, int relay) except -1 nogil:
        """Prepare `_twin` for a relay."""
        cdef int equation = next_within(self, relay, NONE, INFINITY)
        self._mixed.count = 0
        while equation != NONE:
            if squared_length(vector_of(self, equation), self.ring) == 1:
                self._unit_of[vector_of(self, equation).terms.source] = equation
            else:
                append(&self._mixed, equation)
            equation = next_within(self, relay, equation, INFINITY)
        return 0

    cdef int _twin(self, int relay, double cost, Term* terms, int size) noexcept nogil:
        """The relay's equation that is a unit multiple of this vector, or NONE."""
        cdef const Equation* other
        cdef int equation, i
        if squared_length(Vector(terms, size), self.ring) == 1:
            equation = self._unit_of[terms.source]  # perhaps left from another relay or channel
            if (
                equation < self.count and self.items[equation].relay == relay
                and squared_length(vector_of(self, equation), self.ring) == 1
                and vector_of(self, equation).terms.source == terms.source
            ):
                return equation
            return NONE
        for i in range(self._mixed.count):
            other = &self.items[self._mixed.items[i]]
            if other.size == size and fabs(other.cost - cost) <= SINGLE_MARGIN * (1 - cost):
                memcpy(self._copy, &self.terms[other.start], size * sizeof(Term))
                sort_terms(terms, size)
                sort_terms(self._copy, size)
                turn_to_listed(terms, size, self.ring)
                turn_to_listed(self._copy, size, self.ring)
                if have_same_terms(Vector(terms, size), Vector(self._copy, size)):
                    return self._mixed.items[i]
        return NONE

    cdef void _promote(self, int equation) noexcept nogil:
        """Move an equation to the end of its relay's list, if it is unlisted."""
        cdef int32_t* link = &self.lists[self.items[equation].relay].first_unlisted
        while link[0] != NONE and link[0] != equation:
            link = &self.items[link[0]].next
        if link[0] == equation:
            link[0] = self.items[equation].next
            _put_last(self, equation)

    cdef int absorb(self, Pool part, int first_relay) except -1 nogil:
        """Take over another thread's survey. There, a relay's equations are all of one kind."""
        cdef const Equation* item
        cdef int i
        self.reserve(part.count, part._term_count)
        for i in range(part.count):
            item = &part.items[i]
            put(
                self, first_relay + item.relay, item.cost, vector_of(part, i),
                part.lists[item.relay].first != NONE,
            )
        for i in range(part.relays):
            self.lists[first_relay + i].limit = part.lists[i].limit
        return tick(&self.work, part.count)

    cdef int add_idle_units(self) except -1 nogil:
        """Give every unit vector, at rate 0, to the idle relay. Returns the number of the first.

        The idle relay comes after the last one. It stands for whichever relays are left with room.
        """
        cdef Term unit = Term(1, 0, 0)
        cdef int source
        for source in range(self.sources):
            unit.source = source
            self.add(self.relays, 0, Vector(&unit, 1), False)
        return self.count - self.sources

    cdef int update_index(self) except -1 nogil:
        """Add the new equations to the chains of postings. A small network often needs none.

        In a large one, each source's first postings are put side by side, to be read faster.
        """
        cdef const Equation* item
        cdef int32_t* first = self.first_posting
        cdef bint groups = self._indexed == NONE and self.count > FEW_EQUATIONS
        cdef int equation, term, at, source
        cdef double square
        if self._indexed == self.count:
            return 0
        self.postings = <Posting*>grow(
            self.postings, &self._posting_capacity, self._term_count, sizeof(Posting)
        )
        if self._indexed == NONE:
            self._indexed, self.largest = 0, 1
            memset(first, 0xFF, self.sources * sizeof(int32_t))
        if groups:
            memset(self._stops, 0, self.sources * sizeof(int32_t))
            for term in range(self._term_count):
                self._stops[self.terms[term].source] += 1
            for source in range(1, self.sources):
                self._stops[source] += self._stops[source - 1]
        for equation in range(self._indexed, self.count):
            item = &self.items[equation]
            square = squared_length(vector_of(self, equation), self.ring)
            self.largest = max(self.largest, square)
            for term in range(item.start, item.start + item.size):
                at, source = term, self.terms[term].source
                if groups:
                    at = self._stops[source] = self._stops[source] - 1
                self.postings[at] = Posting(
                    equation, first[source], item.relay, NONE if square == 1 else term,
                    rounded_down(item.cost),
                )
                first[source] = at
        tick(&self.work, self.count - self._indexed)
        self._indexed = self.count
        return 0
