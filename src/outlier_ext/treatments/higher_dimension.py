"""Moving outliers away along an extra axis (Babakhani, section 4.2)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from outlier_ext.core.checks import Floats, rows_named
from outlier_ext.core.errors import warn
from outlier_ext.core.grid import take
from outlier_ext.covariance.models import practical_range
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.solver import Variation
from outlier_ext.treatments.base import Estimator
from outlier_ext.treatments.calibration import CalibratedBySimulation, per_sample
from outlier_ext.treatments.context import Chunk, Context

_HALVINGS = 20


@dataclass(frozen=True)
class HigherDimension(CalibratedBySimulation):
    """Keep each outlier's value, and move it away until its volume's mean is the simulated one.

    `edit` leaves the grades as they are, and gives each outlier's ``distance``. Where no distance
    is enough, the outlier is moved out of range and a warning says so.

    Parameters
    ----------
    threshold, quantile, target_quantile, min_weight, realizations, model, seed
        As in `SimulationCap`.
    """

    def new_values(self, context: Context) -> dict[str, Any]:
        """The grades as they are, with each outlier's distance and its volume's figures."""
        krige, values = context.krige._local("HigherDimension"), context.samples.values
        volumes, goals = self._volumes(context)
        kriged, inside = volumes.table["kriged"].to_numpy(), np.flatnonzero(volumes.labels >= 0)

        def means(distances: Floats) -> Floats:
            lifts, grades = np.zeros(len(values)), np.zeros(len(volumes.labels))
            lifts[volumes.rows] = distances
            for part in krige._chunks(len(inside)):
                weights = krige._weights(take(context.targets, inside[part]), _lifted(krige, lifts))
                grades[inside[part]] = weights.apply(values)
            return volumes.means(grades)

        # All the outliers are bisected at once, so that each step costs one kriging of the volumes.
        farthest = 3 * max(map(practical_range, krige._structures))
        low, high = np.zeros(len(goals)), np.where(kriged > goals, farthest, 0.0)
        for _ in range(_HALVINGS if high.any() else 0):
            middle = (low + high) / 2
            too_high = means(middle) > goals
            low, high = np.where(too_high, middle, low), np.where(too_high, high, middle)
        treated = means(high)
        missed = (high > 0) & (treated - goals > 0.01 * (kriged - goals))
        if missed.any():
            warn(
                f"No distance brings a volume down to its simulated mean for {missed.sum():,} of "
                "the outliers, which HigherDimension moves out of range: "
                f"{rows_named(volumes.table.index[missed])}."
            )
        return per_sample(context, volumes, distance=high, simulated=goals, treated=treated)

    def prepare(self, context: Context) -> Estimator:
        """Krige again with the outliers moved."""
        krige, values = context.krige._local("HigherDimension"), context.samples.values
        distances = np.nan_to_num(self._columns(context)["distance"])
        if not distances.any():
            return lambda chunk: chunk.untreated
        variation = _lifted(krige, distances)

        def estimate(chunk: Chunk) -> tuple[Floats, Floats]:
            weights = krige._weights(chunk.targets, variation)
            return weights.apply(values), weights.variance

        return estimate


def _lifted(krige: Kriging, distances: Floats) -> Variation:
    """Samples at one place move together."""
    lifts = np.zeros(len(krige._sites))
    np.maximum.at(lifts, krige._sites.of_sample, distances)
    return Variation(lifts=lifts)
