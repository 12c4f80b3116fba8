"""What `power_control` promises on every draw: bounds, order, repeatability and refusals."""

import draws
import numpy as np
import pytest
from channels import awkward, gaussian
from powers import achieved
from scipy.sparse import csc_matrix, csr_array

from cfnc.power import RULES, power_control

SCHEMES = ["optimal", "assigned", "proposed", "local", "round", "df", "lll", "mmse"]


def check_the_order(H, rules, **options):
    """Returns the values under the last rule."""
    best = 0
    for rule in rules:
        amplitudes = power_control(H, rule=rule, **options)
        assert amplitudes.dtype == (complex if rule == "precoded" else float)
        assert (abs(amplitudes) <= 1).all()
        assert rule == "precoded" or (amplitudes >= 0).all()
        values = achieved(H, amplitudes, **options)
        assert rule == "fractional" or (values >= best).all()
        best = np.maximum(best, values)
    return best


@pytest.mark.parametrize("objective", ["common", "sum"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_order_of_the_rules(scheme, objective, rng):
    H = np.array([gaussian(rng, (3, 2), "gaussian"), *awkward(rng, (3, 2), "gaussian")], complex)
    H = np.concatenate([H, H * 10 ** rng.uniform(-4, 0, H.shape)])
    rules = RULES[:3] if scheme == "mmse" else RULES
    snr_db = rng.uniform(-10, 40, len(H))
    assert check_the_order(H, rules, snr_db=snr_db, scheme=scheme, objective=objective).any()


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((6, 6), {}),
        ((4, 4), {"p": 2}),
        ((6, 5), {"antennas": 2, "equations": 2}),
        ((4, 3), {"ring": "eisenstein", "p": 7}),
        ((5, 3), {"backhaul": [0, 0.7, 1.5, 3, np.inf]}),
        ((3, 3), {"backhaul": [1, 2, 5], "equations": 2}),
        ((3, 2), {"backhaul": [1, 2, 5], "ring": "gaussian"}),
        ((4, 3), {"backhaul": [0, 1, 2, 4], "objective": "sum"}),
        ((6, 5), {"objective": "sum", "snr_db": 5}),
    ],
)
def test_the_optimum_is_never_behind_single_sources(shape, options, rng):
    options = {"snr_db": 15} | options
    H = gaussian(rng, (4, *shape), options.get("ring"))
    rules = RULES if "ring" in options else RULES[:3]
    single = check_the_order(H, rules[:3], scheme="assigned", **options)
    assert (check_the_order(H, rules, scheme="optimal", **options) >= single).all()


@pytest.mark.parametrize("objective", ["common", "sum"])
@pytest.mark.parametrize("compression", ["separate", "wyner-ziv"])
def test_the_order_when_relays_compress(compression, objective, rng):
    options = {"antennas": 2, "backhaul": [0, 3, 1, np.inf], "compression": compression}
    H = gaussian(rng, (6, 8, 4), "gaussian")
    check_the_order(H, RULES[:3], snr_db=20, scheme="mmse", objective=objective, **options)


def test_the_fixed_rules():
    H = np.array([[16, 0, 0.6, 0], [0, 4j, 0.8, 0]])  # It has too few relays for a design.
    assert power_control(H, snr_db=0, rule="full").tolist() == [1, 1, 1, 1]
    for scale, snr_db in ((1, 0), (1e-200, 4000), (1e200, -4000)):
        for gains in (H * scale, csr_array(H * scale)):
            amplitudes = power_control(gains, snr_db=snr_db, rule="fractional")
            np.testing.assert_allclose(amplitudes, [0.25, 0.5, 1, 1], rtol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"rule": "fractional"},
        {},
        {"rule": "precoded"},
        {"scheme": "assigned"},
        {"objective": "sum"},
        {"backhaul": [[[1, 2, 3, 4]], [[2, 2, 2, 2]]]},
        {"scheme": "mmse"},
        {"scheme": "mmse", "objective": "sum", "backhaul": 3, "compression": "wyner-ziv"},
    ],
)
def test_no_dependence_on_workers_or_on_the_batch(options, rng):
    H, snr_db = gaussian(rng, (3, 4, 3), "gaussian"), np.array([[5], [15]])
    H[1, :, 0] = 0
    before = H.copy()
    together = power_control(H, snr_db=snr_db, **options)
    assert together.shape == (2, 3, 3)
    assert (before == H).all()
    assert (power_control(H, snr_db=snr_db, workers=3, **options) == together).all()
    assert power_control(H[:0], snr_db=snr_db, **options).shape == (2, 0, 3)
    for s, k in np.ndindex(2, 3):
        links = {"backhaul": options["backhaul"][s][0]} if list(options) == ["backhaul"] else {}
        alone = power_control(H[k], snr_db=snr_db[s, 0], workers=2, **options | links)
        assert (alone == together[s, k]).all()


