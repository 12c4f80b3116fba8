"""The floors down to which a channel's equations are listed. Their values only set the speed."""

from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray

from cfnc._sum.chooser import SumChooser
from cfnc._sum.listing import SumDesigner
from cfnc._sum.program import Reals

# High floors need more rounds, and low ones long lists. benchmarks/test_sums.py shows the balance.
_FIRST = 0.5  # of the source's best rate by itself
_FIRST_OF_MEDIAN = 0.2  # of the median of those rates, if that is more
NARROW = 4  # sources at every relay; so few have short lists, and all floors start at zero

# For each round, and with the last pair for all later ones: a floor is lowered if its stand-in's
# reduced cost is below the first number times the floor, and it is then multiplied by the second.
# Lowering one floor often makes a neighbour's stand-in the next choice, so the rounds grow bolder.
_ROUNDS = ((0.4, 0.5), (0.8, 0.5), (1.6, 0.25), (3, 0.25), (6, 0.1), (6, 0.1), (6, 0.1), (6, 0))

# Where one step would list too many equations, a shorter one is taken. At first there may be this
# many mixed ones for each source, and later `_GROWTH` times as many as there were.
_FIRST_LENGTH = 40
_GROWTH = 2


class OutOfEffort(Exception):
    """A search needs more effort than it was given."""


class Floors:
    """The rate of each source's stand-in. It is 0 for whole lists, and given lists have none."""

    def __init__(self, chooser: SumChooser, mean: float, longest: float) -> None:
        """The `mean` rate is that of the best design so far. No list may pass the `longest`."""
        self._longest = longest
        is_channel = isinstance(chooser, SumDesigner)
        self.rates: Reals = np.zeros(chooser.sources if is_channel else 0)
        self._rounds = chain(_ROUNDS, repeat(_ROUNDS[-1]))
        self._most: float = _FIRST_LENGTH * chooser.sources
        self._designer = chooser if isinstance(chooser, SumDesigner) and chooser.on_demand else None
        if self._designer is not None:
            alone, widest = self._designer.survey()
            usual = _FIRST_OF_MEDIAN * np.median(alone)
            wanted = np.maximum(_FIRST * alone, usual) * (alone > 0) * (widest > NARROW)
            self.rates = np.maximum(alone, mean) * (alone > 0)
            self._approach(wanted, np.zeros(len(alone), bool))

    def lower(self, costs: Reals, firm: NDArray[np.bool_]) -> None:
        """Lower the floors whose stand-ins have low reduced costs, and list down to them."""
        near, step = next(self._rounds)
        lowered = ~firm & (costs < near * self.rates)
        self._approach(np.where(lowered, step * self.rates, self.rates), firm)

    def _approach(self, wanted: Reals, firm: NDArray[np.bool_]) -> None:
        """Take the floors as far toward these as the length of the lists allows."""
        if self._designer is None:
            return
        while (met := self._designer.list_down_to(wanted, firm, self._most)) > self._most:
            if met > self._longest:
                raise OutOfEffort
            wanted, self._most = (wanted + self.rates) / 2, self._most * _GROWTH
        self.rates, self._most = wanted, max(self._most, _GROWTH * met)
