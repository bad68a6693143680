"""What a cap does to a histogram, and where the upper tail parts from the rest."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.samples.distribution import Distribution, as_distribution, relative_change
from outlier_ext.samples.samples import Samples

_TAIL = 0.9

# A break must be sharper than this share of so many lognormal tails. The fitted law's own error
# adds a few false breaks.
_CONFIDENCE, _DRAWS = 0.99, 300

# Beyond so many samples, the sag of a lognormal tail hardly changes.
_MOST_DRAWN = 3_000


def cutting_table(
    data: Samples | Distribution | ArrayLike, caps: ArrayLike | None = None
) -> pd.DataFrame:
    """Tabulate the mean, the CV, the samples cut and the metal removed against the cap.

    Parameters
    ----------
    data : Samples, Distribution or array_like
    caps : array_like, optional
        By default, 60 caps from the 80th percentile to the greatest value.

    Returns
    -------
    pandas.DataFrame
        ``cap``, ``cut`` (the number of samples above it), ``mean`` and ``cv`` after capping, and
        ``metal_removed`` as a share.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> ox.cutting_table([1, 2, 3, 14], caps=[4])[["cut", "mean", "metal_removed"]]
       cut  mean  metal_removed
    0    1   2.5            0.5
    """
    grades = as_distribution(data)
    if caps is None:
        low, high = float(grades.quantile(0.8)), grades.values.max()
        caps = (np.geomspace if low > 0 else np.linspace)(low, high, 60)
    rows, mean = [], grades.mean
    for cap in checks.as_finite(np.atleast_1d(caps), "caps"):
        capped = grades.with_values(np.minimum(grades.values, cap))
        removed = 0 - relative_change(capped.mean, mean)
        rows.append((cap, int(np.sum(grades.values > cap)), capped.mean, capped.cv, removed))
    return pd.DataFrame(rows, columns=["cap", "cut", "mean", "cv", "metal_removed"])


def cumulative_cv(data: Samples | Distribution | ArrayLike) -> pd.DataFrame:
    """Add the samples one by one from the lowest, and follow the mean and the CV.

    Parameters
    ----------
    data : Samples, Distribution or array_like

    Returns
    -------
    pandas.DataFrame
        One row for each sample, rising: ``value``; the ``probability``, ``mean`` and ``cv`` of all
        up to it; and ``metal_above_mean``, its excess over the mean as a share of all the metal.
    """
    grades = as_distribution(data)
    order = np.lexsort((grades.weights, grades.values))
    values, weights = grades.values[order], grades.weights[order]
    mass, above_least = np.cumsum(weights), values - values[0]
    with np.errstate(all="ignore"):
        rise = np.cumsum(weights * above_least) / mass
        deviation = np.sqrt(np.maximum(np.cumsum(weights * above_least**2) / mass - rise**2, 0))
        mean = values[0] + rise
        columns = {
            "value": values,
            "probability": mass,
            "mean": mean,
            "cv": np.where(mean > 0, deviation / mean, np.nan),
            "metal_above_mean": weights * np.maximum(values - grades.mean, 0) / grades.mean,
        }
    return pd.DataFrame(columns, grades.index[order])


def cv_bend(grades: Distribution) -> tuple[float, float]:
    """In the top decile, the value where the cumulative CV is most below its chord, and how far."""
    curve = cumulative_cv(grades).dropna(subset="cv")
    curve = curve[curve["probability"] >= _TAIL - 1e-9]
    if len(curve) < 3:
        return np.nan, 0.0
    sag = _sag(curve["probability"].to_numpy(), curve["cv"].to_numpy())
    value = float(curve["value"].iloc[np.argmax(sag)]) if sag.max() > 0 else np.nan
    return value, float(sag.max())


def cv_break(grades: Distribution) -> float:
    """The value of `cv_bend`, if a fitted lognormal's tail seldom bends as sharply; else NaN."""
    value, sag = cv_bend(grades)
    return value if sag > 0 and sag > _lognormal_sag(grades) else np.nan


def _sag(probability: Floats, cv: Floats) -> Floats:
    """How far each curve, along the last axis, lies below its chord."""
    along = (probability - probability[0]) / (np.ptp(probability) or 1.0)
    return cv[..., :1] + along * (cv[..., -1:] - cv[..., :1]) - cv


def _lognormal_sag(grades: Distribution) -> float:
    """The sag that is seldom passed when the top decile is drawn from a lognormal law.

    The law is fitted to the quantiles from the median to the top decile, which no outlier moves.
    """
    probabilities = np.linspace(0.5, _TAIL, 9)
    quantiles = grades.quantile(probabilities)
    if len(np.unique(quantiles[quantiles > 0])) < 2:
        return 0.0
    unit, fitted = quantiles[-1], quantiles > 0
    slope, level = np.polyfit(ndtri(probabilities[fitted]), np.log(quantiles[fitted] / unit), 1)
    size = min(1 / np.sum(grades.weights**2), _MOST_DRAWN)
    count = max(round((1 - _TAIL) * size), 2)
    ranks = np.sort(checks.generator(0).uniform(_TAIL, 1, (_DRAWS, count)))
    tail = np.c_[np.zeros(_DRAWS), np.exp(level + slope * ndtri(ranks))]
    mass, body = np.linspace(_TAIL, 1, count + 1), np.minimum(grades.values / unit, 1)
    first, second = (
        (grades.weights @ body**k + (1 - _TAIL) * (np.cumsum(tail**k, axis=1) / count - 1)) / mass
        for k in (1, 2)
    )
    with np.errstate(all="ignore"):
        cv = np.sqrt(np.maximum(second / first**2 - 1, 0))
    return float(np.quantile(_sag(mass, cv).max(axis=1), _CONFIDENCE))


def tail_break(grades: Distribution, gap: float) -> float:
    """In the top decile, the first value whose next is greater by more than a share `gap`."""
    tail = np.unique(grades.values[grades.values >= grades.quantile(_TAIL)])
    broken = (tail[:-1] > 0) & (tail[1:] > tail[:-1] * (1 + gap) * (1 + 1e-9))
    return float(tail[np.argmax(broken)]) if broken.any() else np.nan


def cap_removing(grades: Distribution, metal: float) -> float:
    """The cap that lowers the mean by `metal`; the greatest value if that is not above 0."""
    order = np.argsort(-grades.values)
    values, mass = grades.values[order], np.cumsum(grades.weights[order])
    removed: Floats = np.r_[0, np.cumsum(mass[:-1] * -np.diff(values))]
    return float(np.interp(metal, removed, values)) if metal > 0 else float(values[0])
