"""Polygonal declustering: each sample stands for the ground that is nearest to it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.declustering import scaling
from outlier_ext.geo.rotation import to_world
from outlier_ext.grids.grid import Grid
from outlier_ext.grids.targets import (
    Blocks,
    as_targets,
    centers_of,
    sizes_of,
    take,
    targets_for,
    tonnes_of,
)
from outlier_ext.runtime.parallel import spans, thread_count
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import Sites

# So many random points to a sample fix the usual weight to 7%. The bounds keep that to seconds.
_POINTS_PER_SAMPLE, _POINTS = 200, (200_000, 2_000_000)


def polygon_weights(
    coords: ArrayLike | Samples,
    grid: Grid | ArrayLike | None = None,
    *,
    boundary: Any = None,
    max_distance: float | None = None,
    anis: ArrayLike | None = None,
    angles: ArrayLike | None = None,
    rock_types: ArrayLike | None = None,
    grid_rock_types: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
) -> Floats:
    """Weigh each sample by the area or volume of the domain that is nearest to it.

    Give either `grid`, in any dimension, or `boundary`, for exact areas in 2-D. Samples at one
    place share its weight.

    Parameters
    ----------
    coords : array_like of shape (n, d), or Samples
    grid : Grid or array_like of shape (m, d), optional
        Each block's centre goes to its nearest sample.
    boundary : shapely.Polygon, shapely.MultiPolygon or array_like of vertices, optional
        It may be concave or have holes. With `rock_types`, a dict of one for each type.
    max_distance : float, optional
        A sample stands for nothing beyond this distance, along the first axis.
    anis, angles : array_like, optional
        The anisotropy of distance, as in GSTools.
    rock_types, grid_rock_types : array_like, optional
        The type of each sample and of each block. A block goes only to a sample of its type.
    lengths : array_like, optional
        Multiply by these, such as a vein's widths on a 2-D section. Volumes in 3-D already grow
        with the samples' lengths.

    Returns
    -------
    numpy.ndarray
        Weights that sum to n.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> square = [(0, 0), (4, 0), (4, 4), (0, 4)]
    >>> ox.polygon_weights([(0, 2), (2, 2)], boundary=square).round(6).tolist()
    [0.5, 1.5]
    """
    points = scaling.locations(coords)
    isometry = scaling.to_isotropic(points.shape[1], anis, angles)
    if (grid is None) == (boundary is None):
        raise InputError("Give the domain as either grid= or boundary=.")
    reach = np.inf
    if max_distance is not None:
        reach = checks.number(max_distance, "max_distance", 0, strict=True)
    types = np.zeros(len(points), int)
    if rock_types is not None:
        types = checks.as_labels(rock_types, "rock_types", len(points))
        checks.refuse_rows(pd.isna(types), "rock_types is blank", "Give every sample a type.")
    if grid is not None:
        if isinstance(coords, Samples):
            nodes = targets_for(coords, grid)
        else:
            nodes = as_targets(grid, points.shape[1])
        parts = _grid_parts(nodes, rock_types, grid_rock_types)
    elif points.shape[1] != 2 or (rock_types is not None) != isinstance(boundary, Mapping):
        raise InputError(
            "boundary is for 2-D data, and is a dict exactly when there are rock_types."
        )
    else:
        parts = dict(boundary) if isinstance(boundary, Mapping) else {0: boundary}
    if unsampled := [name for name in parts if not np.any(types == name)]:
        warn(f"No sample is of rock type {listing(unsampled)}, so that ground is left out.")
    weights, origin = np.zeros(len(points)), points.min(axis=0)
    for name, part in parts.items():
        if (rows := types == name).any():
            sites = Sites(points[rows])
            measure = _areas if grid is None else _node_counts
            sizes = measure(sites.coords, part, origin, isometry, reach)
            weights[rows] = (sizes / sites.counts)[sites.of_sample]
    if idle := np.sum(weights == 0):
        warn(f"{idle:,} samples are nearest to no part of the domain, and get a weight of 0.")
    return scaling.summing_to_count(weights * scaling.as_lengths(lengths, len(points)))


def weighted_by_polygons(samples: Samples, blocks: Blocks, lengths: Any) -> tuple[Samples, str]:
    """The samples, each weighted by the tonnes of the blocks that are nearest to it; and how.

    Random points stand for the blocks. A lattice would step over most samples of a drillhole.
    """
    count = int(np.clip(_POINTS_PER_SAMPLE * len(samples), *_POINTS))
    tonnes = np.cumsum(tonnes_of(blocks))
    owners = np.searchsorted(tonnes, (np.arange(count) + 0.5) / count * tonnes[-1])
    offsets = (
        checks.generator(0).uniform(-0.5, 0.5, (count, samples.dim)) * sizes_of(blocks)[owners]
    )
    points = blocks.centers[owners] + to_world(offsets, blocks.rotation)
    widths = lengths if samples.dim < 3 else None
    description = "polygons within the domain's blocks"
    if widths is not None:
        description += ", by sample length"
    weights = polygon_weights(samples.coords, points, lengths=widths)
    return samples.with_weights(weights), description


def _grid_parts(grid: Any, rock_types: Any, grid_rock_types: Any) -> dict[Any, Any]:
    if (rock_types is None) != (grid_rock_types is None):
        raise InputError("rock_types and grid_rock_types go together.")
    if rock_types is None:
        return {0: grid}
    types = checks.as_labels(grid_rock_types, "grid_rock_types", len(grid))
    return {name: take(grid, types == name) for name in pd.unique(types)}


def _node_counts(
    sites: Floats, nodes: Any, origin: Floats, isometry: Floats, reach: float
) -> Floats:
    from scipy.spatial import KDTree

    tree, counts = KDTree((sites - origin) @ isometry.T), np.zeros(len(sites) + 1)
    for rows in spans(len(nodes), 500_000):
        centers = (centers_of(take(nodes, rows)) - origin) @ isometry.T
        distance, site = tree.query(
            centers, 4, distance_upper_bound=reach * (1 + 1e-9), workers=thread_count()
        )
        # Regular patterns put many nodes midway between samples; these share them.
        tied = distance <= distance[:, :1] * (1 + 1e-9)
        shares = tied * (tonnes_of(take(nodes, rows)) / tied.sum(1))[:, None]
        counts += np.bincount(site.ravel(), shares.ravel(), len(counts))
    return counts[:-1]


def _areas(sites: Floats, boundary: Any, origin: Floats, isometry: Floats, reach: float) -> Floats:
    import shapely

    if not isinstance(boundary, shapely.Geometry):
        vertices = checks.as_coords(boundary, "boundary", 2)
        boundary = shapely.Polygon(vertices if len(vertices) > 2 else None)
    if not (boundary.is_valid and boundary.area > 0):
        reason = "it has no area" if boundary.is_valid else shapely.is_valid_reason(boundary)
        raise InputError(f"boundary is not a valid polygon: {reason}.")
    domain = shapely.transform(boundary, lambda xy: (xy - origin) @ isometry.T)
    placed = (sites - origin) @ isometry.T
    cells = np.array([domain])
    if len(sites) > 1:
        diagram = shapely.voronoi_polygons(
            shapely.multipoints(placed), extend_to=domain, ordered=True
        )
        cells = shapely.intersection(shapely.make_valid(shapely.get_parts(diagram)), domain)
    if np.isfinite(reach):
        discs = shapely.buffer(shapely.points(placed), reach, quad_segs=64)
        cells = shapely.intersection(cells, discs)
    return shapely.area(cells)
