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
) -> tuple[pd.DataFrame, Any]:
    """Each row's location under its columns' names, and the system that it is in, if known."""
    axes: list[str] | None = None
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
    return pd.DataFrame(points, frame.index, axes), crs


def _are_the_geometry(frame: pd.DataFrame, points: Floats) -> bool:
    """Whether columns repeat the geometry. They may as well date from before a `to_crs`."""
    if not has_geometry(frame) or points.shape[1] < 2:
        return False
    corners = frame.geometry.bounds.to_numpy()[:, :2]
    return np.allclose(corners, points[:, :2], rtol=1e-6, equal_nan=True)


def coord_names_of(coords: Any) -> tuple[str, ...] | None:
    """The names of the columns that some coordinates came in."""
    if not isinstance(coords, pd.DataFrame) or not coords.columns.is_unique:
        return None
    return tuple(coords.columns) if all(isinstance(name, str) for name in coords) else None


def target_columns(frame: pd.DataFrame, own: Sequence[str] | None, dim: int) -> list[str] | None:
    """The columns of some targets that match the samples', which may have names of their `own`.

    None where the names do not tell.
    """
    given = _names(frame)
    if own is not None and set(own) <= set(given):
        return list(own)
    usual = _usual_axes(given, dim)
    own_usual = None if own is None else _usual_axes(own, dim)
    if own is None or usual is None or own_usual is None:
        return usual
    return [usual[own_usual.index(name)] for name in own]


def _usual_axes(columns: Sequence[str], dim: int) -> list[str] | None:
    """The columns of x, y and z. A third beside x and y is z, whatever its name."""
    try:
        axes = names.coordinate_columns(columns, ())
    except InputError:
        return None
    if len(axes) == 2 and len(columns) == dim == 3:
        axes += [name for name in columns if name not in axes]
    return axes[:dim] if len(axes) >= dim > 1 else None


def coords_in(frame: pd.DataFrame, columns: Sequence[str]) -> Floats:
    """Targets from these columns."""
    points = [checks.as_column(column_of(frame, name), name) for name in columns]
    return checks.as_coords(np.column_stack(points), "targets")


def degrees_by_name(targets: Any) -> Floats | None:
    """Longitude and latitude, if the targets are a plain DataFrame with such columns."""
    if not isinstance(targets, pd.DataFrame) or has_geometry(targets):
        return None
    found = [names.candidates(_names(targets), role) for role in ("longitude", "latitude")]
    if any(len(columns) != 1 for columns in found):
        return None
    return coords_in(targets, [columns[0] for columns in found])
