"""Long work on a thread of its own, while the caller's thread stays responsive."""

import threading
from collections.abc import Callable

from cfnc._kernels import this_thread
from cfnc._support.threads import raise_if_stopped


def run_in_background(
    work: Callable[[], None], meanwhile: Callable[[], None] = lambda: None
) -> None:
    """Run `work` on a new thread. This one waits, and calls `meanwhile` now and then.

    So Ctrl-C is seen whatever the solver is doing. The new thread is then told to stop, which it
    does when the kernel or the solver next checks for that. A second Ctrl-C does not wait for it.
    """
    stop, done = threading.Event(), threading.Event()
    errors: list[BaseException] = []

    def run() -> None:
        this_thread.stop = stop
        try:
            work()
        except BaseException as error:
            errors.append(error)
        done.set()

    thread = threading.Thread(target=run, name="cfnc")
    try:
        try:
            thread.start()
        except RuntimeError:  # Python grants no thread, as while it shuts down.
            work()
            return
        while not done.wait(0.05):
            raise_if_stopped()
            meanwhile()
    finally:
        stop.set()
        if thread.is_alive():
            thread.join()
    if errors:
        raise errors.pop()
