"""Power control that is stopped, or warns. The clock is a count of work."""

import warnings

import draws
import numpy as np
import pytest
from channels import gaussian
from powers import achieved

import cfnc
from cfnc._kernels import now
from cfnc._kernels.core.base import counting_work
from cfnc.power import choose_powers, power_control


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rule": "precoded"},
        {"scheme": "assigned"},
        {"scheme": "df"},
        {"scheme": "proposed"},
        {"objective": "sum", "scheme": "assigned"},
        {"objective": "sum"},
        {"backhaul": np.linspace(0.3, 3, 6)},
        {"scheme": "mmse"},
        {"scheme": "mmse", "objective": "sum"},
        {"scheme": "mmse", "backhaul": 2, "compression": "wyner-ziv"},
    ],
    ids=str,
)
def test_wherever_it_is_stopped(options, rng):
    H = gaussian(rng, (6, 4), "gaussian") * [1, 3, 0.5, 2]
    options = options | {"snr_db": 5}
    rule = options.pop("rule", "optimized")
    fixed = [power_control(H, rule=name, **options) for name in ("full", "fractional")]
    whole = power_control(H, rule=rule, **options)
    ends = []
    with counting_work():
        for limit in (1e-9, 3e-4, 1e-3, 3e-3, 1e-2, 1e3):
            amplitudes, ended = choose_powers(H, rule=rule, time_limit=limit, **options)
            assert abs(amplitudes).max() <= 1
            assert not ended or (amplitudes == whole).all()
            ends.append((ended, achieved(H, amplitudes, **options)))
    assert not ends[0][0]
    assert ends[-1][0]
    if options.get("scheme") in ("assigned", "df", "mmse"):  # whose values no limit blurs
        assert min(value for _, value in ends) >= max(achieved(H, s, **options) for s in fixed)


def test_a_stopped_search_keeps_what_it_has_gained():
    H = draws.cell_free(1, 30, 30, 2)
    for options in ({}, {"scheme": "mmse", "backhaul": 2}):
        options |= {"snr_db": 114, "antennas": 2}
        with counting_work():
            start = now()
            power_control(H, **options)
            limit = (now() - start) / 2
            start = now()
            amplitudes, ended = choose_powers(H, time_limit=limit, **options)
            assert now() - start < 1.5 * limit  # The fixed rules are scored however late it is.
        assert not ended
        fractional = power_control(H, rule="fractional", **options)
        assert achieved(H, amplitudes, **options) > 1.5 * achieved(H, fractional, **options)


def test_hopeless_lattices_get_the_powers_of_single_sources(rng):
    H, options = gaussian(rng, (32 * 8, 32), "gaussian"), {"snr_db": 20, "antennas": 8}
    with counting_work():
        amplitudes, ended = choose_powers(H, time_limit=0.05, **options)
        reached = cfnc.design(H * amplitudes, time_limit=1e-3, **options).rate
    assert not ended
    assert reached >= 0.99 * achieved(
        H, power_control(H, scheme="assigned", **options), "assigned", **options
    )


def test_each_channel_of_a_batch_has_the_whole_time(rng):
    H = gaussian(rng, (12, 20, 12))
    H[3] *= 0  # It needs no search.
    with counting_work():
        start = now()
        alone = power_control(H[0], snr_db=20, time_limit=1e3)
        enough = 3 * (now() - start)
        amplitudes, ended = choose_powers(H, snr_db=20, time_limit=enough)
        assert ended.all()
        assert (amplitudes[0] == alone).all()
        assert choose_powers(H, snr_db=20, time_limit=1e-9).ended.tolist() == [
            k == 3 for k in range(12)
        ]


def test_a_long_batch_warns_early_unless_it_has_a_limit(patience, rng):
    H = gaussian(rng, (300, 60, 60))
    patience(0.3)
    with counting_work(), warnings.catch_warnings():
        warnings.simplefilter("error", cfnc.SlowSearchWarning)
        start = now()
        with pytest.raises(cfnc.SlowSearchWarning, match=r"may take .* time_limit, power_control"):
            power_control(H, snr_db=20)
        assert now() - start < 0.2
        patience(1e-4)
        power_control(H[0], snr_db=20, time_limit=0.01)
