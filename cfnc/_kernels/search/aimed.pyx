"""A relay's best equations that contain some target sources.

The *aimed minima* are the successive minima modulo the other sources. The first is the best
equation with any target in it. Each next one is the best whose entries at the targets are not
spanned by those of the earlier ones. So where a functional involves only targets, the first aimed
minimum at which it is not zero is the best such equation.

The targets go to the top of the tree, and only the shortest completion of each of their values is
sought. A weak target uses up most of the radius by itself, so the tree below it is narrow. A
strong one has many values there, since all other sources are still free. So then the weak sources
go above it: once they are fixed, mostly at zero, they count as noise.
"""

cimport cython
from libc.math cimport exp, log, sqrt
from libc.string cimport memcpy

from cfnc._kernels.core.base cimport Vector, coordinates_of, sort_terms, tick, turn_to_listed
from cfnc._kernels.core.margins cimport SINGLE_MARGIN
from cfnc._kernels.core.rank cimport residue
from cfnc._kernels.core.relay cimport norm_of_cost, power_of
from cfnc._kernels.core.scalars cimport Pair, Scalar, inner, square, squares
from cfnc._kernels.lattice.lll cimport log_ball

# These only save time. They were measured with benchmarks/test_loaded.py.
cdef double MANY_VALUES = 100  # of the targets within the radius
cdef double WEAKER = 10  # times less power than the strongest target


@cython.final
cdef class AimedSearch(LatticeTree):
    def __init__(self, RelayChannel relay, field):
        cdef Py_ssize_t most = relay.max_sources, signals = min(most, relay.antennas)
        LatticeTree.__init__(self, relay.ring)
        self._relay, self.active = relay, ActiveSources(relay)
        self._field = Echelon(1, relay.ring, field)
        self.terms = <Term*>self.take(most, sizeof(Term))
        self._visited = <Term*>self.take(most, sizeof(Term))
        self._best_point = <double*>self.take(most, 8 * relay.parts)
        self._may_take_part = <char*>self.take(most, sizeof(char))
        self._kept = <int*>self.take(most, sizeof(int))
        self._targets = <int*>self.take(most, sizeof(int))
        self._order = <int*>self.take(most, sizeof(int))
        self._whitened = <double*>self.take(most * signals, 8 * relay.parts)
        self._diagonal = <double*>self.take(most, sizeof(double))

    cdef int start(self, double bound, const char* targets, const char* allowed) except -1 nogil:
        """Prepare for the loaded relay's aimed minima that cost less than a bound of 0 or below.

        Only the `allowed` sources take part. The relay must pass `has_factors`.
        """
        cdef double strongest = 0, least
        cdef int count, before, heard = 0, k
        for k in range(self._relay.sources):
            strongest = max(strongest, power_of(self._relay, k) if targets[k] and allowed[k] else 0)
        self._bound, self.size, self._inner, self._upper = bound, 0, 0, 0
        if strongest == 0:
            return 0
        least = least_partner(self._relay, strongest)
        for k in range(self._relay.sources):
            self._may_take_part[k] = allowed[k] and (
                targets[k] or power_of(self._relay, k) >= least
            )
        count = self.active.rank(bound, self._may_take_part, 0)
        for k in range(count):
            self._kept[k], heard = k, heard + targets[self.active.ranked[k].source]
        count, before = count if heard else 0, 2 * count
        while count and 8 * count < 7 * before:  # those that are dropped add to the noise
            before = count
            if self._relay.parts == 1:
                count = _drop_unrelated[double](self, count, targets, 0)
            else:
                count = _drop_unrelated[Pair](self, count, targets, Pair(0, 0))
        if count == 0:
            return 0
        self._arrange(count, targets, 0)
        if self.lattice.radius_for(self._inner, count, MANY_VALUES) < norm_of_cost(bound):
            for k in range(count):
                self._kept[k] = k
            self._arrange(count, targets, strongest / WEAKER)
        return 0

    cdef int _arrange(self, int count, const char* targets, double least) except -1 nogil:
        """Make the lattice of the kept sources. Those weaker than `least` go above the targets."""
        cdef int placed = 0, part, source, k
        cdef bint belongs
        for part in range(3):
            for k in range(count):
                source = self.active.ranked[self._kept[k]].source
                if targets[source]:
                    belongs = part == 1
                else:
                    belongs = part == (0 if power_of(self._relay, source) >= least else 2)
                if belongs:
                    self._order[placed], placed = self._kept[k], placed + 1
            if part == 0:
                self._inner = placed
            elif part == 1:
                self._upper = placed
        self.active.rearrange(self._order, count)
        self.active.write(self.lattice, count)
        self.filtered = self._upper < count or self._field.field.prime_x == 0
        return self._reduce()

    cdef double outer_nodes(self) noexcept nogil:
        """After `start`: the widest level above the inner vectors, by the Gaussian heuristic."""
        cdef double radius = norm_of_cost(self._bound), volume = 0, widest = 0
        cdef int size = self.lattice.size if self._inner < self._upper else 0, k
        for k in range(1, size - self._inner + 1):
            volume += self.lattice.parts / 2.0 * log(radius / self.lattice.weights[size - k])
            widest = max(widest, volume + log_ball(k, self.ring))
        return exp(min(widest, 700.0))

    cdef int _reduce(self) except -1 nogil:
        """LLL on the inner vectors and on the targets'. Only the former are added to the latter."""
        self.lattice.reduce_range(0, self._inner)
        self.lattice.reduce_range(self._inner, self._upper)
        return self.load_basis()

    cdef int advance(self) except -1 nogil:
        """Find the next aimed minimum. Returns False if there is none within the bound."""
        cdef int count = self._upper, i
        cdef double norm = norm_of_cost(self._bound)
        if self.size:  # the last minimum becomes an inner vector
            if self._inner + 1 == count:
                return False
            self.lattice.lead_with(
                self._inner, count, &self._best_point[self.lattice.parts * self._inner]
            )
            self._inner += 1
            self._reduce()
        for i in range(self._inner, count):
            norm = min(norm, self.active.margin * self.lattice.norm(i))
        self.size, self.cost, self.radius = 0, self._bound, self.active.margin * norm
        if self._inner < count:
            self.search(self._inner)
        return self.size > 0

    cdef int admits(self, const double* x, int outer) except -1 nogil:
        """Whether the targets' part is not zero. A multiple of the user's prime is zero too."""
        cdef Term* terms = self._visited
        cdef int i
        for i in range(coordinates_of(x, outer, self._upper, self.lattice.parts, terms)):
            if self._field.field.prime_x or residue(self._field, terms[i].x, terms[i].y):
                return True
        return False

    cdef int visit(self) except -1 nogil:
        """Keep the vector if it is the best so far, by its true cost and not the tree's."""
        cdef int parts = self.lattice.parts, i
        cdef Term* terms = self._visited
        cdef int size = coordinates_of(self.point, 0, self.lattice.size, parts, terms)
        size = self.lattice.expand(Vector(terms, size), terms)
        for i in range(size):
            terms[i].source = self.active.ranked[terms[i].source].source
        sort_terms(terms, size)
        turn_to_listed(terms, size, self.ring)
        cdef double cost = self._relay.cost(Vector(terms, size))
        if cost < self.cost or (  # identical sources come in order
            cost == self.cost and size == self.size and terms.source < self.terms.source
        ):
            self.cost, self.size = cost, size
            memcpy(self.terms, terms, size * sizeof(Term))
            memcpy(self._best_point, self.point, parts * self.lattice.size * sizeof(double))
            self.radius = min(self.radius, self.active.margin * norm_of_cost(cost))
        return 0


