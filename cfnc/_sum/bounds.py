"""Bounds on the sum that need no list of equations.

A matrix of full rank matches each source to a row that contains it, and the source is no faster
than that row. So the sum of the sources' rates is at most that of the rows' rates.
"""

from contextlib import suppress
from itertools import pairwise
from math import inf

import numpy as np

from cfnc._kernels import OutOfTime, deadline_at
from cfnc._sum.listing import SumDesigner
from cfnc._sum.program import Reals

# A search takes far longer as its level falls. So on hard lattices the levels are these parts of
# the way from the mean rate so far up to the highest bound, and only the last search is whole.
_LEVELS = 0.6 ** np.arange(1, 10)


def of_rows(by_relay: Reals, sources: int, quota: int) -> Reals:
    """From a bound on the rate of each relay's rows, along the last axis."""
    highest = np.sort(by_relay)[..., ::-1][..., :sources]
    with np.errstate(over="ignore"):  # A capacity may be as large as a float can be.
        return np.repeat(highest, quota, -1)[..., :sources].sum(-1)  # type: ignore[no-any-return]


def of_best_rates(designer: SumDesigner, links: Reals, mean: float, is_hard: bool) -> float:
    """From the relays' best rates in the loaded channel, as far as the deadline lets us know them.

    The `links` are their capacities, and a design with this `mean` rate exists.
    """
    by_relay = links.copy()
    with deadline_at(inf):
        by_source = designer.bound_rates(inf, inf, by_relay)
    levels = mean + (by_relay.max() - mean) * _LEVELS if is_hard else []
    with suppress(OutOfTime):
        for before, level in pairwise([inf, *levels, 0]):
            by_source = designer.bound_rates(level, before * (1 + 1e-9), by_relay)
    return float(min(by_source.sum(), of_rows(by_relay, designer.sources, designer.quota)))
