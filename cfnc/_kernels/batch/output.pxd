cimport cython
from libc.stdint cimport int32_t, int64_t

from cfnc._kernels.core.base cimport Term, Vector, Workspace
from cfnc._kernels.core.relay cimport Reader
from cfnc._kernels.select.pool cimport Pool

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


@cython.final
cdef class RowWriter(Workspace):
    cdef Pool _pool
    cdef int _parts
    cdef Term* _terms  # one equation, by the sources of the loaded relay

    cdef void normalise(self, const int32_t* rows, bint turn) noexcept nogil
    cdef void clear(self, Output output, Py_ssize_t i) noexcept nogil
    cdef int write_matrix(self, Output output, Py_ssize_t i, const int32_t* rows) except -1 nogil
    cdef void write_rates(self, Output output, Py_ssize_t i, const int32_t* rows) noexcept nogil
    cdef int write_scalings(
        self, Output output, Py_ssize_t i, const int32_t* rows, Reader reader, const double* totals
    ) except -1 nogil
    cdef int _write_sparse(self, Output output, const int32_t* rows) except -1 nogil
    cdef int _weigh(self, Reader reader, Vector vector, double* beta) except -1 nogil
