"""From a network's checked arguments to the solver of its objective.

`design` and `system_rate` are thin covers of this module. Code inside the package that has its
options checked already calls it directly.
"""

from collections.abc import Generator
from contextlib import closing
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfnc import _kernels, _sum
from cfnc._arguments import checks, rings, sparse
from cfnc._arguments.backhaul import batch_of, by_channel, capacities
from cfnc._arguments.channels import Channels
from cfnc._arguments.design_options import DesignOptions
from cfnc._arguments.options import seconds, worker_count
from cfnc._arguments.proofs import proof
from cfnc._kernels import Objective, Scheme
from cfnc._support.threads import ordered_map, run_in_pieces

# How much is wanted: `rate` alone, `full_rank` too, or every field of a `Design`.
Extent = Literal["rate", "rank", "design"]

_QUICKER = (
    "With time_limit, design returns its best result so far, and a bound. scheme='lll' and "
    "scheme='assigned' are quicker, but may give a lower rate."
)
_RELAYS_IN_A_PIECE = 4096  # at most, so that the threads' surveys take little memory of their own

# The workspace of the last small design, which takes longer to make than to use. A call takes it
# out, so that no other thread has it, and puts it back only if all went well.
idle: dict[tuple[Any, ...], _kernels.Designer] = {}

_fitted = lru_cache(256)(DesignOptions.for_channels)


class Problem(NamedTuple):
    """A call's arguments, checked against each other."""

    channels: Channels
    options: DesignOptions  # with the channels' ring
    capacities: NDArray[np.float64] | None  # by channel and relay
    time_limit: float | None = None  # seconds for each channel

    @classmethod
    def checked(
        cls, H: Any, snr_db: Any, backhaul: Any, options: DesignOptions, time_limit: Any = None
    ) -> "Problem":
        time_limit = seconds(time_limit)
        given = None if backhaul is None else capacities(backhaul)
        channels = Channels(H, snr_db, options.ring, options.antennas, "network", batch_of(given))
        options = _fitted(options, channels.model)
        if given is None:
            return cls(channels, options, None, time_limit)
        options.require_backhaul_applies()
        return cls(
            channels, options, by_channel(given, channels.shape, channels.relays), time_limit
        )


def solve(extent: Extent, problem: Problem, workers: Any = 1) -> dict[str, Any]:
    """The fields of a `Design` by name, as far as `extent` asks for them."""
    channels = problem.channels
    if extent != "design":
        return _by_objective(extent, problem, worker_count(workers))
    _require_room_for_designs(channels)
    return with_matrix(_by_objective(extent, problem, worker_count(workers)), channels)


def with_matrix(fields: dict[str, Any], channels: Channels) -> dict[str, Any]:
    """The fields that a kernel has written, with `matrix` as users get it."""
    if channels.rows is None:
        fields["matrix"] = rings.elements(fields["matrix"], channels.ring)
    else:
        values = rings.elements(fields.pop("values"), channels.ring)
        rows = sparse.Rows(values, fields.pop("columns"), fields.pop("starts"))
        fields["matrix"] = sparse.matrix(rows, channels.sources)
    return fields


def _require_room_for_designs(channels: Channels) -> None:
    sources, parts = channels.sources, channels.parts
    if channels.rows is None:
        numbers = sources * (parts * parts * sources + parts * channels.antennas + 3)
        checks.fits_in_memory(channels.count * (8 * numbers + channels.relays), "the designs")
    elif channels.shape:
        raise ValueError(
            "with a sparse H, design takes one snr_db and one backhaul: system_rate takes several"
        )


def _by_objective(extent: Extent, problem: Problem, workers: int) -> dict[str, Any]:
    """The one place where an objective gets its solver."""
    channels, options, limits, time_limit = problem
    match options.objective:
        case Objective.COMMON | Objective.FAIR:
            return _solve_by_exchanges(extent, problem, workers)
        case Objective.SUM:

            def other(extent: Extent, objective: Objective, limit: float | None) -> dict[str, Any]:
                chosen = options._replace(objective=objective)
                return _by_objective(extent, Problem(channels, chosen, limits, limit), workers)

            return _sum.best_designs(channels, options, limits, time_limit, workers, other)
    raise NotImplementedError(options.objective)


def _solve_by_exchanges(extent: Extent, problem: Problem, workers: int) -> dict[str, Any]:
    """Share the channels among the workers; or, where they are few, each one's relays."""
    channels, options, limits, time_limit = problem
    count, ring = channels.count, channels.ring
    relays, antennas, sources = channels.relays, channels.antennas, channels.sources
    output = _kernels.Output(
        extent, channels.shape, relays, sources, channels.parts, antennas, channels.rows is not None
    )
    sizes = (relays, sources, channels.widest, rings.CODES[ring])
    stopped: dict[int, float] = {}  # the channels that ran out of time, with their bounds

    def design(start: int, stop: int, share_relays: bool = False) -> None:
        def work(field: rings.Field, minima: rings.Field) -> None:
            made_for = (*sizes, (field, minima), options)
            designer = idle.pop(made_for, None) or _kernels.Designer(*made_for)
            task = (channels.kernel, limits, start, stop, output, time_limit)
            if share_relays:
                with closing(_surveys(designer, channels, start, workers)) as surveys:
                    stopped.update(designer.design(*task, surveys))
            else:
                stopped.update(designer.design(*task))
            if relays * antennas <= 32 and sources <= 32 and (options.t_max or 0) <= 64:
                idle.clear()
                idle[made_for] = designer

        rings.over_fields(options.p, ring, options.scheme is Scheme.LOCAL, work)

    with channels, _kernels.Watch(count, _QUICKER, workers, relays, time_limit):
        if count and (workers == 1 or count * relays * sources < 256):
            design(0, count)
        elif count >= 2 * workers:
            run_in_pieces(design, count, workers)
        else:
            for i in range(count):
                design(i, i + 1, share_relays=True)
    fields = output.fields()
    if time_limit is not None:
        fields |= proof(channels, fields["rate"], stopped, channels.sources)
    return fields


def _surveys(
    designer: _kernels.Designer, channels: Channels, i: int, workers: int
) -> Generator[object, None, None]:
    """The first pass over channel i, in pieces and in order."""
    relays, listener = channels.relays, getattr(_kernels.this_thread, "listener", None)
    step = min(relays // (8 * workers) + 1, _RELAYS_IN_A_PIECE)
    starts = range(0, relays, step)

    def survey(start: int) -> object:
        return designer.survey(channels.kernel, i, start, min(start + step, relays))

    with closing(ordered_map(survey, starts, workers)) as pieces:
        for start, piece in zip(starts, pieces, strict=True):
            if listener is not None and step == _RELAYS_IN_A_PIECE:
                listener("listing", start, relays)
            yield piece
