"""The rates of fixed equations at fixed relays, as functions of the sources' amplitudes s.

With the gains R at unit power, a row has q = min over b of ‖b‖² + Σ |(bR)_l·s_l − a_l|². The best
b is found anew at each s, so it drops out of the derivatives. A step costs as much as the chosen
relays have gains, whether the channel is dense or sparse.
"""

cimport cython
from libc.math cimport fabs, log, log1p, pow, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from cfnc._kernels.batch.channels cimport Batch
from cfnc._kernels.core.base cimport grow, tick
from cfnc._kernels.core.reader cimport Reader, source_at
from cfnc._kernels.core.relay cimport RelayChannel
from cfnc._kernels.core.scalars cimport (
    Pair, conjugate, difference, inner, minus, multiplied, plus, scaled, square, squares, subtract,
)
from cfnc.power._kernels.model cimport RateModel


@cython.final
cdef class FixedEquations(RateModel):
    """Problem i is channel which[i], whose row j is decoded by the relay relays[i, j].

    The rows of all problems are one matrix of compressed rows: `starts`, `members` and
    `coefficients`. `limits` is like `relays`, in nats, or None.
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

    # Of the selected problem. Row j has the entries _edges[j] to _edges[j + 1], one for each
    # source that its relay hears.
    cdef Py_ssize_t* _edges
    cdef int32_t* _columns  # an entry's source
    cdef Pair* _gains  # a row's block is by antenna, then by entry
    cdef int32_t* _places  # for each coefficient, its entry within the row, or −1 if it is unheard
    cdef Py_ssize_t _column_room, _gain_room, _place_room

    # What `evaluate` keeps for `differentiate`
    cdef double* _norms  # by row: q
    cdef double* _slopes  # by entry: half the derivative of q by the logarithm of the size
    cdef double* _turns  # by coefficient: the same by the phase, which no other entry feels
    cdef Py_ssize_t _slope_room, _turn_room

    # Of the row that is being evaluated
    cdef Pair* _scaled  # R·diag(s)
    cdef Pair* _factor  # the Cholesky factor of the covariance, N × N
    cdef Pair* _filter  # b

    def __init__(
        self, Batch channels, const int64_t[::1] which, const int64_t[:, ::1] relays,
        const int64_t[::1] starts, const int64_t[::1] members,
        const double complex[::1] coefficients, const double[:, ::1] limits,
    ):
        cdef Py_ssize_t antennas = channels.antennas
        self.sources, self._antennas, self._channels = channels.sources, channels.antennas, channels
        self._reader = Reader(
            RelayChannel(channels.widest, channels.antennas, channels.ring), channels.sources
        )
        self._which, self._relays, self._all_starts = which, relays, starts
        self._all_members, self._all_coefficients = members, coefficients
        if members.shape[0]:
            self.members, self._coefficients = &members[0], <const Pair*>&coefficients[0]
        self._all_limits, self._limited = limits, limits is not None
        self.rates = <double*>self.take(self.sources, sizeof(double))
        self._norms = <double*>self.take(self.sources, sizeof(double))
        self._edges = <Py_ssize_t*>self.take(self.sources + 1, sizeof(Py_ssize_t))
        self._scaled = <Pair*>self.take(antennas * channels.widest, sizeof(Pair))
        self._factor = <Pair*>self.take(antennas * antennas, sizeof(Pair))
        self._filter = <Pair*>self.take(antennas, sizeof(Pair))
        self.own(&self._columns)
        self.own(&self._gains)
        self.own(&self._slopes)
        self.own(&self._places)
        self.own(&self._turns)

    cdef int select(self, Py_ssize_t problem) except -1 nogil:
        cdef int row
        cdef int64_t at
        self.starts = &self._all_starts[problem * self.sources]
        self.limits = &self._all_limits[problem, 0] if self._limited else NULL
        cdef Py_ssize_t terms = self.starts[self.sources] - self.starts[0]
        self._places = <int32_t*>grow(self._places, &self._place_room, terms, sizeof(int32_t))
        self._turns = <double*>grow(self._turns, &self._turn_room, terms, sizeof(double))
        self._reader.channel = self._channels.channel(self._which[problem])
        for row in range(self.sources):
            self._reader.load(<int>self._relays[problem, row], 0)
            self._keep_gains(row)
            for at in range(self.starts[row], self.starts[row + 1]):
                self._places[at - self.starts[0]] = self._reader.local(<int>self.members[at])
        return 0

    cdef int _keep_gains(self, int row) except -1 nogil:
        """Copy the relay that `_reader` has loaded, at unit power."""
        cdef int count = self._reader.relay.sources, parts = self._reader.relay.parts
        cdef Py_ssize_t first = self._edges[row], end = first + count, k
        cdef const double* given = self._reader.gains
        cdef double step = pow(10, min(max(self._reader.channel.snr_db, -2e4), 2e4) / 80)
        cdef Pair gain
        self._edges[row + 1] = end
        self._columns = <int32_t*>grow(self._columns, &self._column_room, end, sizeof(int32_t))
        self._slopes = <double*>grow(self._slopes, &self._slope_room, end, sizeof(double))
        self._gains = <Pair*>grow(self._gains, &self._gain_room, end * self._antennas, sizeof(Pair))
        for k in range(count):
            self._columns[first + k] = source_at(self._reader, <int>k)
        for k in range(<Py_ssize_t>count * self._antennas):
            gain = Pair(given[parts * k], given[2 * k + 1] if parts == 2 else 0)
            gain = scaled(scaled(gain, step), step)  # √P itself may overflow
            self._gains[first * self._antennas + k] = scaled(scaled(gain, step), step)
        return 0

    cdef int evaluate(self, const Pair* amplitudes) except -1 nogil:
        cdef int row
        cdef double captured
        for row in range(self.sources):
            self._scale(row, amplitudes)
            captured = self._find_filter(row)
            self._weigh(row, captured)
        return tick(&self.work, 1 + self._edges[self.sources] * self._antennas // 2)

    cdef inline void _scale(self, int row, const Pair* amplitudes) noexcept nogil:
        cdef Py_ssize_t first = self._edges[row], count = self._edges[row + 1] - first, i, k
        cdef const int32_t* columns = &self._columns[first]
        cdef const Pair* gains = &self._gains[first * self._antennas]
        cdef Pair* product = self._scaled
        for i in range(self._antennas):
            for k in range(count):
                product[i * count + k] = multiplied(gains[i * count + k], amplitudes[columns[k]])

    cdef inline double _find_filter(self, int row) noexcept nogil:
        """Solve b·(I + R·Rᴴ) = a·Rᴴ for the scaled R. Returns a·Rᴴ·bᴴ, which is ‖a‖² − q."""
        cdef Py_ssize_t count = self._edges[row + 1] - self._edges[row], size = self._antennas, i, j
        cdef const Pair* R = self._scaled
        cdef Pair* factor = self._factor
        cdef Pair* b = self._filter
        cdef Pair entry
        cdef double captured = 0, pivot
        cdef int64_t at
        cdef int place
        for i in range(size):
            for j in range(i):
                entry = inner(&R[i * count], &R[j * count], <int>count)
                entry = difference(entry, inner(&factor[i * size], &factor[j * size], <int>j))
                factor[i * size + j] = scaled(entry, factor[j * size + j].re)
            pivot = _energy(&R[i * count], count)
            pivot -= squares(<const double*>&factor[i * size], <int>(2 * i))
            factor[i * size + i].re = 1 / sqrt(1 + max(pivot, 0))  # the diagonal is kept inverted
            entry = Pair(0, 0)
            for at in range(self.starts[row], self.starts[row + 1]):
                place = self._places[at - self.starts[0]]
                if place >= 0:
                    entry = plus(entry, self._coefficients[at], conjugate(R[i * count + place]))
            for j in range(i):
                entry = minus(entry, b[j], conjugate(factor[i * size + j]))
            b[i] = scaled(entry, factor[i * size + i].re)
            captured += square(b[i])
        for i in range(size - 1, -1, -1):
            b[i] = scaled(b[i], factor[i * size + i].re)
            for j in range(i):
                b[j] = minus(b[j], b[i], factor[i * size + j])
        return captured

    cdef inline void _weigh(self, int row, double captured) noexcept nogil:
        """Write the row's rate and slopes. A small q is summed from its positive terms."""
        cdef Py_ssize_t count = self._edges[row + 1] - self._edges[row], i, k
        cdef double* slopes = &self._slopes[self._edges[row]]
        cdef Pair* fit = self._scaled  # bR takes the place of R's first row
        cdef Pair* b = self._filter
        cdef double q = squares(<const double*>b, 2 * self._antennas), length = 0
        cdef Pair error, slope
        cdef int64_t at
        cdef int place
        for k in range(count):
            fit[k] = multiplied(b[0], fit[k])
        for i in range(1, self._antennas):
            subtract(fit, scaled(b[i], -1), &self._scaled[i * count], <int>count)
        for k in range(count):
            slopes[k] = square(fit[k])
        for at in range(self.starts[row], self.starts[row + 1]):
            error, place = self._coefficients[at], self._places[at - self.starts[0]]
            length, slope = length + square(error), Pair(0, 0)
            if place < 0:
                q += square(error)
            else:
                error = difference(fit[place], error)
                slope = multiplied(error, conjugate(fit[place]))
                slopes[place], fit[place] = slope.re, error
            self._turns[at - self.starts[0]] = slope.im
        q += _energy(fit, count)
        self.rates[row] = -log(q) if q < 0.999 else -log1p(length - 1 - captured)
        self._norms[row] = q

    cdef int differentiate(
        self, const double* weights, double sharpness, Pair* gradient, double* curvature
    ) except -1 nogil:
        cdef const int32_t* columns = self._columns
        cdef const double* slopes = self._slopes
        cdef Py_ssize_t k
        cdef int64_t at
        cdef int row
        cdef double by_slope, bend
        memset(gradient, 0, self.sources * sizeof(Pair))
        memset(curvature, 0, self.sources * sizeof(double))
        for row in range(self.sources):
            if weights[row] == 0:
                continue
            by_slope = 2 * weights[row] / self._norms[row]
            bend = by_slope * 2 * sharpness / (self._norms[row] * self.rates[row])
            for k in range(self._edges[row], self._edges[row + 1]):
                gradient[columns[k]].re -= by_slope * slopes[k]
                curvature[columns[k]] += fabs(slopes[k]) * (by_slope + bend * fabs(slopes[k]))
            for at in range(self.starts[row], self.starts[row + 1]):
                gradient[self.members[at]].im -= by_slope * self._turns[at - self.starts[0]]
        return 0


cdef inline double _energy(const Pair* row, Py_ssize_t count) noexcept nogil:
    """Σ |row|², in eight lanes so that the additions overlap."""
    cdef const double* numbers = <const double*>row
    cdef double lanes[8]
    cdef double total = 0
    cdef Py_ssize_t whole = 2 * count // 8, k, lane
    memset(lanes, 0, sizeof(lanes))
    for k in range(whole):
        for lane in range(8):
            lanes[lane] += numbers[8 * k + lane] * numbers[8 * k + lane]
    for k in range(8 * whole, 2 * count):
        total += numbers[k] * numbers[k]
    total += (lanes[0] + lanes[2]) + (lanes[4] + lanes[6])
    return total + ((lanes[1] + lanes[3]) + (lanes[5] + lanes[7]))
