"""The formulas for one relay: its Gram matrix, and an equation's rate and scaling."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfnc import _kernels
from cfnc._arguments import checks
from cfnc._arguments.channels import Channels, at_unit_power


def gram_matrix(
    h: ArrayLike, *, snr_db: ArrayLike, ring: str | None = None, antennas: int = 1
) -> NDArray[Any]:
    """The matrix G that gives each equation's effective noise at a relay.

    The equation a has the noise q = aᴴGa, where::

        G = I − P·hhᴴ / (1 + P‖h‖²).

    With several antennas, whose gains are the rows of R, it is G = (I + P·Rᵀconj(R))⁻¹.

    Parameters
    ----------
    h : array_like, shape (..., L), or (..., N, L) with N > 1 antennas
        The relay's gains from the L sources, as amplitudes. Leading axes are a batch.
    snr_db : float or array_like
        Each source's power P over the unit noise, in dB. It broadcasts against the batch.
    ring : {"gaussian", "eisenstein"}, optional
        The complex integers that equations are made of. The default is "gaussian" for complex `h`,
        and the ordinary integers for real `h`.
    antennas : int, default 1
        The relay's number of antennas, N.

    Returns
    -------
    ndarray, shape (..., L, L)
        G, as float64, or as complex128 over a ring.

    Raises
    ------
    ValueError
        If a gain is not finite, or a size or the received SNR is past its limit.

    Notes
    -----
    Rounding G to doubles loses about as many digits of q as P‖h‖² has. `candidates` and `design`
    therefore start from `h`, and never form G.

    References
    ----------
    Wei and Chen, *Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
    Channels*, Theorem 3, after Nazer and Gastpar (arXiv:0908.2119).

    Examples
    --------
    >>> gram_matrix([1, 1], snr_db=0).round(4).tolist()
    [[0.6667, -0.3333], [-0.3333, 0.6667]]
    """
    channels = Channels(h, snr_db, ring, antennas)
    channels.check()
    size, antennas = channels.sources, channels.antennas
    entries = size**2 + 3 * (size + antennas) * antennas  # with those of the factorisation
    checks.fits_in_memory(8 * channels.parts * channels.count * entries, "the Gram matrices")
    rows = channels.gains if antennas > 1 else channels.gains[..., None, :]
    columns = np.swapaxes(at_unit_power(rows, channels.snr_db), -1, -2)
    identity = np.broadcast_to(np.eye(antennas), (*channels.shape, antennas, antennas))
    frame = np.linalg.qr(np.concatenate([columns, identity], axis=-2))[0][..., :size, :]
    if channels.ring is not None:
        frame = frame.astype(np.complex128)
    gram: NDArray[Any] = np.einsum("...ik,...jk->...ij", -frame, frame.conj())
    gram[..., range(size), range(size)] += 1
    return gram


def computation_rate(
    h: ArrayLike,
    a: ArrayLike,
    *,
    snr_db: ArrayLike,
    beta: ArrayLike | None = None,
    ring: str | None = None,
    antennas: int = 1,
) -> np.float64 | NDArray[np.float64]:
    """The highest rate at which a relay can decode the equation `a`.

    The relay multiplies what it hears by β, and treats all but the equation as noise::

        R = ½·log₂⁺(1/q)    where    q = |β|²/P + ‖βh − a‖².

    Here log₂⁺ is the logarithm, or 0 where that is negative. Over a ring there is no factor ½.

    Parameters
    ----------
    h : array_like, shape (..., L), or (..., N, L) with N > 1 antennas
        The relay's gains from the L sources, as amplitudes. Leading axes are a batch.
    a : array_like, shape (..., L)
        The equation: integers, or elements of the ring. It broadcasts against the batch.
    snr_db : float or array_like
        Each source's power P over the unit noise, in dB. It broadcasts against the batch.
    beta : array_like, shape (...), or (..., N) with N > 1 antennas, optional
        The scaling. The default is `mmse_coefficient`, which gives the highest rate.
    ring : {"gaussian", "eisenstein"}, optional
        The complex integers that equations are made of. The default is "gaussian" for complex `h`,
        and the ordinary integers for real `h`.
    antennas : int, default 1
        The relay's number of antennas, N.

    Returns
    -------
    float64 or ndarray, shape (...)
        The rate in bits per channel use, or per complex use over a ring. It is 0 for a = 0.

    Raises
    ------
    ValueError
        If an entry of `a` is not in the ring, a gain is not finite, the shapes do not broadcast, or
        a size or the received SNR is past its limit.

    References
    ----------
    Wei and Chen, *Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
    Channels*, Theorem 1, after Nazer and Gastpar (arXiv:0908.2119).

    Examples
    --------
    The equation that matches the gains has a far higher rate than a single source:

    >>> computation_rate([1, 2], [[1, 2], [0, 1]], snr_db=15).round(4).tolist()
    [2.496, 1.1431]
    """
    return _weigh(h, a, snr_db, beta, ring, antennas)[0]


def mmse_coefficient(
    h: ArrayLike, a: ArrayLike, *, snr_db: ArrayLike, ring: str | None = None, antennas: int = 1
) -> np.float64 | np.complex128 | NDArray[Any]:
    """The scaling of a relay's signal that gives the equation `a` its highest rate.

    It makes the mean squared error between the scaled signal and the equation least::

        β = P·hᴴa / (1 + P‖h‖²).

    Parameters
    ----------
    h : array_like, shape (..., L), or (..., N, L) with N > 1 antennas
        The relay's gains from the L sources, as amplitudes. Leading axes are a batch.
    a : array_like, shape (..., L)
        The equation: integers, or elements of the ring. It broadcasts against the batch.
    snr_db : float or array_like
        Each source's power P over the unit noise, in dB. It broadcasts against the batch.
    ring : {"gaussian", "eisenstein"}, optional
        The complex integers that equations are made of. The default is "gaussian" for complex `h`,
        and the ordinary integers for real `h`.
    antennas : int, default 1
        The relay's number of antennas, N.

    Returns
    -------
    scalar or ndarray, shape (...), or (..., N) with N > 1 antennas
        β, as float64, or as complex128 over a ring. With several antennas it holds the weights of
        their signals. The relay applies it unconjugated.

    Raises
    ------
    ValueError
        As `computation_rate` does.

    References
    ----------
    Wei and Chen, *Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
    Channels*, Theorem 2, after Nazer and Gastpar (arXiv:0908.2119).

    Examples
    --------
    >>> print(f"{mmse_coefficient([1, 2], [1, 2], snr_db=0):.4f}")
    0.8333
    """
    return _weigh(h, a, snr_db, None, ring, antennas)[1]


def _weigh(
    h: Any, a: Any, snr_db: Any, beta: Any, ring: Any, antennas: Any
) -> tuple[np.float64 | NDArray[np.float64], np.float64 | np.complex128 | NDArray[Any]]:
    """The rates and scalings of the equations."""
    vectors = checks.as_exact_array(a, "a")
    shapes = {"a": vectors.shape[:-1]}
    if beta is not None:
        beta = checks.numbers(beta, "beta")
        beta = beta[..., None] if antennas == 1 else beta
        shapes["beta"] = beta.shape[:-1]
    channels = Channels(h, snr_db, ring, antennas, batched_with=shapes)
    if channels.ring is None and np.iscomplexobj(beta):
        raise ValueError("beta is complex, which needs ring='gaussian' or 'eisenstein'")
    entries = checks.ring_entries(vectors, "a", channels.ring)
    if vectors.shape[-1] != channels.sources:
        raise ValueError(f"a has {vectors.shape[-1]} entries, and h {channels.sources} sources")
    width = entries.shape[-1]
    checks.fits_in_memory(8 * channels.count * (width + 2 * channels.antennas), "the batch")
    entries = np.broadcast_to(entries, (*channels.shape, width)).ravel().reshape(-1, width)

    combiners = np.zeros((channels.count, channels.parts * channels.antennas))
    weights = combiners if channels.ring is None else combiners.view(np.complex128)
    if beta is not None:
        if beta.shape[-1:] != (channels.antennas,):
            raise ValueError(f"beta must have shape (..., {antennas}), not {beta.shape}")
        weights.reshape(*channels.shape, channels.antennas)[...] = beta
    rates = np.zeros(channels.count)
    with channels:
        _kernels.weigh(channels.kernel, entries, beta is not None, combiners, rates)
    scalings = weights[:, 0] if antennas == 1 else weights
    return channels.unbatched(rates), channels.unbatched(scalings)
