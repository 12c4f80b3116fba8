from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels.batch.channels import Batch
from cfnc._kernels.batch.output import Output

# `options` is a DesignOptions, which belongs to a layer above the kernels.

class Selector:
    def __init__(
        self, relays: int, sources: int, ring: int, field: tuple[int, ...], options: Any
    ) -> None: ...
    def select(
        self,
        vectors: NDArray[np.int64],
        rates: NDArray[np.float64],
        starts: NDArray[np.int64],
        output: Output,
    ) -> None: ...

class Designer:
    def __init__(
        self,
        relays: int,
        sources: int,
        widest: int,
        ring: int,
        fields: tuple[tuple[int, ...], tuple[int, ...]],
        options: Any,
    ) -> None: ...
    def design(
        self,
        channels: Batch,
        backhaul: NDArray[np.float64] | None,
        start: int,
        stop: int,
        output: Output,
        time_limit: float | None = None,
        surveys: Iterable[object] | None = None,
    ) -> dict[int, float]: ...
    def survey(self, channels: Batch, i: int, start: int, stop: int) -> object: ...
