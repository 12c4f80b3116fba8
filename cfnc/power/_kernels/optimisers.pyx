"""The two ways to improve the amplitudes for a model of the rates: ascent and balancing."""

cimport cython
from libc.math cimport INFINITY, cos, exp, expm1, fabs, log, sin
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport Workspace, grow
from cfnc._kernels.core.factors cimport orthonormalise
from cfnc._kernels.core.scalars cimport Pair, inner, squares, subtract
from cfnc.power._kernels.models cimport RateModel

import numpy as np

cdef enum:
    LEAST_LOG = -300  # of an amplitude, so that its power is still a normal number
    MEMORY = 8  # steps that an ascent remembers
    MAX_CUTS = 10  # of a step that is too long
    FIRST_PAUSE = 5  # plain steps of balancing, after a cycle that has failed

LEAST_LOG_AMPLITUDE = LEAST_LOG

cdef double MAX_MOVE = 1  # of a logarithm or a phase, in one step of an ascent
cdef double MAX_LEAP = 20  # the same in balancing, which only a rate of 0 asks for
cdef double STRIDE = 0.45  # of a plain step. With ½, the powers of two sources may swing for ever
cdef double DEPENDENT = 1e-8  # the squared sine below which a step adds nothing to those before it
cdef double SUFFICIENT = 1e-4  # Armijo's share of the gain that the gradient promises
cdef double IDLE = 1e-2  # a gain that is small beside the soft minimum's own error, 1 / τ
cdef double NEGLIGIBLE = -60  # the logarithm of a term, in a sum whose greatest term is 1
cdef double FIRST_MOVE = 8  # of a logarithm, in units of the width 1 / τ of a least rate's corner
# A source whose rows are not slow has next to no curvature, and would leap until they are. So each
# gets this share of the mean curvature of a least rate, which is about τ / L.
cdef double DAMPING = 0.02
cdef double FLATTEST = 1e-12  # the least curvature in any case


def ascend(
    SoftObjective objective, double complex[:, ::1] logs, bint phases, double sharpness, int steps
):
    """Improve each problem's logarithms of the amplitudes.

    A problem ends after `steps`, or when three in a row gain next to nothing.
    One whose objective is 0 is left as it is.
    """
    cdef Ascent ascent = Ascent(objective, phases)
    cdef Py_ssize_t problem
    objective.sharpness = sharpness
    with nogil:
        for problem in range(logs.shape[0]):
            objective.select(problem)
            ascent.run(<Pair*>&logs[problem, 0], steps, IDLE / sharpness)


def balance(
    RateModel model, double complex[:, ::1] logs, double spread, int steps, bint at_once, int cycle
):
    """Improve each problem's logarithms of the amplitudes, and say which have got their proof.

    That is, their least and greatest rate differ by at most `spread`, in nats and as a share.
    Unless they must do so `at_once`, the two may be those of different steps.
    """
    cdef Balancer balancer = Balancer(model, cycle)
    cdef Py_ssize_t problem
    proved = np.zeros(logs.shape[0], bool)
    cdef unsigned char[::1] flags = proved
    with nogil:
        for problem in range(logs.shape[0]):
            model.select(problem)
            flags[problem] = balancer.run(<Pair*>&logs[problem, 0], steps, spread, at_once)
    return proved


