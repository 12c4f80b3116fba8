"""The channel file of a command: its flags, and reading it."""

import argparse
import math
from typing import Any, NamedTuple

from cfnc._arguments.options import integer
from cfnc._arguments.units import remarks
from cfnc._support.progress import note
from cfnc._support.summary import counted

_OPTIONS = ("key", "header", "index", "decimal", "rows", "stack", "axes")


def add_arguments(parser: argparse.ArgumentParser, flag: str | None = None) -> None:
    """Declare FILE, as `args.file`, and the reading flags. With `flag`, FILE is optional."""
    about = "gains as amplitudes, a row for each relay: text, .npy, .npz, .mat, .h5, .mtx, .xlsx, -"
    if flag is None:
        parser.add_argument("file", metavar="FILE", help=about)
    else:
        parser.add_argument(flag, dest="file", metavar="FILE", help=about)
    add = parser.add_argument_group("reading FILE, where it is ambiguous").add_argument
    yes_or_no = argparse.BooleanOptionalAction
    add("--key", metavar="NAME", help="the variable, array or sheet to read")
    add("--header", action=yes_or_no, help="whether the first row labels the columns")
    add("--index", action=yes_or_no, help="whether the first column labels the rows")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--rows", type=int, metavar="M", help="cut the matrix into channels of M rows each")
    add(
        "--stack",
        choices=("first", "last"),
        help="the axes that hold the draws (default: last for MATLAB and Octave, first for NumPy)",
    )
    add(
        "--axes",
        metavar="NAMES",
        help="what each axis of the array is, out of draw, relay, antenna, source and part: "
        "for example 'source,relay,draw'",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The reading flags that were given, as keywords of `load_channels`."""
    return {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}


class Loaded(NamedTuple):
    """The channels of a file."""

    H: Any
    antennas: int  # of each relay
    summary: str

    def announce(self, *snr_db: float) -> None:
        """Say on standard error what was read, and how well it is heard at these SNRs."""
        note("\n".join([self.summary, *remarks(self.H, self.antennas, snr_db)]))


def load(args: argparse.Namespace, *, pooled: bool = False, row: str = "relay") -> Loaded:
    """The channels, which are a SciPy sparse array if the flag `--sparse` was given.

    Unless one receiver has `pooled` the rows, the relays' equations must cover the sources.
    The summary calls a row, or a relay's group of rows, a `row`.
    """
    from cfnc import files

    reading = files.reading_with(**reading_options(args))
    H = files.load(args.file, reading, sparse=getattr(args, "sparse", False))
    antennas = _antennas(args.antennas, reading.antennas) if "antennas" in args else 1
    *batch, rows, sources = H.shape
    if rows % antennas:
        raise ValueError(
            f"{counted(rows, 'row')} do not divide among relays of {antennas} antennas"
        )
    channels = counted(math.prod(batch), "complex channel" if H.dtype.kind == "c" else "channel")
    if len(batch) > 1:
        channels += f" ({' x '.join(map(str, batch))})"
    relays = counted(rows // antennas, row)
    if antennas > 1:
        relays += f" of {antennas} antennas"
    found = f"{channels}, {relays}, {counted(sources, 'source')}"
    equations = getattr(args, "equations", None)
    if not pooled and equations in (None, 1) and rows // antennas < sources:
        raise ValueError(
            f"read {found}: fewer relays (rows) than sources (columns). If the file means "
            "something else, --stack or --axes says what its axes are. If not, give --equations"
        )
    return Loaded(H, antennas, f"Read {found}.")


def _antennas(given: int | None, on_axis: int | None) -> int:
    """Those of each relay, by `--antennas` and by the axis that `--axes` calls so."""
    if given is None:
        return on_axis or 1
    if on_axis not in (None, integer(given, "antennas")):
        raise ValueError(
            f"--antennas {given} contradicts --axes, by which a relay has "
            f"{counted(on_axis or 0, 'antenna')}: leave --antennas out, or correct --axes"
        )
    return given
