"""How good the powers are, against stored means, grids and simple choices."""

import draws
import numpy as np
import pytest
from channels import cases, gaussian
from powers import grid
from scipy.sparse import csr_array

import cfnc
from cfnc.power import power_control


@pytest.mark.parametrize("case", cases("powers"))
def test_stored_means(case):
    H = [draws.channel(case | {"seed": case["seed"] + k}) for k in range(case["count"])]
    H = np.array([one.toarray() for one in H] if case["model"] == "wyner" else H)
    given = {name: case[name] for name in ("snr_db", "ring", "antennas")}

    def mean(rule, scheme, **links):
        scaled = H * power_control(H, rule=rule, scheme=scheme, **given, **links)[:, None]
        if scheme == "mmse":
            return cfnc.central_rates(scaled, **given, **links).min(1).mean()
        return cfnc.system_rate(scaled, scheme=scheme, **given).mean()

    assert mean("full", "optimal") == pytest.approx(case["full"], abs=1e-4)
    for scheme, rate in case["optimized"].items():
        assert mean("optimized", scheme) >= 0.99 * rate
    assert mean("optimized", "mmse", backhaul=2) >= 0.99 * case["compressed"]
    assert case["precoded"] is None or mean("precoded", "optimal") >= 0.99 * case["precoded"]


@pytest.mark.parametrize("scheme", ["optimal", "assigned", "mmse"])
@pytest.mark.parametrize(("sources", "steps"), [(2, 200), (3, 20)])
def test_the_sum_against_a_grid(sources, steps, scheme, rng):
    def sums(H):
        if scheme == "mmse":
            return cfnc.central_rates(H, snr_db=20).sum(-1)
        return cfnc.design(H, snr_db=20, scheme=scheme, objective="sum").source_rates.sum(-1)

    H = gaussian(rng, (15, sources, sources))
    found = sums(H * power_control(H, snr_db=20, scheme=scheme, objective="sum")[:, None])
    assert found.mean() >= 0.99 * sums(H[:, None] * grid(sources, steps)[:, None]).max(1).mean()


def test_the_sum_switches_a_source_off():
    """One antenna that treats the other source as noise does best with the stronger one alone."""
    for options in ({"scheme": "mmse"}, {"scheme": "assigned", "equations": 2}):
        assert power_control([[1, 2]], snr_db=20, objective="sum", **options).tolist() == [0, 1]


@pytest.mark.parametrize("scheme", ["optimal", "assigned"])
@pytest.mark.parametrize(("objective", "equations"), [("common", 1), ("common", 2), ("sum", 1)])
def test_unequal_links_against_a_grid(objective, equations, scheme, rng):
    H, backhaul = gaussian(rng, (20, 1, 5, 2)), rng.uniform(0, 4, (20, 1, 5))
    options = {"snr_db": 25, "scheme": scheme, "objective": objective, "equations": equations}

    def values(amplitudes):
        best = cfnc.design(H * amplitudes[..., None, :], backhaul=backhaul, **options)
        return (best.source_rates.sum(-1) if objective == "sum" else best.rate).max(1)

    found = values(power_control(H, backhaul=backhaul, **options))
    assert found.mean() >= 0.99 * values(grid(2, 100)).mean()


def nudged(amplitudes, rng, phases):
    moves = 0.01 * gaussian(rng, (300, len(amplitudes)), phases)
    points = amplitudes + moves * np.maximum(abs(amplitudes), 0.01)
    points = points if phases else abs(points)
    return (points / np.maximum(abs(points), 1))[:, None]


@pytest.mark.parametrize("objective", ["common", "sum"])
@pytest.mark.parametrize("compression", ["separate", "wyner-ziv"])
def test_compressing_relays_get_a_local_optimum(compression, objective, rng):
    options = {"snr_db": 10, "antennas": 3, "backhaul": [2, 5, 9], "compression": compression}
    for H in gaussian(rng, (4, 9, 5), "gaussian") * 10 ** rng.uniform(-1, 1, (4, 9, 5)):
        best = power_control(H, scheme="mmse", objective=objective, **options)
        rates = cfnc.central_rates(H * np.vstack([[[best]], nudged(best, rng, False)]), **options)
        values = rates.sum(1) if objective == "sum" else rates.min(1)
        assert values.max() <= values[0] * (1 + (1e-5 if objective == "sum" else 3e-4))


