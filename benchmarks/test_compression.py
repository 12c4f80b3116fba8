"""Relays that compress, and the bounds, against the cost of drawing their channels."""

from functools import partial

import draws
import numpy as np
import pytest
from networks import cell_free

import cfnc

CALLS = {
    "mmse, separate": {"compression": "separate"},
    "mmse, wyner-ziv": {"compression": "wyner-ziv"},
    "cut-set": {"receiver": "cut-set"},
    "cut-set, common": {"receiver": "cut-set", "objective": "common"},
}


@pytest.mark.parametrize("contender", ["drawing H", *CALLS])
@pytest.mark.parametrize(("antennas", "backhaul"), [(1, 2), (1, 3), (4, 4)])
def test_cell_free(race, antennas, backhaul, contender):
    """The bound is hardest where the links together carry about as much as the first hop."""
    group = f"central_rates, cell-free L=40, M=100, N={antennas}, backhaul={backhaul}, per channel"
    draw = partial(cell_free, 40, 100, antennas, 10)
    if contender == "drawing H":
        race(group, contender, draw, 10)
        return
    channels, options = draw(), {"antennas": antennas, "backhaul": backhaul}
    rates = partial(cfnc.central_rates, snr_db=114, **options, **CALLS[contender])
    found = race(group, contender, lambda: [rates(H) for H in channels], 10)
    assert all(0 < one.sum() <= 100 * backhaul + 1e-6 for one in found)


@pytest.mark.parametrize("objective", ["drawing H", "sum", "common", "fair"])
def test_joint_decoding(race, objective):
    group = "central_rates, capacity, cell-free L=40, M=100, N=1, per channel"
    draw = partial(cell_free, 40, 100, 1, 10)
    if objective == "drawing H":
        race(group, objective, draw, 10)
        return
    channels, rates = draw(), partial(cfnc.central_rates, snr_db=114, receiver="capacity")
    found = race(group, objective, lambda: [rates(H, objective=objective) for H in channels], 10)
    assert (np.mean(found, axis=1) <= rates(channels)[:, 0] + 1e-6).all()


@pytest.mark.parametrize("objective", ["sum", "common", "fair"])
@pytest.mark.parametrize(
    ("antennas", "sources", "count"), [(2, 2, 20_000), (8, 8, 1000), (64, 64, 2), (4, 128, 2)]
)
def test_joint_decoding_of_like_sources(race, antennas, sources, count, objective):
    """Where all sources get the mean, the proof takes more steps than there are sources."""
    H = draws.fading(np.random.RandomState(1), (count, antennas, sources), "gaussian")
    group = f"central_rates, capacity, complex Gaussian {antennas} x {sources}, per channel"
    rates = partial(cfnc.central_rates, H, snr_db=20, receiver="capacity")
    found = race(group, objective, partial(rates, objective=objective), count)
    assert (found.min(axis=1) <= rates()[:, 0] + 1e-6).all()
