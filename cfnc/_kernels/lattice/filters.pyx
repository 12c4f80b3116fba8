"""Two filters that spare the enumeration most of its work. Neither loses a vector."""

cimport cython
from libc.math cimport fabs, floor, pow, sqrt
from libc.string cimport memset

from cfnc._kernels.core.base cimport grow, tick
from cfnc._kernels.core.passes cimport gather, misfit
from cfnc._kernels.core.relay cimport uses_simd
from cfnc._kernels.core.scalars cimport subtract
from cfnc._kernels.lattice.levels cimport centre_at, slope_at

cdef extern from "blocks.h" nogil:
    enum:
        BLOCK "CFNC_BLOCK"
        ROW "CFNC_ROW"

    ctypedef struct Block "cfnc_block":
        float lengths[BLOCK]
        float centres[BLOCK]
        float values[BLOCK]
        float next[BLOCK]
        int parents[BLOCK]
        float* rows
        float* slopes
        float weight, next_slope, share
        int width, depth
        int count, start, turn

    void fill "cfnc_fill"(Block* block, int count)
    int branch "cfnc_branch"(bint simd, Block* block, Block* below, float limit)

cdef enum:
    NODES_BETWEEN_PAUSES = 16384

cdef double ROUNDOFF = 2.0 ** -24  # of single precision
cdef double MOST_SLACK = 0.005  # more would let in more nodes than the blocks save
cdef double MOST_COORDINATE = 2.0 ** 20  # coordinates and centres must be rounded exactly
cdef double MOST_WEIGHT = 1e4  # over the radius. A lower weight only lets more nodes in
cdef double LEEWAY = 1.2  # in a pruned search, over the root of the number of levels
cdef double NEGLIGIBLE = 1e-15  # less counts as 0, since subnormal numbers are slow


@cython.final
cdef class Sieve:
    """Rules out most values of a vector's entry at the largest gain, for one real antenna.

    A vector with q(a) ≤ C has a scaling β at which φ(β) = β²/P + dist(βh, ℤᴸ)² ≤ C. That still
    holds when h is cut down to a sample of its gains. With f = 1/P + ‖h‖², φ(β) − fβ² is a minimum
    of straight lines, so it is concave. Between two grid points a width w apart, φ therefore stays
    above its chord less f·w²·t(1 − t). Cells where that bound exceeds C hold no vector.
    """

    def __cinit__(self, RelayChannel relay):
        self.relay = relay

    cdef void start(self, double largest, double radius) noexcept nogil:
        """Begin a walk for the vectors with q < 1 that are not unit vectors."""
        cdef double least = 0.25 * sqrt(self.relay.noise / radius)  # smaller ones round to 0
        cdef int i
        self._count = gather(
            self.relay.simd, self.relay.gains, self.relay.sources, least, self._sample, LANES
        )
        self._curvature = self.relay.noise
        for i in range(self._count):
            self._curvature += self._sample[i].size * self._sample[i].size
        # With t = β·largest: two non-zero entries cost 2(1 − t)² or more, so t > 0.29. And
        # for t < 1, φ ≥ ‖h‖² min(t, 1 − t)² / largest², which may rule out more.
        cdef double near = 1.001 * largest * sqrt(radius / self.relay.energy)
        self._scalings[POINTS - 1] = (1 - near if near < 0.29 else 0.29) / largest
        self._largest, self._cell = largest, POINTS - 1
        self._entry = self._last_entry = 0
        self.allows_zero = False

    cdef double next_entry(self, double radius) except -1 nogil:
        """The next positive value that may be in a vector within `radius`, or 0 at the end."""
        cdef double start, width, least
        cdef int j
        radius += 1e-6  # for the rounding of β·h
        while self._entry >= self._last_entry:
            j = self._cell
            start = self._scalings[j]
            if start * start * self.relay.noise > radius:
                return 0
            if j == POINTS - 1:
                # Any stride is correct. This one suits a typical φ, a twelfth for each gain.
                self._stride = 1.2 * sqrt(max(self._count / 12.0 - radius, radius / 2))
                width = self._stride / sqrt(self._curvature)
                for j in range(POINTS):
                    self._scalings[j] = start + j * width
                least = misfit(
                    self.relay.simd, self._sample, self._count, self.relay.noise,
                    self._scalings, self._misfits,
                )
                if least <= radius + self._stride * self._stride / 4:
                    self._cell = 0
                tick(&self._work, 4 + 2 * self._count)
                continue
            self._cell += 1
            if _dips(self._misfits[j] - radius, self._misfits[j + 1] - radius, self._stride):
                # Below q = 1, the entry is less than 1 away from β·largest.
                least = floor(start * self._largest)
                self.allows_zero |= least == 0
                self._entry = max(self._entry, least - 1)
                self._last_entry = floor(self._scalings[j + 1] * self._largest) + 1
        self._entry += 1
        return self._entry


cdef inline bint _dips(double left, double right, double stride) noexcept nogil:
    """Whether the chord from `left` to `right`, less stride²·t(1 − t), reaches zero."""
    cdef double spare = stride * stride - left - right
    return left <= 0 or right <= 0 or (spare >= 0 and spare * spare >= 4 * left * right)


