"""Hard lattices: the rate with proofs at the bottleneck alone, and the gaps under a time limit.

All networks are square, with Gaussian gains at 20 dB.
"""

import json
from functools import partial
from pathlib import Path

import draws
import numpy as np
import pytest

import cfnc
from cfnc._kernels.core import paths

KNOWN = json.loads((Path(__file__).parents[1] / "tests" / "data" / "hard.json").read_text())
HOPELESS = [
    {"model": "iid", "seed": 1, "sources": L, "relays": L, "antennas": 8, "ring": "gaussian"}
    for L in (32, 64, 128)
]


def title(ring, sources, antennas):
    return f"{ring or 'real'} L=M={sources}, {antennas} antennas"


@pytest.mark.parametrize("use", [paths.Use.AS_MEASURED, paths.Use.NEVER], ids=["rising", "all"])
@pytest.mark.parametrize(
    ("ring", "sources", "antennas", "count"),
    [(None, 48, 8, 2), ("gaussian", 24, 4, 4), ("gaussian", 24, 8, 1)],
)
def test_only_the_bottleneck(race, ring, sources, antennas, count, use):
    H = draws.fading(np.random.RandomState(1), (count, sources * antennas, sources), ring)

    def rate():
        with paths.using(paths.Path.RISING_EFFORT, use):
            return cfnc.system_rate(H, snr_db=20, antennas=antennas)

    contender = "exact searches alone" if use == paths.Use.NEVER else "rising effort"
    race(f"system_rate, {title(ring, sources, antennas)}, per channel", contender, rate, count)


def gap(benchmark, found, time_limit):
    return (
        f"time_limit={time_limit}: {found.rate:.3f} bits and a bound of {found.bound:.3f}, "
        f"{'proved' if found.proved else 'stopped'} after {benchmark.stats.stats.min:.2f} s"
    )


@pytest.mark.parametrize("time_limit", [1, 10])
@pytest.mark.parametrize(
    "case", KNOWN + HOPELESS, ids=lambda case: "{sources}-{seed}".format(**case)
)
def test_gaps_of_designs(benchmark, remark, case, time_limit):
    options = {"snr_db": 20, "antennas": case["antennas"], "ring": case["ring"]}
    call = partial(cfnc.design, draws.channel(case), time_limit=time_limit, **options)
    found = benchmark.pedantic(call)
    optimum = case.get("rate")
    assert optimum is None or found.rate - 1e-9 <= optimum <= found.bound + 1e-9
    remark(
        f"design, {title(case['ring'], case['sources'], case['antennas'])}, "
        f"{gap(benchmark, found, time_limit)}" + (f" (optimum {optimum:.3f})" if optimum else "")
    )


@pytest.mark.parametrize("time_limit", [1, 10])
@pytest.mark.parametrize("successive", [False, True])
def test_gaps_of_receivers(benchmark, remark, successive, time_limit):
    call = partial(cfnc.integer_forcing, draws.iid(1, 72, 72), snr_db=20, successive=successive)
    found = benchmark.pedantic(partial(call, time_limit=time_limit))
    remark(
        f"integer_forcing, real 72 x 72, successive={successive}, "
        f"{gap(benchmark, found, time_limit)} (LLL {call(scheme='lll').rate:.3f})"
    )
