"""Powers for relays that take turns."""

import draws
import numpy as np
import pytest
from channels import cases, gaussian
from powers import grid
from scipy.sparse import csr_array

import cfnc
from cfnc.power import RULES, power_control


def shared(H, amplitudes, **options):
    return cfnc.system_rate(H * amplitudes[..., None, :], sharing=True, **options)


@pytest.mark.parametrize(
    "case", [case for case in cases("shares") if "optimized" in case.values[0]][:2]
)
def test_stored_means(case):
    H = np.array([draws.channel(case | {"seed": case["seed"] + k}) for k in range(case["count"])])
    for scheme, rate in case["optimized"].items():
        options = {"snr_db": case["snr_db"], "backhaul": case["backhaul"], "scheme": scheme}
        assert shared(H, power_control(H, sharing=True, **options), **options).mean() >= rate


def test_two_sources_against_a_grid(rng):
    H, options = gaussian(rng, (3, 4, 2)), {"snr_db": 15, "backhaul": [0.5, 1, 1, 1.5]}
    found = shared(H, power_control(H, sharing=True, **options), **options)
    assert found.mean() >= 0.995 * shared(H[:, None], grid(2, 25), **options).max(1).mean()


@pytest.mark.parametrize(
    "options",
    [
        {"ring": "gaussian", "backhaul": [0, 1, 2, np.inf]},
        {"scheme": "local", "backhaul": 1, "p": 3},
        {"scheme": "df", "backhaul": [1, 2, 0, 0], "equations": 2},
        {"backhaul": [2, 3], "antennas": 2, "equations": 2},
        {"backhaul": 0},
    ],
    ids=str,
)
def test_it_is_never_behind_other_powers(options, rng):
    H, options = gaussian(rng, (4, 3), options.get("ring")), options | {"snr_db": 15}
    best = cfnc.system_rate(H * power_control(H, **options), **options)
    for rule in RULES if "ring" in options else RULES[:3]:
        rate = shared(H, power_control(H, rule=rule, sharing=True, **options), **options)
        assert rule in RULES[:2] or rate >= best * (1 - 1e-8)
        best = max(best, rate)


def test_batches_workers_and_sparse_channels_change_nothing(rng):
    H, options = gaussian(rng, (2, 5, 3)), {"snr_db": 15, "backhaul": 1, "scheme": "assigned"}
    H[1, :, 1] = 0
    together = power_control(H, sharing=True, workers=2, **options)
    assert together[1, 1] == 1
    for one, amplitudes in zip(H, together, strict=True):
        assert (power_control(one, sharing=True, **options) == amplitudes).all()
        found = power_control(csr_array(one), sharing=True, **options)
        np.testing.assert_allclose(found, amplitudes, atol=1e-6)
