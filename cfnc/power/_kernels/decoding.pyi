import numpy as np
from numpy.typing import NDArray

from cfnc._kernels.batch.channels import Batch
from cfnc.power._kernels.model import RateModel

class FixedEquations(RateModel):
    def __init__(
        self,
        channels: Batch,
        which: NDArray[np.int64],
        relays: NDArray[np.int64],
        starts: NDArray[np.int64],
        members: NDArray[np.int64],
        coefficients: NDArray[np.complex128],
        limits: NDArray[np.float64] | None,
    ) -> None: ...
