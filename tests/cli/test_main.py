"""The frame around the commands, in real processes where the streams matter."""

import io
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from fakes import Log, closed

import cfnc
from cfnc.cli import main

COMMAND = [sys.executable, "-m", "cfnc"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(cfnc.__file__).parents[1])}


def run(command, text=b"", **variables):
    return subprocess.run(command, input=text, capture_output=True, env=ENVIRONMENT | variables)


def test_help_loads_nothing_heavy():
    result = run([*COMMAND, "--help"], PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.decode().splitlines()}
    assert result.returncode == 0
    assert b"design" in result.stdout
    assert "numpy" in loaded
    assert not loaded & {"scipy", "matplotlib", "h5py", "openpyxl", "pandas", "dask"}


@pytest.mark.parametrize(
    "words", ["", "nonsense", "design H", "design H --snr-db ten", "design H --snr 1"]
)
def test_bad_flags_are_status_2_and_one_line(capsys, words):
    with pytest.raises(SystemExit) as stop:
        main(words.split())
    out, err = capsys.readouterr()
    assert (stop.value.code, out, err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 2, "MemoryError"),
        (ValueError("two\nlines"), 2, "two lines"),
    ],
)
def test_errors_become_one_line(monkeypatch, capsys, error, status, line):
    def fail(args):
        raise error

    monkeypatch.setattr("cfnc.cli.design.run", fail)
    assert main(["design", "H", "--snr-db", "-1e1"]) == status
    assert capsys.readouterr().err == f"cfnc design: {line}\n"


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line_and_keeps_the_users_text(monkeypatch, capsys):
    def warn(args):
        warnings.warn("snr_db.csv was read as gains", stacklevel=1)
        return 0

    monkeypatch.setattr("cfnc.cli.design.run", warn)
    assert main(["design", "snr_db.csv", "--snr-db", "10"]) == 0
    assert capsys.readouterr().err == "cfnc design: note: snr_db.csv was read as gains\n"


def test_standard_input_on_an_ascii_console():
    flags = ["design", "-", "--snr-db", "40", "--ring", "eisenstein"]
    result = run([*COMMAND, *flags], b"[0.5+2.598i 1; 1 0]", PYTHONIOENCODING="ascii")
    assert result.returncode == 0
    assert b"[2 + 3w, 1]" in result.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe as EINVAL")
@pytest.mark.parametrize("channels", [1, 2000])
def test_a_closed_pipe_is_quiet(tmp_path, channels):
    np.save(tmp_path / "H.npy", np.ones((channels, 2, 2)))
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "design", tmp_path / "H.npy", "--snr-db", "10"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=ENVIRONMENT)
    os.close(writer)
    assert result.returncode == 141
    assert result.stderr.count(b"\n") == 2  # what was read, and its SNR


DESIGN = ["design", "-", "--snr-db", "10", "--json"]


@pytest.mark.parametrize("stderr", [None, closed(), Log(OSError())])
def test_no_state_of_standard_error_harms_the_result(monkeypatch, capsys, stderr):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"2")))
    monkeypatch.setattr(sys, "stderr", stderr)
    assert main([*DESIGN, "--progress"]) == 0
    assert json.loads(capsys.readouterr().out)["matrix"] == [[1]]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a shell and /dev/full")
def test_a_result_that_cannot_be_written_is_an_error():
    result = run(["sh", "-c", '"$@" >/dev/full', "sh", *COMMAND, *DESIGN], b"2")
    assert result.returncode == 2
    assert result.stderr.endswith(b"No space left on device\n")
