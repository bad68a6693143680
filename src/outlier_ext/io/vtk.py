"""Blocks as VTK cells."""

from __future__ import annotations

from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from outlier_ext.core import limits
from outlier_ext.core.checks import Floats
from outlier_ext.geo.rotation import to_world
from outlier_ext.grids.grid import Grid, ascending_array
from outlier_ext.grids.targets import Blocks, sizes_of

# In VTK's order. The first two make a line, the first four a quadrilateral, and all a hexahedron.
_CORNERS = np.array([[x, y, z] for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))])
_CELL_TYPES = {1: 3, 2: 9, 3: 12}


def _escaped(name: str) -> str:
    """The exporter puts names into its XML as they are."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()


def write_rectilinear(path: Path, grid: Grid, fields: dict[str, Floats]) -> None:
    """Write every cell of an unrotated grid."""
    from pyevtk.hl import gridToVTK

    spans = zip(grid.origin, grid.size, grid.count, strict=True)
    edges = [origin + np.arange(count + 1) * size for origin, size, count in spans]
    limits.require_memory(
        16 * len(fields) * np.prod(grid.count, dtype=float), "The full grid", "Write it as .vtu."
    )
    arrays = {
        _escaped(name): np.ascontiguousarray(ascending_array(grid, values).ravel("F"))
        for name, values in fields.items()
    }
    edges += [np.zeros(1)] * (3 - grid.dim)
    Path(gridToVTK(str(path.with_name("blocks")), *edges, cellData=arrays)).replace(path)


def write_unstructured(path: Path, blocks: Blocks, fields: dict[str, Floats]) -> None:
    """Write each block as a cell with corners of its own."""
    from pyevtk.hl import unstructuredGridToVTK

    count, dim = len(blocks), blocks.dim
    limits.require_memory(400 * count, f"The corners of {count:,} blocks", "Write them as CSV.")
    centers, sizes = blocks.centers, sizes_of(blocks)
    points = np.zeros((3, count, 2**dim))
    for position, corner in enumerate(_CORNERS[: 2**dim, :dim]):
        points[:dim, :, position] = (centers + to_world(sizes * corner / 2, blocks.rotation)).T
    written = unstructuredGridToVTK(
        str(path.with_name("blocks")),
        *points.reshape(3, -1),
        connectivity=np.arange(count * 2**dim),
        offsets=np.arange(1, count + 1) * 2**dim,
        cell_types=np.full(count, _CELL_TYPES[dim], np.uint8),
        cellData={_escaped(name): np.ascontiguousarray(data) for name, data in fields.items()},
    )
    Path(written).replace(path)
