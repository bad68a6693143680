"""The tables of a drillhole database, their columns and their faults."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks, units
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError, listing
from outlier_ext.io import side_columns
from outlier_ext.io.locations import hole_name
from outlier_ext.io.table import Table
from outlier_ext.samples import names

_ROLES = {
    "assay": ("hole", "from", "to"),
    "collar": ("hole", "x", "y", "z", "azimuth", "dip"),
    "survey": ("hole", "depth", "azimuth", "dip"),
    "geology": ("hole", "from", "to"),
}
_DEPTHS = {"assay": ("from", "to"), "geology": ("from", "to"), "survey": ("depth",), "collar": ()}
_PLACES = ("sheet", "header")

# Depths that are closer than this are one depth, stored in single precision or rounded twice.
SAME_DEPTH = 1e-3

# Words beside a depth's or an angle's name that leave its meaning as it is, unlike Vein or Mag.
_QUALIFIER = re.compile(
    r"(?<![a-z])(collar|survey|surv|dh|orig|nat|best|final|corrected|true|tn|grid|local|mine|utm"
    r"|mga|interval|int|assay|lith|litho|deg|degrees|ft|feet)(?![a-z])",
    re.IGNORECASE,
)

# The titles that each table's sheet has in a workbook that holds them all.
TITLES = {
    "assay": "assay|sample|ensay|muestra|teor|analy",
    "collar": "coll|header|boca",
    "survey": "surv|desv|devia",
    "geology": "geol|lith|lito|rock|domain",
}


def checked_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    """Names by role, such as ``{"dip": "INC"}``, or by table and role: ``{"collar.x": "XC"}``."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must be a dict such as {{'dip': 'INC'}}; got {columns!r}.")
    roles = dict.fromkeys(role for each in _ROLES.values() for role in each)
    known = {f"{kind}.{role}" for kind, each in _ROLES.items() for role in (*each, *_PLACES)}
    known |= {f"blocks.{place}" for place in _PLACES}
    if unknown := set(columns or ()) - known - set(roles):
        raise InputError(
            f"columns has {listing(map(repr, unknown))}. The roles are {', '.join(roles)}, each "
            f"alone or after its table, as in collar.x. The tables are {', '.join(_ROLES)}."
        )
    return dict(columns or {})


def place_in_file(kind: str, columns: Mapping[str, str]) -> dict[str, Any]:
    """The sheet and the header's line that `columns` gives one table, as options of `Table`."""
    options: dict[str, Any] = {}
    for place in _PLACES:
        if (given := columns.get(f"{kind}.{place}")) is not None:
            options[place] = int(given) if place == "header" and str(given).isdecimal() else given
    return options


def opened(kind: str, source: Any, columns: Mapping[str, str], options: Mapping[str, Any]) -> Table:
    """One of the tables. `options` are those of `Table`, whose sheet and header are the assays'."""
    own = {key: value for key, value in options.items() if kind == "assay" or key not in _PLACES}
    own |= place_in_file(kind, columns)
    try:
        return Table(source, title=TITLES[kind], **own)
    except InputError as error:
        if kind == "assay":
            raise
        message = str(error)
        for place in _PLACES:
            message = re.sub(rf"([Ss]et) {place}\b", rf"\1 {kind}.{place} in columns", message)
        raise InputError(f"In the {kind} table: {message}") from None


def usual_columns(table: Table, role: str, taken: Collection[str] = ()) -> list[str]:
    """The columns with a role's usual name, or else with one such as Orig_Dip or Interval_From."""
    found = names.candidates(table.names, role, taken)
    if found or role not in ("from", "to", "depth", "azimuth", "dip"):
        return found
    bare = {name: _QUALIFIER.sub("", name).strip(" _.-") for name in table.names}
    usual = names.candidates(bare.values(), role)
    return [name for name in table.names if bare[name] in usual and name not in taken]


