"""The time that a search for powers may take."""

import math
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Self

from cfnc._kernels import now

# Of the time that is left. Where no design can be proved, that gives a search a few dozen of them.
_SHARE_OF_A_DESIGN = 1 / 8


@dataclass(frozen=True)
class Allowance:
    """It is over at `end`. The parts of a search share the record of whether any was cut short."""

    end: float
    _cut: Event = field(default_factory=Event)

    @classmethod
    def of(cls, seconds: float | None) -> Self:
        return cls(math.inf if seconds is None else now() + seconds)

    @property
    def was_cut(self) -> bool:
        return self._cut.is_set()

    def note_cut(self) -> None:
        self._cut.set()

    def is_over(self) -> bool:
        """Ask this only where there is work left, since a yes counts as a cut."""
        if is_over := now() > self.end:
            self.note_cut()
        return is_over

    def halved(self) -> Self:
        """For a search whose result is only the start of another."""
        return replace(self, end=(now() + self.end) / 2)

    def for_a_design(self) -> float | None:
        """Its `time_limit`."""
        return None if self.end == math.inf else max(self.end - now(), 1e-9) * _SHARE_OF_A_DESIGN
