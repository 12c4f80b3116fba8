"""The equations that can matter to the sum of the sources' rates.

An equation is useless if it is spanned by equations of the same relay that are no slower and
contain no other sources. One of those can replace it in any matrix, with full rank and no loss to
any source. `UsefulLister` finds the useful equations of a channel, and `UsefulFilter` of a list.
"""

cimport cython
from libc.math cimport INFINITY

from cfnc._kernels.core.base cimport INTEGERS, Term, have_same_terms, tick
from cfnc._kernels.core.paths cimport AIMED_SEARCH, ALWAYS, NEVER, count_use, use_of
from cfnc._kernels.core.reader cimport source_at
from cfnc._kernels.core.relay cimport least_cost
from cfnc._kernels.core.shortlist cimport finish, make_shortlist, offer, restart, vector_at
from cfnc._kernels.lattice.active cimport has_factors
from cfnc._kernels.search.lister cimport ASSIGNED
from cfnc._kernels.select.pool cimport NONE, vector_of

cdef enum:
    AIMED_FROM = 9  # allowed sources; among fewer, all the minima cost little more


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

    def __cinit__(self, Lister lister, Pool pool, field):
        cdef int widest = lister.relay.max_sources
        self.lister, self.pool = lister, pool
        self._prime_norm = field[0] * (field[0] if pool.ring == INTEGERS else 1)
        if field[2]:  # the prime stands in for the rationals
            self._prime_norm = INFINITY
        self._aimed_from = 0 if use_of(AIMED_SEARCH) == ALWAYS else <int>AIMED_FROM
        if widest >= self._aimed_from and use_of(AIMED_SEARCH) != NEVER:
            self._aimed = AimedSearch(lister.relay, field)
        self._aimed_at = <char*>self.take(widest, sizeof(char))
        make_shortlist(&self._aimed_minima, self)
        self._allowed = <char*>self.take(widest, sizeof(char))
        self._is_target = <char*>self.take(widest, sizeof(char))
        self._is_required = <char*>self.take(widest, sizeof(char))
        self._is_met = <char*>self.take(widest, sizeof(char))
        self._required = <int32_t*>self.take(widest, sizeof(int32_t))

    cdef int list_relay(
        self, int relay, const double* bounds, const unsigned char* firm
    ) except -1 nogil:
        """Add what a relay needs, given the costs of the floors, which are below 0.

        No equation is wanted that contains a `firm` source and is not above its floor. Both arrays
        are by the network's sources.
        """
        cdef Term unit = Term(1, 0, 0)
        cdef double bound, cost
        cdef int count, allowed, other, i, k
        self._relay = relay
        self.lister.reader.load(relay, 0)
        count = self.lister.relay.sources
        for i in range(count):
            unit.source = source_at(self.lister.reader, i)
            bound = bounds[unit.source]
            if least_cost(self.lister.relay, i) >= bound:
                continue
            cost = self.lister.relay.unit_cost(i)
            if cost < bound:
                self._add(cost, Vector(&unit, 1))
            if self.lister.scheme == ASSIGNED:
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
        return tick(&self.work, count)

    cdef int _branch(self, double bound, int allowed, int required) except -1 nogil:
        """List the mixed equations that contain all `required` sources, and only `allowed` ones."""
        cdef const Shortlist* minima = &self.lister.found
        cdef int top = required, source, i, k
        cdef Vector vector
        cdef bint aims = (
            self._aimed is not None and allowed >= self._aimed_from
            and has_factors(self.lister.relay)
        )
        if allowed < 2:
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
        """Add the equation, unless a listing with a lower bound has. Its terms are in order."""
        cdef int equation = self.pool.lists[self._relay].first
        while equation != NONE:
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
    def __cinit__(self, Pool pool, field):
        self.pool, self._span = pool, Echelon(pool.sources, pool.ring, field)
        self._in_support = <char*>self.take(pool.sources, sizeof(char))

    cdef int add_list(self, int relay, const Shortlist* found) except -1 nogil:
        """Add a relay's useful equations to the pool, and its best, which may be a zero vector."""
        cdef int first = self.pool.count, i
        for i in range(found.count):
            if i == 0 or not self._is_useless(vector_at(found, i), first):
                self.pool.add(relay, found.items[i].cost, vector_at(found, i), True)
        return 0

    cdef int _is_useless(self, Vector vector, int first) except -1 nogil:
        """Whether the pool's equations from `first` on make the vector useless."""
        cdef Vector earlier
        cdef int equation, k
        cdef bint is_within
        for k in range(vector.size):
            self._in_support[vector.terms[k].source] = True
        self._span.truncate(0)
        for equation in range(first, self.pool.count):
            earlier = vector_of(self.pool, equation)
            is_within = earlier.size <= vector.size
            for k in range(earlier.size if is_within else 0):
                is_within &= self._in_support[earlier.terms[k].source]
            if is_within and not self._span.contains(earlier):
                self._span.keep(earlier)
                if self._span.size == vector.size:
                    break
        for k in range(vector.size):
            self._in_support[vector.terms[k].source] = False
        tick(&self.work, (self.pool.count - first) * (1 + vector.size // 8))
        return self._span.size == vector.size or self._span.contains(vector)
