"""Receivers and bounds that follow the objective, against all sets of sources and relays."""

import itertools

import numpy as np
import pytest
from channels import awkward, gaussian

import cfnc
from cfnc._central.compression import compress_all
from cfnc._central.rates import received
from cfnc._kernels.core.base import counting_work

OBJECTIVES = ["common", "fair", "sum"]
RECEIVERS = ["zf", "mmse", "if", "successive-if", "capacity"]


def subsets(count):
    return [np.array(chosen) for chosen in itertools.product([False, True], repeat=count)]


def bits(R):
    """The sum capacity of gains at unit power."""
    values = np.linalg.svd(R, compute_uv=False) if R.size else np.zeros(1)
    return np.log2(1 + values**2).sum() / (1 if np.iscomplexobj(R) else 2)


def filled(R):
    """Max-min fair rates: raise all that can still rise, until some set has all that it can get."""
    limits = [(T, bits(R[:, T])) for T in subsets(R.shape[1])]
    rates, rising = np.zeros(R.shape[1]), np.ones(R.shape[1], bool)
    while rising.any():
        shares = [
            ((limit - rates[T & ~rising].sum()) / (T & rising).sum(), T)
            for T, limit in limits
            if (T & rising).any()
        ]
        level, full = min(shares, key=lambda share: share[0])
        rates[rising], rising = level, rising & ~full
    return rates


def mixed(rng, shape, ring):
    """Channels with a largest gain of 1 or less: Gaussian, with path loss, and awkward."""
    uneven = gaussian(rng, shape, ring) * 10 ** rng.uniform(-2, 0, shape[1])
    for H in (gaussian(rng, shape, ring), uneven, *awkward(rng, shape, ring)):
        yield H / max(abs(H).max(), 1)


@pytest.mark.parametrize("ring", [None, "gaussian"])
@pytest.mark.parametrize("snr_db", [-20, 15, 115])
def test_joint_decoding_against_all_sets_of_sources(ring, snr_db, rng):
    for shape in ((1, 1), (2, 2), (1, 5), (3, 6), (4, 6), (9, 5)):
        for H in mixed(rng, shape, ring):
            fair = filled(H * 10 ** (snr_db / 20))
            for objective, rates in (("common", fair.min()), ("fair", fair), ("sum", fair.mean())):
                found = cfnc.central_rates(
                    H, snr_db=snr_db, receiver="capacity", objective=objective
                )
                np.testing.assert_allclose(found, rates, atol=1e-6, rtol=0)


@pytest.mark.parametrize("compression", ["separate", "wyner-ziv"])
def test_joint_decoding_of_compressed_signals(compression, rng):
    for H in mixed(rng, (8, 5), "gaussian"):
        backhaul = rng.uniform(0, 8, 4)
        arrived = 100 * H.reshape(1, 4, 2, 5).astype(complex)
        compress_all(arrived, np.log(2) * backhaul[None], compression == "wyner-ziv")
        fair = filled(arrived.reshape(8, 5))
        options = {"snr_db": 40, "antennas": 2, "backhaul": backhaul, "compression": compression}
        for objective, rates in (("common", fair.min()), ("fair", fair)):
            found = cfnc.central_rates(H, receiver="capacity", objective=objective, **options)
            np.testing.assert_allclose(found, rates, atol=1e-6, rtol=0)


@pytest.mark.parametrize("antennas", [3, 4])
def test_faint_sources_keep_their_digits(antennas, rng):
    """At a low SNR, each source has what it would have alone."""
    H = gaussian(rng, (antennas, 6), "gaussian") * 10.0 ** -np.arange(6)
    alone = 1e-12 * (abs(H) ** 2).sum(0) / np.log(2)
    for objective, rates in (("fair", alone), ("common", alone.min())):
        found = cfnc.central_rates(H, snr_db=-120, receiver="capacity", objective=objective)
        np.testing.assert_allclose(found, rates, rtol=1e-6)


