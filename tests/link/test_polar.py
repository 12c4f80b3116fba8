"""The polar code and its kernel, against the definitions."""

import itertools
import math
import pickle

import naive_polar as naive
import numpy as np
import pytest
from naive_polar import generator, likelihoods
from oracle import U, root_of_u

from cfnc.link import PolarCode, _construction, _polar, _ring

NO_CHECKS = np.zeros(0, np.int64)


def beliefs(received, p, variance):
    return _ring.likelihoods(np.atleast_2d(received), p, None, variance)


def noisy(code, blocks, variance, rng):
    """Random messages, and their codewords in real noise."""
    messages = rng.integers(code.p, size=(blocks, code.k))
    return messages, code.encode(messages) + rng.normal(0, variance**0.5, (blocks, code.n))


def posteriors(received, p, multipliers, variance):
    """The probability of every input word, with an axis for each input."""
    n = len(received)
    words = np.array(list(itertools.product(range(p), repeat=n))) @ generator(p, multipliers) % p
    return likelihoods(received, p, variance)[np.arange(n), words].prod(axis=1).reshape([p] * n)


@pytest.mark.parametrize(("p", "levels"), [(2, 1), (3, 5), (7, 8), (251, 4)])
def test_transform_is_the_kronecker_product(p, levels):
    rng = np.random.default_rng(p)
    multipliers, inputs = rng.integers(1, p, levels), rng.integers(p, size=(5, 2**levels))
    expected = inputs @ generator(p, multipliers) % p
    np.testing.assert_array_equal(_polar.transform(inputs, p, multipliers), expected)


@pytest.mark.parametrize(("p", "levels"), [(2, 3), (3, 3), (5, 2), (11, 2)])
def test_each_decision_is_the_most_probable_given_the_earlier_ones(p, levels):
    rng = np.random.default_rng(p)
    for _ in range(15):
        multipliers, free = rng.integers(1, p, levels), rng.integers(2, size=2**levels, dtype="u1")
        received, variance = rng.uniform(-p, 2 * p, 2**levels), rng.uniform(0.05, 0.25)
        table, expected = posteriors(received, p, multipliers, variance), []
        for is_free in free:
            symbol = table.reshape(p, -1).sum(axis=1).argmax() if is_free else 0
            table = table[symbol]
            expected.append(symbol)
        roles = np.flatnonzero(free), NO_CHECKS, np.zeros((len(free), 0), np.int64)
        inputs = _polar.decode(beliefs(received, p, variance), multipliers, *roles, 1)
        assert inputs[0].tolist() == expected


@pytest.mark.parametrize("variance", [0.03, 0.3, 5])
def test_doubt_is_the_root_of_the_error_probability(variance):
    p, multipliers = 5, np.array([2, 3])
    noise = np.random.default_rng(0).normal(scale=variance**0.5, size=(6, 4))
    expected = np.zeros(4)
    for block in noise:
        table = posteriors(block, p, multipliers, variance)
        for index in range(4):
            belief = np.sort(table.reshape(p, -1).sum(axis=1))
            expected[index] += np.sqrt(belief[:-1].sum() / belief.sum())
            table = table[0]
    doubt = _polar.doubt(beliefs(noise, p, variance), multipliers)
    np.testing.assert_allclose(doubt, expected, rtol=1e-9)


@pytest.mark.parametrize("p", [2, 3, 5, 7, 11, 13, 19, 37])
def test_kernel_and_naive_decoder_agree_on_right_and_wrong_blocks(p):
    variance, rng = 0.2, np.random.default_rng(p)
    code = PolarCode(p=p, n=64, rate=max(0.25, math.log2(p) - 1), noise_variance=variance)
    messages, received = noisy(code, 20, variance, rng)
    decoded, free = code.decode(received, variance), np.isin(range(64), code._inputs)
    for block, answer in zip(received, decoded, strict=True):
        inputs, _ = naive.decode(likelihoods(block, p, variance), free, code._multipliers)
        np.testing.assert_array_equal(answer, inputs[free])
    assert 0 < (decoded != messages).any(axis=1).sum() < 20


