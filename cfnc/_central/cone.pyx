"""Wolfe's method with geometric rescaling, for a polytope that barely contains the origin.

Plain steps crawl there, as the cone that the vertices span is thin. But whether a polytope contains
the origin depends neither on the metric nor on the vertices' lengths. So the vertices get length 1,
and from time to time the metric shrinks the directions of the corral, which widens the cone.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from cfnc._kernels.core.scalars cimport squares, subtract

cdef double NEAREST = 1e-4  # distance from the origin that a rescaling counts, so that it is finite


@cython.final
cdef class RescaledCorral(Workspace):
    def __cinit__(self, int max_dimension):
        cdef Py_ssize_t size = max_dimension
        self._corral, self._metric = Corral(max_dimension), Precision(max_dimension)
        self.mean = <double*>self.take(size, sizeof(double))
        self.direction = <double*>self.take(size, sizeof(double))
        self._vertices = <double*>self.take((size + 2) * size, sizeof(double))
        self._lengths = <double*>self.take(size + 2, sizeof(double))
        self._row = <Pair*>self.take(size, sizeof(Pair))

    cdef void restart(self, int dimension) noexcept nogil:
        self._dimension = dimension
        self._corral.restart(dimension)
        self._metric.reset(dimension)

    cdef int add(self, const double* vertex) except -1 nogil:
        """Returns whether the corral has come nearer to the origin."""
        cdef Py_ssize_t size = self._dimension, label = self._corral.labels[self._corral.count], k
        cdef double* unit = self.direction  # until the direction is known
        cdef bint moved
        for k in range(size):
            self._row[k] = Pair(vertex[k], 0)
        self._metric.whiten(self._row)
        memcpy(&self._vertices[label * size], vertex, size * sizeof(double))
        self._lengths[label] = max(sqrt(squares(<double*>self._row, <int>(2 * size))), 1e-100)
        for k in range(size):
            unit[k] = self._row[k].re / self._lengths[label]
        moved = self._corral.add(unit)
        self._combine()
        for k in range(size):
            self._row[k] = Pair(self._corral.point[k], 0)
        self._metric.finish_solving(self._row)
        for k in range(size):
            self.direction[k] = self._row[k].re
        return moved

    cdef void _combine(self) noexcept nogil:
        """Write `mean` from the given vertices, so that no rounding in the metric touches it."""
        cdef Py_ssize_t size = self._dimension, label, j
        cdef double total = 0, weight
        memset(self.mean, 0, size * sizeof(double))
        for j in range(self._corral.count):
            label = self._corral.labels[j]
            weight = self._corral.weights[j] / self._lengths[label]
            subtract(self.mean, -weight, &self._vertices[label * size], <int>size)
            total += weight
        for j in range(size):
            self.mean[j] /= total

    cdef int rescale(self) except -1 nogil:
        """Add Σ weight·vᵀv / |point| over the unit vertices v to B, and empty the corral.

        For a direction with no negative product with any vertex, that at most doubles the squared
        length in the dual metric, while the volume grows far more.
        """
        cdef Py_ssize_t size = self._dimension, label, j, k
        cdef double distance = max(sqrt(squares(self._corral.point, <int>size)), NEAREST), factor
        for j in range(self._corral.count):
            label = self._corral.labels[j]
            factor = sqrt(self._corral.weights[j] / distance) / self._lengths[label]
            for k in range(size):
                self._row[k] = Pair(factor * self._vertices[label * size + k], 0)
            self._metric.add(self._row, 1)
        self._corral.restart(<int>size)
        return 0
