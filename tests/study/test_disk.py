"""A study file survives Ctrl-C, a kill, a full disk and other programs."""

import errno
import os
import random
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import cfnc

STUDY = {"sources": [2, 3], "snr_db": [0, 10], "schemes": ["proposed", "local"]}


@pytest.fixture
def saved(out):
    return cfnc.sweep(**STUDY, draws=2600, seed=1, out=out)


def test_ctrl_c_saves_what_was_done(out):
    def model(rng, shape):
        if interrupt and rng.bit_generator.seed_seq.spawn_key[-1] == 3:
            raise KeyboardInterrupt
        return rng.standard_normal(shape)

    interrupt = True
    with pytest.raises(KeyboardInterrupt):
        cfnc.sweep(**STUDY, channels=model, out=out)
    partial = cfnc.Study.load(out)
    assert partial.table["draws"].tolist() == [7500] * 4 + [0] * 4
    assert np.isnan(partial.table["mean_bits"][4:]).all()
    interrupt = False
    resumed = cfnc.sweep(**STUDY, channels=model, out=out)
    assert np.array_equal(resumed.table, cfnc.sweep(**STUDY, seed=partial.seed).table)


def test_killed_at_random_moments_and_resumed(out):
    options = STUDY | {"draws": 10**9, "seed": 1}
    script = (
        "import cfnc.study._collect as collect; collect._SAVE_SECONDS = collect._SAVE_SPACING = 0\n"
        f"import cfnc; print(flush=True); cfnc.sweep(**{options}, out={str(out)!r})"
    )
    rng, reached = random.Random(1), [0]
    for _ in range(3):
        with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as child:
            child.stdout.readline()
            while child.poll() is None and not out.exists():
                time.sleep(0.001)
            time.sleep(rng.uniform(0, 0.06))
            child.kill()
        reached.append(int(cfnc.Study.load(out).table["draws"].max()))
    assert reached == sorted(reached)
    assert reached[1] > 0
    options["draws"] = reached[-1] + 2501
    resumed = cfnc.sweep(**options, out=out, workers=2)
    assert np.array_equal(resumed.table, cfnc.sweep(**options, workers=2).table)
    assert list(out.parent.iterdir()) == [out]


def test_a_full_disk_keeps_the_last_state(out, saved, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = out.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match=r"cannot write .*study\.csv: No space") as failure:
            cfnc.sweep(**STUDY, draws=6000, out=out)
    assert failure.value.errno == errno.ENOSPC
    assert out.read_bytes() == before
    assert list(out.parent.iterdir()) == [out]
    resumed = cfnc.sweep(**STUDY, draws=6000, out=out)
    assert np.array_equal(resumed.table, cfnc.sweep(**STUDY, draws=6000, seed=saved.seed).table)


@pytest.mark.parametrize("change", [lambda text: "another program's", lambda text: text + "a note"])
def test_a_file_that_changes_during_the_sweep_is_kept_and_so_is_the_study(out, meddling, change):
    written = []

    def meddle():
        written.append(change(out.read_text()))
        out.write_text(written[0])

    out.with_stem("study-unsaved-1").write_text("an earlier one")
    with pytest.raises(OSError, match=r"another program changed it.*study-unsaved-2\.csv"):
        cfnc.sweep(**STUDY, channels=meddling(meddle), out=out)
    assert out.read_text() == written[0]
    assert out.with_stem("study-unsaved-1").read_text() == "an earlier one"
    assert cfnc.Study.load(out.with_stem("study-unsaved-2")).table["draws"][0] >= 7500


def failing(monkeypatch, owner, name, error, times):
    """Make a function fail so many times. Returns a list of the failures that are left."""
    real, left = getattr(owner, name), [error] * times

    def function(*arguments, **options):
        if left:
            raise left.pop()
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, function)
    monkeypatch.setattr("cfnc.study._file._RETRY_SECONDS", 0.001)
    return left


@pytest.mark.parametrize(
    ("owner", "name", "number"),
    [
        (os, "replace", errno.EACCES),
        (os, "replace", errno.EBUSY),
        (os, "fsync", errno.ESTALE),
        (Path, "read_bytes", errno.EACCES),
    ],
)
def test_a_file_that_is_held_for_a_while_loses_nothing(
    out, saved, monkeypatch, owner, name, number
):
    left = failing(monkeypatch, owner, name, OSError(number, "held"), 6)
    study = cfnc.sweep(**STUDY, draws=5100, out=out)
    assert not left
    assert np.array_equal(cfnc.Study.load(out).table, study.table)
    assert list(out.parent.iterdir()) == [out]


def test_a_file_that_is_held_for_good_leaves_the_study_beside_it(out, saved, monkeypatch):
    failing(monkeypatch, os, "replace", PermissionError(errno.EACCES, "Access is denied"), 10**4)
    monkeypatch.setattr("cfnc.study._file._PATIENCE_SECONDS", 0.01)
    with pytest.raises(PermissionError, match=r"denied\. The study is in .*study-unsaved-1\.csv"):
        cfnc.sweep(**STUDY, draws=5100, out=out)
    assert np.array_equal(cfnc.Study.load(out).table, saved.table)
    assert set(cfnc.Study.load(out.with_stem("study-unsaved-1")).table["draws"]) == {5100}


@pytest.mark.skipif(os.name == "nt", reason="POSIX modes and locks")
def test_a_drive_without_modes_or_locks_serves(out, saved, monkeypatch):
    failing(monkeypatch, os, "chmod", PermissionError(errno.EPERM, "not permitted"), 100)
    failing(monkeypatch, pytest.importorskip("fcntl"), "flock", OSError(errno.ENOLCK, "none"), 100)
    study = cfnc.sweep(**STUDY, draws=2700, out=out)
    assert np.array_equal(cfnc.Study.load(out).table, study.table)


@pytest.mark.parametrize("name", ["s.csv.gz", "s.CSV.BZ2", "s.zip", "s.csv.zst", "s.parquet"])
def test_a_name_that_promises_another_format_is_refused(tmp_path, name):
    with pytest.raises(ValueError, match="written as CSV"):
        cfnc.sweep(**STUDY, out=tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_paths_that_cannot_hold_a_study_fail_before_the_work(tmp_path):
    for path, error, message in [
        (tmp_path / "absent" / "study.csv", FileNotFoundError, r"cannot write .*study\.csv"),
        (tmp_path, ValueError, "not a regular file"),
        (tmp_path / "study.xlsx", ValueError, "written as CSV"),
        (3, ValueError, "must be a path"),
    ]:
        with pytest.raises(error, match=message):
            cfnc.sweep(sources=2, snr_db=400, out=path)  # the first block would fail otherwise


@pytest.mark.skipif(os.name == "nt", reason="POSIX links and modes")
def test_an_empty_file_is_used_and_keeps_its_link_and_mode(tmp_path, out):
    out.touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(out)
    study = cfnc.sweep(**STUDY, draws=10, out=link)
    assert link.is_symlink()
    assert out.stat().st_mode & 0o777 == 0o600
    assert np.array_equal(cfnc.Study.load(out).table, study.table)
