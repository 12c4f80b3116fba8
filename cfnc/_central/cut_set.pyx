"""The bounds that come from least cuts: the cut-set bound, and the rates of joint decoding.

A cut is a set T of sources and a set S of relays. It carries

    log det(I + R_STᴴ·R_ST) + Σ C_m over the relays outside S,

and we add a *price* for each source outside T. Start with all the sources and no relay. To *take* a
relay is to put it into S, and to take a source is to drop it from T. The value f of a cut is then
submodular in the set of the members that are taken.

Fujishige and Wolfe's method finds its least value with a proof. An order of the members gives a
vertex x of f's base polytope: x_m is what f gains as m is taken after those before it. Every convex
combination x of vertices has f(A) ≥ f(∅) + Σ x_m over A. So its negative entries give a lower
bound, which at the point of least norm meets the best of the cuts seen on the way.

Gains are at unit power, by channel, relay, antenna and source. Capacities and rates are in the unit
of log det: nats for each complex use.
"""

cimport cython
from libc.math cimport INFINITY, fabs, hypot, log1p, sqrt
from libc.string cimport memcpy, memset

from cfnc._central.compression cimport Precision
from cfnc._kernels.core.base cimport Workspace, broken, tick
from cfnc._kernels.core.factors cimport add_to_corner, orthonormalise
from cfnc._kernels.core.passes cimport Gain
from cfnc._kernels.core.ranking cimport sort_largest
from cfnc._kernels.core.scalars cimport (
    Pair, conjugate, minus, plus, scaled, square, squares, subtract,
)

# The promise is 1e-6 bit, or 7e-7 nat. These are the nats that may lie between a search's bounds.
cdef double GAP = 1e-7  # for each source, where the cut is shared among them all
cdef double FINE_GAP = 1e-8  # where one search follows another, and their errors may add up
cdef int STEPS = 8  # for each member, after which the metric changes
cdef int MAX_EPOCHS = 200  # of such steps, which grow longer
cdef double DEPENDENT = 1e-14  # a vertex's distance from the affine hull, over its own length
cdef double NEAREST = 1e-4  # distance from the origin that a rescaling counts, so that it is finite


def least_cuts(
    const double complex[:, :, :, ::1] gains, const double[:, ::1] capacities, bint for_each,
    double[::1] cuts,
):
    """Write each channel's least cut of all the sources, or its least cut `for_each` source."""
    cdef CutSearch search = CutSearch(gains.shape[1], gains.shape[2], gains.shape[3])
    cdef Py_ssize_t i
    with nogil:
        for i in range(gains.shape[0]):
            search.load(<const Pair*>&gains[i, 0, 0, 0], &capacities[i, 0])
            cuts[i] = search.least_ratio() if for_each else search.least_sum()


def fair_rates(const double complex[:, :, ::1] gains, double[:, ::1] rates):
    """Write the max-min fair rates of joint decoding. The gains are those of one relay."""
    cdef CutSearch search = CutSearch(0, 0, gains.shape[2])
    cdef CutFactors whole = CutFactors(gains.shape[2])
    cdef Py_ssize_t i
    with nogil:
        for i in range(gains.shape[0]):
            whole.reset()
            whole.add(<const Pair*>&gains[i, 0, 0], <int>gains.shape[1])
            search.share_out(whole, 0, whole.size, &rates[i, 0])


def rates_of_many(const double complex[:, :, ::1] columns, bint is_common, double[:, ::1] rates):
    """The same from the transposed gains, which is quicker where the antennas are few.

    With `is_common`, only the least of a channel's rates is right.
    """
    cdef int count = <int>columns.shape[1], k
    cdef CutSearch search = CutSearch(count, 1, columns.shape[2])
    cdef CutFactors slower = CutFactors(columns.shape[2])
    cdef int* members = <int*>slower.take(count, sizeof(int))
    cdef Py_ssize_t i
    with nogil:
        for i in range(columns.shape[0]):
            for k in range(count):
                members[k] = k
            slower.reset()
            search.load(<const Pair*>&columns[i, 0, 0], &rates[i, 0])
            search.share_out_transposed(slower, members, count, is_common, &rates[i, 0])


