"""The powers that are promised to be the global optimum, against classical solutions."""

import itertools

import numpy as np
import pytest
from channels import gaussian
from scipy.sparse import csr_array, diags_array

import cfnc
from cfnc.power import _assigned, power_control


def structured(size):
    """Lines, rings, triangles and equal gains, in most of which interference runs one way."""
    eye, ahead, ones = np.eye(size), np.eye(size, k=1), np.ones((size, size))
    return np.array(
        [
            eye + 0.5 * ahead,
            eye + 1.5 * ahead,
            eye + 0.9 * ahead + 0.01 * ahead.T,
            eye + 0.7 * (ahead + ahead.T),
            eye + np.roll(eye, 1, 1) * np.linspace(0.3, 1.2, size),
            eye + 0.4 * np.triu(ones, 1),
            np.tril(ones),
            ones,
            eye + 0.2 * (ones - eye),
        ]
    )


@pytest.fixture(params=["balancing first", "Newton's method alone"])
def method(request, monkeypatch):
    if request.param != "balancing first":
        monkeypatch.setattr(_assigned, "_EXACT", _assigned._EXACT._replace(steps=1))


def best_common_sinr(interference, sources):
    """Bisect for the SINR, with Yates's iteration: from 0 it rises to the least powers that do."""
    low, high = 1e-6, 1e6
    while high > low * (1 + 1e-5):
        sinr, powers, before = (low * high) ** 0.5, np.zeros(sources), -1
        while powers.max() <= 1 and (powers > before * (1 + 1e-9)).any():
            before, powers = powers, sinr * interference(powers)
        low, high = (sinr, high) if powers.max() <= 1 else (low, sinr)
    return low


@pytest.mark.parametrize("bits", [None, 2.5])
@pytest.mark.parametrize("channel", [(4, 4), (6, 3), (2, 4), 0, 1, 4, 6, 7])
def test_the_mmse_receiver_reaches_its_optimum(channel, bits, rng):
    if isinstance(channel, int):
        R = 3 * structured(5)[channel] + 0j
    else:
        R = 3 * gaussian(rng, channel, "gaussian") * 10 ** rng.uniform(-0.5, 0.5, channel[1])
    sources = R.shape[1]

    def interference(powers):
        noise = 1 + (1 + abs(R) ** 2 @ powers) / (2 ** (bits or np.inf) - 1)
        others = np.diag(noise) + (R * (powers * (1 - np.eye(sources)))[:, None]) @ R.conj().T
        return 1 / np.einsum("al,lab,bl->l", R.conj(), np.linalg.inv(others), R).real

    amplitudes = power_control(R, snr_db=0, scheme="mmse", backhaul=bits)
    rate = cfnc.central_rates(R * amplitudes, snr_db=0, backhaul=bits).min()
    assert rate == pytest.approx(np.log2(1 + best_common_sinr(interference, sources)), abs=1e-4)


def best_rate_of_assignment(gains):
    """Source l is decoded with row l of these power gains. The SINR follows from Perron roots."""
    own, size = gains.diagonal()[:, None], len(gains)
    coupling = gains / own - np.eye(size) + np.eye(size)[:, None] / own
    return np.log2(1 + 1 / abs(np.linalg.eigvals(coupling)).max())


def test_single_sources_against_all_assignments(rng):
    H = 10 * gaussian(rng, (20, 5, 4), "gaussian") * 10 ** rng.uniform(-1, 0, (20, 5, 4))
    fixed, assigned = (
        cfnc.system_rate(H * power_control(H, **options)[:, None], **options)
        for options in ({"snr_db": 0, "scheme": scheme} for scheme in ("df", "assigned"))
    )
    orders = list(map(list, itertools.permutations(range(5), 4)))
    rates = np.array([[best_rate_of_assignment(G[rows]) for rows in orders] for G in abs(H) ** 2])
    np.testing.assert_allclose(fixed, rates[:, 0], rtol=1e-4)
    np.testing.assert_allclose(assigned, rates.max(1), rtol=1e-2)
    assert assigned.mean() >= 0.999 * rates.max(1).mean()


