"""Designs for links of limited capacity, against stored answers, brute force and theorems."""

import itertools

import draws
import numpy as np
import oracle
import pytest
import scipy.sparse
from channels import MODELS, awkward, cases, decaying, gaussian, options_of
from designs import arrays_of, assert_identical

import cfnc

SCHEMES = ["optimal", "proposed", "local", "round", "df", "assigned", "lll"]
TIE = 1e-10


def some_capacities(rng, relays, scale):
    """Unequal, with ties among the links and among their shares, and some dead or unlimited."""
    spread = rng.uniform(0.1, 2, relays)
    special = rng.choice([0, 0.5, 0.5, 1, 1, 1.5, np.inf], relays)
    return scale * np.where(rng.random(relays) < rng.choice([0, 0.4, 1]), special, spread)


def lists_of(H, snr_db, scheme, ring, antennas=1, equations=1, **_):
    """Each relay's pairs of a vector and its computation rate. For "optimal", all that matter."""
    sources, lists = H.shape[1], []
    units = list(np.eye(sources))
    for m, R in enumerate(H.reshape(-1, antennas, sources)):
        if scheme == "optimal":
            lists.append(oracle.every_equation(R, snr_db, ring))
            continue
        if scheme == "proposed":
            given = {"snr_db": snr_db, "ring": ring, "antennas": antennas}
            vectors = cfnc.candidates(R, t_max=5, **given).vectors.reshape(5, sources)
        elif scheme == "local":
            vectors = oracle.minima(R, snr_db, 1, ring)[0][:equations]
        elif scheme == "round":
            vectors = cfnc.design(R.repeat(sources, 0), snr_db=0, scheme=scheme, ring=ring).matrix[
                :1
            ]
        else:
            vectors = units[m * equations : (m + 1) * equations] if scheme == "df" else units
        lists.append([(a, oracle.exact_rate(R, a, snr_db, ring)) for a in vectors])
    return lists


def check_rows(H, best, snr_db, backhaul, ring, p, antennas=1, equations=1, **_):
    """The rank is full, and each row has the lesser of its own rate and its share of the link."""
    relays = H.reshape(-1, antennas, H.shape[1])
    counts = np.bincount(best.relays, minlength=len(relays))
    own = [
        oracle.exact_rate(relays[m], row, snr_db, ring)
        for m, row in zip(best.relays, best.matrix, strict=True)
    ]
    assert counts.max() <= equations
    assert oracle.rank(best.matrix, ring, p) == H.shape[1]
    shares = backhaul[best.relays] / counts[best.relays]
    np.testing.assert_allclose(best.relay_rates, np.minimum(own, shares), rtol=0, atol=TIE)
    assert best.rate == best.relay_rates.min() == best.source_rates.min()


def check_common(H, **options):
    """The rows attain the rate, and by Rado's theorem no design has a higher one."""
    best, lists = cfnc.design(H, **options), lists_of(H, **options)
    ring, p, sources = options["ring"], options["p"], H.shape[1]
    most = options.get("equations", 1)
    assert cfnc.system_rate(H, **options) == best.rate
    if best.full_rank:
        check_rows(H, best, **options)
    else:
        everything = [[a for a, _ in one] for one in lists]
        assert best.rate == 0
        assert oracle.most_rows(everything, [most] * len(lists), ring, p) < sources
    better = [[a for a, rate in one if rate > best.rate + TIE] for one in lists]
    quotas = (options["backhaul"][:, None] / np.arange(1, most + 1) > best.rate + TIE).sum(1)
    assert oracle.most_rows(better, quotas, ring, p) < sources
    assert np.array_equal(best.bottleneck, oracle.bottleneck(better, ring, p, quotas))
    return best


def check_fair(H, **options):
    """It is among the designs, with the best least rate, and none is better for all."""
    fair, common = (cfnc.design(H, objective=one, **options) for one in ("fair", "common"))
    lists = [
        [(a, min(rate, capacity)) for a, rate in one]
        for one, capacity in zip(lists_of(H, **options), options["backhaul"], strict=True)
        if one
    ]
    designs = oracle.all_source_rates(lists, options["ring"], options["p"])
    assert fair.rate == common.rate
    assert np.array_equal(fair.bottleneck, common.bottleneck)
    assert fair.full_rank == bool(len(designs))
    if fair.full_rank:
        rates = fair.source_rates
        check_rows(H, fair, **options)
        assert np.isclose(designs, rates, rtol=0, atol=1e-9).all(axis=1).any()
        assert fair.rate == pytest.approx(designs.min(axis=1).max(), abs=1e-9)
        assert not ((designs > rates - 1e-9).all(1) & (designs > rates + 1e-9).any(1)).any()


