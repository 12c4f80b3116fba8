"""Measure the rates over random channels, for each size, SNR, capacity and scheme.

The gains are N(0, 1), or CN(0, 1) with --ring, or those of --model or --channels. With --out, the
same command goes on after an interruption, and a larger --draws extends the study.
"""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cfnc
from cfnc._arguments.design_options import DEFAULT_T_MAX
from cfnc._arguments.options import RECEIVERS, RINGS, SCHEMES
from cfnc._arguments.pooled import COMPRESSIONS
from cfnc._support.drafts import real_path
from cfnc._support.extras import require
from cfnc._support.progress import note
from cfnc.cli import _channels, _figure, _flags, _ranges
from cfnc.models import from_text
from cfnc.power import RULES

_PASSED_ON = (
    "sources relays draws schemes t_max p ring equations objective compression power_control "
    "sharing time_limit seed out workers progress"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--sources", nargs="+", type=int, metavar="L", help="one number of sources, or several")
    add("--relays", nargs="+", type=int, metavar="M", help="default: as many as sources")
    add(
        "--snr-db",
        nargs="+",
        required=True,
        metavar="DB",
        help="numbers, or ranges start:step:stop with the end included",
    )
    add("--draws", type=float, metavar="N", help="channels of each size (default: 10000)")
    add(
        "--schemes",
        nargs="+",
        choices=SCHEMES + RECEIVERS,
        metavar="S",
        help=f"among {', '.join(SCHEMES)}, and, for a central receiver, {', '.join(RECEIVERS)} "
        "(default: those in --out, or those of optimal, proposed, local, round, df and assigned "
        "that apply)",
    )
    about = "the list length of proposed (default: %(default)s)"
    add("--t-max", type=int, default=DEFAULT_T_MAX, metavar="T", help=about)
    add("--ring", choices=RINGS, help="complex channels, with equations over this ring")
    _flags.declare(add, "--p", "--antennas", "--equations", "--objective")
    add(
        "--backhaul",
        nargs="+",
        metavar="C",
        help="the capacity of every relay's link, in the unit of the rates: numbers, ranges or inf",
    )
    add(
        "--compression",
        choices=COMPRESSIONS,
        help="how the relays compress for a central receiver, with --backhaul (default: separate)",
    )
    add("--power-control", choices=RULES, help="each scheme gets its own powers (default: full)")
    _flags.declare(add, "--sharing", "--time-limit")
    add(
        "--model",
        metavar="NAME[:KEY=VALUE,...]",
        help="cell-free or wyner, with any parameters: cell-free:shadowing_db=8,radius=500",
    )
    add("--seed", type=int, help="default: the one in --out, or a fresh one")
    add("--out", metavar="CSV", help="keep the study in this file")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    _flags.declare(add, "--workers", "--progress")
    add("--plot", metavar="FIGURE", help="also draw the study into this file, as cfnc plot does")
    _figure.add_arguments(parser, "what the figure of --plot shows")
    _channels.add_arguments(parser, "--channels")


def run(args: argparse.Namespace) -> int:
    snr_db = _ranges.parse(args.snr_db, "--snr-db")
    backhaul = args.backhaul and _ranges.parse(args.backhaul, "--backhaul")
    if args.file is None and (flags := _channels.reading_options(args)):
        raise ValueError(f"--{next(iter(flags))} is for reading --channels FILE")
    if args.file is None and args.sources is None:
        raise ValueError("give --sources, or --channels FILE")
    if args.file is not None and args.seed is not None:
        raise ValueError("--seed has no effect on --channels")
    if args.plot is None and (given := [x for x in _figure.OPTIONS if vars(args)[x] is not None]):
        raise ValueError(f"{_flags.flag_of(given[0])} is for --plot FIGURE")
    write_figure = None if args.plot is None else _figure.writer(args, args.plot)
    channels, antennas = _channels_and_antennas(args, snr_db)
    # The notes on the units of a file have been printed already.
    warnings.filterwarnings("always" if args.file is None else "ignore", "The received SNR")
    with _cluster(args.scheduler) as executor:
        options = {name: getattr(args, name) for name in _PASSED_ON.split()}
        options |= {"backhaul": backhaul, "channels": channels, "antennas": antennas}
        try:
            study = cfnc.sweep(snr_db=snr_db, executor=executor, **options)
        except KeyboardInterrupt:
            if args.out and real_path(args.out).exists():
                note(f"The draws so far are saved in {args.out}. The same command goes on.")
            raise
    try:
        print(study)
    finally:  # A reader such as `head` must not cost the figure.
        if write_figure:
            write_figure([study])
    return 0


def _channels_and_antennas(args: argparse.Namespace, snr_db: list[float]) -> tuple[Any, int | None]:
    if args.file is None:
        antennas = 1 if args.antennas is None else args.antennas
        return None if args.model is None else from_text(args.model, antennas), args.antennas
    if args.model is not None:
        raise ValueError("give --model or --channels, not both")
    pooled = args.schemes is not None and set(args.schemes) <= set(RECEIVERS)
    loaded = _channels.load(args, pooled=pooled)
    loaded.announce(*snr_db)
    return loaded.H, loaded.antennas


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    from concurrent.futures import CancelledError

    distributed = require("distributed", "--scheduler")
    try:
        with distributed.Client(address, set_as_default=False) as client:
            if not client.nthreads():
                note(f"Waiting for workers to join {address}.")
            yield client
    except (CancelledError, distributed.KilledWorker) as error:
        cause = str(error).partition("\n")[0]
        raise ConnectionError(f"the cluster at {address} dropped a task: {cause}") from error
