"""Metal at risk, after Parker."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.detection.cutting import cap_removing
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.samples.samples import Samples


@dataclass(frozen=True)
class MetalAtRisk:
    """What `metal_at_risk` found.

    Attributes
    ----------
    threshold : float
    period : int
        The samples in one production period.
    above, at_risk : float
        The metal above the threshold, and the part of it at risk, as shares of all the metal.
    cap : float
        The cap that removes the metal at risk.
    """

    threshold: float
    period: int
    above: float
    at_risk: float
    cap: float


def metal_at_risk(
    data: Samples | Distribution | ArrayLike,
    threshold: float | None = None,
    period: int | None = None,
    *,
    risk: float = 0.2,
    resamples: int = 2000,
    seed: int = 0,
) -> MetalAtRisk:
    """Find how much high-grade metal a poor production period would fail to deliver.

    Parameters
    ----------
    data : Samples, Distribution or array_like
    threshold : float, optional
        Metal counts as high-grade by its excess over this. By default the 95th percentile.
    period : int, optional
        The number of samples mined in one period. By default a fifth of them.
    risk : float
        The quantile of the periods that counts as poor.
    resamples, seed : int

    Returns
    -------
    MetalAtRisk
    """
    grades = as_distribution(data)
    level = (
        float(grades.quantile(0.95)) if threshold is None else checks.number(threshold, "threshold")
    )
    size = max(len(grades) // 5, 1) if period is None else checks.whole(period, "period")
    limits.require_count(checks.whole(resamples, "resamples"), 10**7, "resamples", "Use fewer.")
    excess = np.maximum(grades.values - level, 0)
    # Only the distinct excesses matter, so a draw is a count of each, whatever the period's size.
    levels, group = np.unique(excess, return_inverse=True)
    shares, rng = np.bincount(group, grades.weights), checks.generator(seed)
    chances = shares / shares.sum()
    draws = [rng.multinomial(size, chances) @ levels / size for _ in range(resamples)]
    expected = float(grades.weights @ excess)
    at_risk = max(expected - float(np.quantile(draws, checks.number(risk, "risk", 0, 1))), 0.0)
    total = grades.mean if grades.mean > 0 else np.nan
    return MetalAtRisk(
        level, size, expected / total, at_risk / total, cap_removing(grades, at_risk)
    )
