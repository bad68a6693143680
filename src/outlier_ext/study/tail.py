"""What a domain's high values are like: how heavy, how isolated, and which to assay again."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from outlier_ext.treatments.context import Context

HIGH = 0.975

# How likely a high value is to be unrelated to its neighbours, before looking at them.
_PRIOR_ISOLATED = 0.1

# A re-assay is worth it past this residual, this share of the metal, or so many deviations.
_SURPRISE, _MUCH_METAL, _FAR_OUT = 2.5, 0.03, 10


class Tail:
    """Figures that rest on ranks and on neighbours, and so are steadier than an error in grade.

    Attributes
    ----------
    skewness, peak : float
        Of the grades; `peak` is the highest one's distance from the mean, in deviations.
    cappable : bool
        Whether a cap at the 97.5th percentile leaves any spread of grades to krige.
    isolated : float
        The share of the metal above the 97.5th percentile that lies in samples whose neighbours
        give no sign of it.
    reassay : pandas.DataFrame
        The samples to assay again, most metal first.
    suspects : numpy.ndarray
        Their positions.
    expected : numpy.ndarray
        The median grade that each sample's neighbours suggest.
    """

    def __init__(self, context: Context) -> None:
        grades, scores = context.distribution, context.normal_scores.scores
        standard = (grades.values - grades.mean) / grades.variance**0.5
        self.skewness, self.peak = float(grades.weights @ standard**3), float(standard.max())
        estimate, variance = context._score_kriging(None)._cross_validated(scores, "sample")
        estimate, variance = (
            np.nan_to_num(estimate),
            np.nan_to_num(variance, nan=1).clip(1e-3, 0.999),
        )

        # With r = 1 - s^2, a Gaussian field has y* ~ N(r y, r (1 - r)); a stray has y* ~ N(0, r).
        r = 1 - variance
        log_odds = (
            np.log(variance) + (estimate - r * scores) ** 2 / (r * variance) - estimate**2 / r
        ) / 2
        stray = expit(log_odds + np.log(_PRIOR_ISOLATED / (1 - _PRIOR_ISOLATED)))
        level = float(grades.quantile(HIGH))
        self.cappable = bool(grades.quantile(2 * HIGH - 1) > grades.values.min())
        excess = grades.weights * np.maximum(grades.values - level, 0)
        self.isolated = float(excess @ stray / excess.sum()) if excess.any() else 0.0

        residual = (scores - estimate) / np.sqrt(variance)
        metal = excess / (grades.weights @ np.abs(grades.values))
        surprising, heavy = (
            (excess > 0) & (residual > _SURPRISE),
            (metal >= _MUCH_METAL) | (standard > _FAR_OUT),
        )
        order = np.argsort(-metal, kind="stable")
        self.suspects = order[(surprising | heavy)[order]]
        self.expected = context.normal_scores.back(estimate)
        reasons = np.array(
            [
                "",
                "far above its neighbours",
                "holds much metal",
                "far above its neighbours, and holds much metal",
            ]
        )
        columns = {
            "value": grades.values,
            "expected": self.expected,
            "residual": residual,
            "metal": metal,
            "reason": reasons[surprising + 2 * heavy],
        }
        self.reassay = pd.DataFrame(columns, grades.index).iloc[self.suspects]
