"""The one search of the selection: for an augmenting path of matroid intersection.

It begins at *roots*, which are positions of the basis that are to be filled anew. An equation at
which a root's functional is not zero could fill it. If that equation's relay has room, the search
is over. If not, the relay would have to give up one of its rows, so their positions become *nodes*
too, and are searched from in turn.

Like Dijkstra's search, it goes by rising keys, so the highest key on its path is the least
possible, if the criterion `wants_least`. It knows nothing of the objective. It asks a `Criterion`
for an equation's key and for a relay's room, and the `Generator` for equations that the pool lacks.

Each search is one call: `fill`, `free` or `resume`. It proves what it reports, which is that it had
to fail, or to raise its floor. After a success, `augment` makes the exchanges.
docs/method.md has the argument, and follows one search step by step.
"""

cimport cython
from libc.math cimport INFINITY, nextafter

from cfnc._kernels.core.base cimport INTEGERS, Vector, broken, grow, tick
from cfnc._kernels.core.containers cimport (
    HeapEntry, append, clear_stamps, heap_pop, heap_push, is_stamped, make_sparse_set, set_add,
    set_has, stamp,
)
from cfnc._kernels.core.paths cimport ALWAYS, COMBINED_FUNCTIONALS, NEVER, count_use, use_of
from cfnc._kernels.select.basis cimport equation_in, next_chosen, row_of, value_at
from cfnc._kernels.select.pool cimport (
    NONE, Equation, Posting, RelayList, drop_posting, next_within, vector_of,
)
from cfnc._kernels.select.quotas cimport cut_cost, quota_at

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