@pytest.mark.parametrize(("p", "list_size"), [(2, 2), (2, 9), (3, 3), (5, 4), (11, 6)])
def test_kernel_and_naive_list_decoder_agree_whatever_the_inputs_carry(p, list_size):
    rng, n, revised = np.random.default_rng(p), 16, 0
    for _ in range(10):
        multipliers, kinds = rng.integers(1, p, 4), rng.choice(3, n, p=[0.45, 0.1, 0.45])
        checks = rng.permutation(np.flatnonzero(kinds == 1))
        roles = np.flatnonzero(kinds == 0), checks, rng.integers(p, size=(n, len(checks)))
        table = rng.dirichlet(np.ones(p), (1, n))
        inputs = _polar.decode(table, multipliers, *roles, list_size)[0]
        expected = naive.decode_list(table[0], multipliers, *roles, list_size)
        np.testing.assert_array_equal(inputs, expected)
        revised += (inputs != _polar.decode(table, multipliers, *roles, 1)[0]).any()
    assert revised > 1


@pytest.mark.parametrize(("p", "n", "k"), [(2, 256, 8), (3, 64, 5), (5, 16, 4), (13, 8, 2)])
def test_a_list_with_room_for_every_message_finds_the_most_likely(p, n, k):
    variance, rng = 0.12 * p**1.7, np.random.default_rng(p)
    rate = k / n * math.log2(p)
    code = PolarCode(p=p, n=n, rate=rate, noise_variance=variance, list_size=p**k)
    every = np.array(list(itertools.product(range(p), repeat=k)))
    words, received = code.encode(every), noisy(code, 20, variance, rng)[1]
    for block, answer in zip(received, code.decode(received, variance), strict=True):
        scores = np.log(likelihoods(block, p, variance))[np.arange(n), words].sum(axis=1)
        np.testing.assert_array_equal(answer, every[scores.argmax()])


