"""Relays that compress their signals to fit their links. docs/backhaul.md has the formulas.

Gains are at unit power, and capacities are in the unit of log det: nats for each complex use.
"""

cimport cython
from libc.math cimport INFINITY, copysign, exp, expm1, hypot, log, log1p, sqrt
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport broken, tick
from cfnc._kernels.core.factors cimport add_row, solve_back, solve_forward
from cfnc._kernels.core.scalars cimport conjugate, inner, minus, plus, scaled, square, squares

cdef double ORTHOGONAL = 1e-15  # a cosine, times the root of the rows' length for their rounding
cdef double FAINTEST = 1e-140  # a weaker mode counts as silent, so that products do not underflow
cdef int MAX_SWEEPS = 100  # Jacobi's method converges quadratically, and takes about five


def compress_all(
    double complex[:, :, :, ::1] gains, const double[:, ::1] capacities, bint wyner_ziv
):
    """Replace the gains, by channel, relay, antenna and source, with the rows that arrive."""
    cdef int antennas = <int>gains.shape[2], sources = <int>gains.shape[3]
    cdef Compressor compressor = Compressor(antennas, sources)
    cdef Precision known = Precision(sources) if wyner_ziv else None
    cdef Py_ssize_t i, relay
    cdef Pair* rows
    with nogil:
        for i in range(gains.shape[0]):
            if wyner_ziv:
                known.reset(sources)
            for relay in range(gains.shape[1]):
                rows = <Pair*>&gains[i, relay, 0, 0]
                compressor.compress(rows, capacities[i, relay], known, rows)
                if wyner_ziv:
                    known.add(rows, antennas)


