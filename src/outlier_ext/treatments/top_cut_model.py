"""The top-cut model, after Rivoirard."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.treatments.base import Estimator, Treatment
from outlier_ext.treatments.context import Chunk, Context
from outlier_ext.treatments.thresholds import AboveThreshold, level_of


@dataclass(frozen=True)
class TopCutModel(AboveThreshold, Treatment):
    """Krige the capped grades, and put the metal cut back where high values are likely.

    The estimate is min(Z, t)* + (E[Z | Z > t] - t) I*, where I is the indicator of Z > t. Both
    are ordinary krigings with the same search, and with a host's drift, trend and errors.

    Parameters
    ----------
    threshold, quantile : float, optional
        t, as a grade or a weighted quantile. By default the 99th percentile.
    capped_model, indicator_model : gstools.CovModel or list of them, optional
        By default they follow from a model fitted to the normal scores.
    """

    _: KW_ONLY
    capped_model: Model | None = None
    indicator_model: Model | None = None

    def prepare(self, context: Context) -> Estimator:
        """Split the grades into their capped part and their indicator."""
        grades, level = context.distribution, level_of(context, self.threshold, self.quantile)
        capped, indicator = np.minimum(grades.values, level), (grades.values > level).astype(float)
        if np.ptp(indicator) == 0:
            return lambda chunk: chunk.untreated
        excess = grades.weights @ (grades.values - capped) / (grades.weights @ indicator or 1.0)
        parts = {
            "capped": (capped, self.capped_model),
            "indicator": (excess * indicator, self.indicator_model),
        }
        terms = [
            (context.kriging_of(part, model, key=(name, self.threshold, self.quantile)), part)
            if np.ptp(part[grades.weights > 0])
            else (context.krige.ordinary(), part)
            for name, (part, model) in parts.items()
        ]

        def estimate(chunk: Chunk) -> Floats:
            return np.sum(
                [krige.weights(chunk.targets).apply(part) for krige, part in terms], axis=0
            )

        return estimate
