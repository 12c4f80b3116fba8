"""Scoring given equations, beside finding the best ones."""

from functools import partial

import numpy as np
import pytest

import cfnc


@pytest.mark.parametrize("contender", ["evaluate", "design"])
@pytest.mark.parametrize(("sources", "count"), [(3, 20_000), (8, 2000), (64, 20)])
def test_a_batch(race, sources, count, contender):
    H = np.random.default_rng(1).standard_normal((count, sources, sources))
    given = [cfnc.design(H, snr_db=20).matrix] if contender == "evaluate" else []
    function = partial(getattr(cfnc, contender), H, *given, snr_db=20)
    race(f"scoring, real Gaussian L={sources}, per channel", contender, function, count)
