"""The user's block model, from a table of centroids and sizes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.blocks import vendors
from outlier_ext.blocks.columns import (
    constants,
    density_column,
    load_frame,
    number_column,
    proportion_column,
)
from outlier_ext.core import checks, units
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, collected_notes, listing, numbers, warn
from outlier_ext.geo.geodata import has_geometry, point_coords
from outlier_ext.geo.rotation import Angles, as_rotation, block_axes, to_world
from outlier_ext.grids.block_model import BlockModel
from outlier_ext.io import plausibility, side_columns
from outlier_ext.io.locations import common_unit
from outlier_ext.io.table import missing_words
from outlier_ext.samples import names
from outlier_ext.samples.dataframes import column_of

# From the surest to the least sure. # is an axis's letter, and @ any of its words.
_CENTROIDS = ("#c", "@(centroid|centre|center|cent|cen)|(centroid|centre|center|cent|cen)@")
_ON_THE_MAP = ("#world|world#",)
_SIZE = "(size|siz|dim|dimension|len|length|inc|width|height)"
_SIZES = ("#inc", "d@", f"(block|cell)?{_SIZE}@|@(block|cell)?{_SIZE}")
_LOWER, _UPPER = ("#(lower|min)|(lower|min)#",), ("#(upper|max)|(upper|max)#",)
_AXIS_WORDS = {"x": "(x|east|easting)", "y": "(y|north|northing)", "z": "(z|rl|elev|elevation)"}
_DOMAINS = "domain|dom|zone|estdom|estdomain"


def read_blocks(
    source: str | Path | pd.DataFrame,
    *,
    coords: Sequence[str] | None = None,
    sizes: Sequence[str] | ArrayLike | None = None,
    rotation: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    domain: str | None = None,
    density: float | str | None = None,
    proportion: str | None = None,
    discretization: ArrayLike | None = None,
    crs: Any = None,
    **options: Any,
) -> BlockModel:
    """Read a block model that has a row for each block or sub-block.

    Warnings name the lines that were set aside, the blocks that overlap, and any size or density
    that is far from the others.

    Parameters
    ----------
    source : str, pathlib.Path or pandas.DataFrame
        Any file that `read_table` reads.
    coords : sequence of str, optional
        The centroids' columns. By default those named like XC, centroid_x or X.
    sizes : sequence of str or of float, optional
        The columns of the edge lengths, or the lengths of every block. By default the columns
        named like XINC, dx, dim_x, size(X) or _EAST, or the size in a Leapfrog header.
    rotation : float or (float, float, float), optional
        As in `Grid`. By default that of Datamine's ANGLE and ROTAXIS columns, or of a Leapfrog
        header.
    origin : array_like, optional
        For centroids that are measured along the model's own axes: the point that they are
        measured from. Datamine's X0 and XMORIG columns are the default for XC, YC and ZC.
    domain : str, optional
        The column of domain codes. By default one named like DOMAIN or ZONE, if there is one.
    density : float or str, optional
        A number or a column. By default 1.
    proportion : str, optional
        The column of the share of each block that counts, from 0 to 1 or in percent.
    discretization, crs : optional
        As in `BlockModel`.
    **options
        ``missing``, ``decimal``, ``encoding``, ``sheet`` and others, as in `read_table`.

    Returns
    -------
    BlockModel
        With all the rows in order, and all the columns in its ``table``.

    Examples
    --------
    >>> import pandas as pd, outlier_ext as ox
    >>> ox.read_blocks(pd.DataFrame({"XC": [5, 12.5], "YC": 5, "XINC": [10, 5], "YINC": 10}))
    BlockModel(2 blocks in 2-D, from 5 x 10 to 10 x 10)
    """
    given = isinstance(source, pd.DataFrame)
    frame: Any
    if isinstance(source, pd.DataFrame):
        frame, stated = source.copy(), vendors.Stated()
    else:
        frame, titles = load_frame(source, domain, options)
        stated = vendors.stated_in(titles + vendors.header_beside(Path(source)))
    if not len(frame):
        raise InputError("The block model has no rows.")
    if missing := missing_words(options.get("missing", ())):
        frame.attrs["missing"] = sorted(missing)
    axes = _centroid_columns(frame, coords, local=origin is not None)
    centers, unit = _centroids(frame, axes)
    dim = centers.shape[1]
    angles = _rotation(frame, rotation, stated, dim)
    if origin is not None:
        centers = to_world(centers, angles) + checks.per_axis(origin, "origin", dim, positive=False)
    elif axes and names.key(axes[0]) == "xc":
        centers = _from_datamine_origin(frame, centers, angles)
    model = BlockModel(
        centers,
        _sizes(frame, sizes, axes, unit, stated, dim),
        rotation=angles,
        domains=_domains(frame, domain),
        density=density_column(frame, density) if isinstance(density, str) else density,
        proportion=None if proportion is None else proportion_column(frame, proportion),
        discretization=discretization,
        crs=crs or (frame.crs if has_geometry(frame) else frame.attrs.get("crs")),
    )
    remarks = plausibility.odd_blocks(model, frame.index)
    if dim == 2 and coords is None and (heights := _height_columns(frame)):
        remarks.append(
            f"The blocks are taken as 2-D, so {heights[0]} is not used. If they have an "
            "elevation, set coords to three columns."
        )
    if proportion is None:
        remarks += side_columns.unused_proportions(frame, model.sizes)
    for remark in remarks:
        warn(remark)
    model.table, model.length_unit = frame if given else _numbered_from_0(frame), unit
    return model


def axis_count(path: Path, coords: Sequence[str] | None, options: dict[str, Any]) -> int:
    """How many coordinates the centroids in a file have."""
    with collected_notes():
        return len(_centroid_columns(load_frame(path, None, options)[0], coords))


def _numbered_from_0(frame: pd.DataFrame) -> pd.DataFrame:
    """Where the lines run on without a break, the first is kept, to name them by later."""
    if frame.index[-1] - frame.index[0] == len(frame) - 1:
        frame.attrs["first line"] = int(frame.index[0])
    frame.index = pd.RangeIndex(len(frame))
    return frame


def _fitting(frame: pd.DataFrame, pattern: str, axis: str) -> list[str]:
    usual = pattern.replace("#", axis).replace("@", _AXIS_WORDS[axis])
    return [name for name in map(str, frame.columns) if re.fullmatch(usual, names.key(name))]


def _axis_columns(frame: pd.DataFrame, patterns: Sequence[str], axes: str) -> list[str]:
    """The columns that fit the surest pattern, for as many of the axes as have one."""
    for pattern in patterns:
        found = []
        for axis in axes:
            fits = _fitting(frame, pattern, axis)
            if len(fits) > 1:
                raise InputError(
                    f"The block model's columns {listing(fits)} could each be for {axis}. Set "
                    "coords and sizes to the names that you mean."
                )
            if not fits:
                break
            found += fits
        if found:
            return found
    return []


def _centroid_columns(
    frame: pd.DataFrame, coords: Sequence[str] | None, *, local: bool = False
) -> list[str]:
    """The columns of the centroids. There are none where those are a GeoDataFrame's points.

    Beside xworld, Vulcan's xcentre is measured from the model's origin, and serves only if `local`.
    """
    if coords is not None:
        axes = [coords] if isinstance(coords, str) else list(coords)
        if not 1 <= len(axes) == len(set(axes)) <= 3:
            raise InputError(f"coords must name 1, 2 or 3 different columns; got {coords!r}.")
        return [str(column_of(frame, name).name) for name in axes]
    patterns = _CENTROIDS + _ON_THE_MAP if local else _ON_THE_MAP + _CENTROIDS
    axes = _axis_columns(frame, patterns, "xyz")
    if len(axes) == 2 and _height_columns(frame):  # As in XC, YC, RL
        elevations = _axis_columns(frame, _CENTROIDS, "z") or names.candidates(
            map(str, frame.columns), "z"
        )
        axes += elevations if len(elevations) == 1 else []
    if axes or has_geometry(frame):
        return axes
    try:
        return names.coordinate_columns([str(name) for name in frame.columns], ())
    except InputError as error:
        raise InputError(f"The block model's centroids were not found. {error}") from None


def _height_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that are named like the blocks' size along z."""
    return [name for pattern in _SIZES for name in _fitting(frame, pattern, "z")]


