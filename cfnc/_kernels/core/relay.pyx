"""One relay's channel, and the norm q(a) = min over b of ‖b‖²/P + ‖bR − a‖² that it defines.

With [R, I/√P] written as a triangle times orthonormal rows, let a source's direction w be the
conjugate of its column in those rows. Then q(a) = ‖a‖² − ‖Σ a·w‖².
"""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport NAN, ceil, exp2, fabs, frexp, isfinite, ldexp, pow, sqrt
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport (
    EISENSTEIN, INTEGERS, Term, imag_of_u, real_of_u, squared_length, tick,
)
from cfnc._kernels.core.factors cimport orthonormalise
from cfnc._kernels.core.passes cimport has_simd, scan, scan_powers
from cfnc._kernels.core.scalars cimport (
    Pair, Scalar, conjugate, element_of, number, plus, real, scaled, squares, subtract, value_of,
)
from cfnc._kernels.core.double_double cimport DoubleDouble, add_product

cdef enum:
    SUMMED_IN_ORDER = 8  # numbers; more are worth a vectorised pass
    CANCELLATION = 16  # the most by which ‖a‖² may exceed a q that is found by subtraction

MAX_SNR_DB = 140

cdef double max_snr = 10 ** (MAX_SNR_DB / 10 + 1e-9)
# With at least this noise, a gain whose square underflows has an SNR below 1e-287.
cdef double LEAST_NOISE = 1e-20
cdef bint simd_allowed = True


class BadGains(ValueError):
    """A relay has a gain that is not finite, or an SNR past the limit."""


def allow_wide_instructions(bint allowed):
    """Let later calls use AVX2 where the processor has it, or keep them to the baseline.

    Returns whether they will use it.
    """
    global simd_allowed
    simd_allowed = allowed
    return uses_simd()


cdef bint uses_simd() noexcept nogil:
    return simd_allowed and has_simd()


cdef int refuse() except -1 nogil:
    with gil:
        raise BadGains


