# The dense factorisations, for real and for complex numbers.
#
# A Hermitian matrix B is kept as Uᴴ·D·U. D is a diagonal, and U is unit upper triangular. `upper`
# has U in `size` rows of `size` numbers, of which only those right of the diagonal are used.

from libc.math cimport fabs, frexp, ldexp, sqrt
from libc.string cimport memset

from cfnc._kernels.core.passes cimport project_out
from cfnc._kernels.core.scalars cimport (
    Scalar, conjugate, inner, minus, number, plus, real, scaled, square, squares, subtract,
)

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
    void _rotate_pairs "rotate_pairs"(double*, double*, double, double, double, double, double, int)

cdef enum:
    LONG_ROW = 48  # numbers, from which an inner product is worth a vectorised pass


cdef inline void factorise(
    Scalar* upper, double* diagonal, Py_ssize_t size, double least
) noexcept nogil:
    """Cholesky's method with no roots. `upper` starts as B's upper triangle, with its diagonal.

    A pivot below `least` is raised to it. After one that is not positive, the rest means nothing.
    """
    cdef Py_ssize_t i, k
    cdef Scalar* row
    cdef double inverse
    for k in range(size):
        row = &upper[k * size]
        diagonal[k] = max(real(row[k]), least)
        inverse = 1 / diagonal[k]
        for i in range(k + 1, size):
            subtract(
                &upper[i * size + i], scaled(conjugate(row[i]), inverse), &row[i], <int>(size - i)
            )
            row[i] = scaled(row[i], inverse)


cdef inline double add_row(
    Scalar* upper, double* diagonal, double base, Py_ssize_t size, Scalar* row, double weight
) noexcept nogil:
    """`add_to_corner` for the whole of B."""
    return add_to_corner(upper, size, diagonal, base, size, row, weight)


cdef inline double add_to_corner(
    Scalar* upper, Py_ssize_t stride, double* diagonal, double base, Py_ssize_t size, Scalar* row,
    double weight,
) noexcept nogil:
    """B += weight·rowᴴ·row, by Givens rotations with no roots, in which nothing cancels.

    B is the first `size` rows and columns of a matrix whose rows have `stride` numbers. D is
    `base` + `diagonal`, so that a base of 1 keeps the digits of faint rows. Returns row·B⁻¹·rowᴴ
    with the old B. `solve_back` makes what is left of the row weight·row·B⁻¹ with the new one.
    """
    cdef double signal = 0, power, pivot, grown, keep
    cdef Scalar lead, share
    cdef Scalar* line
    cdef Py_ssize_t i, k
    for k in range(size):
        power = square(row[k])
        if power == 0:
            continue
        pivot = base + diagonal[k]
        grown = pivot + weight * power
        signal += power / pivot
        diagonal[k] += weight * power
        keep, lead, share = pivot / grown, row[k], scaled(row[k], weight / grown)
        row[k], weight, line = share, weight * keep, &upper[k * stride]
        if Scalar is double:
            for i in reversed(range(k + 1, size)):
                line[i], row[i] = keep * line[i] + share * row[i], row[i] - lead * line[i]
        else:
            _rotate_pairs(
                <double*>&line[k + 1], <double*>&row[k + 1], keep, share.re, -share.im, lead.re,
                lead.im, <int>(size - k - 1),
            )
    return signal


cdef inline void solve_forward(const Scalar* upper, Py_ssize_t size, Scalar* row) noexcept nogil:
    """row = row·U⁻¹. Divided by D, and passed through `solve_back`, that is row·B⁻¹."""
    cdef Py_ssize_t k
    for k in range(size - 1):
        if square(row[k]) != 0:
            subtract(&row[k + 1], row[k], &upper[k * size + k + 1], <int>(size - k - 1))


cdef inline void solve_back(const Scalar* upper, Py_ssize_t size, Scalar* row) noexcept nogil:
    """row = row·U⁻ᴴ."""
    cdef Scalar entry
    cdef Py_ssize_t i, k
    for k in reversed(range(size - 1)):
        entry = row[k]
        for i in reversed(range(k + 1, size)):  # the entry that was found last is needed last
            entry = minus(entry, row[i], conjugate(upper[k * size + i]))
        row[k] = entry


cdef inline void orthonormalise(
    Scalar* rows, Py_ssize_t last, int width, Scalar* shares, double cancellation, bint simd
) noexcept nogil:
    """A step of Gram-Schmidt: make row `last` orthonormal to those before it, which already are.

    The row was Σ shares[j]·rows[j], for j up to `last`. It becomes zero if the others span it. A
    sweep is repeated if it shortens the row by more than the factor `cancellation`.
    """
    cdef int parts = sizeof(Scalar) // sizeof(double), reals = parts * width, exponent = 0, _sweep
    cdef Scalar* row = &rows[last * width]
    cdef Scalar share
    cdef double whole = squares(<double*>row, reals), left, before
    cdef Py_ssize_t j
    if whole < 1e-200:  # 1e-30 of it may be left, and that must not be subnormal
        exponent = _bring_near_one(<double*>row, reals)
        whole = squares(<double*>row, reals)
    left = whole
    memset(shares, 0, last * sizeof(Scalar))
    for _sweep in range(3 if last else 0):
        for j in range(last):
            if reals < LONG_ROW:
                share = inner(row, &rows[j * width], width)
                subtract(row, share, &rows[j * width], width)
            else:
                project_out(
                    simd, <double*>row, <double*>&rows[j * width], reals, parts, <double*>&share
                )
            shares[j] = plus(shares[j], share, number(1, share))
        before, left = left, squares(<double*>row, reals)
        if cancellation * cancellation * left >= before:
            break
    left = sqrt(left) if left > 1e-30 * whole else 0
    shares[last] = number(left, row[0])
    left = 1 / left if left else 0
    for j in range(width):
        row[j] = scaled(row[j], left)
    for j in range(last + 1 if exponent else 0):
        shares[j] = scaled(shares[j], ldexp(1, exponent))


cdef inline int _bring_near_one(double* numbers, int count) noexcept nogil:
    """Divide by the power of two that is nearest below the largest, and return its exponent."""
    cdef double largest = 0
    cdef int exponent, i
    for i in range(count):
        largest = max(largest, fabs(numbers[i]))
    frexp(largest, &exponent)
    for i in range(count):
        numbers[i] = ldexp(numbers[i], 1 - exponent)
    return exponent - 1
