"""Max-min fair rates, against brute force over all designs."""

import numpy as np
import oracle
import pytest
from channels import MODELS, awkward, decaying, gaussian, with_crossings

import cfnc


def check_fair(fair, lists, ring, p, ties):
    """It is among the designs, with the best least rate, and none is better for all."""
    designs, rates = oracle.all_source_rates(lists, ring, p), fair.source_rates
    assert fair.full_rank == bool(len(designs))
    if len(designs):
        assert oracle.rank(fair.matrix, ring, p) == len(rates)
        assert np.isclose(designs, rates, rtol=0, atol=1e-9).all(axis=1).any()
        assert rates.min() == fair.rate == pytest.approx(designs.min(axis=1).max(), abs=1e-9)
        assert not ((designs > rates - 1e-9).all(1) & (designs > rates + 1e-9).any(1)).any()
        if not ties:
            greatest = max(np.sort(designs.round(10), axis=1).tolist())
            np.testing.assert_allclose(np.sort(rates), greatest, atol=1e-9)


def check_channel(H, snr_db, ring, p, antennas=1, equations=1, ties=False):
    options = {"snr_db": snr_db, "ring": ring, "p": p, "antennas": antennas, "equations": equations}
    fair, relays = cfnc.design(H, objective="fair", **options), H.reshape(-1, antennas, H.shape[1])
    lists = [oracle.every_equation(R, snr_db, ring) for R in relays]
    check_fair(fair, [one for one in lists for _ in range(equations)], ring, p, ties)
    assert fair.rate == cfnc.system_rate(H, **options)
    for m, row, rate in zip(fair.relays, fair.matrix, fair.relay_rates, strict=True):
        assert rate == pytest.approx(oracle.exact_rate(relays[m], row, snr_db, ring), abs=1e-11)
    assert (np.diff(fair.relay_rates)[np.diff(fair.relays) == 0] <= 0).all()


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_random_channels(ring, p, route, paths, rng):
    for relays, equations in ((3, 1), (4, 1), (2, 2)):
        for _ in range(3):
            H = gaussian(rng, (relays, 3), ring) * 0.5 ** rng.integers(3, size=(relays, 3))
            check_channel(H, 9 if ring else 21, ring, p, equations=equations)


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_several_antennas(ring, p, paths, rng):
    for relays, equations in ((3, 1), (2, 2), (1, 3)):
        H = gaussian(rng, (2 * relays, 3), ring) * [1.5, 1, 0.4]
        check_channel(H, 3 if ring else 10, ring, p, 2, equations)


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_channels_with_ties(ring, p, route, paths, rng):
    for H in (*awkward(rng, (3, 3), ring), *rng.integers(-2, 3, (8, 3, 3))):
        check_channel(H, 3 if ring else 12, ring, p, ties=True)


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_ties_between_a_relays_best_equations(ring, p, paths, rng):
    for relays, sources, equations in ((2, 2, 1), (3, 3, 1), (4, 3, 1), (2, 3, 2)):
        H = with_crossings(rng, (relays, sources), ring)
        check_channel(H, 0, ring, p, equations=equations, ties=True)


@pytest.mark.parametrize("last_bits", range(-2, 3))
def test_a_tied_equation_on_the_frozen_source_frees_the_other(last_bits, paths):
    """At P = 1/3, relay 0 has q = 7/16 for both (1, 1) and (0, 1). Either may be first."""
    H = np.array([[2, 3], [10, 0]]) * (1 + last_bits * 2.0**-52) / np.sqrt(3)
    fair = cfnc.design(H, snr_db=0, objective="fair")
    np.testing.assert_allclose(fair.source_rates, np.log2([1 + 100 / 3, 16 / 7]) / 2)


@pytest.mark.parametrize("ring", [None, "gaussian", "eisenstein"])
def test_unlucky_primes_change_no_rate(ring, paths, tiny_primes, rng):
    for relays, equations in ((3, 1), (4, 1), (2, 2)) * 3:
        check_channel(gaussian(rng, (relays, 3), ring), 9 if ring else 18, ring, None, 1, equations)
    assert tiny_primes or ring == "eisenstein"  # whose least prime is large for these entries


