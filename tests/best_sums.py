"""What the tests of the best sum share."""

import numpy as np
import oracle
import pytest
from scipy.sparse import issparse

import cfnc

FIELDS = ("matrix", "rate", "full_rank", "relays", "relay_rates", "beta", "bottleneck")


def best_sum(H, **options):
    return cfnc.design(H, objective="sum", **options)


def total(design):
    return design.source_rates.sum(-1)


def dense(array):
    return array.toarray() if issparse(array) else array


def check_design(best, H, snr_db, ring=None, p=None, antennas=1, equations=1, backhaul=None):
    """Exact rank, the quotas, and each row's rate and scaling."""
    matrix, relays = dense(best.matrix), dense(H).reshape(-1, antennas, H.shape[1])
    assert best.full_rank
    assert oracle.rank(matrix, ring, p) == len(matrix)
    assert (np.diff(best.relays) >= 0).all()
    assert np.bincount(best.relays).max() <= equations
    assert best.rate == best.relay_rates.min()
    assert not best.bottleneck.any()
    capacities = np.broadcast_to(np.inf if backhaul is None else backhaul, len(relays))
    for m, row, rate, beta in zip(best.relays, matrix, best.relay_rates, best.beta, strict=True):
        beta = np.atleast_1d(beta)
        q = 10 ** (-snr_db / 10) * np.sum(abs(beta) ** 2) + np.sum(abs(beta @ relays[m] - row) ** 2)
        reached = max(-np.log2(q), 0) / (1 if ring else 2)
        assert rate == pytest.approx(min(reached, capacities[m]), abs=1e-9)
        if len(row) <= 4:
            assert reached == pytest.approx(
                oracle.exact_rate(relays[m], row, snr_db, ring), abs=1e-9
            )


def assert_same(one, other, fields=FIELDS):
    for name in fields:
        np.testing.assert_array_equal(dense(getattr(one, name)), dense(getattr(other, name)), name)
