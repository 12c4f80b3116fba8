"""All that the selection knows of an objective, and of the channel.

These are base classes, with the plain answers. Each step that runs searches is a `Criterion`, by
way of `SearchStep`. `demand/` has the lists and the generator of a channel's lattices.
"""

from libc.math cimport INFINITY

from cfnc._kernels.core.base cimport Term, broken
from cfnc._kernels.select.quotas cimport cost_of_rows


cdef class Step(Workspace):
    cdef int solve(self, Solution* solution) except -1 nogil:
        """Fill in a part of the solution. This plain step has none."""
        return 0


cdef class Criterion(Step):
    """Here, any equation within the ceiling is allowed, at its cost."""

    cdef double key(self, double cost, Vector vector) noexcept nogil:
        """What an equation within the ceiling costs the objective. The search takes low keys first.

        A key is in the unit of a cost, since it is compared with costs: an equation that costs more
        than some key is not sought in order to beat that key.

        It is infinite exactly if the cost is above the `source_ceiling` of one of its sources.
        Such an equation is called blocked.
        """
        return cost

    cdef double source_ceiling(self, int source) noexcept nogil:
        """The most that an allowed equation may cost if it contains the source."""
        return self.ceiling

    cdef double source_horizon(self, int source) noexcept nogil:
        """The highest that the source's ceiling will be, now or in any later step."""
        return self.horizon

    cdef double room_key(self, int relay, int rows) noexcept nogil:
        """The key from which a relay with so many rows has room for one more."""
        return cost_of_rows(self.quotas, relay, rows + 1)


cdef class WholeLists(Workspace):
    """The relays' lists in the pool. These are whole from the start, and lack nothing."""

    cdef int lengthen(self, int relay, double bound) except -1 nogil:
        """Make a list longer, or raise its limit past the bound."""
        return broken(b"a whole list was to be lengthened")

    cdef double raise_to_best(self, int relay, double floor, bint look_ahead) except? 1.0 nogil:
        """The higher of `floor` and the cost of the relay's best equation, if that is unlisted.

        A matrix will need that equation in any case. With `look_ahead` it may be found now, and is
        set aside, so that the rate is found by the same steps either way.
        """
        return floor

    cdef int list_set_aside(self) except -1 nogil:
        """Once the rate is known, begin the lists that are still empty with what was set aside."""
        return 0

    cdef int add_unit(self, int relay, int source) except -1 nogil:
        """Add a unit vector of rate 0 to the pool, unlisted. Returns its number.

        Here it is no candidate, and nobody decodes it. An infinite cost says so.
        """
        cdef Term unit = Term(1, 0, source)
        return self.pool.add(relay, INFINITY, Vector(&unit, 1), False)

    cdef double write_unit_gains(self, int relay, float* gains) except? -2.0 nogil:
        """Where a list is not begun, write each unit vector's 1 − q. Returns the greatest.

        It is negative, and nothing is written, if the list would be dear.
        """
        return -1


cdef class Generator(Workspace):
    """Finds the useful equations that the pool lacks. With whole lists there are none."""

    def __cinit__(self):
        self.lists = WholeLists()

    cdef void clear(self) noexcept nogil:
        """Begin a channel."""

    cdef void begin(self) noexcept nogil:
        """Begin a search, or go on with another criterion."""

    cdef int generate(
        self, SearchTree tree, Criterion criterion, double floor, double best_key, double ceiling
    ) except -1 nogil:
        """Add equations to the pool, if one may beat the key of the search's best candidate.

        False promises that no unknown equation is useful and allowed, at a relay that is open and
        not reached, with a cost below `best_key` and within the search's `ceiling`. If the
        criterion blocks equations, that holds only for an infinite `best_key`, so such a criterion
        must not set `wants_least`.
        """
        return False

    cdef int find(self, int relay, Functionals functionals, double bound) except -1 nogil:
        """Bring the relay's next few equations into the pool, or its best useful one."""
        return NOT_HEARD

    cdef int may_have(self, int source, double cost) except -1 nogil:
        """False only if the pool spans every equation that contains a source and costs no more."""
        return False

    cdef int find_allowed(
        self, int relay, Functionals functionals, Criterion criterion
    ) except -1 nogil:
        """Add to the pool if a relay may have a useful and allowed equation, while none is known.

        False promises that it has none.
        """
        return False
