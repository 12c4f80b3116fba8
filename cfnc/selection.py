"""Algorithm 2: the best full-rank choice from given lists."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc import _kernels, _sum
from cfnc._arguments import checks, rings
from cfnc._arguments.channels import MAX_COUNT, MAX_SOURCES, quota
from cfnc._arguments.design_options import DesignOptions
from cfnc._kernels import Objective, Output
from cfnc.results import Candidates, Selection


def select(
    candidates: Candidates | Sequence[Candidates],
    *,
    p: int | None = None,
    ring: str | None = None,
    method: str = "auto",
    equations: int = 1,
    objective: str = "common",
) -> Selection:
    """Choose L independent equations from the relays' lists, with the highest least rate.

    This is Algorithm 2 of Wei and Chen. Of the choices that reach the best rate, it returns the
    first in the order of the lists: relay 0 has the best equation that it can, then relay 1, and
    so on.

    Parameters
    ----------
    candidates : Candidates, or a sequence of them
        What `cfnc.candidates(H)` returns, batched or not, or one `Candidates` for each relay.
        Those may be of any lengths and in any order. They are sorted stably by rate.
    p : int, optional
        A prime, modulo which the matrix must be invertible. By default, rank is taken over the
        rationals.
    ring : {"gaussian", "eisenstein"}, optional
        The ring of complex candidates. The default is "gaussian".
    method : {"auto", "matroid", "cartesian"}
        "cartesian" is the paper's loop, which takes exponential time. The others give the same
        result in polynomial time.
    equations : int
        The most equations that one relay may decode.
    objective : {"common", "fair", "sum"}
        "fair" goes on to make the sources' own rates max-min fair, and "sum" makes their sum
        greatest, as in `design`.

    Returns
    -------
    Selection
        If the lists hold no matrix of full rank, its `full_rank` is false and its `rate` is 0.

    Raises
    ------
    ValueError
        If a list is malformed, or if the relays cannot decode L equations in all.

    References
    ----------
    L. Wei and W. Chen, "Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
    Channels", 2012.

    Examples
    --------
    >>> lists = [Candidates([[1, 0]], [2.0]), Candidates([[2, 0], [1, 1]], [3.0, 1.5])]
    >>> select(lists).matrix.tolist()
    [[1, 0], [1, 1]]
    """
    options = DesignOptions.checked(p=p, method=method, equations=equations, objective=objective)
    if isinstance(candidates, Candidates):
        named = {"candidates": candidates}
    elif isinstance(candidates, Sequence) and candidates:
        named = {f"candidates[{m}]": one for m, one in enumerate(candidates)}
    else:
        raise ValueError("candidates must be a Candidates, or a sequence with one for each relay")
    lists = {name: _arrays(one, name) for name, one in named.items()}
    ring = rings.choose(ring, any(np.iscomplexobj(vectors) for vectors, _ in lists.values()))
    p = rings.splitting_prime(p, ring)
    shape, vectors, rates, lengths = _joined(lists, ring, isinstance(candidates, Candidates))

    count, _, width = vectors.shape
    relays, sources = len(lengths), width if ring is None else width // 2
    if not 0 < sources <= MAX_SOURCES:
        raise ValueError(f"the vectors have {sources} entries: the limits are 1 and {MAX_SOURCES}")
    options = options._replace(ring=ring, equations=quota(equations, relays, sources))
    if max(lengths) > MAX_COUNT:
        raise ValueError(f"a list has {max(lengths)} vectors, past the limit of {MAX_COUNT}")
    checks.fits_in_memory(8 * count * sources * width, "the matrices")
    sizes = (shape, relays, sources, width // sources)
    starts = np.cumsum([0, *lengths], dtype=np.int64)

    def by_least_rate(chosen: DesignOptions) -> dict[str, Any]:
        output = Output("selection", *sizes)

        def work(field: rings.Field) -> None:
            selector = _kernels.Selector(relays, sources, rings.CODES[ring], field, chosen)
            selector.select(vectors, rates, starts, output)

        rings.over_field(p, ring, work)
        return output.fields()

    if options.objective == Objective.SUM:
        common = by_least_rate(options._replace(objective=Objective.COMMON))
        output = partial(Output, "selection", *sizes)
        fields = _sum.best_selections((vectors, rates, starts), sources, options, output, common)
    else:
        fields = by_least_rate(options)
    fields["matrix"] = rings.elements(fields["matrix"], ring)
    return Selection(**fields)


def _arrays(one: Any, name: str) -> tuple[NDArray[Any], NDArray[np.float64]]:
    if not isinstance(one, Candidates):
        raise ValueError(f"{name} must be a Candidates, not {type(one).__name__}")
    vectors = checks.as_exact_array(one.vectors, f"{name}.vectors")
    rates = checks.reals(one.rates, f"{name}.rates")
    checks.require(rates >= 0, rates, f"{name}.rates", "0 or more")
    if vectors.ndim < 2 or vectors.shape[:-1] != rates.shape:
        raise ValueError(
            f"{name} must have vectors (..., T, L) and rates (..., T), not {vectors.shape} and "
            f"{rates.shape}{'' if rates.size else ': an empty list needs vectors of shape (0, L)'}"
        )
    if vectors.dtype.kind == "O" and any(map(np.iscomplexobj, vectors.flat)):
        vectors = vectors.astype(np.complex128)
    return vectors, rates


def _joined(
    lists: dict[str, tuple[NDArray[Any], NDArray[np.float64]]], ring: str | None, stacked: bool
) -> tuple[tuple[int, ...], NDArray[np.int64], NDArray[np.float64], list[int]]:
    """The batch shape; for each channel, all relays' vectors and rates in turn; their numbers."""
    entries = [checks.ring_entries(v, f"{name}.vectors", ring) for name, (v, _) in lists.items()]
    rates = [rates for _, rates in lists.values()]
    width = entries[0].shape[-1]
    if stacked:
        if rates[0].ndim < 2:
            raise ValueError("candidates is one relay's list: select needs one for each relay")
        shape, lengths = rates[0].shape[:-2], [rates[0].shape[-1]] * rates[0].shape[-2]
        all_entries, all_rates = entries[0], rates[0]
    else:
        shape, lengths = rates[0].shape[:-1], [one.shape[-1] for one in rates]
        for name, one in zip(lists, entries, strict=True):
            if one.shape[:-2] != shape or one.shape[-1] != width:
                raise ValueError(f"{name} differs from candidates[0] in its sources or its batch")
        checks.fits_in_memory(sum(one.nbytes for one in entries), "the lists")
        all_entries, all_rates = np.concatenate(entries, axis=-2), np.concatenate(rates, axis=-1)
    size = (math.prod(shape), sum(lengths))
    return shape, all_entries.reshape(*size, width), all_rates.reshape(size), lengths
