"""Runs of draws as tasks, for threads, an executor or a Dask cluster."""

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

from cfnc._support.threads import ordered_map
from cfnc.study._draws import Draws
from cfnc.study._executor import USUAL_PACE, ExecutorMap
from cfnc.study._fingerprint import cannot_recur, digest
from cfnc.study._found import Place
from cfnc.study._measure import measure
from cfnc.study._plan import StudyPlan
from cfnc.study._tally import Tally

_GAINS_IN_A_TASK = 2**20  # of an array, whose tasks carry their draws
_GAINS_IN_FLIGHT = 2**24  # for each worker
_LAST_TASKS = 4  # A task takes at most this part of a worker's share of what is left.
_LOOSE_TALLIES = 16  # Adding up several at once is quicker, and takes memory.
_WATCHED_BLOCKS = 64  # A model that repeats itself does so early, and hashing takes time.
_MOST_SECONDS = 2.0  # that a task may take beyond what a single draw does, and so a kill may cost
_GROWTH = 32  # A few draws say little of the others, so a task has at most so many times as many.


@dataclass(frozen=True, eq=False)
class Task:
    """The draws from `start` to `stop` of the size `plan.sizes[index]`."""

    plan: StudyPlan
    index: int
    stream: Draws
    start: int
    stop: int
    workers: int


@dataclass(frozen=True, eq=False)
class Outcome:
    index: int  # in `plan.sizes`
    tally: Tally
    digests: dict[int, str]  # by first draw, of the user's model's blocks that must not recur
    seconds: float  # of measuring
    drawing: float | None  # seconds for a block, if the task began one
    slowest: Place  # of the calls for its last block


def run_task(task: Task) -> Outcome:
    stream, length = task.stream, task.stream.length
    is_users = stream.model is not None and task.plan.model is None
    tallies, digests, seconds, began = [], {}, 0.0, time.perf_counter()
    starts = [task.start, *range(task.start - task.start % length + length, task.stop, length)]
    for start in starts:
        is_watched = is_users and start % length == 0 and start < _WATCHED_BLOCKS * length
        if is_watched and cannot_recur(stream.block(start)):
            digests[start] = digest([stream.block(start)])
        piece = stream.piece(start, task.stop)
        seconds -= time.perf_counter()
        tally, slowest = measure(piece, stream.snr_db, task.plan, task.workers)
        seconds += time.perf_counter()
        tallies.append(tally)
        del piece  # before the next is drawn, as one may be half a gigabyte
        if start - start % length + length <= task.stop:
            stream.forget()
        if len(tallies) > _LOOSE_TALLIES:
            tallies = [Tally.sum(tallies)]
    drawing = None if task.start % length else (time.perf_counter() - began - seconds) / len(starts)
    return Outcome(task.index, Tally.sum(tallies), digests, seconds, drawing, slowest)


class _Cost:
    """What the finished tasks of one size tell of the time that the next will take.

    A scheme may take long for each draw, or long for each call however few draws it gets. In the
    first case tasks must be short, so that little is lost, and in the second they must not be.
    """

    def __init__(self) -> None:
        self._draws = 0  # in all those tasks
        self._latest = 1, math.inf  # its draws and its seconds
        self._least = math.inf  # seconds of the quickest
        self._marginal = 0.0  # seconds for one more draw in a task
        self._drawing = 0.0

    def note(self, outcome: Outcome) -> None:
        draws, seconds = self._latest = outcome.tally.draws, max(outcome.seconds, 1e-9)
        self._draws += draws
        self._least = min(self._least, seconds)
        # A single draw cannot correct the estimate, which therefore fades until more are tried.
        self._marginal = (
            (seconds - self._least) / (draws - 1) if draws > 1 else self._marginal * 0.9
        )
        self._drawing = outcome.drawing or self._drawing

    def has_tried(self, draws: int) -> bool:
        """Whether the latest task was not far smaller, so that tasks have stopped growing."""
        return self._draws > 0 and draws <= 4 * self._latest[0]

    def draws_in(self, seconds: float, length: int) -> int:
        """The draws for a task of about so many seconds, or more where its fixed costs are high."""
        draws, taken = self._latest
        blocks = max(1, seconds // (self._drawing + 1e-9))
        seconds = max(seconds, min(8 * self._least, _MOST_SECONDS), 2 * self._drawing)
        bolder = min(2 * draws, seconds / (self._marginal + 1e-12))
        count = max(seconds * draws / taken, bolder)
        return max(1, int(min(count, blocks * length, _GROWTH * self._draws)))


class Scheduler:
    """Cuts the draws that are left into tasks, by the pace so far, and runs them.

    Outcomes come back in the order of the draws, and their sums are exact. So the table shows no
    trace of the pace.
    """

    def __init__(self, plan: StudyPlan, streams: list[Draws], starts: list[int], stop: int) -> None:
        self._plan = plan
        self._streams = streams
        self._starts = starts
        self._stop = stop
        self._costs = [_Cost() for _ in streams]
        array = streams[0].array  # An array has one size.
        self._carried = 1 if array is None else array[: streams[0].length].size  # by a block
        self._threads = 1
        self._remote: ExecutorMap | None = None

    @property
    def parallel(self) -> int:
        """How many tasks run at once."""
        return self._remote.capacity if self._remote else self._threads

    def outcomes(self, workers: int, executor: Any) -> Generator[Outcome, None, None]:
        """Run all the tasks. Closing the generator stops those in flight."""
        if executor is not None:
            self._remote = ExecutorMap(executor, _GAINS_IN_FLIGHT / self._carried)
            running = self._remote(run_task, self._tasks(workers))
        elif 2 * sum(self._stop - start for start in self._starts) <= workers:
            running = ordered_map(run_task, self._tasks(workers), 1)  # They share out each draw.
        else:
            self._threads = workers
            running = ordered_map(run_task, self._tasks(1), workers)
        try:
            for outcome in running:
                self._costs[outcome.index].note(outcome)
                yield outcome
        finally:
            running.close()

    def _tasks(self, workers: int) -> Iterator[Task]:
        for index, stream in enumerate(self._streams):
            start = self._starts[index]
            while start < self._stop:
                stop = min(self._stop, self._end_of_task(index, start))
                if self._remote:
                    self._remote.is_sized = self._costs[index].has_tried(stop - start)
                yield Task(self._plan, index, stream.narrowed(start, stop), start, stop, workers)
                start = stop

    def _end_of_task(self, index: int, start: int) -> int:
        """A task is a part of one block, or some whole blocks."""
        length = self._streams[index].length
        pace = self._remote.pace if self._remote else USUAL_PACE
        count, few = (self._costs[index].draws_in(pace.task_seconds / k, length) for k in (1, 8))
        # Tasks shrink towards the end, so that the workers finish together.
        least = length if self.parallel == 1 else min(length, few)
        count = min(count, max(least, (self._stop - start) // (_LAST_TASKS * self.parallel)))
        if start % length or count < length:
            return start + min(count, length - start % length)
        gains = min(_GAINS_IN_A_TASK, _GAINS_IN_FLIGHT // pace.tasks_per_worker)
        return start + length * max(1, min(count // length, gains // self._carried))
