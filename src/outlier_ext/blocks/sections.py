"""Sections and level plans through a block model."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.geo.rotation import block_axes, to_local
from outlier_ext.grids.lattice import cells_of_boxes
from outlier_ext.grids.targets import Blocks, as_grid, sizes_of


def section(
    blocks: Blocks, values: ArrayLike, axis: int = 2, at: float | None = None, *, pixels: int = 200
) -> pd.DataFrame:
    """Cut a plane through the blocks, and give the value at each point of a raster on it.

    Parameters
    ----------
    blocks : Grid or BlockModel
        In 2-D there is one plane, and `axis` and `at` are passed over.
    values : array_like
        One for each block.
    axis : int
        0, 1 or 2, for the plane on which x, y or z is fixed.
    at : float, optional
        That coordinate. By default, the middle block's.
    pixels : int
        The most along a side. There are fewer where the blocks are larger.

    Returns
    -------
    pandas.DataFrame
        The plane's first coordinate is in the columns and its second in the index. NaN is outside
        the blocks.
    """
    blocks = as_grid(blocks, None)
    if blocks.dim == 1 or not len(blocks) or checks.whole(axis, "axis", 0) > 2:
        raise InputError("A section needs blocks in 2-D or 3-D, and an axis of 0, 1 or 2.")
    column = checks.as_column(values, "values", len(blocks))
    cutter = Cutter(blocks, axis, checks.whole(pixels, "pixels"))
    across, up = (pd.Index(cutter.axes[k], name="xyz"[cutter.plane[k]]) for k in range(2))
    place = _place(cutter, at) if blocks.dim == 3 else 0.0
    return pd.DataFrame(np.r_[column, np.nan][cutter.blocks_at(place)], up, across)


def _place(cutter: Cutter, at: float | None) -> float:
    if at is None:
        return float(np.quantile(cutter.centers[:, cutter.axis], 0.5, method="lower"))
    low, high = cutter.bounds[:, cutter.axis]
    if not low <= checks.number(at, "at") <= high:
        raise InputError(
            f"The plane at {at:.10g} misses the blocks, whose {'xyz'[cutter.axis]} runs from "
            f"{low:.10g} to {high:.10g}."
        )
    return at


class Cutter:
    """One raster for all the parallel planes through some blocks."""

    def __init__(self, blocks: Blocks, axis: int, pixels: int) -> None:
        self.axis, self.rotation = axis if blocks.dim == 3 else 2, blocks.rotation
        self.plane = [k for k in range(3) if k != self.axis]
        self.centers, self.sizes = blocks.centers, sizes_of(blocks)
        self.halves = self.sizes @ np.abs(block_axes(blocks.rotation, blocks.dim)) / 2
        low, high = (
            (self.centers - self.halves).min(axis=0),
            (self.centers + self.halves).max(axis=0),
        )
        finest = self.sizes.min() / 4 if any(blocks.rotation) else self.sizes.min(axis=0)
        self.bounds = np.array([low, high])
        self.step = (finest * np.ceil((high - low) / finest / pixels - 1e-9))[self.plane]
        counts = np.ceil((high - low)[self.plane] / self.step - 1e-9)
        self.corner: Floats = low[self.plane]
        self.axes = [self.corner[k] + (np.arange(counts[k]) + 0.5) * self.step[k] for k in range(2)]

    def planes(self, most: int) -> Floats:
        """Evenly spaced places to cut, through the middles of the largest blocks."""
        if self.centers.shape[1] == 2:
            return np.zeros(1)
        (low, high), width = self.bounds[:, self.axis], 2 * self.halves[:, self.axis].max()
        layers = int(np.ceil((high - low) / width - 1e-9))
        every = -(-layers // most)
        return low + (np.arange((layers - 1) % every // 2, layers, every) + 0.5) * width

    @cached_property
    def _spans(self) -> tuple[Floats, Floats]:
        """Each block's middle and half width across the planes, which every plane looks through."""
        return self.centers[:, self.axis].copy(), self.halves[:, self.axis].copy()

    def _blocks_on(self, at: float) -> checks.Ints:
        if self.centers.shape[1] == 2:
            return np.arange(len(self.centers))
        middles, halves = self._spans
        return np.flatnonzero(np.abs(middles - at) <= halves)

    def blocks_at(self, at: float) -> checks.Ints:
        """The block under each pixel, as [second coordinate, first]; -1 for none."""
        cut = self._blocks_on(at)
        shape = np.array([len(each) for each in self.axes])
        middles, halves = (each[cut][:, self.plane] for each in (self.centers, self.halves))
        first, last = (
            np.floor((middles + sign * halves - self.corner) / self.step)
            .astype(np.int64)
            .clip(0, shape - 1)
            for sign in (-1, 1)
        )
        found = np.full(shape[::-1], -1)
        for box, cells in cells_of_boxes(first, last - first + 1):
            points = np.full((len(box), self.centers.shape[1]), at)
            points[:, self.plane] = self.corner + (cells + 0.5) * self.step
            lags = to_local(points - self.centers[cut[box]], self.rotation)
            inside = (np.abs(lags) <= self.sizes[cut[box]] * (0.5 + 1e-9)).all(axis=1)
            found[cells[inside, 1], cells[inside, 0]] = cut[box][inside]
        return found
