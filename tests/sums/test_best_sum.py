"""The best sum, against stored answers, brute force over all designs, and theorems."""

import draws
import numpy as np
import oracle
import pytest
from best_sums import FIELDS, assert_same, best_sum, check_design, total
from channels import MODELS, awkward, cases, gaussian, options_of
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

import cfnc
import cfnc._sum
from cfnc._arguments import rings
from cfnc._kernels.core.paths import Path, Use, using
from cfnc._sum.stages import Stages


def check_by_brute_force(H, snr_db, ring, p, antennas=1, equations=1, backhaul=None):
    options = {"snr_db": snr_db, "ring": ring, "p": p, "antennas": antennas, "equations": equations}
    best = best_sum(H, **options, backhaul=backhaul)
    check_design(best, H, **options, backhaul=backhaul)
    lists = [oracle.every_equation(R, snr_db, ring) for R in H.reshape(-1, antennas, H.shape[1])]
    for one, capacity in zip(lists, [] if backhaul is None else backhaul, strict=False):
        one[:] = [(vector, min(rate, capacity)) for vector, rate in one]
    designs = oracle.all_source_rates([one for one in lists for _ in range(equations)], ring, p)
    assert total(best) == pytest.approx(designs.sum(1).max(), abs=1e-7)


@pytest.mark.parametrize("case", cases("sums"))
def test_stored_answers(case):
    H, options = draws.channel(case), options_of(case) | {"backhaul": case["backhaul"]}
    best = best_sum(H, **options)
    assert total(best) == pytest.approx(case["sum"], abs=1e-6)
    check_design(best, H, **options)


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_random_channels(ring, p, engine, rng):
    for relays, equations in ((3, 1), (4, 1), (2, 2)):
        for _ in range(3):
            H = gaussian(rng, (relays, 3), ring) * 0.5 ** rng.integers(3, size=(relays, 3))
            check_by_brute_force(H, 9 if ring else 21, ring, p, equations=equations)


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_several_antennas(ring, p, engine, rng):
    for relays, equations in ((3, 1), (2, 2), (1, 3)):
        H = gaussian(rng, (2 * relays, 3), ring) * [1.5, 1, 0.4]
        check_by_brute_force(H, 3 if ring else 10, ring, p, 2, equations)


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_channels_with_ties_and_unheard_sources(ring, p, engine, rng):
    for H in (*awkward(rng, (3, 3), ring), *rng.integers(-2, 3, (4, 3, 3))):
        check_by_brute_force(H, 3 if ring else 12, ring, p)


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_backhaul(ring, p, engine, rng):
    for backhaul in ([1, 1, 1], [0, np.inf, 0.7, 1.2], [0, 0, 0], rng.uniform(0.3, 2, 4)):
        H = gaussian(rng, (len(backhaul), 3), ring)
        check_by_brute_force(H, 9 if ring else 21, ring, p, backhaul=backhaul)


def own_equations(H, scheme, ring):
    """Each relay's candidates of a positive rate at 15 dB, with those rates."""
    if scheme in ("df", "round"):
        vectors = np.eye(*H.shape) if scheme == "df" else H.round()
        lists = [[(a, oracle.exact_rate(h[None], a, 15, ring))] if a.any() else []
                 for h, a in zip(H, vectors, strict=True)]  # fmt: skip
    else:
        lists = [oracle.every_equation(h[None], 15, ring) for h in H]
        lists = [sorted(one, key=lambda pair: -pair[1])[: 1 + (scheme != "local")] for one in lists]
    return [[pair for pair in one if pair[1] > 0] for one in lists]


@pytest.mark.parametrize(("ring", "p"), [(None, None), (None, 2), ("gaussian", None)])
@pytest.mark.parametrize("scheme", ["local", "proposed", "round", "df"])
def test_every_scheme_may_give_a_source_up(scheme, ring, p, engine, rng):
    options = {"snr_db": 15, "ring": ring, "p": p, "scheme": scheme}
    options |= {"t_max": 2} if scheme == "proposed" else {}
    given_up = 0
    for relays, backhaul in [(3, np.inf)] * 3 + [(4, np.inf), (4, rng.uniform(0.2, 2, 4))]:
        H = gaussian(rng, (relays, 3), ring) * [1.5, 1, 0.3]
        best, lists = best_sum(H, **options, backhaul=backhaul), own_equations(H, scheme, ring)
        units = [(unit, 0.0) for unit in np.eye(3)]
        cut = [
            [(vector, min(rate, capacity)) for vector, rate in one] + units
            for one, capacity in zip(lists, np.broadcast_to(backhaul, relays), strict=True)
        ]
        assert total(best) == pytest.approx(oracle.all_source_rates(cut, ring, p).sum(1).max())
        assert best.full_rank == cfnc.design(H, **options).full_rank
        assert oracle.rank(best.matrix, ring, p) == 3
        assert best.rate == best.relay_rates.min()
        silent = best.relay_rates == 0
        assert (abs(best.matrix[silent]).sum(1) == 1).all()
        assert not best.beta[silent].any()
        with_room = np.setdiff1d(range(relays), best.relays[~silent])
        np.testing.assert_array_equal(best.relays[silent], with_room[: silent.sum()])
        given_up += silent.sum()
    assert given_up or scheme == "df"


