"""Coordinate reference systems, and a plane for data in degrees. Longitude always comes first."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.core.extras import library

DEGREES = "EPSG:4326"
METRES_PER_DEGREE = 111_000  # Of latitude, roughly

# UTM is defined between these latitudes, and within this angle of a zone's meridian, measured on
# a great circle, it stretches distances by under 0.5%.
_UTM_LATITUDES, _UTM_REACH = (-80, 84), np.radians(5.5)

# A stretch that is small beside the uncertainty of any variogram's range.
_TOLERABLE_STRETCH = 0.02

# A step, in a map's own unit, that is long beside rounding and short beside the earth.
_STEP = 10.0


def as_crs(crs: Any) -> Any:
    """A ``pyproj.CRS`` from anything that names one. None stays None."""
    if crs is None:
        return None
    pyproj = library("pyproj", "A coordinate reference system")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{crs!r} is no coordinate reference system. Give a code such as EPSG:32635."
        ) from None


def describe_crs(crs: Any) -> str:
    """A system's name, with its code if it has one."""
    crs = as_crs(crs)
    code = crs.to_authority(min_confidence=100)
    return f"{crs.name} ({':'.join(code)})" if code else crs.name


def look_like_degrees(coords: Floats) -> bool:
    """Whether x and y could be longitude and latitude, and are unlike a local grid.

    A local grid starts near its origin. A survey in degrees is small beside its distance from
    0 E, 0 N.
    """
    if coords.shape[1] < 2 or not len(plan := coords[np.isfinite(coords[:, :2]).all(axis=1), :2]):
        return False
    if not on_the_globe(plan).all() or (plan == plan.round()).all():
        return False
    return bool(np.abs(plan).min(axis=0).max() > 2 * np.ptp(plan, axis=0).max())


def on_the_globe(coords: Floats) -> checks.Bools:
    """Which points could be a longitude and a latitude."""
    return (np.abs(coords[:, 0] - 90) <= 270) & (np.abs(coords[:, 1:2]) <= 90).all(axis=1)


def projected(coords: Floats, crs: Any, labels: pd.Index | None = None) -> tuple[Floats, Any]:
    """Coordinates on a plane, and its system. Only degrees change, and they become metres."""
    crs = as_crs(crs)
    if crs is not None and coords.shape[1] < 2:
        raise InputError("A coordinate reference system needs 2-D or 3-D coordinates.")
    if crs is None or not crs.is_geographic:
        return coords, crs
    known = np.isfinite(coords[:, :2]).all(axis=1)
    checks.refuse_rows(
        known & ~on_the_globe(coords),
        f"The coordinates are said to be degrees ({describe_crs(crs)}), but are off the globe",
        "Put longitude first, or name the system that they are in.",
        labels,
    )
    if not known.any():
        raise InputError("No row has both a longitude and a latitude.")
    plane = _plane_for(reprojected(coords[known], crs, DEGREES))
    return reprojected(coords, crs, plane), plane


def warn_if_stretched(coords: Floats, crs: Any) -> None:
    """Warn where a map's distances are not those on the ground, as in Web Mercator."""
    if crs is None or not crs.is_projected or coords.shape[1] < 2 or crs.geodetic_crs is None:
        return
    plan = coords[:, :2]
    places = plan[np.r_[plan.argmin(axis=0), plan.argmax(axis=0)]]
    # Short steps east, north and diagonally from the outermost samples.
    steps = np.tile([[1.0, 0.0], [0.0, 1.0], [0.6, 0.8], [0.6, -0.8]], (len(places), 1)) * _STEP
    starts = np.repeat(places, len(steps) // len(places), axis=0)
    geodetic = crs.geodetic_crs
    in_degrees = np.degrees(geodetic.axis_info[0].unit_conversion_factor)  # Some have grads.
    start, end = (
        reprojected(each, crs, geodetic) * in_degrees for each in (starts, starts + steps)
    )
    on_ground = crs.get_geod().inv(*start.T, *end.T)[2]
    if not (on_ground > 0).all():  # The points are off this map, which is another fault.
        return
    ratios = _STEP * crs.axis_info[0].unit_conversion_factor / on_ground
    worst = ratios[np.argmax(np.abs(ratios - 1))]
    if abs(worst - 1) > _TOLERABLE_STRETCH:
        warn(
            f"{describe_crs(crs)} stretches distances here: they are up to {worst:.2f} times those "
            "on the ground, and so are ranges and block sizes. Project to a local system, as "
            "frame.to_crs(frame.estimate_utm_crs()) does, or give longitude and latitude."
        )


def _plane_for(degrees: Floats) -> Any:
    """The UTM zone of the middle, or where that will not do, a plane that touches it."""
    east, north = np.radians(degrees[:, :2].T)
    # As vectors, points on both sides of the date line or around a pole have a true middle.
    rays = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    x, y, z = middle = (rays.min(axis=1) + rays.max(axis=1)) / 2
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    zone = int((longitude + 180) // 6) % 60 + 1
    aside = np.abs(np.cos(north) * np.sin(east - np.radians(6 * zone - 183))).max()
    radius = np.arccos(np.clip((middle @ rays).min() / (np.linalg.norm(middle) or 1), -1, 1))
    if _UTM_LATITUDES[0] < latitude < _UTM_LATITUDES[1] and aside < _UTM_REACH and radius < 1:
        return as_crs((32600 if latitude >= 0 else 32700) + zone)
    if (stretch := 1 / np.sinc(radius / np.pi) - 1) > _TOLERABLE_STRETCH:
        warn(
            f"The points span too much of the globe for a plane: distances at the edge are up to "
            f"{min(stretch, 9.99):.0%} too long. Work region by region, or use a host's "
            "latitude/longitude model."
        )
    plane = as_crs(f"+proj=aeqd +lon_0={longitude:.2f} +lat_0={latitude:.2f} +datum=WGS84")
    name = f"Azimuthal equidistant about longitude {longitude:.2f}, latitude {latitude:.2f}"
    return as_crs(plane.to_json_dict() | {"name": name})


def reprojected(coords: Floats, source: Any, target: Any) -> Floats:
    """The same points in another system. A third coordinate is left as it is."""
    source, target = as_crs(source), as_crs(target)
    if source == target:
        return coords
    pyproj = library("pyproj", "Projecting")
    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"There is no way from {describe_crs(source)} to {describe_crs(target)}."
        ) from None
    moved = np.array(coords, float)
    # Lists, because pyproj takes an array of one number for a scalar.
    x, y = moved[:, :2].T.tolist() if len(moved) == 1 else moved[:, :2].T
    moved[:, 0], moved[:, 1] = transformer.transform(x, y)
    moved[np.isinf(moved)] = np.nan
    return moved
