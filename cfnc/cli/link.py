"""Send messages through the link, and count the blocks that fail.

Sources encode with a polar lattice code, relays decode their equations, and the destination
solves them modulo p. Rates of a complex channel are per complex use. Relays, sources and channels
are counted from 0.
"""

import argparse
import secrets
import sys

import numpy as np

import cfnc
from cfnc._arguments import rings
from cfnc._arguments.options import integer
from cfnc._support.progress import note
from cfnc._support.summary import counted
from cfnc._support.tables import table
from cfnc.cli import _channels, _flags, _json
from cfnc.cli._format import equations, per_use, rate, scalar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _flags.declare(add, "--snr-db")
    add_rate = parser.add_mutually_exclusive_group(required=True).add_argument
    add_rate("--rate", type=float, metavar="BITS", help="bits per channel use, at least")
    add_rate("--source-rates", type=float, nargs="+", metavar="BITS", help="a rate for each source")
    add("--n", type=int, help="the code's length, a power of two (default: 1024)")
    add("--blocks", type=float, default=200, help="how many blocks to send (default: 200)")
    add("--p", type=int, help="the field's prime (default: the smallest that suits the rate)")
    _flags.declare(add, "--ring", "--antennas", "--equations", "--objective")
    add("--matrix", metavar="FILE", help="the relays' equations (default: the optimal ones)")
    add("--relays", type=int, nargs="+", metavar="RELAY", help="the relay of each row of --matrix")
    add("--list-size", type=int, default=1, metavar="S", help="the decoder's paths (default: 1)")
    add("--seed", type=int, help="for messages, dithers and noise (default: a fresh one)")
    _flags.declare(add, "--workers")
    add("--json", action="store_true", help="print the result's fields as JSON")
    _channels.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    seed = secrets.randbits(32) if args.seed is None else integer(args.seed, "--seed", 0)
    loaded = _channels.load(args, pooled=args.matrix is not None)
    ring = rings.choose(args.ring, loaded.H.dtype.kind == "c")
    matrix = None if args.matrix is None else cfnc.load_channels(args.matrix)
    same = ("snr_db", "rate", "source_rates", "n", "blocks", "p", "equations", "objective")
    options = {name: getattr(args, name) for name in (*same, "relays", "list_size", "workers")}
    result = cfnc.simulate_link(
        loaded.H, ring=ring, antennas=loaded.antennas, matrix=matrix, rng=seed, **options
    )
    loaded.announce(args.snr_db)  # only now, so that a refusal is the one line
    if args.seed is None:
        note(f"--seed {seed} repeats this run.")
    arrays = _json.fields_of(result)
    if args.json:
        sys.stdout.writelines(_json.pieces(arrays, "bits", ring))
        return 0
    for number, at in enumerate(np.ndindex(result.rate.shape)):
        if at:
            print("\n" * bool(number) + f"Channel {', '.join(map(str, at))}")
        one = cfnc.LinkResult(**{name: array[at] for name, array in arrays.items()})
        print(_report(one, args, ring))
    return 0


def _report(result: "cfnc.LinkResult", args: argparse.Namespace, ring: str | None) -> str:
    rows = [
        [str(relay), equation, rate(value, 5), scalar(noise), f"{errors:.4g}"]
        for relay, equation, value, noise, errors in zip(
            result.relays,
            equations(result.matrix, ring),
            result.relay_rates,
            result.effective_noise,
            result.relay_error_rates,
            strict=True,
        )
    ]
    header = ["relay", "equation", "rate (bits)", "effective noise", "error rate"]
    low, high = result.interval
    lines = [
        table(header, rows, "><>>>"),
        "",
        f"Design rate: {rate(float(result.design_rate), 5)} {per_use('bits', ring)}",
        _codes(result, args),
        f"Measured power: {result.power.min():.5g} to {result.power.max():.5g} for a source"
        f" (P = {10 ** (args.snr_db / 10):.5g})",
        f"Block error rate: {result.block_error_rate:.4g}, {result.block_errors} of"
        f" {counted(int(result.blocks), 'block')} (95% interval {low:.2g} to {high:.2g})",
    ]
    return "\n".join(lines)


def _codes(result: "cfnc.LinkResult", args: argparse.Namespace) -> str:
    code = f"polar, p = {result.p}, n = {result.n}"
    decoder = f", list of {args.list_size}" * (args.list_size > 1)
    if args.source_rates is None:
        gap = _gap(float(result.design_rate - result.rate))
        return f"Code rate: {result.rate:.5f}, {gap} it ({code}, k = {result.k}{decoder})"
    rows = cfnc.Selection(
        result.matrix, result.design_rate, np.True_, result.relays, result.relay_rates
    )
    lines = [f"Code rates (nested {code}{decoder}):"]
    for source, (own, limit) in enumerate(zip(result.source_rates, rows.source_rates, strict=True)):
        lines.append(f"  source {source}: {own:.5f}, {_gap(limit - own)} its slowest equation")
    return "\n".join(lines)


def _gap(bits: float) -> str:
    return f"{abs(bits):.3f} {'below' if bits >= 0 else 'above'}"
