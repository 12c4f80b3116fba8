# Arithmetic that is compiled once for real numbers and once for complex ones. A function picks
# its version from an argument, which is called `_kind` where it has no other use.

from libc.math cimport copysign, fabs, floor, round

from cfnc._kernels.core.base cimport EISENSTEIN, Ring, Term, imag_of_u, nearest, real_of_u

cdef extern from * nogil:
    """
    /* In C for `restrict`, which spares these short loops a test for overlap. */
    static inline void subtract_reals(double *__restrict a, double t, const double *__restrict b,
                                      int size) {
        for (int i = 0; i < size; i++) a[i] -= t * b[i];
    }
    static inline void subtract_pairs(double *__restrict a, double re, double im,
                                      const double *__restrict b, int size) {
        const double minus_im = -im;
        for (int i = 0; i < size; i++, a += 2, b += 2) {
            double first = re * b[0] + minus_im * b[1], second = re * b[1] + im * b[0];
            a[0] -= first, a[1] -= second;
        }
    }
    """
    void _subtract_reals "subtract_reals"(double* a, double t, const double* b, int size)
    void _subtract_pairs "subtract_pairs"(double* a, double re, double im, const double* b, int n)

cdef struct Pair:
    double re
    double im

ctypedef fused Scalar:
    double
    Pair


cdef inline Scalar number(double value, Scalar _kind) noexcept nogil:
    if Scalar is double:
        return value
    else:
        return Pair(value, 0)


cdef inline double real(Scalar a) noexcept nogil:
    if Scalar is double:
        return a
    else:
        return a.re


cdef inline double square(Scalar a) noexcept nogil:
    """|a|²."""
    if Scalar is double:
        return a * a
    else:
        return a.re * a.re + a.im * a.im


cdef inline Scalar conjugate(Scalar a) noexcept nogil:
    if Scalar is double:
        return a
    else:
        return Pair(a.re, -a.im)


cdef inline Scalar scaled(Scalar a, double factor) noexcept nogil:
    if Scalar is double:
        return a * factor
    else:
        return Pair(a.re * factor, a.im * factor)


cdef inline Scalar difference(Scalar a, Scalar b) noexcept nogil:
    if Scalar is double:
        return a - b
    else:
        return Pair(a.re - b.re, a.im - b.im)


cdef inline Scalar multiplied(Scalar a, Scalar b) noexcept nogil:
    if Scalar is double:
        return a * b
    else:
        return Pair(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline Scalar plus(Scalar c, Scalar a, Scalar b) noexcept nogil:
    """c + a·b."""
    if Scalar is double:
        return c + a * b
    else:
        return Pair(c.re + (a.re * b.re - a.im * b.im), c.im + (a.re * b.im + a.im * b.re))


cdef inline Scalar minus(Scalar c, Scalar a, Scalar b) noexcept nogil:
    """c − a·b."""
    return difference(c, multiplied(a, b))


cdef inline Scalar dot(const Scalar* a, const Scalar* b, int size) noexcept nogil:
    """Σ a·b."""
    cdef Scalar total = number(0, a[0])
    cdef int i
    for i in range(size):
        total = plus(total, a[i], b[i])
    return total


cdef inline Scalar inner(const Scalar* a, const Scalar* b, int size) noexcept nogil:
    """Σ a·conj(b), in two lanes so that the additions overlap."""
    cdef Scalar even = number(0, a[0]), odd = even
    cdef int i
    for i in range(size >> 1):
        even = plus(even, a[2 * i], conjugate(b[2 * i]))
        odd = plus(odd, a[2 * i + 1], conjugate(b[2 * i + 1]))
    if size & 1:
        even = plus(even, a[size - 1], conjugate(b[size - 1]))
    if Scalar is double:
        return even + odd
    else:
        return Pair(even.re + odd.re, even.im + odd.im)


cdef inline double squares(const double* a, int size) noexcept nogil:
    return inner[double](a, a, size)


cdef inline void subtract(Scalar* a, Scalar times, const Scalar* b, int size) noexcept nogil:
    """a −= times·b, where the two do not overlap."""
    if Scalar is double:
        _subtract_reals(a, times, b, size)
    else:
        _subtract_pairs(<double*>a, times.re, times.im, <const double*>b, size)


# An element x + y·u of a ring is held exactly as the pair (x, y), its coordinates.

cdef inline Scalar value_of(Scalar element, Ring ring) noexcept nogil:
    if Scalar is double:
        return element
    else:
        return Pair(element.re + real_of_u(ring) * element.im, imag_of_u(ring) * element.im)


cdef inline Scalar element_of(const Term* term, Scalar _kind) noexcept nogil:
    if Scalar is double:
        return <double>term.x
    else:
        return Pair(<double>term.x, term.y)


cdef inline Scalar nearest_element(Scalar value, Ring ring) noexcept nogil:
    return _nearest_element(value, ring, False)


cdef inline Scalar rounded_element(Scalar value, Ring ring) noexcept nogil:
    """The same for a value of any size, with ties away from zero. That takes library calls."""
    return _nearest_element(value, ring, True)


cdef inline double _whole(double value, bint outwards) noexcept nogil:
    return round(value) if outwards else nearest(value)


cdef inline Scalar _nearest_element(Scalar value, Ring ring, bint outwards) noexcept nogil:
    cdef double y, x, other_y, other_x
    if Scalar is double:
        return _whole(value, outwards)
    else:
        if ring != EISENSTEIN:
            return Pair(_whole(value.re, outwards), _whole(value.im, outwards))
        # The nearer of the best points in the two rows of the lattice that lie around the value.
        value.im /= imag_of_u(ring)
        y = copysign(floor(fabs(value.im)) + 1, value.im + 0.0) if outwards else nearest(value.im)
        other_y = y + (1 if value.im > y else -1)
        x = _whole(value.re + y / 2, outwards)
        other_x = _whole(value.re + other_y / 2, outwards)
        if (
            (value.re + other_y / 2 - other_x) ** 2 + 0.75 * (value.im - other_y) ** 2
            < (value.re + y / 2 - x) ** 2 + 0.75 * (value.im - y) ** 2
        ):
            return Pair(other_x, other_y)
        return Pair(x, y)


cdef inline void subtract_elements(
    Scalar* a, Scalar times, const Scalar* b, int size, Ring ring
) noexcept nogil:
    """`subtract` in coordinates, where u² is −1, or −1 − u."""
    cdef int i
    subtract(a, times, b, size)
    if Scalar is Pair:
        if ring == EISENSTEIN:
            for i in range(size):
                a[i].im += times.im * b[i].im
