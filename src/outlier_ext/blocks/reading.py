"""The user's block model, from a table of centroids and sizes."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.blocks.loading import load_frame
from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.core.numbers import missing_codes
from outlier_ext.geo.geodata import has_geometry, point_coords
from outlier_ext.geo.rotation import Angles, as_rotation, to_local, to_world
from outlier_ext.grids.block_model import BlockModel
from outlier_ext.samples import names
from outlier_ext.samples.dataframes import column_of

# With an axis in place of the @, from the surest to the least sure.
_CENTROIDS = ("@c", "@?(centroid|centre|center|cent|cen)@?", "@world|world@")
_SIZES = ("@inc", "d@", "(block)?(size|siz|dim|len|length|inc)@|@(size|siz|dim|len|length)")
_DOMAINS = "domain|dom|zone|estdom|estdomain"

# The phases of centroids within a block's length agree to 1 along a lattice, and 0 across it.
_ON_LATTICE = 0.3


def read_blocks(
    source: str | Path | pd.DataFrame,
    *,
    coords: Sequence[str] | None = None,
    sizes: Sequence[str] | ArrayLike | None = None,
    rotation: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    domain: str | None = None,
    density: float | str | None = None,
    discretization: ArrayLike | None = None,
    crs: Any = None,
    **options: Any,
) -> BlockModel:
    """Read a block model that has a row for each block or sub-block.

    Parameters
    ----------
    source : str, pathlib.Path or pandas.DataFrame
        Any file that `read_table` reads.
    coords : sequence of str, optional
        The centroids' columns. By default those named like XC, centroid_x or X.
    sizes : sequence of str or of float, optional
        The columns of the edge lengths, or the lengths of every block. By default the columns
        named like XINC, dx, dim_x or xsize.
    rotation : float or (float, float, float), optional
        As in `Grid`. A rotated Datamine model's own ANGLE and ROTAXIS columns are the default.
    origin : array_like, optional
        For centroids that are measured along the model's own axes: the point that they are
        measured from. Datamine's X0 and XMORIG columns are the default for XC, YC and ZC.
    domain : str, optional
        The column of domain codes. By default one named like DOMAIN or ZONE, if there is one.
    density : float or str, optional
        A number or a column. By default 1.
    discretization, crs : optional
        As in `BlockModel`.
    **options
        ``decimal``, ``encoding``, ``sheet`` and others, as in `read_table`.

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
    frame: Any = source if given else load_frame(source, domain, options)
    if not len(frame):
        raise InputError("The block model has no rows.")
    centers, local = _centroids(frame, coords)
    dim = centers.shape[1]
    angles = as_rotation(_datamine_angles(frame) if rotation is None else rotation, dim)
    if origin is not None:
        centers = to_world(centers, angles) + checks.per_axis(origin, "origin", dim, positive=False)
    elif local and (start := _constants(frame, ["X0", "Y0", "Z0"][:dim])) is not None:
        corner = _constants(frame, ["XMORIG", "YMORIG", "ZMORIG"][:dim])
        centers = to_world(centers - (0 if corner is None else corner), angles) + start
    model = BlockModel(
        centers,
        _sizes(frame, sizes, dim),
        rotation=angles,
        domains=_domains(frame, domain),
        density=density_column(frame, density) if isinstance(density, str) else density,
        discretization=discretization,
        crs=crs or (frame.crs if has_geometry(frame) else frame.attrs.get("crs")),
    )
    model.table = frame.copy() if given else frame.reset_index(drop=True)
    _check_arrangement(model, frame.index)
    return model


def _axis_columns(frame: pd.DataFrame, patterns: Sequence[str], axes: str) -> list[str]:
    """The columns that fit the surest pattern, for as many of the axes as have one."""
    keys = {str(name): names.key(str(name)) for name in frame.columns}
    for pattern in patterns:
        found = []
        for axis in axes:
            usual = pattern.replace("@", axis)
            fits = [n for n, key in keys.items() if re.fullmatch(usual, key) and axis in key]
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


def _numbers(frame: pd.DataFrame, name: str, what: str, *, positive: bool = False) -> Floats:
    column = column_of(frame, name)
    values = _as_numbers(column)
    bad = (
        checks.unusable(values) | missing_codes(values, coordinate=True) | positive & (values <= 0)
    )
    _refuse(column, bad, what)
    return values


def _as_numbers(column: pd.Series) -> Floats:
    plain = column if column.dtype.kind in "iuf" else column.astype(str)
    return checks.as_floats(pd.to_numeric(plain, errors="coerce"), str(column.name))


def _refuse(column: pd.Series, bad: checks.Bools, what: str) -> None:
    if bad.any():
        cells = listing((repr(str(cell)) for cell in column[bad].unique()[:4]), 4)
        problem = f"The block model's {column.name} has {cells}, which is no {what},"
        checks.refuse_rows(bad, problem, "Correct or remove those blocks.", column.index)


