"""The received SNR of some channels, and notes on likely mistakes of units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cfnc._arguments.channels import Channels
from cfnc._arguments.checks import is_sparse

_ABSURDLY_LOW_DB = -30  # A relay's rates are then below 0.001 bit.
_DECIBELS = (10, 400)  # the least median and the greatest size of path gains or losses in dB
_PIECE = 2**20  # gains that are looked at together, so that a large H is not copied


def remarks(H: Any, antennas: int, snr_db: Sequence[float]) -> list[str]:
    """A line on the received SNR of the relays, and then any notes. `snr_db` may be a sweep's."""
    rows = H if is_sparse(H) else H.reshape(-1, H.shape[-1])
    if rows.shape[0] == 0:
        return []
    step = antennas * max(1, _PIECE * rows.shape[0] // (antennas * max(rows.size, 1)))
    pieces = (rows[start : start + step] for start in range(0, rows.shape[0], step))
    gains_db = np.concatenate(
        [Channels(piece, 0, None, antennas, "network").received_snr_db() for piece in pieces]
    )
    gains_db = gains_db[np.isfinite(gains_db)]
    if gains_db.size == 0:
        return ["Note: all the gains are 0."]
    low, high = f"{gains_db.min() + min(snr_db):.1f}", f"{gains_db.max() + max(snr_db):.1f}"
    lines = [f"The received SNR is {low if low == high else f'from {low} to {high}'} dB."]
    if np.median(gains_db) + max(snr_db) < _ABSURDLY_LOW_DB:
        lines.append(
            "Note: that is very low. The SNR that you give is the transmit power over the noise, "
            "before any path loss in the gains: 100 to 130 dB is usual with absolute gains. The "
            "gains must be amplitudes, and not powers."
        )
    if _look_like_decibels(rows[:step].data if is_sparse(H) else rows[:step]):
        lines.append(
            "Note: the gains look like decibels, and must be amplitudes. If they are decibels, "
            "save 10 ** (gain / 20), or 10 ** (-loss / 20)."
        )
    return lines


def _look_like_decibels(gains: Any) -> bool:
    """Whether they are real, of one sign and large. Zeros may stand for absent links."""
    gains = gains[gains != 0]
    if gains.dtype.kind == "c" or gains.size < 2 or gains.min() < 0 < gains.max():
        return False
    return bool(np.median(abs(gains)) >= _DECIBELS[0] and abs(gains).max() <= _DECIBELS[1])
