cimport cython
from libc.stdint cimport int64_t

from cfnc._fp cimport LatticeTree
from cfnc._kernels.core.small_list cimport (
    SMALL_REAL_LENGTH, SMALL_REAL_SOURCES, SmallList, small_vector,
)

cdef enum:
    MOST_ANTENNAS = 32
    MOST_LISTED = 96  # vectors in one round


@cython.final
cdef class SmallReceiver(LatticeTree):
    cdef int _size, _antennas, _count
    cdef int _order[SMALL_REAL_SOURCES]  # the sources, as the first basis has them
    cdef double _snr_db, _power, _passed
    cdef double _gains[MOST_ANTENNAS][SMALL_REAL_SOURCES]
    cdef double _inverse[SMALL_REAL_SOURCES][SMALL_REAL_SOURCES]  # G
    cdef double _rows[SMALL_REAL_SOURCES][SMALL_REAL_SOURCES]
    cdef double _points[MOST_LISTED][SMALL_REAL_SOURCES]
    cdef double _norms[MOST_LISTED]

    cdef int force(
        self, const double* gains, double snr_db, int64_t* matrix, double* rates, double* beta
    ) except -1 nogil

cdef bint list_small_real(
    const double* gains, int sources, double noise, double most_snr, bint simd, SmallList* found
) noexcept nogil


cdef inline bint is_too_long(int length, int sources) noexcept nogil:
    """Whether most of a list among few sources would be spanned by its start."""
    return length > 2 * sources + 8
