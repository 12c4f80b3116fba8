"""A pool, its basis and the exchange search, one step at a time, for tests and for learning.

test_steps.py compiles this. A vector is a dense row of integers, where in a ring x and y take
turns. An equation is its number in the pool. A position of the basis is the equation in it, or `~l`
for the free column l.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from cfnc._kernels.core.base cimport Ring, Term, Vector, Workspace, read_dense
from cfnc._kernels.core.shortlist cimport Shortlist, finish, make_shortlist, offer, restart
from cfnc._kernels.select.basis cimport Basis, is_free, row_of
from cfnc._kernels.select.exchange cimport Exchange, SearchStep
from cfnc._kernels.select.interfaces cimport Criterion, Generator
from cfnc._kernels.select.pool cimport NONE, Pool, next_listed, next_within


@cython.final
cdef class Stepper(Workspace):
    """Its search has the plain `Criterion`, and knows no equations but those of the pool."""

    cdef Pool _pool
    cdef Basis _basis
    cdef Exchange _search
    cdef Criterion _criterion
    cdef Shortlist _offered
    cdef Term* _terms

    def __init__(self, int relays, int sources, int quota, Ring ring, field):
        self._pool = Pool(relays, sources, quota, ring)
        self._search = Exchange(self._pool, Generator(), field)
        self._basis = self._search.basis
        self._criterion = SearchStep(self._search)
        self._terms = <Term*>self.take(sources, sizeof(Term))
        make_shortlist(&self._offered, self)
        self._pool.clear()
        self._basis.clear()

    # The pool.

    def find_or_add(self, int relay, double cost, vector):
        """The number of an equation, which is added as unlisted if it is new."""
        cdef int size = self._read(vector).size
        return self._pool.find_or_add(self._relay(relay), cost, self._terms, size)

    def merge(self, int relay, pairs):
        """Take pairs of a cost and a vector as a start of the relay's list."""
        restart(&self._offered, len(pairs) + 1, INFINITY)
        for cost, vector in pairs:
            offer(&self._offered, cost, self._read(vector))
        finish(&self._offered)
        self._pool.merge(self._relay(relay), &self._offered, True)

    def listed(self, int relay):
        return list(_chain(lambda last: next_listed(self._pool, self._relay(relay), last)))

    def within(self, int relay, double limit):
        """The relay's equations that cost no more, listed or not."""
        return list(_chain(lambda last: next_within(self._pool, self._relay(relay), last, limit)))

    def containing(self, int source):
        """The equations that the index by source has for one, the newest first."""
        self._pool.update_index()
        cdef int at = self._pool.first_posting[_checked(source, self._pool.sources)]
        equations = []
        while at != NONE:
            equations.append(self._pool.postings[at].equation)
            at = self._pool.postings[at].next
        return equations

    # The basis.

    def positions(self):
        """The chosen equations and the free columns."""
        return {e for e in range(self._pool.count) if row_of(self._basis, e) != NONE} | {
            ~source for source in range(self._pool.sources) if is_free(self._basis, source)
        }

    def etas(self):
        return self._basis.etas.count

    def try_add(self, int equation):
        return bool(self._basis.try_add(_checked(equation, self._pool.count)))

    def exchange(self, int old, int new):
        """Choose an equation that is not chosen in place of a position."""
        self._position(old)
        if row_of(self._basis, _checked(new, self._pool.count)) != NONE:
            raise ValueError(f"equation {new} is already chosen")
        self._basis.exchange(max(old, NONE), new)
        self._basis.refactor()

    def remove(self, int equation):
        self._position(_checked(equation, self._pool.count))
        self._basis.remove(equation)
        self._basis.refactor()

    def express(self, vector):
        """The positions whose functionals are not zero at a vector."""
        cdef int count = self._basis.express(self._read(vector))
        return {self._name(self._basis.circuit[i]) for i in range(count)}

    def functional(self, int position):
        """Its values at the unit vectors, modulo the prime and up to a common factor."""
        cdef int32_t place = self._position(position)
        self._basis.compute_functional(&place, 1)
        return [self._basis.values[source] for source in range(self._pool.sources)]

    def verify(self):
        self._basis.verify()

    # The exchange search.

    def search(self, int root, double floor, double ceiling):
        """The path's equations, from its end back to the root; or None, with a certificate."""
        self._criterion.ceiling = ceiling
        if not self._search.fill(self._criterion, self._position(root), floor):
            return None
        return [self._search.entering.items[i] for i in range(self._search.entering.count)]

    def floor(self):
        return self._search.floor

    def reached(self):
        """The relays whose rows were nodes of the last search, in order."""
        return [self._search.tree.relays.items[i] for i in range(self._search.tree.relays.count)]

    def augment(self):
        """Make the exchanges along the path that was just found."""
        self._search.augment()

    cdef Vector _read(self, vector) except *:
        cdef int64_t entries[128]
        if not len(vector) == self._pool.sources * self._search.quotas.parts <= 128:
            raise ValueError(f"a vector cannot have {len(vector)} entries here")
        for i, entry in enumerate(vector):
            entries[i] = int(entry)
        return read_dense(entries, self._pool.sources, self._search.quotas.parts, self._terms)

    cdef int _relay(self, int relay) except -1:
        return _checked(relay, self._pool.relays)

    cdef int _position(self, int name) except -1:
        if name not in self.positions():
            raise ValueError(f"{name} is not a position of the basis")
        return row_of(self._basis, name) if name >= 0 else self._basis.max_rows + ~name

    cdef int _name(self, int position) noexcept:
        if position < self._basis.max_rows:
            return self._basis.equation_at[position]
        return ~(position - self._basis.max_rows)


cdef int _checked(int number, int count) except -1:
    if not 0 <= number < count:
        raise IndexError(f"{number} is not in range({count})")
    return number


def _chain(following):
    equation = following(NONE)
    while equation != NONE:
        yield equation
        equation = following(equation)
