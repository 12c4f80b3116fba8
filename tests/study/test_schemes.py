"""Several equations, fair rates, central receivers and sparse draws in a study."""

import gc
import tracemalloc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from distributions import assert_distribution
from matplotlib.figure import Figure
from scipy import sparse
from scipy.stats import sem

import cfnc
from cfnc.models import CellFree, Wyner

RELAYS = ["optimal", "proposed", "local", "df", "assigned", "lll"]
RECEIVERS = ["zf", "mmse", "if", "successive-if", "capacity"]


def source_rates(H, snr_db, scheme, objective, p=None, ring=None, **options):
    """Each source's rate, and the draws with full rank. MMSE is by its formula."""
    if scheme in RELAYS:
        found = cfnc.design(
            H, snr_db=snr_db, scheme=scheme, objective=objective, p=p, ring=ring, **options
        )
        return found.source_rates, found.full_rank
    sources, parts = H.shape[-1], 2 if ring or np.iscomplexobj(H) else 1
    gram = np.eye(sources) + 10 ** (snr_db / 10) * H.conj().swapaxes(1, 2) @ H
    if scheme == "mmse":
        return -parts / 2 * np.log2(np.linalg.inv(gram).diagonal(0, 1, 2).real), True
    options = {"receiver": scheme, "ring": ring, "p": p if scheme.endswith("if") else None}
    return cfnc.central_rates(H, snr_db=snr_db, objective=objective, **options), True


def assert_statistics(study, H, objective, offset_db=0, **options):
    for k, row in enumerate(study.table):
        snr_db = row["snr_db"] + offset_db
        rates, full_rank = source_rates(H, snr_db, str(row["scheme"]), objective, **options)
        values = rates if objective == "fair" else rates.min(axis=1, keepdims=True)
        assert row["draws"] == len(H)
        assert row["mean_bits"] == pytest.approx(values.mean(), rel=1e-9)
        assert row["standard_error"] == pytest.approx(sem(values.mean(axis=1)), rel=1e-6)
        assert row["rank_failure"] == pytest.approx(1 - np.mean(full_rank))
        one = replace(study, table=study.table[k])
        assert_distribution(one.quantile, one.outage, values.ravel())


@pytest.mark.parametrize("objective", ["common", "fair"])
@pytest.mark.parametrize(
    ("shape", "is_complex", "options"),
    [
        ((4, 3), False, {"p": 3}),
        ((4, 4), True, {"antennas": 2, "equations": 2}),
        ((3, 2), False, {"ring": "eisenstein", "p": 7}),
    ],
)
def test_every_scheme_on_the_same_draws(rng, tmp_path, objective, shape, is_complex, options):
    H = rng.standard_normal((60, *shape))
    H = H + 1j * rng.standard_normal(H.shape) if is_complex else H
    call = options | {"channels": H, "snr_db": [5, 20], "schemes": RELAYS + RECEIVERS}
    for draws in (20, 60):
        cfnc.sweep(**call, objective=objective, draws=draws, out=tmp_path / "study.csv")
    study = cfnc.Study.load(tmp_path / "study.csv")
    assert study.table["scheme"].tolist() == 2 * (RELAYS + RECEIVERS)
    assert (study.objective, study.equations) == (objective, options.get("equations", 1))
    assert_statistics(study, H, objective, **options)


def test_the_default_schemes_are_the_papers_that_apply_and_the_fair_baseline():
    options = {"sources": 2, "snr_db": 10, "draws": 2}
    six = ["optimal", "proposed", "local", "round", "df", "assigned"]
    assert cfnc.sweep(**options, objective="fair").table["scheme"].tolist() == six
    six.remove("round")
    assert cfnc.sweep(**options, relays=1, equations=2).table["scheme"].tolist() == six


