"""Wolfe's method for the point of a polytope that is nearest to the origin.

The corral is a set of vertices whose affine hull has its nearest point inside their convex hull.
The caller adds the vertex that is least in the direction of `point`, until that helps no more.
"""

cimport cython
from libc.math cimport hypot, sqrt
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport tick
from cfnc._kernels.core.scalars cimport inner, squares, subtract

cdef double DEPENDENT = 1e-14  # a vertex's distance from the affine hull, over its own length


@cython.final
cdef class Corral(Workspace):
    def __cinit__(self, int max_dimension):
        cdef Py_ssize_t stride = max_dimension + 1
        self._stride = stride
        self.point = <double*>self.take(stride, sizeof(double))
        self._vertices = <double*>self.take(stride * stride, sizeof(double))
        self._orthonormal = <double*>self.take(stride * stride, sizeof(double))
        self._triangle = <double*>self.take(stride * stride, sizeof(double))
        self.weights = <double*>self.take(stride, sizeof(double))
        self._affine = <double*>self.take(stride, sizeof(double))
        self.labels = <int*>self.take(stride + 1, sizeof(int))

    cdef void restart(self, int dimension) noexcept nogil:
        cdef int j
        self._dimension, self.count = dimension, 0
        for j in range(dimension + 2):
            self.labels[j] = j

    cdef int add(self, const double* vertex) except -1 nogil:
        """Move `point` as near as this vertex allows. Returns whether it has come nearer."""
        cdef double* weights = self.weights
        cdef double* affine = self._affine
        cdef double before = squares(self.point, self._dimension), step
        cdef bint is_first = self.count == 0
        cdef int leaving, j
        if not self._append(vertex):
            return False
        while True:  # Walk towards the affine hull's nearest point, until a weight reaches 0.
            self._solve_affine()
            step, leaving = 1, -1
            for j in range(self.count):
                if affine[j] < 0 and weights[j] <= step * (weights[j] - affine[j]):
                    step, leaving = weights[j] / (weights[j] - affine[j]), j
            for j in range(self.count):
                weights[j] = max((1 - step) * weights[j] + step * affine[j], 0)
            tick(&self.work, 1 + <Py_ssize_t>self.count * self._dimension // 4)
            if leaving < 0:
                break
            self._remove(leaving)
        memset(self.point, 0, self._dimension * sizeof(double))
        for j in range(self.count):
            subtract(self.point, -weights[j], &self._vertices[j * self._stride], self._dimension)
        return is_first or squares(self.point, self._dimension) < before

    cdef bint _append(self, const double* vertex) noexcept nogil:
        """Give it the weight 0, unless it lies in the affine hull. Gram-Schmidt runs twice."""
        cdef int size = self._dimension + 1, last = self.count, i, _pass
        if last == size:
            return False
        cdef double* rest = &self._orthonormal[last * self._stride]
        cdef double* shares = &self._triangle[last * self._stride]
        cdef double share, distance
        rest[0] = 1
        memcpy(&rest[1], vertex, self._dimension * sizeof(double))
        memset(shares, 0, size * sizeof(double))
        for _pass in range(2):
            for i in range(last):
                share = inner(rest, &self._orthonormal[i * self._stride], size)
                subtract(rest, share, &self._orthonormal[i * self._stride], size)
                shares[i] += share
        distance = sqrt(squares(rest, size))
        if distance <= DEPENDENT * sqrt(squares(shares, size)):
            return False
        for i in range(size):
            rest[i] /= distance
        memcpy(&self._vertices[last * self._stride], vertex, self._dimension * sizeof(double))
        shares[last], self.weights[last], self.count = distance, 0, last + 1
        return True

    cdef void _solve_affine(self) noexcept nogil:
        """The weights are those of the least-squares fit to (1, 0), scaled to add up to 1."""
        cdef double* affine = self._affine
        cdef double total = 0
        cdef int j
        for j in range(self.count):
            affine[j] = self._orthonormal[j * self._stride]
        for j in range(self.count - 1, -1, -1):
            affine[j] /= self._triangle[j * self._stride + j]
            subtract(affine, affine[j], &self._triangle[j * self._stride], j)
            total += affine[j]
        for j in range(self.count):
            affine[j] /= total

    cdef void _remove(self, int vertex) noexcept nogil:
        """The later vertices move up, and Givens rotations make T triangular again."""
        cdef Py_ssize_t stride = self._stride, j, k
        cdef double* triangle = self._triangle
        cdef double* basis = self._orthonormal
        cdef double length, cosine, sine
        self.count -= 1
        for j in range(vertex, self.count):
            self.weights[j] = self.weights[j + 1]
            self.labels[j], self.labels[j + 1] = self.labels[j + 1], self.labels[j]
            memcpy(&triangle[j * stride], &triangle[(j + 1) * stride], (j + 2) * sizeof(double))
            memcpy(
                &self._vertices[j * stride], &self._vertices[(j + 1) * stride],
                self._dimension * sizeof(double),
            )
        for j in range(vertex, self.count):
            length = hypot(triangle[j * stride + j], triangle[j * stride + j + 1])
            cosine, sine = triangle[j * stride + j] / length, triangle[j * stride + j + 1] / length
            for k in range(j, self.count):
                _turn(&triangle[k * stride + j], &triangle[k * stride + j + 1], cosine, sine)
            for k in range(self._dimension + 1):
                _turn(&basis[j * stride + k], &basis[(j + 1) * stride + k], cosine, sine)


cdef inline void _turn(double* a, double* b, double cosine, double sine) noexcept nogil:
    a[0], b[0] = cosine * a[0] + sine * b[0], cosine * b[0] - sine * a[0]
