import numpy as np
from numpy.typing import NDArray

from cfnc.power._kernels.models import RateModel

LEAST_LOG_AMPLITUDE: int

class SoftObjective:
    model: RateModel
    def __init__(
        self,
        model: RateModel,
        summed: bool,
        slots: tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]] | None = None,
    ) -> None: ...

def ascend(
    objective: SoftObjective,
    logs: NDArray[np.complex128],
    phases: bool,
    sharpness: float,
    steps: int,
) -> None: ...
def balance(
    model: RateModel,
    logs: NDArray[np.complex128],
    spread: float,
    steps: int,
    at_once: bool,
    cycle: int,
) -> NDArray[np.bool_]: ...
