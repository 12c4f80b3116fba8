"""The best result so far for each channel of a batch, and the stages that try to beat it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels import (
    OutOfTime,
    Output,
    check_time,
    deadline_at,
    deadline_in,
    now,
    thread_deadline,
)
from cfnc._sum import bounds
from cfnc._sum.chooser import SumChooser
from cfnc._sum.floors import OutOfEffort
from cfnc._sum.listing import SumDesigner
from cfnc._sum.optimum import SumSearch
from cfnc._sum.program import Indices, Reals
from cfnc._support.highs import on_own_thread
from cfnc._support.threads import run_in_pieces

Fields = dict[str, Any]
Chooser = TypeVar("Chooser", bound=SumChooser)

# Calls a function with a new chooser, and with another if the first had an unlucky prime.
Supply = Callable[[Callable[[Chooser], None]], None]


class Stages:
    """A stage gets a chooser, some channels, and an output to write their better results to."""

    def __init__(self, count: int, output: Callable[[], Output], workers: int) -> None:
        self.fields: Fields = {}  # as `Output` has them
        self.sums = np.full(count, -inf)  # that a stage must beat
        self.bounds = np.full(count, inf)
        self.ended = np.zeros(count, bool)  # no stage can beat the sum
        self.seconds: Reals | None = None  # that are left for each channel, under a time limit
        self._output, self._workers = output, workers
        self._search: SumSearch | None = None  # the one that began last

    def run(
        self, supply: Supply[Chooser], stage: Callable[[Chooser, Indices, Output], None]
    ) -> None:
        """Run a stage on the channels that have not ended, and keep what it has improved."""
        channels = np.flatnonzero(~self.ended)
        if self.fields and not len(channels):
            return
        before, output = self.sums.copy(), self._output()

        def work(part: Indices, chooser: Chooser) -> None:
            # After an unlucky prime, a channel that is written already must not be written over.
            stage(chooser, part[self.sums[part] == before[part]], output)

        def run_on(start: int, stop: int) -> None:
            if self.seconds is None:
                return supply(partial(work, channels[start:stop]))
            for i in channels[start:stop]:
                started = now()
                with suppress(OutOfTime), deadline_in(self.seconds[i]):
                    supply(partial(work, i[None]))
                self.seconds[i] -= now() - started

        if self._workers > 1 and len(channels) > 1:
            run_in_pieces(run_on, len(channels), self._workers)
        elif len(channels):
            run_on(0, len(channels))
        fields, better = output.fields(), self.sums > before
        if better.all() or not self.fields:
            self.fields = fields
        elif better.any():
            better = better.reshape(fields["rate"].shape)
            for name, values in fields.items():
                self.fields[name][better] = values[better]

    def bound(
        self,
        links: Reals,
        is_hard: NDArray[np.bool_],
        designer: SumDesigner,
        channels: Indices,
        _: Output,
    ) -> None:
        """The stage of the relays' best rates. If a channel `is_hard`, it may take all the time."""
        for i in channels:
            designer.load(i)
            mean = max(self.sums[i], 0) / designer.sources
            with deadline_in(None if is_hard[i] else (thread_deadline() - now()) / 2):
                found = bounds.of_best_rates(designer, links[i], mean, is_hard[i])
            self.bounds[i] = min(self.bounds[i], found)

    def walk(self, steps: float, chooser: SumChooser, channels: Indices, output: Output) -> None:
        """The stage of the walk."""
        chooser.walk(channels, steps, self.sums, self.ended, output)

    def search(self, effort: float, chooser: SumChooser, channels: Indices, output: Output) -> None:
        """The stage of the integer program."""

        def work() -> None:
            for i in channels:
                check_time()
                chooser.load(i)
                self._search = search = SumSearch(chooser, self.sums[i], self.bounds[i], effort)
                try:
                    search.run()
                    self.ended[i] = True
                except OutOfEffort:
                    pass
                except (OutOfTime, MemoryError):
                    if self.seconds is None:  # Only under a limit can the result show its gap.
                        raise
                if search.best_rows:
                    with deadline_at(inf):
                        chooser.write(search.best_rows, output)
                self.sums[i], self.bounds[i] = search.best_sum, search.bound

        on_own_thread(work)

    def advice(self) -> str:
        """The end of a `SlowSearchWarning`."""
        gap = "" if self._search is None else f"{self._search.progress()}. "
        return (
            f"{gap}With time_limit, design returns its best sum so far, and a bound. "
            "objective='fair' is quicker, and so is scheme='assigned'."
        )


def sums_of(fields: Fields, sources: int) -> Reals:
    """The sum of the sources' rates for each channel, from the fields of an `Output`."""
    rates = fields["relay_rates"].ravel()
    if "starts" in fields:
        rows, columns = np.repeat(np.arange(sources), np.diff(fields["starts"])), fields["columns"]
    else:
        rows, columns = np.nonzero(fields["matrix"].reshape(-1, fields["matrix"].shape[-1]))
        columns //= fields["matrix"].shape[-1] // sources
    least = np.full(len(rates), inf)
    np.minimum.at(least, rows // sources * sources + columns, rates[rows])
    return least.reshape(-1, sources).sum(-1)  # type: ignore[no-any-return]