@pytest.mark.parametrize("case", cases("backhaul"))
def test_stored_answers(case, paths):
    H, options = draws.channel(case), options_of(case) | {"backhaul": case["backhaul"]}
    best = cfnc.design(H, **options)
    assert best.rate == pytest.approx(case["rate"], abs=1e-10)
    assert cfnc.system_rate(H, **options) == best.rate == best.relay_rates.min()


def test_the_design_chooses_how_many_rows_a_link_carries():
    """Each relay can decode every source, at over 4 bits."""
    H, options = np.tile(np.eye(3), (2, 1)), {"snr_db": 25, "antennas": 3, "equations": 3}
    for backhaul, relays, rates in (
        ([3, 0.9], [0, 0, 0], [1, 1, 1]),
        ([3, 1.2], [0, 0, 1], [1.5, 1.5, 1.2]),
        ([2, 3.5], [0, 1, 1], [2, 1.75, 1.75]),
    ):
        best = cfnc.design(H, backhaul=backhaul, **options)
        assert (best.relays.tolist(), best.relay_rates.tolist()) == (relays, rates)
        assert not best.bottleneck.any()


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_the_optimum_and_its_bottleneck(ring, p, paths, rng):
    shapes = [(3, 1, 3, 1), (5, 1, 3, 1), (3, 1, 4, 2), (4, 1, 3, 3), (2, 2, 3, 2), (3, 2, 3, 3)]
    for relays, antennas, sources, equations in shapes:
        options = {"ring": ring, "p": p, "antennas": antennas, "equations": equations}
        options |= {"snr_db": (8 if ring else 20) / antennas, "scheme": "optimal"}
        shape = (relays * antennas, sources)
        odd = list(awkward(rng, shape, ring))
        for H in (*gaussian(rng, (2, *shape), ring), odd[rng.integers(len(odd))]):
            scale = (cfnc.system_rate(H, **options) or 1) * rng.uniform(1, equations + 0.5)
            check_common(H, backhaul=some_capacities(rng, relays, scale), **options)


@pytest.mark.parametrize(("ring", "p"), MODELS)
@pytest.mark.parametrize("scheme", SCHEMES[1:-1])
def test_the_other_schemes(scheme, ring, p, rng):
    for relays, sources, equations in ((3, 3, 1), (5, 3, 1), (3, 4, 2), (4, 3, 3)):
        options = {"snr_db": 9 if ring else 18, "scheme": scheme, "ring": ring, "p": p}
        H = gaussian(rng, (relays, sources), ring)
        backhaul = some_capacities(rng, relays, rng.uniform(0.2, 1.5))
        if equations == 1:
            check_fair(H, backhaul=backhaul, **options)
        if equations == 1 or scheme != "round":
            check_common(H, backhaul=backhaul, equations=equations, **options)


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_the_promise_for_fair_rates(ring, p, paths, rng):
    for relays, antennas in ((3, 1), (4, 1), (5, 1), (3, 2)):
        options = {"ring": ring, "p": p, "antennas": antennas, "scheme": "optimal"}
        shape = (relays * antennas, 3)
        odd = list(awkward(rng, shape, ring))
        uneven = gaussian(rng, shape, ring) * 0.5 ** rng.integers(3, size=shape)
        for H, snr_db in (
            (uneven, 9 if ring else 21),
            (odd[rng.integers(len(odd))], 3 if ring else 12),
        ):
            backhaul = some_capacities(rng, relays, rng.uniform(0.2, 1.5))
            check_fair(H, snr_db=snr_db / antennas, backhaul=backhaul, **options)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("ring", "p"), [(None, None), (None, 2), ("eisenstein", None)])
def test_it_is_the_best_over_all_fixed_shares(scheme, ring, p, rng):
    """With k rows for a relay, a design without links is cut at the least k-th part."""
    most = 1 if scheme in ("round", "df", "local") else 2
    for _ in range(3):
        H, backhaul = gaussian(rng, (5, 4), ring), rng.uniform(0.1, 2, 5)
        options = {"snr_db": 25, "scheme": scheme, "ring": ring, "p": p}
        rates = [
            min(
                cfnc.system_rate(H.repeat(counts, 0), **options),
                *(c / k for c, k in zip(backhaul, counts, strict=True) if k),
            )
            for counts in itertools.product(range(most + 1), repeat=5)
            if sum(counts) == 4 and (scheme != "df" or counts[4] == 0)
        ]
        best = cfnc.design(H, backhaul=backhaul, equations=most, **options)
        assert best.rate == pytest.approx(max(rates), abs=1e-12)
        if best.full_rank:
            check_rows(H, best, backhaul=backhaul, equations=most, **options)


