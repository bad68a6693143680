"""Regular block models, and the targets that kriging and simulation take."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError

_DEFAULT_DISCRETIZATION = {1: 4, 2: 4, 3: 3}


class Grid:
    """A regular grid of blocks, all of them or a masked part.

    Kriging estimates the blocks' averages; simulation draws values at their centres. Results
    have one entry for each block kept, with x varying fastest.

    Parameters
    ----------
    origin : array_like
        The lower corner of the first block.
    size : array_like
        The blocks' edge lengths.
    count : array_like of int
        The number of blocks along each axis.
    discretization : array_like of int, optional
        Points along each axis of a block that stand for it in kriging. By default 4 in 1-D and
        2-D, and 3 in 3-D. A single point makes it point kriging.
    mask : array_like of bool, optional
        True for the blocks to keep: flat with x fastest, or shaped as `count`.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> grid = ox.Grid(origin=(0, 0), size=(10, 10), count=(2, 2))
    >>> grid.centers.tolist()
    [[5.0, 5.0], [15.0, 5.0], [5.0, 15.0], [15.0, 15.0]]
    >>> len(grid.masked(grid.centers[:, 0] < 10))
    2
    """

    def __init__(
        self,
        origin: ArrayLike,
        size: ArrayLike,
        count: ArrayLike,
        discretization: ArrayLike | None = None,
        *,
        mask: ArrayLike | None = None,
    ) -> None:
        dim = max(checks.as_floats(item, "The grid").size for item in (origin, size, count))
        if not 1 <= dim <= 3:
            raise InputError(f"A grid has 1, 2 or 3 axes; got {dim}.")
        self.origin = tuple(checks.per_axis(origin, "origin", dim, positive=False).tolist())
        self.size = tuple(checks.per_axis(size, "size", dim).tolist())
        self.count = _whole_per_axis(count, "count", dim)
        if discretization is None:
            discretization = _DEFAULT_DISCRETIZATION[dim]
        self.discretization = _whole_per_axis(discretization, "discretization", dim)
        limits.require_count(
            math.prod(self.count), limits.GRID_CELLS, "grid cells", "Use larger blocks."
        )
        limits.require_count(
            math.prod(self.discretization),
            limits.BLOCK_POINTS,
            "points in a block",
            "Use a coarser discretization.",
        )
        self._cells: Ints | range = range(math.prod(self.count))
        if mask is not None:
            self._cells = np.flatnonzero(self._flat_mask(mask))

    def _flat_mask(self, mask: ArrayLike) -> Bools:
        keep = np.asarray(mask)
        if keep.shape == self.count and len(self) == keep.size:
            keep = keep.ravel(order="F")
        if keep.dtype != bool or keep.shape != (len(self),):
            raise InputError(
                f"mask must be booleans, one for each of the {len(self):,} blocks; "
                f"got {keep.dtype} of shape {keep.shape}."
            )
        return keep

    def __len__(self) -> int:
        return len(self._cells)

    def __repr__(self) -> str:
        return (
            f"Grid(origin={self.origin}, size={self.size}, count={self.count}, "
            f"{len(self):,} blocks kept)"
        )

    @property
    def dim(self) -> int:
        """Number of axes."""
        return len(self.count)

    @property
    def cells(self) -> Ints:
        """Position of each block kept in the full grid, with x fastest."""
        limits.require_memory(
            8 * (2 + 2 * self.dim) * len(self),
            f"Listing {len(self):,} blocks",
            "Use larger blocks.",
        )
        cells = self._cells
        if isinstance(cells, range):
            return np.arange(cells.start, cells.stop, cells.step)
        return cells.copy()

    @property
    def centers(self) -> Floats:
        """Centres of the blocks kept, shape (m, d)."""
        return (block_indices(self) + 0.5) * self.size + self.origin

    def masked(self, mask: ArrayLike) -> Grid:
        """The blocks of this grid where `mask` is True."""
        return take(self, self._flat_mask(mask))

    def to_array(self, values: ArrayLike) -> Floats:
        """Spread one value for each block kept into an array indexed ``[x, y, z]``.

        Masked blocks are NaN. This is the layout of a structured GSTools field.
        """
        total = math.prod(self.count)
        limits.require_memory(8 * total, f"An array of {total:,} cells", "Use larger blocks.")
        full = np.full(total, np.nan)
        full[self.cells] = checks.as_column(values, "values", len(self))
        return full.reshape(self.count, order="F")


Targets = Grid | Floats


def _whole_per_axis(data: ArrayLike, name: str, dim: int) -> tuple[int, ...]:
    counts = checks.per_axis(data, name, dim)
    if (counts != counts.round()).any():
        raise InputError(f"{name} must be whole numbers; got {data!r}.")
    return tuple(int(count) for count in counts)


def as_targets(targets: Any, dim: int | None) -> Targets:
    """A checked grid or array of points."""
    if not isinstance(targets, Grid):
        return checks.as_coords(targets, "targets", dim)
    if dim not in (None, targets.dim):
        raise InputError(f"The grid is {targets.dim}-D and the data are {dim}-D; they must match.")
    return targets


def as_grid(grid: Any, dim: int | None) -> Grid:
    """A checked grid, where points will not do."""
    if not isinstance(grid, Grid):
        raise InputError(f"Expected an ox.Grid, got {type(grid).__name__}.")
    as_targets(grid, dim)
    return grid


def block_indices(grid: Grid) -> Ints:
    """Column, row and layer of each block kept."""
    return np.column_stack(np.unravel_index(grid.cells, grid.count, order="F"))


def take(targets: Any, rows: Any) -> Any:
    """Some of the targets, picked by a slice, a mask or positions."""
    if not isinstance(targets, Grid):
        return targets[rows]
    part = copy.copy(targets)
    by_slice = isinstance(rows, slice) or not isinstance(targets._cells, range)
    part._cells = (targets._cells if by_slice else targets.cells)[rows]
    return part


def plan_view(grid: Grid, values: Floats) -> Floats:
    """The mean of each column of blocks, as (x, y); NaN where there is no value."""
    shape, known = (*grid.count, 1)[:2], ~np.isnan(values)
    column = grid.cells[known] % math.prod(shape)
    counts = np.bincount(column, minlength=math.prod(shape))
    sums = np.bincount(column, values[known], len(counts))
    return (sums / np.where(counts > 0, counts, np.nan)).reshape(shape, order="F")


def coarsened(targets: Targets, most: int) -> Targets:
    """The same targets, with at most so many points along a block's edge."""
    if not isinstance(targets, Grid):
        return targets
    other = copy.copy(targets)
    other.discretization = tuple(min(count, most) for count in targets.discretization)
    return other


def centers_of(targets: Targets) -> Floats:
    """The points themselves, or the blocks' centres."""
    return targets.centers if isinstance(targets, Grid) else targets


def block_offsets(targets: Targets) -> Floats:
    """From a target's centre to each point that stands for it: one zero row for a point."""
    if not isinstance(targets, Grid):
        return np.zeros((1, targets.shape[1]))
    axes = [
        ((np.arange(count) + 0.5) / count - 0.5) * size
        for count, size in zip(targets.discretization, targets.size, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, targets.dim)


def block_points(targets: Targets) -> Floats:
    """Every point that stands for a target, target by target."""
    offsets = block_offsets(targets)
    return (centers_of(targets)[:, None] + offsets).reshape(-1, offsets.shape[1])
