"""Given equations get the rates and the rank that exact arithmetic gives them."""

from importlib import import_module

import numpy as np
import oracle
import pytest
import scipy.sparse
from channels import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from processes import memory_cap

import cfnc
from cfnc import evaluate

U = {None: 0, "gaussian": 1j, "eisenstein": complex(-0.5, 3**0.5 / 2)}
rings = pytest.mark.parametrize("ring", U)


def elements(rng, shape, ring, most):
    x, y = rng.integers(-most, most + 1, (2, *shape))
    return x + y * U[ring]


@rings
@pytest.mark.parametrize("antennas", [1, 3])
def test_rates_and_rank_are_those_of_exact_arithmetic(ring, antennas):
    rng = np.random.default_rng(antennas)
    H = gaussian(rng, (40, 4 * antennas, 3), ring) * (rng.random((40, 4 * antennas, 3)) < 0.8)
    A, relays = elements(rng, (40, 3, 3), ring, 1), rng.integers(0, 4, (40, 3))
    snr_db = rng.uniform(0, 60, 40)
    options = {"ring": ring, "antennas": antennas}
    found = evaluate(H, A, snr_db=snr_db, relays=relays, **options)
    assert np.count_nonzero(found.relay_rates) > 5
    for i in range(40):
        order = sorted(range(3), key=relays[i].__getitem__)
        by_relay = H[i].reshape(4, antennas, 3)
        rates = [oracle.exact_rate(by_relay[relays[i, k]], A[i, k], snr_db[i], ring) for k in order]
        full_rank = oracle.rank(A[i], ring) == 3
        sparse = scipy.sparse.csr_array(H[i]), scipy.sparse.coo_array(A[i])
        one = evaluate(*sparse, snr_db=snr_db[i], relays=relays[i], **options)
        assert_allclose([found.matrix[i], one.matrix.toarray()], [A[i, order]] * 2, atol=1e-15)
        assert_array_equal([found.relays[i], one.relays], [relays[i, order]] * 2)
        assert_allclose([found.relay_rates[i], one.relay_rates], [rates] * 2, atol=1e-11)
        assert found.full_rank[i] == one.full_rank == full_rank
        assert_allclose([found.rate[i], one.rate], min(rates) * full_rank, atol=1e-11)


@rings
@pytest.mark.parametrize(
    "options",
    [{}, {"objective": "fair", "p": 13}, {"equations": 2, "backhaul": [1, 2, 0.5, 3, np.inf]}],
)
def test_a_design_gets_its_rates_back(ring, options):
    H = gaussian(np.random.default_rng(2), (30, 10, 4), ring)
    best = cfnc.design(H, snr_db=25, ring=ring, antennas=2, **options)
    shared = {name: options.get(name) for name in ("p", "backhaul")}
    found = evaluate(H, best.matrix, snr_db=25, relays=best.relays, ring=ring, antennas=2, **shared)
    assert best.rate.min() > 0
    assert_array_equal(found.matrix, best.matrix, strict=True)
    for name in ("rate", "relay_rates", "source_rates"):
        assert_allclose(getattr(found, name), getattr(best, name), rtol=1e-11)


def test_a_large_sparse_design_gets_its_rates_back():
    (H,) = cfnc.models.Wyner(sparse=True)(np.random.default_rng(3), (1, 3000, 3000))
    best = cfnc.design(H, snr_db=30)
    found = evaluate(H, best.matrix, snr_db=30)
    assert found.full_rank
    assert (found.matrix != best.matrix).nnz == 0
    assert_allclose(found.source_rates, best.source_rates, rtol=1e-11)


def test_a_shuffled_grid_is_eliminated_without_filling_in():
    line = scipy.sparse.diags([-1, 2, -1], [-1, 0, 1], (100, 100), dtype=int)
    grid = scipy.sparse.csr_array(scipy.sparse.kronsum(line, line))  # positive definite
    A, H = grid[np.random.default_rng(5).permutation(10**4)], scipy.sparse.identity(10**4)
    import_module("scipy.sparse.csgraph")
    with memory_cap(100):
        assert evaluate(H, A, snr_db=0).full_rank
        assert not evaluate(H, A.multiply(np.arange(10**4) != 77), snr_db=0).full_rank


