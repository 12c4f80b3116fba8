"""A scheme of the user's own: calling its function, and checking what that returns."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfnc._arguments.checks import as_array, first, floats
from cfnc._kernels import Watch
from cfnc._support.extras import require
from cfnc.results import Design
from cfnc.study._draws import Piece
from cfnc.study._found import Found, Place
from cfnc.study._histogram import RATE_LIMIT
from cfnc.study._plan import StudyPlan

_APPLY = "A function must take backhaul and apply it, as evaluate(..., backhaul=backhaul) does"
_BIND = "A function gets none of the study's options: bind {} with functools.partial"


def call(plan: StudyPlan, piece: Piece, place: Place, doubts: set[str]) -> Found:
    """What a function gives for each draw, at the one SNR of `place`. It may add to `doubts`."""
    H: Any = piece.H
    kind = complex if piece.is_complex else float  # Its rates must be in the study's unit.
    if not piece.is_sparse:
        return _checked_call(plan, H.astype(kind, copy=False).view(), place, doubts)
    csr_array = require("scipy.sparse", "a sparse model").csr_array
    copies = (csr_array(one, dtype=kind, copy=True) for one in H)
    return Found.stack(
        _checked_call(plan, one, place._replace(draws=place.draws[k : k + 1]), doubts)
        for k, one in enumerate(copies)
    )


def _checked_call(plan: StudyPlan, H: Any, place: Place, doubts: set[str]) -> Found:
    """`H` is a stack of draws, or one sparse draw."""
    batch = H.shape[:-2]
    (H if batch else H.data).flags.writeable = False
    links = {} if place.capacity is None else {"backhaul": place.capacity}
    try:
        with Watch(0, "", subject=lambda channel: str(place)):
            returned = plan.functions[place.scheme](H, snr_db=place.snr_db[0], **links)
    except Exception as error:
        error.add_note(f"The function raised this {place}")
        if isinstance(error, TypeError) and "keyword argument 'backhaul'" in str(error):
            error.add_note(_APPLY)
        raise
    try:
        found = _read(returned, batch, place.sources)
    except ValueError as error:
        raise ValueError(
            f"{place}: {error}. It must return a rate for each draw, a rate for each draw and "
            f"source, or a result that has source_rates and full_rank"
        ) from None
    rates = found.rates.reshape(len(place.draws), -1)
    if (is_wrong := ~((rates >= 0) & (rates < RATE_LIMIT))).any():
        at = first(is_wrong)
        raise ValueError(
            f"{place.of_channel(at[0])}: it returned the rate {rates[at]}, and a rate must be at "
            f"least 0 and below {RATE_LIMIT:g} bits"
        )
    signs = _mismatches(returned, rates, plan, H.shape[-2] // plan.antennas, place)
    doubts.update(f"{place.scheme!r} returned {sign}" for sign in signs)
    return found


def _mismatches(
    returned: Any, rates: Any, plan: StudyPlan, relays: int, place: Place
) -> Iterator[str]:
    if isinstance(returned, Design):
        if returned.objective != plan.objective:
            theirs = f"a design for objective={returned.objective!r}, not {plan.objective!r}"
            yield f"{theirs}. {_BIND.format('objective')}"
        if returned.bottleneck.shape[-1] != relays:
            bind = _BIND.format(f"antennas={plan.antennas}")
            yield f"a design for another number of relays than the study has. {bind}"
    if place.capacity is not None:
        means = rates.min(axis=1) if plan.objective == "common" else rates.mean(axis=1)
        if means.max() > relays * place.capacity / place.sources + 1e-6:
            yield f"higher rates than all the links together can carry. {_APPLY}"


def _read(returned: Any, batch: tuple[int, ...], sources: int) -> Found:
    shapes = [(*batch, sources)]
    if isinstance(returned, Design):
        found = Found.of(returned)
    elif hasattr(returned, "source_rates") and hasattr(returned, "full_rank"):
        found = Found(returned.source_rates, as_array(returned.full_rank, "its full_rank"))
        if found.full_rank.dtype != bool or found.full_rank.shape not in (batch, ()):
            raise ValueError("its full_rank is not True or False for each draw")
    else:
        found, shapes = Found(returned), [batch, *shapes]
    given = as_array(found.rates, "its result")
    rates = floats(given, "its result")
    if given.dtype == bool or np.iscomplexobj(rates):
        raise ValueError(f"its result has the type {given.dtype}")
    if rates.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise ValueError(f"its result has the shape {rates.shape}, not {wanted}")
    # A copy, since the function may fill the same array again.
    rates = rates.reshape(*batch, -1).copy()
    return Found(rates, *(np.full(batch, part) for part in found[1:]))
