"""Finds one relay's best useful equation, and puts it in the pool.

There are two ways. Where the relay hears few sources, or many alike, its list is lengthened, which
serves all later questions too. Elsewhere a list would be dear, and the search is aimed at the
sources that the functionals involve. Those are called *marked*, and are kept in `lister.marks`.
Within this folder, only this class writes that array.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from cfnc._kernels.core.base cimport Term, Vector, tick
from cfnc._kernels.core.containers cimport append
from cfnc._kernels.core.margins cimport just_past
from cfnc._kernels.core.pair_map cimport clear_map, map_value, raise_value
from cfnc._kernels.core.paths cimport AIMED_SEARCH, ALWAYS, NEVER, count_use, use_of
from cfnc._kernels.core.relay cimport (
    cost_of_norm, least_cost, norm_of_cost, peak_power, power_of, source_at,
)
from cfnc._kernels.core.shortlist cimport Shortlist, terms_at
from cfnc._kernels.lattice.active cimport has_factors
from cfnc._kernels.search.aimed cimport least_partner
from cfnc._kernels.search.lister cimport ASSIGNED
from cfnc._kernels.select.interfaces cimport AIMED, LENGTHENED, NOT_HEARD
from cfnc._kernels.select.pool cimport NONE, next_within, vector_of
from cfnc._kernels.select.quotas cimport cut_cost

# These only save time. They were measured with benchmarks/test_networks.py and test_loaded.py.
cdef enum:
    SMALL_LATTICE = 24  # real dimensions, up to which a list is always cheap
    SMALL_CLOSED_FORM = 12  # the same for the complex closed-form tree, which meets spanned vectors
    ALIKE = 16  # a factor: sources are alike if the strongest is no more than this above them
    ALIKE_AT_ONE_ANTENNA = 64  # where the powers fade more
    LONG_LIST = 64  # equations, past which a faint source is not worth a longer list
    LISTABLE = 160  # real dimensions, past which a list is the last resort

# Nodes at one level of an aimed tree, from which a list is better: up to LISTABLE, and past it.
cdef double WIDE_TREE = 1500, VAST_TREE = 1e6
cdef double SCREENED_PAST = 3  # times less SINR than is asked for, so that it is seldom repeated
# Times the power that is heard. Targets that need such partners have too few to repay a screening.
cdef double STRONG_PARTNER = 20
cdef double EXTRA_RADIUS = 1.01  # the next search of the selection often needs that much more


@cython.final
cdef class Finder(Workspace):
    def __cinit__(self, Lists lists, field):
        self._lists, self._lister, self._pool, self._field = lists, lists.lister, lists.pool, field
        self._has_prime = field[2] == 0
        self._allowed = <char*>self.take(lists.lister.relay.max_sources, sizeof(char))
        self._taking_part = <char*>self.take(lists.lister.relay.max_sources, sizeof(char))
        self._screened = <double*>self.take(lists.pool.relays, sizeof(double))
        self.own(&self.found.items)
        self.own(&self._proved.entries)

    cdef void clear(self) noexcept nogil:
        """Begin a channel."""
        cdef int relay
        clear_map(&self._proved)
        for relay in range(self._pool.relays):
            self._screened[relay] = -INFINITY

    cdef double proved_bound(self, int relay, int source) noexcept nogil:
        """No equation of the relay that contains the source costs less. It is −∞ if not known.

        With the user's prime, an entry that is a multiple of it does not count.
        """
        return map_value(&self._proved, relay, source)

    cdef inline double _lower_bound(self, int relay, int k) noexcept nogil:
        """The same, for source k of the loaded relay, and by its gains as well."""
        return max(
            least_cost(self._lister.relay, k),
            map_value(&self._proved, relay, source_at(self._lister.reader, k)),
        )

    cdef double widest_ceiling(
        self, int relay, Functionals functionals, Criterion criterion, double level
    ) except? 1.0 nogil:
        """The most that the relay's useful and allowed equations may cost; −∞ if below `level`."""
        cdef double widest = -INFINITY, limit
        cdef int source, k, i
        self._lists.load(relay)
        for i in range(self._lister.gather_within(criterion.ceiling, self._lister.relay.sources)):
            k = self._lister.gains[i].source
            source = source_at(self._lister.reader, k)
            if functionals.involves(source):
                limit = criterion.source_ceiling(source)
                if limit > widest and limit >= level and self._lower_bound(relay, k) <= limit:
                    widest = limit
                    if widest == criterion.ceiling:
                        break
        return widest

    cdef int mark(self, int relay, Functionals functionals, double bound) except -1 nogil:
        """Mark the involved sources that an equation within the bound may contain. Count them."""
        cdef int count = 0, k, i
        self._lists.load(relay)
        self._heard = self._lister.gather_within(just_past(bound), self._lister.relay.sources)
        memset(self._lister.marks, False, self._lister.relay.sources)
        for i in range(self._heard):
            k = self._lister.gains[i].source
            if functionals.involves(source_at(self._lister.reader, k)):
                self._lister.marks[k] = self._lower_bound(relay, k) <= bound
                count += self._lister.marks[k]
        tick(&self.work, self._heard)
        # Screening takes less than even a small first list. `_aim` screens the large lattices.
        if (
            count and self._lists.lengths[relay] == 0 and has_factors(self._lister.relay)
            and self._lister.relay.parts * self._heard <= SMALL_LATTICE
            and self._screen(relay, min(just_past(bound), 0.0))
        ):
            return self.mark(relay, functionals, bound)
        return count

    # The next two follow `mark`, and read the sources that it has left in `lister.gains`.

    cdef int add_units(self, int relay, double bound) except -1 nogil:
        """Add the marked unit vectors of a relay that has no list. Returns whether any is new."""
        cdef int known = self._pool.count
        if self._lists.lengths[relay] == 0:
            bound = min(just_past(bound), 0.0)
            self._lister.units(self._lister.relay.sources, bound, self._lister.marks)
            self._pool.merge(relay, &self._lister.found, False)
        return self._pool.count > known

    cdef int search(
        self, int relay, Functionals functionals, double bound, double aim, int length
    ) except -1 nogil:
        """Lengthen the list, to `length` at least and `bound` at most; or aim, as far as `aim`."""
        if not self._prefers_list(relay) and self._aim(relay, functionals, aim, NULL):
            return AIMED
        if self._lists.lengths[relay] == 0 and not _has_unit(self._pool, relay, bound):
            length = self._pool.quota  # with no unit vector in reach, each minimum takes a search
        elif length >= TIGHT_LENGTH and not self._lister.has_closed_form():
            # One search costs less than several, so it goes to the bound and a little further.
            length = self._lister.relay.sources
            bound = max(bound, min(cost_of_norm(EXTRA_RADIUS * norm_of_cost(bound)), 0.9 * bound))
        return LENGTHENED if self._lists.lengthen_for(relay, bound, length) else NOT_HEARD

    cdef int find(self, int relay, Functionals functionals, double bound) except -1 nogil:
        """`mark` and `search`, where only the next few equations are wanted."""
        if not self.mark(relay, functionals, bound):
            return NOT_HEARD
        return self.search(relay, functionals, bound, bound, self._pool.quota + 1)

    cdef int search_allowed(
        self, int relay, Functionals functionals, Criterion criterion, double level
    ) except -1 nogil:
        """Find the best useful equation that is allowed, where none costs less than `level`.

        It leaves out the sources whose ceilings are below the level. If the best useful equation on
        the others is blocked too, its cost is the next level.
        """
        cdef double bound = self.widest_ceiling(relay, functionals, criterion, level)
        cdef int equation, source, k, i
        while bound >= level and self._lister.scheme != ASSIGNED:
            self.mark(relay, functionals, bound)
            memset(self._allowed, False, self._lister.relay.sources)
            for i in range(self._heard):
                k = self._lister.gains[i].source
                source = source_at(self._lister.reader, k)
                self._allowed[k] = criterion.source_ceiling(source) >= level
                self._lister.marks[k] = self._lister.marks[k] and self._allowed[k]
            if self._prefers_list(relay) or not self._aim(relay, functionals, bound, self._allowed):
                self._list_allowed(relay, functionals, bound)
            if not self.has_useful:
                break
            equation = self.found.items[self.found.count - 1]
            level = cut_cost(criterion.quotas, relay, self._pool.items[equation].cost)
            if criterion.key(level, vector_of(self._pool, equation)) < INFINITY:
                break
            bound = self.widest_ceiling(relay, functionals, criterion, level)
        return 0

    cdef bint _prefers_list(self, int relay) noexcept nogil:
        cdef int factor = ALIKE_AT_ONE_ANTENNA if self._lister.has_closed_form() else ALIKE
        cdef double least = peak_power(self._lister.relay) / factor, strongest_marked = 0, power
        cdef int small = SMALL_CLOSED_FORM if self._lister.has_closed_form() else SMALL_LATTICE
        cdef int alike = 0, k, i
        if self._lister.scheme == ASSIGNED or not has_factors(self._lister.relay):
            return True
        if use_of(AIMED_SEARCH) == NEVER or use_of(AIMED_SEARCH) == ALWAYS:
            return use_of(AIMED_SEARCH) == NEVER
        if self._lister.has_cheap_lists() or self._lister.relay.parts * self._heard <= small:
            return True
        for i in range(self._heard):
            k = self._lister.gains[i].source
            power = power_of(self._lister.relay, k)
            alike += power >= least
            strongest_marked = max(strongest_marked, power * self._lister.marks[k])
        return 2 * alike >= self._heard and (
            self._lists.lengths[relay] < LONG_LIST or strongest_marked >= self._lister.relay.noise
        )

    cdef int _aim(
        self, int relay, Functionals functionals, double bound, const char* allowed
    ) except -1 nogil:
        """Add the aimed minima to the pool and to `found`, up to the first that is useful.

        With all sources allowed, the first minimum that contains a marked source is the best
        equation that does, and that is kept as a bound for later searches.

        It declines, and returns False, where the SNR is so high that the targets have very many
        values. A list reduces all sources together, and does not suffer from that.
        """
        cdef char* marks = self._lister.marks
        cdef double reached = min(just_past(min(bound, self._useful_unit_cost(functionals))), 0.0)
        cdef Term* term
        cdef int k, i
        self._equip()
        self.found.count, self.has_useful = 0, False
        self._choose_sources(relay, reached, allowed)
        self._aimed.start(reached, marks, self._taking_part)
        if use_of(AIMED_SEARCH) != ALWAYS and self._aimed.outer_nodes() > (
            WIDE_TREE if self._lister.relay.parts * self._heard <= LISTABLE else VAST_TREE
        ):
            return False
        while not self.has_useful and self._aimed.advance():
            for i in range(self._aimed.size):
                term = &self._aimed.terms[i]
                k, term.source = term.source, source_at(self._lister.reader, term.source)
                if marks[k] and allowed == NULL:
                    raise_value(&self._proved, relay, term.source, self._aimed.cost)
                marks[k] = False
            self._add_found(
                relay, functionals, self._aimed.cost, self._aimed.terms, self._aimed.size
            )
            reached = self._aimed.cost if self.has_useful else reached
        for i in range(self._heard if allowed == NULL else 0):
            k = self._lister.gains[i].source
            if marks[k]:
                raise_value(
                    &self._proved, relay, source_at(self._lister.reader, k),
                    reached if reached < 0 else INFINITY,
                )
        count_use(AIMED_SEARCH)
        return True

    cdef int _choose_sources(self, int relay, double bound, const char* allowed) except -1 nogil:
        """Set `_taking_part` to the allowed sources that no proof rules out below the bound.

        With the user's prime, a proof leaves open that a source's entry is a multiple of it.
        """
        cdef double strongest = 0, least
        cdef int k, i
        for i in range(self._heard):
            k = self._lister.gains[i].source
            strongest = max(strongest, power_of(self._lister.relay, k) * self._lister.marks[k])
        least = least_partner(self._lister.relay, strongest) if strongest else INFINITY
        if least < -bound * self._lister.relay.noise * STRONG_PARTNER:
            self._screen(relay, bound)
        memset(self._taking_part, False, self._lister.relay.sources)
        for i in range(self._heard):
            k = self._lister.gains[i].source
            if self._lister.marks[k] or power_of(self._lister.relay, k) >= least:
                if allowed == NULL or allowed[k]:
                    self._taking_part[k] = self._lower_bound(relay, k) < bound or self._has_prime
        return 0

    cdef int _screen(self, int relay, double bound) except -1 nogil:
        """Prove a bound for each source that is heard within this one, and add it to `_proved`.

        Returns False, with nothing new, if the relay has been screened that far before.

        An equation's q is at least the weight of its weakest source. So that of an equation with
        source k is at least the least weight from k on, and one factorisation serves them all.
        """
        cdef double least = bound / SCREENED_PAST
        cdef int k
        if bound <= self._screened[relay]:
            return False
        self._equip()
        self._screened[relay] = least
        self._aimed.active.rank(least, NULL, 0)
        self._aimed.active.factor()
        for k in reversed(range(self._aimed.active.count)):
            least = min(
                least, cost_of_norm(self._aimed.active.weights[k] / self._aimed.active.margin)
            )
            raise_value(
                &self._proved, relay,
                source_at(self._lister.reader, self._aimed.active.ranked[k].source), least,
            )
        return True

    cdef double _useful_unit_cost(self, Functionals functionals) except? 1.0 nogil:
        """The cost of the best marked unit vector if that is useful, and else 0."""
        cdef Term unit = Term(1, 0, NONE)
        cdef double best = 0, cost
        cdef int k, i
        for i in range(self._heard):
            k = self._lister.gains[i].source
            if self._lister.marks[k] and least_cost(self._lister.relay, k) < best:
                cost = self._lister.relay.unit_cost(k)
                if cost < best:
                    best, unit.source = cost, source_at(self._lister.reader, k)
        return best if best < 0 and functionals.is_nonzero_at(Vector(&unit, 1)) else 0

    cdef int _list_allowed(self, int relay, Functionals functionals, double bound) except -1 nogil:
        """As `_aim` among the allowed sources, but by their successive minima."""
        cdef const Shortlist* minima = &self._lister.found
        cdef int i = 0
        self._lister.within(min(just_past(bound), 0.0), 0, self._allowed)
        self.found.count, self.has_useful = 0, False
        while i < minima.count and not self.has_useful:
            self._add_found(
                relay, functionals, minima.items[i].cost, terms_at(minima, i), minima.items[i].size
            )
            i += 1
        return 0

    cdef int _add_found(
        self, int relay, Functionals functionals, double cost, Term* terms, int size
    ) except -1 nogil:
        append(&self.found, self._pool.find_or_add(relay, cost, terms, size))
        self.has_useful = functionals.is_nonzero_at(Vector(terms, size))
        return 0

    cdef inline int _equip(self) except -1 nogil:
        """Make the aimed search on first use, since many designs need none."""
        return self._make_aimed() if self._aimed is None else 0

    cdef int _make_aimed(self) except -1 with gil:
        self._aimed = AimedSearch(self._lister.relay, self._field)
        return 0


cdef bint _has_unit(Pool pool, int relay, double bound) noexcept nogil:
    """Whether a known equation of the relay within the bound has just one source."""
    cdef int equation = next_within(pool, relay, NONE, bound)
    while equation != NONE and pool.items[equation].size > 1:
        equation = next_within(pool, relay, equation, bound)
    return equation != NONE
