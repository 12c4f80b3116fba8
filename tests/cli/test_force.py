import json
import re
from functools import partial

import numpy as np
import pytest
from channels import gaussian
from numpy.testing import assert_allclose, assert_array_equal

import cfnc


@pytest.fixture
def force(on_channels):
    return partial(on_channels, "force")


def test_table_for_one_antenna(force):
    status, out, err = force([[5**0.5, 1]], "--snr-db 15")
    assert (status, err.splitlines()[0]) == (0, "Read 1 channel, 1 antenna, 2 sources.")
    rows = re.findall(r"(?m)^ +\d +(\S+) +(\[.*\])$", out)
    assert [equation for _, equation in rows] == ["[2, 1]", "[3, 1]"]  # by brute force
    assert_allclose([float(rate) for rate, _ in rows], [2.4090, 1.3724], atol=1e-4)
    assert f"System rate: {rows[1][0]} bits per channel use" in out


def test_successive_rates_add_up_to_the_capacity_in_nats(force, rng):
    H = gaussian(rng, (3, 3), "gaussian")
    printed = json.loads(force(H, "--snr-db 30 --successive --unit nats --json")[1])
    assert " ".join(printed) == "matrix rates rate beta feedback bound proved unit"
    capacity = np.linalg.slogdet(np.eye(3) + 1000 * H.conj().T @ H)[1]
    assert sum(printed["rates"]) == pytest.approx(capacity)
    assert printed["rate"] == min(printed["rates"])
    assert np.array(printed["matrix"]).dtype.kind == "i"
    assert np.shape(printed["feedback"]) == (3, 3, 2)


@pytest.mark.parametrize("options", [{"p": 2}, {"scheme": "lll"}, {"scheme": "df", "workers": 2}])
def test_flags_reach_the_receiver(force, rng, options):
    H = rng.standard_normal((40, 5, 6))
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    printed = json.loads(force(H, f"--snr-db 25 --json {flags}")[1])
    expected = cfnc.integer_forcing(H, snr_db=25, **options)
    for name in printed.keys() - {"unit"}:
        assert_array_equal(printed[name], getattr(expected, name))


def test_a_stack_and_its_summary(force):
    H = [np.eye(2), 3 * np.eye(2)]
    mean = f"{np.log2([11, 91]).mean() / 2:.6f}"
    assert f"Mean system rate of 2 channels: {mean} bits" in force(H)[1]
    assert re.search(rf"(?m)^rows +4 .* {mean} ", force(H, "--snr-db 10 --summary")[1])


@pytest.mark.parametrize(
    ("H", "flags", "cause"), [(np.eye(257), "", "past the limit of 256"), ([[1]], "--p 4", "prime")]
)
def test_bad_input_is_status_2_and_one_line(force, H, flags, cause):
    status, out, err = force(H, f"--snr-db 10 {flags}")
    (line,) = err.splitlines()
    assert (status, out) == (2, "")
    assert cause in line
