"""The least cut: min over sets S of relays of f(S) = log det(I + R_Sᴴ·R_S) + Σ C_m outside S.

f is submodular, and Fujishige and Wolfe's method finds its least value with a proof. An order of
the relays gives a vertex x of f's base polytope: x_m is what f gains as m joins those before it.
Every convex combination x of vertices has f(S) ≥ f(∅) + Σ x_m over S. So its negative entries
give a lower bound, which at the point of least norm meets the best of the cuts seen on the way.

Gains are at unit power, and capacities are in the unit of log det: nats for each complex use.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from cfnc._central.cone cimport RescaledCorral
from cfnc._central.precision cimport Precision
from cfnc._central.wolfe cimport Corral
from cfnc._kernels.core.base cimport Workspace, broken
from cfnc._kernels.core.scalars cimport Pair

cdef double GAP = 1e-7  # nats for each source, between the bounds. The promise is 1e-6 bit.
cdef int STEPS = 8  # for each relay, after which the metric changes
cdef int MAX_EPOCHS = 200  # of such steps, which grow longer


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
    cdef int* order  # places in `free`
    cdef double* vertex
    cdef Corral corral
    cdef RescaledCorral rescaled  # made when it is first needed

    def __cinit__(self, int relays, int antennas, int sources):
        self.relays, self.antennas, self.sources = relays, antennas, sources
        self.inside, self.chain = Precision(sources), Precision(sources)
        self.corral = Corral(relays)
        self.free = <int*>self.take(relays, sizeof(int))
        self.order = <int*>self.take(relays, sizeof(int))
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
            self.order[k] = k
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
                self.vertex[self.order[0]] += lift
                self.vertex[self.order[size - 1]] -= lift + total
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
            relay = self.free[self.order[k]]
            gain = self.chain.add(self._rows(relay), self.antennas) - self.capacities[relay]
            self.vertex[self.order[k]] = gain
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


cdef void _sort(int* order, const double* keys, int count) noexcept nogil:
    """By rising key. Insertion suits an order that changes little from step to step."""
    cdef int i, place, moving
    for i in range(1, count):
        moving, place = order[i], i
        while place and keys[order[place - 1]] > keys[moving]:
            order[place], place = order[place - 1], place - 1
        order[place] = moving
