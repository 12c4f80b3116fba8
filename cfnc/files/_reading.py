"""What the caller said about a file, and the ways in which reading it can fail."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.checks import TooLargeError

Array: TypeAlias = NDArray[Any]

# What an attribute or a variable is called, if it has the names of the axes.
AXES_NOTE = re.compile(
    r"(?i)(.*[._/])?(axes|dims|dimensions|layout|(axis|dim|dimension)_?(names|order))"
)


class NoNumbersError(ValueError):
    """A variable or sheet that cannot be the channel, since it holds no numbers."""


class NotAnArrayError(ValueError):
    """A variable that may hold numbers, but in cells, records or an object."""


class Caption(NamedTuple):
    """Words that describe a file's numbers: a name, a title, a comment or an attribute."""

    place: str
    text: str
    remedy: str = "take out those words"  # what to do if they mislead
    names_axes: bool = False


class Reading:
    """The options for reading one file, and what the file says about its numbers.

    It notes which options were used, so that none is ignored.
    """

    def __init__(self, **options: object) -> None:
        self._options = options
        self._unused = set(options)
        self.draws = "first"
        """The axes where the file's format keeps its draws."""
        self.is_table = False
        self.captions: list[Caption] = []
        self.doubts: list[str] = []
        self.antennas: int | None = None
        """Those of each relay, if `axes` names both relays and antennas."""

    def describe(self, place: str, text: object, name: str = "") -> None:
        """Add a caption, if `text` is a string or a few. It may be kept under a `name`."""
        parts = list(text.flat) if isinstance(text, np.ndarray) and text.size < 33 else [text]
        words = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in parts]
        if words and all(isinstance(word, str) for word in words):
            place = f"{place} {name!r}" if name else place
            names_axes = bool(AXES_NOTE.fullmatch(name))
            self.captions.append(Caption(place, ", ".join(map(str, words)), names_axes=names_axes))

    def suspect(self, reason: str, *, is_sure: bool) -> None:
        """Refuse numbers that are surely not the gains. If they may be, keep the doubt."""
        if is_sure:
            raise ValueError(reason)
        self.doubts.append(reason)

    def use(self, name: str) -> Any:
        """The option's value, or None."""
        self._unused.discard(name)
        return self._options.get(name)

    def refuse_unused(self) -> None:
        if self._unused:
            name = min(self._unused)
            raise ValueError(f"{option(name, self._options[name])} does not apply to this file")


def option(name: str, value: object) -> str:
    """An option as Python and as the command line spell it."""
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{name})"
    return f"{name}={value!r} (--{name} {value!r})"


def within(place: str, error: ValueError) -> ValueError:
    return (TooLargeError if isinstance(error, MemoryError) else ValueError)(f"{place}: {error}")


def ambiguous(what: str, name: str, role: str) -> ValueError:
    return ValueError(
        f"{what} may be {role} or gains: give {option(name, True)} to skip it, "
        f"or {option(name, False)} to keep it"
    )


def transposed(what: str) -> ValueError:
    return ValueError(
        f"{what} says that the rows are sources, and they must be relays: give "
        f"{option('axes', 'source relay')} if it is right, or {option('axes', 'relay source')}"
    )


def numeric(array: Array) -> Array:
    """`array`, if its entries are numbers."""
    if array.dtype.kind == "V" and not array.dtype.names:
        raise NotAnArrayError(
            "it holds raw bytes, which is how NumPy saves bfloat16: convert it to float32 first"
        )
    if array.dtype.kind in "OV":
        raise NotAnArrayError("it holds cells, records or objects: save one plain numeric array")
    if array.dtype.kind not in "biufc":
        raise NoNumbersError("it holds text or dates, not numbers")
    return array


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report the many ways in which another library fails on a damaged file as one."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        raise ValueError(f"not a readable {kind} ({str(error) or type(error).__name__})") from error
