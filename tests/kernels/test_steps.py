"""The pool, the basis and the exchange search, step by step, against exact ranks."""

import itertools
import pathlib
import pkgutil

import numpy as np
import oracle
import pytest
from channels import MODELS
from Cython.Build import cythonize
from setuptools import Distribution, Extension

from cfnc._arguments import rings
from cfnc._kernels import UnluckyPrime
from cfnc._kernels.core.paths import Path, Use, using

HERE = pathlib.Path(__file__).parent
ROOT = HERE.parents[1]


def field_for(ring, p):
    return rings.over_field(p, ring, lambda field: field)


@pytest.fixture(scope="session")
def stepper(tmp_path_factory):
    """Compiles stepper.pyx against the checkout's declarations, and gives a maker of steppers."""
    folder = str(tmp_path_factory.mktemp("stepper"))
    extension = Extension(
        "stepper",
        [str(HERE / "stepper.pyx")],
        include_dirs=[str(ROOT / "cfnc/_kernels/core")],
        extra_compile_args=["-O0", "-g0"],
    )
    modules = cythonize(extension, build_dir=folder, include_path=[str(ROOT)], quiet=True)
    build = Distribution({"ext_modules": modules}).get_command_obj("build_ext")
    build.build_lib = build.build_temp = folder
    build.ensure_finalized()
    build.run()
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        make = pkgutil.resolve_name("stepper:Stepper")
    return lambda relays, sources, quota=1, ring=None, p=None, field=None: make(
        relays, sources, quota, rings.CODES[ring], field or field_for(ring, p)
    )


def entries(vector, ring):
    return np.ravel(oracle.pairs(vector, ring)) if ring else np.asarray(vector, int)


def random_vectors(rng, count, sources, ring, density):
    """None is zero, and no two are unit multiples of each other."""
    found = []
    while len(found) < count:
        x, y = rng.integers(-2, 3, (2, sources)) * (rng.random(sources) < density)
        vector = x + y * oracle.U[ring] if ring else x
        if vector.any() and oracle.is_listed(vector, ring):
            found += [] if any(np.array_equal(vector, other) for other in found) else [vector]
    return found


def test_the_pool_knows_an_equation_again(stepper):
    steps = stepper(2, 3)
    for number, (relay, vector) in enumerate(
        [(0, [1, -2, 0]), (0, [0, 0, 1]), (1, [1, -2, 0]), (1, [0, 0, 1]), (0, [1, 2, 0])]
    ):
        assert steps.find_or_add(relay, -1, vector) == number
    assert steps.find_or_add(0, -1 + 1e-15, [-1, 2, 0]) == 0
    assert steps.find_or_add(0, -1, [0, 0, -1]) == 1
    assert steps.find_or_add(1, -1, [0, 0, 1]) == 3
    assert steps.find_or_add(1, -1, [0, 0, 2]) == 5
    assert [steps.containing(source) for source in range(3)] == [[4, 2, 0], [4, 2, 0], [5, 3, 1]]
    assert steps.find_or_add(1, -1, [1, 0, 0]) == 6
    assert steps.containing(0) == [6, 4, 2, 0]


@pytest.mark.parametrize(("ring", "units"), [("gaussian", 4), ("eisenstein", 6)])
def test_the_pool_knows_every_unit_multiple(stepper, ring, units):
    steps, u = stepper(1, 2, ring=ring), oracle.U[ring]
    for number, vector in enumerate(np.array([[2 + u, -1], [2 + u, 1], [0, u], [0, 1 - u]])):
        for unit in np.exp(2j * np.pi * np.arange(units) / units):
            assert steps.find_or_add(0, -1, entries(unit * vector, ring)) == number


