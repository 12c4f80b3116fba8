"""The loop over a batch of integer-forcing receivers, which decode all L equations."""

cimport cython
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cfnc._kernels.batch.channels cimport Batch
from cfnc._kernels.core.base cimport (
    INTEGERS, Term, Vector, Workspace, clock, set_deadline, tick, write_dense,
)
from cfnc._kernels.core.paths cimport NEVER, SMALL_RECEIVER, count_use, use_of
from cfnc._kernels.core.relay cimport (
    Channel, RelayChannel, cost_of_norm, norm_of_cost, rate_of_cost,
)
from cfnc._kernels.core.scalars cimport Pair, Scalar, subtract
from cfnc._kernels.core.shortlist cimport (
    Shortlist, finish, make_shortlist, offer, restart, vector_at,
)
from cfnc._kernels.lattice.lll cimport Lattice
from cfnc._kernels.search.lister cimport DF, OPTIMAL, Scheme
from cfnc._kernels.search.plan cimport FIRST_EFFORT, NODE_TIME, give_up_if_hopeless
from cfnc._kernels.search.reduced cimport ReducedChannel
from cfnc._kernels.small.real cimport MOST_ANTENNAS, SMALL_REAL_SOURCES, SmallReceiver

from contextlib import suppress

from cfnc._kernels.core.base import OutOfTime

cdef double OVERTIME = 0.15  # of a time limit, for the best rows and the bound
cdef double ROUGH_BELOW = 1e5  # received SNR, up to which the lattice's norms sort the rows