@pytest.mark.parametrize("snr_db", [0, 120])
@pytest.mark.parametrize("antennas", [1, 48])
def test_many_sources_at_one_antenna(snr_db, antennas, rng):
    """There the tight sets are those of the weakest sources, so sorting finds the fair rates."""
    powers = np.sort(np.repeat(10 ** rng.uniform(-1 - snr_db / 10, 0, 24), 2))
    limits, rates = np.log2(1 + 10 ** (snr_db / 10) * np.cumsum(powers)) / 2, []
    while len(rates) < 48:
        shares = (limits[len(rates) :] - sum(rates)) / np.arange(1, 49 - len(rates))
        rates += [shares.min()] * (shares.argmin() + 1)
    order = rng.permutation(48)
    H = np.sqrt(powers[order]) * np.eye(antennas, 1)  # Deaf antennas change only the method.
    for objective, expected in (("fair", np.array(rates)[order]), ("common", rates[0])):
        found = cfnc.central_rates(H, snr_db=snr_db, receiver="capacity", objective=objective)
        np.testing.assert_allclose(found, expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("snr_db", [10, 120])
def test_many_sets_that_nearly_tie(snr_db, rng):
    """With these gains, successive cancellation gives all one rate, so a chain of sets is full."""
    R = np.triu(gaussian(rng, (30, 30), "gaussian"), 1) / 6 + np.eye(30)
    R *= 10 ** (snr_db / 20)
    for k in range(1, 30):
        gain = 2 ** (bits(R[:, : k + 1]) - bits(R[:, :k])) - 1
        R[:, k] *= abs(R[0, 0]) / np.sqrt(gain)
    for objective in ("common", "fair"):
        found = cfnc.central_rates(R, snr_db=0, receiver="capacity", objective=objective)
        np.testing.assert_allclose(found, bits(R[:, :1]), atol=1e-6, rtol=0)


@pytest.mark.parametrize("ring", [None, "gaussian"])
@pytest.mark.parametrize("snr_db", [-20, 15, 115])
def test_the_bound_on_a_common_rate_against_all_cuts(ring, snr_db, rng):
    for relays, antennas, sources in ((1, 1, 1), (5, 1, 3), (3, 2, 4), (2, 1, 5), (4, 3, 2)):
        for H in mixed(rng, (relays * antennas, sources), ring):
            R = H * 10 ** (snr_db / 20)
            backhaul = rng.uniform(0, 2.5, relays) * bits(R) / relays
            backhaul[rng.integers(relays)] = rng.choice([0, np.inf, backhaul[0]])
            least = min(
                (bits(R[np.repeat(S, antennas)][:, T]) + backhaul[~S].sum()) / T.sum()
                for S, T in itertools.product(subsets(relays), subsets(sources)[1:])
            )
            options = {"snr_db": snr_db, "antennas": antennas, "backhaul": backhaul}
            found = cfnc.central_rates(H, receiver="cut-set", objective="common", **options)
            np.testing.assert_allclose(found, least, atol=1e-6, rtol=0)


@pytest.mark.parametrize("snr_db", [10, 110])
def test_links_that_just_carry_a_common_rate(snr_db, rng):
    """A mean of vertices is a flow. Here it gives all sources one rate, and fills every link."""
    row = gaussian(rng, (3, 12), "gaussian")
    H = np.concatenate([np.roll(row, shift, axis=1) for shift in range(12)])
    rate = bits(H * 10 ** (snr_db / 20)) / 12
    options = {"snr_db": snr_db, "antennas": 3, "receiver": "cut-set", "objective": "common"}
    for links, expected in ((rate, rate), (rate + 1e-4, rate), (rate - 1e-4, rate - 1e-4)):
        found = cfnc.central_rates(H, backhaul=links, **options)
        np.testing.assert_allclose(found, expected, atol=1e-6, rtol=0)


def residues(matrix, ring, p):
    """The matrix modulo p, with u sent to its least root."""
    if ring is None:
        return [[int(entry) % p for entry in row] for row in matrix]
    twist, u = (1, np.exp(2j * np.pi / 3)) if ring == "eisenstein" else (0, 1j)
    root = next(r for r in range(p) if (r * r + twist * r + 1) % p == 0)
    y = np.rint(matrix.imag / u.imag)
    return ((np.rint(matrix.real - u.real * y) + root * y).astype(int) % p).tolist()


def can_decode(rows, row_rates, source_rates, p):
    """Whether the earlier rows can clear, from each row, all the sources that are too fast for it.

    They can just if that row, cut down to those sources, adds nothing to their rank.
    """
    for count, rate in enumerate(row_rates, 1):
        left = [[row[k] for k in np.flatnonzero(source_rates > rate)] for row in rows[:count]]
        while len(left) > 1:
            first = left.pop(0)
            if any(first):
                k = np.flatnonzero(first)[0]
                left = [
                    [(a * first[k] - b * row[k]) % p for a, b in zip(row, first, strict=True)]
                    for row in left
                ]
        if any(left[0]):
            return False
    return True


@pytest.mark.parametrize("successive", [False, True])
@pytest.mark.parametrize(
    ("ring", "p"),
    [(None, None), (None, 2), ("gaussian", None), ("gaussian", 5), ("eisenstein", 7)],
)
def test_no_source_is_faster_than_a_row_that_still_contains_it(ring, p, successive, rng):
    receiver, prime, too_fast = "successive-if" if successive else "if", p or 1009, 0
    for shape, snr_db in (((1, 3), 30), ((4, 4), 20), ((3, 6), 25), ((7, 5), 5)):
        for H in mixed(rng, shape, ring):
            options = {"snr_db": snr_db, "ring": ring, "p": p}
            best = cfnc.integer_forcing(H, successive=successive, **options)
            rates = cfnc.central_rates(H, receiver=receiver, objective="fair", **options)
            rows = residues(best.matrix, ring, prime)
            assert can_decode(rows, best.rates, rates, prime)
            assert sorted(rates) == sorted(min(best.rates[: k + 1]) for k in range(shape[1]))
            too_fast += not can_decode(rows, best.rates, rates[::-1], prime)
    assert too_fast  # so the check can fail


@pytest.mark.parametrize("ring", [None, "gaussian"])
def test_successive_cancellation_reaches_the_sum_capacity(ring, rng):
    for H in mixed(rng, (3, 5), ring):
        rates = cfnc.central_rates(H, snr_db=20, receiver="successive-if", objective="sum")
        later = [bits(10 * H[:, first:]) for first in range(6)]
        np.testing.assert_allclose(rates, -np.diff(later), atol=1e-9)


@pytest.mark.parametrize("backhaul", [None, 2])
def test_what_no_objective_changes(backhaul, rng):
    H = gaussian(rng, (5, 4, 3), "gaussian")

    def rates(receiver, objective=None):
        options = {"snr_db": 20, "backhaul": backhaul, "objective": objective}
        return cfnc.central_rates(H, receiver=receiver, **options).tolist()

    same = [("if", "common"), ("successive-if", "common"), ("capacity", "sum")]
    same += [
        ("cut-set", "fair"),
        ("cut-set", "sum"),
        *itertools.product(["zf", "mmse"], OBJECTIVES),
    ]
    for receiver, objective in same:
        assert rates(receiver, objective) == rates(receiver)
    assert rates("if", "sum") == rates("if", "fair")
    if backhaul is None:
        assert rates("cut-set", "common") == rates("capacity", "common")


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("ring", "antennas"), [(None, 1), ("gaussian", 2)])
def test_no_scheme_passes_the_bounds(ring, antennas, objective, rng):
    H = gaussian(rng, (40, 4 * antennas, 3), ring) * 10 ** rng.uniform(-1, 0, (40, 1, 3))
    backhaul = rng.exponential(1, (40, 4)) * 10 ** rng.uniform(-1, 1.5, (40, 1))
    options = {"snr_db": rng.uniform(0, 30, 40), "antennas": antennas, "backhaul": backhaul}
    options["objective"], measure = objective, np.min if objective == "common" else np.mean
    limit = measure(cfnc.central_rates(H, receiver="cut-set", **options), axis=1) + 1e-6
    for compression in ("separate", "wyner-ziv"):
        *others, joint = (
            cfnc.central_rates(H, receiver=receiver, compression=compression, **options)
            for receiver in RECEIVERS
        )
        assert (measure(joint, axis=1) <= limit).all()
        assert (measure(others, axis=2) <= measure(joint, axis=1) + 1e-6).all()
    for scheme in ("optimal", "local", "assigned", "lll", "df"):
        rates = cfnc.design(H, scheme=scheme, **options).source_rates
        assert (measure(rates, axis=1) <= limit).all()


