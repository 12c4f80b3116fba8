"""The `Generator` for a channel: which relay to ask for the equations that a search lacks.

A useful equation contains a source of the functionals, so its relay hears that source. Such pairs
of a relay and a source wait in a queue, by a lower bound on the cost. Sources with no entry in the
index are covered by pairs with the source NONE, which are queued as far as they could matter.

Take a useful equation of an open relay that has not been reached. If it beats the search's best
candidate, and no source's ceiling blocks anything, then one of these holds:

- The pool has a useful equation of that relay which is as good.
- The queue has a pair of that relay whose key is at most the equation's cost.

So once the least key does not beat the best candidate, no unknown equation does, and most relays of
a large network are never asked. An equation that is not allowed may hide a worse one that is.
`_look_past` finds those, before a search is let fail.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from cfnc._kernels.core.base cimport Term, Vector, tick
from cfnc._kernels.core.containers cimport (
    HeapEntry, clear_stamps, heap_pop, heap_push, is_stamped, make_sparse_set, set_add, set_has,
    set_index, stamp,
)
from cfnc._kernels.core.margins cimport POSITIVE_RATE, better_than, just_past
from cfnc._kernels.core.rank cimport residue
from cfnc._kernels.demand.finder cimport LOOSE_LENGTH, TIGHT_LENGTH
from cfnc._kernels.search.lister cimport OPTIMAL
from cfnc._kernels.select.interfaces cimport AIMED, LENGTHENED, NOT_HEARD
from cfnc._kernels.select.pool cimport NONE, next_listed, next_within, prefetch_run, vector_of
from cfnc._kernels.select.quotas cimport cut_cost
from cfnc._kernels.select.tree cimport LONG_SEARCH, Functionals, is_open

cdef enum:
    AHEAD = 3  # sources, whose entries of the index are fetched early


@cython.final
cdef class OnDemand(Generator):
    def __cinit__(self, Lists lists, field):
        self._lists, self._pool, self._index = lists, lists.pool, lists.index
        self._finder = Finder(lists, field)
        self.on_demand, self.mixes = True, lists.lister.scheme == OPTIMAL
        self.lists, self.found = lists, &self._finder.found
        self._answers = <Answer*>self.take(lists.pool.relays, sizeof(Answer))
        self.own(&self._queue.items)
        self.own(&self._answered.stamps)
        make_sparse_set(&self._aimed_relays, self, lists.pool.relays)
        self.own(&self._searched_past.stamps)

    cdef void clear(self) noexcept nogil:
        self._finder.clear()

    cdef int find(self, int relay, Functionals functionals, double bound) except -1 nogil:
        return self._finder.find(relay, functionals, bound)

    cdef inline int _need_index(self) except -1 nogil:
        if not self._index.is_built:
            self._index.build()
            self._least_partial = -INFINITY
        return 0

    cdef int may_have(self, int source, double cost) except -1 nogil:
        cdef int64_t at
        cdef int relay, i
        self._need_index()
        for at in range(self._index.starts[source], self._index.stops[source]):
            if self._index.entries[at].cost <= cost:
                if self._pool.lists[self._index.entries[at].number].limit <= cost:
                    return True
        for i in range(self._index.partial_count if cost >= self._least_partial else 0):
            relay = self._index.partial[i]
            if self._index.unindexed_cost[relay] <= cost and self._pool.lists[relay].limit <= cost:
                return True
        return False

    cdef int find_allowed(
        self, int relay, Functionals functionals, Criterion criterion
    ) except -1 nogil:
        cdef int known = self._pool.count, outcome = LENGTHENED, equation
        cdef double level = INFINITY
        if self._pool.lists[relay].limit > criterion.ceiling:
            if not self._pool.lists[relay].lists_mixed:  # so no equation hides another
                return False
        cdef double ceiling = self._finder.widest_ceiling(relay, functionals, criterion, -INFINITY)
        while outcome == LENGTHENED and self._pool.lists[relay].limit <= ceiling:
            if not self._finder.mark(relay, functionals, ceiling):
                break
            if not self._finder.add_units(relay, ceiling):
                outcome = self._finder.search(relay, functionals, ceiling, ceiling, TIGHT_LENGTH)
            if self._pool.count > known:
                return True
        equation = next_within(self._pool, relay, NONE, ceiling)
        while equation != NONE:  # the useful ones are all blocked
            if self._pool.items[equation].cost < level:
                if functionals.is_nonzero_at(vector_of(self._pool, equation)):
                    level = self._pool.items[equation].cost
            equation = next_within(self._pool, relay, equation, ceiling)
        if level < INFINITY:
            level = cut_cost(criterion.quotas, relay, level)
            self._finder.search_allowed(relay, functionals, criterion, level)
        return self._pool.count > known

    cdef void begin(self) noexcept nogil:
        self._queue.count = self._queued_sources = self._looked_past_at = 0
        self._queued_partial, self._widest_ceiling = INFINITY, -INFINITY
        clear_stamps(&self._answered)
        self._aimed_relays.count = 0

    cdef int generate(
        self, SearchTree tree, Criterion criterion, double floor, double best_key, double ceiling
    ) except -1 nogil:
        """It stops at the first new equation. But a long search would soon come to the same border
        again, so there it serves all pairs within the floor.
        """
        cdef int known = self._pool.count
        self._need_index()
        self._queue_indexed(tree, criterion, ceiling)
        cdef double tree_ceiling = min(ceiling, self._widest_ceiling)
        self._queue_partial(tree, criterion, min(tree_ceiling, best_key))
        while self._queue.count and self._queue.items[0].key < best_key and (
            self._pool.count == known
            or (tree.nodes.count > LONG_SEARCH and self._queue.items[0].key <= floor)
        ):
            self._serve(heap_pop(&self._queue), tree, criterion, best_key, tree_ceiling)
        if self._pool.count == known and best_key == INFINITY:  # the last resort
            if self._looked_past_at < tree.nodes.count:
                self._looked_past_at = tree.nodes.count
                self._look_past(tree, criterion)
        return self._pool.count > known

    cdef inline int _serve(
        self, HeapEntry pair, SearchTree tree, Criterion criterion, double best_key, double ceiling
    ) except -1 nogil:
        """Ask a pair's relay, unless a higher bound is known by now. Queue it again at its bound.

        So a pair leaves only when it has nothing within its ceiling. The loop ends because each
        question adds to the pool, raises the bound, or triples the length that is asked of a list.
        """
        cdef int relay = pair.item, source = pair.tag
        cdef double pair_ceiling = ceiling
        if tree.is_reached[relay]:
            return 0
        if source != NONE:
            pair_ceiling = min(ceiling, criterion.source_ceiling(source))
        cdef double lower = max(pair.key, self._lower_bound(tree, relay, source))
        if lower == pair.key <= pair_ceiling:
            if source == NONE and self._lists.is_deaf_to(relay, &tree.sources, ceiling):
                return 0
            self._ask(relay, tree, criterion, best_key, ceiling)
            lower = max(lower, self._lower_bound(tree, relay, source))
        if source != NONE and self._finder.proved_bound(relay, source) > pair.key:
            self._index.tighten(source, relay, self._finder.proved_bound(relay, source))
        return heap_push(&self._queue, lower, relay, source) if lower <= pair_ceiling else 0

    cdef int _queue_indexed(
        self, SearchTree tree, Criterion criterion, double ceiling
    ) except -1 nogil:
        """Queue the relays that hear the tree's new sources."""
        cdef double upper, lower
        cdef int64_t at
        cdef int source, relay
        while self._queued_sources < tree.sources.count:
            source = tree.sources.items[self._queued_sources]
            self._queued_sources += 1
            if self._queued_sources + AHEAD < tree.sources.count and self._index.stops[source]:
                at = self._index.starts[tree.sources.items[self._queued_sources + AHEAD]]
                prefetch_run(self._pool, &self._index.entries[at])
                prefetch_run(self._pool, &self._index.entries[at + 56])
            self._queued_partial = -INFINITY
            self._widest_ceiling = max(self._widest_ceiling, criterion.source_ceiling(source))
            upper = min(ceiling, criterion.source_ceiling(source))
            self._index.prune(source, criterion.source_horizon(source), self._pool.lists)
            for at in range(self._index.starts[source], self._index.stops[source]):
                relay, lower = self._index.entries[at].number, self._index.entries[at].cost
                if tree.is_reached[relay] or lower > upper or not is_open(tree, relay):
                    continue
                lower = cut_cost(criterion.quotas, relay, max(lower, self._pool.lists[relay].limit))
                if lower <= upper:
                    heap_push(&self._queue, lower, relay, source)
        return 0

    cdef int _queue_partial(
        self, SearchTree tree, Criterion criterion, double ceiling
    ) except -1 nogil:
        """Queue the relays that may have an equation within `ceiling` with an unindexed source."""
        cdef double least = INFINITY, lower
        cdef bint is_queued
        cdef int relay, i
        if ceiling <= self._queued_partial or ceiling < self._least_partial:
            return 0
        for i in range(self._index.partial_count):
            relay = self._index.partial[i]
            lower = max(<double>self._index.unindexed_cost[relay], self._pool.lists[relay].limit)
            least, lower = min(least, lower), cut_cost(criterion.quotas, relay, lower)
            is_queued = self._queued_partial != -INFINITY and lower <= self._queued_partial
            if is_queued or lower > ceiling:
                continue
            if not tree.is_reached[relay] and is_open(tree, relay):
                heap_push(&self._queue, lower, relay, NONE)
        self._least_partial, self._queued_partial = least, ceiling
        return tick(&self.work, self._index.partial_count)

    cdef inline double _lower_bound(self, SearchTree tree, int relay, int source) noexcept nogil:
        """On the cost of a relay's unknown useful equations with a source, or with any for NONE."""
        cdef double lower = self._pool.lists[relay].limit
        cdef int index = tree.sources.count - 1
        if source != NONE:
            lower = max(lower, self._finder.proved_bound(relay, source))
            index = set_index(&tree.sources, source)
        if is_stamped(&self._answered, relay) and index < self._answers[relay].sources:
            lower = max(lower, self._answers[relay].no_news_below)
        return lower

    cdef int _ask(
        self, int relay, SearchTree tree, Criterion criterion, double best_key, double ceiling
    ) except -1 nogil:
        """Have a relay add to the pool, or raise its lower bound."""
        cdef double no_news_below = INFINITY, aim
        cdef int length = LOOSE_LENGTH if ceiling >= POSITIVE_RATE else TIGHT_LENGTH, outcome
        cdef double news = self._finder.widest_ceiling(relay, tree, criterion, -INFINITY)
        news = min(news, ceiling)  # the most that an equation may cost, to be news
        cdef double useful = self._best_unlisted(relay, tree, news)
        if useful <= news:  # only a better one is. If this one is blocked, see `_look_past`
            news = better_than(useful)
            set_add(&self._aimed_relays, relay)
        if news >= self._pool.lists[relay].limit and self._finder.mark(relay, tree, news):
            if self._finder.add_units(relay, news):  # they take no search, and may end this one
                return 0
            # A cost is minus an SINR, so half the best key lies beyond it. A search costs far more
            # for a wider bound. Going only that far keeps the bound tight, and the repeats few.
            aim = min(news, best_key / 2)
            outcome = self._finder.search(relay, tree, news, aim, length)
            if outcome == AIMED:
                set_add(&self._aimed_relays, relay)
                if aim < news and not self._finder.has_useful:
                    no_news_below = just_past(aim)
            elif outcome != NOT_HEARD:
                return 0
        stamp(&self._answered, relay)
        self._answers[relay] = Answer(no_news_below, tree.sources.count)
        return 0

    cdef double _best_unlisted(self, int relay, SearchTree tree, double ceiling) except? 1.0 nogil:
        """The least cost of a relay's useful unlisted equations within `ceiling`, or infinity."""
        cdef int equation = self._pool.lists[relay].first_unlisted
        cdef double best = INFINITY, cost
        while equation != NONE:
            cost = self._pool.items[equation].cost
            if cost < best and cost <= ceiling:
                best = cost if tree.is_nonzero_at(vector_of(self._pool, equation)) else best
            equation = self._pool.items[equation].next
        return best

    cdef int _look_past(self, SearchTree tree, Criterion criterion) except -1 nogil:
        """Add the allowed equations that the blocked ones hide. It borrows the empty queue.

        A relay's best useful equation may be blocked, while a worse one on fewer sources is not.
        Or its answer may rest on an equation with a new source, whose ceiling kept its pair out.
        """
        cdef int equation, relay, i
        cdef double cost
        cdef HeapEntry entry
        for i in range(tree.blocked.count):
            equation = tree.blocked.items[i]
            relay = self._pool.items[equation].relay
            cost = cut_cost(criterion.quotas, relay, self._pool.items[equation].cost)
            if cost > self._widest_ceiling or relay == self._pool.relays:
                continue
            if tree.is_reached[relay]:
                continue
            if set_has(&self._aimed_relays, relay) or self._may_cancel(equation, tree, criterion):
                heap_push(&self._queue, cost, relay, NONE)
        for i in range(self._aimed_relays.count):
            relay = self._aimed_relays.items[i]
            if not tree.is_reached[relay]:
                cost = cut_cost(criterion.quotas, relay, self._best_outdated(relay, tree))
                if cost <= self._widest_ceiling:
                    heap_push(&self._queue, cost, relay, NONE)
        clear_stamps(&self._searched_past)
        while self._queue.count:
            entry = heap_pop(&self._queue)
            if not is_stamped(&self._searched_past, entry.item):
                stamp(&self._searched_past, entry.item)
                self._finder.search_allowed(entry.item, tree, criterion, entry.key)
        return 0

    cdef double _best_outdated(self, int relay, SearchTree tree) noexcept nogil:
        """The least cost of a relay's mixed equations with a source newer than its answer."""
        cdef int answered = self._answers[relay].sources * is_stamped(&self._answered, relay)
        cdef int equation = next_within(self._pool, relay, NONE, self._widest_ceiling), i
        cdef double best = INFINITY
        cdef Vector vector
        while equation != NONE:
            vector = vector_of(self._pool, equation)
            for i in range(vector.size if vector.size > 1 else 0):
                if set_index(&tree.sources, vector.terms[i].source) >= answered:
                    best = min(best, self._pool.items[equation].cost)
            equation = next_within(self._pool, relay, equation, self._widest_ceiling)
        return best

    cdef bint _may_cancel(self, int equation, SearchTree tree, Criterion criterion) noexcept nogil:
        """Whether a blocked equation may hide an allowed one, at a relay whose list spans them all.

        That one would be a combination of listed equations, a blocked one among them. So each
        source that blocks it must be in another listed equation too, to cancel.
        """
        cdef Vector vector = vector_of(self._pool, equation)
        cdef const Term* term
        cdef int relay = self._pool.items[equation].relay, i
        if not self._pool.lists[relay].lists_mixed:
            return False
        for i in range(vector.size):
            term = &vector.terms[i]
            if (
                criterion.source_ceiling(term.source) < self._pool.items[equation].cost
                and self._count_with(relay, term.source, just_past(self._widest_ceiling)) < 2
                and residue(tree.basis.echelon, term.x, term.y)
            ):
                return False
        return True

    cdef int _count_with(self, int relay, int source, double ceiling) noexcept nogil:
        """How many of a relay's listed equations within a bound contain a source: 0, 1 or 2."""
        cdef int equation = next_listed(self._pool, relay, NONE), count = 0, i
        cdef Vector vector
        while equation != NONE and count < 2:
            vector = vector_of(self._pool, equation)
            for i in range(vector.size if self._pool.items[equation].cost <= ceiling else 0):
                count += vector.terms[i].source == source
            equation = next_listed(self._pool, relay, equation)
            self.work += 1
        return count
