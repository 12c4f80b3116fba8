"""The steps of one channel's selection, in their order. Begin reading the folder here.

1. The caller's fast path, or `Cartesian` if that is asked for. Either may leave nothing to do.
2. The best `CommonRate`. Then the lists may release what they had set aside for the rows.
3. The `Bottleneck`.
4. The rows, as the objective asks: `lexicographic` or `fair`. Where whole lists have no matrix of
   full rank, they are just the first candidates, unless some sources may be silent.

The last three share one `basis`. Step 2 leaves it with full rank if it can, and step 3 with the
rows that beat the rate. So `CommonRate` brings it back to full rank before step 4.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from cfnc._kernels.core.base cimport Vector, broken, report, tick
from cfnc._kernels.core.containers cimport (
    heap_pop, heap_push, set_has,
)
from cfnc._kernels.core.margins cimport as_good_as, better_than
from cfnc._kernels.core.paths cimport ALWAYS, AS_MEASURED, FLOOR_LEAPS, count_use, use_of
from cfnc._kernels.core.rank cimport Echelon
from cfnc._kernels.select.backward cimport BackwardTree
from cfnc._kernels.select.basis cimport is_free, next_chosen
from cfnc._kernels.select.exchange cimport failure_of
from cfnc._kernels.select.interfaces cimport Generator
from cfnc._kernels.select.pool cimport (
    NONE, Equation, Pool, RelayList, best_cost, vector_of,
)
from cfnc._kernels.select.quotas cimport cost_of_rows, cut_cost, set_capacities
from cfnc._kernels.select.tree cimport LONG_SEARCH, Failure, SearchTree

from cfnc._kernels.select.fair import FairRates
from cfnc._kernels.select.lexicographic import Lexicographic

cdef enum:
    FAILED = 1  # the part of the relays that a search for the bottleneck has reached in vain
    FEW_MEMBERS = 16  # of a bottleneck, and one more for each 16 relays

# These only save time, and were measured with benchmarks/test_square.py.
cdef double FIRST_LEAP = 0.3  # of the SINR
cdef double WORTH_BISECTING = 1.1  # the ratio of the floor's SINR to the one that was reached

ROW_STEPS = {COMMON: Lexicographic, FAIR: FairRates}


@cython.final
cdef class Chooser(Step):
    def __cinit__(self, Pool pool, Generator generator, field, options, Step fast_path=None):
        if options.objective not in ROW_STEPS:
            raise NotImplementedError(f"the exchange search has no objective {options.objective!r}")
        is_cartesian = options.method == "cartesian" and options.objective == COMMON
        self._direct = Cartesian(pool, field) if is_cartesian else fast_path or Step()
        self._search = Exchange(pool, generator, field)
        self._common, self._bottleneck = CommonRate(self._search), Bottleneck(self._search)
        self._rows = ROW_STEPS[options.objective](self._search)

    cdef int solve(self, Solution* solution) except -1 nogil:
        """Fill in all that the solution asks for.

        Nothing that is wanted besides the rate has any effect before the rate is found. So `design`
        and `system_rate` agree to the last bit.
        """
        cdef int row
        solution.has_rate = False
        solution.has_rows = not solution.wants_rows
        solution.has_bottleneck = solution.bottleneck == NULL
        self._direct.solve(solution)
        if solution.has_rate and solution.has_bottleneck and solution.has_rows:
            return 0
        set_capacities(&self._search.quotas, solution.capacities)
        self._search.basis.clear()
        self._search.generator.clear()
        if not solution.has_rate:
            self._common.solve(solution)
        self._search.generator.lists.list_set_aside()
        if not solution.has_bottleneck:
            self._bottleneck.solve(solution)
        if solution.has_rows:
            return 0
        if solution.full_rank or solution.may_silence or self._search.generator.on_demand:
            self._common.restore(solution)
            self._search.basis.thin_out()
            self._search.restart()
            return self._rows.solve(solution)
        for row in range(self._search.pool.sources):
            solution.rows[row] = self._search.pool.lists[row // self._search.pool.quota].first
        return 0


@cython.final
cdef class CommonRate(SearchStep):
    """The best common rate: a basis of full rank whose highest cost is least.

    Each search from a free column adds one equation, at the least cost that it can, as the
    Hungarian method does for assignments. The highest cost that any had to accept is the answer.
    """

    def __cinit__(self, Exchange search):
        self._best_costs = <double*>self.take(search.pool.sources, sizeof(double))
        self.own(&self._heap.items)

    cdef int solve(self, Solution* solution) except -1 nogil:
        """Fill an empty basis, and note its cost."""
        cdef double reached = 0
        solution.floor = self._lower_bound(solution.floor, solution.wants_rows)
        while self._complete(&solution.floor, solution.ceiling, reached):
            reached = self._note_cost(solution)
            if reached <= solution.floor:
                solution.has_rate = solution.full_rank = True
                return 0
        solution.has_rate, solution.full_rank = True, False
        solution.cost, solution.worst_cost, solution.least_share = 0, 0, INFINITY
        return 0

    cdef double _note_cost(self, Solution* solution) noexcept nogil:
        """That of the basis, which has full rank."""
        cdef int rows = 0, relay, equation, count
        solution.cost = solution.worst_cost = -INFINITY
        solution.least_share = INFINITY
        for relay in range(self._pool.relays):
            equation, count = self._basis.chosen[relay].first, self._basis.chosen[relay].count
            while equation != NONE:
                solution.worst_cost = max(solution.worst_cost, self._pool.items[equation].cost)
                if solution.any_rows != NULL:
                    solution.any_rows[rows], rows = equation, rows + 1
                equation = next_chosen(self._basis, equation)
            if count and solution.capacities != NULL:
                solution.cost = max(solution.cost, cost_of_rows(self.quotas, relay, count))
                solution.least_share = min(solution.least_share, solution.capacities[relay] / count)
        solution.cost = max(solution.cost, solution.worst_cost)
        return solution.cost

    cdef int restore(self, const Solution* solution) except -1 nogil:
        """Bring the basis to full rank at the best rate. At rate 0, the idle relay helps."""
        cdef double cost = solution.cost
        if solution.full_rank:
            if not self._complete(&cost, cost, 0):
                broken(b"the best rate could not be reached again")
            return 0
        cdef int first = self._pool.add_idle_units(), source
        for source in range(self._pool.sources):
            if is_free(self._basis, source):
                self._basis.exchange(NONE, first + source)
        return self._basis.refactor()

    cdef int _complete(self, double* floor, double ceiling, double reached) except -1 nogil:
        """Bring the basis to full rank, and raise the floor wherever a search proves that it must.

        A region that lacks many rows takes as many long searches, and each raises the floor only a
        little. So after a few of those, this *leaps*: it accepts a higher cost without proof. The
        next call then bisects between the floor and the cost that was `reached`, which is 0 at
        first. A call without a leap ends at the floor.
        """
        cdef double accepted = floor[0]
        cdef int strain = 0, known, source
        if accepted > ceiling:
            return False
        if reached < 0:
            if accepted < WORTH_BISECTING * reached:
                accepted = (accepted + reached) / 2
            self._drop_rows(accepted)
        self.ceiling = ceiling
        self._search.restart()
        self._add_greedily(accepted)
        while self._basis.rank < self._pool.sources:  # an exchange may free another column
            self._queue_free_columns()
            while self._heap.count:
                source = heap_pop(&self._heap).item
                while is_free(self._basis, source):
                    known = self._pool.count
                    if not self._search.fill(self, self._basis.max_rows + source, accepted):
                        return False
                    self._search.augment()
                    strain += self._strain(accepted, reached == 0 and self._pool.count > known)
                    if self._search.floor > accepted:
                        floor[0] = accepted = self._search.floor
                    if strain >= 2:
                        accepted += (reached - accepted) * (0.5 if reached else FIRST_LEAP)
                        accepted, strain = min(accepted, ceiling), 0
                        count_use(FLOOR_LEAPS)
                    report(b"finding the best rate", self._basis.rank, self._pool.sources)
        return True

    cdef inline int _strain(self, double accepted, bint lacked_equations) noexcept nogil:
        """How much the last search speaks for a leap, which takes 2."""
        cdef int nodes = self._search.tree.nodes.count
        cdef bint has_risen = self._search.floor > accepted
        if use_of(FLOOR_LEAPS) != AS_MEASURED:
            return 2 * (has_risen and use_of(FLOOR_LEAPS) == ALWAYS)
        if nodes > 10 * LONG_SEARCH:
            return 2 if has_risen else lacked_equations
        return has_risen and nodes > LONG_SEARCH

    cdef double _lower_bound(self, double given, bint look_ahead) except? 1.0 nogil:
        """It takes ⌈L/K⌉ relays at least, and none can do better than its best equation."""
        cdef int needed = (self._pool.sources - 1) // self._pool.quota + 1, relay
        cdef double floor = given, cost
        if needed == self._pool.relays:
            for relay in range(needed):
                floor = max(floor, cut_cost(self.quotas, relay, best_cost(self._pool, relay)))
            for relay in range(needed if given == -INFINITY else 0):
                floor = self._generator.lists.raise_to_best(relay, floor, look_ahead)
            return floor
        self._heap.count = 0  # the `needed` lowest so far, with the highest of them on top
        for relay in range(self._pool.relays):
            cost = cut_cost(self.quotas, relay, best_cost(self._pool, relay))
            if self._heap.count == needed and -cost > self._heap.items[0].key:
                heap_pop(&self._heap)
            if self._heap.count < needed:
                heap_push(&self._heap, -cost, relay, 0)
        return max(floor, -self._heap.items[0].key)

    cdef int _queue_free_columns(self) except -1 nogil:
        """The hardest first, so that the floor is soon high, and the others are then easy."""
        cdef const Equation* item
        cdef int source, equation, at
        for source in range(self._pool.sources):
            self._best_costs[source] = INFINITY
        for equation in range(self._pool.count):
            item = &self._pool.items[equation]
            for at in range(item.start, item.start + item.size):
                source = self._pool.terms[at].source
                self._best_costs[source] = min(self._best_costs[source], item.cost)
            tick(&self.work, item.size)
        self._heap.count = 0
        for source in range(self._pool.sources):
            if is_free(self._basis, source):
                heap_push(&self._heap, -self._best_costs[source], source, 0)
                tick(&self.work, 10)
        return 0


@cython.final
cdef class Bottleneck(SearchStep):
    """The relays that hold the rate down.

    Take the equations that beat the best rate, and choose as many of them as can be. The bottleneck
    is the set of relays that have room in some such largest choice. There are two ways to find it:

    - From inside, by the backward search from the relays with room. At its end each member must be
      asked for further equations, so this serves for a few members.
    - From outside. Any other relay is a member if a search from its rows reaches a member.
    """

    cdef BackwardTree _members  # its relays are known to be in the bottleneck
    cdef bint _ends_at_members
    cdef SearchTree _failed  # all that the failed searches have reached

    def __cinit__(self, Exchange search):
        self._members = search.backward
        self._failed, self.proves_failures = SearchTree(search.basis), True

    cdef double room_key(self, int relay, int rows) noexcept nogil:
        """A member can be left with room, so a search may end there."""
        if self._ends_at_members and set_has(&self._members.relays, relay):
            return -INFINITY
        return SearchStep.room_key(self, relay, rows)

    cdef int solve(self, Solution* solution) except -1 nogil:
        """From any basis with no idle rows. It leaves a largest one that beats the best rate."""
        cdef int relay, i
        self.ceiling, self.horizon = better_than(solution.cost), as_good_as(solution.cost)
        self._ends_at_members = False
        self._drop_rows(self.ceiling)
        self._add_greedily(self.ceiling)
        if not self._search_from_inside():
            self._maximise()
            if not self._search_from_inside():
                self._search_from_outside()
        if self._basis.rank == self._pool.sources:
            broken(b"the best rate was beaten")
        memset(solution.bottleneck, 0, self._pool.relays)
        for i in range(self._members.relays.count):
            relay = self._members.relays.items[i]
            if relay < self._pool.relays:
                solution.bottleneck[relay] = True
        return 0

    cdef int _search_from_inside(self) except -1 nogil:
        """Returns whether it has found all members, which also proves the choice largest.

        It gives up at a free column, since that would raise the rank.
        """
        cdef int most = min(FEW_MEMBERS + self._pool.relays // FEW_MEMBERS, self._pool.relays - 1)
        cdef int seen = 0
        self._search.restart()
        self._members.begin(NULL, self.ceiling, True)
        while True:
            if self._members.relays.count > most + 1:
                return False
            if not (self._members.advance(self, self.ceiling) or self._members.ask(self)):
                self._members.prove(self._search.certificate, NONE)
                return True
            while seen < self._members.positions.count:
                if self._members.positions.items[seen] >= self._basis.max_rows:
                    return False
                seen += 1

    cdef int _maximise(self) except -1 nogil:
        """Search from each free column, until a whole round of searches has failed."""
        cdef int rank = NONE, source
        while rank < self._basis.rank:
            rank = self._basis.rank
            self._search.restart()
            self._failed.clear()
            for source in range(self._pool.sources):
                if is_free(self._basis, source) and self._close_unless(
                    self._search.fill(self, self._basis.max_rows + source, self.ceiling)
                ):
                    self._search.augment()
        return 0

    cdef int _search_from_outside(self) except -1 nogil:
        """After `_maximise`, add the members that the search from inside has not reached."""
        cdef int relay, equation, i
        # In a dense basis, a few equations reach most members, and a search costs as much as each.
        cdef int64_t enough = self._members.effort + FEW_MEMBERS * self._pool.relays
        while self._members.relays.count < self._pool.relays and self._members.effort < enough:
            if not self._members.advance(self, self.ceiling):
                break
        self._ends_at_members = True
        for i in range(self._failed.relays.count):
            self._search.parts[self._failed.relays.items[i]] = FAILED
        for relay in range(self._pool.relays):
            if self.room_key(relay, self._basis.chosen[relay].count) <= self.ceiling:
                self._members.add_end(relay)
        for relay in range(self._pool.relays):
            if not set_has(&self._members.relays, relay) and self._search.parts[relay] != FAILED:
                if self._close_unless(self._search.free(self, relay, NULL, NONE)):
                    self._members.add_end(relay)  # and each relay on the path can pass a row on
                    for i in range(self._search.entering.count):
                        equation = self._search.entering.items[i]
                        self._members.add_end(self._pool.items[equation].relay)
            report(b"finding the bottleneck", relay, self._pool.relays)
        cdef Failure failure = failure_of(self._failed, self, self.ceiling)
        return self._search.certificate.check_failure(self._failed, &failure)

    cdef bint _close_unless(self, bint found) noexcept nogil:
        """What a search reaches in vain leads nowhere, so later ones need not enter.

        One certificate covers all the failures, since among many ties each would be a long one.
        """
        cdef int i
        if found:
            return True
        self._failed.absorb(self._search.tree)
        for i in range(self._search.tree.relays.count):
            self._search.parts[self._search.tree.relays.items[i]] = FAILED
        return False


@cython.final
cdef class Cartesian(Step):
    """Algorithm 2: lower a threshold until the lists, cut at it, hold a full-rank matrix.

    The lists are whole, so a relay's equations have consecutive numbers. A relay that may decode
    several equations takes part as that many copies.
    """

    cdef Pool _pool
    cdef Echelon _echelon  # of the rows that the walk has chosen
    cdef int _copies  # of all relays
    cdef int* _cuts  # by relay: how many of its candidates are within the threshold
    cdef int* _choice  # by copy: the index of its candidate, and
    cdef int* _rows_before  # how many rows the earlier copies have

    def __cinit__(self, Pool pool, field):
        self._pool, self._echelon = pool, Echelon(pool.sources, pool.ring, field)
        self._copies = <object>pool.relays * pool.quota
        self._cuts = <int*>self.take(pool.relays, sizeof(int))
        self._choice = <int*>self.take(self._copies, sizeof(int))
        self._rows_before = <int*>self.take(self._copies, sizeof(int))

    cdef int solve(self, Solution* solution) except -1 nogil:
        """Fill in the rate, and the rows if there is full rank."""
        cdef int relays = self._pool.relays, offering = 0, relay, newest = 0, admitted
        cdef int* cuts = self._cuts
        cdef double threshold
        solution.has_rate, solution.full_rank, solution.cost = True, False, 0
        for relay in range(relays):
            cuts[relay] = 0
        while True:
            threshold, admitted = INFINITY, 0
            for relay in range(relays):
                threshold = min(threshold, _cost_at(self._pool, relay, cuts[relay]))
            if threshold > solution.ceiling:
                return 0
            for relay in range(relays):
                while _cost_at(self._pool, relay, cuts[relay]) == threshold:
                    offering += self._pool.quota * (cuts[relay] == 0)
                    cuts[relay] += 1
                    admitted, newest = admitted + self._pool.quota, relay
            tick(&self.work, relays)
            # All choices without a new candidate have failed. If there is just one, fix it.
            if offering >= self._pool.sources and self._first_of_full_rank(
                newest if admitted == 1 else NONE, solution.rows
            ):
                solution.has_rows, solution.full_rank, solution.cost = True, True, threshold
                return 0

    cdef int _first_of_full_rank(self, int pinned, int32_t* chosen) except -1 nogil:
        """Walk the Cartesian product in list order, dropping a dependent prefix at once."""
        cdef int copies = self._copies, sources = self._pool.sources, copy = 0, relay
        cdef const int* cuts = self._cuts
        cdef int* choice = self._choice
        cdef Vector vector
        choice[0] = cuts[0] - 2 if pinned == 0 else -1
        while copy >= 0:
            tick(&self.work, 1)
            self._echelon.truncate(self._rows_before[copy])
            relay = copy if self._pool.quota == 1 else copy // self._pool.quota
            choice[copy] += 1  # the index after the last candidate stands for "not used"
            if choice[copy] < cuts[relay]:
                chosen[self._echelon.size] = self._pool.lists[relay].first + choice[copy]
                vector = vector_of(self._pool, chosen[self._echelon.size])
                if self._echelon.contains(vector):
                    continue
                self._echelon.keep(vector)
            elif (
                choice[copy] > cuts[relay] or copy == pinned
                or self._echelon.size + copies - copy <= sources
            ):
                copy -= 1
                continue
            if self._echelon.size == sources:
                return True
            copy += 1
            self._rows_before[copy] = self._echelon.size
            choice[copy] = cuts[copy] - 2 if copy == pinned else -1
        return False


cdef inline double _cost_at(Pool pool, int relay, int index) noexcept nogil:
    cdef const RelayList* member = &pool.lists[relay]
    if member.first == NONE or member.first + index > member.last:
        return INFINITY
    return pool.items[member.first + index].cost