@cython.final
cdef class Exchange(Workspace):
    def __cinit__(self, Pool pool, Generator generator, field):
        self.pool, self.generator, self.basis = pool, generator, Basis(pool, field)
        generator.lists.pool = pool
        self.tree, self.certificate = SearchTree(self.basis), Certificate(self.basis, field)
        self.quotas = Quotas(pool.relays, pool.quota, 1 if pool.ring == INTEGERS else 2, NULL, NULL)
        self.quotas.first_costs = <double*>self.take(pool.relays, sizeof(double))
        self.own(&self.entering.items)
        self.own(&self._leaving.items)
        self.own(&self._candidates.items)
        self.own(&self._met.stamps)
        self.own(&self._long.items)
        self.own(&self._seen.stamps)
        self.own(&self._sums)

    # The three searches return whether a relay with room or a goal was reached.

    cdef int fill(self, Criterion criterion, int position, double floor) except -1 nogil:
        """Search for a way to fill one position anew."""
        self._begin(criterion, floor)
        self._add_node(position, NONE)
        return self._finish(criterion, self._run(criterion))

    cdef int free(self, Criterion criterion, int relay, const StampSet* kept) except -1 nogil:
        """Search for any way to free one of a relay's rows, but none of those that are `kept`."""
        cdef int equation = self.basis.chosen[relay].first
        self._begin(criterion, criterion.ceiling)
        set_add(&self.tree.relays, relay)
        while equation != NONE:
            if kept == NULL or not is_stamped(kept, equation):
                self._add_node(row_of(self.basis, equation), NONE)
            equation = next_chosen(self.basis, equation)
        return self._finish(criterion, self._run(criterion))

    cdef int resume(self, Criterion criterion) except -1 nogil:
        """Go on after a failure, once the criterion allows other equations than it did.

        It keeps the tree, and meets only the blocked equations again. So those that were taken must
        still be allowed, and the ceiling, the closed relays and all room unchanged.
        """
        cdef int blocked = <int>self.tree.blocked.count, i
        self._require(not self._has_path)
        self.tree.blocked.count = 0
        self.generator.begin()
        for i in range(blocked):  # one that stays blocked is written back at or before its place
            if self._meet(criterion, self.tree.blocked.items[i]):
                return self._finish(criterion, True)
        if self._run(criterion):
            return self._finish(criterion, True)
        if self.tree.nodes.count == self._failure.nodes:
            if self.pool.count == self._failure.equations:  # so the last proof still holds
                return False
        return self._finish(criterion, False)

    cdef int augment(self, int candidate) except -1 nogil:
        """Make the exchanges of the path that was found; or, given one, of a candidate's path.

        A candidate is a useful equation of a relay that `free` began at.
        """
        cdef int i
        if candidate != NONE:
            self._trace(candidate)
        self._require(self.entering.count > 0)
        for i in range(self._leaving.count):
            self.basis.exchange(self._leaving.items[i], self.entering.items[i])
        self.basis.refactor()
        return self.basis.verify() if CHECKED_BUILD and self.pool.sources <= MOST_VERIFIED else 0

    cdef int rule_out(self, int equation) except -1 nogil:
        """Prove that an equation is of no use to the failed search, as it seems to be."""
        self._require(not self._has_path)
        return self.certificate.check_also(self.tree, &self._failure, equation)

    cdef int _run(self, Criterion criterion) except -1 nogil:
        """Search until a relay with room or a goal is reached. Returns whether one was.

        Each turn takes the first of these steps that is possible, so the floor rises only when
        nothing below it is left, in the pool or outside it.
        """
        cdef HeapEntry candidate
        cdef int known
        cdef bint found = False
        while not found:
            known = self.pool.count
            if self._candidates.count and self._candidates.items[0].key <= self.floor:
                candidate = heap_pop(&self._candidates)
                self._last = candidate.item
                found = candidate.tag == BY_ROOM or self._attach(criterion, candidate.item)
            elif self._expanded < self.tree.nodes.count:
                found = self._expand_next(criterion)
            elif self.generator.generate(self.tree, criterion, self._best_key(), self._ceiling):
                found = self._meet_new(criterion, known)
            elif self._candidates.count:
                self._raise_floor(criterion)
            else:
                return False
        return True

    cdef int _begin(self, Criterion criterion, double floor) except -1 nogil:
        self.tree.clear()
        clear_stamps(&self._met)
        self._candidates.count = self._expanded = self._failure.nodes = 0
        self.floor, self._ceiling, self._hinted = floor, criterion.ceiling, NONE
        self._changes = self.basis.changes
        self.generator.begin()
        return self.pool.update_index()

    cdef inline void _add_node(self, int position, int taken) noexcept nogil:
        self.tree.taken[self.tree.nodes.count] = taken
        set_add(&self.tree.nodes, position)

    cdef int _finish(self, Criterion criterion, bint found) except -1 nogil:
        """Prove the failure, or that the search would have failed below its floor."""
        self._has_path = found
        if not found:
            self._failure = failure_of(self.tree, criterion, criterion.ceiling)
        elif not criterion.wants_least:
            self._failure.nodes = 0
        if self._failure.nodes and not criterion.proves_failures:
            self.certificate.check_failure(self.tree, &self._failure)
        self._trace(self._last if found else NONE)
        return found

    cdef inline int _require(self, bint condition) except -1 nogil:
        """And that the basis is still the one that was searched."""
        if not condition or self._changes != self.basis.changes:
            broken(b"a search was used out of turn")
        return 0

    # The methods from here to `_attach` return whether the search is over.

    cdef inline int _expand_next(self, Criterion criterion) except -1 nogil:
        cdef int first = self._expanded, hinted = self._hinted
        if hinted != NONE:
            self._hinted = NONE
            return self._expand(criterion, hinted, 1)
        self._expanded = self.tree.nodes.count if self._combines() else first + 1
        return self._expand(criterion, first, self._expanded - first)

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
        cdef const Posting* postings = self.pool.postings
        cdef const Equation* item
        cdef double horizon = criterion.source_horizon(source)
        cdef int at = self.pool.first_posting[source], before = NONE, steps = 0, equation
        cdef bint is_open
        while at != NONE:
            equation, steps = postings[at].equation, steps + 1
            item = &self.pool.items[equation]
            if (item.cost > horizon or set_has(&criterion.closed, item.relay)) and (
                self._is_out_for_good(criterion, equation)
            ):
                at = drop_posting(self.pool, source, before, at)
                continue
            is_open = not (set_has(&self.tree.relays, item.relay) or _is_excluded(criterion, item))
            if is_open and not is_stamped(&self._met, equation):
                if item.size > LONG_EQUATION * self.basis.support_size:
                    self._add_term(equation, at)
                elif self._is_new_and_nonzero(equation) and self._meet(criterion, equation):
                    return True
            before, at = at, postings[at].next
        return tick(&self.work, steps)

    cdef inline bint _is_out_for_good(self, Criterion criterion, int equation) noexcept nogil:
        """For an equation of a closed relay, or one that costs more than a source's horizon."""
        cdef const Equation* item = &self.pool.items[equation]
        cdef const RelayList* known = &self.pool.lists[item.relay]
        if row_of(self.basis, equation) != NONE:
            return False
        if set_has(&criterion.closed, item.relay):
            return criterion.stays_closed
        # A blocked equation is kept where it may show the generator that it hides another.
        return item.cost > criterion.horizon or (
            item.size == 1 and known.limit > criterion.horizon and not known.lists_mixed
        )

    cdef int _meet_new(self, Criterion criterion, int first) except -1 nogil:
        """Meet the useful ones of the equations that have come into the pool, from this one on."""
        cdef int equation
        self.pool.update_index()
        for equation in range(first, self.pool.count):
            if (
                not _is_excluded(criterion, &self.pool.items[equation])
                and self.tree.is_nonzero_at(vector_of(self.pool, equation))
                and self._meet(criterion, equation)
            ):
                return True
        return False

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
            return self._attach(criterion, equation)
        if key <= self._ceiling:
            heap_push(&self._candidates, key, equation, BY_EXCHANGE)
            room_key = criterion.room_key(relay, self.basis.chosen[relay].count)
            self._ceiling = min(self._ceiling, max(key, room_key))
        return False

    cdef int _attach(self, Criterion criterion, int equation) except -1 nogil:
        """Let an equation's relay decode it. Without room for that, its rows become nodes."""
        cdef int relay = self.pool.items[equation].relay, row, distance
        cdef int given_up = self.basis.chosen[relay].first
        cdef double room_key = criterion.room_key(relay, self.basis.chosen[relay].count)
        if set_has(&self.tree.relays, relay):
            return False
        if room_key <= self.floor:
            return True
        if room_key <= self._ceiling:
            heap_push(&self._candidates, room_key, equation, BY_ROOM)
            self._ceiling = room_key
        set_add(&self.tree.relays, relay)
        while given_up != NONE:
            row = row_of(self.basis, given_up)
            self._add_node(row, equation)
            distance = criterion.goal_distance(row)
            if distance == 0:
                self._last = NONE
                return True
            if distance != NONE and (
                self._hinted == NONE
                or distance < criterion.goal_distance(self.tree.nodes.items[self._hinted])
            ):
                self._hinted = self.tree.nodes.count - 1
            given_up = next_chosen(self.basis, given_up)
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
            self._expanded > 0 and self.basis.support_size >= DENSE_SUPPORT
        )

    cdef inline double _best_key(self) noexcept nogil:
        """That of the best candidate. Those whose relays have since been reached are dropped."""
        cdef const HeapEntry* best
        while self._candidates.count:
            best = &self._candidates.items[0]
            if best.tag == BY_ROOM or not set_has(
                &self.tree.relays, self.pool.items[best.item].relay
            ):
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
        make_sparse_set(&self.closed, self, search.pool.relays + 1)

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


cdef inline bint _is_excluded(Criterion criterion, const Equation* item) noexcept nogil:
    cdef double cost = cut_cost(criterion.quotas, item.relay, item.cost)
    return cost > criterion.ceiling or set_has(&criterion.closed, item.relay)
