"""The values that a draw gives under each scheme: its powers, and then its rates."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.options import RECEIVERS
from cfnc._dispatch import Problem, solve
from cfnc._kernels import Objective, Watch
from cfnc.network import design
from cfnc.power import power_control
from cfnc.receivers import central_rates
from cfnc.study import _own
from cfnc.study._draws import Piece
from cfnc.study._found import Found, Place
from cfnc.study._plan import StudyPlan, is_bound, is_own


class PieceValues:
    """Some channels at some SNRs. It keeps what several schemes or capacities share."""

    def __init__(
        self, piece: Piece, snr_db: NDArray[np.float64], plan: StudyPlan, workers: int
    ) -> None:
        self._piece, self._snrs, self._plan = piece, snr_db.tolist(), plan
        self._objective = Objective[plan.objective.upper()]
        self._workers = workers
        self._batch = (len(snr_db), len(piece.H))
        self._is_sparse = isinstance(piece.H, list)  # It is then one draw, at one SNR.
        self._H: Any = piece.H[0] if self._is_sparse else piece.H
        self._snr_db: Any = snr_db.item() if self._is_sparse else snr_db[:, np.newaxis]
        self._unlimited: dict[str, Found] = {}  # by scheme
        self._mmse_amplitudes: dict[float | None, NDArray[Any]] = {}  # of the latest capacity

    def of(self, scheme: str, capacity: float | None) -> Found:
        """With links of this `capacity`, which is None in a study without backhaul.

        The arrays begin with the axes (SNRs, draws), and the rates are the draws' values.
        """
        place = self.place(scheme, capacity)
        if is_own(scheme):
            each = [self._called(place._replace(snr_db=[snr_db])) for snr_db in self._snrs]
            return self._shaped(Found.stack(each))
        try:
            with Watch(0, "", time_limit=self._plan.time_limit, subject=place.of_channel):
                return self._built_in(scheme, capacity)
        except ValueError as error:
            raise type(error)(f"{place}: {error}") from None

    def place(self, scheme: str, capacity: float | None) -> Place:
        draws = range(self._piece.start, self._piece.start + self._batch[1])
        return Place(scheme, self._H.shape[-1], draws, self._snrs, capacity)

    def _built_in(self, scheme: str, capacity: float | None) -> Found:
        if scheme in RECEIVERS:
            return self._shaped(self._received(scheme, capacity))
        if capacity is None or self._plan.equations > 1 or self._objective == Objective.SUM:
            return self._shaped(self._decoded(scheme, capacity))
        # Equal capacities only cut these rates, so one design serves for all of them.
        if scheme not in self._unlimited:
            self._unlimited[scheme] = self._shaped(self._decoded(scheme, None))
        return self._unlimited[scheme].cut_at(capacity)

    def _called(self, place: Place) -> Found:
        found = _own.call(self._plan.functions[place.scheme], self._piece, place)
        if self._objective == Objective.COMMON:
            least = found.rates.min(axis=-1) * found.full_rank
            return found._replace(rates=least[:, np.newaxis])
        shape = (len(place.draws), place.sources)
        return found._replace(rates=np.broadcast_to(found.rates, shape))

    def _decoded(self, scheme: str, capacity: float | None) -> Found:
        options, H = self._plan.design_options(scheme), self._H
        keywords = options.keywords()
        del keywords["method"]
        keywords |= {"snr_db": self._snr_db, "workers": self._workers, "backhaul": capacity}
        if (rule := self._plan.power_control) != "full":
            H = _scaled(H, power_control(H, rule=rule, **keywords))
        if self._objective != Objective.COMMON:
            return Found.of(design(H, time_limit=self._plan.time_limit, **keywords))
        problem = Problem.checked(H, self._snr_db, capacity, options, self._plan.time_limit)
        fields = solve("rank", problem, self._workers)  # It is quicker without the matrix.
        rate = fields["rate"]
        gaps = fields["bound"] - rate if "bound" in fields else 0.0
        return Found(rate[..., np.newaxis], fields["full_rank"], fields.get("proved", True), gaps)

    def _received(self, receiver: str, capacity: float | None) -> Found:
        """Each source's rate at a central receiver."""
        options = self._plan.receiver_options(receiver)
        options |= {"snr_db": self._snr_db, "workers": self._workers, "backhaul": capacity}

        def found(H: NDArray[Any]) -> Found:
            return Found(central_rates(H, **options))

        rule, H = self._plan.power_control, self._dense
        if rule == "full" or is_bound(receiver, capacity is not None):
            return found(H)
        if rule == "fractional":
            return found(self._fractional)
        with_mmse_powers = found(_scaled(H, self._mmse_powers(capacity)))
        if receiver == "mmse":
            return with_mmse_powers
        best = self._better(found(H), found(self._fractional))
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

    def _better(self, first: Found, second: Found) -> Found:
        """On each draw, the sources' rates that are better for the objective."""
        match self._objective:
            case Objective.COMMON | Objective.FAIR:  # the least rate, then the second least, ...
                gains = np.sort(second.rates) - np.sort(first.rates)
                gain = np.take_along_axis(gains, np.argmax(gains != 0, -1, keepdims=True), -1)
            case Objective.SUM:
                gain = (second.rates.sum(axis=-1) - first.rates.sum(axis=-1))[..., np.newaxis]
            case _:
                raise NotImplementedError(self._objective)
        rates = np.where(gain > 0, second.rates, first.rates)
        gaps = np.maximum(first.bounds, second.bounds) - rates.min(axis=-1)
        return Found(rates, True, first.proved & second.proved, gaps)

    def _shaped(self, found: Found) -> Found:
        rates = found.rates.reshape(*self._batch, found.rates.shape[-1])
        if self._objective == Objective.COMMON and rates.shape[-1] > 1:
            rates = rates.min(axis=-1, keepdims=True)
        full_rank, proved = (x is True or x.reshape(self._batch) for x in found[1:3])
        return Found(rates, full_rank, proved, found.gaps)


def _scaled(H: Any, amplitudes: NDArray[Any]) -> Any:
    """The channels that the relays see when the sources send with these `amplitudes`."""
    by_column = amplitudes[..., np.newaxis, :]
    return H * by_column if isinstance(H, np.ndarray) else H.multiply(by_column).tocsr()
