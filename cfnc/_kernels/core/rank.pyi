import numpy as np
from numpy.typing import NDArray

class UnluckyPrime(ArithmeticError): ...

def find_pivots(
    matrices: NDArray[np.int64], ring: int, field: tuple[int, ...], pivots: NDArray[np.int64]
) -> None: ...
