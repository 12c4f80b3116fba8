"""What the searches and designs return.

Results are frozen, and can be pickled. Their arrays have the batch's axes in front, and a single
channel gives NumPy scalars. Rates are in bits per channel use.
"""

from dataclasses import dataclass, fields
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from cfnc._arguments.checks import is_sparse
from cfnc._support.summary import gap, schedule_summary, summary

Floats = np.float64 | NDArray[np.float64]
Flags = np.bool_ | NDArray[np.bool_]

_AS_PROVED: Any = None  # a default of `bound` and `proved`, which `_complete` replaces
_SHOWN = 150  # entries of an array, past which its repr is abridged


class Sparse(Protocol):
    """A SciPy sparse array or matrix, as type checkers can know it without SciPy."""

    def tocsr(self) -> Any:
        """Its copy by rows."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What all results share."""

    def __post_init__(self) -> None:
        """Fill in the fields that follow from the others."""

    def __repr__(self) -> str:
        lines = (_shown(f"    {field.name}=", getattr(self, field.name)) for field in fields(self))
        return f"{type(self).__name__}(\n{''.join(lines)})"


Kind = TypeVar("Kind", bound=Result)


def from_fields(kind: type[Kind], values: dict[str, Any]) -> Kind:
    """As kind(**values), which for a frozen class takes as long as a small design."""
    result = object.__new__(kind)
    vars(result).update(values)
    result.__post_init__()
    return result


def _complete(result: Any, reached: Any) -> None:
    """Set `bound` to what is `reached` wherever the result is `proved`, which is the default."""
    values = vars(result)
    if values.get("proved") is not None:
        bound = reached if values["bound"] is None else np.maximum(values["bound"], reached)
        values["bound"] = np.where(values["proved"], reached, bound)[()]
    elif isinstance(reached, np.float64):
        values["bound"], values["proved"] = reached, np.True_
    else:
        values["bound"] = np.array(reached, np.float64)[()]
        values["proved"] = np.ones(values["bound"].shape, np.bool_)[()]


def _shown(label: str, value: Any) -> str:
    """A field as a few lines: its numbers, or what it is if they would take more."""
    if isinstance(value, tuple):
        return f"{label}<tuple of {len(value)}>,\n"
    if is_sparse(value):
        return f"{label}<sparse {value.dtype} of shape {value.shape}, {value.nnz} entries>,\n"
    if value is None or isinstance(value, str):
        return f"{label}{value!r},\n"
    array = np.asarray(value)
    text = np.array2string(array, separator=", ", prefix=label, threshold=_SHOWN, edgeitems=2)
    if text.count("\n") >= (12 if array.ndim == 2 and array.size <= _SHOWN else 5):
        text = f"<{array.dtype} array of shape {array.shape}>"
    return f"{label}{text},\n"


