"""The least cut: min over sets S of relays of f(S) = log det(I + R_Sᴴ·R_S) + Σ C_m outside S.

f is submodular, and Fujishige and Wolfe's method finds its least value with a proof. An order of
the relays gives a vertex x of f's base polytope: x_m is what f gains as m joins those before it.
Every convex combination x of vertices has f(S) ≥ f(∅) + Σ x_m over S. So its negative entries
give a lower bound, which at the point of least norm meets the best of the cuts seen on the way.

Gains are at unit power, and capacities are in the unit of log det: nats for each complex use.
"""

cimport cython
from libc.math cimport INFINITY, fabs, hypot, sqrt
from libc.string cimport memcpy, memset

from cfnc._central.compression cimport Precision
from cfnc._kernels.core.base cimport Workspace, broken, tick
from cfnc._kernels.core.factors cimport orthonormalise
from cfnc._kernels.core.passes cimport Gain
from cfnc._kernels.core.ranking cimport sort_largest
from cfnc._kernels.core.scalars cimport Pair, squares, subtract

cdef double GAP = 1e-7  # nats for each source, between the bounds. The promise is 1e-6 bit.
cdef int STEPS = 8  # for each relay, after which the metric changes
cdef int MAX_EPOCHS = 200  # of such steps, which grow longer
cdef double DEPENDENT = 1e-14  # a vertex's distance from the affine hull, over its own length
cdef double NEAREST = 1e-4  # distance from the origin that a rescaling counts, so that it is finite


def least_cuts(
    const double complex[:, :, :, ::1] gains, const double[:, ::1] capacities, double[::1] cuts
):
    """Write each channel's least cut. The gains are by channel, relay, antenna and source."""
    cdef CutSearch search = CutSearch(gains.shape[1], gains.shape[2], gains.shape[3])
    cdef Py_ssize_t i
    with nogil:
        for i in range(gains.shape[0]):
            cuts[i] = search.run(<const Pair*>&gains[i, 0, 0, 0], &capacities[i, 0])


@cython.final
cdef class CutSearch(Workspace):
    cdef int relays, antennas, sources
    cdef const Pair* gains
    cdef const double* capacities

    # A relay is settled once it is known to be in S or outside, in any cut better than `best`.
    cdef Precision inside  # of the relays that are settled in S
    cdef double settled  # their log det, plus the capacities of those that are settled outside
    cdef int* free  # the others, which are the coordinates of `vertex` and of the corral
    cdef int free_count
    cdef double best

    cdef Precision chain  # `inside`, and the first relays of `order`
    cdef Gain* order  # its sources are places in `free`
    cdef double* vertex
    cdef Corral corral
    cdef RescaledCorral rescaled  # made when it is first needed

    def __cinit__(self, int relays, int antennas, int sources):
        self.relays, self.antennas, self.sources = relays, antennas, sources
        self.inside, self.chain = Precision(sources), Precision(sources)
        self.corral = Corral(relays)
        self.free = <int*>self.take(relays, sizeof(int))
        self.order = <Gain*>self.take(relays, sizeof(Gain))
        self.vertex = <double*>self.take(relays, sizeof(double))

    cdef double run(self, const Pair* gains, const double* capacities) except -1 nogil:
        cdef int relay
        self.gains, self.capacities = gains, capacities
        self.inside.reset(self.sources)
        self.settled, self.best, self.free_count = 0, INFINITY, self.relays
        for relay in range(self.relays):
            self.free[relay] = relay
        while True:
            self._settle_wide_links()
            if self.free_count == 0:
                return min(self.best, self.settled)
            if self._approach():
                return self.best

    cdef inline const Pair* _rows(self, int relay) noexcept nogil:
        return &self.gains[<Py_ssize_t>relay * self.antennas * self.sources]

    cdef int _settle_wide_links(self) except -1 nogil:
        """A link that carries all that its relay adds to `inside` is never worth cutting.

        The capacities that remain are thus finite, and of the size of the log dets.
        """
        cdef int count = 0, relay, k
        for k in range(self.free_count):
            relay = self.free[k]
            if self.capacities[relay] == 0:
                continue
            self.chain.copy(self.inside)
            if self.chain.add(self._rows(relay), self.antennas) <= self.capacities[relay]:
                self.settled += self.inside.add(self._rows(relay), self.antennas)
            else:
                self.free[count], count = relay, count + 1
        self.free_count = count
        return 0

    cdef int _approach(self) except -1 nogil:
        """Run Wolfe's method until the bounds meet, and return True; or settle some relays.

        A relay whose |x_m| is above the gap between the bounds is on the side that its sign says.
        Starting again without such relays is quicker, and keeps the digits of the small x_m.
        """
        cdef double* point = self.corral.point
        cdef double empty = self.settled, gap
        cdef int decided, k, _step
        cdef bint moved
        for k in range(self.free_count):
            empty += self.capacities[self.free[k]]
            self.order[k].source = k
        self.corral.restart(self.free_count)
        for _step in range(STEPS * (self.free_count + 4)):
            self._follow_order(empty)
            moved = self.corral.add(self.vertex)
            gap, decided = self.best - empty, 0
            for k in range(self.free_count):
                gap -= min(point[k], 0)
            if gap <= GAP * self.sources:
                return True
            for k in range(self.free_count):
                decided += fabs(point[k]) > gap
            _sort(self.order, point, self.free_count)
            if 2 * decided >= self.free_count or (decided and not moved):
                self._settle_beyond(gap)
                return False
            if not moved:
                break
        return self._finish_rescaled(empty)

    cdef int _finish_rescaled(self, double empty) except -1 nogil:
        """Make the bounds meet where many cuts nearly tie, so that plain steps are too slow.

        Take f − f(∅), add `lift` on all sets but the two ends, and set it to 0 at those. That
        function is submodular too. Its base polytope contains the origin just if no cut is more
        than `lift` below f(∅). The search thus either nears the origin or meets a better cut.
        """
        cdef int size = self.free_count, k, _epoch
        cdef double steps = STEPS * (size + 4), lift, total, gap
        cdef Py_ssize_t _step
        cdef bint moved
        if self.rescaled is None:
            with gil:
                self.rescaled = RescaledCorral(self.relays)
        self.rescaled.restart(size)
        for _epoch in range(MAX_EPOCHS):
            lift = empty - self.best + GAP * self.sources / 2
            for _step in range(<Py_ssize_t>steps):
                self._follow_order(empty)
                gap, total = self.best - empty + lift, 0
                for k in range(size):
                    total += self.vertex[k]
                self.vertex[self.order[0].source] += lift
                self.vertex[self.order[size - 1].source] -= lift + total
                moved = self.rescaled.add(self.vertex)
                for k in range(size):
                    gap -= min(self.rescaled.mean[k], 0)
                if gap <= GAP * self.sources:
                    return True
                _sort(self.order, self.rescaled.direction, size)
                if not moved:
                    break
            self.rescaled.rescale()
            steps *= 1.1
        return broken("the bounds on the least cut did not meet")

    cdef int _follow_order(self, double empty) except -1 nogil:
        """Write the vertex of `order`, and lower `best` by the cuts on the way."""
        cdef double cut = empty, gain
        cdef int relay, k
        self.chain.copy(self.inside)
        self.best = min(self.best, cut)
        for k in range(self.free_count):
            relay = self.free[self.order[k].source]
            gain = self.chain.add(self._rows(relay), self.antennas) - self.capacities[relay]
            self.vertex[self.order[k].source] = gain
            cut += gain
            self.best = min(self.best, cut)
        return 0

    cdef int _settle_beyond(self, double gap) except -1 nogil:
        cdef int count = 0, relay, k
        for k in range(self.free_count):
            relay = self.free[k]
            if self.corral.point[k] < -gap:
                self.settled += self.inside.add(self._rows(relay), self.antennas)
            elif self.corral.point[k] > gap:
                self.settled += self.capacities[relay]
            else:
                self.free[count], count = relay, count + 1
        self.free_count = count
        return 0


