cimport cython

from cfnc._kernels.core.base cimport Workspace


@cython.final
cdef class Corral(Workspace):
    cdef double* point  # the convex combination of the vertices that is nearest to the origin
    cdef int count  # of the vertices
    cdef double* weights  # of the vertices in `point`
    cdef int* labels  # a vertex keeps its label while it stays, and the next gets labels[count]

    # The vertices are affinely independent, so n + 1 rows of `_stride` = n + 1 numbers suffice.
    cdef Py_ssize_t _stride
    cdef int _dimension
    cdef double* _vertices
    cdef double* _orthonormal  # Q, with (1, vertex j) = Σ T[j, i]·Q[i] over i ≤ j
    cdef double* _triangle  # T
    cdef double* _affine  # the weights of the nearest point of the affine hull

    cdef void restart(self, int dimension) noexcept nogil
    cdef int add(self, const double* vertex) except -1 nogil
    cdef bint _append(self, const double* vertex) noexcept nogil
    cdef void _solve_affine(self) noexcept nogil
    cdef void _remove(self, int vertex) noexcept nogil
