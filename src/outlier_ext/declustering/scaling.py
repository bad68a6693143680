"""What the declustering methods share: anisotropy, sample lengths and scale."""

from typing import Any

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.samples.samples import Samples


def locations(coords: Any) -> Floats:
    """Checked coordinates, from an array or from `Samples`."""
    points = coords.coords if isinstance(coords, Samples) else checks.as_coords(coords)
    if not len(points):
        raise InputError("coords has no rows.")
    return points


def axis_ratios(anis: Any, dim: int) -> Floats:
    """Each axis's length over the first's, from GSTools' ``anis``."""
    return np.ones(dim) if anis is None else np.r_[1.0, checks.per_axis(anis, "anis", dim - 1)]


def to_isotropic(dim: int, anis: Any, angles: Any) -> Floats:
    """The matrix that undoes a rotation and an anisotropy given in GSTools' manner."""
    rotation = np.eye(dim)
    if angles is not None:
        from gstools.tools import geometric

        radians = checks.as_finite(np.atleast_1d(angles), "angles")
        if len(radians) > max(1, geometric.no_of_angles(dim)):
            raise InputError(f"{len(radians)} angles are too many for {dim}-D data.")
        rotation = geometric.matrix_derotate(dim, radians)
    return rotation / axis_ratios(anis, dim)[:, None]


def as_lengths(lengths: Any, count: int) -> Floats:
    """Checked sample lengths; ones if there are none."""
    if lengths is None:
        return np.ones(count)
    column = checks.as_finite(lengths, "lengths", count)
    checks.refuse_rows(column <= 0, "lengths is not above 0", "Give every sample its length.")
    return column


def summing_to_count(weights: Floats) -> Floats:
    """Scale weights so that their mean is 1."""
    if not weights.sum() > 0:
        raise InputError("No sample has any part of the domain. Do they share coordinates?")
    return weights * (len(weights) / weights.sum())