cdef void _sort(Gain* order, const double* keys, int count) noexcept nogil:
    """By rising key."""
    cdef int k
    for k in range(count):
        order[k].size = -keys[order[k].source]
    sort_largest(order, count, count, False)


@cython.final
cdef class Corral(Workspace):
    """Wolfe's method for the point of a polytope that is nearest to the origin.

    The corral is a set of vertices whose affine hull has its nearest point inside their convex
    hull. The caller adds the vertex that is least in the direction of `point`, until that helps no
    more.
    """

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

    def __cinit__(self, int max_dimension):
        cdef Py_ssize_t stride = max_dimension + 1
        self.point = <double*>self.take(stride, sizeof(double))
        self._vertices = <double*>self.take(stride * stride, sizeof(double))
        self._orthonormal = <double*>self.take(stride * stride, sizeof(double))
        self._triangle = <double*>self.take(stride * stride, sizeof(double))
        self.weights = <double*>self.take(stride, sizeof(double))
        self._affine = <double*>self.take(stride, sizeof(double))
        self.labels = <int*>self.take(stride + 1, sizeof(int))

    cdef void restart(self, int dimension) noexcept nogil:
        cdef int j
        self._dimension, self._stride, self.count = dimension, dimension + 1, 0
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
        """Give it the weight 0, unless it lies in the affine hull."""
        cdef int size = self._dimension + 1, last = self.count
        if last == size:
            return False
        cdef double* shares = &self._triangle[last * size]
        self._orthonormal[last * size] = 1
        memcpy(&self._orthonormal[last * size + 1], vertex, self._dimension * sizeof(double))
        orthonormalise(self._orthonormal, last, size, shares, 1.4, False)
        if shares[last] <= DEPENDENT * sqrt(squares(shares, last)):
            return False
        memcpy(&self._vertices[last * self._stride], vertex, self._dimension * sizeof(double))
        self.weights[last], self.count = 0, last + 1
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


@cython.final
cdef class RescaledCorral(Workspace):
    """Wolfe's method with geometric rescaling, for a polytope that barely contains the origin.

    Plain steps crawl there, as the cone that the vertices span is thin. But whether a polytope
    contains the origin depends neither on the metric nor on the vertices' lengths. So the vertices
    get length 1, and from time to time the metric shrinks the directions of the corral, which
    widens the cone.
    """

    # `add` writes these.
    cdef double* mean  # a convex combination of the vertices, which tends to the origin
    cdef double* direction  # in which the next vertex must be least

    cdef int _dimension
    cdef Corral _corral  # of the vertices at length 1, in the metric's coordinates
    cdef Precision _metric  # B, in which a vertex v has the squared length v·B⁻¹·vᵀ
    cdef double* _vertices  # as they were given, by the corral's labels
    cdef double* _lengths  # of those
    cdef Pair* _row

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
