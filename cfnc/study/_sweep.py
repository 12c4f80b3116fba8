"""`sweep`: the user's arguments, checked and turned into a plan and its channels."""

from __future__ import annotations

import os
import secrets
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import filterfalse, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc import models
from cfnc._arguments.checks import brief, fits_in_memory, reals
from cfnc._arguments.design_options import DEFAULT_T_MAX
from cfnc._arguments.options import (
    OBJECTIVES,
    RECEIVERS,
    RINGS,
    flag,
    integer,
    one_of,
    prime,
    seconds,
    worker_count,
)
from cfnc._support.summary import counted
from cfnc.models import BY_NAME
from cfnc.power import RULES
from cfnc.study import _plan
from cfnc.study._collect import collect, starting_point
from cfnc.study._draws import ChannelModel, Draws, Piece, stack_of
from cfnc.study._executor import map_on
from cfnc.study._file import StudyFile
from cfnc.study._fingerprint import FirstBlock, first_block, of_array
from cfnc.study._plan import Size, StudyPlan
from cfnc.study._result import Study, study_of
from cfnc.study._values import PieceValues

_DEFAULT_DRAWS = 10_000
_MOST_DRAWS = 2**53
_FRESH_SEEDS = 10**9  # short enough for a spreadsheet to show whole
# A receiver needs a dense copy of a sparse draw. Past this, that would undo the model's saving.
_MOST_POOLED_GAINS = 2**22


