"""What a design says of its own proof and objective."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cfnc

H = np.array([[0.9730, 0.4674, 0.5103], [-1.7291, 0.7166, -0.5856], [-0.3912, 1.4407, -0.8115]])


def as_pickled_before(result):
    """With none of the fields that came with time limits."""
    old = replace(result)
    for name in ("bound", "proved", "objective"):
        vars(old).pop(name, None)
    return pickle.loads(pickle.dumps(old))


@pytest.mark.parametrize("objective", ["common", "fair", "sum"])
@pytest.mark.parametrize("snr_db", [10, [[10, 20]]])
def test_without_a_limit_the_bound_is_what_is_reached(objective, snr_db):
    best = cfnc.design(H, snr_db=snr_db, objective=objective)
    reached = best.source_rates.sum(-1) if objective == "sum" else best.rate
    assert best.objective == objective == pickle.loads(pickle.dumps(best)).objective
    assert as_pickled_before(best).objective is None
    for found in (best, as_pickled_before(best)):
        assert_array_equal(found.bound, reached, strict=True)
        assert_array_equal(found.proved, np.ones(np.shape(snr_db), bool), strict=True)
    assert ("Source rates" in str(best)) == (objective != "common")


def test_results_are_constructed_without_the_proof():
    made = cfnc.Design(np.eye(2), 1.5, True, [0, 1], [1.5, 2], [1, 1], [True, False])
    assert (made.bound, made.proved, made.objective) == (1.5, True, "common")
    forced = cfnc.integer_forcing(H, snr_db=10)
    for found in (forced, as_pickled_before(forced)):
        assert (found.bound, found.proved) == (forced.rate, True)


def test_printing_shows_the_gap():
    one = replace(cfnc.design(H, snr_db=10), bound=1.0, proved=False)
    assert str(one).endswith("The rate is 0.699 and the bound 1, so the gap is 0.301")
    batch = cfnc.integer_forcing([H, H], snr_db=10)
    batch = replace(batch, bound=batch.rate + 0.25, proved=np.array([True, False]))
    assert "stopped 1 of 2 channels. The gap from the rate to its bound is 0.25" in str(batch)


@pytest.mark.parametrize(("objective", "rates"), [("fair", [2, 0]), ("common", [0, 0])])
def test_a_rank_failure_need_not_cost_every_source_its_rate(objective, rates):
    made = cfnc.Design(np.eye(2), 0, False, [0, 1], [2, 0], [1, 0], np.ones(2), objective=objective)
    assert made.source_rates.tolist() == rates


@pytest.mark.parametrize("limit", [0, -1, np.nan, "2", True, [1], np.timedelta64(1, "ms"), 1j])
def test_a_limit_is_a_positive_number(limit):
    with pytest.raises(ValueError, match="time_limit must be a positive number of seconds"):
        cfnc.design(H, snr_db=10, time_limit=limit)
