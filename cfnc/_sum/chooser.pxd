from libc.stdint cimport int32_t

from cfnc._kernels.batch.output cimport Output, RowWriter
from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.core.passes cimport Gain
from cfnc._kernels.select.pool cimport Pool


cdef class SumChooser(Workspace):
    cdef readonly int relays, sources, quota
    cdef Pool _pool
    cdef RowWriter _writer
    cdef object _field
    cdef Py_ssize_t _index  # of the loaded channel
    cdef int32_t* _chosen  # each row's equation
    cdef Gain* _order  # within `_sort_rows`

    cdef int _load(self) except -1 nogil
    cdef int _list_everything(self, double most) except -1 nogil
    cdef double _rate(self, int equation) noexcept nogil
    cdef int _replace_stand_ins(self) except -1 nogil
    cdef int _write_more(self, Output output) except -1 nogil
    cdef int _begin(self, Py_ssize_t i) except -1 nogil
    cdef int _write(self, Output output) except -1 nogil
    cdef void _sort_rows(self) noexcept nogil
