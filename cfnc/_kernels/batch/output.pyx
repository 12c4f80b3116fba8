"""The arrays of a result, made in their final shapes for the kernels to fill."""

cimport cython

from cfnc._kernels.core.base cimport address

from math import prod
from mmap import ACCESS_COPY, mmap

from numpy import bool_, complex128, dtype, float64, frombuffer, int32, int64, zeros

cdef object BOOL = dtype(bool_), INTEGER = dtype(int64)
cdef object REAL = dtype(float64), COMPLEX = dtype(complex128)
cdef dict EXTENTS = {"rate": RATE, "rank": RANK, "selection": SELECTION, "design": DESIGN}


def _untouched(tuple shape, kind):
    """Zeros that cost nothing until they are written.

    NumPy asks for huge pages, so one entry a row would make the system clear the whole matrix.
    """
    try:
        memory = mmap(-1, prod(shape) * kind.itemsize, access=ACCESS_COPY)
    except OSError as error:
        raise MemoryError(f"cannot allocate a matrix of shape {shape}") from error
    return frombuffer(memory, kind).reshape(shape)


@cython.final
cdef class Output:
    def __cinit__(
        self, str kind, tuple batch, relays, sources, int parts, antennas=1, bint sparse=False
    ):
        """A complex `matrix` is left as integers: x and y take turns on its last axis."""
        cdef Extent extent = EXTENTS[kind]
        self.extent, self._batch, self._arrays, self.sparse = extent, batch, {}, sparse
        if extent >= SELECTION and sparse:
            self.starts = <int32_t*>self._add("starts", (sources + 1,), int32)
        elif extent >= SELECTION:
            self.matrix = <int64_t*>self._add("matrix", (sources, parts * sources), INTEGER)
        self.rate = <double*>self._add("rate", (), REAL)
        if extent >= RANK:
            self.full_rank = <unsigned char*>self._add("full_rank", (), BOOL)
        if extent >= SELECTION:
            self.relays = <int64_t*>self._add("relays", (sources,), INTEGER)
            self.relay_rates = <double*>self._add("relay_rates", (sources,), REAL)
        if extent == DESIGN:
            self.beta = <double*>self._add(
                "beta", (sources, antennas) if antennas > 1 else (sources,),
                REAL if parts == 1 else COMPLEX,
            )
            self.bottleneck = <unsigned char*>self._add("bottleneck", (relays,), BOOL)

    cdef int reserve(self, int entries, int parts) except -1 with gil:
        self.matrix = <int64_t*>self._add("values", (parts * entries,), INTEGER)
        self.columns = <int32_t*>self._add("columns", (entries,), int32)
        return 0

    cdef void* _add(self, str name, tuple shape, kind) except? NULL:
        vast = name == "matrix" and shape[0] >= 2048 and 0 not in self._batch
        array = self._arrays[name] = (_untouched if vast else zeros)(self._batch + shape, kind)
        return address(array)

    def fields(self):
        """The arrays by name, once they are filled. With no batch, some are scalars."""
        if not self._batch:
            return {name: a if a.ndim else a[()] for name, a in self._arrays.items()}
        return dict(self._arrays)
