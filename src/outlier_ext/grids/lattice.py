"""Listing the cells of many boxes or runs on a lattice, a bounded number at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from outlier_ext.core.checks import Ints

_CELLS_AT_ONCE = 500_000


def cells_of_boxes(first: Ints, count: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Every cell of every box: the box's position, and the cell's indices, shape (k, d).

    Each box has `count` cells along each axis, starting at `first`.
    """
    volumes = count.prod(axis=1)
    ends = np.cumsum(volumes)
    total = int(ends[-1]) if len(ends) else 0
    for start in range(0, total, _CELLS_AT_ONCE):
        serial = np.arange(start, min(start + _CELLS_AT_ONCE, total))
        box = np.searchsorted(ends, serial, "right")
        rest, cells = serial - (ends[box] - volumes[box]), first[box]
        for axis in range(count.shape[1]):
            rest, step = np.divmod(rest, count[box, axis])
            cells[:, axis] += step
        yield box, cells