@cython.final
cdef class RelayChannel(Workspace):
    def __cinit__(self, int max_sources, int antennas, Ring ring):
        cdef Py_ssize_t signals = min(max_sources, antennas), item = 8 if ring == INTEGERS else 16
        self.max_sources, self.antennas, self.ring = max_sources, antennas, ring
        self.parts = 1 if ring == INTEGERS else 2
        self.simd = uses_simd()
        self.sizes_are_gains = antennas == 1 and ring == INTEGERS
        self._snr_db = NAN
        self.combiner = <double*>self.take(antennas, item)
        self.residual = <double*>self.take(max_sources + antennas, item)
        self._scaled = <double*>self.take(<Py_ssize_t>antennas * max_sources, item)
        self._powers = <double*>self.take(max_sources, sizeof(double))
        self._shares = <double*>self.take(antennas, item)
        if antennas > 1:
            self._orthonormal = <double*>self.take(signals * (max_sources + signals), item)
            self._triangle = <double*>self.take(signals * signals, item)
            self._frame = <double*>self.take(signals * antennas, item)

    cdef int load(self, const double* gains, int sources, double snr_db) except -1 nogil:
        """Take up a relay. This is the one pass over its gains that comes from main memory."""
        if snr_db != self._snr_db:
            self._snr_db, self._noise_at_snr = snr_db, pow(10, -snr_db / 10)
        self.sources, self.signals = sources, min(self.antennas, sources)
        self.gains, self.exponent, self.noise = gains, 0, self._noise_at_snr
        self._scan()
        self.has_zero = self.peaks[LANES] > 0
        if not (1e-100 < self.energy < 1e100 and LEAST_NOISE < self.noise < 1e100):
            self._rescale()
        if self.energy > max_snr * self.antennas * self.noise:
            refuse()
        self.delicate = self.energy > DELICATE_SNR * self.noise
        self._factored = False
        return tick(&self.work, 20 + self.antennas * sources // 2)

    cdef int _rescale(self) except -1 nogil:
        """Bring the larger of gains and noise near 1, by a power of two, which rounds nothing."""
        cdef int count = self.antennas * self.parts * self.sources, i, exponent
        cdef double largest = 0
        cdef double noise_bits = min(max(-self._snr_db * 0.33219280948873623, -1e4), 1e4)
        for i in range(count):
            if not isfinite(self.gains[i]):
                refuse()
            largest = max(largest, fabs(self.gains[i]))
        self.exponent = <int>ceil(noise_bits / 2)
        if largest > 0:
            frexp(largest, &exponent)
            self.exponent = max(self.exponent, exponent)
        for i in range(count):
            self._scaled[i] = ldexp(self.gains[i], -self.exponent)
        self.gains, self.noise = self._scaled, exp2(noise_bits - 2 * self.exponent)
        if 1e-300 < self._noise_at_snr < 1e300:  # `noise_bits` has fewer digits
            self.noise = ldexp(self._noise_at_snr, -2 * self.exponent)
        self._scan()
        return 0

    cdef inline void _scan(self) noexcept nogil:
        cdef int width = self.antennas * self.parts, sources = self.sources, zeros = 0, k, _antenna
        cdef double energy = 0, peak = 0, power
        cdef const double* gain
        self.sizes = self.gains
        if not self.sizes_are_gains:
            self.sizes = self._powers
        if sources > SUMMED_IN_ORDER and self.sizes_are_gains:
            self.energy = scan(self.simd, self.gains, sources, self.peaks)
        elif sources * width > 2 * SUMMED_IN_ORDER:
            self.energy = scan_powers(
                self.simd, self.gains, self.antennas, sources, self.parts, self._powers, self.peaks
            )
        else:
            for k in range(sources):
                power, gain = 0, &self.gains[self.parts * k]
                for _antenna in range(self.antennas):
                    power += gain[0] * gain[0] + (gain[1] * gain[1] if self.parts == 2 else 0)
                    gain += self.parts * sources
                self._powers[k], energy, zeros = power, energy + power, zeros + (power == 0)
                peak = max(peak, fabs(self.sizes[k]))
            self.energy, self.peaks[LANES], self.peaks[LANES + 1] = energy, zeros, peak

    cdef int direction(self, int source, double* direction) except -1 nogil:
        """Write a source's direction, which has an entry for each of the `signals`."""
        cdef int parts = self.parts, i
        cdef const double* entry
        cdef double scale = 1
        if self.antennas == 1:
            entry, scale = &self.gains[parts * source], 1 / sqrt(self.noise + self.energy)
        else:
            _ensure_factors(self)
            entry = &self._orthonormal[parts * source]
        for i in range(self.signals):
            direction[parts * i] = scale * entry[0]
            if parts == 2:
                direction[2 * i + 1] = -scale * entry[1]
            entry += parts * (self.sources + self.signals)
        return 0

    cdef double unit_cost(self, int source) except? 1.0 nogil:
        """Minus the source's signal over noise and interference."""
        cdef Term unit = Term(1, 0, source)
        cdef double power = 0, total = 1
        if self.antennas == 1:
            power = squares(&self.gains[self.parts * source], self.parts)
            total = self.noise + self.energy
        else:
            self.direction(source, self._shares)
            power = squares(self._shares, self.parts * self.signals)
        if CANCELLATION * (total - power) >= total:
            return -power / (total - power)
        return self.weigh(Vector(&unit, 1))

    cdef double cost(self, Vector vector) except? 1.0 nogil:
        """The cost of a vector, with no pass over the gains unless its digits need one."""
        cdef double length = squared_length(vector, self.ring), norm
        if length == 1:
            return self.unit_cost(vector.terms.source)
        if length and self.sources > 2 * vector.size:
            norm = length - self._capture(vector)
            if CANCELLATION * min(norm, fabs(1 - norm) * CANCELLATION) >= length:
                return cost_of_norm(norm)
        return self.weigh(vector)

    cdef double weigh(self, Vector vector) except? 1.0 nogil:
        """The cost of a vector at its MMSE combiner. Sets `combiner` and `residual`."""
        cdef double captured = self._capture(vector), norm
        if self.antennas > 1 and self.parts == 1:
            _combine[double](self, 0)
        elif self.antennas > 1:
            _combine[Pair](self, Pair(0, 0))
        norm = self.norm_with_combiner(vector)
        if vector.size == 0:
            return 0
        if vector.size == 1 and squared_length(vector, self.ring) == 1:
            return -captured / norm  # captured is 1 − q, with no cancellation
        return cost_of_norm(norm)

    cdef inline double _capture(self, Vector vector) except -1 nogil:
        """‖Σ a·w‖². Leaves that sum in `_shares`, or for one antenna sets `combiner`."""
        cdef double total = self.noise + self.energy, captured
        if self.antennas > 1:
            _ensure_factors(self)
        if self.parts == 1:
            _project[double](self, vector, 0)
        else:
            _project[Pair](self, vector, Pair(0, 0))
        captured = squares(self._shares, self.parts * max(self.signals, 1))
        if self.antennas > 1:
            return captured
        self.combiner[0] = self._shares[0] / total
        if self.parts == 2:
            self.combiner[1] = self._shares[1] / total
        return captured / total

    cdef int write_combiner(self, double* beta) except -1 nogil:
        """Copy out `combiner`, at the scale of the user's gains."""
        cdef int i
        for i in range(self.parts * self.antennas):
            beta[i] = ldexp(self.combiner[i], -self.exponent) if self.exponent else self.combiner[i]
            if not isfinite(beta[i]):
                with gil:
                    raise ValueError("the gains are so small that beta overflows float64")
        return 0

    cdef double norm_with_combiner(self, Vector vector) except -1 nogil:
        """‖b‖²/P + ‖bR − a‖² for the b in `combiner`. An error in the best b enters squared."""
        cdef int size = self.parts * self.sources, outputs = self.parts * self.antennas, i, k
        cdef double* residual = self.residual
        cdef const double* b = self.combiner
        cdef double height = 1 if self.delicate else imag_of_u(self.ring), root = sqrt(self.noise)
        cdef const Term* term
        memset(residual, 0, size * sizeof(double))
        for i in range(vector.size):
            term = &vector.terms[i]
            residual[self.parts * term.source] = -(term.x + real_of_u(self.ring) * term.y)
            if term.y:
                residual[2 * term.source + 1] = -height * term.y
        if self.delicate:
            for k in range(size):
                residual[k] = self._exact_entry(k)
        elif self.parts == 1:
            for i in range(self.antennas):
                subtract[double](residual, -b[i], &self.gains[i * size], size)
        else:
            for i in range(self.antennas):
                subtract[Pair](
                    <Pair*>residual, Pair(-b[2 * i], -b[2 * i + 1]),
                    <const Pair*>&self.gains[i * size], self.sources,
                )
        for i in range(outputs):
            residual[size + i] = root * b[i]
        tick(&self.work, size * outputs // 2)
        return squares(residual, size + outputs)

    cdef inline double _exact_entry(self, int k) noexcept nogil:
        """Real number k of bR − a, summed in twice the precision. `residual` has −a's share."""
        cdef const double* gains = self.gains
        cdef const double* b = self.combiner
        cdef DoubleDouble total = DoubleDouble(self.residual[k], 0)
        cdef int i
        if self.ring == EISENSTEIN and k & 1:  # times √3/2
            total = DoubleDouble(0, 5.0175421109034514e-17 * self.residual[k])
            add_product(&total, imag_of_u(EISENSTEIN), self.residual[k])
        for i in range(self.antennas):
            add_product(&total, b[self.parts * i], gains[k])
            if self.parts == 2:
                add_product(&total, b[2 * i + 1] if k & 1 else -b[2 * i + 1], gains[k ^ 1])
            gains += self.parts * self.sources
        return total.high + total.low


cdef inline int _ensure_factors(RelayChannel relay) except -1 nogil:
    if not relay._factored:
        if relay.parts == 1:
            _factor[double](relay, 0)
        else:
            _factor[Pair](relay, Pair(0, 0))
        relay._factored = True
    return 0


cdef int _factor(RelayChannel relay, Scalar zero) except -1 nogil:
    """The normal equations would lose every digit to two like antennas at high SNR.

    More antennas than sources are first turned into as many signals as sources, by the `_frame`
    that spans the columns of R. So the work follows the smaller of the two sizes.
    """
    cdef int sources = relay.sources, signals = relay.signals, width = sources + signals, i, k
    cdef const Scalar* gains = <const Scalar*>relay.gains
    cdef Scalar* rows = <Scalar*>relay._orthonormal
    cdef Scalar* triangle = <Scalar*>relay._triangle
    cdef Scalar* frame = <Scalar*>relay._frame
    cdef double root = sqrt(relay.noise)
    if signals < relay.antennas:
        for i in range(relay.antennas):
            for k in range(sources):
                frame[k * relay.antennas + i] = gains[i * sources + k]
        _orthonormalise(relay, frame, sources, relay.antennas, triangle)
        for i in range(signals):
            for k in range(sources):
                rows[i * width + k] = triangle[k * signals + i]
    else:
        for i in range(signals):
            memcpy(&rows[i * width], &gains[i * sources], sources * sizeof(Scalar))
    for i in range(signals):
        for k in range(signals):
            rows[i * width + sources + k] = number(root if k == i else 0, zero)
    return _orthonormalise(relay, rows, signals, width, triangle)


cdef int _orthonormalise(
    RelayChannel relay, Scalar* rows, int count, int width, Scalar* triangle
) except -1 nogil:
    cdef Py_ssize_t i
    memset(triangle, 0, count * count * sizeof(Scalar))
    for i in range(count):
        orthonormalise(rows, i, width, &triangle[i * count], CANCELLATION, relay.simd)
        tick(&relay.work, i * width // 2)
    return 0


cdef inline void _project(RelayChannel relay, Vector vector, Scalar zero) noexcept nogil:
    cdef const Scalar* row = <const Scalar*>(
        relay.gains if relay.antennas == 1 else relay._orthonormal
    )
    cdef Scalar total
    cdef int i, j
    for i in range(max(relay.signals, 1)):
        total = zero
        for j in range(vector.size):
            total = plus(
                total, value_of(element_of(&vector.terms[j], zero), relay.ring),
                conjugate(row[vector.terms[j].source]),
            )
        (<Scalar*>relay._shares)[i] = total
        row += relay.sources + relay.signals


cdef inline void _combine(RelayChannel relay, Scalar zero) noexcept nogil:
    """From the shares of the orthonormal rows to the weights of the antennas."""
    cdef int signals = relay.signals, antennas = relay.antennas, i, j
    cdef const Scalar* triangle = <const Scalar*>relay._triangle
    cdef const Scalar* frame = <const Scalar*>relay._frame
    cdef Scalar* shares = <Scalar*>relay._shares
    cdef Scalar* b = <Scalar*>relay.combiner
    for i in reversed(range(signals)):
        shares[i] = scaled(shares[i], 1 / real(triangle[i * signals + i]))
        subtract(shares, shares[i], &triangle[i * signals], i)
    for j in range(antennas):
        b[j] = shares[j] if signals == antennas else zero
    for i in range(signals if signals < antennas else 0):
        for j in range(antennas):
            b[j] = plus(b[j], shares[i], conjugate(frame[i * antennas + j]))


@cython.final
cdef class Reader(Workspace):
    """Where dense and sparse gains meet: a relay is loaded with the sources that reach it.

    Both kinds give the relay the same numbers in the same order, so all that follows is the same
    to the last bit.
    """

    def __cinit__(self, RelayChannel relay, int sources):
        self.relay, self.sources = relay, sources
        self.columns = <int32_t*>self.take(relay.max_sources + 1, sizeof(int32_t))
        self._spare = <int32_t*>self.take(relay.max_sources, sizeof(int32_t))
        self._gains = <double*>self.take(
            <Py_ssize_t>relay.antennas * relay.max_sources, 8 * relay.parts
        )
        self._cursors = <int64_t*>self.take(relay.antennas, sizeof(int64_t))

    cdef int load(self, int relay, int silent) except -1 nogil:
        """Load a relay with its sources, and with the first `silent` of those whose gains are 0."""
        cdef int antennas = self.relay.antennas, parts = self.relay.parts, count, k, _antenna
        cdef const double* gains
        cdef double* packed = self._gains
        if self.channel.starts != NULL:
            count = self._pad(self._sparse_columns(<int64_t>relay * antennas), silent)
            self._gather_sparse(<int64_t>relay * antennas, count)
        else:
            self.gains = gains = dense_row(self, relay)
            self.packed = False
            self.relay.load(gains, self.sources, self.channel.snr_db)
            if not self.relay.has_zero or silent >= self.sources:
                return 0
            count = self._pad(self._dense_columns(gains), silent)
            for _antenna in range(antennas):
                for k in range(count):
                    packed[parts * k] = gains[parts * self.columns[k]]
                    packed[parts * k + parts - 1] = gains[parts * self.columns[k] + parts - 1]
                packed, gains = packed + parts * count, gains + parts * self.sources
        self.gains, self.packed = self._gains, True
        tick(&self.work, silent)
        return self.relay.load(self._gains, count, self.channel.snr_db)

    cdef double peek_power(self, int relay, int source) noexcept nogil:
        """A source's power at a relay of a dense channel, unscaled, with no need to load it.

        It is 0 only if all its gains are.
        """
        cdef int parts = self.relay.parts, _antenna, i
        cdef const double* gain = &dense_row(self, relay)[parts * source]
        cdef double power = 0
        for _antenna in range(self.relay.antennas):
            for i in range(parts):
                power += max(gain[i] * gain[i], DBL_MIN) if gain[i] else 0
            gain += parts * self.sources
        return power

    cdef int local(self, int source) noexcept nogil:
        """The place of a source among the relay's, or −1."""
        cdef int low = 0, high = self.relay.sources, middle
        if not self.packed:
            return source
        while low < high:
            middle = (low + high) >> 1
            if self.columns[middle] < source:
                low = middle + 1
            else:
                high = middle
        return low if low < self.relay.sources and self.columns[low] == source else -1

    cdef int _dense_columns(self, const double* gains) noexcept nogil:
        cdef int parts = self.relay.parts, size = parts * self.sources, count = 0, i, k
        cdef const double* gain
        cdef bint heard
        if self.relay.sizes_are_gains:
            for k in range(self.sources):
                self.columns[count] = k
                count += gains[k] != 0
            return count
        for k in range(self.sources):
            heard = False
            for i in range(self.relay.antennas):
                gain = &gains[i * size + parts * k]
                heard |= (gain[0] != 0) | (gain[parts - 1] != 0)
            self.columns[count] = k
            count += heard
        return count

    cdef int _sparse_columns(self, int64_t row) noexcept nogil:
        """Merge the columns of the antennas' rows, leaving out stored zeros."""
        cdef const Channel* channel = &self.channel
        cdef int antennas = self.relay.antennas, parts = self.relay.parts, count = 0, i
        cdef int64_t* cursors = self._cursors
        cdef int64_t column, at
        cdef bint heard
        if antennas == 1:
            for at in range(_start(channel, row), _start(channel, row + 1)):
                self.columns[count] = <int32_t>_index(channel, at)
                count += _is_heard(channel, at, parts)
            return count
        for i in range(antennas):
            cursors[i] = _start(channel, row + i)
        while True:
            column, heard = self.sources, False
            for i in range(antennas):
                if cursors[i] < _start(channel, row + i + 1):
                    column = min(column, _index(channel, cursors[i]))
            if column == self.sources:
                return count
            for i in range(antennas):
                at = cursors[i]
                if at < _start(channel, row + i + 1) and _index(channel, at) == column:
                    heard |= _is_heard(channel, at, parts)
                    cursors[i] += 1
            self.columns[count] = <int32_t>column
            count += heard

    cdef int _pad(self, int count, int silent) noexcept nogil:
        """Add the first `silent` missing columns, and return how many there are then."""
        cdef int total = count + min(silent, self.sources - count), taken = 0, column = 0
        if total == count:
            return count
        memcpy(self._spare, self.columns, count * sizeof(int32_t))
        while column - taken < total - count:
            taken += taken < count and self._spare[taken] == column
            self.columns[column] = column
            column += 1
        memcpy(&self.columns[column], &self._spare[taken], (count - taken) * sizeof(int32_t))
        return total

    cdef void _gather_sparse(self, int64_t row, int count) noexcept nogil:
        cdef const Channel* channel = &self.channel
        cdef int parts = self.relay.parts, i, k
        cdef int64_t start, stop, at
        cdef double* packed
        for i in range(self.relay.antennas):
            packed, k = &self._gains[i * parts * count], 0
            start, stop = _start(channel, row + i), _start(channel, row + i + 1)
            memset(packed, 0, parts * count * sizeof(double))
            for at in range(start, stop):
                if _is_heard(channel, at, parts):
                    while self.columns[k] < _index(channel, at):
                        k += 1
                    packed[parts * k] = channel.gains[parts * at]
                    packed[parts * k + parts - 1] = channel.gains[parts * at + parts - 1]


cdef inline int64_t _start(const Channel* channel, int64_t row) noexcept nogil:
    if channel.long_indices:
        return (<const int64_t*>channel.starts)[row]
    return (<const int32_t*>channel.starts)[row]


cdef inline int64_t _index(const Channel* channel, int64_t at) noexcept nogil:
    if channel.long_indices:
        return (<const int64_t*>channel.indices)[at]
    return (<const int32_t*>channel.indices)[at]


cdef inline bint _is_heard(const Channel* channel, int64_t at, int parts) noexcept nogil:
    return (channel.gains[parts * at] != 0) | (channel.gains[parts * at + parts - 1] != 0)
