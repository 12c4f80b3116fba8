"""Design the integer-forcing receiver for the channels in a file.

The rows of FILE are the antennas of one receiver. Prints its equations and their rates, and the
rate that every source can have. The filters are in the output of --json and --out.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import cfnc
from cfnc._arguments import rings
from cfnc._support.tables import table
from cfnc.cli import _channels, _flags, _solving
from cfnc.cli._format import equations, per_use, rate
from cfnc.cli._json import Fields, fields_of
from cfnc.receivers import FORCING_SCHEMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _solving.add_arguments(parser)
    add = parser.add_argument
    _flags.declare(add, "--ring", "--p")
    add("--scheme", choices=FORCING_SCHEMES, default="optimal", help="default: optimal")
    add("--successive", action="store_true", help="predict each row's noise from the rows before")


def run(args: argparse.Namespace) -> int:
    out = _solving.result_file(args)
    loaded = _channels.load(args, row="antenna", pooled=True)
    ring = rings.choose(args.ring, loaded.H.dtype.kind == "c")
    options = {name: getattr(args, name) for name in ("scheme", "successive", "p")}
    options |= _solving.call_options(args)

    def solve(H: Any) -> Fields:
        return fields_of(cfnc.integer_forcing(H, ring=ring, **options))

    fields = _solving.solved(args, loaded, solve, out, max(loaded.H.shape[-2:]))
    _solving.deliver(args, fields, ring, out, lambda shown: _report(shown, args, ring))
    return 0


def _report(fields: Fields, args: argparse.Namespace, ring: str | None) -> Iterator[str]:
    setting = _solving.setting(args, ring, args.scheme, *["successive"] * args.successive)
    rate_unit = per_use(args.unit, ring)

    def describe(one: Fields) -> Iterator[str]:
        found = enumerate(zip(one["rates"], equations(one["matrix"], ring), strict=True))
        rows = ((str(row), rate(value), equation) for row, (value, equation) in found)
        header = ("row", f"rate ({args.unit})", "equation")
        yield f"{table(header, rows, '>><')}\nSystem rate: {rate(one['rate'])} {rate_unit}\n"
        yield from _solving.gap(one, "rate", one["rate"])

    if args.summary:
        yield f"{setting}.\n"
        yield _solving.statistics({"system": fields["rate"], "rows": fields["rates"]}, rate_unit)
    else:
        yield f"{setting}. Rows and sources are counted from 0.\n"
        yield from _solving.each_channel(fields, describe, rate_unit)
    if args.summary or fields["rate"].size > 1:
        yield from _solving.gap(fields, "rate", fields["rate"])
