"""How far the high grades reach, by the model of the normal scores."""

from __future__ import annotations

from typing import Any

import gstools as gs
import numpy as np

from outlier_ext.core.errors import InputError
from outlier_ext.covariance.models import covariance, main_axes, practical_range
from outlier_ext.kriging.search import Search
from outlier_ext.treatments.context import Context
from outlier_ext.variography.transforms import hermite_shares, variogram_of_scores

# The correlation that is left at a practical range.
_FADED = 0.05


def high_grade_range(context: Context, level: float, angles: Any) -> Search:
    """The ellipsoid within which the indicator of grades above `level` is correlated.

    No radius is under half the coarse spacing, so that an outlier keeps the ground that is nearest
    to it. That is also the radius where the samples are too few for a model.
    """
    least, grades = context.spacing / 2, context.distribution
    try:
        model = context.score_model()
    except InputError:
        return Search(least)
    longest = max(model, key=practical_range)
    frame = longest if angles is None else gs.Exponential(dim=longest.dim, angles=angles)
    shares = hermite_shares(grades.with_values((grades.values > level).astype(float)))
    correlations = np.linspace(0, 1, 201)
    faded = np.interp(_FADED, 1 - variogram_of_scores(correlations, shares), correlations)
    lags = np.linspace(1.5, 0, 300) * practical_range(longest) * longest.anis.max(initial=1)
    radii = [
        max(least, float(np.interp(faded, covariance(model, lags[:, None] * axis), lags)))
        for axis in main_axes(frame)
    ]
    if np.ptp(radii) <= 1e-9 * least:
        return Search(radii[0])
    return Search(tuple(radii), angles=frame.angles)
