import numpy as np
from numpy.typing import NDArray

from cfnc.power._kernels.model import RateModel

class MmseReceiver(RateModel):
    def __init__(
        self,
        gains: NDArray[np.complex128],
        capacities: NDArray[np.float64],
        which: NDArray[np.int64],
        wyner_ziv: bool,
    ) -> None: ...
