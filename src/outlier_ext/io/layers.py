"""Layers of points: GeoJSON, GeoPackage, shapefile and GeoParquet."""

from __future__ import annotations

import io
import json
import re
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from outlier_ext.core.errors import InputError, listing
from outlier_ext.core.extras import library
from outlier_ext.geo.projection import DEGREES, as_crs
from outlier_ext.io.sheet import Sheet
from outlier_ext.io.typed_tables import frame_sheet

SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
GEOPACKAGE_MARK = b"SQLite format 3\x00"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def is_json(data: bytes) -> bool:
    """Whether a file starts as a JSON object does, in UTF-8, -16 or -32."""
    return bool(
        re.match(rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*\{\s*"', data[:400].replace(b"\0", b""))
    )


def read_geojson(data: bytes, encoding: str | None) -> Sheet:
    """Parsed here and not by GDAL, which would fetch a CRS that the file gives as a link."""
    document = json.loads(data.decode(encoding) if encoding else data)
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not features:
        raise InputError("The file is JSON, but has no GeoJSON features.")
    named = (document.get("crs") or {}).get("properties", {}).get("name")
    layer = library("geopandas", "Reading GeoJSON").GeoDataFrame.from_features(features)
    if named is not None or (abs(layer.total_bounds) <= 360).all():
        # Many programs write metres to GeoJSON and do not say so.
        layer = layer.set_crs(as_crs(named or DEGREES))
    return frame_sheet(layer, "GeoJSON")


def read_geopackage(data: bytes, wanted: str | None) -> Sheet:
    """Its one layer of points, or the one that is asked for."""
    if data[68:70] != b"GP":
        raise InputError("The file is an SQLite database, but no GeoPackage. Export its table.")
    return _read_by_gdal({".gpkg": data}, "GeoPackage", wanted, None)


def shapefile_parts(path: Path) -> dict[str, Path]:
    """The files beside a shapefile that belong to it, by suffix."""
    forms = (form for suffix in _SHAPEFILE_PARTS for form in (suffix.upper(), suffix))
    beside = {
        form.lower(): path.with_suffix(form) for form in forms if path.with_suffix(form).is_file()
    }
    return beside | {".shp": path}


def zipped_shapefile(data: bytes) -> dict[str, bytes] | None:
    """The parts of the one shapefile in an archive, if it holds any."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    stems = [name[:-4] for name in members if name.lower().endswith(".shp")]
    if len(stems) > 1:
        raise InputError(f"The archive has several shapefiles: {listing(stems)}. Unzip one.")
    return {
        name[-4:].lower(): archive.read(name)
        for name in members
        if name[:-4] in stems and name[-4:].lower() in _SHAPEFILE_PARTS
    } or None


def read_shapefile(parts: dict[str, bytes], encoding: str | None) -> Sheet:
    """The points, from the content of each part by its suffix."""
    if lacking := [suffix for suffix in _SHAPEFILE_PARTS[:3] if suffix not in parts]:
        raise InputError(f"The shapefile has no {' or '.join(lacking)} file beside it.")
    if not parts[".shp"].startswith(SHAPEFILE_MARK):
        raise InputError("The .shp file is no shapefile.")
    return _read_by_gdal(parts, "shapefile", None, encoding)


def _read_by_gdal(
    parts: dict[str, bytes], form: str, wanted: str | None, encoding: str | None
) -> Sheet:
    library("geopandas", f"Reading a {form}")
    pyogrio = library("pyogrio", f"Reading a {form}")
    # GDAL goes by the suffix, and may leave a journal beside a database.
    with tempfile.TemporaryDirectory() as scratch:
        for suffix, data in parts.items():
            Path(scratch, f"points{suffix}").write_bytes(data)
        path = Path(scratch, "points.gpkg" if ".gpkg" in parts else "points.shp")
        layer = _chosen(dict(pyogrio.list_layers(path).tolist()), wanted)
        frame = pyogrio.read_dataframe(path, layer=layer, encoding=encoding)
    return frame_sheet(frame, f"{form}, layer {layer!r}" if ".gpkg" in parts else form)


def _chosen(kinds: dict[str, Any], wanted: str | None) -> str:
    if wanted is not None and wanted not in kinds:
        raise InputError(f"The file has no layer {wanted!r}; it has {listing(kinds, 30)}.")
    layers = [name for name, kind in kinds.items() if "Point" in (kind or "")] or list(kinds)
    if wanted is None and len(layers) != 1:
        raise InputError(f"The file has the layers: {listing(layers, 30)}. Set sheet to one.")
    return wanted or layers[0]