def test_equal_links_and_fair_rates_need_no_powers_of_their_own(rng):
    H = gaussian(rng, (5, 4, 3))
    plain = power_control(H, snr_db=20)
    assert (power_control(H, snr_db=20, objective="fair") == plain).all()
    assert (power_control(H, snr_db=20, backhaul=[[[0]], [[1]], [[np.inf]]]) == plain).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"rule": "precoded"}, {"scheme": "mmse"}, {"backhaul": np.linspace(0.5, 4, 12)}],
)
def test_a_sparse_channel_gets_the_powers_of_its_dense_copy(options):
    H = draws.cell_free(1, 5, 12, antennas=2, radius=130).multiply([1, 1, 0, 1, 1])
    options = {"snr_db": [100, 110], "antennas": 2} | options
    dense = power_control(H.toarray(), **options)
    np.testing.assert_allclose(power_control(csc_matrix(H), **options), dense, atol=1e-9)
    assert (dense[:, 2] == 1).all()


def test_a_small_square_sparse_channel(rng):
    H, options = gaussian(rng, (6, 3), "gaussian"), {"snr_db": 20, "antennas": 2}
    np.testing.assert_allclose(power_control(csr_array(H), **options), power_control(H, **options))


@pytest.mark.parametrize("scheme", ["optimal", "assigned", "proposed", "mmse"])
def test_a_source_that_nobody_hears_is_left_out(scheme, rng):
    H = gaussian(rng, (4, 3))
    amplitudes = power_control(np.insert(H, 1, 0, axis=1), snr_db=20, scheme=scheme)
    assert (amplitudes == np.insert(power_control(H, snr_db=20, scheme=scheme), 1, 1)).all()
    for objective in ("common", "sum"):
        options = {"snr_db": 20, "scheme": scheme, "objective": objective}
        assert (power_control(0 * H, **options) == 1).all()
        assert power_control(H * [1, 0, 1], **options)[1] == 1
        assert power_control([[0.1]], **options).tolist() == [1]


def test_a_scheme_that_has_no_rate_at_any_powers_keeps_full_power():
    for objective in ("common", "sum"):
        options = {"snr_db": 20, "scheme": "round", "objective": objective}
        assert power_control([[0.1, 0.2], [0.3, 0.1]], **options).tolist() == [1, 1]


def test_df_keeps_its_relays_beside_an_unheard_source():
    H = np.array([[0, 1, 1], [0, 4, 0.1], [0, 2, 1]])
    amplitudes = power_control(H, snr_db=20, scheme="df")
    np.testing.assert_allclose(amplitudes[1:], power_control(H[1:, 1:], snr_db=20, scheme="df"))


def test_a_source_whose_relays_have_no_link_is_left_out():
    H, options = np.array([[1, 0, 0], [0, 5, 1], [0, 2, 1]]), {"snr_db": 20, "scheme": "mmse"}
    amplitudes = power_control(H, backhaul=[0, 2, 2], **options)
    np.testing.assert_allclose(amplitudes, [1, *power_control(H[1:, 1:], backhaul=2, **options)])


@pytest.mark.parametrize("scheme", ["optimal", "assigned", "mmse"])
def test_gains_at_any_scale_and_of_any_spread(scheme, rng):
    H = gaussian(rng, (3, 3)) * [1, 1e-3, 1e-9]
    rate = achieved(H, power_control(H, snr_db=120, scheme=scheme), scheme, snr_db=120)
    assert rate > 0
    for scale, snr_db in ((1e-200, 4120), (1e200, -3880)):
        amplitudes = power_control(H * scale, snr_db=snr_db, scheme=scheme)
        assert achieved(H, amplitudes, scheme, snr_db=120) == pytest.approx(rate, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rule": "best"}, "rule must be one of"),
        ({"rule": "precoded"}, "needs a ring"),
        ({"rule": "precoded", "ring": "gaussian", "scheme": "mmse"}, "schemes of design"),
        ({"scheme": "zf"}, "scheme must be one of .*'mmse'"),
        ({"objective": "mean"}, "objective must be one of"),
        ({"scheme": "mmse", "t_max": 3}, "t_max is for relays that decode"),
        ({"scheme": "mmse", "p": 3}, "p is for relays that decode"),
        ({"scheme": "mmse", "equations": 2}, "equations is for relays that decode"),
        ({"scheme": "mmse", "compression": "separate"}, "needs backhaul"),
        ({"backhaul": 1, "compression": "separate"}, "compression is for scheme='mmse'"),
        ({"backhaul": [1, -1]}, r"backhaul\[1\] is -1"),
        ({"backhaul": 1, "equations": 2, "objective": "sum"}, "objective='common' only"),
        ({"antennas": 2}, "fewer relays"),
        ({"snr_db": 150}, "past the limit of 140"),
        ({"H": [[1, np.nan]], "rule": "full"}, r"H\[0, 1\] is nan"),
        ({"H": np.ones((0, 2)), "rule": "fractional"}, r"fewer relays \(0\)"),
        ({"time_limit": 0}, "time_limit"),
        ({"time_limit": np.nan, "rule": "full"}, "time_limit"),
        ({"sharing": True}, "sharing needs backhaul"),
        ({"sharing": "yes", "backhaul": 1}, "sharing must be"),
        ({"sharing": True, "backhaul": 1, "objective": "fair"}, "^sharing gives.*'common'$"),
        ({"sharing": True, "backhaul": 1, "scheme": "mmse"}, "sharing is for relays that decode"),
        ({"sharing": True, "backhaul": 1, "time_limit": 1}, "sharing takes no time_limit"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        power_control(**{"H": np.eye(2), "snr_db": 10} | options)
