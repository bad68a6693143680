"""Telling a file's format from its content, and reading the binary ones."""

from __future__ import annotations

import importlib
import io
import os
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import limits
from outlier_ext.core.errors import InputError, listing
from outlier_ext.io.layout import Row, Sheet, distinct_names, lay_out
from outlier_ext.io.numbers import readings
from outlier_ext.io.text import read_text

# A byte of a text file takes about this many as Python strings.
_EXPANSION = 20
_MEND = "Split the file, or load it with pandas and build ox.Samples."


def file_bytes(path: str | Path) -> bytes:
    """The content of a file that is not too large."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path must name a file; got {type(path).__name__}. For data in memory, use ox.Samples."
        )
    try:
        with Path(path).open("rb") as file:
            _require_size(Path(path).stat().st_size)
            data = file.read(limits.FILE_BYTES + 1) if not file.seekable() else file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    _require_size(len(data))
    return data


def _require_size(size: int) -> None:
    limits.require_count(size, limits.FILE_BYTES, "bytes of table", _MEND)
    limits.require_memory(_EXPANSION * size, f"Reading {size:,} bytes", _MEND)


def read_sheet(data: bytes, encoding: str | None, sheet: str | None) -> Sheet:
    """The table in a file of any supported format."""
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, sheet)
    if sheet is not None:
        raise InputError("sheet was given, but the file is not an xlsx workbook.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("The file is an old or encrypted workbook. Save it as plain xlsx or CSV.")
    return (
        _parquet(data)
        if data.startswith(b"PAR1") and b"\x00" in data
        else read_text(data, encoding)
    )


def _library(name: str, form: str, extra: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"Reading {form} needs {name.split('.')[0]}. "
            f"Install it, or outlier-ext's [{extra}] extra."
        ) from None


def _cell(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value if value == value else ""
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value).strip()


def _workbook(data: bytes, wanted: str | None) -> Sheet:
    openpyxl = _library("openpyxl", "a workbook", "excel")
    sheets: dict[str, list[Row]] = {}
    try:
        # Its XML takes about four times the room that the same table does as text.
        _require_size(
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) // 4
        )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()
                sheets[page.title] = _workbook_rows(page) if wanted in (None, page.title) else []
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail in any of many libraries' ways.
        raise InputError(
            f"The file is a zip archive, but no readable xlsx workbook: {error}"
        ) from None
    if wanted is None:
        tables = [
            name
            for name, rows in sheets.items()
            if sum(any(map(readings, cells)) for _, cells in rows[:200]) > 1
        ]
        if len(tables) > 1:
            raise InputError(
                f"The workbook has several tables: {listing(tables)}. Set sheet to one."
            )
        wanted = next(iter(tables or sheets), "")
    if wanted not in sheets:
        raise InputError(f"The workbook has no sheet {wanted!r}; it has {listing(sheets, 30)}.")
    return lay_out(sheets[wanted], f"xlsx, sheet {wanted!r}")


def _workbook_rows(page: Any) -> list[Row]:
    rows = []
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        cells = [_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append((line, cells))
    return rows


def _parquet(data: bytes) -> Sheet:
    parquet = _library("pyarrow.parquet", "Parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        _require_size(4 * file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:  # As for a workbook.
        raise InputError(f"The file starts as Parquet does, but cannot be read: {error}") from None
    frame = frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)
    if frame.empty:
        raise InputError("The Parquet file has no data.")
    columns = {}
    for name, (_, column) in zip(distinct_names(list(frame)), frame.items(), strict=True):
        if column.dtype == np.float32:  # Through its shortest decimal, so that 0.1 stays 0.1.
            column = pd.Series(column.to_numpy().astype(str).astype(float))
        columns[name] = np.array([_cell(value) for value in column.tolist()], object)
    return Sheet(columns, np.arange(1, len(frame) + 1), "Parquet")
