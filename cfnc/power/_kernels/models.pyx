"""What the optimisers know of a scheme: its rows' rates as functions of the amplitudes."""

cimport cython
from libc.math cimport INFINITY, expm1, fabs, log, log1p, pow
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from cfnc._central.compression cimport Compressor, Precision
from cfnc._kernels.batch.channels cimport Batch
from cfnc._kernels.core.base cimport broken, grow, tick
from cfnc._kernels.core.factors cimport factorise, solve_back, solve_forward
from cfnc._kernels.core.relay cimport Reader, RelayChannel, source_at
from cfnc._kernels.core.scalars cimport (
    Pair, conjugate, difference, inner, multiplied, plus, scaled, square, squares, subtract,
)

import numpy as np

cdef extern from "planes.h" nogil:
    enum:
        STRIDE "CFNC_STRIDE"
    int covariance "cfnc_covariance"(
        bint simd, const double* gains, const double* powers, int antennas, int count, double* upper
    )
    double leak "cfnc_leak"(
        bint simd, const double* gains, const double* powers, int antennas, int count,
        const double* filter, double* leaks,
    )


cdef class RateModel(Workspace):
    """A list of problems of one size, of which one is selected at a time. Rates are in nats."""

    cdef int select(self, Py_ssize_t problem) except -1 nogil:
        return broken("a rate model lacks `select`")

    cdef int evaluate(self, const Pair* amplitudes) except -1 nogil:
        return broken("a rate model lacks `evaluate`")

    cdef int differentiate(
        self, const double* weights, double sharpness, double* gradient, double* curvature
    ) except -1 nogil:
        """Add the gradient of Σ weights·rates to zeros, where the model was last evaluated.

        Its first L entries are for the logarithms of the amplitudes' sizes, and the next L for
        the phases. `curvature` gets a rough size of the second derivatives of a soft minimum with
        this `sharpness`, for each source. It only scales the steps.
        """
        return broken("a rate model lacks `differentiate`")


