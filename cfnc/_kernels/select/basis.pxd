cimport cython
from libc.stdint cimport int32_t, int64_t

from cfnc._kernels.core.base cimport Term, Vector, Workspace
from cfnc._kernels.core.containers cimport IntList
from cfnc._kernels.core.rank cimport FREE, STRUCK, Echelon, Entry, reduced, residue
from cfnc._kernels.select.pool cimport NONE, Pool

# What the basis knows of one equation of the pool.
cdef struct Slot:
    int32_t row  # of the echelon, or NONE
    int32_t next_chosen  # of the same relay

# What a search needs of a row's equation, so that it need not read the pool.
cdef struct RowNote:
    int32_t relay
    int32_t source  # if it has only one, and else NONE

# The rows of one relay.
cdef struct Chosen:
    int32_t first, count
    int32_t last_row  # the one that it has last been given, which may be dead by now

# Beside each number in the echelon's pool: its row, and the next that refers to the same thing.
cdef struct Link:
    int32_t row, next


@cython.final
cdef class EtaFile(Workspace):
    cdef int count  # of exchanges
    cdef Py_ssize_t size  # of all their entries

    cdef Echelon _echelon  # for its field
    cdef Entry* _entries  # for each exchange: its row with the pivot's inverse, then the other rows
    cdef Py_ssize_t _capacity
    cdef IntList _starts  # of each exchange's entries

    cdef void clear(self) noexcept nogil
    cdef int add(self, int row, const Entry* circuit, int count) except -1 nogil
    cdef void forwards(self, int64_t* multiples) noexcept nogil
    cdef void backwards(self, int64_t* weights) noexcept nogil


# Other classes read the fields without an underscore. Only the basis's methods change any.
@cython.final
cdef class Basis(Workspace):
    cdef Pool pool
    cdef Echelon echelon
    cdef EtaFile etas  # the exchanges that the echelon has not followed. Only at full rank
    cdef int rank  # the equations in the echelon, and the sources that are struck out
    cdef int64_t changes  # so far. A search is of use only while this stays the same
    cdef int max_rows  # of the echelon. Position `max_rows + l` is the free column l
    cdef int32_t* equation_at  # by row, and NONE once the row is dead
    cdef RowNote* notes  # by live row
    cdef Chosen* chosen  # by relay, the idle one included
    cdef int32_t* circuit  # positions, as `express` leaves them. There are at most L

    # The functional, as `compute_functional` leaves it.
    cdef int32_t* values  # by source, modulo the prime
    cdef int32_t* support  # the sources where those are not zero
    cdef int support_size
    cdef int functional_of  # its position; NONE for several, or once the basis has changed

    cdef Slot* _slots  # for the first `_slot_count` equations. The others are not chosen
    cdef Py_ssize_t _slot_count, _slot_capacity, _link_capacity
    cdef Link* _links
    cdef int32_t* _first_dependant  # by row: the chain of the rows that were reduced by it
    cdef int32_t* _first_entry  # by column: the chain of the rows that have an entry there
    cdef IntList _waiting  # chosen equations that `refactor` will put back into the echelon
    cdef IntList _met  # rows, within `compute_functional` and `_find_dependants`

    cdef void clear(self) noexcept nogil
    cdef int try_add(self, int equation) except -1 nogil
    cdef int exchange(self, int old, int new) except -1 nogil
    cdef int remove(self, int equation) except -1 nogil
    cdef int retire(self, int equation) except -1 nogil
    cdef int strike(self, int source) except -1 nogil
    cdef int refactor(self) except -1 nogil
    cdef int thin_out(self) except -1 nogil
    cdef int express(self, Vector vector) except -1 nogil
    cdef int compute_functional(self, const int32_t* positions, int count) except -1 nogil
    cdef int verify(self) except -1 nogil
    cdef int _put_back(self, int equation) except -1 nogil
    cdef int _choose(self, int equation) except -1 nogil
    cdef void _release(self, int equation) noexcept nogil
    cdef void _place(self, int equation, int row) noexcept nogil
    cdef int _push(self, int equation) except -1 nogil
    cdef int _replace_in_place(self, int row, int equation) except -1 nogil
    cdef int _find_dependants(self, int row) except -1 nogil
    cdef int _take_out(self, int row) except -1 nogil
    cdef int _solve(self) noexcept nogil
    cdef int _wait(self, int equation) except -1 nogil
    cdef int _compact(self) except -1 nogil
    cdef void _spread(self, int32_t* link, int64_t value) noexcept nogil
    cdef void _set_value(self, int source, int64_t value) noexcept nogil


cdef inline int row_of(Basis basis, int equation) noexcept nogil:
    """The equation's position, or NONE if it is not in the echelon."""
    return basis._slots[equation].row if equation < basis._slot_count else NONE


cdef inline int next_chosen(Basis basis, int equation) noexcept nogil:
    return basis._slots[equation].next_chosen


cdef inline int equation_in(Basis basis, int position) noexcept nogil:
    """NONE for a free column."""
    return basis.equation_at[position] if position < basis.max_rows else NONE


cdef inline bint is_free(Basis basis, int source) noexcept nogil:
    return basis.echelon.row_at[source] == FREE


cdef inline bint is_struck(Basis basis, int source) noexcept nogil:
    return basis.echelon.row_at[source] == STRUCK


cdef inline int unit_row(Basis basis, Vector vector) noexcept nogil:
    """A row that is the same single source as the vector, if one is at hand; or else NONE."""
    cdef int row = basis.echelon.row_at[vector.terms.source] if vector.size == 1 else NONE
    return row if row >= 0 and basis.notes[row].source == vector.terms.source else NONE


cdef inline int value_at(Basis basis, Vector vector, int start) noexcept nogil:
    """`start` plus the functional's value at a vector, modulo the prime."""
    cdef int64_t total = start, sum_x = 0, sum_y = 0, value
    cdef const Term* term
    cdef int i
    for i in range(vector.size):
        term, value = &vector.terms[i], basis.values[vector.terms[i].source]
        if -512 < term.x < 512 and -512 < term.y < 512:  # 2²¹ such products fit, with no reduction
            sum_x, sum_y = sum_x + value * term.x, sum_y + value * term.y
        else:
            total = reduced(basis.echelon, total + value * residue(basis.echelon, term.x, term.y))
    if sum_y:
        total += reduced(basis.echelon, sum_y) * basis.echelon.field.root
    return <int>reduced(basis.echelon, total + sum_x)
