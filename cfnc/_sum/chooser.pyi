from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels.batch.channels import Batch
from cfnc._kernels.batch.output import Output
from cfnc._kernels.search.lister import Scheme

MOST_WALKED_SOURCES: int

class SumChooser:
    @property
    def relays(self) -> int: ...
    @property
    def sources(self) -> int: ...
    @property
    def quota(self) -> int: ...
    @property
    def on_demand(self) -> bool: ...
    def walk(self, start: int, stop: int, steps: float, output: Output) -> list[int]: ...
    def load(self, i: int) -> None: ...
    def equations(
        self,
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]: ...
    def greedy_rows(self, equations: Sequence[int]) -> list[int]: ...
    def flats(self, equations: Sequence[int]) -> list[tuple[list[int], int]]: ...
    def write(self, chosen: Sequence[int] | None, output: Output) -> None: ...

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
    def list_down_to(self, floors: NDArray[np.float64], firm: NDArray[np.bool_]) -> None: ...
