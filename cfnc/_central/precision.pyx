"""B = I + EᴴE for the rows E that a receiver has: the inverse of its error's covariance.

B is kept as Uᴴ·D·U with U unit upper triangular, and grows by Givens rotations without square
roots. EᴴE is never formed, since at 140 dB its rounding errors are a hundredth of the I.
Real gains are pairs whose imaginary parts stay zero.
"""

cimport cython
from libc.math cimport log1p, sqrt
from libc.string cimport memcpy, memset

from cfnc._kernels.core.base cimport tick
from cfnc._kernels.core.scalars cimport conjugate, difference, inner, scaled, square, subtract

cdef extern from * nogil:
    """
    /* (u, x) = (keep·u + s·x, x − t·u), for pairs. In C for `restrict`. */
    static inline void rotate_pairs(double *__restrict u, double *__restrict x, double keep,
                                    double s_re, double s_im, double t_re, double t_im, int size) {
        const double minus_s_im = -s_im, minus_t_im = -t_im;
        for (int i = 0; i < size; i++, u += 2, x += 2) {
            const double u_re = u[0], u_im = u[1], x_re = x[0], x_im = x[1];
            u[0] = keep * u_re + (s_re * x_re + minus_s_im * x_im);
            u[1] = keep * u_im + (s_re * x_im + s_im * x_re);
            x[0] = x_re - (t_re * u_re + minus_t_im * u_im);
            x[1] = x_im - (t_re * u_im + t_im * u_re);
        }
    }
    """
    void rotate_pairs(
        double* u, double* x, double keep, double s_re, double s_im, double t_re, double t_im,
        int size,
    )


@cython.final
cdef class Precision(Workspace):
    def __cinit__(self, int sources):
        self.sources = sources
        self._upper = <Pair*>self.take(<Py_ssize_t>sources * sources, sizeof(Pair))
        self.excess = <double*>self.take(sources, sizeof(double))
        self._rest = <Pair*>self.take(sources, sizeof(Pair))

    cdef void reset(self, int sources) noexcept nogil:
        """B = I, of at most the size that it was made for."""
        cdef Py_ssize_t size = sources
        self.sources = sources
        memset(self._upper, 0, size * size * sizeof(Pair))
        memset(self.excess, 0, size * sizeof(double))

    cdef void copy(self, Precision other) noexcept nogil:
        cdef Py_ssize_t size = other.sources
        self.sources = other.sources
        memcpy(self._upper, other._upper, size * size * sizeof(Pair))
        memcpy(self.excess, other.excess, size * sizeof(double))

    cdef double add(self, const Pair* rows, int count) except -1 nogil:
        """Receive `count` more rows. Returns by how much log det B grows."""
        cdef Py_ssize_t size = self.sources, i, k
        cdef Pair* rest = self._rest
        cdef Pair entry, share
        cdef double growth = 0, signal, pivot, before, after, keep
        for i in range(count):
            memcpy(rest, &rows[i * size], size * sizeof(Pair))
            signal = 0  # row·B⁻¹·rowᴴ, as far as the columns before k give it
            for k in range(size):
                entry = rest[k]
                if entry.re == 0 and entry.im == 0:
                    continue
                pivot, before = 1 + self.excess[k], 1 + signal
                signal += square(entry) / pivot
                after = 1 + signal
                keep = before / after
                share = scaled(conjugate(entry), 1 / (pivot * after))
                self.excess[k] += square(entry) / before
                rotate_pairs(
                    <double*>&self._upper[k * size + k + 1], <double*>&rest[k + 1], keep,
                    share.re, share.im, entry.re, entry.im, <int>(size - k - 1),
                )
            growth += log1p(signal)
            tick(&self.work, 1 + size * size // 16)
        return growth

    cdef void whiten(self, Pair* row) noexcept nogil:
        """row = row·U⁻¹/√D. Two whitened rows a and b have the inner product a·B⁻¹·bᴴ."""
        cdef Py_ssize_t size = self.sources, k
        for k in range(size):
            if row[k].re != 0 or row[k].im != 0:
                subtract(&row[k + 1], row[k], &self._upper[k * size + k + 1], <int>(size - k - 1))
                row[k] = scaled(row[k], 1 / sqrt(1 + self.excess[k]))

    cdef void finish_solving(self, Pair* row) noexcept nogil:
        """Turn a whitened row a into a·B⁻¹."""
        cdef Py_ssize_t size = self.sources, k
        cdef Pair known
        row[size - 1] = scaled(row[size - 1], 1 / sqrt(1 + self.excess[size - 1]))
        for k in range(size - 2, -1, -1):
            known = inner(&row[k + 1], &self._upper[k * size + k + 1], <int>(size - k - 1))
            row[k] = difference(scaled(row[k], 1 / sqrt(1 + self.excess[k])), known)
