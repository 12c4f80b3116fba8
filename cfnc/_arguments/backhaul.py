"""The capacities of the relays' links to the destination."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments import checks


def capacities(backhaul: Any) -> NDArray[np.float64]:
    """`backhaul`, checked. Its last axis is for the relays, and those before it are a batch."""
    values = checks.floats(backhaul, "backhaul")
    if values.dtype.kind == "c":
        raise ValueError("backhaul must be real, not complex")
    checks.require(values >= 0, values, "backhaul", "0 or more, or infinite")
    return np.atleast_1d(values + 0.0)  # adding zero turns -0.0 into 0.0


def batch_of(given: NDArray[np.float64] | None) -> dict[str, tuple[int, ...]] | None:
    """The batch of these capacities, as `Channels` takes it in `batched_with`."""
    return None if given is None or given.ndim == 1 else {"backhaul": given.shape[:-1]}


def by_channel(
    given: NDArray[np.float64] | None, batch: tuple[int, ...], relays: int
) -> NDArray[np.float64] | None:
    """A read-only array with a row for each channel of the batch, and a column for each relay."""
    if given is None:
        return None
    if (entries := given.shape[-1]) not in (1, relays):
        raise ValueError(
            f"backhaul has {entries} entries on its last axis, and there are {relays} "
            "relays: give one capacity for each relay, or one for all. In Python, a batch of "
            "capacities goes on an axis before that one, as in [[1], [2], [4]]"
        )
    checks.fits_in_memory(8 * math.prod(batch) * entries, "the capacities")
    rows = np.broadcast_to(given, (*batch, entries)).reshape(-1, entries)
    return np.broadcast_to(rows, (len(rows), relays))
