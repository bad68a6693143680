"""The samples of one grade, as assays or as composites, with the way back to the assays' rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.drillholes import intervals as spans
from outlier_ext.drillholes.composites import composited
from outlier_ext.drillholes.database import Checked, Database
from outlier_ext.drillholes.paths import Paths, along, sampled_paths
from outlier_ext.io import plausibility
from outlier_ext.io.assays import BLANK_DOMAIN, Assays
from outlier_ext.io.locations import Points, without_constant_z
from outlier_ext.samples import names
from outlier_ext.samples.samples import Samples


@dataclass(frozen=True)
class Sampling:
    """How to make samples of the rows, mostly as the command's flags of the same names say.

    `locate` is "always", "if possible" or "never". `plane` is a projection already chosen.
    `keep_z` is for samples at one elevation that are to be 3-D all the same.
    """

    coords: Sequence[str] | None = None
    hole: str | None = None
    unlocated: str = "error"
    distant: str | None = None
    crs: Any = None
    composite: float | None = None
    merge_shorter: float | None = None
    unassayed: str = "skip"
    by_length: bool = False
    locate: str = "always"
    need_holes: bool = True
    keep_z: bool = False
    plane: Any = None


@dataclass(frozen=True, eq=False)
class Support:
    """One grade's samples, and the rows of the table that they come from.

    `table` has each sample's ``value``, and as far as they are known its ``hole``, ``from``,
    ``to``, ``x``, ``y``, ``z``, ``length``, ``weight`` and ``domain``. `derived` has what was
    worked out for each row of the input. With composites, `pieces` has each piece's ``composite``,
    ``part``, ``row``, ``length`` and ``value``. `unlocated` says why there are no coordinates.
    `depth_unit` is that of from, to and the lengths, if the file states it.
    """

    assays: Assays
    table: pd.DataFrame
    derived: pd.DataFrame
    points: Points | None
    unlocated: str = ""
    depth_unit: str | None = None
    pieces: pd.DataFrame | None = None

    @property
    def name(self) -> str:
        """The grade's column."""
        return self.assays.chosen["value"]

    @property
    def grade_unit(self) -> str | None:
        """The grade's unit, if the file states it."""
        return self.assays.unit

    @property
    def length_unit(self) -> str | None:
        """The coordinates' unit, if the file or its coordinate system states it."""
        return None if self.points is None else self.points.unit

    def column(self, name: str) -> Any:
        """A column of `table` as an array, or None."""
        return self.table[name].to_numpy() if name in self.table else None

    @cached_property
    def samples(self) -> Samples:
        """The located samples."""
        if self.points is None:
            raise InputError(self.unlocated)
        samples = samples_of(self.table, self.points.crs)
        samples.grade_unit, samples.length_unit = self.grade_unit, self.length_unit
        return samples

    def parts(self, weights: Floats) -> pd.DataFrame:
        """The assays within each domain, which share their composites' weights by length.

        So the assays and the composites have the same weighted mean.
        """
        assert self.pieces is not None
        owner, domains = self.pieces["composite"].to_numpy(), self.column("domain")
        shares = self.pieces["length"] / self.column("length")[owner]
        pieces = self.pieces.assign(
            weight=weights[owner] * shares, domain="all" if domains is None else domains[owner]
        )
        firsts = dict.fromkeys(("row", "value", "domain"), "first")
        return pieces.groupby("part").agg(firsts | {"weight": "sum"})

    def by_row(self, composites: pd.DataFrame) -> pd.DataFrame:
        """Carry the composites' ``weight``, ``cap`` and ``reassay`` back to the assays' rows."""
        assert self.pieces is not None
        rows, domains = np.flatnonzero(self.assays.kept), self.assays.domains
        table = pd.DataFrame({"domain": "all" if domains is None else domains[rows]}, rows)
        table["value"] = self.assays.values[rows]
        table["weight"] = self.parts(composites["weight"].to_numpy()).groupby("row")["weight"].sum()
        table["weight"] /= table.groupby("domain")["weight"].transform("mean")
        table["cap"] = table["domain"].map(composites.groupby("domain")["cap"].first())
        table["edited"] = np.fmin(table["value"], table["cap"])
        if "reassay" in composites:
            flagged = composites["reassay"].to_numpy()[self.pieces["composite"]]
            table["reassay"] = table.index.isin(self.pieces["row"][flagged])
        return table


