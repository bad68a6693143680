"""What a cap does to a histogram, and where the upper tail parts from the rest."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.distribution import Distribution, as_distribution, relative_change
from outlier_ext.core.samples import Samples

_TAIL = 0.9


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
    rows = []
    for cap in checks.as_finite(np.atleast_1d(caps), "caps"):
        capped = grades.with_values(np.minimum(grades.values, cap))
        removed = 0 - relative_change(capped.mean, grades.mean)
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


def cv_break(grades: Distribution) -> float:
    """In the top decile, the value at which the cumulative CV lies farthest below its chord."""
    curve = cumulative_cv(grades).query(f"probability >= {_TAIL} - 1e-9").dropna(subset="cv")
    if len(curve) < 3:
        return np.nan
    probability, cv = curve["probability"].to_numpy(), curve["cv"].to_numpy()
    sag = np.interp(probability, probability[[0, -1]], cv[[0, -1]]) - cv
    return float(curve["value"].iloc[np.argmax(sag)]) if sag.max() > 0 else np.nan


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
