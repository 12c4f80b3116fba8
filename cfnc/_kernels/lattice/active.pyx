"""A relay's sources from the strongest down, and the factors of their Gram matrix G.

`RankOneLDL` has them in closed form, for one antenna. `ActiveSources` has them for any number.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log, log1p, sqrt
from libc.string cimport memcpy

from cfnc._kernels.core.base cimport tick
from cfnc._kernels.core.factors cimport add_row, factorise, solve_back, solve_forward
from cfnc._kernels.core.margins cimport BOUND_MARGIN, FACTOR_MARGIN
from cfnc._kernels.core.passes cimport LANES, energy_below, gather, threshold
from cfnc._kernels.core.ranking cimport RANKED_IN_PAIRS, rank_few, sort_largest
from cfnc._kernels.core.relay cimport norm_of_cost
from cfnc._kernels.core.scalars cimport (
    conjugate, difference, dot, inner, number, plus, scaled, subtract,
)
from cfnc._kernels.lattice.lll cimport log_ball

cdef enum:
    # Depth grows in fixed stages, so that no level's rounding depends on what was asked before.
    FIRST_STAGE = 24

cdef double STRAYS = 50  # vectors of the head that chance may put within the radius


@cython.final
cdef class RankOneLDL(Workspace):
    """The LDLᵀ factors of a single-antenna relay's Gram matrix, in closed form.

    G is the identity less a rank-one term, so a level is a few numbers and no matrix is built.
    Levels run from the largest gain down, and are worked out only as deep as a search goes.
    """

    def __cinit__(self, RelayChannel relay):
        self.relay = relay
        self.known.levels = <Level*>self.take(relay.max_sources, sizeof(Level))
        self._ranked = <Gain*>self.take(relay.max_sources, sizeof(Gain))

    cdef int start(self) except -1 nogil:
        """Begin on the relay's present gains."""
        self.known.depth, self.known.reached = 0, self.relay.noise
        return self.deepen()

    cdef int deepen(self) except -1 nogil:
        """Work out the next stage of levels."""
        cdef int first = self.known.depth
        cdef int depth = min(2 * first if first else FIRST_STAGE, self.relay.sources)
        cdef double rest = self._rank(depth)
        if self.relay.parts == 1:
            _add_ranked[double](self, depth, rest, self.relay.gains)
        else:
            _add_ranked[Pair](self, depth, rest, <const Pair*>self.relay.gains)
        return tick(&self.work, 4 * depth)

    cdef inline double _rank(self, int depth) noexcept nogil:
        """Put the `depth` largest gains first in `_ranked`. Returns the energy of the others."""
        cdef int sources = self.relay.sources, count = sources, k
        cdef Gain* ranked = self._ranked
        cdef bint simd = self.relay.simd, real = self.relay.sizes_are_gains
        cdef double least = 0, rest = 0
        cdef int ranks[RANKED_IN_PAIRS]
        if sources <= RANKED_IN_PAIRS:
            rank_few(self.relay.sizes, sources, ranks)
            for k in range(sources):
                ranked[ranks[k]].source = k
            return 0
        if 2 * sources > 3 * depth:  # so it pays to pick out the largest, and sort only those
            least = self.relay.energy / depth
            least = sqrt(least) if real else least
            if sources > LANES > 2 * depth:  # few more gains than peaks reach a threshold
                least = threshold(simd, self.relay.peaks, LANES, depth, least)
            else:
                least = threshold(simd, self.relay.sizes, sources, depth, least)
            count = gather(simd, self.relay.sizes, sources, least, ranked, sources)
        else:
            for k in range(sources):
                ranked[k] = Gain(fabs(self.relay.sizes[k]), k)
        sort_largest(ranked, count, depth, simd)
        if count < sources:
            rest = self.relay.energy
            for k in range(count):
                rest -= square(ranked[k].size) if real else ranked[k].size
            if rest < self.relay.energy / 4:  # too much has cancelled
                rest = energy_below(simd, self.relay.sizes, sources, least, real)
        for k in range(depth, count):
            rest += square(ranked[k].size) if real else ranked[k].size
        return rest


cdef inline void _add_ranked(
    RankOneLDL ldl, int depth, double rest, const Scalar* gains
) noexcept nogil:
    cdef int source, k
    for k in range(ldl.known.depth, depth):
        source = ldl._ranked[k].source
        set_source[Scalar](&ldl.known.levels[k], source, gains[source])
    add_levels[Scalar](&ldl.known, depth, rest, gains[0])


