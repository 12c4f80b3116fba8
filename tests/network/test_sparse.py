"""Sparse channels: as their dense copies, and at sizes that no oracle reaches."""

import pickle
from dataclasses import replace

import draws
import numpy as np
import oracle
import pytest
from channels import awkward, gaussian
from designs import assert_identical
from scipy import sparse
from scipy.sparse.linalg import splu

import cfnc
from cfnc._support.threads import reporting


@pytest.mark.parametrize(
    "scheme", ["optimal", "proposed", "local", "round", "df", "assigned", "lll"]
)
@pytest.mark.parametrize(("ring", "antennas"), [(None, 1), ("gaussian", 1), ("eisenstein", 2)])
def test_it_is_the_design_of_the_dense_copy(scheme, ring, antennas, paths, rng):
    antennas = 1 if scheme == "round" else antennas
    shape = (7 * antennas, 6)
    large = gaussian(rng, (90 * antennas, 70), ring) * (rng.random((90 * antennas, 70)) < 0.08)
    for H in (*(H * (rng.random(shape) < 0.5) for H in awkward(rng, shape, ring)), large):
        for objective, equations in (("common", 1), ("fair", 1 if scheme == "round" else 2)):
            options = {"snr_db": 17, "scheme": scheme, "ring": ring, "antennas": antennas}
            options |= {"objective": objective, "equations": equations}
            best = cfnc.design(sparse.csr_array(H), **options)
            assert isinstance(best.matrix, sparse.csr_array)
            assert_identical(best, cfnc.design(H, **options))


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
def test_every_format(form, kind, rng):
    H = np.rint(60 * rng.standard_normal((12, 10)).clip(-2, 2)) * (rng.random((12, 10)) < 0.4)
    for dtype in (np.int8, np.float32, float, complex):
        stored = getattr(sparse, f"{form}_{kind}")(H.astype(dtype))
        before = pickle.dumps(stored)
        assert_identical(cfnc.design(stored, snr_db=-15), cfnc.design(H.astype(dtype), snr_db=-15))
        assert pickle.dumps(stored) == before


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_repeated_unordered_and_zero_entries(index):
    values = np.array([100, 3, 100, 0, 5, -5, 7], np.int8)
    H, dense = sparse.csr_array((2, 2), dtype=np.int8), [[3, 200], [7, 0]]
    H.data, H.indices, H.indptr = values, index([1, 0, 1, 1, 1, 1, 0]), index([0, 3, 7])
    H.has_canonical_format = True  # as a user's own change would leave it
    entries = sparse.coo_array((values, ([0, 0, 0, 1, 1, 1, 1], H.indices)))
    for stored in (H, entries):
        assert_identical(cfnc.design(stored, snr_db=0), cfnc.design(dense, snr_db=0))
        assert stored.data.tolist() == [100, 3, 100, 0, 5, -5, 7]


def test_several_snrs_and_no_gains():
    H, snr_db = draws.wyner(1, 30), [[0, 10], [20, 30]]
    assert np.array_equal(
        cfnc.system_rate(H, snr_db=snr_db), cfnc.system_rate(H.toarray(), snr_db=snr_db)
    )
    silent = cfnc.design(sparse.csr_array((4, 3)), snr_db=0)
    assert np.array_equal(silent.matrix.toarray(), np.eye(3))
    assert "<sparse int64 of shape (3, 3), 3 entries>" in repr(pickle.loads(pickle.dumps(silent)))


def damaged(form, **arrays):
    H = sparse.eye(3, format=form)
    for name, array in arrays.items():
        setattr(H, name, np.array(array))
    return H


@pytest.mark.parametrize(
    ("H", "snr_db", "message"),
    [
        (damaged("csr", indices=[0, 3, 2]), 0, "damaged"),
        (damaged("csc", indices=[0, -1, 2]), 0, "damaged"),
        (damaged("csr", indptr=[0, 2, 1, 3]), 0, "pointers do not rise"),
        (damaged("csr", indptr=[0, 1, 2, 9]), 0, "damaged"),
        (damaged("csr", data=[1.0]), 0, "damaged"),
        (damaged("coo", row=[0, 1, 7]), 0, "damaged"),
        (damaged("csr", data=[1, np.nan, 1]), 0, r"H\[1, 1\] is nan"),
        (damaged("csc", data=[1, 1, 1e8]), 0, "relay 2 is 160 dB"),
        (sparse.eye(3), [0, 10], "one snr_db"),
        (sparse.eye(2, 3), 0, "fewer relays"),
    ],
)
def test_bad_input_is_refused(H, snr_db, message):
    with pytest.raises(ValueError, match=message):
        cfnc.design(H, snr_db=snr_db)


def test_other_functions_refuse_it_by_name():
    for call in (cfnc.integer_forcing, cfnc.central_rates, cfnc.gram_matrix):
        with pytest.raises(ValueError, match="sparse"):
            call(sparse.eye(3), snr_db=0)