def test_a_longer_list_keeps_the_numbers_and_takes_in_the_unlisted(stepper):
    steps = stepper(1, 2)
    best_first = [(-5, [1, 1]), (-4, [1, 0]), (-3, [2, 1]), (-2, [0, 1])]
    steps.merge(0, best_first[:1])
    assert steps.find_or_add(0, -3, [-2, -1]) == 1
    assert steps.find_or_add(0, -1, [3, 1]) == 2
    assert (steps.listed(0), steps.within(0, 0), steps.within(0, -3)) == ([0], [0, 2, 1], [0, 1])
    for _ in range(2):
        steps.merge(0, best_first)
        assert (steps.listed(0), steps.within(0, 0)) == ([0, 3, 1, 4], [0, 3, 1, 4, 2])
    assert steps.within(0, -3.5) == [0, 3]


def test_a_basis_of_three_sources(stepper):
    steps = stepper(4, 3)
    vectors = [1, 1, 0], [0, 1, 1], [1, 0, -1], [1, 0, 1]
    a, b, difference, other = (steps.find_or_add(m, -1, v) for m, v in enumerate(vectors))
    assert steps.positions() == {~0, ~1, ~2}
    assert [steps.try_add(one) for one in (a, b, difference)] == [True, True, False]
    (free,) = steps.positions() - {a, b}
    assert steps.express([1, 0, -1]) == {a, b}
    assert steps.express([2, 2, 0]) == {a}
    assert np.abs(steps.functional(free)).tolist() == [1, 1, 1]
    steps.exchange(free, other)
    steps.exchange(a, difference)
    assert steps.positions() == {b, difference, other}
    assert steps.express([1, 0, 0]) == {difference, other}
    steps.remove(b)
    assert steps.positions() == {difference, other, ~1}
    steps.verify()


def test_the_basis_notices_a_wrong_step(stepper):
    steps = stepper(2, 2)
    a, b, twice = (steps.find_or_add(0, -1, vector) for vector in ([1, 1], [1, -1], [2, 2]))
    assert steps.try_add(a) and steps.try_add(b)  # noqa: PT018
    with pytest.raises(RuntimeError, match="too many"):
        steps.verify()
    with pytest.raises(RuntimeError, match="dependent"):
        steps.exchange(b, twice)


@pytest.mark.parametrize(("ring", "p"), [*MODELS, (None, 2**31 - 1)])
@pytest.mark.parametrize("etas", [Use.NEVER, Use.ALWAYS], ids=["elimination", "etas"])
@pytest.mark.parametrize("density", [0.3, 0.9])
def test_a_walk_of_exchanges(stepper, ring, p, etas, density, rng):
    """It is long enough for the dead rows and the etas to be cleared away several times."""
    sources, field, steps = 5, field_for(ring, p), stepper(1, 5, 5, ring, p)
    vectors = dict(enumerate(random_vectors(rng, 30, sources, ring, density)))
    for number, vector in vectors.items():
        assert steps.find_or_add(0, -1, entries(vector, ring)) == number
    vectors |= {~source: unit for source, unit in enumerate(np.eye(sources))}
    residues = {
        name: np.array([x + y * field.root for x, y in oracle.pairs(vector, ring)], object)
        for name, vector in vectors.items()
    }
    chosen, most_etas = set(), 0
    with using(Path.ETA_UPDATES, etas):
        for turn in range(70):
            positions, new = steps.positions(), rng.choice(sorted(set(range(30)) - chosen))
            assert len(positions) == sources
            assert {name for name in positions if name >= 0} == chosen
            circuit = {
                name
                for name in positions
                if oracle.rank([vectors[v] for v in positions - {name} | {new}], ring, p) == sources
            }
            assert steps.express(entries(vectors[new], ring)) == circuit
            for name in positions:
                values = np.array(steps.functional(name), object)
                assert {v for v in positions if values @ residues[v] % field.p} == {name}
            if turn % 25 == 24:
                steps.remove(old := min(chosen))
                chosen.remove(old)
            elif len(chosen) < sources and turn % 2:
                assert steps.try_add(new) == (not circuit <= chosen)
                chosen |= set() if circuit <= chosen else {new}
            elif circuit:
                old = rng.choice(sorted(circuit - chosen or circuit))
                steps.exchange(old, new)
                chosen = chosen - {old} | {new}
            steps.verify()
            most_etas = max(most_etas, steps.etas())
    assert (most_etas > 1) == (etas == Use.ALWAYS)