@pytest.mark.parametrize(("antennas", "equations"), [(1, 1), (2, 1), (2, 3)])
def test_a_larger_network_has_the_rate_of_the_relays_that_can_carry_it(antennas, equations, paths):
    """At a given rate the links only fix how often each relay is listed."""
    for seed in range(3):
        H, rng = draws.cell_free(seed, 40, 70, antennas), np.random.default_rng(seed)
        options = {"snr_db": 112, "antennas": antennas}
        backhaul = some_capacities(rng, 70, equations * cfnc.system_rate(H, **options))
        best = cfnc.design(H, backhaul=backhaul, equations=equations, **options)
        for rate in (best.rate - TIE, best.rate + TIE):
            counts = (backhaul[:, None] / np.arange(1, equations + 1) > rate).sum(1)
            listed = H.reshape(70, -1).repeat(counts, 0).reshape(-1, 40)
            is_reached = counts.sum() >= 40 and cfnc.system_rate(listed, **options) > rate
            assert is_reached == (rate < best.rate)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("objective", ["common", "fair"])
def test_a_sparse_channel_has_the_design_of_its_dense_copy(scheme, objective, rng):
    equations = 1 if objective == "fair" or scheme == "round" else 2
    for shape, density, ring in (((7, 6), 0.6, None), ((90, 70), 0.08, "gaussian")):
        H = gaussian(rng, shape, ring) * (rng.random(shape) < density)
        options = {"snr_db": 17, "scheme": scheme, "objective": objective, "equations": equations}
        options["backhaul"] = some_capacities(rng, shape[0], 1)
        assert_identical(
            cfnc.design(scipy.sparse.csr_array(H), **options), cfnc.design(H, **options)
        )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("objective", ["common", "fair"])
def test_links_that_never_bind_change_no_rate(scheme, objective, rng):
    equations = 1 if objective == "fair" or scheme == "round" else 2
    H = np.stack([*gaussian(rng, (30, 7, 5)), *awkward(rng, (7, 5))])
    options = {"snr_db": 15, "scheme": scheme, "objective": objective, "equations": equations}
    unlimited = cfnc.design(H, **options)
    assert_identical(cfnc.design(H, backhaul=np.inf, **options), unlimited)
    ample = cfnc.design(H, backhaul=[np.inf, 1e300, 2000, 1100, 600, 60, 50], **options)
    np.testing.assert_allclose(ample.rate, unlimited.rate, rtol=1e-12)
    assert np.array_equal(ample.full_rank, unlimited.full_rank)
    assert np.array_equal(ample.bottleneck, unlimited.bottleneck)
    if objective == "fair":
        np.testing.assert_allclose(ample.source_rates[:30], unlimited.source_rates[:30])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_equal_capacities_cut_the_fair_rates(scheme, rng):
    H = decaying(gaussian(rng, (40, 8, 6), "gaussian"), 0.5)
    options = {"snr_db": 20, "scheme": scheme, "objective": "fair"}
    unlimited = cfnc.design(H, **options).source_rates
    for capacity in (0, 0.4, 1.5, 3):
        cut = cfnc.design(H, backhaul=capacity, **options)
        assert np.array_equal(cut.source_rates, np.minimum(unlimited, capacity))
        assert not cut.bottleneck[unlimited.min(1) >= capacity].any()


@pytest.mark.parametrize("objective", ["common", "fair"])
def test_a_relay_without_a_link_is_as_good_as_absent(objective, paths, rng):
    H, options = rng.standard_normal((20, 6, 4)), {"snr_db": 20, "objective": objective}
    best = cfnc.design(H, backhaul=[np.inf, 0, np.inf, np.inf, np.inf, -0.0], **options)
    without = cfnc.design(H[:, [0, 2, 3, 4]], **options)
    np.testing.assert_allclose(best.rate, without.rate, rtol=1e-12)
    assert (best.relays == [0, 2, 3, 4]).all()
    too_few = cfnc.design(H, backhaul=[9, 0, 9, 0, 9, 0], **options)
    assert too_few.full_rank.all()
    assert not too_few.rate.any()
    assert objective == "common" or ((too_few.source_rates > 0).sum(1) == 3).all()


