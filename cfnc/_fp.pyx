"""Algorithm 1: the Fincke-Pohst enumeration of a lattice's short vectors.

Each level tries its values outwards from its centre, and the radius may shrink with each vector
(Schnorr and Euchner). `ChannelTree` stands on the closed-form factors of one antenna, where a
centre is one running sum. `LatticeTree` stands on any reduced basis. See docs/lattices.md.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy

from cfnc._kernels.core.base cimport (
    EISENSTEIN, GAUSSIAN, INTEGERS, Vector, grow, imag_of_u, nearest, real_of_u, squared_size, tick,
    unit_count,
)
from cfnc._kernels.core.margins cimport DELICATE_TREE_MARGIN, TREE_MARGIN
from cfnc._kernels.core.paths cimport ALWAYS, NEVER, NODE_BLOCKS, count_use, use_of
from cfnc._kernels.core.relay cimport cost_of_norm, norm_of_cost
from cfnc._kernels.core.scalars cimport (
    Scalar, conjugate, multiplied, number, plus, square, value_of,
)
from cfnc._kernels.core.shortlist cimport append_unit, offer
from cfnc._kernels.core.small_list cimport SMALL_REAL_SOURCES, free_slot, keep_small
from cfnc._kernels.lattice.active cimport unit_cost
from cfnc._kernels.lattice.filters cimport FINISHED, FOUND, PAUSED, Halt
from cfnc._kernels.lattice.forecast cimport Subtree, begin_search
from cfnc._kernels.lattice.levels cimport (
    centre_at, first_value, levels_from, next_value, reaches_nonzero,
)

cdef enum:
    SIEVE_FROM = 11  # with fewer sources, a subtree costs less than ruling it out
    ENTRIES_BETWEEN_POLLS = 4096  # values of the first non-zero entry
    BLOCKS_FROM = 20  # levels; a lower tree has too few nodes for each leaf
    CROWD = 30000  # completions of one outer part, which the blocks would all meet
    HIGHEST_FLOOR = 16  # levels below the blocks, which are searched again for each of their leaves
    NODES_BETWEEN_POLLS = 4096
    LONG_SEARCH = 100000  # nodes, from which a search is timed

# What `ChannelTree` has, for a few real gains whose levels are all known.
cdef struct SmallTree:
    const Level* levels
    int depth
    SmallList* found
    double radius
    Node nodes[SMALL_REAL_SOURCES]

ctypedef SmallTree* SmallTreePointer

# The search is compiled for each.
ctypedef fused Tree:
    ChannelTree
    SmallTreePointer


@cython.final
cdef class ChannelTree(Workspace):
    def __cinit__(self, RelayChannel relay):
        self.relay = relay
        self.ldl = RankOneLDL(relay)
        self.sieve, self.forecast = Sieve(relay), Forecast()
        self.nodes = <Node*>self.take(relay.max_sources, sizeof(Node))
        self.terms = <Term*>self.take(relay.max_sources, sizeof(Term))

    cdef int search(self, Shortlist* found, bint primitive) except -1 nogil:
        """Offer the empty `found` all that it would keep, each as any of its unit multiples.

        With `primitive`, multiples by larger integers may be left out.
        """
        cdef const Level* levels = self.ldl.known.levels
        cdef int sources = self.relay.sources, top
        cdef double entry, largest
        self.found, self.primitive = found, primitive
        self.ldl.start()
        self.forecast.lattices += 1
        begin_search(self.forecast)
        for top in range(min(found.wanted, sources)):
            if top == self.ldl.known.depth:
                self.ldl.deepen()
            if not append_unit(found, unit_cost(&self.ldl.known, top), levels[top].source):
                break
        self.margin = 1 + (DELICATE_TREE_MARGIN if self.relay.delicate else TREE_MARGIN)
        self.radius = self.margin * norm_of_cost(found.limit)

        # `top` is the level of the first non-zero entry.
        top, largest = 0, fabs(levels[0].gain.re)
        if levels[0].weight > self.radius:
            return 0
        if self.relay.ring == INTEGERS and found.limit <= 0 and sources >= SIEVE_FROM:
            self.sieve.start(largest, self.radius)
            entry = self.sieve.next_entry(self.radius)
            while entry:
                _descend[ChannelTree, double](self, 0, entry, entry, 0, 0)
                entry = self.sieve.next_entry(self.radius)
            top = 1 if self.sieve.allows_zero else sources
        # Below q = 1, a vector that is zero at the two largest gains is a unit vector. And the
        # best of all is not zero at the largest.
        while top < (sources if found.limit > 0 else min(sources, found.wanted, 2)):
            if not self._from_level(top):
                break
            top += 1
        return 0

    cdef int _from_level(self, int top) except -1 nogil:
        """Search the vectors that start at `top`. Returns 0 if none can, here or deeper."""
        cdef const Level* level = &self.ldl.known.levels[top]
        cdef Ring ring = self.relay.ring
        cdef double x = 1, y = 0
        if top == self.ldl.known.depth:
            self.ldl.deepen()
        if level.weight > self.radius:  # and weights grow with depth
            return 0
        if ring == INTEGERS:
            _descend[ChannelTree, double](self, top, x, INFINITY, 0, 0)
            return 1
        # One sector of the plane, so that no unit multiples are met.
        while level.weight * squared_size(x, y, ring) <= self.radius:
            _descend[ChannelTree, Pair](self, top, x, INFINITY, y, Pair(0, 0))
            y += 1
            x = y + 1 if ring == EISENSTEIN else 1
        return 1


cdef int search_small(const Level* levels, int depth, SmallList* found) noexcept nogil:
    """`ChannelTree.search` for primitive vectors below q = 1. `found` has the unit vectors."""
    cdef SmallTree tree
    cdef int top
    tree.levels, tree.depth, tree.found = levels, depth, found
    tree.radius = (1 + TREE_MARGIN) * norm_of_cost(found.limit)
    for top in range(min(depth - 1, found.length, 2)):
        _descend[SmallTreePointer, double](&tree, top, 1, INFINITY, 0, 0)
    return 0


cdef inline int _descend(
    Tree tree, int top, double x, double last_x, double y, Scalar _kind
) except -1 nogil:
    """Search the vectors that start at level `top` with x + y·u, for x from `x` to `last_x`.

    Most levels have only one value within the radius. So a level is noted as pending if it may have
    another, and a finished branch goes straight back to the last of those.
    """
    cdef const Level* levels
    cdef Node* nodes = tree.nodes
    cdef Ring ring = INTEGERS
    cdef Py_ssize_t k, depth, pending
    cdef double radius = tree.radius, cost, cost_after, norm
    cdef bint is_new = x != 1 or y != 0  # the unit vectors were offered already
    cdef Scalar s
    if Tree is ChannelTree:
        levels, depth, ring = tree.ldl.known.levels, tree.ldl.known.depth, tree.relay.ring
    else:
        levels, depth = tree.levels, tree.depth
    while True:
        cost = (x * x if Scalar is double else squared_size(x, y, ring)) * levels[top].weight
        if cost > radius or x > last_x:
            return 0
        k = pending = top
        nodes[k].x, nodes[k].y, s = x, y, number(0, _kind)
        while True:
            # Here the entries down to level k are set, and they cost `cost`, within the radius.
            # A vector is met at its last non-zero entry.
            s = _add_entry(s, &nodes[k], &levels[k], ring)
            norm = cost + square(s) * levels[k].tail
            if norm <= radius and is_new and (nodes[k].x != 0 or nodes[k].y != 0):
                _leaf(tree, levels, top, <int>k, norm)
                radius = tree.radius
            is_new, k = True, k + 1
            if Tree is ChannelTree:
                if k == depth and depth < tree.relay.sources:
                    tree.ldl.deepen()
                    depth = tree.ldl.known.depth
            if k < depth and _enter(&nodes[k], &levels[k], s, &cost, radius, ring):
                nodes[k].pending = pending
                cost_after = _next_cost(&nodes[k], levels[k].weight, ring, _kind)
                pending = k if cost_after <= radius else pending
                continue
            if Tree is ChannelTree:
                tick(&tree.work, 4)
            while pending != top:
                k = pending
                pending = nodes[k].pending
                if _advance(&nodes[k], levels[k].weight, &cost, radius, ring, _kind):
                    cost_after = _next_cost(&nodes[k], levels[k].weight, ring, _kind)
                    pending = k if cost_after <= radius else pending
                    s = (<Scalar*>&nodes[k].sum)[0]  # a real one is the first of the pair
                    break
            else:
                break
        x += 1
        if Tree is ChannelTree:
            if <int64_t>x % ENTRIES_BETWEEN_POLLS == 0:
                _time_first_level(tree, x, y, sqrt(radius / levels[top].weight))


cdef inline Scalar _add_entry(
    Scalar s, const Node* node, const Level* level, Ring ring
) noexcept nogil:
    """s + conj(h)·a."""
    if Scalar is double:
        return s + level.gain.re * node.x
    else:
        return plus(s, conjugate(level.gain), value_of(Pair(node.x, node.y), ring))


cdef inline bint _enter(
    Node* node, const Level* level, Scalar s, double* cost, double radius, Ring ring
) noexcept nogil:
    """Set a level to its first value. False if it has none, or it and all below it must stay zero.

    Deeper levels have centres nearer zero and larger weights, so if a first non-zero entry is
    too dear here, it is too dear there.
    """
    cdef double weight = level.weight, error, rows
    cdef bint in_reach
    node.above = cost[0]
    if Scalar is double:
        node.sum.re, node.y, node.x_centre = s, 0, s * level.slope.re
        error = first_value(&node.x, &node.x_step, node.x_centre)
        cost[0] = node.above + weight * error * error
        error = fabs(node.x_centre) - max(fabs(node.x), 1.0)  # of the nearest value but zero
        return node.above + weight * error * error <= radius
    else:
        node.sum, node.centre = s, multiplied(s, level.slope)
        rows = node.centre.im if ring == GAUSSIAN else node.centre.im / imag_of_u(ring)
        in_reach = reaches_nonzero(weight, weight * square(node.centre), radius - node.above)
        error = first_value(&node.y, &node.y_step, rows)
        if in_reach & _begin_row(node, weight, imag_of_u(ring) * error, cost, radius, ring):
            return True
        # Over the Eisenstein integers, the nearest element need not be in the nearest row.
        return ring == EISENSTEIN and in_reach and _next_row(node, weight, cost, radius, ring)


cdef inline double _next_cost(
    const Node* node, double weight, Ring ring, Scalar _kind
) noexcept nogil:
    """None of a level's later values costs less."""
    cdef double error = node.x + node.x_step - node.x_centre, across
    if Scalar is double:
        return node.above + weight * error * error
    else:
        across = square(imag_of_u(ring) * (node.y + node.y_step) - node.centre.im)
        if ring == GAUSSIAN:  # there all rows have the same best x
            across += square(nearest(node.x_centre) - node.x_centre)
        return min(node.y_cost + weight * error * error, node.above + weight * across)


