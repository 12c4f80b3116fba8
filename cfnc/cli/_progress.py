"""A long run under a progress bar: over a stack's channels, or over one network's stages."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from cfnc._arguments.checks import fits_in_memory
from cfnc._support.progress import is_shown, progress_bar
from cfnc._support.threads import reporting
from cfnc.cli._json import Fields

_PIECE_SECONDS = 0.2  # Pieces of a stack double until one takes this long.


def watched(solve: Callable[[Any], Fields], H: Any, progress: bool | None, workers: int) -> Fields:
    """What `solve(H)` returns or raises, with a bar if one is wanted."""
    if not is_shown(progress):
        return solve(H)
    if math.prod(H.shape[:-2]) <= 1:
        with _stages(progress):
            return solve(H)
    try:
        return _in_pieces(solve, H, progress, workers)
    except ValueError:
        pass  # Its message would count the channels from the start of a piece.
    return solve(H)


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


def _in_pieces(
    solve: Callable[[Any], Fields], H: Any, progress: bool | None, workers: int
) -> Fields:
    stack = H.reshape(-1, *H.shape[-2:])
    total, done, size = len(stack), 0, 1
    least = 2 * workers - 1  # with fewer channels in a piece, some threads would stand idle
    fields: Fields = {}
    with progress_bar(progress, done, total, "channels") as show:
        while done < total:
            start = time.perf_counter()
            piece = solve(stack[done : done + size])
            if not fields:
                fits_in_memory(total * sum(one.nbytes for one in piece.values()), "the results")
                fields = {k: np.empty((total, *v.shape[1:]), v.dtype) for k, v in piece.items()}
            for name, values in piece.items():
                fields[name][done : done + size] = values
            show(done := min(done + size, total))
            if time.perf_counter() - start < _PIECE_SECONDS or size < least:
                size *= 2
    return {name: v.reshape(H.shape[:-2] + v.shape[1:]) for name, v in fields.items()}