@cython.final
cdef class SoftObjective(Workspace):
    """What an ascent maximises: a smooth stand-in for the logarithm of a value.

    The rows form groups, and a group is as fast as its slowest row. That has corners, so the soft
    minimum m = (Σ r^−τ)^(−1/τ) replaces it. It tends to the least r as the sharpness τ grows.

    - For the least rate, all rows are one group, and the value is m.
    - For the sum, each source has the group of the rows that contain it, and of their limits. The
      value is Σ m.
    - For relays that take turns, each slot is a group and must carry a given load. The value is
      1 / Σ (load / m), which is one over the time that they need.
    """

    cdef readonly RateModel model
    cdef bint summed
    cdef double sharpness
    cdef const int64_t[::1] _starts, _groups
    cdef const double[::1] loads

    # Row i is in the groups[starts[i]:starts[i + 1]].
    cdef const int64_t* starts
    cdef const int64_t* groups
    cdef double* terms  # like `groups`, from starts[0] on: (least / r)^τ
    cdef Py_ssize_t term_room

    cdef double* log_rates  # by row, −∞ for no rate
    cdef double* weights  # by row: the objective's derivative by the rate
    cdef double* log_minima  # by group
    cdef double* totals  # by group: the sum of its terms

    def __cinit__(self, RateModel model, bint summed, slots=None):
        """`slots` has `starts`, `groups` and `loads`, for a model of one problem."""
        self.model, self.summed = model, summed
        self._starts, self._groups, self.loads = slots or (
            np.arange(model.rows + 1, dtype=np.int64), np.zeros(model.rows, np.int64),
            np.ones(model.sources if summed else 1),
        )
        self.starts, self.groups = &self._starts[0], &self._groups[0]
        self.log_rates = <double*>self.take(model.rows, sizeof(double))
        self.weights = <double*>self.take(model.rows, sizeof(double))
        self.log_minima = <double*>self.take(self.loads.shape[0], sizeof(double))
        self.totals = <double*>self.take(self.loads.shape[0], sizeof(double))
        self.own(&self.terms)

    cdef int select(self, Py_ssize_t problem) except -1 nogil:
        self.model.select(problem)
        if self.summed:
            self.starts, self.groups = self.model.starts, self.model.members
        cdef Py_ssize_t terms = self.starts[self.model.rows] - self.starts[0]
        self.terms = <double*>grow(self.terms, &self.term_room, terms, sizeof(double))
        return 0

    cdef int evaluate(self, const Pair* amplitudes, double* value) except -1 nogil:
        """Write the objective, which is −∞ for no rate, and else `weights` too."""
        cdef const double* rates = self.model.rates
        cdef double* shares = self.log_minima  # of the value, by group, each over its total
        cdef double total = 0, minimum, weight
        cdef Py_ssize_t group
        cdef int64_t at
        cdef int row
        self.model.evaluate(amplitudes)
        self._add_up_groups()
        value[0] = -INFINITY
        for group in range(self.loads.shape[0]):
            if self.totals[group]:
                minimum = exp(self.log_minima[group] - log(self.totals[group]) / self.sharpness)
                shares[group] = minimum if self.summed else self.loads[group] / minimum
                total += shares[group]
                shares[group] /= self.totals[group]
            elif self.summed:  # The source has no rate, or a singular matrix has no row for it.
                shares[group] = 0
            else:
                return 0
        if total == 0:
            return 0
        for row in range(self.model.rows):
            weight = 0
            for at in range(self.starts[row], self.starts[row + 1]):
                weight += shares[self.groups[at]] * self.terms[at - self.starts[0]]
            self.weights[row] = weight / total / rates[row] if weight else 0
        value[0] = log(total) if self.summed else -log(total)
        return 0

    cdef int differentiate(self, double* gradient, double* curvature) except -1 nogil:
        return self.model.differentiate(
            self.weights, self.sharpness_of_corners(), gradient, curvature
        )

    cdef inline double sharpness_of_corners(self) noexcept nogil:
        """A sum has its corners only here and there, so its steps need not reckon with them."""
        return 0 if self.summed else self.sharpness

    cdef void _add_up_groups(self) noexcept nogil:
        """Write `terms`, `log_minima` and `totals`. A group without a rate has the total 0."""
        cdef const double* limits = self.model.limits if self.summed else NULL
        cdef double* least = self.log_minima
        cdef double rate, log_limit
        cdef int64_t at, group
        cdef int row
        for group in range(self.loads.shape[0]):
            least[group], self.totals[group] = INFINITY, 0
        for row in range(self.model.rows):
            rate = self.model.rates[row]
            self.log_rates[row] = log(rate) if rate > 1e-290 else -INFINITY
            log_limit = log(limits[row]) if limits else INFINITY
            for at in range(self.starts[row], self.starts[row + 1]):
                group = self.groups[at]
                least[group] = min(least[group], self.log_rates[row], log_limit)
        for row in range(self.model.rows):
            log_limit = log(limits[row]) if limits else INFINITY
            for at in range(self.starts[row], self.starts[row + 1]):
                group = self.groups[at]
                self.terms[at - self.starts[0]] = self._term(least[group], self.log_rates[row])
                self.totals[group] += self.terms[at - self.starts[0]]
                self.totals[group] += self._term(least[group], log_limit)

    cdef inline double _term(self, double log_least, double log_rate) noexcept nogil:
        """(least / rate)^τ, or 0 where the least is 0."""
        cdef double power = self.sharpness * (log_least - log_rate)
        return exp(power) if power > NEGLIGIBLE else 0


