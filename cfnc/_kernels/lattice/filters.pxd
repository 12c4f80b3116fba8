cimport cython
from libc.stdint cimport int64_t

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.passes cimport LANES, POINTS, Gain
from cfnc._kernels.core.relay cimport RelayChannel
from cfnc._kernels.lattice.levels cimport TreeLevels

cdef enum Halt:
    FINISHED
    PAUSED  # so that the caller can look for Ctrl-C
    FOUND


@cython.final
cdef class Sieve:
    cdef RelayChannel relay
    cdef bint allows_zero  # known once next_entry has returned 0

    cdef Gain _sample[LANES]
    cdef int _count, _cell
    cdef double _largest, _curvature, _stride, _entry, _last_entry
    cdef double _scalings[POINTS]
    cdef double _misfits[POINTS]
    cdef int64_t _work

    cdef void start(self, double largest, double radius) noexcept nogil
    cdef double next_entry(self, double radius) except -1 nogil


@cython.final
cdef class BlockFilter(Workspace):
    cdef bint simd  # use the wider vector instructions
    cdef int64_t nodes  # met since `prepare`

    cdef const TreeLevels* _levels
    cdef double _unit  # the squared length that counts as 1 in the blocks
    cdef double _slack  # no length in the blocks is further than this from the true one
    cdef void* _blocks  # [k + 1] is level k's, and [0] holds the leaves
    cdef float* _numbers  # the blocks' rows and slopes
    cdef double* _scratch
    cdef Py_ssize_t _block_capacity, _number_capacity, _scratch_capacity
    cdef int _root, _at  # the first block of the present subtree, and the one being searched

    cdef int prepare(self, const TreeLevels* levels, double radius, double pruning) except -1 nogil
    cdef void begin(self, const double* x, int level, int stop, double length) noexcept nogil
    cdef Halt advance(self, double radius, double* x) noexcept nogil
    cdef double _rounding(self) except -1 nogil
    cdef int _lay_out(self, double pruning) except -1 nogil
