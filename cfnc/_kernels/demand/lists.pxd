cimport cython
from libc.stdint cimport int32_t

from cfnc._kernels.core.containers cimport SparseSet
from cfnc._kernels.core.relay cimport Channel
from cfnc._kernels.demand.source_index cimport SourceIndex
from cfnc._kernels.search.lister cimport Lister
from cfnc._kernels.select.interfaces cimport WholeLists
from cfnc._kernels.select.pool cimport Pool


# Other classes read the fields without an underscore.
@cython.final
cdef class Lists(WholeLists):
    cdef Lister lister
    cdef SourceIndex index
    cdef int32_t* lengths  # by relay: the last that was asked of its list, or 0 if none was begun
    cdef double* totals  # by relay: 1/P + ‖h‖² for `RowWriter`, or 0. NULL with several antennas
    cdef bint is_hard  # the lattices are, so a `Prover` is to find the rate

    cdef double _search_time  # in nanoseconds, at the first relay, where that was tested
    cdef int _surveyed  # relays so far
    cdef int _first_relay  # of a part. Its pool and its index count the relays from there
    cdef int _loaded  # the relay that the lister has, or NONE
    cdef int _unit_count  # that the survey notes at a relay whose list it does not begin
    cdef double _sources_per_relay  # in the whole network
    cdef bint _is_nearly_square  # so that nearly all relays are needed
    cdef Pool _set_aside  # best equations: see `raise_to_best`. None unless that may be called
    cdef double _units_do_from, _best_does_from  # received SNRs: see the constants
    cdef double _snr_db, _noise, _most_small_real_snr

    cdef int begin(self, Channel channel) except -1 nogil
    cdef void renew(self, Lister lister) noexcept
    cdef int survey(self, Channel channel) except -1 nogil
    cdef int absorb(self, Lists part) except -1 nogil
    cdef int load(self, int relay) except -1 nogil
    cdef bint is_deaf_to(self, int relay, const SparseSet* sources, double bound) noexcept nogil
    cdef int lengthen_for(self, int relay, double bound, int length) except -1 nogil
    cdef double best_known(self, int relay) noexcept nogil
    cdef int lengthen_to(self, int relay, double bound, int length) except -1 nogil
    cdef int _has_hard_lattices(self) except -1 nogil
    cdef int _survey_on_demand(self, int slot) except -1 nogil
    cdef bint _is_worth_indexing(self, int slot) noexcept nogil
    cdef int _length_in_survey(self) noexcept nogil
    cdef int _first_length(self, bint are_alike) noexcept nogil
    cdef bint _hears_all_alike(self) noexcept nogil
    cdef int _extend(self, int relay, double bound, int length, const char* marks) except -1 nogil
    cdef int _list_small_real(self, int slot, double bound, int length) except -1 nogil
