"""A relay's short vectors and successive minima, on reduced bases.

This is the route for high SNR and for several antennas. Only the sources that the relay hears take
part. `ReducedChannel` makes one lattice of them, unless they are so many that a `GroupSearch` takes
over. Both have a `Reducer` improve a basis whose tree is large.
"""

cimport cython
from libc.math cimport INFINITY, ceil, exp, floor, log, pow, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport (
    EISENSTEIN, broken, coordinates_of, grow, have_same_terms, imag_of_u, real_of_u, sort_terms,
    squared_length, squared_size, tick, turn_to_listed,
)
from cfnc._kernels.core.margins cimport BOUND_MARGIN, SINGLE_MARGIN, just_past
from cfnc._kernels.core.paths cimport (
    ALWAYS, AS_MEASURED, BLOCK_REDUCTION, NEVER, SCOUTING, SOURCE_GROUPS, count_use, use_of,
)
from cfnc._kernels.core.relay cimport cost_of_norm, norm_of_cost
from cfnc._kernels.core.scalars cimport (
    Pair, Scalar, difference, dot, element_of, plus, real, scaled, square, squares, subtract,
    value_of,
)
from cfnc._kernels.core.shortlist cimport finish, make_shortlist, offer, restart, vector_at
from cfnc._kernels.lattice.forecast cimport UNKNOWN, begin_search
from cfnc._kernels.lattice.levels cimport reaches_nonzero
from cfnc._kernels.lattice.lll cimport Lattice
from cfnc._kernels.search.plan cimport (
    NODE_TIME, WHOLE, choose_plan, group_of, is_too_crowded_for_groups, is_whole_worth_trying,
    is_worth_planning, time_of_heads, time_of_tour, time_of_whole,
)

cdef enum:
    SMALL_LATTICE = 10  # real dimensions, up to which the Gaussian heuristic is no guide
    SCOUTED_FROM = 24  # real dimensions; a smaller tree is not even sized
    BRANCHES_BETWEEN_TIMINGS = 65536
    LOWEST_TREE = 20  # levels; with fewer, LLL is enough
    TOURS = 7
    FIRST_BLOCK = 6  # real dimensions, in `reduce_for`. Each tour's blocks are a step longer
    BLOCK_STEP = 2
    FIRST_REACH = 6  # a search with a `pruning` of levels / reach stays near the first such levels

# Each tour has blocks of so many real dimensions. It is made if the tree has more nodes than its
# worth, times the cube of the tree's height. Both are fitted to benchmarks/test_receivers.py.
cdef int BLOCKS[TOURS]
cdef double WORTHS[TOURS]
BLOCKS[:] = [6, 10, 12, 16, 20, 22, 24]
WORTHS[:] = [0.5, 3, 6, 12, 30, 100, 250]

cdef double DELTA = 0.99  # of its weight, below which a vector gives way to another
cdef double SURPLUS = 1.4  # vectors expected in a round, for each of the minima that are missing
cdef double SCOUTED_NODES = 1e5  # in a tree, from which a pruned search first repays its cost
cdef double SLACK = 1e-3  # in a test that may only save work; far more than any rounding
cdef double SURPRISE = 3  # times its model's time, from which a plan is in doubt


