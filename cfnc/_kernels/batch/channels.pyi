from typing import Any

import numpy as np
from numpy.typing import NDArray

class Batch:
    count: int
    def __init__(
        self,
        gains: NDArray[np.float64] | NDArray[np.complex128],
        places: NDArray[np.int64] | None,
        snr_db: NDArray[np.float64] | float,
        relays: int,
        antennas: int,
        sources: int,
        ring: int,
        pattern: tuple[NDArray[Any], NDArray[Any], int] | None = None,
    ) -> None: ...
    def check(self) -> None: ...

def list_candidates(
    channels: Batch, vectors: NDArray[np.int64], rates: NDArray[np.float64]
) -> None: ...
def weigh(
    channels: Batch,
    vectors: NDArray[np.int64],
    given: bool,
    beta: NDArray[np.float64],
    rates: NDArray[np.float64],
) -> None: ...
def score(
    channels: Batch,
    entries: NDArray[np.int64],
    pattern: tuple[NDArray[np.int64], ...] | None,
    relays: NDArray[np.int64],
    field: tuple[int, ...],
    rates: NDArray[np.float64],
    full_rank: NDArray[np.bool_],
) -> None: ...
