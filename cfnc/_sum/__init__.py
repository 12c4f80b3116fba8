"""The design with the best sum of the sources' rates, for channels and for given lists.

Each of these stages tries to beat the best sum so far, on the channels that are not yet proved.

1. The fair design. On narrow links it often fills them all, and then nothing is better.
2. Under a time limit, a bound from the relays' best rates.
3. For a few sources, the Cartesian walk of `chooser`.
4. The search of `optimum`, which solves the integer program of `program` with HiGHS.
5. Where the time ran out, the best assignment of single sources.
"""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Literal

import numpy as np

from cfnc._arguments import rings
from cfnc._arguments.channels import Channels
from cfnc._arguments.design_options import DesignOptions
from cfnc._kernels import (
    Objective,
    Output,
    Scheme,
    Watch,
    deadline_at,
    deadline_in,
    now,
    thread_deadline,
)
from cfnc._sum import bounds, solver
from cfnc._sum.chooser import MOST_WALKED_SOURCES, SumChooser
from cfnc._sum.listing import SumDesigner, SumSelector
from cfnc._sum.program import Indices, Reals
from cfnc._sum.stages import Fields, Stages, Supply, sums_of
from cfnc._support import highs

FEW_SOURCES = 4  # The walk is always quick for so many, and no optional package is needed.

# With more sources, the walk is usually far quicker than HiGHS, but sometimes far slower. So it has
# these steps on each channel, which take about 0.2 s, and then gives way. It lists all equations of
# every relay, which does not pay where the relays are many.
WALK_STEPS = 3e6
_MOST_WALKED_RELAYS = 64

_TIE = 1 - 1e-12  # a sum this near its bound has reached it


def best_designs(
    channels: Channels,
    options: DesignOptions,
    capacities: Reals | None,
    time_limit: float | None,
    workers: int,
    solve: Callable[[Literal["rank", "design"], Objective, float | None], Fields],
) -> Fields:
    """The fields of a `Design`, as `Output` has them. `capacities` has a row for each channel.

    `solve` gives the fields for another objective, under a time limit.
    """
    count, relays, sources = channels.count, channels.relays, channels.sources
    links = np.broadcast_to(inf, (count, relays)) if capacities is None else capacities
    is_whole, is_few = options.list_length(sources) > 0, sources <= FEW_SOURCES
    is_quick = options.scheme is Scheme.ASSIGNED or (is_few and not is_whole)
    sizes = (relays, sources, channels.parts, channels.antennas, channels.rows is not None)
    stages = Stages(count, partial(Output, "design", channels.shape, *sizes), workers)

    def designing(scheme: Scheme, work: Callable[[SumDesigner], None]) -> None:
        length = options._replace(scheme=scheme).list_length(sources)
        given = (channels.kernel, links, scheme, length, options.equations)
        rings.over_fields(
            options.p,
            channels.ring,
            scheme is Scheme.LOCAL,
            lambda *fields: work(SumDesigner(*given, fields)),
        )

    def bound(designer: SumDesigner, channels: Indices, _: Output) -> None:
        (i,) = channels
        designer.load(i)
        with deadline_in(None if is_hard[i] else (thread_deadline() - now()) / 2):
            mean = max(stages.sums[i], 0) / sources
            found = bounds.of_best_rates(designer, links[i], mean, is_hard[i])
        stages.bounds[i] = min(stages.bounds[i], found)

    if not is_few:
        highs.library(solver.PURPOSE)  # Its absence must not show only on a hard channel.
    limit = None if is_quick else time_limit
    deadline = thread_deadline() if limit == time_limit else inf
    with channels, Watch(count, stages.advice, workers, relays, time_limit), deadline_at(deadline):
        started, first = now(), {}
        if limit is not None or not (is_quick or is_few):
            stages.fields = first = solve("design", Objective.FAIR, limit and limit / 2)
        elif is_whole:
            first = solve("rank", Objective.COMMON, None)
        full_rank = np.array(first["full_rank"])[()] if is_whole else None
        is_hard = ~np.ravel(first.get("proved", np.ones(count, bool)))
        if stages.fields and not is_few:
            stages.sums[:] = sums_of(first, sources)
            stages.bounds[:] = bounds.of_rows(links, sources, options.equations)
            stages.ended[:] = stages.sums >= _TIE * stages.bounds
        if limit is not None and count:
            stages.seconds = np.full(count, limit - (now() - started) * min(workers / count, 1))
            stages.run(partial(designing, Scheme.OPTIMAL), bound)
        _search(stages, partial(designing, options.scheme), relays, sources)
        proof = {
            "proved": stages.ended & ~is_hard,
            "bound": np.where(stages.ended, stages.sums, stages.bounds),
        }
        if options.scheme is Scheme.OPTIMAL and not stages.ended.all():
            stages.seconds = None
            with deadline_at(inf):
                _search(stages, partial(designing, Scheme.ASSIGNED), relays, sources)
    fields = stages.fields
    fields["bottleneck"][...] = False
    if is_whole:
        fields["full_rank"] = full_rank
    if time_limit is not None:
        fields |= {name: values.reshape(channels.shape)[()] for name, values in proof.items()}
    return fields


def best_selections(
    lists: tuple[Indices, Reals, Indices],
    sources: int,
    options: DesignOptions,
    output: Callable[[], Output],
    common: Fields,
) -> Fields:
    """The fields of a `Selection`, from the vectors, rates and starts that `SumSelector` takes.

    Where the `common` selection has no full rank, it is the result.
    """
    stages = Stages(len(lists[0]), output, 1)

    def selecting(work: Callable[[SumSelector], None]) -> None:
        given = (*lists, sources, options.equations, rings.CODES[options.ring])
        rings.over_field(options.p, options.ring, lambda field: work(SumSelector(*given, field)))

    if sources > FEW_SOURCES:
        highs.library(solver.PURPOSE)
    stages.fields, stages.ended[:] = common, ~np.ravel(common["full_rank"])
    with Watch(len(lists[0]), stages.advice):
        _search(stages, selecting, len(lists[2]) - 1, sources)
    return stages.fields


def _search(stages: Stages, supply: Supply[SumChooser], relays: int, sources: int) -> None:
    if sources <= FEW_SOURCES:
        return stages.run(supply, partial(stages.walk, inf))
    if sources <= MOST_WALKED_SOURCES and relays <= _MOST_WALKED_RELAYS:
        stages.run(supply, partial(stages.walk, WALK_STEPS))
    stages.run(supply, stages.search)
