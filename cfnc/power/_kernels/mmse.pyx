"""The rates of the central MMSE receiver, as functions of the sources' amplitudes.

The relays compress anew at each set of amplitudes. With G = B⁻¹ and B = I + EᴴE for the rows E
that arrive, source l has the rate −log G[l, l].

For the derivatives, see a rise of δ in the logarithm of source l's power as a fall of δ in entry
[l, l] of the I that B starts from. So they need only Λ, the derivative by B, which one pass
carries back from the last relay to the first.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log, log1p
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cfnc._central.compression cimport Compressor
from cfnc._central.precision cimport Precision
from cfnc._kernels.core.base cimport tick
from cfnc._kernels.core.scalars cimport Pair, conjugate, inner, scaled, squares, subtract
from cfnc.power._kernels.model cimport RateModel


@cython.final
cdef class MmseReceiver(RateModel):
    """Problem i is channel which[i]. `gains` and `capacities` are as `compress_all` takes them."""

    cdef const double complex[:, :, :, ::1] _all_gains
    cdef const double[:, ::1] _all_capacities
    cdef const int64_t[::1] _which
    cdef bint _wyner_ziv
    cdef int _relays, _antennas
    cdef const Pair* _gains
    cdef const double* _capacities

    cdef Compressor _compressor
    cdef Precision _precision
    cdef Pair* _rows  # one relay's, N × L

    # What `evaluate` keeps for `differentiate`. The first five are by relay, as in `Compressor`.
    cdef Pair* _modes
    cdef Pair* _unknown  # the modes times the covariance of what the side information leaves
    cdef double* _signals
    cdef double* _kept
    cdef double* _water
    cdef Pair* _errors  # row l is the whitened unit vector l

    cdef Pair* _adjoint  # Λ, L × L
    cdef Pair* _by_covariance  # the derivative by one relay's covariance in its modes, N × N

    def __init__(
        self, const double complex[:, :, :, ::1] gains, const double[:, ::1] capacities,
        const int64_t[::1] which, bint wyner_ziv,
    ):
        cdef Py_ssize_t relays = gains.shape[1], antennas = gains.shape[2], size = gains.shape[3]
        cdef Py_ssize_t k
        cdef int64_t* counting = <int64_t*>self.take(size + 1, sizeof(int64_t))
        self._all_gains, self._all_capacities, self._which = gains, capacities, which
        self._relays, self._antennas, self.sources = <int>relays, <int>antennas, <int>size
        self._wyner_ziv = wyner_ziv
        self._compressor, self._precision = Compressor(antennas, size), Precision(size)
        for k in range(size + 1):
            counting[k] = k
        self.starts = self.members = counting
        self.rates = <double*>self.take(size, sizeof(double))
        self._rows = <Pair*>self.take(antennas * size, sizeof(Pair))
        self._modes = <Pair*>self.take(relays * antennas * size, sizeof(Pair))
        self._unknown = <Pair*>self.take(relays * antennas * size, sizeof(Pair))
        self._signals = <double*>self.take(relays * antennas, sizeof(double))
        self._kept = <double*>self.take(relays * antennas, sizeof(double))
        self._water = <double*>self.take(relays, sizeof(double))
        self._errors = <Pair*>self.take(size * size, sizeof(Pair))
        self._adjoint = <Pair*>self.take(size * size, sizeof(Pair))
        self._by_covariance = <Pair*>self.take(antennas * antennas, sizeof(Pair))

    cdef int select(self, Py_ssize_t problem) except -1 nogil:
        self._gains = <const Pair*>&self._all_gains[self._which[problem], 0, 0, 0]
        self._capacities = &self._all_capacities[self._which[problem], 0]
        return 0

    cdef int evaluate(self, const Pair* amplitudes) except -1 nogil:
        cdef Py_ssize_t size = self.sources, k
        cdef Pair* error
        cdef double pivot, others, variance
        cdef int relay
        self._precision.reset(self.sources)
        for relay in range(self._relays):
            self._receive(relay, amplitudes)
        memset(self._errors, 0, size * size * sizeof(Pair))
        for k in range(size):
            error = &self._errors[k * size]
            error[k].re = 1
            self._precision.whiten(error)
            pivot = 1 + self._precision.excess[k]
            others = squares(<double*>&error[k + 1], <int>(2 * (size - k - 1)))
            variance = 1 / pivot + others
            if variance < 0.999:
                self.rates[k] = -log(variance)
            else:
                self.rates[k] = -log1p(others - self._precision.excess[k] / pivot)
            tick(&self.work, 1 + size * size // 64)
        return 0

    cdef int _receive(self, int relay, const Pair* amplitudes) except -1 nogil:
        """Add what arrives from a relay to the precision. The phases change no rate."""
        cdef Py_ssize_t size = self.sources, antennas = self._antennas, block = antennas * size
        cdef Py_ssize_t i, k
        cdef const Pair* gains = &self._gains[relay * block]
        cdef Pair* unknown = &self._unknown[relay * block]
        for i in range(antennas):
            for k in range(size):
                self._rows[i * size + k] = scaled(gains[i * size + k], amplitudes[k].re)
        if self._capacities[relay] < INFINITY:
            if self._wyner_ziv:
                self._compressor.compress(
                    self._rows, self._capacities[relay], self._precision, self._rows
                )
            else:
                self._compressor.compress(self._rows, self._capacities[relay], None, self._rows)
            memcpy(&self._modes[relay * block], self._compressor.modes, block * sizeof(Pair))
            memcpy(unknown, self._compressor.whitened, block * sizeof(Pair))
            self._water[relay] = self._compressor.water
            for i in range(antennas):
                self._signals[relay * antennas + i] = self._compressor.signals[i]
                self._kept[relay * antennas + i] = self._compressor.kept[i]
                if self._wyner_ziv:
                    self._precision.finish_solving(&unknown[i * size])
        self._precision.add(self._rows, self._antennas)
        return 0

    cdef int differentiate(
        self, const double* weights, double sharpness, Pair* gradient, double* curvature
    ) except -1 nogil:
        cdef Py_ssize_t size = self.sources, k
        cdef int relay
        cdef double own
        self._start_adjoint(weights)
        for k in range(size):
            gradient[k] = Pair(2 * weights[k], 0)
        for relay in range(self._relays - 1, -1, -1):
            if 0 < self._capacities[relay] < INFINITY:
                self._pass_through_compression(relay)
                self._pass_to_sources(relay, gradient)
                tick(&self.work, 1 + self._antennas * size * size // 8)
        for k in range(size):
            gradient[k].re -= 2 * self._adjoint[k * size + k].re
            own = 2 * min(max(self.rates[k], 0), 1)  # about the slope of the source's own rate
            curvature[k] = fabs(gradient[k].re) + 2 * weights[k] * own * (1 + sharpness)
        return 0

    cdef int _start_adjoint(self, const double* weights) except -1 nogil:
        """Λ = G·diag(weights / diag G)·G."""
        cdef Py_ssize_t size = self.sources, i, k
        cdef Pair* row = self._rows
        cdef double share
        memset(self._adjoint, 0, size * size * sizeof(Pair))
        for k in range(size):
            if weights[k] != 0:
                memcpy(row, &self._errors[k * size], size * sizeof(Pair))
                share = weights[k] / squares(<double*>row, <int>(2 * size))
                self._precision.finish_solving(row)
                for i in range(size):
                    subtract(
                        &self._adjoint[i * size], scaled(conjugate(row[i]), -share), row, <int>size
                    )
                tick(&self.work, 1 + size * size // 8)
        return 0

    cdef void _pass_through_compression(self, int relay) noexcept nogil:
        """Write `_by_covariance`.

        A relay with the modes V adds Vᴴ·w(K)·V to B, where K is the modes' covariance and
        w(s) = [1 − μ/s]⁺ / (1 + μ). A function of a matrix has the divided differences of w as its
        derivative, and log μ moves with the mean of log s over the modes that have bits.
        """
        cdef Py_ssize_t size = self.sources, antennas = self._antennas, i, j, k
        cdef const Pair* modes = &self._modes[relay * antennas * size]
        cdef const double* signals = &self._signals[relay * antennas]
        cdef const double* kept = &self._kept[relay * antennas]
        cdef double water = self._water[relay], ratio = water / (1 + water), by_water = 0, slope
        cdef Pair* product = self._rows
        cdef Pair entry, by_kept
        cdef int active = 0
        for i in range(antennas):
            memset(product, 0, size * sizeof(Pair))
            for k in range(size):
                entry = scaled(modes[i * size + k], -1)
                subtract(product, entry, &self._adjoint[k * size], <int>size)
            for j in range(antennas):
                by_kept, slope = inner(product, &modes[j * size], <int>size), 0
                if kept[i] > 0 and kept[j] > 0:
                    slope = ratio / signals[i] / signals[j]
                elif signals[i] != signals[j]:
                    slope = (kept[i] - kept[j]) / (signals[i] - signals[j])
                self._by_covariance[i * antennas + j] = scaled(by_kept, slope)
                if i == j and kept[i] > 0:
                    active += 1
                    by_water -= by_kept.re * ratio * (1 + 1 / signals[i]) / (1 + water)
        for i in range(antennas):
            if kept[i] > 0:
                self._by_covariance[i * antennas + i].re += by_water / (active * signals[i])

    cdef void _pass_to_sources(self, int relay, Pair* gradient) noexcept nogil:
        """K depends on the B before this relay under Wyner-Ziv, and else on the powers alone."""
        cdef Py_ssize_t size = self.sources, antennas = self._antennas, i, j, k
        cdef const Pair* unknown = &self._unknown[relay * antennas * size]
        cdef Pair* product = self._rows
        cdef Pair entry
        for i in range(antennas):
            memset(product, 0, size * sizeof(Pair))
            for j in range(antennas):
                entry = scaled(self._by_covariance[i * antennas + j], -1)
                subtract(product, entry, &unknown[j * size], <int>size)
            for k in range(size):
                entry = unknown[i * size + k]
                if self._wyner_ziv:
                    subtract(&self._adjoint[k * size], conjugate(entry), product, <int>size)
                else:
                    gradient[k].re += 2 * (entry.re * product[k].re + entry.im * product[k].im)
