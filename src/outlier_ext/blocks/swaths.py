"""Mean grades in slices through a block model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.geo.rotation import block_axes
from outlier_ext.grids.targets import Blocks, as_grid, sizes_of, tonnes_of
from outlier_ext.samples.samples import Samples, require_samples

_MOST_SLICES = 20


def swath_table(
    samples: Samples, grid: Blocks, models: Mapping[str, Any], axis: int
) -> tuple[Floats, pd.DataFrame]:
    """The weighted samples' mean in each slice across x, y or z, and each model's by tonnes.

    A slice is a whole number of the largest blocks wide, and a block is in that of its centre.

    Parameters
    ----------
    samples : Samples
    grid : Grid or BlockModel
    models : dict of array_like
        One value for each block, by name.
    axis : int
        0, 1 or 2 for x, y or z.

    Returns
    -------
    numpy.ndarray
        The samples' means.
    pandas.DataFrame
        The models' means, by the middle of the slice.
    """
    blocks = as_grid(grid, require_samples(samples).dim)
    if checks.whole(axis, "axis", 0) >= blocks.dim:
        raise InputError(f"axis must be below {blocks.dim} for {blocks.dim}-D data; got {axis}.")
    slices, start, width = slices_of(blocks, axis)
    count, tonnes = int(slices.max()) + 1, tonnes_of(blocks)

    def means(where: Any, values: Floats, weights: Floats) -> Floats:
        used = (where >= 0) & (where < count) & ~np.isnan(values)
        sums = [
            np.bincount(where[used].astype(int), w[used], count)
            for w in (weights * values, weights)
        ]
        return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)

    table = {
        name: means(slices, checks.as_column(values, name, len(blocks)), tonnes)
        for name, values in models.items()
    }
    sampled = means((samples.coords[:, axis] - start) // width, samples.values, samples.weights)
    return sampled, pd.DataFrame(table, start + (np.arange(count) + 0.5) * width)


def slices_of(blocks: Blocks, axis: int) -> tuple[Ints, float, float]:
    """Each block's slice, where the first begins, and their width."""
    along = blocks.centers[:, axis]
    widths = (sizes_of(blocks) * np.abs(block_axes(blocks.rotation, blocks.dim)[:, axis])).sum(1)
    start, widest = (along - widths / 2).min(), widths.max()
    width = widest * ((along.max() - start) // widest // _MOST_SLICES + 1)
    return ((along - start) // width).astype(np.int64), start, width
