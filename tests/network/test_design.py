"""The paper's schemes, and what all designs share: batches, layouts, threads and errors."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
from channels import awkward, cases, decaying, gaussian, layouts
from designs import arrays_of, assert_identical

import cfnc
from cfnc import reference
from cfnc._arguments.design_options import DesignOptions
from cfnc._dispatch import Problem, solve
from cfnc._kernels.core import relay

SCHEMES = ["optimal", "proposed", "local", "round", "df"]  # which the reference has too


@pytest.mark.parametrize("module", [cfnc, reference])
@pytest.mark.parametrize("options", [{}, {"t_max": 5}, {"t_max": 5, "method": "cartesian"}])
def test_the_worked_example(module, options):
    best = module.design(oracle.EXAMPLE, snr_db=10, **options)
    assert best.matrix.tolist() == [[1, 0, 0], [2, -1, 1], [0, 1, 0]]
    assert best.rate == pytest.approx(0.6990331429549932, abs=1e-15)
    assert not module.design(oracle.EXAMPLE, snr_db=10, scheme="local").full_rank


@pytest.mark.parametrize("case", cases("paper"))
def test_stored_answers(case):
    options = {"snr_db": case["snr_db"], "t_max": case["t_max"]}
    best = cfnc.design(case["H"], **options)
    assert best.rate == pytest.approx(case["rate"] or 0, abs=1e-11)
    assert best.full_rank == (case["rate"] is not None)
    assert (oracle.rank(best.matrix) == len(best.matrix)) == best.full_rank
    assert_identical(best, cfnc.design(case["H"], method="cartesian", **options))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("p", [None, 2])
@pytest.mark.parametrize("shape", [(3, 3), (4, 2), (4, 4)])
def test_agrees_with_the_reference(scheme, p, shape, rng):
    H, options = rng.standard_normal((6, 1, *shape)), {"snr_db": [-3, 12], "scheme": scheme, "p": p}
    fast, plain = cfnc.design(H, **options), reference.design(H, **options)
    for name, value in arrays_of(fast).items():
        expected = getattr(plain, name)
        assert (value.shape, value.dtype) == (expected.shape, expected.dtype)
        np.testing.assert_allclose(value, expected, atol=1e-12, err_msg=name)
    assert np.array_equal(cfnc.system_rate(H, **options), fast.rate)
    problem = Problem.checked(H, options["snr_db"], None, DesignOptions.checked(scheme, p=p))
    np.testing.assert_equal(
        solve("rank", problem), {"rate": fast.rate, "full_rank": fast.full_rank}
    )


@pytest.mark.parametrize("scheme", ["optimal", "round", "df"])
def test_agrees_with_the_reference_on_awkward_channels(scheme, paths, rng):
    H, options = np.stack(list(awkward(rng, (4, 3)))), {"snr_db": 11, "scheme": scheme}
    fast, plain = cfnc.design(H, **options), reference.design(H, **options)
    np.testing.assert_allclose(fast.rate, plain.rate, atol=1e-12)
    assert np.array_equal(fast.full_rank, plain.full_rank)
    assert np.array_equal(fast.bottleneck, plain.bottleneck)


def test_the_papers_scheme_agrees_on_awkward_channels_up_to_ties(rng):
    H = np.stack(list(awkward(rng, (4, 4))))
    lists, best = cfnc.candidates(H, snr_db=11, t_max=5), cfnc.design(H, snr_db=11, t_max=5)
    plain = reference.candidates(H, snr_db=11, t_max=5)
    np.testing.assert_allclose(lists.rates, plain.rates, atol=1e-12)
    assert_identical(reference.select(lists), best)


@pytest.mark.parametrize("ring", [None, "gaussian", "eisenstein"])
@pytest.mark.parametrize("scheme", [*SCHEMES[1:], "lll"])
def test_both_methods_give_the_same(ring, scheme, rng):
    for shape in ((5, 5), (6, 4)):
        H = np.stack([*gaussian(rng, (150, *shape), ring), *awkward(rng, shape, ring)])
        for p in (None, 13):
            options = {"snr_db": [[0], [20]], "scheme": scheme, "ring": ring, "p": p}
            assert_identical(*(cfnc.design(H, method=m, **options) for m in ("cartesian", "auto")))


@pytest.mark.parametrize(("ring", "antennas"), [(None, 1), ("gaussian", 1), ("gaussian", 3)])
def test_assigned_is_the_selection_among_unit_vectors(ring, antennas, paths, rng):
    for relays, sources, snr_db in ((5, 5, 20), (9, 4, 0), (40, 30, 10)):
        H = gaussian(rng, (relays * antennas, sources), ring)
        for gains in (H, H * (np.arange(sources) != 2), decaying(H, 0.8)):
            options = {"snr_db": snr_db, "scheme": "assigned", "antennas": antennas}
            best = cfnc.design(gains, **options)
            rates = np.maximum(oracle.unit_rates(gains, snr_db, ring, antennas), 0)
            units = np.broadcast_to(np.eye(sources, dtype=int), (relays, sources, sources))
            expected = cfnc.select(cfnc.Candidates(units, rates))
            assert best.full_rank
            assert np.array_equal(best.matrix, expected.matrix)
            assert np.array_equal(best.relays, expected.relays)
            np.testing.assert_allclose(best.relay_rates, expected.relay_rates, atol=1e-12)
            if sources < 6:
                looped = cfnc.design(gains, method="cartesian", **options)
                assert np.array_equal(looped.matrix, best.matrix)
                assert np.array_equal(looped.bottleneck, best.bottleneck)


@pytest.mark.parametrize(("ring", "p"), [(None, None), (None, 2), ("eisenstein", 7)])
def test_lll_has_full_rank_and_never_beats_the_optimum(ring, p, rng):
    H = np.stack([*gaussian(rng, (60, 7, 6), ring), *awkward(rng, (7, 6), ring)])
    options = {"snr_db": 25, "ring": ring, "p": p}
    reduced, best = cfnc.design(H, scheme="lll", **options), cfnc.system_rate(H, **options)
    assert all(oracle.rank(matrix, ring, p) == 6 for matrix in reduced.matrix)
    assert (reduced.rate <= best + 1e-12).all()
    assert reduced.rate.mean() > 0.9 * best.mean()


def test_a_batch_prints_in_a_few_lines(rng):
    for shape in ((1000, 3, 3), (20, 20, 8, 8), (300, 300)):
        assert len(repr(cfnc.design(rng.standard_normal(shape), snr_db=0)).splitlines()) < 40


def test_rounding():
    H = [[0.5, -1.5], [-0.5, 2.5]]
    assert cfnc.design(H, snr_db=9, scheme="round").matrix.tolist() == [[1, -2], [-1, 3]]
    assert cfnc.design([[0.5 - 2.5j]], snr_db=9, scheme="round").matrix.tolist() == [[1 - 3j]]


def test_rounding_to_eisenstein_integers(rng):
    H = 2 * gaussian(rng, (200, 1, 1), "eisenstein")
    points = np.add.outer(np.arange(-9, 10), np.arange(-9, 10) * oracle.U["eisenstein"]).ravel()
    nearest = points[abs(H[:, 0] - points).argmin(axis=1)]
    rounded = cfnc.design(H, snr_db=9, scheme="round", ring="eisenstein").matrix
    np.testing.assert_allclose(rounded[:, 0, 0], nearest, atol=1e-12)


@pytest.mark.parametrize("ring", [None, "gaussian"])
def test_storage_does_not_matter(ring, rng):
    H = gaussian(rng, (5, 4, 3), ring)
    expected, before = cfnc.design(H, snr_db=15), H.copy()
    for stored in layouts(H):
        assert_identical(cfnc.design(stored, snr_db=15), expected)
    assert np.array_equal(H, before)


@pytest.mark.parametrize("dtype", [np.int8, np.uint64, np.float16, np.float32, np.longdouble, bool])
def test_any_numeric_dtype(dtype, rng):
    H = (4 * rng.random((5, 3, 3))).astype(dtype)
    np.testing.assert_allclose(
        cfnc.system_rate(H, snr_db=dtype(1)), reference.design(H.astype(float), snr_db=1).rate
    )


@pytest.mark.parametrize("module", [cfnc, reference])
def test_empty_batches_and_scalars(module):
    empty = module.design(np.zeros((0, 2, 4, 3)), snr_db=5)
    shapes = [value.shape[2:] for value in arrays_of(empty).values()]
    assert shapes == [(3, 3), (), (), (3,), (3,), (3,), (4,), (), ()]
    assert module.design(np.eye(2), snr_db=[]).rate.shape == (0,)
    lists = module.candidates(np.zeros((0, 3, 3)), snr_db=5, t_max=2)
    assert module.select(lists).matrix.shape == (0, 3, 3)
    one = module.design(np.eye(2), snr_db=5)
    assert (type(one.rate), type(one.full_rank)) == (np.float64, np.bool_)


def test_results_are_frozen_readable_and_pickle():
    best = cfnc.design(oracle.EXAMPLE, snr_db=10)
    assert_identical(pickle.loads(pickle.dumps(best)), best)
    assert "    rate=0.69903314,\n" in repr(best)
    with pytest.raises(AttributeError):
        best.rate = 1


@pytest.mark.parametrize("shape", [(300, 4, 4), (3, 20, 16), (90, 90)])
def test_results_depend_on_neither_workers_nor_splitting(shape, rng):
    H = decaying(rng.standard_normal(shape), 0.8)
    whole = cfnc.design(H, snr_db=20)
    for workers in (2, 7, -1):
        assert_identical(cfnc.design(H, snr_db=20, workers=workers), whole)
    for i in np.ndindex(shape[:-2]):
        assert np.array_equal(cfnc.design(H[i], snr_db=20).relay_rates, whole.relay_rates[i])


@pytest.mark.parametrize("sources", range(1, 71))
def test_workers_change_no_bit_at_any_size(sources):
    """One channel's relays are shared out. Integer gains make ties, where the order would show."""
    rng = np.random.default_rng(sources)
    plain = rng.standard_normal((sources, sources))
    tied = np.rint(2 * decaying(gaussian(rng, (sources + 3, sources), "gaussian"), 0.6))
    paired = decaying(rng.standard_normal((2, sources, sources)), 0.5).swapaxes(0, 1)
    for H, antennas in ((plain, 1), (tied, 1), (paired.reshape(-1, sources), 2)):
        options = {"snr_db": rng.uniform(5, 20), "antennas": antennas}
        for objective in ("common", "fair"):
            alone = cfnc.design(H, objective=objective, **options)
            assert_identical(cfnc.design(H, objective=objective, workers=3, **options), alone)
        assert cfnc.system_rate(H, workers=2, **options) == alone.rate


