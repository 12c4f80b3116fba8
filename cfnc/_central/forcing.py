"""The search for an integer-forcing receiver's rows, over a batch."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc import _kernels
from cfnc._arguments import rings
from cfnc._arguments.channels import MAX_REDUCED, Channels
from cfnc._arguments.options import SCHEMES, worker_count
from cfnc._arguments.proofs import proof
from cfnc._support.threads import run_in_pieces

_QUICKER = (
    "With time_limit, integer_forcing returns its best result so far, and a bound. "
    "scheme='lll' is quicker, but may give a lower rate."
)


def check_sources(channels: Channels) -> None:
    if channels.sources > MAX_REDUCED:
        raise ValueError(
            f"H has {channels.sources} sources, past the limit of {MAX_REDUCED} for integer forcing"
        )


def force_rows(
    channels: Channels,
    scheme: str,
    successive: bool,
    p: Any,
    workers: Any,
    arrays: tuple[Any, Any, Any],
    time_limit: float | None = None,
) -> tuple[NDArray[np.float64], dict[str, Any]]:
    """The rows' rates, and under a time limit the fields `bound` and `proved`.

    The matrices, filters and feedback go to `arrays`. The last two, or all three, may be None.
    """
    p, workers = rings.splitting_prime(p, channels.ring), worker_count(workers)
    rates = np.zeros((channels.count, channels.sources))
    stopped: dict[int, float] = {}

    def force(start: int, stop: int) -> None:
        def work(field: rings.Field) -> None:
            receiver = _kernels.Receiver(channels.kernel, field, SCHEMES.index(scheme), successive)
            task = (channels.kernel, start, stop, arrays[0], rates, *arrays[1:], time_limit)
            stopped.update(receiver.force(*task))

        rings.over_field(p, channels.ring, work)

    with channels, _kernels.Watch(channels.count, _QUICKER, workers, time_limit=time_limit):
        if workers == 1:
            force(0, channels.count)
        else:
            run_in_pieces(force, channels.count, workers)
    if time_limit is None:
        return rates, {}
    return rates, proof(channels, rates.min(axis=1), stopped, channels.sources)
