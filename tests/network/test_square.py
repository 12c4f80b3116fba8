"""Large sparse networks with no spare relay, and the steps that keep their searches short."""

import json
from functools import partial
from pathlib import Path as FilePath

import draws
import numpy as np
import pytest
import scipy.sparse
from designs import assert_identical
from scipy.sparse.csgraph import maximum_bipartite_matching

import cfnc
from cfnc._kernels.core.paths import Path, Use, using

CASES = json.loads((FilePath(__file__).parents[1] / "data" / "square.json").read_text())


@pytest.mark.parametrize("case", CASES[:3], ids=lambda case: str(case["seed"]))
def test_known_rates(case):
    """The two larger ones are checked in the benchmarks."""
    rate = partial(cfnc.system_rate, draws.channel(case), snr_db=case["snr_db"])
    assert rate(scheme="assigned") == pytest.approx(case["assigned"], rel=1e-9)
    assert rate() == pytest.approx(case["rate"], rel=1e-9)


@pytest.mark.parametrize("leaps", [Use.NEVER, Use.ALWAYS])
@pytest.mark.parametrize("labels", [Use.NEVER, Use.ALWAYS])
@pytest.mark.parametrize("relays", [400, 404])
def test_single_sources_have_the_bottleneck_of_a_matching(relays, labels, leaps):
    for seed in range(3):
        H = draws.cell_free(seed, 400, relays, radius=500)
        with (
            using(Path.DISTANCE_LABELS, labels) as steered,
            using(Path.FLOOR_LEAPS, leaps) as leapt,
        ):
            rate = cfnc.system_rate(H, snr_db=110, scheme="assigned")
            assert (steered() > 0, leapt() > 0) == (labels == Use.ALWAYS, leaps == Use.ALWAYS)
        powers = 1e11 * abs(H.toarray()) ** 2
        rates = np.log2(1 + powers / (1 + powers.sum(1, keepdims=True) - powers))
        for factor, is_reached in ((1 - 1e-9, True), (1 + 1e-9, False)):
            edges = scipy.sparse.csr_array(rates >= factor * rate)
            assert (maximum_bipartite_matching(edges) >= 0).all() == is_reached


@pytest.mark.parametrize(
    ("path", "objective"),
    [
        (Path.DISTANCE_LABELS, "common"),
        (Path.FLOOR_LEAPS, "common"),
        (Path.BACKWARD_SEARCH, "common"),
        (Path.BACKWARD_SEARCH, "fair"),
        (Path.NETWORK_PARTS, "fair"),
    ],
)
@pytest.mark.parametrize(
    ("relays", "options"),
    [
        (150, {}),
        (153, {"p": 5}),
        (75, {"antennas": 2, "equations": 2}),
        (160, {"backhaul": np.arange(160) % 40}),
    ],
    ids=["square", "spare", "two equations", "dead links"],
)
def test_a_step_changes_no_design(path, objective, relays, options):
    H = draws.cell_free(3, 150, relays, options.get("antennas", 1), radius=400)
    found = {}
    for use in (Use.ALWAYS, Use.NEVER):
        with using(path, use) as count:
            found[use] = cfnc.design(H, snr_db=108, objective=objective, **options)
            assert (count() > 0) == (use == Use.ALWAYS)
    forced, plain = found.values()
    assert plain.rate > 0
    np.testing.assert_allclose(forced.source_rates, plain.source_rates, rtol=1e-10)
    assert np.array_equal(forced.bottleneck, plain.bottleneck)
    assert objective == "fair" or (forced.matrix != plain.matrix).nnz == 0


@pytest.mark.parametrize("objective", ["common", "fair"])
def test_the_workers_change_nothing(objective):
    H = draws.cell_free(5, 2000, 2000, radius=400)
    call = partial(cfnc.design, H, snr_db=110, objective=objective)
    assert_identical(call(workers=1), call(workers=3))


@pytest.mark.parametrize("sources", [300, 301])
def test_a_ring_without_fading(sources):
    """Each relay's best is (1, 1, 1). Those have full rank unless 3 divides the number of cells."""
    H = draws.wyner(0, sources)
    H.data[:] = 1
    best = cfnc.candidates(np.ones((1, 3)), snr_db=20, t_max=1).rates.item()
    rates = cfnc.design(H, snr_db=20, objective="fair").source_rates
    assert np.isclose(rates, best).sum() == (sources if sources % 3 else sources - 2)