@pytest.mark.parametrize("rule", ["optimized", "precoded"])
@pytest.mark.parametrize("antennas", [1, 2])
def test_equations_get_a_local_optimum(antennas, rule, rng):
    options = {"snr_db": 15, "antennas": antennas}
    for H in gaussian(rng, (3, 4 * antennas, 4), "gaussian"):
        best = power_control(H, rule=rule, **options)
        near = cfnc.system_rate(H * nudged(best, rng, rule == "precoded"), **options)
        assert near.max() <= cfnc.system_rate(H * best, **options) * 1.001


def test_phases_align_a_channel_that_sizes_cannot():
    H = np.array([[1, 1], [1, -1]]) * [1, np.exp(0.7j)]
    rate = cfnc.system_rate(H * power_control(H, snr_db=30, rule="precoded"), snr_db=30)
    assert rate == pytest.approx(np.log2(0.5 + 1000), abs=1e-3)
    assert cfnc.system_rate(H * power_control(H, snr_db=30), snr_db=30) < rate - 2


def test_the_sum_of_single_sources_against_all_sets_at_full_power():
    """Which sources to switch off is a discrete choice, and a local ascent alone makes it badly."""
    H = np.array([draws.wyner(seed, 10, "gaussian").toarray() for seed in range(4)])

    def sums(amplitudes):
        scaled = H[:, None] * amplitudes[..., None, :]
        return cfnc.design(scaled, snr_db=25, scheme="df").source_rates.sum(-1).max(1)

    found = sums(power_control(H, snr_db=25, scheme="df", objective="sum")[:, None])
    assert found.mean() >= 0.98 * sums(grid(10, 2)).mean()


@pytest.mark.parametrize("scheme", ["df", "assigned", "mmse"])
def test_the_sum_is_never_below_that_of_one_source_alone(scheme, rng):
    H = abs(gaussian(rng, (25, 1 if scheme == "mmse" else 6, 6))) + 0.2
    options = {"snr_db": 30} | ({} if scheme == "mmse" else {"scheme": scheme})
    scaled = H * power_control(H, snr_db=30, scheme=scheme, objective="sum")[:, None]
    if scheme == "mmse":
        rates = cfnc.central_rates(scaled, **options)
    else:
        rates = cfnc.design(scaled, objective="sum", **options).source_rates
    gains = np.einsum("kll->kl", H) if scheme == "df" else H.max(axis=1)
    assert (rates.sum(1) >= np.log2(1 + 1000 * gains.max(1) ** 2) / 2 - 1e-9).all()


def test_the_best_source_alone_among_many_that_drown_each_other():
    H = np.ones((120, 120)) + np.diag(np.arange(120) == 77) * 0.3
    H[0, 1:] = 3  # so the strength of a source does not give it away
    amplitudes = power_control(H, snr_db=40, scheme="df", objective="sum")
    rates = cfnc.design(H * amplitudes, snr_db=40, scheme="df").source_rates
    assert rates.sum() >= np.log2(1 + 1e4 * 1.3**2) / 2 - 1e-9


def ring(cells, gain):
    return np.eye(cells) + gain * (np.roll(np.eye(cells), 1, 1) + np.roll(np.eye(cells), -1, 1))


@pytest.mark.parametrize(
    ("H", "pattern"),
    [
        (ring(10, 0.7), np.tile([1, 0.717], 5)),
        (ring(22, 0.71), np.tile([1, 0.71], 11)),
        (np.eye(14) + 0.7 * (np.eye(14, k=1) + np.eye(14, k=-1)), np.tile([1, 0.717], 7)),
    ],
)
@pytest.mark.parametrize("layout", [np.asarray, csr_array])
def test_cells_without_fading_get_powers_that_alternate(H, pattern, layout, rng):
    options = {"snr_db": 25, "ring": "gaussian"}
    alternating = cfnc.system_rate(H * pattern, **options)
    assert alternating > 1.05 * cfnc.system_rate(H, **options)
    H = H[:, rng.permutation(len(H))]
    found = cfnc.system_rate(H * power_control(layout(H), **options), **options)
    assert found >= 0.999 * alternating