cdef inline bint _advance(
    Node* node, double weight, double* cost, double radius, Ring ring, Scalar _kind
) noexcept nogil:
    """Move a level to its next value within the radius, if it has one."""
    next_value(&node.x, &node.x_step)
    cdef double error = node.x - node.x_centre
    if Scalar is double:
        cost[0] = node.above + weight * error * error
        return cost[0] <= radius
    else:
        cost[0] = node.y_cost + weight * error * error
        return cost[0] <= radius or _next_row(node, weight, cost, radius, ring)


cdef inline bint _begin_row(
    Node* node, double weight, double error, double* cost, double radius, Ring ring
) noexcept nogil:
    """Set the best x for the node's y, which is `error` off the centre."""
    node.y_cost = node.above + weight * error * error
    node.x_centre = node.centre.re - real_of_u(ring) * node.y
    error = first_value(&node.x, &node.x_step, node.x_centre)
    cost[0] = node.y_cost + weight * error * error
    return cost[0] <= radius


cdef inline bint _next_row(
    Node* node, double weight, double* cost, double radius, Ring ring
) noexcept nogil:
    while node.y_cost <= radius:
        next_value(&node.y, &node.y_step)
        if _begin_row(node, weight, imag_of_u(ring) * node.y - node.centre.im, cost, radius, ring):
            return True
    return False


