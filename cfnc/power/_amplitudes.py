"""Rows of amplitudes: the fractional rule, and the points that a search starts from."""

from itertools import count as counting
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.options import is_prime
from cfnc.power._kernels.optimisers import LEAST_LOG_AMPLITUDE

FRACTIONAL = 0.5  # the share of `equalising` that gives the fractional rule


def log_strengths(gains: Any) -> NDArray[np.float64]:
    """Of shape (count, L): the logarithm of each column's length, and −∞ for a column of zeros.

    The gains are (count, rows, L), or one `csr_array`. Their squares may be out of range.
    """
    with np.errstate(divide="ignore", under="ignore"):
        if isinstance(gains, np.ndarray):
            sizes = abs(gains)
            peaks = sizes.max(axis=1)
            sizes /= np.where(peaks > 0, peaks, 1)[:, None]
            energies = np.square(sizes, out=sizes).cumsum(axis=1, out=sizes)[:, -1]
        else:
            sizes, peaks = abs(gains.data), np.zeros(gains.shape[1])
            np.maximum.at(peaks, gains.indices, sizes)
            sizes /= np.where(peaks > 0, peaks, 1)[gains.indices]
            energies = np.bincount(gains.indices, sizes**2, len(peaks))
        return np.atleast_2d(np.log(peaks) + np.log(energies) / 2)


def equalising(strengths: NDArray[np.float64], share: Any) -> NDArray[np.float64]:
    """Amplitudes that undo this share of each source's lead over the weakest one that is heard.

    A share of 0 gives full power. With 1, all sources arrive with the same total power.
    """
    heard = strengths > -np.inf
    weakest = strengths.min(axis=-1, where=heard, initial=np.inf, keepdims=True)
    with np.errstate(under="ignore"):
        amplitudes: NDArray[Any] = np.exp(share * np.where(heard, weakest - strengths, 0))
    return amplitudes


def equalised(strengths: NDArray[np.float64], *shares: float) -> NDArray[np.float64]:
    """A trial for each channel and each share of `equalising`."""
    return np.stack([equalising(strengths, share) for share in shares], axis=1)


def scattered(
    strengths: NDArray[np.float64], count: int, phases: bool = False, silences: bool = False
) -> NDArray[Any]:
    """So many trials for each channel, all over the range of useful amplitudes.

    With `silences`, a third have sources that are off or at full power, as the best sum often has.
    """
    sources = strengths.shape[1]
    points = _even_points(count, 1 + sources * (2 if phases else 1))
    shares = np.maximum(2 * points[:, :1] - 1, 0)
    sizes = points[:, 1 : 1 + sources] ** (2 / sources)  # so that few trials have a tiny one
    if silences:
        sizes[::3] = np.clip(2 * points[::3, 1 : 1 + sources] - 0.5, 0, 1)
        sizes[sizes.max(axis=1) == 0] = 1
    trials = equalising(strengths[:, None], shares) * sizes
    return _normalised(trials * np.exp(2j * np.pi * points[:, 1 + sources :]) if phases else trials)


def jolted(trials: NDArray[Any], jolts: range, size: float, phases: bool = False) -> NDArray[Any]:
    """Move the trials' logarithms by up to `size`, in the directions with these numbers."""
    sources = trials.shape[2]
    bits = np.random.PCG64(0).random_raw((jolts.stop, 2 * sources))  # the same in every NumPy
    moves = size * (bits[jolts.start :] / 2.0**63 - 1)
    logs = moves[:, :sources] + 2j * moves[:, sources:] if phases else moves[:, :sources]
    return _normalised(trials * np.exp(logs))


def _normalised(trials: NDArray[Any]) -> NDArray[Any]:
    """Scaled until the greatest size is 1, or just below it where rounding could pass that."""
    top = np.maximum(abs(trials).max(axis=-1, keepdims=True), 1e-300)
    scaled: NDArray[Any] = trials / (top * (1 + 2**-49) if np.iscomplexobj(trials) else top)
    return scaled


def switched(amplitudes: NDArray[Any], sources: NDArray[np.int64]) -> NDArray[Any]:
    """A trial for each of these sources, in which it goes off; or to full power if it was off."""
    trials, each = amplitudes[:, None].repeat(len(sources), axis=1), np.arange(len(sources))
    trials[:, each, sources] = amplitudes[:, sources] == 0
    return trials


def _even_points(count: int, dimension: int) -> NDArray[np.float64]:
    """Points that fill the unit cube evenly: the multiples of a vector, modulo 1.

    Its entries are the roots of the first primes, which no rational relation ties together.
    """
    primes = list(islice(filter(is_prime, counting(2)), dimension))
    points: NDArray[np.float64] = np.arange(1.0, count + 1)[:, None] * np.sqrt(primes) % 1
    return points


def logarithms(amplitudes: NDArray[Any]) -> NDArray[np.complex128]:
    """As the kernels take amplitudes."""
    logs: NDArray[Any] = np.log(np.maximum(abs(amplitudes), 1e-300)).astype(np.complex128)
    if np.iscomplexobj(amplitudes):
        logs.imag = np.angle(amplitudes)
    return logs


def from_logarithms(logs: NDArray[np.complex128], phases: bool) -> NDArray[Any]:
    """The amplitudes, scaled until the greatest is 1: that only weakens the noise."""
    sizes = np.exp(np.maximum(logs.real - logs.real.max(-1, keepdims=True), LEAST_LOG_AMPLITUDE))
    return _normalised(sizes * np.exp(1j * logs.imag)) if phases else sizes
