cimport cython

from cfnc._kernels.core.containers cimport Heap
from cfnc._kernels.select.exchange cimport Exchange, SearchStep
from cfnc._kernels.select.interfaces cimport Solution, Step

cpdef enum Objective:
    COMMON
    FAIR
    SUM


@cython.final
cdef class CommonRate(SearchStep):
    cdef Heap _heap  # relays within `_lower_bound`, and free columns within `_complete`
    cdef double* _best_costs  # by source, within `_queue_free_columns`

    cdef int restore(self, const Solution* solution) except -1 nogil
    cdef int _complete(self, double* floor, double ceiling, double reached) except -1 nogil
    cdef int _strain(self, double accepted, bint lacked_equations) noexcept nogil
    cdef double _note_cost(self, Solution* solution) noexcept nogil
    cdef double _lower_bound(self, double given, bint look_ahead) except? 1.0 nogil
    cdef int _queue_free_columns(self) except -1 nogil


@cython.final
cdef class Chooser(Step):
    cdef Exchange _search
    cdef Step _direct  # which needs no exchange search, and may fill in nothing
    cdef CommonRate _common
    cdef Step _bottleneck, _rows
