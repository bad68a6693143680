"""The columns and the locations of a DataFrame or GeoDataFrame."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.geo.geodata import has_geometry, point_coords
from outlier_ext.geo.projection import DEGREES, as_crs, describe_crs, look_like_degrees
from outlier_ext.samples import names


def _names(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name in frame.columns]


def column_of(frame: pd.DataFrame, wanted: Any) -> pd.Series:
    """The column with this label, or with a name like it."""
    given = _names(frame)
    name = str(wanted) if str(wanted) in given else names.named(given, wanted)
    if given.count(name) > 1:
        raise InputError(f"The frame has several columns named {name!r}. Rename one.")
    return frame.iloc[:, given.index(name)]


def frame_columns(frame: Any, **wanted: str | None) -> dict[str, pd.Series]:
    """The columns that are asked for, by role, and the hole names if there are any."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a DataFrame or GeoDataFrame, got {type(frame).__name__}.")
    found = {
        role: column_of(frame, name)
        for role, name in wanted.items()
        if name is not None or role == "value"
    }
    taken = [str(column.name) for column in found.values()]
    if "hole" not in found and (hole := names.hole_column(_names(frame), taken)):
        found["hole"] = column_of(frame, hole)
    return found


def frame_coords(
    frame: pd.DataFrame, coords: Sequence[str] | None, crs: Any, taken: Collection[Any]
) -> tuple[Floats, Any]:
    """Each row's location, and the system that it is in, if that is known."""
    crs, own = as_crs(crs), frame.crs if has_geometry(frame) else None
    if coords is None and has_geometry(frame):
        if None not in (crs, own) and crs != own:
            raise InputError(
                f"The frame is in {describe_crs(own)}, and crs says {describe_crs(crs)}. To "
                "work in another system, pass frame.to_crs(...)."
            )
        points, crs = point_coords(frame, "The frame"), crs or own
    else:
        if coords is None:
            coords = names.coordinate_columns(_names(frame), [str(name) for name in taken])
        columns = [column_of(frame, c) for c in ([coords] if isinstance(coords, str) else coords)]
        axes = [str(column.name) for column in columns]
        if not 1 <= len(axes) == len(set(axes)) <= 3:
            raise InputError(f"coords must name 1, 2 or 3 different columns; got {coords!r}.")
        if names.in_degrees(axes[1::-1]):
            raise InputError(f"Put longitude first in coords: {axes[1]!r}, then {axes[0]!r}.")
        points = np.column_stack([checks.as_column(c, str(c.name)) for c in columns])
        if crs is None and _are_the_geometry(frame, points):
            crs = own
        if crs is None and names.in_degrees(axes):
            crs = DEGREES
    if crs is None and look_like_degrees(points):
        warn(
            "The coordinates look like degrees, and are taken as lengths on a plane. If they are "
            f'longitude and latitude, pass crs="{DEGREES}".'
        )
    return points, crs


def _are_the_geometry(frame: pd.DataFrame, points: Floats) -> bool:
    """Whether columns repeat the geometry. They may as well date from before a `to_crs`."""
    if not has_geometry(frame) or points.shape[1] < 2:
        return False
    corners = frame.geometry.bounds.to_numpy()[:, :2]
    return np.allclose(corners, points[:, :2], rtol=1e-6, equal_nan=True)
