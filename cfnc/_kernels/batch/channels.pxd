cimport cython
from libc.stdint cimport int64_t

from cfnc._kernels.core.base cimport Ring
from cfnc._kernels.core.relay cimport Channel


@cython.final
cdef class Batch:
    cdef readonly int relays, antennas, sources
    cdef readonly Py_ssize_t count
    cdef readonly int widest  # no relay has more sources
    cdef Ring ring

    cdef object _arrays
    cdef Channel _first
    cdef Py_ssize_t _size
    cdef const int64_t[::1] _places
    cdef const double[::1] _snr_db
    cdef bint _indexed, _one_snr

    cdef Channel channel(self, Py_ssize_t i) noexcept nogil
