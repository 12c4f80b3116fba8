cimport cython
from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Vector, Workspace
from cfnc._kernels.core.rank cimport Echelon
from cfnc._kernels.select.pool cimport Pool


@cython.final
cdef class Flats(Workspace):
    cdef Pool pool
    cdef Echelon _basis  # the independent equations so far
    cdef Echelon _span  # those of one circuit
    cdef int32_t* _equation_at  # by row of `_basis`
    cdef char* _in_support  # by source; all false between uses

    cdef bint _extend_basis(self, int equation) except -1
    cdef list _closure(self, int rank)
    cdef bint _is_within_support(self, Vector vector) noexcept
