"""The fields `bound` and `proved` of a batch whose searches had a time limit."""

from typing import Any

import numpy as np

from cfnc._arguments import sparse
from cfnc._arguments.channels import MAX_REDUCED, Channels, at_unit_power

_ROWS_AT_ONCE = 4096


def proof(
    channels: Channels, reached: Any, stopped: dict[int, float], sharing: int
) -> dict[str, Any]:
    """`stopped` has the bound of each channel that ran out of time. The others have `reached`.

    So many sources are `sharing` the sum capacity: all for a least rate, and 1 for a sum.
    """
    bound = np.array(reached, np.float64).ravel()
    proved = np.ones(channels.count, bool)
    for i, own in stopped.items():
        cap = _sum_capacity(channels, i) / sharing if channels.sources <= MAX_REDUCED else own
        bound[i], proved[i] = max(bound[i], min(own, cap)), False
    return {"bound": channels.unbatched(bound), "proved": channels.unbatched(proved)}


def _sum_capacity(channels: Channels, i: int) -> float:
    """Of all the antennas together, in bits."""
    part, sources = slice(i, i + 1), channels.sources
    H = (
        channels.dense_part(part)[0]
        if channels.rows is None
        else sparse.matrix(channels.rows, sources)
    )
    triangle: Any = np.zeros((0, sources))
    for first in range(0, H.shape[0], _ROWS_AT_ONCE):
        rows = H[first : first + _ROWS_AT_ONCE]
        rows = at_unit_power(
            rows if channels.rows is None else rows.toarray(), channels.snr_part(part)[0]
        )
        triangle = np.linalg.qr(np.vstack([triangle, rows]), mode="r")
    with np.errstate(under="ignore"):
        nats = np.log1p(np.linalg.svd(triangle, compute_uv=False) ** 2).sum()
    return float(nats * channels.parts / (2 * np.log(2)))
