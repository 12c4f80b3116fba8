from cfnc._kernels.lattice.active cimport ActiveSources
from cfnc._kernels.lattice.lll cimport Lattice

cdef enum:
    NODE_TIME = 4  # nanoseconds
    FIRST_EFFORT = 300000  # nanoseconds, where a search is made again and again with rising effort
    WHOLE = 0  # in place of a number of groups: search one lattice of all the sources

cdef struct Plan:
    int groups
    int shared  # the strongest sources, which are in every head
    double time  # in nanoseconds, by the model

cdef bint is_worth_planning(ActiveSources active, double radius) noexcept nogil
cdef Plan choose_plan(ActiveSources active, double radius, int most_groups) noexcept nogil
cdef double time_of_heads(Lattice head, int groups, double radius, double branches) noexcept nogil
cdef bint is_whole_worth_trying(ActiveSources active, double group_time) noexcept nogil
cdef bint is_too_crowded_for_groups(ActiveSources active, double ratio) noexcept nogil
cdef double expected_time(ActiveSources active, double radius) noexcept nogil
cdef int give_up_if_hopeless(double time) except -1 with gil
cdef double time_of_tour(int levels, int block) noexcept nogil
cdef double time_of_whole(Lattice whole, double radius) noexcept nogil


cdef inline int group_of(const Plan* plan, int rank) noexcept nogil:
    """Sources are dealt forth and back, so that the groups are alike. One group gets none."""
    cdef int place = (rank - plan.shared) % (2 * plan.groups)
    return -1 if plan.groups == 1 else min(place, 2 * plan.groups - 1 - place)