@pytest.mark.parametrize("snr_db", [-10, 20, 50])
@pytest.mark.parametrize("size", [3, 8, 16])
def test_df_on_structured_channels(size, snr_db, method):
    H, options = structured(size), {"snr_db": snr_db, "scheme": "df", "ring": "gaussian"}
    best = [best_rate_of_assignment(gains) for gains in H**2 * 10 ** (snr_db / 10)]
    found = cfnc.system_rate(H * power_control(H, **options)[:, None], **options)
    np.testing.assert_allclose(found, best, rtol=2e-5)


@pytest.mark.parametrize("layout", [csr_array, lambda H: H.toarray()])
@pytest.mark.parametrize(("gain", "snr_db"), [(0.5, 40), (1.5, 120)])
def test_df_on_a_long_line(gain, snr_db, layout):
    """The least powers for an SINR follow from the last cell, which nobody disturbs."""
    size, low, high = 500, 0, 100
    while high - low > 1e-9:
        sinr, power = (low + high) / 2, 0
        for _ in range(size):
            power = min(sinr * (10 ** (-snr_db / 10) + gain**2 * power), 1e100)
        low, high = (sinr, high) if power <= 1 else (low, sinr)
    H = diags_array([1, gain], offsets=[0, 1], shape=(size, size))
    amplitudes = power_control(layout(H), snr_db=snr_db, scheme="df")
    rates = cfnc.design(H.multiply(amplitudes), snr_db=snr_db, scheme="df").relay_rates
    np.testing.assert_allclose(rates, np.log2(1 + low) / 2, rtol=2e-5)


@pytest.mark.parametrize("equations", [1, 2])
def test_df_with_several_antennas(equations, method, rng):
    R = gaussian(rng, (6 // equations, 2, 6), "gaussian") * np.geomspace(1, 8, 6)
    R *= np.triu(np.ones((len(R), 6)))[:, None]
    heard = R.repeat(equations, axis=0)  # by the source that is decoded

    def interference(powers):
        others = (heard * (powers * (1 - np.eye(6)))[:, None]) @ heard.conj().swapaxes(1, 2)
        own = np.einsum("lal->la", heard)
        return (
            1 / np.einsum("la,lab,lb->l", own.conj(), np.linalg.inv(np.eye(2) + others), own).real
        )

    H, options = R.reshape(-1, 6), {"snr_db": 0, "scheme": "df", "antennas": 2}
    options["equations"] = equations
    rate = cfnc.system_rate(H * power_control(H, **options), **options)
    assert rate == pytest.approx(np.log2(1 + best_common_sinr(interference, 6)), abs=1e-4)


def test_assigned_on_structured_channels(rng):
    H, options = structured(5), {"snr_db": 40, "scheme": "assigned", "ring": "gaussian"}
    orders = list(map(list, itertools.permutations(range(5))))
    best = [
        max(best_rate_of_assignment(G[rows]) for rows in orders if G[rows].diagonal().all())
        for G in 1e4 * H**2
    ]
    H = H[..., rng.permutation(5)]
    found = cfnc.system_rate(H * power_control(H, **options)[:, None], **options)
    np.testing.assert_allclose(found, best, rtol=2e-4)


@pytest.mark.parametrize("snr_db", [40, 70])
@pytest.mark.parametrize("size", [8, 12, 20])
def test_assigned_finds_the_one_assignment_of_a_line(size, snr_db, rng):
    """A relay hears its neighbour better than its own source, so most sources prefer another."""
    H = np.eye(size) + 1.5 * np.eye(size, k=1)
    best = best_rate_of_assignment(H**2 * 10 ** (snr_db / 10))
    H, options = H[:, rng.permutation(size)], {"snr_db": snr_db, "scheme": "assigned"}
    found = cfnc.system_rate(H * power_control(H, **options), **options)
    assert found == pytest.approx(best / 2, rel=2e-4)


def test_the_mmse_receiver_on_a_long_line_ends_with_equal_rates():
    H, options = np.eye(60) + 0.5 * np.eye(60, k=1), {"snr_db": 100, "backhaul": 2}
    amplitudes = power_control(H, scheme="mmse", **options)
    assert amplitudes.max() == 1
    assert np.ptp(cfnc.central_rates(H * amplitudes, **options)) < 1e-4
