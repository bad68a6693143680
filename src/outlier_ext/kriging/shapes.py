"""Blocks that each have their own size, as the kernels need them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.covariance.flat import FlatModel, correlation
from outlier_ext.geo.rotation import block_axes
from outlier_ext.grids.targets import Blocks, unit_lags, unit_points
from outlier_ext.runtime.compiler import subkernel
from outlier_ext.runtime.lanes import WIDTH, load, padded, root, spread, sum_of
from outlier_ext.samples.tree import in_three_axes


class UnitBlock(NamedTuple):
    """A block with edges of 1, from which one of any size is stretched."""

    frames: Floats  # (structures, 3, 3): from the blocks' axes to each structure's own space
    points: Floats  # (points, 3)
    lags: Floats  # (3, lags): the distinct ones between those points
    shares: Floats  # of the pairs of points that have each lag


def unit_block(model: FlatModel, blocks: Blocks | None) -> UnitBlock:
    """The unit block of these blocks, or an empty one."""
    if blocks is None:
        return UnitBlock(np.zeros((0, 3, 3)), np.zeros((0, 3)), np.zeros((3, 0)), np.zeros(0))
    lags, shares = unit_lags(blocks.discretization)
    return UnitBlock(
        model.transforms @ block_axes(blocks.rotation, 3).T,
        in_three_axes(unit_points(blocks)),
        padded(in_three_axes(lags).T),
        padded(shares),
    )


@subkernel
def stretch(model: FlatModel, unit: UnitBlock, size: Floats, offsets: Floats) -> float:
    """Fill in the offsets of a block of this size, and return its covariance with itself."""
    frames, points, lags, shares = unit
    count, own = len(shares), spread(0.0)
    for s in range(len(frames)):
        for axis in range(3):
            row = frames[s, axis]
            x, y, z = row[0] * size[0], row[1] * size[1], row[2] * size[2]
            for i in range(len(points)):
                offsets[s, axis, i] = x * points[i, 0] + y * points[i, 1] + z * points[i, 2]
        for i in range(0, count, WIDTH):
            u, v = size[0] * load(lags, i), size[1] * load(lags, count + i)
            w, squared = size[2] * load(lags, 2 * count + i), spread(0.0)
            for axis in range(3):
                along = frames[s, axis, 0] * u + frames[s, axis, 1] * v + frames[s, axis, 2] * w
                squared = squared + along * along
            rho = correlation(model.kinds[s], model.tables, s, root(squared))
            own = own + model.sills[s] * load(shares, i) * rho
    return sum_of(own)
