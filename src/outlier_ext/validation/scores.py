"""How near estimates are to a reference, and what they promise above a cutoff."""

from __future__ import annotations

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.samples.distribution import relative_change
from outlier_ext.samples.losses import deviance, has_deviance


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
        "deviance": float(weights @ _deviances(estimate, reference, weights)),
    }


def _deviances(estimate: Floats, reference: Floats, weights: Floats) -> Floats:
    if not has_deviance(reference, weights):
        return np.full(len(reference), np.nan)
    return deviance(reference, estimate, float(weights @ reference))


def _values_lost(estimate: Floats, reference: Floats, cutoff: float) -> tuple[Floats, Floats]:
    """|grade - cutoff| where ore is sent to waste, and where waste is sent to the mill."""
    margin, milled = reference - cutoff, estimate >= cutoff
    return np.maximum(margin, 0) * ~milled, np.maximum(-margin, 0) * milled


def value_lost(
    estimate: Floats, reference: Floats, weights: Floats, cutoffs: Floats
) -> pd.DataFrame:
    """The mean value lost at each cutoff, in units of grade."""
    rows = [np.array(_values_lost(estimate, reference, cutoff)) @ weights for cutoff in cutoffs]
    table = pd.DataFrame(rows, pd.Index(cutoffs, name="cutoff"), ["ore", "waste"])
    return table.assign(total=table["ore"] + table["waste"])


def losses(estimate: Floats, reference: Floats, weights: Floats, cutoffs: Floats) -> list[Floats]:
    """Each value's part in the scores that `score_names` lists; for the RMSE, its square."""
    terms = [(estimate - reference) ** 2, _deviances(estimate, reference, weights)]
    for cutoff in cutoffs:
        ore, waste = _values_lost(estimate, reference, cutoff)
        terms += [ore, waste, ore + waste]
    return terms


def score_names(cutoffs: Floats) -> list[str]:
    """The scores that are means of losses."""
    kinds = "ore to waste", "waste to mill", "value lost"
    return ["rmse", "deviance", *(value_lost_name(c, kind) for c in cutoffs for kind in kinds)]


def value_lost_name(cutoff: float, kind: str = "value lost") -> str:
    """The name of a score at a cutoff."""
    return f"{kind} at {cutoff:.12g}"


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


def grade_tonnage(values: Floats, cutoffs: Floats, tonnes: Floats | None = None) -> pd.DataFrame:
    """At each cutoff: the share of the tonnes at or above it, their grade, and the product."""
    known = ~np.isnan(values)
    grades, masses = values[known], np.ones(known.sum()) if tonnes is None else tonnes[known]
    levels, places = np.unique(cutoffs, return_inverse=True)
    reached = np.searchsorted(levels, grades, "right")  # How many of the cutoffs each one reaches

    def from_each_cutoff_up(amounts: Floats) -> Floats:
        by_class = np.bincount(reached, amounts, len(levels) + 1)
        return np.cumsum(by_class[::-1], dtype=float)[::-1]

    totals = from_each_cutoff_up(masses)
    above, metal = totals[places + 1], from_each_cutoff_up(masses * grades)[places + 1]
    total = totals[0] or np.nan
    columns = {
        "tonnage": above / total,
        "grade": metal / np.where(above > 0, above, np.nan),
        "metal": metal / total,
    }
    return pd.DataFrame(columns, pd.Index(cutoffs, name="cutoff"))
