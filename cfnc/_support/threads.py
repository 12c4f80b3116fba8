"""Threads over kernels that release the GIL."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

from cfnc._kernels import Stopped, deadline_at, this_thread, thread_deadline

if TYPE_CHECKING:
    from concurrent.futures import Executor

Item = TypeVar("Item")
Result = TypeVar("Result")


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Generator[Result, None, None]:
    """`map` on `workers` threads, with a bounded number of items in flight.

    An error, Ctrl-C or closing the generator stops the kernels that the threads are running.
    The threads have the caller's deadline and its `Watch`.
    Where Python grants no threads, as while it shuts down, the calling thread does the work.
    """
    jobs = (partial(_call, function, item, thread_deadline()) for item in items)
    stop = threading.Event()
    pool = None if workers == 1 else _pool(workers, stop)
    if pool is None:
        yield from (job() for job in jobs)
        return
    try:
        running = deque(_start(pool, job) for job in islice(jobs, 4 * workers))
        while running:
            result = running.popleft()()
            running.extend(_start(pool, job) for job in islice(jobs, 1))
            yield result
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def raise_if_stopped() -> None:
    """Ctrl-C reaches the main thread alone, which passes it on to the threads that do its tasks."""
    stop = getattr(this_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise Stopped


@contextmanager
def reporting(listener: Callable[[str, int, int], None]) -> Iterator[None]:
    """Have this thread's large designs call `listener(stage, done, total)` now and then."""
    before = getattr(this_thread, "listener", None)
    this_thread.listener = listener
    try:
        yield
    finally:
        this_thread.listener = before


def _call(function: Callable[[Item], Result], item: Item, deadline: float) -> Result:
    try:
        with deadline_at(deadline):
            return function(item)
    except StopIteration as error:  # A loop above would take it for the end of the items.
        raise RuntimeError(
            "a function that was passed to cfnc raised StopIteration: has its iterator run out?"
        ) from error


def _pool(workers: int, stop: threading.Event) -> "Executor | None":
    if not sys.is_finalizing():
        with suppress(RuntimeError):  # The first import fails once the main thread has ended.
            from concurrent.futures import ThreadPoolExecutor

            inherited = {"stop": stop, "watch": getattr(this_thread, "watch", None)}
            return ThreadPoolExecutor(workers, "cfnc", lambda: vars(this_thread).update(inherited))
    return None


def _start(pool: "Executor", job: Callable[[], Result]) -> Callable[[], Result]:
    """Hand `job` to the pool, and return a function that waits for its result."""
    from concurrent.futures import Future

    future: Future[Result] = Future()
    claim = threading.Lock()  # A pool that cannot start a thread raises, but keeps the job.
    busy = threading.Lock()  # Ctrl-C can break the condition that a future waits on, but not this.
    busy.acquire()

    def run() -> None:
        if claim.acquire(blocking=False):
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)
            busy.release()

    def result() -> Result:
        while not busy.acquire(timeout=0.2):  # On Windows, signals wake no wait.
            raise_if_stopped()
        return future.result()

    try:
        pool.submit(run)
    except RuntimeError:
        if claim.acquire(blocking=False):
            return job
    return result


def run_in_pieces(function: Callable[[int, int], None], count: int, workers: int) -> None:
    """Call `function(start, stop)` on pieces that cover range(count).

    The pieces shrink, so that few are handed out and the threads still end together.
    """
    edges = [0]
    while edges[-1] < count:
        edges.append(edges[-1] + max((count - edges[-1]) // (2 * workers), count // 64, 1))
    edges[-1] = count
    for _ in ordered_map(
        lambda i: function(edges[i], edges[i + 1]), range(len(edges) - 1), workers
    ):
        pass