@pytest.mark.parametrize("sources", [4, 12])
def test_more_candidates_are_never_worse(sources, rng):
    H = gaussian(rng, (6, sources, sources)) * 0.3 ** rng.integers(3, size=(6, sources, sources))
    sums = [total(best_sum(H, snr_db=15, t_max=t_max)) for t_max in (1, 2, 3, 6)]
    assert (np.diff([*sums, total(best_sum(H, snr_db=15))], axis=0) > -1e-6).all()
    assert sums[0].all()
    assert not best_sum(H, snr_db=15, t_max=1).full_rank.all()


@pytest.mark.parametrize("p", [None, 2])
@pytest.mark.parametrize("levels", [4, 10**9])
def test_lists_of_ones_own(levels, p, engine, rng):
    ranks = set()
    for _ in range(40):
        sources, equations = rng.integers(1, 5), rng.integers(1, 3)
        shape = (-(-sources // equations) + rng.integers(2), 4, sources)
        vectors = rng.integers(-2, 3, shape) * (rng.random(shape) < 0.5)
        rates = rng.integers(levels, size=shape[:2]) / levels
        given = {"candidates": cfnc.Candidates(vectors, rates), "p": p, "equations": equations}
        best = cfnc.select(**given, objective="sum")
        lists = [list(zip(*one, strict=True)) for one in zip(vectors, rates, strict=True)]
        designs = oracle.all_source_rates([one for one in lists for _ in range(equations)], None, p)
        ranks.add(bool(best.full_rank))
        assert best.full_rank == bool(len(designs))
        assert total(best) == pytest.approx(designs.sum(1).max(initial=0), abs=1e-7)
        if best.full_rank:
            assert oracle.rank(best.matrix, None, p) == sources
            for m, row, rate in zip(best.relays, best.matrix, best.relay_rates, strict=True):
                assert ((vectors[m] == row).all(1) & (rates[m] == rate)).any()
        else:
            assert_same(best, cfnc.select(**given), FIELDS[:5])
    assert ranks == {False, True}


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_the_engines_agree(ring, p, forbid_walk, rng):
    """At sizes and SNRs that brute force cannot reach, with sources of very different strengths."""
    networks = []
    for sources, relays, antennas, equations, snr_db in (
        (4, 4, 1, 1, 35),
        (3, 2, 2, 2, 60),
        (4, 20, 1, 1, 15),
        (7, 7, 1, 1, 15),
    ):
        shape = (2, relays * antennas, sources)
        H = gaussian(rng, shape, ring) * 0.3 ** rng.integers(3, size=shape)
        options = {"ring": ring, "p": p, "antennas": antennas, "equations": equations}
        networks.append((H * 0.6 ** np.arange(sources), options | {"snr_db": snr_db}))
    walked = [total(best_sum(H, **options)) for H, options in networks]
    forbid_walk()
    for use in (Use.NEVER, Use.ALWAYS):
        with using(Path.AIMED_SEARCH, use) as count:
            solved = [total(best_sum(H, **options)) for H, options in networks]
            assert (count() > 0) == (use == Use.ALWAYS)
        np.testing.assert_allclose(solved, walked, rtol=0, atol=1e-6)


def test_the_engines_agree_where_many_rates_tie(forbid_walk, rng):
    """Links that are filled, identical relays and integer gains put many equations on one level."""
    networks = [
        (gaussian(rng, (12, 6)), {"antennas": 2, "backhaul": rng.uniform(0.2, 1.5, 6)}),
        (gaussian(rng, (14, 5)), {"antennas": 2, "backhaul": rng.choice([0.5, 1], 7), "p": 2}),
        (np.tile(gaussian(rng, (1, 5)), (5, 1)), {}),
        (rng.integers(-2, 3, (3, 6)), {"equations": 2}),
        (draws.wyner(2, 16).toarray().round(), {"backhaul": 1.5}),
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cfnc._sum, "TURNS", [(0, np.inf)])
        patch.setattr(cfnc._sum, "_WALK_LEADS_UP_TO", 16)
        walked = [total(best_sum(H, snr_db=18, **options)) for H, options in networks]
    forbid_walk()
    solved = [total(best_sum(H, snr_db=18, **options)) for H, options in networks]
    np.testing.assert_allclose(solved, walked, rtol=0, atol=1e-6)


def test_narrow_links_need_no_search(monkeypatch):
    monkeypatch.setattr(Stages, "walk", lambda *_: pytest.fail("a walk"))
    H = draws.iid(1, 8, 10, 4, "gaussian")
    best = best_sum(H, snr_db=20, antennas=4, backhaul=[1, 0] + [2] * 8)
    np.testing.assert_array_equal(best.source_rates, 2)
    assert not best.bottleneck.any()


def test_relays_that_hear_many_sources_alike():
    """Only a few have an equation that mixes sources. Lists of 60 hold all that have a rate."""
    H = draws.iid(1, 30, 30)
    H[:3] = np.rint(0.8 * H[:3])
    assert not cfnc.candidates(H, snr_db=10, t_max=60).rates[:, -1].any()
    best = best_sum(H, snr_db=10)
    assert total(best) == pytest.approx(total(best_sum(H, snr_db=10, t_max=60)), abs=1e-6)
    assert total(best) > total(best_sum(H, snr_db=10, scheme="assigned")) + 0.1


@pytest.mark.parametrize("equations", [1, 2])
@pytest.mark.parametrize("p", [None, 2])
def test_lists_of_many_relays(p, equations, rng):
    """The walk drops most of these equations before it starts."""
    for _ in range(10):
        vectors = rng.integers(-1, 2, (9, 2, 3)) * (rng.random((9, 2, 3)) < 0.6)
        rates = rng.random((9, 2)) * rng.random((9, 1))
        best = cfnc.select(
            cfnc.Candidates(vectors, rates), p=p, equations=equations, objective="sum"
        )
        lists = [list(zip(*one, strict=True)) for one in zip(vectors, rates, strict=True)]
        lists = lists if equations == 1 else [[pair] for one in lists for pair in one]
        designs = oracle.all_source_rates(lists, None, p)
        assert total(best) == pytest.approx(designs.sum(1).max(initial=0), abs=1e-12)


def test_the_integer_program_takes_over_where_the_walk_gives_up(rng, monkeypatch):
    H = gaussian(rng, (12, 5, 5))
    expected, search, taken_over = total(best_sum(H, snr_db=12)), Stages.search, []

    def noted(stages, effort, chooser, channels, output):
        taken_over.extend(channels)
        search(stages, effort, chooser, channels, output)

    monkeypatch.setattr(Stages, "search", noted)
    monkeypatch.setattr(cfnc._sum, "TURNS", [(0, 14_000)])
    np.testing.assert_allclose(total(best_sum(H, snr_db=12)), expected, rtol=0, atol=1e-6)
    assert 0 < len(taken_over) < len(H)


@pytest.mark.parametrize(("sources", "antennas"), [(12, 1), (12, 4), (30, 1)])
def test_networks_with_no_spare_relay(sources, antennas):
    """Some sources are given up, and their floors fall to near zero."""
    H, options = (
        draws.cell_free(2, sources, sources, antennas),
        {"snr_db": 114, "antennas": antennas},
    )
    best = best_sum(H, **options)
    check_design(best, H, ring="gaussian", **options)
    with using(Path.AIMED_SEARCH, Use.NEVER):
        assert total(best) == pytest.approx(total(best_sum(H, **options)), abs=1e-6)
    for other in ({"objective": "fair"}, {"objective": "sum", "t_max": 30}):
        assert total(best) >= total(cfnc.design(H, **options, **other)) - 1e-6


@pytest.mark.parametrize("sources", [1, 4, 9])
@pytest.mark.parametrize(
    "scheme", ["optimal", "proposed", "local", "round", "df", "assigned", "lll"]
)
def test_no_other_objective_has_a_higher_sum(scheme, sources, rng):
    H = gaussian(rng, (6, sources + 1, sources)) * (rng.random((6, sources + 1, sources)) < 0.7)
    options = {"snr_db": 10, "scheme": scheme}
    best, fair = best_sum(H, **options), cfnc.design(H, objective="fair", **options)
    np.testing.assert_array_equal(best.full_rank, fair.full_rank)
    assert (total(best) >= total(fair) - 1e-9).all()
    assert (total(best) <= total(best_sum(H, snr_db=10)) + 1e-9).all()
    assert (best.rate <= fair.rate + 1e-12).all()


@pytest.mark.parametrize("sources", [3, 9])
def test_the_papers_scheme_selects_from_its_lists(sources, rng):
    H = gaussian(rng, (5, sources, sources), "gaussian")
    lists = cfnc.candidates(H, snr_db=12, t_max=8)
    np.testing.assert_allclose(
        total(best_sum(H, snr_db=12, t_max=8)), total(cfnc.select(lists, objective="sum"))
    )


@pytest.mark.parametrize(("sources", "relays", "antennas"), [(4, 9, 1), (40, 40, 1), (30, 60, 4)])
def test_single_sources_are_an_assignment_problem(sources, relays, antennas):
    H = draws.cell_free(5, sources, relays, antennas)
    rates = oracle.unit_rates(H, 114, "gaussian", antennas)
    assigned = total(best_sum(H, snr_db=114, antennas=antennas, scheme="assigned"))
    assert assigned == pytest.approx(rates[linear_sum_assignment(-rates)].sum(), abs=1e-6)
    assert total(best_sum(H, snr_db=114, antennas=antennas)) >= assigned - 1e-6


@pytest.mark.parametrize("p", [None, 2, 3])
def test_separate_networks_add_up(p, rng):
    """The walk solves each block, and the integer program all of them at once."""
    blocks = np.rint(2 * gaussian(rng, (5, 3, 3))) + 0.1 * gaussian(rng, (5, 3, 3))
    H = np.einsum("kij,kl->kilj", blocks, np.eye(5)).reshape(15, 15)
    best = best_sum(H, snr_db=22, p=p)
    check_design(best, H, 22, p=p)
    assert total(best) == pytest.approx(total(best_sum(blocks, snr_db=22, p=p)).sum(), abs=1e-6)


@pytest.mark.parametrize("sources", [3, 12])
@pytest.mark.parametrize("scheme", ["optimal", "proposed"])
def test_a_sparse_channel_has_the_design_of_its_dense_copy(scheme, sources):
    H = draws.wyner(3, sources, "gaussian").toarray() * (np.arange(sources) != 1)
    options = {"snr_db": 15, "scheme": scheme}
    assert_same(best_sum(csr_array(H), **options), best_sum(H, **options))


@pytest.mark.parametrize("sources", [3, 9])
def test_batches_and_workers_change_nothing(sources, rng):
    H, snr_db = np.rint(1.5 * gaussian(rng, (4, sources, sources))), np.array([[0], [6]])
    batch = best_sum(H, snr_db=snr_db)
    assert_same(best_sum(H, snr_db=snr_db, workers=3), batch)
    for i, k in np.ndindex(2, 4):
        single = best_sum(H[k], snr_db=snr_db[i, 0])
        np.testing.assert_array_equal(single.matrix, batch.matrix[i, k])
    cut = best_sum(H, snr_db=snr_db, backhaul=[[0.2], [0.4], [0.6], [np.inf]])
    np.testing.assert_allclose(total(cut)[1, 2], total(best_sum(H[2], snr_db=6, backhaul=0.6)))
    assert best_sum(H[:0], snr_db=5).matrix.shape == (0, sources, sources)


def test_links_as_wide_as_a_float_can_be(rng):
    H = gaussian(rng, (9, 7))
    assert_same(best_sum(H, snr_db=15, backhaul=1e308), best_sum(H, snr_db=15))


@pytest.mark.parametrize("snr_db", [-200, -60, 130])
def test_extreme_snrs(snr_db, engine, rng):
    H = np.diag(rng.uniform(0.5, 1, 4))[rng.permutation(4)]
    expected = np.log1p(10 ** (snr_db / 10) * H**2).sum() / np.log(4)
    assert total(best_sum(H, snr_db=snr_db)) == pytest.approx(expected, rel=1e-9, abs=0)


def test_an_unlucky_prime_changes_nothing(engine, rng, monkeypatch):
    H = 3 * gaussian(rng, (10, 4, 4))
    expected, large_field = total(best_sum(H, snr_db=25)), rings.large_field
    attempts = []

    def small_first(attempt, ring):
        attempts.append(attempt)
        return large_field(0, ring) if attempt else rings.stand_in(13, ring)

    monkeypatch.setattr(rings, "large_field", small_first)
    best = best_sum(H, snr_db=25)
    assert 1 in attempts
    np.testing.assert_allclose(total(best), expected)
    assert [oracle.rank(matrix) for matrix in best.matrix] == [4] * 10
