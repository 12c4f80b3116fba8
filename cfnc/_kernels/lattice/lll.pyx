"""LLL reduction over the integers, or over the Gaussian or Eisenstein integers.

Reduction only makes the enumeration short. The basis changes by exact steps in the ring, so the
lattice stays the same whatever the rounding.
"""

cimport cython
from libc.math cimport INFINITY, M_PI, exp, fabs, lgamma, log, sqrt
from libc.string cimport memset

from cfnc._kernels.core.base cimport EISENSTEIN, INTEGERS, coordinates_of, grow, tick, unit_count
from cfnc._kernels.core.factors cimport orthonormalise
from cfnc._kernels.core.scalars cimport (
    Pair, Scalar, conjugate, difference, minus, multiplied, nearest_element, number, plus, real,
    scaled, square, subtract, subtract_elements, value_of,
)

cdef enum:
    TABULATED = 1024  # dimensions whose ball is worked out beforehand, as lgamma is not thread-safe

cdef double DELTA = 0.99  # of Lovász's condition
cdef double SHORT_ENOUGH = 0.2500001  # |μ|², with room so that no tie is broken back and forth
cdef double log_balls[TABULATED + 1]
cdef int _dimension
for _dimension in range(TABULATED + 1):
    log_balls[_dimension] = _dimension / 2.0 * log(M_PI) - lgamma(_dimension / 2.0 + 1)


cdef double log_ball(int dimension, Ring ring) noexcept nogil:
    """The logarithm of how many elements of ring^dimension a unit ball holds, by its volume."""
    if ring == INTEGERS:
        return log_balls[min(dimension, <int>TABULATED)]
    return log_balls[min(2 * dimension, <int>TABULATED)] + (
        0.14384103622589045 * dimension if ring == EISENSTEIN else 0  # −ln(√3/2)
    )


cdef int check_exact(double magnitude) except -1 nogil:
    """Refuse integers that a double would round."""
    if not magnitude < 2251799813685248.0:
        with gil:
            raise ValueError("G is too skewed: its short vectors have entries past 2**51")
    return 0


