"""Each choice of path against its alternative. One that stops winning should go."""

from functools import partial

import draws
import numpy as np
import pytest
from networks import CALLS

import cfnc
from cfnc._dispatch import idle
from cfnc._kernels.core.paths import Path, Use, using
from cfnc._kernels.core.relay import allow_wide_instructions
from cfnc._kernels.search.lister import choose_route


@pytest.mark.parametrize("route", [None, "closed form", "LLL"])
@pytest.mark.parametrize(("sources", "snr_db"), [(4, 10), (4, 80), (32, 40)])
def test_routes(race, sources, snr_db, route):
    H = np.random.default_rng(0).standard_normal((2048 // sources**2, sources, sources))

    def rates():
        choose_route(route)
        try:
            return cfnc.system_rate(H, snr_db=snr_db)
        finally:
            choose_route(None)

    race(f"routes, {snr_db} dB, L={sources}, per channel", route or "as chosen", rates, len(H))


@pytest.mark.parametrize("wide", [True, False])
@pytest.mark.parametrize(("sources", "snr_db"), [(32, 60), (1024, 10)])
def test_instruction_sets(race, sources, snr_db, wide):
    H = np.random.default_rng(0).standard_normal((sources, sources))

    def rate():
        allow_wide_instructions(wide)
        idle.clear()  # a workspace that is kept has the choice that it was made with
        try:
            return cfnc.system_rate(H, snr_db=snr_db)
        finally:
            allow_wide_instructions(True)

    race(f"instructions, {snr_db} dB, L={sources}", "widest" if wide else "baseline", rate)


def gaussian(sources, snr_db):
    H = np.random.default_rng(0).standard_normal((20_000 // sources**2, sources, sources))
    return f"system_rate, L={sources}, {snr_db} dB", partial(cfnc.system_rate, H, snr_db=snr_db)


def cell_free():
    H = draws.cell_free(1, 150, 150, 4)
    return "design, cell-free 150 x 150 x 4", partial(cfnc.design, H, snr_db=114, antennas=4)


def grid():
    H = draws.torus(1, 900, "gaussian")
    return "system_rate, 30 x 30 cells, complex", partial(cfnc.system_rate, H, snr_db=30)


def square(call, sources, seed):
    H = draws.cell_free(seed, sources, sources, radius=500)
    return f"{call}, sparse, L = M = {sources}", partial(CALLS[call], H, snr_db=110)


def complex_grid():
    H = draws.torus(1, 625, "gaussian")
    return "design, 25 x 25 cells, complex", partial(cfnc.design, H, snr_db=30)


@pytest.mark.parametrize("use", [Use.AS_MEASURED, Use.NEVER])
@pytest.mark.parametrize(
    ("path", "case"),
    [
        (Path.TABLEAU, partial(gaussian, 4, 10)),
        (Path.TABLEAU, partial(gaussian, 16, 30)),
        (Path.TABLEAU, partial(gaussian, 48, 10)),
        (Path.SMALL_REAL_LIST, partial(gaussian, 3, 10)),
        (Path.SMALL_REAL_LIST, partial(gaussian, 8, 10)),
        (Path.BEST_SCALING, partial(gaussian, 4, 30)),
        (Path.AIMED_SEARCH, cell_free),
        (Path.COMBINED_FUNCTIONALS, grid),
        (Path.ETA_UPDATES, complex_grid),
        (Path.DISTANCE_LABELS, partial(square, "system_rate", 16_000, 1)),
        (Path.FLOOR_LEAPS, partial(square, "system_rate", 16_000, 2)),
        (Path.BACKWARD_SEARCH, partial(square, "design", 4000, 1)),
        (Path.NETWORK_PARTS, partial(square, "fair", 4000, 1)),
    ],
)
def test_paths(race, path, case, use):
    title, call = case()

    def run():
        with using(path, use):
            return call()

    race(f"{path.name.lower()}: {title}", "without" if use == Use.NEVER else "with", run)
