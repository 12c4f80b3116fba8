"""Gains and SNRs, checked against the limits and laid out for the kernels."""

import math
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc import _kernels
from cfnc._arguments import checks, rings, sparse
from cfnc._arguments.options import integer, remembered
from cfnc._kernels import MAX_SNR_DB, BadGains

MAX_SOURCES = 2**21
MAX_ANTENNAS = 2**14  # at a relay, or pooled at one receiver
MAX_ROWS = 2**24
MAX_RELAY_GAINS = 2**29  # The kernels count one relay's numbers in 32 bits.
MAX_COUNT = 10**6  # of vectors in one list
MAX_REDUCED = 256  # sources, where the whole lattice is reduced

Role = Literal["relay", "network", "receiver"]


class Model(NamedTuple):
    """What a shape of gains means, given the options."""

    name: str
    ring: str | None
    parts: int  # real numbers in a gain
    relays: int
    antennas: int
    sources: int
    batch: tuple[int, ...]


@remembered
def model(shape: tuple[int, ...], is_complex: bool, ring: Any, antennas: Any, role: Role) -> Model:
    """Check the shape of a network's or a receiver's `H`, or of one relay's `h`."""
    name, ring = "h" if role == "relay" else "H", rings.choose(ring, is_complex)
    antennas = integer(antennas, "antennas", 1, MAX_ANTENNAS)
    axes = 1 if role == "relay" and antennas == 1 else 2
    if len(shape) < axes:
        rows = "relays, " if role == "network" else "antennas, " if axes == 2 else ""
        raise ValueError(f"{name} must have shape (..., {rows}sources), not {shape}")
    relays, sources = 1, shape[-1]
    if sources == 0:
        raise ValueError(f"{name} has empty rows: its shape is {shape}")
    if sources > MAX_SOURCES:
        raise ValueError(f"{name} has {sources} sources, past the limit of {MAX_SOURCES}")
    if role == "network":
        relays, left_over = divmod(shape[-2], antennas)
        if left_over:
            raise ValueError(f"the {shape[-2]} rows of H do not divide by antennas={antennas}")
        if relays == 0:
            raise ValueError(f"there are fewer relays (0) than sources: H has shape {shape}")
        if shape[-2] > MAX_ROWS:
            raise ValueError(f"H has {shape[-2]} rows, past the limit of {MAX_ROWS}")
    elif role == "receiver":
        antennas = integer(shape[-2], "the number of antennas (the rows of H)", 1, MAX_ANTENNAS)
    elif antennas > 1 and shape[-2] != antennas:
        raise ValueError(f"with antennas={antennas}, h needs {antennas} rows: it is {shape}")
    return Model(name, ring, 1 if ring is None else 2, relays, antennas, sources, shape[:-axes])


def quota(equations: Any, relays: int, sources: int, advice: str = "") -> int:
    """How many equations a relay may decode, if that is enough. More than L are of no use."""
    count = integer(equations, "equations")
    if relays * count < sources:
        raise ValueError(
            f"there are fewer relays ({relays}) than sources ({sources}), and with "
            f"equations={count} they decode only {relays * count} equations{advice}"
        )
    return min(count, sources)


def at_unit_power(rows: NDArray[Any], snr_db: ArrayLike) -> NDArray[Any]:
    """A copy of these matrices of gains times √P, with an SNR for each."""
    decibels = np.clip(np.asarray(snr_db)[..., None, None], -2e4, 2e4)
    step = 10 ** (decibels / 80)  # a fourth root of √P, which itself may overflow
    with np.errstate(under="ignore"):
        scaled: NDArray[Any] = rows * step * step * step * step
    return scaled


