"""High-yield restriction: an outlier counts in full only near the target."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import gstools as gs
import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.kriging.search import Search, unit_ball
from outlier_ext.kriging.source import refuse_features
from outlier_ext.treatments.base import Estimator, Treatment
from outlier_ext.treatments.context import Chunk, Context
from outlier_ext.treatments.thresholds import AboveThreshold, level_of


@dataclass(frozen=True)
class HighYield(AboveThreshold, Treatment):
    """Beyond an ellipsoid around the target's centre, clamp or drop the values over a threshold.

    Parameters
    ----------
    threshold, quantile : float, optional
        A grade, or a weighted quantile. By default the 99th percentile.
    radius : float or sequence of float, optional
        A sphere's radius, or one for each axis. By default half the coarse sample spacing.
    mode : {"clamp", "drop"}
        Lower them to the threshold, or leave them out of the search.
    angles : float or sequence of float, optional
        As in `Search`: by default those of the model's first structure.
    """

    _: KW_ONLY
    radius: Any = None
    mode: str = "clamp"
    angles: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of(self.mode, "mode", ("clamp", "drop"))
        checked = Search(self.radius, angles=self.angles)
        object.__setattr__(self, "radius", checked.radius)
        object.__setattr__(self, "angles", checked.angles)

    def _to_unit_ball(self, context: Context) -> Floats:
        refuse_features(context.krige, "HighYield", "metric")
        model = gs.Exponential(dim=context.samples.dim)
        if isinstance(self.radius, tuple) and self.angles is None:
            model = context.krige.local("HighYield without angles=").structures[0]
        return unit_ball(self._reach(context), model)

    def _reach(self, context: Context) -> Search:
        return Search(self.radius or context.spacing / 2, angles=self.angles)

    def prepare(self, context: Context) -> Estimator:
        """Find the outliers and the ellipsoid."""
        values, coords, level = (
            context.samples.values,
            context.samples.coords,
            level_of(context, self.threshold, self.quantile),
        )
        high = np.flatnonzero(values > level)
        if not len(high):
            return lambda chunk: chunk.untreated
        turn = self._to_unit_ball(context)

        def clamp(chunk: Chunk) -> Floats:
            entries = chunk.weights.matrix[:, high].tocoo()
            sample = high[entries.col]
            lags = (coords[sample] - chunk.centers[entries.row]) @ turn.T
            cut = entries.data * (values[sample] - level) * (np.sum(lags**2, axis=1) > 1)
            return chunk.untreated - np.bincount(entries.row, cut, len(chunk.untreated))

        if self.mode == "clamp":
            return clamp
        krige = context.krige
        confined = context.sampled_values(coords) > level, self._reach(context)

        def drop(chunk: Chunk) -> tuple[Floats, Floats]:
            weights = krige.restricted_weights(chunk.targets, confined=confined)
            return weights.apply(values), weights.variance

        return drop
