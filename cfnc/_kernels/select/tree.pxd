cimport cython
from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Term, Vector, Workspace
from cfnc._kernels.core.containers cimport IntList, SparseSet, StampSet
from cfnc._kernels.core.rank cimport Echelon
from cfnc._kernels.select.basis cimport Basis
from cfnc._kernels.select.pool cimport Pool
from cfnc._kernels.select.quotas cimport Quotas

cdef enum:
    CLOSED = -1  # as a part: the relay keeps its rows in all later searches of the channel
    LONG_SEARCH = 800  # nodes, from which it pays to work ahead for the next searches

# What a failed search asserts: its functionals are zero at every equation that it could have used.
cdef struct Failure:
    int nodes, relays, sources  # how many its tree had. Those sets keep the order of arrival
    int equations  # the pool's count
    double ceiling  # on the cost
    const Quotas* quotas


cdef class Functionals(Workspace):
    cdef int involves(self, int source) except -1 nogil
    cdef int is_nonzero_at(self, Vector vector) except -1 nogil


# The search that owns a tree adds to it. Others only read it.
@cython.final
cdef class SearchTree(Functionals):
    cdef Basis basis
    cdef const int32_t* parts  # by relay: see `Exchange.split`
    cdef int part  # the one that is searched. Its relays are *open*, and no others are entered
    cdef SparseSet nodes  # their positions
    cdef int32_t* taken  # by node: what its relay would decode instead, or NONE at a root
    cdef SparseSet relays  # those that have been reached, so that their rows are nodes
    cdef char* is_reached  # the same by relay, which the inner loops read faster
    cdef SparseSet sources  # where the functional of some expanded node is not zero
    cdef IntList blocked  # the useful equations that the criterion does not allow
    cdef bint combined  # whether any nodes were expanded together, which needs a certificate

    cdef void reach(self, int relay) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef int first_node(self, Vector vector) except -2 nogil
    cdef void absorb(self, SearchTree other) noexcept nogil


@cython.final
cdef class Certificate(Workspace):
    cdef SparseSet sources  # as `collect_sources` leaves them

    cdef Pool _pool
    cdef Basis _basis
    cdef Echelon _echelon  # of the equations that are checked, cut down to some sources
    cdef StampSet _checked  # equations, within `check_failure`
    cdef Term* _terms  # one equation, cut down

    cdef int check_failure(self, SearchTree tree, const Failure* failure) except -1 nogil
    cdef int collect_sources(self, const IntList* equations) noexcept nogil
    cdef int check_span(self, const IntList* equations, int rank) except -1 nogil
    cdef int check_span_with(
        self, const IntList* equations, const SparseSet* units, int rank
    ) except -1 nogil
    cdef int is_needed(self, int rank) except -1 nogil
    cdef bint _is_covered(
        self, int equation, SearchTree tree, const Failure* failure
    ) noexcept nogil
    cdef int _add(self, Vector whole, const SparseSet* sources, int count) except -1 nogil


cdef inline bint is_open(SearchTree tree, int relay) noexcept nogil:
    return tree.parts[relay] == tree.part
