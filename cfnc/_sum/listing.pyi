import numpy as np
from numpy.typing import NDArray

from cfnc._kernels import Batch, Scheme
from cfnc._sum.chooser import SumChooser

class SumSelector(SumChooser):
    def __init__(
        self,
        vectors: NDArray[np.int64],
        rates: NDArray[np.float64],
        starts: NDArray[np.int64],
        sources: int,
        quota: int,
        ring: int,
        field: tuple[int, ...],
    ) -> None: ...

class SumDesigner(SumChooser):
    @property
    def on_demand(self) -> bool: ...
    def __init__(
        self,
        channels: Batch,
        capacities: NDArray[np.float64],
        scheme: Scheme,
        length: int,
        quota: int,
        fields: tuple[tuple[int, ...], tuple[int, ...]],
    ) -> None: ...
    def survey(self) -> tuple[NDArray[np.float64], int]: ...
    def list_down_to(
        self, floors: NDArray[np.float64], firm: NDArray[np.bool_], most: float
    ) -> int: ...
    def bound_rates(
        self, level: float, before: float, by_relay: NDArray[np.float64]
    ) -> NDArray[np.float64]: ...