@rings
def test_the_rank_of_large_entries_is_exact(ring):
    rng = np.random.default_rng(4)
    for _ in range(30):
        left, right = elements(rng, (2, 4, 3), None, 2**29 if ring is None else 2**12)
        A = left @ right.T * (1 + U[ring] * 2)
        A[0, 0] += rng.integers(2)  # Doubles cannot see the difference in rank that this makes.
        expected = oracle.rank(A, ring) == 4
        assert evaluate(np.eye(4), A, snr_db=0, ring=ring).full_rank == expected
        sparse = scipy.sparse.identity(4), scipy.sparse.csr_array(A)
        assert evaluate(*sparse, snr_db=0, ring=ring).full_rank == expected


@pytest.mark.parametrize("H", [np.eye(2), scipy.sparse.identity(2)])
def test_a_determinant_that_a_prime_divides(H):
    for p in (5, 2**31 - 1, 2**31 - 19):  # The last stands in for the rationals at first.
        assert evaluate(H, [[1, 1], [1, 1 + p]], snr_db=0).full_rank
        assert not evaluate(H, [[1, 1], [1, 1 + p]], snr_db=0, p=p).full_rank
    assert evaluate(H, [[1.0, 2**60], [1, 2**60 + 1]], snr_db=0).full_rank


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_zero_row_is_a_rank_failure_and_spoils_no_other_row(form):
    assert not evaluate(form(np.eye(2)), form(np.zeros((2, 2))), snr_db=0).full_rank
    found = evaluate(form([[3, 0], [0, 1]]), [[1, 0], [0, 0]], snr_db=0)
    assert (found.rate, found.full_rank) == (0, False)
    assert_allclose(found.relay_rates, [np.log2(10) / 2, 0])
    assert found.source_rates.tolist() == [0, 0]


def test_every_argument_broadcasts_and_none_is_kept():
    A = np.eye(2, dtype=np.int64)
    found = evaluate(A, A, snr_db=[[0], [30]], relays=[[0, 1], [1, 0], [0, 0]], backhaul=[4, 3])
    assert found.matrix.shape == (2, 3, 2, 2)
    assert_allclose(found.relay_rates[:, :, 0], [[0.5, 0, 0.5], [4, 0, 2]])
    assert not np.shares_memory(evaluate(A, A, snr_db=0).matrix, A)
    assert evaluate(np.ones((0, 2, 2)), A, snr_db=0, backhaul=1).rate.shape == (0,)


SPARSE = scipy.sparse.csr_array


@pytest.mark.parametrize(
    ("H", "A", "options", "message"),
    [
        (np.eye(2), [[1, 0], [0.5, 1]], {}, r"matrix\[1, 0\] is 0.5, and must be an integer"),
        (SPARSE(np.eye(2)), SPARSE([[1, 0], [0.5, 1]]), {"relays": [1, 0]}, r"\[1, 0\] is 0.5"),
        (np.eye(2), [[1, 1j], [0, 1]], {"ring": "eisenstein"}, r"\[0, 1\] .* Eisenstein"),
        (np.eye(2), [[1, 1j], [0, 1]], {}, "matrix is complex, which needs ring="),
        (np.eye(2), [[1, np.nan], [0, 1]], {}, r"matrix\[0, 1\] is nan"),
        (np.eye(3, 2), np.eye(3, 2), {}, r"shape \(\.\.\., 2, 2\).* give relays"),
        (np.eye(1, 2), np.eye(2), {}, "fewer relays .* give relays"),
        (np.eye(2), np.eye(2), {"relays": [0, 2]}, r"relays\[1\] is 2.* from 0 to 1"),
        (np.eye(2), np.eye(2), {"relays": 0}, r"relays must have shape \(\.\.\., 2\)"),
        (np.ones((2, 2, 2)), np.ones((3, 2, 2)), {}, "do not broadcast"),
        (SPARSE(np.eye(2)), np.ones((3, 2, 2)), {}, "one matrix"),
        (np.eye(2), SPARSE(np.eye(2)), {}, "matrix is a SciPy sparse matrix"),
        ([[1, 0], [0, np.inf]], np.eye(2), {}, r"H\[1, 1\] is inf"),
        (np.eye(2) * 1j, np.eye(2), {"p": 7}, "does not split"),
    ],
)
def test_bad_input_is_named(H, A, options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(H, A, snr_db=10, **options)
