cimport cython
from libc.stdint cimport int64_t

from cfnc._fp cimport LatticeTree
from cfnc._kernels.core.base cimport Term, Vector
from cfnc._kernels.core.rank cimport Echelon
from cfnc._kernels.core.relay cimport RelayChannel
from cfnc._kernels.core.shortlist cimport Shortlist
from cfnc._kernels.lattice.active cimport ActiveSources
from cfnc._kernels.search.plan cimport Plan


@cython.final
cdef class Reducer(LatticeTree):
    cdef double* _best  # the coordinates of a block's shortest vector so far
    cdef Py_ssize_t _best_capacity
    cdef bint _has_best

    cdef int prepare(self, double radius) except -1 nogil
    cdef int korkine_zolotarev(self) except -1 nogil
    cdef int tour(self, int block, double delta) except -1 nogil


@cython.final
cdef class GroupSearch(LatticeTree):
    cdef RelayChannel relay
    cdef ActiveSources active  # the owner's, which is only read
    cdef Echelon span  # the owner's, by the relay's sources

    cdef Plan _plan
    cdef Reducer _reducer
    cdef int _group  # the one whose head is `lattice`
    cdef ActiveSources _arranged  # that group's head first, and then its tail
    cdef int* _ranks  # where each of those sources is in `active`
    cdef double* _lightest  # [k]: the least weight of the tail's levels from k on
    cdef Shortlist* _found
    cdef bint _outside_span  # whether to leave out the vectors that `span` contains
    cdef Term* _path  # the non-zero entries so far, by level
    cdef Term* _terms  # a whole vector, by the relay's sources
    cdef double* _totals  # Σ a·w of the head, and again after each non-zero entry of the tail
    cdef int64_t _branches  # levels of a tail at which a non-zero value was tried

    cdef double prepare(self, double radius) except -1 nogil
    cdef int collect(self, Shortlist* found, bint outside_span) except -1 nogil
    cdef double _tail_branches(self) except -1 nogil
    cdef int _rank_head(self, int group) noexcept nogil
    cdef int _load_group(self, int group) except -1 nogil
    cdef int _offer_units(self) except -1 nogil
    cdef int _offer_path(self, int size) except -1 nogil


@cython.final
cdef class ReducedChannel(LatticeTree):
    cdef RelayChannel relay
    cdef ActiveSources active
    cdef Reducer reducer
    cdef Echelon span
    cdef Term* terms  # the last vector that was written out, by the relay's sources
    cdef bint searches  # false if the basis is all that is wanted, and then it is plain LLL's
    cdef bint rough  # the minima may keep the tree's costs, as the caller will weigh them

    cdef Shortlist* _found
    cdef Shortlist _round
    cdef GroupSearch _groups  # made on first use
    cdef double _group_time  # what they are expected to take, or infinity
    cdef bint _in_groups  # whether `start` left the search to them
    cdef bint _in_coordinates  # whether `_found` lists vectors in the reduced basis
    cdef double _margin  # a factor on the radius that covers the rounding of the tree
    cdef int _block  # of the next tour of `reduce_for`
    cdef double _sought  # the radius of `start`
    cdef Term* _coordinates
    cdef double* _embedded
    cdef Py_ssize_t _embedded_capacity

    cdef int start(self, double radius, double enough) except -1 nogil
    cdef int start_whole(self) except -1 nogil
    cdef int reduce_for(self, double time) except -1 nogil
    cdef int resume(self) except -1 nogil
    cdef int write_basis_vector(self, int i) except -1 nogil
    cdef int shortest(self, Shortlist* found, int wanted, double bound) except -1 nogil
    cdef int minima(self, Shortlist* found, int wanted, double bound) except -1 nogil
    cdef int look(self, Shortlist* found, int wanted, double bound, double time) except -1 nogil
    cdef int _start_whole(self, double enough) except -1 nogil
    cdef int _make_groups(self) except -1 with gil
    cdef int _reduce(self, double enough) except -1 nogil
    cdef int _load_reduced(self) except -1 nogil
    cdef double _likely_radius(self) noexcept nogil
    cdef int _reorthogonalise(self) except -1 nogil
    cdef double _least_norm(self, const Shortlist* found) noexcept nogil
    cdef double _radius_of_round(self, int needed, int* outer) except -1 nogil
    cdef double _scout(self, int needed, int outer, double radius) except -1 nogil
    cdef int _walk(self, Shortlist* found, int outer, double pruning) except -1 nogil
    cdef int _translate(self, Vector coordinates) except -1 nogil
