"""Collecting a study: go on from what is saved, add up the blocks, and keep the file current."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from cfnc._kernels import Watch, duration
from cfnc._support.progress import progress_bar
from cfnc.study._draws import Draws
from cfnc.study._executor import map_on
from cfnc.study._file import StudyFile
from cfnc.study._fingerprint import Fingerprint, of_array
from cfnc.study._plan import StudyPlan
from cfnc.study._tally import Tally
from cfnc.study._tasks import Outcome, Scheduler, Task, run_task

_SAVE_SPACING = 20  # a large table or a slow disk takes at most a twentieth of the time
_SAVE_SECONDS = 0.5
_EVIDENCE = 0.1  # of the time from which a call is slow, before a sweep estimates its own
_LEAST_CHANGE = 1e-14  # bits, which log2(1 + x) may be off by
_OTHER_CHANNELS = {
    "normal": "this NumPy draws other numbers from the same seed",
    "model": "the model has changed, or takes randomness from elsewhere than rng",
    "array": "the array does not begin with the same draws",
}


def starting_point(
    plan: StudyPlan,
    streams: list[Draws],
    fingerprints: Sequence[Fingerprint],
    draws: int,
    file: StudyFile | None,
    executor: Any,
) -> list[Tally]:
    """Empty tallies, or those in the file if it holds the beginning of this very study."""
    if file is None or file.saved is None:
        marks: Sequence[Fingerprint | None] = fingerprints or [None] * len(streams)
        return [replace(Tally.zeros(plan.shape), fingerprint=mark) for mark in marks]
    file.require_plan(plan)
    tallies = []
    for stream, fingerprint, tally in zip(streams, fingerprints, file.saved.tallies, strict=True):
        if tally.draws > draws:
            raise file.refusal(f"already has {tally.draws} draws, more than the {draws} asked for")
        saved = tally.fingerprint
        assert saved is not None
        has_grown = stream.array is not None and saved.draws != draws
        if not (of_array(stream, saved.draws) if has_grown else fingerprint).has_gains_of(saved):
            raise file.refusal(f"is of other channels ({_OTHER_CHANNELS[plan.channels]})")
        if not fingerprint.has_snrs_of(saved):
            raise file.refusal("is of other SNRs (the model's effective_snr_db has changed)")
        tallies.append(replace(tally, fingerprint=fingerprint))
    if name := _changed_function(plan, streams, tallies, executor):
        raise file.refusal(
            f"has other values of {name!r} on its first draws (the function has changed, or its "
            f"result does not depend on the draw alone)"
        )
    return tallies


def _changed_function(
    plan: StudyPlan, streams: list[Draws], tallies: list[Tally], executor: Any
) -> str | None:
    """The name of a function that no longer gives the first draws the values that were saved."""
    own = replace(plan, schemes=tuple(plan.functions))
    tasks = [
        Task(own, index, stream.narrowed(0, stop), 0, stop, 1)
        for index, stream in enumerate(streams)
        if own.schemes and (stop := tallies[index].firsts.shape[-1])
    ]
    for outcome in map_on(executor, run_task, tasks):
        tally = tallies[outcome.index]
        assert tally.fingerprint is not None
        for column, name in enumerate(own.schemes):
            now = outcome.tally.firsts[:, :, column]
            then = tally.firsts[:, :, plan.schemes.index(name)]
            # Another machine rounds otherwise. A search that was cut short left NaN, which passes.
            if (abs(now - then) > 10 * tally.fingerprint.tolerance * then + _LEAST_CHANGE).any():
                return name
    return None


def collect(
    plan: StudyPlan,
    streams: list[Draws],
    tallies: list[Tally],
    draws: int,
    file: StudyFile | None,
    workers: int,
    executor: Any,
    progress: bool | None,
) -> None:
    """Bring each of the `tallies` up to `draws` channels."""
    starts = [tally.draws for tally in tallies]
    if min(starts) == draws:
        return
    scheduler = Scheduler(plan, streams, starts, draws)
    seen = [{tally.fingerprint.digest: 0} if tally.fingerprint else {} for tally in tallies]
    total, elapsed = draws * len(tallies), 0.0  # not by the clock, as a cluster may keep us waiting
    # Each warns once at most. That the sweep is long must not hide that a later draw is hopeless.
    of_searches, watch = (Watch(0, "", time_limit=plan.time_limit) for _ in range(2))
    with (
        of_searches,
        _saving(file, plan, tallies) as save,
        progress_bar(progress, sum(starts), total) as show,
        closing(scheduler.outcomes(workers, executor)) as outcomes,
    ):
        for outcome in outcomes:
            index = outcome.index
            _require_new_blocks(outcome, seen[index])
            for doubt in sorted(outcome.tally.doubts.difference(*(x.doubts for x in tallies))):
                warnings.warn(doubt, stacklevel=3)
            tallies[index] = Tally.sum([tallies[index], outcome.tally])
            elapsed += (seconds := outcome.seconds / scheduler.parallel)
            save(seconds)
            show(done := sum(tally.draws for tally in tallies))
            # The tasks are too short to warn by themselves.
            left = elapsed * (total - done) / (done - sum(starts))
            if elapsed > _EVIDENCE * watch.patience and left > watch.patience:
                watch.warn(
                    f"this sweep may take {duration(elapsed + left)}. Of late it took longest "
                    f"{outcome.slowest}. Give time_limit to bound each search, or fewer draws."
                )


def _require_new_blocks(outcome: Outcome, seen: dict[str, int]) -> None:
    for start, digest in outcome.digests.items():
        if (earlier := seen.setdefault(digest, start)) != start:
            raise ValueError(
                f"channels(rng, shape) returned the same channels from draw {start} as from draw "
                f"{earlier}, which would make the standard errors false. A model must take all "
                f"its randomness from rng, and have no seed of its own"
            )


@contextmanager
def _saving(
    file: StudyFile | None, plan: StudyPlan, tallies: list[Tally]
) -> Iterator[Callable[[float], None]]:
    """A function that hears of some seconds of new work, and saves when it is time to.

    The clock alone would not do, as the results of long tasks may arrive together. What is left is
    saved on the way out.
    """
    if file is None:
        yield lambda seconds: None
        return
    saved, latest, interval, work = list(tallies), 0.0, 0.0, 0.0

    def save(seconds: float) -> None:
        nonlocal latest, interval, work
        began, work = time.monotonic(), work + seconds
        if max(began - latest, work) >= interval:
            if file.try_to_save(plan, tallies):
                saved[:] = tallies
            latest, work = began, 0.0
            interval = max(_SAVE_SECONDS, _SAVE_SPACING * (time.monotonic() - began))

    with file.claimed():
        try:
            yield save
        finally:
            if tallies != saved:
                file.save(plan, tallies)
