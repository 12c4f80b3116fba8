import csv
import io
import pickle
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from channels import gaussian
from fakes import Log, closed
from scipy.stats import binomtest, sem

import cfnc

FIGURES = Path(__file__).parents[1] / "data" / "figures.csv"
KEY = ["sources", "snr_db", "scheme"]


def check_against_designs(study, H, **options):
    """The table, recomputed from whole designs with SciPy's statistics."""
    for row in study.table:
        t_max = study.t_max if row["scheme"] == "proposed" else None
        design = cfnc.design(H, snr_db=row["snr_db"], scheme=row["scheme"], t_max=t_max, **options)
        failures = binomtest(int(np.sum(~design.full_rank)), len(H))
        assert row["draws"] == len(H)
        assert row["mean_bits"] == pytest.approx(design.rate.mean(), rel=1e-12, abs=0)
        assert row["standard_error"] == pytest.approx(sem(design.rate), rel=1e-10, abs=0)
        assert row["rank_failure"] == failures.statistic
        interval = row["rank_failure_low"], row["rank_failure_high"]
        assert interval == pytest.approx(tuple(failures.proportion_ci(method="wilson")))


def test_agrees_with_the_independent_simulations(paper):
    with FIGURES.open() as stream:
        known = list(csv.DictReader(stream))
    snrs = sorted({float(row["snr_db"]) for row in known})
    studies = [cfnc.Study.load(paper[0] / f"figure{number}.csv") for number in (7, 8)]
    studies.append(cfnc.sweep(sources=2, snr_db=snrs, seed=1, workers=2))
    table = np.concatenate([study.table for study in studies])
    table = table[table["scheme"] != "assigned"]
    ours = dict(zip(table[KEY].tolist(), table, strict=True))
    assert len(ours) == len(known)
    for theirs in known:
        row = ours[int(theirs["sources"]), float(theirs["snr_db"]), theirs["scheme"]]
        error = np.hypot(row["standard_error"], float(theirs["standard_error"]))
        assert abs(row["mean_bits"] - float(theirs["mean_bits"])) <= 4 * error
        if theirs["rank_failure"]:
            share = float(theirs["rank_failure"])
            error = np.sqrt(share * (1 - share) * (1 / row["draws"] + 1 / int(theirs["draws"])))
            assert abs(row["rank_failure"] - share) <= 4 * error


@pytest.mark.parametrize(
    ("shape", "is_complex", "options"),
    [
        ((5300, 3, 3), False, {}),
        ((300, 5, 3), False, {"p": 2}),
        ((300, 2, 2), True, {}),
        ((300, 3, 2), True, {"ring": "eisenstein", "p": 7}),
        ((300, 2, 2), False, {"ring": "gaussian"}),
        ((300, 6, 3), False, {"antennas": 2}),
    ],
)
def test_an_array_gives_the_statistics_of_its_designs(shape, is_complex, options):
    rng = np.random.default_rng(2)
    H = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)
    study = cfnc.sweep(channels=H, snr_db=[3, 17.5], t_max=2, **options)
    antennas = options.get("antennas", 1)
    assert set(study.table[["relays", "sources"]].tolist()) == {(shape[1] // antennas, shape[2])}
    assert len(study.table) == 2 * (6 if antennas == 1 else 5)
    assert study.ring == options.get("ring", "gaussian" if is_complex else None)
    assert study.seed is None
    check_against_designs(study, H, **options)


@pytest.mark.parametrize("ring", [None, "eisenstein"])
def test_the_draws_are_those_that_the_manual_describes(ring):
    blocks = []
    for block in range(2):
        rng = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(2, 3, block)))
        parts = rng.standard_normal((2500, 3, 2, 2 if ring else 1))
        blocks.append(parts @ ([0.5**0.5, 0.5**0.5 * 1j] if ring else [1]))
    study = cfnc.sweep(
        sources=2, relays=3, snr_db=10, draws=2600, ring=ring, schemes="local", seed=7
    )
    check_against_designs(study, np.concatenate(blocks)[:2600], ring=ring)


