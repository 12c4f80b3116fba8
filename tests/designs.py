"""Checks that several tests make of a `Design`."""

import numpy as np
import scipy.sparse


def arrays_of(design):
    """The fields that have the batch's axes, by name."""
    return {name: value for name, value in vars(design).items() if name != "objective"}


def assert_identical(one, other):
    """To the last bit, whether the matrices are dense or sparse."""
    for name in (*vars(one), "source_rates"):
        values = [getattr(design, name) for design in (one, other)]
        if any(map(scipy.sparse.issparse, values)):
            first, second = map(scipy.sparse.csr_array, values)
            assert (first != second).nnz == 0, name
        else:
            assert np.array_equal(*values), name


def assert_rows_have_their_rates(H, best, snr_db, antennas, ring):
    """Each row has its stated rate at its stated scaling."""
    R = np.reshape(H, (-1, antennas, len(best.matrix)))[best.relays]
    beta = best.beta.reshape(-1, antennas)
    misfit = np.einsum("mn,mnl->ml", beta, R) - best.matrix
    norms = (abs(beta) ** 2).sum(1) / 10 ** (snr_db / 10) + (abs(misfit) ** 2).sum(1)
    rates = np.maximum(-np.log2(norms), 0) * (1 if ring else 0.5)
    np.testing.assert_allclose(best.relay_rates, rates, atol=1e-9)
