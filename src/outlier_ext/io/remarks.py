"""What a table's other columns suggest is wrong with the way that it was read."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core.checks import Bools
from outlier_ext.core.errors import listing
from outlier_ext.io.table import Table
from outlier_ext.samples import names

_UNIT_COLUMN = re.compile(r"(.*?)(?:unidade?s?|unites?|units?|uom|einheit)(.*)")
_SAME_UNITS = {
    "ppm": ("ppm", "g/t", "gpt", "mg/kg", "ug/g", "\u03bcg/g"),
    "ppb": ("ppb", "mg/t", "ug/kg", "\u03bcg/kg", "ng/g"),
    "%": ("%", "pct", "percent", "wt%"),
    "oz/t": ("oz/t", "opt"),
    "mg/l": ("mg/l",),
    "ug/l": ("ug/l", "\u03bcg/l"),
}
_UNITS = {word: unit for unit, words in _SAME_UNITS.items() for word in words}
_VERTICAL = re.compile(
    r"z(m|c|pos|val|value)|.*(level|bench|depth|elev|height|altit|nivel|niveau|prof).*|alt"
)


def mixed_units(table: Table, value: str, kept: Bools) -> list[str]:
    """Columns that give the grade more than one unit."""
    others = {names.key(name) for name in table.names} - {names.key(value), ""}
    remarks = []
    for name, cells in table.sheet.columns.items():
        titled = _UNIT_COLUMN.fullmatch(names.key(name))
        if titled and {titled[1], titled[2]} & others:  # The units of another column
            continue
        if not titled and str(cells[kept][0]).casefold() not in _UNITS:
            continue
        words = [word for word in pd.unique(table.text(name)[kept]) if word]
        plain = {word.casefold().replace(" ", "") for word in words}
        # A geological unit has the same title, but no such words.
        if plain & set(_UNITS) and len({_UNITS.get(word, word) for word in plain}) > 1:
            remarks.append(
                f"The column {name} has several units ({listing(words)}), and {value} is taken "
                "as it stands. If they are its units, convert it to one."
            )
    return remarks


def possible_elevations(
    table: Table, taken: Collection[str], kept: Bools, holes: NDArray[Any] | None
) -> list[str]:
    """Numeric columns that are named like a height, or that move one way down every hole."""
    along_holes = holes is not None and 2 * len(pd.unique(holes)) < len(holes)
    found = []
    for name in table.names:
        titled = bool(_VERTICAL.fullmatch(names.key(name)))
        if name in taken or not (titled or along_holes) or not table.is_numeric(name):
            continue
        column = pd.Series(table.parsed(name).values[kept])
        steps = column.groupby(holes).diff().dropna() if along_holes else column[:0]
        steady = len(steps) > 3 and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.95
        counter = (column.diff().dropna() == 1).mean() > 0.9
        if (titled and column.nunique() > 1) or (steady and not counter):
            found.append(name)
    if not found:
        return []
    return [
        f"The samples are taken as 2-D. If {' or '.join(found[:4])} is their elevation, set coords."
    ]
