"""A long run under a progress bar: over a stack's channels, or over one network's stages."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext

from cfnc._support.progress import is_shown, progress_bar
from cfnc._support.threads import reporting


def watching(channels: int, progress: bool | None) -> AbstractContextManager[None]:
    """The context for the calls on so many channels, with a bar if one is wanted."""
    if not is_shown(progress):
        return nullcontext()
    return _stack(channels, progress) if channels > 1 else _stages(progress)


@contextmanager
def _stack(channels: int, progress: bool | None) -> Iterator[None]:
    def report(stage: str, done: int, total: int) -> None:
        if stage == "channels":
            show(done)

    with progress_bar(progress, 0, channels, "channels") as show, reporting(report):
        yield
        show(channels)


@contextmanager
def _stages(progress: bool | None) -> Iterator[None]:
    """A bar for each stage that the kernels report."""
    shown: dict[str, Callable[[int], object]] = {}

    @contextmanager
    def bar_of(stage: str, done: int, total: int) -> Iterator[None]:
        with progress_bar(progress, done, total, "steps", stage) as shown[stage]:
            yield
            shown.pop(stage)(total)  # The kernels do not report the end of a stage.

    def report(stage: str, done: int, total: int) -> None:
        if stage not in shown:
            current.close()
            current.enter_context(bar_of(stage, done, total))
        shown[stage](done)

    with ExitStack() as current, reporting(report):
        yield