@dataclass(frozen=True, eq=False, repr=False)
class Candidates(Result):
    """A relay's equations with their rates, as `candidates` returns and `select` takes them.

    Attributes
    ----------
    vectors : ndarray, shape (..., t_max, L)
        The equations, best first: int64, or complex128 over a ring.
    rates : ndarray, shape (..., t_max)
        Their rates, in bits per channel use.

    Examples
    --------
    >>> Candidates(vectors=[[1, 1], [0, 1]], rates=[2.0, 0.5]).rates
    [2.0, 0.5]
    """

    vectors: NDArray[Any]
    rates: NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class ShortVectors(Result):
    """The short vectors of a lattice, as `short_vectors` returns them.

    Attributes
    ----------
    vectors : ndarray of int64, shape (count, n)
        One of each pair ±a, shortest first.
    norms : ndarray, shape (count,)
        ``aᵀGa`` for each of them.

    Examples
    --------
    >>> import cfnc
    >>> cfnc.short_vectors([[1, 0], [0, 3]], count=2).vectors.tolist()
    [[1, 0], [0, 1]]
    """

    vectors: NDArray[np.int64]
    norms: NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Result):
    """L equations and the relays that decode them, as `select` returns them.

    Attributes
    ----------
    matrix : ndarray, shape (..., L, L)
        Row i is an equation of relay ``relays[i]``: int64, or complex128 over a ring. For a sparse
        channel it is a ``scipy.sparse.csr_array``.
    rate : float or ndarray, shape (...)
        The least of `relay_rates`, or 0 without full rank. In bits per channel use.
    full_rank : bool or ndarray, shape (...)
        Whether the matrix is invertible. Where it is not, its rows are the first candidates of the
        first relays.
    relays : ndarray of int64, shape (..., L)
        Ascending. A relay that decodes several equations is named once for each.
    relay_rates : ndarray, shape (..., L)
        The rate of each row.

    Examples
    --------
    >>> import cfnc
    >>> best = cfnc.select([Candidates([[1, 0]], [1.0]), Candidates([[0, 1]], [3.0])])
    >>> print(best.rate, best.source_rates)
    1.0 [1. 3.]
    """

    matrix: NDArray[Any]
    rate: Floats
    full_rank: Flags
    relays: NDArray[np.int64]
    relay_rates: NDArray[np.float64]

    @property
    def source_rates(self) -> NDArray[np.float64]:
        """Each source's own rate, of shape (..., L): the least rate of the rows that hold it.

        A row holds a source whose coefficient is not zero as an integer, whatever `p`. Under
        ``objective="common"`` these rates can be achieved, but they depend on the order of the
        relays. ``objective="fair"`` makes them max-min fair.

        All are 0 without full rank, except in a `Design` for "fair" or "sum". There only the
        sources that cannot be solved for have rate 0, and their unit vectors are in the matrix.
        """
        rates = np.asarray(self.relay_rates, np.float64)
        if is_sparse(self.matrix):
            least = np.full(len(rates), np.inf)
            rows, sources = self.matrix.nonzero()
            np.minimum.at(least, sources, rates[rows])
        else:
            held = np.asarray(self.matrix) != 0
            by_row = np.broadcast_to(rates[..., None], held.shape)
            least = by_row.min(axis=-2, where=held, initial=np.inf)
        if getattr(self, "objective", None) in ("fair", "sum"):
            return least
        return np.where(np.asarray(self.full_rank)[..., None], least, 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Design(Selection):
    """A `Selection` for a channel, with the relays' scalings and the proof that it is the best.

    Attributes
    ----------
    beta : ndarray, shape (..., L), or (..., L, N) with N > 1 antennas
        For each row, the MMSE scaling of the relay's signal, or the weights of its antennas.
    bottleneck : ndarray of bool, shape (..., M)
        The relays S that hold the rate down. With K equations a relay, their candidates of a
        higher rate span fewer than ``K·|S| − (M·K − L)`` dimensions, which is too few. It is all
        false where the design is not `proved`.
    bound : float or ndarray, shape (...)
        No design of the scheme has a higher `rate`, or under "sum" a higher sum of `source_rates`.
        Where the design is `proved`, this is its own rate or sum.
    proved : bool or ndarray, shape (...)
        Whether the search ended, as it always does without `time_limit`.
    objective : {"common", "fair", "sum"}
        As in `design`. It is None in a design that version 0.2 or earlier pickled.

    Notes
    -----
    ``print(design)`` gives a summary that names the slowest row, and `plot_design` draws it.

    Examples
    --------
    >>> import cfnc
    >>> cfnc.design([[1, 0], [0, 3]], snr_db=10).bottleneck.tolist()
    [True, False]
    >>> print(cfnc.design([[1, 1], [0, 3]], snr_db=10))
    Design for 2 sources and 2 relays, in bits per real channel use
    Rows that mix sources: 1 of 2
    Slowest row: row 0, at the rate 1.7, in which relay 0 decodes sources 0 and 1
    """

    beta: NDArray[Any]
    bottleneck: NDArray[np.bool_]
    bound: Floats = _AS_PROVED
    proved: Flags = _AS_PROVED
    objective: str | None = "common"

    def __post_init__(self) -> None:
        _complete(self, self.source_rates.sum(-1) if self.objective == "sum" else self.rate)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"objective": None} | state)
        if "bound" not in state:  # Only a design with no bottleneck may have been for the sum.
            _complete(self, np.where(self.bottleneck.any(-1), self.rate, self.source_rates.sum(-1)))

    def __str__(self) -> str:
        """A short summary at any size. `repr` shows the fields."""
        return summary(self)


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Result):
    """Designs that take turns in time, as `schedule` returns them.

    Attributes
    ----------
    designs : tuple of Selection
        At most M + 1, each of full rank, and none at rate 0. Their rates are the computation rates,
        which the links do not cut.
    shares : ndarray
        The positive part of the time that each design has. For the rest, nobody sends.
    rate : float
        The mean rate of every source: the sum of the shares times the designs' rates.
    loads : ndarray, shape (M,)
        The mean rate on each relay's link, which is at most its capacity.

    Examples
    --------
    >>> import cfnc
    >>> print(cfnc.schedule([[16.0], [1.0]], snr_db=0, ring="gaussian", backhaul=[2, 9]))
    Schedule of 2 designs, with a mean rate of 2.75 bits per complex channel use
    They have rates of 1 to 8.01, and fill 100% of the time
    Links in use: 2 of 2, with loads of 0.75 to 2
    """

    designs: tuple[Selection, ...]
    shares: NDArray[np.float64]
    rate: np.float64
    loads: NDArray[np.float64]

    def __str__(self) -> str:
        """A short summary at any size. `repr` shows the fields."""
        return schedule_summary(self)