def samples_of(table: pd.DataFrame, crs: Any) -> Samples:
    """From a table like that of a `Support`."""
    coords = table[[axis for axis in "xyz" if axis in table]].to_numpy()
    weights, holes, domains = (
        table[name].to_numpy() if name in table else None for name in ("weight", "hole", "domain")
    )
    return Samples(coords, table["value"], weights, holes, domains=domains, crs=crs)


def support_of(assays: Assays, database: Database | None, how: Sampling) -> Support:
    """Locate the rows, give them their lengths and domains, and composite them if asked."""
    checked, derived = None, pd.DataFrame(index=range(len(assays.kept)))
    if database is not None:
        checked = database.checked(assays, how.unlocated)
        if database.log is not None:
            usable = database.intervals[checked.usable]
            parts = spans.split_by(usable, database.log, np.zeros(len(usable), bool))
            sizes, count = spans.lengths(parts), len(derived)
            assays.set_domains(spans.largest_domains(parts["row"], parts["domain"], sizes, count))
            if joined := parts.attrs.get("joined"):
                assays.remarks.append(
                    f"A length of {joined:,.4g} has no domain in the log, and joins that of the "
                    "rest of its assay."
                )
    points, why = _located(assays, database, checked, how)
    holes = _holes(assays, how)
    if points is not None:
        odd_places = _odd_places(assays, database, points, holes)
        points = without_constant_z(points, drop=not how.keep_z)
        assays.remarks += points.remarks + odd_places
        if not points.flattened and (how.need_holes or len(assays.axes) < 3):
            assays.check_dimension(holes, how.coords is None)
        if points.derived:
            derived[list("xyz"[: points.coords.shape[1]])] = points.coords
    depth_unit = None if database is None else database.assays.depth_unit
    rows = Support(assays, derived[:0], derived, points, why, depth_unit)
    if database is not None and checked is not None:
        derived["length"] = np.where(checked.usable, spans.lengths(database.intervals), np.nan)
        if (checked.faults != "").any():
            derived["fault"] = checked.faults
        if how.composite is not None:
            return _composites(rows, database, checked, how)
    lengths = assays.lengths
    if lengths is None and how.by_length and assays.weights is None:
        lengths = _own_lengths(assays, database, holes is not None)
    columns = {"value": assays.values, "hole": holes, "length": lengths}
    columns |= {"weight": assays.weights, "domain": assays.domains}
    if database is not None:
        columns |= {"from": database.intervals["top"].to_numpy()}
        columns |= {"to": database.intervals["base"].to_numpy()}
    if points is not None:
        columns |= dict(zip("xyz", points.coords.T, strict=False))
    known = {name: column for name, column in columns.items() if column is not None}
    return replace(rows, table=pd.DataFrame(known, assays.table.lines)[assays.kept])


def _odd_places(assays: Assays, database: Database | None, points: Points, holes: Any) -> list[str]:
    if points.coords.shape[1] < 3 or (database is not None and database.survey is not None):
        return []
    depths = None if database is None else spans.middles(database.intervals)
    return plausibility.odd_places(assays.table, assays.kept, holes, points.coords, depths)


def _located(
    assays: Assays, database: Database | None, checked: Checked | None, how: Sampling
) -> tuple[Points | None, str]:
    if database is not None and database.survey is not None and checked is not None:
        midpoints = database.survey.midpoints(database.intervals, checked.usable)[0]
        return replace(database.survey.collars, coords=midpoints, derived=True), ""
    if how.locate == "never":
        return None, ""
    try:
        return assays.points(how.coords, how.unlocated, how.distant, how.crs, how.plane), ""
    except InputError as error:
        if how.locate != "always" and how.crs is None:
            return None, str(error)
        if database is not None and "No column is named" in str(error):
            raise InputError(f"{error} For intervals down holes, give collar and survey.") from None
        raise


