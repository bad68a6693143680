"""Moving outliers away along an extra axis (Babakhani, section 4.2)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from outlier_ext.core.checks import Floats, rows_named
from outlier_ext.core.errors import warn
from outlier_ext.core.targets import take
from outlier_ext.covariance.models import practical_range
from outlier_ext.kriging.source import chunks
from outlier_ext.treatments.base import Estimator
from outlier_ext.treatments.calibration import CalibratedBySimulation, per_sample, volumes_and_goals
from outlier_ext.treatments.context import Chunk, Context

_HALVINGS = 20


@dataclass(frozen=True)
class HigherDimension(CalibratedBySimulation):
    """Keep each outlier's value, and move it away until its volume's mean is the simulated one.

    `edit` leaves the grades as they are, and gives each outlier's ``distance``. Where no distance
    is enough, a warning says so, and the outlier stays, goes out of range or leaves the search
    (an infinite distance), whichever brings its volume nearest.

    Parameters
    ----------
    threshold, quantile, target_quantile, min_weight, realizations, model, seed
        As in `SimulationCap`.
    """

    def new_values(self, context: Context) -> dict[str, Any]:
        """The grades as they are, with each outlier's distance and its volume's figures."""
        krige, values = context.krige, context.samples.values
        structures = krige.local("HigherDimension").structures
        volumes, goals = volumes_and_goals(self, context)
        kriged, inside = volumes.table["kriged"].to_numpy(), np.flatnonzero(volumes.labels >= 0)

        def means(distances: Floats) -> Floats:
            lifts, grades = np.zeros(len(values)), np.zeros(len(volumes.labels))
            lifts[volumes.rows] = distances
            for part in chunks(krige, len(inside)):
                weights = krige.restricted_weights(
                    take(context.targets, inside[part]), distances=lifts
                )
                grades[inside[part]] = weights.apply(values)
            return volumes.means(grades)

        farthest = 3 * max(map(practical_range, structures))
        high = np.where(kriged > goals, farthest, 0.0)
        at_farthest = means(high)
        # In ordinary kriging even an uncorrelated sample weighs in the local mean. Under a large
        # nugget it can weigh more than it did, so there the choice includes staying and leaving.
        beyond = (high > 0) & (at_farthest > goals)
        if beyond.any():
            outcomes = [kriged, at_farthest, means(np.where(beyond, np.inf, high))]
            nearest = np.nan_to_num(np.abs(outcomes - goals), nan=np.inf).argmin(axis=0)
            high = np.where(beyond, np.array([0, farthest, np.inf])[nearest], high)
            warn(
                f"No distance brings a volume down to its simulated mean for {beyond.sum():,} of "
                f"the outliers: {rows_named(volumes.table.index[beyond])}. HigherDimension comes "
                f"as near as it can, which leaves {np.isinf(high).sum():,} out of the search."
            )
        # The others are all bisected at once, so that each step costs one kriging of the volumes.
        low = np.where(beyond, high, 0.0)
        for _ in range(_HALVINGS if (low < high).any() else 0):
            middle = (low + high) / 2
            too_high = means(middle) > goals
            low, high = np.where(too_high, middle, low), np.where(too_high, high, middle)
        return per_sample(context, volumes, distance=high, simulated=goals, treated=means(high))

    def prepare(self, context: Context) -> Estimator:
        """Krige again with the outliers moved."""
        krige, values = context.krige, context.samples.values
        distances = np.nan_to_num(context.edits(self)["distance"].to_numpy(), posinf=np.inf)
        if not distances.any():
            return lambda chunk: chunk.untreated

        def estimate(chunk: Chunk) -> tuple[Floats, Floats]:
            weights = krige.restricted_weights(chunk.targets, distances=distances)
            return weights.apply(values), weights.variance

        return estimate
