cimport cython

from cfnc._fp cimport LatticeTree
from cfnc._kernels.core.base cimport Term
from cfnc._kernels.core.rank cimport Echelon
from cfnc._kernels.core.relay cimport RelayChannel
from cfnc._kernels.lattice.active cimport ActiveSources


@cython.final
cdef class AimedSearch(LatticeTree):
    # After `advance`: the minimum, by the relay's sources. The caller may change the terms.
    cdef Term* terms
    cdef int size
    cdef double cost
    cdef ActiveSources active  # which callers may use between searches

    cdef RelayChannel _relay
    cdef Echelon _field  # only for its residues
    cdef double _bound
    # The basis has three parts, from the bottom of the tree: vectors of no further interest,
    # those of the targets from `_inner` on, and weak sources from `_upper` on.
    cdef int _inner, _upper
    cdef double* _best_point  # the minimum's coordinates, as in `point`
    cdef Term* _visited  # one vector

    # Within `start`.
    cdef char* _may_take_part  # by the relay's sources
    cdef int* _kept  # places among the active sources
    cdef int* _order  # the same places, part by part
    cdef int* _targets  # indices into `_kept`
    cdef double* _whitened  # for each kept source, z with B = I + Z·Zᴴ
    cdef double* _diagonal  # of B

    cdef int start(self, double bound, const char* targets, const char* allowed) except -1 nogil
    cdef double outer_nodes(self) noexcept nogil
    cdef int advance(self) except -1 nogil
    cdef int _arrange(self, int count, const char* targets, double least) except -1 nogil
    cdef int _reduce(self) except -1 nogil


cdef inline double least_partner(RelayChannel relay, double power) noexcept nogil:
    """Two sources share an equation with a rate only if their SNRs' product is above 1/4."""
    return 0.24 * relay.noise * (relay.noise / power)
