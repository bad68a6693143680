"""Targets in the forms that GSTools' own call takes."""

from __future__ import annotations

from typing import Any

import numpy as np

from outlier_ext.core import checks, limits
from outlier_ext.core.errors import InputError, warn


def from_axes_first(targets: Any, dim: int) -> Any:
    """Points as (m, d), if they come as one array for each axis and cannot be rows."""
    if not _one_for_each_axis(targets, dim):
        return targets
    shapes = [np.shape(axis) for axis in targets]
    if len(set(shapes)) > 1:
        raise InputError(
            f"targets has arrays of shapes {', '.join(map(str, shapes))}. For the axes of a grid, "
            'pass mesh_type="structured".'
        )
    if shapes[0] == (dim,):
        return targets
    return checks.as_floats(targets, "targets").reshape(dim, -1).T


def _one_for_each_axis(targets: Any, dim: int) -> bool:
    if isinstance(targets, np.ndarray):
        return targets.shape[:1] == (dim,)
    return isinstance(targets, list) and len(targets) == dim


def warn_if_square(targets: Any, dim: int) -> None:
    """GSTools reads a (d, d) array by axis, and we by point. A list of lists is points."""
    if not _one_for_each_axis(targets, dim) or np.shape(targets) != (dim, dim):
        return
    listed_points = isinstance(targets[0], list | tuple)
    if not listed_points and not np.array_equal(targets, np.transpose(targets)):
        warn(
            f"targets could be {dim} points or one array for each axis, and is read as points, the "
            f"first of them {tuple(np.asarray(targets[0]).tolist())}. Pass a list of lists "
            "to say so, or np.column_stack(targets).tolist() for the other reading."
        )


def on_mesh(targets: Any, mesh_type: str) -> tuple[Any, tuple[int, ...]]:
    """The targets that GSTools' ``mesh_type`` means, and the shape that its results then have."""
    if checks.one_of(mesh_type, "mesh_type", ("unstructured", "structured")) == "unstructured":
        return targets, (-1,)
    if not isinstance(targets, list | tuple | np.ndarray) or not len(targets):
        raise InputError(
            'mesh_type="structured" takes the nodes along each axis, as [x, y]. A Grid or an '
            "xarray grid needs no mesh_type."
        )
    given = targets if any(np.ndim(axis) for axis in targets) else [targets]
    if len(given) > 3:
        raise InputError(
            f'mesh_type="structured" takes 1, 2 or 3 axes, as [x, y]; got {len(given):,} of them.'
        )
    axes = [checks.as_finite(np.atleast_1d(axis), "An axis of the mesh") for axis in given]
    shape = tuple(len(axis) for axis in axes)
    nodes = int(np.prod(shape, dtype=float))
    limits.require_memory(16 * len(axes) * nodes, f"A mesh of {nodes:,} nodes", "Use fewer nodes.")
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes)), shape
