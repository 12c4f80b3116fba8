"""What the models share: checks of their parameters, and fading."""

import inspect
import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.checks import reals
from cfnc._arguments.options import integer, one_of
from cfnc._support.extras import require

BYTES_PER_GAIN = 48  # at the peak of a draw: the gain, and the arrays that it is made from
_FADINGS = ("rayleigh", "normal")


class NamedModel:
    """A model whose name and parameters say all about it."""

    antennas: int
    fading: str | None

    def __new__(cls, *_: Any, **parameters: Any) -> Self:
        if NamedModel in cls.__bases__:  # A user's subclass may take other arguments.
            names = inspect.get_annotations(cls)
            if unknown := [name for name in parameters if name not in names]:
                raise TypeError(
                    f"{cls.__name__} has no parameter {unknown[0]!r}, only {', '.join(names)}"
                )
        return super().__new__(cls)

    def __post_init__(self) -> None:
        object.__setattr__(self, "antennas", integer(self.antennas, "antennas"))
        if self.fading is not None:
            object.__setattr__(self, "fading", str(one_of(self.fading, "fading", _FADINGS)))

    def _as_float(self, name: str, least: float = -math.inf, *, strictly: bool = False) -> None:
        """Check a parameter, and store it in one type so that equal models are saved alike."""
        given = getattr(self, name)
        if given is None or isinstance(given, bool | str) or (array := reals(given, name)).ndim:
            raise ValueError(f"{name} must be a number, not {given!r}")
        value = float(array) + 0.0
        if value < least or (strictly and value == least):
            raise ValueError(
                f"{name} must be {'above' if strictly else 'at least'} {least}, not {value:g}"
            )
        object.__setattr__(self, name, value)

    def _extent(self, rng: Any, shape: Any) -> tuple[int, int, int]:
        """The numbers of draws, relays and sources in a call."""
        if not isinstance(rng, np.random.Generator | np.random.RandomState):
            raise ValueError(f"rng must be a generator, such as np.random.default_rng(1): {rng!r}")
        if np.shape(shape) != (3,):
            raise ValueError(f"shape must be (draws, relays * antennas, sources), not {shape!r}")
        rows = integer(shape[1], "the number of rows")
        if rows % self.antennas:
            raise ValueError(f"{rows} rows do not divide among relays of {self.antennas} antennas")
        return integer(shape[0], "draws", 0), rows // self.antennas, integer(shape[2], "sources")

    def _faded(self, rng: np.random.Generator, amplitudes: NDArray[Any]) -> NDArray[Any]:
        """Gains `(..., antennas, n)` for the `amplitudes` `(..., n)`."""
        shape = (*amplitudes.shape[:-1], self.antennas, amplitudes.shape[-1])
        amplitudes = amplitudes[..., np.newaxis, :]
        if self.fading is None:
            return np.broadcast_to(amplitudes, shape).copy()
        gains: NDArray[Any]
        if self.fading == "normal":
            gains = rng.standard_normal(shape)
            gains *= amplitudes
            return gains
        gains = rng.standard_normal((*shape, 2))
        gains = gains.view(np.complex128)[..., 0]
        gains *= amplitudes * math.sqrt(0.5)
        return gains


def csr(
    gains: NDArray[Any], rows: NDArray[Any], columns: NDArray[Any], shape: tuple[int, int]
) -> Any:
    places = tuple(np.broadcast_to(index, gains.shape).ravel() for index in (rows, columns))
    return require("scipy.sparse", "a sparse model").csr_array((gains.ravel(), places), shape=shape)
