"""What a domain's high values are like: how heavy, and which to assay again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.covariance.models import Model
from outlier_ext.protocol.context import Context
from outlier_ext.samples.distribution import Distribution
from outlier_ext.treatments.bayesian_update import left_out_scores
from outlier_ext.treatments.stack.gross_errors import GrossErrors

HIGH = 0.975

# A re-assay is worth it past this residual, this share of the metal, or so many deviations.
_SURPRISE, _MUCH_METAL, _FAR_OUT = 2.5, 0.03, 10


@dataclass(frozen=True, eq=False)
class Tail:
    """Figures that rest on ranks and on neighbours, and so are steadier than an error in grade.

    Attributes
    ----------
    skewness, peak : float
        Of the grades; `peak` is the highest one's distance from the mean, in deviations.
    reassay : pandas.DataFrame
        The samples to assay again, most metal first.
    suspects : numpy.ndarray
        Their positions.
    expected : numpy.ndarray
        The median grade that each sample's neighbours suggest.
    """

    skewness: float
    peak: float
    reassay: pd.DataFrame
    suspects: Ints
    expected: Floats

    @classmethod
    def of(cls, context: Context, gross: GrossErrors, model: Model | None = None) -> Tail:
        """Hold each sample's normal score against its neighbours'. `model` is the scores'."""
        residuals, surface = context.residuals(model, "Listing the samples to assay again")
        grades, scores = context.distribution, residuals.normal_scores.scores
        standard = (grades.values - grades.mean) / grades.variance**0.5
        estimate, variance = left_out_scores(residuals, model, "sample")
        estimate = np.nan_to_num(estimate)
        variance = np.nan_to_num(variance, nan=1).clip(1e-3, 0.999)
        excess = grades.weights * np.maximum(grades.values - float(grades.quantile(HIGH)), 0)
        expected = residuals.normal_scores.back(estimate) + surface.at_samples
        # Errors that come together are each other's neighbours.
        expected = np.where(gross.found, gross.grades, expected.clip(grades.values.min()))
        residual = (scores - estimate) / np.sqrt(variance)
        reassay, suspects = _to_reassay(grades, expected, residual, excess, gross)
        return cls(
            skewness=float(grades.weights @ standard**3),
            peak=float(standard.max()),
            reassay=reassay,
            suspects=suspects,
            expected=expected,
        )

    def lowered(self, grades: Floats, wrong: Bools | None = None) -> Floats:
        """The grades with some, by default the suspects, lowered to what is expected."""
        if wrong is None:
            wrong = np.isin(np.arange(len(grades)), self.suspects)
        return np.where(wrong, np.minimum(self.expected, grades), grades)


def _to_reassay(
    grades: Distribution, expected: Floats, residual: Floats, excess: Floats, gross: GrossErrors
) -> tuple[pd.DataFrame, Ints]:
    metal = excess / (grades.weights @ np.abs(grades.values))
    surprising = (excess > 0) & (residual > _SURPRISE)
    far_out = (grades.values - grades.mean) / grades.variance**0.5 > _FAR_OUT
    heavy = (metal >= _MUCH_METAL) | far_out
    order = np.argsort(-metal, kind="stable")
    suspects = order[(surprising | heavy | gross.found)[order]]
    reasons = np.full(len(metal), "", object)
    reasons[surprising] = "far above its neighbours"
    reasons[heavy] = "holds much metal"
    reasons[surprising & heavy] = "far above its neighbours, and holds much metal"
    reasons[gross.found] = gross.reasons[gross.found]
    columns = {"value": grades.values, "expected": expected, "residual": residual, "metal": metal}
    return pd.DataFrame(columns | {"reason": reasons}, grades.index).iloc[suspects], suspects
