"""A result's arrays, made in their final shapes, and the writing of equations into them."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from cfnc._kernels.core.base cimport (
    INTEGERS, address, sort_terms, tick, turn_to_listed, write_dense,
)
from cfnc._kernels.core.relay cimport dense_row, rate_of_cost
from cfnc._kernels.core.scalars cimport Pair, conjugate, element_of, plus, value_of
from cfnc._kernels.select.pool cimport NONE, vector_of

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


@cython.final
cdef class RowWriter(Workspace):
    """Writes the chosen equations of a pool into channel i of an `Output`.

    `rows` has the number of each row's equation, in the relays' order. NONE is a row of zeros.
    """

    def __cinit__(self, Pool pool):
        self._pool, self._parts = pool, 1 if pool.ring == INTEGERS else 2
        self._terms = <Term*>self.take(pool.sources + 1, sizeof(Term))

    cdef void normalise(self, const int32_t* rows, bint turn) noexcept nogil:
        """Sort the rows' terms in the pool, and with `turn` give each row its listed sign.

        No selection may follow, since the pool's index by source is then out of date.
        """
        cdef Vector vector
        cdef int row
        for row in range(self._pool.sources):
            if rows[row] != NONE:
                vector = vector_of(self._pool, rows[row])
                sort_terms(<Term*>vector.terms, vector.size)
                if turn:
                    turn_to_listed(<Term*>vector.terms, vector.size, self._pool.ring)

    cdef void clear(self, Output output, Py_ssize_t i) noexcept nogil:
        """Undo an earlier matrix. Under a time limit, a second try may choose other rows.

        A last row at any relay but 0 shows that there is one. Untouched zeros take no memory.
        """
        cdef Py_ssize_t first = i * self._pool.sources, size = self._parts * self._pool.sources
        if output.matrix == NULL or output.sparse:
            return
        if self._pool.quota == self._pool.sources or output.relays[first + self._pool.sources - 1]:
            memset(&output.matrix[first * size], 0, self._pool.sources * size * sizeof(int64_t))

    cdef int write_matrix(self, Output output, Py_ssize_t i, const int32_t* rows) except -1 nogil:
        """Write `matrix` and `relays`."""
        cdef Py_ssize_t first = i * self._pool.sources, width = self._parts * self._pool.sources
        cdef int row
        for row in range(self._pool.sources):
            if rows[row] == NONE:
                output.relays[first + row] = row // self._pool.quota
                continue
            output.relays[first + row] = self._pool.items[rows[row]].relay
            if not output.sparse:
                write_dense(
                    vector_of(self._pool, rows[row]), self._parts,
                    &output.matrix[(first + row) * width],
                )
            tick(&self.work, 2)
        return self._write_sparse(output, rows) if output.sparse else 0

    cdef int _write_sparse(self, Output output, const int32_t* rows) except -1 nogil:
        cdef Vector vector
        cdef int64_t at = 0
        cdef int row, k
        for row in range(self._pool.sources):
            at += 0 if rows[row] == NONE else self._pool.items[rows[row]].size
            output.starts[row + 1] = <int32_t>at
        output.reserve(at, self._parts)
        for row in range(self._pool.sources):
            if rows[row] != NONE:
                vector, at = vector_of(self._pool, rows[row]), output.starts[row]
                for k in range(vector.size):
                    output.columns[at + k] = vector.terms[k].source
                    output.matrix[self._parts * (at + k + 1) - 1] = vector.terms[k].y
                    output.matrix[self._parts * (at + k)] = vector.terms[k].x
        return 0

    cdef void write_rates(self, Output output, Py_ssize_t i, const int32_t* rows) noexcept nogil:
        """Write each row's computation rate to `relay_rates`."""
        cdef double* rates = &output.relay_rates[i * self._pool.sources]
        cdef int row
        for row in range(self._pool.sources):
            if rows[row] != NONE:
                rates[row] = rate_of_cost(self._pool.items[rows[row]].cost, self._parts)

    cdef int write_scalings(
        self, Output output, Py_ssize_t i, const int32_t* rows, Reader reader, const double* totals
    ) except -1 nogil:
        """Write `beta`, from the channel that `reader` has.

        `totals` may be NULL. Otherwise it has 1/P + ‖h‖² for each relay of one antenna where that
        is known, and 0 elsewhere, which saves a second pass over a dense row.
        """
        cdef int width = self._parts * reader.relay.antennas, row, relay
        cdef double* beta
        for row in range(self._pool.sources):
            if rows[row] == NONE or self._pool.items[rows[row]].cost == INFINITY:  # not decoded
                continue
            relay = self._pool.items[rows[row]].relay
            beta = &output.beta[(i * self._pool.sources + row) * width]
            if totals != NULL and totals[relay] != 0 and reader.channel.starts == NULL:
                _scale(self._pool, rows[row], dense_row(reader, relay), totals[relay], beta)
            else:
                reader.load(relay, 0)
                self._weigh(reader, vector_of(self._pool, rows[row]), beta)
        return 0

    cdef int _weigh(self, Reader reader, Vector vector, double* beta) except -1 nogil:
        cdef int count = 0, k
        for k in range(vector.size):  # a source that the relay does not hear adds nothing
            self._terms[count] = vector.terms[k]
            self._terms[count].source = reader.local(vector.terms[k].source)
            count += self._terms[count].source >= 0
        reader.relay.weigh(Vector(self._terms, count))
        return reader.relay.write_combiner(beta)


cdef inline void _scale(
    Pool pool, int equation, const double* gains, double total, double* beta
) noexcept nogil:
    """β = Σ conj(h)·a / total."""
    cdef Vector vector = vector_of(pool, equation)
    cdef int parts = 1 if pool.ring == INTEGERS else 2, k
    cdef const double* entry
    cdef Pair inner = Pair(0, 0), gain
    for k in range(vector.size):
        entry = &gains[parts * vector.terms[k].source]
        gain = Pair(entry[0], entry[1] if parts == 2 else 0)
        inner = plus(
            inner, value_of(element_of(&vector.terms[k], gain), pool.ring), conjugate(gain)
        )
    beta[parts - 1] = inner.im / total
    beta[0] = inner.re / total
