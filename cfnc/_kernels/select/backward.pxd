cimport cython
from libc.stdint cimport int32_t, int64_t

from cfnc._kernels.core.containers cimport Heap, IntList, SparseSet, StampSet
from cfnc._kernels.select.basis cimport Basis
from cfnc._kernels.select.interfaces cimport Criterion, Generator
from cfnc._kernels.select.pool cimport Pool
from cfnc._kernels.select.tree cimport Certificate, Functionals, SearchTree


# Other classes read the fields without an underscore.
@cython.final
cdef class BackwardTree(Functionals):
    cdef SparseSet relays  # those that have been reached, the ends first
    cdef int32_t* distances  # by relay, for those: the exchanges from it to an end
    cdef SparseSet positions  # those that it takes to write the equations that were followed
    cdef int64_t effort  # since `begin`, in equations and terms that were read
    cdef bint has_rooms  # whether the relays with room are ends too

    cdef Pool _pool
    cdef Basis _basis
    cdef SearchTree _forward  # which says what relays are open
    cdef Generator _generator
    cdef const StampSet* _kept  # rows that may not leave, or NULL
    cdef double _limit  # on the costs of the equations that are looked at
    cdef int _walked, _asked  # relays, in order
    cdef int _scanned  # the relays below this have been looked at for room
    cdef Heap _later  # allowed equations of the reached relays, by their keys above the floor
    cdef SparseSet _units  # sources at whose unit vectors all the functionals are zero
    cdef char* _is_unit  # the same by source, which is read faster
    cdef IntList _claimed  # equations, within `prove`

    cdef void begin(self, const StampSet* kept, double limit, bint has_rooms) noexcept nogil
    cdef void add_end(self, int relay) noexcept nogil
    cdef void avoid(self, int relay) noexcept nogil
    cdef int follow(self, int equation, int distance) except -1 nogil
    cdef int advance(self, Criterion criterion, double floor) except -1 nogil
    cdef double next_key(self) noexcept nogil
    cdef int ask(self, Criterion criterion) except -1 nogil
    cdef void ask_again(self) noexcept nogil
    cdef int prove(self, Certificate certificate, int candidate) except -1 nogil
    cdef void _fetch_ahead(self) noexcept nogil
    cdef int _walk(self, Criterion criterion, int relay, double floor) except -1 nogil
    cdef void _add_unit(self, int source) noexcept nogil
    cdef void _reach(self, int position, int distance) noexcept nogil
    cdef bint _may_leave(self, int position) noexcept nogil
    cdef int _claim(self, int equation) except -1 nogil