def test_calls_from_several_threads_at_once(rng):
    def work(H):
        norms = cfnc.short_vectors(H[0] @ H[0].T, count=50).norms
        return np.concatenate([cfnc.system_rate(H, snr_db=40), norms])

    batches = rng.standard_normal((16, 100, 6, 6))
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(work, batches)), list(map(work, batches)))


@pytest.mark.parametrize(("sources", "ring"), [(20, None), (203, None), (70, "gaussian")])
def test_results_do_not_depend_on_the_instruction_set(sources, ring, rng, monkeypatch):
    H = gaussian(rng, (sources, sources), ring)
    H = np.stack([H, decaying(H, 0.7)])
    wide = cfnc.design(H, snr_db=20)
    relay.allow_wide_instructions(False)
    monkeypatch.setattr("cfnc._dispatch.idle", {})  # a kept workspace has made its choice
    try:
        assert_identical(cfnc.design(H, snr_db=20), wide)
    finally:
        relay.allow_wide_instructions(True)


@pytest.mark.parametrize("function", [cfnc.design, cfnc.system_rate])
@pytest.mark.parametrize(
    ("H", "options", "message"),
    [
        ([[1, 2], [np.nan, 4]], {}, r"H\[1, 0\] is nan"),
        ([np.eye(2), [[1, np.inf], [0, 1]]], {}, r"H\[1, 0, 1\] is inf"),
        (np.diag([1] * 299 + [np.nan]), {"workers": 2}, r"H\[299, 299\] is nan"),
        ([[1, 2], [3]], {}, r"ragged: H\[1\]"),
        ([[], []], {}, "empty rows"),
        ([1, 2], {}, "must have shape"),
        ([[1, 2, 3], [4, 5, 6]], {}, r"fewer relays \(2\) than sources \(3\)"),
        ([["1", "2"], ["3", "4"]], {}, "not a number"),
        ([[1, None], [3, 4]], {}, r"H\[0, 1\] is None"),
        (np.ma.masked_equal(np.eye(2), 0), {}, "masked"),
        ([np.ma.masked_equal([1, 2], 2), [1, 0]], {}, "masked"),
        ([[1e308 + 1.5e308j]], {}, "is 6175.12 dB"),
        (np.eye(2), {"t_max": np.array([5])}, "must be an integer"),
        (np.eye(2), {"snr_db": np.inf}, "snr_db is inf"),
        (np.eye(2), {"snr_db": 1j}, "snr_db must be real"),
        (np.ones((2, 2, 2)), {"snr_db": [1, 2, 3]}, "do not broadcast"),
        (np.diag([1, 10]), {"snr_db": [0, 125]}, r"relay 1 in channel \[1\] is 145 dB.*140 dB"),
        (np.eye(2), {"p": 9}, "prime"),
        (np.eye(2), {"p": 7, "ring": "gaussian"}, "does not split"),
        (np.eye(2), {"p": 3, "ring": "eisenstein"}, "does not split"),
        (np.eye(2), {"ring": "real"}, "ring must be one of"),
        (np.eye(2), {"scheme": "best"}, "scheme must be one of"),
        (np.eye(2), {"scheme": "local", "t_max": 5}, "t_max is for"),
        (np.eye(2), {"t_max": 0}, "at least 1"),
        (np.eye(2), {"t_max": 2.5}, "must be an integer"),
        (np.eye(2), {"method": "cartesian"}, "finite lists"),
        (np.eye(2), {"equations": 0}, "equations must be at least 1"),
        (np.ones((2, 5)), {"equations": 2}, "with equations=2 they decode only 4"),
        (np.eye(2), {"equations": 2, "scheme": "round"}, "needs equations=1"),
        (np.eye(257), {"scheme": "lll"}, "limit of 256"),
        (np.eye(2), {"workers": 0}, "workers"),
        (np.ones((5, 2)), {"antennas": 2}, "do not divide"),
        (np.ones((4, 2)), {"antennas": 2, "scheme": "round"}, "one antenna"),
        (1e30 * np.eye(2), {"snr_db": -600, "scheme": "round"}, r"below 2\*\*62"),
    ],
)
def test_bad_input_is_refused(function, H, options, message):
    with pytest.raises(ValueError, match=message):
        function(H, **{"snr_db": 10, **options})


