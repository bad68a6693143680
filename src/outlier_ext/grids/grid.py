"""Regular grids of blocks or nodes."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.core.extras import library
from outlier_ext.geo.geodata import is_outline, within_outline
from outlier_ext.geo.projection import as_crs
from outlier_ext.geo.rotation import UNROTATED, Angles, as_rotation, to_world
from outlier_ext.grids.block_model import as_discretization, density_of_rows

# Nodes may lie this share of a step off an even spacing, as they do once written with few digits.
_UNEVEN = 0.01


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
    mask : array_like of bool, polygon or GeoDataFrame, optional
        True for the blocks to keep: flat with x fastest, or shaped as `count`. Or a site's
        outline, which keeps the blocks whose centres lie in it.
    rotation : float or (float, float, float), optional
        Rotates the grid about `origin`. GSLIB's angles in degrees, of the grid's y axis: the
        azimuth, clockwise from north; the dip, negative downward; and the plunge, about that axis.
    crs : optional
        The coordinate reference system, in any form that pyproj takes. It is written with the
        results.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> grid = ox.Grid(origin=(0, 0), size=(10, 10), count=(2, 2))
    >>> grid.centers.tolist()
    [[5.0, 5.0], [15.0, 5.0], [5.0, 15.0], [15.0, 15.0]]
    >>> len(grid.masked(grid.centers[:, 0] < 10))
    2
    """

    rotation: Angles = UNROTATED
    crs: Any = None
    density: Floats | float = 1.0
    _nodes: tuple[Floats, ...] | None = None

    def __init__(
        self,
        origin: ArrayLike,
        size: ArrayLike,
        count: ArrayLike,
        discretization: ArrayLike | None = None,
        *,
        mask: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
        crs: Any = None,
    ) -> None:
        dim = max(checks.as_floats(item, "The grid").size for item in (origin, size, count))
        if not 1 <= dim <= 3:
            raise InputError(f"A grid has 1, 2 or 3 axes; got {dim}.")
        self.origin = tuple(checks.per_axis(origin, "origin", dim, positive=False).tolist())
        self.size = tuple(checks.per_axis(size, "size", dim).tolist())
        self.count = checks.whole_per_axis(count, "count", dim)
        self.discretization = as_discretization(discretization, dim)
        self.rotation, self.crs = as_rotation(rotation, dim), as_crs(crs)
        limits.require_count(
            math.prod(self.count), limits.GRID_CELLS, "grid cells", "Use larger blocks."
        )
        self._cells: Ints | range = range(math.prod(self.count))
        if mask is not None:
            self._cells = np.flatnonzero(self._flat_mask(mask))

    @classmethod
    def from_axes(
        cls,
        x: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        discretization: ArrayLike = 1,
        mask: ArrayLike | None = None,
        crs: Any = None,
    ) -> Grid:
        """The nodes of GSTools' ``structured`` or PyKrige's ``"grid"``.

        Parameters
        ----------
        x, y, z : array_like
            The evenly spaced nodes along each axis. Results follow an axis that descends.
        discretization : array_like of int
            By default the nodes are points, as in the hosts. With more, each is a block's centre.
        mask, crs : optional
            As in `Grid`.

        Examples
        --------
        >>> import outlier_ext as ox
        >>> ox.Grid.from_axes([0, 10], [5, 0]).centers.tolist()
        [[0.0, 5.0], [10.0, 5.0], [0.0, 0.0], [10.0, 0.0]]
        """
        if y is None and z is not None:
            raise InputError("A grid with a z axis needs a y axis.")
        given = {
            name: axis for name, axis in zip("xyz", (x, y, z), strict=True) if axis is not None
        }
        nodes = tuple(checks.as_finite(np.atleast_1d(a), name) for name, a in given.items())
        for name, axis in given.items():
            if not is_even(axis):
                raise InputError(
                    f"The nodes of {name} must be evenly spaced. For others pass points, such as "
                    "tuple(np.meshgrid(x, y))."
                )
        steps = np.array([np.ptp(axis) / max(len(axis) - 1, 1) for axis in nodes])
        # A lone node has no step of its own.
        size = np.where(steps > 0, steps, steps.max() or 1.0)
        origin = [axis.min() for axis in nodes] - size / 2
        grid = cls(origin, size, [len(a) for a in nodes], discretization, crs=crs)
        grid._nodes = nodes
        return grid if mask is None else grid.masked(mask)

    def _flat_mask(self, mask: ArrayLike) -> Bools:
        if is_outline(mask):
            return within_outline(mask, self.centers, self.crs)
        keep = np.asarray(mask)
        if keep.shape == self.count and len(self) == keep.size:
            keep = keep.ravel(order="F")
        return checks.as_mask(keep, len(self))

    def __len__(self) -> int:
        return len(self._cells)

    def __repr__(self) -> str:
        rotated = f"rotation={self.rotation}, " if any(self.rotation) else ""
        return (
            f"Grid(origin={self.origin}, size={self.size}, count={self.count}, {rotated}"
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
        indices = block_indices(self)
        if self._nodes is not None:
            return np.column_stack([a[i] for a, i in zip(self._nodes, indices.T, strict=True)])
        return to_world((indices + 0.5) * self.size, self.rotation) + self.origin

    @property
    def axes(self) -> tuple[Floats, ...]:
        """The centres along each axis, as a host's structured call takes them."""
        if any(self.rotation):
            raise InputError("A rotated grid has no axes along x and y. Use its centers.")
        if self._nodes is not None:
            return tuple(axis.copy() for axis in self._nodes)
        spans = zip(self.origin, self.size, self.count, strict=True)
        return tuple((np.arange(count) + 0.5) * size + low for low, size, count in spans)

    def masked(self, mask: ArrayLike) -> Grid:
        """The blocks of this grid where `mask` is True, or whose centres lie in a polygon."""
        return some_cells(self, self._flat_mask(mask))

    def to_array(self, values: ArrayLike) -> Floats:
        """Spread one value for each block kept into an array indexed ``[x, y, z]``.

        Masked blocks are NaN. GSTools' structured fields and scikit-gstat's ``np.mgrid`` are this
        way round. PyKrige's ``"grid"`` is ``[z, y, x]``, which is ``to_array(values).T``.
        """
        total = math.prod(self.count)
        limits.require_memory(8 * total, f"An array of {total:,} cells", "Use larger blocks.")
        full = np.full(total, np.nan)
        full[self.cells] = checks.as_column(values, "values", len(self))
        return full.reshape(self.count, order="F")

    def to_xarray(self, **columns: ArrayLike) -> Any:
        """Gather results in an ``xarray.Dataset``, with dimensions ``(z, y, x)`` as rasters have.

        The `crs` is in the coordinate ``spatial_ref``, where GDAL and rioxarray look for it. A
        rotated grid has the dimensions ``(k, j, i)``, and x, y and z for every cell.

        Parameters
        ----------
        **columns : array_like
            One value for each block kept, under each name. Masked blocks are NaN.
        """
        xarray = library("xarray", "to_xarray")
        names = "xyz"[: self.dim]
        dims = tuple("ijk"[: self.dim] if any(self.rotation) else names)[::-1]
        if clash := set(columns) & {*names, *dims, "spatial_ref"}:
            raise InputError(f"{min(clash)} is the name of a coordinate. Choose another.")
        coords: dict[str, Any]
        if any(self.rotation):
            full = Grid(self.origin, self.size, self.count, rotation=self.rotation)
            centers = zip(names, full.centers.T, strict=True)
            coords = {name: (dims, full.to_array(along).T) for name, along in centers}
        else:
            coords = dict(zip(names, self.axes, strict=True))
        attrs = {}
        if self.crs is not None:
            coords["spatial_ref"], attrs["grid_mapping"] = ((), 0, self.crs.to_cf()), "spatial_ref"
        fields = {
            name: (dims, self.to_array(checks.as_column(data, name, len(self))).T, attrs)
            for name, data in columns.items()
        }
        return xarray.Dataset(fields, coords)


def is_even(axis: ArrayLike) -> bool:
    """Whether there are nodes, at equal steps as far as their precision can tell."""
    nodes = np.atleast_1d(checks.as_floats(axis, "An axis"))
    if nodes.ndim > 1 or len(nodes) < 2:
        return nodes.shape == (1,)
    line, step = np.linspace(nodes[0], nodes[-1], len(nodes), retstep=True)
    single = np.asarray(axis).dtype == np.float32
    rounding = np.finfo(np.float32).eps * np.abs(nodes).max() if single else 0.0
    close = np.abs(nodes - line).max() <= _UNEVEN * abs(step) + rounding
    return bool(close and (np.diff(nodes) * step > 0).all())


def grid_of_cells(origin: Floats, size: Floats, count: Ints, cells: Ints, crs: Any) -> Grid:
    """A grid from the sorted cells that it keeps, whatever the size of its box."""
    grid = Grid(origin, size, 1, crs=crs)
    grid.count, grid._cells = tuple(count.tolist()), cells
    return grid


def some_cells(grid: Grid, rows: Any) -> Grid:
    """Some of a grid's blocks, picked by a slice, a mask or positions."""
    part = copy.copy(grid)
    by_slice = isinstance(rows, slice) or not isinstance(grid._cells, range)
    part._cells = (grid._cells if by_slice else grid.cells)[rows]
    part.density = density_of_rows(grid.density, rows)
    return part


def block_indices(grid: Grid) -> Ints:
    """Column, row and layer of each block kept."""
    return np.column_stack(np.unravel_index(grid.cells, grid.count, order="F"))


def ascending_array(grid: Grid, values: ArrayLike) -> Floats:
    """As `to_array`, but starting from the origin along every axis, as files do."""
    descending = [i for i, axis in enumerate(grid._nodes or ()) if axis[0] > axis[-1]]
    return np.flip(grid.to_array(values), tuple(descending))
