"""Every scheme at every SNR and capacity, on the same channels."""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cfnc._support.threads import raise_if_stopped
from cfnc.study._draws import Piece
from cfnc.study._found import Found, Place
from cfnc.study._histogram import Histograms
from cfnc.study._plan import StudyPlan
from cfnc.study._sums import sums_and_products
from cfnc.study._tally import FIRST_DRAWS, Tally
from cfnc.study._values import PieceValues

# In one call of the kernels, which takes several SNRs together.
_GAINS_AT_ONCE = 2**20
_CHANNELS_AT_ONCE = 2**13


def measure(
    piece: Piece, snr_db: tuple[float, ...], plan: StudyPlan, workers: int
) -> tuple[Tally, Place]:
    """The tally of the piece, and the call that took longest."""
    draws, together = len(piece.H), 1
    if isinstance(piece.H, np.ndarray):
        together = max(1, min(_GAINS_AT_ONCE // piece.H.size, _CHANNELS_AT_ONCE // draws))
    tally, histograms, calls = Tally.zeros(plan.shape, draws), [], []
    row_numbers = np.arange(tally.sums.size).reshape(plan.shape)
    for first in range(0, len(snr_db), together):
        snrs = slice(first, first + together)
        values = PieceValues(piece, np.array(snr_db[snrs]), plan, workers)
        for k, capacity in enumerate(plan.capacities):
            each = []
            for scheme in plan.schemes:
                raise_if_stopped()
                began = time.perf_counter()
                each.append(values.of(scheme, capacity))
                calls.append((time.perf_counter() - began, values.place(scheme, capacity)))
            # The axes are SNR, scheme, draw and value.
            rates = np.ascontiguousarray(np.stack([found.rates for found in each], axis=1))
            rows = row_numbers[snrs, k].ravel()
            histograms.append(Histograms.of(rates.reshape(len(rows), -1), rows))
            _enter(tally, (snrs, k), rates, each)
        tally.doubts.update(values.doubts)
    slowest = max(calls, key=lambda call: call[0])[1]
    return replace(tally, histograms=Histograms.sum(histograms)), slowest


def _enter(
    tally: Tally, points: tuple[slice, int], rates: NDArray[np.float64], each: list[Found]
) -> None:
    """Fill in these points of the tally, from what `each` scheme found."""
    # A pairwise sum along a contiguous row, whose rounding depends on the row alone.
    means = rates[..., 0] if rates.shape[3] == 1 else np.add.reduce(rates, axis=3) / rates.shape[3]
    tally.sums[points], tally.products[points] = sums_and_products(means)
    tally.firsts[points] = means[..., :FIRST_DRAWS]
    for column, (_, full_rank, proved, gaps) in enumerate(each):
        rows = (*points, column)
        if full_rank is not True:
            tally.failures[rows] = [tally.draws - np.count_nonzero(row) for row in full_rank]
        if proved is not True and not proved.all():
            tally.firsts[rows][~proved[:, :FIRST_DRAWS]] = np.nan
            tally.unproved[rows] = np.count_nonzero(~proved, axis=1)
            gaps = np.maximum(gaps, 0) * ~proved  # whatever the rounding
            tally.gaps[rows] = sums_and_products(gaps[:, np.newaxis])[0][:, 0]
