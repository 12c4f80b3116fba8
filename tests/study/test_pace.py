"""A study may be cut between any two draws, and is cut by the time that they take.

The clock is a stand-in, which the schemes and the models move on.
"""

import os
import random
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import cfnc
from cfnc.models import CellFree
from cfnc.study import _collect, _measure, _tasks

STUDY = {"sources": 2, "snr_db": 10, "seed": 1}


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.perf_counter = clock.monotonic = lambda: clock.now
    for module in (_collect, _measure, _tasks):
        monkeypatch.setattr(module, "time", clock)
    return clock


def taking(clock, call, draw, before=lambda H: None):
    """A scheme that takes so many seconds for each call and for each draw."""

    def slow(H, snr_db):
        before(H)
        clock.now += call + draw * len(H)
        return abs(H[:, 0, 0])

    return "Slow", slow


@pytest.mark.parametrize(
    "options",
    [
        {"sources": [2, 30], "draws": 90, "objective": "fair", "schemes": ["local", "mmse", "if"]},
        {"draws": 12, "objective": "sum", "backhaul": [1, 4], "schemes": ["optimal", "cut-set"]},
        {
            "draws": 12,
            "ring": "gaussian",
            "power_control": "precoded",
            "schemes": ["optimal", "zf"],
        },
        {"sources": 3, "relays": 6, "draws": 30, "backhaul": [0.5, 1], "sharing": True},
        {"channels": CellFree(antennas=2), "sources": 12, "relays": 99, "snr_db": 114, "draws": 60},
    ],
)
def test_the_file_is_the_same_wherever_the_draws_are_cut(tmp_path, monkeypatch, options):
    files, rng = [tmp_path / "a.csv", tmp_path / "b.csv"], random.Random(1)
    for out, cut in zip(files, (lambda *_: 10**6, lambda *_: rng.randint(1, 5)), strict=True):
        monkeypatch.setattr(_tasks._Cost, "draws_in", cut)
        cfnc.sweep(**STUDY | options, out=out)
    assert files[0].read_bytes() == files[1].read_bytes()


@pytest.mark.filterwarnings("ignore::cfnc.SlowSearchWarning")
@pytest.mark.parametrize(("call", "draw"), [(0, 0.003), (0.2, 0.05), (0, 1), (10, 0.01)])
def test_the_file_is_never_more_than_a_few_seconds_behind(out, clock, call, draw):
    finished, behind = [0], []

    def look(H):
        finished.append(finished[-1] + len(H))  # A kill may come as this call is about to end.
        saved = cfnc.Study.load(out).table["draws"][0] if out.exists() else 0
        behind.append((finished[-1] - 1 - saved) * draw)

    cfnc.sweep(**STUDY, draws=int(12 / draw), schemes=[taking(clock, call, draw, look)], out=out)
    assert max(behind) <= 2.5


@pytest.mark.filterwarnings("ignore::cfnc.SlowSearchWarning")
def test_a_scheme_or_a_model_that_is_slow_to_start_gets_large_batches(clock):
    cfnc.sweep(**STUDY, draws=10_000, schemes=[taking(clock, 5, 0)])
    assert clock.now <= 5 * 16

    def model(rng, shape):
        clock.now += 100
        return rng.standard_normal(shape)

    clock.now = 0
    cfnc.sweep(**STUDY, draws=10_000, channels=model, schemes=[taking(clock, 0, 0.01)])
    assert clock.now == pytest.approx(100 * 5 + 100)  # One block is drawn to recognise the model.


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("workers", [1, 2])
def test_a_stop_within_a_block_keeps_its_draws(out, clock, error, workers):
    def fail(H):
        if (H[:, 0, 0] == 50).any():
            raise error

    options = {"channels": np.arange(70.0)[:, None, None] * np.diag([1, -1]), "snr_db": 0}
    with pytest.raises(error):
        cfnc.sweep(**options, schemes=[taking(clock, 0, 0.5, fail)], out=out, workers=workers)
    assert 50 - 6 * workers <= cfnc.Study.load(out).table["draws"][0] <= 50
    resumed = cfnc.sweep(**options, schemes=[taking(clock, 0, 0)], out=out)
    assert (
        resumed.table.tobytes()
        == cfnc.sweep(**options, schemes=[taking(clock, 0, 0)]).table.tobytes()
    )


def test_a_kill_within_a_block_keeps_its_draws(out):
    script = f"""
import os, cfnc
from cfnc.study import _collect
_collect._SAVE_SECONDS = _collect._SAVE_SPACING = 0
def fatal(H, snr_db, seen=[]):
    seen.extend(H)
    return cfnc.design(H, snr_db=snr_db) if len(seen) < 100 else os._exit(9)
cfnc.sweep(**{STUDY}, schemes=["optimal", ("Mine", fatal)], out={os.fspath(out)!r})
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert 0 < cfnc.Study.load(out).table["draws"][0] < 100
    options = STUDY | {"schemes": ["optimal", ("Mine", cfnc.design)], "draws": 300}
    cfnc.sweep(**options, out=out)
    cfnc.sweep(**options, out=out.with_stem("unbroken"))
    assert out.read_bytes() == out.with_stem("unbroken").read_bytes()


def test_a_long_sweep_of_short_calls_warns_once_unless_it_has_a_limit(clock, recwarn):
    options = STUDY | {"schemes": ["df", taking(clock, 0, 1)]}
    cfnc.sweep(**options, draws=50)
    cfnc.sweep(**options, draws=200, time_limit=1e6)
    assert not recwarn
    cfnc.sweep(**options, draws=200)
    (warning,) = recwarn
    assert (warning.category, warning.filename) == (cfnc.SlowSearchWarning, __file__)
    for words in ("about 3 minutes", "'Slow' with 2 sources, on draw", "at 10 dB", "time_limit"):
        assert words in str(warning.message)


@pytest.mark.filterwarnings("ignore:this sweep may take")
@pytest.mark.filterwarnings("error:for 'if'")
@pytest.mark.parametrize("workers", [1, 2])
def test_the_warning_of_a_hopeless_search_names_its_place(rng, patience, clock, workers):
    H = np.array([np.eye(100)] * 6)
    H[4] = rng.standard_normal((100, 100))
    patience(3)
    options = {"snr_db": [-40, 20], "workers": workers}
    options["schemes"] = ["mmse", "if", taking(clock, 9, 0)]  # The whole sweep is long too.
    with pytest.raises(cfnc.SlowSearchWarning, match="'if' with 100 sources, on draw 4 at 20 dB"):
        cfnc.sweep(channels=H, **options)
