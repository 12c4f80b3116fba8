"""Sends blocks through the stages, and counts what went wrong."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfnc._support.threads import ordered_map
from cfnc.link._arrays import Floats, Integers, Numbers
from cfnc.link._code import LinearCode, padded, random_messages, sizes
from cfnc.link._construction import blocks_at_once
from cfnc.link._field import combine
from cfnc.link._lattice import NestedLattice, Relay, channel, scale, superpose
from cfnc.link._polar_code import PolarCode
from cfnc.link._setup import LinkSetup


@dataclass(eq=False)
class LinkTotals:
    """Sums over the blocks, by row or by source. Powers are per symbol."""

    relay_errors: Integers
    noise: Floats
    power: Floats
    block_errors: int = 0


class _Sent(NamedTuple):
    """A few blocks from all sources. A slower source's messages end in zeros."""

    messages: Integers
    dithers: Numbers
    signals: Numbers


class _Reception(NamedTuple):
    """One equation's share of a few blocks, which stays short however many sources there are."""

    sent: _Sent
    row: int
    noise_seed: Integers


def transmit(
    setup: LinkSetup,
    codes: dict[int, LinearCode],
    blocks: int,
    rng: np.random.Generator,
    workers: int,
) -> LinkTotals:
    """Send `blocks` blocks. Only this thread draws from `rng`, and it adds results in order."""
    scenario, sources = setup.scenario, len(setup.matrix)
    ring, antennas = scenario.network.ring, scenario.network.antennas
    lattices = {k: NestedLattice(codes[k], snr_db=scenario.snr_db, ring=ring) for k in codes}
    fastest = lattices[max(lattices)]
    p, n, k = sizes(fastest.code)
    in_message = np.arange(k) < setup.dimensions[:, None]
    relays = [
        Relay(lattices[dimension or k], h, a, beta=beta, antennas=antennas)
        for dimension, h, a, beta in zip(
            setup.row_dimensions, setup.gains, setup.matrix, setup.beta, strict=True
        )
    ]
    at_once = _piece_size(fastest, max(sources, antennas))

    def send() -> Iterator[_Reception]:
        for start in range(0, blocks, at_once):
            shape = (min(at_once, blocks - start), sources)
            messages = random_messages(fastest.code, shape, rng=rng) * in_message
            dithers = fastest.dithers(shape, rng=rng)
            sent = _Sent(messages, dithers, fastest.encode(messages, dithers))
            # The equations of one relay are decoded from one signal, and so share its noise.
            seeds = {relay: rng.integers(2**63, size=2) for relay in dict.fromkeys(setup.relays)}
            for row, relay in enumerate(setup.relays):
                yield _Reception(sent, row, seeds[relay])

    def receive(task: _Reception) -> tuple[_Reception, Integers, float]:
        relay, sent, gains = relays[task.row], task.sent, np.atleast_2d(setup.gains[task.row])
        heard = channel(gains, sent.signals, antennas=antennas, rng=task.noise_seed)[:, 0]
        noise = scale(relay.beta, heard, antennas) - superpose(relay.a, sent.signals)
        if setup.row_dimensions[task.row]:
            combination = padded(relay.decode(heard, sent.dithers), k)
        else:  # None of its sources has a message.
            combination = np.zeros((len(heard), k), np.int64)
        return task, combination, float(np.square(abs(noise)).sum()) / n

    totals = LinkTotals(np.zeros(sources, np.int64), np.zeros(sources), np.zeros(sources))
    forwarded = []
    for (sent, row, _), combination, noise in ordered_map(receive, send(), workers):
        totals.noise[row] += noise
        forwarded.append(combination)
        if len(forwarded) == sources:
            decoded = np.stack(forwarded, axis=1)
            forwarded.clear()
            wrong = decoded != combine(setup.matrix, sent.messages, p=p, ring=ring)
            totals.relay_errors += wrong.any(axis=2).sum(axis=0)
            lost = (setup.destination.decode(decoded) != sent.messages) & in_message
            totals.block_errors += int(lost.any(axis=(1, 2)).sum())
            totals.power += np.square(abs(sent.signals)).mean(axis=2).sum(axis=0)
    return totals


def _piece_size(lattice: NestedLattice, rows: int) -> int:
    """How many blocks go at once: enough to hide Python's overhead, and few for memory's sake."""
    p, n, _ = sizes(lattice.code)
    if isinstance(lattice.code, PolarCode):
        quick = blocks_at_once(p, n)
    else:
        quick = (2**14 if lattice.ring is None else min(2**14, 2**21 // p)) // n
    return max(1, min(quick, 256, 2**20 // (n * rows)))