def test_awkward_arrays_give_the_clean_table(tmp_path):
    H = np.random.default_rng(3).integers(-4, 5, (2600, 2, 2))
    np.save(tmp_path / "H.npy", H)
    expected = cfnc.sweep(channels=H.astype(float), snr_db=10).table
    for awkward in (
        H.tolist(),
        H.astype(">f4"),
        np.asfortranarray(H),
        H.reshape(26, 100, 2, 2),
        np.load(tmp_path / "H.npy", mmap_mode="r"),
    ):
        assert np.array_equal(cfnc.sweep(channels=awkward, snr_db=10).table, expected)
    longer = np.concatenate([H, H])
    assert np.array_equal(cfnc.sweep(channels=longer, draws=2600, snr_db=10).table, expected)


@pytest.mark.parametrize(
    "size",
    [{"sources": [2, 3], "draws": 2700}, {"sources": 600, "draws": 2, "schemes": "optimal"}],
    ids=["several blocks", "a channel that is drawn in parts"],
)
def test_a_model_gets_the_generator_of_the_default_draws(size):
    options = size | {"snr_db": 10, "seed": 4}
    assert np.array_equal(
        cfnc.sweep(channels=gaussian, **options).table, cfnc.sweep(**options).table
    )


def test_a_complex_model_sets_the_ring():
    options = {"sources": 2, "snr_db": 10, "draws": 50, "seed": 4, "schemes": "optimal"}
    study = cfnc.sweep(channels=lambda rng, shape: gaussian(rng, shape) + 0j, **options)
    assert study.ring == "gaussian"
    assert study.table["mean_bits"] == pytest.approx(2 * cfnc.sweep(**options).table["mean_bits"])


def test_a_row_does_not_depend_on_the_other_rows():
    whole = cfnc.sweep(
        sources=[2, 3], snr_db=range(50), schemes=["df", "round"], draws=2600, seed=5
    ).table
    (row,) = cfnc.sweep(sources=3, snr_db=48, schemes="round", draws=2600, seed=5).table
    assert row.tolist() in whole.tolist()


def test_a_fresh_seed_is_recorded():
    first, second = (cfnc.sweep(sources=2, snr_db=10, draws=20) for _ in range(2))
    assert not np.array_equal(first.table, second.table)
    again = cfnc.sweep(sources=2, snr_db=10, draws=20, seed=first.seed)
    assert np.array_equal(again.table, first.table)


def test_sizes_broadcast():
    table = cfnc.sweep(sources=[[2], [3]], relays=[3, 5], snr_db=0, draws=1e1, schemes="df").table
    assert table[["sources", "relays"]].tolist() == [(2, 3), (2, 5), (3, 3), (3, 5)]


def test_a_tiny_spread_survives():
    H = np.eye(2) + 1e-9 * np.random.default_rng(6).standard_normal((6000, 2, 2))
    (row,) = cfnc.sweep(channels=H, snr_db=20, schemes="df").table
    expected = sem(cfnc.system_rate(H, snr_db=20, scheme="df"))
    assert row["standard_error"] == pytest.approx(expected, rel=1e-5, abs=0)


def test_one_draw_has_no_standard_error():
    assert np.isnan(cfnc.sweep(channels=np.eye(2), snr_db=10).table["standard_error"]).all()


def test_memory_does_not_grow_with_the_draws():
    calls = 0

    def model(rng, shape):
        nonlocal calls
        calls += 1
        if calls == 200:
            raise KeyboardInterrupt
        return gaussian(rng, shape)

    cfnc.sweep(sources=3, snr_db=10, draws=1)
    tracemalloc.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            cfnc.sweep(sources=3, snr_db=10, draws=10**12, schemes="df", channels=model)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3e6  # the 200 blocks are 36 MB, and their rates 4 MB


def test_a_study_pickles_and_prints():
    study = cfnc.sweep(sources=2, snr_db=range(10), draws=20, seed=8, p=3)
    assert np.array_equal(pickle.loads(pickle.dumps(study)).table, study.table)
    assert str(study).startswith("Study(seed=8, t_max=5, p=3, antennas=1), in bits per real")
    assert len(str(study).splitlines()) == 62
    assert "... 40 more rows" in repr(study)


