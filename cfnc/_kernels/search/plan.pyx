"""Chooses how many groups a relay's sources are dealt into, by a model of the time that it takes.

Every plan gives the same vectors. The model counts vectors and nodes by the Gaussian heuristic, and
its times are in nanoseconds, fitted to the cells of benchmarks/test_antennas.py.
"""

from libc.math cimport INFINITY, exp, log, log1p, pow

from cfnc._kernels.core.base cimport clock, unit_count
from cfnc._kernels.core.paths cimport NEVER, SOURCE_GROUPS, use_of
from cfnc._kernels.core.scalars cimport squares
from cfnc._kernels.lattice.lll cimport log_ball

from cfnc._kernels.core.base import OutOfTime, thread_deadline

cdef enum:
    SHORTEST_TAIL = 8  # sources; a shorter one saves less than it costs
    LONGEST_HEAD = 256  # past it, LLL costs more than any tree that it saves
    MOST_SHARED = 32  # sources, with two groups or more
    FEW_SIGNALS = 2  # real ones, with which groups save little
    MULTIPLES = 12  # of the strongest source within the radius, from which one head is too crowded

cdef double VECTOR_TIME = 600, BRANCH_TIME = 50
cdef double MULTIPLE_TIME = 1e4  # for each multiple of a very short vector; see test_optimum.py
cdef double HOPELESS = 20  # times the time that is left: more than the model is ever wrong by
cdef double LONG_PLAN = 1e6  # from which more sources may be shared than the dominant ones
cdef double BKZ_GAIN = 4  # in the time of a whole lattice, whose model is that of an LLL basis
cdef double TRIAL = 0.25  # of the groups' time, that a trial of the whole lattice may add
cdef double DECAY = 0.06  # of the logarithms of a reduced basis's weights, for each real level
cdef double DOMINANT = 2  # a source's SINR within a group, from which it is shared

cdef int forced_groups = -1, forced_shared = 0


def force_plan(groups, int shared=0):
    """Give later searches so many groups and shared sources where they can, or with None the best.

    0 groups stand for the whole lattice.
    """
    global forced_groups, forced_shared
    forced_groups, forced_shared = -1 if groups is None else groups, shared


cdef bint is_worth_planning(ActiveSources active, double radius) noexcept nogil:
    return active.factored and radius < INFINITY and (
        active.count > SHORTEST_TAIL + 3 or forced_groups > 0
    )


