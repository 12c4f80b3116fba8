"""Every scheme at every SNR and capacity, on the same channels."""

import time
from dataclasses import replace

import numpy as np

from cfnc._support.threads import raise_if_stopped
from cfnc.study._draws import Piece
from cfnc.study._found import Place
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
        found = PieceValues(piece, np.array(snr_db[snrs]), plan, workers)
        means = np.empty((len(snr_db[snrs]), len(plan.schemes), draws))
        for k, capacity in enumerate(plan.capacities):
            for column, scheme in enumerate(plan.schemes):
                raise_if_stopped()
                began = time.perf_counter()
                values, full_rank, proved, gaps = found.of(scheme, capacity)
                calls.append((time.perf_counter() - began, found.place(scheme, capacity)))
                rows = (snrs, k, column)
                histograms.append(Histograms.of(values.reshape(len(values), -1), row_numbers[rows]))
                # A pairwise sum along a contiguous row, whose rounding depends on the row alone.
                means[:, column] = np.add.reduce(values, axis=2) / values.shape[2]
                tally.failures[rows] = [draws - np.count_nonzero(row) for row in full_rank]
                tally.firsts[rows] = means[:, column, :FIRST_DRAWS]
                if not proved.all():
                    tally.firsts[rows][~proved[:, :FIRST_DRAWS]] = np.nan
                    tally.unproved[rows] = np.count_nonzero(~proved, axis=1)
                    gaps = np.maximum(gaps, 0) * ~proved  # whatever the rounding
                    tally.gaps[rows] = sums_and_products(gaps[:, np.newaxis])[0][:, 0]
            tally.sums[snrs, k], tally.products[snrs, k] = sums_and_products(means)
    slowest = max(calls, key=lambda call: call[0])[1]
    return replace(tally, histograms=Histograms.sum(histograms)), slowest
