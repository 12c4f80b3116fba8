"""The loop over a batch of integer-forcing receivers, which decode all L equations."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cfnc._kernels.batch.channels cimport Batch
from cfnc._kernels.core.base cimport INTEGERS, Term, Vector, Workspace, write_dense
from cfnc._kernels.core.paths cimport NEVER, SMALL_RECEIVER, count_use, use_of
from cfnc._kernels.core.relay cimport RelayChannel, cost_of_norm, rate_of_cost
from cfnc._kernels.core.scalars cimport Pair, Scalar, subtract
from cfnc._kernels.core.shortlist cimport (
    Shortlist, finish, make_shortlist, offer, restart, vector_at,
)
from cfnc._kernels.lattice.lll cimport Lattice
from cfnc._kernels.search.lister cimport DF, OPTIMAL, Scheme
from cfnc._kernels.search.reduced cimport ReducedChannel
from cfnc._kernels.small.real cimport MOST_ANTENNAS, SMALL_REAL_SOURCES, SmallReceiver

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

    def __init__(self, Batch channels, field, Scheme scheme, bint successive):
        self.relay = RelayChannel(channels.sources, channels.antennas, channels.ring)
        self.reduced = ReducedChannel(self.relay, field)
        self.scheme, self.successive, self.noise = scheme, successive, Lattice(channels.ring)
        self.reduced.searches = scheme == OPTIMAL
        self.residuals = <double*>self.take(
            successive * <Py_ssize_t>channels.sources * (channels.sources + channels.antennas), 16
        )
        make_shortlist(&self.rows, self)
        if use_of(SMALL_RECEIVER) != NEVER and scheme == OPTIMAL and not successive and field[2]:
            if channels.ring == INTEGERS and channels.sources <= SMALL_REAL_SOURCES:
                if channels.antennas <= MOST_ANTENNAS:
                    self.small = SmallReceiver(channels.antennas, channels.sources)

    def force(
        self, Batch channels, Py_ssize_t start, Py_ssize_t stop, int64_t[:, :, ::1] matrix,
        double[:, ::1] rates, double[:, :, ::1] beta, double[:, :, ::1] feedback,
    ):
        """Fill the arrays, which start as zeros, for these channels. `beta` may be None."""
        cdef int sources = channels.sources, parts = self.relay.parts, row
        cdef Py_ssize_t reals = parts * (sources + channels.antennas), i
        cdef bint filters = beta is not None
        cdef Vector vector
        with nogil:
            for i in range(start, stop):
                if self.small is not None and self.small.force(
                    channels.channel(i).gains, channels.channel(i).snr_db,
                    &matrix[i, 0, 0] if filters else NULL, &rates[i, 0],
                    &beta[i, 0, 0] if filters else NULL,
                ):
                    count_use(SMALL_RECEIVER)
                    continue
                self.relay.load(channels.channel(i).gains, sources, channels.channel(i).snr_db)
                self._find_rows()
                for row in range(sources):
                    vector = vector_at(&self.rows, row)
                    self.rows.items[row].cost = self.relay.weigh(vector)
                    rates[i, row] = rate_of_cost(self.rows.items[row].cost, parts)
                    if row and not self._in_order():  # rounding must not put a tie out of order
                        rates[i, row] = min(rates[i, row], rates[i, row - 1])
                    if filters:
                        write_dense(vector, parts, &matrix[i, row, 0])
                        self.relay.write_combiner(&beta[i, row, 0])
                    if self.successive:
                        memcpy(&self.residuals[row * reals], self.relay.residual, 8 * reals)
                if self.successive:
                    self._predict(&rates[i, 0], &feedback[i, 0, 0] if filters else NULL)

    cdef int _find_rows(self) except -1 nogil:
        cdef int sources = self.relay.sources, row
        cdef double cost
        cdef Vector vector
        cdef Term unit = Term(1, 0, 0)
        self.reduced.rough = self.relay.energy < ROUGH_BELOW * self.relay.noise
        if self.scheme != DF:
            self.reduced.active.choose(INFINITY, NULL, 0)
            self.reduced.start(INFINITY, 0)
        if self.scheme == OPTIMAL and not self.successive:
            return self.reduced.minima(&self.rows, sources, INFINITY)
        if self.scheme == OPTIMAL:
            self.reduced.reducer.korkine_zolotarev()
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
