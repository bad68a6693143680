"""Writing block models, whole or not at all."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.core.extras import library
from outlier_ext.grids.grid import Grid, ascending_array
from outlier_ext.grids.targets import Blocks, as_grid, is_grid, sizes_of
from outlier_ext.io.csv_output import write_csv
from outlier_ext.io.raster import write_geotiff
from outlier_ext.io.staging import staged
from outlier_ext.io.vtk import write_rectilinear, write_unstructured

_GSLIB_MISSING = -1e21


def write_blocks(
    path: str | Path, grid: Blocks, columns: Mapping[str, ArrayLike] | pd.DataFrame
) -> None:
    """Write values on blocks as CSV, GSLIB, VTK or GeoTIFF, by the file's suffix.

    Parameters
    ----------
    path : str or pathlib.Path
        ``.csv`` lists the blocks kept, with their centres, and a `BlockModel`'s sizes. ``.gslib``
        or ``.dat`` lists a full grid with x fastest, or a `BlockModel` as the CSV does, with -1e21
        for no value. ``.vtr`` has a VTK cell for every block of an unrotated grid, and ``.vtu``
        one for each block kept, of any kind. ``.tif`` is a GeoTIFF of 2-D blocks with their
        ``crs``, and a band for each column; a `BlockModel` gets pixels of its smallest block,
        which share a block's ``tonnes`` or ``metal`` and repeat its other values.
    grid : Grid or BlockModel
    columns : dict of array_like, or pandas.DataFrame
        One number for each block kept, under each name.
    """
    path, blocks = Path(path), as_grid(grid, None)
    fields = {
        str(name): checks.as_column(data, str(name), len(blocks)) for name, data in columns.items()
    }
    suffix = path.suffix.lower()
    require_writable(suffix, blocks.dim)
    if not fields:
        raise InputError("columns needs at least one entry.")
    if suffix == ".vtr" != vtk_suffix(blocks):
        raise InputError("A .vtr file holds only an unrotated grid. Write these blocks as .vtu.")
    with staged(path.parent) as scratch:
        _WRITERS[suffix](scratch / path.name, blocks, fields)


def require_writable(suffix: str, dim: int) -> None:
    """Refuse a format that could not be written, which is better found before the work."""
    if _WRITERS[checks.one_of(suffix, "The suffix", _WRITERS)] is write_geotiff:
        if dim != 2:
            raise InputError(f"A GeoTIFF holds 2-D blocks, and these are {dim}-D. Use VTK or CSV.")
        library("rasterio", "Writing a GeoTIFF")


def vtk_suffix(blocks: Blocks | None) -> str:
    """The kind of VTK file that suits these blocks, or the default grid."""
    plain = blocks is None or (is_grid(blocks) and not any(blocks.rotation))
    return ".vtr" if plain else ".vtu"


def _listed(blocks: Blocks, fields: dict[str, Floats]) -> dict[str, Floats]:
    """The fields after the columns that say where the blocks are."""
    places = dict(zip("xyz", blocks.centers.T, strict=False))
    if not is_grid(blocks):
        places |= dict(zip(("dx", "dy", "dz"), sizes_of(blocks).T, strict=False))
    if clash := set(places) & set(fields):
        raise InputError(f"columns has {min(clash)}, and none may be named like a coordinate.")
    return places | fields


def _write_list(path: Path, blocks: Blocks, fields: dict[str, Floats]) -> None:
    write_csv(path, pd.DataFrame(_listed(blocks, fields), copy=False))


def _write_gslib(path: Path, blocks: Blocks, fields: dict[str, Floats]) -> None:
    if is_grid(blocks):
        first = Grid(blocks.origin, blocks.size, 1, rotation=blocks.rotation).centers[0]
        axes = zip("xyz", blocks.count, first, blocks.size, strict=False)
        title = "; ".join(
            f"n{a} {n}, {a}mn {at:.12g}, {a}siz {size:.12g}" for a, n, at, size in axes
        )
        cells = np.prod(blocks.count, dtype=float)
        limits.require_memory(17 * len(fields) * cells, "The full grid", "Write it as CSV.")
        fields = {name: ascending_array(blocks, data).ravel("F") for name, data in fields.items()}
    else:
        title, fields = f"{len(blocks)} blocks", _listed(blocks, fields)
    if any(blocks.rotation):
        title += "; azimuth {:.12g}, dip {:.12g}, plunge {:.12g}".format(*blocks.rotation)
    header = "\n".join([title, str(len(fields)), *(" ".join(name.split()) for name in fields)])
    full = np.column_stack(list(fields.values()))
    full[np.isnan(full)] = _GSLIB_MISSING
    np.savetxt(path, full, "%.10g", header=header, comments="", encoding="utf-8")


_WRITERS: dict[str, Callable[[Path, Any, dict[str, Floats]], None]] = {
    ".csv": _write_list,
    ".gslib": _write_gslib,
    ".dat": _write_gslib,
    ".vtr": write_rectilinear,
    ".vtu": write_unstructured,
    ".tif": write_geotiff,
    ".tiff": write_geotiff,
}
