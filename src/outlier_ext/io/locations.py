"""Where a table's rows are: their coordinates, on a plane, and their holes."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError
from outlier_ext.geo import projection
from outlier_ext.io.table import Table
from outlier_ext.samples import names


@dataclass(frozen=True, eq=False)
class Points:
    """Coordinates, their CRS if it is known, and the CRS of the `degrees` that they came from."""

    coords: Floats
    crs: Any
    degrees: Any
    remarks: list[str]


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


def on_a_plane(
    table: Table, axes: list[str], coords: Floats, used: Bools, crs: Any, plane: Any = None
) -> Points:
    """Project the rows that are `used`, if they are in degrees. The other rows become NaN.

    `plane` is the projection that other rows of the table already have.
    """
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
