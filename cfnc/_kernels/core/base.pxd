from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp

cdef enum:
    STEPS_BETWEEN_REPORTS = 4096  # relays or sources

cdef enum Ring:
    INTEGERS
    GAUSSIAN
    EISENSTEIN

# One non-zero entry x + y·u of a vector.
cdef struct Term:
    int64_t x
    int32_t y
    int32_t source

# A sparse vector, its terms in any order.
cdef struct Vector:
    const Term* terms
    int size

cdef int64_t work_at_once  # that a workspace gathers before it calls `spend`

cdef void* resize(void* block, Py_ssize_t count, size_t item) except NULL nogil
cdef void* address(array) except? NULL
cdef int poll() except -1 nogil
cdef int spend(int64_t work) except -1 nogil
cdef double clock() noexcept nogil
cdef double set_deadline(double moment) noexcept nogil
cdef void enter_channel(Py_ssize_t i) noexcept nogil
cdef void forget_channels() noexcept nogil
cdef Py_ssize_t channels_entered(Py_ssize_t* last) noexcept nogil
cdef int broken(const char* invariant) except -1 nogil
cdef int tell(const char* stage, int done, int total) except -1 nogil


cdef class Workspace:
    cdef void* _blocks[24]
    cdef void** _growing[12]
    cdef int _taken, _owned
    cdef int64_t work

    cdef void* take(self, Py_ssize_t count, size_t item) except NULL
    cdef int own(self, void* pointer) except -1


cdef inline void* grow(
    void* block, Py_ssize_t* capacity, Py_ssize_t needed, size_t item
) except NULL nogil:
    """`block`, moved if need be to where more than `needed` items fit."""
    if needed >= capacity[0]:
        needed += needed // 2 + 8
        block = resize(block, needed, item)
        capacity[0] = needed
    return block


cdef inline int tick(int64_t* work, int64_t amount) except -1 nogil:
    """Count work done, in units of roughly 10 ns. It may raise for Ctrl-C or for the deadline."""
    work[0] += amount
    if work[0] > work_at_once:
        amount, work[0] = work[0], 0
        spend(amount)
    return 0


cdef inline int report(const char* stage, int done, int total) except -1 nogil:
    """Now and then, tell the thread's listener how far a stage of one large network has come."""
    if (done + 1) % STEPS_BETWEEN_REPORTS == 0:
        tell(stage, done, total)
    return 0


cdef inline double nearest(double value) noexcept nogil:
    """The nearest integer, for |value| < 2⁵¹, with no library call."""
    return (value + 6755399441055744.0) - 6755399441055744.0


cdef inline double real_of_u(Ring ring) noexcept nogil:
    return -0.5 if ring == EISENSTEIN else 0.0


cdef inline double imag_of_u(Ring ring) noexcept nogil:
    return 0.8660254037844386 if ring == EISENSTEIN else 1.0


cdef inline int unit_count(Ring ring) noexcept nogil:
    return 6 if ring == EISENSTEIN else 4 if ring == GAUSSIAN else 2


cdef inline double squared_size(double x, double y, Ring ring) noexcept nogil:
    """|x + y·u|²."""
    return x * x + y * (y + 2 * real_of_u(ring) * x)


cdef inline double squared_length(Vector vector, Ring ring) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(vector.size):
        total += squared_size(<double>vector.terms[i].x, vector.terms[i].y, ring)
    return total


cdef inline bint have_same_terms(Vector one, Vector other) noexcept nogil:
    """In the same order."""
    return one.size == other.size and memcmp(one.terms, other.terms, one.size * sizeof(Term)) == 0


cdef inline int turn_to_listed(Term* terms, int size, Ring ring) noexcept nogil:
    """Replace a non-zero vector by its listed unit multiple, and return the turns it took."""
    cdef Term* last = terms
    cdef int i, turns = 0
    cdef int64_t x
    for i in range(1, size):
        if terms[i].source > last.source:
            last = &terms[i]
    while last.y < 0 or last.x <= (last.y if ring == EISENSTEIN else 0):
        for i in range(size):
            x = terms[i].x
            if ring == INTEGERS:
                terms[i].x = -x
            else:  # times i, or times 1 + ω
                terms[i].x = (x if ring == EISENSTEIN else 0) - terms[i].y
                terms[i].y = <int32_t>x
        turns += 1
    return turns


cdef inline void sort_terms(Term* terms, int size) noexcept nogil:
    """By source: Shell's sort, which on short vectors is plain insertion."""
    cdef int gap = 1, i, place
    cdef Term term
    while 9 * gap < size:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, size):
            term, place = terms[i], i
            while place >= gap and terms[place - gap].source > term.source:
                terms[place] = terms[place - gap]
                place -= gap
            terms[place] = term
        gap //= 3


cdef inline void write_dense(Vector vector, int parts, int64_t* entries) noexcept nogil:
    """Write the terms to a row of zeros, which holds x, or x and y, for each source."""
    cdef int i
    for i in range(vector.size):
        entries[parts * vector.terms[i].source] = vector.terms[i].x
        if parts == 2:
            entries[2 * vector.terms[i].source + 1] = vector.terms[i].y


cdef inline Vector read_dense(
    const int64_t* entries, int sources, int parts, Term* terms
) noexcept nogil:
    """The reverse of `write_dense`, into `terms`."""
    cdef int size = 0, i
    for i in range(sources):
        terms[size] = Term(entries[parts * i], <int32_t>entries[2 * i + 1] if parts == 2 else 0, i)
        size += terms[size].x != 0 or terms[size].y != 0
    return Vector(terms, size)


cdef inline int coordinates_of(
    const double* x, int first, int stop, int parts, Term* terms
) noexcept nogil:
    """Write the entries from `first` to `stop` of a dense row of doubles as terms, and count."""
    cdef int count = 0, i
    for i in range(first, stop):
        terms[count] = Term(<int64_t>x[parts * i], <int32_t>x[2 * i + 1] if parts == 2 else 0, i)
        count += terms[count].x != 0 or terms[count].y != 0
    return count
