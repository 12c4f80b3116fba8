from libc.stdint cimport int64_t

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.scalars cimport Pair


cdef class RateModel(Workspace):
    cdef int sources, rows  # There are L rows, unless relays take turns.

    # Of the selected problem. Row i contains the sources members[starts[i]:starts[i + 1]].
    cdef const int64_t* starts
    cdef const int64_t* members
    cdef const double* limits  # on each row's rate, from its link; or NULL

    cdef double* rates  # `evaluate` writes them: −log q of each row, before any limit

    cdef int select(self, Py_ssize_t problem) except -1 nogil
    cdef int evaluate(self, const Pair* amplitudes) except -1 nogil
    cdef int differentiate(
        self, const double* weights, double sharpness, double* gradient, double* curvature
    ) except -1 nogil
