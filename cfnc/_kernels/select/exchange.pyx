"""The one search of the selection: for an augmenting path of matroid intersection.

It begins at *roots*, which are positions of the basis that are to be filled anew. An equation at
which a root's functional is not zero could fill it. If that equation's relay has room, the search
is over. If not, the relay would have to give up one of its rows, so their positions become *nodes*
too, and are searched from in turn.

Like Dijkstra's search, it goes by rising keys, so the highest key on its path is the least
possible, if the criterion `wants_least`. It knows nothing of the objective. It asks a `Criterion`
for an equation's key and for a relay's room, and the `Generator` for equations that the pool lacks.

Each search is one call: `fill`, `free` or `resume`. It proves what it reports, which is that it had
to fail, or to raise its floor. After a success, `augment` makes the exchanges. After a failure,
`split` may keep later searches on their own side. A long search is helped by the `backward` one.
docs/method.md has the argument, and follows one search step by step.
"""

cimport cython
from libc.math cimport INFINITY, nextafter
from libc.string cimport memset

from cfnc._kernels.core.base cimport INTEGERS, Vector, broken, grow, tick
from cfnc._kernels.core.containers cimport (
    HeapEntry, append, clear_stamps, heap_pop, heap_push, is_stamped, set_add, set_has,
    set_index, stamp,
)
from cfnc._kernels.core.margins cimport SINGLE_MARGIN
from cfnc._kernels.core.paths cimport (
    ALWAYS, BACKWARD_SEARCH, COMBINED_FUNCTIONALS, DISTANCE_LABELS, NETWORK_PARTS, NEVER, count_use,
    use_of,
)
from cfnc._kernels.select.basis cimport Chosen, equation_in, next_chosen, row_of, value_at
from cfnc._kernels.select.pool cimport (
    NONE, Equation, Posting, RelayList, drop_posting, next_within, prefetch, prefetch_run,
    vector_of,
)
from cfnc._kernels.select.quotas cimport cut_cost, quota_at
from cfnc._kernels.select.tree cimport CLOSED, is_open

cdef extern from *:
    """
    #ifndef CFNC_CHECKED
    #define CFNC_CHECKED 0
    #endif
    """
    const bint CHECKED_BUILD "CFNC_CHECKED"

cdef enum:  # how a candidate would enter
    BY_EXCHANGE  # its relay is reached, unless it has room
    BY_ROOM  # its relay has been reached, and has room from this key on

cdef enum:
    LONG_EQUATION = 4  # times a functional's sources, from which it is read only where they meet
    DENSE_SUPPORT = 6  # sources of a functional, from which it pays to combine the next ones
    MOST_VERIFIED = 100  # sources, up to which the checked build verifies each exchange
    LEAST_PART = 8  # relays, from which a part repays a second look at its border
    STEER_AFTER = 4000  # effort, below which no search is worth steering
    HEAD_START = 60  # the effort of most searches that are quick, which need no backward half
    FEW_SOURCES = 24  # up to which no search is long
    CACHED_EQUATIONS = 50000  # up to which the pool stays in the processor's cache
    AHEAD = 3  # nodes, whose postings are fetched early
    CHOOSY_EFFORT = 1000  # up to which a search that needs no least key still goes by the keys
    ALL_EFFORT = 2000000000  # more than a head start or a distance can be
    NO_PART = -2  # and so no relay is in it


