from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Vector, Workspace
from cfnc._kernels.core.containers cimport IntList
from cfnc._kernels.core.margins cimport as_good_as
from cfnc._kernels.select.pool cimport Pool
from cfnc._kernels.select.quotas cimport Quotas
from cfnc._kernels.select.tree cimport Functionals, SearchTree

cdef enum:  # what `find` has done
    NOT_HEARD  # nothing, since the relay has no further useful equation within the bound
    LENGTHENED  # the relay's list
    AIMED  # at the functionals

# One channel's selection: first what is asked, and then what the steps fill in.
cdef struct Solution:
    const double* capacities  # by relay, or NULL without a backhaul
    double ceiling  # no cost above it is accepted
    double floor  # no design costs less. It is −∞ or the caller's own bound, and rises with proofs
    bint wants_rows
    bint may_silence  # fair rates without full rank: some sources get rate 0, and the others a rate
    int32_t* any_rows  # NULL, or where to keep a whole design, for a search that may be stopped

    bint has_rate, has_rows, has_bottleneck  # so that the later steps leave those parts alone
    bint full_rank  # within the ceiling
    double cost  # of the best rate, which is 0 without full rank
    double worst_cost, least_share  # with a backhaul: of any row, and of a link. One sets the rate
    int32_t* rows  # each one's equation, or NONE for a row of zeros
    unsigned char* bottleneck  # by relay, or NULL if it is not wanted


cdef class Step(Workspace):
    cdef int solve(self, Solution* solution) except -1 nogil


# A subclass sets these fields, and the search only reads them.
cdef class Criterion(Step):
    cdef const Quotas* quotas
    cdef double ceiling  # no equation that costs more is allowed
    cdef double horizon  # nor will any later step allow one that costs more than this
    cdef bint proves_failures  # whether the step has one certificate made for all its searches
    cdef bint wants_least  # whether keys are costs, and a path must have the least; or a low one

    cdef double key(self, double cost, Vector vector) noexcept nogil
    cdef double source_ceiling(self, int source) noexcept nogil
    cdef double source_horizon(self, int source) noexcept nogil
    cdef double room_key(self, int relay, int rows) noexcept nogil


cdef class WholeLists(Workspace):
    cdef Pool pool

    cdef int lengthen(self, int relay, double bound) except -1 nogil
    cdef double raise_to_best(self, int relay, double floor, bint look_ahead) except? 1.0 nogil
    cdef int list_set_aside(self) except -1 nogil
    cdef int add_unit(self, int relay, int source) except -1 nogil
    cdef double write_unit_gains(self, int relay, float* gains) except? -2.0 nogil


cdef class Generator(Workspace):
    cdef WholeLists lists
    cdef bint on_demand  # so that each list ends with all the unit vectors, at rate 0 if need be
    cdef bint mixes  # whether it has any equations but unit vectors
    cdef const IntList* found  # after AIMED: the equations, best first. Only the last may be useful

    cdef void clear(self) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef int generate(
        self, SearchTree tree, Criterion criterion, double floor, double best_key, double ceiling
    ) except -1 nogil
    cdef int find(self, int relay, Functionals functionals, double bound) except -1 nogil
    cdef int may_have(self, int source, double cost) except -1 nogil
    cdef int find_allowed(
        self, int relay, Functionals functionals, Criterion criterion
    ) except -1 nogil


cdef inline double ceiling_for_rows(double cost, bint on_demand) noexcept nogil:
    """On demand, identical relays may find one vector by different routes, which round apart."""
    return min(as_good_as(cost), 0.0) if on_demand else cost