def sweep(
    *,
    snr_db: ArrayLike,
    sources: ArrayLike | None = None,
    relays: ArrayLike | None = None,
    draws: int | None = None,
    schemes: str | Iterable[str | tuple[str, Callable[..., Any]]] | None = None,
    t_max: int = DEFAULT_T_MAX,
    p: int | None = None,
    ring: str | None = None,
    antennas: int | None = None,
    equations: int = 1,
    objective: str = "common",
    backhaul: ArrayLike | None = None,
    compression: str | None = None,
    power_control: str | None = None,
    sharing: bool = False,
    time_limit: float | None = None,
    channels: ChannelModel | ArrayLike | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> Study:
    """Measure the rates over random channels, for each size, SNR, capacity and scheme.

    All schemes, SNRs and capacities see the same draws. One seed gives the same study, to the last
    bit, whatever the workers, the executor or the interruptions, unless a time limit cuts a search
    short.

    Parameters
    ----------
    snr_db : float or sequence of float
        Each source's power over the noise, in decibels.
    sources, relays : int or array_like of int
        The sizes, which broadcast against each other. By default `relays = sources`.
    draws : int, optional
        The channels of each size: 10,000 by default, or all of an array.
    schemes : str or iterable, optional
        Any schemes of `design`, and any receivers of `central_rates`, which pool the antennas of
        all the relays. The default is those in `out`, or else "optimal", "proposed", "local",
        "round", "df" and "assigned", without "round" if a relay has several antennas or equations.

        A pair ``(name, function)`` is a scheme of your own. It is called as
        ``function(H, snr_db=x)`` with a read-only stack of draws or with one sparse draw, and also
        with ``backhaul=c`` if the study has that, which it must apply. It gets no other option. It
        returns a common rate for each draw, a rate for each draw and source, or a result with
        `source_rates` and `full_rank`. A draw's result must not depend on the others in the stack.
    t_max : int
        The length of the lists of the scheme "proposed".
    p : int, optional
        A prime to take the rank modulo, for the relays' schemes and for integer forcing.
    ring : {"gaussian", "eisenstein"}, optional
        Makes the default gains complex. Complex gains have "gaussian" unless it says otherwise.
    antennas, equations : int
        How many antennas each relay has, and how many equations it may decode. `antennas` is by
        default that of a model from `cfnc.models`, and else 1.
    objective : {"common", "fair", "sum"}
        With "common", a draw gives one value: the least of its sources' rates. With "fair" or
        "sum", a draw gives one value for each source. It is the objective of `design` and of
        `central_rates`.
    backhaul : float or sequence of float, optional
        The capacity of every relay's link to the destination, in the unit of the rates. Several
        capacities are an axis of the table, as several SNRs are.
    compression : {"separate", "wyner-ziv"}, optional
        How the relays compress their signals for a central receiver. It needs `backhaul`, with
        which the default is "separate".
    power_control : {"full", "fractional", "optimized", "precoded"}, optional
        A rule of `power_control`, by default "full". Under the last two, each scheme of `design`
        gets its own powers, and "mmse" its "optimized" ones. Each other receiver gets, on each
        draw, the best of full power, the fractional rule and the powers of "mmse". The bounds keep
        full power: they are "cut-set", and "capacity" without `backhaul`.
    sharing : bool
        Let the relays take turns under their schemes, as in `schedule`. It needs `backhaul` and the
        objective "common", and takes no `time_limit`.
    time_limit : float, optional
        Seconds for each draw, scheme and point. The table then has the columns `unproved` and
        `gap_bits`. A saved study may go on with another limit, or with none. It keeps its unproved
        draws, and states the shortest limit that cut one short.
    channels : callable or array_like, optional
        The gains, which are amplitudes and not powers or decibels. By default they are independent
        N(0, 1), or CN(0, 1) with a `ring`. An array of draws, `(..., relays * antennas, sources)`,
        also sets the sizes. A model is one from `cfnc.models`, or a function `(rng, shape) -> H`
        that takes all its randomness from `rng`. Here `shape` is
        `(draws in a block, relays * antennas, sources)`, and `H` is an array of that shape, or a
        list of sparse matrices. If the model has a method
        `effective_snr_db(snr_db, *, sources, relays)`, the rates are computed at what it returns.
        Where that changes the SNR, `power_control` must be "full".
    seed : int, optional
        By default the one in `out`, or a fresh one, which the study records.
    out : path, optional
        A CSV file that is kept current. The same call goes on from what it holds, and a larger
        `draws` extends it. Any other file is refused and left as it was.
    workers : int
        Threads, or -1 for all cores. With an `executor`, the threads of each task.
    executor : optional
        A `concurrent.futures` executor or a Dask `Client`. It is left running.
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal once a second has passed.

    Returns
    -------
    Study
        The table of means, and the distribution behind each of its rows.

    Raises
    ------
    ValueError
        If an argument is bad, an option applies to none of the schemes, the model repeats its
        channels, a function returns no rates, or `out` holds something else than the beginning of
        this study.
    OSError
        If `out` cannot be written, or another sweep is writing it.

    Warns
    -----
    UserWarning
        If the model does not take its randomness from `rng`, so that the seed has no effect, if
        the gains or the SNR seem to be in the wrong units, if a function seems to lack one of the
        study's options, or if `out` has draws that a shorter limit left unproved.
    SlowSearchWarning
        Without `time_limit`: once if the study is expected to take more than about a minute, and
        once for the first draw that is.

    Examples
    --------
    >>> study = sweep(sources=3, snr_db=[0, 10], schemes=["optimal", "local"], seed=1)
    >>> study.table["mean_bits"].round(1).tolist()
    [0.2, 0.1, 0.8, 0.6]
    """
    threads = worker_count(workers)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        kinds = "a concurrent.futures executor or a Dask Client"
        raise ValueError(f"executor must be {kinds}, not {brief(executor)}")
    if progress not in (None, True, False):
        raise ValueError(f"progress must be True, False or None, not {progress!r}")
    if antennas is None:
        antennas = channels.antennas if isinstance(channels, models.CellFree | models.Wyner) else 1
    antennas, equations = integer(antennas, "antennas"), integer(equations, "equations")
    draws = None if draws is None else integer(draws, "draws", 1, _MOST_DRAWS)
    seed = None if seed is None else integer(seed, "seed", 0)
    file = None if out is None else StudyFile(out)

    model = channels if callable(channels) else None
    array = None if channels is None or callable(channels) else stack_of(channels)
    if array is None:
        sizes, draws = _plan.checked_sizes(sources, relays), draws or _DEFAULT_DRAWS
        if seed is None and file and file.saved:
            seed = file.saved.plan.seed
        if seed is None:
            seed = secrets.randbelow(_FRESH_SEEDS)
    else:
        sizes, draws = _extent_of(array, sources, relays, antennas, draws)
        if seed is not None:
            warnings.warn("seed has no effect on an array of channels", stacklevel=2)
            seed = None

    if schemes is None and file and file.saved:
        schemes = file.saved.plan.schemes
        if own := next(filter(_plan.is_own, schemes), None):
            raise file.refusal(f"has the function {own!r}: give the schemes, with it, to go on")
    names, functions = _plan.checked_schemes(schemes, antennas, equations)
    rule = "full" if power_control is None else power_control
    plan = StudyPlan(
        sizes=sizes,
        snr_db=_plan.checked_snrs(snr_db),
        backhaul=_plan.checked_backhaul(backhaul),
        schemes=names,
        t_max=_plan.checked_t_max(t_max, names),
        p=None if p is None else prime(p),
        ring=None if ring is None else str(one_of(ring, "ring", RINGS)),
        antennas=antennas,
        channels="normal" if channels is None else "model" if array is None else "array",
        seed=seed,
        equations=equations,
        objective=str(one_of(objective, "objective", OBJECTIVES)),
        model=_named(model, antennas),
        compression=_plan.checked_compression(compression, names, backhaul is not None),
        power_control=str(one_of(rule, "power_control", RULES)),
        sharing=flag(sharing, "sharing"),
        time_limit=seconds(time_limit),
        functions=functions,
    )
    _plan.require_use_of_options(plan)
    _plan.require_room(plan)
    # What power control needs depends on the ring, which a model tells only with its first block.
    _check_limits(replace(plan, power_control="full"))
    streams = [
        Draws(M * antennas, L, _snrs(model, plan, L, M), bool(ring), seed, model, array)
        for L, M in sizes
    ]
    held_here = 0 if executor is not None else min(threads, draws)
    if channels is None:
        _check_memory(streams, held_here)

    firsts: list[FirstBlock] = []
    if array is not None:
        firsts = [first_block(streams[0].narrowed(0, draws))]
    elif model is not None or file:
        firsts = map_on(executor, first_block, streams)
    if not ring and any(first.is_complex for first in firsts):
        plan = replace(plan, ring="gaussian")
        streams = [replace(stream, is_complex=True) for stream in streams]
    _check_limits(plan)
    if model is not None:
        _check_model(plan, streams, firsts, held_here)
        streams = [replace(x, is_sparse=y.is_sparse) for x, y in zip(streams, firsts, strict=True)]
    if channels is not None and (noted := [x.units for x in firsts if len(x.units) > 1]):
        warnings.warn(" ".join(noted[0]), stacklevel=2)

    fingerprints = [first.fingerprint for first in firsts]
    if file and array is not None:
        fingerprints = [of_array(streams[0], draws)]
    tallies = starting_point(plan, streams, fingerprints, draws, file, executor)
    kept = file and file.stated(plan, tallies).time_limit
    if kept and kept < (plan.time_limit or np.inf):
        warnings.warn(
            f"the draws in {out} that time_limit={kept:g} left unproved are kept as they are, and "
            f"the study still states that limit. To redo them, start a new file with the same seed",
            stacklevel=2,
        )
    if executor is not None and workers == -1:
        threads = -1  # each machine of a cluster counts its own cores
    collect(plan, streams, tallies, draws, file, threads, executor, progress)
    return study_of(file.stated(plan, tallies) if file else plan, tallies)


def _extent_of(
    array: NDArray[Any], sources: Any, relays: Any, antennas: int, draws: int | None
) -> tuple[tuple[Size, ...], int]:
    """The size and the draws of an array, which those that the user also gave must fit."""
    count, rows, columns = array.shape
    if rows % antennas:
        raise ValueError(f"{rows} rows do not divide among relays of {antennas} antennas")
    size = Size(columns, rows // antennas)
    for name, given, found in zip(size._fields, (sources, relays), size, strict=True):
        if given is not None and [integer(x, name) for x in np.ravel(given)] != [found]:
            raise ValueError(f"{name} is {given}, but the channels have {found}")
    if draws is not None and draws > count:
        raise ValueError(f"draws is {draws}, but the channels hold only {count}")
    return _plan.checked_sizes(*size), draws or count


def _named(model: object, antennas: int) -> models.CellFree | models.Wyner | None:
    """The model, if its name and parameters say all about it, as those of a subclass do not."""
    if isinstance(model, type) and issubclass(model, models.CellFree | models.Wyner):
        raise ValueError(f"channels is a class: write channels={model.__name__}() for a model")
    if not isinstance(model, models.CellFree | models.Wyner):
        return None
    if model.antennas != antennas:
        raise ValueError(
            f"the model has {counted(model.antennas, 'antenna')} a relay, and the sweep "
            f"antennas={antennas}: give both the same"
        )
    return model if type(model) in BY_NAME.values() else None


def _snrs(model: object, plan: StudyPlan, sources: int, relays: int) -> tuple[float, ...]:
    """The SNRs at which the channels of one size are measured."""
    effective = getattr(model, "effective_snr_db", None)
    if not callable(effective):
        return plan.snr_db
    name = "the model's effective_snr_db"
    values = reals([effective(snr, sources=sources, relays=relays) for snr in plan.snr_db], name)
    if values.size != len(plan.snr_db):
        raise ValueError(f"{name} must return one number for one SNR")
    snr_db = tuple(values.ravel().tolist())
    if snr_db != plan.snr_db and plan.power_control != "full":
        raise ValueError(
            f"power_control={plan.power_control!r} is not for a model that counts dropped sources "
            f"as noise, since its effective_snr_db assumes full power. For CellFree, give no radius"
        )
    return snr_db


def _check_limits(plan: StudyPlan) -> None:
    """Have the schemes refuse now what they would refuse hours into the study."""
    for size, scheme in product(plan.sizes, filterfalse(_plan.is_own, plan.schemes)):
        if scheme not in RECEIVERS and size.relays * plan.equations < size.sources:
            each = f", even with {plan.equations} equations each" if plan.equations > 1 else ""
            raise ValueError(f"fewer relays ({size.relays}) than sources ({size.sources}){each}")
        nothing = Piece(np.empty((0, size.relays * plan.antennas, size.sources)))
        PieceValues(nothing, np.zeros(1), plan, 1).of(scheme, plan.capacities[0])


def _check_memory(streams: Iterable[Draws], held_here: int) -> None:
    for stream in streams:
        size = stream.rows * stream.sources * (16 if stream.is_complex else 8)
        fits_in_memory(size * held_here, "a channel for each worker")


def _check_model(
    plan: StudyPlan, streams: list[Draws], firsts: list[FirstBlock], held_here: int
) -> None:
    receivers = [scheme for scheme in plan.schemes if scheme in RECEIVERS]
    for stream, first in zip(streams, firsts, strict=True):
        if not first.is_sparse:
            _check_memory([stream], held_here)
        elif receivers and stream.rows * stream.sources > _MOST_POOLED_GAINS:
            raise ValueError(
                f"the receiver {receivers[0]!r} needs a dense copy of each sparse draw, and "
                f"{stream.rows} x {stream.sources} gains are past the limit of "
                f"{_MOST_POOLED_GAINS} for that: leave it out, or use a dense model"
            )
    if plan.model is None and any(first.ignores_rng for first in firsts):
        warnings.warn(
            "channels(rng, shape) does not take its randomness from rng, so the seed cannot "
            "repeat this study. If it has a seed of its own, the standard errors may be false",
            stacklevel=3,
        )
