"""The design of a whole network, from its channel."""

from __future__ import annotations  # so that `help` shows "ArrayLike", and not all that it means

from numpy.typing import ArrayLike

from cfnc._arguments.design_options import DesignOptions
from cfnc._arguments.options import flag, remembered
from cfnc._dispatch import Problem, solve
from cfnc._sharing import shared_rates
from cfnc.results import Design, Floats, Sparse, from_fields

_checked = remembered(DesignOptions.checked)


def design(
    H: ArrayLike | Sparse,
    *,
    snr_db: ArrayLike,
    scheme: str | None = None,
    t_max: int | None = None,
    p: int | None = None,
    ring: str | None = None,
    antennas: int = 1,
    method: str = "auto",
    workers: int = 1,
    equations: int = 1,
    objective: str = "common",
    backhaul: ArrayLike | None = None,
    time_limit: float | None = None,
) -> Design:
    """Find the full-rank matrix of equations whose worst row has the highest rate.

    A relay with the gains h decodes the equation a at the rate ``½·log₂⁺(1/q)``, where
    ``q = min over β of (β²/P + ‖βh − a‖²)``. Over a ring, rates are per complex channel use, and
    twice that. The design takes L independent equations so that the least rate is greatest.

    Of the matrices that reach that rate, it returns the first in the order of the relays' lists:
    relay 0 has the best equation that it can, then relay 1, and so on. Where the optimum is rate
    0, that of "optimal" is the identity.

    Parameters
    ----------
    H : array_like, shape (..., M·N, L), or a 2-D SciPy sparse array or matrix
        ``H[m, l]`` is the gain from source l to relay m, as an amplitude: not a power, and not in
        dB. Leading axes are a batch. A sparse `H` is one channel, and gives the design of its dense
        copy with a sparse `matrix`.
    snr_db : array_like
        Each source's power P over unit noise, in dB. It broadcasts against the batch. With a
        sparse `H` it is one number.
    scheme : str, optional
        Which equations a relay may use. The default is "proposed" if `t_max` is given, and else
        "optimal".

        - "optimal": any.
        - "proposed": its best `t_max`, as in Wei and Chen's design.
        - "local": its best, or its first `equations` successive minima.
        - "round": its gains, rounded with halves away from zero.
        - "df": decode and forward, with the sources dealt out to the relays in order.
        - "assigned": decode and forward, with the best assignment of sources to relays.
        - "lll": the vectors of an LLL-reduced basis of its lattice.
    t_max : int, optional
        The length of the lists for "proposed", 5 by default.
    p : int, optional
        A prime, modulo which the matrix must be invertible. By default, rank is taken over the
        rationals.
    ring : {"gaussian", "eisenstein"}, optional
        The ring of the coefficients. The default for a complex `H` is "gaussian".
    antennas : int
        N: so many consecutive rows of `H` belong to one relay.
    method : {"auto", "matroid", "cartesian"}
        "cartesian" is the paper's loop, which takes exponential time and needs finite lists. The
        others give the same result in polynomial time.
    workers : int
        Threads, or -1 for all cores. The result does not depend on them.
    equations : int
        K: the most equations that one relay may decode. The result is that of listing each relay
        K times in a row, so M·K ≥ L is enough.
    objective : {"common", "fair", "sum"}
        "fair" goes on to make `source_rates` max-min fair: the least is as high as it can be,
        then the second least, and so on. Where equations tie, no other design is as good for
        every source and better for one. `rate` and `bottleneck` stay the same.

        "sum" makes the sum of `source_rates` greatest, to within 1e-6 bit. `rate` is then the
        slowest row's, and `bottleneck` is all false. It can take exponential time, and with more
        than four sources it needs the package highspy.
    backhaul : array_like, optional
        The capacity of each relay's link to the destination, in the unit of the rates: one number,
        or an array whose last axis has an entry for each relay, or one for all. Axes before that
        broadcast against the batch. A relay with k rows gives each the k-th part of its capacity,
        and `relay_rates` are cut at that. The design is the best under this rule, but which of the
        best matrices it returns is not promised. With `equations` above 1, the objective must be
        "common".
    time_limit : float, optional
        Seconds for each channel. A search that has not ended by then returns its best design so
        far, with `proved` false and a `bound` that no design can pass.

    Returns
    -------
    Design
        "proposed", "local" and "round" may find no matrix of full rank. `full_rank` is then false
        and `rate` is 0.

    Raises
    ------
    ValueError
        If a gain is not finite, an option cannot apply, or a size is past its limit.

    See Also
    --------
    system_rate : The rate alone, in less time.

    References
    ----------
    L. Wei and W. Chen, "Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
    Channels", 2012.

    Examples
    --------
    >>> H = [[0.9730, 0.4674, 0.5103], [-1.7291, 0.7166, -0.5856], [-0.3912, 1.4407, -0.8115]]
    >>> best = design(H, snr_db=10)
    >>> print(best.matrix.tolist(), f"{best.rate:.5f}")
    [[1, 0, 0], [2, -1, 1], [0, 1, 0]] 0.69903
    """
    options = _checked(scheme, t_max, p, ring, antennas, method, equations, objective)
    problem = Problem.checked(H, snr_db, backhaul, options, time_limit)
    fields = solve("design", problem, workers)
    fields["objective"] = str(objective)
    return from_fields(Design, fields)


def system_rate(
    H: ArrayLike | Sparse,
    *,
    snr_db: ArrayLike,
    scheme: str | None = None,
    t_max: int | None = None,
    p: int | None = None,
    ring: str | None = None,
    antennas: int = 1,
    method: str = "auto",
    workers: int = 1,
    equations: int = 1,
    backhaul: ArrayLike | None = None,
    sharing: bool = False,
) -> Floats:
    """Find ``design(...).rate`` alone, in less time and with no matrix in memory.

    Parameters
    ----------
    H, scheme, t_max, p, ring, antennas, method, workers, equations, backhaul
        As in `design`.
    snr_db : array_like
        As in `design`, but a sparse `H` may have any array of them too.
    sharing : bool
        Let the relays take turns, and find ``schedule(...).rate`` instead. It needs `backhaul`.

    Returns
    -------
    float or ndarray
        In bits per channel use, in the shape of the batch.

    Examples
    --------
    >>> system_rate([[1, 1], [1, -1]], snr_db=[0, 10, 20]).round(3).tolist()
    [0.292, 1.696, 3.326]
    """
    options = _checked(scheme, t_max, p, ring, antennas, method, equations, "common")
    problem = Problem.checked(H, snr_db, backhaul, options)
    if sharing is not False and flag(sharing, "sharing"):
        return shared_rates(problem, workers)
    rate: Floats = solve("rate", problem, workers)["rate"]
    return rate
