"""What an exchange search has reached, and the proof that a search which failed was right."""

cimport cython

from cfnc._kernels.core.base cimport broken
from cfnc._kernels.core.containers cimport (
    clear_stamps, is_stamped, make_sparse_set, set_add, set_has, set_index, stamp,
)
from cfnc._kernels.core.rank cimport give_up, safe_square
from cfnc._kernels.select.basis cimport is_struck, row_of, value_at
from cfnc._kernels.select.pool cimport NONE, vector_of
from cfnc._kernels.select.quotas cimport cut_cost


cdef class Functionals(Workspace):
    """Some linear functionals. An equation is *useful* if any of them is not zero at it."""

    cdef int involves(self, int source) except -1 nogil:
        """False only if all of them are zero at the source's unit vector."""
        return True

    cdef int is_nonzero_at(self, Vector vector) except -1 nogil:
        return True


@cython.final
cdef class SearchTree(Functionals):
    def __cinit__(self, Basis basis):
        cdef int sources = basis.pool.sources
        self.basis = basis
        self.taken = <int32_t*>self.take(sources, sizeof(int32_t))  # a basis has L positions
        make_sparse_set(&self.nodes, self, basis.max_rows + sources)
        make_sparse_set(&self.relays, self, basis.pool.relays + 1)
        make_sparse_set(&self.sources, self, sources)
        self.is_reached = <char*>self.take(basis.pool.relays + 1, sizeof(char))
        self.own(&self.blocked.items)

    cdef void reach(self, int relay) noexcept nogil:
        set_add(&self.relays, relay)
        self.is_reached[relay] = True

    cdef void clear(self) noexcept nogil:
        cdef int i
        for i in range(self.relays.count):
            self.is_reached[self.relays.items[i]] = False
        self.nodes.count = self.relays.count = self.sources.count = self.blocked.count = 0
        self.combined = False

    cdef int involves(self, int source) except -1 nogil:
        return set_has(&self.sources, source)

    cdef int is_nonzero_at(self, Vector vector) except -1 nogil:
        cdef int i
        for i in range(vector.size):
            if set_has(&self.sources, vector.terms[i].source):
                return self.first_node(vector) != NONE
        return False

    cdef int first_node(self, Vector vector) except -2 nogil:
        """The earliest node whose functional is not zero at a vector, or NONE."""
        cdef int first = NONE, node, i
        if self.nodes.count == 1 and self.basis.functional_of == self.nodes.items[0]:
            return 0 if value_at(self.basis, vector, 0) else NONE  # which saves an elimination
        for i in range(self.basis.express(vector)):
            node = set_index(&self.nodes, self.basis.circuit[i])
            if node >= 0 and (first == NONE or node < first):
                first = node
        return first

    cdef void absorb(self, SearchTree other) noexcept nogil:
        """Add all that another failed search has reached, so that one certificate covers both."""
        cdef int i
        for i in range(other.relays.count):
            self.reach(other.relays.items[i])
        for i in range(other.nodes.count):
            set_add(&self.nodes, other.nodes.items[i])
        for i in range(other.sources.count):
            set_add(&self.sources, other.sources.items[i])
        self.parts, self.combined = other.parts, self.combined or other.combined