@cython.final
cdef class ActiveSources(Workspace):
    """The sources that a relay can hear under a bound on q, and the factors of their Gram matrix.

    All other sources have the coefficient 0, and only add noise. The Gram matrix is I − W·Wᴴ, where
    the rows of W are the directions. Let C be I − Wᴴ·W, which stands for the noise, plus wᴴ·w for
    each level above a source. That source's weight is then 1 / (1 + w·C⁻¹·wᴴ), and its slope is
    C⁻¹·wᴴ. So a level takes one update of the factors of the small matrix C, in which nothing
    cancels. Where C is hardly smaller than the Gram matrix, that is factored as it stands.
    """

    def __cinit__(self, RelayChannel relay):
        cdef Py_ssize_t signals = min(relay.max_sources, relay.antennas), item = 8 * relay.parts
        cdef Py_ssize_t whole = min(relay.max_sources, 2 * signals + 1)
        self.relay = relay
        self.ranked = <Gain*>self.take(relay.max_sources, sizeof(Gain))
        self._moved = <Gain*>self.take(relay.max_sources, sizeof(Gain))
        self.directions = <double*>self.take(relay.max_sources * signals, item)
        self.slopes = <double*>self.take(max(relay.max_sources * signals, whole * whole), item)
        self.weights = <double*>self.take(relay.max_sources, sizeof(double))
        self._upper = <double*>self.take(signals * signals, item)
        self._diagonal = <double*>self.take(signals, sizeof(double))
        self._noise_upper = <double*>self.take(signals * signals, item)
        self._noise_diagonal = <double*>self.take(signals, sizeof(double))

    cdef int choose(self, double bound, const char* allowed, double faint) except -1 nogil:
        """`rank` and `factor`, and drop the weakest sources while the factors rule them out."""
        cdef double radius
        self.rank(bound, allowed, faint)
        if self.factored:
            self.factor()
            radius = self.margin * norm_of_cost(bound)
            while self.count and self.weights[self.count - 1] > radius:
                self.count -= 1
        return self.count

    cdef int rank(self, double bound, const char* allowed, double faint) except -1 nogil:
        """Rank the sources that an equation within the bound on its cost may contain. Count them.

        Left out too are those that are not `allowed`, and those whose SNR is below `faint`.
        """
        cdef Gain* ranked = self.ranked
        cdef Py_ssize_t width = self.relay.parts * self.relay.signals
        cdef double snr = self.relay.energy / self.relay.noise
        cdef double least = max(-bound / (1 + BOUND_MARGIN), faint, 0.0) * self.relay.noise
        cdef int count, kept = 0, k
        count = gather(
            self.relay.simd, self.relay.sizes, self.relay.sources,
            sqrt(least) if self.relay.sizes_are_gains else least, ranked, self.relay.sources,
        )
        if allowed != NULL:
            for k in range(count):
                ranked[kept] = ranked[k]
                kept += allowed[ranked[k].source] != 0
            count = kept
        sort_largest(ranked, count, count, self.relay.simd)
        for k in range(count):
            self.relay.direction(ranked[k].source, &self.directions[k * width])
        self.count, self.factored, self._has_tail = count, has_factors(self.relay), False
        self.margin = 1 + BOUND_MARGIN + (FACTOR_MARGIN * snr if self.factored else 0)
        return count

    cdef int factor(self) except -1 nogil:
        """Set the weights and slopes. No equation whose last source is k has a q below weight k."""
        cdef bint is_few = 1 < self.relay.signals and self.count <= 2 * self.relay.signals + 1
        self._whole = self.count if is_few else 0
        return self._factor(self.count)

    cdef int rearrange(self, const int* places, int count) except -1 nogil:
        """Keep only the sources at these places, in this order. The others become noise."""
        cdef Py_ssize_t width = self.relay.parts * self.relay.signals, k
        for k in range(count):
            self._moved[k] = self.ranked[places[k]]
        for k in range(count):
            self.ranked[k] = self._moved[k]
            self.relay.direction(self.ranked[k].source, &self.directions[k * width])
        self.count, self._has_tail = count, False
        return self.factor() if self.factored else 0

    cdef int _factor(self, int head) except -1 nogil:
        if self._whole and self.relay.parts == 1:
            return _factor_whole[double](self, 0)
        if self._whole:
            return _factor_whole[Pair](self, Pair(0, 0))
        if self.relay.parts == 1:
            _factor_noise[double](self, self, NULL, self.count, 0)
            return _factor[double](self, head, 0)
        _factor_noise[Pair](self, self, NULL, self.count, Pair(0, 0))
        return _factor[Pair](self, head, Pair(0, 0))

    cdef int whiten(self, const int* places, int count, double* whitened) except -1 nogil:
        """For the sources at these places, write Z, where I + Z·Zᴴ inverts their Gram matrix.

        All other sources count as noise. The weights and slopes must be set again afterwards.
        """
        if self.relay.parts == 1:
            return _whiten[double](self, places, count, whitened)
        return _whiten[Pair](self, places, count, <Pair*>whitened)

    cdef double log_gain(self, int count) noexcept nogil:
        """Minus the logarithm of the product of the first weights: what those sources tell of b."""
        cdef double total = 0
        cdef int k
        for k in range(count):
            total -= log(self.weights[k])
        return total

    cdef int head_size(self, double radius) noexcept nogil:
        """How many of the strongest sources it takes to leave few vectors within the radius.

        This is the Gaussian heuristic for the lattice with the other sources projected away.
        """
        cdef double half = self.relay.parts / 2.0, signals = self.relay.signals
        cdef double density = half * signals * log1p(self.relay.energy / self.relay.noise / signals)
        cdef double step = half * log(radius), enough = log(STRAYS) - density
        cdef int head = self.count
        while head > signals + 2 and (
            log_ball(head - 1, self.relay.ring) + step * (head - 1) < enough
        ):
            head -= 1
        return head

    cdef int write(self, Lattice lattice, int head) except -1 nogil:
        """Make `lattice` that of the first `head` sources, with the others projected away."""
        lattice.restart(head)
        if not self.factored:
            return 0
        if head < self.count or self._has_tail:
            self._has_tail, self._whole = True, 0
            self._factor(head)
        if self.relay.parts == 1:
            _write[double](self, lattice, 0)
        else:
            _write[Pair](self, lattice, Pair(0, 0))
        return tick(&self.work, <Py_ssize_t>head * head * self.relay.signals // 8)

    # The methods below keep another's sources in a new order.

    cdef int copy_noise(self, ActiveSources other) except -1 nogil:
        """Take up the sources that `other` chose. Their order does not change the noise."""
        self.count, self.factored, self.margin = other.count, other.factored, other.margin
        if self.relay.parts == 1:
            return _factor_noise[double](self, other, NULL, self.count, 0)
        return _factor_noise[Pair](self, other, NULL, self.count, Pair(0, 0))

    cdef void arrange(self, ActiveSources other, const int* ranks, int count) noexcept nogil:
        """Put source `ranks[k]` of `other` in place k, for the first `count` places."""
        cdef Py_ssize_t width = self.relay.parts * self.relay.signals, k, i
        for k in range(count):
            self.ranked[k] = other.ranked[ranks[k]]
            for i in range(width):
                self.directions[k * width + i] = other.directions[ranks[k] * width + i]

    cdef double log_gain_of_head(self, int head) except? -1 nogil:
        """`log_gain` with all but the head projected away. Only the head need be arranged."""
        cdef int k
        _clear_levels(self)
        for k in range(head):
            if self.relay.parts == 1:
                _pass_level[double](self, k, 1, 0)
            else:
                _pass_level[Pair](self, k, 1, Pair(0, 0))
        tick(&self.work, head * (1 + self.relay.signals * self.relay.signals // 2))
        return self.log_gain(head)

    cdef int write_group(self, Lattice lattice, int shared, int head, int groups) except -1 nogil:
        """As `write`, but past the `shared` sources, the head's errors count `groups` times.

        The weights and slopes that are left here are those of the true q.
        """
        lattice.restart(head)
        if self.relay.parts == 1:
            return _write_group[double](self, lattice, shared, groups, 0)
        return _write_group[Pair](self, lattice, shared, groups, Pair(0, 0))


cdef int _write_group(
    ActiveSources active, Lattice lattice, int shared, int groups, Scalar zero
) except -1 nogil:
    cdef Py_ssize_t head = lattice.size, i, j
    cdef Scalar* mu = <Scalar*>lattice.mu
    _clear_levels(active)
    for i in reversed(range(head)):
        _pass_level(active, i, 1 if i < shared else groups, zero)
    _write(active, lattice, zero)
    for i in range(shared, head):
        for j in range(i):
            mu[i * head + j] = scaled(mu[i * head + j], groups)
    tick(&active.work, head * head * active.relay.signals // 8)
    return _factor(active, <int>head, zero)


cdef int _factor_noise(
    ActiveSources active, ActiveSources heard, const int* places, int count, Scalar zero
) except -1 nogil:
    """Give `active` the factors of I − Wᴴ·W, for `count` directions of `heard`.

    They are those at the `places`, or with NULL the first.
    """
    cdef Py_ssize_t signals = active.relay.signals, i, k
    cdef const Scalar* direction
    cdef Scalar* upper = <Scalar*>active._noise_upper
    for i in range(signals):
        for k in range(i, signals):
            upper[i * signals + k] = number(i == k, zero)
    for k in range(count):
        direction = &(<const Scalar*>heard.directions)[(places[k] if places else k) * signals]
        for i in range(signals):
            subtract(
                &upper[i * signals + i], conjugate(direction[i]), &direction[i], <int>(signals - i)
            )
    factorise(upper, active._noise_diagonal, signals, -INFINITY)
    return tick(&active.work, (count + signals) * signals * signals // 8)


cdef int _whiten(ActiveSources active, const int* places, int count, Scalar* rows) except -1 nogil:
    """Z is W times the inverse of a Cholesky factor of I − Wᴴ·W."""
    cdef Py_ssize_t signals = active.relay.signals, i, k
    cdef double* scales = active._noise_diagonal
    _factor_noise(active, active, places, count, number(0, rows[0]))
    for i in range(signals):
        scales[i] = 1 / sqrt(scales[i])
    for k in range(count):
        for i in range(signals):
            rows[i] = (<const Scalar*>active.directions)[places[k] * signals + i]
        solve_forward(<Scalar*>active._noise_upper, signals, rows)
        for i in range(signals):
            rows[i] = scaled(rows[i], scales[i])
        rows += signals
    return tick(&active.work, count * signals * signals // 8)


cdef inline void _clear_levels(ActiveSources active) noexcept nogil:
    cdef size_t signals = active.relay.signals, item = 8 * active.relay.parts
    memcpy(active._upper, active._noise_upper, signals * signals * item)
    memcpy(active._diagonal, active._noise_diagonal, signals * sizeof(double))


cdef int _factor(ActiveSources active, int head, Scalar zero) except -1 nogil:
    """From the top level down: the head from its weakest, and the tail from its strongest."""
    cdef Py_ssize_t signals = active.relay.signals, i
    _clear_levels(active)
    for i in range(active.count):
        _pass_level(active, head - 1 - i if i < head else i, 1, zero)
        tick(&active.work, 1 + signals * signals // 2)
    return 0


cdef int _factor_whole(ActiveSources active, Scalar zero) except -1 nogil:
    """Leaves U, which is μ transposed and conjugated, in `slopes`."""
    cdef Py_ssize_t signals = active.relay.signals, count = active.count, i, j
    cdef const Scalar* directions = <const Scalar*>active.directions
    cdef Scalar* upper = <Scalar*>active.slopes
    for i in range(count):
        for j in range(i, count):
            upper[i * count + j] = difference(
                number(i == j, zero),
                inner(&directions[i * signals], &directions[j * signals], <int>signals),
            )
    factorise(upper, active.weights, count, -INFINITY)
    return tick(&active.work, count * count * (signals + count) // 16)


cdef inline void _pass_level(
    ActiveSources active, Py_ssize_t k, double weight, Scalar zero
) noexcept nogil:
    """Set the weight and slope of source k, whose error counts `weight` times, and add it to C."""
    cdef Py_ssize_t signals = active.relay.signals, i
    cdef const Scalar* direction = &(<const Scalar*>active.directions)[k * signals]
    cdef Scalar* slope = &(<Scalar*>active.slopes)[k * signals]
    cdef Scalar* upper = <Scalar*>active._upper
    cdef double* diagonal = active._diagonal
    cdef double before = diagonal[0], inverse
    if signals == 1:
        slope[0] = scaled(conjugate(direction[0]), 1 / before)
        diagonal[0] += weight * square(direction[0])
        active.weights[k] = weight * before / diagonal[0]
        return
    for i in range(signals):
        slope[i] = direction[i]
    inverse = 1 / weight + add_row(upper, diagonal, 0, signals, slope, weight)
    solve_back(upper, signals, slope)
    for i in range(signals):
        slope[i] = scaled(conjugate(slope[i]), inverse)
    active.weights[k] = 1 / inverse


cdef void _write(ActiveSources active, Lattice lattice, Scalar zero) noexcept nogil:
    cdef Py_ssize_t size = lattice.size, signals = active.relay.signals, i, j
    cdef const Scalar* directions = <const Scalar*>active.directions
    cdef const Scalar* slopes = <const Scalar*>active.slopes
    cdef Scalar* mu = <Scalar*>lattice.mu
    cdef Scalar direction
    for i in range(size):
        lattice.weights[i], direction = active.weights[i], scaled(directions[i], -1)
        if active._whole:
            for j in range(i):
                mu[i * size + j] = conjugate(slopes[j * active._whole + i])
        elif signals == 1:
            for j in range(i):
                mu[i * size + j] = plus(zero, direction, slopes[j])
        else:
            for j in range(i):
                mu[i * size + j] = scaled(
                    dot(&directions[i * signals], &slopes[j * signals], <int>signals), -1
                )
