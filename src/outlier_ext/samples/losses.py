"""What a wrong estimate costs."""

from __future__ import annotations

import numpy as np
from scipy.special import xlogy

from outlier_ext.core.checks import Floats

# The deviance of an estimate of 0 is infinite, so each counts as at least this share of the mean.
FLOOR = 0.01


def deviance(values: Floats, estimates: Floats, mean: float) -> Floats:
    """Poisson deviance, 2 (z ln(z / e) - z + e), of values that are 0 or more."""
    floored = np.maximum(estimates, FLOOR * mean)
    return 2 * (xlogy(values, values) - values * np.log(floored) - values + floored)


def has_deviance(values: Floats, weights: Floats) -> bool:
    """Whether values are grades: none negative, and a weighted mean above 0."""
    return bool(len(values) and values.min() >= 0 and weights @ values > 0)
