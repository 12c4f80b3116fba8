"""Design the network code for the channels in a file.

Prints each relay's equation, rate and scaling, the system rate, and the relays that limit
it. Relays, sources and channels are counted from 0. The exit status is 1 if a channel has no
full-rank design.
"""

import argparse
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import cfnc
from cfnc._arguments import rings
from cfnc._arguments.checks import is_sparse, require_sharable
from cfnc._arguments.design_options import DesignOptions
from cfnc._kernels import Objective
from cfnc._support.progress import note
from cfnc._support.summary import counted
from cfnc._support.tables import table
from cfnc.cli import _channels, _figure, _flags, _schedule, _solving
from cfnc.cli._format import equations, per_use, rate, runs, scalar
from cfnc.cli._json import Fields, fields_of
from cfnc.power import RULES

_AIMS = {Objective.COMMON: "", Objective.FAIR: "max-min fair", Objective.SUM: "best sum"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _solving.add_arguments(parser)
    add = parser.add_argument
    _flags.declare(add, *_flags.design_flags(), "--sharing")
    add(
        "--backhaul",
        type=float,
        nargs="+",
        metavar="C",
        help="the capacity of the relays' links to the destination, in the unit of the rates: "
        "one for all, or one for each relay (default: no limit)",
    )
    add(
        "--power-control",
        choices=RULES,
        help="how to choose the sources' amplitudes. --snr-db is then the greatest power",
    )
    add("--sparse", action="store_true", help="hold one large channel by its non-zero gains")
    add("--plot", metavar="FIGURE", help="also draw the matrix and the rates into this file")


def run(args: argparse.Namespace) -> int:
    out = _solving.result_file(args)
    draw = None if args.plot is None else _figure.design_writer(args.plot)
    loaded = _channels.load(args)
    if draw and (count := math.prod(loaded.H.shape[:-2])) != 1:
        raise ValueError(f"--plot draws one channel, and {args.file} has {count}")
    if args.sharing:
        _require_sharing_applies(args, loaded.H)
    ring = rings.choose(args.ring, loaded.H.dtype.kind == "c")
    options = _flags.design_options(args, antennas=loaded.antennas, ring=ring)
    widest = loaded.antennas if args.sparse else max(loaded.antennas, loaded.H.shape[-1])
    fields = _solving.solved(args, loaded, lambda H: _solve(H, args, options), out, widest)
    try:
        _solving.deliver(args, fields, ring, out, lambda shown: _report(shown, args, options))
    finally:  # A reader such as `head` must not cost the figure.
        if draw:
            draw(_only_design(fields, args.objective))
    full_rank = fields.get("full_rank", np.True_)
    if failures := np.count_nonzero(~full_rank):
        share = f" for {failures} of {counted(full_rank.size, 'channel')}" if full_rank.ndim else ""
        advice = "the optimal scheme always has one"
        note(f"cfnc design: no full-rank matrix{share}; {advice}")
    return 1 if failures else 0


def _require_sharing_applies(args: argparse.Namespace, H: Any) -> None:
    require_sharable(args.backhaul, args.objective, args.time_limit)
    if args.plot is not None:
        raise ValueError("--plot draws one design, and --sharing gives several")
    if (count := math.prod(H.shape[:-2])) != 1:
        raise ValueError(
            f"--sharing schedules one channel, and {args.file} has {count}. For their mean rate, "
            "use cfnc sweep --channels FILE --sharing"
        )


def _solve(H: Any, args: argparse.Namespace, options: DesignOptions) -> Fields:
    keywords = options.keywords() | _solving.call_options(args)
    del keywords["method"]  # It has no flag.
    if args.backhaul is not None:
        keywords["backhaul"] = np.divide(args.backhaul, _solving.PER_BIT[args.unit])
    if args.sharing and H.ndim > 2:
        H = H.reshape(H.shape[-2:])
    powers = {}
    if args.power_control is not None:
        amplitudes = cfnc.power_control(
            H, rule=args.power_control, sharing=args.sharing, **keywords
        )
        H = H.multiply(amplitudes) if is_sparse(H) else H * amplitudes[..., None, :]
        powers["amplitudes"] = amplitudes
    if args.sharing:
        same = ("snr_db", "backhaul", "scheme", "t_max", "p", "ring", "antennas", "equations")
        turns = cfnc.schedule(H, **{name: keywords[name] for name in same})
        return _schedule.fields_of(turns, H, options.ring) | powers
    design = cfnc.design(H, **keywords)
    return fields_of(design) | {"source_rates": design.source_rates} | powers


def _only_design(fields: Fields, objective: str) -> cfnc.Design:
    """That of one channel, which may be a stack of one."""
    at = (0,) * fields["rate"].ndim
    names = fields.keys() & (field.name for field in dataclasses.fields(cfnc.Design))
    found = {name: fields[name][at] if at else fields[name] for name in names}
    return cfnc.Design(**found, objective=objective)


def _report(fields: Fields, args: argparse.Namespace, options: DesignOptions) -> Iterator[str]:
    ring, aim = options.ring, _AIMS[options.objective]
    rate_unit = per_use(args.unit, ring)
    asked = {
        f"t_max = {args.t_max}": args.t_max is not None,
        f"up to {options.equations} equations a relay": options.equations > 1,
        aim: bool(aim),
        _backhaul(args): args.backhaul is not None,
        "taking turns": args.sharing,
        f"{args.power_control} powers": args.power_control is not None,
    }
    setting = _solving.setting(args, ring, options.scheme.name.lower(), *filter(asked.get, asked))

    if args.sharing:
        yield f"{setting}. Slots, relays and sources are counted from 0.\n"
        yield from _schedule.report(fields, args.unit, ring, is_short=args.summary)
        return
    is_sum = options.objective == Objective.SUM

    def gap(of: Fields) -> Iterator[str]:
        reached = of["source_rates"].sum(axis=-1) if is_sum else of["rate"]
        return _solving.gap(of, "sum" if is_sum else "rate", reached)

    def describe(one: Fields) -> Iterator[str]:
        yield f"{_relays(one, args.unit, ring)}\n{_verdict(one, rate_unit)}\n"
        if aim or "amplitudes" in one:
            yield f"\n{_sources(one, args.unit)}\n"
        if is_sum:
            yield f"Sum of the rates: {rate(one['source_rates'].sum())} {rate_unit}\n"
        yield from gap(one)

    if args.summary:
        yield f"{setting}.\n"
        rates = {"system": fields["rate"]}
        if aim:  # Otherwise the sources' rates are accidental.
            rates["sources"] = fields["source_rates"]
        if is_sum:
            rates["sum"] = fields["source_rates"].sum(axis=-1)
        yield _solving.statistics(rates, rate_unit)
        if "amplitudes" in fields and (sizes := abs(fields["amplitudes"])).size:
            yield f"Amplitudes: least {sizes.min():.5g}, median {np.median(sizes):.5g} in size.\n"
    else:
        yield f"{setting}. Relays and sources are counted from 0.\n"
        yield from _solving.each_channel(fields, describe, rate_unit)
    if args.summary or fields["rate"].size > 1:
        yield from gap(fields)


def _backhaul(args: argparse.Namespace) -> str:
    low, high = (f"{end(args.backhaul or [0]):g}" for end in (min, max))
    return f"backhaul {low if low == high else f'{low} to {high}'} {args.unit}"


def _relays(one: Fields, unit: str, ring: str | None) -> str:
    scalings = [
        f"[{', '.join(map(scalar, beta))}]" if isinstance(beta, list) else scalar(beta)
        for beta in one["beta"].tolist()
    ]
    rates = map(rate, one["relay_rates"])
    rows = zip(
        map(str, one["relays"]), rates, scalings, equations(one["matrix"], ring), strict=True
    )
    return table(("relay", f"rate ({unit})", "scaling", "equation"), rows, ">>><")


def _sources(one: Fields, unit: str) -> str:
    columns = {
        "source": map(str, range(len(one["source_rates"]))),
        f"rate ({unit})": map(rate, one["source_rates"]),
    }
    if "amplitudes" in one:
        columns["amplitude"] = map(scalar, one["amplitudes"].tolist())
    return table(list(columns), zip(*columns.values(), strict=True), ">" * len(columns))


def _verdict(one: Fields, rate_unit: str) -> str:
    if not one["full_rank"]:
        return f"System rate: 0 {rate_unit}, since the scheme found no full-rank matrix"
    lines = [f"System rate: {rate(one['rate'])} {rate_unit}"]
    unused = np.setdiff1d(np.arange(len(one["bottleneck"])), one["relays"])
    for title, relays in (("Bottleneck", np.flatnonzero(one["bottleneck"])), ("Not used", unused)):
        if len(relays):
            lines.append(f"{title}: relay{'s' * (len(relays) > 1)} {runs(relays.tolist())}")
    return "\n".join(lines)
