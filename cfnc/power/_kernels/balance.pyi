import numpy as np
from numpy.typing import NDArray

from cfnc.power._kernels.model import RateModel

def balance(model: RateModel, logs: NDArray[np.complex128], steps: int, spread: float) -> int: ...