cdef Plan choose_plan(ActiveSources active, double radius, int most_groups) noexcept nogil:
    """The quickest plan with no more than so many groups."""
    cdef int count = active.count, groups = 2, shared
    cdef double log_gain = active.log_gain(count)
    cdef Plan plan, longer
    if forced_groups >= 0:
        shared = min(forced_shared, count)
        groups = min(forced_groups, max(count - shared, 1))
        return Plan(groups, max(shared, 1) if groups == 1 else shared, INFINITY)
    cdef Plan best = _one_head(active, radius)
    best.time = _head_time(active, best.shared, -log_gain, radius, best.groups == WHOLE)
    if use_of(SOURCE_GROUPS) == NEVER:
        return best
    if active.relay.parts * active.relay.signals <= FEW_SIGNALS:
        if _multiples(active, radius / active.weights[0]) > MULTIPLES:  # each group would meet them
            return best
    while groups <= min(most_groups, count // (active.relay.signals + 1)):
        plan = _plan_of(active, groups, _dominant_sources(active, groups), log_gain, radius)
        while LONG_PLAN < plan.time < INFINITY:  # a longer head has fewer vectors to complete
            longer = _plan_of(active, groups, plan.shared + 2, log_gain, radius)
            if not longer.time < plan.time:
                break
            plan = longer
        if plan.time < best.time:
            best = plan
        groups += 1 + groups // 8
    return best


cdef Plan _plan_of(
    ActiveSources active, int groups, int shared, double log_gain, double radius
) noexcept nogil:
    cdef int dealt = active.count - shared, head = shared + (dealt + groups - 1) // groups
    cdef double log_weights = dealt / <double>groups * log(groups) - log_gain
    if groups > dealt or head > LONGEST_HEAD:
        return Plan(groups, shared, INFINITY)
    return Plan(groups, shared, groups * _head_time(active, head, log_weights, radius, False))


cdef double expected_time(ActiveSources active, double radius) noexcept nogil:
    """Of an exact search within the radius, by the quickest plan."""
    cdef double signals = active.relay.signals, snr = active.relay.energy / active.relay.noise
    cdef Plan plan = Plan(WHOLE, active.count, 0)
    if is_worth_planning(active, radius) and forced_groups < 0:
        plan = choose_plan(active, radius, active.count)
    elif active.count:
        plan.time = _head_time(active, active.count, -signals * log1p(snr / signals), radius, True)
    return plan.time / BKZ_GAIN if plan.groups == WHOLE else plan.time


cdef int give_up_if_hopeless(double time) except -1 with gil:
    """Raise OutOfTime now, if the work that is left would end long after the deadline."""
    if 1e-9 * time > HOPELESS * (thread_deadline() - clock()):
        raise OutOfTime
    return 0


cdef double time_of_tour(int levels, int block) noexcept nogil:
    """Of BKZ, on a basis that has had tours with shorter blocks. Both count real dimensions."""
    return levels * (60.0 * levels + NODE_TIME * pow(2, 0.45 * block))


# The model takes the sources to be alike. The next three correct it from reduced bases.

cdef double time_of_heads(Lattice head, int groups, double radius, double branches) noexcept nogil:
    """To search so many heads like this one. Each vector meets so many `branches` in its tail."""
    cdef double vectors = 1 + head.count_within(radius)
    if forced_groups >= 0:
        return 0
    return groups * (
        NODE_TIME * head.tree_size(0, radius) + vectors * (VECTOR_TIME + BRANCH_TIME * branches)
    )


cdef bint is_whole_worth_trying(ActiveSources active, double group_time) noexcept nogil:
    """Whether to reduce the whole lattice, and see if its search is quicker than the groups'."""
    return active.count <= LONGEST_HEAD and (
        _reduction_time(active.count, active.relay.parts) < TRIAL * group_time
    )


cdef bint is_too_crowded_for_groups(ActiveSources active, double ratio) noexcept nogil:
    """For a radius so many times the norm of the best vector, whose multiples each head would meet.

    That happens where gains are nearly integers. The whole lattice passes over them, but must first
    be reduced. With several antennas it is dearer still.
    """
    cdef double multiples = _multiples(active, ratio)
    return (
        forced_groups < 0 and active.relay.signals == 1 and active.count <= LONGEST_HEAD
        and multiples > MULTIPLES
        and multiples * MULTIPLE_TIME > _reduction_time(active.count, active.relay.parts)
    )


cdef double time_of_whole(Lattice whole, double radius) noexcept nogil:
    return NODE_TIME * whole.tree_size(0, radius)


cdef Plan _one_head(ActiveSources active, double radius) noexcept nogil:
    """The strongest sources as the only head, or the whole lattice.

    A search of the whole lattice can pass over the many multiples of a very short vector.
    """
    cdef int count = active.count, head = active.head_size(radius)
    if _multiples(active, radius / active.weights[0]) > MULTIPLES:
        head = max(head, min(count, <int>LONGEST_HEAD))
    if head + SHORTEST_TAIL > count:
        return Plan(WHOLE, count, INFINITY)
    return Plan(1, head, INFINITY)


cdef inline double _multiples(ActiveSources active, double ratio) noexcept nogil:
    """Roughly how many a vector has within so many times its norm."""
    return pow(ratio, active.relay.parts / 2.0) * (1 + active.relay.parts)


cdef int _dominant_sources(ActiveSources active, int groups) noexcept nogil:
    """How many sources to share. In a tail, each of them would have many values to try."""
    cdef int reals = active.relay.parts * active.relay.signals, k
    cdef double captured
    for k in reversed(range(min(active.count, <int>MOST_SHARED))):
        captured = squares(&active.directions[k * reals], reals)  # 1 − q of the unit vector
        if groups * captured > DOMINANT * (1 - captured):
            return k + 1
    return 0


cdef double _head_time(
    ActiveSources active, int head, double log_weights, double radius, bint is_whole
) noexcept nogil:
    """To reduce and search a head whose weights have this sum of logarithms."""
    cdef int parts = active.relay.parts, units = unit_count(active.relay.ring), k
    cdef double half = parts / 2.0, width = parts * active.relay.signals
    cdef double ball = log_ball(head, active.relay.ring)
    cdef double excess = log(radius) - log_weights / head  # of the radius over the mean weight
    if is_whole:  # there the radius comes down to the minima
        excess = min(excess, (log(units * head) - ball) / (half * head))
    cdef double widest = 0
    for k in range(1, head):
        widest = max(
            widest, log_ball(k, active.relay.ring) + half * k * (excess + DECAY * half * (head - k))
        )
    cdef double vectors = exp(min(ball + half * head * excess, 500.0)) / units
    cdef double nodes = 10 * exp(min(widest, 500.0)) / units
    cdef double tail = 0 if is_whole else active.count * (30 + width * width)
    return _reduction_time(head, parts) + tail + NODE_TIME * nodes + VECTOR_TIME * vectors


cdef inline double _reduction_time(double size, int parts) noexcept nogil:
    return parts * parts * size * size * (10 + size)
