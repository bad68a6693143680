"""The libraries that only some users need."""

import importlib
from typing import Any

from outlier_ext.core.errors import InputError

_EXTRAS = {
    "openpyxl": "excel",
    "pyarrow": "parquet",
    "distributed": "dask",
    "geopandas": "geo",
    "pyogrio": "geo",
    "pyproj": "geo",
    "rasterio": "geo",
    "xarray": "geo",
}


def library(name: str, purpose: str) -> Any:
    """A module of one of the extras, or an error that says how to install it."""
    package = name.split(".")[0]
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f'{purpose} needs {package}. Run: pip install "outlier-ext[{_EXTRAS[package]}]"'
        ) from None
