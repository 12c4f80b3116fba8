import pickle
import tracemalloc
from dataclasses import FrozenInstanceError, replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from cfnc.models import CellFree, Wyner
from cfnc.models._text import as_text, from_text

PLAIN = CellFree(shadowing_db=0, fading=None)


def decibels(H):
    return 20 * np.log10(abs(H))


def ground_distance(H):
    """The lengths of the links, from gains of path loss alone."""
    return np.sqrt(10 ** ((-30.5 - decibels(H)) / 18.35) - 100)


def test_places_are_uniform_on_a_wrapped_square(rng):
    lengths = ground_distance(PLAIN(rng, (4000, 9, 2)))
    expected = np.hypot(*rng.uniform(0, 150, (2, 50_000)))  # The side is 300 m.
    assert stats.ks_2samp(lengths[:, 4, 1], expected).pvalue > 1e-3
    assert lengths.max() <= 150 * 2**0.5
    # The links of a draw join the same places, so each is within the sum of three others.
    assert (lengths[:, 0, 0] <= lengths[:, 0, 1] + lengths[:, 1, 1] + lengths[:, 1, 0] + 1e-6).all()


def test_height_loss_and_exponent(rng):
    model = replace(PLAIN, spacing=1e-9, height=20, loss_db=12, exponent=2.5)
    np.testing.assert_allclose(decibels(model(rng, (2, 3, 2))), -12 - 25 * np.log10(20))


@pytest.mark.parametrize("radius", [None, 1e4])
def test_antennas_share_the_shadowing_and_fade_apart(rng, radius):
    def draw(**parameters):
        model = CellFree(antennas=2, exponent=0, loss_db=0, radius=radius, **parameters)
        (H,) = model(rng, (1, 200, 40))
        H = H if radius is None else H.toarray()
        return H[0::2].ravel(), H[1::2].ravel()

    first, second = draw(shadowing_db=6, fading=None)
    assert np.array_equal(first, second)
    assert stats.kstest(decibels(first) / 6, "norm").pvalue > 1e-3
    first, second = draw(shadowing_db=0)
    assert stats.kstest(abs(first) ** 2, "expon").pvalue > 1e-3
    assert max(abs(np.mean(first * second.conj())), abs(np.mean(first**2))) < 0.06
    first, _ = draw(shadowing_db=0, fading="normal")
    assert stats.kstest(first, "norm").pvalue > 1e-3


