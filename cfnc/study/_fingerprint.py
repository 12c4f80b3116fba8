"""Telling channels apart without keeping them: those of a saved study, and a model's blocks."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.units import remarks
from cfnc.study._draws import Block, Draws, has_complex_gains

# Another machine's mathematical library changes a few last bits, and a model may magnify them.
_DOUBLE_TOLERANCE = 1e-10
_SINGLE_TOLERANCE = 1e-5  # where the gains have only the digits of float32
_SNR_TOLERANCE_DB = 1e-9
_MULTIPLIERS = (0x9E3779B97F4A7C15, 0xC13FA9A902A6328F)  # Their multiples spread evenly.
_NUMBERS_AT_ONCE = 2**16
# Independent draws of which so many differ come in the same order again once in 16! = 2e13 times.
_BEYOND_CHANCE = 16


@dataclass(frozen=True)
class Fingerprint:
    """What a study keeps of its first `draws` channels, and the SNRs that it measured them at."""

    draws: int
    digest: str
    snr_db: tuple[float, ...]
    sketch: tuple[float, ...] = ()  # of random channels: unlike the digest, it survives rounding
    # Of the sketch, relative to its first number.
    tolerance: float = field(default=_DOUBLE_TOLERANCE, compare=False)

    def has_gains_of(self, saved: "Fingerprint") -> bool:
        if self.digest == saved.digest:
            return True
        if not self.sketch or len(self.sketch) != len(saved.sketch):
            return False
        return math.dist(self.sketch, saved.sketch) <= self.tolerance * self.sketch[0]

    def has_snrs_of(self, saved: "Fingerprint") -> bool:
        return np.allclose(self.snr_db, saved.snr_db, rtol=0, atol=_SNR_TOLERANCE_DB)


@dataclass(frozen=True)
class FirstBlock:
    """What the first block shows of all that follow."""

    fingerprint: Fingerprint
    is_complex: bool
    is_sparse: bool
    ignores_rng: bool
    units: list[str]  # the received SNR, and any notes on likely mistakes


def of_array(stream: Draws, draws: int) -> Fingerprint:
    """An array's draws have no seed that stands for them, so all of them are hashed."""
    blocks = (stream.piece(start, draws).H for start in range(0, draws, stream.length))
    return Fingerprint(draws, digest(blocks), stream.snr_db)


def first_block(stream: Draws) -> FirstBlock:
    if stream.model is None:
        block, is_sparse, ignores_rng = stream.piece(0, stream.length).H, False, False
        stream.forget()
    else:
        block, is_sparse, ignores_rng = _try_model(replace(stream, is_complex=True))
    tolerance = _SINGLE_TOLERANCE if _is_single(block) else _DOUBLE_TOLERANCE
    fingerprint = Fingerprint(
        stream.length, digest([block]), stream.snr_db, _sketch(block), tolerance
    )
    units = remarks(block[0] if isinstance(block, list) else block, 1, stream.snr_db)
    return FirstBlock(fingerprint, has_complex_gains(block), is_sparse, ignores_rng, units)


def digest(blocks: Iterable[Block]) -> str:
    hashed = hashlib.sha256()
    for block in blocks:
        arrays = [block] if isinstance(block, np.ndarray) else _stored(block)
        for array in arrays:
            hashed.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
    return hashed.hexdigest()[:16]


def cannot_recur(block: Block) -> bool:
    """Whether a sound model would never return this block a second time."""
    return _has_distinct_draws(block, _BEYOND_CHANCE)


def _try_model(stream: Draws) -> tuple[Block, bool, bool]:
    """The first block, whether it is sparse, and whether it has randomness from outside `rng`."""
    rng = stream.generator(0)
    state = rng.bit_generator.state
    block, is_sparse = stream.from_model(rng)
    is_fixed_channel = len(block) > 1 and not _has_distinct_draws(block, 2)
    if rng.bit_generator.state != state or is_fixed_channel:
        return block, is_sparse, False
    # It may still be sound, by seeding a generator of its own from this one.
    again, reseeded = (
        digest([replace(stream, seed=(stream.seed or 0) + step).block(0)]) for step in (0, 1)
    )
    return block, is_sparse, again != digest([block]) or again == reseeded


def _has_distinct_draws(block: Block, count: int) -> bool:
    seen = set()
    for draw in block if len(block) >= count else ():
        seen.add(draw.tobytes())
        if len(seen) == count:
            return True
    return False


def _stored(block: list[Any]) -> list[NDArray[Any]]:
    """The gains of a sparse block of one draw, and their places in its dense copy."""
    (H,) = block
    rows = np.repeat(np.arange(H.shape[0], dtype=np.int64), np.diff(H.indptr))
    return [H.data, rows * H.shape[1] + H.indices]


def _pieces(block: Block) -> Iterator[tuple[NDArray[np.float64], NDArray[np.uint64]]]:
    """The block's real numbers, and their places among those of its dense copy."""
    gains, places = (block.reshape(-1), None) if isinstance(block, np.ndarray) else _stored(block)
    parts = gains.itemsize // 8
    for first in range(0, len(gains), _NUMBERS_AT_ONCE):
        piece = slice(first, min(first + _NUMBERS_AT_ONCE, len(gains)))
        at = np.arange(piece.start, piece.stop) if places is None else places[piece]
        at = parts * at[:, np.newaxis] + np.arange(parts)
        yield gains[piece].view(np.float64), at.ravel().astype(np.uint64)


def _sketch(block: Block) -> tuple[float, ...]:
    """The block's Euclidean length, and its sums under two irregular sets of weights."""
    length, sums = 0.0, [0.0] * len(_MULTIPLIERS)
    for values, places in _pieces(block):
        scale = float(abs(values).max()) or 1.0
        length = math.hypot(length, scale * math.sqrt(np.sum((values / scale) ** 2)))
        for k, multiplier in enumerate(_MULTIPLIERS):
            weights = ((places + np.uint64(1)) * np.uint64(multiplier)).view(np.int64) / 2.0**63
            sums[k] += float(np.sum(weights * values))
    return length, *sums


def _is_single(block: Block) -> bool:
    with np.errstate(over="ignore", under="ignore"):
        return all((values.astype(np.float32) == values).all() for values, _ in _pieces(block))
