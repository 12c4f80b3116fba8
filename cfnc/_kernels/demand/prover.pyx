"""The best rate by rising effort, with proofs at the bottleneck alone.

Two things are known of each relay: the equations found so far, and the limit of its list, below
which the list spans all that it has. They give both ends at any moment.

- The selection among the known equations is a design.
- Its bottleneck is a set of relays whose known equations span too little to beat it. Below their
  limits they span no more. So no design costs less than both this one and all those limits, by more
  than a tie.

`settle` finds the rate of hard lattices in this way, and `rescue` finishes any search that has run
out of time. docs/lattices.md has the argument.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, sqrt

from cfnc._kernels.core.base cimport Term, Vector, clock, set_deadline, tick
from cfnc._kernels.core.containers cimport HeapEntry, append, heap_pop, heap_push
from cfnc._kernels.core.margins cimport POSITIVE_RATE, just_past
from cfnc._kernels.core.relay cimport cost_of_norm, least_cost, norm_of_cost, source_at
from cfnc._kernels.search.lister cimport LLL, MOST_REDUCED, OPTIMAL, Lister
from cfnc._kernels.search.plan cimport FIRST_EFFORT, give_up_if_hopeless
from cfnc._kernels.select.interfaces cimport Generator
from cfnc._kernels.select.pool cimport NONE, next_within, set_limit, vector_of
from cfnc._kernels.select.selection cimport COMMON, FAIR

from cfnc._kernels.core.base import OutOfTime

cdef enum:  # the stages of a rescue
    UNITS
    FIND
    SELECT
    RAISE_LIMITS
    FAIR_ROWS

cdef enum:
    MOST_SELECTIONS = 8  # in `_match_lll`, after which all relays are reduced at once

# These only save time, or narrow the gap. They were measured with benchmarks/test_limits.py.
cdef double GROWTH = 3  # of the effort, from one round to the next
cdef double LOOK_SHARE = 0.1  # of the time of a relay's proof, up to which a look comes first
cdef double OVERTIME = 0.04  # of a time limit. A rescue takes four such parts at most


@cython.final
cdef class Prover(Workspace):
    def __cinit__(self, Lists lists, field, options):
        cdef int relays = lists.pool.relays, sources = lists.pool.sources
        self._lists, self._pool, self._length = lists, lists.pool, options.list_length(sources)
        self._field, self._options = field, options
        self.best.rows = <int32_t*>self.take(sources, sizeof(int32_t))
        self._chosen.rows = <int32_t*>self.take(sources, sizeof(int32_t))
        self._chosen.any_rows = <int32_t*>self.take(sources, sizeof(int32_t))
        self.best.bottleneck = <unsigned char*>self.take(relays, sizeof(char))
        self._efforts = <double*>self.take(relays, sizeof(double))
        self.own(&self._unproved.items)
        self.own(&self._heap.items)
        self._equip(COMMON)

    def _equip(self, objective):
        options = self._options._replace(objective=objective, method="auto")
        self._known = Pool(self._pool.relays, self._pool.sources, self._pool.quota, self._pool.ring)
        self._chooser = Chooser(self._known, Generator(), self._field, options)
        self._chosen.wants_rows = self._chosen.may_silence = objective == FAIR
        self._chosen.bottleneck = self.best.bottleneck
        if self._length or objective == FAIR:
            self._chosen.bottleneck = NULL

    cdef void begin(self, const double* capacities) noexcept nogil:
        """Begin a channel, with no design and no proof."""
        cdef int relay
        self._chosen.capacities = capacities
        self.best.full_rank, self.best.floor = False, -INFINITY
        self.best.cost = self.best.worst_cost = self.best.least_share = 0
        for relay in range(self._pool.relays):
            self._efforts[relay] = 0

    cdef int settle(self, double deadline) except -1 nogil:
        """Find the best rate, which is then `best.floor`. Its steps depend on no clock.

        A relay has looks of rising effort, for as long as they cost far less than its proof. If
        the proofs cannot end by the `deadline`, it raises OutOfTime halfway there.
        """
        cdef double halfway = (clock() + deadline) / 2, effort, time, total
        cdef int known = NONE, relay, i
        while True:
            known = self._select_anew(known)
            if self._unproved.count == 0:
                return 0
            effort, total = INFINITY, 0
            for i in range(self._unproved.count):
                relay = self._unproved.items[i]
                self._lists.load(relay)
                time = self._lists.lister.time_for(self.best.cost)
                total += time
                if self._efforts[relay] <= LOOK_SHARE * time:
                    effort = min(effort, self._efforts[relay])
            if clock() + 1e-9 * effort > halfway:
                give_up_if_hopeless(total)
            for i in range(self._unproved.count):
                relay = self._unproved.items[i]
                if effort == INFINITY:  # a list that is longer than what is known has news, or ends
                    self._lists.lengthen_to(
                        relay, self.best.cost,
                        self._count_within(relay, self.best.cost) + self._pool.quota,
                    )
                elif self._efforts[relay] == effort:
                    self._look(relay)
                if self._pool.count > known and effort > FIRST_EFFORT:
                    break

    cdef int _select_anew(self, int known) except -1 nogil:
        """`_select`, unless the pool still has so many equations. Returns how many it has."""
        if self._pool.count > known:
            self._select()
        self._close()
        return self._pool.count

    cdef int _select(self) except -1 nogil:
        """Choose among the known equations, keep the design, and note its bottleneck."""
        cdef int relay, row
        self._unproved.count = 0
        self._choose()
        for row in range(0 if self._chosen.full_rank else self._pool.sources):
            self._chosen.any_rows[row] = self._known.lists[row // self._pool.quota].first
        if self._chosen.full_rank or self._length:
            self.adopt(self._known, self._chosen.any_rows, &self._chosen)
        for relay in range(self._pool.relays):
            if self._length or self.best.bottleneck[relay]:  # any unfinished list may change
                append(&self._unproved, relay)
        return self._close()

    cdef int _close(self) noexcept nogil:
        """Raise the floor to the unproved relays' limits, and drop those past the design's cost.

        No equation may have come since the last selection.
        """
        cdef double least = self.best.cost, limit
        cdef int count = 0, i
        for i in range(self._unproved.count):
            self._unproved.items[count] = self._unproved.items[i]
            limit = self._pool.lists[self._unproved.items[i]].limit
            least, count = min(least, limit), count + (limit <= self.best.cost)
        self._unproved.count = count
        if count == 0 or not self._length:
            self.best.floor = max(self.best.floor, least)
        return 0

    cdef int adopt(self, Pool pool, const int32_t* rows, const Solution* solution) except -1 nogil:
        """Make these rows of a pool the best design. No deadline interrupts that."""
        cdef Vector vector
        cdef double cost
        cdef int row, relay
        for row in range(pool.sources):
            self.best.rows[row] = rows[row]
            if pool is not self._pool and rows[row] != NONE:
                vector = vector_of(pool, rows[row])
                relay, cost = pool.items[rows[row]].relay, pool.items[rows[row]].cost
                self.best.rows[row] = (
                    self._pool.add(relay, cost, vector, False)
                    if vector.size == 0 or cost == INFINITY  # these are no equations
                    else self._pool.find_or_add(relay, cost, <Term*>vector.terms, vector.size)
                )
        self.best.full_rank, self.best.cost = solution.full_rank, solution.cost
        self.best.worst_cost, self.best.least_share = solution.worst_cost, solution.least_share
        return 0

    cdef int _choose(self) except -1 nogil:
        """Run the selection among the known equations that the scheme allows and that may help."""
        cdef double ceiling = min(just_past(self.best.cost), POSITIVE_RATE)
        cdef int relay, equation
        self._chosen.ceiling, self._chosen.floor = DBL_MAX if self._length else ceiling, -INFINITY
        self._known.clear()
        for relay in range(self._pool.relays):
            self._heap.count = 0
            equation = next_within(self._pool, relay, NONE, self._chosen.ceiling)
            while equation != NONE:
                heap_push(&self._heap, self._pool.items[equation].cost, equation, 0)
                equation = next_within(self._pool, relay, equation, self._chosen.ceiling)
            tick(&self.work, 10 * self._heap.count)
            for _ in range(min(self._heap.count, self._length or self._heap.count)):
                equation = heap_pop(&self._heap).item
                self._known.add(
                    relay, self._pool.items[equation].cost, vector_of(self._pool, equation), True
                )
        return self._chooser.solve(&self._chosen)

    cdef int _count_within(self, int relay, double bound) noexcept nogil:
        """A relay's known equations within a bound."""
        cdef int equation = next_within(self._pool, relay, NONE, bound), count = 0
        while equation != NONE:
            equation, count = next_within(self._pool, relay, equation, bound), count + 1
        return count

    cdef int _look(self, int relay) except -1 nogil:
        """Add what a relay's next effort finds. The first is its unit vectors."""
        cdef double bound = 0 if self._length else min(just_past(self.best.cost), 0.0)
        cdef double effort = self._efforts[relay]
        cdef int wanted = self._length or self._lists.lister.relay.max_sources
        self._lists.load(relay)
        self._efforts[relay] = max(GROWTH * effort, <double>FIRST_EFFORT)
        if effort == 0:
            self._lists.lister.units(wanted, bound, NULL)
        else:
            wanted = self._length or self._count_within(relay, bound) + 2 * self._pool.quota
            if self._lists.lister.look(wanted, bound, effort):
                self._efforts[relay] = INFINITY
        return self._pool.merge(relay, &self._lists.lister.found, False)

    # The rest is for a search that has run out of time.

    cdef rescue(self, double deadline, double seconds, make_lister):
        """Bring `best` to a whole design and a finite floor, soon after a limit of `seconds`.

        Steps with no deadline take about as long as the quick schemes, which they must match.
        `make_lister(scheme)` gives a new `Lister`.
        """
        cdef bint is_small = self._pool.sources <= MOST_REDUCED
        cdef bint is_fair = self._options.objective == FAIR
        cdef double overtime = OVERTIME * seconds
        self._make_lister = make_lister
        if self._length:
            self._attempt(UNITS, INFINITY)
        elif is_small and self.best.floor < self.best.cost:
            self._match_lll()
        deadline = max(deadline, clock()) + 3 * overtime
        if self.best.floor < self.best.cost and not self._lists.is_hard:  # or it has had its time
            self._attempt(FIND, (clock() + deadline) / 2)
        if self._length and not self.best.full_rank:
            self._attempt(SELECT, INFINITY)
        if self.best.floor < self.best.cost:
            self._bound_by_relays()
            self._attempt(RAISE_LIMITS, deadline)
        if self.best.floor < self.best.cost and (is_small or self.best.floor == -INFINITY):
            self._bound_by_gains()
        if is_fair and self._attempt(FAIR_ROWS, max(deadline, clock()) + overtime):
            return
        if not self.best.full_rank and (is_fair or not self._length):
            self._take_identity()

    cdef _attempt(self, int stage, double deadline):
        """Run a stage, and say if it ends in time. What it adds to the pool or to `best` stays."""
        if stage == FAIR_ROWS:
            self._equip(FAIR)
        set_deadline(deadline)
        try:
            with nogil:
                if stage == UNITS or stage == FAIR_ROWS:
                    self._look_at_all(0)
                if stage == FIND and self._length:
                    self._look_at_all(DBL_MAX)
                elif stage == FIND:
                    self.settle(INFINITY)
                elif stage == SELECT:
                    self._select()
                elif stage == RAISE_LIMITS:
                    self._raise_limits(deadline)
                elif stage == FAIR_ROWS:
                    self._choose()
                    self.adopt(self._known, self._chosen.rows, &self._chosen)
        except OutOfTime:
            set_deadline(INFINITY)
            self._lists.renew(self._make_lister(OPTIMAL))
            self._equip(COMMON)
            return False
        set_deadline(INFINITY)
        return True

    cdef int _look_at_all(self, double most) except -1 nogil:
        """Look at the relays whose lists are not whole, in turn, with efforts up to `most`."""
        cdef bint has_looked = True
        cdef int relay
        while has_looked:
            has_looked = False
            for relay in range(self._pool.relays):
                if self._pool.lists[relay].limit < INFINITY and self._efforts[relay] <= most:
                    self._look(relay)
                    has_looked = True
        return 0

    cdef int _match_lll(self) except -1:
        """Reach the rate of the scheme "lll". Only a bottleneck's relays need their bases.

        A basis gives its relay a first limit too.
        """
        cdef Lister lister = self._make_lister(LLL)
        cdef int relay, turn = 0
        cdef double limit
        cdef set reduced = set()
        lister.reader.channel = self._lists.lister.reader.channel
        while True:
            with nogil:
                self._select()
            turn += 1
            relays = [self._unproved.items[i] for i in range(self._unproved.count)]
            if reduced.issuperset(relays):
                return 0
            for relay in range(self._pool.relays) if turn > MOST_SELECTIONS else relays:
                if relay not in reduced:
                    reduced.add(relay)
                    with nogil:
                        lister.fill(relay)
                        while lister.found.count and (
                            lister.found.items[lister.found.count - 1].cost >= self.best.cost
                        ):
                            lister.found.count -= 1
                        self._pool.merge(relay, &lister.found, False)
                        limit = max(self._pool.lists[relay].limit, lister.limit_of_basis())
                        set_limit(self._pool, relay, limit)

    cdef int _raise_limits(self, double deadline) except -1 nogil:
        """Lengthen lists in rounds of rising effort, where that raises the floor.

        The bottleneck's relays must reach the design's cost, if the gap is to close. But they may
        be many. So the first turn goes to the fewest that can serve `_bound_by_relays`: those
        whose best known equations are worst.
        """
        cdef int relays = self._pool.relays, few = self._fewest(), known = NONE, relay, i
        cdef double time = FIRST_EFFORT / GROWTH, factor = GROWTH, started
        cdef bint has_work = True
        cdef HeapEntry entry
        while has_work and factor > 1 and self.best.floor < self.best.cost:
            started, has_work, self._heap.count = clock(), False, 0
            for relay in range(relays):
                heap_push(&self._heap, -self._lists.best_known(relay), relay, 0)
            tick(&self.work, 10 * relays)
            for _ in range(few):
                entry = heap_pop(&self._heap)
                has_work |= self._list_in(entry.item, min(-entry.key, self.best.cost), time / few)
            self._bound_by_relays()
            for i in range(0 if self._length else self._unproved.count):
                has_work |= self._list_in(
                    self._unproved.items[i], self.best.cost, time / self._unproved.count
                )
            if not self._length:
                has_work |= self._pool.count > known
                known = self._select_anew(known)
            # The last round is to end just before the deadline.
            factor = 0.7 * (deadline - clock()) / max(clock() - started, 1e-9)
            time *= factor if factor < 2 * GROWTH else GROWTH
        return 0

    cdef inline int _fewest(self) noexcept nogil:
        """Of any so many relays, a design needs one."""
        return self._pool.relays - (self._pool.sources - 1) // self._pool.quota

    cdef int _bound_by_relays(self) except -1 nogil:
        """No row is better than its relay's best known equation, or else than its limit."""
        cdef double least = -INFINITY
        cdef int relay
        self._heap.count = 0
        for relay in range(self._pool.relays):
            least = min(self._lists.best_known(relay), self._pool.lists[relay].limit)
            heap_push(&self._heap, -least, relay, 0)
        for _ in range(self._fewest()):
            least = -heap_pop(&self._heap).key
        self.best.floor = max(self.best.floor, least)
        return 0

    cdef int _list_in(self, int relay, double bound, double time) except -1 nogil:
        """Bring a list as near the bound as so many nanoseconds allow. False if it is there."""
        cdef double low, high = norm_of_cost(bound), middle
        if self._pool.lists[relay].limit > bound:
            return False
        self._lists.load(relay)
        if self._lists.lister.time_for(bound) > time:
            low = self._lists.lister.relay.noise
            low /= low + self._lists.lister.relay.energy  # no q is lower
            while high > 1.005 * low:
                middle = sqrt(low * high)
                if self._lists.lister.time_for(cost_of_norm(middle)) > time:
                    high = middle
                else:
                    low = middle
            bound = min(cost_of_norm(low), bound)
        if self._pool.lists[relay].limit <= bound and self.best.floor < bound:
            self._lists.lengthen_to(relay, bound, self._pool.sources)
        return True

    cdef int _bound_by_gains(self) except -1:
        """Each source is in some row, and that is no better than its strongest gain allows."""
        cdef double* costs = <double*>self.take(self._pool.sources, sizeof(double))
        cdef int relay, source, k
        for relay in range(self._pool.relays):
            self._lists.load(relay)
            for k in range(self._lists.lister.relay.sources):
                source = source_at(self._lists.lister.reader, k)
                costs[source] = min(costs[source], least_cost(self._lists.lister.relay, k))
        for source in range(self._pool.sources):
            self.best.floor = max(self.best.floor, costs[source])
        return 0

    cdef int _take_identity(self) except -1:
        """At rate 0. A scheme's lists may lack the unit vectors, which then only stand in."""
        cdef Term unit = Term(1, 0, 0)
        cdef int row, relay
        for row in range(self._pool.sources):
            relay, unit.source = row // self._pool.quota, row
            if self._length:
                self.best.rows[row] = self._pool.add(relay, INFINITY, Vector(&unit, 1), False)
            else:
                self.best.rows[row] = self._lists.add_unit(relay, row)
        return 0