cdef int _drop_unrelated(
    AimedSearch search, int count, const char* targets, Scalar zero
) except -1 nogil:
    """Drop each kept source that can be in no equation with a target. Returns how many are left."""
    cdef Py_ssize_t signals = search._relay.signals, reals = search._relay.parts * signals
    cdef const Scalar* whitened = <const Scalar*>search._whitened
    cdef double* diagonal = search._diagonal
    cdef double margin = search.active.margin + SINGLE_MARGIN, coupling
    cdef double radius = margin * norm_of_cost(search._bound)
    cdef int target_count = 0, left = 0, target, i, k
    cdef bint is_related
    search.active.whiten(search._kept, count, search._whitened)
    for k in range(count):
        diagonal[k] = 1 + squares(&search._whitened[k * reals], <int>reals)
        if targets[search.active.ranked[search._kept[k]].source] and diagonal[k] * radius >= 1:
            search._targets[target_count], target_count = k, target_count + 1
    for k in range(count):
        is_related = False
        for i in range(target_count if diagonal[k] * radius >= 1 else 0):
            target = search._targets[i]
            coupling = margin * margin * sqrt(
                square(inner(&whitened[k * signals], &whitened[target * signals], <int>signals))
            )
            is_related = targets[search.active.ranked[search._kept[k]].source] or _may_share(
                diagonal[k], diagonal[target], coupling, radius
            )
            if is_related:
                break
        search._kept[left] = search._kept[k]
        left += is_related
        tick(&search.work, 2 + signals * (1 + (0 if is_related else target_count)) // 2)
    return left


cdef inline bint _may_share(
    double one, double other, double coupling, double radius
) noexcept nogil:
    """Whether an equation within the radius may contain two sources, given their 2 × 2 block of B.

    With all other entries free to be any numbers, q is the form of that block's inverse. This is
    its least value where both entries have the size 1 or more. Each alone is known to fit.
    """
    if coupling >= min(one, other):
        return True
    return one + other - 2 * coupling <= radius * (one * other - coupling * coupling)
