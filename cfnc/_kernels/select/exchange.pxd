cimport cython
from libc.stdint cimport int32_t, int64_t

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.containers cimport Heap, IntList, StampSet
from cfnc._kernels.select.basis cimport Basis
from cfnc._kernels.select.interfaces cimport Criterion, Generator
from cfnc._kernels.select.pool cimport Pool
from cfnc._kernels.select.quotas cimport Quotas
from cfnc._kernels.select.tree cimport Certificate, Failure, SearchTree


# Callers read the fields without an underscore. Only the search's own methods change any.
@cython.final
cdef class Exchange(Workspace):
    cdef Pool pool
    cdef Quotas quotas  # whose capacities the caller sets
    cdef Basis basis
    cdef Generator generator
    cdef Certificate certificate

    cdef SearchTree tree
    cdef double floor  # keys up to this are good enough. It rises to the path's highest, or past
    cdef IntList entering  # the path's equations, from its end back to a root. None at a goal

    cdef IntList _leaving  # the equation that each of those replaces, or NONE for a free column
    cdef int _last  # the equation that has ended the search, or NONE at a goal
    cdef bint _has_path  # whether the search has succeeded
    cdef int64_t _changes  # the basis's, when it began
    cdef Heap _candidates  # useful equations by key, and by the tag that says how they would enter
    cdef double _ceiling  # the criterion's, or a lower key at which some candidate ends the search
    cdef StampSet _met  # the equations that have been found useful
    cdef int _expanded  # nodes, in order
    cdef int _hinted  # a node to expand out of turn, or NONE
    cdef Failure _failure  # the state when it failed, or just before the floor last rose

    # Within `_expand`: the equations that it has seen, the long ones, and their values so far.
    cdef StampSet _seen
    cdef IntList _long
    cdef int32_t* _sums
    cdef Py_ssize_t _sum_capacity

    cdef int fill(self, Criterion criterion, int position, double floor) except -1 nogil
    cdef int free(self, Criterion criterion, int relay, const StampSet* kept) except -1 nogil
    cdef int resume(self, Criterion criterion) except -1 nogil
    cdef int augment(self, int candidate) except -1 nogil
    cdef int rule_out(self, int equation) except -1 nogil
    cdef int _run(self, Criterion criterion) except -1 nogil
    cdef int _begin(self, Criterion criterion, double floor) except -1 nogil
    cdef void _add_node(self, int position, int taken) noexcept nogil
    cdef int _finish(self, Criterion criterion, bint found) except -1 nogil
    cdef int _require(self, bint condition) except -1 nogil
    cdef int _trace(self, int equation) except -1 nogil
    cdef int _expand_next(self, Criterion criterion) except -1 nogil
    cdef int _expand(self, Criterion criterion, int first, int count) except -1 nogil
    cdef int _is_new_and_nonzero(self, int equation) except -1 nogil
    cdef int _add_term(self, int equation, int at) except -1 nogil
    cdef int _visit_source(self, Criterion criterion, int source) except -1 nogil
    cdef bint _is_out_for_good(self, Criterion criterion, int equation) noexcept nogil
    cdef int _meet(self, Criterion criterion, int equation) except -1 nogil
    cdef int _meet_new(self, Criterion criterion, int first) except -1 nogil
    cdef int _attach(self, Criterion criterion, int equation) except -1 nogil
    cdef double _best_key(self) noexcept nogil
    cdef void _raise_floor(self, Criterion criterion) noexcept nogil
    cdef bint _combines(self) noexcept nogil


cdef class SearchStep(Criterion):
    cdef Pool _pool
    cdef Basis _basis
    cdef Generator _generator
    cdef Exchange _search

    cdef int _add_greedily(self, double limit) except -1 nogil


cdef inline Failure failure_of(SearchTree tree, Criterion criterion, double ceiling) noexcept nogil:
    """For the tree and the pool as they are now."""
    return Failure(
        tree.nodes.count, tree.relays.count, tree.sources.count, tree.basis.pool.count, ceiling,
        criterion.quotas, &criterion.closed,
    )
