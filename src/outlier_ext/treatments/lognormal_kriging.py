"""Lognormal kriging, after Journel, with Sichel's third parameter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import ndtri

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import warn
from outlier_ext.covariance.models import Model, as_structures, scaled_by, total_sill
from outlier_ext.kriging.source import refuse_features
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.samples.distribution import Distribution, middle_ranks

# A block model whose mean is this far from the samples' fails the usual check of global bias.
_STRAY = 0.1


@dataclass(frozen=True)
class LognormalKriging(Treatment):
    """Krige y = ln(z + b) about its weighted mean, and take exp(y* + s^2 / 2) - b.

    The estimate grows exponentially with the sill. A warning says when the mean that the model
    implies is over 10% from the samples'. A block is the average over its points.

    Parameters
    ----------
    model : gstools.CovModel or list of them, optional
        The model of the logarithms, whose sill counts. By default that of the normal scores,
        with the weighted variance of the logarithms as its sill.
    shift : float or "auto"
        b. ``"auto"`` takes the one that best straightens the log-probability plot.
    """

    model: Model | None = None
    shift: float | str = 0.0

    def __post_init__(self) -> None:
        if self.shift != "auto":
            checks.number(self.shift, 'shift, if not "auto",')

    def prepare(self, context: Context) -> Estimator:
        """Take the logarithms, and check the mean that their model implies."""
        grades = context.distribution
        if grades.variance == 0:
            return lambda chunk: chunk.untreated
        refuse_features(context.krige, "LognormalKriging", "drift", "trend", "errors", "metric")
        shift = straightening_shift(grades) if self.shift == "auto" else float(self.shift)
        checks.refuse_rows(
            grades.values + shift <= 0,
            f"LognormalKriging with a shift of {shift:g} has no logarithm for the grade",
            'Give a greater shift, or shift="auto".',
            grades.index,
        )
        logs = grades.with_values(np.log(grades.values + shift))
        if self.model is None:
            model = scaled_by(context.score_model(), logs.variance)
        else:
            model = as_structures(self.model, context.samples.dim)
        krige, sill = context.krige.with_model(model, logs.mean), total_sill(model)
        implied = np.exp(logs.mean + sill / 2) - shift
        if abs(implied - grades.mean) > _STRAY * abs(grades.mean):
            warn(
                f"LognormalKriging strays to a mean of {implied:.4g} away from the samples, whose "
                f"own is {grades.mean:.4g}. Either the grades are not lognormal, or the sill "
                f"({sill:.3g}) is not the variance of their logarithms ({logs.variance:.3g})."
            )

        def at_points(points: Floats) -> Floats:
            weights = krige.weights(points)
            exponent = weights.apply(logs.values) + weights.variance / 2
            return np.where(weights.estimated, np.exp(exponent) - shift, implied)

        def estimate(chunk: Chunk) -> Floats:
            return np.where(chunk.weights.estimated, chunk.block_mean(at_points), np.nan)

        return estimate


def straightening_shift(grades: Distribution) -> float:
    """The b at which ln(z + b) has the greatest weighted correlation with the normal scores."""
    weights, least, spread = grades.weights, grades.values.min(), grades.variance**0.5
    scores = ndtri(middle_ranks(grades.values, weights).clip(1e-9, 1 - 1e-9))
    scores -= weights @ scores

    def crookedness(log_gap: float) -> float:
        logs = np.log((grades.values - least) / spread + np.exp(log_gap))
        logs -= weights @ logs
        return float(-(weights * scores) @ logs / np.sqrt(weights @ logs**2))

    # The least shifted grade, in deviations: from next to nothing up to a plot with no bend.
    gaps = np.linspace(-14, 5, 39)
    best = gaps[np.argmin([crookedness(gap) for gap in gaps])]
    found = optimize.minimize_scalar(crookedness, bounds=(best - 0.5, best + 0.5))
    return float(spread * np.exp(found.x) - least)