def _holes(assays: Assays, how: Sampling) -> Any:
    try:
        return assays.holes(assays.chosen.get("hole", how.hole))
    except InputError:
        if how.need_holes or how.hole:
            raise
        return None


def _own_lengths(assays: Assays, database: Database | None, drilled: bool) -> Floats | None:
    """The lengths that a table of intervals shows without being asked."""
    found = names.candidates(assays.table.names, "length", assays.chosen.values())
    if database is not None:
        lengths, origin = spans.lengths(database.intervals), "their intervals"
    elif drilled and len(found) == 1:
        lengths, origin = assays.table.values(found[0])[0], found[0]
    else:
        return None
    known = lengths > 0
    if not (known & assays.kept).any():
        return None
    odd = assays.kept & ~known & (database is None)
    median = f" The median stands in on {assays.table.where(odd)}." if odd.any() else ""
    assays.remarks.append(f"Samples are weighted by length, from {origin}.{median}")
    return np.where(known, lengths, np.median(lengths[known & assays.kept]))


def _composites(rows: Support, database: Database, checked: Checked, how: Sampling) -> Support:
    assays, intervals = rows.assays, database.intervals
    database.assays.require("hole")
    if assays.domains is not None:
        intervals = intervals.assign(domain=assays.domains)
    usable = checked.usable & (assays.kept | np.isnan(assays.values))
    parts, values = spans.sampled(intervals, usable, assays.values[:, None], how.unassayed)
    if database.log is not None:
        zeros = ~np.r_[assays.kept, False][parts["row"]] & (how.unassayed == "zero")
        parts = spans.split_by(parts, database.log, zeros)
    result = composited(parts, values, how.composite or 0, how.merge_shorter, database.log)
    table = result.table[["hole", "from", "to"]]
    if rows.points is not None:
        coords, middles = rows.points.coords, spans.middles(intervals)
        paths: Paths = (
            database.survey.paths
            if database.survey
            else sampled_paths(database.assays.holes, middles, coords, None)
        )
        holes, depths = table["hole"].to_numpy(object), result.table["depth"].to_numpy()
        dim = coords.shape[1]
        centres = along(paths, holes, depths, 3 if database.survey else dim)[0][:, :dim]
        if np.isnan(centres).any():
            raise InputError("A hole has no located assay, so cannot count as zero. Give collar.")
        table = table.assign(**dict(zip("xyz", centres.T, strict=False)))
    table = table.assign(length=result.table["length"], value=result.grades[:, 0])
    if assays.domains is not None:
        table["domain"] = result.table["domain"].replace("", BLANK_DOMAIN)
    assays.remarks.append(_describe_composites(table, result.merged, how))
    pieces = result.pieces.assign(value=values[result.pieces["row"], 0])
    return replace(
        rows,
        table=table.set_axis(pd.RangeIndex(1, len(table) + 1, name="composite")),
        pieces=pieces,
    )


def _describe_composites(table: pd.DataFrame, merged: int, how: Sampling) -> str:
    short = np.sum(table["length"] < (how.composite or 0) / 2)
    words = (
        f"Made {len(table):,} composites of {how.composite:g}, weighted by their assayed length; "
        f"{short:,} have less than half of it."
    )
    if how.merge_shorter is not None:
        words += f" {merged:,} shorter than {how.merge_shorter:g} joined the one before."
    if how.unassayed == "zero":
        words += " Unassayed length counts as zero."
        if "domain" in table and (unlogged := table["domain"] == BLANK_DOMAIN).any():
            length = table.loc[unlogged, "length"].sum()
            words += f" A length of {length:,.6g} has no domain, and is put in {BLANK_DOMAIN}."
    return words