def _unit_of(frame: pd.DataFrame, name: str) -> str | None:
    stated = frame.attrs.get("units")
    in_attrs = units.length_unit(str(stated.get(name))) if isinstance(stated, dict) else None
    return in_attrs or units.length_in_name(name)


def _centroids(frame: pd.DataFrame, axes: list[str]) -> tuple[Floats, str | None]:
    """The centroids in one unit, and that unit if it is stated."""
    if not axes:
        return point_coords(frame, "The block model"), None
    unit, factors, remarks = common_unit(axes, [_unit_of(frame, name) for name in axes], None, None)
    for remark in remarks:
        warn(remark)
    return np.column_stack(
        [number_column(frame, name, "coordinate") for name in axes]
    ) * factors, unit


def _from_datamine_origin(frame: pd.DataFrame, centers: Floats, angles: Angles) -> Floats:
    """A rotated model's XC, YC and ZC are along its own axes, and X0 is where XMORIG lies."""
    dim = centers.shape[1]
    if (start := constants(frame, ["X0", "Y0", "Z0"][:dim])) is None:
        return centers
    corner = constants(frame, ["XMORIG", "YMORIG", "ZMORIG"][:dim])
    return to_world(centers - (0 if corner is None else corner), angles) + start


def _rotation(frame: pd.DataFrame, given: Any, stated: vendors.Stated, dim: int) -> Angles:
    """The user's rotation, or else the file's."""
    if given is None:
        own = vendors.datamine_rotation(frame) or stated.rotation
        if own is not None and own is stated.rotation and any(own):
            warn(f"The header gives the blocks an azimuth, dip and plunge of {_degrees(own)}.")
        if own is None and stated.unread:
            warn(
                f"The header says {listing(map(repr, stated.unread), 4)}, which is not used. If "
                "the model is rotated, set rotation."
            )
        return as_rotation(own, dim)
    angles, own = as_rotation(given, dim), stated.rotation
    if own is not None and not np.allclose(block_axes(own, 3), block_axes(angles, 3), atol=1e-3):
        warn(f"The rotation is {_degrees(angles)} as given, and the header says {_degrees(own)}.")
    return angles