@cython.final
cdef class Compressor(Workspace):
    def __cinit__(self, int antennas, int sources):
        self.antennas, self.sources = antennas, sources
        self.modes = <Pair*>self.take(<Py_ssize_t>antennas * sources, sizeof(Pair))
        self.whitened = <Pair*>self.take(<Py_ssize_t>antennas * sources, sizeof(Pair))
        self.signals = <double*>self.take(antennas, sizeof(double))
        self.kept = <double*>self.take(antennas, sizeof(double))

    cdef int compress(
        self, const Pair* rows, double capacity, Precision known, Pair* arrived
    ) except -1 nogil:
        """Write what arrives of one relay's rows, with unit noise. `arrived` may be `rows`.

        `known` is the destination's side information, or None. An infinite link passes the rows
        as they are, and leaves only `modes` and `kept` meaningful.
        """
        cdef Py_ssize_t size = self.sources, i, k
        cdef double amplitude
        memcpy(self.modes, rows, self.antennas * size * sizeof(Pair))
        if capacity == INFINITY:
            for i in range(self.antennas):
                self.kept[i] = 1
        else:
            memcpy(self.whitened, rows, self.antennas * size * sizeof(Pair))
            if known is not None:
                for i in range(self.antennas):
                    known.whiten(&self.whitened[i * size])
            self._diagonalise()
            self._fill_water(capacity)
        for i in range(self.antennas):
            amplitude = sqrt(self.kept[i])
            for k in range(size):
                arrived[i * size + k] = scaled(self.modes[i * size + k], amplitude)
        return tick(&self.work, 10 + self.antennas * size // 4)

    cdef int _diagonalise(self) except -1 nogil:
        """Rotate `whitened` to orthogonal rows, and `modes` alike, by one-sided Jacobi."""
        cdef Py_ssize_t size = self.sources, i, j
        cdef double* signals = self.signals
        cdef double tolerance = ORTHOGONAL * ORTHOGONAL * size, overlap, cotangent, tangent, cosine
        cdef Pair product, sine
        cdef bint rotated
        cdef int _sweep
        for i in range(self.antennas):
            signals[i] = _energy(&self.whitened[i * size], size)
        for _sweep in range(MAX_SWEEPS):
            rotated = False
            for i in range(self.antennas):
                for j in range(i):
                    if signals[i] == 0 or signals[j] == 0:
                        continue
                    product = inner(&self.whitened[i * size], &self.whitened[j * size], <int>size)
                    if square(product) <= tolerance * signals[i] * signals[j]:
                        continue
                    overlap = sqrt(square(product))
                    cotangent = (signals[j] - signals[i]) / (2 * overlap)  # of twice the angle
                    tangent = 1 / (cotangent + copysign(hypot(1, cotangent), cotangent))
                    cosine = 1 / sqrt(1 + tangent * tangent)
                    sine = scaled(product, tangent * cosine / overlap)
                    _rotate(&self.whitened[i * size], &self.whitened[j * size], cosine, sine, size)
                    _rotate(&self.modes[i * size], &self.modes[j * size], cosine, sine, size)
                    signals[i] = _energy(&self.whitened[i * size], size)
                    signals[j] = _energy(&self.whitened[j * size], size)
                    rotated = True
                tick(&self.work, i * size // 2)
            if not rotated:
                return 0
        return broken("a relay's eigenvectors did not converge")

    cdef void _fill_water(self, double capacity) noexcept nogil:
        """Give mode i the nats c = [log(s / μ)]⁺, so that they add up to the capacity."""
        cdef double* signals = self.signals
        cdef double strongest = 0, floor = 0, weakest, total, level = 0, nats
        cdef int count, i
        for i in range(self.antennas):
            strongest = max(strongest, signals[i])
        while True:  # The modes above `floor` get nats. It rises while the weakest would get none.
            count, total, weakest = 0, 0, strongest
            for i in range(self.antennas):
                if signals[i] > floor:
                    count, weakest = count + 1, min(weakest, signals[i])
                    total += log(signals[i] / strongest)
            if count == 0:
                break
            level = (capacity - total) / count  # the nats of the strongest
            if level + log(weakest / strongest) > 0:
                break
            floor = weakest
        self.water = strongest * exp(-level)
        for i in range(self.antennas):
            self.kept[i] = 0
            if signals[i] > floor:
                nats = level + log(signals[i] / strongest)
                self.kept[i] = -expm1(-nats) / (1 + signals[i] * exp(-nats))


cdef inline double _energy(const Pair* row, Py_ssize_t size) noexcept nogil:
    cdef double energy = squares(<const double*>row, <int>(2 * size))
    return energy if energy > FAINTEST else 0


cdef inline void _rotate(
    Pair* a, Pair* b, double cosine, Pair sine, Py_ssize_t size
) noexcept nogil:
    cdef Pair first
    cdef Py_ssize_t k
    for k in range(size):
        first = a[k]
        a[k] = minus(scaled(first, cosine), sine, b[k])
        b[k] = plus(scaled(b[k], cosine), conjugate(sine), first)


@cython.final
cdef class Precision(Workspace):
    """B = I + EᴴE for the rows E that a receiver has: the inverse of its error's covariance.

    B is kept as Uᴴ·D·U with U unit upper triangular, and grows by Givens rotations without square
    roots. EᴴE is never formed, since at 140 dB its rounding errors are a hundredth of the I. Real
    gains are pairs whose imaginary parts stay zero.
    """

    def __cinit__(self, int sources):
        self.sources = sources
        self._upper = <Pair*>self.take(<Py_ssize_t>sources * sources, sizeof(Pair))
        self.excess = <double*>self.take(sources, sizeof(double))
        self._rest = <Pair*>self.take(sources, sizeof(Pair))

    cdef void reset(self, int sources) noexcept nogil:
        """B = I, of at most the size that it was made for."""
        cdef Py_ssize_t size = sources
        self.sources = sources
        memset(self._upper, 0, size * size * sizeof(Pair))
        memset(self.excess, 0, size * sizeof(double))

    cdef double add(self, const Pair* rows, int count) except -1 nogil:
        """Receive `count` more rows. Returns by how much log det B grows."""
        cdef Py_ssize_t size = self.sources, i
        cdef double growth = 0
        for i in range(count):
            memcpy(self._rest, &rows[i * size], size * sizeof(Pair))
            growth += log1p(add_row(self._upper, self.excess, 1, size, self._rest, 1))
            tick(&self.work, 1 + size * size // 16)
        return growth

    cdef void whiten(self, Pair* row) noexcept nogil:
        """row = row·U⁻¹/√D. Two whitened rows a and b have the inner product a·B⁻¹·bᴴ."""
        solve_forward(self._upper, self.sources, row)
        self._divide_by_roots(row)

    cdef void finish_solving(self, Pair* row) noexcept nogil:
        """Turn a whitened row a into a·B⁻¹."""
        self._divide_by_roots(row)
        solve_back(self._upper, self.sources, row)

    cdef inline void _divide_by_roots(self, Pair* row) noexcept nogil:
        cdef int k
        for k in range(self.sources):
            row[k] = scaled(row[k], 1 / sqrt(1 + self.excess[k]))
