"""Local search over the amplitudes, the same for every scheme.

A round of the search asks the scheme for its best choice at the present amplitudes, such as a
design, and then improves the amplitudes for that choice. Only the scheme's own exact value decides
what is kept. No channel's path depends on the others in its batch.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cfnc.power._amplitudes import from_logarithms, logarithms, switched
from cfnc.power._kernels.ascent import ascend
from cfnc.power._kernels.balance import balance
from cfnc.power._kernels.model import RateModel

Indices = NDArray[np.int64]
Values = NDArray[np.float64]

MAX_REPEATS = 30
MAX_SWITCHED = 100  # sources


class Ascend(NamedTuple):
    """A round that climbs a soft minimum.

    Blunt ones also lift the rows that are not the slowest, and so lead to better equations.
    """

    sharpness: float
    steps: int


class Balance(NamedTuple):
    """A round that makes the rates equal, to within `spread`. Each row must decode one source."""

    spread: float
    steps: int


Round = Ascend | Balance


class Problems(Protocol):
    """Channels of one size, and a scheme.

    A *trial* is a channel, named in `which`, and a row of amplitudes. Its *value* is the least
    rate, or the sum of the rates.
    """

    @property
    def summed(self) -> bool: ...

    @property
    def faint(self) -> NDArray[np.float64]:
        """Of shape (count, L): the logarithms of amplitudes that are as good as none."""

    def parts(self, trials: int) -> Iterator[slice]:
        """As many trials at a time as the next two take."""

    def values(self, which: Indices, amplitudes: NDArray[Any]) -> Values: ...

    def fix(self, which: Indices, amplitudes: NDArray[Any]) -> tuple[Values, RateModel]:
        """The values, and the rates of the scheme's choices at any other amplitudes."""


class Search:
    """Keeps each channel's best amplitudes. Of equal ones, it keeps the first.

    Its methods take trials in the shape (channels, trials of each, L). They are for the channels
    in `active`, which the caller may narrow, but not to none.
    """

    def __init__(self, problems: Problems, phases: bool = False) -> None:
        self._problems, self._phases = problems, phases
        shape = problems.faint.shape
        self.best: NDArray[Any] = np.ones(shape, complex if phases else float)
        self.best_values = np.full(shape[0], -1.0)
        self.active = np.arange(shape[0], dtype=np.int64)

    def score(self, trials: NDArray[Any]) -> Values:
        """The trials' values."""
        which, amplitudes = self._flattened(trials)
        values = np.zeros(len(which))
        for part in self._problems.parts(len(which)):
            values[part] = self._problems.values(which[part], amplitudes[part])
        return self._offer(trials, values)

    def climb(self, trials: NDArray[Any], rounds: Sequence[Round]) -> NDArray[Any]:
        """Where the rounds lead. That last point is not scored."""
        last_alive = trials
        for one in rounds:
            values, moved = self._round(trials, one)
            # Short lists may lose their rank on the way. Such a trial goes half of the way back.
            alive = (values > 0)[..., None]
            last_alive = np.where(alive, trials, last_alive)
            trials = np.where(alive, moved, (last_alive + trials) / 2)
        return trials

    def leaders(self, trials: NDArray[Any], count: int) -> NDArray[Any]:
        """The `count` best trials of each channel, best first. Of equal ones, one is enough."""
        values = self.score(trials)
        order = np.argsort(-values, axis=1, kind="stable")
        values = np.take_along_axis(values, order, axis=1)
        repeated = np.diff(values, axis=1, prepend=np.inf) == 0
        order = np.take_along_axis(order, np.argsort(repeated, axis=1, kind="stable"), axis=1)
        return np.take_along_axis(trials, order[:, :count, None], axis=1)

    def settle(self, rounds: Sequence[Round], share: float) -> None:
        """Repeat the rounds from each channel's best, until they gain less than this share."""
        self._repeat(lambda: self.score(self.climb(self.best[self.active, None], rounds)), share)

    def switch(self) -> None:
        """Try each source in turn switched off, or on again.

        The best sum often drops some sources, and no gradient says which.
        """
        sources = np.arange(self.best.shape[1])

        def sweep() -> None:
            for first in sources[::4]:
                trials = switched(self.best[self.active], sources[first : first + 4])
                self.score(self.climb(trials, [Ascend(16, 20)]))

        if 1 < len(sources) <= MAX_SWITCHED:
            self._repeat(sweep, 1e-2)

    def _repeat(self, improve: Callable[[], object], share: float) -> None:
        """Call `improve`, and again for the channels in which it has gained this share."""
        active = self.active
        for _ in range(MAX_REPEATS):
            before = self.best_values[self.active]
            improve()
            self.active = self.active[self.best_values[self.active] > before * (1 + share)]
            if not len(self.active):
                break
        self.active = active

    def _round(self, trials: NDArray[Any], one: Round) -> tuple[Values, NDArray[Any]]:
        problems = self._problems
        which, amplitudes = self._flattened(trials)
        values, logs = np.zeros(len(which)), logarithms(amplitudes)
        if problems.summed:  # A source that is off gets the chance to come back.
            logs.real = np.maximum(logs.real, problems.faint[which])
        for part in problems.parts(len(which)):
            values[part], model = problems.fix(which[part], amplitudes[part])
            if isinstance(one, Balance):
                balance(model, logs[part], one.steps, one.spread)
            else:
                ascend(model, logs[part], problems.summed, self._phases, *one)
        moved = from_logarithms(logs, self._phases)
        if problems.summed:
            moved[logs.real < problems.faint[which]] = 0
        return self._offer(trials, values), moved.reshape(trials.shape)

    def _flattened(self, trials: NDArray[Any]) -> tuple[Indices, NDArray[Any]]:
        return self.active.repeat(trials.shape[1]), trials.reshape(-1, trials.shape[2])

    def _offer(self, trials: NDArray[Any], values: Values) -> Values:
        values, each = values.reshape(trials.shape[:2]), np.arange(len(trials))
        first = values.argmax(axis=1)
        better = values[each, first] > self.best_values[self.active]
        self.best_values[self.active[better]] = values[each, first][better]
        self.best[self.active[better]] = trials[each, first][better]
        return values
