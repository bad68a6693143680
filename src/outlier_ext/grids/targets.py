"""What kriging and simulation estimate: points, a grid or a block model."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError, warn
from outlier_ext.geo import geodata
from outlier_ext.geo.projection import DEGREES, describe_crs, on_the_globe, reprojected
from outlier_ext.geo.rotation import to_world
from outlier_ext.grids.block_model import BlockModel, bare_blocks
from outlier_ext.grids.grid import Grid, is_even, some_cells
from outlier_ext.samples import names
from outlier_ext.samples.dataframes import coords_in, target_columns
from outlier_ext.samples.samples import Samples

Blocks = Grid | BlockModel
Targets = Grid | BlockModel | Floats

# No one estimates near 0, 0 from samples that all lie this far from it.
_FAR = 1e5

# Targets are astray if all lie over so many times the samples' extent from them. Of more than so
# many targets, an even draw tells.
_ASTRAY, _TARGETS_TRIED = 2.0, 10_000


def as_targets(targets: Any, dim: int | None, crs: Any = None) -> Targets:
    """Checked blocks or points. Points that state their system are brought into `crs`."""
    found, own = _with_crs(targets, dim)
    if crs is None or own is None or own.equals(crs, ignore_axis_order=True):
        return found
    if point_count(found) > 1:
        raise InputError(
            f"The blocks are in {describe_crs(own)} and the samples in {describe_crs(crs)}. "
            "Only points can be reprojected: put both in one system, or use discretization=1."
        )
    return checks.as_coords(reprojected(centers_of(found), own, crs), "A reprojected target")


def targets_for(samples: Samples, targets: Any) -> Targets:
    """Checked targets, with a word where they seem to be in degrees and the samples are not."""
    if isinstance(targets, pd.DataFrame) and not geodata.has_geometry(targets):
        targets = _from_frame(samples, targets)
    found, stated = as_targets(targets, samples.dim, samples.crs), stated_crs(targets)
    if samples.crs is None and stated is not None and stated.is_geographic:
        if not on_the_globe(samples.coords).all():
            raise InputError(
                "The targets are in degrees, and the samples in a system that is not stated. Give "
                "the samples their crs, or project the targets to it with to_crs."
            )
    elif samples.crs is not None and stated is None and len(found):
        ends = centers_of(take(found, slice(None, None, max(len(found) - 1, 1))))
        if on_the_globe(ends).all() and np.abs(samples.coords[:, :2]).min(axis=0).max() > _FAR:
            warn(
                "The targets look like degrees, and are taken to be in the samples' system, "
                f"{describe_crs(samples.crs)}. To have them projected, pass a GeoDataFrame or a "
                "grid with a crs."
            )
    return found


def _from_frame(samples: Samples, frame: pd.DataFrame) -> Any:
    """Points by the names of their columns, where those tell, and otherwise as they stand."""
    columns = target_columns(frame, samples.coord_names, samples.dim)
    if columns is None:
        return frame
    points = coords_in(frame, columns)
    if samples.crs is not None and names.in_degrees(columns) and on_the_globe(points).all():
        degrees = samples.crs.geodetic_crs or DEGREES
        return reprojected(points, degrees, samples.crs)
    reordered = frame.shape[1] == samples.dim and columns != [str(name) for name in frame.columns]
    if reordered and samples.coord_names is None and samples.crs is None:
        # Samples from a bare array may be in the frame's order too.
        as_given = checks.as_coords(frame, "targets")
        if not _are_astray(samples, as_given):
            if _are_astray(samples, points):
                return as_given
            warn(
                f"The targets are read by name, as {', '.join(columns)}. If the samples' "
                "coordinates are in the frame's own order, pass targets.to_numpy()."
            )
    return points


def _gap(samples: Samples, targets: Targets) -> float:
    """From the box around the samples to the nearest target."""
    points = centers_of(take(targets, slice(None, None, len(targets) // _TARGETS_TRIED + 1)))
    inside = points.clip(samples.coords.min(axis=0), samples.coords.max(axis=0))
    return float(np.linalg.norm(points - inside, axis=1).min())


def _are_astray(samples: Samples, targets: Targets) -> bool:
    extent = np.linalg.norm(np.ptp(samples.coords, axis=0))
    if len(samples) < 3 or not extent or not len(targets):
        return False
    return bool(_gap(samples, targets) > _ASTRAY * extent)


def warn_if_far(samples: Samples, targets: Targets) -> None:
    """Warn where every target is far from every sample."""
    if _are_astray(samples, targets):
        warn(
            f"Every target is far from every sample, by {_gap(samples, targets):,.6g} or more, so "
            "the samples say little of them. See that x and y are in the same order in both, and "
            "in the same coordinate system and units."
        )


def stated_crs(targets: Any) -> Any:
    """The system that targets say they are in, or None."""
    if geodata.is_xarray(targets):
        axes = geodata.xarray_axes(targets, None)
        return geodata.xarray_crs(targets, axes) if axes else None
    return targets.crs if isinstance(targets, Blocks) or geodata.has_geometry(targets) else None


def _with_crs(targets: Any, dim: int | None) -> tuple[Targets, Any]:
    crs = stated_crs(targets)
    if geodata.is_xarray(targets):
        targets = _from_xarray(targets, dim, crs)
    elif geodata.has_geometry(targets):
        targets = geodata.point_coords(targets, "targets", dim)
    elif isinstance(targets, tuple):
        targets = _from_tuple(targets, dim)
    if not isinstance(targets, Blocks):
        return checks.as_coords(targets, "targets", dim), crs
    if dim not in (None, targets.dim):
        raise InputError(f"The grid is {targets.dim}-D and the data are {dim}-D; they must match.")
    return targets, crs


def _from_xarray(data: Any, dim: int | None, crs: Any) -> Any:
    axes = geodata.xarray_axes(data, dim)
    shape: Any = getattr(data, "shape", ())
    if not axes and (len(shape) == 1 or (len(shape) == 2 and shape[1] <= 3)):
        return data.values  # No grid, but an array of points.
    geodata.require_axes(data, axes, dim)
    dims = [name for axis in axes for name in axis.dims]
    if len(dims) == len(set(dims)) and all(is_even(axis.values) for axis in axes):
        return Grid.from_axes(*(axis.values for axis in axes), crs=crs)
    return geodata.xarray_nodes(axes)


def _from_tuple(items: tuple[Any, ...], dim: int | None) -> Any:
    """One array for each axis, as GSTools takes them, wherever they cannot be rows."""
    if len(items) not in ((1, 2, 3) if dim is None else (dim,)):
        return items
    arrays = [checks.as_floats(item, "targets") for item in items]
    shape = arrays[0].shape
    if any(array.shape != shape for array in arrays):
        raise InputError(
            f"targets has arrays of shapes {', '.join(str(array.shape) for array in arrays)}. "
            "For the axes of a grid, use grid = ox.Grid.from_axes(x, y), and then "
            "grid.to_array(estimate.values)."
        )
    if dim is None and not shape:
        return items
    if shape not in ([(1,), (2,), (3,)] if dim is None else [(dim,)]):
        return np.column_stack([array.ravel() for array in arrays])
    if not np.array_equal(rows := np.array(arrays), rows.T):
        warn(
            f"targets could be {len(rows)} points or one array for each axis, and is read as "
            f"points, the first of them {tuple(rows[0].tolist())}. Pass a list of points to say "
            "so, or np.column_stack(targets) for the other reading."
        )
    return items


def as_grid(grid: Any, dim: int | None, crs: Any = None) -> Blocks:
    """A checked grid or block model, where points will not do."""
    if not (isinstance(grid, Blocks) or geodata.is_xarray(grid)):
        raise InputError(f"Expected an ox.Grid or ox.BlockModel, got {type(grid).__name__}.")
    if not isinstance(found := as_targets(grid, dim, crs), Blocks):
        system = "" if crs is None else f", in the samples' system, {describe_crs(crs)}"
        raise InputError(f"This needs a grid with evenly spaced axes{system}.")
    return found


def is_grid(targets: Targets | None) -> TypeGuard[Grid]:
    """Whether the targets are cells of a regular grid, which has rows, columns and layers."""
    return isinstance(targets, Grid)


def has_volume(targets: Targets) -> TypeGuard[Blocks]:
    """Whether the targets are blocks that are averaged over more than one point."""
    return point_count(targets) > 1


def dim_of(targets: Targets) -> int:
    """The number of axes."""
    return targets.dim if isinstance(targets, Blocks) else targets.shape[1]


def own_table(blocks: Blocks) -> pd.DataFrame | None:
    """The columns that a block model came with. A grid has none."""
    return blocks.table if isinstance(blocks, BlockModel) else None


def own_domains(blocks: Blocks) -> NDArray[Any] | None:
    """The domains that a block model came with. A grid has none."""
    return blocks.domains if isinstance(blocks, BlockModel) else None


def take(targets: Any, rows: Any) -> Any:
    """Some of the targets, picked by a slice, a mask or positions."""
    if isinstance(targets, Grid):
        return some_cells(targets, rows)
    return bare_blocks(targets, rows) if isinstance(targets, BlockModel) else targets[rows]


def coarsened(targets: Targets, most: int) -> Targets:
    """The same targets, with at most so many points along a block's edge."""
    if not isinstance(targets, Blocks):
        return targets
    other = copy.copy(targets)
    other.discretization = tuple(min(count, most) for count in targets.discretization)
    return other