@cython.final
cdef class FixedEquations(RateModel):
    """Fixed equations at fixed relays.

    With the gains R at unit power, a row has q = min over b of ‖b‖² + Σ |(bR)_l·s_l − a_l|². The
    best b is found anew at each set of amplitudes s, so it drops out of the derivatives. A step
    costs as much as the chosen relays have gains, whether the channel is dense or sparse.

    Problem i is channel which[i], whose row j is decoded by the relay relays[i, j]. The rows of all
    problems are one matrix of compressed rows: `starts`, `members` and `coefficients`. `limits` is
    like `relays`, in nats, or None.
    """

    cdef Batch _channels
    cdef Reader _reader
    cdef const int64_t[::1] _which, _all_starts, _all_members
    cdef const int64_t[:, ::1] _relays
    cdef const double complex[::1] _all_coefficients
    cdef const Pair* _coefficients  # like `members`, NULL if all rows are zero
    cdef const double[:, ::1] _all_limits
    cdef bint _limited
    cdef int _antennas

    # Of the selected problem. Row j has an entry for each of the _heard[j] sources that its relay
    # hears. They begin at _edges[j], and gains of 0 fill them up to a multiple of STRIDE.
    cdef Py_ssize_t* _edges
    cdef int* _heard
    cdef int32_t* _columns  # an entry's source, unless the relay hears all
    cdef double* _gains  # a row's block is as planes.h has it
    cdef int32_t* _places  # for each coefficient, its entry within the row, or −1 if it is unheard
    cdef Py_ssize_t _column_room, _gain_room, _place_room

    # What `evaluate` keeps for `differentiate`
    cdef double* _norms  # by row: q
    cdef double* _noises  # by row: ‖b‖²
    cdef double* _slopes  # by entry: half the derivative of q by the logarithm of the size
    cdef double* _turns  # by coefficient: the same by the phase, which no other entry feels
    cdef Py_ssize_t _slope_room, _turn_room

    cdef double* _all_powers  # by source

    # Of the row that is being evaluated
    cdef double* _powers  # by entry
    cdef Pair* _factor  # of the covariance, N × N
    cdef double* _pivots
    cdef Pair* _filter  # b

    def __init__(
        self, Batch channels, const int64_t[::1] which, const int64_t[:, ::1] relays,
        const int64_t[::1] starts, const int64_t[::1] members,
        const double complex[::1] coefficients, const double[:, ::1] limits,
    ):
        cdef Py_ssize_t antennas = channels.antennas
        self.sources, self._antennas, self._channels = channels.sources, channels.antennas, channels
        self.rows = <int>relays.shape[1]
        self._reader = Reader(
            RelayChannel(channels.widest, channels.antennas, channels.ring), channels.sources
        )
        self._which, self._relays, self._all_starts = which, relays, starts
        self._all_members, self._all_coefficients = members, coefficients
        if members.shape[0]:
            self.members, self._coefficients = &members[0], <const Pair*>&coefficients[0]
        self._all_limits, self._limited = limits, limits is not None
        self.rates = <double*>self.take(self.rows, sizeof(double))
        self._norms = <double*>self.take(self.rows, sizeof(double))
        self._noises = <double*>self.take(self.rows, sizeof(double))
        self._edges = <Py_ssize_t*>self.take(self.rows + 1, sizeof(Py_ssize_t))
        self._heard = <int*>self.take(self.rows, sizeof(int))
        self._all_powers = <double*>self.take(self.sources, sizeof(double))
        self._powers = <double*>self.take(channels.widest + STRIDE, sizeof(double))
        self._factor = <Pair*>self.take(antennas * antennas, sizeof(Pair))
        self._pivots = <double*>self.take(antennas, sizeof(double))
        self._filter = <Pair*>self.take(antennas, sizeof(Pair))
        self.own(&self._columns)
        self.own(&self._gains)
        self.own(&self._slopes)
        self.own(&self._places)
        self.own(&self._turns)

    @property
    def is_sparse(self):
        return self._channels.channel(0).starts != NULL

    def interference(self, Py_ssize_t problem, const double complex[::1] amplitudes):
        """What disturbs rows that each decode one source, in units of that source's signal.

        Returns each source's noise, and the entries (source, disturber, power) as three arrays.
        """
        self.select(problem)
        self.evaluate(<const Pair*>&amplitudes[0])
        cdef Py_ssize_t size = self._edges[self.rows], count = 0, first
        cdef double[::1] noises = np.zeros(self.sources), powers = np.zeros(size)
        cdef int32_t[:, ::1] pairs = np.zeros((2, size), np.int32)
        cdef int row, source, other, k
        cdef double signal
        for row in range(self.rows):
            source, first = <int>self.members[self.starts[row]], self._edges[row]
            signal = expm1(-self.rates[row]) ** 2  # The best filter passes 1 − q of the amplitude.
            noises[source] = self._noises[row] / signal
            for k in range(self._heard[row]):
                other = k if self._heard[row] == self.sources else self._columns[first + k]
                pairs[0, count], pairs[1, count] = source, other
                powers[count] = self._slopes[first + k] / signal
                count += other != source
        return np.asarray(noises), *np.asarray(pairs)[:, :count], np.asarray(powers)[:count]

    cdef int select(self, Py_ssize_t problem) except -1 nogil:
        cdef int row
        cdef int64_t at
        self.starts = &self._all_starts[problem * self.rows]
        self.limits = &self._all_limits[problem, 0] if self._limited else NULL
        cdef Py_ssize_t terms = self.starts[self.rows] - self.starts[0]
        self._places = <int32_t*>grow(self._places, &self._place_room, terms, sizeof(int32_t))
        self._turns = <double*>grow(self._turns, &self._turn_room, terms, sizeof(double))
        self._reader.channel = self._channels.channel(self._which[problem])
        cdef double root = pow(10, min(max(self._reader.channel.snr_db, -2e4), 2e4) / 80)
        for row in range(self.rows):
            self._reader.load(<int>self._relays[problem, row], 0)
            self._keep_gains(row, root)
            for at in range(self.starts[row], self.starts[row + 1]):
                self._places[at - self.starts[0]] = self._reader.local(<int>self.members[at])
        return 0

    cdef int _keep_gains(self, int row, double root) except -1 nogil:
        """Copy the relay that `_reader` has loaded, times √P = root⁴, which may overflow itself."""
        cdef int count = self._reader.relay.sources, parts = self._reader.relay.parts, part, k
        cdef int width = (count + STRIDE - 1) // STRIDE * STRIDE, planes = 2 * self._antennas
        cdef int _antenna
        cdef Py_ssize_t first = self._edges[row], end = first + width
        cdef const double* given = self._reader.gains
        self._edges[row + 1], self._heard[row] = end, count
        self._slopes = <double*>grow(self._slopes, &self._slope_room, end, sizeof(double))
        self._gains = <double*>grow(self._gains, &self._gain_room, end * planes, sizeof(double))
        if count < self.sources:
            self._columns = <int32_t*>grow(self._columns, &self._column_room, end, sizeof(int32_t))
            for k in range(count):
                self._columns[first + k] = source_at(self._reader, k)
        cdef double* plane = &self._gains[first * planes]
        memset(plane, 0, <size_t>width * planes * sizeof(double))
        for _antenna in range(self._antennas):
            for part in range(parts):
                for k in range(count):
                    plane[part * width + k] = given[parts * k + part] * root * root * root * root
            given, plane = given + parts * count, plane + 2 * width
        return 0

    cdef inline Pair _gain(self, int row, int antenna, int place) noexcept nogil:
        cdef Py_ssize_t first = self._edges[row], width = self._edges[row + 1] - first
        cdef const double* planes = &self._gains[2 * (first * self._antennas + antenna * width)]
        return Pair(planes[place], planes[width + place])

    cdef int evaluate(self, const Pair* amplitudes) except -1 nogil:
        cdef int row, k
        for k in range(self.sources):
            self._all_powers[k] = square(amplitudes[k])
        for row in range(self.rows):
            if self._heard[row] == self.sources:
                memcpy(self._powers, self._all_powers, self.sources * sizeof(double))
            else:
                for k in range(self._heard[row]):
                    self._powers[k] = self._all_powers[self._columns[self._edges[row] + k]]
            self._weigh(row, amplitudes, self._find_filter(row, amplitudes))
        return tick(&self.work, 1 + self._edges[self.rows] * self._antennas // 8)

    cdef inline double _find_filter(self, int row, const Pair* amplitudes) noexcept nogil:
        """Solve b·(I + R·Rᴴ) = a·Rᴴ for the scaled R. Returns a·Rᴴ·bᴴ, which is ‖a‖² − q."""
        cdef int size = self._antennas, place, i
        cdef Py_ssize_t first = self._edges[row]
        cdef Pair* b = self._filter
        cdef Pair arrived
        cdef double captured = 0
        cdef int64_t at
        covariance(
            self._reader.relay.simd, &self._gains[2 * size * first], self._powers, size,
            <int>(self._edges[row + 1] - first), <double*>self._factor,
        )
        for i in range(size):
            self._factor[i * size + i] = Pair(self._factor[i * size + i].re + 1, 0)
            b[i] = Pair(0, 0)
            for at in range(self.starts[row], self.starts[row + 1]):
                place = self._places[at - self.starts[0]]
                if place >= 0:
                    arrived = multiplied(self._gain(row, i, place), amplitudes[self.members[at]])
                    b[i] = plus(b[i], self._coefficients[at], conjugate(arrived))
        factorise(self._factor, self._pivots, size, 1)
        solve_forward(self._factor, size, b)
        for i in range(size):
            captured += square(b[i]) / self._pivots[i]
            b[i] = scaled(b[i], 1 / self._pivots[i])
        solve_back(self._factor, size, b)
        return captured

    cdef inline void _weigh(self, int row, const Pair* amplitudes, double captured) noexcept nogil:
        """Write the row's rate and slopes. A small q is summed from its positive terms."""
        cdef Py_ssize_t first = self._edges[row]
        cdef double* slopes = &self._slopes[first]
        cdef double q = squares(<const double*>self._filter, 2 * self._antennas), length = 0
        cdef Pair fit, error, slope
        cdef int64_t at
        cdef int place, i
        self._noises[row] = q
        for at in range(self.starts[row] - self.starts[0], self.starts[row + 1] - self.starts[0]):
            if self._places[at] >= 0:
                self._powers[self._places[at]] = 0
        q += leak(
            self._reader.relay.simd, &self._gains[2 * self._antennas * first], self._powers,
            self._antennas, <int>(self._edges[row + 1] - first), <double*>self._filter, slopes,
        )
        for at in range(self.starts[row], self.starts[row + 1]):
            fit, place = Pair(0, 0), self._places[at - self.starts[0]]
            for i in range(self._antennas if place >= 0 else 0):
                fit = plus(fit, self._filter[i], self._gain(row, i, place))
            fit = multiplied(fit, amplitudes[self.members[at]])
            error = difference(fit, self._coefficients[at])
            slope = multiplied(error, conjugate(fit))
            q, length = q + square(error), length + square(self._coefficients[at])
            if place >= 0:
                slopes[place] = slope.re
            self._turns[at - self.starts[0]] = slope.im
        self.rates[row] = -log(q) if q < 0.999 else -log1p(length - 1 - captured)
        self._norms[row] = q

    cdef int differentiate(
        self, const double* weights, double sharpness, double* gradient, double* curvature
    ) except -1 nogil:
        cdef const double* slopes
        cdef int64_t at
        cdef int row, source, k
        cdef double by_slope, bend
        cdef bint hears_all
        for row in range(self.rows):
            if weights[row] == 0:
                continue
            by_slope = 2 * weights[row] / self._norms[row]
            bend = by_slope * 2 * sharpness / (self._norms[row] * self.rates[row])
            slopes, hears_all = &self._slopes[self._edges[row]], self._heard[row] == self.sources
            for k in range(self._heard[row]):
                source = k if hears_all else self._columns[self._edges[row] + k]
                gradient[source] -= by_slope * slopes[k]
                curvature[source] += fabs(slopes[k]) * (by_slope + bend * fabs(slopes[k]))
            for at in range(self.starts[row], self.starts[row + 1]):
                source = <int>self.members[at]
                gradient[self.sources + source] -= by_slope * self._turns[at - self.starts[0]]
        return 0


@cython.final
cdef class MmseReceiver(RateModel):
    """The central MMSE receiver, whose relays compress anew at each set of amplitudes.

    With G = B⁻¹ and B = I + EᴴE for the rows E that arrive, source l has the rate −log G[l, l].
    For the derivatives, see a rise of δ in the logarithm of source l's power as a fall of δ in
    entry [l, l] of the I that B starts from. So they need only Λ, the derivative by B, which one
    pass carries back from the last relay to the first.

    Problem i is channel which[i]. `gains` and `capacities` are as `compress_all` takes them.
    """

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
        self.rows, self.starts, self.members = self.sources, counting, counting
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
        self, const double* weights, double sharpness, double* gradient, double* curvature
    ) except -1 nogil:
        cdef Py_ssize_t size = self.sources, k
        cdef int relay
        cdef double own
        self._start_adjoint(weights)
        for k in range(size):
            gradient[k] = 2 * weights[k]
        for relay in range(self._relays - 1, -1, -1):
            if 0 < self._capacities[relay] < INFINITY:
                self._pass_through_compression(relay)
                self._pass_to_sources(relay, gradient)
                tick(&self.work, 1 + self._antennas * size * size // 8)
        for k in range(size):
            gradient[k] -= 2 * self._adjoint[k * size + k].re
            own = 2 * min(max(self.rates[k], 0), 1)  # about the slope of the source's own rate
            curvature[k] = fabs(gradient[k]) + 2 * weights[k] * own * (1 + sharpness)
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
        memset(self._by_covariance, 0, antennas * antennas * sizeof(Pair))
        for i in range(antennas):
            if kept[i] == 0:  # Between two modes without bits, the derivative is 0.
                continue
            memset(product, 0, size * sizeof(Pair))
            for k in range(size):
                entry = scaled(modes[i * size + k], -1)
                subtract(product, entry, &self._adjoint[k * size], <int>size)
            for j in range(antennas):
                by_kept, slope = inner(product, &modes[j * size], <int>size), 0
                if kept[j] > 0:
                    slope = ratio / signals[i] / signals[j]
                elif signals[i] != signals[j]:
                    slope = (kept[i] - kept[j]) / (signals[i] - signals[j])
                self._by_covariance[i * antennas + j] = scaled(by_kept, slope)
                self._by_covariance[j * antennas + i] = scaled(conjugate(by_kept), slope)
                if i == j:
                    active += 1
                    by_water -= by_kept.re * ratio * (1 + 1 / signals[i]) / (1 + water)
        for i in range(antennas):
            if kept[i] > 0:
                self._by_covariance[i * antennas + i].re += by_water / (active * signals[i])

    cdef void _pass_to_sources(self, int relay, double* gradient) noexcept nogil:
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
                    gradient[k] += 2 * (entry.re * product[k].re + entry.im * product[k].im)