@pytest.mark.parametrize("p", [None, 2])
@pytest.mark.parametrize("levels", [2, 4, 10**9])
def test_lists_of_ones_own(levels, p, paths, rng):
    for _ in range(60):
        sources, equations = rng.integers(2, 5), rng.integers(1, 3)
        shape = (-(-sources // equations) + rng.integers(2), 4, sources)
        vectors = rng.integers(-2, 3, shape) * (rng.random(shape) < 0.6)
        rates = rng.integers(levels, size=shape[:2]) / levels
        rates *= 1 + 2.0**-52 * rng.integers(2, size=shape[:2])
        fair = cfnc.select(
            cfnc.Candidates(vectors, rates), p=p, equations=equations, objective="fair"
        )
        lists = [list(zip(*one, strict=True)) for one in zip(vectors, rates, strict=True)]
        check_fair(fair, [one for one in lists for _ in range(equations)], None, p, levels < 10)


@pytest.mark.parametrize(("ring", "p"), [(None, None), (None, 2), ("gaussian", None)])
def test_lists_made_on_demand_agree_with_whole_ones(ring, p, paths, rng):
    """Too large for brute force, so all that is good enough goes to `select`."""
    for shape, snr_db in (((14, 14), 14), ((40, 16), 14), ((30, 30), 8)):
        H = decaying(gaussian(rng, (shape[1], shape[1]), ring), 0.5)
        H = H[np.arange(shape[0]) % shape[1]] * (1 + rng.random(shape))
        options = {"ring": ring, "p": p, "objective": "fair"}
        fair = cfnc.design(H, snr_db=snr_db - 4 * bool(ring), **options)
        lists = cfnc.candidates(H, snr_db=snr_db - 4 * bool(ring), t_max=1500, ring=ring)
        assert lists.rates[:, -1].max() < fair.rate
        np.testing.assert_allclose(fair.source_rates, cfnc.select(lists, **options).source_rates)


@pytest.mark.parametrize("scheme", ["optimal", "assigned", "lll", "df"])
def test_an_unheard_source_costs_the_others_nothing(scheme, paths, rng):
    H = rng.standard_normal((6, 4))
    H[3] = 0
    options = {"snr_db": 20, "scheme": scheme, "objective": "fair"}
    with_it = cfnc.design(H * [1, 1, 1, 0], **options)
    assert with_it.full_rank
    np.testing.assert_allclose(
        with_it.source_rates, [*cfnc.design(H[:, :3], **options).source_rates, 0]
    )


@pytest.mark.parametrize(("ring", "p"), MODELS)
@pytest.mark.parametrize(("relays", "equations"), [(4, 1), (5, 1), (2, 2)])
def test_a_rank_failure_silences_as_few_sources_as_can_be(ring, p, relays, equations, paths, rng):
    """Brute force may give any relay any unit vector at rate 0."""
    silent = []
    for H in gaussian(rng, (10, relays, 4), ring) * [1, 0.8, 0.4, 0.2]:
        given = {"snr_db": rng.uniform(0, 15), "ring": ring, "t_max": equations}
        options = given | {"p": p, "equations": equations}
        fair = cfnc.design(H, objective="fair", **options)
        assert fair.full_rank == cfnc.design(H, **options).full_rank
        if fair.full_rank:
            continue
        found = cfnc.candidates(H, **given)
        own = [
            list(zip(*pair, strict=True)) for pair in zip(found.vectors, found.rates, strict=True)
        ]
        lists = [[*one, *((unit, 0) for unit in np.eye(4))] for one in own] * equations
        designs, rates = oracle.all_source_rates(lists, ring, p), fair.source_rates
        assert (rates == 0).sum() == (designs == 0).sum(1).min()
        assert np.isclose(designs, rates, rtol=0, atol=1e-9).all(axis=1).any()
        assert not ((designs > rates - 1e-9).all(1) & (designs > rates + 1e-9).any(1)).any()
        assert (fair.rate, oracle.rank(fair.matrix, ring, p)) == (0, 4)
        idle = fair.relay_rates == 0
        assert np.array_equal(fair.matrix[idle], np.eye(4)[fair.source_rates == 0])
        assert not fair.beta[idle].any()
        assert (np.bincount(fair.relays)[: fair.relays[idle].max()] == equations).all()
        for m, row in zip(fair.relays[~idle], fair.matrix[~idle], strict=True):
            assert any(np.allclose(row, vector) for vector in found.vectors[m])
        chosen = cfnc.select(found, ring=ring, p=p, equations=equations, objective="fair")
        assert not chosen.source_rates.any()
        silent.append(idle.sum())
    assert 0 < min(silent) < 4


def test_a_relay_that_rounds_to_nothing_leaves_the_others_their_rates():
    H = np.array([[0.1, 0.2, 0.1], [1.0, 0.1, 0.0], [0.0, 0.1, 1.0]])
    fair = cfnc.design(H, snr_db=20, scheme="round", objective="fair")
    assert (fair.matrix.tolist(), fair.full_rank) == ([[0, 1, 0], [1, 0, 0], [0, 0, 1]], False)
    rate = np.log2(1 + 100 / 2) / 2
    np.testing.assert_allclose(fair.source_rates, [rate, 0, rate])


def test_source_rates_follow_the_rows_that_hold_each_source():
    lists = cfnc.Candidates(
        [[[[1, 0, 0]], [[2, 1, 0]], [[0, 0, 1]]]] * 2, [[[3.0], [1.0], [2.0]]] * 2
    )
    assert cfnc.select(lists, p=2).source_rates.tolist() == [[1, 1, 2]] * 2
    assert cfnc.design(np.ones((2, 2)), snr_db=9, scheme="local").source_rates.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "mean"}, "objective must be"),
        ({"objective": "fair", "method": "cartesian"}, "not for"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cfnc.design(np.eye(2), snr_db=0, t_max=2, **options)
