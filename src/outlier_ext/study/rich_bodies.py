"""Whether the high grades form bodies, more continuous than their normal scores let on."""

from __future__ import annotations

import gstools as gs
import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.errors import InputError, collected_notes
from outlier_ext.covariance.models import with_unit_sill
from outlier_ext.kriging.local import Kriging
from outlier_ext.protocol.context import Context
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.variography.automatic import fit_scores
from outlier_ext.variography.experimental import variogram

# The share of the variance that cross-validation must explain before a second fit is tried, and
# with that fit; and how much less error it must have.
_WORTH_TRYING, _EXPLAINED, _GAIN = 0.5, 0.6, 0.03
_MOST_SAMPLES = 20_000


def fitted_to_grades(context: Context) -> Kriging | None:
    """The kriging with a model of the grades themselves, where that predicts them clearly better.

    A model taken from normal scores makes the extremes the least continuous grades. In a rich shoot
    or lens they are the most continuous, and no outliers at all.
    """
    krige, usual = context.krige.local(), _unexplained(context)
    if not usual < 1 - _WORTH_TRYING:
        return None
    try:
        with collected_notes():
            model = _mean_of_two_fits(krige.samples, not krige.structures[0].is_isotropic)
    except InputError:  # Too few pairs for a variogram.
        return None
    direct = Kriging(krige.samples, model, krige.search, nonnegative=krige.nonnegative)
    most = min(1 - _EXPLAINED, (1 - _GAIN) ** 2 * usual)
    return direct if _unexplained(Context(direct)) < most else None


def _mean_of_two_fits(samples: Samples, anisotropy: bool) -> list[gs.CovModel]:
    """The likelihood's fit and Matheron's. On skewed grades, their mean is steadier than either."""
    grades = as_distribution(samples)
    likely = fit_scores(samples, (samples.values - grades.mean) / grades.variance**0.5, anisotropy)
    some = samples.select(checks.generator(0).permutation(len(samples))[:_MOST_SAMPLES])
    stretched = likely[0].isometrize(some.coords.T).T
    bins = np.linspace(0, np.ptp(stretched, axis=0).max() / 3, 16)
    classical = variogram(Samples(stretched, some.values), bins).fit()
    classical.anis, classical.angles = likely[0].anis, likely[0].angles
    model, half = likely + with_unit_sill([classical]), grades.variance / 2
    for part in model:
        part.var, part.nugget = half * part.var, half * part.nugget
    return model


def _unexplained(context: Context) -> float:
    """The mean squared cross-validation error over the variance; NaN if few can be estimated."""
    trials = context.trials(0)
    if trials.weights.estimated.mean() < 0.5:
        return np.nan
    errors = trials.weights.apply(context.samples.values) - trials.values
    return float(np.nansum(trials.importance * errors**2)) / context.distribution.variance
