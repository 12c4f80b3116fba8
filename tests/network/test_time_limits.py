"""Wherever a search is stopped, its result is achievable and its bound is true.

The clock counts work here, so each limit stops a search at the same place in every run.
"""

import draws
import numpy as np
import oracle
import pytest
from channels import awkward, cases, gaussian
from designs import assert_identical, assert_rows_have_their_rates
from nodes import counted
from scipy import sparse

import cfnc
from cfnc._kernels import OutOfTime, deadline_in, now, thread_deadline
from cfnc._kernels.core.base import counting_work
from cfnc._kernels.core.paths import Path, Use, using

RINGS = [None, "gaussian", "eisenstein"]
TINY = 1e-9


def stopped_everywhere(call, factor=1.7, second=2e-7):
    """The results under ever longer limits, up to the first that is proved."""
    limit = TINY
    while True:
        with counting_work():
            result = call(time_limit=limit)
        assert thread_deadline() == np.inf
        yield result
        if np.all(result.proved):
            return
        limit = max(factor * limit, second)


def sum_capacity(H, snr_db, ring):
    nats = np.linalg.slogdet(np.eye(H.shape[1]) + 10 ** (snr_db / 10) * H.conj().T @ H)[1]
    return nats / np.log(2) / (1 if ring else 2)


def assert_is_a_design(H, found, options):
    """With its exact rank and its true rates, and within the relays' quotas and links."""
    ring, sources = options.get("ring"), H.shape[1]
    matrix = found.matrix.toarray() if sparse.issparse(found.matrix) else found.matrix
    rows = np.bincount(found.relays)
    assert rows.max() <= options.get("equations", 1)
    assert (np.diff(found.relays) >= 0).all()
    if found.full_rank or found.objective == "fair":
        assert oracle.rank(matrix, ring, options.get("p")) == sources
    assert found.rate == (found.relay_rates.min() if found.full_rank else 0)
    R = H.reshape(-1, options.get("antennas", 1), sources)
    links = np.broadcast_to(options.get("backhaul", np.inf), len(R))
    for row, relay, rate, beta in zip(
        matrix, found.relays, found.relay_rates, found.beta, strict=True
    ):
        true = oracle.exact_rate(R[relay], row, options["snr_db"], ring) if np.any(beta) else 0
        assert rate == pytest.approx(min(true, links[relay] / rows[relay]), abs=1e-9)


def assert_brackets(H, options, given=None, factor=1.7):
    """Against the design without a limit, which other tests hold against the oracle."""
    given = H if given is None else given
    best, scheme = cfnc.design(given, **options), options.get("scheme", "optimal")
    shared = {k: v for k, v in options.items() if k not in ("scheme", "objective")}
    quick = {"optimal": ["assigned", "lll"], "proposed": [], "local": []}.get(scheme, [scheme])
    least = max((cfnc.system_rate(H, scheme=name, **shared) for name in quick), default=0)
    cap = sum_capacity(H, options["snr_db"], options.get("ring")) / H.shape[1]
    *stopped, last = stopped_everywhere(
        lambda **limit: cfnc.design(given, **options, **limit), factor
    )
    assert_identical(last, best)
    for found in stopped:
        assert_is_a_design(H, found, options)
        assert not found.bottleneck.any()
        assert least - 1e-9 <= found.rate <= found.bound <= cap + 1e-9
        assert best.rate <= found.bound + 1e-9
        assert found.rate <= best.rate + 1e-9 or scheme in ("proposed", "local")
    return stopped


@pytest.mark.parametrize("ring", RINGS)
@pytest.mark.parametrize("p", [None, 13])
def test_the_oracle_lies_between_the_rate_and_the_bound(ring, p, rng):
    gaps = []
    for H in gaussian(rng, (4, 3, 3), ring):
        lists = [oracle.every_equation(h, 8, ring) for h in H]
        best = max(map(min, oracle.all_source_rates(lists, ring, p)), default=0)
        call = lambda **limit: cfnc.design(H, snr_db=8, ring=ring, p=p, **limit)  # noqa: B023, E731
        for found in stopped_everywhere(call):
            assert found.rate - 1e-9 <= best <= found.bound + 1e-9
            gaps.append(found.bound - found.rate)
    assert max(gaps) > 0.01


@pytest.mark.parametrize("objective", ["common", "fair"])
@pytest.mark.parametrize(
    "scheme", ["optimal", "proposed", "local", "round", "df", "assigned", "lll"]
)
@pytest.mark.parametrize("ring", RINGS)
def test_every_scheme_and_objective(scheme, objective, ring, rng):
    options = {"scheme": scheme, "objective": objective, "ring": ring, "snr_db": 25}
    stopped = assert_brackets(gaussian(rng, (6, 5), ring), options)
    assert stopped or scheme in ("round", "lll")  # whose small selections never look at the clock
    for H in awkward(rng, (4, 3), ring):
        assert_brackets(H, options | {"p": 13}, factor=5)


