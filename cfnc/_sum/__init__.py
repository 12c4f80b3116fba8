"""The design with the best sum of the sources' rates, for channels and for given lists.

A few sources go to the Cartesian walk of the kernels. More go to `optimum`, which solves the
integer program of `program` with HiGHS.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments import rings
from cfnc._arguments.channels import Channels
from cfnc._arguments.design_options import DesignOptions
from cfnc._kernels import Output, Scheme, Watch
from cfnc._sum import optimum, solver
from cfnc._sum.chooser import MOST_WALKED_SOURCES, SumChooser
from cfnc._sum.listing import SumDesigner, SumSelector
from cfnc._support import highs
from cfnc._support.threads import run_in_pieces

FEW_SOURCES = 4  # The walk is always quick for so many, and no optional package is needed.

# With more sources, the walk is usually far quicker than HiGHS, but sometimes far slower. So it has
# these steps on each channel, which take about 0.2 s, and then gives way. It lists all equations of
# every relay, which does not pay where the relays are many.
WALK_STEPS = 3e6
_MOST_WALKED_RELAYS = 64

# Gives `full_rank` of the common design. An integer program might take very long to find it false.
RankTest = Callable[[], Any]


def best_designs(
    channels: Channels,
    options: DesignOptions,
    capacities: NDArray[np.float64] | None,
    workers: int,
    full_rank: RankTest,
) -> dict[str, Any]:
    """The fields of a `Design`, as `Output` has them. `capacities` has a row for each channel."""
    relays, sources, ring = channels.relays, channels.sources, channels.ring
    is_sparse, length = channels.rows is not None, options.list_length(sources)
    output = Output(
        "design", channels.shape, relays, sources, channels.parts, channels.antennas, is_sparse
    )
    progress = optimum.Progress()
    limits = np.broadcast_to(np.inf, (channels.count, relays)) if capacities is None else capacities

    def solve(start: int, stop: int) -> None:
        def work(field: rings.Field, minima: rings.Field) -> None:
            fields = (field, minima)
            designer = SumDesigner(
                channels.kernel, limits, options.scheme, length, options.equations, fields
            )
            _choose(designer, start, stop, solvable, output, progress)

        rings.over_fields(options.p, ring, options.scheme is Scheme.LOCAL, work)

    with channels, Watch(channels.count, progress, workers):
        solvable = np.ravel(full_rank()) if length and sources > FEW_SOURCES else None
        if workers > 1 and channels.count > 1:
            run_in_pieces(solve, channels.count, workers)
        elif channels.count:
            solve(0, channels.count)
    return output.fields()


def best_selections(
    lists: tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64]],
    sources: int,
    options: DesignOptions,
    output: Output,
    full_rank: RankTest,
) -> dict[str, Any]:
    """The fields of a `Selection`, from the vectors, rates and starts that `SumSelector` takes."""

    def work(field: rings.Field) -> None:
        selector = SumSelector(*lists, sources, options.equations, rings.CODES[options.ring], field)
        _choose(selector, 0, len(lists[0]), solvable, output, progress)

    progress = optimum.Progress()
    solvable = np.ravel(full_rank()) if sources > FEW_SOURCES else None
    with Watch(len(lists[0]), progress):
        rings.over_field(options.p, options.ring, work)
    return output.fields()


def _choose(
    chooser: SumChooser,
    start: int,
    stop: int,
    solvable: NDArray[np.bool_] | None,
    output: Output,
    progress: optimum.Progress,
) -> None:
    if chooser.sources <= FEW_SOURCES:
        chooser.walk(start, stop, np.inf, output)
        return
    highs.library(solver.PURPOSE)  # Its absence must not show only on a hard channel.
    unsolved: Sequence[int] = range(start, stop)
    if chooser.sources <= MOST_WALKED_SOURCES and chooser.relays <= _MOST_WALKED_RELAYS:
        unsolved = chooser.walk(start, stop, WALK_STEPS, output)
    if unsolved:
        optimum.choose_all(chooser, unsolved, solvable, output, progress)
