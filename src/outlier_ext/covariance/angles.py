"""Between GSLIB's angles, GSTools' angles and plain axes."""

from __future__ import annotations

import gstools as gs
import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError

# GSLIB writes exp(-3h/a) and exp(-3(h/a)^2).
RANGE_OVER_LENGTH = {gs.Spherical: 1.0, gs.Exponential: 3.0, gs.Gaussian: 3**0.5}


def gslib_axes(dim: int, azimuth: float, dip: float, plunge: float) -> Floats:
    """Unit vectors of the major, semi-major and minor axes, as rows."""
    heading = np.radians(90 - checks.number(azimuth, "azimuth"))
    tilt = np.radians(checks.number(dip, "dip"))
    roll = np.radians(checks.number(plunge, "plunge"))
    if dim < 3 and (tilt or roll):
        raise InputError(f"dip and plunge need 3-D data; these are {dim}-D.")
    major = np.array([np.cos(tilt) * np.cos(heading), np.cos(tilt) * np.sin(heading), np.sin(tilt)])
    level = np.array([-np.sin(heading), np.cos(heading), 0.0])
    semi = np.cos(roll) * level + np.sin(roll) * np.cross(major, level)
    axes = np.array([major, semi, np.cross(major, semi)])
    return axes[:dim, :dim] if dim > 1 else np.ones((1, 1))


def angles_of(axes: Floats) -> Floats:
    """GSTools' angles, in radians, that rotate x, y and z onto the rows of `axes`."""
    if len(axes) < 3:
        return np.arctan2(axes[0, 1:], axes[0, 0])
    rotation = np.column_stack([axes[0], axes[1], np.cross(axes[0], axes[1])])
    level = np.hypot(rotation[0, 0], rotation[0, 1])
    if level < 1e-9:  # The first and last rotations are about one axis.
        return np.array(
            [np.arctan2(rotation[1, 0], rotation[1, 1]), np.sign(rotation[0, 2]) * np.pi / 2, 0]
        )
    return np.array(
        [
            np.arctan2(-rotation[0, 1], rotation[0, 0]),
            np.arctan2(rotation[0, 2], level),
            np.arctan2(-rotation[1, 2], rotation[2, 2]),
        ]
    )


def gslib_angles_of(axes: Floats) -> tuple[float, float, float]:
    """GSLIB's azimuth, dip and plunge, in degrees, of the rows of `axes`."""
    full = np.eye(3)
    full[: len(axes), : len(axes)] = axes
    major = -full[0] if (round(full[0, 0], 12), full[0, 1]) < (0, 0) else full[0]
    azimuth = float(np.degrees(np.arctan2(major[0], major[1])))
    dip = float(np.degrees(np.arcsin(np.clip(major[2], -1, 1))))
    _, level, up = gslib_axes(3, azimuth, dip, 0)
    plunge = float(np.degrees(np.arctan2(full[1] @ up, full[1] @ level)))
    return azimuth, dip, (plunge + 90) % 180 - 90


def model_from_gslib(
    kind: type[gs.CovModel],
    ranges: ArrayLike,
    *,
    var: float = 1.0,
    nugget: float = 0.0,
    azimuth: float = 0.0,
    dip: float = 0.0,
    plunge: float = 0.0,
) -> gs.CovModel:
    """Build a GSTools model from the numbers in a GSLIB parameter file.

    The two rotate in different orders and define ranges differently, so neither angles nor
    ranges can be copied across.

    Parameters
    ----------
    kind : type
        ``gstools.Spherical``, ``gstools.Exponential`` or ``gstools.Gaussian``.
    ranges : array_like
        Practical ranges along the major, semi-major and minor axes, one for each dimension.
    var, nugget : float
        The structure's partial sill, and the nugget.
    azimuth, dip, plunge : float
        GSLIB's three angles in degrees: clockwise from north, negative downward, and about the
        major axis.

    Returns
    -------
    gstools.CovModel

    Examples
    --------
    >>> import gstools as gs, numpy as np, outlier_ext as ox
    >>> model = ox.model_from_gslib(gs.Spherical, (60, 35, 15), azimuth=30, dip=20, plunge=10)
    >>> np.degrees(model.angles).round(2).tolist()
    [61.97, -1.03, 22.25]
    """
    if kind not in RANGE_OVER_LENGTH:
        raise InputError(f"kind must be gs.Spherical, gs.Exponential or gs.Gaussian; got {kind!r}.")
    dim = checks.as_floats(ranges, "ranges").size
    if not 1 <= dim <= 3:
        raise InputError(f"ranges needs one number for each of 1, 2 or 3 axes; got {ranges!r}.")
    lengths = checks.per_axis(ranges, "ranges", dim) / RANGE_OVER_LENGTH[kind]
    return kind(
        dim=dim,
        var=checks.number(var, "var", 0),
        nugget=checks.number(nugget, "nugget", 0),
        len_scale=list(lengths * kind().rescale),
        angles=angles_of(gslib_axes(dim, azimuth, dip, plunge)),
    )
