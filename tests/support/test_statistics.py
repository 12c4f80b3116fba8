import numpy as np
import pytest
from scipy.stats import binomtest, norm, t

from cfnc._support.statistics import t_95, wilson_bounds


@pytest.mark.parametrize(
    ("failures", "trials"), [(0, 1), (1, 1), (0, 200), (3, 200), (100, 200), (200, 200), (7, 10**9)]
)
def test_wilson_interval_agrees_with_scipy(failures, trials):
    expected = binomtest(failures, trials).proportion_ci(method="wilson")
    assert wilson_bounds(failures, trials) == pytest.approx(tuple(expected), rel=1e-12, abs=0)


@pytest.mark.parametrize("dependence", [0, 0.5, 1])
def test_bounds_that_count_draws_cover_the_share_of_dependent_sources(rng, dependence):
    shared, own = rng.standard_normal((1000, 60, 1)), rng.standard_normal((1000, 60, 8))
    fails = dependence**0.5 * shared + (1 - dependence) ** 0.5 * own < norm.ppf(0.2)
    low, high = wilson_bounds(fails.mean(axis=2).sum(axis=1), 60)
    assert np.mean((low <= 0.2) & (high >= 0.2)) > 0.93


def test_students_t_agrees_with_scipy():
    freedoms = [*range(1, 60), 1000, 2**53]
    assert list(map(t_95, freedoms)) == pytest.approx(t.ppf(0.975, freedoms), rel=1e-5)
    assert np.isnan(t_95(0))
