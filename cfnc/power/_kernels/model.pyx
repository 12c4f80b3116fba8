"""What the optimisers know of a scheme: its rows' rates as functions of the amplitudes."""

from cfnc._kernels.core.base cimport broken

LEAST_LOG_AMPLITUDE = LEAST_LOG


cdef class RateModel(Workspace):
    """A list of problems of one size, of which one is selected at a time. Rates are in nats."""

    cdef int select(self, Py_ssize_t problem) except -1 nogil:
        return broken("a rate model lacks `select`")

    cdef int evaluate(self, const Pair* amplitudes) except -1 nogil:
        return broken("a rate model lacks `evaluate`")

    cdef int differentiate(
        self, const double* weights, double sharpness, Pair* gradient, double* curvature
    ) except -1 nogil:
        """Write the gradient of Σ weights·rates, where the model was last evaluated.

        A source's pair in `gradient` is for the logarithm of its amplitude's size, and for its
        phase. `curvature` gets a rough size of the second derivatives of a soft minimum with this
        `sharpness`. It only scales the steps.
        """
        return broken("a rate model lacks `differentiate`")