def centers_of(targets: Targets) -> Floats:
    """The points themselves, or the blocks' centres."""
    return targets.centers if isinstance(targets, Blocks) else targets


def sizes_of(targets: Targets) -> Floats:
    """Each target's edge lengths, shape (m, d). A point's are 0."""
    if isinstance(targets, BlockModel):
        return targets.sizes
    size = targets.size if isinstance(targets, Grid) else 0.0
    return np.broadcast_to(size, (len(targets), dim_of(targets)))


def tonnes_of(targets: Targets) -> Floats:
    """What each target counts for in a mean or a total: volume x density, or 1 for a point."""
    if not isinstance(targets, Blocks):
        return np.ones(len(targets))
    proportion = targets.proportion if isinstance(targets, BlockModel) else 1
    # Column by column, since numpy's prod is slow along so short an axis.
    return reduce(np.multiply, sizes_of(targets).T) * targets.density * proportion


def point_count(targets: Targets) -> int:
    """How many points stand for each target."""
    return math.prod(targets.discretization) if isinstance(targets, Blocks) else 1


def unit_points(blocks: Blocks) -> Floats:
    """The points that stand for an unrotated block with edges of 1, from its centre."""
    axes = [(np.arange(count) + 0.5) / count - 0.5 for count in blocks.discretization]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, blocks.dim)


