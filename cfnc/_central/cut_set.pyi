import numpy as np
from numpy.typing import NDArray

def least_cuts(
    gains: NDArray[np.complex128],
    capacities: NDArray[np.float64],
    for_each: bool,
    cuts: NDArray[np.float64],
) -> None: ...
def fair_rates(gains: NDArray[np.complex128], rates: NDArray[np.float64]) -> None: ...
def rates_of_many(
    columns: NDArray[np.complex128], is_common: bool, rates: NDArray[np.float64]
) -> None: ...