def test_receivers_need_no_relay_for_each_source(rng):
    H = rng.standard_normal((30, 2, 3))
    study = cfnc.sweep(channels=H, snr_db=10, schemes=RECEIVERS, objective="fair")
    assert_statistics(study, H, "fair")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"schemes": ["mmse", "if"], "equations": 2}, "equations is for the relays"),
        ({"schemes": ["mmse", "capacity"], "p": 5}, "p is for schemes that decode equations"),
        ({"schemes": ["optimal", "round"], "equations": 2}, "round"),
        ({"schemes": ["mmse", "df"], "sources": 5, "relays": 2, "equations": 2}, "even with 2"),
        ({"schemes": "if", "sources": [2, 500]}, "'if' with 500 sources: .* limit"),
        ({"schemes": "mmse", "sources": 3000, "channels": Wyner(sparse=True)}, "'mmse' needs"),
    ],
)
def test_what_cannot_apply_is_refused_before_the_work(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        cfnc.sweep(**{"sources": 2, "snr_db": 10} | options, out=tmp_path / "study.csv")
    assert not list(tmp_path.iterdir())


def test_a_fair_study_of_a_model_depends_on_no_workers_and_no_stop(tmp_path):
    options = {
        "sources": 12, "relays": 500, "antennas": 2, "snr_db": 114, "seed": 1, "objective": "fair",
        "schemes": ["optimal", "mmse"], "channels": CellFree(antennas=2, spacing=30),
    }  # fmt: skip
    cfnc.sweep(**options, draws=17, out=tmp_path / "unbroken.csv")
    for draws, workers in ((3, 8), (11, 1), (17, 2)):
        cfnc.sweep(**options, draws=draws, workers=workers, out=tmp_path / "broken.csv")
    assert (tmp_path / "broken.csv").read_bytes() == (tmp_path / "unbroken.csv").read_bytes()


@pytest.mark.parametrize("objective", ["common", "fair"])
@pytest.mark.parametrize(("sources", "relays"), [(60, 150), (130, 300)])
def test_sparse_draws_give_the_rates_of_their_dense_copies(objective, sources, relays):
    model, size = CellFree(radius=250), {"sources": sources, "relays": relays}
    options = {"snr_db": 114, "draws": 3, "seed": 1, "objective": objective}
    study = cfnc.sweep(**size, **options, channels=model, schemes=["optimal", "assigned", "mmse"])
    draws = []
    while len(draws) < 3:  # as the manual describes the blocks
        seeds = np.random.SeedSequence(1, spawn_key=(sources, relays, len(draws)))
        shape = (65536 // (sources * relays), relays, sources)
        draws += model(np.random.default_rng(seeds), shape)
    offset_db = model.effective_snr_db(114, **size) - 114
    assert offset_db < -1
    assert_statistics(study, np.array([H.toarray() for H in draws[:3]]), objective, offset_db)


def test_any_sparse_form_of_the_same_gains_extends_a_study(tmp_path):
    def halves(rng, shape):
        (H,) = (H.tocoo() for H in Wyner(sparse=True)(rng, shape))
        places = np.tile(H.row, 2), np.tile(H.col, 2)
        return (sparse.coo_matrix((np.tile(H.data / 2, 2) * (1 + 2**-52), places)),)

    options = {"sources": 200, "snr_db": [10, 20], "seed": 1, "out": tmp_path / "study.csv"}
    cfnc.sweep(**options, draws=2, channels=lambda *call: Wyner(sparse=True)(*call))
    extended = cfnc.sweep(**options, draws=3, channels=halves).table
    dense = cfnc.sweep(**options | {"out": None}, draws=3, channels=Wyner()).table
    np.testing.assert_allclose(extended["mean_bits"], dense["mean_bits"], rtol=1e-9)


def test_far_sources_as_noise_give_the_rates_of_the_dense_network():
    """All three see the same places, shadowing and fading, so their difference is the radius's."""
    size, radius = {"sources": 80, "relays": 200}, 400

    def dense(rng, shape):
        return CellFree(shadowing_db=0)(rng, shape)

    def dropped(rng, shape):
        (twin := np.random.default_rng()).bit_generator.state = rng.bit_generator.state
        path_gains = CellFree(shadowing_db=0, fading=None)(twin, shape)
        is_near = path_gains >= 10 ** (-30.5 / 20) * np.hypot(radius, 10) ** (-3.67 / 2)
        return [sparse.csr_array(H) for H in dense(rng, shape) * is_near]

    def mean(model):
        options = {"snr_db": 114, "draws": 24, "seed": 1}
        return cfnc.sweep(**size, **options, channels=model, schemes="optimal").table["mean_bits"]

    right, flattered = mean(dense), mean(dropped)
    dropped.effective_snr_db = CellFree(shadowing_db=0, radius=radius).effective_snr_db
    assert flattered > 1.1 * right
    assert mean(dropped) == pytest.approx(right, rel=0.02)


@pytest.mark.parametrize("objective", ["common", "fair"])
def test_a_sparse_study_takes_memory_in_step_with_one_draw(objective):
    options = {"snr_db": 10, "schemes": "optimal", "channels": Wyner(sparse=True), "draws": 3}
    cfnc.sweep(sources=200, objective=objective, **options)
    tracemalloc.start()
    try:
        cfnc.sweep(sources=10_000, objective=objective, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 400 * 30_000  # One dense draw has 1.6 GB.


@pytest.mark.parametrize("objective", ["common", "fair"])
def test_no_draw_waits_for_the_garbage_collector(objective):
    drawn = []

    def model(rng, shape):
        assert all(earlier() is None for earlier in drawn)
        drawn.append(weakref.ref(H := rng.standard_normal(shape)))
        return H

    options = {"sources": 4, "relays": 4000, "snr_db": 0, "draws": 12, "objective": objective}
    gc.disable()
    try:
        cfnc.sweep(**options, p=5, channels=model, schemes=["optimal", "local", "mmse", "if"])
    finally:
        gc.enable()
    assert len(drawn) == 4


def test_the_bands_of_fair_rates_count_draws_and_all_schemes_differ_in_grey():
    options = {"sources": [3, 4], "snr_db": 10, "draws": 50, "seed": 1, "objective": "fair"}
    study = cfnc.sweep(**options, schemes=[*RELAYS, "round", *RECEIVERS])
    ax = study.plot("cdf", ax=Figure().add_subplot())
    assert len({(str(line._unscaled_dash_pattern), line.get_marker()) for line in ax.lines}) == 24
    assert ax.get_xlabel().startswith("Rate of a source")
    x, y = ax.lines[0].get_data()
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[corners[:, 0] == x[np.argmin(abs(y - 0.5))], 1]
    assert np.ptp(heights) == pytest.approx(1.96 / (50 + 1.96**2) ** 0.5, rel=0.03)
