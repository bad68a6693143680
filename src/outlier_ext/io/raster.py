"""Blocks in 2-D as a GeoTIFF."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import warn
from outlier_ext.core.extras import library
from outlier_ext.geo.rotation import block_axes
from outlier_ext.grids.grid import ascending_array
from outlier_ext.grids.plan import Plan
from outlier_ext.grids.targets import Blocks, is_grid

# Columns that are summed, and so must be shared among a block's pixels.
_AMOUNTS = ("tonnes", "metal")


def write_geotiff(path: Path, blocks: Blocks, fields: dict[str, Floats]) -> None:
    """Write a named band for each field, with north at the top unless the blocks are rotated."""
    rasterio = library("rasterio", "Writing a GeoTIFF")
    if is_grid(blocks):
        grid, bands = blocks, (ascending_array(blocks, values) for values in fields.values())
    else:
        plan = Plan(blocks)
        grid, bands = plan.grid, (_band(plan, name, values) for name, values in fields.items())
    if grid.crs is None:
        warn(f"{path.name} has no coordinate reference system, because the blocks have no crs.")
    right, up = block_axes(grid.rotation, 2) * np.array(grid.size)[:, None]
    x, y = grid.origin + up * grid.count[1]
    layout = {
        "width": grid.count[0],
        "height": grid.count[1],
        "count": len(fields),
        "transform": rasterio.Affine(right[0], 0 - up[0], x, right[1], -up[1], y),
        "crs": grid.crs and grid.crs.to_wkt(),
    }
    storage = {"compress": "deflate", "interleave": "band", "bigtiff": "if_safer"}
    # GDAL only logs a write that fails, so Python writes the file, and raises.
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", dtype="float64", nodata=np.nan, **layout, **storage) as image:
            for number, (name, band) in enumerate(zip(fields, bands, strict=True), 1):
                image.write(band.T[::-1], number)
                image.set_band_description(number, name)
        path.write_bytes(memory.getbuffer())


def _band(plan: Plan, name: str, values: Floats) -> Floats:
    return plan.total(values) if name.lower() in _AMOUNTS else plan.mean(values)
