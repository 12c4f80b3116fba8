cimport cython
from libc.stdint cimport int64_t

from cfnc._kernels.lattice.tree cimport LatticeTree

cdef enum:
    MOST_SOURCES = 8
    MOST_ANTENNAS = 32
    MOST_LISTED = 96  # vectors in one round


@cython.final
cdef class SmallReceiver(LatticeTree):
    cdef int _size, _antennas, _count
    cdef int _order[MOST_SOURCES]  # the sources, as the first basis has them
    cdef double _snr_db, _power, _passed
    cdef double _gains[MOST_ANTENNAS][MOST_SOURCES]
    cdef double _inverse[MOST_SOURCES][MOST_SOURCES]  # G
    cdef double _rows[MOST_SOURCES][MOST_SOURCES]
    cdef double _points[MOST_LISTED][MOST_SOURCES]
    cdef double _norms[MOST_LISTED]

    cdef int force(
        self, const double* gains, double snr_db, int64_t* matrix, double* rates, double* beta
    ) except -1 nogil
