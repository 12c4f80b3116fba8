"""A local optimum of the amplitudes, for the least rate or for the sum of the sources' rates.

A least rate has corners, so the soft minimum (Σ r^−τ)^(−1/τ) stands in for it. It is smooth, and
tends to the least r as the sharpness τ grows. The logarithm of that objective is maximised over
the logarithms of the amplitudes by limited-memory BFGS, projected on the sizes up to 1.
"""

cimport cython
from libc.math cimport INFINITY, cos, exp, log, sin
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.scalars cimport Pair, inner, subtract
from cfnc.power._kernels.model cimport LEAST_LOG, RateModel

cdef enum:
    MEMORY = 8  # pairs of a step and its change of the gradient
    MAX_CUTS = 10  # of a step that is too long

cdef double MAX_MOVE = 1  # of a logarithm or a phase in one step
cdef double SUFFICIENT = 1e-4  # Armijo's share of the gain that the gradient promises
cdef double IDLE = 1e-2  # a gain that is small beside the soft minimum's own error, 1 / τ
cdef double NEGLIGIBLE = -60  # the logarithm of a term, in a sum whose greatest term is 1
cdef double FLATTEST = 1e-12  # curvature, so that a source that matters to no row stays put


def ascend(
    RateModel model, double complex[:, ::1] logs, bint summed, bint phases, double sharpness,
    int steps,
):
    """Improve each problem's logarithms of the amplitudes, and return the evaluations in all.

    A problem ends after `steps`, or when three in a row gain next to nothing.
    One whose objective is 0 is left as it is.
    """
    cdef Ascent ascent = Ascent(SoftObjective(model, summed, sharpness), phases)
    cdef Py_ssize_t problem
    with nogil:
        for problem in range(logs.shape[0]):
            model.select(problem)
            ascent.run(<Pair*>&logs[problem, 0], steps, IDLE / sharpness)
    return ascent.evaluations


@cython.final
cdef class SoftObjective(Workspace):
    """log Σ over groups of rows of their soft minimum.

    For the sum, each source has the group of the rows that contain it, and of their limits. For
    the least rate, all rows are one group. Limits then do not move the optimum, and are ignored.
    """

    cdef RateModel model
    cdef bint summed
    cdef double sharpness
    cdef double* log_rates  # by row, −∞ for no rate
    cdef double* log_minima  # by source, for the sum
    cdef double* terms  # by source, for the sum
    cdef double* weights  # the objective's derivatives by the rows' rates

    def __cinit__(self, RateModel model, bint summed, double sharpness):
        self.model, self.summed, self.sharpness = model, summed, sharpness
        self.log_rates = <double*>self.take(model.sources, sizeof(double))
        self.log_minima = <double*>self.take(model.sources, sizeof(double))
        self.terms = <double*>self.take(model.sources, sizeof(double))
        self.weights = <double*>self.take(model.sources, sizeof(double))

    cdef int evaluate(self, const Pair* amplitudes, double* value) except -1 nogil:
        """Write the objective, which is −∞ for no rate, and else `weights` too."""
        cdef const double* rates = self.model.rates
        cdef int row
        self.model.evaluate(amplitudes)
        for row in range(self.model.sources):
            self.log_rates[row] = log(rates[row]) if rates[row] > 1e-290 else -INFINITY
        value[0] = self._sum() if self.summed else self._least()
        return 0

    cdef inline double _term(self, double log_least, double log_rate) noexcept nogil:
        """(least / rate)^τ."""
        cdef double power = self.sharpness * (log_least - log_rate)
        return exp(power) if power > NEGLIGIBLE else 0

    cdef double _least(self) noexcept nogil:
        cdef int size = self.model.sources, row
        cdef double least = INFINITY, total = 0
        for row in range(size):
            least = min(least, self.log_rates[row])
        if least == -INFINITY:
            return least
        for row in range(size):
            self.weights[row] = self._term(least, self.log_rates[row])
            total += self.weights[row]
        for row in range(size):
            self.weights[row] /= total * self.model.rates[row]
        return least - log(total) / self.sharpness

    cdef double _sum(self) noexcept nogil:
        cdef int size = self.model.sources, row, k
        cdef const int64_t* starts = self.model.starts
        cdef const int64_t* members = self.model.members
        cdef double* least = self.log_minima
        cdef double total = 0, limit
        cdef int64_t at
        for k in range(size):
            least[k], self.terms[k], self.weights[k] = INFINITY, 0, 0
        for row in range(size):
            limit = min(self._log_limit(row), self.log_rates[row])
            for at in range(starts[row], starts[row + 1]):
                least[members[at]] = min(least[members[at]], limit)
        for row in range(size):
            limit = self._log_limit(row)
            for at in range(starts[row], starts[row + 1]):
                k = <int>members[at]
                if least[k] > -INFINITY:
                    self.terms[k] += self._term(least[k], self.log_rates[row])
                    self.terms[k] += self._term(least[k], limit)
        for k in range(size):
            if self.terms[k] == 0:  # It has no rate, or a singular matrix has no row for it.
                least[k] = -INFINITY
            else:
                least[k] -= log(self.terms[k]) / self.sharpness
                total += exp(least[k])
        if total == 0:
            return -INFINITY
        for row in range(size):  # A soft minimum m has the derivative (m / r)^(τ + 1).
            for at in range(starts[row], starts[row + 1]):
                k = <int>members[at]
                if least[k] > -INFINITY:
                    self.weights[row] += self._term(least[k], self.log_rates[row]) * exp(
                        least[k] - self.log_rates[row]
                    ) / total
        return log(total)

    cdef inline double _log_limit(self, int row) noexcept nogil:
        return INFINITY if self.model.limits == NULL else log(self.model.limits[row])


