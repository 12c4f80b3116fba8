"""The values that a draw gives under each scheme: its powers, and then its rates."""

from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.options import RECEIVERS
from cfnc._central.rates import received
from cfnc._dispatch import Problem, solve
from cfnc._kernels import Objective, Watch
from cfnc._sharing import shared_rates
from cfnc.network import design
from cfnc.power import choose_powers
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
        self.doubts: set[str] = set()  # about the user's functions
        self._batch = (len(snr_db), len(piece.H))
        self._is_sparse = isinstance(piece.H, list)  # It is then one draw, at one SNR.
        self._H: Any = piece.H[0] if self._is_sparse else piece.H
        self._snr_db: Any = snr_db.item() if self._is_sparse else snr_db[:, np.newaxis]
        self._unlimited: dict[str, Found] = {}  # by scheme
        self._plain: Problem | None = None  # whose checked channels serve the next scheme too
        self._mmse_powers: dict[float | None, Any] = {}  # of the latest capacity
        # A search for powers gets one half of the time, and that for the rates the other.
        self._limit = plan.time_limit and plan.time_limit / (1 + plan.searches_powers)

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
        is_cut = self._plan.equations == 1 and self._objective != Objective.SUM
        if capacity is None or self._plan.sharing or not is_cut:
            return self._shaped(self._decoded(scheme, capacity))
        # Equal capacities only cut these rates, so one design serves for all of them.
        if scheme not in self._unlimited:
            self._unlimited[scheme] = self._shaped(self._decoded(scheme, None))
        return self._unlimited[scheme].cut_at(capacity)

    def _called(self, place: Place) -> Found:
        found = _own.call(self._plan, self._piece, place, self.doubts)
        if self._objective == Objective.COMMON:
            least = found.rates.min(axis=-1) * found.full_rank
            return found._replace(rates=least[:, np.newaxis])
        shape = (len(place.draws), place.sources)
        return found._replace(rates=np.broadcast_to(found.rates, shape))

    def _decoded(self, scheme: str, capacity: float | None) -> Found:
        plan, options = self._plan, self._plan.design_options(scheme)
        keywords = options.keywords() | self._at(capacity)
        H = self._H
        ended: Any = True
        if plan.power_control != "full":
            amplitudes, ended = choose_powers(
                H, rule=plan.power_control, sharing=plan.sharing, **keywords
            )
            H = _scaled(H, amplitudes)
        if self._objective != Objective.COMMON:
            found = Found.of(design(H, **keywords))
            return found._replace(proved=found.proved & ended)
        if H is self._H and capacity is None and self._plain is not None:
            problem = self._plain._replace(options=options.for_channels(self._plain.channels.model))
        else:
            problem = Problem.checked(H, self._snr_db, capacity, options, self._limit)
            self._plain = problem if capacity is None else None
        fields = solve("rank", problem, self._workers)  # It is quicker without the matrix.
        rate = shared_rates(problem, self._workers) if plan.sharing else fields["rate"]
        gaps = fields["bound"] - rate if "bound" in fields else 0.0
        proved = fields.get("proved", True) & ended
        return Found(rate[..., np.newaxis], fields["full_rank"], proved, gaps)

    def _received(self, receiver: str, capacity: float | None) -> Found:
        """Each source's rate at a central receiver."""

        def found(H: NDArray[Any], part: float = 1) -> Found:
            options = self._plan.receiver_options(receiver) | self._at(capacity, part)
            rates, bound, proved = received(H, **options)
            return Found(rates, True, proved, 0.0 if proved.all() else bound - rates.min(axis=-1))

        rule, H = self._plan.power_control, self._dense
        if rule == "full" or is_bound(receiver, capacity is not None):
            return found(H)
        if rule == "fractional":
            return found(self._fractional)
        if capacity not in self._mmse_powers:
            self._mmse_powers = {capacity: self._powers_for_mmse("optimized", capacity)}
        amplitudes, ended = self._mmse_powers[capacity]
        others = [] if receiver == "mmse" else [H, self._fractional]
        best = reduce(self._better, (found(x, 1 / 3) for x in [*others, _scaled(H, amplitudes)]))
        return best._replace(proved=best.proved & ended)

    def _at(self, capacity: float | None, part: float = 1) -> dict[str, Any]:
        """The keywords that every call takes. It gets this `part` of a search's time."""
        limit = self._limit and self._limit * part
        point = {"snr_db": self._snr_db, "backhaul": capacity}
        return point | {"workers": self._workers, "time_limit": limit}

    @cached_property
    def _dense(self) -> NDArray[Any]:
        return np.asarray(self._H.toarray() if self._is_sparse else self._H)

    @cached_property
    def _fractional(self) -> NDArray[Any]:
        """The channels under the fractional rule."""
        return np.asarray(_scaled(self._dense, self._powers_for_mmse("fractional", None)[0]))

    def _powers_for_mmse(self, rule: str, capacity: float | None) -> Any:
        names = ("objective", "ring", "antennas", *["compression"] * (capacity is not None))
        options = {name: getattr(self._plan, name) for name in names}
        return choose_powers(self._dense, rule=rule, scheme="mmse", **options, **self._at(capacity))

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
