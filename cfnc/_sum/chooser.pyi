from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels import Output

MOST_WALKED_SOURCES: int

class SumChooser:
    @property
    def relays(self) -> int: ...
    @property
    def sources(self) -> int: ...
    @property
    def quota(self) -> int: ...
    def walk(
        self,
        channels: NDArray[np.int64],
        steps: float,
        sums: NDArray[np.float64],
        ended: NDArray[np.bool_],
        output: Output,
    ) -> None: ...
    def load(self, i: int) -> None: ...
    def equations(
        self,
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]: ...
    def write(self, chosen: Sequence[int], output: Output) -> None: ...

class Flats:
    def __init__(self, chooser: SumChooser) -> None: ...
    def greedy_rows(self, equations: Sequence[int]) -> list[int]: ...
    def of_circuits(self, equations: Sequence[int]) -> list[tuple[list[int], int]]: ...
