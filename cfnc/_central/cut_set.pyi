import numpy as np
from numpy.typing import NDArray

def least_cuts(
    gains: NDArray[np.complex128], capacities: NDArray[np.float64], cuts: NDArray[np.float64]
) -> None: ...
