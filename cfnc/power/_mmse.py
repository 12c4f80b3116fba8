"""The search for the central MMSE receiver, whose relays may compress."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments import checks
from cfnc._arguments.pooled import PooledRelays, fewest_rows
from cfnc.power._amplitudes import FRACTIONAL, equalised, scattered
from cfnc.power._kernels.models import MmseReceiver
from cfnc.power._kernels.optimisers import SoftObjective
from cfnc.power._networks import Indices, Networks, Values
from cfnc.power._patterns import try_patterns
from cfnc.power._search import Ascend, Balance, Search
from cfnc.receivers import central_rates

_EXACT = Balance(1e-5, 10**6)  # a seventieth of the 0.001 bit that is promised
_PATIENT = Balance(1e-7, 200)
_MANY = 100  # sources, past which scattered starts do not repay their cost


def optimise(networks: Networks, wyner_ziv: bool) -> NDArray[np.float64]:
    """The amplitudes, of shape (count, L)."""
    networks = _Receivers.like(networks.dense(), wyner_ziv=wyner_ziv)
    size = networks.gains[0].size + networks.sources**2
    checks.fits_in_memory(80 * size, "the receiver's matrices")
    amplitudes = np.ones((networks.count, networks.sources))
    if networks.summed:
        best = _for_the_sum(networks)
        return np.where(networks.strengths > -np.inf, best, amplitudes)
    for which, heard, reduced in networks.by_heard_sources():
        amplitudes[np.ix_(which, heard)] = _least_rate(reduced)
    return amplitudes


def _least_rate(networks: "_Receivers") -> NDArray[np.float64]:
    """Balancing finds the optimum, unless the relays' bits move with the powers.

    If they do, a source's power may help the others. Balancing then need not converge, so where the
    rates have not met, an ascent takes over.
    """
    search = Search(networks)
    starts = equalised(networks.strengths, 0, FRACTIONAL)
    search.score(starts)
    bits_move = networks.capacities is not None and (
        networks.options.antennas > 1 or networks.wyner_ziv
    )
    with search.while_there_is_time():
        # Along a line of cells, extrapolation needs to remember a step for each cell.
        exact = _EXACT._replace(cycle=networks.sources + _EXACT.cycle)
        search.score(search.climb(starts[:, 1:], [_PATIENT if bits_move else exact]))
        if bits_move:
            highest = networks.rates(search.active, search.best).max(1)
            search.active = np.flatnonzero(highest > search.best_values * (1 + _EXACT.spread))
            search.settle([Ascend(256, 30), Ascend(4096, 30), _PATIENT], 1e-4)
    return search.best


def _for_the_sum(networks: "_Receivers") -> NDArray[np.float64]:
    search = Search(networks)
    starts = [equalised(networks.strengths, 0, FRACTIONAL)]
    search.score(starts[0])
    with search.while_there_is_time():
        if 1 < networks.sources <= _MANY:
            count = min(8 * 2**networks.sources, 64)
            starts.append(search.leaders(scattered(networks.strengths, count, silences=True), 6))
        search.score(search.climb(np.concatenate(starts, axis=1), [Ascend(64, 50)]))
        try_patterns(networks, search, [Ascend(64, 50)])
        search.try_sources_alone(networks.rates_alone)
        search.switch()
        search.settle([Ascend(4096, 200)], 1e-5)
    return search.best


@dataclass(frozen=True)
class _Receivers(Networks):
    """Dense networks with the MMSE receiver. It has no choice to fix."""

    wyner_ziv: bool

    def rates(self, which: Indices, amplitudes: NDArray[Any]) -> Values:
        return central_rates(
            **self.scaled(which, amplitudes),
            ring=self.options.ring,
            antennas=self.options.antennas,
            compression="wyner-ziv" if self.wyner_ziv else None,
        )

    def values(self, which: Indices, amplitudes: NDArray[Any]) -> Values:
        rates = self.rates(which, amplitudes)
        values: Values = rates.sum(1) if self.summed else rates.min(1)
        return values

    def fix(self, which: Indices, amplitudes: NDArray[Any]) -> tuple[Values, SoftObjective]:
        model = MmseReceiver(*self._relays, which, self.wyner_ziv)
        return self.values(which, amplitudes), SoftObjective(model, self.summed)

    @cached_property
    def _relays(self) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """The gains and capacities for the kernel. With no backhaul, L rows stand for all."""
        ring, antennas = self.options.ring, self.options.antennas
        pooled = PooledRelays(self.gains, self.snr_db, ring, antennas, self.capacities, None)
        R = pooled.at_unit_power(slice(None))
        if self.capacities is not None:
            return pooled.by_relay(R), pooled.nats(slice(None))
        rows = np.ascontiguousarray(fewest_rows(R)[:, :, None], np.complex128)
        return rows, np.full(rows.shape[:2], np.inf)
