"""Mean grades in slices through a block model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.core.grid import Grid, as_grid, block_indices
from outlier_ext.core.samples import Samples, require_samples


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
