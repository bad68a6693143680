"""Blocks seen from above, as a raster."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from outlier_ext.core import limits
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.geo.rotation import block_axes, to_local, to_world
from outlier_ext.grids.grid import Grid
from outlier_ext.grids.lattice import cells_of_boxes
from outlier_ext.grids.targets import Blocks, sizes_of


class Plan:
    """A 2-D grid with the blocks' azimuth, whose cells are as small as the smallest block.

    A tilted block covers the rectangle around its shadow. Cells are larger where there would be
    more than `most` along an axis. `bounds` has the least and greatest x and y of the blocks.
    """

    def __init__(self, blocks: Blocks, most: float = np.inf) -> None:
        if not len(blocks):
            raise InputError("There are no blocks to map.")
        azimuth, dip, plunge = blocks.rotation
        rotation, sizes = (azimuth, 0.0, 0.0), sizes_of(blocks)
        shadows = np.einsum("ni,ij->nj", sizes, np.abs(block_axes((0.0, dip, plunge), blocks.dim)))
        centers = to_local(blocks.centers, rotation)[:, :2]
        if blocks.dim == 1:
            centers, shadows = np.pad(centers, [(0, 0), (0, 1)]), np.c_[shadows, [2.0] * len(sizes)]
        low, high = centers - shadows[:, :2] / 2, centers + shadows[:, :2] / 2
        middles = to_world(centers, rotation)
        reach = np.einsum("ni,ij->nj", shadows[:, :2] / 2, np.abs(block_axes(rotation, 2)))
        self.bounds = np.array([(middles - reach).min(axis=0), (middles + reach).max(axis=0)])
        corner, width = low.min(axis=0), high.max(axis=0) - low.min(axis=0)
        size = shadows[:, :2].min(axis=0) / (3 if dip or plunge else 1)
        size *= np.maximum(np.ceil(width / size / most - 1e-6), 1)
        count = np.maximum(np.ceil(width / size - 0.01), 1).astype(int)
        self.grid = Grid(to_world(corner, rotation), size, count, rotation=azimuth, crs=blocks.crs)
        limits.require_memory(32 * len(self.grid), "A raster of these blocks", "Write them as CSV.")
        self._first = np.minimum(np.rint((low - corner) / size).astype(np.int64), count - 1)
        self._count = np.maximum(np.rint((high - corner) / size).astype(np.int64) - self._first, 1)
        self._heights = (
            sizes.prod(axis=1) / self._count.prod(axis=1)
            if blocks.dim == 3
            else np.ones(len(sizes))
        )

    def _covered(self, values: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Pairs of a block that has a value and a cell under it."""
        for rows, cells in cells_of_boxes(self._first, self._count * ~np.isnan(values)[:, None]):
            yield rows, cells[:, 0] + self.grid.count[0] * cells[:, 1]

    def mean(self, values: Floats) -> Floats:
        """The mean by volume of the blocks over each cell, as [x, y]; NaN where there is none."""
        sums, heights = np.zeros((2, len(self.grid)))
        for rows, cells in self._covered(values):
            np.add.at(sums, cells, values[rows] * self._heights[rows])
            np.add.at(heights, cells, self._heights[rows])
        return self.grid.to_array(sums / np.where(heights > 0, heights, np.nan))

    def total(self, amounts: Floats) -> Floats:
        """Each block's amount shared among its cells, as [x, y]; NaN where there is none."""
        sums, shares = np.full(len(self.grid), np.nan), amounts / self._count.prod(axis=1)
        for rows, cells in self._covered(amounts):
            sums[cells] = np.nan_to_num(sums[cells])
            np.add.at(sums, cells, shares[rows])
        return self.grid.to_array(sums)

    def highest(self, values: Floats) -> Floats:
        """The greatest value over each cell, as [x, y]; NaN where there is none."""
        found = np.full(len(self.grid), np.nan)
        for rows, cells in self._covered(values):
            np.fmax.at(found, cells, values[rows])
        return self.grid.to_array(found)