@pytest.fixture
def chain(stepper):
    """Source 2 needs relay 1, whose row then needs relay 0 or, at a higher cost, relay 2."""
    steps = stepper(3, 3)
    steps.merge(0, [(-9, [1, 0, 0]), (-6, [1, 1, 0])])  # equations 0 and 1
    steps.merge(1, [(-8, [0, 1, 0]), (-7, [0, 1, 1])])  # 2 and 3
    steps.merge(2, [(-5, [1, 0, 0]), (-3, [0, 1, 0]), (-1, [0, 0, 1])])  # 4, 5 and 6
    assert [steps.try_add(one) for one in (0, 2, 4)] == [True, True, False]
    return steps


def test_a_search_takes_the_longer_path_that_costs_less(chain):
    assert chain.search(~2, -8, 0) == [4, 1, 3]
    assert (chain.floor(), chain.reached()) == (-5, [1, 0])
    chain.augment()
    assert chain.positions() == {1, 3, 4}
    chain.verify()


def test_only_a_path_through_the_present_basis_is_exchanged(chain):
    assert chain.search(~2, -8, -7) is None
    with pytest.raises(RuntimeError, match="out of turn"):
        chain.augment()
    assert chain.search(~2, -8, 0)
    chain.remove(0)
    with pytest.raises(RuntimeError, match="out of turn"):
        chain.augment()


def test_below_its_floor_a_search_takes_the_first_path(chain):
    assert chain.search(~2, -1, 0) == [6]
    assert (chain.floor(), chain.reached()) == (-1, [])


@pytest.mark.parametrize(("ceiling", "reached"), [(-7.5, []), (-7, [1]), (-5.5, [1, 0])])
def test_a_failed_search_has_reached_the_relays_that_hold_it_up(chain, ceiling, reached):
    assert chain.search(~2, -8, ceiling) is None
    assert chain.reached() == reached
    assert chain.positions() == {0, 2, ~2}


def test_a_failure_that_only_the_prime_causes_is_found_out(stepper):
    steps = stepper(2, 2, field=rings.stand_in(13, None))
    steps.try_add(steps.find_or_add(0, -1, [1, 2]))
    steps.find_or_add(1, -1, [7, 1])  # The determinant is -13.
    with pytest.raises(UnluckyPrime):
        steps.search(min(steps.positions()), -1, 0)


@pytest.mark.parametrize(("ring", "p"), MODELS)
def test_searches_end_at_the_least_floor(stepper, ring, p, paths, rng):
    """Each adds a row. The last floor is the least cost within which Rado's theorem gives L."""
    longest = 0
    for (relays, quota), _ in itertools.product([(4, 1), (5, 1), (2, 2)], range(8)):
        steps, costs = stepper(relays, 4, quota, ring, p), -1.0 - rng.integers(9, size=(relays, 3))
        lists = [random_vectors(rng, 3, 4, ring, 0.25) for _ in range(relays)]
        for m, t in np.ndindex(costs.shape):
            steps.find_or_add(m, costs[m, t], entries(lists[m][t], ring))
        floor, chosen = -np.inf, []
        while len(chosen) < 4 and (path := steps.search(min(steps.positions()), floor, 0)):
            assert steps.floor() == max(floor, *costs.flat[path])
            steps.augment()
            steps.verify()
            before, chosen = chosen, [name for name in steps.positions() if name >= 0]
            assert set(chosen) - set(before) == set(path)
            assert oracle.rank([lists[e // 3][e % 3] for e in chosen], ring, p) == len(before) + 1
            floor, longest = steps.floor(), max(longest, len(path))
        limit = floor - 0.5 if len(chosen) == 4 else 0
        cheaper = [
            list(itertools.compress(*pair)) for pair in zip(lists, costs < limit, strict=True)
        ]
        assert oracle.most_rows(cheaper, [quota] * relays, ring, p) < 4
    assert longest > 1
