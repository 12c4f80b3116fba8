"""Powers for relays that decode: which search a scheme gets, and what it must not fall behind."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfnc._kernels import Scheme
from cfnc.power import _assigned, _equations, _turns
from cfnc.power._amplitudes import FRACTIONAL, equalised
from cfnc.power._networks import Networks
from cfnc.power._search import Search

_SINGLE_SOURCES = (Scheme.ASSIGNED, Scheme.DF)  # whose rates no phase changes


def optimise(networks: Networks, phases: bool, sharing: bool) -> NDArray[Any]:
    """The amplitudes, of shape (count, L)."""
    amplitudes = np.ones((networks.count, networks.sources), complex if phases else float)
    phases = phases and networks.options.scheme not in _SINGLE_SOURCES
    if networks.summed:
        sizes = _best_sum(networks)
        best = _best_sum(networks, sizes) if phases else sizes
        return np.where(networks.strengths > -np.inf, best, amplitudes)
    solve, groups = _least_rate, networks.by_kind_of_links()
    if sharing and networks.options.scheme != Scheme.DF:  # That has one design, so no turns.
        solve, groups = _shared_rate, iter([(np.arange(networks.count), networks)])
    for which, group in groups:
        for chosen, heard, reduced in group.by_heard_sources():
            sizes = solve(reduced)
            best = solve(reduced, sizes) if phases else sizes
            amplitudes[np.ix_(which[chosen], heard)] = best
    return amplitudes


# Each search below finds real amplitudes. Given those as `sizes`, it frees the phases too.


def _best_sum(networks: Networks, sizes: NDArray[Any] | None = None) -> NDArray[Any]:
    return _equations.best_sum(networks, _rivals(networks, sizes, _best_sum), sizes is not None)


def _least_rate(networks: Networks, sizes: NDArray[Any] | None = None) -> NDArray[Any]:
    if networks.capacities is not None:
        return _with_links(networks, networks.capacities, sizes)
    if networks.options.scheme in _SINGLE_SOURCES:
        return _assigned.least_rate(networks)
    return _equations.least_rate(networks, _rivals(networks, sizes, _least_rate), sizes is not None)


def _shared_rate(networks: Networks, sizes: NDArray[Any] | None = None) -> NDArray[Any]:
    """It starts from the powers for whole equations, so it is never below their rate."""
    whole = optimise(networks, sizes is not None, sharing=False)[:, None]
    rivals = np.concatenate([_rivals(networks, sizes, _shared_rate), whole], axis=1)
    return _turns.shared_rate(networks, rivals, sizes is not None)


def _rivals(
    networks: Networks, sizes: NDArray[Any] | None, solve: Callable[[Networks], NDArray[Any]]
) -> NDArray[Any]:
    """The trials that a result must not be worse than.

    The optimum must reach what single sources do. The schemes with short lists try its powers.
    """
    if sizes is not None:
        return sizes[:, None]
    trials = [equalised(networks.strengths, 0, FRACTIONAL)]
    scheme = networks.options.scheme
    if scheme not in _SINGLE_SOURCES and not networks.allowance.is_over():
        rival = Scheme.ASSIGNED if scheme == Scheme.OPTIMAL else Scheme.OPTIMAL
        trials.append(solve(networks.under(rival))[:, None])
    return np.concatenate(trials, axis=1)


def _with_links(
    networks: Networks, capacities: NDArray[np.float64], sizes: NDArray[Any] | None
) -> NDArray[Any]:
    """The least rate over links that differ, or that several equations share.

    At the rate t, a relay can forward a j-th equation if its capacity over j is at least t. The
    fewer such *shares* there are, the less the first hop allows. So bisect for the t at which the
    two hops meet, with a search that knows only the first.
    """
    search, unlimited = Search(networks, sizes is not None), networks.unlimited()
    search.score(_rivals(networks, sizes, _least_rate))
    found = _least_rate(replace(unlimited, allowance=networks.allowance.halved()), sizes)[:, None]
    search.score(found)
    first_hop = Search(unlimited, sizes is not None).score(found).values

    equations = networks.options.equations
    copies = unlimited.with_relays(np.arange(networks.relays).repeat(equations), None)
    shares = (capacities[..., None] / np.arange(1, equations + 1)).reshape(networks.count, -1)
    levels = np.sort(shares)[:, : shares.shape[1] - networks.sources + 1]  # L shares must remain
    # The levels from `low` up to `high` are still to be tried. The lowest has just been, and past
    # the first that the first hop cannot reach, a level only takes shares away.
    low = (levels <= levels[:, :1]).sum(1)
    high = np.minimum((levels < first_hop).sum(1) + 1, levels.shape[1])
    while True:
        low = np.maximum(low, (levels <= search.best_values[:, None]).sum(1))
        search.active = active = np.flatnonzero(
            (low < high) & (search.best_values < first_hop[:, 0])
        )
        if not len(active) or networks.allowance.is_over():
            return search.best
        level = levels[active, (low + high - 1)[active] // 2][:, None]
        fewer = copies.subset(active).deafened(shares[active] >= level)
        found = _least_rate(fewer, None if sizes is None else sizes[active])[:, None]
        missed = (search.score(found).values < level)[:, 0]
        high[active[missed]] = (levels[active] < level).sum(1)[missed]
        low[active[~missed]] = (levels[active] <= level).sum(1)[~missed]
