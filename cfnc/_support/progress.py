"""Notes and the progress bar, which no state of standard error may turn into a failure."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import SimpleNamespace

_BAR_DELAY_SECONDS = 1
_NO_STREAM = (AttributeError, ValueError, OSError)  # It is None, closed, or full.


def note(text: str, end: str = "\n") -> None:
    """Write to standard error. What cannot be written is dropped, and ends no work."""
    with suppress(*_NO_STREAM):
        sys.stderr.write(text + end)
        sys.stderr.flush()


def is_shown(progress: bool | None) -> bool:
    """Whether there is to be a bar: as asked, or by default on a terminal."""
    with suppress(*_NO_STREAM):
        return sys.stderr.isatty() if progress is None else progress
    return False


@contextmanager
def progress_bar(
    progress: bool | None, done: int, total: int, unit: str = "draws", title: str | None = None
) -> Iterator[Callable[[int], object]]:
    """A function that takes the number done, and shows it if there is a bar."""
    if not is_shown(progress):
        yield lambda done: None
        return
    from tqdm import tqdm

    encoding = getattr(sys.stderr, "encoding", None)
    with tqdm(
        desc=title,
        total=total,
        initial=done,
        file=SimpleNamespace(write=partial(note, end=""), encoding=encoding),
        ncols=shutil.get_terminal_size().columns - 1,
        unit=f" {unit}",
        unit_scale=True,
        miniters=1,
        delay=0 if progress else _BAR_DELAY_SECONDS,
    ) as bar:
        yield lambda done: bar.update(done - bar.n)