def test_what_float64_cannot_hold_is_refused():
    tiny = np.array(oracle.EXAMPLE) * 1e-310
    assert cfnc.system_rate(tiny, snr_db=6210) == pytest.approx(0.6990331429549932)
    with pytest.raises(ValueError, match="beta overflows"):
        cfnc.design(tiny, snr_db=6210)
    if np.finfo(np.longdouble).tiny < 1e-320:
        with pytest.raises(ValueError, match="range of float64"):
            cfnc.system_rate(tiny.astype(np.longdouble) * 1e-90, snr_db=8010)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"snr_db": -4000}, "does not rescale"),
        ({"snr_db": [0, 200], "scheme": "df"}, "130 dB"),
        ({"snr_db": 0, "scheme": ""}, "scheme must be"),
        ({"snr_db": 0, "method": "cartesian"}, "finite lists"),
        ({"snr_db": 0, "ring": "gaussian"}, "real channels"),
    ],
)
def test_the_reference_refuses_what_it_cannot_do(options, message):
    with pytest.raises(ValueError, match=message):
        reference.design(oracle.EXAMPLE, **options)


def test_a_very_large_matrix_is_an_ordinary_array():
    H = np.roll(np.eye(2048), 1, axis=1)
    matrix = cfnc.design(H, snr_db=10).matrix
    assert np.array_equal(pickle.loads(pickle.dumps(matrix)), H)
    assert (matrix.dtype, matrix.flags.writeable) == (np.int64, True)
