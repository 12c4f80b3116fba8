"""Polar codes over F_p: the transform, beliefs, and successive cancellation with a list.

With v and w the transforms of the halves of u, the transform of u is (v + multiplier·w, w).
Each level of that recursion has its own multiplier, level 0 being next to the channel.
An input is free, frozen to 0, or a check: a linear function of the inputs before it.
Each call has its own scratch space.

A symbol stands for many points: the integers x, or the ring's elements x + y·u, that have it as
their residue. Its likelihood is the density of the Gaussian noise, summed over them.
"""

cimport cython
from libc.math cimport INFINITY, exp, floor, fmod, isfinite, log, sqrt
from libc.stdint cimport int64_t

from cfnc._kernels.core.base cimport EISENSTEIN, tick
from cfnc._kernels.core.containers cimport HeapEntry, sink
from cfnc._kernels.core.scalars cimport Pair, nearest_element, value_of

import numpy as np


cdef extern from "_belief.h" nogil:
    const double FLOOR "CFNC_FLOOR"

    bint has_wide "cfnc_has_wide"()
    double normalise "cfnc_normalise"(double* belief, int p)
    int believe_first "cfnc_believe_first"(
        bint wide, int p, const double* both, int count, const int64_t* scaled, double* scratch,
        double* beliefs,
    )
    void believe_second "cfnc_believe_second"(
        int p, const double* both, int count, const int64_t* scaled, const int64_t* v,
        double* beliefs, double* sums,
    )

# A path this much less probable than the best is dropped even if the list has room. At each
# decision, that loses the true path with a probability below list_size·p times as much.
cdef double NEGLIGIBLE = 1e-12


@cython.final
cdef class _Transform:
    cdef Py_ssize_t n, p
    cdef int64_t[:, ::1] scaled  # multiplier·w mod p, by level and symbol w

    def __init__(self, Py_ssize_t n, Py_ssize_t p, const int64_t[::1] multipliers):
        if n != 1 << multipliers.shape[0]:
            raise ValueError("the length must be 2 ** len(multipliers)")
        self.n, self.p = n, p
        self.scaled = np.outer(multipliers, np.arange(p, dtype=np.int64)) % p

    cdef inline void merge(
        self, const int64_t* v, const int64_t* w, int64_t* word, int level
    ) noexcept nogil:
        """Write (v + multiplier·w, w) to `word`, whose halves v and w may be."""
        cdef Py_ssize_t j, half = self.n >> (level + 1)
        cdef const int64_t* scaled = &self.scaled[level, 0]
        cdef int64_t total, p = self.p
        for j in range(half):
            total = v[j] + scaled[w[j]]
            word[half + j] = w[j]
            word[j] = total - p if total >= p else total

    cdef void apply(self, int64_t* word, int level) noexcept nogil:
        cdef Py_ssize_t half = self.n >> (level + 1)
        if half > 1:
            self.apply(word, level + 1)
            self.apply(word + half, level + 1)
        self.merge(word, word + half, word, level)

    cdef void undo(self, int64_t* word, int level) noexcept nogil:
        cdef Py_ssize_t j, half = self.n >> (level + 1)
        cdef const int64_t* scaled = &self.scaled[level, 0]
        cdef int64_t rest, p = self.p
        for j in range(half):
            rest = word[j] - scaled[word[half + j]]
            word[j] = rest + p if rest < 0 else rest
        if half > 1:
            self.undo(word, level + 1)
            self.undo(word + half, level + 1)


