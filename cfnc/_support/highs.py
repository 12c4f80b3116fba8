"""HiGHS, the solver of linear and integer programs: silent, repeatable, and freed after its use."""

import mmap
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from cfnc._kernels import OutOfTime, check_time, now, thread_deadline
from cfnc._support.threads import ordered_map

Result = TypeVar("Result")

# Earlier releases can report a wrong optimum, and 1.16.0 prints a banner.
OLDEST = (1, 16, 1)

# HiGHS does not survive every allocation that fails. So it runs only while there is this much room.
_SPARE_BYTES = 2**23
_BYTES_AN_ENTRY = 400  # for each entry of the program's matrix

_GRACE = 0.02  # seconds past the deadline, in which a callback may stop HiGHS first


def library(purpose: str) -> Any:
    """The module highspy, or an error that says what `purpose` needs."""
    wanted = ".".join(map(str, OLDEST))
    advice = f"which is in the extra 'sum' of cfnc: pip install 'highspy>={wanted}'"
    try:
        import highspy
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"{purpose} needs highspy, {advice}", name="highspy") from error
    found = (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR, highspy.HIGHS_VERSION_PATCH)
    if found < OLDEST:
        raise ImportError(
            f"highspy {'.'.join(map(str, found))} is too old to be trusted. {purpose} needs a "
            f"later one, {advice}",
            name="highspy",
        )
    return highspy


def on_own_thread(work: Callable[[], Result]) -> Result:
    """Do work with HiGHS on a new thread, which has ended when this returns or raises.

    HiGHS fixes its number of threads once for each thread that calls it. We want one, and the
    user's own programs may want more.
    """
    _require_room(2 * _SPARE_BYTES, "start a thread")  # Python would wait for it for ever.
    (result,) = ordered_map(lambda _: work(), [None], workers=2)
    return result


@contextmanager
def solver(purpose: str, **options: object) -> Iterator[Any]:
    """A `highspy.Highs` with these options, which is freed at the end of the block.

    The block gets a weak proxy. So nothing can keep the solver alive: neither a traceback, nor a
    callback, whose copies inside HiGHS the collector cannot see. Use it `on_own_thread`.
    """
    highs = library(purpose).Highs()
    try:
        set_options(weakref.proxy(highs), output_flag=False, threads=1, **options)
        yield weakref.proxy(highs)
    finally:
        del highs


def set_options(highs: Any, **options: object) -> None:
    """HiGHS itself would go on without an option that it does not know."""
    for name, value in options.items():
        check(highs.setOptionValue(name, value), f"the option {name}={value!r}")


def check(status: Any, what: str) -> None:
    """Raise if this status of a call says that HiGHS has refused `what`."""
    if status.name == "kError":
        raise RuntimeError(f"HiGHS has refused {what}")


def run(
    highs: Any, goal: str, listeners: Mapping[str, Callable[[Any], None]] | None = None
) -> bool:
    """Solve a bounded program. Returns true at its optimum, and false if it is infeasible.

    `listeners` has functions of the solver's state, by the names of HiGHS's callbacks. What they
    raise stops the solver, and so do Ctrl-C and the deadline.
    """
    kinds = library(goal).cb.HighsCallbackType.__members__
    heard = {int(kinds[name]): listener for name, listener in (listeners or {}).items()}
    interrupts = {int(kinds["kCallbackSimplexInterrupt"]), int(kinds["kCallbackMipInterrupt"])}
    room = _SPARE_BYTES + _BYTES_AN_ENTRY * highs.getNumNz()
    errors: list[BaseException] = []

    def callback(kind: int, _message: str, state: Any, reply: Any, _data: Any) -> None:
        try:
            if not errors:
                check_time()
                _require_room(room // 2, f"find {goal}")
                if kind in heard:
                    heard[kind](state)
        except BaseException as error:  # It must not unwind the solver's own frames.
            errors.append(error)
        if errors and kind in interrupts:
            reply.user_interrupt = True

    _require_room(room, f"find {goal}")
    highs.setCallback(callback, None)
    for kind in interrupts.union(heard):
        highs.startCallbackInt(kind)
    # An integer program's long linear solves call nobody back, but they do look at the clock.
    set_options(highs, time_limit=highs.getRunTime() + max(thread_deadline() - now(), 0) + _GRACE)
    highs.run()
    if errors:
        raise errors.pop()
    status = highs.getModelStatus()
    if status.name == "kTimeLimit":
        raise OutOfTime
    if status.name == "kMemoryLimit":
        raise MemoryError(f"too little memory is left to find {goal}")
    if status.name not in ("kOptimal", "kInfeasible", "kUnboundedOrInfeasible"):
        reason = highs.modelStatusToString(status)
        raise RuntimeError(f"HiGHS did not find {goal}: it ended with {reason!r}")
    return bool(status.name == "kOptimal")


def _require_room(size: int, task: str) -> None:
    """Memory that is mapped and never touched costs nothing."""
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()
    except OSError as error:
        raise MemoryError(f"too little memory is left to {task}") from error