@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [(None, True, True), (None, False, False), (True, False, True), (False, True, False)],
)
def test_progress_bar(monkeypatch, progress, terminal, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("cfnc._support.progress._BAR_DELAY_SECONDS", 0)
    cfnc.sweep(sources=2, snr_db=10, draws=3000, schemes="df", progress=progress)
    assert ("3.00k/3.00k" in stream.getvalue()) == shown


@pytest.mark.parametrize("progress", [None, True])
@pytest.mark.parametrize("stream", [None, closed(), Log(), Log(BrokenPipeError())])
def test_no_standard_error_stream_can_fail_a_sweep(monkeypatch, stream, progress):
    monkeypatch.setattr(sys, "stderr", stream)
    study = cfnc.sweep(sources=2, snr_db=10, draws=3000, schemes="df", progress=progress)
    assert study.table["draws"].tolist() == [3000]


def with_nan(place):
    H = np.ones((3000, 2, 2))
    H[place] = np.nan
    return H


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sources": None}, "give the number of sources"),
        ({"sources": 2.5}, "sources must be an integer"),
        ({"sources": []}, "sources is empty"),
        ({"sources": [2, 2]}, "twice"),
        ({"sources": [2, 10**5]}, "limit"),
        ({"relays": 1}, r"fewer relays \(1\) than sources \(2\)"),
        ({"sources": [2, 3], "relays": [3, 4, 5]}, "do not broadcast"),
        ({"snr_db": []}, "snr_db is empty"),
        ({"snr_db": [0, np.nan]}, "snr_db"),
        ({"snr_db": [0, -0.0]}, "twice"),
        ({"snr_db": 1j}, "real"),
        ({"snr_db": [[0, 1], [2, 3]]}, "one sequence"),
        ({"snr_db": 400}, "'optimal' with 2 sources, on draw 0 at 400 dB: .* limit"),
        ({"sources": 8192, "workers": 10**6, "draws": 10**6}, "memory"),
        ({"snr_db": np.arange(10**5) / 1e4, "backhaul": np.arange(10**5)}, "table .* memory"),
        ({"sources": np.arange(1, 10**6)[:, None], "relays": np.arange(1, 10**6)}, "memory"),
        ({"draws": 0}, "draws must be at least 1"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"seed": np.random.default_rng(0)}, "seed must be an integer"),
        ({"schemes": ["best"]}, "must be one of"),
        ({"schemes": []}, "schemes is empty"),
        ({"schemes": "local", "t_max": 3}, "t_max is for the scheme 'proposed'"),
        ({"schemes": "round", "antennas": 2}, "antenna"),
        ({"p": 4}, "prime"),
        ({"p": 7, "ring": "gaussian"}, "split"),
        ({"ring": "real"}, "ring must be one of"),
        ({"objective": "mean"}, "objective must be one of 'common', 'fair'"),
        ({"equations": 0}, "equations must be at least 1"),
        ({"workers": 0}, "workers"),
        ({"executor": "tcp://127.0.0.1:8786"}, "executor must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"channels": "rayleigh"}, "channels"),
        ({"channels": np.ones(2)}, r"not of shape \(2,\)"),
        ({"channels": np.ones((0, 2, 2))}, "at least one draw"),
        ({"channels": np.ones((4, 3, 3))}, "sources is 2, but the channels have 3"),
        ({"channels": np.ones((4, 3, 2)), "relays": 2}, "relays is 2, but the channels have 3"),
        ({"channels": np.ones((4, 2, 2)), "draws": 5}, "hold only 4"),
        ({"channels": np.ones((4, 5, 2)), "antennas": 2}, "5 rows do not divide"),
        ({"channels": with_nan((2600, 1, 0))}, r"channels\[2500:3000\]\[100, 1, 0\]"),
        ({"channels": lambda rng, shape: np.eye(2)}, r"returned shape \(2, 2\)"),
        ({"channels": lambda rng, shape: np.full(shape, np.inf)}, r"channels\(rng, shape\)"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        cfnc.sweep(**{"sources": 2, "snr_db": 10, "out": tmp_path / "study.csv"} | options)
    assert not list(tmp_path.iterdir())


def test_a_seed_for_an_array_is_not_silently_ignored():
    with pytest.warns(UserWarning, match="seed has no effect"):
        cfnc.sweep(channels=np.eye(2), snr_db=10, seed=1)
