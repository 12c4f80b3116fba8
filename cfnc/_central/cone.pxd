cimport cython

from cfnc._central.precision cimport Precision
from cfnc._central.wolfe cimport Corral
from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.scalars cimport Pair


@cython.final
cdef class RescaledCorral(Workspace):
    # `add` writes these.
    cdef double* mean  # a convex combination of the vertices, which tends to the origin
    cdef double* direction  # in which the next vertex must be least

    cdef int _dimension
    cdef Corral _corral  # of the vertices at length 1, in the metric's coordinates
    cdef Precision _metric  # B, in which a vertex v has the squared length v·B⁻¹·vᵀ
    cdef double* _vertices  # as they were given, by the corral's labels
    cdef double* _lengths  # of those
    cdef Pair* _row

    cdef void restart(self, int dimension) noexcept nogil
    cdef int add(self, const double* vertex) except -1 nogil
    cdef void _combine(self) noexcept nogil
    cdef int rescale(self) except -1 nogil
