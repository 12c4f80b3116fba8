cimport cython

from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.passes cimport Gain
from cfnc._kernels.core.relay cimport RelayChannel
from cfnc._kernels.core.scalars cimport Pair, Scalar, square
from cfnc._kernels.lattice.lll cimport Lattice

# The source with the k-th largest gain h, where f_k = 1/P + Σ_{j≤k} |h_j|².
cdef struct Level:
    Pair gain
    Pair slope  # h / f_{k−1}: times s = Σ_{j<k} conj(h_j) a_j, it is the level's centre
    double weight  # f_{k−1} / f_k
    double tail  # 1/f_k − 1/f_L: times |s|², it is what ending in zeros after this level adds
    double power  # |h|²
    int source

cdef struct Factors:
    Level* levels
    int depth  # levels known so far
    double reached  # f at the deepest of them, which is 1/P while there is none
    double total  # f_L
    double besides_largest  # f_L less the largest power


@cython.final
cdef class RankOneLDL(Workspace):
    cdef RelayChannel relay
    cdef Factors known
    cdef Gain* _ranked

    cdef int start(self) except -1 nogil
    cdef int deepen(self) except -1 nogil
    cdef double _rank(self, int depth) noexcept nogil


@cython.final
cdef class ActiveSources(Workspace):
    cdef RelayChannel relay
    cdef int count
    cdef Gain* ranked  # the sources, strongest first. The arrays below are in this order
    cdef double* directions  # each has an entry for each of the relay's signals
    cdef double* slopes  # times Σ a·w over the levels above, it is a level's centre
    cdef double* weights
    cdef bint factored  # false if the SNR is too high for the weights and slopes to be trusted
    cdef double margin  # a factor that covers their rounding

    cdef double* _upper  # C = Uᴴ·D·U, with the levels so far
    cdef double* _diagonal
    cdef double* _noise_upper  # and with none
    cdef double* _noise_diagonal
    cdef Gain* _moved
    cdef int _whole  # the size of G if it was factored as it stands, with no slopes; or else 0
    cdef bint _has_tail  # the factors are those for a head and a tail

    cdef int choose(self, double bound, const char* allowed, double faint) except -1 nogil
    cdef int rank(self, double bound, const char* allowed, double faint) except -1 nogil
    cdef int factor(self) except -1 nogil
    cdef int rearrange(self, const int* places, int count) except -1 nogil
    cdef int _factor(self, int head) except -1 nogil
    cdef int whiten(self, const int* places, int count, double* whitened) except -1 nogil
    cdef double log_gain(self, int count) noexcept nogil
    cdef int head_size(self, double radius) noexcept nogil
    cdef int write(self, Lattice lattice, int head) except -1 nogil
    cdef int copy_noise(self, ActiveSources other) except -1 nogil
    cdef void arrange(self, ActiveSources other, const int* ranks, int count) noexcept nogil
    cdef double log_gain_of_head(self, int head) except? -1 nogil
    cdef int write_group(self, Lattice lattice, int shared, int head, int groups) except -1 nogil


cdef inline bint has_factors(RelayChannel relay) noexcept nogil:
    """Whether the received SNR is low enough for the factors, which lose that many ulps."""
    return relay.energy < 1e10 * relay.noise


cdef inline void set_source(Level* level, int source, Scalar gain) noexcept nogil:
    level.source, level.power = source, square(gain)
    if Scalar is double:
        level.gain.re = gain
    else:
        level.gain = gain


cdef inline void add_levels(Factors* factors, int depth, double rest, Scalar _kind) noexcept nogil:
    """Work out the levels up to `depth`, whose sources are set. `rest` is the others' energy."""
    cdef int first = factors.depth, k
    cdef double before = factors.reached, inverse = 1 / before, inverse_total
    cdef Level* level
    for k in reversed(range(first, depth)):  # from the far end: a difference would cancel
        level = &factors.levels[k]
        level.tail, rest = rest, rest + level.power
        if k == 0:
            factors.total, factors.besides_largest = before + rest, before + level.tail
    inverse_total = 1 / factors.total
    for k in range(first, depth):
        level = &factors.levels[k]
        level.slope.re = level.gain.re * inverse
        if Scalar is Pair:
            level.slope.im = level.gain.im * inverse
        inverse = 1 / (before + level.power)
        level.weight = before * inverse
        level.tail *= inverse * inverse_total
        before += level.power
    factors.depth, factors.reached = depth, before


cdef inline double unit_cost(const Factors* factors, int k) noexcept nogil:
    """The cost of level k's unit vector: minus its signal over noise and interference."""
    cdef double power = factors.levels[k].power
    return -power / (
        factors.total - power if 2 * power <= factors.total else factors.besides_largest
    )
