"""What a table's other columns say of those that are used: zones, units, heights and shares."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import checks, units
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import listing
from outlier_ext.geo.projection import METRES_PER_DEGREE
from outlier_ext.io.table import Table
from outlier_ext.samples import names

_UNIT_COLUMN = re.compile(r"(.*?)(?:unidade?s?|unites?|units?|uom|einheit)(.*)")
_SAME_UNITS = {
    "g/t": "ppm",
    "mg/kg": "ppm",
    "\u00b5g/g": "ppm",
    "mg/t": "ppb",
    "\u00b5g/kg": "ppb",
    "ng/g": "ppb",
    "oz/ton": "oz/t",
}
_VERTICAL = re.compile(
    r"z(m|c|pos|val|value)|.*(level|bench|depth|elev|height|altit|nivel|niveau|prof).*|alt"
)
_ZONE_COLUMN = re.compile(
    r"(utm|mga|amg|gda|wgs|nad|gk|map|grid)\w*(zone|zona|fuse?au|fuso|huso)|(zone|zona|fuseau)utm"
    r"|(fuso|huso)(utm)?|epsg(code)?|srid|crs|(nat|orig)?gridid"
)
_PERHAPS_ZONE = re.compile("zon[ae]|proj|grid|datum|coordsys|system|^utmz?$")
_PROPORTION_COLUMN = re.compile(
    r"(block|ore|min|mined|vol|volume|fill|filled|domain|zone|rock|topo|solid|wf)?"
    r"(percent|percentage|pct|perc){1,2}(block|ore|vol|volume|fill|filled|inside)?"
    r"|.*(proportion|fraction|partial).*|.*(prop|frac)|(prop|frac)(?!ert|tur).*"
    r"|fill(ed)?|(vol|volume|fill|block)(factor|adj|adjust|adjustment)"
)
_VOLUME_COLUMNS = ("volume", "vol", "fillvol")


def several_zones(table: Table, axes: Sequence[str], degrees: Sequence[str]) -> str | None:
    """Why the eastings seem to be from several zones of a projection, if they do."""
    east = table.values(axes[0], coordinate=True)[0]
    located = ~np.isnan(east)
    if not located.any():
        return None
    for name in table.names:
        titled = _ZONE_COLUMN.fullmatch(names.key(name))
        if not titled and not _PERHAPS_ZONE.search(names.key(name)):
            continue
        cells = pd.Series(table.text(name)[located])
        # A band's letter, as in 17T, is of no account, and nor is the datum in MGA94_51.
        zones = cells.str.extract(r"(\d+)(?:\.0+)?\D*$")[0].astype(float)
        if zones.nunique() > 1 and (titled or _wraps_round(east[located], zones)):
            return f"{name} has several zones ({listing(cells[zones.notna()].unique(), 4)})"
    if degrees and _meridians_differ(east, *(table.values(n, coordinate=True)[0] for n in degrees)):
        return f"{axes[0]} is from several UTM zones, to judge by {degrees[0]}"
    return None


def _wraps_round(east: Floats, zones: pd.Series) -> bool:
    """Whether each zone lies east of its meridian and the next one west, unlike domain codes."""
    medians = pd.Series(east).groupby(zones).median()
    neighbours = medians.index.max() <= 60 and (np.diff(medians.index) == 1).all()
    in_utm = medians.between(160_000, 840_000).all()
    return bool(neighbours and in_utm and medians.iloc[0] - medians.iloc[-1] > 200_000)


def _meridians_differ(east: Floats, longitude: Floats, latitude: Floats) -> bool:
    """Whether the eastings are measured from several of UTM's meridians, which are 6 apart."""
    offset = (east - 500_000) / (METRES_PER_DEGREE * np.cos(np.radians(latitude)))
    zones = (longitude - offset + 3) / 6
    zones = zones[~np.isnan(zones)]
    fitting = np.abs(zones - zones.round()) < 0.02
    return len(np.unique(zones[fitting].round())) > 1 and bool(fitting.mean() > 0.9)


def unit_columns(table: Table, value: str, kept: Bools) -> dict[str, list[str]]:
    """The columns that give the grade's unit row by row, and the words in each."""
    others = {names.key(name) for name in table.names} - {names.key(value), ""}
    found = {}
    for name in table.names:
        titled = _UNIT_COLUMN.fullmatch(names.key(name))
        if titled and {titled[1], titled[2]} & others:  # The units of another column
            continue
        if not titled and not units.grade_unit(str(table.sheet.columns[name][kept][0])):
            continue
        words = [word for word in pd.unique(table.text(name)[kept]) if word]
        # A geological unit has the same title, and codes of which one may be PC or GT.
        known = [word for word in words if units.grade_unit(word)]
        if known and (2 * len(known) > len(words) or (titled and len(words) < 3)):
            found[name] = words
    return found


def mixed_units(table: Table, value: str, columns: dict[str, list[str]]) -> list[str]:
    """A grade that has more than one unit: in its `unit_columns`, or in its name and beneath."""

    def differ(words: list[Any]) -> bool:
        spellings = [units.grade_unit(word) or word for word in words if word]
        return len({_SAME_UNITS.get(unit, unit) for unit in spellings}) > 1

    remarks = [
        f"The column {name} has several units ({listing(words)}), and {value} is taken as it "
        "stands. If they are its units, convert it to one."
        for name, words in columns.items()
        if differ(words)
    ]
    if differ([table.grade_unit(value), units.unit_in_name(value)]):
        remarks.append(f"{value} is in {table.grade_unit(value)}, by the row of units under it.")
    return remarks


def length_unit_columns(table: Table) -> list[str]:
    """Columns that give the unit of depths row by row, where some are not in metres."""
    remarks = []
    for name in table.names:
        if _UNIT_COLUMN.fullmatch(names.key(name)):
            found = {units.length_unit(word) for word in set(table.text(name)) if word}
            if None not in found and found - {"m"}:
                remarks.append(
                    f"The column {name} has {listing(sorted(map(str, found)))}, and is not used. "
                    "Put one unit in the names of the depths, as in From_ft."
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


def unused_proportions(frame: pd.DataFrame, sizes: Floats) -> list[str]:
    """Columns which suggest that only a part of each block counts."""
    remarks = []
    for name, column in frame.items():
        key = names.key(re.sub(r"[(\[]?%[)\]]?", "pct", str(name)))
        if not (_PROPORTION_COLUMN.fullmatch(key) or key in _VOLUME_COLUMNS):
            continue
        if column.dtype.kind not in "iuf":
            column = pd.to_numeric(column.astype(str).str.rstrip(" %"), errors="coerce")
        values = checks.as_floats(column, str(name))
        known = values[values >= 0]
        if key in _VOLUME_COLUMNS:
            boxes = sizes.prod(axis=1)[values >= 0].sum()
            if sizes.shape[1] == 3 and abs(known.sum() - boxes) > 0.01 * boxes:
                remarks.append(
                    f"The column {name} sums to {known.sum():,.0f}, and the blocks' sizes to "
                    f"{boxes:,.0f}, which is used. For partial blocks, set proportion to a column "
                    "of their shares."
                )
        elif len(known) and known.max() <= 100 and not np.isin(known, (1, 100)).all():
            remarks.append(
                f"The column {name} is not used, so every block counts whole. If it is the share "
                "of each block that counts, set proportion to it."
            )
    return remarks
