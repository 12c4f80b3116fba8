"""The channels of one size, a block at a time.

The length of a block and its seeding decide every table, so they are part of the file format.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.checks import as_array, is_sparse, numbers
from cfnc._support.extras import require
from cfnc._support.threads import raise_if_stopped

ChannelModel = Callable[[np.random.Generator, tuple[int, int, int]], Any]
Block = NDArray[Any] | list[Any]  # (draws, rows, sources), or a csr_array for each draw

_DRAWS_IN_A_BLOCK = 2500
_GAINS_IN_A_BLOCK = 2**16
_GAINS_BETWEEN_CHECKS = 2**18  # one large channel takes a second to draw
_CALL = "channels(rng, shape)"


class Piece(NamedTuple):
    """The draws of one block from `start` on, or the first of those."""

    H: Block
    start: int = 0
    is_complex: bool = False  # The study has a ring, though these gains may be real.
    is_sparse: bool = False  # The model gave sparse draws, though small ones are now a dense stack.


@dataclass(frozen=True, eq=False)
class Draws:
    """Channels of one shape: from `array`, from a `model`, or else normal."""

    rows: int
    sources: int
    snr_db: tuple[float, ...]  # at which they are measured: the study's, or the model's for them
    is_complex: bool
    seed: int | None = None
    model: ChannelModel | None = None
    array: NDArray[Any] | None = None
    offset: int = 0  # the number of the draw in array[0]
    is_sparse: bool = False
    # The latest block, by its first draw, as several tasks in a row may need it.
    _latest: dict[int, Block] = field(default_factory=dict, init=False)

    @property
    def length(self) -> int:
        """Draws in a block: enough to hide Python's overhead, and few enough to stay in cache."""
        return max(1, min(_DRAWS_IN_A_BLOCK, _GAINS_IN_A_BLOCK // (self.rows * self.sources)))

    def generator(self, start: int) -> np.random.Generator:
        """The randomness of the block that begins at draw `start`."""
        key = (self.sources, self.rows, start // self.length)
        seeds = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.PCG64(seeds))

    def piece(self, start: int, stop: int) -> Piece:
        """The draws from `start` on, up to draw `stop` or to the end of their block."""
        raise_if_stopped()
        first = start - start % self.length
        stop = min(stop, first + self.length)
        if self.array is not None:
            part = self.array[start - self.offset : stop - self.offset]
            H: Block = numbers(part, f"channels[{start}:{stop}]" if start else "channels")
        else:
            H = self.block(first)[start - first : stop - first]
        return Piece(H, start, self.is_complex, self.is_sparse)

    def block(self, start: int) -> Block:
        """The whole block of random channels that begins at draw `start`."""
        if (block := self._latest.get(start)) is None:
            self.forget()
            rng = self.generator(start)
            block = self._normal(rng) if self.model is None else self.from_model(rng)[0]
            self._latest[start] = block
        return block

    def forget(self) -> None:
        """Free the latest block."""
        self._latest.clear()

    def _normal(self, rng: np.random.Generator) -> NDArray[Any]:
        parts = np.empty((self.length, self.rows, self.sources * (2 if self.is_complex else 1)))
        flat = parts.reshape(-1)
        for first in range(0, flat.size, _GAINS_BETWEEN_CHECKS):
            raise_if_stopped()
            rng.standard_normal(out=flat[first : first + _GAINS_BETWEEN_CHECKS])
        if not self.is_complex:
            return parts
        parts *= math.sqrt(0.5)
        return parts.view(np.complex128)

    def from_model(self, rng: np.random.Generator) -> tuple[Block, bool]:
        """A whole block of the model's, checked, and whether its draws came as sparse matrices."""
        assert self.model is not None
        shape = (self.length, self.rows, self.sources)
        try:
            block = _checked(self.model(rng, shape), shape)
        except StopIteration as error:  # A loop above would take it for the end of the draws.
            raise RuntimeError(
                f"{_CALL} raised StopIteration. A model makes each block anew from rng, as often "
                f"as it is called: pass stored channels as an array"
            ) from error
        if has_complex_gains(block) and not self.is_complex:
            raise ValueError(f"{_CALL} returned real gains, then complex: give a ring")
        if isinstance(block, list) and len(block) > 1:
            # Channels that share a block are small, and quicker to design as one dense batch.
            return np.stack([H.toarray() for H in block]), True
        return block, isinstance(block, list)

    def narrowed(self, start: int, stop: int) -> Self:
        """What another process needs for the draws from `start` to `stop`."""
        if self.array is None:
            return self
        return replace(self, array=self.array[start:stop], offset=start)


def has_complex_gains(block: Block) -> bool:
    return any(np.iscomplexobj(H) for H in (block if isinstance(block, list) else [block]))


def stack_of(channels: Any) -> NDArray[Any]:
    """An array of draws as (draws, rows, sources). A memory map stays on disk."""
    if isinstance(channels, str | PathLike):
        raise ValueError(
            f"channels is the name {str(channels)!r}: give a model, such as "
            f"cfnc.models.CellFree(), or an array, such as cfnc.load_channels reads from a file"
        )
    array = as_array(channels, "channels")
    if array.dtype.kind == "O":  # only all its entries tell whether it is complex
        array = numbers(array, "channels")
    if array.ndim < 2 or array.size == 0:
        raise ValueError(
            f"channels must be a function or an array (draws, relays, sources) with at least one "
            f"draw, not of shape {array.shape}"
        )
    return array.reshape(-1, *array.shape[-2:])


def _checked(returned: Any, shape: tuple[int, int, int]) -> Block:
    if is_sparse(returned):
        raise ValueError(f"{_CALL} returned one sparse matrix: return a list of {shape[0]}")
    if not isinstance(returned, list | tuple) or not any(map(is_sparse, returned)):
        H = numbers(returned, _CALL)
        if H.shape != shape:
            raise ValueError(f"{_CALL} returned shape {H.shape}, not {shape}")
        return H
    if len(returned) != shape[0]:
        raise ValueError(f"{_CALL} returned {len(returned)} matrices for the shape {shape}")
    return [_as_csr(H, f"{_CALL}[{k}]", shape[1:]) for k, H in enumerate(returned)]


def _as_csr(H: Any, name: str, shape: tuple[int, int]) -> Any:
    """A copy of a sparse draw, in the one form that its gains have."""
    H = H if is_sparse(H) else numbers(H, name)
    if H.shape != shape:
        raise ValueError(f"{name} has shape {H.shape}, not {shape}")
    # The type comes first, since duplicates of a narrow type would overflow as they add up.
    H = H.astype(np.complex128 if np.iscomplexobj(H) else np.float64)
    H = require("scipy.sparse", "a sparse model").csr_array(H)
    H.sum_duplicates()
    H.eliminate_zeros()
    numbers(H.data, f"{name}.data")
    return H
