cimport cython
from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.containers cimport Heap, IntList
from cfnc._kernels.demand.lists cimport Lists
from cfnc._kernels.select.interfaces cimport Solution
from cfnc._kernels.select.pool cimport Pool
from cfnc._kernels.select.selection cimport Chooser


@cython.final
cdef class Prover(Workspace):
    cdef Solution best  # so far, in the lists' pool. Its `floor` is proved, and its `cost` reached

    cdef Lists _lists
    cdef Pool _pool  # the lists'
    cdef int _length  # of the scheme's lists, or 0 if any equation may be used
    cdef object _field, _options, _make_lister
    cdef Pool _known  # a part of that pool as whole lists, for one selection
    cdef Chooser _chooser  # and its selection, with
    cdef Solution _chosen  # what that has found
    cdef IntList _unproved  # the relays of its bottleneck whose lists do not reach its cost
    cdef double* _efforts  # by relay: the nanoseconds of its next look, or 0 before its first
    cdef Heap _heap

    cdef void begin(self, const double* capacities) noexcept nogil
    cdef int settle(self, double deadline) except -1 nogil
    cdef int adopt(self, Pool pool, const int32_t* rows, const Solution* solution) except -1 nogil
    cdef rescue(self, double deadline, double seconds, make_lister)
    cdef _attempt(self, int stage, double deadline)
    cdef int _select_anew(self, int known) except -1 nogil
    cdef int _select(self) except -1 nogil
    cdef int _close(self) noexcept nogil
    cdef int _choose(self) except -1 nogil
    cdef int _count_within(self, int relay, double bound) noexcept nogil
    cdef int _look(self, int relay) except -1 nogil
    cdef int _look_at_all(self, double most) except -1 nogil
    cdef int _match_lll(self) except -1
    cdef int _raise_limits(self, double deadline) except -1 nogil
    cdef int _fewest(self) noexcept nogil
    cdef int _bound_by_relays(self) except -1 nogil
    cdef int _list_in(self, int relay, double bound, double time) except -1 nogil
    cdef int _bound_by_gains(self) except -1
    cdef int _take_identity(self) except -1