def check_rows(H, best, snr_db, antennas):
    """Each row has its rate at its scaling, and the matrix is invertible."""
    sources = H.shape[1]
    rows = (best.relays[:, None] * antennas + np.arange(antennas)).ravel()
    places = (np.arange(sources).repeat(antennas), rows)
    misfit = sparse.csr_array((best.beta.ravel(), places), H.shape[::-1]) @ H - best.matrix
    noise = (abs(best.beta.reshape(sources, -1)) ** 2).sum(1) / 10 ** (snr_db / 10)
    rates = -np.log2(noise + abs(misfit).power(2).sum(1)) / (1 if np.iscomplexobj(H) else 2)
    np.testing.assert_allclose(best.relay_rates, rates, atol=1e-9)
    # The determinant is a Gaussian integer, so it is 0 or at least 1 in size.
    pivots = abs(splu(best.matrix.astype(complex).tocsc()).U.diagonal())
    assert pivots.min() > 1e-9
    assert np.log(pivots).sum() > -0.1


def lacks_rank_near_the_worst_row(H, best, snr_db, ring, antennas, rounds):
    """Whether, cut down to a few sources there, all better equations fall short of full rank."""
    power, by_source = 10 ** (snr_db / 10), H.tocsc()
    bound = 2.0 ** (-(best.rate + 1e-10) * (1 if ring else 2))
    near = best.matrix[[best.relay_rates.argmin()]].indices
    for _ in range(rounds):
        lists, heard = [], [near]
        for relay in np.unique(by_source[:, near].indices // antennas):
            R = H[antennas * relay : antennas * (relay + 1)]
            present = np.unique(R.indices)
            gains = R[:, present].toarray()
            loud = (1 + power * (abs(gains) ** 2).sum(0)) * bound >= 1  # the others are noise
            if np.isin(present[loud], near).any():
                noise = np.eye(antennas) / power + gains[:, ~loud] @ gains[:, ~loud].conj().T
                white = np.linalg.solve(np.linalg.cholesky(noise), gains[:, loud])
                order = np.argsort((abs(white) ** 2).sum(0))[::-1]
                better = oracle.within(white[:, order], 0, bound, ring)[0]
                columns = present[loud][order]
                cut = better @ (columns[:, None] == near)
                useful = cut.any(1)
                lists.append(cfnc.Candidates(cut[useful], np.ones(useful.sum())))
                heard.append(columns[better[useful].any(0)])
        if len(lists) < len(near) or not cfnc.select(lists, ring=ring).full_rank:
            return True
        near = np.unique(np.concatenate(heard))
    return False


@pytest.mark.parametrize(
    ("draw", "snr_db", "ring", "antennas"),
    [
        (lambda: draws.wyner(1, 10_000), 30, None, 1),
        (lambda: draws.wyner(2, 5000, "gaussian"), 15, "gaussian", 1),
        (lambda: draws.cell_free(3, 3000, 7500, radius=400), 100, "gaussian", 1),
        (lambda: draws.cell_free(4, 1000, 2500, 2, radius=300), 90, "gaussian", 2),
    ],
)
def test_a_large_network_has_a_local_proof(draw, snr_db, ring, antennas):
    H, options, stages = draw(), {"snr_db": snr_db, "antennas": antennas}, []
    with reporting(lambda stage, done, total: stages.append(done < total)):
        best, fair = (cfnc.design(H, objective=one, **options) for one in ("common", "fair"))
    assert all(stages)
    assert bool(stages) == (H.shape[0] > 4096 * antennas)
    assert_identical(cfnc.design(H, workers=3, **options), best)
    for one in (best, fair):
        check_rows(H, one, snr_db, antennas)
        assert one.source_rates.min() == cfnc.system_rate(H, **options)
    assert lacks_rank_near_the_worst_row(H, best, snr_db, ring, antennas, 30)
    assert not lacks_rank_near_the_worst_row(
        H, replace(best, rate=0.9 * best.rate), snr_db, ring, antennas, 2
    )


@pytest.mark.parametrize("sources", [3000, 3001])
def test_a_ring_of_equal_gains(sources, rng):
    """The rows of H are the best equations, and they are dependent if 3 divides their number."""
    H = cfnc.models.Wyner(gain=1, fading=None, sparse=True)(rng, (1, sources, sources))[0]
    best = cfnc.design(H, snr_db=20)
    own = oracle.exact_rate(np.ones((1, 3)), [1, 1, 1], 20)
    other = oracle.exact_rate(np.ones((1, 3)), [1, 0, 0], 20)
    check_rows(H, best, 20, 1)
    assert best.rate == pytest.approx(own if sources % 3 else other, abs=1e-12)
    assert best.bottleneck.all()


@pytest.mark.parametrize(("ring", "snr_db"), [(None, 56), ("gaussian", 30)])
def test_scattered_gains_at_a_high_snr(ring, snr_db):
    """Long equations meet short functionals here, and lists are made again by another route."""
    rng = np.random.default_rng(2)
    H = rng.standard_normal((400, 200)) * (rng.random((400, 200)) < 0.02)
    best = cfnc.design(H, snr_db=snr_db, ring=ring)
    rates = cfnc.computation_rate(H[best.relays], best.matrix, snr_db=snr_db, ring=ring)
    assert np.linalg.matrix_rank(best.matrix) == 200
    assert rates.min() == pytest.approx(best.rate, abs=1e-11)
    assert best.rate == pytest.approx(cfnc.system_rate(H[::-1], snr_db=snr_db, ring=ring))
