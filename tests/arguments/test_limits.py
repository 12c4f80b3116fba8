"""The limits in docs/limits.md hold at their values and are refused past them, in capped memory."""

import math

import numpy as np
import oracle
import pytest
from channels import gaussian
from processes import MEMORY_IS_MEASURABLE, memory_cap
from scipy.sparse import csr_array

import cfnc

MILLION = 10**6
SOURCES = [(8192, None, 1), (1024, "gaussian", 1), (1024, "eisenstein", 1)]
SOURCES += [(500, None, 2), (200, "gaussian", 2), (200, "eisenstein", 2)]


@pytest.fixture(autouse=True)
def _capped():
    with memory_cap(2500):
        yield


@pytest.mark.parametrize(("sources", "ring", "antennas"), SOURCES)
def test_many_sources_at_a_relay(sources, ring, antennas, rng):
    R = gaussian(rng, (antennas, sources), ring)
    h = R if antennas > 1 else R[0]
    found = cfnc.candidates(h, snr_db=10, t_max=3, ring=ring, antennas=antennas)
    exact = [oracle.exact_rate(R, a, 10, ring) for a in found.vectors]
    np.testing.assert_allclose(found.rates, exact, rtol=1e-9)
    strongest = np.eye(1, sources, np.argmax((abs(R) ** 2).sum(axis=0)), int)[0]
    assert found.rates[0] >= oracle.exact_rate(R, strongest, 10, ring) * (1 - 1e-9)


@pytest.mark.parametrize(("ring", "antennas"), [(None, 1), ("eisenstein", 2)])
def test_the_most_sources_in_a_network(ring, antennas):
    # Each relay hears one source alone, so the rate is that of a single link.
    places = (np.arange(0, antennas * 2**21, antennas), np.arange(2**21)[::-1])
    H = csr_array((np.ones(2**21), places), (antennas * 2**21, 2**21))
    rate = cfnc.system_rate(H, snr_db=10, ring=ring, antennas=antennas)
    assert rate == pytest.approx(math.log2(11) / (1 if ring else 2))


def test_one_source_too_many():
    h = np.zeros(2**21 + 1)
    for call in (
        lambda: cfnc.design(csr_array((len(h), len(h))), snr_db=10),
        lambda: cfnc.system_rate(h[None], snr_db=10, equations=len(h)),
        lambda: cfnc.candidates(h, t_max=1, snr_db=10),
        lambda: cfnc.gram_matrix(h, snr_db=10),
        lambda: cfnc.computation_rate(h, h, snr_db=10),
        lambda: cfnc.central_rates(h[None], snr_db=10),
    ):
        with pytest.raises(ValueError, match=f"limit of {2**21}"):
            call()


def test_the_most_antennas():
    H, rate = np.ones((2**14 + 1, 1)), math.log2(1 + 2**14) / 2
    assert cfnc.system_rate(H[1:], snr_db=0, antennas=2**14) == pytest.approx(rate)
    for receiver in ("zf", "if"):
        assert cfnc.central_rates(H[1:], snr_db=0, receiver=receiver) == pytest.approx([rate])
    with pytest.raises(ValueError, match=f"limit of {2**14}"):
        cfnc.system_rate(H, snr_db=0, antennas=len(H))
    with pytest.raises(ValueError, match=f"limit of {2**14}"):
        cfnc.central_rates(H, snr_db=0)


def test_the_most_rows():
    def last_row_alone(rows):
        return csr_array(([1.0], ([rows - 1], [0])), (rows, 1))

    assert cfnc.system_rate(last_row_alone(2**24), snr_db=0, antennas=16) == pytest.approx(0.5)
    with pytest.raises(ValueError, match=f"limit of {2**24}"):
        cfnc.system_rate(last_row_alone(2**24 + 1), snr_db=0)


@pytest.mark.parametrize(
    ("scheme", "ring", "sources"),
    [
        ("optimal", None, 256),
        ("optimal", "gaussian", 256),
        ("lll", "gaussian", 256),
        ("df", None, 256),
    ],
)
def test_the_most_sources_at_one_receiver(scheme, ring, sources):
    options = {"snr_db": 10, "scheme": scheme, "ring": ring}
    rate = cfnc.integer_forcing(np.eye(sources), **options).rate
    assert rate == pytest.approx(math.log2(11) / (1 if ring else 2))
    with pytest.raises(ValueError, match=f"limit of {sources}"):
        cfnc.integer_forcing(np.eye(sources + 1), **options)