@cython.final
cdef class ReducedChannel(LatticeTree):
    def __init__(self, RelayChannel relay, field):
        LatticeTree.__init__(self, relay.ring)
        self.relay, self.active = relay, ActiveSources(relay)
        self.span = Echelon(relay.max_sources, relay.ring, field)
        self.terms = <Term*>self.take(relay.max_sources, sizeof(Term))
        self._coordinates = <Term*>self.take(relay.max_sources, sizeof(Term))
        self.reducer = Reducer(self.lattice)
        self.reducer.forecast = self.forecast
        self.searches = True
        make_shortlist(&self._round, self)
        self.own(&self._embedded)

    cdef int start(self, double radius, double enough) except -1 nogil:
        """Reduce the lattice of what `active` chose, for searches within the radius.

        With an infinite radius, `lattice` has all those sources. Otherwise it may have just the
        strongest. The work ends early if the first basis vector comes within the norm `enough`.
        """
        self._sought, self._margin, self._group_time = radius, self.active.margin, INFINITY
        self.forecast.lattices, self.forecast.repeats = self.forecast.lattices + 1, 0
        if is_worth_planning(self.active, radius):
            if self._groups is None:
                self._make_groups()
            self._group_time = self._groups.prepare(radius)
        self._in_groups = self._group_time < INFINITY and not is_whole_worth_trying(
            self.active, self._group_time
        )
        if self._in_groups:
            self.lattice.restart(1)
            self.lattice.weights[0] = self.active.weights[0]
            return 0
        return self._start_whole(enough)

    cdef int start_whole(self) except -1 nogil:
        """As `start`, but with no groups, and with LLL alone."""
        cdef bint searches = self.searches
        self._margin, self._group_time, self._in_groups = self.active.margin, INFINITY, False
        self.searches, self._block = False, FIRST_BLOCK
        self._start_whole(0)
        self.searches = searches
        return 0

    cdef int reduce_for(self, double time) except -1 nogil:
        """After `start_whole`: go on with BKZ, in ever longer blocks, for so many nanoseconds."""
        cdef int levels = self._levels.count
        while self._block < levels + BLOCK_STEP and time > time_of_tour(levels, self._block):
            self.reducer.tour(self._block // self.relay.parts, DELTA)
            time -= time_of_tour(levels, self._block)
            self._block += BLOCK_STEP
        return self._load_reduced()

    cdef int _start_whole(self, double enough) except -1 nogil:
        self.active.write(self.lattice, self.active.count)
        if not self.active.factored:
            self._reorthogonalise()
        return self._reduce(enough)

    cdef int _make_groups(self) except -1 with gil:
        self._groups = GroupSearch(self.active, self.span)
        self._groups.forecast = self.forecast
        return 0

    cdef int resume(self) except -1 nogil:
        """Finish a reduction that `start` ended early."""
        return 0 if self._in_groups else self._reduce(0)

    cdef int _reduce(self, double enough) except -1 nogil:
        cdef double radius
        self.lattice.enough = enough
        self.lattice.reduce()
        if self.searches and self.lattice.weights[0] > enough and (
            self.lattice.parts * self.lattice.size > SMALL_LATTICE
            or use_of(BLOCK_REDUCTION) == ALWAYS
        ):
            radius = self._likely_radius()
            if self._group_time < INFINITY:
                self._in_groups = self._group_time < time_of_whole(self.lattice, radius)
            if self._in_groups:
                return 0
            self.reducer.prepare(radius)
        return self._load_reduced()

    cdef int _load_reduced(self) except -1 nogil:
        # Reduction cancels as many digits as the entries have, so work them out afresh.
        if self.relay.delicate and self.lattice.weights[0] > self.lattice.enough:
            self._reorthogonalise()
            self._margin = 1 + BOUND_MARGIN
        return self.load_basis()

    cdef double _likely_radius(self) noexcept nogil:
        """That of the longest search to come. With no bound, it goes past the shortest vectors."""
        cdef int size = self.lattice.size
        cdef double radius = self.lattice.radius_for(0, size, size)
        if self._sought < INFINITY:
            return min(radius, self._sought)
        return max(radius, self.lattice.radius_for(size // 4, size, size))

    cdef int _reorthogonalise(self) except -1 nogil:
        """Set the weights and μ from the basis vectors' residuals, whose inner product is G."""
        cdef Py_ssize_t width = self.relay.sources + self.relay.antennas, i
        cdef Py_ssize_t reals = self.relay.parts * width
        cdef Term unit = Term(1, 0, 0)
        self._embedded = <double*>grow(
            self._embedded, &self._embedded_capacity, self.lattice.size * reals, sizeof(double)
        )
        for i in range(self.lattice.size):
            unit.source = <int32_t>i
            self.relay.weigh(Vector(self.terms, _write(self, Vector(&unit, 1))))
            memcpy(&self._embedded[i * reals], self.relay.residual, reals * sizeof(double))
        return self.lattice.orthogonalise(self._embedded, <int>width)

    cdef int write_basis_vector(self, int i) except -1 nogil:
        """Put it in `terms`, and count them."""
        cdef Term unit = Term(1, 0, i)
        return self._translate(Vector(&unit, 1))

    cdef int _translate(self, Vector coordinates) except -1 nogil:
        """Write the vector to `terms` as it is listed, and count them."""
        cdef int size = _write(self, coordinates)
        sort_terms(self.terms, size)
        turn_to_listed(self.terms, size, self.ring)
        return size

    cdef int shortest(self, Shortlist* found, int wanted, double bound) except -1 nogil:
        """Algorithm 1 within a bound on the cost. The radius grows until the list is full."""
        cdef double growth = max(pow(2, 2.0 / (self.lattice.parts * self.lattice.size)), 1.1)
        cdef double guess = self.lattice.radius_for(0, self.lattice.size, wanted), limit
        cdef double radius = min(1.0, growth * guess)
        self._in_coordinates = self.filtered = False
        while True:
            limit = bound if self._in_groups else cost_of_norm(radius)
            restart(found, wanted, min(limit, bound))
            found.by_terms = True
            self._walk(found, 0, pruning=0)
            if found.count >= wanted or limit >= bound:
                return 0
            radius *= growth

    cdef int look(self, Shortlist* found, int wanted, double bound, double time) except -1 nogil:
        """After `start_whole`: some short vectors within a bound on the cost. It proves nothing.

        They come from the basis, and from pruned searches that reach ever further into it, for
        about so many nanoseconds. Returns whether they reached all of it, and so missed few.
        """
        cdef int levels = self._levels.count, i
        cdef double reach = FIRST_REACH, last_node = self.nodes + time / NODE_TIME / 2, cost
        cdef Vector vector
        self._in_coordinates = self.filtered = False
        restart(found, wanted, bound)
        while reach < levels + 1 and self.nodes < last_node:
            restart(found, wanted, min(just_past(found.limit), bound))
            self._walk(found, 0, pruning=levels / reach)
            reach += 1 + reach / 16
            last_node -= found.count * levels * levels / 8.0  # for writing out what is found
        found.wanted, found.limit = wanted + self.lattice.size + 1, bound
        for i in range(self.lattice.size):
            vector = Vector(self.terms, self.write_basis_vector(i))
            cost = self.relay.cost(vector)
            if not _has(found, cost, vector):
                offer(found, cost, vector)
        finish(found)
        return reach >= levels + 1

    cdef int minima(self, Shortlist* found, int wanted, double bound) except -1 nogil:
        """The successive minima within a bound on the cost: all, or the first `wanted` or more.

        A round lists short vectors outside the span so far, and keeps those that enlarge it. The
        basis vectors before `outer` are in the span. So whether a vector is in it is settled by
        its outer part, and their multiples, which may be millions, are never met.
        """
        cdef int count = self.active.count, outer = 0, needed, i
        cdef Shortlist* listed = &self._round
        cdef double ceiling = norm_of_cost(bound), radius = 0, reached = -INFINITY, cost
        cdef Vector vector
        restart(found, count + 1, bound)
        found.by_terms = self._in_coordinates = True
        self.span.restart(self.relay.sources if self._in_groups else count)
        while self.span.size < min(wanted, count) and (radius < ceiling or listed.cut):
            if self._in_groups and wanted > 1 and is_too_crowded_for_groups(
                self.active, ceiling / self._least_norm(found)
            ):
                self._in_groups, self._group_time = False, INFINITY
                self._start_whole(0)
                return self.minima(found, wanted, bound)
            needed, radius = min(wanted, count) - self.span.size, ceiling
            if not self._in_groups:
                radius = min(self._radius_of_round(needed, &outer), ceiling)
                self.filtered = outer < self.span.size or not self.span.field.prime_x
                radius = self._scout(needed, outer, radius)
            restart(listed, 4 * needed + 8 if needed > 1 else 1, INFINITY)
            listed.limit = cost_of_norm(self._margin * radius)
            self._walk(listed, outer, pruning=0)
            if listed.count == 0 and radius < ceiling:
                broken(b"a search missed a basis vector")
            for i in range(listed.count):
                vector = vector_at(listed, i)
                if self.span.size < count and not self.span.contains(vector):
                    self.span.keep(vector)
                    cost = listed.items[i].cost
                    if not self._in_groups:
                        vector = Vector(self.terms, self._translate(vector))
                        cost = cost if self.rough else self.relay.cost(vector)
                    offer(found, cost, vector)
                    reached = max(reached, cost)
            reached = max(reached, cost_of_norm(norm_of_cost(listed.limit) / self._margin))
        finish(found)
        if self.span.size < count and (radius < ceiling or listed.cut):
            found.limit, found.cut = min(reached, bound), True
        return 0

    cdef inline double _least_norm(self, const Shortlist* found) noexcept nogil:
        """In groups: that of the best vector, for which a head's stands in until it is found."""
        return norm_of_cost(found.items[0].cost) if found.count else self._groups.lattice.weights[0]

    cdef double _radius_of_round(self, int needed, int* outer) except -1 nogil:
        """Move `outer` on, and choose a radius that holds at least one more of the minima."""
        cdef double least = INFINITY, most = 0, norm
        cdef Term unit = Term(1, 0, 0)
        cdef int i
        for i in range(outer[0], self.lattice.size):
            unit.source = i
            if self.span.size and self.span.contains(Vector(&unit, 1)):
                outer[0] += outer[0] == i
            else:
                norm = self.lattice.norm(i)
                least, most = min(least, norm), max(most, norm)
        if needed == 1:
            return least
        if self.lattice.parts * (self.lattice.size - outer[0]) <= SMALL_LATTICE:
            return min(most, (3.9 if self.lattice.parts == 1 else 1.9) * least)  # no multiples
        norm = self.lattice.radius_for(outer[0], self.lattice.size, SURPLUS * needed)
        return min(max(norm, least), most)

    cdef double _scout(self, int needed, int outer, double radius) except -1 nogil:
        """The radius, lowered to where a pruned search finds `needed` more independent vectors."""
        cdef Shortlist* listed = &self._round
        cdef int known = self.span.size, i
        if use_of(SCOUTING) == NEVER or use_of(SCOUTING) == AS_MEASURED and (
            self._levels.count < SCOUTED_FROM
            or self.lattice.tree_size(self.lattice.size // 4, radius) < SCOUTED_NODES
        ):
            return radius
        restart(listed, 4 * needed, cost_of_norm(radius))
        self._walk(listed, outer, pruning=1)
        for i in range(listed.count):
            if self.span.push(vector_at(listed, i)) and self.span.size == known + needed:
                radius = norm_of_cost(listed.items[i].cost)
                count_use(SCOUTING)
                break
        self.span.truncate(known)
        return radius

    cdef int _walk(self, Shortlist* found, int outer, double pruning) except -1 nogil:
        """Offer `found` all that it would keep, or with `pruning`, a part of that."""
        if self._in_groups:
            return self._groups.collect(found, self._in_coordinates)
        self._found, self.radius = found, self._margin * norm_of_cost(found.limit)
        self.pruning = pruning
        self.search(outer)
        return finish(found)

    cdef int admits(self, const double* x, int outer) except -1 nogil:
        cdef int size = coordinates_of(
            x, outer, self.lattice.size, self.lattice.parts, self._coordinates
        )
        return not self.span.contains(Vector(self._coordinates, size))

    cdef int visit(self) except -1 nogil:
        cdef int size = coordinates_of(
            self.point, 0, self.lattice.size, self.lattice.parts, self._coordinates
        )
        cdef Vector coordinates = Vector(self._coordinates, size), vector = coordinates
        cdef double cost = cost_of_norm(self.length)
        # Near q = 1, the tree's norm has too few digits to rank by.
        if not self._in_coordinates or self.length > 0.999:
            vector = Vector(self.terms, self._translate(coordinates))
            cost = self.relay.cost(vector)
        offer(self._found, cost, coordinates if self._in_coordinates else vector)
        self.radius = self._margin * norm_of_cost(self._found.limit)
        return tick(&self.work, size)


cdef inline int _write(ReducedChannel channel, Vector coordinates) except -1 nogil:
    """Write the vector to `terms`, by the relay's sources, and count them."""
    cdef int size = channel.lattice.expand(coordinates, channel.terms), i
    for i in range(size):
        channel.terms[i].source = channel.active.ranked[channel.terms[i].source].source
    return size


@cython.final
cdef class GroupSearch(LatticeTree):
    """The search of a relay that hears many sources: a small lattice for each group of them.

    q(a) is the least over b of ‖b‖²/P plus the errors |bR_l − a_l|² of all the sources. Deal the
    sources into g groups. At the best b, some group has no more than 1/g of the groups' error. So a
    is short too in that group's form, which counts its errors g times and drops the other groups'.
    A few strong sources may be shared by all the groups, and their errors count once.

    A group and the shared sources are a head. Its short vectors are few, and each is completed
    along the tail of all other sources under the true q, whose levels are in closed form. With one
    group, the head is just the strongest sources. docs/lattices.md has the whole argument.
    """

    def __init__(self, ActiveSources active, Echelon span):
        cdef RelayChannel relay = active.relay
        cdef Py_ssize_t most = relay.max_sources
        LatticeTree.__init__(self, relay.ring)
        self.relay, self.active, self.span = relay, active, span
        self._arranged, self._reducer = ActiveSources(relay), Reducer(self.lattice)
        self._ranks = <int*>self.take(most, sizeof(int))
        self._lightest = <double*>self.take(most + 1, sizeof(double))
        self._path = <Term*>self.take(most, sizeof(Term))
        self._terms = <Term*>self.take(most, sizeof(Term))
        self._totals = <double*>self.take((most + 2) * min(most, relay.antennas), 8 * relay.parts)

    cdef double prepare(self, double radius) except -1 nogil:
        """Get ready to search what `active` chose, and return the time that this should take.

        That is infinite if the whole lattice is the better way. A plan rests on a model. If its
        first head proves far slower than a plan with fewer groups should be, that is tried too.
        """
        cdef Plan plan = choose_plan(self.active, radius, self.active.count), best = plan
        cdef double least = INFINITY, time, branches
        self.radius = radius
        if plan.groups == WHOLE:
            return INFINITY
        self._arranged.copy_noise(self.active)
        while True:
            self._plan = plan
            branches = self._tail_branches()
            self._load_group(0)
            time = time_of_heads(self.lattice, plan.groups, radius, branches)
            if time < least:
                best, least = plan, time
            if plan.groups == 1 or least < SURPRISE * plan.time:
                break
            plan = choose_plan(self.active, radius, 3 * plan.groups // 4)
            if plan.groups == WHOLE or least < plan.time:
                break
        if best.groups != self._plan.groups:
            self._plan = best
            self._load_group(0)
        return least

    cdef double _tail_branches(self) except -1 nogil:
        """A guess at the values that a tail tries, on average over the groups.

        They are many where a head misses a direction from which the relay hears its tail.
        """
        cdef double whole = self.active.log_gain(self.active.count), total = 0, missed
        cdef int group, head
        for group in range(self._plan.groups):
            head = self._rank_head(group)
            self._arranged.arrange(self.active, self._ranks, head)
            missed = whole - self._arranged.log_gain_of_head(head)
            missed -= self.relay.signals * log(self.active.count / <double>head)  # as if all alike
            total += exp(min(self.relay.parts / 2.0 * missed, 100.0))
        return total / self._plan.groups

    cdef int _rank_head(self, int group) noexcept nogil:
        """Write the head's sources to `_ranks`, strongest first, and count them."""
        cdef int head = 0, rank
        for rank in range(self.active.count):
            if rank < self._plan.shared or group_of(&self._plan, rank) == group:
                self._ranks[head] = rank
                head += 1
        return head

    cdef int _load_group(self, int group) except -1 nogil:
        """Reduce the group's head, and factor its tail."""
        cdef int count = self.active.count, head = self._rank_head(group), tail, rank, k
        tail, k = head, 0
        for rank in range(count):
            if k < head and self._ranks[k] == rank:
                k += 1
            else:
                self._ranks[tail] = rank
                tail += 1
        self._arranged.arrange(self.active, self._ranks, count)
        self._arranged.write_group(self.lattice, self._plan.shared, head, self._plan.groups)
        self._lightest[count] = 1
        for k in reversed(range(head, count)):
            self._lightest[k] = min(self._lightest[k + 1], self._arranged.weights[k])
        self.lattice.reduce()
        self._reducer.prepare(self.radius)
        self._group = group
        return self.load_basis()

    cdef int collect(self, Shortlist* found, bint outside_span) except -1 nogil:
        """Offer `found` all that it would keep, each vector once, and by the relay's sources."""
        cdef int groups = self._plan.groups, first = self._group, turn
        self._found, self._outside_span = found, outside_span
        self._offer_units()
        for turn in range(groups):
            if turn:
                self._load_group((first + turn) % groups)
            memset(self.point, 0, self._levels.count * sizeof(double))
            self.forecast.repeats = groups - 1 - turn
            begin_search(self.forecast)
            self.visit()  # the vectors that are zero all along the head
            self.search(0)
        if groups > 1:
            count_use(SOURCE_GROUPS)
        return finish(found)

    cdef int _offer_units(self) except -1 nogil:
        """Each group would meet them all, so they are offered here and nowhere else."""
        cdef Term unit = Term(1, 0, 0)
        cdef double cost
        cdef int rank
        for rank in range(self.active.count):
            unit.source = self.active.ranked[rank].source
            cost = self.relay.unit_cost(unit.source)
            if cost <= self._found.limit:
                if not (self._outside_span and self.span.contains(Vector(&unit, 1))):
                    offer(self._found, cost, Vector(&unit, 1))
        self.radius = self.active.margin * norm_of_cost(self._found.limit)
        return tick(&self.work, self.active.count)

    cdef int visit(self) except -1 nogil:
        cdef int size = coordinates_of(
            self.point, 0, self.lattice.size, self.lattice.parts, self._path
        )
        size = self.lattice.expand(Vector(self._path, size), self._path)
        if self.lattice.parts == 1:
            return _complete[double](self, size, 0)
        return _complete[Pair](self, size, Pair(0, 0))

    cdef int _offer_path(self, int size) except -1 nogil:
        """Offer a vector that is no unit vector, unless another group has found it before."""
        cdef Vector vector = Vector(self._terms, size)
        cdef int i
        for i in range(size):
            self._terms[i] = self._path[i]
            self._terms[i].source = self._arranged.ranked[self._path[i].source].source
        sort_terms(self._terms, size)
        turn_to_listed(self._terms, size, self.ring)
        tick(&self.work, 10 + size * self.relay.signals + self._found.count // 16)
        if self._outside_span and self.span.contains(vector):
            return 0
        cdef double cost = self.relay.cost(vector)
        if cost > self._found.limit or (self._plan.groups > 1 and _has(self._found, cost, vector)):
            return 0
        offer(self._found, cost, vector)
        self.radius = self.active.margin * norm_of_cost(self._found.limit)
        return 0


cdef bint _has(const Shortlist* found, double cost, Vector vector) noexcept nogil:
    """Whether the list has this vector. A vector gets the same cost each time, to the bit."""
    cdef int i
    for i in range(found.count):
        if found.items[i].cost == cost and have_same_terms(vector_at(found, i), vector):
            return True
    return False


cdef int _complete(GroupSearch search, int size, Scalar zero) except -1 nogil:
    """Weigh the head's `size` entries under the true q, and go on along the tail."""
    cdef Py_ssize_t signals = search.relay.signals, level
    cdef const Scalar* directions = <const Scalar*>search._arranged.directions
    cdef const Scalar* slopes = <const Scalar*>search._arranged.slopes
    cdef Scalar* total = <Scalar*>search._totals
    cdef Scalar error, value
    cdef double length = 0
    cdef int left = size
    memset(total, 0, signals * sizeof(Scalar))
    for level in reversed(range(search.lattice.size)):
        error = dot(total, &slopes[level * signals], <int>signals)
        if left and search._path[left - 1].source == level:
            left -= 1
            value = value_of(element_of(&search._path[left], zero), search.ring)
            error = difference(error, value)
            subtract(total, scaled(value, -1), &directions[level * signals], <int>signals)
        length += search._arranged.weights[level] * square(error)
    return _follow_tail(
        search, search.lattice.size, size, squared_length(Vector(search._path, size), search.ring),
        length, total,
    )


cdef int _follow_tail(
    GroupSearch search, int first, int size, double energy, double length, Scalar* total
) except -1 nogil:
    """Complete the path from level `first` on. It has ‖a‖² = `energy` and Σ a·w = `total`."""
    cdef int signals = search.relay.signals, level
    cdef const Scalar* slopes = <const Scalar*>search._arranged.slopes
    cdef const double* weights = search._arranged.weights
    cdef Scalar centre
    cdef double zero_cost
    if _must_end_in_zeros(
        search._lightest[first] / (search.active.margin + SINGLE_MARGIN), energy - length,
        search.radius - length,
    ):
        length = energy * (1 - 1e-12) - squares(<double*>total, signals * search.relay.parts)
        return search._offer_path(size) if energy > 1 and length <= search.radius + SLACK else 0
    for level in range(first, search._arranged.count):
        centre = dot(total, &slopes[<Py_ssize_t>level * signals], signals)
        zero_cost = weights[level] * square(centre)
        if reaches_nonzero(weights[level], zero_cost, search.radius - length):
            _branch(search, level, size, energy, length, total, centre)
        length += zero_cost
        if length > search.radius:
            return tick(&search.work, 1 + (level - first) * signals // 4)
    tick(&search.work, 1 + (search._arranged.count - first) * signals // 4)
    return search._offer_path(size) if energy > 1 else 0


cdef inline bint _must_end_in_zeros(double weight, double pull, double spare) noexcept nogil:
    """Whether a non-zero entry costs more than `spare` at every level of this weight or more.

    By Cauchy-Schwarz, a level's centre has |centre|² ≤ pull·(1/weight − 1), where the pull is ‖a‖²
    less the length so far. The weight must be rounded down.
    """
    cdef double gap = sqrt(weight) - sqrt((pull + SLACK) * (1 - weight))
    return gap > 0 and gap * gap > spare + SLACK


cdef int _branch(
    GroupSearch search, int level, int size, double energy, double length, Scalar* total,
    Scalar centre,
) except -1 nogil:
    """Try a level's non-zero values; for the first of a vector, no unit multiples."""
    cdef int signals = search.relay.signals, i
    cdef const Scalar* direction = &(<const Scalar*>search._arranged.directions)[
        <Py_ssize_t>level * signals
    ]
    cdef double weight = search._arranged.weights[level]
    cdef double reach = sqrt(max(search.radius - length, 0.0) / weight)
    cdef double height = imag_of_u(search.ring), middle, x, y = 0, last_y = 0
    cdef double longer, energy_after
    cdef Scalar value
    search._branches += 1
    if search._branches % BRANCHES_BETWEEN_TIMINGS == 0:
        search.forecast.time_share(UNKNOWN)
    if Scalar is Pair:
        y, last_y = ceil((centre.im - reach) / height), floor((centre.im + reach) / height)
    y = y if size else 0
    while y <= last_y:
        middle = real(centre) - real_of_u(search.ring) * y
        x = ceil(middle - reach) if size else y + 1 if search.ring == EISENSTEIN else 1
        while x <= middle + reach:
            search._path[size] = Term(<int64_t>x, <int32_t>y, level)
            value = value_of(element_of(&search._path[size], centre), search.ring)
            longer = length + weight * square(difference(value, centre))
            if longer <= search.radius and (x != 0 or y != 0):
                for i in range(signals):
                    total[signals + i] = plus(total[i], value, direction[i])
                energy_after = energy + squared_size(x, y, search.ring)
                _follow_tail(search, level + 1, size + 1, energy_after, longer, &total[signals])
            x += 1
        y += 1
    return 0


@cython.final
cdef class Reducer(LatticeTree):
    """Reduction past LLL: the block Korkine-Zolotarev method (BKZ) of Schnorr and Euchner.

    A tour makes each basis vector in turn the shortest of a block that starts with it, with the
    vectors before it projected away. With one block of all the vectors, that is Korkine-Zolotarev
    reduction.
    """

    def __init__(self, Lattice lattice):
        LatticeTree.__init__(self, lattice.ring)
        self.lattice = lattice
        self.own(&self._best)

    cdef int prepare(self, double radius) except -1 nogil:
        """Reduce an LLL basis further, for as long as that shortens a search within the radius.

        Returns whether the basis changed.
        """
        cdef bint changed = False
        cdef int parts = self.lattice.parts, levels = parts * self.lattice.size, tour
        cdef int first = self.lattice.size // 4  # lower levels add only multiples of short vectors
        if use_of(BLOCK_REDUCTION) == NEVER:
            return False
        for tour in range(TOURS):
            if use_of(BLOCK_REDUCTION) != ALWAYS and (
                levels < LOWEST_TREE
                or self.lattice.tree_size(first, radius) < WORTHS[tour] * pow(levels, 3)
            ):
                break
            count_use(BLOCK_REDUCTION)
            changed |= self.tour(BLOCKS[tour] // parts, DELTA)
        return changed

    cdef int korkine_zolotarev(self) except -1 nogil:
        """Make each basis vector the shortest there is once those before it are projected away."""
        self.tour(self.lattice.size, 1 - 1e-14)
        return self.lattice.shorten_all()

    cdef int tour(self, int block, double delta) except -1 nogil:
        """A vector gives way to one within `delta` times its weight. Returns whether any did."""
        cdef int size = self.lattice.size, first, stop
        cdef bint changed = False
        self._best = <double*>grow(self._best, &self._best_capacity, 2 * block, sizeof(double))
        for first in range(size - 1):
            stop = min(first + block, size)
            self.load_vectors(first, stop)
            self.radius, self._has_best = delta * self.lattice.weights[first], False
            self.search(0)
            if self._has_best:
                self.lattice.lead_with(first, stop, self._best)
                self.lattice.reduce_range(first, min(stop + 1, size))
                changed = True
        if changed and block < size:
            self.lattice.reduce()
        return changed

    cdef int visit(self) except -1 nogil:
        if self.length < self.radius:
            memcpy(self._best, self.point, self._levels.count * sizeof(double))
            self.radius, self._has_best = self.length, True
        return 0
