cimport cython

from cfnc._kernels.core.base cimport Term, Workspace
from cfnc._kernels.core.containers cimport IntList
from cfnc._kernels.core.pair_map cimport PairMap
from cfnc._kernels.demand.lists cimport Lists
from cfnc._kernels.search.aimed cimport AimedSearch
from cfnc._kernels.search.lister cimport Lister
from cfnc._kernels.select.interfaces cimport Criterion
from cfnc._kernels.select.pool cimport Pool
from cfnc._kernels.select.tree cimport Functionals

cdef enum:  # the least length to ask of a list, where the bound on the cost is tight, and is not
    TIGHT_LENGTH = 16
    LOOSE_LENGTH = 2


@cython.final
cdef class Finder(Workspace):
    # After an aimed search: its equations, best first, and whether the last of them is useful.
    cdef IntList found
    cdef bint has_useful

    cdef Lists _lists
    cdef Lister _lister
    cdef Pool _pool
    cdef object _field
    cdef bint _has_prime  # the user's own
    cdef AimedSearch _aimed  # None until its first use
    cdef PairMap _proved  # by relay and source: what has been shown, for `proved_bound`
    cdef double* _screened  # by relay: the bound up to which `_screen` has added to that
    cdef char* _allowed  # by the loaded relay's sources
    cdef char* _taking_part  # the same, in an aimed search
    cdef int _heard  # the number of sources within the last bound, which are in `lister.gains`

    cdef void clear(self) noexcept nogil
    cdef double proved_bound(self, int relay, int source) noexcept nogil
    cdef double widest_ceiling(
        self, int relay, Functionals functionals, Criterion criterion, double level
    ) except? 1.0 nogil
    cdef int mark(self, int relay, Functionals functionals, double bound) except -1 nogil
    cdef int add_units(self, int relay, double bound) except -1 nogil
    cdef int search(
        self, int relay, Functionals functionals, double bound, double aim, int length
    ) except -1 nogil
    cdef int find(self, int relay, Functionals functionals, double bound) except -1 nogil
    cdef int search_allowed(
        self, int relay, Functionals functionals, Criterion criterion, double level
    ) except -1 nogil
    cdef double _lower_bound(self, int relay, int k) noexcept nogil
    cdef bint _prefers_list(self, int relay) noexcept nogil
    cdef int _aim(
        self, int relay, Functionals functionals, double bound, const char* allowed
    ) except -1 nogil
    cdef int _choose_sources(self, int relay, double bound, const char* allowed) except -1 nogil
    cdef int _screen(self, int relay, double bound) except -1 nogil
    cdef double _useful_unit_cost(self, Functionals functionals) except? 1.0 nogil
    cdef int _list_allowed(self, int relay, Functionals functionals, double bound) except -1 nogil
    cdef int _add_found(
        self, int relay, Functionals functionals, double cost, Term* terms, int size
    ) except -1 nogil
    cdef int _equip(self) except -1 nogil
    cdef int _make_aimed(self) except -1 with gil
