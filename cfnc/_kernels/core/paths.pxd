from libc.stdint cimport int64_t

cpdef enum Path:
    TABLEAU  # the selection among a few relays
    SMALL_REAL_LIST  # a short list at a relay with a few real gains
    BEST_SCALING  # the best vector of a few real gains, with no tree. It needs AVX2
    SMALL_RECEIVER  # exact integer forcing for a few real sources
    AIMED_SEARCH  # a search for one useful equation, in place of a relay's whole list
    COMBINED_FUNCTIONALS  # many nodes of an exchange search, expanded at once
    ETA_UPDATES  # exchanges in product form, with no elimination
    DISTANCE_LABELS  # distances to the relays with room, which steer the searches for the rate
    FLOOR_LEAPS  # a guess at the rate, where each rise of the floor takes a long search
    BACKWARD_SEARCH  # from an exchange search's goals, in step with it
    NETWORK_PARTS  # sets of relays that a failed search has split off, which later ones avoid
    NODE_BLOCKS  # a tree's nodes, many at once and in single precision
    BLOCK_REDUCTION  # BKZ before a search
    SCOUTING  # a pruned search that finds the radius for the exact one
    SOURCE_GROUPS  # a small lattice for each of two or more groups of sources
    RISING_EFFORT  # the rate of hard lattices, with proofs at the bottleneck's relays alone

cpdef enum Use:
    NEVER
    AS_MEASURED  # wherever the benchmarks have found it faster
    ALWAYS  # wherever it is valid

cdef struct Switches:
    Use uses[32]  # by path
    int64_t counts[32]
    bint counting  # off outside tests, since threads would fight over the counts

cdef Switches switches


cdef inline Use use_of(Path path) noexcept nogil:
    return switches.uses[<int>path]


cdef inline void count_use(Path path) noexcept nogil:
    """Note that the path has been taken to its end."""
    if switches.counting:
        switches.counts[<int>path] += 1
