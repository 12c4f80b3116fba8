"""The integer-forcing receiver: one receiver with all the antennas, which decodes L equations."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cfnc._arguments import checks, rings
from cfnc._arguments.channels import Channels
from cfnc._arguments.options import flag, one_of, seconds
from cfnc._central.forcing import check_sources, force_rows
from cfnc._central.rates import central_rates as central_rates
from cfnc.results import IntegerForcing, from_fields

FORCING_SCHEMES = ("optimal", "lll", "df")


def integer_forcing(
    H: ArrayLike,
    *,
    snr_db: ArrayLike,
    scheme: str = "optimal",
    successive: bool = False,
    p: int | None = None,
    ring: str | None = None,
    workers: int = 1,
    time_limit: float | None = None,
) -> IntegerForcing:
    """Design a receiver that decodes L independent equations, and solves them for the messages.

    The receiver sees ``y = H·x + z``. It filters y to get each row a of the matrix times x, with
    the noise ``q(a) = a·G·aᴴ``, where ``G = (I + P·HᴴH)⁻¹``. The row's rate is ``½·log₂⁺(1/q)``,
    or twice that for each complex channel use. The best rows are the successive minima of q.

    A successive receiver first predicts each row's noise from that of the rows before it. With
    ``A·G·Aᴴ = T·D·Tᴴ`` and T unit lower triangular, the rows' noises are then D. The best matrix
    is a Korkine-Zolotarev basis.

    Parameters
    ----------
    H : array_like, shape (..., N, L)
        ``H[n, l]`` is the gain from source l to antenna n, for any N ≥ 1. It is an amplitude, not
        a power. Leading axes are a batch.
    snr_db : array_like
        Each source's power P over unit noise, in dB. It broadcasts against the batch.
    scheme : {"optimal", "lll", "df"}
        The exact optimum, an LLL-reduced basis with δ = 0.99, or the identity. The identity gives
        the MMSE receiver, with successive cancellation if `successive` is set.
    successive : bool
        Whether to predict the noise.
    p : int, optional
        A prime, modulo which the matrix must be invertible. A basis always is, so only the plain
        optimum can change.
    ring : {"gaussian", "eisenstein"}, optional
        The ring of the coefficients. The default for a complex `H` is "gaussian".
    workers : int
        Threads that share a batch, or -1 for all cores. The result does not depend on them.
    time_limit : float, optional
        Seconds for each channel. A search that has not ended by then returns its best rows so far,
        with `proved` false and a `bound` that no rate can pass. They are never worse than LLL's.

    Returns
    -------
    IntegerForcing

    Raises
    ------
    ValueError
        With more than 256 sources.

    Warns
    -----
    SlowSearchWarning
        If the call has no `time_limit`, and is expected to take more than a minute.

    References
    ----------
    J. Zhan, B. Nazer, U. Erez and M. Gastpar, "Integer-Forcing Linear Receivers", arXiv:1003.5966.

    O. Ordentlich, U. Erez and B. Nazer, "Successive Integer-Forcing and its Sum-Rate Optimality",
    arXiv:1307.2105.

    Examples
    --------
    >>> best = integer_forcing([[2**0.5, 1]], snr_db=15, successive=True)
    >>> print(best.matrix.tolist(), best.rates.round(4).tolist())
    [[1, 1], [3, 2]] [1.8452, 1.4463]
    """
    successive, time_limit = flag(successive, "successive"), seconds(time_limit)
    channels = Channels(H, snr_db, ring, 1, "receiver")
    one_of(scheme, "scheme", FORCING_SCHEMES)
    check_sources(channels)
    count, sources, parts = channels.count, channels.sources, channels.parts
    size = 8 * count * sources * (parts * ((1 + parts) * sources + channels.antennas) + 1)
    checks.fits_in_memory(size, "the receivers")
    matrix = np.zeros((count, sources, parts * sources), np.int64)
    beta, feedback = np.zeros((count, sources, parts * channels.antennas)), np.zeros(matrix.shape)
    arrays = (matrix, beta, feedback)
    rates, proof = force_rows(channels, scheme, successive, p, workers, arrays, time_limit)
    kind = np.float64 if parts == 1 else np.complex128
    fields = {
        "matrix": rings.elements(matrix, channels.ring),
        "rates": rates,
        "rate": rates.min(axis=1) if successive or scheme == "df" else rates[:, -1].copy(),
        "beta": beta.view(kind),
        "feedback": feedback.view(kind),
    }
    return from_fields(
        IntegerForcing, {name: channels.unbatched(array) for name, array in fields.items()} | proof
    )
