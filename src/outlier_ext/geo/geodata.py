"""The locations in GeoPandas and xarray objects. Neither library is imported to find them."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError, listing
from outlier_ext.geo.projection import DEGREES, as_crs, on_the_globe, reprojected

_LONGITUDE, _LATITUDE = ("lon", "long", "longitude"), ("lat", "latitude")
_AXIS_NAMES = {
    "x": ("x", "easting", "east", *_LONGITUDE),
    "y": ("y", "northing", "north", *_LATITUDE),
    "z": ("z", "elevation", "upward"),
}


def _is_instance(data: Any, module: str, *classes: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, c) for c in classes))


def has_geometry(data: Any) -> bool:
    """Whether this is a GeoSeries, or a GeoDataFrame with a geometry."""
    return _is_instance(data, "geopandas", "GeoDataFrame", "GeoSeries") and hasattr(data, "crs")


def is_xarray(data: Any) -> bool:
    """Whether this is a DataArray or a Dataset."""
    return _is_instance(data, "xarray", "DataArray", "Dataset")


def point_coords(frame: Any, name: str, dim: int | None = None) -> Floats:
    """The points of a GeoDataFrame, with NaN where it has none.

    Unless `dim` says otherwise, z counts if it varies: many formats give flat data a z of 0.
    """
    import shapely

    shapes = np.array(frame.geometry.array, object)
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    lone = (shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT) & (
        shapely.get_num_geometries(shapes) == 1
    )
    shapes[lone] = shapely.get_geometry(shapes[lone], 0)
    checks.refuse_rows(
        ~absent & (shapely.get_type_id(shapes) != shapely.GeometryType.POINT),
        f"{name} has shapes that are not points",
        "Use their centroids.",
        frame.index,
    )
    coords = np.full((len(shapes), 3), np.nan)
    coords[~absent] = shapely.get_coordinates(shapes[~absent], include_z=True)
    heights = coords[~np.isnan(coords[:, 2]), 2]
    if dim == 1 or (dim == 3 and len(shapes) and not len(heights)):
        raise InputError(f"{name} has 2-D points, and the data are {dim}-D; they must match.")
    return coords[:, : dim or (3 if len(heights) and np.ptp(heights) > 0 else 2)]


def is_outline(mask: Any) -> bool:
    """Whether a mask is a shapely shape or a GeoPandas layer of them, and no array."""
    return has_geometry(mask) or _is_instance(mask, "shapely", "Geometry")


def within_outline(outline: Any, points: Floats, crs: Any) -> Bools:
    """Which points lie, in plan, in any polygon or on its edge. `crs` is that of the points."""
    import shapely

    shapes = np.array(outline.geometry.array if has_geometry(outline) else [outline], object)
    shapes = shapes[~shapely.is_missing(shapes)]
    if points.shape[1] < 2 or not len(shapes) or (shapely.get_dimensions(shapes) != 2).any():
        raise InputError(
            "A mask of shapes needs polygons, and blocks in 2-D or 3-D. Give points or lines a "
            "width with buffer(), or close a line with shapely.Polygon(line)."
        )
    own = outline.crs if has_geometry(outline) else None
    if own is not None and crs is not None:
        points = reprojected(points, crs, own)
    elif own is not None and own.is_geographic and not on_the_globe(points).all():
        raise InputError(
            "The polygon is in degrees, and the blocks in a system that is not stated. Give the "
            "blocks their crs, or project the polygon to it with to_crs."
        )
    area = shapely.union_all(shapely.make_valid(shapes))
    inside = shapely.intersects_xy(area, points[:, 0], points[:, 1])
    if len(points) and not inside.any():
        raise InputError(
            "No block has its centre in the polygon. See that both are in one coordinate system, "
            "with x first."
        )
    return inside


def xarray_axes(data: Any, dim: int | None) -> list[Any]:
    """The x, y and z coordinates of an xarray grid, as far as it has any or `dim` wants them."""
    axes = []
    for axis, usual in list(_AXIS_NAMES.items())[:dim]:
        found = [
            coord
            for name, coord in data.coords.items()
            if str(name).lower() in usual or str(coord.attrs.get("axis")).lower() == axis
        ]
        if not found or (dim is None and not found[0].ndim):
            break
        # A projected raster may also carry each cell's degrees.
        axes.append(min(found, key=lambda coord: (coord.ndim, _in_degrees(coord))))
    return axes


def _in_degrees(coord: Any) -> bool:
    units = str(coord.attrs.get("units", "")).lower()
    return str(coord.name).lower() in _LONGITUDE + _LATITUDE or units.startswith("degree")


def xarray_crs(data: Any, axes: list[Any]) -> Any:
    """The system that a grid states, as the CF conventions and rioxarray do, or None."""
    variables = [*data.coords.values(), *getattr(data, "data_vars", {}).values(), data]
    stated = (
        each.attrs.get(key) for key in ("crs_wkt", "spatial_ref", "crs") for each in variables
    )
    crs = as_crs(next((each for each in stated if each is not None), None))
    if _in_degrees(axes[0]) and not (crs and crs.is_geographic):
        return as_crs(DEGREES)
    return crs


def xarray_nodes(axes: list[Any]) -> Floats:
    """Every node of a grid whose axes may be uneven or curved, with the x dimension fastest."""
    order = list(dict.fromkeys(name for coord in reversed(axes) for name in coord.dims))
    sizes = {name: size for coord in axes for name, size in coord.sizes.items()}
    shape = {name: sizes[name] for name in order}
    return np.column_stack([coord.variable.set_dims(shape).values.ravel() for coord in axes])


def require_axes(data: Any, axes: list[Any], dim: int | None) -> None:
    """Refuse a grid that lacks a coordinate of the data."""
    if len(axes) < (dim or 1):
        raise InputError(
            f"The xarray grid has no {'xyz'[len(axes)]} coordinate; it has "
            f"{listing(data.coords) or 'none'}. Rename one, or use ox.Grid.from_axes."
        )
