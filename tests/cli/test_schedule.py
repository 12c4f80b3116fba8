"""`cfnc design --sharing`."""

import json
import math

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from channels import gaussian
from numpy.testing import assert_allclose, assert_array_equal

import cfnc

# One source, whose relays decode 4 bits and 1 bit. On links of 1 and 9, the first has a quarter of
# the time, and the rate is 1 + 3/4.
TWO = np.sqrt([[255], [3]])
FLAGS = "--snr-db 0 --sharing --backhaul 1 9"


def test_the_table_has_the_slots_the_loads_and_the_rate(on_channels):
    status, out, _ = on_channels("design", TWO, FLAGS)
    assert status == 0
    assert "0.250000 of the time, at the rate 4.000000\n" in out
    assert "0.750000 of the time, at the rate 1.000000\n" in out
    assert "load (bits)\n    0     1.000000\n    1     0.750000\n" in out
    last = "Mean rate: 1.750000 bits per channel use, from 2 slots in 1.000000 of the time\n"
    assert out.endswith(last)
    summary = on_channels("design", TWO[None], FLAGS, "--summary")[1]
    assert summary.endswith(f"from 0.\n\n{last}")


def test_nats_apply_to_the_links_and_to_every_rate(on_channels):
    flags = f"--snr-db 0 --sharing --backhaul {math.log(2)} 9 --unit nats --json"
    found = json.loads(on_channels("design", TWO, flags)[1])
    in_bits = [found["rate"], *found["loads"], *sorted(found["slot_rates"])] / np.log(2)
    assert_allclose(in_bits, [1.75, 1, 0.75, 1, 4], atol=1e-6)


@pytest.mark.parametrize("capacity", [0, 0.5])
@pytest.mark.parametrize("sparse", ["", "--sparse"])
def test_a_saved_schedule_is_the_librarys(on_channels, tmp_path, rng, capacity, sparse):
    H, flags = gaussian(rng, (6, 3), "gaussian"), f"--snr-db 20 --sharing --backhaul {capacity}"
    turns = cfnc.schedule(H, snr_db=20, backhaul=capacity)
    for ending in ("npz", "mat", "json"):
        status, out, _ = on_channels(
            "design", H, f"{flags} {sparse} --out", tmp_path / f"a.{ending}"
        )
        assert (status, out.count("Slot ")) == (0, len(turns.designs))
    with np.load(tmp_path / "a.npz") as saved:
        assert_allclose(saved["shares"] @ saved["slot_rates"], turns.rate)
        assert saved["relays"].tolist() == [one.relays.tolist() for one in turns.designs]
        matrix = scipy.sparse.load_npz(tmp_path / "a.npz").toarray() if sparse else saved["matrix"]
    assert_array_equal(matrix.ravel(), np.ravel([one.matrix for one in turns.designs]))
    assert scipy.io.loadmat(tmp_path / "a.mat")["rate"] == turns.rate


def test_powers_are_chosen_for_the_schedule(on_channels, rng):
    H, options = gaussian(rng, (4, 2)), {"snr_db": 20, "backhaul": 1.5, "sharing": True}
    flags = "--snr-db 20 --sharing --backhaul 1.5 --power-control optimized"
    found = json.loads(on_channels("design", H, flags, "--json")[1])
    assert_allclose(found["amplitudes"], amplitudes := cfnc.power_control(H, **options))
    assert_allclose(found["rate"], cfnc.system_rate(H * amplitudes, **options), atol=2e-6)
    assert "Amplitudes: " in on_channels("design", H, flags)[1]


@pytest.mark.parametrize(
    ("H", "flags", "cause"),
    [
        (TWO, "--snr-db 0 --sharing", "needs backhaul, the"),
        (TWO, f"{FLAGS} --objective fair", "one rate, so it needs objective='common'\n"),
        (TWO, f"{FLAGS} --time-limit 1", "design: sharing takes no time_limit, since"),
        ([TWO, TWO], FLAGS, "one channel"),
    ],
)
def test_what_cannot_be_scheduled_is_refused(on_channels, H, flags, cause):
    status, out, err = on_channels("design", H, flags)
    assert (status, out, cause in err) == (2, "", True)
