"""The channels of one search for powers, and what `design` makes of them at given amplitudes."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments import checks
from cfnc._arguments.channels import Channels
from cfnc._arguments.design_options import DesignOptions
from cfnc._dispatch import Extent, Problem, solve
from cfnc._kernels import Objective, Scheme, check_time
from cfnc.power._allowance import Allowance
from cfnc.power._amplitudes import log_strengths
from cfnc.power._kernels.models import FixedEquations
from cfnc.power._kernels.optimisers import SoftObjective
from cfnc.results import Design, from_fields

Indices = NDArray[np.int64]
Values = NDArray[np.float64]

GAINS_AT_ONCE = 2**18  # in one call of `design`, unless one channel has more


@dataclass(frozen=True)
class Networks:
    """Channels of one size, and a scheme of relays that decode.

    A *trial* is a channel, named in `which`, and a row of amplitudes. Its *value* is the least
    rate, or the sum of the rates. For another kind of scheme, override `values` and `fix`.

    The least rate is sought under the objective FAIR. Its designs improve every row that they can,
    which leaves the powers room to help the slowest.
    """

    gains: Any  # (count, M·N, L), or one SciPy `csr_array`
    snr_db: NDArray[np.float64]  # (count,)
    capacities: NDArray[np.float64] | None  # (count, M), in bits
    options: DesignOptions
    workers: int  # for each design
    allowance: Allowance

    @classmethod
    def like(cls, other: "Networks", **more: Any) -> Self:
        """The same channels, as a subclass that finds their values in another way."""
        return cls(**{one.name: getattr(other, one.name) for one in fields(other)}, **more)

    @property
    def count(self) -> int:
        return len(self.snr_db)

    @property
    def sources(self) -> int:
        return int(self.gains.shape[-1])

    @property
    def relays(self) -> int:
        return int(self.gains.shape[-2]) // self.options.antennas

    @property
    def summed(self) -> bool:
        match self.options.objective:
            case Objective.COMMON | Objective.FAIR:
                return False
            case Objective.SUM:
                return True
        raise NotImplementedError(self.options.objective)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.gains, np.ndarray)

    @cached_property
    def strengths(self) -> NDArray[np.float64]:
        return log_strengths(self.gains)

    @cached_property
    def faint(self) -> NDArray[np.float64]:
        """Logarithms of amplitudes that are as good as none: 20 dB below full power and noise."""
        faint: NDArray[np.float64] = math.log(0.1) - np.maximum(self._log_arriving, 0)
        return faint

    @property
    def rates_alone(self) -> Values:
        """Each source's rate if it were alone, and all the antennas were one receiver."""
        return np.logaddexp(0, 2 * self._log_arriving) / self._nats_per_bit

    @property
    def _log_arriving(self) -> NDArray[np.float64]:
        """`strengths` at unit noise."""
        return self.strengths + self.snr_db[:, None] * (math.log(10) / 20)

    @property
    def _nats_per_bit(self) -> float:
        return math.log(4 if self.options.ring is None else 2)

    def by_kind_of_links(self) -> Iterator[tuple[Indices, Self]]:
        """The channels in groups for the least rate.

        Equal links that are not shared only cut that rate, so their group has no backhaul.
        """
        if self.capacities is None:
            yield np.arange(self.count), self.unlimited()
            return
        plain = (self.capacities == self.capacities[:, :1]).all(1) & (self.options.equations == 1)
        plain |= np.isinf(self.capacities).all(1)
        if len(which := np.flatnonzero(plain)):
            yield which, self.subset(which).unlimited()
        if len(which := np.flatnonzero(~plain)):
            yield which, self.subset(which)

    def by_heard_sources(self) -> Iterator[tuple[Indices, Indices, Self]]:
        """Groups of channels, the sources that are heard in them, and the networks of those alone.

        Only relays with a link count. A channel in which no source is heard is in no group.
        """
        linked = self if self.capacities is None else self.deafened(self.capacities > 0)
        heard = linked.strengths > -np.inf
        if heard.all():
            yield np.arange(self.count), np.arange(self.sources), self
            return
        groups = defaultdict(list)
        for channel, pattern in enumerate(heard):
            groups[pattern.tobytes()].append(channel)
        for which in map(np.array, groups.values()):
            if len(sources := np.flatnonzero(heard[which[0]])):
                yield which, sources, self.subset(which)._with_sources(sources)

    def _with_sources(self, sources: Indices) -> Self:
        if len(sources) == self.sources:
            return self
        networks, equations = self, self.options.equations
        if self.options.scheme == Scheme.DF:  # Each source keeps its relay, and its share of it.
            relays, shares = sources // equations, self.capacities
            if shares is not None:
                shares = shares[:, relays] / np.minimum(
                    self.sources - relays * equations, equations
                )
            networks = self.with_relays(relays, shares)
        gains = (
            networks.gains[:, sources] if self.is_sparse else networks.gains[..., sources].copy()
        )
        return replace(networks, gains=gains)

    def dense(self) -> Self:
        if not self.is_sparse:
            return self
        checks.fits_in_memory(16 * math.prod(self.gains.shape), "the dense copy of H")
        return replace(self, gains=self.gains.toarray()[None])

    def under(self, scheme: Scheme) -> Self:
        """The same channels for a rival scheme that needs no `t_max`, with half of the time."""
        options = self.options._replace(scheme=scheme, t_max=None)
        return replace(self, options=options, allowance=self.allowance.halved())

    def for_objective(self, objective: Objective) -> Self:
        return replace(self, options=self.options._replace(objective=objective))

    def unlimited(self) -> Self:
        """The same channels, for the least rate and with no backhaul."""
        return replace(self.for_objective(Objective.FAIR), capacities=None)

    def subset(self, which: Indices) -> Self:
        """Some of the channels, at least one, in their order."""
        if len(which) == self.count:
            return self
        capacities = None if self.capacities is None else self.capacities[which]
        gains, snr_db = self.gains[which], self.snr_db[which]
        return replace(self, gains=gains, snr_db=snr_db, capacities=capacities)

    def with_relays(self, relays: Indices, capacities: NDArray[np.float64] | None) -> Self:
        """Networks of these relays, which may repeat, and which decode one equation each."""
        antennas = self.options.antennas
        rows = (relays[:, None] * antennas + np.arange(antennas)).ravel()
        gains = self.gains[rows] if self.is_sparse else self.gains[:, rows]
        options = self.options._replace(equations=1)
        return replace(self, gains=gains, capacities=capacities, options=options)

    def deafened(self, hears: NDArray[np.bool_]) -> Self:
        """The relays that are false in `hears`, of shape (count, M), get gains of 0."""
        rows = hears.repeat(self.options.antennas, axis=1)[..., None]
        gains = self.gains.multiply(rows[0]).tocsr() if self.is_sparse else self.gains * rows
        return replace(self, gains=gains)

    @property
    def together(self) -> int:
        """How many trials `values` and `fix` take at a time."""
        return 1 if self.is_sparse else max(GAINS_AT_ONCE // int(self.gains[0].size), 1)

    def parts(self, trials: int) -> Iterator[slice]:
        for first in range(0, trials, self.together):
            check_time()
            yield slice(first, first + self.together)

    def scaled(self, which: Indices, amplitudes: NDArray[Any]) -> dict[str, Any]:
        """The trials' `H`, `snr_db` and `backhaul`, in the very numbers that users will have."""
        channels: Any = which
        if self.is_sparse:
            H, channels = self.gains.astype(np.result_type(self.gains.dtype, amplitudes)), 0
            H.data *= amplitudes[0, H.indices]
        else:
            H = (self.gains if self.count == 1 else self.gains[which]) * amplitudes[:, None]
        links = None if self.capacities is None else self.capacities[channels]
        return {"H": H, "snr_db": self.snr_db[channels], "backhaul": links}

    def values(self, which: Indices, amplitudes: NDArray[Any]) -> Values:
        if self.summed:
            return self._values_of(self._design(which, amplitudes))
        options = self.options._replace(objective=Objective.COMMON)
        return np.reshape(self._solve("rate", options, which, amplitudes)["rate"], -1)

    def fix(self, which: Indices, amplitudes: NDArray[Any]) -> tuple[Values, SoftObjective]:
        """The values, and those of the scheme's choices at any other amplitudes."""
        designs = self._design(which, amplitudes)
        equations = self.equations(which, designs.relays.reshape(len(which), -1), [designs.matrix])
        return self._values_of(designs), SoftObjective(equations, self.summed)

    def _solve(
        self, extent: Extent, options: DesignOptions, which: Indices, amplitudes: NDArray[Any]
    ) -> dict[str, Any]:
        seconds = self.allowance.for_a_design()
        problem = Problem.checked(
            **self.scaled(which, amplitudes), options=options, time_limit=seconds
        )
        found = solve(extent, problem, self.workers)
        if not np.all(found.get("proved", True)):
            self.allowance.note_cut()
        return found

    def _design(self, which: Indices, amplitudes: NDArray[Any]) -> Design:
        found = self._solve("design", self.options, which, amplitudes)
        return from_fields(Design, found | {"objective": self.options.objective.name.lower()})

    def _values_of(self, designs: Design) -> Values:
        return np.reshape(designs.source_rates.sum(-1) if self.summed else designs.rate, -1)

    def equations(self, which: Indices, relays: Indices, matrices: list[Any]) -> FixedEquations:
        """Channel which[i] has a row for each of relays[i]. The matrices have all those in turn."""
        if self.is_sparse:
            sizes = np.concatenate([np.diff(matrix.indptr) for matrix in matrices])
            members = np.concatenate([matrix.indices for matrix in matrices])
            coefficients = np.concatenate([matrix.data for matrix in matrices])
        else:
            entries = np.ravel(matrices if len(matrices) > 1 else matrices[0])
            places = np.flatnonzero(entries != 0)
            rows, members = np.divmod(places, self.sources)
            sizes, coefficients = np.bincount(rows, minlength=relays.size), entries[places]
        starts, limits = np.append(0, sizes.cumsum()), None
        if self.capacities is not None:
            limits = np.minimum(self.capacities[which[:, None], relays], 1e300) * self._nats_per_bit
        return FixedEquations(
            self._channels.kernel,
            which,
            relays,
            starts.astype(np.int64),
            members.astype(np.int64),
            coefficients.astype(np.complex128),
            limits,
        )

    @cached_property
    def _channels(self) -> Channels:
        ring, antennas = self.options.ring, self.options.antennas
        return Channels(self.gains, self.snr_db, ring, antennas, "network")
