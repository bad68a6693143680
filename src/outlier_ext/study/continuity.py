"""Whether the high grades form bodies, more continuous than their normal scores let on."""

from __future__ import annotations

import warnings

import numpy as np

from outlier_ext.core.distribution import as_distribution
from outlier_ext.core.errors import DataWarning
from outlier_ext.hosts.kriging import cross_validate
from outlier_ext.kriging.local import Kriging
from outlier_ext.variography.automatic import fit_scores

# The share of the variance that cross-validation must explain before a second fit is tried, and
# with that fit; and how much less error it must have.
_WORTH_TRYING, _EXPLAINED, _GAIN = 0.5, 0.6, 0.03


def fitted_to_grades(krige: Kriging) -> Kriging | None:
    """The kriging with a model of the grades themselves, where that predicts them clearly better.

    A model taken from normal scores makes the extremes the least continuous grades. In a rich shoot
    or lens they are the most continuous, and no outliers at all.
    """
    samples, grades = krige.samples, as_distribution(krige.samples)
    usual = _unexplained(krige)
    if not usual < 1 - _WORTH_TRYING:
        return None
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        model = fit_scores(samples, (samples.values - grades.mean) / grades.variance**0.5)
    for part in model:
        part.var, part.nugget = part.var * grades.variance, part.nugget * grades.variance
    direct = Kriging(samples, model, krige.search, nonnegative=krige.nonnegative)
    return direct if _unexplained(direct) < min(1 - _EXPLAINED, (1 - _GAIN) ** 2 * usual) else None


def _unexplained(krige: Kriging) -> float:
    """The mean squared cross-validation error over the variance; NaN if few can be estimated."""
    samples, grades = krige.samples, as_distribution(krige.samples)
    drilled = samples.holes is not None and krige._groups("hole").any()
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        errors = cross_validate(krige, "hole" if drilled else "sample")["error"].to_numpy()
    share = grades.weights @ ~np.isnan(errors)
    return (
        np.nansum(grades.weights * errors**2) / share / grades.variance if share > 0.5 else np.nan
    )
