"""Fast paths for a few real sources: a relay's short list, and exact integer forcing."""

cimport cython
from libc.math cimport INFINITY, NAN, copysign, fabs, log, pow
from libc.string cimport memmove, memset

from cfnc._fp cimport search_small
from cfnc._kernels.core.base cimport INTEGERS, Term, nearest, tick
from cfnc._kernels.core.margins cimport BOUND_MARGIN, FACTOR_MARGIN
from cfnc._kernels.core.paths cimport BEST_SCALING, NEVER, SMALL_REAL_LIST, count_use, use_of
from cfnc._kernels.core.ranking cimport rank_few
from cfnc._kernels.core.relay cimport DELICATE_SNR, cost_of_norm, rate_of_nats
from cfnc._kernels.core.small_list cimport clear_small, free_slot, keep_small
from cfnc._kernels.lattice.active cimport Factors, Level, add_levels, set_source, unit_cost

cdef extern from "scalings.h" nogil:
    double best_scaling "cfnc_best_scaling"(
        const double* gains, int count, double noise, double total, double margin
    )

cdef double MOST_SNR = 1e5  # received, over all antennas
cdef double MARGIN = 1 + BOUND_MARGIN

# The functions are compiled for each, so that their loops unroll. Spare entries are zero.
cdef struct Four:
    double entries[4]

cdef struct Eight:
    double entries[SMALL_REAL_SOURCES]

ctypedef fused Lanes:
    Four
    Eight


cdef bint list_small_real(
    const double* gains, int sources, double noise, double most_snr, bint simd, SmallList* found
) noexcept nogil:
    """Fill a list whose `length` and `limit` are set. False if `ChannelTree` must do so.

    The limit is 0 or less, and the received SNR `most_snr` is DELICATE_SNR or less.

    At this size it takes longer to load a relay and to keep a `Shortlist` than to search, so all is
    on the stack. The factors and the tree are those of `ChannelTree`, and so is the list, to the
    last bit. A list of one vector mostly needs no tree: see scalings.h.
    """
    cdef Level levels[SMALL_REAL_SOURCES]
    cdef Factors factors = Factors(&levels[0], 0, noise, 0, 0)
    cdef double margin = 1 + BOUND_MARGIN + FACTOR_MARGIN * <double>DELICATE_SNR
    cdef double scaling = 0, cost
    cdef int k
    if found.length > SMALL_REAL_LENGTH or is_too_long(found.length, sources):
        return False
    if use_of(SMALL_REAL_LIST) == NEVER or not 1e-100 < noise < 1e100:
        return False
    if sources == 3:  # the commonest sizes are compiled apart, so that their loops unroll
        found.total = _set_levels(gains, 3, &factors)
    elif sources == 4:
        found.total = _set_levels(gains, 4, &factors)
    else:
        found.total = _set_levels(gains, sources, &factors)
    if not (found.total < most_snr * noise and levels[sources - 1].power > 1e-100):
        return False
    count_use(SMALL_REAL_LIST)
    clear_small(found)
    if simd and found.length == 1 and use_of(BEST_SCALING) != NEVER:
        scaling = best_scaling(gains, sources, noise, found.total, margin)
    if scaling and _keep_rounded(&factors, sources, scaling, found):
        count_use(BEST_SCALING)
        return True
    for k in range(min(found.length, sources)):
        cost = unit_cost(&factors, k)
        if not cost < found.limit:
            break
        free_slot(found)[0] = Term(1, 0, levels[k].source)
        keep_small(found, cost, 1)
    search_small(levels, sources, found)
    return True


cdef inline double _set_levels(const double* gains, int sources, Factors* factors) noexcept nogil:
    """Returns 1/P + ‖h‖², summed as `RelayChannel` does, or infinity for gains out of range."""
    cdef int ranks[SMALL_REAL_SOURCES]
    cdef double noise = factors.reached, energy = 0
    cdef int k
    for k in range(sources):
        energy += gains[k] * gains[k]
    if not energy < 1e100:
        return INFINITY
    rank_few(gains, sources, ranks)
    for k in range(sources):
        set_source[double](&factors.levels[ranks[k]], k, gains[k])
    add_levels[double](factors, sources, 0, 0)
    return noise + energy


cdef inline bint _keep_rounded(
    const Factors* factors, int sources, double scaling, SmallList* found
) noexcept nogil:
    """Keep round(scaling·h), as the tree would weigh it. False if a unit vector is as good."""
    cdef const Level* levels = factors.levels
    cdef Term* terms = free_slot(found)
    cdef double sums[SMALL_REAL_SOURCES]
    cdef double costs[SMALL_REAL_SOURCES]
    cdef double b = copysign(scaling, levels[0].gain.re), x = nearest(b * levels[0].gain.re)
    cdef double unit = unit_cost(factors, 0), error, cost
    cdef int last = 0, k  # the entries shrink with the gains, so the zeros come after `last`
    terms[0] = Term(<int64_t>x, 0, levels[0].source)
    sums[0], costs[0] = levels[0].gain.re * x, x * x * levels[0].weight
    for k in range(1, sources):
        x = nearest(b * levels[k].gain.re)
        error = x - sums[k - 1] * levels[k].slope.re
        sums[k] = sums[k - 1] + levels[k].gain.re * x
        costs[k] = costs[k - 1] + levels[k].weight * error * error
        terms[k] = Term(<int64_t>x, 0, levels[k].source)
        last += terms[k].x != 0
    if last == 0:
        terms[0].x, cost = 1, unit
    else:
        cost = cost_of_norm(costs[last] + sums[last] * sums[last] * levels[last].tail)
        if not cost < unit:
            return False
    if cost < found.limit:
        keep_small(found, cost, last + 1)
    return True


@cython.final
cdef class SmallReceiver(LatticeTree):
    """The exact integer-forcing receiver for a few real sources, at a moderate SNR.

    The reduction, the tree and the rounds are those of `ReducedChannel.minima`. All else is held in
    small dense arrays, and G is formed, which loses no more digits than the SNR has. Whatever is
    out of the ordinary is left to the general receiver.
    """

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
    cdef Lanes rows[SMALL_REAL_SOURCES]
    cdef Lanes steps[SMALL_REAL_SOURCES]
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
    memset(receiver._inverse, 0, size * SMALL_REAL_SOURCES * sizeof(double))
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
    cdef Lanes functionals[SMALL_REAL_SOURCES]  # by coordinate
    cdef Lanes basis[SMALL_REAL_SOURCES]
    cdef double norms[SMALL_REAL_SOURCES]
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