@pytest.mark.parametrize("objective", ["common", "fair"])
@pytest.mark.parametrize("receiver", ["if", "successive-if", "capacity", "cut-set"])
def test_a_channel_has_the_same_rates_in_any_batch(receiver, objective, rng):
    H = gaussian(rng, (6, 7, 6), "gaussian") * 10 ** rng.uniform(-2, 0, (6, 7, 6))
    options = {"snr_db": 30, "backhaul": 4, "receiver": receiver, "objective": objective}
    together = cfnc.central_rates(H, workers=2, **options)
    assert together.tolist() == [cfnc.central_rates(one, **options).tolist() for one in H]


@pytest.mark.parametrize("receiver", ["if", "successive-if"])
def test_a_stopped_search_lies_below_the_optimum_and_its_bound_above(receiver, rng):
    H = gaussian(rng, (12, 12), "gaussian")
    options = {"snr_db": 20, "receiver": receiver, "objective": "fair", "backhaul": [[8], [9]]}
    best = received(H, **options)
    assert best.proved.tolist() == [True, True]
    with counting_work():
        stopped = received(H, time_limit=1e-7, **options)
    assert stopped.proved.tolist() == [False, False]
    assert (np.sort(stopped.rates) <= np.sort(best.rates) + 1e-12).all()
    assert (stopped.rates > 0).all()
    assert (stopped.bound >= best.rates.min(axis=1)).all()


def test_an_unknown_objective_is_refused():
    with pytest.raises(ValueError, match="objective must be one of"):
        cfnc.central_rates([[1]], snr_db=0, objective="best")
