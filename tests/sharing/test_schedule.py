"""Relays that take turns, against the linear program over all designs."""

import itertools
import pickle
import sys

import draws
import numpy as np
import oracle
import pytest
from channels import MODELS, awkward, cases, gaussian, options_of
from scipy.optimize import linprog
from scipy.sparse import csr_array

import cfnc
from cfnc._sharing import optimum


def best_of_all_mixtures(lists, capacities, sources, quota, ring=None, p=None):
    """`lists` has each relay's (vector, rate). By Rado's theorem, ranks say which rows can be."""
    relays = range(len(lists))
    groups = [S for size in relays for S in itertools.combinations(relays, size + 1)]
    counts = [
        k for k in itertools.product(range(quota + 1), repeat=len(lists)) if sum(k) == sources
    ]
    best = {}
    for level in sorted({rate for pairs in lists for _, rate in pairs if rate > 1e-9}):
        good = [[a for a, rate in pairs if rate >= level] for pairs in lists]
        ranks = {S: oracle.rank([a for m in S for a in good[m]], ring, p) for S in groups}
        counts = [k for k in counts if all(sum(k[m] for m in S) <= ranks[S] for S in groups)]
        best |= dict.fromkeys(counts, level)
        if not counts:
            break
    if not best:
        return 0.0
    rates = np.array(list(best.values()))
    limits = np.vstack([np.transpose(list(best)) * rates, np.ones(len(rates))])
    return -linprog(-rates, limits, [*np.minimum(capacities, 1e3), 1]).fun


def minima_lists(H, snr_db, antennas, ring, p):
    lists = []
    for R in H.reshape(-1, antennas, H.shape[-1]):
        vectors, norms = oracle.minima(R, snr_db, 1 - 1e-9, ring, p)
        lists.append(list(zip(vectors, -np.log2(norms) / (1 if ring else 2), strict=True)))
    return lists


def check(turns, H, backhaul, snr_db, ring=None, antennas=1, equations=1, p=None, **_):
    """That the schedule is what it says, and keeps to its limits."""
    R = np.reshape(H, (-1, antennas, np.shape(H)[-1]))
    assert len(turns.designs) == len(turns.shares) <= len(R) + 1
    assert (turns.shares > 0).all()
    assert turns.shares.sum() <= 1
    loads, rate = np.zeros(len(R)), 0
    for share, design in zip(turns.shares, turns.designs, strict=True):
        matrix = design.matrix if isinstance(design.matrix, np.ndarray) else design.matrix.toarray()
        rows = np.bincount(design.relays, minlength=len(R))
        assert design.full_rank
        assert oracle.rank(matrix, ring, p) == len(matrix)
        assert rows.max() <= equations
        assert (np.diff(design.relays) >= 0).all()
        pairs = zip(design.relays, matrix, strict=True)
        exact = [oracle.exact_rate(R[m], a, snr_db, ring) for m, a in pairs]
        assert design.relay_rates == pytest.approx(exact, rel=1e-9)
        assert design.rate == design.relay_rates.min() > 0
        loads, rate = loads + share * design.rate * rows, rate + share * design.rate
    assert turns.rate == pytest.approx(rate, rel=1e-9)
    assert turns.loads == pytest.approx(loads, rel=1e-9)
    assert (turns.loads <= backhaul).all()


def some_links(rng, relays):
    return rng.choice([0, np.inf, 1, 1, 1, 1, 1, 1], relays) * rng.uniform(0.05, 1.2, relays)


@pytest.mark.parametrize("case", [c for c in cases("shares") if "shared" in c.values[0]])
def test_independent_answers(case):
    H, options = draws.channel(case), options_of(case)
    for scheme, rate in case["shared"].items():
        turns = cfnc.schedule(H, backhaul=case["backhaul"], scheme=scheme, **options)
        assert turns.rate == pytest.approx(rate, abs=1e-6)
        if case["sources"] <= 4:
            check(turns, H, case["backhaul"], **options)