def test_the_dimension_of_a_gram_matrix():
    A64 = np.eye(64, dtype=int) + 1  # a root lattice, with n(n + 1)/2 pairs of roots
    assert cfnc.short_vectors(A64, bound=2).norms.tolist() == [2] * (64 * 65 // 2)
    with pytest.raises(ValueError, match="limit of 64"):
        cfnc.short_vectors(np.eye(65), bound=1)


@pytest.mark.parametrize("ring", [None, "gaussian"])
@pytest.mark.parametrize("scale_db", [-2000, 0, 2000])
def test_the_received_snr_at_any_scale(scale_db, ring, rng):
    H = gaussian(rng, (3, 3), ring)
    H /= np.linalg.norm(H, axis=1, keepdims=True)
    scaled = H * 2.0 ** round(scale_db / 6)
    shift = 20 * math.log10(2) * round(scale_db / 6)
    best = cfnc.design(scaled, snr_db=139.99 - shift)
    exact = [oracle.exact_rate(h, a, 139.99, ring) for h, a in zip(H, best.matrix, strict=True)]
    np.testing.assert_allclose(best.relay_rates, exact, rtol=1e-9)
    assert oracle.rank(best.matrix, ring) == 3
    with pytest.raises(ValueError, match=r"limit of 140 dB.*must be amplitudes"):
        cfnc.design(scaled, snr_db=140.01 - shift)


@pytest.mark.parametrize("snr_db", [-300, -3000, -1e6, -1e300])
def test_the_snr_has_no_lower_limit(snr_db):
    best = cfnc.design(np.eye(2), snr_db=snr_db)
    assert best.full_rank
    assert best.rate == pytest.approx(10 ** (snr_db / 10) / math.log(4), rel=1e-9, abs=0)


def test_the_longest_list():
    multiples = cfnc.candidates([1], snr_db=10, t_max=MILLION).vectors
    assert (multiples[:, 0] == np.arange(1, MILLION + 1)).all()
    for call in (cfnc.candidates, cfnc.design, cfnc.system_rate):
        with pytest.raises(ValueError, match=f"limit of {MILLION}"):
            call([[1]], snr_db=10, t_max=MILLION + 1)


def test_the_longest_list_of_ones_own():
    def own(length):
        return [cfnc.Candidates(np.ones((length, 1), int), np.linspace(2, 1, length))]

    assert cfnc.select(own(MILLION)).rate == 2
    with pytest.raises(ValueError, match=f"limit of {MILLION}"):
        cfnc.select(own(MILLION + 1))


@pytest.mark.parametrize("options", [{"count": MILLION}, {"bound": MILLION**2}])
def test_the_most_short_vectors(options):
    assert (cfnc.short_vectors([[1]], **options).norms == np.arange(1, MILLION + 1) ** 2).all()


@pytest.mark.parametrize(
    ("G", "options"),
    [
        ([[1]], {"count": MILLION + 1}),
        ([[1]], {"bound": (MILLION + 1) ** 2}),
        (np.eye(3), {"bound": 1e300}),
    ],
)
def test_too_many_short_vectors(G, options):
    with pytest.raises(ValueError, match=f"limit of {MILLION}"):
        cfnc.short_vectors(G, **options)


def test_the_largest_prime():
    p = 2**31 - 1
    lists = [cfnc.Candidates([[1, 1]], [3]), cfnc.Candidates([[1, p + 1], [1, p]], [2, 1])]
    assert cfnc.select(lists, p=p).rate == 1
    assert cfnc.select(lists).rate == 2
    for call in (lambda p: cfnc.select(lists, p=p), lambda p: cfnc.design([[1]], snr_db=0, p=p)):
        with pytest.raises(ValueError, match=f"limit of {p}"):
            call(2**31 + 11)  # the next prime


@pytest.mark.skipif(not MEMORY_IS_MEASURABLE, reason="needs a cap on memory")
@pytest.mark.parametrize(
    "call",
    [
        lambda: cfnc.candidates(np.ones(8192), snr_db=0, t_max=MILLION),
        lambda: cfnc.design(np.ones((100, 100)), snr_db=np.zeros(MILLION)),
        lambda: cfnc.design(np.ones((1000, 1000)), snr_db=0, t_max=MILLION),
        lambda: cfnc.system_rate(np.ones((10**5, 1, 1, 1)), snr_db=np.zeros(10**5)),
        lambda: cfnc.gram_matrix(np.ones((100, 8192)), snr_db=0),
        lambda: cfnc.computation_rate(np.ones((10**5, 1, 2)), np.ones((10**5, 2)), snr_db=0),
        lambda: cfnc.design(np.broadcast_to(np.eye(2), (10**13, 2, 2)), snr_db=0),
        lambda: cfnc.system_rate([[1]], snr_db=range(10**13)),
        lambda: cfnc.evaluate(np.eye(1000), np.eye(1000), snr_db=np.zeros(10**6)),
        lambda: cfnc.gram_matrix(np.ones((10**4, 1)), snr_db=np.zeros(10**5), antennas=10**4),
        lambda: cfnc.link.channel(np.ones((10**6, 1)), np.ones((1, 10**6))),
        lambda: cfnc.link.combine(np.ones((10**6, 1)), np.ones((1, 10**6)), p=5),
        lambda: cfnc.models.CellFree(radius=1)(np.random.default_rng(0), (1, 4, 10**12)),
    ],
)
def test_a_result_too_large_for_memory_is_refused_first(call):
    with pytest.raises(ValueError, match="GiB of memory") as refusal:
        call()
    assert isinstance(refusal.value, MemoryError)


@pytest.mark.parametrize("shape", [(0, 2), (3, 0, 2)])
def test_a_network_without_relays(shape):
    for call in (cfnc.design, cfnc.system_rate):
        with pytest.raises(ValueError, match="fewer relays"):
            call(np.ones(shape), snr_db=0)