@pytest.mark.parametrize("truth", [0, 1])
def test_paths_are_weighed_where_their_probabilities_underflow(truth):
    # The only message symbol is the last of the first half, so its word is 1 in that half alone.
    # It seems near a toss-up, and the frozen second half leaves both paths below 10⁻⁴⁰⁰.
    n, ones = 4096, np.ones(12, np.int64)
    table = np.full((1, n, 2), 0.5)
    table[0, 0], table[0, n // 2] = np.roll([0.8, 0.2], truth), [0.3, 0.7]
    roles = np.array([n // 2 - 1]), NO_CHECKS, np.zeros((n, 0), np.int64)
    decided = [_polar.decode(table, ones, *roles, size)[0, n // 2 - 1] for size in (1, 2)]
    assert decided == [1 - truth, truth]


@pytest.mark.parametrize("ring", [None, "gaussian", "eisenstein"])
@pytest.mark.parametrize("variance", [0.01, 0.3, 4])
def test_likelihoods_are_the_density_summed_over_each_residue(ring, variance):
    parts = np.random.default_rng(0).uniform(-9, 9, (2, 60))
    received = parts[0] + 1j * parts[1] if ring else parts[0]
    for p in (13, 37):
        expected = likelihoods(received, p, variance, ring)
        expected /= expected.sum(axis=1, keepdims=True)
        found = _ring.likelihoods(received, p, ring, variance)
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-90)


@pytest.mark.parametrize("ring", ["gaussian", "eisenstein"])
@pytest.mark.parametrize("variance", [0, 1e-9, 1e308])
def test_likelihoods_in_extreme_noise_name_the_nearest_point_or_none(ring, variance):
    rng = np.random.default_rng(0)
    x, y = rng.integers(-999, 999, (2, 50))
    received = x + y * U[ring] + 0.49 * np.exp(2j * np.pi * rng.random(50))
    expected = np.eye(13)[(x + y * root_of_u(ring, 13)) % 13] if variance < 1 else 1 / 13
    np.testing.assert_allclose(
        _ring.likelihoods(received, 13, ring, variance), expected, atol=1e-12
    )


@pytest.mark.parametrize("scale", [1e-300, 1, 1e307])
def test_only_the_ratios_of_likelihoods_count(scale):
    code = PolarCode(p=5, n=32, rate=1.2, noise_variance=0.3, list_size=2)
    _, received = noisy(code, 20, 0.3, np.random.default_rng(0))
    table = np.array([likelihoods(block, 5, 0.3) for block in received])
    np.testing.assert_array_equal(
        code.decode_likelihoods(table * scale), code.decode(received, 0.3)
    )


@pytest.mark.parametrize("list_size", [1, 8])
def test_subcodes_are_nested_and_keep_the_checks(list_size):
    whole = PolarCode(p=5, n=128, rate=1.8, noise_variance=0.05, list_size=list_size)
    nested, rng = whole.nested([20, 60]), np.random.default_rng(0)
    basis = [code.encode(np.eye(whole.k)).tolist() for code in (whole, nested)]
    assert sorted(basis[0]) == sorted(basis[1])
    for code, k in itertools.product((whole, nested), (1, 20, 33, whole.k)):
        inner = code.subcode(k)
        messages, received = noisy(inner, 5, 0.01, rng)
        words = code.encode(np.pad(messages, [(0, 0), (0, whole.k - k)]))
        np.testing.assert_array_equal(inner.encode(messages), words)
        np.testing.assert_array_equal(inner.decode(received, 0.01), messages)
        assert inner.rate == pytest.approx(k / 128 * math.log2(5))
    np.testing.assert_array_equal(eval(repr(inner)).encode(messages), words)


def test_a_nested_subcode_is_about_as_good_as_a_code_of_its_own():
    def errors(code):
        messages, received = noisy(code, 300, 1.3, np.random.default_rng(0))
        return (code.decode(received, 1.3) != messages).any(axis=1).sum()

    fast = PolarCode(p=13, n=256, rate=2.8, noise_variance=0.13)
    own = PolarCode(p=13, n=256, rate=1.2, noise_variance=1.3)
    assert 0 < errors(fast.nested([own.k, own.k + 16]).subcode(own.k)) < 1.5 * errors(own) < 100
    assert errors(fast.subcode(own.k)) > 290
    hopeless = PolarCode(p=13, n=256, rate=2.8, noise_variance=0.5)
    assert errors(hopeless.nested([own.k]).subcode(own.k)) < 2 * errors(own)


@pytest.mark.parametrize(("p", "n"), [(2, 2), (2, 64), (7, 128)])
def test_checks_give_way_to_the_message_at_the_full_rate(p, n):
    code = PolarCode(p=p, n=n, rate=math.log2(p), noise_variance=0.01, list_size=32)
    messages, received = noisy(code, 5, 0.001, np.random.default_rng(0))
    assert code.k == n
    np.testing.assert_array_equal(code.decode(received, 0.001), messages)


@pytest.mark.parametrize("variance", [0, 5e-324, 1e-9, 0.1])
@pytest.mark.parametrize("shift", [0, -7, 7 * 2**40])
def test_clean_words_decode_in_any_period(variance, shift):
    code = PolarCode(p=7, n=32, rate=2, noise_variance=variance)
    messages = np.random.default_rng(0).integers(7, size=(2, 3, code.k))
    np.testing.assert_array_equal(code.decode(code.encode(messages) + shift, variance), messages)


@pytest.mark.parametrize("variance", [0, 1e-3, 1e3, 1e308])
@pytest.mark.parametrize(("ring", "list_size"), [(None, 1), ("gaussian", 3), ("eisenstein", 8)])
def test_extreme_values_decode_to_symbols(variance, ring, list_size):
    code = PolarCode(p=13, n=4, rate=1.5, noise_variance=variance, ring=ring, list_size=list_size)
    values = [0.5, 12.5, 13, -5e-324, 0.49999999999999994, 1e308, -1e308, -0.0]
    parts = np.random.default_rng(0).choice(values, (200, 8))
    received = parts.view(complex) if ring else parts[:, :4]
    assert set(code.decode(received, variance).flat) <= set(range(13))


def test_rate_is_the_nearest_at_or_above_and_can_be_passed_back():
    for p, rate in [(2, 1), (2, 0.5), (3, 1e-300), (7, 1.2), (7, math.log2(7)), (11, 2.345)]:
        code = PolarCode(p=p, n=16, rate=rate, noise_variance=0.1)
        assert (code.k - 1) * math.log2(p) / 16 < rate <= code.rate
        assert code.rate == pytest.approx(code.k * math.log2(p) / 16)
        assert PolarCode(p=p, n=16, rate=code.rate, noise_variance=0.1).k == code.k


def test_construction_repeats_on_any_workers_and_follows_the_noise():
    def rows(code):
        return code.encode(np.eye(code.k)).tolist()

    code = PolarCode(p=5, n=256, rate=1, noise_variance=0.2)
    assert rows(PolarCode(p=5, n=256, rate=1, noise_variance=0.2, workers=3)) == rows(code)
    assert rows(eval(repr(code))) == rows(pickle.loads(pickle.dumps(code))) == rows(code)
    assert rows(PolarCode(p=5, n=256, rate=1, noise_variance=0.05)) != rows(code)


def test_first_multiplier_gives_the_best_plane_lattice():
    # Z[i] has ideals of norm 5, 13 and 17, and those square lattices are the best of their index.
    assert [_construction.multipliers(p, 1, None)[0] for p in (2, 3, 5, 13, 17)] == [1, 1, 2, 5, 4]


def test_a_field_with_a_root_of_minus_one_polarises_too():
    # Repeating the multiplier 4 at every level loses nine blocks in ten here.
    variance = 17**2 / 12 * 4**-3.4
    code = PolarCode(p=17, n=1024, rate=3.4 - 0.47, noise_variance=variance)
    noise = np.random.default_rng(0).normal(scale=variance**0.5, size=(50, 1024))
    assert code.decode(noise, variance).any(axis=1).sum() <= 5


def test_no_blocks_give_no_blocks():
    code = PolarCode(p=3, n=8, rate=1, noise_variance=0.1)
    assert code.encode(np.zeros((0, code.k))).shape == (0, 8)
    assert code.decode(np.zeros((2, 0, 8)), 0.1).shape == (2, 0, code.k)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 1000}, "power of two .* 512 or 1024"),
        ({"n": 1}, "n must be at least 2"),
        ({"n": 2**40}, "past the limit of 65536"),
        ({"p": 6}, "prime"),
        ({"p": 2**31 - 1}, "limit of 2048 at n = 16"),
        ({"p": 257, "n": 1024}, "limit of 256 at n = 1024"),
        ({"rate": 2.33}, "F_5 cannot carry a rate of 2.33"),
        ({"rate": 0}, "rate must be positive"),
        ({"rate": [1, 2]}, "rate must be one number"),
        ({"rate": math.nan}, "rate"),
        ({"noise_variance": -1}, "noise_variance must not be negative"),
        ({"workers": 0}, "workers"),
        ({"list_size": 0}, "list_size must be at least 1"),
        ({"ring": "eisenstein"}, "p = 5 does not split"),
    ],
)
def test_bad_parameters(change, message):
    with pytest.raises(ValueError, match=message):
        PolarCode(**{"p": 5, "n": 16, "rate": 1, "noise_variance": 0.1} | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda code: code.encode([0, 1, 2]), r"shape \(\.\.\., 2\)"),
        (lambda code: code.encode([0, 5]), r"messages\[1\] is 5.0, .* from 0 to 4"),
        (lambda code: code.encode([-1, 0]), "from 0 to 4"),
        (lambda code: code.encode([0.5, 0]), "an integer"),
        (lambda code: code.decode([0, 1, 2], 1), r"shape \(\.\.\., 4\)"),
        (lambda code: code.decode([0, 1, 2, math.inf], 1), "received"),
        (lambda code: code.decode([0, 1, 2, 1j], 1), "complex"),
        (lambda code: code.decode_likelihoods(np.ones((4, 3))), r"shape \(\.\.\., 4, 5\)"),
        (lambda code: code.decode_likelihoods(-np.ones((4, 5))), r"\[0, 0\] is -1.0, .* least 0"),
        (lambda code: code.decode_likelihoods(np.eye(4, 5, 2)), r"likelihoods\[3\] .* positive"),
        (lambda code: code.subcode(3), "k is 3, past the limit of 2"),
        (lambda code: code.nested([0]), "from 1 to 2"),
    ],
)
def test_bad_blocks(call, message):
    with pytest.raises(ValueError, match=message):
        call(PolarCode(p=5, n=4, rate=1, noise_variance=0.1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beliefs": np.ones((1, 8, 5))}, "length"),
        ({"multipliers": np.ones(0, np.int64)}, "length"),
        ({"list_size": 0}, "at least 1"),
    ],
)
def test_the_decoder_checks_for_itself(change, message):
    good = {"beliefs": np.ones((1, 4, 5)), "multipliers": np.array([2, 1]), "list_size": 2}
    good |= {"free": [2], "checks": [3], "coefficients": np.ones((4, 1), np.int64)}
    with pytest.raises(ValueError, match=message):
        _polar.decode(**good | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: _polar.on_line(np.full(1, np.nan), 5, 1), "finite"),
        (lambda: _polar.on_line(np.ones(1), 5, np.nan), "variance"),
        (lambda: _polar.in_plane(np.full((1, 2), np.inf), 5, 1, 1j, 2), "finite"),
    ],
)
def test_the_likelihoods_check_for_themselves(call, message):
    with pytest.raises(ValueError, match=message):
        call()
