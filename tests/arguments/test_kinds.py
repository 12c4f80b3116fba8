"""Numbers and arrays of other types and libraries give what plain ones give, or an error."""

from collections import deque
from decimal import Decimal
from fractions import Fraction

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from fakes import Index
from numpy.testing import assert_array_equal

import cfnc

H = np.array([[3, 1, 2], [1, 4, 1], [2, 2, 5]])
MASKED = np.ma.masked_equal(H, 4)


class Variable:
    """Like a variable of a netCDF file, which is read on demand and may have gaps."""

    def __array__(self, dtype=None, copy=None):
        return MASKED


def each(kind, array):
    return np.frompyfunc(kind, 1, 1)(np.array(array, object)).tolist()


CALLS = {
    "design": lambda n, a: (
        cfnc.design(a(H), snr_db=n(20), t_max=n(200), p=n(251), antennas=n(1), workers=n(2)).matrix
    ),
    "system_rate": lambda n, a: cfnc.system_rate(a(H), snr_db=a([0, 100])),
    "candidates": lambda n, a: cfnc.candidates(a(H), snr_db=n(9), t_max=n(255)).vectors,
    "rate": lambda n, a: cfnc.computation_rate(H, a([255, 1, 0]), snr_db=0, beta=n(1)),
    "scaling": lambda n, a: cfnc.mmse_coefficient(H, a([255, 1, 0]), snr_db=n(3)),
    "over a ring": lambda n, a: cfnc.mmse_coefficient(1j * H, a([255, 1, 0]), snr_db=3),
    "select": lambda n, a: (
        cfnc.select([cfnc.Candidates(a(H), a([3, 2, 1]))] * 3, p=n(5)).relay_rates
    ),
    "reference": lambda n, a: (
        cfnc.reference.select([cfnc.Candidates(a(H), [3, 2, 1])] * 3, p=n(5)).matrix
    ),
    "sweep": lambda n, a: (
        cfnc.sweep(sources=n(2), relays=n(200), snr_db=a([0, 9]), draws=n(9), seed=n(1)).table
    ),
    "link": lambda n, a: (
        cfnc.simulate_link(a(H), snr_db=n(30), rate=n(1), n=n(16), blocks=n(2), rng=n(1)).power
    ),
    "short_vectors": lambda n, a: cfnc.short_vectors(a(H @ H.T), bound=n(99), count=n(9)).norms,
}


@pytest.mark.parametrize("kind", [np.uint8, np.uint16, np.uint32, np.uint64, Index])
@pytest.mark.parametrize("name", CALLS)
def test_integers_of_any_type(name, kind):
    right = CALLS[name](int, np.array)
    assert_array_equal(CALLS[name](kind, lambda array: each(kind, array)), right, strict=True)


def test_an_integer_that_changes_is_read_again():
    lists = [cfnc.Candidates([[1, 1]], [1]), cfnc.Candidates([[1, 4]], [1])]
    p, antennas = Index(5), Index(1)
    assert cfnc.select(lists, p=p).full_rank
    assert cfnc.design(np.eye(4, 2), snr_db=0, antennas=antennas).bottleneck.shape == (4,)
    p.value, antennas.value = 3, 2
    assert not cfnc.select(lists, p=p).full_rank
    assert cfnc.design(np.eye(4, 2), snr_db=0, antennas=antennas).bottleneck.shape == (2,)


@pytest.mark.parametrize(
    "entry", [1 - Fraction(1, 10**30), Decimal("2.99999999999999999999"), Fraction(2**61 + 1, 2)]
)
def test_a_coefficient_that_is_nearly_whole_is_refused(entry):
    with pytest.raises(ValueError, match=r"a\[1\] .* must be an integer"):
        cfnc.computation_rate([1, 2], [1, entry], snr_db=10)


@pytest.mark.parametrize("tiny", [Fraction(1, 10**400), Decimal("1e-400")])
def test_exact_gains_are_not_rounded_to_nothing(tiny):
    with pytest.raises(ValueError, match="beyond the range of float64"):
        cfnc.system_rate([[tiny]], snr_db=8010)


