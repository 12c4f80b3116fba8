"""Error rates of the whole link, by simulation."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfnc._arguments.design_options import DesignOptions
from cfnc._arguments.options import integer, worker_count
from cfnc._support.statistics import wilson_bounds
from cfnc.link._arrays import generator
from cfnc.link._code import LinearCode, code_rate
from cfnc.link._polar_code import ring_of
from cfnc.link._request import Scenarios, code_request
from cfnc.link._result import LinkResult, empty_fields
from cfnc.link._ring import ring_for
from cfnc.link._setup import LinkSetup, nested_codes, polar_code, set_up
from cfnc.link._transmit import LinkTotals, transmit

MAX_BLOCKS = 2**53  # counts stay exact as doubles


def simulate_link(
    H: ArrayLike,
    *,
    snr_db: ArrayLike,
    rate: float | None = None,
    source_rates: ArrayLike | None = None,
    n: int | None = None,
    blocks: int = 200,
    p: int | None = None,
    ring: str | None = None,
    antennas: int = 1,
    equations: int = 1,
    objective: str = "common",
    matrix: ArrayLike | None = None,
    relays: ArrayLike | None = None,
    list_size: int = 1,
    code: LinearCode | None = None,
    rng: Any = None,
    workers: int = 1,
) -> LinkResult:
    """Send random messages from the sources to the destination, and count the blocks that fail.

    Each source encodes its message `w_l` in a lattice code. Each relay hears `y = Σ h_l·x_l + z`
    and decodes the combination `Σ a_l·w_l mod p` for its equation `a`. The destination solves
    those equations, and a block fails if any source's message is wrong.

    Parameters
    ----------
    H : (..., M·N, L) array_like
        Real or complex gains from L sources to M relays of N antennas, a row for each antenna.
        They are amplitudes. Leading axes are a batch, against which the other arrays broadcast.
    snr_db : float or (...) array_like
        The power of each source over that of the noise, in dB.
    rate : float, optional
        Bits per channel use, which with a ring is a complex use. A polar code of the nearest rate
        at or above this is constructed for the noisiest relay.
    source_rates : (..., L) array_like, optional
        In place of `rate`, a rate for each source. The sources then use nested codes, and a relay
        decodes with the code of the fastest source in its equation. A source of rate 0 sends its
        dither and no message.
    n : int, optional
        The polar code's length, a power of two; 1024 by default.
    blocks : int
        How many blocks to send.
    p : int, optional
        The prime size of the field, which must split in the ring. By default, it is the smallest
        whose `log2 p` is above the greatest rate by 1 bit, or by 2 with a ring, and that costs the
        design no rate. Where `matrix` is given, the sources' rates differ, or the objective is
        "sum", the matrix is settled first, and must be invertible modulo `p`.
    ring : {"gaussian", "eisenstein"}, optional
        The integers of the equations and of the lattice. By default, it is the ring that a
        `PolarCode` given as `code` was constructed for, or else "gaussian" for complex `H`.
    antennas : int
        So many consecutive rows of `H`, N, are one relay's.
    equations : int
        How many equations a relay may decode in the default `matrix`, as in `design`. One relay
        with `equations=L` is the integer-forcing receiver.
    objective : {"common", "fair", "sum"}
        What the default `matrix` is best for, as in `design`: one rate for all sources, their
        max-min fair rates, or the sum of their rates.
    matrix : (..., L, L) array_like, optional
        Your own equations, one in each row. By default, they are the optimal design modulo `p`.
    relays : (..., L) array_like, optional
        The relay that decodes each row of `matrix`. A relay may have several rows. By default,
        row `i` goes to relay `i` where M = L, and all rows to the one relay where M = 1.
    list_size : int
        How many paths the polar decoder keeps, up to 1024. A longer list decodes closer to the
        design's rate, and takes up to so many times longer.
    code : LinearCode, optional
        Your own code, in place of `rate`. It sets `p` and `n`. With `source_rates`, the sources
        use its subcodes.
    rng : optional
        Whatever `numpy.random.default_rng` takes. It seeds messages, dithers and noise. Every
        member of a batch starts from the same seed, and so gives what it would give alone.
    workers : int
        Threads, or -1 for all cores. The result does not depend on it.

    Returns
    -------
    LinkResult
        The error rates, the equations and codes that were used, and the measured powers.

    Raises
    ------
    ValueError
        Before any block is sent, if `p` does not split, the field cannot carry a rate, `matrix`
        is singular modulo `p`, or `code` lacks a member that the call needs.

    See Also
    --------
    cfnc.design : The equations, and the rate that the formula promises for them.

    References
    ----------
    B. Nazer and M. Gastpar, "Compute-and-Forward: Harnessing Interference through Structured
    Codes", arXiv:0908.2119.

    Examples
    --------
    >>> result = simulate_link([[1, 2], [3, -1]], snr_db=20, rate=2, n=256, blocks=50, rng=1)
    >>> print(result.block_errors, result.p, result.design_rate.round(2))
    0 11 3.32

    On a complex channel, with a rate for each source:

    >>> H = [[1.2 + 0.3j, 0.1j], [0.2 - 0.9j, 4]]
    >>> result = simulate_link(H, snr_db=10, source_rates=[1, 2], n=64, blocks=50, rng=1)
    >>> print(result.block_errors, result.p, result.source_rates.round(2))
    0 17 [1.02 2.04]
    """
    ring = ring_for(ring_of(code) if ring is None else ring, H=H)
    asked = code_request(rate, source_rates, code, n, p, list_size, ring)
    blocks, workers = integer(blocks, "blocks", 1, MAX_BLOCKS), worker_count(workers)
    network = DesignOptions.checked(
        ring=ring, antennas=antennas, equations=equations, objective=objective
    )
    scenarios = Scenarios(H, snr_db, network, matrix, relays, asked)
    arrays = empty_fields(scenarios.batch, scenarios.sources, network.antennas, ring)

    # All members are set up first, so that a fault in the last does not waste the others' blocks.
    members = []
    own_codes: dict[frozenset[int], dict[int, LinearCode]] = {}
    for at, scenario in scenarios:
        try:
            setup = set_up(scenario, asked)
            dimensions = frozenset(setup.dimensions.tolist())
            if asked.own is not None and dimensions not in own_codes:
                own_codes[dimensions] = nested_codes(setup, asked.own, workers)
        except ValueError as error:
            if not at:
                raise
            raise ValueError(f"at {list(at)} of the batch: {error}") from None
        members.append((at, setup, own_codes.get(dimensions)))

    seed = generator(rng).integers(2**63, size=2)
    for at, setup, codes in members:
        codes = codes or nested_codes(setup, polar_code(setup, asked, workers), workers)
        totals = transmit(setup, codes, blocks, np.random.default_rng(seed), workers)
        for name, value in _fields(setup, totals, asked.n, blocks).items():
            arrays[name][at] = value
    return LinkResult(**{name: array[()] for name, array in arrays.items()})


def _fields(setup: LinkSetup, totals: LinkTotals, n: int, blocks: int) -> dict[str, Any]:
    p = setup.destination.p
    rates = [code_rate(p, n, k) for k in setup.dimensions]
    return {
        "block_error_rate": totals.block_errors / blocks,
        "interval": wilson_bounds(totals.block_errors, blocks),
        "block_errors": totals.block_errors,
        "blocks": blocks,
        "rate": min(rates),
        "design_rate": setup.relay_rates.min(),
        "p": p,
        "n": n,
        "k": setup.dimensions.min(),
        "matrix": setup.matrix,
        "relays": setup.relays,
        "relay_rates": setup.relay_rates,
        "beta": setup.beta,
        "relay_error_rates": totals.relay_errors / blocks,
        "effective_noise": totals.noise / blocks,
        "power": totals.power / blocks,
        "source_rates": rates,
    }
