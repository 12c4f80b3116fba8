cimport cython
from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Vector, Workspace
from cfnc._kernels.core.rank cimport Echelon
from cfnc._kernels.core.shortlist cimport Shortlist
from cfnc._kernels.search.aimed cimport AimedSearch
from cfnc._kernels.search.lister cimport Lister
from cfnc._kernels.select.pool cimport Pool


@cython.final
cdef class UsefulLister(Workspace):
    cdef Lister lister
    cdef Pool pool

    cdef AimedSearch _aimed  # None where no relay has enough sources for it
    cdef int _aimed_from  # allowed sources
    cdef Shortlist _aimed_minima  # by the network's sources
    cdef int _relay  # the one that is being listed
    cdef double _prime_norm  # no smaller coefficient vanishes modulo p; infinite with no p
    # By the relay's sources:
    cdef char* _allowed  # an equation of the current branch may contain it
    cdef char* _is_target  # its floor is no higher than that of the source being listed
    cdef char* _aimed_at  # it is an allowed target
    cdef char* _is_required  # every one does
    cdef char* _is_met  # one of the branch's minima does; all false between uses
    cdef int32_t* _required  # a stack of distinct sources

    cdef int list_relay(
        self, int relay, const double* bounds, const unsigned char* firm
    ) except -1 nogil
    cdef int _branch(self, double bound, int allowed, int required) except -1 nogil
    cdef bint _contains_target(self, Vector vector) noexcept nogil
    cdef int _aim(self, double bound) except -1 nogil
    cdef bint _meets_required(
        self, const Shortlist* minima, int required, bint only_targets
    ) noexcept nogil
    cdef int _add(self, double cost, Vector vector) except -1 nogil


@cython.final
cdef class UsefulFilter(Workspace):
    cdef Pool pool
    cdef Echelon _span
    cdef char* _in_support  # by source; all false between uses

    cdef int add_list(self, int relay, const Shortlist* found) except -1 nogil
    cdef int _is_useless(self, Vector vector, int first) except -1 nogil
