"""A fast path: the exact integer-forcing receiver for a few real sources, at a moderate SNR.

The reduction, the tree and the rounds are those of `ReducedChannel.minima`. All else is held in
small dense arrays, and G is formed, which loses no more digits than the SNR has. Whatever is out
of the ordinary is left to the general receiver.
"""

cimport cython
from libc.math cimport INFINITY, NAN, copysign, fabs, log, pow
from libc.string cimport memmove, memset

from cfnc._kernels.core.base cimport INTEGERS, tick
from cfnc._kernels.core.margins cimport BOUND_MARGIN
from cfnc._kernels.core.relay cimport rate_of_nats

cdef double MOST_SNR = 1e5  # received, over all antennas
cdef double MARGIN = 1 + BOUND_MARGIN

# The functions are compiled for each, so that their loops unroll. Spare entries are zero.
cdef struct Four:
    double entries[4]

cdef struct Eight:
    double entries[MOST_SOURCES]

ctypedef fused Lanes:
    Four
    Eight


@cython.final
cdef class SmallReceiver(LatticeTree):
    def __init__(self, int antennas, int sources):
        LatticeTree.__init__(self, INTEGERS)
        self._antennas, self._size, self._snr_db = antennas, sources, NAN

    cdef int force(
        self, const double* gains, double snr_db, int64_t* matrix, double* rates, double* beta
    ) except -1 nogil:
        """Write one receiver's results, or return False. `matrix` and `beta` may be NULL."""
        if snr_db != self._snr_db:
            self._snr_db, self._power = snr_db, pow(10, snr_db / 10)
        tick(&self.work, 40 * self._size)
        if self._size <= 4:
            return (
                _factor[Four](self, gains, NULL) and _find_minima[Four](self, NULL)
                and _weigh[Four](self, matrix, rates, beta, NULL)
            )
        return (
            _factor[Eight](self, gains, NULL) and _find_minima[Eight](self, NULL)
            and _weigh[Eight](self, matrix, rates, beta, NULL)
        )

    cdef int visit(self) except -1 nogil:
        cdef int i
        if self._count == MOST_LISTED:
            self.radius = 0
        elif self.length > self._passed:
            for i in range(self._size):
                self._points[self._count][i] = self.point[i]
            self._norms[self._count] = self.length
            self._count += 1
        return 0


