"""Local search over the amplitudes, the same for every scheme.

A round of the search asks the scheme for its best choice at the present amplitudes, such as a
design, and then improves the amplitudes for that choice. Only the scheme's own exact value decides
what is kept. No channel's path depends on the others in its batch.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels import OutOfTime, deadline_at
from cfnc.power._amplitudes import from_logarithms, logarithms, switched
from cfnc.power._kernels.models import FixedEquations
from cfnc.power._kernels.optimisers import SoftObjective, ascend, balance
from cfnc.power._networks import Indices, Networks, Values
from cfnc.power._newton import finish_balancing

MAX_REPEATS = 30
MAX_SWITCHED = 100  # sources
_NEAR = 1e-3  # the share by which the values of two trials on one peak may differ


class Ascend(NamedTuple):
    """A round that climbs a soft minimum.

    Blunt ones also lift the rows that are not the slowest, and so lead to better equations.
    """

    sharpness: float
    steps: int


class Balance(NamedTuple):
    """A round that makes the rates equal, to within `spread`. Each row must decode one source.

    An `exact` round is for fixed equations. If `steps` are too few, it goes on by Newton's method.
    """

    spread: float
    steps: int
    exact: bool = False
    cycle: int = 20  # steps that the extrapolation remembers, before it starts afresh


Round = Ascend | Balance


class Scored(NamedTuple):
    trials: NDArray[Any]
    values: Values

    def best(self, count: int, near: float = _NEAR) -> "Scored":
        """The `count` best trials of each channel, best first. Of near ties, one is enough."""
        channels = np.arange(len(self.values))[:, None]
        order = np.argsort(-self.values, axis=1, kind="stable")
        values = self.values[channels, order]
        repeated = np.diff(values, axis=1, prepend=np.inf) >= -near * values
        order = order[channels, np.argsort(repeated, axis=1, kind="stable")[:, :count]]
        return Scored(self.trials[channels, order], self.values[channels, order])

    def joined(self, other: "Scored") -> "Scored":
        return Scored(*(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)))


class Search:
    """Keeps each channel's best amplitudes. Of equal ones, it keeps the first.

    Its methods take trials in the shape (channels, trials of each, L). They are for the channels
    in `active`, which the caller may narrow. Only `settle` and `switch` take none.
    """

    def __init__(self, networks: Networks, phases: bool = False) -> None:
        self._networks, self.phases = networks, phases
        shape = networks.strengths.shape
        self.best: NDArray[Any] = np.ones(shape, complex if phases else float)
        self.best_values = np.full(shape[0], -1.0)
        self.active = np.arange(shape[0], dtype=np.int64)
        self._unscored: NDArray[Any] | None = None  # where balancing was when the time ran out

    def score(self, trials: NDArray[Any]) -> Scored:
        which, amplitudes = self._flattened(trials)
        values = np.zeros(len(which))
        for part in self._networks.parts(len(which)):
            values[part] = self._networks.values(which[part], amplitudes[part])
        return Scored(trials, self._offer(trials, values))

    @contextmanager
    def while_there_is_time(self) -> Iterator[None]:
        """A block that the time limit may end. Outside it, trials are scored however late it is."""
        try:
            with deadline_at(self._networks.allowance.end):
                yield
        except OutOfTime:
            self._networks.allowance.note_cut()
            if self._unscored is not None:
                self.score(self._unscored)

    @contextmanager
    def narrowed(self, channel: int) -> Iterator[None]:
        active, self.active = self.active, np.array([channel], np.int64)
        yield
        self.active = active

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
        return self.score(trials).best(count).trials

    def settle(self, rounds: Sequence[Round], share: float) -> None:
        """Repeat the rounds from each channel's best, until they gain less than this share."""
        self._repeat(lambda: self.score(self.climb(self.best[self.active, None], rounds)), share)

    def reassign(self, one: Balance) -> NDArray[np.bool_]:
        """Repeat the round from each channel's best, and say which have come to rest.

        A round that does not raise the least rate may still free a relay that a later one needs.
        """
        active, trials = self.active, self.best[self.active, None]
        at_rest = np.zeros(len(self.best), bool)
        for _ in range(MAX_REPEATS):
            moved = self._round(trials, one)[1]
            goes_on = ~np.isclose(moved, trials, rtol=1e-10, atol=0).all(axis=(1, 2))
            at_rest[self.active[~goes_on]] = True
            self.active, trials = self.active[goes_on], moved[goes_on]
            if not len(trials):
                break
        else:
            self.score(trials)
        self.active = active
        return at_rest

    def try_sources_alone(self, ceilings: Values) -> None:
        """Score each source alone, unless its ceiling, of shape (count, L), shows that it loses."""
        active, sources = self.active, self.best.shape[1]
        order = np.argsort(-ceilings, axis=1, kind="stable")
        for first in range(0, sources, 8):
            self.active = active[ceilings[active, order[active, first]] > self.best_values[active]]
            if not len(self.active):
                break
            self.score(1.0 * (order[self.active, first : first + 8, None] == np.arange(sources)))
        self.active = active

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
            if not len(self.active):
                break
            before = self.best_values[self.active]
            improve()
            self.active = self.active[self.best_values[self.active] > before * (1 + share)]
        self.active = active

    def _round(self, trials: NDArray[Any], one: Round) -> tuple[Values, NDArray[Any]]:
        networks = self._networks
        which, amplitudes = self._flattened(trials)
        values, logs = np.zeros(len(which)), logarithms(amplitudes)
        if networks.summed:  # A source that is off gets the chance to come back.
            logs.real = np.maximum(logs.real, networks.faint[which])
        try:
            for part in networks.parts(len(which)):
                values[part], objective = networks.fix(which[part], amplitudes[part])
                self._improve(objective, logs[part], one)
        except OutOfTime:
            self._offer(trials, values)
            if isinstance(one, Balance) and trials.shape[1] == 1:  # That may be the whole search.
                self._unscored = from_logarithms(logs, self.phases).reshape(trials.shape)
            raise
        moved = from_logarithms(logs, self.phases)
        if networks.summed:
            moved[logs.real < networks.faint[which]] = 0
        return self._offer(trials, values), moved.reshape(trials.shape)

    def _improve(self, objective: SoftObjective, logs: NDArray[np.complex128], one: Round) -> None:
        if isinstance(one, Ascend):
            ascend(objective, logs, self.phases, *one)
            return
        model = objective.model
        proved = balance(model, logs, *one)
        if one.exact and isinstance(model, FixedEquations):
            for problem in np.flatnonzero(~proved):
                finish_balancing(model, int(problem), logs[problem], one.spread)

    def _flattened(self, trials: NDArray[Any]) -> tuple[Indices, NDArray[Any]]:
        return self.active.repeat(trials.shape[1]), trials.reshape(-1, trials.shape[2])

    def _offer(self, trials: NDArray[Any], values: Values) -> Values:
        values, each = values.reshape(trials.shape[:2]), np.arange(len(trials))
        first = values.argmax(axis=1)
        better = values[each, first] > self.best_values[self.active]
        self.best_values[self.active[better]] = values[each, first][better]
        self.best[self.active[better]] = trials[each, first][better]
        return values
