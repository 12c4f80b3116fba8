"""All that a study keeps of some draws of one size."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cfnc.study._fingerprint import Fingerprint
from cfnc.study._histogram import Histograms
from cfnc.study._sums import Integers

FIRST_DRAWS = 8  # by whose values a saved study recognises a function


@dataclass(frozen=True, eq=False)
class Tally:
    """The arrays begin with the plan's shape. Everything is exact, so tallies add up in any groups.

    The sums are those of the draws' means, in the units of `_sums`.
    """

    draws: int
    failures: NDArray[np.int64]
    unproved: NDArray[np.int64]
    gaps: Integers
    sums: Integers
    products: Integers  # with each scheme of the same point, on a last axis
    firsts: NDArray[np.float64]  # the first draws' means on a last axis, or NaN if not proved
    histograms: Histograms | None  # None in a study that began in version 1 of the file
    has_pairs: bool = True  # Before version 4, only a scheme's product with itself was kept.
    fingerprint: Fingerprint | None = None
    doubts: set[str] = field(default_factory=set)  # warnings, which no file has

    @classmethod
    def zeros(cls, shape: tuple[int, ...], draws: int = 0) -> Self:
        return cls(
            draws,
            failures=np.zeros(shape, np.int64),
            unproved=np.zeros(shape, np.int64),
            gaps=np.zeros(shape, object),
            sums=np.zeros(shape, object),
            products=np.zeros((*shape, shape[-1]), object),
            firsts=np.full((*shape, min(draws, FIRST_DRAWS)), np.nan),
            histograms=Histograms(),
        )

    @classmethod
    def sum(cls, parts: Sequence[Self]) -> Self:
        """The tally of runs of draws that follow each other. What the first lacks is dropped."""
        first, *later = parts
        if not later:
            return first
        names = ("draws", "failures", "unproved", "gaps", "sums", "products")
        histograms = [part.histograms for part in parts if part.histograms]
        return cls(
            **{
                name: sum((getattr(x, name) for x in later), getattr(first, name)) for name in names
            },
            firsts=np.concatenate([part.firsts for part in parts], axis=-1)[..., :FIRST_DRAWS],
            histograms=first.histograms and Histograms.sum(histograms),
            has_pairs=first.has_pairs,
            fingerprint=first.fingerprint,
            doubts=first.doubts.union(*(part.doubts for part in later)),
        )

    @property
    def squares(self) -> Integers:
        return self.products.diagonal(0, -2, -1)
