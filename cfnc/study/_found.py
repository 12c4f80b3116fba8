"""What a scheme finds on some draws, and the words that say which draws those are."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfnc._support.summary import counted
from cfnc.results import Design


class Found(NamedTuple):
    """The last three broadcast against the batch of channels."""

    rates: NDArray[np.float64]  # on a last axis: one for each source, or one for all
    full_rank: Any = True
    proved: Any = True
    gaps: Any = 0.0  # up to the bound, from the least rate, or from the mean of a best sum

    @classmethod
    def of(cls, design: Design) -> "Found":
        rates = design.source_rates
        gaps = design.bound - design.rate
        if design.objective == "sum":
            gaps = (design.bound - rates.sum(axis=-1)) / rates.shape[-1]
        return cls(rates, design.full_rank, design.proved, gaps)

    @classmethod
    def stack(cls, parts: Iterable["Found"]) -> "Found":
        return cls(*map(np.array, zip(*parts, strict=True)))

    @property
    def bounds(self) -> Any:
        """On the least rate."""
        return self.rates.min(axis=-1) + self.gaps

    def cut_at(self, capacity: float) -> "Found":
        """With no rate, and no bound on the least rate, above the `capacity`."""
        rates = np.minimum(self.rates, capacity)
        gaps = np.minimum(self.bounds, capacity) - rates.min(axis=-1)
        return self._replace(rates=rates, gaps=gaps)


class Place(NamedTuple):
    """One call's part of a study. Its batch has the axes (SNRs, draws)."""

    scheme: str
    sources: int
    draws: range
    snr_db: Sequence[float]
    capacity: float | None

    def __str__(self) -> str:
        whom = f"with {counted(self.sources, 'source')}"
        if not self.draws:
            return f"for {self.scheme!r} {whom}"
        draws = f"draw{'s' * (len(self.draws) > 1)} {_span(self.draws, 'd')}"
        links = "" if self.capacity is None else f" and backhaul {self.capacity:g}"
        return (
            f"for {self.scheme!r} {whom}, on {draws} at {_span(sorted(self.snr_db), 'g')} dB{links}"
        )

    def of_channel(self, number: int) -> str:
        """The place of one channel of the batch."""
        snr, draw = divmod(number, len(self.draws))
        return str(self._replace(draws=self.draws[draw:][:1], snr_db=self.snr_db[snr:][:1]))


def _span(values: Sequence[float], spec: str) -> str:
    return " to ".join(dict.fromkeys(format(values[at], spec) for at in (0, -1)))
