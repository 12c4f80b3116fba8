"""The link decodes near the rates that a design promises, and fails above them."""

import numpy as np
import pytest
from channels import gaussian

import cfnc


def test_a_source_of_rate_zero_sends_no_message():
    H = [[1, 0, 0], [0, 1e-3, 0], [1, 1, 1]]
    result = cfnc.simulate_link(H, snr_db=30, source_rates=[2, 0, 3], n=128, blocks=50, rng=1)
    assert result.source_rates[1] == 0
    assert np.all(result.source_rates >= [2, 0, 3])
    assert (result.block_errors, result.relay_error_rates.max()) == (0, 0)
    heard = cfnc.simulate_link(H, snr_db=30, source_rates=[2, 1, 3], n=128, blocks=50, rng=1)
    assert heard.block_errors > 0


def errors_at(H, rates, **options):
    """The block error rates with a margin below the `rates`, and a little above them."""
    options |= {"n": 256, "blocks": 30, "rng": 1}
    margin = 1.4 if np.iscomplexobj(H) else 0.8  # what a short code needs
    below = cfnc.simulate_link(H, source_rates=np.maximum(rates - margin, 0), **options)
    above = cfnc.simulate_link(H, source_rates=rates + 0.1, **options)
    return below, above.block_error_rate


@pytest.mark.parametrize(
    ("rule", "mismatch", "snr_db", "p"),
    [("optimized", 1.41, 28, 37), ("precoded", np.exp(0.6j), 16, 61)],
)
def test_optimised_powers_and_phases(rule, mismatch, snr_db, p):
    """The second source spoils gains that would be integers, unless it corrects its signal."""
    H = np.array([[1, 1], [1, -1]]) * [1, mismatch]
    amplitudes = cfnc.power_control(H, snr_db=snr_db, rule=rule)
    rates = np.full(2, cfnc.system_rate(H * amplitudes, snr_db=snr_db))
    below, above = errors_at(H * amplitudes, rates, snr_db=snr_db, p=p)
    assert (below.block_errors, above) == (0, 1)
    assert below.rate > cfnc.system_rate(H, snr_db=snr_db)  # which full power cannot reach


@pytest.mark.parametrize("objective", ["fair", "sum"])
def test_after_a_rank_failure_the_other_sources_get_through(objective):
    H = [[1, 1, 0], [1, 1, 0.01], [0, 0, 2]]  # The first two relays choose the same equation.
    best = cfnc.design(H, snr_db=30, scheme="local", objective=objective)
    assert not best.full_rank
    assert np.count_nonzero(best.source_rates) == 2
    options = {"snr_db": 30, "matrix": best.matrix, "relays": best.relays}
    below, above = errors_at(H, best.source_rates, **options)
    assert (below.block_errors, below.relay_error_rates.max(), above) == (0, 0, 1)
    assert np.array_equal(below.source_rates > 0, best.source_rates > 0)


def test_the_best_sum():
    H = gaussian(np.random.default_rng(21), (3, 3)) * [1, 2, 4]
    best = cfnc.design(H, snr_db=25, objective="sum")
    assert best.source_rates.sum() > cfnc.design(H, snr_db=25, objective="fair").source_rates.sum()
    below, above = errors_at(H, best.source_rates, snr_db=25, objective="sum")
    assert (below.block_errors, above) == (0, 1)
    assert (below.matrix == best.matrix).all()
    equal = cfnc.simulate_link(H, snr_db=25, objective="sum", rate=0.1, n=16, blocks=1)
    assert (equal.matrix == best.matrix).all()
