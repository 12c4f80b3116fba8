from cfnc._kernels.core.small_list cimport (
    SMALL_REAL_LENGTH, SMALL_REAL_SOURCES, SmallList, small_vector,
)

cdef bint list_small_real(
    const double* gains, int sources, double noise, double most_snr, bint simd, SmallList* found
) noexcept nogil


cdef inline bint is_too_long(int length, int sources) noexcept nogil:
    """Whether most of a list among few sources would be spanned by its start."""
    return length > 2 * sources + 8
