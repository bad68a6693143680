"""Two lines on the log-probability plot (Babakhani, section 2.1)."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError
from outlier_ext.samples.distribution import Distribution, as_distribution, middle_ranks
from outlier_ext.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class ProbabilityFit:
    """What `fit_probability_plot` found.

    Attributes
    ----------
    split : float
        The probability that parts the two populations.
    lower, upper : (float, float)
        Intercept and slope of log grade against normal score. NaN if there are too few values.
    scores : numpy.ndarray
        Each value's normal score.
    edited : numpy.ndarray
        The values, with those above the split brought down to the lower line.
    """

    split: float
    lower: tuple[float, float]
    upper: tuple[float, float]
    scores: Floats = field(repr=False)
    edited: Floats = field(repr=False)


def fit_probability_plot(
    data: Samples | Distribution | ArrayLike, split: float | str = 0.9
) -> ProbabilityFit:
    """Fit one lognormal population below a split, and another above it.

    Zeros take part in the ranks, but not in the lines.

    Parameters
    ----------
    data : Samples, Distribution or array_like
        No value may be negative.
    split : float or "auto"
        A probability. ``"auto"`` takes the one from 0.5 to 0.99 with the least squared error.

    Returns
    -------
    ProbabilityFit
    """
    grades = as_distribution(data)
    values = grades.values
    checks.refuse_rows(
        values < 0,
        "A lognormal fit takes no negative values, and there are some",
        "Use a cap.",
        grades.index,
    )
    ranks = np.clip(middle_ranks(values, grades.weights), 1e-9, 1 - 1e-9)
    scores, logs = ndtri(ranks), np.log(np.where(values > 0, values, 1))
    counted = (values > 0) & (grades.weights > 0)

    def line(side: Bools) -> tuple[float, float, float]:
        y, z, w = scores[side & counted], logs[side & counted], grades.weights[side & counted]
        if len(y) < 2 or np.ptp(y) == 0:
            return np.nan, np.nan, np.inf
        mean_y, mean_z = w @ y / w.sum(), w @ z / w.sum()
        slope = (w * (y - mean_y)) @ (z - mean_z) / (w @ (y - mean_y) ** 2)
        return mean_z - slope * mean_y, slope, w @ (z - mean_z - slope * (y - mean_y)) ** 2

    if split == "auto":
        splits = np.arange(50, 100) / 100
        split = splits[np.argmin([line(ranks <= p)[2] + line(ranks > p)[2] for p in splits])]
    above = ranks > checks.number(split, 'split, if not "auto",', 0, 1, strict=True) + 1e-12
    lower, upper = line(~above), line(above)
    if np.isnan(lower[0]) and above.any():
        raise InputError(
            f"The lower line needs two distinct values above 0 below the split, and there are "
            f"{len(np.unique(values[counted & ~above]))}. Use a cap."
        )
    edited = np.where(above, np.minimum(values, np.exp(lower[0] + lower[1] * scores)), values)
    lines = [(float(intercept), float(slope)) for intercept, slope, _ in (lower, upper)]
    return ProbabilityFit(float(split), lines[0], lines[1], scores, edited)
