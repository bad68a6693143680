"""The libraries that only users of geographic data need."""

import importlib
from typing import Any

from outlier_ext.core.errors import InputError


def geo_library(name: str, purpose: str) -> Any:
    """A module of the ``geo`` extra, or an error that says how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f'{purpose} needs {name.split(".")[0]}. Run: pip install "outlier-ext[geo]"'
        ) from None
