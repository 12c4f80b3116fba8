"""What `design` and `force` share: their flags, and the way from channels to a printed result."""

import argparse
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from cfnc._arguments import rings
from cfnc._support.summary import counted
from cfnc._support.tables import table
from cfnc.cli import _channels, _flags, _json, _progress
from cfnc.cli._format import rate
from cfnc.cli._json import Fields
from cfnc.cli._saving import ResultFile

PER_BIT = {"bits": 1.0, "nats": math.log(2)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _channels.add_arguments(parser)
    _flags.declare(parser.add_argument, "--snr-db", "--time-limit", "--workers")
    output = parser.add_argument_group("the output")
    add = output.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print the result's fields as one JSON object")
    add("--summary", action="store_true", help="print the rates' statistics, and no table")
    add = output.add_argument
    add("--out", metavar="RESULT", help="also save the result, as .npz, .mat or .json")
    add("--unit", choices=tuple(PER_BIT), default="bits", help="of the rates (default: bits)")
    _flags.declare(add, "--progress")


def result_file(args: argparse.Namespace) -> ResultFile | None:
    """The file of `--out`. Make it first, so that a bad name is refused at once."""
    return None if args.out is None else ResultFile(args.out, args.file)


def solved(
    args: argparse.Namespace,
    loaded: _channels.Loaded,
    solve: Callable[[Any], Fields],
    out: ResultFile | None,
    widest: int,
) -> Fields:
    """The fields that `solve` finds. The `widest` has so many numbers for each source."""
    H = loaded.H
    if out is not None:
        size = 8 if rings.choose(args.ring, H.dtype.kind == "c") is None else 16
        out.require_room(size * math.prod(H.shape[:-2]) * H.shape[-1] * widest)
    with _progress.watching(math.prod(H.shape[:-2]), args.progress):
        fields = solve(H)
    loaded.announce(args.snr_db)  # only now, so that a refusal is the one line
    return fields


def deliver(
    args: argparse.Namespace,
    fields: Fields,
    ring: str | None,
    out: ResultFile | None,
    report: Callable[[Fields], Iterable[str]],
) -> None:
    """Save and print the fields, in the unit that was asked for."""
    rates = [name for name in fields if name.endswith(("rate", "rates", "bound", "loads"))]
    fields = fields | {name: np.asarray(fields[name] * PER_BIT[args.unit]) for name in rates}
    if out is not None:
        out.save(fields, args.unit, ring)
    sys.stdout.writelines(_json.pieces(fields, args.unit, ring) if args.json else report(fields))


def call_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords that the flags of `add_arguments` give to the command's calls."""
    return {"snr_db": args.snr_db, "time_limit": args.time_limit, "workers": args.workers}


def setting(args: argparse.Namespace, ring: str | None, scheme: str, *others: str) -> str:
    """The first words of a report, which say what was asked for."""
    parts = [f"Scheme: {scheme}", f"SNR {args.snr_db:g} dB", *others]
    if ring:
        parts.append(f"{ring.title()} integers")
    if args.p is not None:
        parts.append(f"modulo {args.p}")
    if args.time_limit is not None:
        parts.append(f"time limit {args.time_limit:g} s")
    return ", ".join(parts)


def each_channel(
    fields: Fields, describe: Callable[[Fields], Iterable[str]], unit: str
) -> Iterator[str]:
    """Each channel's description, under its number if there is a stack, and then the mean rate."""
    rates = fields["rate"]
    for index in np.ndindex(rates.shape):
        yield f"\nChannel {', '.join(map(str, index))}\n" if index else "\n"
        yield from describe({name: v[index] for name, v in fields.items()} if index else fields)
    if rates.size > 1:
        yield (
            f"\nMean system rate of {rates.size} channels: {rate(rates.mean())} {unit} "
            f"(least {rate(rates.min())}, greatest {rate(rates.max())})\n"
        )


def gap(fields: Fields, name: str, reached: Any) -> Iterator[str]:
    """A line on how far the quantity `name` may be from the best, if a search was stopped."""
    proved, gaps = fields["proved"], fields["bound"] - reached
    if proved.ndim and not proved.all():
        share = f"{np.count_nonzero(~proved)} of {counted(proved.size, 'channel')}"
        yield f"Not proved: {share}. The greatest gap in the {name} is {rate(gaps.max())}\n"
    elif not proved.all():
        yield f"Not proved: the {name} is at most {rate(fields['bound'])}, a gap of {rate(gaps)}\n"


def statistics(rates: Fields, unit: str) -> str:
    """A line for each kind of rate, over all the channels."""
    rows = []
    for label, values in rates.items():
        if values.size:
            figures = *np.quantile(values, [0, 0.05, 0.5]), values.mean(), values.max()
            rows.append([label, str(values.size), *map(rate, figures)])
    header = ("", "count", "least", "5%", "median", "mean", "greatest")
    return f"\nRates in {unit}\n{table(header, rows, '<>>>>>>')}\n"