@pytest.mark.parametrize("capacity", [1e-320, 1e-300, 1e-17, 1e-9])
@pytest.mark.parametrize("equations", [1, 2])
def test_a_tiny_capacity_keeps_its_digits(capacity, equations, rng):
    H, backhaul = rng.standard_normal((4, 3)), capacity * np.array([2, 8, 5, 3])
    best = cfnc.design(H, snr_db=20, backhaul=backhaul, equations=equations)
    assert best.rate == (backhaul[3] if equations == 1 else backhaul[1] / 2)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("ring", [None, "gaussian"])
def test_no_mean_passes_the_cut_set_bound(scheme, ring, rng):
    H = decaying(gaussian(rng, (40, 5, 3), ring), 0.6)
    given = {"snr_db": rng.uniform(0, 40, 40), "backhaul": rng.exponential(1.5, (40, 5))}
    bound = cfnc.central_rates(H, receiver="cut-set", **given).mean(1)
    for options in ({"objective": "fair"}, {"equations": 1 if scheme == "round" else 3}):
        means = cfnc.design(H, scheme=scheme, **given, **options).source_rates.mean(1)
        assert means.any()
        assert (means <= bound + 1e-6).all()


@pytest.mark.parametrize("shape", [(), (1,), (4,), (3, 1), (2, 1, 4), (5, 1, 1, 1), (5, 2, 3, 4)])
@pytest.mark.parametrize("workers", [1, 3])
def test_it_broadcasts_against_the_batch_and_the_snr(shape, workers, rng):
    H, snr_db = rng.standard_normal((3, 4, 3)), np.array([[10], [25]])
    backhaul = rng.uniform(0.2, 2, shape)
    batch = np.broadcast_shapes((2, 3), shape[:-1])
    options = {"snr_db": snr_db, "backhaul": backhaul, "equations": 2, "workers": workers}
    whole = cfnc.design(H, **options)
    assert whole.rate.shape == batch
    assert np.array_equal(cfnc.system_rate(H, **options), whole.rate)
    for i in np.ndindex(batch):
        links = np.broadcast_to(backhaul, (*batch, 4))[i]
        one = cfnc.design(H[i[-1]], snr_db=snr_db[i[-2], 0], backhaul=links, equations=2)
        for name, value in arrays_of(one).items():
            assert np.array_equal(value, getattr(whole, name)[i]), name


def test_several_capacities_for_a_sparse_channel_and_none_for_an_empty_batch():
    H, options = draws.wyner(1, 30), {"snr_db": [10, 30], "backhaul": [[[0.01]], [[0.3]], [[9]]]}
    rates = cfnc.system_rate(H, **options)
    assert np.array_equal(rates, cfnc.system_rate(H.toarray(), **options))
    assert rates.shape == (3, 2)
    with pytest.raises(ValueError, match="one backhaul"):
        cfnc.design(H, snr_db=10, backhaul=[[1], [2]])
    assert cfnc.design(np.eye(2), snr_db=10, backhaul=np.zeros((0, 2))).matrix.shape == (0, 2, 2)


@pytest.mark.parametrize("function", [cfnc.design, cfnc.system_rate])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backhaul": -1}, "backhaul is -1"),
        ({"backhaul": [1, -np.inf, 1]}, r"backhaul\[1\] is -inf"),
        ({"backhaul": [1, 1, np.nan]}, r"backhaul\[2\] is nan"),
        ({"backhaul": [1, 2]}, "backhaul has 2 entries .* 3 relays"),
        ({"backhaul": []}, "backhaul has 0 entries"),
        ({"backhaul": [1] * 6}, "backhaul has 6 entries .* 3 relays"),
        ({"backhaul": 1j}, "backhaul must be real"),
        ({"backhaul": "1"}, "backhaul"),
        ({"backhaul": np.ones((5, 3))}, r"do not broadcast.*backhaul has \(5,\)"),
        ({"backhaul": 1, "t_max": 3, "method": "cartesian"}, "cartesian"),
    ],
)
def test_bad_input_is_refused(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(np.ones((2, 6, 3)), snr_db=10, antennas=2, **options)


@pytest.mark.parametrize("objective", ["fair", "sum"])
def test_shares_that_vary_are_for_the_common_rate_alone(objective):
    with pytest.raises(ValueError, match="repeat each relay"):
        cfnc.design(np.eye(3), snr_db=10, backhaul=1, equations=2, objective=objective)
