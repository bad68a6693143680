"""The kernel that shares each occupied cell among its samples."""

import math

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.runtime.compiler import kernel
from outlier_ext.samples.sites import rounding_of
from outlier_ext.samples.tree import in_three_axes

# GSLIB starts its cells this far below the least coordinate. That suits metres, so for a cell
# of less than 1 it is a share of the cell.
_MARGIN = 0.01


def cell_shares(coords: Floats, size: Floats, offsets: int, lengths: Floats) -> Floats:
    """Each sample's share of the occupied cells, averaged over the origins. They sum to 1."""
    local = coords - coords.min(axis=0)
    extent = local.max(axis=0)
    if (extent > 1e15 * size).any():
        raise InputError(
            f"A cell size of {size.min():g} is too small for data {extent.max():g} wide."
        )
    points = np.ascontiguousarray(in_three_axes(local / size).T)
    table = np.empty(2 << len(coords).bit_length(), np.int32)
    cells, totals = np.empty((3, len(coords)), np.int64), np.empty(len(coords))
    first, shares = np.empty(len(coords), np.int64), np.zeros(len(coords))
    # Samples on an edge all belong to the cell above it, however the rounding falls.
    margin = _MARGIN * np.minimum(size, 1) + rounding_of(coords) + 1e-12 * size
    for k in range(offsets):
        shift = in_three_axes(((margin + k * np.minimum(size / offsets, extent / 2)) / size)[None])
        _add_shares(points, shift[0], lengths, table, cells, first, totals, shares)
    return shares / offsets


@kernel
def _add_shares(
    points: Floats,
    shift: Floats,
    lengths: Floats,
    table: Ints,
    cells: Ints,
    first: Ints,
    totals: Floats,
    shares: Floats,
) -> None:
    """Find each cell's first sample through a hash table, so that empty cells cost nothing."""
    for axis in range(3):
        for i in range(len(lengths)):
            cells[axis, i] = math.floor(points[axis, i] + shift[axis])
    for slot in range(len(table)):
        table[slot] = -1
    xs, ys, zs, occupied, owner = cells[0], cells[1], cells[2], 0, 0
    for i in range(len(lengths)):
        # Down a hole, a sample is mostly in the cell of the one before.
        if i == 0 or (xs[owner] != xs[i]) | (ys[owner] != ys[i]) | (zs[owner] != zs[i]):
            mixed = ((xs[i] * 73856093 + ys[i]) * 19349663 + zs[i]) * 6364136223846793005
            slot = (mixed >> 32) & (len(table) - 1)
            while True:
                owner = table[slot]
                if owner < 0:
                    table[slot] = owner = i
                    totals[i], occupied = 0.0, occupied + 1
                if (xs[owner] == xs[i]) & (ys[owner] == ys[i]) & (zs[owner] == zs[i]):
                    break
                slot = (slot + 1) & (len(table) - 1)
        first[i] = owner
        totals[owner] += lengths[i]
    for i in range(len(lengths)):
        shares[i] += lengths[i] / (totals[first[i]] * occupied)
