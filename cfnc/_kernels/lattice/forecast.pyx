"""Estimates how long a search will still take, and tells the call's `Watch`.

It only decides about a warning. No result depends on it.
"""

cimport cython
from libc.math cimport ceil, floor, fmod, sqrt
from libc.string cimport memcpy

from cfnc._kernels.core.base cimport clock, grow, tick
from cfnc._kernels.lattice.levels cimport centre_at

from cfnc._kernels.core.base import this_thread

cdef enum:
    SAMPLES = 64  # nodes that stand for a level of the tree

cdef double SECONDS_BETWEEN_NOTES = 0.1
cdef double GOLDEN = 0.6180339887498949  # its multiples spread evenly, as random numbers would


@cython.final
cdef class Forecast(Workspace):
    def __cinit__(self):
        self.own(&self._samples)

    cdef double _elapsed(self) noexcept nogil:
        """Read the clock, and return the seconds of the present search."""
        cdef double now = clock()
        if self._started == 0:
            self._started, self._clock, self._sized_at = now, now, 0
        self._spent += now - self._clock
        self._clock = now
        return now - self._started

    cdef int time_tree(self, Subtree tree, double nodes) except -1 nogil:
        """A search of this tree has met so many nodes."""
        cdef double elapsed = self._elapsed()
        if self._spent < SECONDS_BETWEEN_NOTES:
            return 0
        if elapsed >= 1.5 * self._sized_at:  # the radius may have shrunk since
            self._size, self._sized_at = self._count_nodes(tree) / tree.symmetry, elapsed
        return self.time_share(nodes / self._size if self._size > nodes else UNKNOWN)

    cdef int time_share(self, double share) except -1 nogil:
        """A search has done about this share of its work, which may be UNKNOWN."""
        cdef double elapsed = self._elapsed()
        if self._spent < SECONDS_BETWEEN_NOTES:
            return 0
        cdef double whole = 2 * elapsed if share == UNKNOWN else elapsed / share
        with gil:
            watch = getattr(this_thread, "watch", None)
            lattices, spent, self.lattices, self._spent = self.lattices, self._spent, 0, 0
            if watch is not None:
                watch.note(lattices, spent, (1 + self.repeats) * whole - elapsed)
        return 0

    cdef double _count_nodes(self, Subtree tree) except -1 nogil:
        """Estimate the nodes of the tree.

        This is Knuth's estimate, with a population in place of his one path. Each level's children
        are counted, and an even sample of them goes on. Sample 0 always follows the known vector,
        and stands only for itself: most of a tree may hang from that one path.
        """
        cdef const TreeLevels* levels = &tree.levels
        cdef Py_ssize_t width = levels.count + 1  # the coordinates, and then the length
        self._samples = <double*>grow(
            self._samples, &self._capacity, 2 * (SAMPLES + 1) * width, sizeof(double)
        )
        cdef double* parents = self._samples
        cdef double* children = &self._samples[(SAMPLES + 1) * width]
        cdef double centres[SAMPLES + 1]
        cdef double lowest[SAMPLES + 1]
        cdef double masses[SAMPLES + 1]  # how many nodes a sample's children stand for
        cdef double total = 0, each = 0, nodes, spare, reach, values, position, known, value
        cdef int alive = 0, k, i, j
        parents[width - 1] = 0
        for k in reversed(range(levels.count)):
            known, nodes = tree.known[k] if tree.known != NULL else 0, 0
            for i in range(alive + 1):
                centres[i] = centre_at(levels, &parents[i * width], k, k + 1, levels.count)
                spare = tree.radius - parents[(i + 1) * width - 1] if k < tree.root else 0
                reach = sqrt(max(spare, 0.0) / levels.weights[k])
                lowest[i] = ceil(centres[i] - reach)
                values = floor(centres[i] + reach) - lowest[i] + 1
                masses[i] = each * values if i else max(values - 1, 0.0)
                nodes += masses[i]
            total += nodes
            if not total < 1e200:
                break
            _extend(children, parents, levels, k, known, centres[0])
            i, position = 0, nodes / SAMPLES * (0.001 + 0.998 * fmod((k + 1) * GOLDEN, 1))
            for j in range(1, SAMPLES + 1 if nodes else 0):
                while position >= masses[i] and i < alive:
                    position -= masses[i]
                    i += 1
                value = lowest[i] + floor(position / (each if i else 1))
                value += i == 0 and value >= known
                _extend(&children[j * width], &parents[i * width], levels, k, value, centres[i])
                position += nodes / SAMPLES
            alive, each = SAMPLES if nodes else 0, nodes / SAMPLES
            parents, children = children, parents
            tick(&self.work, SAMPLES * (width - k) // 16)
        return total


cdef inline void _extend(
    double* child, const double* parent, const TreeLevels* levels, int k, double value,
    double centre,
) noexcept nogil:
    memcpy(&child[k + 1], &parent[k + 1], (levels.count - k) * sizeof(double))
    child[k] = value
    child[levels.count] += levels.weights[k] * (value - centre) ** 2