cdef inline int _leaf(
    Tree tree, const Level* levels, int top, int last, double norm
) except -1 nogil:
    """Offer the vector that the nodes from `top` to `last` spell, and shrink the radius."""
    cdef double cost = cost_of_norm(norm)
    cdef Vector vector
    if Tree is ChannelTree:
        vector = _write_path(tree.nodes, levels, top, last, tree.terms)
        if tree.primitive and tree.found.wanted > 1 and _is_multiple(vector):
            return 0
        offer(tree.found, tree.relay.cost(vector) if tree.relay.delicate else cost, vector)
        tree.radius = tree.margin * norm_of_cost(tree.found.limit)
        return tick(&tree.work, last - top)
    else:
        if not cost < tree.found.limit:
            return 0
        vector = _write_path(tree.nodes, levels, top, last, free_slot(tree.found))
        # A multiple comes after the vector itself, at four times its norm or more.
        if tree.found.count and norm * (1 - tree.found.order[0].cost) > 3.99:
            if _is_multiple(vector):
                return 0
        keep_small(tree.found, cost, vector.size)
        tree.radius = (1 + TREE_MARGIN) * norm_of_cost(tree.found.limit)
        return 0


cdef inline Vector _write_path(
    const Node* nodes, const Level* levels, int top, int last, Term* terms
) noexcept nogil:
    cdef int size = 0, k
    for k in range(top, last + 1):
        terms[size] = Term(<int64_t>nodes[k].x, <int32_t>nodes[k].y, levels[k].source)
        size += (terms[size].x | terms[size].y) != 0
    return Vector(terms, size)


