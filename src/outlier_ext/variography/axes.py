"""Experimental variograms along a model's axes."""

from __future__ import annotations

import gstools as gs
import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.samples import Samples
from outlier_ext.covariance.models import main_axes, practical_range
from outlier_ext.variography.experimental import ExperimentalVariogram, variogram

_MOST_SITES = 30_000


def score_variograms(
    samples: Samples, model: list[gs.CovModel]
) -> dict[str, ExperimentalVariogram]:
    """The normal-score variograms by which to judge a model: one along each of its axes."""
    longest = max(model, key=practical_range)
    reach = min(1.5 * practical_range(longest), np.linalg.norm(np.ptp(samples.coords, axis=0)) / 2)
    reach = max(reach, np.linalg.norm(np.ptp(samples.coords, axis=0)) / 6 * (len(samples) < 2_000))
    samples = samples.select(checks.generator(0).permutation(len(samples))[:_MOST_SITES])
    if longest.is_isotropic:
        return {"All directions": variogram(samples, np.linspace(0, reach, 16), "normal_score")}
    names = (
        ["Major axis", "Semi-major axis", "Minor axis"]
        if samples.dim == 3
        else ["Major axis", "Minor axis"]
    )
    ratios = np.r_[1, longest.anis].clip(0.3, 1)
    return {
        name: variogram(
            samples, np.linspace(0, reach * ratio, 13), "normal_score", direction=axis, tolerance=15
        )
        for name, axis, ratio in zip(names, main_axes(longest), ratios, strict=True)
    }