@cython.final
cdef class Ascent(Workspace):
    """Limited-memory BFGS, projected on the sizes up to 1.

    The variables are the L logarithms of the sizes, and then the L phases if they are free.
    """

    cdef SoftObjective objective
    cdef int sources, size
    cdef Pair* amplitudes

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

    cdef double damping  # what is added to each curvature
    cdef double corner  # the width of one, within which the gradient holds
    cdef double reach  # the longest move of the next step: it follows the steps that have served

    def __cinit__(self, SoftObjective objective, bint phases):
        self.objective, self.sources = objective, objective.model.sources
        self.size = self.sources * (2 if phases else 1)
        self.amplitudes = <Pair*>self.take(self.sources, sizeof(Pair))
        self.point = <double*>self.take(self.size, sizeof(double))
        self.trial = <double*>self.take(self.size, sizeof(double))
        self.gradient = <double*>self.take(2 * self.sources, sizeof(double))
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
        cdef double sharpness = self.objective.sharpness_of_corners()
        self.damping = FLATTEST + DAMPING * sharpness / self.sources
        self.corner = 1 / max(sharpness, 1)
        self.reach = min(FIRST_MOVE * self.corner, MAX_MOVE)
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
        return self.objective.evaluate(self.amplitudes, value)

    cdef int _differentiate(self) except -1 nogil:
        """Write `gradient` and `scales`. `point` must be what was last evaluated."""
        cdef int k
        memset(self.gradient, 0, 2 * self.sources * sizeof(double))
        memset(self.scales, 0, self.sources * sizeof(double))
        self.objective.differentiate(self.gradient, self.scales)
        for k in range(self.sources):
            if self.size > self.sources:
                self.scales[self.sources + k] = 1 / (self.scales[k] + FLATTEST)
            self.scales[k] = 1 / (self.scales[k] + self.damping)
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
            direction[k] = min(max(direction[k], -self.reach), self.reach) if self.scales[k] else 0

    cdef int _search_line(self, double* value) except -1 nogil:
        """Find a `trial` that gains enough, and raise `value` to it. Returns whether one does."""
        cdef double length = 1, promised, longest, reached
        cdef int k, cuts
        for cuts in range(MAX_CUTS):
            promised = longest = 0
            for k in range(self.size):
                self.trial[k] = self.point[k] + length * self.direction[k]
                if k < self.sources:
                    self.trial[k] = min(max(self.trial[k], LEAST_LOG), 0)
                promised += self.gradient[k] * (self.trial[k] - self.point[k])
                longest = max(longest, fabs(self.trial[k] - self.point[k]))
            if not promised > 0:
                length /= 4
                continue
            self._evaluate(self.trial, &reached)
            if reached >= value[0] + SUFFICIENT * promised:
                value[0] = reached
                self.reach = longest if cuts else max(self.reach, 2 * longest)
                self.reach = min(max(self.reach, self.corner), MAX_MOVE)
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


