"""Telling a file's format from its content."""

from __future__ import annotations

import hashlib
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from outlier_ext.core import limits
from outlier_ext.core.errors import InputError
from outlier_ext.core.extras import library
from outlier_ext.io import layers
from outlier_ext.io.header import Header
from outlier_ext.io.sheet import Sheet, require_width
from outlier_ext.io.text import read_text
from outlier_ext.io.typed_tables import frame_sheet
from outlier_ext.io.workbook import read_workbook

# Reading a byte of a text file takes about this many.
_EXPANSION = 6
_TOO_LARGE = "Split the file, or load it with pandas and build ox.Samples."

# Formats that we do not read, by the suffix of a file that is not text.
_NATIVE = {
    ".omf": "an Open Mining Format (OMF) project",
    ".dm": "a Datamine table",
    ".dmx": "a Datamine table",
    ".bmf": "a Vulcan block model",
    ".isis": "a Vulcan database",
    ".mdl": "a Surpac block model",
    ".geoh5": "a geoh5 workspace",
    ".mdb": "an Access database",
    ".accdb": "an Access database",
}


def file_bytes(path: str | Path) -> bytes:
    """The content of a file that is not too large."""
    try:
        with Path(path).open("rb") as file:
            _require_size(Path(path).stat().st_size)
            data = file.read(limits.FILE_BYTES + 1) if not file.seekable() else file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    _require_size(len(data))
    return data


def _require_size(size: int) -> None:
    limits.require_count(size, limits.FILE_BYTES, "bytes of table", _TOO_LARGE)
    limits.require_memory(_EXPANSION * size, f"Reading {size:,} bytes", _TOO_LARGE)


def source_files(path: Path) -> list[Path]:
    """The files that hold a table: a shapefile has several."""
    return list(layers.shapefile_parts(path).values()) if path.suffix.lower() == ".shp" else [path]


def read_sheet(
    path: Path, encoding: str | None, sheet: str | None, header: Header, title: str | None
) -> tuple[Sheet, str]:
    """The table in a file of any supported format, and the SHA-256 of what was read.

    `title` is a pattern for the sheet to take from a workbook that has several tables.
    """
    data = file_bytes(path)
    checksum = hashlib.sha256(data)
    if (native := _native_format(path, data)) is not None:
        raise InputError(f"The file is {native}, which is not read. Export its table as CSV.")
    if data.startswith(b"PK\x03\x04"):
        found = _archive(data, encoding, sheet, header, title)
    elif data.startswith(layers.GEOPACKAGE_MARK):
        with _as_input_error("The file starts as a GeoPackage does, but cannot be read"):
            found = layers.read_geopackage(data, sheet)
    elif sheet is not None:
        raise InputError("sheet was given, but the file is not an xlsx workbook or a GeoPackage.")
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("The file is an old or encrypted workbook. Save it as plain xlsx or CSV.")
    elif data.startswith(layers.SHAPEFILE_MARK):
        parts = {key: file_bytes(part) for key, part in layers.shapefile_parts(path).items()}
        checksum.update(parts.get(".dbf", b""))
        with _as_input_error("The file starts as a shapefile does, but cannot be read"):
            found = layers.read_shapefile(parts, encoding)
    elif data.startswith(b"PAR1") and b"\x00" in data:
        with _as_input_error("The file starts as Parquet does, but cannot be read"):
            found = _parquet(data)
    elif layers.is_json(data):
        with _as_input_error("The file starts as JSON does, but is no readable GeoJSON"):
            found = layers.read_geojson(data, encoding)
    else:
        found = read_text(data, encoding, header)
    return found, checksum.hexdigest()


def _native_format(path: Path, data: bytes) -> str | None:
    """OMF 1 names itself after four bytes. OMF 2 is a zip archive, whose contents come last."""
    if data[4:9] == b"OMF-v":
        return _NATIVE[".omf"]
    is_archive = data.startswith(b"PK\x03\x04")
    if is_archive and (b"Open Mining Format" in data[-100:] or b"project.json" in data[-(2**16) :]):
        return _NATIVE[".omf"]
    # Text in UTF-16 has zero bytes too, but never four together.
    is_binary = is_archive or b"\0\0\0\0" in data[:4096]
    return _NATIVE.get(path.suffix.lower()) if is_binary else None


@contextmanager
def _as_input_error(problem: str) -> Iterator[None]:
    """A damaged file can fail in any of many libraries' ways."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{problem}: {error}") from None


def _archive(
    data: bytes, encoding: str | None, sheet: str | None, header: Header, title: str | None
) -> Sheet:
    if b".shp" not in data and b".SHP" not in data:
        library("openpyxl", "Reading a workbook")
    with _as_input_error("The file is a zip archive, but no readable xlsx workbook or shapefile"):
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        # Its XML takes about four times the room that the same table does as text.
        _require_size(size // 4)
        limits.require_memory(_EXPANSION * size, "Reading the archive", _TOO_LARGE)
        if parts := layers.zipped_shapefile(data):
            return layers.read_shapefile(parts, encoding)
        return read_workbook(data, sheet, header, title)


def _parquet(data: bytes) -> Sheet:
    file = library("pyarrow.parquet", "Reading Parquet").ParquetFile(io.BytesIO(data))
    require_width(file.metadata.num_columns)
    _require_size(4 * file.metadata.num_rows * file.metadata.num_columns)
    if b"geo" in (file.metadata.metadata or {}):
        layer = library("geopandas", "Reading GeoParquet").read_parquet(io.BytesIO(data))
        return frame_sheet(layer, "GeoParquet")
    return frame_sheet(file.read().to_pandas(), "Parquet")
