"""A bar changes nothing but standard error."""

import sys

import numpy as np
import pytest
import scipy.sparse


@pytest.mark.parametrize("command", ["design", "force"])
def test_a_stack_under_a_bar_has_the_same_result(on_channels, rng, command):
    H = rng.standard_normal((7, 11, 3, 2))
    status, out, err = on_channels(command, H, "--snr-db 20 --json --progress --workers 2")
    assert (status, out) == on_channels(command, H, "--snr-db 20 --json")[:2]
    assert "100%" in err
    assert "channels/s" in err


@pytest.mark.parametrize(
    ("flag", "terminal", "shown"),
    [("", True, True), ("", False, False), ("--no-progress", True, False)],
)
def test_the_bar_is_for_a_terminal(on_channels, monkeypatch, flag, terminal, shown):
    monkeypatch.setattr("cfnc._support.progress._BAR_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    err = on_channels("design", np.ones((3, 2, 2)), f"--snr-db 0 {flag}")[2]
    assert (not err.startswith("Read 3 channels, 2 relays, 2 sources.\n")) == shown


def test_one_large_network_shows_its_stages(on_channels, tmp_path):
    H = scipy.sparse.diags([0.7, 1, 0.6], [-1, 0, 1], shape=(70_000, 70_000), format="csr")
    scipy.sparse.save_npz(file := str(tmp_path / "H.npz"), H, compressed=False)
    status, out, err = on_channels("design", file, "--snr-db 0 --sparse --summary --progress")
    assert "steps/s" in err
    assert "100%" in err
    assert (status, out) == on_channels("design", file, "--snr-db 0 --sparse --summary")[:2]
