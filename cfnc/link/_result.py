"""What a simulation of the link reports."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.checks import fits_in_memory
from cfnc.link._arrays import Integers, Numbers, Shape
from cfnc.results import Floats, Result

Counts = np.int64 | Integers


@dataclass(frozen=True, eq=False, repr=False)
class LinkResult(Result):
    """The outcome of `simulate_link`. A batch adds its leading axes to every field.

    Rates are in bits per channel use, which with a ring is a complex use.

    Attributes
    ----------
    block_error_rate : float
        The share of blocks in which any source's message was wrong at the destination.
    interval : (2,) float64
        Wilson's 95% interval for it.
    block_errors, blocks : int
        The counts behind it.
    rate : float
        The code's rate, `k/n·log2 p`: the least of `source_rates`.
    design_rate : float
        The formula's rate for `matrix`: the least of `relay_rates`.
    p, n, k : int
        The code's field, length and dimension. The dimension is that of the slowest source.
    matrix : (L, L) int64, or complex128 with a ring
        Row `i` is an equation of relay `relays[i]`.
    relays : (L,) int64
        A relay that decodes several equations stands here several times.
    relay_rates : (L,) float64
        The computation rate, by row.
    beta : (L,), or (L, N) with N > 1 antennas
        The MMSE scaling of the relay's signal, by row.
    relay_error_rates : (L,) float64
        The share of blocks in which the relay's combination was wrong, by row.
    effective_noise : (L,) float64
        The measured mean square of `βy − Σ a_l·x_l`, by row. Its expectation is `P·q(a)`.
    power : (L,) float64
        The measured mean square of each source's signal. Its expectation is P.
    source_rates : (L,) float64
        The rate of each source's code.

    Examples
    --------
    >>> import cfnc
    >>> result = cfnc.simulate_link([[1, 2], [3, -1]], snr_db=20, rate=2, n=256, rng=1)
    >>> print(result.block_errors, result.blocks, result.interval.round(3))
    0 200 [0.    0.019]
    """

    block_error_rate: Floats
    interval: NDArray[np.float64]
    block_errors: Counts
    blocks: Counts
    rate: Floats
    design_rate: Floats
    p: Counts
    n: Counts
    k: Counts
    matrix: Numbers
    relays: Integers
    relay_rates: NDArray[np.float64]
    beta: Numbers
    relay_error_rates: NDArray[np.float64]
    effective_noise: NDArray[np.float64]
    power: NDArray[np.float64]
    source_rates: NDArray[np.float64]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release had one rate for all sources.
        rates = np.full(np.shape(state["power"]), np.expand_dims(state["rate"], -1), np.float64)
        vars(self).update({"source_rates": rates} | state)


def empty_fields(batch: Shape, sources: int, antennas: int, ring: str | None) -> dict[str, Any]:
    """An array of the right shape and type for each field."""
    filters = (sources,) if antennas == 1 else (sources, antennas)
    layout: list[tuple[str, Shape, type]] = [
        ("block_error_rate rate design_rate", (), np.float64),
        ("block_errors blocks p n k", (), np.int64),
        ("interval", (2,), np.float64),
        ("matrix", (sources, sources), np.int64 if ring is None else np.complex128),
        ("relays", (sources,), np.int64),
        ("beta", filters, np.float64 if ring is None else np.complex128),
        ("relay_rates relay_error_rates effective_noise", (sources,), np.float64),
        ("power source_rates", (sources,), np.float64),
    ]
    size = sum(
        len(names.split()) * math.prod(batch + shape) * np.dtype(dtype).itemsize
        for names, shape, dtype in layout
    )
    fits_in_memory(size, "the result")
    return {
        name: np.empty(batch + shape, dtype)
        for names, shape, dtype in layout
        for name in names.split()
    }