def _centroids(frame: pd.DataFrame, coords: Sequence[str] | None) -> tuple[Floats, bool]:
    """The centroids as they are written, and whether they have Datamine's names."""
    if coords is None and not (coords := _axis_columns(frame, _CENTROIDS, "xyz")):
        if has_geometry(frame):
            return point_coords(frame, "The block model"), False
        try:
            coords = names.coordinate_columns([str(name) for name in frame.columns], ())
        except InputError as error:
            raise InputError(f"The block model's centroids were not found. {error}") from None
    axes = [coords] if isinstance(coords, str) else list(coords or ())
    if not 1 <= len(axes) == len(set(axes)) <= 3:
        raise InputError(f"coords must name 1, 2 or 3 different columns; got {coords!r}.")
    centers = np.column_stack([_numbers(frame, name, "coordinate") for name in axes])
    return centers, names.key(str(axes[0])) == "xc"


def _sizes(frame: pd.DataFrame, sizes: Any, dim: int) -> Any:
    if sizes is None and len(sizes := _axis_columns(frame, _SIZES, "xyz"[:dim])) < dim:
        raise InputError(
            f"The block model has no columns of {dim} sizes, such as XINC or dx. Set sizes to "
            "their names, or to the size of every block. The columns are: "
            f"{listing(frame.columns, 100)}."
        )
    wanted: Any = [sizes] if isinstance(sizes, str) else sizes
    if np.ndim(wanted) != 1 or not all(isinstance(name, str) for name in wanted):
        return sizes
    if len(wanted) != dim:
        raise InputError(f"sizes must name {dim} columns, one for each coordinate; got {sizes!r}.")
    return np.column_stack([_numbers(frame, name, "size", positive=True) for name in wanted])


def _domains(frame: pd.DataFrame, domain: str | None) -> Any:
    usual = [name for name in frame.columns if re.fullmatch(_DOMAINS, names.key(str(name)))]
    if domain is None and len(usual) > 1:
        raise InputError(f"The blocks' domains could be in {listing(usual)}. Set domain to one.")
    if domain is None and not usual:
        return None
    # Through their codes, so that a million blocks share a few strings.
    codes, found = pd.factorize(column_of(frame, usual[0] if domain is None else domain))
    return np.array([*found.tolist(), None], object)[codes]


def density_column(frame: pd.DataFrame, name: str) -> Floats:
    """Each block's density. One that is missing, as it is in air, is counted and taken as 0."""
    column = column_of(frame, name)
    values = _as_numbers(column)
    absent = missing_codes(values, coordinate=False)
    unread = np.isnan(values)
    absent[unread] = column[unread].isna() | column[unread].isin(["", "-"])
    _refuse(column, (~absent & (checks.unusable(values) | (values < 0))) | absent.all(), "density")
    if absent.any():
        warn(
            f"{absent.sum():,} blocks have no {column.name}, and count for no tonnes: "
            f"{checks.rows_named(column.index[absent])}."
        )
    return np.where(absent, 0, values)


def _constants(frame: pd.DataFrame, wanted: list[str]) -> Floats | None:
    """The values of columns that say the same in every row, if the model has them all."""
    if not set(wanted) <= {str(name).upper() for name in frame.columns}:
        return None
    columns = [_numbers(frame, name, "number") for name in wanted]
    for name, column in zip(wanted, columns, strict=True):
        _refuse(column_of(frame, name), column != column[0], "repeat of the first row's")
    return np.array([column[0] for column in columns])


def _datamine_angles(frame: pd.DataFrame) -> Angles | None:
    """Datamine rotates clockwise, up to three times, about axes numbered from 1; 0 is for none."""
    from scipy.spatial.transform import Rotation

    given = [_constants(frame, [f"ANGLE{step}", f"ROTAXIS{step}"]) for step in (1, 2, 3)]
    rotation = Rotation.identity()
    for angle, axis in (pair for pair in given if pair is not None and pair[1]):
        if axis not in (1, 2, 3):
            raise InputError(f"The block model has a ROTAXIS of {axis:g}; it must be 0 to 3.")
        rotation = rotation * Rotation.from_euler("xyz"[int(axis) - 1], -angle, degrees=True)
    with warnings.catch_warnings(action="ignore"):  # At a dip of 90, any of many answers will do.
        about_z, dip, plunge = (rotation.as_euler("ZXY", degrees=True).round(10) + 0).tolist()
    return 0 - about_z, dip, plunge


def _check_arrangement(model: BlockModel, lines: pd.Index) -> None:
    """Point out blocks that are listed twice, and a rotation that is wrong or was not given."""
    if (repeats := pd.DataFrame(model.centers).duplicated().to_numpy()).any():
        warn(
            f"{repeats.sum():,} blocks have the centroid of an earlier one, so their tonnes count "
            f"twice: {checks.rows_named(lines[repeats])}."
        )
    axes_off_lattice = 0
    for along, size in zip(to_local(model.centers, model.rotation).T, model.sizes.T, strict=True):
        usual = pd.Series(size).mode()[0]
        steps = along[size == usual] % usual / usual
        axes_off_lattice += (
            len(steps) > 10 and np.abs(np.exp(2j * np.pi * steps).mean()) < _ON_LATTICE
        )
    if axes_off_lattice > 1:
        warn(
            "The centroids do not lie in rows along the blocks' axes. If the model is rotated, "
            f"set or correct its rotation; the azimuth is now {model.rotation[0]:g}."
        )
