"""An external drift at the targets, given as values or as a function of points."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.geo import geodata
from outlier_ext.grids.targets import Targets, block_points, centers_of, is_grid, point_count, take

# Points are the same if they differ by this share of the largest coordinate: rounding alone.
_SAME_POINT = 1e-13

# A raster's axes may be stored in single precision, and are then off by up to this share of a cell.
_SAME_NODE = 0.02


class DriftTable:
    """Values that are looked up by location, so that they follow any part of the targets.

    `elsewhere` answers for the targets that the table does not hold.
    """

    def __init__(self, points: Floats, values: Floats, elsewhere: Drift | None = None) -> None:
        self.points, self.values, self.elsewhere = points, values, elsewhere
        self.reach = _SAME_POINT * float(np.abs(points).max(initial=1e-100))

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points, balanced_tree=False)

    @cached_property
    def _ambiguous(self) -> np.ndarray:
        """Which points share their location with one that has other values."""
        one, other = self._tree.query_pairs(self.reach, output_type="ndarray").T
        differ = (self.values[:, one] != self.values[:, other]).any(axis=0)
        return np.isin(np.arange(len(self.points)), [one[differ], other[differ]])

    def at(self, targets: Targets) -> Floats:
        """The values, as (terms, targets)."""
        centers = centers_of(targets)
        if np.array_equal(centers, self.points):
            return self.values
        distance, row = self._tree.query(centers, distance_upper_bound=self.reach)
        held, values = np.isfinite(distance), np.empty((len(self.values), len(centers)))
        if self._ambiguous[row[held]].any():
            raise InputError(
                "The external drift has different values at one location. Give each location one, "
                "or estimate those targets in separate calls."
            )
        values[:, held] = self.values[:, row[held]]
        if held.all():
            return values
        if self.elsewhere is None:
            raise InputError(
                f"The external drift is needed at {tuple(centers[~held][0].tolist())}, where "
                "ext_drift has no value. Pass ext_drift as a function of points."
            )
        values[:, ~held] = drift_at(self.elsewhere, take(targets, ~held), len(values))
        return values


Drift = DriftTable | Callable[[Floats], Any]


def drift_at(drift: Drift | None, targets: Targets, terms: int) -> Floats:
    """The drift as (terms, targets). A function is averaged over each block."""
    if not terms or not len(targets):
        return np.zeros((terms, len(targets)))
    if drift is None:
        raise InputError(
            "The host has an external drift, so its values at the targets are needed. Pass "
            "ext_drift=, as an array or a function of points."
        )
    if isinstance(drift, DriftTable):
        values = drift.at(targets)
    else:
        points = block_points(targets)
        values = _shaped(checks.as_floats(drift(points), "ext_drift"), terms, len(points))
        values = values.reshape(terms, len(targets), point_count(targets)).mean(axis=2)
    if (missing := checks.unusable(values).any(axis=0)).any():
        raise InputError(
            f"ext_drift must be finite, and is not at "
            f"{tuple(centers_of(targets)[missing][0].tolist())}. Mask such targets, or fill it in."
        )
    return values


def tabulated(given: Any, targets: Targets, terms: int, x_first: bool) -> DriftTable:
    """Values for these targets: in their order, or laid out as the host lays out a grid."""
    values = checks.as_floats(given, "ext_drift")
    if is_grid(targets) and values.ndim >= targets.dim > 1:
        layout = targets.count if x_first else targets.count[::-1]
        if values.shape[-targets.dim :] == layout and values.size == terms * np.prod(layout):
            place = targets.to_array(np.arange(len(targets)))
            order = np.argsort((place if x_first else place.T).ravel())[: len(targets)]
            values = values.reshape(terms, -1)[:, order]
    elif values.size == terms * len(targets) and (terms == 1 or values.shape[:1] == (terms,)):
        values = values.reshape(terms, -1)  # Points may have come in the shape of a mesh.
    return DriftTable(centers_of(targets), _shaped(values, terms, len(targets)))


def raster_table(given: Any, terms: int, dim: int) -> DriftTable | None:
    """The values of an xarray grid at its own nodes, or None for anything else."""
    axes = geodata.xarray_axes(given, dim) if geodata.is_xarray(given) else []
    if len(axes) < dim:
        return None
    layers = given.to_array() if hasattr(given, "data_vars") else given
    order = dict.fromkeys(name for axis in reversed(axes) for name in axis.dims)
    points = geodata.xarray_nodes(axes).astype(float)
    values = checks.as_floats(layers.transpose(..., *order).values, "ext_drift")
    table = DriftTable(points, _shaped(values.reshape(-1, len(points)), terms, len(points)))
    steps = [np.abs(np.diff(axis.values)).min() for axis in axes if axis.ndim == 1 < axis.size]
    table.reach = max(table.reach, _SAME_NODE * min(steps, default=0))
    return table


def _shaped(values: Floats, terms: int, count: int) -> Floats:
    if terms == 1 and values.shape in ((count,), (count, 1)):
        return values.reshape(1, count)
    if values.shape != (terms, count):
        raise InputError(
            f"ext_drift must have shape {(terms, count)}: a row for each of the host's terms, "
            f"and a column for each target. Got {values.shape}."
        )
    return values
