import numpy as np
from numpy.typing import NDArray

from cfnc.power._kernels.model import RateModel

def ascend(
    model: RateModel,
    logs: NDArray[np.complex128],
    summed: bool,
    phases: bool,
    sharpness: float,
    steps: int,
) -> int: ...
