"""A fast path: a short list at a relay with a few real gains, in arrays on the stack.

There it takes longer to load a relay and to keep a `Shortlist` than to search. The factors and the
tree are those of `ChannelTree`, and so is the list, to the last bit. A list of one vector mostly
needs no tree: see scalings.h.
"""

from libc.math cimport INFINITY, copysign
from libc.stdint cimport int64_t

from cfnc._fp cimport search_small
from cfnc._kernels.core.base cimport Term, nearest
from cfnc._kernels.core.margins cimport BOUND_MARGIN, FACTOR_MARGIN
from cfnc._kernels.core.paths cimport BEST_SCALING, NEVER, SMALL_REAL_LIST, count_use, use_of
from cfnc._kernels.core.ranking cimport rank_few
from cfnc._kernels.core.relay cimport DELICATE_SNR, cost_of_norm
from cfnc._kernels.core.small_list cimport clear_small, free_slot, keep_small
from cfnc._kernels.lattice.ldl cimport Factors, Level, add_levels, set_source, unit_cost

cdef extern from "scalings.h" nogil:
    double best_scaling "cfnc_best_scaling"(
        const double* gains, int count, double noise, double total, double margin
    )


cdef bint list_small_real(
    const double* gains, int sources, double noise, double most_snr, bint simd, SmallList* found
) noexcept nogil:
    """Fill a list whose `length` and `limit` are set. False if `ChannelTree` must do so.

    The limit is 0 or less, and the received SNR `most_snr` is DELICATE_SNR or less.
    """
    cdef Level levels[SMALL_REAL_SOURCES]
    cdef Factors factors = Factors(&levels[0], 0, noise, 0, 0)
    cdef double margin = 1 + BOUND_MARGIN + FACTOR_MARGIN * <double>DELICATE_SNR
    cdef double scaling = 0, cost
    cdef int k
    if found.length > SMALL_REAL_LENGTH or is_too_long(found.length, sources):
        return False
    if use_of(SMALL_REAL_LIST) == NEVER or not 1e-100 < noise < 1e100:
        return False
    if sources == 3:  # the commonest sizes are compiled apart, so that their loops unroll
        found.total = _factor(gains, 3, &factors)
    elif sources == 4:
        found.total = _factor(gains, 4, &factors)
    else:
        found.total = _factor(gains, sources, &factors)
    if not (found.total < most_snr * noise and levels[sources - 1].power > 1e-100):
        return False
    count_use(SMALL_REAL_LIST)
    clear_small(found)
    if simd and found.length == 1 and use_of(BEST_SCALING) != NEVER:
        scaling = best_scaling(gains, sources, noise, found.total, margin)
    if scaling and _keep_rounded(&factors, sources, scaling, found):
        count_use(BEST_SCALING)
        return True
    for k in range(min(found.length, sources)):
        cost = unit_cost(&factors, k)
        if not cost < found.limit:
            break
        free_slot(found)[0] = Term(1, 0, levels[k].source)
        keep_small(found, cost, 1)
    search_small(levels, sources, found)
    return True


cdef inline double _factor(const double* gains, int sources, Factors* factors) noexcept nogil:
    """Returns 1/P + ‖h‖², summed as `RelayChannel` does, or infinity for gains out of range."""
    cdef int ranks[SMALL_REAL_SOURCES]
    cdef double noise = factors.reached, energy = 0
    cdef int k
    for k in range(sources):
        energy += gains[k] * gains[k]
    if not energy < 1e100:
        return INFINITY
    rank_few(gains, sources, ranks)
    for k in range(sources):
        set_source[double](&factors.levels[ranks[k]], k, gains[k])
    add_levels[double](factors, sources, 0, 0)
    return noise + energy


cdef inline bint _keep_rounded(
    const Factors* factors, int sources, double scaling, SmallList* found
) noexcept nogil:
    """Keep round(scaling·h), as the tree would weigh it. False if a unit vector is as good."""
    cdef const Level* levels = factors.levels
    cdef Term* terms = free_slot(found)
    cdef double sums[SMALL_REAL_SOURCES]
    cdef double costs[SMALL_REAL_SOURCES]
    cdef double b = copysign(scaling, levels[0].gain.re), x = nearest(b * levels[0].gain.re)
    cdef double unit = unit_cost(factors, 0), error, cost
    cdef int last = 0, k  # the entries shrink with the gains, so the zeros come after `last`
    terms[0] = Term(<int64_t>x, 0, levels[0].source)
    sums[0], costs[0] = levels[0].gain.re * x, x * x * levels[0].weight
    for k in range(1, sources):
        x = nearest(b * levels[k].gain.re)
        error = x - sums[k - 1] * levels[k].slope.re
        sums[k] = sums[k - 1] + levels[k].gain.re * x
        costs[k] = costs[k - 1] + levels[k].weight * error * error
        terms[k] = Term(<int64_t>x, 0, levels[k].source)
        last += terms[k].x != 0
    if last == 0:
        terms[0].x, cost = 1, unit
    else:
        cost = cost_of_norm(costs[last] + sums[last] * sums[last] * levels[last].tail)
        if not cost < unit:
            return False
    if cost < found.limit:
        keep_small(found, cost, last + 1)
    return True
