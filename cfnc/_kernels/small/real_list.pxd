from cfnc._kernels.small.real cimport (
    SMALL_REAL_LENGTH, SMALL_REAL_SOURCES, SmallList, is_too_long, list_small_real, small_vector,
)
