"""Relays that take turns: against whole equations, and against drawing the channel."""

from functools import partial

import draws
import numpy as np
import pytest
from networks import cell_free

import cfnc


@pytest.mark.parametrize("contender", ["system_rate", "sharing"])
def test_three_sources(race, contender):
    count = 200 if contender == "sharing" else 20_000
    H = draws.fading(np.random.RandomState(1), (count, 6, 3), None)
    options = {"backhaul": 0.5, "sharing": True} if contender == "sharing" else {}
    function = partial(cfnc.system_rate, H, snr_db=20, **options)
    race("sharing, real Gaussian gains, L=3, M=6, 20 dB, per channel", contender, function, count)


@pytest.mark.parametrize("contender", ["drawing H", "sharing"])
@pytest.mark.parametrize(
    ("sources", "relays", "antennas", "count"),
    [(12, 30, 1, 10), (40, 100, 1, 5), (40, 100, 4, 5), (160, 400, 4, 1)],
)
def test_cell_free(race, sources, relays, antennas, count, contender):
    draw = partial(cell_free, sources, relays, antennas, count)
    channels, options = draw(), {"snr_db": 114, "antennas": antennas, "backhaul": 0.25}

    def solve():
        return [cfnc.system_rate(H, **options, sharing=True) for H in channels]

    group = f"sharing, cell-free, L={sources}, M={relays}, N={antennas}, 114 dB, per channel"
    race(group, contender, solve if contender == "sharing" else draw, count)