@cython.final
cdef class Exchange(Workspace):
    def __cinit__(self, Pool pool, Generator generator, field):
        self.pool, self.generator, self.basis = pool, generator, Basis(pool, field)
        generator.lists.pool = pool
        self.tree, self.certificate = SearchTree(self.basis), Certificate(self.basis, field)
        self.quotas = Quotas(pool.relays, pool.quota, 1 if pool.ring == INTEGERS else 2, NULL, NULL)
        self.quotas.first_costs = <double*>self.take(pool.relays, sizeof(double))
        self.tree.parts = self.parts = <int32_t*>self.take(pool.relays + 1, sizeof(int32_t))
        self.backward = BackwardTree(self.tree, generator)
        self._is_expanded = <char*>self.take(pool.sources, sizeof(char))
        self.own(&self._hints.items)
        self.own(&self._deferred.items)
        self.own(&self.entering.items)
        self.own(&self._leaving.items)
        self.own(&self._candidates.items)
        self.own(&self._met.stamps)
        self.own(&self._long.items)
        self.own(&self._seen.stamps)
        self.own(&self._sums)

    cdef void restart(self) noexcept nogil:
        """Begin a step. All relays are then in one part."""
        memset(self.parts, 0, (self.pool.relays + 1) * sizeof(int32_t))
        self.tree.part = self._last_part = self._unsteered = self.effort = 0
        self._roomy_part = 0
        if <int64_t>self.pool.relays * self.pool.quota == self.pool.sources == self.basis.rank:
            if self.pool.lists[self.pool.relays].first_unlisted == NONE:  # nor an idle relay
                self._roomy_part = NO_PART
        self.backward.begin(NULL, -INFINITY, False)

    # The three searches return whether a relay with room or a goal was reached.

    cdef int fill(self, Criterion criterion, int position, double floor) except -1 nogil:
        """Search for a way to fill one position anew."""
        cdef int row = equation_in(self.basis, position)
        self._begin(criterion, floor, NONE if row == NONE else self.pool.items[row].relay)
        self._add_node(position, NONE)
        if row == NONE:
            self._steer(criterion)
        else:
            self._begin_backward(criterion, NULL)
            self.backward.add_end(self.pool.items[row].relay)
        return self._finish(criterion, self._run(criterion))

    cdef int free(
        self, Criterion criterion, int relay, const StampSet* kept, int candidate
    ) except -1 nogil:
        """Search for any way to free one of a relay's rows, but none of those that are `kept`.

        It may be for a candidate of that relay. The rows that this could replace are then *goals*.
        """
        self._begin(criterion, criterion.ceiling, relay)
        self._add_rows(relay, NONE, kept)
        self._candidate = candidate
        if candidate != NONE:
            self._begin_backward(criterion, kept)
            self.backward.follow(candidate, 0)
            self._goals = self.backward.relays.count
        return self._finish(criterion, self._run(criterion))

    cdef int resume(self, Criterion criterion) except -1 nogil:
        """Go on after a row's search has failed, once the criterion allows other equations.

        It keeps the tree, and meets only the blocked equations again. So those that were taken must
        still be allowed, and the ceiling, the closed relays and all room unchanged.
        """
        cdef int blocked = <int>self.tree.blocked.count, end = self.backward.relays.items[0], i
        cdef bint found = False
        self._require(not self._has_path)
        self.tree.blocked.count = 0
        self.generator.begin()
        self._begin_backward(criterion, NULL)
        self.backward.add_end(end)
        for i in range(blocked):  # one that stays blocked is written back at or before its place
            found = found or self._meet(criterion, self.tree.blocked.items[i])
        return self._finish(criterion, found or self._run(criterion))

    cdef int augment(self) except -1 nogil:
        """Make the exchanges of the path that was found."""
        cdef int i
        self._require(self._has_path)
        for i in range(self._leaving.count):
            self.basis.exchange(self._leaving.items[i], self.entering.items[i])
        self.basis.refactor()
        return self.basis.verify() if CHECKED_BUILD and self.pool.sources <= MOST_VERIFIED else 0

    cdef int split(self) except -1 nogil:
        """After a failure at full rank: make a part of the side that had nowhere to go.

        One side's equations lie in the span of its own rows, and the other side has no room. So no
        exchange will ever pass between them, as long as no more is allowed than in that search.
        """
        cdef const SparseSet* side = self._failed_side()
        cdef int i
        self._require(not self._has_path)
        self._last_part += 1
        for i in range(side.count):
            self.parts[side.items[i]] = self._last_part
        if self._failed_backwards and self.backward.has_rooms:
            self._roomy_part = self._last_part
        return 0

    cdef int split_if_closed(self, Criterion criterion) except -1 nogil:
        """As `split`, for a row's search, if the criterion has since allowed no way out."""
        cdef int count = self._failed_side().count, i
        self._require(not self._has_path)
        if use_of(NETWORK_PARTS) == NEVER or count < (
            1 if use_of(NETWORK_PARTS) == ALWAYS else LEAST_PART
        ):
            return 0
        if self._failed_backwards:
            self.backward.ask_again()
            while self.backward.ask(criterion):
                if self.backward.relays.count > count:
                    return 0
            self.backward.prove(self.certificate, NONE)
        else:
            self._begin(criterion, criterion.ceiling, self.tree.relays.items[0])
            for i in range(count):  # the set still has them in this order
                self._add_rows(self.tree.relays.items[i], NONE, NULL)
            self._ends_anywhere = True
            if self._finish(criterion, self._run(criterion)):
                return 0
        count_use(NETWORK_PARTS)
        return self.split()

    cdef inline const SparseSet* _failed_side(self) noexcept nogil:
        return &self.backward.relays if self._failed_backwards else &self.tree.relays

    cdef int _run(self, Criterion criterion) except -1 nogil:
        """Search until a relay with room or a goal is reached. Returns whether one was.

        Each turn takes the first of these steps that is possible, so the floor rises only when
        nothing below it is left, in the pool or outside it. Either end may show a failure.
        """
        cdef HeapEntry candidate
        cdef int known, relay
        cdef bint found = False
        while not found:
            known = self.pool.count
            if self._candidates.count and self._candidates.items[0].key <= self.floor:
                candidate = heap_pop(&self._candidates)
                self._last = candidate.item
                relay = self.pool.items[candidate.item].relay
                found = candidate.tag == BY_ROOM or self._attach(criterion, candidate.item, relay)
            elif self._is_behind():
                if not self._step_back(criterion):
                    return False
                found = self._meet_new(criterion, known)
            elif self._expanded < self.tree.nodes.count:
                found = self._expand_next(criterion)
            elif self._deferred.count:
                found = self._meet_deferred(criterion)
            elif self.generator.generate(
                self.tree, criterion, self.floor, self._best_key(), self._ceiling
            ):
                found = self._meet_new(criterion, known)
            elif self._candidates.count:
                self._raise_floor(criterion)
            else:
                return False
        return True

    cdef int _begin(self, Criterion criterion, double floor, int relay) except -1 nogil:
        """In a relay's part. A free column has no relay, and is searched in the first."""
        self.tree.clear()
        self.tree.part = 0 if relay == NONE else self.parts[relay]
        clear_stamps(&self._met)
        self._candidates.count = self._hints.count = self._expanded = self._failure.nodes = 0
        self.floor, self._ceiling, self._nearest = floor, criterion.ceiling, INFINITY
        self._deferred.count, self._defers = 0, criterion.wants_least and floor < criterion.ceiling
        self._changes, self._candidate = self.basis.changes, NONE
        self._unsteered, self.effort, self._goals = self._unsteered + self.effort, 0, 0
        self._walks_back = self._failed_backwards = self._ends_anywhere = False
        self.generator.begin()
        return self.pool.update_index()

    cdef inline void _add_node(self, int position, int taken) noexcept nogil:
        self.tree.taken[self.tree.nodes.count] = taken
        self._is_expanded[self.tree.nodes.count] = False
        set_add(&self.tree.nodes, position)

    cdef inline void _add_rows(self, int relay, int taken, const StampSet* kept) noexcept nogil:
        cdef const Chosen* chosen = &self.basis.chosen[relay]
        cdef int equation = chosen.first
        self.tree.reach(relay)
        if chosen.count == 1 and kept == NULL:
            if self.basis.equation_at[chosen.last_row] == equation:  # which saves a cache miss
                self._add_node(chosen.last_row, taken)
                return
        while equation != NONE:
            if kept == NULL or not is_stamped(kept, equation):
                self._add_node(row_of(self.basis, equation), taken)
            equation = next_chosen(self.basis, equation)

    cdef int _steer(self, Criterion criterion) except -1 nogil:
        """Measure the distances to the relays with room anew, once the searches have paid for it.

        They serve many searches. As exchanges outdate them they steer worse, but never wrongly.
        """
        cdef int64_t paid = self._unsteered
        if use_of(DISTANCE_LABELS) == NEVER or (
            use_of(DISTANCE_LABELS) != ALWAYS
            and paid < STEER_AFTER + max(self.backward.effort, self.pool.count)
        ):
            return 0
        self.backward.begin(NULL, self.floor, True)
        while self.backward.advance(criterion, self.floor):
            if self.backward.effort > STEER_AFTER + 4 * paid:  # as in a dense basis
                break
        self._unsteered = 0
        count_use(DISTANCE_LABELS)
        return 0

    cdef inline void _begin_backward(
        self, Criterion criterion, const StampSet* kept
    ) noexcept nogil:
        self.backward.begin(kept, criterion.ceiling, self.tree.part == self._roomy_part)
        self._failed_backwards, self._compared = False, 0
        self._head_start = HEAD_START if self.pool.sources > FEW_SOURCES else ALL_EFFORT
        if use_of(BACKWARD_SEARCH) == ALWAYS:
            self._head_start = -ALL_EFFORT
        self._walks_back = use_of(BACKWARD_SEARCH) != NEVER and (
            self.floor >= criterion.ceiling or not criterion.wants_least
        )

    cdef inline bint _is_behind(self) noexcept nogil:
        """Whether it is the backward search's turn. It waits if the other may be about to fail."""
        return (
            self._walks_back and self.backward.effort < self.effort - self._head_start
            and (self._expanded < self.tree.nodes.count or self._candidates.count)
        )

    cdef int _step_back(self, Criterion criterion) except -1 nogil:
        """One step of the backward search, which stops where it meets a node. False at its end."""
        cdef int node
        if not self.backward.advance(criterion, self.floor):
            if self.backward.next_key() < INFINITY:  # no path has lower keys, as far as is known
                self.floor = self.backward.next_key()
            elif not self.backward.ask(criterion):
                self._failed_backwards = True
                count_use(BACKWARD_SEARCH)
                return False
        while self._compared < self.backward.positions.count:
            node = set_index(&self.tree.nodes, self.backward.positions.items[self._compared])
            self._compared += 1
            if node != NONE:
                self._walks_back = False
                heap_push(&self._hints, ALL_EFFORT, node, 0)
        return True

    cdef int _finish(self, Criterion criterion, bint found) except -1 nogil:
        """Prove the failure, or that the search would have failed below its floor."""
        cdef Failure before = self._failure
        self._has_path = found
        if found:
            if self._failure.nodes and criterion.wants_least:
                self.certificate.check_failure(self.tree, &self._failure)
            self._trace(self._last)
        elif self._failed_backwards:
            self.backward.prove(self.certificate, self._candidate)
        elif not criterion.proves_failures:
            self._failure = failure_of(self.tree, criterion, criterion.ceiling)
            if not (  # or else `resume` has met nothing new, and the last proof still holds
                before.nodes == self._failure.nodes and before.ceiling == self._failure.ceiling
                and before.equations == self._failure.equations
            ):
                self.certificate.check_failure(self.tree, &self._failure)
        return found

    cdef inline int _require(self, bint condition) except -1 nogil:
        """And that the basis is still the one that was searched."""
        if not condition or self._changes != self.basis.changes:
            broken(b"a search was used out of turn")
        return 0

    # The methods from here to `_attach` return whether the search is over.

    cdef inline int _expand_next(self, Criterion criterion) except -1 nogil:
        """The node that is nearest to an end, if one is known; or else the next in order."""
        cdef int first = self._expanded, waiting = self.tree.nodes.count - first
        cdef bint combines = self._combines()
        if self._hints.count and (
            not combines or self._hints.items[0].key < self._nearest
            or 2 * self.basis.support_size < waiting
        ):
            self._nearest = min(self._nearest, self._hints.items[0].key)
            first = heap_pop(&self._hints).item
            self.backward.avoid(self.basis.notes[self.tree.nodes.items[first]].relay)
        elif combines and waiting > 1:
            self._expanded, self._hints.count = self.tree.nodes.count, 0
            return self._expand(criterion, first, waiting)
        else:
            self._expanded += 1
        if self._is_expanded[first]:
            return False
        self._is_expanded[first] = True
        if self.pool.count > CACHED_EQUATIONS:
            self._fetch_ahead(self._hints.items[0].item if self._hints.count else first + AHEAD)
        return self._expand(criterion, first, 1)

    cdef inline void _fetch_ahead(self, int node) noexcept nogil:
        """The postings that a node is likely to need. In a large network no cache has them."""
        cdef int row = self.tree.nodes.items[min(node, self.tree.nodes.count - 1)], at
        if row < self.basis.max_rows:
            at = self.basis.notes[row].source
            at = self.pool.first_posting[at if at != NONE else self.basis.echelon.rows[row].pivot]
            prefetch(&self.basis.echelon.rows[row])
            prefetch_run(self.pool, &self.pool.postings[max(at, 0)])

    cdef int _expand(self, Criterion criterion, int first, int count) except -1 nogil:
        """Meet the known equations at which the functionals of some nodes are not zero."""
        cdef int equation, i
        self.basis.compute_functional(&self.tree.nodes.items[first], count)
        if count > 1:
            self.tree.combined = True
            count_use(COMBINED_FUNCTIONALS)
        self._long.count = 0
        clear_stamps(&self._seen)
        for i in range(self.basis.support_size):
            set_add(&self.tree.sources, self.basis.support[i])
            if self._visit_source(criterion, self.basis.support[i]):
                return True
        for i in range(self._long.count):
            equation = self._long.items[i]
            if self._sums[equation] and self._meet(criterion, equation):
                return True
        return False

    cdef inline int _visit_source(self, Criterion criterion, int source) except -1 nogil:
        """Meet the useful equations that contain a source. A long one only gets this term added."""
        cdef const Posting* posting
        cdef double horizon = criterion.source_horizon(source)
        cdef bint defers = self._defers and self.basis.support_size < DENSE_SUPPORT
        cdef double enough = -INFINITY  # a unit vector whose rounded cost is less needs no test
        if criterion.wants_least and self.quotas.capacities == NULL and self.floor < -1e-30:
            enough = self.floor * (1 + 3 * SINGLE_MARGIN)
        cdef int at = self.pool.first_posting[source], before = NONE, steps = 0, equation
        while at != NONE:
            posting, steps = &self.pool.postings[at], steps + 1
            equation = posting.equation
            if self.tree.is_reached[posting.relay]:
                before, at = at, posting.next
                continue
            if (posting.cost > horizon or self.parts[posting.relay] == CLOSED) and (
                self._is_out_for_good(criterion, equation)
            ):
                at = drop_posting(self.pool, source, before, at)
                continue
            before, at = at, posting.next
            if not is_open(self.tree, posting.relay):
                continue
            if posting.term == NONE and posting.cost < enough:
                self._last = equation
                if self._attach(criterion, equation, posting.relay):
                    return True
            elif defers and posting.cost > self.floor:
                append(&self._deferred, before)
            elif self._is_within(criterion, equation) and not is_stamped(&self._met, equation):
                if self.pool.items[equation].size > LONG_EQUATION * self.basis.support_size:
                    self._add_term(equation, posting.term)
                elif self._is_new_and_nonzero(equation) and self._meet(criterion, equation):
                    return True
        self.effort += steps + 1
        if not criterion.wants_least and self.effort > CHOOSY_EFFORT:
            self.floor = self._ceiling  # the low keys alone may lead all over the network
        return tick(&self.work, steps)

    cdef inline bint _is_within(self, Criterion criterion, int equation) noexcept nogil:
        cdef const Equation* item = &self.pool.items[equation]
        return cut_cost(criterion.quotas, item.relay, item.cost) <= criterion.ceiling

    cdef inline bint _is_out_for_good(self, Criterion criterion, int equation) noexcept nogil:
        """For an equation of a closed relay, or one that costs more than a source's horizon."""
        cdef const Equation* item = &self.pool.items[equation]
        cdef const RelayList* known = &self.pool.lists[item.relay]
        if row_of(self.basis, equation) != NONE:
            return False
        if self.parts[item.relay] == CLOSED:
            return True
        # A blocked equation is kept where it may show the generator that it hides another.
        return item.cost > criterion.horizon or (
            item.size == 1 and known.limit > criterion.horizon and not known.lists_mixed
        )

    cdef int _meet_new(self, Criterion criterion, int first) except -1 nogil:
        """Meet the useful ones of the equations that have come into the pool, from this one on."""
        cdef int equation
        self.pool.update_index()
        for equation in range(first, self.pool.count):
            if self._meet_if_useful(criterion, equation):
                return True
        return False

    cdef int _meet_deferred(self, Criterion criterion) except -1 nogil:
        """Those above the floor, of the relays that have still not been reached."""
        cdef const Posting* posting
        cdef int count = <int>self._deferred.count, i
        self._deferred.count = 0
        for i in range(count):
            posting = &self.pool.postings[self._deferred.items[i]]
            if not self.tree.is_reached[posting.relay]:
                if self._meet_if_useful(criterion, posting.equation):
                    return True
        return False

    cdef inline int _meet_if_useful(self, Criterion criterion, int equation) except -1 nogil:
        return (
            is_open(self.tree, self.pool.items[equation].relay)
            and self._is_within(criterion, equation) and not is_stamped(&self._met, equation)
            and self.tree.is_nonzero_at(vector_of(self.pool, equation))
            and self._meet(criterion, equation)
        )

    cdef inline int _meet(self, Criterion criterion, int equation) except -1 nogil:
        """Attach a useful equation now, or make it a candidate, or note that it is blocked."""
        cdef int relay = self.pool.items[equation].relay
        cdef double cost = cut_cost(criterion.quotas, relay, self.pool.items[equation].cost)
        cdef double key = criterion.key(cost, vector_of(self.pool, equation)), room_key
        stamp(&self._met, equation)
        if key == INFINITY:
            return append(&self.tree.blocked, equation)
        if key <= self.floor:
            self._last = equation
            return self._attach(criterion, equation, relay)
        if key <= self._ceiling:
            heap_push(&self._candidates, key, equation, BY_EXCHANGE)
            room_key = criterion.room_key(relay, self.basis.chosen[relay].count)
            self._ceiling = min(self._ceiling, max(key, room_key))
        return False

    cdef int _attach(self, Criterion criterion, int equation, int relay) except -1 nogil:
        """Let an equation's relay decode it. Without room for that, its rows become nodes."""
        cdef int first = self.tree.nodes.count, node
        if self.tree.is_reached[relay]:
            return False
        cdef double room_key = criterion.room_key(relay, self.basis.chosen[relay].count)
        if room_key <= self.floor or self._ends_anywhere:
            return True
        if room_key <= self._ceiling:
            heap_push(&self._candidates, room_key, equation, BY_ROOM)
            self._ceiling = room_key
        self._add_rows(relay, equation, NULL)
        cdef int place = set_index(&self.backward.relays, relay)
        if 0 <= place < self._goals:
            self._last = self._candidate
            return True
        for node in range(first, first if place == NONE else self.tree.nodes.count):
            self._walks_back = False
            heap_push(&self._hints, self.backward.distances[relay], node, 0)
        return False

    cdef inline int _is_new_and_nonzero(self, int equation) except -1 nogil:
        """Whether the functional is not zero at an equation, which this expansion has not seen."""
        cdef Vector vector = vector_of(self.pool, equation)
        if vector.size == 1 and self.pool.largest < self.basis.echelon.field.p:
            return True  # its one entry is too small to be a multiple of the prime
        cdef int row = row_of(self.basis, equation)
        if row != NONE:  # a functional is zero at all rows but its own
            return set_has(&self.tree.nodes, row)
        if is_stamped(&self._seen, equation):
            return False
        stamp(&self._seen, equation)
        self.work += vector.size // 4
        return value_at(self.basis, vector, 0) != 0

    cdef inline int _add_term(self, int equation, int at) except -1 nogil:
        """Add one term's share to the functional's value at an equation."""
        if not is_stamped(&self._seen, equation):
            stamp(&self._seen, equation)
            append(&self._long, equation)
            self._sums = <int32_t*>grow(self._sums, &self._sum_capacity, equation, sizeof(int32_t))
            self._sums[equation] = 0
        self._sums[equation] = value_at(
            self.basis, Vector(&self.pool.terms[at], 1), self._sums[equation]
        )
        return 0

    cdef inline bint _combines(self) noexcept nogil:
        """Whether to expand all waiting nodes by one combination of their functionals.

        That costs no more than one dense functional. It may miss an equation by chance, which the
        certificate would notice. So it is only for the prime that stands in for the rationals.
        """
        if self.basis.echelon.field.prime_x == 0 or use_of(COMBINED_FUNCTIONALS) == NEVER:
            return False
        return use_of(COMBINED_FUNCTIONALS) == ALWAYS or (
            self.effort > 0 and self.basis.support_size >= DENSE_SUPPORT
        )

    cdef inline double _best_key(self) noexcept nogil:
        """That of the best candidate. Those whose relays have since been reached are dropped."""
        cdef const HeapEntry* best
        while self._candidates.count:
            best = &self._candidates.items[0]
            if best.tag == BY_ROOM or not self.tree.is_reached[self.pool.items[best.item].relay]:
                return best.key
            heap_pop(&self._candidates)
        return INFINITY

    cdef inline void _raise_floor(self, Criterion criterion) noexcept nogil:
        """To the best candidate's key; or all the way, where that may be and nodes come in bulk."""
        if criterion.wants_least or not self._combines():
            self.floor = self._candidates.items[0].key
        else:
            self.floor = self._ceiling
        self._failure = failure_of(self.tree, criterion, nextafter(self.floor, -INFINITY))

    cdef int _trace(self, int equation) except -1 nogil:
        """Set `entering` to the path from a useful equation back to a root.

        Each equation on it fills the earliest node that it can. So the functionals and the
        equations form a triangular matrix, and the exchange along the path keeps the rank.
        """
        cdef int later = self.tree.nodes.count, node
        self.entering.count = self._leaving.count = 0
        while equation != NONE:
            node = self.tree.first_node(vector_of(self.pool, equation))
            if not 0 <= node < later:
                broken(b"a path does not lead back to a root")
            append(&self.entering, equation)
            append(&self._leaving, equation_in(self.basis, self.tree.nodes.items[node]))
            equation, later = self.tree.taken[node], node
        return 0


