"""A grid for samples that came without one, and the domain of each block."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import numbers
from outlier_ext.core.grid import Grid, take
from outlier_ext.core.parallel import spans, thread_count
from outlier_ext.core.samples import Samples
from outlier_ext.core.sites import Sites
from outlier_ext.core.spacing import coarse_spacing

_ROUND_SIZES = np.array([1, 2, 2.5, 5, 10])
_MOST_CELLS, _MOST_BLOCKS = 4_000_000, 150_000

# A sample is a stray beyond this many times the width of the middle 90%.
_STRAY = 30

# Just past the middle of a square of samples, which is 0.71 spacings from its corners.
_REACH = 0.75


def lay_grid(samples: Samples, block_size: Any) -> Grid:
    """Blocks over the samples' box, kept where a sample is near.

    By default a block's edge is a round number near a third of the coarse spacing, or more if
    there would be too many blocks.
    """
    spacing, extent = coarse_spacing(samples.coords), np.ptp(samples.coords, axis=0)
    if math.prod(extent / (spacing / 3) + 1) > _MOST_CELLS:
        _refuse_strays(samples)
    if block_size is not None:
        return _masked(samples, checks.per_axis(block_size, "block_size", samples.dim), spacing)
    edge = spacing / 3
    while True:
        size = np.array([_rounded(min(edge, max(width / 4, edge / 100))) for width in extent])
        if math.prod(extent // size + 1) <= _MOST_CELLS:
            grid = _masked(samples, size, spacing)
            if len(grid) <= _MOST_BLOCKS:
                return grid
        edge *= 1.5


def _refuse_strays(samples: Samples) -> None:
    """A mistyped coordinate, or a zero for a blank, would stretch the grid over empty ground."""
    low, high = np.quantile(samples.coords, [0.05, 0.95], axis=0)
    width = np.linalg.norm(high - low) or np.inf
    checks.refuse_rows(
        np.linalg.norm(samples.coords - (low + high) / 2, axis=1) > _STRAY * width,
        "The grid cannot reach samples that lie so far from all the others",
        "Mend their coordinates, leave them out, or give a grid of your own.",
        samples.index,
    )


def _rounded(length: float) -> float:
    sizes = _ROUND_SIZES * 10.0 ** math.floor(math.log10(length))
    return float(sizes[np.argmin(np.abs(np.log(sizes / length)))])


def _masked(samples: Samples, size: Floats, spacing: float) -> Grid:
    low, high = samples.coords.min(axis=0), samples.coords.max(axis=0)
    origin = np.floor(low / size) * size
    full = Grid(origin, size, np.maximum(np.ceil((high - origin) / size), 1))
    reach = max(_REACH * spacing, 0.51 * float(np.linalg.norm(size)))
    return full.masked(_nearest(samples, full, reach) >= 0)


def describe_grid(grid: Grid) -> str:
    """A grid in words."""
    counts, corner = " x ".join(map(str, grid.count)), ", ".join(f"{x:.12g}" for x in grid.origin)
    return (
        f"{len(grid):,} blocks of {numbers(grid.size)}, from {counts} "
        f"with the lower corner at {corner}"
    )


def block_domains_of(samples: Samples, grid: Grid) -> NDArray[Any]:
    """Each block takes the domain of its nearest sample."""
    if samples.domains is None:
        return np.broadcast_to(np.array("all", object), len(grid))
    return samples.domains[_nearest(samples, grid, np.inf)]


def _nearest(samples: Samples, grid: Grid, reach: float) -> Ints:
    """The nearest sample to each block's centre, or -1 if none is within reach."""
    from scipy.spatial import KDTree

    limits.require_memory(40 * len(grid), f"A grid of {len(grid):,} blocks", "Use larger blocks.")
    sites = Sites(samples.coords)
    tree, rows = KDTree(sites.coords), np.r_[sites.first, -1]
    parts = [
        tree.query(take(grid, part).centers, distance_upper_bound=reach, workers=thread_count())[1]
        for part in spans(len(grid), 500_000)
    ]
    return rows[np.concatenate(parts)]
