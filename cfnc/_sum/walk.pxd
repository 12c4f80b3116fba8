cimport cython
from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.rank cimport Echelon
from cfnc._kernels.select.pool cimport Pool

cdef enum:
    MOST_CARTESIAN_SOURCES = 8

# An equation, at its place in the order of falling rates.
cdef struct RankedEquation:
    double rate
    int32_t equation, relay
    int32_t support  # its sources, as a set of bits


@cython.final
cdef class CartesianWalk(Workspace):
    cdef Pool pool
    cdef Echelon _echelon  # the rows on the current path
    cdef int32_t* _path  # their equations
    cdef int32_t* _quota_left  # by relay: how many more rows it may have
    cdef char* _layer  # by relay, within `_thin`
    cdef RankedEquation* _ranked
    cdef Py_ssize_t _ranked_capacity
    cdef int _count  # of `_ranked`
    cdef double steps_left  # the walk gives up when this falls below 0
    cdef double _best  # the greatest sum so far
    cdef int32_t* _chosen  # its rows

    # By set of sources:
    cdef double _ceiling[1 << MOST_CARTESIAN_SOURCES]  # their rates add up to no more
    cdef int _covered_at[1 << MOST_CARTESIAN_SOURCES]  # the place by which each has appeared
    cdef int _size[1 << MOST_CARTESIAN_SOURCES]

    cdef int maximise(self, const double* rates, int32_t* chosen) except -1 nogil
    cdef int _rank(self, const double* rates) except -1 nogil
    cdef int _thin(self, int support) except -1 nogil
    cdef int _set_ceilings(self) except -1 nogil
    cdef int _extend(self, int row, int stop, int unsettled, double settled) except -1 nogil