@cython.final
cdef class Ascent(Workspace):
    """The variables are the L logarithms of the sizes, and then the L phases if they are free."""

    cdef SoftObjective objective
    cdef int sources, size
    cdef readonly Py_ssize_t evaluations
    cdef Pair* amplitudes
    cdef Pair* slopes  # the model's gradient and curvature, by source
    cdef double* bends

    cdef double* point
    cdef double* trial
    cdef double* gradient  # at `point`
    cdef double* scales  # the inverse curvatures there, and 0 for a size that is held at 1
    cdef double* direction

    # A ring of the last `remembered` steps, of which the latest is before `head`.
    cdef double* moves
    cdef double* falls  # of the gradient
    cdef double products[MEMORY]
    cdef int remembered, head

    def __cinit__(self, SoftObjective objective, bint phases):
        self.objective, self.sources = objective, objective.model.sources
        self.size = self.sources * (2 if phases else 1)
        self.amplitudes = <Pair*>self.take(self.sources, sizeof(Pair))
        self.slopes = <Pair*>self.take(self.sources, sizeof(Pair))
        self.bends = <double*>self.take(self.sources, sizeof(double))
        self.point = <double*>self.take(self.size, sizeof(double))
        self.trial = <double*>self.take(self.size, sizeof(double))
        self.gradient = <double*>self.take(self.size, sizeof(double))
        self.scales = <double*>self.take(self.size, sizeof(double))
        self.direction = <double*>self.take(self.size, sizeof(double))
        self.moves = <double*>self.take(MEMORY * self.size, sizeof(double))
        self.falls = <double*>self.take(MEMORY * self.size, sizeof(double))

    cdef int run(self, Pair* logs, int steps, double tolerance) except -1 nogil:
        cdef double value, before
        cdef int idle = 0, k, _step
        for k in range(self.sources):
            self.point[k] = max(logs[k].re, LEAST_LOG)
            if self.size > self.sources:
                self.point[self.sources + k] = logs[k].im
        self._evaluate(self.point, &value)
        if value == -INFINITY:
            return 0
        self._differentiate()
        self.remembered = self.head = 0
        for _step in range(steps):
            before = value
            self._choose_direction()
            if self._search_line(&value):
                self._accept()
            elif self.remembered:
                self.remembered = 0
            else:
                break
            idle = idle + 1 if value - before < tolerance else 0
            if idle == 3:
                break
        for k in range(self.sources):
            logs[k].re = self.point[k]
            if self.size > self.sources:
                logs[k].im = self.point[self.sources + k]
        return 0

    cdef int _evaluate(self, const double* point, double* value) except -1 nogil:
        cdef double size, phase
        cdef int k
        for k in range(self.sources):
            size = exp(point[k])
            self.amplitudes[k] = Pair(size, 0)
            if self.size > self.sources:
                phase = point[self.sources + k]
                self.amplitudes[k] = Pair(size * cos(phase), size * sin(phase))
        self.evaluations += 1
        return self.objective.evaluate(self.amplitudes, value)

    cdef int _differentiate(self) except -1 nogil:
        """Write `gradient` and `scales`. `point` must be what was last evaluated."""
        cdef double sharpness = 0 if self.objective.summed else self.objective.sharpness
        cdef int k
        self.objective.model.differentiate(
            self.objective.weights, sharpness, self.slopes, self.bends
        )
        for k in range(self.sources):
            self.gradient[k], self.scales[k] = self.slopes[k].re, 1 / (self.bends[k] + FLATTEST)
            if self.size > self.sources:
                self.gradient[self.sources + k] = self.slopes[k].im
                self.scales[self.sources + k] = self.scales[k]
            if self.point[k] >= 0 and self.gradient[k] > 0:
                self.scales[k] = 0
        return 0

    cdef void _choose_direction(self) noexcept nogil:
        """The two loops of limited-memory BFGS, over the variables that are free."""
        cdef int size = self.size, age, slot, k
        cdef double* direction = self.direction
        cdef double shares[MEMORY]
        cdef double length = 1, bent = 0, share
        for k in range(size):
            direction[k] = self.gradient[k] if self.scales[k] else 0
        for age in range(self.remembered):
            slot = (self.head + MEMORY - 1 - age) % MEMORY
            shares[age] = inner(&self.moves[slot * size], direction, size) / self.products[slot]
            subtract(direction, shares[age], &self.falls[slot * size], size)
        if self.remembered:
            slot = (self.head + MEMORY - 1) % MEMORY
            for k in range(size):
                bent += self.scales[k] * self.falls[slot * size + k] ** 2
            length = self.products[slot] / bent if bent > 0 else 1
        for k in range(size):
            direction[k] *= length * self.scales[k]
        for age in range(self.remembered - 1, -1, -1):
            slot = (self.head + MEMORY - 1 - age) % MEMORY
            share = inner(&self.falls[slot * size], direction, size) / self.products[slot]
            subtract(direction, share - shares[age], &self.moves[slot * size], size)
        for k in range(size):
            direction[k] = min(max(direction[k], -MAX_MOVE), MAX_MOVE) if self.scales[k] else 0

    cdef int _search_line(self, double* value) except -1 nogil:
        """Find a `trial` that gains enough, and raise `value` to it. Returns whether one does."""
        cdef double length = 1, promised, reached
        cdef int k, _cut
        for _cut in range(MAX_CUTS):
            promised = 0
            for k in range(self.size):
                self.trial[k] = self.point[k] + length * self.direction[k]
                if k < self.sources:
                    self.trial[k] = min(max(self.trial[k], LEAST_LOG), 0)
                promised += self.gradient[k] * (self.trial[k] - self.point[k])
            if not promised > 0:
                length /= 4
                continue
            self._evaluate(self.trial, &reached)
            if reached >= value[0] + SUFFICIENT * promised:
                value[0] = reached
                return True
            # The top of the parabola through what is known, but not too short
            length *= max(promised / (2 * (promised + value[0] - reached)), 0.1)
        return False

    cdef int _accept(self) except -1 nogil:
        """Move to `trial`, and remember the step if it shows the objective to be concave."""
        cdef double* move = &self.moves[self.head * self.size]
        cdef double* fall = &self.falls[self.head * self.size]
        cdef int k
        memcpy(fall, self.gradient, self.size * sizeof(double))
        for k in range(self.size):
            move[k], self.point[k] = self.trial[k] - self.point[k], self.trial[k]
        self._differentiate()
        for k in range(self.size):
            fall[k] = fall[k] - self.gradient[k] if move[k] else 0
        self.products[self.head] = inner(move, fall, self.size)
        if self.products[self.head] > 1e-30:
            self.head, self.remembered = (self.head + 1) % MEMORY, min(self.remembered + 1, MEMORY)
        else:
            self.remembered = min(self.remembered, MEMORY - 1)  # It has overwritten the oldest.
        return 0
