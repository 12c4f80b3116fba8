"""The best sum under a time limit. A count of work stops the search, at repeatable places."""

import draws
import numpy as np
import oracle
import pytest
from best_sums import assert_same, best_sum, check_design, total
from channels import gaussian
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from cfnc._arguments import machine
from cfnc._kernels import OutOfTime, deadline_in
from cfnc._kernels.core.base import counting_work
from cfnc._sum import optimum

LIMITS = 1e-7 * 2.5 ** np.arange(18)


@pytest.fixture(autouse=True)
def begin_every_program(monkeypatch):
    """So that the deadline also passes inside HiGHS."""
    monkeypatch.setattr(optimum, "_SECONDS_A_TERM", 0)


def stopped_everywhere(H, limits=LIMITS, **options):
    """The designs under rising limits, up to the first that is proved."""
    designs = []
    with counting_work():
        for limit in limits:
            designs.append(best_sum(H, time_limit=limit, **options))
            if designs[-1].proved:
                break
    assert designs[-1].proved
    assert len(designs) > 1
    assert_same(designs[-1], best_sum(H, **options))
    assert designs[-1].bound == total(designs[-1])
    return designs


def best_assignment(H, snr_db, ring=None, antennas=1, equations=1, backhaul=np.inf, **_):
    rates = np.minimum(oracle.unit_rates(H, snr_db, ring, antennas).T, backhaul).T
    rates = np.repeat(rates, equations, 0)
    return rates[linear_sum_assignment(-rates)].sum()


def sum_capacity(H, snr_db):
    bits = np.linalg.slogdet(np.eye(H.shape[1]) + 10 ** (snr_db / 10) * H.conj().T @ H)[1]
    return bits / np.log(2 if np.iscomplexobj(H) else 4)


@pytest.mark.parametrize("backhaul", [None, [0.5, 3, 1.2]])
@pytest.mark.parametrize(("ring", "p"), [(None, None), (None, 2), ("eisenstein", None)])
def test_the_optimum_of_brute_force_lies_between_result_and_bound(
    ring, p, backhaul, forbid_walk, rng
):
    forbid_walk()
    H, snr_db = gaussian(rng, (3, 3), ring), 9 if ring else 21
    capacities = [np.inf] * 3 if backhaul is None else backhaul
    lists = [
        [(vector, min(rate, capacity)) for vector, rate in oracle.every_equation(h, snr_db, ring)]
        for h, capacity in zip(H[:, None], capacities, strict=True)
    ]
    best = oracle.all_source_rates(lists, ring, p).sum(1).max()
    for design in stopped_everywhere(H, snr_db=snr_db, ring=ring, p=p, backhaul=backhaul):
        assert total(design) - 1e-7 <= best <= design.bound + 1e-7


NETWORKS = {
    "the walk": (draws.iid(1, 7, 7, 2), {"snr_db": 20, "antennas": 2}),
    "links": (
        draws.iid(2, 6, 6, 2, "gaussian"),
        {"snr_db": 15, "antennas": 2, "ring": "gaussian", "backhaul": np.linspace(0, 3, 6)},
    ),
    "two equations": (draws.iid(3, 6, 3, 2), {"snr_db": 20, "antennas": 2, "equations": 2, "p": 3}),
    "floors": (
        draws.cell_free(1, 18, 20, 2),
        {"snr_db": 114, "antennas": 2, "ring": "gaussian"},
    ),
    "integers": (draws.wyner(3, 20).toarray(), {"snr_db": 25}),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_every_result_is_achievable_and_every_bound_is_true(name):
    H, options = NETWORKS[name]
    designs = stopped_everywhere(csr_array(H) if name == "integers" else H, **options)
    best, assigned = total(designs[-1]), best_assignment(H, **options)
    for design in designs:
        check_design(design, H, **options)
        assert assigned - 1e-6 <= total(design) <= best + 1e-6 <= design.bound + 2e-6
        assert design.bound <= sum_capacity(H, options["snr_db"]) + 1e-9
    assert designs[-2].bound < designs[0].bound


def test_the_bound_falls_as_the_integer_program_goes_on():
    designs = stopped_everywhere(draws.wyner(1, 40), 4e-4 * np.arange(1, 100), snr_db=25)
    bounds = np.unique([design.bound for design in designs])
    assert len(bounds) >= 4
    assert bounds[0] == pytest.approx(total(designs[-1]), abs=1e-6)


@pytest.mark.parametrize("sources", [3, 7])
@pytest.mark.parametrize("scheme", ["proposed", "local", "round", "df", "lll"])
def test_the_other_schemes(scheme, sources, rng):
    H = 2 * gaussian(rng, (sources, sources))
    designs = stopped_everywhere(H, snr_db=15, scheme=scheme)
    for design in designs:
        assert total(designs[-1]) <= design.bound + 1e-6 < np.inf
        assert oracle.rank(design.matrix) == sources
        for m, row, rate in zip(design.relays, design.matrix, design.relay_rates, strict=True):
            assert rate <= oracle.exact_rate(H[m, None], row, 15) + 1e-9


@pytest.mark.parametrize(("sources", "scheme"), [(4, "optimal"), (12, "assigned")])
def test_what_is_always_quick_runs_to_its_end(sources, scheme, rng):
    H, options = gaussian(rng, (3, sources, sources)), {"snr_db": 20, "scheme": scheme}
    with counting_work(), deadline_in(1e-9):
        limited = best_sum(H, time_limit=1e-9, **options)
    assert limited.proved.all()
    assert_same(limited, best_sum(H, **options))


@pytest.mark.parametrize("workers", [1, 2])
def test_each_channel_of_a_batch_has_the_limit_and_its_own_bound(workers):
    hard, easy = draws.iid(1, 24, 24, 4), np.kron(np.eye(24), np.ones((4, 1)))
    with counting_work():
        both = best_sum([[hard], [easy]], snr_db=20, antennas=4, time_limit=0.05, workers=workers)
    assert not both.proved[0, 0]
    assert both.proved[1, 0] or workers > 1  # Threads share the count of work.
    assert total(both)[1, 0] == pytest.approx(12 * np.log2(401))
    assert total(both)[0, 0] < both.bound[0, 0] < 1.5 * total(both)[0, 0] or workers > 1


def test_the_bound_is_finite_past_the_size_of_the_sum_capacity():
    H = draws.wyner(1, 300)
    with counting_work():
        design = best_sum(H, snr_db=25, time_limit=1e-9)
    assert not design.proved
    assert best_assignment(H.toarray(), 25) - 1e-6 <= total(design)
    assert 540.888 < design.bound < np.inf  # The search without a limit finds that sum.


def test_an_empty_batch():
    assert best_sum(np.zeros((0, 6, 6)), snr_db=10, time_limit=1).bound.shape == (0,)


def test_a_deadline_around_a_call_without_a_limit_gives_no_result():
    H, options = NETWORKS["integers"]
    with counting_work(), deadline_in(1e-3), pytest.raises(OutOfTime):
        best_sum(H, **options)


def test_a_program_that_does_not_fit_is_an_error_or_under_a_limit_the_end(monkeypatch):
    H, options = NETWORKS["integers"]
    best = total(best_sum(H, **options))
    monkeypatch.setattr(optimum, "_BYTES_A_TERM", int(machine.memory() / 100))
    with pytest.raises(MemoryError, match="the program for the best sum"):
        best_sum(H, **options)
    design = best_sum(H, time_limit=1e6, **options)
    assert not design.proved
    assert total(design) <= best <= design.bound
