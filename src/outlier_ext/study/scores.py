"""How near estimates are to a reference, and what they promise above a cutoff."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.distribution import relative_change
from outlier_ext.core.errors import InputError
from outlier_ext.core.grid import Grid, as_grid, block_indices
from outlier_ext.core.samples import Samples, require_samples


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


def swath_table(
    samples: Samples, grid: Grid, models: Mapping[str, Any], axis: int
) -> tuple[Floats, pd.DataFrame]:
    """The weighted samples' mean in each of up to 20 slices of whole blocks, and each model's."""
    if checks.whole(axis, "axis", 0) >= as_grid(grid, require_samples(samples).dim).dim:
        raise InputError(f"axis must be below {grid.dim} for {grid.dim}-D data; got {axis}.")
    layers = block_indices(grid)[:, axis]
    first, per_slice = layers.min(), np.ptp(layers) // 20 + 1
    start, width = grid.origin[axis] + first * grid.size[axis], per_slice * grid.size[axis]
    slices = (layers - first) // per_slice
    count = slices.max() + 1

    def means(where: Floats, values: Floats, weights: Floats) -> Floats:
        used = (where >= 0) & (where < count) & ~np.isnan(values)
        sums = [
            np.bincount(where[used].astype(int), w[used], count)
            for w in (weights * values, weights)
        ]
        return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)

    table = {
        name: means(slices, checks.as_column(values, name, len(grid)), np.ones(len(grid)))
        for name, values in models.items()
    }
    sampled = means((samples.coords[:, axis] - start) // width, samples.values, samples.weights)
    return sampled, pd.DataFrame(table, start + (np.arange(count) + 0.5) * width)
