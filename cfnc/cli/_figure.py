"""The figures of studies and of a design: their flags, and writing them."""

import argparse
from collections.abc import Callable
from functools import partial

import cfnc
from cfnc._support import figures
from cfnc.plots import plot_design

OPTIONS = ("metric", "against", "rate", "share", "log_rate", "relative_to")


def add_arguments(parser: argparse.ArgumentParser, title: str) -> None:
    add = parser.add_argument_group(title).add_argument
    add(
        "--metric",
        choices=("rate", "sum_rate", "rank_failure", "cdf", "outage", "quantile"),
        help="what to draw (default: rate, the mean)",
    )
    add(
        "--against",
        metavar="NAME",
        help="the horizontal axis, but for cdf: snr_db, backhaul, sources or relays (default: the "
        "first that varies), or a number in which studies differ, such as antennas or shadowing_db",
    )
    add("--rate", type=float, metavar="BITS", help="the target of outage")
    add("--share", type=float, help="of quantile: 0.05 for the rate that 95%% reach")
    add("--log-rate", action="store_true", default=None, help="give cdf a logarithmic axis")
    add("--relative-to", metavar="SCHEME", help="draw each mean less that of this scheme")


def writer(
    args: argparse.Namespace, path: str, labels: list[str] | None = None
) -> Callable[[list["cfnc.Study"]], None]:
    """Check the flags now, and return the function that draws studies into `path`."""
    from cfnc.study import View, plot_studies

    options = {name: getattr(args, name) for name in OPTIONS}
    options["metric"] = args.metric or "rate"
    View.checked(**options)
    figures.figure_format(path)
    draw = partial(plot_studies, labels=labels, **options)
    return lambda studies: figures.save_figure(path, partial(draw, studies))


def design_writer(path: str) -> Callable[["cfnc.Design"], None]:
    """Check the name now, and return the function that draws a design's matrix into `path`."""
    figures.figure_format(path)
    return lambda design: figures.save_figure(path, partial(plot_design, design), square=True)
