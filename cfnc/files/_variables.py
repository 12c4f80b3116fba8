"""Which of a file's variables, arrays or sheets is the channel."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from cfnc.files._names import CHANNEL, SETTING, any_of
from cfnc.files._reading import (
    AXES_NOTE,
    Array,
    Caption,
    NoNumbersError,
    NotAnArrayError,
    Reading,
    option,
    within,
)

_Held: TypeAlias = Array | ValueError

_INDICES = any_of(
    "inds? idx index indices indptr subs ^edges?$ rows? cols? ^[ij]$ shape ids labels"
)
_GEOMETRY = any_of("pos positions? locations? coords? coordinates xy xyz distances? ^dist$")
_WHOLE = (
    "Parts of a channel are not joined: save one complex array for real and imaginary parts, and "
    "one sparse matrix for indices and values"
)


def choose(
    variables: Mapping[str, Callable[[], Array]], reading: Reading, noun: str = "variable"
) -> Array:
    """The variable that `key` names, or else the only one that can be a channel.

    Of the captions that the variables add to `reading`, those of the chosen one are kept, and
    those of the variables that give its unit or its axes.
    """
    key = reading.use("key")
    if key is not None and key not in variables:
        names = ", ".join(map(repr, variables)) or "none"
        raise ValueError(f"there is no {noun} {key!r}; the file has {names}")
    found: dict[str, _Held] = {}
    captions, common = {}, reading.captions
    notes = [
        x for x in variables if _last(x).lower() in ("unit", "units") or AXES_NOTE.fullmatch(x)
    ]
    for name in variables if key is None else [*notes, key]:
        reading.captions = captions[name] = [Caption(f"the {noun}'s name", name)]
        try:
            found[name] = variables[name]()
        except ValueError as error:
            found[name] = error
    name = _only_channel(found, noun) if key is None else key
    if isinstance(held := found[name], ValueError):
        raise within(f"{noun} {name!r}", held) from held.__cause__
    if key is None:
        _check_name(name, held, found, reading)
    beside = [
        x for one in notes for x in captions[one] if x.names_axes or not AXES_NOTE.fullmatch(one)
    ]
    kept = common + beside + captions[name]
    reading.captions = [one._replace(remedy=f"give {option('key', name)}") for one in kept]
    return held


def _only_channel(found: dict[str, _Held], noun: str) -> str:
    for is_spare in (_holds_no_numbers, _is_scalar):
        found = {name: held for name, held in found.items() if not is_spare(held)} or found
    if not found or (len(found) > 1 and all(map(_holds_no_numbers, found.values()))):
        raise ValueError(f"no {noun} holds numbers")
    for is_spare in (_is_vector, _is_mask):
        if not all(map(is_spare, found.values())):
            found = {n: held for n, held in found.items() if _last(n) == "H" or not is_spare(held)}
    # Cells, objects and links may hide a channel, so only one called H is preferred to them.
    plain = [name for name, held in found.items() if not isinstance(held, NotAnArrayError)]
    names = plain if len(plain) == 1 and _last(plain[0]) == "H" else list(found)
    if len(names) == 1:
        return names[0]
    likely = sorted(
        (n for n in plain if CHANNEL.fullmatch(_last(n))), key=lambda n: _last(n) != "H"
    )
    advice = f"as in {option('key', likely[0])}" if likely else f"with key= (--key). {_WHOLE}"
    raise ValueError(f"there are several {noun}s, {_listed(found)}: choose one, {advice}")


def _check_name(name: str, array: Array, found: dict[str, _Held], reading: Reading) -> None:
    """Suspect the array that is left, by its name or by a list beside it."""

    def suspect(reason: str, *, is_sure: bool) -> None:
        advice = f"The file has {_listed(found)}. To read it as gains, give {option('key', name)}"
        reading.suspect(f"{name!r} {reason}. {advice}", is_sure=is_sure)

    own, counts = _last(name), _may_be_indices(array)
    if (word := _INDICES.search(own)) and counts:
        suspect(f"is named like indices, and not like gains. {_WHOLE}", is_sure=True)
    if CHANNEL.search(own):
        return
    if word := word or _GEOMETRY.search(own):  # `Position 2` may be where it was measured.
        is_sure = word.re is _GEOMETRY and word.end() == len(own) and array.dtype.kind != "c"
        suspect("is named like indices or positions, and not like gains", is_sure=is_sure)
    for other, held in found.items():
        if isinstance(held, ValueError) or held.ndim != 1 or SETTING.search(other):
            continue
        is_named = _INDICES.search(_last(other))
        if is_named and _may_be_indices(held) and len(np.unique(held)) < len(held):
            suspect(f"lies beside the indices of a sparse matrix. {_WHOLE}", is_sure=True)
        elif counts and not is_named and len(held) == max(array.shape):
            is_sure = min(array.shape) == 2 and len(held) >= 8
            suspect(f"may be the indices of the values {other!r}. {_WHOLE}", is_sure=is_sure)
        elif CHANNEL.fullmatch(_last(other)) and len(held) not in array.shape:
            suspect(f"is not named like gains, and {other!r} is", is_sure=False)


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _may_be_indices(array: Array) -> bool:
    is_real = isinstance(array, np.ndarray) and array.dtype.kind in "iuf"
    return is_real and bool(((array >= 0) & (array == np.rint(array))).all())


def _holds_no_numbers(held: _Held) -> bool:
    return isinstance(held, NoNumbersError) if isinstance(held, ValueError) else 0 in held.shape


def _is_scalar(held: _Held) -> bool:
    return not isinstance(held, ValueError) and math.prod(held.shape) == 1


def _is_vector(held: _Held) -> bool:
    """Whether it has one axis. MATLAB's rows and columns have two, and may be channels."""
    return not isinstance(held, ValueError) and held.ndim == 1


def _is_mask(held: _Held) -> bool:
    return not isinstance(held, ValueError) and held.dtype.kind == "b"


def _listed(found: Mapping[str, _Held]) -> str:
    """Each name, with the array's size or the reason why there is none."""
    about = (
        x if isinstance(x, ValueError) else " x ".join(map(str, x.shape)) for x in found.values()
    )
    return ", ".join(f"{name!r} ({text or 1})" for name, text in zip(found, about, strict=True))
