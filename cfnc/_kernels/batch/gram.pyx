"""The short vectors of a Gram matrix, however skewed its basis.

The matrix is kept in twice the precision of a double. Each round reduces a rounded Cholesky
factor and applies that change of basis to the matrix itself, until nothing changes. For an
integer matrix every step is exact.
"""

cimport cython
from libc.math cimport INFINITY, fabs, frexp, ldexp, nextafter, pow, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cfnc._fp cimport LatticeTree
from cfnc._kernels.core.base cimport (
    INTEGERS, Term, Vector, coordinates_of, tick, turn_to_listed, write_dense,
)
from cfnc._kernels.core.factors cimport factorise
from cfnc._kernels.core.margins cimport BOUND_MARGIN
from cfnc._kernels.core.shortlist cimport (
    Shortlist, finish, make_shortlist, offer, restart, vector_at,
)
from cfnc._kernels.core.double_double cimport DoubleDouble, add, add_multiple, settled
from cfnc._kernels.lattice.lll cimport check_exact
from cfnc._kernels.search.reduced cimport Reducer

cdef double MARGIN = 1 + BOUND_MARGIN  # for the tree's lengths; the norms that decide are exact
cdef int MAX_ROUNDS = 200


@cython.final
cdef class GramSearch(LatticeTree):
    cdef DoubleDouble* gram  # of the present basis, divided by 2^exponent
    cdef DoubleDouble* half_changed
    cdef double* basis  # the product of all rounds
    cdef double* product
    cdef int exponent
    cdef Reducer reducer
    cdef Shortlist found
    cdef Term* terms
    cdef bint stop_when_full

    def __init__(self, const double[:, ::1] high, const double[:, ::1] low, double asymmetry):
        """The matrix is high + low, or `high` if `low` is None."""
        cdef int size = <int>high.shape[0], i, j, smallest = 2000, largest = -2000
        cdef DoubleDouble entry
        cdef double difference
        LatticeTree.__init__(self, INTEGERS)
        self.lattice.unbounded, self.reducer = True, Reducer(self.lattice)
        self.lattice.restart(size)
        self.terms = <Term*>self.take(size, sizeof(Term))
        self.gram = <DoubleDouble*>self.take(size * size, sizeof(DoubleDouble))
        self.half_changed = <DoubleDouble*>self.take(size * size, sizeof(DoubleDouble))
        self.basis = <double*>self.take(size * size, sizeof(double))
        self.product = <double*>self.take(size * size, sizeof(double))
        make_shortlist(&self.found, self)
        for i in range(size):
            if not high[i, i] > 0:
                raise ValueError(f"G is not positive definite: G[{i}, {i}] is {high[i, i]}")
            frexp(high[i, i], &j)
            smallest, largest, self.basis[i * size + i] = min(smallest, j), max(largest, j), 1
        if largest - smallest > 800 or max(largest, -smallest) > 960:
            raise ValueError("the diagonal of G must lie within 2**±960, and span 2**800 at most")
        self.exponent = (smallest + largest) // 2
        for i in range(size):
            for j in range(i + 1):
                entry = DoubleDouble(ldexp(high[i, j], -self.exponent - 1), 0)
                add(&entry, ldexp(high[j, i], -self.exponent - 1))
                difference = high[i, j] - high[j, i]
                if low is not None:
                    add(&entry, ldexp(low[i, j] + low[j, i], -self.exponent - 1))
                    difference += low[i, j] - low[j, i]
                if fabs(difference) > asymmetry * sqrt(high[i, i]) * sqrt(high[j, j]):
                    raise ValueError(f"G is not symmetric: G[{j}, {i}] and G[{i}, {j}] differ")
                self.gram[i * size + j] = self.gram[j * size + i] = settled(entry)
        with nogil:
            self._reduce()

    def find(self, double bound, int count, bint stop_when_full):
        """Find the `count` shortest within `bound`, or just any `count`. Returns how many."""
        cdef double limit = nextafter(bound, INFINITY), ceiling = 0
        cdef double growth = max(pow(2, 2.0 / self.lattice.size), 1.05)
        self.stop_when_full = stop_when_full
        with nogil:
            self.radius = self.lattice.radius_for(0, self.lattice.size, count)
            while ceiling < limit and self.found.count < count:
                self.radius *= growth
                ceiling = min(ldexp(self.radius, self.exponent), limit)
                restart(&self.found, count, ceiling)
                self.radius = MARGIN * ldexp(ceiling, -self.exponent)
                self.search(0)
            finish(&self.found)
        return self.found.count

    def write(self, int64_t[:, ::1] vectors, double[::1] norms):
        """Copy out what was found. `vectors` starts as zeros."""
        cdef int i
        for i in range(self.found.count):
            write_dense(vector_at(&self.found, i), 1, &vectors[i, 0])
            norms[i] = self.found.items[i].cost

    cdef int visit(self) except -1 nogil:
        cdef int size = self.lattice.size, i, j
        cdef DoubleDouble norm = DoubleDouble(0, 0), row
        for i in range(size):
            if self.point[i] != 0:
                row = DoubleDouble(0, 0)
                add_multiple(&row, self.gram[i * size + i], self.point[i])
                for j in range(i):
                    if self.point[j] != 0:
                        add_multiple(&row, self.gram[i * size + j], 2 * self.point[j])
                add_multiple(&norm, row, self.point[i])
        cdef Vector vector = Vector(self.terms, coordinates_of(self.point, 0, size, 1, self.terms))
        vector.size = self.lattice.expand(vector, self.terms)
        turn_to_listed(self.terms, vector.size, INTEGERS)
        offer(&self.found, ldexp(norm.high + norm.low, self.exponent), vector)
        if self.found.cut:
            self.radius = MARGIN * ldexp(self.found.limit, -self.exponent)
            if self.stop_when_full:
                self.radius = -1
        return 0

    cdef int _reduce(self) except -1 nogil:
        cdef int size = self.lattice.size, failed = 0, _round
        cdef bint changed, had_tours = False
        for _round in range(MAX_ROUNDS):
            # A skewed matrix has no accurate factor, but a slightly larger one shows the way.
            failed = self._cholesky(0, 1e-11)
            if failed and self._cholesky(1e-13, 0):
                break
            self.lattice.restart(size)
            changed = self.lattice.reduce()
            if not changed and not failed and not had_tours:
                had_tours = True
                changed = self.reducer.prepare(self.lattice.radius_for(0, size, size))
            if not changed:
                break
            self._change_basis()
            failed = size
        if failed:
            with gil:
                raise ValueError("G is not positive definite: aᵀGa ≤ 0 for some a ≠ 0")
        memcpy(self.lattice.basis, self.basis, size * size * sizeof(double))
        return self.load_basis()

    cdef int _cholesky(self, double lift, double least) noexcept nogil:
        """Factor with the diagonal raised by the fraction `lift`. True if a pivot is too small."""
        cdef int size = self.lattice.size, i, j
        cdef double* mu = self.lattice.mu
        for i in range(size):
            for j in range(i, size):
                mu[i * size + j] = self.gram[i * size + j].high * (1 + lift if i == j else 1)
        factorise[double](mu, self.lattice.weights, size, -INFINITY)
        for i in range(size):
            if not self.lattice.weights[i] > least * fabs(self.gram[i * size + i].high):
                return True
            for j in range(i):
                mu[i * size + j] = mu[j * size + i]
        return False

    cdef int _change_basis(self) except -1 nogil:
        """With U the round's change: gram becomes U·gram·Uᵀ, and basis U·basis."""
        cdef int size = self.lattice.size, i, j, k
        cdef const double* change = self.lattice.basis
        cdef double times, largest = 0
        cdef DoubleDouble entry
        for i in range(size):
            for j in range(size):
                self.half_changed[i * size + j], self.product[i * size + j] = DoubleDouble(0, 0), 0
            for k in range(size):
                times = change[i * size + k]
                if times != 0:
                    for j in range(size):
                        add_multiple(
                            &self.half_changed[i * size + j], self.gram[k * size + j], times
                        )
                        self.product[i * size + j] += times * self.basis[k * size + j]
                        largest = max(largest, fabs(self.product[i * size + j]))
            for j in range(size):
                self.half_changed[i * size + j] = settled(self.half_changed[i * size + j])
            tick(&self.work, size * size)
        check_exact(largest)
        memcpy(self.basis, self.product, size * size * sizeof(double))
        for i in range(size):
            for j in range(i + 1):
                entry = DoubleDouble(0, 0)
                for k in range(size):
                    if change[j * size + k] != 0:
                        add_multiple(&entry, self.half_changed[i * size + k], change[j * size + k])
                self.gram[i * size + j] = self.gram[j * size + i] = settled(entry)
        return 0