@cython.final
cdef class BlockFilter(Workspace):
    """Searches a subtree for many nodes at once, in single precision, which may only filter.

    A depth-first search spends most of its time on mispredicted branches. Here each level has a
    block of waiting nodes, which all try their next value together. The radius is enlarged by a
    bound on the rounding, so no vector is lost, and the caller weighs each leaf again in double
    precision. docs/lattices.md proves the bound.
    """

    def __cinit__(self):
        self.simd = uses_simd()
        self.own(&self._blocks)
        self.own(&self._numbers)
        self.own(&self._scratch)

    cdef int prepare(self, const TreeLevels* levels, double radius, double pruning) except -1 nogil:
        """Get ready for searches within the radius. False if single precision is too coarse.

        With a `pruning` of 1 or more, a search meets far fewer nodes, and misses some vectors.
        """
        self._levels, self._unit, self.nodes = levels, radius, 0
        self._slack = self._rounding()
        if not self._slack < MOST_SLACK:
            return False
        self._lay_out(pruning)
        return True

    cdef double _rounding(self) except -1 nogil:
        """A bound on the error of any length within the radius, as a fraction of its root."""
        cdef const TreeLevels* levels = self._levels
        cdef int count = levels.count, k, i
        cdef double squared = 0, extent, pull, error
        self._scratch = <double*>grow(
            self._scratch, &self._scratch_capacity, (count + 1) * <Py_ssize_t>count, sizeof(double)
        )
        # x[k] is row k of `inverse` times the errors x − centre, so Cauchy-Schwarz bounds it.
        cdef double* most = self._scratch
        cdef double* inverse = &self._scratch[count]
        cdef double* row
        for k in reversed(range(count)):
            row, pull, extent = &inverse[<Py_ssize_t>k * count], 0, 0
            memset(row, 0, count * sizeof(double))
            row[k] = sqrt(self._unit / levels.weights[k])
            for i in range(k + 1, count):
                subtract[double](
                    &row[i], slope_at(levels, k, i), &inverse[<Py_ssize_t>i * count + i], count - i
                )
                pull += fabs(slope_at(levels, k, i)) * most[i]
            for i in range(k, count):
                extent += row[i] * row[i]
            most[k] = 1.01 * sqrt(extent)
            if not most[k] + pull < MOST_COORDINATE:
                return 1
            error = (count - k + 2) * ROUNDOFF * pull + count * MOST_COORDINATE * NEGLIGIBLE
            squared += min(levels.weights[k] / self._unit, MOST_WEIGHT) * error * error
            tick(&self.work, (count - k) * (count - k) // 32)
        return 1.01 * (sqrt(squared) + (count + 8) * ROUNDOFF)

    cdef int _lay_out(self, double pruning) except -1 nogil:
        cdef const TreeLevels* levels = self._levels
        cdef Py_ssize_t numbers = 0
        cdef double leeway = LEEWAY / sqrt(levels.count)
        cdef Block* block
        cdef int k, j
        if levels.count + 1 >= self._block_capacity:
            self._blocks = grow(
                self._blocks, &self._block_capacity, levels.count + 1, sizeof(Block)
            )
            memset(self._blocks, 0, self._block_capacity * sizeof(Block))  # idle lanes are read too
        for k in range(-1, levels.count):
            block = <Block*>self._blocks + k + 1
            block.depth = max(k - 1, 0)
            block.width = max((block.depth + ROW - 1) // ROW, 1) * ROW
            numbers += (BLOCK + 1) * block.width
        self._numbers = <float*>grow(
            self._numbers, &self._number_capacity, numbers + ROW, sizeof(float)
        )
        cdef float* free = self._numbers + (-(<size_t>self._numbers // sizeof(float))) % ROW
        for k in range(-1, levels.count):
            block = <Block*>self._blocks + k + 1
            block.slopes, block.rows = free, free + block.width
            free += (BLOCK + 1) * block.width
            for j in range(block.width):
                block.slopes[j] = _single(slope_at(levels, j, k)) if j < block.depth else 0
            # A vector's length builds up evenly along the levels, give or take `leeway`.
            block.share = <float>min(1 - <double>k / levels.count + leeway, 1.0)
            block.share = <float>pow(block.share, pruning) if pruning else 1
            block.weight = <float>min(levels.weights[k] / self._unit, MOST_WEIGHT) if k >= 0 else 0
            block.next_slope = _single(slope_at(levels, k - 1, k)) if k >= 1 else 0
        return 0

    cdef void begin(self, const double* x, int level, int stop, double length) noexcept nogil:
        """Start on the subtree below `level`. x has this length, and is zero from `stop` on."""
        cdef Block* block = <Block*>self._blocks + level
        cdef float centre
        cdef int k
        memset(block.rows, 0, block.width * sizeof(float))
        fill(block, 1)
        block.lengths[0], block.next[0] = <float>(length / self._unit), 0
        for k in range(level):
            centre = _single(centre_at(self._levels, x, k, level, stop))
            if k == level - 1:
                block.centres[0] = centre
            elif k == level - 2:
                block.next[0] = centre
            else:
                block.rows[k] = centre
        self._root = self._at = level

    cdef Halt advance(self, double radius, double* x) noexcept nogil:
        """Go on to the next leaf that may be within the radius, and write its levels to x.

        A block is searched to its end before the block above it goes on. So the parents of a leaf
        are all still in their places.
        """
        cdef double root = sqrt(max(radius, 0.0) / self._unit) + self._slack
        cdef float limit = <float>(root * root)
        cdef int64_t pause = self.nodes + NODES_BETWEEN_PAUSES
        cdef Block* block
        cdef int place, k
        while self._at <= self._root and radius > 0:
            block = <Block*>self._blocks + self._at
            if block.start >= block.count:
                self._at += 1
            elif self._at == 0:
                place = block.start
                block.start += 1
                for k in range(self._root):
                    x[k], place = block[k].values[place], block[k].parents[place]
                return FOUND
            elif self.nodes > pause:
                return PAUSED
            else:
                self.nodes += branch(self.simd, block, block - 1, limit)
                self._at -= 1
        return FINISHED


cdef inline float _single(double value) noexcept nogil:
    return <float>value if fabs(value) > NEGLIGIBLE else 0
