"""The classical max-min power control, for rows that each decode one source.

Each step divides a source's power by the root of its SINR, and scales the greatest power to 1.
Where each source's interference rises with the powers, and less than in proportion, the spread of
the SINRs then never grows. At any such powers the best common rate is at most the highest of the
rates, so the spread also says how far the least rate is from the optimum.
"""

cimport cython
from libc.math cimport INFINITY, exp, expm1, log

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.scalars cimport Pair
from cfnc.power._kernels.model cimport LEAST_LOG, RateModel

cdef double MAX_MOVE = 20  # of a logarithm in one step, which only a rate of 0 asks for


def balance(RateModel model, double complex[:, ::1] logs, int steps, double spread):
    """Improve each problem's logarithms of the amplitudes, and return the steps taken in all.

    A problem ends once its rates differ by at most `spread`, both in nats and as a share.
    """
    cdef Balancer balancer = Balancer(model)
    cdef Py_ssize_t problem, taken = 0
    with nogil:
        for problem in range(logs.shape[0]):
            model.select(problem)
            taken += balancer.run(<Pair*>&logs[problem, 0], steps, spread)
    return taken


@cython.final
cdef class Balancer(Workspace):
    """Groups of sources that barely hear each other settle slowly, so the steps gather momentum.

    It is dropped whenever it turns against the plain step.
    """

    cdef RateModel model
    cdef double* logs  # where the rates are evaluated
    cdef double* plain  # where the last plain step led
    cdef double* move
    cdef Pair* amplitudes

    def __cinit__(self, RateModel model):
        self.model = model
        self.logs = <double*>self.take(model.sources, sizeof(double))
        self.plain = <double*>self.take(model.sources, sizeof(double))
        self.move = <double*>self.take(model.sources, sizeof(double))
        self.amplitudes = <Pair*>self.take(model.sources, sizeof(Pair))

    cdef int run(self, Pair* best, int steps, double spread) except -1 nogil:
        """Start from `best`, and leave there the logarithms with the highest least rate."""
        cdef int size = self.model.sources, streak = 0, step, k
        cdef double highest_least = -INFINITY, ceiling = INFINITY, least, most
        for k in range(size):
            self.logs[k] = best[k].re
        _normalise(self.logs, size)
        for step in range(steps):
            for k in range(size):
                self.amplitudes[k].re = exp(self.logs[k])
            self.model.evaluate(self.amplitudes)
            least = most = self.model.rates[0]
            for k in range(size):
                least, most = min(least, self.model.rates[k]), max(most, self.model.rates[k])
            if least > highest_least:
                highest_least = least
                for k in range(size):
                    best[k] = Pair(self.logs[k], 0)
            ceiling = min(ceiling, most)
            if ceiling - highest_least <= spread * min(ceiling, 1):
                return step + 1
            streak = self._advance(streak)
        return steps

    cdef int _advance(self, int streak) noexcept nogil:
        """Move `logs`. `streak` counts the steps since momentum was dropped, and is returned."""
        cdef int size = self.model.sources, k
        cdef double* after = self.move
        cdef double agreement = 0, log_sinr, momentum
        for k in range(size):
            log_sinr = log(max(expm1(self.model.rates[k]), 1e-300))
            after[self.model.members[self.model.starts[k]]] = min(-log_sinr / 4, MAX_MOVE)
        for k in range(size):
            after[k] += self.logs[k]
        _normalise(after, size)
        for k in range(size if streak else 0):
            agreement += (after[k] - self.logs[k]) * (after[k] - self.plain[k])
        if agreement <= 0:
            streak = 0
        momentum = streak / (streak + 3.0)
        for k in range(size):
            self.logs[k] = after[k] + momentum * (after[k] - self.plain[k])
            self.plain[k] = after[k]
        _normalise(self.logs, size)
        return streak + 1


cdef void _normalise(double* logs, int size) noexcept nogil:
    cdef double top = -INFINITY
    cdef int k
    for k in range(size):
        top = max(top, logs[k])
    for k in range(size):
        logs[k] = max(logs[k] - top, LEAST_LOG)