@cython.final
cdef class CutFactors(Workspace):
    """I + R_STᴴ·R_ST as Uᴴ·D·U, so that log det is the sum of log D.

    Without its last source, it is the factors' leading corner. So taking a member only ever adds a
    row or shrinks the factors, and nothing is subtracted.
    """

    cdef int sources, size  # of the network, and in T
    cdef int* order  # the source at each place
    cdef double* excess  # D − 1, which keeps the digits of faint sources
    cdef Pair* _upper  # U, in rows of `sources` numbers
    cdef Pair* _row

    def __cinit__(self, int sources):
        self.sources = sources
        self.order = <int*>self.take(sources, sizeof(int))
        self.excess = <double*>self.take(sources, sizeof(double))
        self._upper = <Pair*>self.take(<Py_ssize_t>sources * sources, sizeof(Pair))
        self._row = <Pair*>self.take(sources, sizeof(Pair))

    cdef void reset(self) noexcept nogil:
        """All the sources, with the first one last, and no relay."""
        cdef int k
        self.size = self.sources
        memset(self._upper, 0, <Py_ssize_t>self.size * self.size * sizeof(Pair))
        for k in range(self.size):
            self.order[k], self.excess[k] = self.size - 1 - k, 0

    cdef void copy(self, CutFactors other, int first, int count, int place) noexcept nogil:
        """Put `count` of the other's sources from `place` on, and end there.

        The copy is what they add to the sources before `first`, which the other keeps in T.
        """
        cdef Py_ssize_t diagonal = self.sources + 1, k
        for k in range(count):
            self.order[place + k] = other.order[first + k]
            self.excess[place + k] = other.excess[first + k]
            memcpy(
                &self._upper[(place + k) * diagonal], &other._upper[(first + k) * diagonal],
                (count - k) * sizeof(Pair),
            )
        self.size = place + count

    cdef double add(self, const Pair* rows, int count) except -1 nogil:
        """Receive `count` more rows of gains. Returns by how much log det grows."""
        cdef double growth = 0
        cdef Py_ssize_t i, k
        for i in range(count):
            for k in range(self.size):
                self._row[k] = rows[i * self.sources + self.order[k]]
            growth += log1p(
                add_to_corner(self._upper, self.sources, self.excess, 1, self.size, self._row, 1)
            )
            tick(&self.work, 1 + <Py_ssize_t>self.size * self.size // 16)
        return growth

    cdef double drop(self) noexcept nogil:
        """Leave out the last source. Returns by how much log det falls."""
        self.size -= 1
        return log1p(self.excess[self.size])

    cdef double log_det(self) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.size):
            total += log1p(self.excess[k])
        return total

    cdef int arrange(self, const int* ranks) except -1 nogil:
        """Put the sources in the order of their `ranks`, by exchanges of neighbours."""
        cdef int last, k
        for last in range(1, self.size):
            k = last
            while k and ranks[self.order[k]] < ranks[self.order[k - 1]]:
                k -= 1
                self._exchange(k)
            tick(&self.work, 1 + <Py_ssize_t>(last - k) * self.size // 4)
        return 0

    cdef inline void _exchange(self, Py_ssize_t k) noexcept nogil:
        """Exchange the sources at k and k + 1, as LLL does its vectors."""
        cdef Py_ssize_t stride = self.sources, i
        cdef Pair* above = &self._upper[k * stride]
        cdef Pair* below = &above[stride]
        cdef double* excess = &self.excess[k]
        cdef Pair old = above[k + 1], later
        cdef double moved = square(old) * (1 + excess[0]), inverse = 1 / (1 + excess[1] + moved)
        cdef double keep = (1 + excess[1]) * inverse
        cdef Pair new = scaled(conjugate(old), (1 + excess[0]) * inverse)
        excess[0], excess[1] = excess[1] + moved, excess[0] * keep - moved * inverse
        above[k + 1], self.order[k], self.order[k + 1] = new, self.order[k + 1], self.order[k]
        for i in range(k + 2, self.size):
            later = below[i]
            below[i] = minus(above[i], old, later)
            above[i] = plus(scaled(later, keep), new, above[i])
        for i in range(k):
            above = &self._upper[i * stride + k]
            above[0], above[1] = above[1], above[0]


@cython.final
cdef class CutSearch(Workspace):
    # Member m is a relay, and member `relays` + l is source l.
    cdef int relays, antennas, sources
    cdef const Pair* gains
    cdef const double* capacities
    cdef double price
    cdef double unit  # 1 nat, or less where even the largest log det is less
    cdef double gap  # that may be left between the bounds

    # A member is settled once it is known to be taken or not, in any cut better than `best`.
    cdef CutFactors inside  # with the settled members taken
    cdef char* taken  # by member: whether it is one of those
    cdef double settled  # the value of that cut, less the capacities of the free relays
    cdef int* free  # the members that are not settled: the coordinates of `vertex` and the corral
    cdef int free_count
    cdef double best
    cdef char* in_best  # by member: whether the cut of that value takes it

    cdef CutFactors chain  # `inside`, with the first members of `order` taken too
    cdef Gain* order  # its sources are places in `free`
    cdef int* ranks  # by source, for `arrange`
    cdef double* vertex
    cdef Corral corral
    cdef RescaledCorral rescaled  # made when it is first needed

    def __cinit__(self, int relays, int antennas, int sources):
        cdef int members = relays + sources
        self.relays, self.antennas, self.sources = relays, antennas, sources
        self.inside, self.chain = CutFactors(sources), CutFactors(sources)
        self.corral = Corral(members)
        self.taken = <char*>self.take(members, sizeof(char))
        self.in_best = <char*>self.take(members, sizeof(char))
        self.free = <int*>self.take(members, sizeof(int))
        self.order = <Gain*>self.take(members, sizeof(Gain))
        self.ranks = <int*>self.take(sources, sizeof(int))
        self.vertex = <double*>self.take(members, sizeof(double))

    cdef void load(self, const Pair* gains, const double* capacities) noexcept nogil:
        self.gains, self.capacities = gains, capacities
        self._set_unit(squares(<double*>gains, 2 * self.relays * self.antennas * self.sources))
        memset(self.in_best, 0, self.relays + self.sources)

    cdef inline void _set_unit(self, double most) noexcept nogil:
        self.unit = min(max(most, 1e-50), 1.0)
        self.gap = FINE_GAP * self.unit

    cdef double least_sum(self) except -1 nogil:
        """The least cut with all the sources in T."""
        self.price, self.gap = 0, GAP * self.sources * self.unit
        self._go_on_from_best(self.relays)
        return self._minimise()

    cdef double least_ratio(self) except -1 nogil:
        """The least of a cut over its number of sources, by Dinkelbach's method.

        With the best ratio so far as the price, a cut has a lower ratio just if its value is below
        that of the cut with no source. At a lower price, a least cut takes all that this one did.
        """
        cdef double ratio = self._first_ratio()
        cdef int kept, source
        while True:
            self.price = ratio
            self._go_on_from_best(self.relays + self.sources)
            self._minimise()
            kept = self.sources
            for source in range(self.sources):
                kept -= self.in_best[self.relays + source]
            if self.best >= self.price * self.sources - self.gap or kept == 0:
                return ratio
            ratio = max((self.best - self.price * (self.sources - kept)) / kept, 0.0)

    cdef double _first_ratio(self) noexcept nogil:
        """The least among the cuts of one source with all the relays, and of all with none."""
        cdef double ratio = 0, power
        cdef Py_ssize_t row, source
        for row in range(self.relays):
            ratio += self.capacities[row] / self.sources
        for source in range(self.sources):
            power = 0
            for row in range(self.relays * self.antennas):
                power += square(self.gains[row * self.sources + source])
            ratio = min(ratio, log1p(power))
        return ratio

    cdef int share_out(self, CutFactors whole, int first, int stop, double* rates) except -1 nogil:
        """Give the sources at these places their fair rates, after those before them have theirs.

        This is Fujishige's decomposition. With their mean as the price, a least cut keeps the
        sources whose fair rates are lower, and they use all that they can have. So each of the two
        sets can then be solved by itself. If no cut is below the price, they all have the mean.
        """
        cdef int middle, k
        while True:
            self.inside.copy(whole, first, stop - first, 0)
            self.settled = self.inside.log_det()
            self._set_unit(self.settled)
            self.price, middle = self.settled / (stop - first), first
            if stop - first > 1:
                self.free_count = stop - first
                for k in range(self.free_count):  # so that the first order needs no exchange
                    self.free[k] = whole.order[stop - 1 - k]
                memset(self.taken, 0, self.sources)
                if self._minimise() < self.price * (stop - first) - self.gap:
                    for k in range(first, stop):
                        self.ranks[whole.order[k]] = self.in_best[whole.order[k]]
                        middle += not self.in_best[whole.order[k]]
            if not first < middle < stop:
                for k in range(first, stop):
                    rates[whole.order[k]] = max(self.price, 0.0)
                return 0
            self.chain.copy(whole, first, stop - first, 0)
            self.chain.arrange(self.ranks)
            whole.copy(self.chain, 0, stop - first, first)
            self.share_out(whole, first, middle, rates)
            first = middle

    cdef int share_out_transposed(
        self, CutFactors slower, int* members, int count, bint is_common, double* rates
    ) except -1 nogil:
        """`share_out` for sources that are loaded as relays, with `rates` as their capacities.

        Transposing keeps each log det, and leaves the factors only as large as the antennas are
        many. To take a member is then to keep it in T. `slower` has the rows that have their rates.
        A common rate needs only the slower set of each split, and no price above a single source's.
        """
        cdef int middle, k
        cdef double total, price = INFINITY
        for k in range(count if is_common else 0):
            price = min(price, log1p(squares(<double*>self._rows(members[k]), 2 * self.sources)))
        while True:
            self.chain.copy(slower, 0, slower.size, 0)
            total = middle = 0
            for k in range(count):
                total += self.chain.add(self._rows(members[k]), 1)
            price = min(price, total / count) if is_common else total / count
            for k in range(count):
                self.free[k], rates[members[k]] = members[k], price
            self._set_unit(total)
            self.inside.copy(slower, 0, slower.size, 0)
            self.settled, self.free_count = 0, count
            memset(self.taken, 0, self.relays)
            if count > 1 and self._minimise() < price * count - self.gap:
                for k in range(count):
                    members[middle], members[k] = members[k], members[middle]
                    middle += self.in_best[members[middle]]
            if not 0 < middle < count:
                for k in range(count):
                    slower.add(self._rows(members[k]), 1)
                return 0
            self.share_out_transposed(slower, members, middle, is_common, rates)
            if is_common:
                return 0
            members, count = &members[middle], count - middle

    cdef int _go_on_from_best(self, int members) except -1 nogil:
        """Begin a search among so many members, with those of `in_best` taken for good."""
        cdef int member
        self.inside.reset()
        self.settled, self.free_count = 0, members
        memset(self.taken, 0, self.relays + self.sources)
        for member in range(members):
            self.free[member], self.vertex[member] = member, -self.in_best[member]
        return self._settle(self.vertex, -0.5, INFINITY)

    cdef double _minimise(self) except? -1 nogil:
        """Set `best` and `in_best`, and return the first."""
        self.best = INFINITY
        while True:
            self._settle_wide_links()
            if self.free_count == 0:
                self._follow_order(self.settled)
                return self.best
            if self._approach():
                return self.best

    cdef inline const Pair* _rows(self, int relay) noexcept nogil:
        return &self.gains[<Py_ssize_t>relay * self.antennas * self.sources]

    cdef int _settle_wide_links(self) except -1 nogil:
        """A link that carries all that its relay adds to `inside` is never worth cutting.

        The capacities that remain are thus finite, and of the size of the log dets.
        """
        cdef int count = 0, member, k
        cdef double gain
        for k in range(self.free_count):
            member = self.free[k]
            if member < self.relays:
                if self.capacities[member] == 0:
                    continue
                self.chain.copy(self.inside, 0, self.inside.size, 0)
                gain = self.chain.add(self._rows(member), self.antennas)
                if gain <= self.capacities[member]:
                    self.inside.copy(self.chain, 0, self.chain.size, 0)
                    self.settled, self.taken[member] = self.settled + gain, True
                    continue
            self.free[count], count = member, count + 1
        self.free_count = count
        return 0

    cdef int _approach(self) except -1 nogil:
        """Run Wolfe's method until the bounds meet, and return True; or settle some members.

        A member whose |x_m| is above the gap between the bounds is on the side that its sign says.
        Starting again without such members is quicker, and keeps the digits of the small x_m.
        """
        cdef double* point = self.corral.point
        cdef double empty = self.settled, gap
        cdef int decided, k, _step
        cdef bint moved
        for k in range(self.free_count):
            empty += self.capacities[self.free[k]] if self.free[k] < self.relays else 0
            self.order[k].source = k
        self.corral.restart(self.free_count, self.unit)
        for _step in range(STEPS * (self.free_count + 4)):
            self._follow_order(empty)
            moved = self.corral.add(self.vertex)
            gap, decided = self.best - empty, 0
            for k in range(self.free_count):
                gap -= min(point[k], 0)
            if gap <= self.gap:
                return True
            for k in range(self.free_count):
                decided += fabs(point[k]) > gap
            _sort(self.order, point, self.free_count)
            if 2 * decided >= self.free_count or (decided and not moved):
                self._settle(point, -gap, gap)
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
                self.rescaled = RescaledCorral(self.relays + self.sources)
        self.rescaled.restart(size)
        for _epoch in range(MAX_EPOCHS):
            lift = empty - self.best + self.gap / 2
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
                if gap <= self.gap:
                    return True
                _sort(self.order, self.rescaled.direction, size)
                if not moved:
                    break
            self.rescaled.rescale()
            steps *= 1.1
        return broken("the bounds on the least cut did not meet")

    cdef int _follow_order(self, double empty) except -1 nogil:
        """Write the vertex of `order`, and lower `best` by the cuts on the way."""
        cdef double cut = empty, least = empty, gain
        cdef int length = 0, member, k
        memset(self.ranks, 0, self.sources * sizeof(int))
        for k in range(self.free_count):  # The source that is taken first goes last.
            member = self.free[self.order[k].source]
            if member >= self.relays:
                self.ranks[member - self.relays] = self.free_count - k
        self.chain.copy(self.inside, 0, self.inside.size, 0)
        self.chain.arrange(self.ranks)
        for k in range(self.free_count):
            member = self.free[self.order[k].source]
            if member < self.relays:
                gain = self.chain.add(self._rows(member), self.antennas) - self.capacities[member]
            else:
                gain = self.price - self.chain.drop()
            self.vertex[self.order[k].source] = gain
            cut += gain
            if cut < least:
                least, length = cut, k + 1
        if least < self.best:
            self.best = least
            memcpy(self.in_best, self.taken, self.relays + self.sources)
            for k in range(length):
                self.in_best[self.free[self.order[k].source]] = True
        return 0

    cdef int _settle(self, const double* entries, double low, double high) except -1 nogil:
        """Take the free members whose entries are below `low`, and leave those above `high`."""
        cdef int count = 0, member, k
        for k in range(self.free_count):
            member = self.free[k]
            if entries[k] < low:
                self.taken[member] = True
                if member < self.relays:
                    self.settled += self.inside.add(self._rows(member), self.antennas)
            elif entries[k] > high:
                self.settled += self.capacities[member] if member < self.relays else 0
            else:
                self.free[count], count = member, count + 1
        self.free_count = count
        for k in range(self.sources):  # first those that stay, then the free, then the taken
            self.ranks[k] = 2 * self.taken[self.relays + k]
        for k in range(count):
            if self.free[k] >= self.relays:
                self.ranks[self.free[k] - self.relays] = 1
        self.inside.arrange(self.ranks)
        while self.inside.size and self.ranks[self.inside.order[self.inside.size - 1]] == 2:
            self.settled += self.price - self.inside.drop()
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
    cdef double _unit
    cdef double* _orthonormal  # Q, with (unit, vertex j) = Σ T[j, i]·Q[i] over i ≤ j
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

    cdef void restart(self, int dimension, double unit) noexcept nogil:
        """The vertices' entries should be of about the size `unit`."""
        cdef int j
        self._unit = unit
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
        self._orthonormal[last * size] = self._unit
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
        self._corral.restart(dimension, 1)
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
        self._corral.restart(<int>size, 1)
        return 0
