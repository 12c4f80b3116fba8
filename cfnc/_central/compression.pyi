import numpy as np
from numpy.typing import NDArray

def compress_all(
    gains: NDArray[np.complex128], capacities: NDArray[np.float64], wyner_ziv: bool
) -> None: ...