def unit_lags(discretization: Sequence[int]) -> tuple[Floats, Floats]:
    """The distinct lags between a unit block's points, and the share of the pairs that has each."""
    counts = np.array(discretization)
    steps = np.indices(2 * counts - 1).reshape(len(counts), -1).T - (counts - 1)
    # A row of n points has n - |k| pairs that are k steps apart.
    return steps / counts, np.prod((counts - np.abs(steps)) / counts**2, axis=1)


def has_one_shape(targets: Targets) -> bool:
    """Whether the same offsets serve every target."""
    if not isinstance(targets, BlockModel) or point_count(targets) == 1:
        return True
    return bool((targets.sizes == targets.sizes[:1]).all())


def mixed_blocks(targets: Targets) -> BlockModel | None:
    """The targets, if they are blocks of several shapes."""
    return targets if isinstance(targets, BlockModel) and not has_one_shape(targets) else None


def by_shape(targets: Targets) -> Iterator[Ints]:
    """The positions of the targets of each shape."""
    if (blocks := mixed_blocks(targets)) is None:
        yield np.arange(len(targets))
        return
    sizes = blocks.sizes
    order = np.lexsort(sizes.T)
    yield from np.split(order, 1 + np.flatnonzero(np.diff(sizes[order], axis=0).any(axis=1)))


def block_offsets(targets: Targets) -> Floats:
    """From a target's centre to each point that stands for it: one zero row for a point."""
    if not isinstance(targets, Blocks):
        return np.zeros((1, targets.shape[1]))
    if not has_one_shape(targets):
        raise ValueError("Blocks of several sizes share no offsets; take them by_shape.")
    size = sizes_of(targets)[0] if len(targets) else 1.0
    return to_world(unit_points(targets) * size, targets.rotation)


def block_points(targets: Targets) -> Floats:
    """Every point that stands for a target, target by target."""
    if not isinstance(targets, Blocks):
        return targets
    offsets = to_world(unit_points(targets) * sizes_of(targets)[:, None], targets.rotation)
    return (targets.centers[:, None] + offsets).reshape(-1, targets.dim)


def with_points(blocks: Blocks, along_edge: int) -> Blocks:
    """The same blocks, with so many points along each edge."""
    other = copy.copy(blocks)
    other.discretization = (along_edge,) * blocks.dim
    return other
