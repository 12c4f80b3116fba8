"""Sparse networks with as many relays as sources, and their neighbours.

A contender's name has its target, in times as long as drawing H.
"""

import json
from functools import lru_cache, partial
from pathlib import Path

import draws
import numpy as np
import pytest
from networks import CALLS, cell_free

import cfnc

SOLVERS = CALLS | {"assigned": partial(cfnc.system_rate, scheme="assigned")}
TARGETS = {  # by sources
    8000: {"system_rate": 1.5, "design": 8, "fair": 25},
    32_000: {"assigned": 1.5, "system_rate": 3},
    100_000: {"assigned": 2, "system_rate": 5},
}
NEIGHBOURS = {  # relays, antennas and further options, for 4000 sources
    "1% spare": (4040, 1, {}),
    "10% spare": (4400, 1, {}),
    "4 antennas": (4000, 4, {}),
    "2 equations": (2000, 2, {"equations": 2}),
    "5% dead links": (4220, 1, {"backhaul": np.where(np.arange(4220) % 20, np.inf, 0)}),
}
CASES = json.loads((Path(__file__).parents[1] / "tests" / "data" / "square.json").read_text())

drawn = lru_cache(1)(cell_free)


def enter(race, group, network, contender, target=None, **options):
    """`network` has the arguments of `cell_free`."""
    if contender == "drawing H":
        return race(group, contender, partial(cell_free, *network), network[3])
    channels, call = drawn(*network), partial(SOLVERS[contender], antennas=network[2], **options)
    name = f"{contender} (target {target})" if target else contender
    return race(group, name, lambda: [call(H) for H in channels], network[3])


@pytest.mark.parametrize(
    ("sources", "contender"),
    [(sources, name) for sources, names in TARGETS.items() for name in ("drawing H", *names)],
)
def test_square(race, sources, contender):
    network = (sources, sources, 1, 2 if sources < 10_000 else 1, 500)
    group = f"sparse cell-free, L = M = {sources}, per channel"
    enter(race, group, network, contender, TARGETS[sources].get(contender), snr_db=110)


@pytest.mark.parametrize("contender", ["drawing H", "fair"])
def test_four_equations(race, contender):
    group = "cell-free, L=1600, M=400, N=4, K=4"
    enter(race, group, (1600, 400, 4, 1, None), contender, 30, snr_db=114, equations=4)


@pytest.mark.parametrize("contender", ["drawing H", *CALLS])
@pytest.mark.parametrize("name", NEIGHBOURS)
def test_neighbours(race, name, contender):
    relays, antennas, options = NEIGHBOURS[name]
    network = (4000, relays, antennas, 1, 500)
    enter(race, f"sparse cell-free, L=4000, {name}", network, contender, snr_db=110, **options)


@pytest.mark.parametrize("case", CASES[3:], ids=lambda case: str(case["sources"]))
def test_known_rates(benchmark, case):
    benchmark.group = "the known rates of large square networks"
    rate = partial(cfnc.system_rate, draws.channel(case), snr_db=case["snr_db"])
    assigned, best = benchmark.pedantic(lambda: (rate(scheme="assigned"), rate()))
    assert best >= assigned == pytest.approx(case["assigned"], rel=1e-9)
    assert case["rate"] is None or best == pytest.approx(case["rate"], rel=1e-9)
