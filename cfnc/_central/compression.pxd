cimport cython

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.scalars cimport Pair


@cython.final
cdef class Precision(Workspace):
    cdef int sources
    cdef Pair* _upper  # U by rows, L × L. Only the part above the diagonal is used
    cdef double* excess  # D − 1, which keeps the digits of faint sources
    cdef Pair* _rest  # what is left of the row that is being added

    cdef void reset(self, int sources) noexcept nogil
    cdef double add(self, const Pair* rows, int count) except -1 nogil
    cdef void whiten(self, Pair* row) noexcept nogil
    cdef void finish_solving(self, Pair* row) noexcept nogil
    cdef void _divide_by_roots(self, Pair* row) noexcept nogil


@cython.final
cdef class Compressor(Workspace):
    cdef int antennas, sources

    # Of the last relay, by eigenvector u of its signal's covariance. `compress` writes them all.
    cdef Pair* modes  # the rows uᴴR
    cdef Pair* whitened  # the same under the side information, where they are orthogonal
    cdef double* signals  # the eigenvalues s
    cdef double* kept  # the shares w of the modes' powers that arrive, 0 for a mode with no bits
    cdef double water  # the level μ, above which a mode gets bits

    cdef int compress(
        self, const Pair* rows, double capacity, Precision known, Pair* arrived
    ) except -1 nogil
    cdef int _diagonalise(self) except -1 nogil
    cdef void _fill_water(self, double capacity) noexcept nogil
