"""`power_control`: its arguments, and the way of a batch to the searches."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc import _kernels
from cfnc._arguments import checks, sparse
from cfnc._arguments.backhaul import batch_of, by_channel, capacities
from cfnc._arguments.channels import Channels
from cfnc._arguments.checks import require_sharable
from cfnc._arguments.design_options import DesignOptions
from cfnc._arguments.options import SCHEMES, flag, one_of, seconds, worker_count
from cfnc._arguments.pooled import is_wyner_ziv
from cfnc._support.threads import ordered_map
from cfnc.power import _decoding, _mmse
from cfnc.power._allowance import Allowance
from cfnc.power._amplitudes import FRACTIONAL, equalising
from cfnc.power._networks import GAINS_AT_ONCE, Networks
from cfnc.results import Sparse

RULES = ("full", "fractional", "optimized", "precoded")

_CHANNELS_AT_ONCE = 1024  # Each may have hundreds of trials in memory.
_TIMED_AT_ONCE = 32  # the same under a time limit, within which all should end
_FEWEST_TIMED = 8  # so that a group that does not end adds at most an eighth to the time
_QUICKER = (
    "With time_limit, power_control returns its best amplitudes so far. rule='fractional' needs no "
    "search."
)


class Powers(NamedTuple):
    amplitudes: NDArray[Any]
    ended: NDArray[np.bool_]  # in the batch's shape: whether no time limit cut the search short


def power_control(
    H: ArrayLike | Sparse,
    *,
    snr_db: ArrayLike,
    rule: str = "optimized",
    scheme: str | None = None,
    objective: str = "common",
    t_max: int | None = None,
    p: int | None = None,
    ring: str | None = None,
    antennas: int = 1,
    equations: int = 1,
    backhaul: ArrayLike | None = None,
    compression: str | None = None,
    sharing: bool = False,
    workers: int = 1,
    time_limit: float | None = None,
) -> NDArray[Any]:
    """Choose the factor s, at most 1 in size, by which each source scales its signal.

    Source l then has the power ``|s[l]|²·P``, and the channel to design for is
    ``H * s[..., None, :]``, or ``H.multiply(s)`` for a sparse `H`. All sources share one shaping
    lattice, so the relays see the factors as part of the channel.

    `design` is exact for any powers. The optimised powers are a local optimum, from a search that
    improves the equations and the powers in turn. They are the same on every run, and never worse
    than those of a rule earlier in the list below. Under "optimal" they are never worse than what
    "assigned" gets. A source that nobody hears has the amplitude 1, and does not count in the least
    rate.

    Parameters
    ----------
    H : array_like, shape (..., M·N, L), or a 2-D SciPy sparse array or matrix
        As in `design`. The gains are amplitudes, not powers.
    snr_db : array_like
        The greatest power P of a source over unit noise, in dB. It broadcasts against the batch.
    rule : {"full", "fractional", "optimized", "precoded"}
        - "full": all 1.
        - "fractional": ``(g.min() / g) ** 0.25``, where ``g[l]`` is the sum of ``|H[:, l]|²``.
        - "optimized": real and not negative, chosen for the `scheme` and the `objective`.
        - "precoded": complex, so the sources also turn their phases. It needs a ring, and a scheme
          of `design`.

        The first two look at `H` alone. They accept the other options, so that one call serves
        for all rules.
    scheme : str, optional
        One of `design`, or "mmse" for that receiver of `central_rates`. The least rate of "df",
        and without `backhaul` that of "mmse", is within 0.001 bit of the global optimum.
    objective : {"common", "fair", "sum"}
        The first two give the same powers, for the least source rate. "sum" is for the sum of the
        sources' rates, and may switch a source off.
    t_max, p, ring, antennas, equations, backhaul
        As in `design`. "mmse" takes no `t_max`, `p` or `equations`.
    compression : {"separate", "wyner-ziv"}, optional
        As in `central_rates`, for "mmse" with a `backhaul`.
    sharing : bool
        Choose for the rate of relays that take turns, which `schedule` finds. It needs `backhaul`,
        a scheme of `design` and the objective "common", and takes no `time_limit`.
    workers : int
        Threads, or -1 for all cores. The result does not depend on them.
    time_limit : float, optional
        Seconds for each channel, after which the best amplitudes so far are returned. They are no
        worse than those of the first two rules, as far as the search could tell in that time.

    Returns
    -------
    ndarray, shape (..., L)
        The amplitudes: float64, or complex128 under "precoded".

    Raises
    ------
    ValueError
        If a gain is not finite, a rule or an option cannot apply, or a size is past its limit.

    Examples
    --------
    >>> import cfnc
    >>> H = np.array([[1.0, 1.4], [1.0, -1.4]])
    >>> amplitudes = power_control(H, snr_db=20)
    >>> print(amplitudes.round(2))
    [1.   0.72]
    >>> print(cfnc.system_rate([H, H * amplitudes], snr_db=20).round(2))
    [2.06 3.33]
    """
    return choose_powers(**locals()).amplitudes


def choose_powers(
    H: ArrayLike | Sparse,
    *,
    snr_db: ArrayLike,
    rule: str = "optimized",
    scheme: str | None = None,
    backhaul: ArrayLike | None = None,
    compression: str | None = None,
    sharing: bool = False,
    workers: int = 1,
    time_limit: float | None = None,
    **given: Any,
) -> Powers:
    """`power_control`, for callers that must know where the time limit has cut a search short."""
    one_of(rule, "rule", RULES)
    is_mmse = scheme is not None and one_of(scheme, "scheme", (*SCHEMES, "mmse")) == "mmse"
    if is_mmse:
        _refuse_for_mmse(rule, given.get("t_max"), given.get("p"))
    elif compression is not None:
        raise ValueError("compression is for scheme='mmse': relays that decode do not compress")
    options = DesignOptions.checked(None if is_mmse else scheme, **given)
    if is_mmse and options.equations > 1:
        raise ValueError("equations is for relays that decode, not for scheme='mmse'")
    wyner_ziv, workers = is_wyner_ziv(compression, backhaul), worker_count(workers)
    time_limit, sharing = seconds(time_limit), flag(sharing, "sharing")
    if sharing:
        if is_mmse:
            raise ValueError("sharing is for relays that decode: scheme='mmse' uses every link")
        require_sharable(backhaul, options.objective.name.lower(), time_limit)
    batch = _GivenChannels(H, snr_db, options, backhaul)
    channels = batch.channels
    if rule == "precoded" and channels.ring is None:
        raise ValueError(
            "rule='precoded' turns phases, so it needs a ring: give a complex H, or ring='gaussian'"
        )
    if is_mmse:
        options = options._replace(ring=channels.ring)
    elif rule in RULES[2:]:
        options = options.for_channels(channels.model)

    def find(networks: Networks) -> NDArray[Any]:
        if rule == "fractional":
            return equalising(networks.strengths, FRACTIONAL)
        if is_mmse:
            return _mmse.optimise(networks, wyner_ziv)
        return _decoding.optimise(networks, rule == "precoded", sharing)

    kind = complex if rule == "precoded" else float
    amplitudes = np.ones((channels.count, channels.sources), kind)
    powers = Powers(amplitudes, np.ones(channels.count, bool))
    if rule != "full":
        batch.fill(powers, find, options, workers, time_limit)
    return Powers(*map(channels.unbatched, powers))


def _refuse_for_mmse(rule: str, t_max: Any, p: Any) -> None:
    if rule == "precoded":
        raise ValueError(
            "rule='precoded' is for the schemes of design: phases change no rate of scheme='mmse', "
            "so use rule='optimized'"
        )
    for name, value in (("t_max", t_max), ("p", p)):
        if value is not None:
            raise ValueError(f"{name} is for relays that decode, not for scheme='mmse'")


class _GivenChannels:
    """`H`, `snr_db` and `backhaul`, checked and broadcast against each other."""

    def __init__(self, H: Any, snr_db: Any, options: DesignOptions, backhaul: Any) -> None:
        given = None if backhaul is None else capacities(backhaul)
        channels = Channels(H, snr_db, options.ring, options.antennas, "network", batch_of(given))
        if given is not None:
            options.require_backhaul_applies()
        self._capacities = by_channel(given, channels.shape, channels.relays)
        checks.fits_in_memory(16 * channels.count * channels.sources, "the amplitudes")
        channels.check()
        self.channels = channels

    def fill(
        self,
        powers: Powers,
        find: Callable[[Networks], NDArray[Any]],
        options: DesignOptions,
        workers: int,
        time_limit: float | None,
    ) -> None:
        """Share the channels among the workers; or, where they are few, the work on each one.

        Small channels are searched together, which saves most of their time. Under a limit, such a
        group gets the time of one channel. Only if that is too little does each get its own.
        """
        channels = self.channels
        threads = workers if channels.count > 1 else 1
        size = channels.relays * channels.antennas * channels.sources
        most = _CHANNELS_AT_ONCE if time_limit is None else _TIMED_AT_ONCE
        together = min(GAINS_AT_ONCE // size, most, -(-channels.count // threads))
        together = max(together, 1) if channels.rows is None else 1
        watch = _kernels.Watch(channels.count, _QUICKER, threads, time_limit=time_limit)

        def search(part: slice) -> bool:
            allowance = Allowance.of(time_limit)
            networks = Networks(*self._part(part), options, workers // threads, allowance)
            with _kernels.Watch(0, ""):  # It keeps `watch` from counting trials as channels.
                powers.amplitudes[part] = find(networks)
            powers.ended[part] = ended = not allowance.was_cut
            return ended

        def work(first: int) -> None:
            stop = min(first + together, channels.count)
            watch.begin(first, stop - first)
            is_group = time_limit is None or stop - first >= _FEWEST_TIMED
            if not (is_group and search(slice(first, stop))):
                for channel in range(first, stop):
                    search(slice(channel, channel + 1))

        with watch:
            for _ in ordered_map(work, range(0, channels.count, together), threads):
                pass

    def _part(self, part: slice) -> tuple[Any, NDArray[np.float64], NDArray[np.float64] | None]:
        channels = self.channels
        if channels.rows is None:
            gains = channels.dense_part(part)
        else:
            gains = sparse.matrix(channels.rows, channels.sources)
        links = None if self._capacities is None else self._capacities[part]
        return gains, channels.snr_part(part), links