@cython.final
cdef class _Decoder:
    """Decides the inputs in order, and keeps the most probable sequences of decisions: the paths.

    A subtree reads a belief for each of its symbols and each path that enters it. For each path
    that leaves it, it writes its word, and its origin among those that entered. So paths fork
    without a belief being copied.
    """

    cdef _Transform transform
    cdef Py_ssize_t n, p, list_size, paths
    cdef int64_t work
    cdef int64_t[::1] open_before  # how many inputs before each one are not frozen
    cdef int64_t[::1] check_at  # for each input, the number of its check, or −1
    cdef const int64_t[:, ::1] coefficients  # by input and check

    # There is room for one open subtree of each size, path after path. Beliefs lie in falling
    # order of size, so what `believe_first` overwrites is not yet in use. A sibling's words and
    # origins must last too, so those have a first axis for the side.
    cdef const double* channel  # the root's beliefs
    cdef double[:, ::1] beliefs
    cdef int64_t[:, ::1] words
    cdef int64_t[:, :, ::1] origins  # by side, level and path

    cdef double[::1] weights  # each path's probability, over that of the best
    cdef int64_t[:, :, ::1] sums  # each path's checks so far: at [turn], and the other is scratch
    cdef int turn
    cdef HeapEntry[::1] branches  # each a weight, a path, and the symbol that continues it
    cdef double[::1] scratch
    cdef bint wide  # the processor has the wider registers
    cdef double[::1] factors, evidence  # by symbol, and the logarithm of their product by path

    cdef bint has_genie  # It says that every input is 0, and `doubt` is kept instead
    cdef double[::1] doubt

    def __init__(self, n, p, multipliers, free, checks, coefficients, list_size):
        self.transform = _Transform(n, p, multipliers)
        if list_size < 1:
            raise ValueError(f"the list must hold at least 1 path, not {list_size}")
        self.n, self.p, self.list_size = n, p, list_size
        is_open, check_at = np.zeros(n, bool), np.full(n, -1, np.int64)
        is_open[free] = is_open[checks] = True
        check_at[checks] = np.arange(len(checks))
        self.open_before = np.append(0, np.cumsum(is_open)).astype(np.int64)
        self.check_at = check_at
        self.coefficients = np.mod(coefficients, p, dtype=np.int64, order="C")
        self.beliefs = np.empty((n * list_size + 2, p))
        self.words = np.empty((2, 2 * n * list_size), np.int64)
        self.origins = np.empty((2, len(multipliers) + 1, list_size), np.int64)
        self.weights, self.evidence = np.empty(list_size), np.empty(list_size)
        self.factors = np.empty(n)
        self.sums = np.empty((2, list_size, len(checks)), np.int64)
        self.branches = np.empty(list_size + 1, [("key", "d"), ("item", "i"), ("tag", "i")])
        self.scratch, self.wide = np.zeros(n * p + 3), has_wide()
        self.doubt = np.zeros(n)

    cdef int64_t* run(self, const double* beliefs) except NULL nogil:
        """The codeword of the most probable path."""
        cdef Py_ssize_t j, best = 0
        self.channel, self.paths = beliefs, 1
        self.weights[0] = 1
        for j in range(self.sums.shape[2]):
            self.sums[self.turn, 0, j] = 0
        self.descend(0, 0, 0)
        for j in range(self.paths):
            if self.weights[j] > self.weights[best]:
                best = j
        return self.word(0, self.n, best)

    cdef inline double* belief(self, Py_ssize_t size, Py_ssize_t path) noexcept nogil:
        if size == self.n:
            return <double*>self.channel
        return &self.beliefs[(self.n - 2 * size) * self.list_size + size * path, 0]

    cdef inline int64_t* word(self, int side, Py_ssize_t size, Py_ssize_t path) noexcept nogil:
        return &self.words[side, size * (self.list_size + path)]

    cdef inline bint frozen(self, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        return self.open_before[first] == self.open_before[first + size]

    cdef int descend(self, Py_ssize_t first, int level, int side) except -1 nogil:
        """Decide the subtree whose inputs start at `first`."""
        cdef Py_ssize_t j, path, size = self.n >> level
        cdef int64_t* words = self.word(side, size, 0)
        cdef int64_t* origins = &self.origins[side, level, 0]
        if self.frozen(first, size):
            for j in range(size * self.paths):
                words[j] = 0
            for path in range(self.paths):
                origins[path] = path
        elif size > 1:
            self.split(first, level, words, origins)
        elif self.has_genie:
            self.doubt[first] += root_of_error(self.belief(1, 0), self.p)
            words[0] = origins[0] = 0
        else:
            self.decide(first, words, origins)
        return 0

    cdef inline int split(
        self, Py_ssize_t first, int level, int64_t* words, int64_t* origins
    ) except -1 nogil:
        cdef Py_ssize_t path
        cdef int size = <int>self.n >> level, half = size // 2, p = <int>self.p
        cdef const int64_t* scaled = &self.transform.scaled[level, 0]
        cdef const int64_t* before = &self.origins[0, level + 1, 0]
        cdef const int64_t* after = &self.origins[1, level + 1, 0]
        cdef bint first_frozen = self.frozen(first, half)
        if not first_frozen:
            for path in range(self.paths):
                believe_first(
                    self.wide, p, self.belief(size, path), half, scaled, &self.scratch[0],
                    self.belief(half, path),
                )
                tick(&self.work, half * <int64_t>(2 + p * p // 32))
        self.descend(first, level + 1, 0)

        # Paths differ in how well they explain a frozen half. For the first half, that is told by
        # the sums of the second's beliefs, so its own, which cost p times more, are not needed.
        cdef bint weigh = self.paths > 1 and (first_frozen or self.frozen(first + half, half))
        for path in range(self.paths):
            believe_second(
                p, self.belief(size, before[path]), half, scaled, self.word(0, half, path),
                self.belief(half, path), &self.factors[0],
            )
            if weigh and first_frozen:
                self.evidence[path] = log_product(&self.factors[0], half, 1)
            elif weigh:
                self.evidence[path] = log_product(self.belief(half, path), half, p)
        if weigh:
            self.weigh_evidence()
        self.descend(first + half, level + 1, 1)

        for path in range(self.paths):
            self.transform.merge(
                self.word(0, half, after[path]),
                self.word(1, half, path),
                words + path * size,
                level,
            )
            origins[path] = before[after[path]]
        return 0

    cdef void weigh_evidence(self) noexcept nogil:
        cdef Py_ssize_t path
        cdef double best
        for path in range(self.paths):
            self.evidence[path] += log(self.weights[path])
        best = self.evidence[0]
        for path in range(self.paths):
            best = max(best, self.evidence[path])
        for path in range(self.paths):
            self.weights[path] = exp(self.evidence[path] - best)

    cdef void decide(self, Py_ssize_t index, int64_t* words, int64_t* origins) noexcept nogil:
        """Continue each path by each symbol that input `index` may take, and keep the best."""
        cdef Py_ssize_t path, symbol, j, low = 0, high = self.p, kept = 0
        cdef int64_t check = self.check_at[index]
        cdef HeapEntry* branches = &self.branches[0]
        cdef const double* belief
        cdef double weight, best = 0, bar = -1
        cdef bint is_heap = False
        branches[self.list_size].key = INFINITY  # for `sink`
        for path in range(self.paths):
            belief = self.belief(1, path)
            if check >= 0:
                low = self.sums[self.turn, path, check] % self.p
                high = low + 1
            for symbol in range(low, high):
                weight = self.weights[path] * belief[symbol]
                if weight <= bar:
                    continue
                best = max(best, weight)
                bar = max(bar, NEGLIGIBLE * best)
                if kept < self.list_size:
                    branches[kept] = HeapEntry(weight, <int>path, <int>symbol)
                    kept += 1
                    continue
                if not is_heap:
                    for j in range(kept // 2 - 1, -1, -1):
                        sink(branches, kept, j, branches[j])
                    is_heap = True
                if weight > branches[0].key:
                    sink(branches, kept, 0, HeapEntry(weight, <int>path, <int>symbol))
                bar = max(bar, branches[0].key)

        self.paths = 0
        for j in range(kept):
            if not branches[j].key < NEGLIGIBLE * best:
                path, self.paths = self.paths, self.paths + 1
                self.weights[path] = branches[j].key / best
                words[path], origins[path] = branches[j].tag, branches[j].item
        for path in range(self.paths):
            for j in range(self.sums.shape[2]):
                self.sums[1 - self.turn, path, j] = (
                    self.sums[self.turn, origins[path], j]
                    + self.coefficients[index, j] * words[path]
                )
        self.turn = 1 - self.turn


cdef double log_product(const double* factors, Py_ssize_t count, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0, product = 1
    for j in range(count):
        product *= factors[j * stride]
        if product < FLOOR:
            total += log(product)
            product = 1
    return total + log(product)


cdef double root_of_error(const double* belief, Py_ssize_t p) noexcept nogil:
    """√Pr(the most probable symbol is the wrong one)."""
    cdef Py_ssize_t symbol, best = 0
    cdef double rest = 0
    for symbol in range(1, p):
        if belief[symbol] > belief[best]:
            best = symbol
    for symbol in range(p):
        rest += belief[symbol] if symbol != best else 0
    return sqrt(rest)


def transform(const int64_t[:, ::1] inputs, p, multipliers):
    """The codeword of each row of `inputs`."""
    cdef _Transform code = _Transform(inputs.shape[1], p, multipliers)
    words = np.mod(inputs, p, dtype=np.int64)
    cdef int64_t[:, ::1] view = words
    cdef Py_ssize_t block
    with nogil:
        for block in range(view.shape[0]):
            code.apply(&view[block, 0], 0)
    return words


def decode(const double[:, :, ::1] beliefs, multipliers, free, checks, coefficients, list_size):
    """All inputs of each block, from its beliefs `(n, p)`.

    `free` and `checks` list inputs. Check c is the sum of `coefficients[i, c]` times input i, over
    the inputs before it.
    """
    cdef Py_ssize_t block, j, n = beliefs.shape[1]
    cdef _Decoder decoder = _Decoder(
        n, beliefs.shape[2], multipliers, free, checks, coefficients, list_size
    )
    inputs = np.empty((beliefs.shape[0], n), np.int64)
    cdef int64_t[:, ::1] view = inputs
    cdef const int64_t* word
    with nogil:
        for block in range(beliefs.shape[0]):
            word = decoder.run(&beliefs[block, 0, 0])
            for j in range(n):
                view[block, j] = word[j]
            decoder.transform.undo(&view[block, 0], 0)
    return inputs


def doubt(const double[:, :, ::1] beliefs, multipliers):
    """For each input, Σ √Pr(its decision is wrong), given the true inputs before it.

    The sum is over blocks in which the zero word was sent. The channel is symmetric, so that word
    stands for all.
    """
    cdef Py_ssize_t block, n = beliefs.shape[1]
    cdef _Decoder decoder = _Decoder(
        n, beliefs.shape[2], multipliers, np.arange(n), [], np.zeros((n, 0), np.int64), 1
    )
    decoder.has_genie = True
    with nogil:
        for block in range(beliefs.shape[0]):
            decoder.run(&beliefs[block, 0, 0])
    return np.array(decoder.doubt)


cdef struct Noise:
    Py_ssize_t p
    double variance  # in each real dimension
    double decay  # exp(−1/variance)
    int64_t work


cdef Noise noise_of(Py_ssize_t p, double variance, double period):
    if not variance >= 0:
        raise ValueError(f"the noise variance must not be negative, and is {variance}")
    # In double precision, wrapped noise is a point below this range and uniform above it.
    variance = min(max(variance, 1e-300), 4 * period * period)
    return Noise(p, variance, exp(-1 / variance), 0)


cdef inline double fold(double value, double period) except? -1 nogil:
    if 0 <= value <= period:
        return value
    if not isfinite(value):
        raise ValueError("the received values must be finite")
    return fmod(value, period) + (period if value < 0 else 0)


cdef inline double offset_of(double value) noexcept nogil:
    """From the nearest integer to `value`."""
    return min(max(value - floor(value + 0.5), -0.5), 0.5)


cdef inline int add_line(Noise* noise, double* belief, double value) except -1 nogil:
    """Add the densities at the integers, over that of the nearest, outwards from there."""
    cdef Py_ssize_t p = noise.p, symbol, side, direction, points = 0
    cdef Py_ssize_t nearest = <Py_ssize_t>floor(value + 0.5) % p
    cdef double weight, ratio, decay = noise.decay, offset = offset_of(value)
    belief[nearest] += 1
    for side in range(2):
        direction, symbol = 2 * side - 1, nearest
        # The ratio of successive densities falls by the same factor at each step.
        weight = ratio = exp((direction * offset - 0.5) / noise.variance)
        while weight > FLOOR:
            symbol += direction
            symbol = p - 1 if symbol < 0 else 0 if symbol == p else symbol
            belief[symbol] += weight
            ratio *= decay
            weight *= ratio
            points += 1
    return tick(&noise.work, 2 + points // 4)


def as_beliefs(likelihoods):
    """Turn likelihoods `(blocks, n, p)` of a moderate size into beliefs, in place."""
    cdef double[:, :, ::1] view = likelihoods
    cdef Py_ssize_t block, j
    with nogil:
        for block in range(view.shape[0]):
            for j in range(view.shape[1]):
                normalise(&view[block, j, 0], <int>view.shape[2])
    return likelihoods


def on_line(const double[::1] received, Py_ssize_t p, double variance):
    """The belief for each real value, as a row. The integer x stands for the symbol x mod p."""
    cdef Noise noise = noise_of(p, variance, p)
    beliefs = np.zeros((received.shape[0], p))
    cdef double[:, ::1] view = beliefs
    cdef Py_ssize_t j
    with nogil:
        for j in range(received.shape[0]):
            add_line(&noise, &view[j, 0], fold(received[j], p))
            normalise(&view[j, 0], <int>p)
    return beliefs


@cython.final
cdef class _Plane:
    """A ring as rows of constant y, each of which is the line again, shifted and further away.

    The Gaussian integers' rows are all alike. The Eisenstein integers have two kinds: the odd rows
    are half a step to the side, and every second row is a whole step further.
    """

    cdef Noise noise
    cdef int kinds
    cdef double height  # of u
    cdef int64_t root
    cdef double[:, ::1] lines  # by kind, the densities along a row
    cdef double[2] gaps  # by kind, the squared distance along a row to its nearest point

    def __init__(self, Py_ssize_t p, double variance, u, root):
        self.noise = noise_of(p, variance / 2, sqrt(p))
        self.kinds, self.height, self.root = 2 if u.real else 1, u.imag, root % p
        self.lines = np.empty((self.kinds, p))

    cdef int add(self, double* belief, double real, double imaginary) except -1 nogil:
        """Add the densities, over that of the nearest point, which is in one of two rows."""
        cdef Py_ssize_t kind, side, symbol, p = self.noise.p
        # In either ring, 2p rows make a period.
        cdef double across = fold(real, p), up = fold(imaginary / self.height, 2 * p)
        for kind in range(self.kinds):
            for symbol in range(p):
                self.lines[kind, symbol] = 0
            add_line(&self.noise, &self.lines[kind, 0], across + 0.5 * kind)
            self.gaps[kind] = offset_of(across + 0.5 * kind) ** 2
        cdef int64_t y, below = <int64_t>up
        cdef double least = min(self.squared_gap(up, below), self.squared_gap(up, below + 1))
        # Beyond this squared distance, a row has no point that counts.
        cdef double peak, reach = least - 2 * log(FLOOR) * self.noise.variance
        for side in range(2):
            y = below + side
            while ((up - y) * self.height) ** 2 <= reach:
                peak = exp((least - self.squared_gap(up, y)) / (2 * self.noise.variance))
                if peak > FLOOR:
                    self.add_row(belief, y, peak)
                y += 2 * side - 1
                tick(&self.noise.work, 2 + p // 16)
        return 0

    cdef inline double squared_gap(self, double up, int64_t y) noexcept nogil:
        return self.gaps[y & (self.kinds - 1)] + ((up - y) * self.height) ** 2

    cdef inline void add_row(self, double* belief, int64_t y, double peak) noexcept nogil:
        cdef int64_t x, p = self.noise.p, kind = y & (self.kinds - 1)
        cdef int64_t shift = (y % p * self.root + (self.kinds - 1) * ((y - kind) // 2)) % p
        cdef const double* line = &self.lines[kind, 0]
        shift += p if shift < 0 else 0
        for x in range(p - shift):
            belief[shift + x] += peak * line[x]
        for x in range(shift):
            belief[x] += peak * line[p - shift + x]


def in_plane(const double[:, ::1] received, p, variance, u, root):
    """The belief for each pair of real and imaginary parts. x + y·u stands for x + y·root mod p.

    `variance` is the mean square of the complex noise.
    """
    cdef _Plane plane = _Plane(p, variance, u, root)
    beliefs = np.zeros((received.shape[0], p))
    cdef double[:, ::1] view = beliefs
    cdef Py_ssize_t j
    with nogil:
        for j in range(received.shape[0]):
            plane.add(&view[j, 0], received[j, 0], received[j, 1])
            normalise(&view[j, 0], <int>view.shape[1])
    return beliefs


def nearest_eisenstein(const double[:, ::1] points):
    """The Eisenstein integer that is nearest to each point. Both have a row of two parts."""
    found = np.empty((points.shape[0], 2))
    cdef double[:, ::1] parts = found
    cdef Pair element
    cdef Py_ssize_t i
    with nogil:
        for i in range(points.shape[0]):
            element = nearest_element(Pair(points[i, 0], points[i, 1]), EISENSTEIN)
            element = value_of(element, EISENSTEIN)
            parts[i, 0], parts[i, 1] = element.re, element.im
    return found