@dataclass(frozen=True, eq=False, repr=False)
class IntegerForcing(Result):
    """A receiver's equations and filters, as `integer_forcing` returns them.

    Row i is decoded from ``beta[i] @ y − feedback[i] @ z``, where ``z = beta @ y − matrix @ x`` is
    known for the rows before it.

    Attributes
    ----------
    matrix : ndarray, shape (..., L, L)
        The equations: int64, or complex128 over a ring. They come best first, or for a successive
        receiver in the order of decoding.
    rates : ndarray, shape (..., L)
        The rate of each row, in bits per channel use.
    rate : float or ndarray, shape (...)
        The least of them, which every source can have.
    beta : ndarray, shape (..., L, N)
        Each row's MMSE filter.
    feedback : ndarray, shape (..., L, L)
        Strictly lower triangular, and zero unless the receiver is successive.
    bound : float or ndarray, shape (...)
        No receiver of the scheme has a higher `rate`. Where it is `proved`, this is `rate`.
    proved : bool or ndarray, shape (...)
        Whether the search ended, as it always does without `time_limit`.

    Examples
    --------
    >>> import cfnc
    >>> cfnc.integer_forcing([[2, 1], [1, 1]], snr_db=20).matrix.tolist()
    [[1, 1], [2, 1]]
    """

    matrix: NDArray[Any]
    rates: NDArray[np.float64]
    rate: Floats
    beta: NDArray[Any]
    feedback: NDArray[Any]
    bound: Floats = _AS_PROVED
    proved: Flags = _AS_PROVED

    def __post_init__(self) -> None:
        _complete(self, self.rate)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __str__(self) -> str:
        """The fields, and the gap if the time limit has left one."""
        return repr(self) if np.all(self.proved) else f"{self!r}\n{gap(self, 'rate', self.rate)}"


@dataclass(frozen=True, eq=False, repr=False)
class Deployment(Result):
    """One network with the positions of its sources and relays, as `CellFree.deploy` returns it.

    Attributes
    ----------
    H : ndarray or scipy.sparse.csr_array, shape (M·N, L)
        The gains, as amplitudes. It is sparse if the model has a `radius`.
    source_positions : ndarray, shape (L, 2)
        x and y in metres, from 0 to `side`.
    relay_positions : ndarray, shape (M, 2)
        The same for the relays.
    side : float
        The side of the square, in metres. Its opposite edges are joined.
    large_scale : ndarray or scipy.sparse.csr_array, shape (M, L)
        The amplitudes without the fading, which a relay's antennas share. It is None in a
        deployment that version 0.2 or earlier pickled.

    Examples
    --------
    >>> import cfnc
    >>> model = cfnc.models.CellFree(antennas=4, side=1000)
    >>> site = model.deploy(np.random.default_rng(1), sources=10, relays=25)
    >>> site.H.shape, site.relay_positions.shape, site.side
    ((100, 10), (25, 2), 1000.0)
    """

    H: Any
    source_positions: NDArray[np.float64]
    relay_positions: NDArray[np.float64]
    side: float
    large_scale: Any = None