cdef bint _is_multiple(Vector vector) noexcept nogil:
    """Whether an integer above 1 divides all the coordinates."""
    cdef int64_t divisor = 0, other
    cdef int i
    for i in reversed(range(2 * vector.size)):  # the small entries first
        other = llabs(vector.terms[i // 2].x if i & 1 else vector.terms[i // 2].y)
        while other:
            divisor, other = other, <int32_t>divisor % <int32_t>other
        if divisor == 1:
            return False
    return True


cdef int _time_first_level(ChannelTree tree, double x, double y, double reach) except -1 nogil:
    """The first entry runs up to `reach`, and over a ring it does so for each y up to that."""
    cdef double share = x / reach
    if tree.relay.ring != INTEGERS:
        share = (y + share) / reach
    return tree.forecast.time_share(min(share, 1.0))


cdef int64_t all_nodes = 0


def nodes_visited():
    """The nodes of all the `LatticeTree`s that have been freed so far, for benchmarks."""
    return all_nodes


cdef class LatticeTree(Workspace):
    """Enumeration on a reduced basis. A subclass says what becomes of the vectors.

    Over a ring a basis vector has two levels, y above x.
    """

    def __init__(self, Ring ring):
        self.lattice, self.ring = Lattice(ring), ring
        self.blocks, self.forecast = BlockFilter(), Forecast()
        self.own(&self._numbers)

    def __dealloc__(self):
        global all_nodes
        all_nodes += self.nodes

    cdef int load_basis(self) except -1 nogil:
        """Lay out the levels for the lattice's present basis."""
        return self.load_vectors(0, self.lattice.size)

    cdef int load_vectors(self, int first, int stop) except -1 nogil:
        """Lay out the levels for these basis vectors, with those before them projected away."""
        cdef Py_ssize_t size = stop - first, count = self.lattice.parts * size, i, j
        cdef Py_ssize_t stride = self.lattice.size, corner = first * (stride + 1)
        cdef double shift = real_of_u(self.ring), height = imag_of_u(self.ring)
        cdef double* slopes
        cdef Pair mu
        self._numbers = <double*>grow(
            self._numbers, &self._capacity, count * (2 * count + 9) + 1, sizeof(double)
        )
        self.point, self._x = self._numbers, self._numbers + count
        self._steps, self._centres = self._numbers + 2 * count, self._numbers + 3 * count
        self._nonzero = <int*>(self._numbers + 4 * count)
        self._nonzero_above, self._lengths = self._nonzero + count, self._numbers + 5 * count
        self._levels = TreeLevels(
            <int>count, count, self._numbers + 6 * count + 1, self._numbers + 7 * count + 1
        )
        self._sums = self._levels.slopes + count * count
        self._valid = <int*>(self._sums + (count + 1) * count)
        for j in range(size):
            if self.ring == INTEGERS:
                self._levels.weights[j] = self.lattice.weights[first + j]
                for i in range(j + 1, size):
                    self._levels.slopes[j * size + i] = self.lattice.mu[corner + i * stride + j]
                continue
            self._levels.weights[2 * j] = self.lattice.weights[first + j]
            self._levels.weights[2 * j + 1] = self.lattice.weights[first + j] * (1 - shift * shift)
            slopes = &self._levels.slopes[2 * j * count]
            slopes[2 * j + 1] = shift
            for i in range(j + 1, size):
                mu = (<Pair*>self.lattice.mu)[corner + i * stride + j]
                slopes[2 * i], slopes[2 * i + 1] = mu.re, shift * mu.re - height * mu.im
                mu.im *= 1.1547005383792515 if shift else 1  # over the height
                slopes[count + 2 * i] = mu.im
                slopes[count + 2 * i + 1] = mu.re + shift * mu.im
        return 0

    cdef int search(self, int outer) except -1 nogil:
        """Visit the vectors within `radius`, each as one of its unit multiples.

        A vector's outer part is its coordinates from basis vector `outer` on. That must be non-zero
        and pass `admits`. Of the vectors with one outer part, all but a shortest may be left out.

        The search is depth first. Once it has proved long, it hands whole subtrees to the blocks.
        """
        cdef int level = outer * self.lattice.parts
        _clear_path(self)
        self._x[level] = 1
        _walk(self, outer, level, level, self._levels.count)
        return tick(&self.work, self.nodes - self._polled_node)

    cdef int admits(self, const double* x, int outer) except -1 nogil:
        """Whether to complete the outer part of x."""
        return True

    cdef int visit(self) except -1 nogil:
        """Take note of `point`."""
        return 0


cdef int _walk(LatticeTree tree, int outer, int k, int top, int end) except -1 nogil:
    """Go depth first from the present value of level k, until the search comes back to level `end`.

    `top` is the highest level that is not zero.
    """
    cdef int count = tree._levels.count, outer_level = outer * tree.lattice.parts
    cdef int pair = tree.lattice.parts - 1  # k | pair is the upper level of k's basis vector
    cdef double* x = tree._x
    cdef double radius = tree.radius, error, length
    cdef bint holding = False  # `point` is the shortest so far with the present outer part
    cdef bint in_blocks = end < count, is_first_look = not in_blocks
    cdef int64_t next_look = tree._polled_node + (
        NODES_BETWEEN_POLLS if in_blocks else _nodes_before_blocks(count)
    )
    while True:
        error = x[k] - tree._centres[k]
        length = tree._lengths[k + 1] + tree._levels.weights[k] * error * error
        if length > radius:  # and so are this level's later values
            k += 1
            if k == end:
                return tree.visit() if holding else 0
            if holding and k == outer_level:
                tree.visit()
                radius, holding = tree.radius, False
        elif k != outer_level or not tree.filtered or tree.admits(x, outer):
            tree.nodes += 1
            if tree.nodes >= next_look:
                _poll(tree, outer, radius, holding)
                if is_first_look:
                    in_blocks = _can_use_blocks(tree, outer)
                if tree.pruning and not in_blocks:  # only they can prune
                    return 0
                next_look, is_first_look = tree.nodes + NODES_BETWEEN_POLLS, False
            if k == 0:
                _take_path(tree, length)
                holding = outer > 0
                if not holding:
                    tree.visit()
                radius = length * (1 - 1e-15) if holding else tree.radius
            elif in_blocks and k > tree._floor and (k - 1) | pair != top:
                if holding:
                    tree.visit()
                tree._lengths[k] = length
                _search_blocks(tree, outer, k, top)
                radius, holding = tree.radius, False
            else:
                tree._lengths[k] = length
                k -= 1
                _enter_level(tree, k)
                if k | pair == top:  # x beside the first y: one sector, so no unit multiples
                    x[k] = x[top] + 1 if tree.ring == EISENSTEIN else 1
                continue
        if k | pair >= top:  # the first non-zero entry only counts upwards
            top = max(top, k)
            x[k] += 1
        else:
            next_value(&x[k], &tree._steps[k])


cdef inline void _clear_path(LatticeTree tree) noexcept nogil:
    cdef int k
    for k in range(tree._levels.count):
        tree._x[k] = tree._centres[k] = tree._lengths[k + 1] = tree._sums[k] = 0
        tree._nonzero_above[k] = tree._valid[k] = 0
    tree._first_node = tree._polled_node = tree.nodes
    begin_search(tree.forecast)


cdef inline int _note_level_above(LatticeTree tree, int k) noexcept nogil:
    """Add level k + 1 to the non-zero levels if it is one. Returns how many are above level k."""
    cdef int above = tree._nonzero_above[k + 1]
    tree._nonzero[above] = k + 1
    tree._nonzero_above[k] = above = above + (tree._x[k + 1] != 0)
    return above


cdef inline void _enter_level(LatticeTree tree, int k) noexcept nogil:
    """Find level k's centre, and begin at the nearest value.

    Only the non-zero levels above it count, and only those that have changed are summed again.
    """
    cdef Py_ssize_t count = tree._levels.count, i
    cdef const double* slopes = &tree._levels.slopes[k * count]
    cdef int valid = min(tree._valid[k], tree._nonzero_above[k + 1])
    cdef int above = _note_level_above(tree, k)
    cdef double centre = tree._sums[valid * count + k]
    for i in range(valid, above):
        centre -= tree._x[tree._nonzero[i]] * slopes[tree._nonzero[i]]
        tree._sums[(i + 1) * count + k] = centre
    if k:
        tree._valid[k - 1] = min(tree._valid[k - 1], valid)
    tree._centres[k], tree._valid[k] = centre, above
    first_value(&tree._x[k], &tree._steps[k], centre)


cdef int _poll(LatticeTree tree, int outer, double radius, bint holding) except -1 nogil:
    """Look for Ctrl-C, and let the forecast time a search that is long.

    Where an outer part has many completions, its search is sized by the radius that it has reached.
    """
    cdef int64_t done = tree.nodes - tree._first_node
    cdef int floor
    cdef TreeLevels upper
    cdef Subtree sized
    tick(&tree.work, (tree.nodes - tree._polled_node) * (1 + tree._levels.count // 64))
    tree._polled_node = tree.nodes
    if done < LONG_SEARCH:
        return 0
    floor = _crowded_levels(tree, outer)
    if holding and floor > HIGHEST_FLOOR:
        sized = Subtree(tree._levels, radius, tree.point, outer * tree.lattice.parts, 1)
    else:
        upper = levels_from(&tree._levels, floor)
        sized = Subtree(upper, tree.radius, NULL, upper.count, unit_count(tree.ring))
    return tree.forecast.time_tree(sized, done)


cdef inline int64_t _nodes_before_blocks(int64_t levels) noexcept nogil:
    """So many nodes cost about as much as it does to prepare the blocks."""
    if use_of(NODE_BLOCKS) == ALWAYS:
        return 0
    return 200 + levels * levels * (levels + 100) // 1000


cdef int _can_use_blocks(LatticeTree tree, int outer) except -1 nogil:
    """Prepare the blocks, unless they would not be quicker."""
    cdef int fewest = 1 if use_of(NODE_BLOCKS) == ALWAYS else BLOCKS_FROM
    if use_of(NODE_BLOCKS) == NEVER or tree._levels.count < fewest or not tree.radius > 0:
        return False
    tree._floor = _crowded_levels(tree, outer)
    tree._upper = levels_from(&tree._levels, tree._floor)
    if tree._floor > HIGHEST_FLOOR or tree._upper.count < fewest:
        return False
    return tree.blocks.prepare(&tree._upper, tree.radius, tree.pruning)


cdef int _crowded_levels(LatticeTree tree, int outer) noexcept nogil:
    """The first basis vectors may be so short that they give each outer part many completions.

    This counts their levels. If they are more than a few, it counts all below the outer part.
    """
    cdef int parts = tree.lattice.parts, most = min(outer, HIGHEST_FLOOR // parts), first = 0
    while first < most and 4 * tree.lattice.weights[first] < tree.radius:  # it has multiples
        first += 1
    while first < outer and tree.lattice.radius_for(first, outer, CROWD) < tree.radius:
        first = first + 1 if first < most else outer
    return parts * first


cdef int _search_blocks(LatticeTree tree, int outer, int level, int top) except -1 nogil:
    """Visit the vectors that go on from the path at `level`. Its lower levels are overwritten."""
    cdef const TreeLevels* levels = &tree._levels
    cdef bint must_ask = tree.filtered and level > outer * tree.lattice.parts
    cdef int floor = tree._floor, k
    cdef double* x = tree._x
    cdef double length
    cdef Halt halt = PAUSED
    cdef int64_t before
    tree.blocks.begin(&x[floor], level - floor, top + 1 - floor, tree._lengths[level])
    while halt != FINISHED:
        before = tree.blocks.nodes
        halt = tree.blocks.advance(tree.radius, &x[floor])
        tree.nodes += tree.blocks.nodes - before
        if tree.nodes > tree._polled_node + NODES_BETWEEN_POLLS:
            _poll(tree, outer, tree.radius, False)
        if halt != FOUND:
            continue
        length = tree._lengths[level]
        for k in reversed(range(floor, level)):
            length += levels.weights[k] * square(x[k] - centre_at(levels, x, k, k + 1, top + 1))
        tick(&tree.work, level * top // 32)
        if length > tree.radius or (must_ask and not tree.admits(x, outer)):
            continue
        if floor == 0:
            _take_path(tree, length)
            tree.visit()
            continue
        for k in reversed(range(floor, level)):
            _note_level_above(tree, k)
        tree._lengths[floor], tree._valid[floor - 1] = length, 0
        _enter_level(tree, floor - 1)
        _walk(tree, outer, floor - 1, top, floor)
    count_use(NODE_BLOCKS)
    return 0


cdef inline void _take_path(LatticeTree tree, double length) noexcept nogil:
    memcpy(tree.point, tree._x, tree._levels.count * sizeof(double))
    tree.length = length
