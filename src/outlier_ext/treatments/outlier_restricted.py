"""Outlier-restricted kriging, after Arik."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.thresholds import AboveThreshold, level_of
from outlier_ext.protocol.treatment import Treatment


@dataclass(frozen=True)
class OutlierRestricted(AboveThreshold, Treatment):
    """Krige with one more constraint: the outliers' weights sum to their proportion.

    A neighbourhood with only outliers, or with none, is kriged plainly.

    Parameters
    ----------
    threshold, quantile : float, optional
        The samples above this grade or weighted quantile are the outliers. By default the 99th
        percentile.
    proportion : {"global", "local"} or float
        The outliers' weighted share of the samples, their kriged indicator at the target, or a
        share that is known from elsewhere.
    indicator_model : gstools.CovModel or list of them, optional
        For the local proportion. By default it follows from a model fitted to the normal scores.
    """

    _: KW_ONLY
    proportion: str | float = "global"
    indicator_model: Model | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.proportion, str):
            checks.one_of(self.proportion, "proportion", ("global", "local"))
        else:
            checks.number(self.proportion, "proportion", 0, 1)

    def prepare(self, context: Context) -> Estimator:
        """Sort the samples into the two classes."""
        values = context.samples.values
        indicator = (values > level_of(context, self.threshold, self.quantile)).astype(float)
        if np.ptp(indicator) == 0:
            return lambda chunk: chunk.untreated
        krige, share = context.krige, context.distribution.weights @ indicator
        share, local = share if isinstance(self.proportion, str) else self.proportion, None
        if self.proportion == "local":
            key = OutlierRestricted, self.threshold, self.quantile
            local = context.kriging_of(indicator, self.indicator_model, key=key)

        def estimate(chunk: Chunk) -> tuple[Floats, Floats]:
            shares = np.full(len(chunk.targets), share)
            if local is not None:
                shares = np.nan_to_num(local.weights(chunk.targets).apply(indicator), nan=share)
            weights = krige.restricted_weights(chunk.targets, constraint=(indicator, shares))
            return weights.apply(values), weights.variance

        return estimate