class HoleTable:
    """A table with a hole name on each row. Its columns are found as they are asked for."""

    def __init__(self, kind: str, table: Table, columns: Mapping[str, str]) -> None:
        self.kind, self.table, self.columns = kind, table, columns
        self.chosen: dict[str, str] = {}
        self.depth_unit: str | None = None
        name = self.find("hole")
        self.holes = table.labels(name) if name else np.full(len(table.lines), "", object)

    def asked(self, role: str) -> str | None:
        """The column that the user named for a role. A name for all the tables may be absent."""
        own, shared = self.columns.get(f"{self.kind}.{role}"), self.columns.get(role)
        if (name := own or shared) is None:
            return None
        try:
            return names.named(self.table.names, name)
        except InputError as error:
            optional = role == "hole" or (self.kind == "collar" and role in ("azimuth", "dip"))
            if not own and (optional or names.candidates(self.table.names, role)):
                return None
            raise InputError(f"In the {self.kind} table: {error}") from None

    def find(self, role: str) -> str | None:
        """The column of a role, if there is one."""
        name = self.asked(role)
        found = [name] if name else usual_columns(self.table, role, self.chosen.values())
        if len(found) > 1 and role == "hole":
            found = [hole_name(self.table, None, ()) or ""]
        if len(found) > 1:
            self.refuse(role, f"{role} could be {' or '.join(found)}")
        if found:
            self.chosen[role] = found[0]
        return self.chosen.get(role)

    def require(self, role: str) -> str:
        """The column of a role."""
        if role not in self.chosen and self.find(role) is None:
            self.refuse(role, f"no column is named like {role}")
        return self.chosen[role]

    def refuse(self, role: str, problem: str) -> None:
        """Raise an error that says how to name a column."""
        raise InputError(
            f"In the {self.kind} table, {problem}. Set columns to {self.kind}.{role}=NAME. "
            f"The columns are: {listing(self.table.names, 100)}."
        )

    def numbers(self, role: str) -> Floats:
        """A role's numbers, with NaN for anything else."""
        return self.table.measured(self.require(role), coordinate=role in "xyz")

    def depths(self, role: str) -> Floats:
        """A role's depths, in `depth_unit`. One that rounding took above the collar is 0."""
        factor = units.length_factor(self.table.length_unit(self.require(role)), self.depth_unit)
        depths = self.numbers(role) * factor
        return np.where((depths < 0) & (depths > -SAME_DEPTH), 0, depths)

    def repeats(self, *columns: Any) -> Bools:
        """The rows that repeat an earlier one of their hole, in these columns or else in all."""
        cells = columns or self.table.sheet.columns.values()
        return pd.DataFrame(dict(enumerate([self.holes, *cells]))).duplicated().to_numpy()

    def summary(self) -> str:
        """What was read, in a line."""
        chosen = "; ".join(f"{role} {name}" for role, name in self.chosen.items())
        return f"{self.table.description()} Columns of the {self.kind} table: {chosen}."


def share_depth_unit(tables: Iterable[HoleTable]) -> list[str]:
    """Give the tables the first unit that any depth states, and say what that converts.

    The assays come first, so that from, to and the lengths stay as they were logged.
    """
    tables = list(tables)
    stated = [
        (table.require(role), table.table.length_unit(table.require(role)))
        for table in tables
        for role in _DEPTHS[table.kind]
    ]
    unit = next((unit for _, unit in stated if unit is not None), None)
    remarks = []
    for table in tables:
        table.depth_unit = unit
        remarks += side_columns.length_unit_columns(table.table)
    for name, own in dict.fromkeys(stated):
        if own is not None and own != unit:
            remarks.append(f"{name} is converted from {own} to {unit}.")
        elif own is None and unit not in (None, "m"):
            remarks.append(f"{name} states no unit, and is taken to be in {unit}, as other depths.")
    return remarks


@dataclass
class Faults:
    """Rows that cannot be right, gathered so that one message can list them all."""

    mode: str
    listed: list[str] = field(default_factory=list)
    reasons: dict[str, Any] = field(default_factory=dict)  # For each table, every row's fault

    def __post_init__(self) -> None:
        checks.one_of(self.mode, "faults", ("error", "skip"))

    def add(self, source: HoleTable, bad: Bools, problem: str) -> Bools:
        """Record the rows where `bad` holds, and return it."""
        reasons = self.reasons.setdefault(source.kind, np.full(len(bad), "", object))
        if bad.any():
            reasons[bad & (reasons == "")] = problem
            self.listed.append(by_hole(source, bad, problem))
        return bad

    def refuse_or_report(self) -> list[str]:
        """Refuse the faults, or say that they are left out."""
        if self.listed and self.mode == "error":
            raise InputError(
                f"The drillhole tables have faults. {' '.join(self.listed)} "
                'Correct them, or set faults to "skip" to go on without those rows.'
            )
        return [f"Left out: {fault}" for fault in self.listed]


def unknown_holes(source: HoleTable, holes: Any, faults: Faults) -> list[str]:
    """Name the rows of holes that no other table has, which may be misspelt.

    A row with a depth and no hole name is a fault. One with neither is a note.
    """
    source.require("hole")
    blank = source.holes == ""
    no_depth = np.isnan([source.numbers(role) for role in _DEPTHS[source.kind]]).all(axis=0)
    faults.add(source, blank & ~no_depth, "no hole name")
    unknown = ~pd.Series(source.holes).isin(set(holes)).to_numpy() & ~blank
    unused = {"an unknown hole": unknown, "no hole name or depth": blank & no_depth}
    return [f"Not used: {by_hole(source, rows, why)}" for why, rows in unused.items() if rows.any()]


def by_hole(source: HoleTable, rows: Bools, problem: str) -> str:
    """Some rows, by hole and line."""
    lines: dict[str, list[Any]] = {}
    for hole, line in zip(source.holes[rows], source.table.lines[rows], strict=True):
        lines.setdefault(hole, []).append(line)
    places = [
        f"{f'hole {hole} ' if hole else ''}({source.table.row_word} {listing(each, 4)})"
        for hole, each in lines.items()
    ]
    noun = "row" if rows.sum() == 1 else "rows"
    return f"{rows.sum():,} {source.kind} {noun} with {problem}: {listing(places, 10)}."
