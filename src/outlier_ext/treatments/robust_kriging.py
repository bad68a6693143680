"""Robust kriging (Hawkins and Cressie's editing, as Silva's Eq. 1 gives it)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Floats
from outlier_ext.hosts.mean_surface import MeanSurface
from outlier_ext.hosts.normalizer import of_normalized_values
from outlier_ext.kriging.leaving_out import SillCheck, left_out_in_chunks, warn_of_untested
from outlier_ext.kriging.weights import entry_rows, row_sums
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.deviations import BeyondDeviations, calibrated_c, on_tails
from outlier_ext.protocol.treatment import ValueTreatment


@dataclass(frozen=True)
class RobustKriging(BeyondDeviations, ValueTreatment):
    """Clip each value to within c kriging deviations of the weighted median of its neighbours.

    The deviations come from the kriging's model, which must therefore be in data units. Under a
    host's drift or trend, the median is that of the residuals, with the drift put back. Under a
    normalizer it is the normalized values that are clipped, and the deviations are theirs.

    Parameters
    ----------
    c : float or "auto"
        ``"auto"`` takes the least c from 1.5 up that moves the weighted mean by at most
        `max_change`.
    tail : {"both", "upper", "lower"}
        Which values to edit: those above their neighbours, those below, or both.
    leave_out : {"sample", "hole"}
        What a sample may not count among its neighbours.
    max_change : float
    """

    _: KW_ONLY
    tail: str = "both"

    def new_values(self, context: Context) -> dict[str, Any]:
        """The clipped grades, with the ``median``, the ``deviation`` and ``c``."""
        krige, transform = of_normalized_values(context.krige)
        original, values = context.samples.values, krige.samples.values
        trend = MeanSurface(krige).at_samples
        found, sill = [], SillCheck(values)
        for part in left_out_in_chunks(krige.ordinary(), self.leave_out):
            found.append((_medians(part.matrix, values - trend), part.variance))
            sill.add(part)
        median, variance = np.hstack(found)
        median += trend
        warn_of_untested(context.samples, median)
        sill.warn("RobustKriging")
        deviation = np.sqrt(variance)

        def edit(c: float) -> Floats:
            # fmin and fmax leave a sample with no neighbours as it is.
            clipped = np.fmax(np.fmin(values, median + c * deviation), median - c * deviation)
            edited = np.where(clipped == values, original, transform.back(clipped))
            return on_tails(self.tail, original, edited)

        c = calibrated_c(self, context, edit)
        return {"edited": edit(c), "median": transform.back(median), "deviation": deviation, "c": c}


def _medians(matrix: sparse.csr_matrix, values: Floats) -> Floats:
    """In each row, the least value with half of the positive weight at or below it."""
    levels, ranks = np.unique(values, return_inverse=True)
    arrays = np.maximum(matrix.data, 0), ranks[matrix.indices], matrix.indptr.copy()
    ranked = sparse.csr_matrix(arrays, shape=(matrix.shape[0], len(levels)))
    ranked.sort_indices()
    totals, rows = row_sums(ranked), entry_rows(ranked)
    below = np.cumsum(ranked.data) - (np.cumsum(totals) - totals)[rows]
    short = np.bincount(rows, below < totals[rows] * (0.5 - 1e-8), len(totals)).astype(int)
    medians, filled = np.full(len(totals), np.nan), totals > 0
    medians[filled] = levels[ranked.indices[(ranked.indptr[:-1] + short)[filled]]]
    return medians