def _degrees(angles: Angles) -> str:
    return ", ".join(f"{angle:g}" for angle in angles)


def _size_columns(frame: pd.DataFrame, size_names: Sequence[str], unit: str | None) -> Floats:
    columns = []
    for name in size_names:
        own = _unit_of(frame, str(column_of(frame, name).name))
        if (factor := units.length_factor(own, unit)) != 1:
            warn(f"{name} is converted from {own} to {unit}.")
        columns.append(factor * number_column(frame, name, "size", positive=True))
    return np.column_stack(columns)


def _own_sizes(
    frame: pd.DataFrame, axes: list[str], unit: str | None, stated: vendors.Stated, dim: int
) -> Floats | None:
    """The sizes that the file gives: in columns, as each block's extents, or in its header."""
    letters = "xyz"[:dim]
    micromine = [f"_{name}" for name in axes if f"_{name}" in frame]
    columns = micromine if len(micromine) == dim else _axis_columns(frame, _SIZES, letters)
    if len(columns) == dim:
        return _size_columns(frame, columns, unit)
    lower, upper = _axis_columns(frame, _LOWER, letters), _axis_columns(frame, _UPPER, letters)
    if len(lower) == len(upper) == dim:
        low, high = (
            np.column_stack([number_column(frame, name, "coordinate") for name in each])
            for each in (lower, upper)
        )
        if np.ptp(low, axis=0).any():  # Otherwise they are the extents of the whole model.
            return high - low
    if stated.size is not None and len(stated.size) >= dim:
        return checks.per_axis(stated.size[:dim], "The header's block size", dim)
    return None


def _sizes(
    frame: pd.DataFrame,
    given: Any,
    axes: list[str],
    unit: str | None,
    stated: vendors.Stated,
    dim: int,
) -> Any:
    """The user's sizes, or else the file's."""
    wanted: Any = [given] if isinstance(given, str) else given
    if np.ndim(wanted) == 1 and all(isinstance(name, str) for name in wanted):
        if len(wanted) != dim:
            raise InputError(f"sizes must name {dim} columns, one for each axis; got {given!r}.")
        return _size_columns(frame, wanted, unit)
    if given is None:
        if (own := _own_sizes(frame, axes, unit, stated, dim)) is None:
            raise InputError(
                f"The block model has no columns of {dim} sizes, such as XINC or dx. Set sizes to "
                "their names, or to the size of every block. The columns are: "
                f"{listing(frame.columns, 100)}."
            )
        if own.ndim == 1:
            warn(f"The header gives every block a size of {numbers(own)}.")
        return own
    # Sizes may be given just because the file's cannot be used.
    own = None
    with suppress(InputError), collected_notes():
        own = _own_sizes(frame, axes, unit, stated, dim)
    if own is not None and np.ndim(given) < 2:
        ours = checks.per_axis(given, "sizes", dim)
        if not np.allclose(own, ours, rtol=1e-3):
            volume = np.broadcast_to(own, (len(frame), dim)).prod(axis=1).sum()
            warn(
                f"Every block is {numbers(ours)} as given, for a volume of "
                f"{len(frame) * ours.prod():,.10g}. The file's own sizes give {volume:,.10g}."
            )
    return given


def _domains(frame: pd.DataFrame, domain: str | None) -> Any:
    usual = [name for name in frame.columns if re.fullmatch(_DOMAINS, names.key(str(name)))]
    if domain is None and len(usual) > 1:
        raise InputError(f"The blocks' domains could be in {listing(usual)}. Set domain to one.")
    if domain is None and not usual:
        return None
    # Through their codes, so that a million blocks share a few strings.
    codes, found = pd.factorize(column_of(frame, usual[0] if domain is None else domain))
    return np.array([*found.tolist(), None], object)[codes]
