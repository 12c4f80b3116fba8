"""The flags that mean the same in several commands."""

import argparse
from collections.abc import Callable
from typing import Any

from cfnc._arguments.design_options import DesignOptions
from cfnc._arguments.options import OBJECTIVES, RINGS, SCHEMES

_SHARED: dict[str, dict[str, Any]] = {
    "--snr-db": {
        "type": float,
        "required": True,
        "metavar": "DB",
        "help": "each source's power over the unit noise",
    },
    "--scheme": {"choices": SCHEMES, "help": "default: optimal, or proposed if --t-max is given"},
    "--t-max": {
        "type": int,
        "metavar": "T",
        "help": "candidates for each relay, in the paper's scheme",
    },
    "--p": {"type": int, "help": "a prime modulo which the matrix must be invertible"},
    "--ring": {"choices": RINGS, "help": "the complex integers to use (default: gaussian)"},
    "--antennas": {
        "type": int,
        "metavar": "N",
        "help": "antennas of a relay, which has N consecutive rows (default: 1, or as --axes says)",
    },
    "--equations": {
        "type": int,
        "default": 1,
        "metavar": "K",
        "help": "the most equations that a relay may decode (default: 1)",
    },
    "--objective": {
        "choices": OBJECTIVES,
        "default": "common",
        "help": "the best common rate (the default), max-min fair rates, or the best sum of rates",
    },
    "--time-limit": {
        "type": float,
        "metavar": "SECONDS",
        "help": "for each channel: then give the best found so far, with a bound (default: none)",
    },
    "--sharing": {
        "action": "store_true",
        "help": "let the relays take turns, so that a link of --backhaul carries only a mean load",
    },
    "--workers": {
        "type": int,
        "default": 1,
        "metavar": "N",
        "help": "threads, or -1 for all cores (default: 1)",
    },
    "--progress": {
        "action": argparse.BooleanOptionalAction,
        "help": "show a progress bar (default: on a terminal)",
    },
}


def flag_of(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def declare(add_argument: Callable[..., object], *flags: str) -> None:
    """Declare these flags through the `add_argument` of a parser or of a group."""
    for flag in flags:
        add_argument(flag, **_SHARED[flag])


def design_flags() -> list[str]:
    """The flags of those options of `design` that have one."""
    return [flag for flag in map(flag_of, DesignOptions._fields) if flag in _SHARED]


def design_options(args: argparse.Namespace, **settled: Any) -> DesignOptions:
    """The options of `design` that were given, or that the command has `settled` since."""
    given = {name: getattr(args, name, None) for name in DesignOptions._fields} | settled
    return DesignOptions.checked(**{name: x for name, x in given.items() if x is not None})
