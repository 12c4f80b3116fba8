"""Relays that take turns, so that every link carries a part of the load."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cfnc._arguments import checks
from cfnc._arguments.design_options import DesignOptions
from cfnc._dispatch import Problem, solve, with_matrix
from cfnc._kernels import Output
from cfnc._sharing import shared_rates
from cfnc._sharing.cheapest import CheapestDesigns
from cfnc._sharing.program import Reals, Turn
from cfnc.evaluation import evaluate
from cfnc.results import Schedule, Selection, Sparse


def schedule(
    H: ArrayLike | Sparse,
    *,
    snr_db: float,
    backhaul: ArrayLike,
    scheme: str | None = None,
    t_max: int | None = None,
    p: int | None = None,
    ring: str | None = None,
    antennas: int = 1,
    equations: int = 1,
) -> Schedule:
    """Find the mixture of designs, taking turns in time, that has the highest mean rate.

    Each slot of time has a design and a common rate of its own, and a link must only carry its mean
    load. So more than L links can be of use. The rate is the best of all such mixtures, to within
    1e-6 bit, and never below that of ``design(backhaul=...)``. All slots have the same powers.

    Parameters
    ----------
    H : array_like, shape (M·N, L), or a SciPy sparse array or matrix
        One channel, as in `design`. ``system_rate(sharing=True)`` gives the rates of a batch.
    snr_db : float
        Each source's power P over unit noise, in dB.
    backhaul : array_like
        The capacity of each relay's link to the destination, or one for all, in the unit of the
        rates. 0 and infinity are allowed.
    scheme, t_max, p, ring, antennas, equations
        As in `design`. They hold in every slot.

    Returns
    -------
    Schedule
        Its designs come fastest first.

    Raises
    ------
    ModuleNotFoundError
        If taking turns can help, and the package highspy is missing.

    Examples
    --------
    One source, whose two relays decode at 4 bits and at 1 bit, and have links of 1 and 9 bits:

    >>> turns = schedule([[15**0.5], [1.0]], snr_db=0, ring="gaussian", backhaul=[1, 9])
    >>> print(f"{turns.rate:.2f}", turns.shares.round(2), turns.loads.round(2))
    1.75 [0.25 0.75] [1.   0.75]
    """
    options = DesignOptions.checked(scheme, t_max, p, ring, antennas, "auto", equations)
    problem = Problem.checked(H, snr_db, backhaul, options)
    channels, sources = problem.channels, problem.channels.sources
    if channels.shape:
        raise ValueError(
            f"schedule takes one channel, one snr_db and one backhaul, not a batch of shape "
            f"{channels.shape}: system_rate(sharing=True) takes a batch"
        )
    turns: list[tuple[Selection, float]] = []

    def keep(designs: CheapestDesigns, found: list[Turn], bits: Reals) -> None:
        is_sparse, parts = channels.rows is not None, channels.parts
        if not is_sparse:
            checks.fits_in_memory(8 * len(found) * (parts * sources) ** 2, "the designs")
        for turn, carried in zip(found, bits, strict=True):
            output = Output("selection", (), channels.relays, sources, parts, 1, is_sparse)
            designs.write(turn.equations, output)
            fields = with_matrix(output.fields(), channels)
            fields.update(rate=np.float64(turn.rate), full_rank=np.True_)
            turns.append((Selection(**fields), carried))

    rate = float(shared_rates(problem, listener=keep))
    if rate > 0 and not turns:  # One design is as good as any mixture.
        whole = solve("design", problem)
        uncut = evaluate(
            H, whole["matrix"], snr_db=snr_db, relays=whole["relays"], p=p, ring=channels.ring,
            antennas=antennas,
        )  # fmt: skip
        turns.append((uncut, rate))
    turns = sorted((turn for turn in turns if turn[1] > 0), key=lambda turn: -turn[0].rate)
    loads = np.zeros(channels.relays)
    for design, bits in turns:
        loads += bits * np.bincount(design.relays, minlength=channels.relays)
    shares = np.array([bits / design.rate for design, bits in turns])
    # Only rounding can have passed a limit.
    shares /= max(shares.sum() * (1 + 1e-15 * (len(shares) - 1)), 1)
    assert problem.capacities is not None
    loads = np.minimum(loads, problem.capacities[0])
    return Schedule(tuple(design for design, _ in turns), shares, np.float64(rate), loads)
