"""The design with the best sum of the sources' rates, for channels and for given lists.

Each of these stages tries to beat the best sum so far, on the channels that are not yet proved.

1. The fair design. On narrow links it often fills them all, and then nothing is better.
2. Under a time limit, a bound from the relays' best rates.
3. Up to sixteen sources, the walk of `chooser`, in turns with brief searches of the next kind.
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
from cfnc._arguments.proofs import proof
from cfnc._kernels import Objective, Output, Scheme, Watch, deadline_at, now, thread_deadline
from cfnc._sum import bounds, solver
from cfnc._sum.chooser import MOST_WALKED_SOURCES, SumChooser
from cfnc._sum.listing import SumDesigner, SumSelector
from cfnc._sum.program import Indices, Reals
from cfnc._sum.stages import Fields, Stages, Supply, sums_of
from cfnc._support import highs

FEW_SOURCES = 4  # The walk is always quick for so many, and no optional package is needed.

# With more sources, either of HiGHS and the walk may be far quicker than the other. So they take
# turns, each with so much work: about 0.2 s and 1 s, then 4 s and 15 s. After that HiGHS goes on.
TURNS = ((2e7, 4e7), (4e8, 6e8))
_WALK_LEADS_UP_TO = 8  # sources; with more, it takes long just to list all equations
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
    # These take polynomial time, and run to their end under any limit.
    is_quick = options.scheme is Scheme.ASSIGNED or (is_few and not is_whole)
    limit, deadline = None if is_quick else time_limit, thread_deadline()
    sizes = (relays, sources, channels.parts, channels.antennas, channels.rows is not None)
    stages = Stages(count, partial(Output, "design", channels.shape, *sizes), workers)
    designers = partial(_with_designer, channels, options, links)
    if not is_few:
        highs.library(solver.PURPOSE)  # Its absence must not show only on a hard channel.

    watch = Watch(count, stages.advice, workers, relays, time_limit)
    with deadline_at(deadline if time_limit is None else inf), channels, watch:
        started, first = now(), {}
        with deadline_at(thread_deadline() if limit is None else deadline):
            if limit is not None or not (is_quick or is_few):
                stages.fields = first = solve("design", Objective.FAIR, limit and limit / 2)
            elif is_whole:
                first = solve("rank", Objective.COMMON, None)
            others = {"full_rank": first["full_rank"].copy()} if is_whole else {}
            if stages.fields and not is_few:
                stages.sums[:] = sums_of(first, sources)
                stages.bounds[:] = bounds.of_rows(links, sources, options.equations)
                stages.ended[:] = stages.sums >= _TIE * stages.bounds
            is_hard = np.zeros(count, bool) if limit is None else ~np.ravel(first["proved"])
            if limit is not None and count:
                stages.seconds = np.full(count, limit - (now() - started) * min(workers / count, 1))
                bound = partial(stages.bound, links, is_hard)
                stages.run(partial(designers, Scheme.OPTIMAL), bound)
            _search(stages, partial(designers, options.scheme), relays, sources)
        if time_limit is not None:
            highest = np.where(stages.ended, stages.sums, stages.bounds)
            stopped = {i: highest[i] for i in np.flatnonzero(is_hard | ~stages.ended).tolist()}
            if options.scheme is Scheme.OPTIMAL:
                stages.seconds = None
                _search(stages, partial(designers, Scheme.ASSIGNED), relays, sources)
            others |= proof(channels, stages.sums, stopped, sharing=1)
    stages.fields["bottleneck"][...] = False
    return stages.fields | others


def _with_designer(
    channels: Channels,
    options: DesignOptions,
    links: Reals,
    scheme: Scheme,
    work: Callable[[SumDesigner], None],
) -> None:
    length = options._replace(scheme=scheme).list_length(channels.sources)
    given = (channels.kernel, links, scheme, length, options.equations)
    is_local = scheme is Scheme.LOCAL
    rings.over_fields(
        options.p, channels.ring, is_local, lambda *fields: work(SumDesigner(*given, fields))
    )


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
        for turn, (effort, steps) in enumerate(TURNS):
            if turn or sources > _WALK_LEADS_UP_TO:
                stages.run(supply, partial(stages.search, effort))
            stages.run(supply, partial(stages.walk, steps))
    stages.run(supply, partial(stages.search, inf))
