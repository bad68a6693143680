"""Writing tables and block models, whole or not at all."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.errors import InputError
from outlier_ext.core.grid import Grid, as_grid
from outlier_ext.io.spreadsheet_text import guarded

_GSLIB_MISSING = -1e21


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
            yield Path(scratch)
            files = sorted(Path(scratch).iterdir())
            if blocked := [file.name for file in files if (folder / file.name).is_dir()]:
                raise InputError(f"Cannot write {folder / blocked[0]}: it is a folder.")
            for file in files:
                file.replace(folder / file.name)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write UTF-8 CSV in which no text can run as a formula."""
    safe, plain = table.copy(deep=False), all(str(name).isascii() for name in table)
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            words = {cell: guarded(cell) for cell in column.unique() if isinstance(cell, str)}
            plain &= all(word.isascii() for word in words)
            safe[name] = np.array([words.get(cell, cell) for cell in column], object)
    safe.columns = pd.Index([guarded(str(name)) for name in table])
    # Without a byte-order mark, spreadsheets take UTF-8 for a code page.
    safe.to_csv(path, index=False, encoding="utf-8" if plain else "utf-8-sig", lineterminator="\n")


def write_blocks(
    path: str | Path, grid: Grid, columns: Mapping[str, ArrayLike] | pd.DataFrame
) -> None:
    """Write values on a grid as CSV, GSLIB or VTK, by the file's suffix.

    Parameters
    ----------
    path : str or pathlib.Path
        ``.csv`` lists the blocks kept, with their centres. ``.gslib`` or ``.dat`` lists the full
        grid with x fastest and -1e21 for no value. ``.vtr`` is a VTK rectilinear grid of the
        centres, with NaN for no value.
    grid : Grid
    columns : dict of array_like, or pandas.DataFrame
        One number for each block kept, under each name.
    """
    path, grid = Path(path), as_grid(grid, None)
    fields = {
        str(name): checks.as_column(data, str(name), len(grid)) for name, data in columns.items()
    }
    suffix = checks.one_of(path.suffix.lower(), "The suffix", (".csv", ".gslib", ".dat", ".vtr"))
    if not fields or (suffix == ".csv" and set(fields) & set("xyz"[: grid.dim])):
        raise InputError("columns needs at least one entry, and none named like a coordinate.")
    with staged(path.parent) as scratch:
        if suffix == ".csv":
            centers = dict(zip("xyz", grid.centers.T, strict=False))
            write_csv(scratch / path.name, pd.DataFrame(centers | fields))
        else:
            (_write_vtk if suffix == ".vtr" else _write_gslib)(scratch / path.name, grid, fields)


def _write_gslib(path: Path, grid: Grid, fields: dict[str, np.ndarray]) -> None:
    axes = zip("xyz", grid.count, grid.origin, grid.size, strict=False)
    title = "; ".join(
        f"n{a} {n}, {a}mn {origin + size / 2:.12g}, {a}siz {size:.12g}"
        for a, n, origin, size in axes
    )
    header = "\n".join([title, str(len(fields)), *(" ".join(name.split()) for name in fields)])
    full = np.column_stack([grid.to_array(values).ravel(order="F") for values in fields.values()])
    full[np.isnan(full)] = _GSLIB_MISSING
    np.savetxt(path, full, "%.10g", header=header, comments="", encoding="utf-8")


def _write_vtk(path: Path, grid: Grid, fields: dict[str, np.ndarray]) -> None:
    from xml.sax.saxutils import escape

    import gstools as gs

    axes = [
        origin + (np.arange(count) + 0.5) * size
        for origin, size, count in zip(grid.origin, grid.size, grid.count, strict=True)
    ]
    # The exporter puts names into its XML as they are.
    arrays = {
        escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode(): grid.to_array(
            values
        )
        for name, values in fields.items()
    }
    gs.vtk_export_structured(str(path.with_name("blocks")), axes, arrays)
    path.with_name("blocks.vtr").replace(path)
