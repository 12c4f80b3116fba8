cimport cython
from libc.stdint cimport int32_t, int64_t

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.containers cimport Heap, IntList, SparseSet, StampSet
from cfnc._kernels.select.backward cimport BackwardTree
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
    cdef BackwardTree backward
    cdef int32_t* parts  # by relay. A step may move a relay to CLOSED, or to a part of its own
    cdef double floor  # keys up to this are good enough. It rises to the path's highest, or past
    cdef IntList entering  # the path's equations, from its end back to a root
    cdef int64_t effort  # of the last search, in equations that it has looked at

    cdef IntList _leaving  # the equation that each of those replaces, or NONE for a free column
    cdef int _last  # the equation that has ended the search
    cdef int _candidate  # that of `free`, or NONE
    cdef int _goals  # the first so many of `backward.relays` have rows that it could replace
    cdef bint _ends_anywhere  # whether the first relay that is reached ends the search
    cdef bint _has_path, _failed_backwards  # how it ended
    cdef int64_t _changes  # the basis's, when it began
    cdef Heap _candidates  # useful equations by key, and by the tag that says how they would enter
    cdef double _ceiling  # the criterion's, or a lower key at which some candidate ends the search
    cdef bint _defers  # whether keys are costs, so that those above the floor can wait
    cdef IntList _deferred  # the postings of such equations, which may be useful
    cdef StampSet _met  # the equations that have been found useful
    cdef Failure _failure  # the state when it failed, or just before the floor last rose

    cdef int _expanded  # nodes, in order
    cdef char* _is_expanded  # by node, for those that were expanded on their own
    cdef Heap _hints  # nodes to expand out of turn, by their distances to an end
    cdef double _nearest  # the least of those distances so far
    cdef bint _walks_back  # whether the backward search keeps step. It stops once the two meet
    cdef int _head_start  # the effort by which this search stays ahead of it
    cdef int _compared  # its positions that have been looked for among the nodes
    cdef int64_t _unsteered  # the effort since the distances were last measured
    cdef int _last_part, _roomy_part  # the newest, and the only one in which a relay may have room

    # Within `_expand`: the equations that it has seen, the long ones, and their values so far.
    cdef StampSet _seen
    cdef IntList _long
    cdef int32_t* _sums
    cdef Py_ssize_t _sum_capacity

    cdef void restart(self) noexcept nogil
    cdef int fill(self, Criterion criterion, int position, double floor) except -1 nogil
    cdef int free(
        self, Criterion criterion, int relay, const StampSet* kept, int candidate
    ) except -1 nogil
    cdef int resume(self, Criterion criterion) except -1 nogil
    cdef int augment(self) except -1 nogil
    cdef int split(self) except -1 nogil
    cdef int split_if_closed(self, Criterion criterion) except -1 nogil
    cdef const SparseSet* _failed_side(self) noexcept nogil
    cdef int _run(self, Criterion criterion) except -1 nogil
    cdef int _begin(self, Criterion criterion, double floor, int relay) except -1 nogil
    cdef void _add_node(self, int position, int taken) noexcept nogil
    cdef void _add_rows(self, int relay, int taken, const StampSet* kept) noexcept nogil
    cdef int _steer(self, Criterion criterion) except -1 nogil
    cdef void _begin_backward(self, Criterion criterion, const StampSet* kept) noexcept nogil
    cdef bint _is_behind(self) noexcept nogil
    cdef int _step_back(self, Criterion criterion) except -1 nogil
    cdef bint _is_within(self, Criterion criterion, int equation) noexcept nogil
    cdef int _meet_deferred(self, Criterion criterion) except -1 nogil
    cdef int _meet_if_useful(self, Criterion criterion, int equation) except -1 nogil
    cdef int _finish(self, Criterion criterion, bint found) except -1 nogil
    cdef int _require(self, bint condition) except -1 nogil
    cdef int _trace(self, int equation) except -1 nogil
    cdef int _expand_next(self, Criterion criterion) except -1 nogil
    cdef void _fetch_ahead(self, int node) noexcept nogil
    cdef int _expand(self, Criterion criterion, int first, int count) except -1 nogil
    cdef int _is_new_and_nonzero(self, int equation) except -1 nogil
    cdef int _add_term(self, int equation, int at) except -1 nogil
    cdef int _visit_source(self, Criterion criterion, int source) except -1 nogil
    cdef bint _is_out_for_good(self, Criterion criterion, int equation) noexcept nogil
    cdef int _meet(self, Criterion criterion, int equation) except -1 nogil
    cdef int _meet_new(self, Criterion criterion, int first) except -1 nogil
    cdef int _attach(self, Criterion criterion, int equation, int relay) except -1 nogil
    cdef double _best_key(self) noexcept nogil
    cdef void _raise_floor(self, Criterion criterion) noexcept nogil
    cdef bint _combines(self) noexcept nogil


cdef class SearchStep(Criterion):
    cdef Pool _pool
    cdef Basis _basis
    cdef Generator _generator
    cdef Exchange _search

    cdef int _add_greedily(self, double limit) except -1 nogil
    cdef int _drop_rows(self, double limit) except -1 nogil


cdef inline Failure failure_of(SearchTree tree, Criterion criterion, double ceiling) noexcept nogil:
    """For the tree and the pool as they are now."""
    return Failure(
        tree.nodes.count, tree.relays.count, tree.sources.count, tree.basis.pool.count, ceiling,
        criterion.quotas,
    )
