cimport cython

from cfnc._kernels.core.containers cimport Heap, HeapEntry, SparseSet, StampSet
from cfnc._kernels.demand.finder cimport Finder
from cfnc._kernels.demand.lists cimport Lists
from cfnc._kernels.demand.source_index cimport SourceIndex
from cfnc._kernels.select.interfaces cimport Criterion, Generator
from cfnc._kernels.select.pool cimport Pool
from cfnc._kernels.select.tree cimport SearchTree

# What a relay has said in the present search, when the tree had so many `sources`: it has no other
# useful equation below some cost. That still holds for the pairs of those sources when more arrive.
# On them, an equation that was left out agrees with a combination of known ones that are no worse.
# So if it becomes useful, then one of those does too, or it or one of those has a new source, whose
# pair is then queued.
cdef struct Answer:
    double no_news_below
    int sources


@cython.final
cdef class OnDemand(Generator):
    cdef Finder _finder
    cdef Lists _lists
    cdef Pool _pool
    cdef SourceIndex _index
    cdef double _least_partial  # no relay that is partly indexed has an unknown equation below this

    # For the present search.
    cdef Heap _queue  # relays by a lower bound on the cost, tagged with a source that they hear
    cdef int _queued_sources  # of the tree
    cdef double _widest_ceiling  # of those sources
    # The cost up to which partly indexed relays are queued. It is +∞ while the tree has no source,
    # so that none is needed, and −∞ after a new source, for which none is queued yet.
    cdef double _queued_partial
    cdef StampSet _answered  # relays that have an answer
    cdef SparseSet _aimed_relays  # relays whose lists may not span their useful equations
    cdef StampSet _searched_past  # relays, within `_look_past`
    cdef int _looked_past_at  # the number of nodes when that was last called
    cdef Answer* _answers  # by relay

    cdef int _need_index(self) except -1 nogil
    cdef int _serve(
        self, HeapEntry pair, SearchTree tree, Criterion criterion, double best_key, double ceiling
    ) except -1 nogil
    cdef int _look_past(self, SearchTree tree, Criterion criterion) except -1 nogil
    cdef int _queue_indexed(
        self, SearchTree tree, Criterion criterion, double ceiling
    ) except -1 nogil
    cdef int _queue_partial(
        self, SearchTree tree, Criterion criterion, double ceiling
    ) except -1 nogil
    cdef double _lower_bound(self, SearchTree tree, int relay, int source) noexcept nogil
    cdef int _ask(
        self, int relay, SearchTree tree, Criterion criterion, double best_key, double ceiling
    ) except -1 nogil
    cdef double _best_unlisted(self, int relay, SearchTree tree, double ceiling) except? 1.0 nogil
    cdef double _best_outdated(self, int relay, SearchTree tree) noexcept nogil
    cdef bint _may_cancel(self, int equation, SearchTree tree, Criterion criterion) noexcept nogil
    cdef int _count_with(self, int relay, int source, double ceiling) noexcept nogil