@cython.final
cdef class Certificate(Workspace):
    """Shows that a lack of rank, seen modulo the prime that stands in for the rationals, is real.

    Each claim is that some equations, cut down to a few sources, have no more than a certain rank.
    If that is false over the rationals, `UnluckyPrime` is raised, and the design begins again with
    another prime. Over the user's own field there is nothing to show.
    """

    def __cinit__(self, Basis basis, field):
        self._basis, self._pool = basis, basis.pool
        self._echelon = Echelon(basis.pool.sources, basis.pool.ring, field)
        self._terms = <Term*>self.take(basis.pool.sources, sizeof(Term))
        make_sparse_set(&self.sources, self, basis.pool.sources)
        self.own(&self._checked.stamps)

    cdef int is_needed(self, int rank) except -1 nogil:
        """False over the user's field, or if by Hadamard's bound no minor reaches the prime."""
        if self._echelon.field.prime_x == 0:
            return False
        self._pool.update_index()
        cdef double bound = self._pool.largest
        while rank and 1 < bound < safe_square(self._echelon):
            bound, rank = bound * self._pool.largest, rank - 1
        return bound >= safe_square(self._echelon)

    cdef int check_failure(self, SearchTree tree, const Failure* failure) except -1 nogil:
        """Show that the nodes' functionals are zero at all that the other relays have or may use.

        With n nodes on s sources, that is so if those equations have rank s − n on these sources:
        then n independent functionals are zero at them, and only the nodes' can be.
        """
        cdef int sources = failure.sources, rank = sources - failure.nodes
        cdef int link, equation, i
        if not (self.is_needed(rank) or tree.combined):
            return 0
        self._echelon.restart(sources)
        clear_stamps(&self._checked)
        for i in range(tree.blocked.count):
            stamp(&self._checked, tree.blocked.items[i])
        for i in range(sources):
            link = self._pool.first_posting[tree.sources.items[i]]
            while link != NONE:
                equation, link = self._pool.postings[link].equation, self._pool.postings[link].next
                if not is_stamped(&self._checked, equation):
                    stamp(&self._checked, equation)
                    if self._is_covered(equation, tree, failure):
                        self._add(vector_of(self._pool, equation), &tree.sources, sources)
        if self._echelon.size != rank:  # a combination may have been zero by chance
            return give_up() if tree.combined else broken(b"a search overlooked an equation")
        return 0

    cdef inline bint _is_covered(
        self, int equation, SearchTree tree, const Failure* failure
    ) noexcept nogil:
        cdef int row = row_of(self._basis, equation), relay = self._pool.items[equation].relay
        cdef double cost = self._pool.items[equation].cost
        if row != NONE:
            return not 0 <= set_index(&tree.nodes, row) < failure.nodes
        return (
            equation < failure.equations
            and cut_cost(failure.quotas, relay, cost) <= failure.ceiling
            and is_open(tree, relay)
            and not 0 <= set_index(&tree.relays, relay) < failure.relays
        )

    cdef int collect_sources(self, const IntList* equations) noexcept nogil:
        """Set `sources` to those of some equations that are not struck out. Count them."""
        cdef Vector vector
        cdef int i, k
        self.sources.count = 0
        for i in range(equations.count):
            vector = vector_of(self._pool, equations.items[i])
            for k in range(vector.size):
                if not is_struck(self._basis, vector.terms[k].source):
                    set_add(&self.sources, vector.terms[k].source)
        return self.sources.count

    cdef int check_span(self, const IntList* equations, int rank) except -1 nogil:
        """Show that some equations have no more than this rank, on the sources not struck out."""
        return self.check_span_with(equations, NULL, rank)

    cdef int check_span_with(
        self, const IntList* equations, const SparseSet* units, int rank
    ) except -1 nogil:
        """The same, with the unit vectors of some sources among the equations."""
        cdef Term unit = Term(1, 0, NONE)
        cdef int count = 0 if units == NULL else units.count, i
        if not self.is_needed(rank):
            return 0
        self.collect_sources(equations)
        for i in range(count):
            set_add(&self.sources, units.items[i])
        if self.sources.count <= rank:
            return 0
        self._echelon.restart(self.sources.count)
        for i in range(count):
            unit.source = units.items[i]
            self._add(Vector(&unit, 1), &self.sources, self.sources.count)
        for i in range(equations.count):
            self._add(vector_of(self._pool, equations.items[i]), &self.sources, self.sources.count)
        return broken(b"dependent equations are not") if self._echelon.size > rank else 0

    cdef int _add(self, Vector whole, const SparseSet* sources, int count) except -1 nogil:
        """Add an equation to the echelon, cut down to the first `count` of these sources."""
        cdef Vector part = Vector(self._terms, 0)
        cdef int i
        for i in range(whole.size):
            self._terms[part.size] = whole.terms[i]
            self._terms[part.size].source = set_index(sources, whole.terms[i].source)
            part.size += 0 <= self._terms[part.size].source < count
        if part.size and not self._echelon.contains(part):
            self._echelon.keep(part)
        return 0
