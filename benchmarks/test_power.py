"""Power control: its time against drawing the channel or one `system_rate`, and what it gains."""

from functools import lru_cache, partial

import draws
import numpy as np
import pytest
from networks import cell_free

import cfnc

SNR_DB = 114
CALLS = {
    "optimal": {},
    "optimal, precoded": {"rule": "precoded"},
    "assigned": {"scheme": "assigned"},
    "mmse": {"scheme": "mmse"},
    "mmse, backhaul=2": {"scheme": "mmse", "backhaul": 2},
}


drawn = lru_cache(1)(cell_free)


def least_rate(H, scheme=None, rule=None, **options):
    if scheme == "mmse":
        return cfnc.central_rates(H, **options).min()
    return cfnc.system_rate(H, scheme=scheme, **options)


@pytest.mark.parametrize("contender", ["system_rate", "power_control"])
@pytest.mark.parametrize(("sources", "ring"), [(2, None), (3, None), (4, "gaussian")])
def test_few_sources(race, remark, sources, ring, contender):
    count = 20_000 if contender == "system_rate" else 100 if ring else 1000
    H = draws.fading(np.random.RandomState(1), (count, sources, sources), ring)
    call = cfnc.system_rate if contender == "system_rate" else cfnc.power_control
    kind = "complex" if ring else "real"
    group = f"optimised powers, {kind} L=M={sources}, 20 dB, per channel of a batch"
    found = race(group, contender, partial(call, H, snr_db=20), count)
    if contender == "power_control":
        rate = cfnc.system_rate(H * found[:, None], snr_db=20).mean()
        remark(f"{group}: the mean rate is {rate:.4f} bit")


@pytest.mark.parametrize("contender", ["drawing H", *CALLS])
@pytest.mark.parametrize("antennas", [1, 4])
def test_cell_free(race, remark, antennas, contender):
    group, size = f"power_control, cell-free L=40, M=100, N={antennas}", (40, 100, antennas, 10)
    if contender == "drawing H":
        race(f"{group}, per channel", contender, partial(cell_free, *size), 10)
        return
    channels, options = drawn(*size), {"snr_db": SNR_DB, "antennas": antennas} | CALLS[contender]
    found = race(
        f"{group}, per channel",
        contender,
        lambda: [cfnc.power_control(H, **options) for H in channels],
        10,
    )
    full = np.mean([least_rate(H, **options) for H in channels])
    rate = np.mean([least_rate(H * s, **options) for H, s in zip(channels, found, strict=True)])
    assert rate > full
    remark(f"{group}, {contender}: the mean least rate rises from {full:.3f} to {rate:.3f} bit")


LOADED = {
    "400 x 400": ((400, 400, 4, 1), {}),
    "200 x 200, MMSE, separate": ((200, 200, 4, 1), {"scheme": "mmse", "backhaul": 2}),
    "200 x 200, MMSE, Wyner-Ziv": (
        (200, 200, 4, 1),
        {"scheme": "mmse", "backhaul": 2, "compression": "wyner-ziv"},
    ),
}


@pytest.mark.parametrize("contender", ["the rate at full power", "power_control"])
@pytest.mark.parametrize("network", LOADED)
def test_loaded(race, remark, network, contender):
    size, options = LOADED[network]
    (H,), options = drawn(*size), options | {"snr_db": SNR_DB, "antennas": 4}
    group = f"optimised powers, cell-free {network}, N=4"
    if contender == "power_control":
        amplitudes = race(group, contender, partial(cfnc.power_control, H, **options))
        remark(f"{group}: the least rate is {least_rate(H * amplitudes, **options):.4f} bit")
    else:
        race(group, contender, partial(least_rate, H, **options))


@pytest.mark.parametrize("contender", ["drawing H", "whole equations", "sharing"])
def test_relays_that_take_turns(race, remark, contender):
    group, size = "optimised powers, cell-free L=12, M=30, links of 0.5 bit", (12, 30, 1, 10)
    if contender == "drawing H":
        race(group, contender, partial(cell_free, *size), 10)
        return
    channels, options = np.array(drawn(*size)), {"snr_db": SNR_DB, "backhaul": 0.5}
    call = partial(cfnc.power_control, sharing=contender == "sharing", **options)
    found = np.array(race(group, contender, lambda: [call(H) for H in channels], 10))
    rate = cfnc.system_rate(channels * found[:, None], sharing=True, **options).mean()
    remark(f"{group}: with the powers for {contender}, taking turns gives {rate:.3f} bit")


@pytest.mark.parametrize("contender", ["drawing H", "power_control"])
@pytest.mark.parametrize(("sources", "radius"), [(1000, None), (1000, 500), (4000, 500)])
def test_large_networks(race, sources, radius, contender):
    size = (sources, 5 * sources // 2, 1, 1, radius)
    function = partial(cell_free, *size)
    if contender == "power_control":
        function = partial(cfnc.power_control, drawn(*size)[0], snr_db=SNR_DB)
    kind = "sparse" if radius else "dense"
    group = f"optimised powers, {kind} cell-free L={sources}, M={5 * sources // 2}, per source"
    race(group, contender, function, sources)
