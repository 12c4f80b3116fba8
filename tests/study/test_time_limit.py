"""Studies with a time limit. The clock counts work, so a search stops at one place in every run."""

from contextlib import nullcontext

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

import cfnc
from cfnc._kernels.core.base import counting_work
from cfnc.cli import main

LIMIT = 1e-4


@pytest.fixture(autouse=True)
def work():
    with counting_work():
        yield


def with_a_hard_draw(rng, sources, antennas):
    H = np.array([np.kron(np.eye(sources), np.ones((antennas, 1)))] * 5)
    H[3] = rng.standard_normal(H.shape[1:])
    return H


@pytest.mark.parametrize("backhaul", [None, 2.3])
def test_the_optimum_lies_within_the_gap(rng, backhaul):
    H, options = rng.standard_normal((3, 40, 10)), {"snr_db": 30, "antennas": 4}
    options["backhaul"] = backhaul
    (row,) = cfnc.sweep(channels=H, schemes="optimal", time_limit=LIMIT, **options).table
    best, bound = cfnc.system_rate(H, **options).mean(), row["mean_bits"] + row["gap_bits"]
    assert row["mean_bits"] - 1e-12 <= best <= bound + 1e-12
    assert bound == pytest.approx(backhaul) if backhaul else bound > best
    assert row["unproved"] > 0


@pytest.mark.parametrize("objective", ["fair", "sum"])
def test_gaps_are_those_of_direct_calls(rng, objective):
    H = rng.standard_normal((3, 40, 10))
    options = {"snr_db": 30, "antennas": 4, "objective": objective, "time_limit": LIMIT}
    (row,) = cfnc.sweep(channels=H, schemes="optimal", **options).table
    found = cfnc.design(H, **options)
    gaps = found.bound - found.rate
    if objective == "sum":
        gaps = found.bound / 10 - found.source_rates.mean(axis=1)
    assert row["unproved"] == np.count_nonzero(~found.proved)
    assert 0 < row["gap_bits"] == pytest.approx(gaps.mean())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scheme", "antennas"), [("optimal", 16), ("if", 1), ("successive-if", 1)])
def test_a_stuck_study_goes_on_with_a_limit_and_says_so(rng, out, scheme, antennas):
    H = with_a_hard_draw(rng, 80, antennas)
    options = {"channels": H, "antennas": antennas, "snr_db": 20, "out": out}
    before = cfnc.sweep(**options, schemes=[scheme, "mmse"], draws=3)
    assert "unproved" not in str(before)
    cfnc.sweep(**options, draws=4, time_limit=0.02)
    stopped = cfnc.Study.load(out)
    with pytest.warns(UserWarning, match="time_limit=0.02 left unproved are kept.*a new file"):
        finished = cfnc.sweep(**options)
    for study in (stopped, finished, cfnc.Study.load(out)):
        assert study.time_limit == 0.02
        assert study.table["unproved"].tolist() == [1, 0]
        assert study.table["gap_bits"][0] > study.table["gap_bits"][1] == 0
        assert "In 1 row, the time limit left draws unproved" in str(study)
        title = study.plot(ax=Figure().add_subplot()).get_title().replace("\n", " ")
        assert f"up to 1 draw unproved, mean gap up to {study.table['gap_bits'][0]:.2g}" in title
        assert "MMSE" not in title


@pytest.mark.filterwarnings("error")
def test_a_study_states_the_shortest_limit_that_cut_a_draw(rng, out):
    H = with_a_hard_draw(rng, 64, 16)[[0, 3, 0, 0, 3]]
    options = {"channels": H, "antennas": 16, "snr_db": 20, "schemes": "optimal", "out": out}
    steps = [(1, 9, 9), (2, 0.02, 0.02), (2, 60, 0.02), (3, 60, 0.02), (4, 0.01, 0.02)]
    for draws, limit, stated in [*steps, (5, 0.01, 0.01)]:
        with pytest.warns(UserWarning, match="are kept") if limit > stated else nullcontext():
            study = cfnc.sweep(**options, draws=draws, time_limit=limit)
        assert study.time_limit == cfnc.Study.load(out).time_limit == stated


@pytest.mark.parametrize(
    ("objective", "metric", "scale"),
    [("common", "rate", 1), ("sum", "sum_rate", 10), ("fair", "rate", 0)],
)
def test_a_figure_marks_an_unproved_point_and_its_bound(rng, objective, metric, scale):
    options = {"snr_db": 30, "antennas": 4, "objective": objective, "time_limit": LIMIT}
    H = rng.standard_normal((3, 40, 10))
    study = cfnc.sweep(channels=H, schemes=["optimal", "mmse"], **options)
    ax, row = study.plot(metric, ax=Figure().add_subplot()), study.table[0]
    marks = [x.get_offsets()[0, 1] for x in ax.collections if isinstance(x, PathCollection)]
    bound = [scale * (row["mean_bits"] + row["gap_bits"])] if scale else []
    assert marks == pytest.approx([ax.lines[0].get_ydata()[0], *bound])


def test_a_limit_that_is_not_reached_changes_no_row():
    options = {"sources": 3, "snr_db": [0, 20], "draws": 50, "seed": 1}
    limited, free = cfnc.sweep(**options, time_limit=100), cfnc.sweep(**options)
    assert limited.table.tolist() == [(*row, 0, 0) for row in free.table.tolist()]
    assert "time limit" not in str(limited)


@pytest.mark.parametrize("objective", ["common", "fair"])
def test_a_search_for_powers_that_is_cut_short_counts(objective):
    options = {"sources": 4, "snr_db": 20, "draws": 3, "seed": 1, "power_control": "optimized"}
    schemes = ["optimal", "mmse", "zf", "capacity"]
    table = cfnc.sweep(**options, schemes=schemes, objective=objective, time_limit=1e-9).table
    assert table["unproved"].tolist() == [3, 3, 3, 0]
    assert not table["gap_bits"][1:].any()


def test_a_function_may_have_a_limit_of_its_own(rng, out):
    def mine(H, snr_db):
        return cfnc.design(H, snr_db=snr_db, antennas=16, time_limit=limit)

    options = {"channels": with_a_hard_draw(rng, 64, 16), "antennas": 16, "snr_db": 20, "out": out}
    for draws, limit in ((4, 0.02), (5, 0.03)):  # noqa: B007
        (row,) = cfnc.sweep(**options, schemes=("Mine", mine), draws=draws).table
    assert (row["draws"], row["unproved"]) == (5, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": 0}, "time_limit must be a positive number"),
        ({"time_limit": np.nan}, "time_limit must be a positive number"),
        ({"time_limit": 1, "schemes": ["mmse", "cut-set"]}, "applies to none"),
    ],
)
def test_a_bad_limit_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cfnc.sweep(sources=2, snr_db=10, **options)


def test_the_command_takes_a_limit_or_sharing(capsys):
    command = ["sweep", "--sources", "2", "--snr-db", "10", "--draws", "3"]
    assert main([*command, "--time-limit", "5"]) == 0
    assert "gap_bits" in capsys.readouterr().out
    assert main([*command, "--backhaul", "1", "--sharing"]) == 0
    assert "sharing=True" in capsys.readouterr().out
