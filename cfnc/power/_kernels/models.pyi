import numpy as np
from numpy.typing import NDArray

from cfnc._kernels.batch.channels import Batch

class RateModel: ...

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
    @property
    def is_sparse(self) -> bool: ...
    def interference(
        self, problem: int, amplitudes: NDArray[np.complex128]
    ) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]: ...

class MmseReceiver(RateModel):
    def __init__(
        self,
        gains: NDArray[np.complex128],
        capacities: NDArray[np.float64],
        which: NDArray[np.int64],
        wyner_ziv: bool,
    ) -> None: ...
