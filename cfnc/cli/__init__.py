"""The `cfnc` command.

Each public module here is the subcommand of its name. Its docstring is the help,
`add_arguments(parser)` declares the flags, and `run(args)` returns the exit status.
"""

import argparse
import io
import pkgutil
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NoReturn

import cfnc
from cfnc._support.progress import note

_BAD_INPUT = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # Plain argparse takes -5:2.5:20 and -1e1 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="cfnc", description="Design compute-and-forward network codes.")
    parser.add_argument("--version", action="version", version=f"cfnc {cfnc.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for found in pkgutil.iter_modules(__path__):
        if not found.name.startswith("_"):
            module = import_module(f"{__name__}.{found.name}")
            about = module.__doc__ or ""
            command = commands.add_parser(found.name, help=about.split("\n")[0], description=about)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return " ".join(str(error).splitlines()) or type(error).__name__


@contextmanager
def _warnings_as_notes(name: str) -> Iterator[None]:
    """Print each `UserWarning` as one plain line, and each `SlowSearchWarning` too."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if category in (UserWarning, cfnc.SlowSearchWarning):
            note(f"{name}: note: {message}")
        else:
            show_other(message, category, *where, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", cfnc.SlowSearchWarning)
        warnings.showwarning = show
        yield


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(argv)
    name = f"cfnc {args.command}"
    try:
        with _warnings_as_notes(name):
            status = int(args.run(args))
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        return _PIPE_CLOSED
    except (ValueError, OSError, ImportError, MemoryError) as error:
        note(f"{name}: {_cause(error)}")
        return _BAD_INPUT
    except KeyboardInterrupt:
        note(f"{name}: interrupted")
        return _INTERRUPTED
    finally:
        try:
            sys.stdout.flush()
        except OSError:  # Unless it is closed, Python tries again as it exits, and reports that.
            with suppress(OSError):
                sys.stdout.close()
