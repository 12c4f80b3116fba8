"""Work on a user's executor or Dask cluster: handed out, collected in order, and called off."""

import math
import os
import secrets
import tempfile
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from cfnc._kernels import this_thread

Item = TypeVar("Item")
Result = TypeVar("Result")


class Pace(NamedTuple):
    task_seconds: float  # long beside a scheduler's overhead, and little to lose in a kill
    tasks_per_worker: int  # in flight


USUAL_PACE = Pace(task_seconds=0.25, tasks_per_worker=4)
# An adaptive Dask cluster asks for a worker for every five seconds of work that it has been given.
# With 24 seconds in flight for each thread, it grows about fivefold at each step.
_DASK_PACE = Pace(task_seconds=0.5, tasks_per_worker=48)
_TRIALS_PER_WORKER = 2
_POLL_SECONDS = 0.2
_RECOUNT_SECONDS = 1  # A cluster grows as its jobs start.
_REPLY_SECONDS = 2  # how long Ctrl-C waits for a cluster that may be gone

_raised_here: deque[str] = deque(maxlen=256)


class ExecutorMap:
    """`map` on an executor, with a bounded number of items in flight."""

    def __init__(self, executor: Any, most_per_worker: float = math.inf) -> None:
        """Items that take much memory may lower the number in flight, down to the usual one."""
        self._executor = executor
        self.capacity = 1
        self.is_sized = False  # Until the caller says so, the items may be far too small.
        seconds, tasks = _DASK_PACE if _dask_client(executor) else USUAL_PACE
        self.pace = Pace(
            seconds, int(max(USUAL_PACE.tasks_per_worker, min(tasks, most_per_worker)))
        )

    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        """An error, Ctrl-C or closing the generator calls off the items in flight."""
        options = {"pure": False} if _is_dask(self._executor) else {}
        flag, waiting = _StopFlag(), iter(items)
        flying: deque[Any] = deque()
        counted = -math.inf
        try:
            while True:
                if time.monotonic() - counted > _RECOUNT_SECONDS:
                    self.capacity, counted = _capacity(self._executor), time.monotonic()
                per_worker = self.pace.tasks_per_worker if self.is_sized else _TRIALS_PER_WORKER
                room = len(flying) < per_worker * self.capacity
                if room and (item := next(waiting, None)) is not None:
                    flying.append(
                        self._executor.submit(run_for_cfnc, function, item, flag, **options)
                    )
                elif not flying:
                    return
                elif _finishes(flying[0]):
                    yield flying.popleft().result()
        finally:
            if flying:
                self._call_off(flying, flag)

    def _call_off(self, futures: Iterable[Any], flag: "_StopFlag") -> None:
        """Cancelling only keeps a task from starting. Those that have started watch the flag."""
        running = [future for future in futures if not future.cancel()]
        flag.set_here()
        with suppress(Exception):  # The cause of the stop matters more than a failure to tell it.
            if client := _dask_client(self._executor):
                client.run(flag.set_here, on_error="ignore", callback_timeout=_REPLY_SECONDS)
            elif running:
                flag.set_on_this_machine(running)


def map_on(executor: Any, function: Callable[[Item], Result], items: list[Item]) -> list[Result]:
    """Without an executor, this thread does the work."""
    return list((map if executor is None else ExecutorMap(executor))(function, items))


class _StopFlag:
    """An event that can be sent to other processes. It is set by its name, or by a file of it."""

    def __init__(self) -> None:
        self._name = f"cfnc-stop-{secrets.token_hex(16)}"
        with suppress(OSError):
            self._name = os.path.join(tempfile.gettempdir(), self._name)

    def is_set(self) -> bool:
        return self._name in _raised_here or os.path.exists(self._name)

    def set_here(self) -> None:
        _raised_here.append(self._name)

    def set_on_this_machine(self, running: list[Any]) -> None:
        """The file lasts until the `running` futures have ended."""

        def tidy(_: object) -> None:
            if all(future.done() for future in running):
                with suppress(OSError):
                    os.unlink(self._name)

        open(self._name, "xb").close()
        for future in running:
            future.add_done_callback(tidy)


def run_for_cfnc(function: Callable[[Item], Result], item: Item, flag: _StopFlag) -> Result:
    """One task, whose kernels watch `flag`. A cluster's dashboard shows this function's name."""
    before = getattr(this_thread, "stop", None)
    this_thread.stop = flag
    try:
        return function(item)
    finally:
        this_thread.stop = before


def _is_dask(executor: Any) -> bool:
    return callable(getattr(executor, "nthreads", None))


def _dask_client(executor: Any) -> Any:
    client = getattr(executor, "_client", executor)  # from Dask's Client.get_executor()
    return client if _is_dask(client) else None


def _capacity(executor: Any) -> int:
    """How many tasks the executor runs at once, as far as it tells."""
    if client := _dask_client(executor):
        return max(1, sum(client.nthreads().values()))
    told = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
    return int(told or os.cpu_count() or 1)


def _finishes(future: Any) -> bool:
    """Wait a moment for a future. A wait without end is deaf to Ctrl-C on Windows."""
    try:
        future.exception(timeout=_POLL_SECONDS)
    except TimeoutError:
        return False
    return True
