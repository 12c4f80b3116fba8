"""Relays that compress, against stored answers, exact arithmetic and information theory."""

import math
from fractions import Fraction

import draws
import numpy as np
import pytest
from channels import cases, gaussian

import cfnc
from cfnc._central.compression import compress_all

COMPRESSIONS = ["separate", "wyner-ziv"]
RECEIVERS = ["zf", "mmse", "if", "successive-if", "capacity"]


def log_det(matrix):
    return np.linalg.slogdet(matrix)[1]


def arriving(blocks, nats, compression):
    rows = np.array(blocks, complex)[None]
    compress_all(rows, np.array(nats, float)[None], compression == "wyner-ziv")
    return rows[0]


@pytest.mark.parametrize("case", cases("backhaul"))
def test_stored_answers(case):
    H = draws.channel(case)
    H = H.toarray() if case["model"] == "wyner" else H
    options = {name: case[name] for name in ("snr_db", "ring", "antennas", "backhaul")}
    for compression, rates in (case["mmse"] or {}).items():
        found = cfnc.central_rates(H, compression=compression, **options)
        np.testing.assert_allclose(found, rates, atol=1e-9, rtol=0)
    if case["cut_set"] is not None:
        found = cfnc.central_rates(H, receiver="cut-set", **options)
        np.testing.assert_allclose(found, case["cut_set"], atol=1e-9, rtol=0)


@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_the_signals_carry_as_many_bits_as_the_links(antennas, compression, rng):
    """What arrives is F·y plus noise, and I(y; what arrives | side information) must be C."""
    blocks, nats = 5 * gaussian(rng, (6, antennas, 5), "gaussian"), rng.uniform(0, 8, 6)
    precision = np.eye(5, dtype=complex)
    for R, E, capacity in zip(blocks, arriving(blocks, nats, compression), nats, strict=True):
        F, unit = E @ np.linalg.pinv(R), np.eye(antennas)
        np.testing.assert_allclose(F @ R, E, atol=1e-12)
        added_noise = unit - F @ F.conj().T
        assert np.linalg.eigvalsh(added_noise).min() > 0
        total = unit + E @ np.linalg.solve(precision, E.conj().T)
        assert log_det(total) - log_det(added_noise) == pytest.approx(capacity, abs=1e-9)
        if compression == "wyner-ziv":
            precision += E.conj().T @ E


def test_no_other_split_of_the_bits_tells_more(rng):
    R = 3 * gaussian(rng, (3, 4), "gaussian") * [[1], [0.4], [0.1]]
    signals = np.linalg.svd(R, compute_uv=False) ** 2
    for bits in (0.5, 4, 15):
        levels = 2 ** (bits * rng.dirichlet([0.3] * 3, 20_000))
        tried = np.log2((1 + signals) / (1 + signals / levels)).sum(1).max()
        found = cfnc.central_rates(R, snr_db=0, antennas=3, backhaul=bits, receiver="capacity")
        assert tried - 1e-9 <= found.sum() <= tried + 0.01


def exact_mmse(H, power, bits, compression):
    """In fractions, for real relays with one antenna, by updates of the error's covariance."""
    error = np.diag([Fraction(power)] * H.shape[1])
    for h in H.astype(object):
        signal = h @ error @ h if compression == "wyner-ziv" else power * (h @ h)
        noise, gain = Fraction(4**bits + signal, 4**bits - 1), error @ h
        error = error - np.outer(gain, gain) / (noise + h @ gain)
    return [math.log2(power / variance) / 2 for variance in error.diagonal()]


@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize("bits", [1, 10, 22, 40])
def test_nearly_dependent_relays_near_the_limit_of_the_snr(bits, compression):
    H = np.array([[500, 499, 1], [501, 500, 1], [500, 499, 1], [1001, 999, 2], [0, 1, 300]])
    found = cfnc.central_rates(H, snr_db=80, backhaul=bits, compression=compression)
    np.testing.assert_allclose(found, exact_mmse(H, 10**8, bits, compression), atol=1e-7)


@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize(("ring", "antennas"), [(None, 1), ("gaussian", 2), ("eisenstein", 4)])
def test_links_of_no_and_of_infinite_capacity(ring, antennas, receiver, compression, rng):
    H = gaussian(rng, (5, 4 * antennas, 3), ring)
    plain = {"snr_db": 25, "ring": ring, "receiver": receiver}

    def rates(backhaul):
        options = {"antennas": antennas, "compression": compression}
        return cfnc.central_rates(H, backhaul=backhaul, **options, **plain)

    for wide in (np.inf, 1.7e308, 500):
        np.testing.assert_allclose(rates(wide), cfnc.central_rates(H, **plain), atol=1e-10)
    without_the_first = cfnc.central_rates(H[:, antennas:], **plain)
    np.testing.assert_allclose(rates([0, np.inf, np.inf, np.inf]), without_the_first, atol=1e-10)
    assert not rates(0).any()


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_an_antenna_that_repeats_another_gets_no_bits(compression, rng):
    H = gaussian(rng, (4, 3), "gaussian")
    options = {"backhaul": 30, "compression": compression}
    twice = cfnc.central_rates(H.repeat(2, axis=0) / 2**0.5, snr_db=125, antennas=2, **options)
    np.testing.assert_allclose(twice, cfnc.central_rates(H, snr_db=125, **options), atol=1e-9)


def test_the_smallest_rates_keep_their_digits():
    rate = cfnc.central_rates([[1j]], snr_db=-200, backhaul=1e-30)
    assert rate == pytest.approx([1e-50], rel=1e-9, abs=0)


@pytest.mark.parametrize("receiver", [*RECEIVERS, "cut-set"])
def test_batches_and_workers(receiver, rng):
    H, snr_db = gaussian(rng, (5, 6, 3), "gaussian"), np.array([[5], [20]])
    backhaul = rng.uniform(0, 9, (4, 1, 1, 3))
    options = {"antennas": 2, "receiver": receiver}
    options["compression"] = None if receiver == "cut-set" else "wyner-ziv"
    before = H.copy()
    rates = cfnc.central_rates(H, snr_db=snr_db, backhaul=backhaul, workers=3, **options)
    assert rates.shape == (4, 2, 5, 3)
    assert (before == H).all()
    for c, s, k in np.ndindex(4, 2, 5):
        one = cfnc.central_rates(H[k], snr_db=snr_db[s, 0], backhaul=backhaul[c, 0, 0], **options)
        assert (one == rates[c, s, k]).all()
    assert cfnc.central_rates(H[:0], snr_db=0, backhaul=1, **options).shape == (0, 3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"compression": "separate"}, "needs backhaul"),
        ({"backhaul": 1, "compression": "zip"}, "compression must be one of"),
        ({"backhaul": 1, "compression": "separate", "receiver": "cut-set"}, "takes no compression"),
        ({"backhaul": [1, -1, 1, 1]}, r"backhaul\[1\] is -1"),
        ({"backhaul": np.nan}, "backhaul is nan"),
        ({"backhaul": [1] * 4, "antennas": 2}, "4 entries .* 2 relays"),
        ({"backhaul": np.ones((3, 1)), "snr_db": [1, 2]}, r"backhaul has \(3,\)"),
        ({"antennas": 3}, "do not divide by antennas=3"),
        ({"backhaul": 1, "snr_db": 150, "receiver": "if"}, "past the limit of 140"),
        ({"backhaul": 1, "receiver": "cut-set", "p": 7}, "p is for"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        cfnc.central_rates(np.ones((4, 2)), **{"snr_db": 10} | options)
