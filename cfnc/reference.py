"""Wei and Chen's algorithms in plain Python, to be read beside the paper.

The functions take and return what their fast twins in `cfnc` do, within the paper's setting: real
gains, one antenna and one equation a relay, and one rate for all sources. They call no compiled
code of ours, and suit a few sources at ordinary SNRs.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from fractions import Fraction
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc._arguments.checks import as_array, as_exact_array, reals
from cfnc._arguments.options import METHODS, integer, one_of, prime
from cfnc.results import Candidates, Design, Selection, ShortVectors

__all__ = ["candidates", "design", "select", "short_vectors"]

_SCHEMES = ("optimal", "proposed", "local", "round", "df")  # the optimum, and the paper's four
_Vector = tuple[int, ...]
_List = list[tuple[float, _Vector]]  # a relay's rates and vectors, best first


# Theorems 1 to 3.


def _beta(h: Sequence[float], a: _Vector, P: float) -> float:
    return P * sum(g * x for g, x in zip(h, a, strict=True)) / (1 + P * sum(g * g for g in h))


def _norm(h: Sequence[float], a: _Vector, P: float) -> float:
    """aᵀGa, in the form that does not cancel at high SNR."""
    beta = _beta(h, a, P)
    return beta**2 / P + sum((beta * g - x) ** 2 for g, x in zip(h, a, strict=True))


def _rate(h: Sequence[float], a: _Vector, P: float) -> float:
    return max(0.0, -math.log2(_norm(h, a, P)) / 2) if any(a) else 0.0


def _gram(h: Sequence[float], P: float) -> NDArray[np.float64]:
    return np.asarray(np.eye(len(h)) - P * np.outer(h, h) / (1 + P * np.dot(h, h)))


# Algorithm 1.


def _within(G: NDArray[Any], C: float, norm: Callable[[_Vector], float]) -> list[_Vector]:
    """Steps 2 and 3: one of each pair ±t with tᵀGt ≤ C, shortest first."""
    L, U = len(G), np.linalg.cholesky(G).T
    weight, g = (np.diag(U) ** 2).tolist(), (U / np.diag(U)[:, None]).tolist()

    def extend(k: int, C_k: float, t: _Vector) -> Iterator[_Vector]:  # t is t_{k+1} to t_L
        delta = sum(g[k][j] * x for j, x in enumerate(t, k + 1))
        width = math.sqrt(max(C_k, 0) / weight[k])
        lower, upper = math.ceil(-width - delta), math.floor(width - delta)
        for t_k in range(lower if any(t) else 0, upper + 1):  # the last non-zero is positive
            if k == 0:
                yield (t_k, *t)
            else:
                yield from extend(k - 1, C_k - weight[k] * (delta + t_k) ** 2, (t_k, *t))

    # The factor is rounded, so the search is a little wider and `norm` has the last word.
    found = [(norm(t), t) for t in extend(L - 1, 1.01 * float(C), ()) if any(t)]
    return [t for q, t in sorted(found) if q <= C]


def _shortest(
    G: NDArray[Any], count: float, norm: Callable[[_Vector], float], bound: float = math.inf
) -> list[_Vector]:
    eigenvector = np.linalg.eigh(G)[1][:, 0]
    C = norm(tuple(1 if x >= 0 else -1 for x in eigenvector))  # step 1
    while len(found := _within(G, min(C, bound), norm)) < count and bound > C:
        C *= 2  # step 4
    return found[: int(min(count, len(found)))]  # step 5


# Algorithm 2.


def _rank(rows: Sequence[_Vector], p: int | None) -> int:
    """By elimination in the integers, or modulo p."""
    left, rank = [list(row) for row in rows], 0
    while left:
        top = [x % p if p else x for x in left.pop()]
        if any(top):
            j, rank = next(j for j, x in enumerate(top) if x), rank + 1
            left = [
                [top[j] * x - row[j] * y for x, y in zip(row, top, strict=True)] for row in left
            ]
    return rank


def _choose(lists: list[_List], L: int, p: int | None) -> tuple[bool, list[tuple[int, int]]]:
    """Whether there is a full-rank matrix, and the relay and list index of each row."""
    gammas = sorted((rate for one in lists for rate, _ in one), reverse=True)  # step 1
    unused: list[int | None] = [None] if len(lists) > L else []
    for gamma in dict.fromkeys(gammas[L - 1 :]):  # step 4
        cuts: list[Sequence[int | None]] = []
        for one in lists:  # step 2
            cut = [n for n, (rate, _) in enumerate(one) if rate >= gamma]
            holds_gamma = cut and one[cut[-1]][0] == gamma and gammas.count(gamma) == 1
            cuts.append(cut[-1:] if holds_gamma else [*cut, *unused])
        for choice in product(*cuts):  # step 3
            rows = [(m, n) for m, n in enumerate(choice) if n is not None]
            if len(rows) == L and _rank([lists[m][n][1] for m, n in rows], p) == L:
                return True, rows
    return False, [(m, 0) for m in range(L)]


def _selection(lists: list[_List], L: int, p: int | None) -> Selection:
    full_rank, rows = _choose(lists, L, p)
    chosen = [lists[m][n] if lists[m] else (0.0, (0,) * L) for m, n in rows]
    rates = np.array([rate for rate, _ in chosen], float)
    matrix = np.array([a for _, a in chosen], np.int64)
    relays = np.array([m for m, _ in rows], np.int64)
    return Selection(matrix, rates.min() * full_rank, np.bool_(full_rank), relays, rates)


# The schemes that the paper compares, and the optimum.


def _list(h: list[float], m: int, P: float, scheme: str, t_max: int) -> _List:
    L, vectors = len(h), []
    if scheme == "optimal":  # every vector that has a rate
        vectors = _within(_gram(h, P), 1 - 1e-14, lambda t: _norm(h, t, P))
    elif scheme in ("proposed", "local"):
        vectors = _shortest(_gram(h, P), t_max, lambda t: _norm(h, t, P))
    elif scheme == "round":
        vectors = [tuple(int(Fraction(g) + Fraction(1 if g > 0 else -1, 2)) for g in h)]
    elif m < L:
        vectors = [tuple(int(source == m) for source in range(L))]
    return [(_rate(h, a, P), a) for a in vectors]


def _bottleneck(lists: list[_List], rate: float, p: int | None) -> NDArray[np.bool_]:
    """The smallest set of relays that most outnumbers the span of its better candidates."""
    better = [[a for r, a in one if r > rate * (1 + 1e-12)] for one in lists]
    relays = range(len(lists))
    sets = (S for size in range(len(lists) + 1) for S in combinations(relays, size))
    return np.isin(relays, max(sets, key=lambda S: len(S) - _rank(_union(better, S), p)))


def _union(better: list[list[_Vector]], S: Sequence[int]) -> list[_Vector]:
    return list({a for m in S for a in better[m]})


def _design(H: list[list[float]], P: float, scheme: str, t_max: int, p: int | None) -> Design:
    L = len(H[0])
    lists = [_list(h, m, P, scheme, t_max) for m, h in enumerate(H)]
    best = _selection(lists, L, p)
    bottleneck = _bottleneck(lists, float(best.rate), p)
    if scheme == "optimal" and not best.full_rank:
        best = _selection([_list(h, m, P, "df", 1) for m, h in enumerate(H)], L, p)
    beta = [_beta(H[m], a, P) for m, a in zip(best.relays, best.matrix.tolist(), strict=True)]
    return Design(**vars(best), beta=np.array(beta), bottleneck=bottleneck)


# The public functions: arguments and batches.


def candidates(
    h: ArrayLike, *, snr_db: ArrayLike, t_max: int, ring: None = None, antennas: int = 1
) -> Candidates:
    """A relay's `t_max` equations of least noise aᵀGa, by the paper's own steps.

    The search lists all vectors within a radius, and doubles the radius until it has enough.

    Parameters
    ----------
    h, snr_db, t_max
        As in `cfnc.candidates`, with real gains.
    ring, antennas
        Only their defaults are accepted.

    Returns
    -------
    cfnc.Candidates
        The equations and their rates, best first.

    Raises
    ------
    ValueError
        For complex gains, several antennas, or a received SNR above 130 dB.

    References
    ----------
    Wei and Chen, *Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
    Channels*, Algorithm 1.

    Examples
    --------
    >>> from cfnc import reference
    >>> reference.candidates([0.9730, 0.4674, 0.5103], snr_db=10, t_max=2).vectors.tolist()
    [[1, 0, 0], [2, 1, 1]]
    """
    _refuse_beyond_paper(ring, antennas)
    t_max = integer(t_max, "t_max")

    def one(gains: list[float], P: float) -> Candidates:
        rates, vectors = zip(*_list(gains, 0, P, "proposed", t_max), strict=True)
        return Candidates(np.array(vectors, np.int64), np.array(rates))

    result: Candidates = _each_channel(one, reals(h, "h"), 1, snr_db)
    return result


def short_vectors(
    G: ArrayLike, *, bound: float | None = None, count: int | None = None
) -> ShortVectors:
    """The integer vectors with aᵀGa ≤ `bound`, or the `count` shortest, with no reduction first.

    Parameters
    ----------
    G, bound, count
        As in `cfnc.short_vectors`.

    Returns
    -------
    cfnc.ShortVectors
        One of each pair ±a, and its norm, shortest first.

    Raises
    ------
    ValueError
        If G is not symmetric and positive definite, or neither `bound` nor `count` is given.

    References
    ----------
    Wei and Chen, *Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
    Channels*, Algorithm 1.

    Examples
    --------
    >>> from cfnc import reference
    >>> reference.short_vectors([[2, -1], [-1, 2]], bound=2).norms.tolist()
    [2.0, 2.0, 2.0]
    """
    matrix, entries = reals(G, "G"), as_exact_array(G, "G").astype(object)
    bound = None if bound is None else as_array(bound, "bound").item()
    if (bound is None and count is None) or not 0 <= (bound or 0) < math.inf:
        raise ValueError("give a finite bound of 0 or more, a count, or both")
    scale = np.sqrt(abs(np.diag(matrix)))
    if matrix.ndim != 2 or (abs(matrix - matrix.T) > 1e-6 * np.outer(scale, scale)).any():
        raise ValueError("G must be one symmetric matrix")

    def norm(t: _Vector) -> Any:
        exact = np.array(t, object) @ entries @ np.array(t, object)
        return float(exact) if isinstance(bound, float) else exact

    wanted = math.inf if count is None else integer(count, "count")
    found = _shortest(matrix, wanted, norm, math.inf if bound is None else bound)
    vectors = np.array(found, np.int64).reshape(-1, len(matrix))
    return ShortVectors(vectors, np.array([norm(t) for t in found], float))


def select(
    candidates: Candidates | Sequence[Candidates],
    *,
    p: int | None = None,
    ring: None = None,
    method: str = "auto",
) -> Selection:
    """The independent equations, one a relay, whose least rate is highest, by the paper's loop.

    A threshold falls through the sorted rates. At each one, the loop tries every choice among the
    equations that reach it, and stops at the first matrix of full rank.

    Parameters
    ----------
    candidates, p
        As in `cfnc.select`, with integer vectors.
    ring
        Only None is accepted.
    method : {"auto", "matroid", "cartesian"}
        Every method has the same result, so the paper's loop finds it whichever is named.

    Returns
    -------
    cfnc.Selection
        The matrix, its relays and its rates.

    Raises
    ------
    ValueError
        For complex vectors, a negative rate, or fewer relays than sources.

    References
    ----------
    Wei and Chen, *Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
    Channels*, Algorithm 2.

    Examples
    --------
    >>> from cfnc import reference
    >>> lists = reference.candidates([[1, 1], [1, -1]], snr_db=10, t_max=3)
    >>> reference.select(lists).matrix.tolist()
    [[1, 1], [-1, 1]]
    """
    _refuse_beyond_paper(ring, 1, method)
    p = None if p is None else prime(p)
    if isinstance(candidates, Candidates):
        vectors = list(np.moveaxis(as_exact_array(candidates.vectors, "vectors"), -3, 0))
        rates = list(np.moveaxis(candidates.rates, -2, 0))
    else:
        vectors = [as_exact_array(one.vectors, "vectors") for one in candidates]
        rates = [np.asarray(one.rates) for one in candidates]
    shape, L = rates[0].shape[:-1], vectors[0].shape[-1]
    if len(rates) < L or any(np.iscomplexobj(v) or np.any(v % 1) for v in vectors):
        raise ValueError("the reference needs integer vectors, and no fewer relays than sources")

    if any((reals(one, "rates") < 0).any() for one in rates):
        raise ValueError("rates must be 0 or more")

    def one(at: tuple[int, ...]) -> Selection:
        lists = [
            [(rate, tuple(map(int, a))) for rate, a in zip(r[at].tolist(), v[at], strict=True)]
            for r, v in zip(rates, vectors, strict=True)
        ]
        return _selection([sorted(pairs, key=lambda pair: -pair[0]) for pairs in lists], L, p)

    result: Selection = _stack(one, shape, lambda: _selection([[]] * L, L, p))
    return result


def design(
    H: ArrayLike,
    *,
    snr_db: ArrayLike,
    scheme: str | None = None,
    t_max: int | None = None,
    p: int | None = None,
    ring: None = None,
    antennas: int = 1,
    method: str = "auto",
    workers: int = 1,
) -> Design:
    """The full-rank matrix whose worst relay has the highest rate, by the paper's two algorithms.

    For the optimum, a relay's list holds every equation of positive rate, which is every integer
    vector with aᵀGa < 1. The bottleneck is found by trying every set of relays.

    Parameters
    ----------
    H, snr_db, t_max, p, method
        As in `cfnc.design`, with real and dense gains.
    scheme : {"optimal", "proposed", "local", "round", "df"}, optional
        The optimum, or one of the schemes that the paper compares.
    ring, antennas, workers
        Only their defaults are accepted.

    Returns
    -------
    cfnc.Design
        The matrix, with its relays, rates, scalings and bottleneck.

    Raises
    ------
    ValueError
        For complex gains, several antennas or workers, or a received SNR above 130 dB.

    References
    ----------
    Wei and Chen, *Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
    Channels*, Algorithms 1 and 2.

    Examples
    --------
    >>> from cfnc import reference
    >>> H = [[0.9730, 0.4674, 0.5103], [-1.7291, 0.7166, -0.5856], [-0.3912, 1.4407, -0.8115]]
    >>> reference.design(H, snr_db=10, t_max=5).matrix.tolist()
    [[1, 0, 0], [2, -1, 1], [0, 1, 0]]
    """
    _refuse_beyond_paper(ring, antennas, method, workers)
    default = "optimal" if t_max is None else "proposed"
    name = one_of(default if scheme is None else scheme, "scheme", _SCHEMES)
    if method == "cartesian" and name == "optimal":
        raise ValueError("method='cartesian' needs finite lists: give t_max or another scheme")
    if t_max is not None and name != "proposed":
        raise ValueError(f"t_max is for scheme='proposed', not {name!r}")
    length = 1 if name == "local" else integer(5 if t_max is None else t_max, "t_max")
    p, gains = None if p is None else prime(p), reals(H, "H")
    if gains.ndim < 2 or gains.shape[-2] < gains.shape[-1]:
        raise ValueError(f"H must be a matrix with no fewer relays than sources: {gains.shape}")
    result: Design = _each_channel(lambda H, P: _design(H, P, name, length, p), gains, 2, snr_db)
    return result


def _refuse_beyond_paper(ring: Any, antennas: Any, method: Any = "auto", workers: Any = 1) -> None:
    one_of(method, "method", METHODS)
    sizes = integer(antennas, "antennas"), integer(workers, "workers", -1)
    if ring is not None or sizes != (1, 1):
        raise ValueError("the reference is for real channels, one antenna and one worker")


def _each_channel(
    solve: Callable[[Any, float], Any], gains: NDArray[Any], axes: int, snr_db: ArrayLike
) -> Any:
    decibels, size = reals(snr_db, "snr_db"), gains.shape[-axes:]
    if (abs(decibels) > 1000).any() or (abs(gains) > 1e50).any():
        raise ValueError(
            "the reference does not rescale: its limits are ±1000 dB, and gains of 1e50"
        )
    powers = 10 ** (decibels / 10)
    if len(size) < axes or 0 in size:
        raise ValueError(f"the gains have empty rows: their shape is {gains.shape}")
    shape = np.broadcast_shapes(gains.shape[:-axes], powers.shape)
    gains, powers = np.broadcast_to(gains, shape + size), np.broadcast_to(powers, shape)
    if (np.square(gains).sum(axis=-1).T * powers.T > 1e13).any():
        raise ValueError("the reference rounds G, so its limit is a received SNR of 130 dB")
    return _stack(
        lambda at: solve(gains[at].tolist(), float(powers[at])),
        shape,
        lambda: solve(np.zeros(size).tolist(), 1.0),
    )


def _stack(
    solve: Callable[[tuple[int, ...]], Any], shape: tuple[int, ...], sample: Callable[[], Any]
) -> Any:
    """The results for a batch as one. An empty batch takes its shapes from `sample`."""
    results = [solve(at) for at in np.ndindex(shape)]
    like = results[0] if results else sample()
    arrays = []
    for field in (f for f in fields(like) if f.name != "objective"):
        first = np.asarray(getattr(like, field.name))
        values = np.array([getattr(result, field.name) for result in results], first.dtype)
        arrays.append(values.reshape(shape + first.shape)[()])
    return type(like)(*arrays)
