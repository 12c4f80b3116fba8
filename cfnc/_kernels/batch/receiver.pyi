import numpy as np
from numpy.typing import NDArray

from cfnc._kernels.batch.channels import Batch

class Receiver:
    def __init__(
        self, channels: Batch, field: tuple[int, ...], scheme: int, successive: bool
    ) -> None: ...
    def force(
        self,
        channels: Batch,
        start: int,
        stop: int,
        matrix: NDArray[np.int64] | None,
        rates: NDArray[np.float64],
        beta: NDArray[np.float64] | None,
        feedback: NDArray[np.float64] | None,
        time_limit: float | None = None,
    ) -> dict[int, float]: ...