cdef inline void _add(Lanes* total, double times, const double* other) noexcept nogil:
    cdef size_t i
    for i in range(sizeof(Lanes) // sizeof(double)):
        total.entries[i] += times * other[i]


cdef inline double _dot(const Lanes* one, const double* other) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef size_t i
    for i in range(sizeof(Lanes) // sizeof(double) // 2):
        even += one.entries[2 * i] * other[2 * i]
        odd += one.entries[2 * i + 1] * other[2 * i + 1]
    return even + odd


cdef inline double _diagonal(const Lanes* rows, int i) noexcept nogil:
    return rows[i].entries[i]


cdef int _factor(SmallReceiver receiver, const double* gains, Lanes* _kind) except -1 nogil:
    """Eliminate in I + P·HᵀH. The same steps, done to I, give the factors of G.

    The weakest source goes first and becomes the last basis vector, which spares LLL many swaps.
    """
    cdef int size = receiver._size, source, last, i, j
    cdef int* order = receiver._order
    cdef Lanes rows[MOST_SOURCES]
    cdef Lanes steps[MOST_SOURCES]
    cdef double trace = 0, weight, times
    memset(rows, 0, size * sizeof(Lanes))
    memset(steps, 0, size * sizeof(Lanes))
    for j in range(receiver._antennas):
        for i in range(size):
            receiver._gains[j][i] = gains[j * size + i]
    for i in range(size):
        for j in range(receiver._antennas):
            _add(&rows[i], receiver._power * receiver._gains[j][i], receiver._gains[j])
        trace += rows[i].entries[i]
        rows[i].entries[i] += 1
        steps[i].entries[i], order[i] = 1, i
    if not (trace < MOST_SNR and 1e-100 < receiver._power < 1e100):
        return False
    receiver.lattice.restart(size)
    memset(receiver._inverse, 0, size * MOST_SOURCES * sizeof(double))
    for j in reversed(range(size)):
        last = j
        for i in range(j):
            last = i if _diagonal(rows, order[i]) < _diagonal(rows, order[last]) else last
        source = order[last]
        order[last], order[j] = order[j], source
        receiver.lattice.weights[j] = weight = 1 / _diagonal(rows, source)
        for i in range(j):
            times = -weight * rows[order[i]].entries[source]
            _add(&rows[order[i]], times, rows[source].entries)
            _add(&steps[order[i]], times, steps[source].entries)
        for i in range(j, size):
            receiver.lattice.mu[i * size + j] = times = steps[source].entries[order[i]]
            _add(<Lanes*>receiver._inverse[order[i]], weight * times, steps[source].entries)
    receiver.lattice.reduce()
    receiver.load_basis()
    return True


cdef int _find_minima(SmallReceiver receiver, Lanes* _kind) except -1 nogil:
    """Put them in `_rows`. A vector is in the span so far if all `functionals` vanish at it."""
    cdef int size = receiver._size, found = 0, outer = 0, best, i, k
    cdef Lanes functionals[MOST_SOURCES]  # by coordinate
    cdef Lanes basis[MOST_SOURCES]
    cdef double norms[MOST_SOURCES]
    cdef double least, most, scale = 1
    memset(functionals, 0, size * sizeof(Lanes))
    memset(basis, 0, size * sizeof(Lanes))
    for i in range(size):
        functionals[i].entries[i], norms[i] = 1, receiver.lattice.norm(i)
        for k in range(size):
            basis[i].entries[receiver._order[k]] = receiver.lattice.basis[i * size + k]
    receiver._passed = 0
    while found < size:
        least, most = INFINITY, 0
        for i in range(outer, size):
            if _dot(&functionals[i], functionals[i].entries) == 0:
                outer += outer == i
            else:
                least, most = min(least, norms[i]), max(most, norms[i])
        most = min(most, least * (1 if found == size - 1 else 3.9 if size <= 4 else 2.2))
        receiver._count, receiver.radius = 0, MARGIN * most
        receiver.search(outer)
        if receiver._count == MOST_LISTED or receiver._count == 0:
            return False
        while receiver._count and found < size:
            best, least = 0, INFINITY
            for i in range(receiver._count):
                best = i if receiver._norms[i] < least else best
                least = min(least, receiver._norms[i])
            if _enlarges(functionals, receiver._points[best], size, &scale):
                _expand(receiver._points[best], basis, size, <Lanes*>receiver._rows[found])
                found += 1
            if scale > 1e9:  # the next step's integers might be rounded
                return False
            receiver._count -= 1
            receiver._norms[best] = receiver._norms[receiver._count]
            memmove(receiver._points[best], receiver._points[receiver._count], sizeof(Lanes))
        receiver._passed = most
    return True


cdef inline void _expand(const double* point, Lanes* basis, int size, Lanes* row) noexcept nogil:
    """Write a point in the sources' coordinates, with its last non-zero entry positive."""
    cdef Lanes total
    cdef double sign = 1
    cdef int i
    memset(&total, 0, sizeof(Lanes))
    memset(row, 0, sizeof(Lanes))
    for i in range(size):
        _add(&total, point[i], basis[i].entries)
    for i in range(size):
        sign = total.entries[i] if total.entries[i] != 0 else sign
    _add(row, copysign(1, sign), total.entries)


cdef inline bint _enlarges(
    Lanes* functionals, const double* point, int size, double* scale
) noexcept nogil:
    """Whether a point is outside the span. It is then added, and one functional becomes zero."""
    cdef Lanes values
    cdef double pivot = 0, largest = 0, entry
    cdef int lane = 0, i
    cdef size_t k
    memset(&values, 0, sizeof(Lanes))
    for i in range(size):
        _add(&values, point[i], functionals[i].entries)
    if _dot(&values, values.entries) == 0:
        return False
    for i in range(size):
        lane = i if values.entries[i] != 0 else lane
        largest = max(largest, fabs(values.entries[i]))
    pivot = values.entries[lane]
    scale[0] *= fabs(pivot) + largest
    for i in range(size):
        entry = functionals[i].entries[lane]
        for k in range(sizeof(Lanes) // sizeof(double)):
            functionals[i].entries[k] *= pivot
        _add(&functionals[i], -entry, values.entries)
    return True


cdef int _weigh(
    SmallReceiver receiver, int64_t* matrix, double* rates, double* beta, Lanes* _kind
) noexcept nogil:
    """The filter is P·a·G·Hᵀ, and q is the noise behind it, which its error enters squared."""
    cdef int size = receiver._size, antennas = receiver._antennas, row, i
    cdef Lanes pulled, residual
    cdef const double* entries
    cdef double weight, norm
    for row in range(size):
        entries, norm = receiver._rows[row], 0
        memset(&pulled, 0, sizeof(Lanes))
        memset(&residual, 0, sizeof(Lanes))
        for i in range(size):
            _add(&pulled, receiver._power * entries[i], receiver._inverse[i])
        _add(&residual, -1, entries)
        for i in range(antennas):
            weight = _dot(&pulled, receiver._gains[i])
            _add(&residual, weight, receiver._gains[i])
            norm += weight * weight
            if beta != NULL:
                beta[row * antennas + i] = weight
        norm = norm / receiver._power + _dot(&residual, residual.entries)
        if fabs(1 - norm) < 1e-3:  # too few of the rate's digits are left
            return False
        rates[row] = max(rate_of_nats(-log(norm), 1), 0.0)
        rates[row] = min(rates[row], rates[row - 1]) if row else rates[row]
    for row in range(size if matrix != NULL else 0):
        for i in range(size):
            matrix[row * size + i] = <int64_t>receiver._rows[row][i]
    return True