@pytest.mark.parametrize("few_relays", [128, 0], ids=["separate links", "pooled links"])
@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_against_all_designs(rng, monkeypatch, ring, p, few_relays):
    monkeypatch.setattr(optimum, "_FEW_RELAYS", few_relays)
    gains = 0
    for draw in range(10):
        sources, relays = int(rng.integers(2, 3 if ring else 4)), int(rng.integers(3, 5))
        antennas, equations = int(rng.integers(1, 3)), int(rng.integers(1, 3))
        H = gaussian(rng, (relays * antennas, sources), ring)
        if draw % 3 == 2:
            H = rng.choice(list(awkward(rng, H.shape, ring)))
        links = some_links(rng, relays)
        setting = {"snr_db": 6, "ring": ring, "antennas": antennas, "backhaul": links}
        options = setting | {"p": p, "equations": equations}
        turns = cfnc.schedule(H, **options)
        lists = minima_lists(H, 6, antennas, ring, p)
        best = best_of_all_mixtures(lists, links, sources, equations, ring, p)
        assert turns.rate == pytest.approx(best, abs=1e-6)
        check(turns, H, **options)
        assert turns.rate == cfnc.system_rate(H, **options, sharing=True)
        whole = cfnc.system_rate(H, **options)
        bound = cfnc.central_rates(H, **setting, receiver="cut-set", objective="common").min()
        assert whole <= turns.rate <= bound + 1e-6
        gains += turns.rate > 1.01 * whole
    assert gains >= 3


@pytest.mark.parametrize("scheme", ["proposed", "local", "round", "df", "assigned"])
def test_each_scheme_mixes_its_own_lists(rng, scheme):
    for _ in range(8):
        H, links = 1.5 * gaussian(rng, (5, 2)), some_links(rng, 5)
        length = {"proposed": 2, "local": 1}.get(scheme)
        vectors = {
            "round": np.rint(H)[:, None],
            "df": [[[1, 0]], [[0, 1]], [], [], []],
            "assigned": [np.eye(2)] * 5,
        }.get(scheme)
        if vectors is None:
            vectors = [oracle.within(h[None], 10, 1)[0][:length] for h in H]
        lists = [
            [(a, oracle.exact_rate(h[None], a, 10)) for a in own]
            for h, own in zip(H, vectors, strict=True)
        ]
        t_max = 2 if scheme == "proposed" else None
        turns = cfnc.schedule(H, snr_db=10, backhaul=links, scheme=scheme, t_max=t_max)
        assert turns.rate == pytest.approx(best_of_all_mixtures(lists, links, 2, 1), abs=1e-6)
        check(turns, H, links, 10)


def test_reduced_bases_lie_between_whole_equations_and_the_optimum(rng):
    H, options = gaussian(rng, (8, 4)), {"snr_db": 20, "backhaul": 0.5}
    turns = cfnc.schedule(H, **options, scheme="lll")
    check(turns, H, **options)
    assert cfnc.system_rate(H, **options, scheme="lll") < turns.rate
    assert turns.rate <= cfnc.system_rate(H, **options, sharing=True) + 1e-6


def test_false_dependence_changes_no_rate(rng, request):
    H, options = gaussian(rng, (30, 6, 3)), {"snr_db": 30, "backhaul": 1, "sharing": True}
    rates = cfnc.system_rate(H, **options)
    retries = request.getfixturevalue("tiny_primes")
    assert cfnc.system_rate(H, **options) == pytest.approx(rates, abs=1e-6)
    assert retries


def test_equal_slots_do_no_better(rng):
    H = gaussian(rng, (5, 3))
    for slots in (3, 5):
        stretched = np.kron(H, np.eye(slots))
        options = {"antennas": slots, "equations": slots, "backhaul": slots * 0.6}
        lower = cfnc.system_rate(stretched, snr_db=20, **options)
        assert 0.6 < lower <= cfnc.schedule(H, snr_db=20, backhaul=0.6).rate + 1e-6