@cython.final
cdef class Balancer(Workspace):
    """The classical max-min power control, for rows that each decode one source.

    A *plain step* divides each power by a root of its SINR, and scales the greatest power to 1.
    Where each source's interference rises with the powers, and less than in proportion, plain steps
    never widen the spread of the SINRs, and converge. At any such powers the best common rate is at
    most the highest of the rates, so the spread says how far the least rate is from the optimum.

    Groups of sources that barely hear each other settle slowly, so the steps are extrapolated from
    those before, by Anderson's method. A cycle of such steps that fails to narrow the spread is
    undone, and ever longer runs of plain steps follow. So the whole converges too.
    """

    cdef RateModel model
    cdef int size, cycle
    cdef Pair* amplitudes
    cdef double* logs  # where the rates are evaluated
    cdef double* anchor  # where the spread was least
    cdef double* target  # where the plain step from `logs` leads
    cdef double* residual  # target − logs

    # From step to step in this cycle: orthonormal combinations of the changes of `residual`, and
    # the same combinations for `target`. After them stand the last residual and the last target.
    cdef double* residuals
    cdef double* targets
    cdef double* shares  # of one of them in the others

    def __cinit__(self, RateModel model, int cycle):
        self.model, self.size, self.cycle = model, model.sources, cycle
        self.shares = <double*>self.take(cycle, sizeof(double))
        self.amplitudes = <Pair*>self.take(self.size, sizeof(Pair))
        self.logs = <double*>self.take(self.size, sizeof(double))
        self.anchor = <double*>self.take(self.size, sizeof(double))
        self.target = <double*>self.take(self.size, sizeof(double))
        self.residual = <double*>self.take(self.size, sizeof(double))
        self.residuals = <double*>self.take(<Py_ssize_t>cycle * self.size, sizeof(double))
        self.targets = <double*>self.take(<Py_ssize_t>cycle * self.size, sizeof(double))

    cdef int run(self, Pair* best, int steps, double tolerance, bint at_once) except -1 nogil:
        """Start from `best`, and leave there the logarithms with the highest least rate.

        Returns whether the least and the greatest rate have met.
        """
        cdef int size = self.size, age = 0, pause = FIRST_PAUSE, _step, k  # `age` < 0 in a pause
        cdef double highest_least = -INFINITY, ceiling = INFINITY, least, most
        cdef double spread, narrowest = INFINITY, before = INFINITY, stride = STRIDE
        for k in range(size):
            self.logs[k] = best[k].re
        for _step in range(steps):
            _normalise(self.logs, size)
            for k in range(size):
                self.amplitudes[k].re = exp(self.logs[k])
            self.model.evaluate(self.amplitudes)
            least = most = self.model.rates[0]
            for k in range(size):
                least, most = min(least, self.model.rates[k]), max(most, self.model.rates[k])
            if least > highest_least or most - least <= tolerance * min(most, 1):
                highest_least = least
                for k in range(size):
                    best[k] = Pair(self.logs[k], 0)
            ceiling = most if at_once else min(ceiling, most)
            if ceiling - (least if at_once else highest_least) <= tolerance * min(ceiling, 1):
                return True
            spread = _log_sinr(most) - _log_sinr(least)
            if age < 0 and spread > 1.01 * narrowest:  # Only relays that compress can overshoot so.
                stride *= 0.7
            self._step_plainly(stride)
            if spread <= narrowest or age <= 0:
                narrowest = spread
                memcpy(self.anchor, self.target, size * sizeof(double))
            if age == 0:
                before = narrowest
            if age == self.cycle or spread > narrowest + 1:
                memcpy(self.logs, self.anchor, size * sizeof(double))
                age = 0
                if narrowest > 0.9 * before:
                    age, pause = -pause, min(2 * pause, steps)
            else:
                memcpy(self.logs, self.target, size * sizeof(double))
                if age >= 0:
                    self._extrapolate(age)
                age += 1
        return False

    cdef void _step_plainly(self, double stride) noexcept nogil:
        """Write `target` and `residual`."""
        cdef int row, source, k
        cdef double mean = 0
        for row in range(self.size):
            source = <int>self.model.members[self.model.starts[row]]
            self.residual[source] = min(-stride * _log_sinr(self.model.rates[row]), MAX_LEAP)
            mean += self.residual[source] / self.size
        for k in range(self.size):
            self.residual[k] -= mean
            self.target[k] = self.logs[k] + self.residual[k]
        _normalise(self.target, self.size)

    cdef void _extrapolate(self, int age) noexcept nogil:
        """Move `logs` from `target` to where the steps of this cycle expect the least residual."""
        cdef Py_ssize_t size = self.size, last = (age - 1) * size, i, k
        cdef double* residuals = self.residuals
        cdef double* targets = self.targets
        cdef double* shares = self.shares
        cdef double share
        if age:
            subtract(&residuals[last], 1.0, self.residual, self.size)
            subtract(&targets[last], 1.0, self.target, self.size)
            orthonormalise(residuals, age - 1, self.size, shares, 100, False)
            for i in range(age - 1):
                subtract(&targets[last], shares[i], &targets[i * size], self.size)
            share = shares[age - 1]
            share = 1 / share if share * share > DEPENDENT * squares(shares, age) else 0
            for k in range(last, last + size):
                targets[k] *= share
        for i in range(age):
            share = inner(self.residual, &residuals[i * size], self.size)
            subtract(self.logs, share, &targets[i * size], self.size)
        memcpy(&residuals[age * size], self.residual, size * sizeof(double))
        memcpy(&targets[age * size], self.target, size * sizeof(double))


cdef inline double _log_sinr(double rate) noexcept nogil:
    return log(max(expm1(rate), 1e-300))


cdef void _normalise(double* logs, int size) noexcept nogil:
    cdef double top = -INFINITY
    cdef int k
    for k in range(size):
        top = max(top, logs[k])
    for k in range(size):
        logs[k] = max(logs[k] - top, LEAST_LOG)
