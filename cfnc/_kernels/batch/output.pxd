cimport cython
from libc.stdint cimport int32_t, int64_t

cdef enum Extent:  # each includes those before it
    RATE
    RANK
    SELECTION
    DESIGN


@cython.final
cdef class Output:
    cdef Extent extent
    cdef double* rate
    cdef unsigned char* full_rank
    cdef int64_t* matrix
    cdef bint sparse  # `matrix` is then the stored values, made by `reserve`
    cdef int32_t* starts
    cdef int32_t* columns
    cdef int64_t* relays
    cdef double* relay_rates
    cdef double* beta
    cdef unsigned char* bottleneck

    cdef tuple _batch
    cdef dict _arrays

    cdef int reserve(self, int entries, int parts) except -1 with gil
    cdef void* _add(self, str name, tuple shape, kind) except? NULL
