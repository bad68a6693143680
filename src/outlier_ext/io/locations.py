"""Where a table's rows are: their coordinates, on a plane, and their holes."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import units
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError
from outlier_ext.geo import projection
from outlier_ext.io import side_columns
from outlier_ext.io.table import Table
from outlier_ext.samples import names

_METRIC_GRID = re.compile("utm|mga|amg|gda|nztm|bng|osgb", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Points:
    """Coordinates, their CRS if it is known, and the CRS of the `degrees` that they came from.

    They are `derived` if they are not the table's own numbers, and `flattened` if they lost a z
    that was the same everywhere.
    """

    coords: Floats
    crs: Any
    degrees: Any
    remarks: list[str]
    unit: str | None = None
    derived: bool = False
    flattened: bool = False


def coordinate_names(
    table: Table, coords: Sequence[str] | None, taken: Collection[str]
) -> list[str]:
    """The columns that are asked for, or a layer's points, or those with the usual names."""
    if coords is None:
        return table.sheet.axes or names.coordinate_columns(table.names, taken)
    asked = [coords] if isinstance(coords, str) else coords
    axes = [names.named(table.names, name) for name in asked]
    if not 1 <= len(axes) == len(set(axes)) <= 3:
        raise InputError(f"coords must name 1, 2 or 3 different columns; got {coords!r}.")
    return [axes[1], axes[0], *axes[2:]] if names.in_degrees(axes[1::-1]) else axes


def in_one_zone(table: Table, axes: list[str], *, guessed: bool) -> tuple[list[str], list[str]]:
    """The axes, with degrees in place of eastings from several zones, and what to say of it."""
    if len(axes) < 2 or names.in_degrees(axes) or axes == table.sheet.axes:
        return axes, []
    degrees = names.candidates(table.names, "longitude") + names.candidates(table.names, "latitude")
    if len(degrees) != 2 or not names.in_degrees(degrees):
        degrees = []
    reason = side_columns.several_zones(table, axes, degrees)
    if reason is None or projection.look_like_degrees(_measured(table, axes[:2])):
        return axes, []
    given = " and ".join(axes[:2])
    if not guessed:
        return axes, [f"{reason}, and {given} are taken to be in one."]
    if degrees:
        return degrees + axes[2:], [f"{reason}, so {' and '.join(degrees)} are used for {given}."]
    raise InputError(
        f"{reason}, so {given} cannot be compared. Convert them to one zone, or add longitude and "
        "latitude. If they are in one already, set coords to them, or for collars set columns "
        "to collar.x=NAME."
    )


def _measured(table: Table, axes: list[str]) -> Floats:
    return np.column_stack([table.values(axis, coordinate=True)[0] for axis in axes])


def hole_name(table: Table, hole: str | None, taken: Collection[str]) -> str | None:
    """The column of the hole names, if there is one."""
    if hole is not None:
        return names.named(table.names, hole)
    found = names.candidates(table.names, "hole", taken)
    groupings = {pd.factorize(table.text(name))[0].tobytes() for name in found}
    # A hole's name beside its number leaves nothing in doubt, once there are rows to show it.
    if len(groupings) == 1 and len(set(table.text(found[0]))) > 1:
        return found[0]
    return names.hole_column(table.names, taken)


def are_degrees(table: Table, axes: list[str], coords: Floats, crs: Any) -> bool:
    """Whether x and y are longitude and latitude, by their names or by their system."""
    if names.in_degrees(axes):
        return bool(np.median(np.abs(coords[:, :2])) <= 360)
    if crs is None and axes[:2] == table.sheet.axes[:2]:
        crs = table.sheet.crs
    return crs is not None and len(axes) > 1 and projection.as_crs(crs).is_geographic