@pytest.mark.parametrize(
    "gains",
    [
        da.from_array(MASKED, chunks=1, asarray=False),
        da.concatenate([da.from_array(H[:1]), da.ma.masked_equal(da.from_array(H[1:]), 4)]),
        list(da.ma.masked_equal(da.from_array(H), 4)),
        deque(MASKED),
        Variable(),
    ],
    ids=["chunks", "one chunk", "lazy rows", "deque", "on demand"],
)
def test_a_mask_is_seen_behind_any_wrapper(gains):
    with pytest.raises(ValueError, match="H has masked entries"):
        cfnc.system_rate(gains, snr_db=10)


class Quantity:
    """As Pint's, which has Dask's interface whatever its magnitude is."""

    magnitude = units = None

    def __init__(self, magnitude, units):
        self.magnitude, self.units = magnitude, units

    def __array__(self, dtype=None, copy=None):
        raise AssertionError("Pint warns that the unit is stripped")

    def __dask_graph__(self):
        return None


def test_a_quantity_in_our_own_unit_is_its_magnitude():
    found = cfnc.system_rate(Quantity(H, "dimensionless"), snr_db=[3, Quantity(9, "decibel")])
    assert_array_equal(found, cfnc.system_rate(H, snr_db=[3, 9]))


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("H", lambda: cfnc.design(Quantity(H, "decibel"), snr_db=10)),
        ("snr_db", lambda: cfnc.design(H, snr_db=Quantity(100, "dimensionless"))),
        ("backhaul", lambda: cfnc.design(H, snr_db=0, backhaul=[1, 2, Quantity(1, "byte")])),
        ("spacing", lambda: cfnc.models.CellFree(spacing=Quantity(0.1, "kilometer"))),
    ],
)
def test_any_other_unit_is_refused_and_never_stripped(name, call):
    with pytest.raises(ValueError, match=f"{name} is a quantity with the unit"):
        call()


@pytest.mark.parametrize("backhaul", [None, 2, [[1], [2]]])
@pytest.mark.parametrize("call", [cfnc.system_rate, cfnc.central_rates, cfnc.power_control])
def test_a_lazy_array_is_computed_once(call, backhaul):
    calls = []
    lazy = da.from_array(H).map_blocks(lambda block: calls.append(1) or block, meta=H)
    found = call(da.ma.masked_less(lazy, 0), snr_db=10, backhaul=backhaul)
    assert_array_equal(found, call(H, snr_db=10, backhaul=backhaul))
    assert calls == [1]


@pytest.mark.parametrize("form", [scipy.sparse.csr_array, scipy.sparse.dok_matrix])
def test_sparse_input_is_refused_by_name(form):
    for call, name in [
        (lambda: cfnc.candidates(form(H), snr_db=10, t_max=1), "h"),
        (lambda: cfnc.gram_matrix([form(H), form(H)], snr_db=10), "h"),
        (lambda: cfnc.computation_rate(H, form(H), snr_db=10), "a"),
        (lambda: cfnc.short_vectors(form(H), count=1), "G"),
    ]:
        with pytest.raises(ValueError, match=f"{name} is a SciPy sparse matrix"):
            call()


@pytest.mark.parametrize("name", ["bfloat16", "float8_e4m3fn", "float8_e4m3fnuz", "int4"])
def test_the_small_types_of_machine_learning(name):
    kind = getattr(pytest.importorskip("ml_dtypes"), name)
    expected = cfnc.design(H, snr_db=6)
    for gains in (H.astype(kind), [list(row) for row in H.astype(kind)]):
        assert_array_equal(cfnc.design(gains, snr_db=kind(6)).relay_rates, expected.relay_rates)
    rates = cfnc.computation_rate(H, expected.matrix.astype(kind), snr_db=6)
    np.testing.assert_allclose(rates, expected.relay_rates)
    assert cfnc.short_vectors(np.diag([2, 3]).astype(kind), count=1).norms.tolist() == [2]


@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
def test_a_true_link_that_is_listed_twice_has_the_gain_one(form):
    values, indices = np.array([True, True, True, False, True, True]), [0, 0, 1, 2, 1, 2]
    places = ([0, 0, 0, 1, 1, 2], indices)
    parts = (values, places) if form == "coo" else (values, indices, [0, 3, 5, 6])
    links = getattr(scipy.sparse, f"{form}_array")(parts, (3, 3))
    found, expected = (cfnc.design(gains, snr_db=20) for gains in (links, links.toarray()))
    assert_array_equal(found.relay_rates, expected.relay_rates)
    assert len(links.data) == 6