@pytest.mark.parametrize("scheme", ["optimal", "proposed", "local", "assigned"])
@pytest.mark.parametrize(
    "options",
    [
        {"equations": 3},
        {"equations": 2, "objective": "fair", "p": 2},
        {"backhaul": 0.8},
        {"backhaul": [0, 1, 2, 9, 9, 9, np.inf], "objective": "fair"},
        {"backhaul": [3, 1, 2, 0, 9, 1, np.inf], "equations": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("effort", [Use.NEVER, Use.ALWAYS])
def test_antennas_equations_and_links(scheme, options, effort, rng):
    with using(Path.RISING_EFFORT, effort):
        options = options | {"scheme": scheme, "antennas": 2, "snr_db": 20}
        assert_brackets(gaussian(rng, (14, 6)), options)


@pytest.mark.parametrize("objective", ["common", "fair"])
@pytest.mark.parametrize("scheme", ["optimal", "local"])
@pytest.mark.parametrize("deaf_to", [[], [3]])
def test_a_sparse_network(objective, scheme, deaf_to):
    H = draws.cell_free(1, 10, 14, 2, radius=150).toarray()
    H[:, deaf_to] = 0
    options = {"snr_db": 114, "antennas": 2, "ring": "gaussian"}
    assert_brackets(H, options | {"objective": objective, "scheme": scheme}, sparse.csr_array(H))


@pytest.mark.parametrize("scheme", ["optimal", "proposed", "assigned"])
def test_a_network_too_large_for_lll(scheme):
    H, options = draws.cell_free(1, 2000, 2000, radius=500), {"snr_db": 110, "scheme": scheme}
    best, single = cfnc.design(H, **options), cfnc.system_rate(H, snr_db=110, scheme="assigned")
    for found in stopped_everywhere(lambda **limit: cfnc.design(H, **options, **limit), 1.5, 1e-3):
        assert best.rate <= found.bound + 1e-12 < np.inf
        assert single <= found.rate <= best.rate or scheme == "proposed"
        again = cfnc.evaluate(H, found.matrix, relays=found.relays, snr_db=110)
        assert again.full_rank == found.full_rank
        assert again.rate == pytest.approx(found.rate, rel=1e-9)


def test_the_papers_loop_can_be_stopped(rng):
    H = gaussian(rng, (40, 40))
    with counting_work():
        found = cfnc.design(H, snr_db=10, t_max=20, method="cartesian", time_limit=0.01)
    assert not found.proved
    assert found.rate == found.bound == cfnc.system_rate(H, snr_db=10, t_max=20)


@pytest.mark.parametrize("case", cases("hard"))
def test_hard_lattices(case):
    H, ring, antennas = draws.channel(case), case["ring"], case["antennas"]
    gaps = []
    for limit in TINY, 0.003, 0.1:
        with counting_work():
            found = cfnc.design(H, snr_db=20, antennas=antennas, ring=ring, time_limit=limit)
        assert found.rate - 1e-9 <= case["rate"] <= found.bound + 1e-9
        assert_rows_have_their_rates(H, found, 20, antennas, ring)
        gaps.append(found.bound - found.rate)
    assert gaps[-1] < gaps[0] / 2


@pytest.mark.parametrize("objective", ["common", "fair"])
@pytest.mark.parametrize(("scheme", "relays"), [("optimal", 32), ("optimal", 40), ("local", 32)])
def test_a_hopeless_network_comes_back_on_time(objective, scheme, relays):
    H, options = draws.iid(1, 32, relays, 8, "gaussian"), {"snr_db": 20, "antennas": 8}
    with counting_work():
        cfnc.system_rate(H, scheme="lll", **options)
        quick, start = now() - 1, now()
        found = cfnc.design(H, scheme=scheme, objective=objective, time_limit=0.2, **options)
        assert now() - start < 1.2 * 0.2 + quick
    assert not found.proved
    assert found.bound < 4


@pytest.mark.parametrize("workers", [1, 2, 8])
def test_each_channel_of_a_batch_has_its_own_limit(workers):
    H = np.array([np.eye(24).repeat(8, 0), draws.iid(1, 24, 24, 8, "gaussian")] * 2)
    options = {"snr_db": 20, "antennas": 8}
    with counting_work():
        found = cfnc.design(H, time_limit=0.02, workers=workers, **options)
    assert not found.proved[1::2].any()
    assert (found.bound[1::2] > found.rate[1::2]).all()
    assert (found.rate[::2] == cfnc.system_rate(H[0], **options)).all()
    assert workers > 1 or found.proved[::2].all()  # Threads share the one count of work.


def test_an_unlucky_prime_starts_again(tiny_primes, rng):
    H = gaussian(rng, (12, 4, 4))
    best = cfnc.system_rate(H, snr_db=30)
    tiny_primes.clear()
    for found in stopped_everywhere(lambda **limit: cfnc.design(H, snr_db=30, **limit), 3):
        assert (found.rate - 1e-9 <= best).all()
        assert (best <= found.bound + 1e-9).all()
        np.testing.assert_allclose(cfnc.evaluate(H, found.matrix, snr_db=30).rate, found.rate)
    assert tiny_primes


@pytest.mark.parametrize("call", [cfnc.design, cfnc.integer_forcing])
def test_a_call_within_a_deadline_obeys_it(call, rng):
    H = gaussian(rng, (12, 12))
    with counting_work(), deadline_in(TINY):
        assert not call(H, snr_db=20, time_limit=100).proved
        with pytest.raises(OutOfTime):
            call(H, snr_db=20)


@pytest.mark.parametrize("successive", [False, True])
@pytest.mark.parametrize(
    ("shape", "ring", "snr_db", "p"),
    [
        ((26, 26), None, 20, None),
        ((10, 10), None, 5, 2),
        ((6, 12), "gaussian", 30, 5),
        ((3, 6), "eisenstein", 120, None),
        ((2, 9), None, -20, None),
    ],
)
def test_integer_forcing(shape, ring, snr_db, p, successive, rng):
    H = gaussian(rng, shape, ring)
    options = {"snr_db": snr_db, "ring": ring, "p": p, "successive": successive}
    best, lll = (cfnc.integer_forcing(H, scheme=name, **options) for name in ("optimal", "lll"))
    cap = cfnc.central_rates(H, snr_db=snr_db, receiver="capacity")[0]
    *stopped, last = stopped_everywhere(lambda **limit: cfnc.integer_forcing(H, **options, **limit))
    np.testing.assert_equal(vars(last), vars(best))
    assert stopped
    for found in stopped:
        assert lll.rate - 1e-9 <= found.rate <= best.rate + 1e-9 <= found.bound + 2e-9
        assert found.bound <= cap + 1e-9
        assert oracle.rank(found.matrix, ring, p) == shape[1]
        assert found.rate == found.rates.min()
        first = oracle.exact_rate(H, found.matrix[0 if successive else -1], snr_db, ring)
        assert found.rates[0 if successive else -1] == pytest.approx(first, abs=1e-9)


@pytest.mark.parametrize("successive", [False, True])
def test_a_hopeless_receiver_narrows_its_gap(successive, rng):
    H, options = gaussian(rng, (1, 72, 72)), {"snr_db": 20, "successive": successive}
    with counting_work():
        found = cfnc.integer_forcing(H, time_limit=0.5, **options)
    assert not found.proved.any()
    gains = found.rate - cfnc.integer_forcing(H, scheme="lll", **options).rate
    assert gains.min() >= (0.01 if successive else 0)
    assert (found.bound < cfnc.central_rates(H, snr_db=20, receiver="capacity")[:, 0] - 0.1).all()


@pytest.mark.parametrize("ring", RINGS)
@pytest.mark.parametrize(
    "options", [{}, {"p": 13}, {"equations": 2}, {"backhaul": [1, 0, 9, 2, 9, 3]}], ids=str
)
def test_rising_effort_finds_the_same_design(ring, options, rng):
    H = np.array([*gaussian(rng, (6, 12, 5), ring), *awkward(rng, (12, 5), ring)])
    options = options | {"snr_db": [[0], [25], [90]], "antennas": 2, "ring": ring}
    with using(Path.RISING_EFFORT, Use.NEVER):
        expected = cfnc.design(H, **options)
    with using(Path.RISING_EFFORT, Use.ALWAYS) as uses:
        found = cfnc.design(H, **options)
        assert np.array_equal(cfnc.system_rate(H, **options), found.rate)
        assert_identical(found, cfnc.design(H, workers=20, **options))
        assert uses()
    np.testing.assert_allclose(found.rate, expected.rate, rtol=1e-11)
    assert np.array_equal(found.bottleneck, expected.bottleneck)
    assert "backhaul" in options or np.array_equal(found.matrix[:, :6], expected.matrix[:, :6])


def test_only_the_bottleneck_is_proved():
    case = cases("hard")[-1].values[0]
    H, options = draws.channel(case), {"snr_db": 20, "antennas": 8, "ring": case["ring"]}
    with using(Path.RISING_EFFORT, Use.AS_MEASURED) as uses:
        nodes = counted(lambda: cfnc.system_rate(H, **options))
        assert uses() == 1
    with using(Path.RISING_EFFORT, Use.NEVER):
        assert counted(lambda: cfnc.system_rate(H, **options)) > 3 * nodes
    assert cfnc.system_rate(H, **options) == pytest.approx(case["rate"], abs=1e-9)