class Channels:
    """A batch of networks, receivers or relays. As a context, it explains the kernels' refusals."""

    _is_checked = False  # A study solves the same channels under several schemes.

    def __init__(
        self,
        gains: Any,
        snr_db: Any,
        ring: Any,
        antennas: Any,
        role: Role = "relay",
        batched_with: dict[str, tuple[int, ...]] | None = None,
    ) -> None:
        self.rows = pattern = None
        if role == "network" and type(gains) is not np.ndarray and checks.is_sparse(gains):
            if gains.ndim != 2:
                raise ValueError(f"a sparse H must be one channel, not of shape {gains.shape}")
            self.model = model(gains.shape, gains.dtype.kind == "c", ring, antennas, role)
            self.rows = sparse.by_rows(gains)
            gains = self.rows.values
            widest = np.diff(self.rows.starts[:: self.model.antennas]).max(initial=0)
            widest = min(int(widest), self.model.sources)
            pattern = (self.rows.starts, self.rows.columns, widest)
        else:
            gains = checks.floats(gains, "h" if role == "relay" else "H")
            self.model = model(gains.shape, gains.itemsize == 16, ring, antennas, role)
            widest = self.model.sources
        if widest * self.model.antennas > MAX_RELAY_GAINS:
            raise ValueError(f"a relay has more gains than the limit of {MAX_RELAY_GAINS}")
        self.gains, self.widest, self._role = gains, widest, role
        self.name, self.ring, self.parts, self.relays, self.antennas, self.sources, self.shape = (
            self.model
        )
        plain = isinstance(snr_db, (float, int)) and abs(snr_db) < 1e300
        self.snr_db = snr_db = snr_db if plain else checks.reals(snr_db, "snr_db")
        places = None
        if batched_with or not plain:
            stored = self.shape
            self.shape = _broadcast(
                {self.name: stored, "snr_db": np.shape(snr_db), **(batched_with or {})}
            )
            checks.fits_in_memory(32 * math.prod(self.shape), "the batch")
            snr_db = np.broadcast_to(snr_db, self.shape).astype(np.float64, copy=False).ravel()
            if self.shape != stored:
                places = np.arange(math.prod(stored), dtype=np.int64).reshape(stored)
                places = np.broadcast_to(places, self.shape).ravel()
        if self.ring is not None:
            gains = gains.astype(np.complex128, copy=False)
        self.kernel = _kernels.Batch(
            gains,
            places,
            snr_db,
            self.relays,
            self.antennas,
            self.sources,
            rings.CODES[self.ring],
            pattern,
        )
        self.count = self.kernel.count

    def __enter__(self) -> None:
        # Bad gains late in a batch are found before the work. Long rows are most of the work.
        if self.count > 1 and self.sources <= 128 and not self._is_checked:
            self.check()
            self._is_checked = True

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        if isinstance(error, BadGains):
            self._explain()

    def check(self) -> None:
        """Refuse gains that are not finite, and SNRs past the limit."""
        try:
            self.kernel.check()
        except BadGains:
            self._explain()

    def unbatched(self, array: NDArray[Any]) -> Any:
        """An array with a row for each channel, in the batch's shape. No batch gives scalars."""
        return array.reshape(self.shape + array.shape[1:]) if self.shape else array[0]

    def dense_part(self, part: slice) -> NDArray[Any]:
        """The dense gains of these channels of the batch, which may be a view of the user's."""
        gains: NDArray[Any] = self.gains.reshape(-1, *self.gains.shape[-2:])
        if len(gains) == self.count:
            return gains[part]
        places = np.arange(len(gains)).reshape(self.model.batch)
        return gains[np.broadcast_to(places, self.shape).flat[part]]

    def snr_part(self, part: slice) -> NDArray[np.float64]:
        """The SNRs of these channels of the batch."""
        return np.broadcast_to(self.snr_db, self.shape).flat[part].astype(np.float64)

    def received_snr_db(self) -> NDArray[np.float64]:
        """P·‖h‖² for each antenna of a relay, on average, with shape (..., relays)."""
        sizes = abs(self.gains.view(np.float64)).ravel()
        if self.rows is None:
            length = self.antennas * self.sources * self.gains.itemsize // 8
            starts = np.arange(0, sizes.size + 1, length)
        else:
            starts = self.rows.starts[:: self.antennas] * np.int64(self.gains.itemsize // 8)
        heard = np.flatnonzero(np.diff(starts))
        received = np.full(len(starts) - 1, -np.inf)
        largest = np.maximum(np.maximum.reduceat(sizes, starts[heard]), np.finfo(float).tiny)
        with np.errstate(divide="ignore", under="ignore"):
            sizes /= np.repeat(largest, np.diff(starts)[heard])
            energy = np.add.reduceat(np.square(sizes), starts[heard]) / self.antennas
            received[heard] = 10 * np.log10(energy) + 20 * np.log10(largest)
        received = received.reshape(*self.model.batch, self.relays)
        return np.asarray(received + np.expand_dims(self.snr_db, -1))

    def _explain(self) -> NoReturn:
        self._refuse_unless_finite()
        received = self.received_snr_db()
        *batch, relay = checks.first(received == received.max())
        where = f"relay {relay}" if self._role == "network" else f"the {self._role}"
        raise ValueError(
            f"the received SNR P*|h|^2 of {where}{f' in channel {batch}' if batch else ''} is "
            f"{received.max():.6g} dB, past the limit of {MAX_SNR_DB} dB. The usual causes are "
            "gains in decibels (they must be amplitudes), an SNR that is a ratio (it must be in "
            "dB), and gains that are already divided by the noise (the SNR must then leave it out)"
        ) from None

    def _refuse_unless_finite(self) -> None:
        if not (finite := np.isfinite(self.gains)).all():
            index = at = checks.first(~finite)
            if self.rows is not None:
                row = np.searchsorted(self.rows.starts, at[0], "right") - 1
                index = (int(row), int(self.rows.columns[at]))
            where = checks.place(self.name, index)
            raise ValueError(f"{where} is {self.gains[at]}, and must be finite") from None


def _broadcast(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} has {shape}" for name, shape in shapes.items())
        raise ValueError(f"the batch shapes do not broadcast: {listed}") from None
