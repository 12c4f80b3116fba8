"""The values that a draw gives under each scheme: its powers, and then its rates."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.options import RECEIVERS
from cfnc._dispatch import Problem, solve
from cfnc._kernels import Objective
from cfnc.network import design
from cfnc.power import power_control
from cfnc.receivers import central_rates
from cfnc.study._draws import Block
from cfnc.study._plan import StudyPlan, is_bound


class Values(NamedTuple):
    values: NDArray[np.float64]  # contiguous: (SNRs, draws, 1), or (SNRs, draws, sources)
    full_rank: NDArray[np.bool_]  # (SNRs, draws)


class BlockValues:
    """One block of channels at some SNRs. It keeps what several schemes or capacities share."""

    def __init__(
        self, block: Block, snr_db: NDArray[np.float64], plan: StudyPlan, workers: int
    ) -> None:
        self._plan = plan
        self._objective = Objective[plan.objective.upper()]
        self._workers = workers
        self._batch = (len(snr_db), len(block))
        self._is_sparse = isinstance(block, list)  # It is then one draw, at one SNR.
        self._H: Any = block[0] if self._is_sparse else block
        self._snr_db: Any = snr_db.item() if self._is_sparse else snr_db[:, np.newaxis]
        self._unlimited: dict[str, Values] = {}  # by scheme
        self._mmse_amplitudes: dict[float | None, NDArray[Any]] = {}  # of the latest capacity

    def of(self, scheme: str, capacity: float | None) -> Values:
        """The values with links of this `capacity`, which is None in a study without backhaul."""
        if scheme in RECEIVERS:
            rates = self._received(scheme, capacity)
            values = rates.min(axis=-1) if self._objective == Objective.COMMON else rates
            return self._shaped(values, np.ones(self._batch, bool))
        if capacity is None or self._plan.equations > 1 or self._objective == Objective.SUM:
            return self._decoded(scheme, capacity)
        # Equal capacities only cut these rates, so one design serves for all of them.
        if scheme not in self._unlimited:
            self._unlimited[scheme] = self._decoded(scheme, None)
        values, full_rank = self._unlimited[scheme]
        return Values(np.minimum(values, capacity), full_rank)

    def _decoded(self, scheme: str, capacity: float | None) -> Values:
        options = self._plan.design_options(scheme).keywords()
        del options["method"]
        options |= {"snr_db": self._snr_db, "workers": self._workers, "backhaul": capacity}
        H = self._H
        if (rule := self._plan.power_control) != "full":
            H = _scaled(H, power_control(H, rule=rule, **options))
        match self._objective:
            case Objective.COMMON:
                checked = self._plan.design_options(scheme)
                fields = solve(
                    "rank", Problem.checked(H, self._snr_db, capacity, checked), self._workers
                )
                return self._shaped(fields["rate"], fields["full_rank"])
            case Objective.FAIR | Objective.SUM:
                found = design(H, **options)
                return self._shaped(found.source_rates, found.full_rank)
        raise NotImplementedError(self._objective)

    def _received(self, receiver: str, capacity: float | None) -> NDArray[np.float64]:
        """Each source's rate at a central receiver."""
        options = self._plan.receiver_options(receiver)
        options |= {"snr_db": self._snr_db, "workers": self._workers, "backhaul": capacity}

        def rates(H: NDArray[Any]) -> NDArray[np.float64]:
            return central_rates(H, **options)

        rule, H = self._plan.power_control, self._dense
        if rule == "full" or is_bound(receiver, capacity is not None):
            return rates(H)
        if rule == "fractional":
            return rates(self._fractional)
        with_mmse_powers = rates(_scaled(H, self._mmse_powers(capacity)))
        if receiver == "mmse":
            return with_mmse_powers
        best = self._better(rates(H), rates(self._fractional))
        return self._better(best, with_mmse_powers)

    @cached_property
    def _dense(self) -> NDArray[Any]:
        return np.asarray(self._H.toarray() if self._is_sparse else self._H)

    @cached_property
    def _fractional(self) -> NDArray[Any]:
        """The channels under the fractional rule."""
        return np.asarray(_scaled(self._dense, self._powers_for_mmse("fractional", None)))

    def _mmse_powers(self, capacity: float | None) -> NDArray[Any]:
        if capacity not in self._mmse_amplitudes:
            self._mmse_amplitudes = {capacity: self._powers_for_mmse("optimized", capacity)}
        return self._mmse_amplitudes[capacity]

    def _powers_for_mmse(self, rule: str, capacity: float | None) -> NDArray[Any]:
        return power_control(
            self._dense,
            snr_db=self._snr_db,
            rule=rule,
            scheme="mmse",
            objective=self._plan.objective,
            ring=self._plan.ring,
            antennas=self._plan.antennas,
            backhaul=capacity,
            compression=None if capacity is None else self._plan.compression,
            workers=self._workers,
        )

    def _better(self, first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.float64]:
        """On each draw, the sources' rates that are better for the objective."""
        match self._objective:
            case Objective.COMMON | Objective.FAIR:  # the least rate, then the second least, ...
                gains = np.sort(second) - np.sort(first)
                gain = np.take_along_axis(gains, np.argmax(gains != 0, -1, keepdims=True), -1)
            case Objective.SUM:
                gain = second.sum(axis=-1, keepdims=True) - first.sum(axis=-1, keepdims=True)
            case _:
                raise NotImplementedError(self._objective)
        return np.where(gain > 0, second, first)

    def _shaped(self, values: Any, full_rank: Any) -> Values:
        each = 1 if self._objective == Objective.COMMON else self._H.shape[-1]
        values = np.ascontiguousarray(values).reshape(*self._batch, each)
        return Values(values, np.reshape(full_rank, self._batch))


def _scaled(H: Any, amplitudes: NDArray[Any]) -> Any:
    """The channels that the relays see when the sources send with these `amplitudes`."""
    by_column = amplitudes[..., np.newaxis, :]
    return H * by_column if isinstance(H, np.ndarray) else H.multiply(by_column).tocsr()
