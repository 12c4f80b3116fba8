"""Which of a file's variables, arrays or sheets is the channel."""

import math
from collections.abc import Callable, Mapping
from itertools import chain, product
from typing import TypeAlias

import numpy as np

from cfnc.files import _names, _roles
from cfnc.files._reading import (
    AXES_NOTE,
    Array,
    Caption,
    NoNumbersError,
    NotAnArrayError,
    Reading,
    option,
)

_Held: TypeAlias = Array | ValueError


def choose(
    variables: Mapping[str, Callable[[], Array]], reading: Reading, noun: str = "variable"
) -> Array:
    """The variable that `key` names, or else the only one that can be a channel.

    Of the captions that the variables add to `reading`, those of the chosen one are kept.
    """
    key = reading.use("key")
    if key is not None and key not in variables:
        names = ", ".join(map(repr, variables)) or "none"
        raise ValueError(f"there is no {noun} {key!r}; the file has {names}")
    found, captions, common = {}, {}, reading.captions
    notes = [name for name in variables if _roles.is_unit(name) or AXES_NOTE.fullmatch(name)]
    for name in variables if key is None else [*notes, key]:
        reading.captions = captions[name] = [Caption(f"the {noun}'s name", name)]
        found[name] = _attempt(variables[name])
    name = _only_channel(found, noun, reading) if key is None else key
    if isinstance(held := found[name], ValueError):
        raise ValueError(f"{noun} {name!r}: {held}") from held.__cause__
    beside = [caption for other in notes for caption in captions[other]]
    remedy = f"give {option('key', name)}"
    reading.captions = [one._replace(remedy=remedy) for one in common + captions[name] + beside]
    return held


def _only_channel(everything: dict[str, _Held], noun: str, reading: Reading) -> str:
    found = everything
    for is_spare in (_holds_no_numbers, _is_scalar):
        found = {name: held for name, held in found.items() if not is_spare(held)} or found
    if not found or (len(found) > 1 and all(map(_holds_no_numbers, found.values()))):
        raise ValueError(f"no {noun} holds numbers")
    arrays = {name: held for name, held in found.items() if not isinstance(held, ValueError)}
    _check_sparse_parts(arrays, noun, reading)
    for is_spare in (_is_vector, _is_mask):
        if not all(map(is_spare, found.values())):
            found = {n: held for n, held in found.items() if _roles.is_h(n) or not is_spare(held)}
    # Cells and objects may hide a channel, so only one called H is preferred to them.
    plain = [name for name, held in found.items() if not isinstance(held, NotAnArrayError)]
    names = plain if len(plain) == 1 and _roles.is_h(plain[0]) else list(found)
    if len(names) > 1:
        raise _several(found, noun)
    if names[0] in arrays:
        _check_name(names[0], arrays, noun, reading)
    return names[0]


def _check_name(name: str, arrays: dict[str, Array], noun: str, reading: Reading) -> None:
    """Suspect the array that is left, if its name or another's says that it is not the channel."""
    advice = f" The file has several {noun}s: {_listed(arrays)}." * (len(arrays) > 1)
    advice += f" To read it as gains all the same, give {option('key', name)}"
    if _roles.is_other(name):
        reading.suspect(
            f"the {noun} {name!r} is named like indices or positions, and not like gains.{advice}",
            is_sure=_roles.is_surely_other(name, arrays[name]),
        )
    elif not _roles.is_channel(name):
        # A list that is called `gains` may be the channel, unless it goes with an axis of this one.
        for other, array in arrays.items():
            is_apart = _is_vector(array) and len(array) not in arrays[name].shape
            if is_apart and _roles.is_channel(other, exactly=True):
                reason = f"the {noun} {name!r} is not named like gains, and {other!r} is.{advice}"
                reading.suspect(reason, is_sure=False)


def _check_sparse_parts(arrays: dict[str, Array], noun: str, reading: Reading) -> None:
    """Suspect a list of values beside a list of their places, unless the channel is there too."""
    lists = [name for name, array in arrays.items() if math.prod(array.shape) in array.shape]
    if any(_roles.is_channel(name) and name not in lists for name in arrays):
        return
    # A matrix of counting numbers is suspect by any name, if it would be chosen over the list.
    has_vector = any(map(_is_vector, arrays.values()))
    places = [n for n in arrays if _roles.is_indices(n) or (has_vector and n not in lists)]
    if len(lists) < len(arrays):  # A list with no repeats may number the rows of that matrix.
        places = [n for n in places if n not in lists or _has_repeats(arrays[n])]
    values = [
        name for name in lists if not _roles.is_indices(name) and not _names.SETTING.search(name)
    ]
    for indices, gains in product(places, values):
        if _are_places(arrays[indices], count := max(arrays[gains].shape)):
            reading.suspect(
                f"the {noun}s {indices!r} and {gains!r} seem to be the indices and the values of a "
                "sparse matrix. Save it whole: with scipy.sparse.save_npz, as Matrix Market, or "
                "as a sparse variable of MATLAB. If the channel is one of the several that the "
                f"file has, {_listed(arrays)}, name it with key (--key)",
                is_sure=_roles.is_indices(indices) or _are_pairs(arrays[indices], count),
            )


def _has_repeats(array: Array) -> bool:
    return isinstance(array, np.ndarray) and np.unique(array).size < array.size


def _are_places(array: Array, count: int) -> bool:
    """Whether `array` has up to four indices for each of `count` values."""
    fits = array.ndim <= 2 and count in array.shape and math.prod(array.shape) <= 4 * count
    return fits and _roles.may_be_indices(array)


def _are_pairs(places: Array, count: int) -> bool:
    """Whether rows and columns both repeat, but never together, too often for that to be chance."""
    pairs = places if len(places) == count else places.T
    is_long = pairs.shape == (count, 2) and count >= 8
    return is_long and all(map(_has_repeats, pairs.T)) and len(np.unique(pairs, axis=0)) == count


def _several(found: dict[str, _Held], noun: str) -> ValueError:
    """The refusal to choose. Its example is the likeliest, and is never half of a channel."""
    message, halves = f"there are several {noun}s, {_listed(found)}", _roles.halves(found)
    faults = {name: held for name, held in found.items() if isinstance(held, ValueError)}
    unfit = {*faults, *chain(*halves), *filter(_roles.is_other, found)}
    unfit |= {name for name, held in found.items() if _is_vector(held)}
    names = [name for name in found if name not in unfit]
    named = sorted(filter(_roles.is_channel, names), key=_roles.is_h, reverse=True)
    if halves and not any(_roles.is_channel(name, exactly=True) for name in named):
        return ValueError(
            f"{message}: {halves[0][0]!r} and {halves[0][1]!r} seem to be two parts of complex "
            "gains. Save one complex array, such as real + 1j * imag or size * exp(1j * phase)"
        )
    if named or (names and not faults):
        return ValueError(f"{message}: choose one, as in {option('key', (named or names)[0])}")
    note = "".join(f". As for {name!r}, {faults[name]}" for name in list(faults)[:1])
    return ValueError(f"{message}: choose one with key (--key){note}")


def _attempt(read: Callable[[], Array]) -> _Held:
    try:
        return read()
    except ValueError as error:
        return error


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
    return ", ".join(f"{name!r}{_size(held)}" for name, held in found.items())


def _size(held: _Held) -> str:
    return "" if isinstance(held, ValueError) else f" ({' x '.join(map(str, held.shape)) or 1})"