@cython.final
cdef class Lattice(Workspace):
    def __cinit__(self, Ring ring):
        self.ring, self.parts = ring, 1 if ring == INTEGERS else 2
        self.own(&self.weights)
        self.own(&self.mu)
        self.own(&self.basis)
        self.own(&self._entries)

    cdef int restart(self, int size) except -1 nogil:
        """Begin with the identity as the basis. The caller sets the weights and μ."""
        cdef Py_ssize_t numbers = <Py_ssize_t>self.parts * size * size, i
        self.weights = <double*>grow(self.weights, &self._weight_capacity, size, sizeof(double))
        self.mu = <double*>grow(self.mu, &self._mu_capacity, numbers, sizeof(double))
        self.basis = <double*>grow(self.basis, &self._basis_capacity, numbers, sizeof(double))
        self._entries = <double*>grow(
            self._entries, &self._entry_capacity, 2 * size, sizeof(double)
        )
        self.size = size
        memset(self.basis, 0, numbers * sizeof(double))
        for i in range(size):
            self.basis[self.parts * i * (size + 1)] = 1
        return 0

    cdef int orthogonalise(self, double* vectors, int width) except -1 nogil:
        """Set the weights and μ from the basis vectors, which are overwritten."""
        if self.parts == 1:
            return _orthogonalise[double](self, vectors, width)
        return _orthogonalise[Pair](self, <Pair*>vectors, width)

    cdef int reduce(self) except -1 nogil:
        """Reduce the whole basis. Returns whether it changed."""
        if self.parts == 1:
            return _reduce[double](self, 0, self.size, 0)
        return _reduce[Pair](self, 0, self.size, Pair(0, 0))

    cdef int reduce_range(self, int first, int stop) except -1 nogil:
        """Reduce these vectors among themselves. Each is also shortened by all those before it."""
        if first >= stop:
            return 0
        if self.parts == 1:
            _reduce[double](self, first, stop, 0)
        else:
            _reduce[Pair](self, first, stop, Pair(0, 0))
        return self._shorten_vector(first)

    cdef int lead_with(self, int first, int stop, double* coordinates) except -1 nogil:
        """Make a primitive combination of the vectors from `first` to `stop` the first of them."""
        if self.parts == 1:
            return _lead_with[double](self, first, stop - first, coordinates)
        return _lead_with[Pair](self, first, stop - first, <Pair*>coordinates)

    cdef int shorten_all(self) except -1 nogil:
        """Take off each vector what it can shed of those before it. No weight changes."""
        cdef int k
        for k in range(self.size):
            self._shorten_vector(k)
        return 0

    cdef int _shorten_vector(self, int k) except -1 nogil:
        cdef int j
        for j in reversed(range(k)):
            if self.parts == 2 and square((<Pair*>self.mu)[k * self.size + j]) > SHORT_ENOUGH:
                _shorten[Pair](self, k, j, Pair(0, 0))
            elif self.parts == 1 and square(self.mu[k * self.size + j]) > SHORT_ENOUGH:
                _shorten[double](self, k, j, 0)
        return 0

    cdef int expand(self, Vector coordinates, Term* terms) except -1 nogil:
        """Write a combination of the basis vectors in the first basis, and count its terms.

        `terms` may be where the coordinates are. Coordinates past the lattice's are kept.
        """
        cdef int size = self.size, parts = self.parts, count = 0, i, j
        cdef double* entries = self._entries
        cdef const double* row
        cdef Term term
        memset(entries, 0, parts * size * sizeof(double))
        for i in range(coordinates.size):
            term = coordinates.terms[i]
            if term.source >= size:
                terms[count] = term
                count += 1
                continue
            row = &self.basis[<Py_ssize_t>term.source * parts * size]
            if parts == 1:
                subtract[double](entries, -term.x, row, size)
            else:
                subtract_elements[Pair](
                    <Pair*>entries, Pair(-term.x, -term.y), <const Pair*>row, size, self.ring
                )
            if self.unbounded:
                for j in range(parts * size):
                    check_exact(fabs(entries[j]))
        count += coordinates_of(entries, 0, size, parts, &terms[count])
        tick(&self.work, size * coordinates.size // 8 + 4)
        return count

    cdef double norm(self, int i) noexcept nogil:
        """The squared length of a basis vector."""
        cdef const double* mu = &self.mu[<Py_ssize_t>self.parts * i * self.size]
        cdef double total = self.weights[i]
        cdef int k
        for k in range(self.parts * i):
            total += mu[k] * mu[k] * self.weights[k >> (self.parts - 1)]
        return total

    cdef double radius_for(self, int first, int stop, double count) noexcept nogil:
        """A guess at the squared radius that holds `count` vectors and their unit multiples.

        It is the least that the Gaussian heuristic gives for the vectors from `first` to any
        place up to `stop`.
        """
        cdef int units = unit_count(self.ring), j
        cdef double log_volume = log(units * count + 1), best = INFINITY, half = self.parts / 2.0
        for j in range(1, stop - first + 1):
            log_volume += half * log(self.weights[first + j - 1])
            best = min(best, (log_volume - log_ball(j, self.ring)) / (half * j))
        return exp(best)

    cdef double count_within(self, double radius) noexcept nogil:
        """The converse guess: how many vectors lie within the radius, but for unit multiples."""
        cdef double log_density = 0, best = -INFINITY
        cdef int j
        for j in range(self.size):
            log_density += self.parts / 2.0 * log(radius / self.weights[j])
            best = max(best, log_density + log_ball(j + 1, self.ring))
        return exp(min(best, 500.0)) / unit_count(self.ring)

    cdef double tree_size(self, int first, double radius) noexcept nogil:
        """A guess at the nodes within the radius, on the levels of the vectors from `first` on."""
        cdef double density = 1, total = 0, ratio
        cdef int k
        for k in range(1, self.size - first + 1):
            ratio = radius / self.weights[self.size - k]
            density = min(density * (sqrt(ratio) if self.parts == 1 else ratio), 1e200)
            total += density * exp(log_ball(k, self.ring))
        return total * self.parts / unit_count(self.ring)


cdef int _orthogonalise(Lattice lattice, Scalar* vectors, int width) except -1 nogil:
    cdef Py_ssize_t size = lattice.size, i, j
    cdef Scalar* mu = <Scalar*>lattice.mu
    for i in range(size):  # The diagonal of μ is free, and keeps the inverse lengths.
        orthonormalise(vectors, i, width, &mu[i * size], INFINITY, False)
        lattice.weights[i] = square(mu[i * size + i])
        mu[i * size + i] = number(1 / real(mu[i * size + i]), mu[0])
        for j in range(i):
            mu[i * size + j] = scaled(mu[i * size + j], real(mu[j * size + j]))
        tick(&lattice.work, i * width // 4)
    return 0


cdef int _reduce(Lattice lattice, int first, int stop, Scalar zero) except -1 nogil:
    cdef int size = lattice.size, k = first + 1, j
    cdef const double* weights = lattice.weights
    cdef bint changed = False
    cdef Scalar* row
    while k < stop and weights[0] > lattice.enough:
        row = &(<Scalar*>lattice.mu)[<Py_ssize_t>k * size]
        if square(row[k - 1]) > SHORT_ENOUGH:
            changed |= _shorten(lattice, k, k - 1, zero)
        tick(&lattice.work, size // 2 + 1)
        if weights[k] + square(row[k - 1]) * weights[k - 1] < DELTA * weights[k - 1]:
            _swap(lattice, k, zero)
            k, changed = max(k - 1, first + 1), True
            continue
        for j in reversed(range(k - 1)):  # only a vector that stays needs all its size reduction
            if square(row[j]) > SHORT_ENOUGH:
                changed |= _shorten(lattice, k, j, zero)
        k += 1
    return changed


cdef inline int _shorten(Lattice lattice, int k, int j, Scalar zero) except -1 nogil:
    """Take the best whole multiple of vector j off vector k. Returns whether it is not 0."""
    cdef Scalar share = (<Scalar*>lattice.mu)[<Py_ssize_t>k * lattice.size + j]
    cdef Scalar times = nearest_element(share, lattice.ring)
    if Scalar is Pair:  # a tie must not be broken back and forth
        if square(difference(share, value_of(times, lattice.ring))) > square(share) - 1e-7:
            return False
    return _take_off(lattice, k, j, times)


cdef inline int _take_off(Lattice lattice, int k, int j, Scalar times) except -1 nogil:
    cdef Py_ssize_t size = lattice.size, i
    cdef Scalar* mu = <Scalar*>lattice.mu
    cdef Scalar* basis = <Scalar*>lattice.basis
    cdef Scalar value = value_of(times, lattice.ring)
    subtract(&mu[k * size], value, &mu[j * size], <int>j)
    mu[k * size + j] = difference(mu[k * size + j], value)
    subtract_elements(&basis[k * size], times, &basis[j * size], <int>size, lattice.ring)
    if lattice.unbounded:
        for i in range(lattice.parts * size):
            check_exact(fabs((<double*>&basis[k * size])[i]))
    return True


cdef inline void _swap(Lattice lattice, int k, Scalar zero) noexcept nogil:
    """Exchange vectors k − 1 and k."""
    cdef Py_ssize_t size = lattice.size, i, _row
    cdef double* weights = &lattice.weights[k - 1]
    cdef Scalar* upper = &(<Scalar*>lattice.mu)[(k - 1) * size]
    cdef Scalar* entries = &(<Scalar*>lattice.basis)[(k - 1) * size]
    cdef Scalar* pair = &upper[size + k - 1]
    cdef Scalar old = pair[0], later
    cdef double weight = weights[1] + square(old) * weights[0], ratio = weights[0] / weight
    cdef Scalar new = scaled(conjugate(old), ratio)
    weights[0], weights[1], pair[0] = weight, weights[1] * ratio, new
    for i in range(k - 1):
        upper[i], upper[size + i] = upper[size + i], upper[i]
    for i in range(size):
        entries[i], entries[size + i] = entries[size + i], entries[i]
    for _row in range(k + 1, size):
        pair += size
        later = pair[1]
        pair[1] = minus(pair[0], old, later)
        pair[0] = plus(later, new, pair[1])


cdef int _lead_with(Lattice lattice, int first, int count, Scalar* x) except -1 nogil:
    """Euclid's algorithm on neighbouring coordinates, with the opposite steps on the basis."""
    cdef Scalar zero = number(0, x[0]), divisor, times
    cdef int k
    for k in reversed(range(1, count)):
        while square(x[k]):
            divisor = value_of(x[k], lattice.ring)
            divisor = scaled(conjugate(divisor), 1 / square(divisor))
            times = multiplied(value_of(x[k - 1], lattice.ring), divisor)
            times = nearest_element(times, lattice.ring)
            subtract_elements(&x[k - 1], times, &x[k], 1, lattice.ring)
            _take_off(lattice, first + k, first + k - 1, scaled(times, -1))
            _swap(lattice, first + k, zero)
            x[k - 1], x[k] = x[k], x[k - 1]
    return 0
