"""The best sum: against the common rate, against drawing the channel, and engine against engine."""

from functools import partial

import draws
import numpy as np
import pytest
from networks import cell_free

import cfnc
import cfnc._sum
from cfnc._kernels.core.paths import Path, Use, using

best_sum = partial(cfnc.design, objective="sum")


def gaussian(count, sources):
    return draws.fading(np.random.RandomState(1), (count, sources, sources), None)


@pytest.mark.parametrize("contender", ["system_rate", "sum"])
@pytest.mark.parametrize("sources", [2, 3, 4])
def test_a_few_sources(race, sources, contender):
    call, count = (best_sum, 1000) if contender == "sum" else (cfnc.system_rate, 20_000)
    group = f"best sum, real Gaussian gains, L={sources}, 20 dB, per channel"
    race(group, contender, partial(call, gaussian(count, sources), snr_db=20), count)


@pytest.mark.parametrize("contender", ["drawing H", "sum"])
@pytest.mark.parametrize(
    ("sources", "relays", "antennas", "count"),
    [(40, 100, 1, 10), (40, 100, 4, 10), (160, 400, 1, 2), (40, 40, 1, 4), (40, 40, 4, 2)],
)
def test_cell_free(race, sources, relays, antennas, count, contender):
    draw = partial(cell_free, sources, relays, antennas, count)
    channels = draw()

    def solve():
        return [best_sum(H, snr_db=114, antennas=antennas) for H in channels]

    group = f"best sum, cell-free, L={sources}, M={relays}, N={antennas}, 114 dB, per channel"
    race(group, contender, solve if contender == "sum" else draw, count)


@pytest.mark.parametrize("sources", [30, 100, 300])
def test_wyner_rings(race, sources):
    function = partial(best_sum, draws.wyner(1, sources), snr_db=25)
    race("best sum, real Wyner ring, 25 dB, per source", f"L={sources}", function, sources)


def square(sources, antennas=1, ring=None, **options):
    H = draws.iid(1, sources, sources, antennas, ring)
    return H, {"snr_db": 20, "antennas": antennas, **options}


def same_relays(sources):
    return np.tile(draws.iid(1, sources, 1), (sources, 1)), {"snr_db": 30}


NETWORKS = {
    "real 12": square(12),
    "real 150": square(150),
    "complex 150": square(150, ring="gaussian"),
    "real 12, N=2": square(12, 2),
    "real 128, N=4": square(128, 4),
    "complex 8, N=4": square(8, 4, "gaussian"),
    "complex 8, N=4, links of 2": square(8, 4, "gaussian", backhaul=2),
    "complex 8, N=4, links of 1 to 4": square(8, 4, "gaussian", backhaul=np.linspace(1, 4, 8)),
    "8 identical relays": same_relays(8),
}


@pytest.mark.parametrize("objective", ["fair", "sum"])
@pytest.mark.parametrize("name", NETWORKS)
def test_square_networks(race, name, objective):
    H, options = NETWORKS[name]
    call = partial(cfnc.design, H, objective=objective, **options)
    race(f"best sum, Gaussian gains, {name}", objective, call)


HARD = {
    "real 32, N=4": square(32, 4),
    **{f"complex {L}, N=8": square(L, 8, "gaussian") for L in (32, 64, 128)},
    "cell-free 24, N=8": (draws.cell_free(1, 24, 24, 8), {"snr_db": 114, "antennas": 8}),
    "Wyner ring 3000": (draws.wyner(1, 3000), {"snr_db": 25}),
}


@pytest.mark.parametrize("time_limit", [1, 10])
@pytest.mark.parametrize("name", HARD)
def test_gaps_under_a_time_limit(benchmark, remark, name, time_limit):
    H, options = HARD[name]
    best = benchmark.pedantic(partial(best_sum, H, time_limit=time_limit, **options))
    remark(
        f"best sum, {name}, time_limit={time_limit}: {best.source_rates.sum():.2f} bits and a "
        f"bound of {best.bound:.2f}, after {benchmark.stats.stats.min:.2f} s"
    )


@pytest.mark.parametrize("engine", ["walk", "integer program"])
@pytest.mark.parametrize("sources", [4, 6, 8])
def test_the_engines(race, sources, engine):
    H = gaussian(10, sources)

    def solve():
        with pytest.MonkeyPatch.context() as patch:
            if engine == "integer program":
                patch.setattr(cfnc._sum, "FEW_SOURCES", 0)
                patch.setattr(cfnc._sum, "MOST_WALKED_SOURCES", 0)
            return best_sum(H, snr_db=20)

    race(f"best sum by engine, real Gaussian gains, L={sources}, 20 dB", engine, solve, len(H))


@pytest.mark.parametrize("use", [Use.AS_MEASURED, Use.NEVER], ids=["aimed", "all minima"])
def test_aimed_listing(race, use):
    H = draws.cell_free(1, 40, 40, 4)

    def solve():
        with using(Path.AIMED_SEARCH, use):
            return best_sum(H, snr_db=114, antennas=4)

    contender = "all minima" if use == Use.NEVER else "aimed"
    race("best sum by listing, cell-free, L=M=40, N=4, 114 dB", contender, solve)
