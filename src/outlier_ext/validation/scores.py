"""How near estimates are to a reference, and what they promise above a cutoff."""

from __future__ import annotations

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.core.distribution import relative_change


def accuracy(estimate: Floats, reference: Floats, weights: Floats) -> dict[str, float]:
    """Weighted errors, correlation, and the slope of the reference's regression on the estimate."""
    error = estimate - reference
    centred = np.array([estimate - weights @ estimate, reference - weights @ reference])
    (spread, together), (_, other) = (centred * weights) @ centred.T
    varied = np.ptp(estimate) > 1e-12 * np.abs(estimate).max() and spread * other > 0
    return {
        "rmse": float(np.sqrt(weights @ error**2)),
        "mae": float(weights @ np.abs(error)),
        "bias": relative_change(weights @ estimate, weights @ reference),
        "correlation": together / np.sqrt(spread * other) if varied else np.nan,
        "slope": together / spread if varied else np.nan,
    }


def misclassified(
    estimate: Floats, reference: Floats, weights: Floats, cutoffs: Floats
) -> pd.DataFrame:
    """The shares of the ore called waste, of the waste called ore, and of everything miscalled."""
    rows = []
    for cutoff in cutoffs:
        ore, called = reference >= cutoff, estimate >= cutoff
        lost, diluting = weights @ (ore & ~called), weights @ (~ore & called)
        shares = lost / (weights @ ore or np.nan), diluting / (weights @ ~ore or np.nan)
        rows.append((*shares, lost + diluting))
    return pd.DataFrame(rows, pd.Index(cutoffs, name="cutoff"), ["ore", "waste", "total"])


def grade_tonnage(values: Floats, cutoffs: Floats) -> pd.DataFrame:
    """At each cutoff: the share of the targets at or above it, their grade, and the product."""
    ordered = np.sort(values[~np.isnan(values)])
    above = len(ordered) - np.searchsorted(ordered, cutoffs)
    metal = np.r_[0, np.cumsum(ordered[::-1])][above]
    total = len(ordered) or np.nan
    columns = {
        "tonnage": above / total,
        "grade": metal / np.where(above > 0, above, np.nan),
        "metal": metal / total,
    }
    return pd.DataFrame(columns, pd.Index(cutoffs, name="cutoff"))
