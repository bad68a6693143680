"""The rotation of a block model, in GSLIB's angles: those of the blocks' y axis."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError

Angles = tuple[float, float, float]
UNROTATED: Angles = (0.0, 0.0, 0.0)


def as_rotation(rotation: Any, dim: int) -> Angles:
    """Azimuth, dip and plunge in degrees, from none, the first or all of them."""
    if rotation is None:
        return UNROTATED
    given = np.atleast_1d(checks.as_floats(rotation, "rotation"))
    if given.ndim > 1 or not 1 <= len(given) <= 3 or checks.unusable(given).any():
        raise InputError(
            f"rotation must be an azimuth, or azimuth, dip and plunge; got {rotation!r}."
        )
    azimuth, dip, plunge = [*given.tolist(), 0.0, 0.0][:3]
    if (dim < 3 and (dip or plunge)) or (dim < 2 and azimuth):
        raise InputError(f"{dim}-D blocks cannot have the rotation {rotation!r}.")
    return azimuth, dip, plunge


@lru_cache(maxsize=16)
def block_axes(rotation: Angles, dim: int) -> Floats:
    """Unit vectors along the blocks' x, y and z edges, as rows."""
    axes = np.eye(3)
    if any(rotation):
        from scipy.spatial.transform import Rotation

        azimuth, dip, plunge = rotation
        axes = Rotation.from_euler("ZXY", [-azimuth, dip, plunge], degrees=True).as_matrix().T
    axes.flags.writeable = False
    return axes[:dim, :dim]


def to_world(vectors: Floats, rotation: Angles) -> Floats:
    """Vectors along the blocks' edges, as vectors east, north and up."""
    if not any(rotation):
        return vectors
    # Not a BLAS product: its threads would spin on while the kernels need the cores.
    return np.einsum("...i,ij->...j", vectors, block_axes(rotation, vectors.shape[-1]))


def to_local(vectors: Floats, rotation: Angles) -> Floats:
    """The inverse of `to_world`."""
    if not any(rotation):
        return vectors
    return np.einsum("...j,ij->...i", vectors, block_axes(rotation, vectors.shape[-1]))
