from libc.stdint cimport int32_t

from cfnc._kernels.batch.output cimport Output
from cfnc._kernels.batch.writer cimport RowWriter
from cfnc._kernels.core.base cimport Workspace
from cfnc._kernels.select.pool cimport Pool


cdef class SumChooser(Workspace):
    cdef readonly int relays, sources, quota
    cdef readonly bint on_demand  # lists are made on demand, and there are stand-ins
    cdef Pool _pool
    cdef RowWriter _writer
    cdef object _field
    cdef Py_ssize_t _index  # of the loaded channel
    cdef int32_t* _chosen  # each row's equation
    cdef int32_t* _rows_at  # by relay: its number of rows; all 0 between uses
    cdef double* _rates  # by equation, after `_find_rates`
    cdef Py_ssize_t _rate_capacity

    cdef int _load(self) except -1 nogil
    cdef int _list_everything(self) except -1 nogil
    cdef double _rate(self, int equation) noexcept nogil
    cdef int _prepare_rows(self, Output output) except -1 nogil
    cdef int _replace_stand_ins(self) except -1 nogil
    cdef int _begin(self, Py_ssize_t i) except -1 nogil
    cdef int _find_rates(self) except -1 nogil
    cdef int _write(self, Output output, bint found) except -1 nogil
    cdef int _sort_rows(self) except -1 nogil
