cimport cython
from libc.math cimport M_LN2, expm1, log1p
from libc.stdint cimport int32_t, int64_t

from cfnc._kernels.core.base cimport Ring, Vector, Workspace
from cfnc._kernels.core.margins cimport BOUND_MARGIN
from cfnc._kernels.core.passes cimport LANES

cdef enum:
    DELICATE_SNR = 10000000  # received; above it, plain arithmetic loses digits

# One network's gains. They are dense if `starts` is NULL, and else compressed rows with ascending
# `indices`, both of 32 or both of 64 bits.
cdef struct Channel:
    const double* gains
    const void* starts
    const void* indices
    bint long_indices
    double snr_db


@cython.final
cdef class RelayChannel(Workspace):
    cdef int max_sources  # the most sources that it may be loaded with
    cdef int sources, antennas
    cdef Ring ring
    cdef int parts  # real numbers in a gain: 1 or 2
    cdef int signals  # the antennas, or the sources if they are fewer
    cdef bint simd  # use the wider vector instructions

    cdef const double* gains  # the user's, divided by 2^exponent
    cdef int exponent
    cdef double noise  # 1/P, divided by 4^exponent
    cdef double energy  # ‖gains‖²
    cdef bint has_zero  # some source has no power, or too little to square
    cdef bint delicate  # the SNR is above DELICATE_SNR

    # The sizes rank the sources: for one real antenna they are the gains, signs and all, and
    # otherwise each source's power over the antennas.
    cdef const double* sizes
    cdef bint sizes_are_gains
    cdef double peaks[LANES + 2]  # as `scan` leaves them

    cdef double* combiner  # b of the last vector weighed, times 2^exponent
    cdef double* residual  # (bR − a, b/√P), whose squared length is q

    cdef double _snr_db, _noise_at_snr
    cdef bint _factored
    cdef double* _scaled
    cdef double* _powers
    cdef double* _orthonormal
    cdef double* _triangle
    cdef double* _frame
    cdef double* _shares

    cdef int load(self, const double* gains, int sources, double snr_db) except -1 nogil
    cdef int direction(self, int source, double* direction) except -1 nogil
    cdef double unit_cost(self, int source) except? 1.0 nogil
    cdef double cost(self, Vector vector) except? 1.0 nogil
    cdef double weigh(self, Vector vector) except? 1.0 nogil
    cdef double norm_with_combiner(self, Vector vector) except -1 nogil
    cdef int write_combiner(self, double* beta) except -1 nogil
    cdef int _rescale(self) except -1 nogil
    cdef void _scan(self) noexcept nogil
    cdef double _capture(self, Vector vector) except -1 nogil
    cdef double _exact_entry(self, int k) noexcept nogil


@cython.final
cdef class Reader(Workspace):
    cdef RelayChannel relay
    cdef Channel channel
    cdef int sources  # of the network
    cdef bint packed  # whether the relay lacks some of them
    cdef int32_t* columns  # if so, the network's source for each of the relay's, ascending
    cdef const double* gains  # the relay's, at the user's scale

    cdef double* _gains
    cdef int32_t* _spare
    cdef int64_t* _cursors

    cdef int load(self, int relay, int silent) except -1 nogil
    cdef double peek_power(self, int relay, int source) noexcept nogil
    cdef int local(self, int source) noexcept nogil
    cdef int _dense_columns(self, const double* gains) noexcept nogil
    cdef int _sparse_columns(self, int64_t row) noexcept nogil
    cdef int _pad(self, int count, int silent) noexcept nogil
    cdef void _gather_sparse(self, int64_t row, int count) noexcept nogil

cdef bint uses_simd() noexcept nogil


cdef inline int source_at(Reader reader, int local) noexcept nogil:
    return reader.columns[local] if reader.packed else local


cdef inline const double* dense_row(Reader reader, int relay) noexcept nogil:
    cdef Py_ssize_t size = reader.relay.antennas * reader.relay.parts * reader.sources
    return &reader.channel.gains[relay * size]


cdef inline double power_of(RelayChannel relay, int source) noexcept nogil:
    cdef double size = relay.sizes[source]
    return size * size if relay.sizes_are_gains else size


cdef inline double peak_power(RelayChannel relay) noexcept nogil:
    """That of the strongest source."""
    cdef double size = relay.peaks[LANES + 1]
    return size * size if relay.sizes_are_gains else size


cdef inline double least_cost(RelayChannel relay, int source) noexcept nogil:
    """No equation that holds the source costs less: |a_l|² ≤ q·(1 + P‖R_l‖²), by Cauchy-Schwarz."""
    return -(1 + BOUND_MARGIN) * power_of(relay, source) / relay.noise


# Vectors are ranked by their cost, which rises with q: 1 − 1/q below q = 1, and q − 1 above.
# Unlike q, it tells unit vectors apart at the lowest SNR, where every q rounds to 1.

cdef inline double cost_of_norm(double norm) noexcept nogil:
    return (norm - 1) / norm if norm < 1 else norm - 1


cdef inline double norm_of_cost(double cost) noexcept nogil:
    return 1 / (1 - cost) if cost < 0 else 1 + cost


cdef inline double rate_of_nats(double nats, int parts) noexcept nogil:
    """From −ln q to bits."""
    return parts * 0.7213475204444817 * nats  # 1 / (2 ln 2)


cdef inline double rate_of_cost(double cost, int parts) noexcept nogil:
    return rate_of_nats(log1p(-cost), parts) if cost < 0 else 0.0


cdef inline double cost_of_rate(double rate, int parts) noexcept nogil:
    return -expm1(rate * 2 * M_LN2 / parts)