@pytest.mark.parametrize("backhaul", [0.1, 0.5])
def test_pooled_links_give_the_rate_of_separate_ones(monkeypatch, backhaul):
    H, options = draws.cell_free(2, 16, 40, 2), {"snr_db": 114, "antennas": 2, "backhaul": backhaul}
    separate = cfnc.schedule(H, **options)
    monkeypatch.setattr(optimum, "_FEW_RELAYS", 0)
    pooled = cfnc.schedule(H, **options)
    assert pooled.rate == pytest.approx(separate.rate, abs=1e-6)
    assert (pooled.loads <= backhaul).all()


@pytest.mark.parametrize("backhaul", [0.2, np.inf])
def test_a_sparse_channel_gives_sparse_designs(backhaul):
    H = draws.cell_free(1, 6, 15, radius=200)
    turns = cfnc.schedule(H, snr_db=114, backhaul=backhaul)
    assert all(isinstance(design.matrix, csr_array) for design in turns.designs)
    check(turns, H.toarray(), backhaul, 114, "gaussian")
    dense = cfnc.schedule(H.toarray(), snr_db=114, backhaul=backhaul)
    assert turns.rate == pytest.approx(dense.rate, abs=1e-6)
    rates = cfnc.system_rate(H, snr_db=[100, 114], backhaul=backhaul, sharing=True)
    assert rates[0] < rates[1] == turns.rate


def test_a_batch_has_each_channel_s_own_rate_with_any_workers(rng):
    H, links = gaussian(rng, (12, 7, 3)), np.array([[[0.3]], [[0.8]]])
    rates = cfnc.system_rate(H, snr_db=15, backhaul=links, sharing=True)
    singly = [[cfnc.schedule(h, snr_db=15, backhaul=c).rate for h in H] for c in (0.3, 0.8)]
    assert rates.tolist() == singly
    assert (cfnc.system_rate(H, snr_db=15, backhaul=links, sharing=True, workers=3) == rates).all()
    assert cfnc.system_rate(H[:0], snr_db=15, backhaul=1, sharing=True).shape == (0,)


@pytest.mark.parametrize("scale", [1e-12, 1e-200])
def test_tiny_links_are_all_filled(rng, scale):
    links = rng.uniform(1, 2, 6) * scale
    turns = cfnc.schedule(gaussian(rng, (6, 2)), snr_db=20, backhaul=links)
    assert turns.rate == pytest.approx(links.sum() / 2, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("H", "backhaul"), [(np.zeros((3, 2)), 1), ([[1, 0], [2, 0], [1, 0]], 1), (np.eye(2), [1, 0])]
)
def test_no_rate_has_no_designs(H, backhaul):
    turns = cfnc.schedule(H, snr_db=10, backhaul=backhaul)
    assert (turns.designs, turns.rate, turns.shares.size, turns.loads.any()) == ((), 0, 0, False)
    assert "no designs" in str(turns)


def test_a_schedule_pickles_and_prints_briefly():
    turns = cfnc.schedule(draws.cell_free(1, 12, 30), snr_db=114, backhaul=0.25)
    copy = pickle.loads(pickle.dumps(turns))
    assert (copy.designs[-1].matrix == turns.designs[-1].matrix).all()
    assert str(copy) == str(turns)
    assert str(turns).count("\n") == 2
    assert repr(turns).count("\n") < 15


def test_highspy_is_needed_only_where_turns_can_help(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert cfnc.schedule([[1.0], [1.0]], snr_db=10, backhaul=5).shares.tolist() == [1]
    with pytest.raises(ModuleNotFoundError, match=r"sharing needs highspy.*extra 'sum'"):
        cfnc.schedule([[1.0], [1.0]], snr_db=10, backhaul=0.5)


@pytest.mark.parametrize(
    ("call", "options", "cause"),
    [
        (cfnc.system_rate, {"sharing": True}, "needs backhaul"),
        (cfnc.system_rate, {"sharing": "yes", "backhaul": 1}, "sharing must be True or False"),
        (cfnc.schedule, {"backhaul": None}, "needs backhaul"),
        (cfnc.schedule, {"backhaul": [[1], [2]]}, "one channel"),
        (cfnc.schedule, {"backhaul": -1}, "backhaul"),
    ],
)
def test_refusals(call, options, cause):
    with pytest.raises(ValueError, match=cause):
        call(np.eye(2), snr_db=10, **options)
