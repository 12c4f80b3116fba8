cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from cfnc._kernels.core.base cimport Ring, Term, Vector, Workspace
from cfnc._kernels.core.containers cimport IntList
from cfnc._kernels.core.margins cimport SINGLE_MARGIN
from cfnc._kernels.core.shortlist cimport Shortlist

cdef extern from "bits.h" nogil:
    void prefetch "cfnc_prefetch"(const void* place)

cdef enum:
    NONE = -1  # no equation, relay or source; it also ends a chain

# One relay's equation. It keeps its number for as long as the channel is worked on.
cdef struct Equation:
    double cost
    int32_t relay
    int32_t start, size  # in the pool's terms
    int32_t next  # in its relay's list, or among its relay's unlisted equations

# One relay's known equations, as two chains.
cdef struct RelayList:
    double limit  # the list spans all the relay's equations that cost less
    int32_t first, last  # the list, best first
    int32_t first_unlisted  # the others, in no order
    int32_t oldest  # of them all
    bint lists_mixed  # whether any listed equation has several sources

# A link in the chain of the equations that contain one source. A search passes over most of them,
# and needs only this to do so.
cdef struct Posting:
    int32_t equation, next
    int32_t relay
    int32_t term  # that source's, in the pool's terms; or NONE in a unit vector
    float cost  # rounded down


# Other classes read these fields. Only the pool's methods, and the functions below, change them.
@cython.final
cdef class Pool(Workspace):
    cdef int relays, sources
    cdef int quota  # the most equations that any relay may decode
    cdef Ring ring
    cdef int count
    cdef Equation* items
    cdef Term* terms
    cdef RelayList* lists  # one more than there are relays: see `add_idle_units`

    # These are up to date after `update_index`. The search drops the postings of equations that no
    # step can use any more, and never those of a row.
    cdef int32_t* first_posting  # by source
    cdef Posting* postings  # as many as there are terms
    cdef double largest  # squared length of any equation

    cdef int _indexed  # equations so far, or NONE before the first `update_index`
    cdef Py_ssize_t _term_count, _item_capacity, _term_capacity, _posting_capacity
    cdef int32_t* _stops  # by source, within `update_index`
    cdef int32_t* _unit_of  # by source, and
    cdef IntList _mixed  # the rest: one relay's equations, as `_note_known` leaves them
    cdef Term* _copy  # one equation

    cdef void clear(self) noexcept nogil
    cdef int add(self, int relay, double cost, Vector vector, bint listed) except -1 nogil
    cdef int find_or_add(self, int relay, double cost, Term* terms, int size) except -1 nogil
    cdef int merge(self, int relay, Shortlist* found, bint listed) except -1 nogil
    cdef int absorb(self, Pool part, int first_relay) except -1 nogil
    cdef int add_idle_units(self) except -1 nogil
    cdef int update_index(self) except -1 nogil
    cdef int reserve(self, Py_ssize_t count, Py_ssize_t terms) except -1 nogil
    cdef int _add_new(self, int relay, Shortlist* found, bint listed) except -1 nogil
    cdef int _note_known(self, int relay) except -1 nogil
    cdef int _twin(self, int relay, double cost, Term* terms, int size) noexcept nogil
    cdef void _promote(self, int equation) noexcept nogil


cdef inline Vector vector_of(Pool pool, int equation) noexcept nogil:
    return Vector(&pool.terms[pool.items[equation].start], pool.items[equation].size)


cdef inline void prefetch_run(Pool pool, const void* start) noexcept nogil:
    """Have the cache fetch about 20 equations, terms or postings."""
    cdef int line
    pool.work += 1  # GCC drops a call that has no effect but on the cache
    for line in range(7):
        prefetch(<const char*>start + 64 * line)


cdef inline float rounded_down(double cost) noexcept nogil:
    """A lower bound in single precision. It is below 0 if the cost is."""
    return <float>((1 + SINGLE_MARGIN) * min(cost, 0.0) - 1e-37) if cost > -1e38 else -INFINITY


cdef inline double best_cost(Pool pool, int relay) noexcept nogil:
    """The cost of a relay's best equation, or a lower bound while its list is empty."""
    cdef const RelayList* known = &pool.lists[relay]
    return known.limit if known.first == NONE else pool.items[known.first].cost


cdef inline int next_listed(Pool pool, int relay, int equation) noexcept nogil:
    """The equation after this one in the relay's list, or the first one after NONE."""
    return pool.lists[relay].first if equation == NONE else pool.items[equation].next


cdef inline int next_within(Pool pool, int relay, int equation, double limit) noexcept nogil:
    """As `next_listed`, but it goes on to the unlisted ones, and skips all that cost more."""
    while True:
        if equation == pool.lists[relay].last:
            equation = pool.lists[relay].first_unlisted
        else:
            equation = next_listed(pool, relay, equation)
        if equation == NONE or pool.items[equation].cost <= limit:
            return equation


cdef inline int drop_posting(Pool pool, int source, int before, int at) noexcept nogil:
    """Take a posting out of its source's chain, for good. Returns the next."""
    if before == NONE:
        pool.first_posting[source] = pool.postings[at].next
    else:
        pool.postings[before].next = pool.postings[at].next
    return pool.postings[at].next


cdef inline void set_limit(Pool pool, int relay, double limit) noexcept nogil:
    """Lists end at the cost 0, so one that reaches it is whole."""
    pool.lists[relay].limit = limit if limit < 0 else INFINITY


cdef inline int put(Pool pool, int relay, double cost, Vector vector, bint listed) noexcept nogil:
    """As `Pool.add`, after `Pool.reserve`."""
    cdef int equation = pool.count, i
    cdef Equation* item = &pool.items[equation]
    cdef Term* terms = &pool.terms[pool._term_count]
    if vector.size == 1:  # most are, and the loop would become a call of memcpy
        terms[0] = vector.terms[0]
    else:
        for i in range(vector.size):
            terms[i] = vector.terms[i]
    item[0] = Equation(cost, relay, <int32_t>pool._term_count, vector.size, NONE)
    if listed:
        _put_last(pool, equation)
    else:
        item.next, pool.lists[relay].first_unlisted = pool.lists[relay].first_unlisted, equation
    if pool.lists[relay].oldest == NONE:
        pool.lists[relay].oldest = equation
    pool.count += 1
    pool._term_count += vector.size
    return equation


cdef inline void _put_last(Pool pool, int equation) noexcept nogil:
    cdef RelayList* known = &pool.lists[pool.items[equation].relay]
    if known.first == NONE:
        known.first = equation
    else:
        pool.items[known.last].next = equation
    pool.items[equation].next, known.last = NONE, equation
    known.lists_mixed |= pool.items[equation].size > 1