@cython.final
cdef class Receiver(Workspace):
    cdef RelayChannel relay
    cdef ReducedChannel reduced
    cdef SmallReceiver small
    cdef Scheme scheme
    cdef bint successive
    cdef Shortlist rows
    cdef double* residuals
    cdef Lattice noise  # the rows, with their residuals as vectors
    cdef Shortlist _found, _kept
    cdef dict _stopped
    cdef object _field

    def __init__(self, Batch channels, field, Scheme scheme, bint successive):
        self.relay = RelayChannel(channels.sources, channels.antennas, channels.ring)
        self.reduced, self._field = ReducedChannel(self.relay, field), field
        self.scheme, self.successive, self.noise = scheme, successive, Lattice(channels.ring)
        self.reduced.searches = scheme == OPTIMAL
        self.residuals = <double*>self.take(
            successive * <Py_ssize_t>channels.sources * (channels.sources + channels.antennas), 16
        )
        make_shortlist(&self.rows, self)
        make_shortlist(&self._found, self)
        make_shortlist(&self._kept, self)
        if use_of(SMALL_RECEIVER) != NEVER and scheme == OPTIMAL and not successive and field[2]:
            if channels.ring == INTEGERS and channels.sources <= SMALL_REAL_SOURCES:
                if channels.antennas <= MOST_ANTENNAS:
                    self.small = SmallReceiver(channels.antennas, channels.sources)

    def force(
        self, Batch channels, Py_ssize_t start, Py_ssize_t stop, int64_t[:, :, ::1] matrix,
        double[:, ::1] rates, double[:, :, ::1] beta, double[:, :, ::1] feedback, time_limit=None,
    ):
        """Fill the arrays, which start as zeros, for these channels. All but `rates` may be None.

        Returns the channels that the time limit has stopped, each with a bound on its rate.
        """
        cdef double outer = set_deadline(INFINITY), seconds = time_limit or 0
        cdef bint has_matrix = matrix is not None, filters = beta is not None
        cdef Channel channel
        cdef Py_ssize_t i
        self._stopped = {}
        set_deadline(INFINITY if seconds else outer)
        try:
            with nogil:
                for i in range(start, stop):
                    channel = channels.channel(i)
                    if self.small is not None and self.small.force(
                        channel.gains, channel.snr_db, &matrix[i, 0, 0] if has_matrix else NULL,
                        &rates[i, 0], &beta[i, 0, 0] if filters else NULL,
                    ):
                        count_use(SMALL_RECEIVER)
                        continue
                    self.relay.load(channel.gains, channels.sources, channel.snr_db)
                    if seconds and self.scheme == OPTIMAL:
                        self._find_rows_by(min(outer, clock() + seconds), i)
                        if has_matrix:  # After an unlucky prime, it may have other rows.
                            matrix[i, :, :] = 0
                    else:
                        self._find_rows(False)
                    self._write(
                        &matrix[i, 0, 0] if has_matrix else NULL, &rates[i, 0],
                        &beta[i, 0, 0] if filters else NULL,
                        &feedback[i, 0, 0] if filters else NULL,
                    )
        finally:
            set_deadline(outer)
        return self._stopped

    cdef inline int _write(
        self, int64_t* matrix, double* rates, double* beta, double* feedback
    ) except -1 nogil:
        cdef int sources = self.relay.sources, parts = self.relay.parts, row
        cdef Py_ssize_t reals = parts * (sources + self.relay.antennas)
        cdef Vector vector
        for row in range(sources):
            vector = vector_at(&self.rows, row)
            self.rows.items[row].cost = self.relay.weigh(vector)
            rates[row] = rate_of_cost(self.rows.items[row].cost, parts)
            if row and not self._in_order():  # rounding must not put a tie out of order
                rates[row] = min(rates[row], rates[row - 1])
            if matrix != NULL:
                write_dense(vector, parts, &matrix[row * parts * sources])
            if beta != NULL:
                self.relay.write_combiner(&beta[row * parts * self.relay.antennas])
            if self.successive:
                memcpy(&self.residuals[row * reals], self.relay.residual, 8 * reals)
        return self._predict(rates, feedback) if self.successive else 0

    cdef int _find_rows(self, bint may_give_up) except -1 nogil:
        """It may give up at once, if even a shortest vector cannot be found by the deadline."""
        cdef int sources = self.relay.sources
        cdef double radius
        self.reduced.rough = self.relay.energy < ROUGH_BELOW * self.relay.noise
        if self.scheme != DF:
            self.reduced.active.choose(INFINITY, NULL, 0)
            self.reduced.start(INFINITY, 0)
        if may_give_up:
            radius = self.reduced.lattice.radius_for(0, sources, 1)
            give_up_if_hopeless(self._time_for(min(radius, self.reduced.lattice.weights[0])))
        if self.scheme == OPTIMAL and not self.successive:
            return self.reduced.minima(&self.rows, sources, INFINITY)
        if self.scheme == OPTIMAL:
            self.reduced.reducer.korkine_zolotarev()
        return self._take_basis()

    cdef int _take_basis(self) except -1 nogil:
        cdef int sources = self.relay.sources, row
        cdef double cost
        cdef Vector vector
        cdef Term unit = Term(1, 0, 0)
        restart(&self.rows, sources + 1, INFINITY)
        for row in range(sources):
            unit.source, vector = row, Vector(&unit, 1)
            if self.scheme != DF:
                vector = Vector(self.reduced.terms, self.reduced.write_basis_vector(row))
            cost = row if self._in_order() else cost_of_norm(self.reduced.lattice.norm(row))
            if not self._in_order() and (cost > -1e-3 or not self.reduced.rough):
                cost = self.relay.cost(vector)
            offer(&self.rows, cost, vector)
        return finish(&self.rows)

    cdef int _find_rows_by(self, double deadline, Py_ssize_t i) except -1 with gil:
        """If time runs out, the rows are the best that are found, and channel i gets its bound."""
        cdef double overtime = OVERTIME * max(deadline - clock(), 0), floor = -INFINITY
        try:
            set_deadline(deadline)
            with nogil:
                self._find_rows(True)
        except OutOfTime:
            set_deadline(INFINITY)
            self.reduced = ReducedChannel(self.relay, self._field)
            with suppress(OutOfTime), nogil:
                self._improve_rows(deadline, overtime, &floor)
            self._stopped[i] = rate_of_cost(floor, self.relay.parts)
            self.reduced = ReducedChannel(self.relay, self._field)
        set_deadline(INFINITY)
        return 0

    cdef int _improve_rows(self, double deadline, double overtime, double* floor) except -1 nogil:
        """From the LLL basis on, find better rows, and raise a cost that no receiver can beat.

        The effort rises from round to round.
        """
        cdef int sources = self.relay.sources, wanted = 1 if self.successive else sources
        cdef double time = 5.0 * sources**3 + FIRST_EFFORT, worst, bound
        self.reduced.active.choose(INFINITY, NULL, 0)
        self.reduced.start_whole()
        self._take_basis()
        worst = self._worst_of_basis() if self.successive else self.rows.items[sources - 1].cost
        floor[0], deadline = self._floor_of_basis(), max(deadline, clock()) + overtime
        set_deadline(deadline)
        while floor[0] < min(worst, 0.0):
            self.reduced.reduce_for(time)
            floor[0] = max(floor[0], self._floor_of_basis())
            if not self.successive:
                self.reduced.look(&self._found, 2 * sources, worst, time)
                self._merge_found()
                worst = self.rows.items[sources - 1].cost
            elif self._worst_of_basis() < worst:
                set_deadline(INFINITY)  # The rows must stay whole.
                self._take_basis()
                set_deadline(deadline)
                worst = self._worst_of_basis()
            # Some row is at least as long as the last minimum, and the first row as the first.
            bound = min(worst, 0.0)
            while bound > floor[0] and self._time_for(norm_of_cost(bound)) > time:
                bound = cost_of_norm(0.99 * norm_of_cost(bound))
            if bound > floor[0]:
                self.reduced.minima(&self._found, wanted, bound)
                if self._found.count >= wanted:
                    bound = self._found.items[wanted - 1].cost
                floor[0] = max(floor[0], bound)
                if self._found.count == sources and not self.successive:
                    return self._merge_found()
            time *= 2
            tick(&self.work, 100)
        return 0

    cdef double _floor_of_basis(self) noexcept nogil:
        """A cost that no receiver can beat.

        With all but the last k basis vectors projected away, k of its rows are still independent.
        The product of their noises is at least that of the last k weights.
        """
        cdef int size = self.reduced.lattice.size, k
        cdef double total = 0, most = -INFINITY
        for k in range(1, size + 1):
            total += log(self.reduced.lattice.weights[size - k])
            most = max(most, total / k)
        return cost_of_norm(exp(most) / self.reduced.active.margin)

    cdef double _worst_of_basis(self) noexcept nogil:
        """The highest cost of its rows at a successive receiver."""
        cdef double most = 0
        cdef int k
        for k in range(self.reduced.lattice.size):
            most = max(most, self.reduced.lattice.weights[k])
        return cost_of_norm(most)

    cdef int _merge_found(self) except -1 nogil:
        """Make the rows the best independent ones among themselves and what was found."""
        cdef Shortlist* found = &self._found
        cdef int sources = self.relay.sources, i
        found.wanted, found.limit = found.count + sources + 1, INFINITY
        for i in range(sources):
            offer(found, self.rows.items[i].cost, vector_at(&self.rows, i))
        finish(found)
        restart(&self._kept, sources + 1, INFINITY)
        self.reduced.span.restart(sources)
        for i in range(found.count):
            if self._kept.count < sources and not self.reduced.span.contains(vector_at(found, i)):
                self.reduced.span.keep(vector_at(found, i))
                offer(&self._kept, found.items[i].cost, vector_at(found, i))
        self.rows, self._kept = self._kept, self.rows
        return 0

    cdef inline double _time_for(self, double radius) noexcept nogil:
        """The nanoseconds of a search of the basis. Its lowest levels add only multiples."""
        return NODE_TIME * self.reduced.lattice.tree_size(self.reduced.lattice.size // 4, radius)

    cdef inline bint _in_order(self) noexcept nogil:
        """Whether the rows keep the order of the basis, and are not sorted."""
        return self.successive or self.scheme == DF

    cdef int _predict(self, double* rates, double* feedback) except -1 nogil:
        """With A·G·Aᴴ = T·D·Tᴴ, the rows' noises are D, and the feedback is I − T⁻¹."""
        cdef int size = self.relay.sources, parts = self.relay.parts, row, k
        cdef const double* mu
        cdef double predicted, cost
        self.noise.restart(size)
        self.noise.orthogonalise(self.residuals, size + self.relay.antennas)
        for row in range(size):
            cost, mu = self.rows.items[row].cost, &self.noise.mu[parts * row * size]
            if self.noise.weights[row] < 0.5:
                cost = cost_of_norm(self.noise.weights[row])
            else:  # 1 − D is found as a sum, which keeps the digits of the lowest rates
                predicted = -cost / (1 - cost) if cost < 0 else -cost
                for k in range(parts * row):
                    predicted += mu[k] * mu[k] * self.noise.weights[k // parts]
                cost = -predicted / self.noise.weights[row]
            rates[row] = rate_of_cost(cost, parts)
        if feedback != NULL and parts == 1:
            _write_feedback[double](self.noise.mu, size, feedback)
        elif feedback != NULL:
            _write_feedback[Pair](<Pair*>self.noise.mu, size, <Pair*>feedback)
        return 0


cdef void _write_feedback(const Scalar* mu, int size, Scalar* feedback) noexcept nogil:
    """With T = I + S, the feedback F is S − S·F."""
    cdef int i, j
    for i in range(size):
        memcpy(&feedback[i * size], &mu[i * size], i * sizeof(Scalar))
        for j in range(1, i):
            subtract(&feedback[i * size], mu[i * size + j], &feedback[j * size], j)
