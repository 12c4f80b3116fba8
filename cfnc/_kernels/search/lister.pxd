cimport cython

from cfnc._fp cimport ChannelTree
from cfnc._kernels.core.base cimport Term, Workspace
from cfnc._kernels.core.passes cimport Gain
from cfnc._kernels.core.relay cimport Reader, RelayChannel
from cfnc._kernels.core.shortlist cimport Shortlist
from cfnc._kernels.search.reduced cimport ReducedChannel

cdef enum:
    MOST_REDUCED = 256  # sources of a lattice that is reduced as a whole, in bearable time
    TINY_LATTICE = 6  # real dimensions, up to which a search adds little to the reduction

cpdef enum Scheme:
    OPTIMAL
    PROPOSED
    LOCAL
    ROUND
    DF
    ASSIGNED
    LLL


@cython.final
cdef class Lister(Workspace):
    cdef RelayChannel relay
    cdef Reader reader
    cdef Scheme scheme
    cdef bint on_demand  # lists grow as the selection needs them, and are not whole from the start
    cdef int quota  # equations that a relay may decode
    cdef Shortlist found  # by the network's sources
    cdef char* marks  # by the relay's sources, for callers to fill
    cdef Gain* gains  # as `gather_within` leaves them. `units` too, unless some are `allowed`

    cdef int _t_max
    cdef object _field
    cdef ChannelTree _tree
    cdef ReducedChannel _reduced
    cdef Term* _terms

    cdef int fill(self, int relay) except -1 nogil
    cdef int gather_within(self, double bound, int most) noexcept nogil
    cdef int units(self, int wanted, double bound, const char* allowed) except -1 nogil
    cdef int extend(self, int wanted, double bound, double best, const char* marks) except -1 nogil
    cdef int within(self, double bound, double best, const char* allowed) except -1 nogil
    cdef int any_within(self, double enough, double bound) except -1 nogil
    cdef int go_on_to_best(self, double bound) except -1 nogil
    cdef int look(self, int wanted, double bound, double time) except -1 nogil
    cdef double limit_of_basis(self) noexcept nogil
    cdef double time_for(self, double bound) except -1 nogil
    cdef bint has_closed_form(self) noexcept nogil
    cdef bint has_cheap_lists(self) noexcept nogil
    cdef double most_small_real_snr(self) noexcept nogil
    cdef int _units(self, int wanted, double bound, const char* allowed) except -1 nogil
    cdef double _unit_bound(self, int wanted, double bound) except? 1.0 nogil
    cdef int _shortest(self, int wanted) except -1 nogil
    cdef int _minima(
        self, int wanted, double bound, double best, const char* allowed, const char* marks
    ) except -1 nogil
    cdef int _add_tied_units(self) except -1 nogil
    cdef int _basis(self) except -1 nogil
    cdef int _rounded(self) except -1 nogil
    cdef int _drop_spanned(self) except -1 nogil
    cdef int _publish(self) noexcept nogil
    cdef int _is_crowded(self, int wanted, double best) except -1 nogil
    cdef int _equip(self) except -1 nogil
    cdef int _make_workspaces(self) except -1 with gil
