"""Tables whose cells have types: DataFrames, Parquet and layers of points."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core.errors import InputError
from outlier_ext.geo.geodata import point_coords
from outlier_ext.io.sheet import SPACES, Columns, Sheet, distinct_names, require_width


def as_cell(value: Any) -> Any:
    """A number, or else text, which is empty for no value."""
    if isinstance(value, np.generic) and value.dtype.kind in "iuf":
        value = value.item()
    if isinstance(value, int | float) and not isinstance(value, bool):
        if isinstance(value, int) and value.bit_length() > 64:
            return str(value)
        return value if value == value else ""
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value).strip(SPACES)


def frame_sheet(frame: pd.DataFrame, form: str) -> Sheet:
    """A frame's cells, with its named index. A GeoDataFrame's points become columns too."""
    require_width(frame.shape[1])
    units = frame.attrs.get("units")
    points, crs = None, None
    if len(frame) and getattr(frame, "active_geometry_name", None) in frame:
        numbered = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="line"))
        points, crs = point_coords(numbered, "The layer"), frame.crs
        frame = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    labels = [name for name in frame.index.names if name and name not in frame]
    frame = frame.reset_index(labels or None, drop=not labels, allow_duplicates=True)
    axes = []
    if points is not None:
        degrees = crs is not None and crs.is_geographic
        usual = ["longitude", "latitude", "z"] if degrees else ["x", "y", "z"]
        own = {str(name).lower() for name in frame}
        prefix = "point_" if own & set(usual) else ""
        axes = [prefix + name for name in usual[: points.shape[1]]]
        frame = pd.concat([frame, pd.DataFrame(points, frame.index, axes)], axis=1)
    if frame.empty:
        raise InputError(f"The table ({form}) has no data.")
    names = distinct_names(list(frame))
    columns = dict(zip(names, (column for _, column in frame.items()), strict=True))
    return Sheet(
        Columns({name: partial(_cells, column) for name, column in columns.items()}),
        np.arange(1, len(frame) + 1),
        form,
        units={name: str(unit) for name, unit in units.items()} if isinstance(units, dict) else {},
        typed={name: column for name, column in columns.items() if column.dtype.kind in "iuf"},
        axes=names[len(names) - len(axes) :],
        crs=crs,
    )


def as_written(column: pd.Series) -> pd.Series:
    """Single precision goes through its shortest decimal, so that 0.1 stays 0.1."""
    if column.dtype != np.float32:
        return column
    distinct, codes = np.unique(column.to_numpy(), return_inverse=True)
    return pd.Series(distinct.astype(str).astype(float)[codes], column.index)


def _cells(column: pd.Series) -> NDArray[Any]:
    return np.array([as_cell(value) for value in as_written(column).tolist()], object)