cdef class SearchStep(Criterion):
    """A step of the selection that runs the search, as its criterion."""

    def __cinit__(self, Exchange search):
        self._search, self._generator = search, search.generator
        self._pool, self._basis = search.pool, search.basis
        self.quotas, self.horizon, self.wants_least = &search.quotas, INFINITY, True

    cdef int _add_greedily(self, double limit) except -1 nogil:
        """Choose the known equations within a limit that need no exchange."""
        cdef int relay, equation, quota
        for relay in range(self._pool.relays if limit > -INFINITY else 0):
            quota, equation = quota_at(self.quotas, relay, limit), NONE
            while self._basis.chosen[relay].count < quota:
                equation = next_within(self._pool, relay, equation, limit)
                if equation == NONE or self._basis.rank == self._pool.sources:
                    break
                if row_of(self._basis, equation) == NONE:
                    self._basis.try_add(equation)
            tick(&self.work, 1)
        return 0

    cdef int _drop_rows(self, double limit) except -1 nogil:
        """Those that cost more than a limit, or are past their relay's quota there."""
        cdef int relay, equation, following, quota
        for relay in range(self._pool.relays):
            quota, equation = quota_at(self.quotas, relay, limit), self._basis.chosen[relay].first
            while equation != NONE:
                following = next_chosen(self._basis, equation)
                if self._basis.chosen[relay].count > quota or (
                    self._pool.items[equation].cost > limit
                ):
                    self._basis.remove(equation)
                equation = following
        return self._basis.refactor()
