"""The indicator method, after Parker."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.detection.cutting import cv_bend
from outlier_ext.hosts.normalizer import without_normalizer
from outlier_ext.kriging.source import refuse_features
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.thresholds import AboveThreshold, level_of
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.samples.distribution import Distribution


@dataclass(frozen=True)
class ParkerIndicator(AboveThreshold, Treatment):
    """Krige the low grades alone, and add the high ones as a lognormal population.

    The estimate is (1 - I*) Z* + I* m. I* is the kriged indicator of Z > t, clipped to [0, 1], and
    Z* is ordinary kriging of the other samples. m is exp(a + b / 2), where a and b are the weighted
    mean and variance of the logarithms of the grades above t.

    Parameters
    ----------
    threshold, quantile : float, optional
        t, as a grade or a weighted quantile. By default, where the cumulative CV bends most.
    indicator_model : gstools.CovModel or list of them, optional
        By default it follows from a model fitted to the normal scores.
    """

    _: KW_ONLY
    indicator_model: Model | None = None

    def prepare(self, context: Context) -> Estimator:
        """Split the samples into the two populations."""
        grades, given = context.distribution, (self.threshold, self.quantile)
        level = cv_bend(grades)[0] if given == (None, None) else np.nan
        high = grades.values > (level_of(context, *given) if np.isnan(level) else level)
        if np.ptp(high[grades.weights > 0].astype(int)) == 0:
            return lambda chunk: chunk.untreated
        refuse_features(context.krige, "ParkerIndicator", "drift", "trend", "metric")
        checks.refuse_rows(
            high & (grades.values <= 0),
            "A grade above the threshold has no logarithm",
            "Raise the threshold to 0 or more.",
            grades.index,
        )
        logs = Distribution(np.log(grades.values[high]), grades.weights[high])
        rich, low = np.exp(logs.mean + logs.variance / 2), context.samples.select(~high)
        poor, indicator = (
            without_normalizer(context.krige).ordinary().with_samples(low),
            high.astype(float),
        )
        share = context.kriging_of(indicator, self.indicator_model, key=(ParkerIndicator, *given))

        def estimate(chunk: Chunk) -> Floats:
            # Where too few samples of a kind are in reach, their overall mean stands in.
            grade = np.nan_to_num(poor.weights(chunk.targets).apply(low.values), nan=low.mean)
            chance = share.weights(chunk.targets).apply(indicator).clip(0, 1)
            chance = np.nan_to_num(chance, nan=grades.weights @ indicator)
            return np.where(chunk.weights.estimated, grade + chance * (rich - grade), np.nan)

        return estimate
