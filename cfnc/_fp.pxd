cimport cython
from libc.stdint cimport int64_t

from cfnc._kernels.core.base cimport Ring, Term, Workspace
from cfnc._kernels.core.relay cimport RelayChannel
from cfnc._kernels.core.scalars cimport Pair
from cfnc._kernels.core.shortlist cimport Shortlist
from cfnc._kernels.core.small_list cimport SmallList
from cfnc._kernels.lattice.active cimport Level, RankOneLDL
from cfnc._kernels.lattice.filters cimport BlockFilter, Sieve
from cfnc._kernels.lattice.forecast cimport Forecast
from cfnc._kernels.lattice.levels cimport TreeLevels
from cfnc._kernels.lattice.lll cimport Lattice

# The state of the search at one level of a single-antenna tree. The entry is x + y·u.
cdef struct Node:
    double x, y
    double x_step, y_step  # to the next value, going outwards from the centre on both sides
    Pair centre
    Pair sum  # s = Σ conj(h_j) a_j over the levels above
    double above  # the cost of those levels
    double x_centre, y_cost  # given y
    Py_ssize_t pending  # the deepest level above that may have a further value


@cython.final
cdef class ChannelTree(Workspace):
    cdef RelayChannel relay
    cdef RankOneLDL ldl
    cdef Sieve sieve
    cdef Forecast forecast
    cdef Shortlist* found
    cdef bint primitive
    cdef double radius, margin
    cdef Node* nodes
    cdef Term* terms

    cdef int search(self, Shortlist* found, bint primitive) except -1 nogil
    cdef int _from_level(self, int top) except -1 nogil

cdef int search_small(const Level* levels, int depth, SmallList* found) noexcept nogil


cdef class LatticeTree(Workspace):
    cdef Lattice lattice
    cdef Ring ring
    cdef double radius  # a squared length, which `visit` may lower
    cdef bint filtered  # whether to ask `admits`
    cdef double pruning  # 0 for an exact search. The higher, the quicker, and the more it misses
    cdef double* point  # the vector visited: x, or x and y, for each basis vector
    cdef double length  # and its squared length
    cdef int64_t nodes  # partial vectors within the radius, in all searches so far
    cdef BlockFilter blocks
    cdef Forecast forecast

    cdef TreeLevels _levels
    cdef double* _numbers  # holds `point`, the levels and the arrays below
    cdef Py_ssize_t _capacity
    cdef double* _x  # the present path, by level
    cdef double* _steps  # to each level's next value
    cdef double* _lengths  # [k]: what the levels from k up cost
    cdef double* _centres
    cdef int* _nonzero  # the path's levels whose coordinate is not 0, from the top
    cdef int* _nonzero_above  # [k]: how many of those are above level k
    cdef double* _sums  # [i, k]: level k's centre from the first i of them alone
    cdef int* _valid  # [k]: up to which i those sums are still right
    cdef int _floor  # the lowest level that the blocks search
    cdef TreeLevels _upper  # the levels from there up
    cdef int64_t _first_node, _polled_node  # `nodes` when the search began, and last polled

    cdef int load_basis(self) except -1 nogil
    cdef int load_vectors(self, int first, int stop) except -1 nogil
    cdef int search(self, int outer) except -1 nogil
    cdef int admits(self, const double* x, int outer) except -1 nogil
    cdef int visit(self) except -1 nogil