def on_a_plane(
    table: Table,
    axes: list[str],
    coords: Floats,
    used: Bools,
    crs: Any,
    plane: Any = None,
    depth_unit: str | None = None,
) -> Points:
    """The rows that are `used`, projected if they are degrees, and in one unit. Others are NaN.

    `plane` is the projection that other rows of the table already have. `depth_unit` is that of
    the holes, for collars.
    """
    points = _projected(table, axes, coords, used, crs, plane)
    stated = [table.length_unit(axis) for axis in axes]
    system = None if points.crs is None else units.length_unit(points.crs.axis_info[0].unit_name)
    if points.degrees is not None:
        stated[:2] = [system, system]
    unit, factors, remarks = common_unit(axes, stated, system, depth_unit)
    return replace(
        points,
        coords=points.coords * factors,
        remarks=points.remarks + remarks,
        unit=unit,
        derived=points.degrees is not None or bool((factors != 1).any()),
    )


def common_unit(
    axes: list[str], stated: list[str | None], system: str | None, other: str | None
) -> tuple[str | None, Floats, list[str]]:
    """The unit for all the axes, the factor that brings each to it, and what to say of that.

    It is that of the coordinate `system`, or of x or y. Failing those it is feet where z and any
    `other` length are in feet, and otherwise metres: maps are in one or the other. An x that is
    named after a metric grid is in metres, whatever the holes were logged in.
    """
    unit, remarks = system or next(filter(None, stated[:2]), None), []
    known = {each for each in (*stated, other) if each is not None}
    if unit is None and known:
        unit = "ft" if known == {"ft"} and not _METRIC_GRID.search(axes[0]) else "m"
        if known != {"m"}:
            remarks.append(
                f"{' and '.join(axes[:2])} state no unit, and are taken to be in {unit}."
            )
    factors = np.array([units.length_factor(each, unit) for each in stated])
    remarks += [
        f"{axis} is converted from {each} to {unit}."
        for axis, each, factor in zip(axes, stated, factors, strict=True)
        if factor != 1
    ]
    return unit, factors, remarks


def without_constant_z(points: Points, *, drop: bool) -> Points:
    """Samples at one elevation are 2-D: in 3-D their blocks would have no height to speak of."""
    if points.coords.shape[1] < 3:
        return points
    z = points.coords[~np.isnan(points.coords).any(axis=1), 2]
    if len(z) < 3 or np.ptp(z) > 0:
        return points
    found = f"Every sample is at an elevation of {z[0]:g}"
    if not drop:
        return replace(points, remarks=[*points.remarks, f"{found}, and they are kept in 3-D."])
    remark = f"{found}, so they are taken as 2-D. To keep them in 3-D, set coords to three columns."
    return replace(
        points, coords=points.coords[:, :2], remarks=[*points.remarks, remark], flattened=True
    )


def _projected(
    table: Table, axes: list[str], coords: Floats, used: Bools, crs: Any, plane: Any
) -> Points:
    coords = np.where(used[:, None], coords, np.nan)
    plausible = len(axes) > 1 and projection.look_like_degrees(coords[used])
    if crs is None and axes[:2] == table.sheet.axes[:2]:
        crs = table.sheet.crs
    if crs is None and names.in_degrees(axes):
        if np.abs(coords[used, :2]).min() > 360:
            return Points(coords, None, None, [f"{axes[0]} is no angle, so is taken as a length."])
        crs = projection.DEGREES
    if crs is None:
        remark = (
            f"{' and '.join(axes[:2])} look like degrees, and are taken as lengths on a plane. "
            f"If they are degrees, set crs to {projection.DEGREES}."
        )
        return Points(coords, None, None, [remark] if plausible else [])
    given = projection.as_crs(crs)
    if names.in_degrees(axes) and plausible and not given.is_geographic:
        # No projection has columns of longitude: it can only be the one that is wanted.
        plane, given = given, projection.as_crs(given.geodetic_crs or projection.DEGREES)
    flat, own = projection.projected(coords, given, table.lines)
    flat, plane = (
        (flat, own) if plane is None else (projection.reprojected(coords, given, plane), plane)
    )
    if not given.is_geographic:
        return Points(flat, plane, None, [])
    remark = f"{' and '.join(axes[:2])} are projected to {projection.describe_crs(plane)}."
    return Points(flat, plane, given, [remark])