def test_a_radius_keeps_the_near_links(rng):
    draws = replace(PLAIN, radius=250)(rng, (30, 100, 40))
    assert {(H.format, H.shape) for H in draws} == {("csr", (100, 40))}
    lengths = ground_distance(np.concatenate([H.data for H in draws]))
    assert lengths.max() <= 250 + 1e-9
    assert len(lengths) / (30 * 4000) == pytest.approx(np.pi * 0.25**2, rel=0.02)
    assert stats.kstest((lengths / 250) ** 2, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("model", [CellFree(radius=200), Wyner(sparse=True)], ids=repr)
def test_sparse_memory_follows_the_links(rng, model):
    model(rng, (1, 3, 3))
    tracemalloc.start()
    (H,) = model(rng, (1, 10_000, 10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * H.nnz < 0.02 * 16 * 10_000**2


@pytest.mark.parametrize(
    ("radius", "exponent"), [(120, 3.67), (500, 3.67), (640, 3.67), (300, 2), (550, 1)]
)
def test_dropped_power_is_the_integral_beyond_the_radius(radius, exponent):
    def ring(r):
        inside = 2 * np.pi - (8 * np.arccos(500 / r) if r > 500 else 0)
        return inside * r * 10**-3.05 * (r * r + 100) ** (-exponent / 2)

    integral = sum(
        integrate.quad(ring, a, b, epsabs=0)[0]
        for a, b in [(min(radius, 500), 500), (max(radius, 500), 500 * 2**0.5)]
    )
    dropped = 40 / 1e6 * stats.lognorm(0.4 * np.log(10)).mean() * integral
    power = 10 ** (np.array([60, 114, 150]) / 10)
    model = CellFree(radius=radius, exponent=exponent)
    found = model.effective_snr_db([60, 114, 150], sources=40, relays=100)
    np.testing.assert_allclose(found, 10 * np.log10(power / (1 + power * dropped)), rtol=1e-9)


def test_dropped_power_is_what_the_dense_model_has_more(rng):
    model = CellFree(height=100, radius=200)
    dense = np.sum(abs(replace(model, radius=None)(rng, (300, 49, 20))) ** 2)
    near = sum(np.sum(abs(H.data) ** 2) for H in model(rng, (300, 49, 20)))
    dropped = 10 ** (-model.effective_snr_db(1000, sources=20, relays=49) / 10)
    assert (dense - near) / (300 * 49) == pytest.approx(dropped, rel=0.15)


@pytest.mark.parametrize("radius", [None, 708])
def test_nothing_dropped_leaves_the_snr(radius):
    assert CellFree(radius=radius).effective_snr_db(113.7, sources=40, relays=100) == 113.7


@pytest.mark.parametrize("cells", [1, 2, 3, 6])
def test_wyner_ring(rng, cells):
    eye = np.eye(cells)
    ring = eye + 0.3 * (np.roll(eye, 1, axis=1) + np.roll(eye, -1, axis=1))
    H = Wyner(antennas=2, gain=0.3, fading=None)(rng, (2, 2 * cells, cells))
    np.testing.assert_allclose(H, [np.repeat(ring, 2, axis=0)] * 2)


@pytest.mark.parametrize("fading", ["rayleigh", "normal"])
def test_wyner_fades_each_gain_and_is_the_same_when_sparse(fading):
    model = Wyner(antennas=2, fading=fading)
    H = model(np.random.default_rng(1), (4000, 8, 4))
    assert H.dtype == (complex if fading == "rayleigh" else float)
    heard = H[:, :2].reshape(4000, 8)
    expected = np.diag([1, 0.49, 0, 0.49] * 2)
    np.testing.assert_allclose(heard.T @ heard.conj() / 4000, expected, atol=0.07)
    sparse = replace(model, sparse=True)(np.random.default_rng(1), (3, 8, 4))
    assert np.array_equal([draw.toarray() for draw in sparse], H[:3])


@pytest.mark.parametrize(
    "model",
    [
        CellFree(antennas=3, radius=0.1 + 0.2, loss_db=-1e22),
        CellFree(side=0.5, placement="grid"),
        Wyner(fading=None, sparse=1),
    ],
)
def test_a_model_is_a_frozen_value(model):
    assert pickle.loads(pickle.dumps(model)) == from_text(as_text(model)) == model
    with pytest.raises(FrozenInstanceError):
        model.antennas = 2


def test_a_model_from_the_command_line():
    found = from_text("Cell-Free: shadowing-db=8, radius=5e2,fading=none,", antennas=4)
    assert found == CellFree(antennas=4, shadowing_db=8, radius=500, fading=None)
    assert from_text("wyner") == Wyner()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cellfree", "one of 'cell-free', 'wyner', not 'cellfree'"),
        ("cell-free:shadow=8", "'shadowing_db', .*, not 'shadow'"),
        ("wyner:gain", "gain has no value"),
        ("wyner:gain=0,5", "not '5'"),
        ("wyner:gain=1,gain=2", "twice"),
        ("wyner:gain=-1", "gain must be at least 0"),
        ("wyner:gain=none", "gain must be a number"),
        ("wyner:sparse=2", "True or False"),
        ("wyner:fading=rician", "'rayleigh', 'normal', not 'rician'"),
        ("wyner:antennas=1.5", "antennas must be an integer"),
        ("cell-free:radius=500m", "radius must be a number, not '500m'"),
        ("cell-free:radius=0", "radius must be above 0"),
        ("cell-free:spacing=nan", "finite"),
        ("cell-free:side=500,spacing=50", "give only one"),
        ("cell-free:side=0", "side must be above 0"),
        ("cell-free:placement=hexagonal", "placement must be one of"),
    ],
)
def test_a_bad_model_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        from_text(text)


def test_misspelt_names_in_python_list_the_right_ones():
    with pytest.raises(TypeError, match=r"no parameter 'shadow', only .*shadowing_db"):
        CellFree(shadow=8)


@pytest.mark.parametrize(
    ("model", "shape", "message"),
    [
        (CellFree(), (4, 4), r"shape must be \(draws"),
        (CellFree(antennas=3), (1, 4, 2), "4 rows do not divide"),
        (CellFree(), (1, 10**7, 10**7), "memory"),
        (CellFree(radius=1e6), (1, 10**7, 10**7), "memory"),
        (Wyner(), (1, 10**7, 10**7), "memory"),
        (Wyner(), (1, 5, 4), "as many relays as sources"),
        (CellFree(placement="grid"), (1, 40, 4), "square number of relays, such as 36 or 49"),
    ],
)
def test_a_bad_call_is_named(rng, model, shape, message):
    with pytest.raises(ValueError, match=message):
        model(rng, shape)
    with pytest.raises(ValueError, match="rng must be a generator"):
        model(1, shape)


def test_draws_are_those_of_the_release_before_positions_were_kept():
    stored = pickle.loads((Path(__file__).parent / "study/stored/version-2.pickle").read_bytes())
    dense = CellFree(antennas=2)(np.random.default_rng(5), (2, 6, 2))
    (sparse,) = CellFree(radius=120)(np.random.default_rng(5), (1, 9, 3))
    # Another processor's exponential may round otherwise.
    np.testing.assert_allclose(dense, stored["dense"], rtol=1e-13)
    np.testing.assert_allclose(sparse.toarray(), stored["sparse"], rtol=1e-13)


@pytest.mark.parametrize("radius", [None, 130])
@pytest.mark.parametrize("options", [{}, {"side": 700}, {"placement": "grid", "spacing": 80}])
def test_a_deployment_has_the_places_of_the_models_draw(radius, options):
    def dense(H):
        return H.toarray() if radius else H

    model = CellFree(antennas=2, radius=radius, **options)
    site = model.deploy(np.random.default_rng(3), sources=7, relays=16)
    assert np.array_equal(dense(site.H), dense(model(np.random.default_rng(3), (1, 32, 7))[0]))
    assert site.side == options.get("side", 4 * model.spacing)

    plain = replace(model, antennas=1, shadowing_db=0, fading=None)
    site = pickle.loads(pickle.dumps(plain.deploy(np.random.default_rng(3), sources=7, relays=16)))
    images = site.side * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
    apart = site.relay_positions[:, None, None] - site.source_positions[:, None] + images
    lengths, H = np.linalg.norm(apart, axis=-1).min(axis=-1), dense(site.H)
    assert np.array_equal(H != 0, lengths <= (radius or np.inf))
    np.testing.assert_allclose(ground_distance(H[H != 0]), lengths[H != 0])


@pytest.mark.parametrize("radius", [None, 150])
def test_a_deployment_has_the_amplitudes_without_the_fading(radius):
    model = CellFree(antennas=3, radius=radius)
    site, unfaded = (
        one.deploy(np.random.default_rng(5), sources=7, relays=16)
        for one in (model, replace(model, antennas=1, fading=None))
    )
    assert type(site.large_scale) is type(site.H)
    assert site.large_scale.shape == (16, 7)
    assert abs(site.large_scale - unfaded.H).max() == 0 < unfaded.H.max()


def test_a_grid_fills_the_square_evenly(rng):
    site = CellFree(side=600, placement="grid").deploy(rng, sources=2, relays=9)
    centres = [[x, y] for y in (100, 300, 500) for x in (100, 300, 500)]
    assert site.relay_positions.tolist() == centres


def test_a_side_is_the_spacing_that_gives_the_same_square():
    fixed, spaced = CellFree(side=1000, radius=200), CellFree(spacing=200, radius=200)
    draws = (model(np.random.default_rng(1), (1, 25, 9))[0].toarray() for model in (fixed, spaced))
    assert np.array_equal(*draws)
    size = {"sources": 9, "relays": 25}
    assert fixed.effective_snr_db(114, **size) == spaced.effective_snr_db(114, **size) < 114
