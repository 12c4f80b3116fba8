cimport cython

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.scalars cimport Pair


@cython.final
cdef class Precision(Workspace):
    cdef int sources
    cdef Pair* _upper  # U by rows, L × L. Only the part above the diagonal is used
    cdef double* excess  # D − 1, which keeps the digits of faint sources
    cdef Pair* _rest  # what is left of the row that is being added

    cdef void reset(self, int sources) noexcept nogil
    cdef void copy(self, Precision other) noexcept nogil
    cdef double add(self, const Pair* rows, int count) except -1 nogil
    cdef void whiten(self, Pair* row) noexcept nogil
    cdef void finish_solving(self, Pair* row) noexcept nogil
