"""From a table of assays, and any tables beside it, to the samples of one grade."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Bools
from outlier_ext.core.errors import InputError, listing
from outlier_ext.drillholes import intervals as spans
from outlier_ext.drillholes.surveys import Survey, Surveying, own_collars, surveyed
from outlier_ext.drillholes.tables import (
    Faults,
    HoleTable,
    share_depth_unit,
    unknown_holes,
    usual_columns,
)
from outlier_ext.io.assays import Assays
from outlier_ext.io.table import Table
from outlier_ext.samples import names


class Database:
    """What all the grades share: the intervals, the holes' paths and the geological log.

    With no collars, no log and no `composites`, the depths serve only as weights. The database is
    then not `strict`: a fault is pointed out and kept. If the samples are to be located, the assay
    table may be its own table of collars.
    """

    def __init__(
        self,
        tables: Mapping[str, Table],
        columns: Mapping[str, str],
        faults: str,
        *,
        composites: bool,
        locate: bool,
    ) -> None:
        self.tables = {kind: HoleTable(kind, table, columns) for kind, table in tables.items()}
        self.strict, self.locate = composites or len(tables) > 1, locate
        self.assays, self.faults = self.tables["assay"], Faults(faults)
        self.notes = share_depth_unit(self.tables.values())
        self.intervals = spans.intervals_of(self.assays)
        # With no hole names, equal rows may be of different holes.
        self.repeats = self.assays.repeats() & ("hole" in self.assays.chosen)
        self.collars = self.tables.get("collar")
        self.survey: Survey | None = None
        self.log: pd.DataFrame | None = None
        if len(tables) > 1:
            self.assays.require("hole")

    def trace_holes(self, how: Surveying) -> None:
        """Work out the holes' paths, if there are collars."""
        surveys = self.tables.get("survey")
        if self.collars is None and (self.locate or surveys):
            self.collars = own_collars(self.assays, self.intervals, how.coords)
        if self.collars is None:
            return
        self.strict = True
        self.survey = surveyed(self.assays, self.intervals, self.collars, surveys, self.faults, how)
        if self.collars.table is self.assays.table:
            chosen = self.collars.chosen
            angles = [chosen[role] for role in ("azimuth", "dip") if role in chosen]
            self.survey.cautions.insert(
                0,
                f"{listing(chosen[axis] for axis in 'xyz')} stay the same down each hole, so they "
                "are taken as its collar, and the samples are desurveyed"
                + (f" with {' and '.join(angles)}." if angles else "."),
            )

    def read_log(self, domain: str | None) -> None:
        """Take the domains from the geology table, if there is one."""
        if "geology" in self.tables:
            self.log = self._logged(self.tables["geology"], domain)

    def _logged(self, table: HoleTable, domain: str | None) -> pd.DataFrame:
        known = (each.holes for each in self.tables.values() if each is not table)
        self.notes += unknown_holes(table, np.concatenate(list(known)), self.faults)
        log = spans.intervals_of(table)
        rest = [name for name in table.table.names if name not in table.chosen.values()]
        rest = [name for name in rest if not re.fullmatch(r"column \d+", name)] or rest
        if domain is None and len(rest) != 1:
            raise InputError(f"Set domain to a column of the geology table: {listing(rest, 30)}.")
        try:
            table.chosen["domain"] = (
                rest[0] if domain is None else names.named(table.table.names, domain)
            )
        except InputError as error:
            raise InputError(f"In the geology table: {error}") from None
        log["domain"] = codes = table.table.labels(table.chosen["domain"])
        used = log["hole"].isin(set(self.assays.holes)).to_numpy() & (codes != "")
        if not used.any():
            assayed, logged = (listing(pd.unique(each.holes), 4) for each in (self.assays, table))
            raise InputError(
                f"No assayed hole has a {table.chosen['domain']}. The assays have the holes "
                f"{assayed}, and the geology {logged}."
            )
        used &= ~table.repeats(log["top"].to_numpy(), log["base"].to_numpy(), codes)
        used &= ~spans.malformed(table, log, used, self.faults)
        used &= ~self.faults.add(table, spans.overlapping(log, used), spans.OVERLAP)
        return log[used]

    def summary(self) -> list[str]:
        """How the other tables were read."""
        others = [table.summary() for table in self.tables.values() if table is not self.assays]
        return others + ([] if self.survey is None else self.survey.notes) + self.cautions()

    def cautions(self) -> list[str]:
        """What was converted or assumed, and what may be wrong."""
        return ([] if self.survey is None else self.survey.cautions) + self.notes

    def checked(self, assays: Assays, unlocated: str) -> Checked:
        """Find the faults that touch one grade, and leave those rows out of it."""
        table, faults = self.assays, copy.deepcopy(self.faults)
        assays.chosen |= table.chosen
        assays.leave_out(self.repeats, "used once, as they repeat an earlier row")
        usable = ~self.repeats & ~spans.malformed(table, self.intervals, assays.kept, faults)
        if self.survey is not None and self.collars is not None:
            distant = pd.Series(table.holes).isin(self.survey.distant).to_numpy()
            assays.leave_out(distant, "in holes far from all the others")
            asked = usable & assays.kept & (unlocated != "skip")
            lost = without_collar(table, self.collars, self.survey, asked, faults)
            assays.leave_out(lost & ~asked & usable, "with no collar")
            usable &= ~lost
        if "hole" in table.chosen:
            overlaps = spans.overlapping(self.intervals, usable, ~assays.kept)
            faults.add(table, overlaps & assays.kept, spans.OVERLAP)
            usable &= ~overlaps
        if self.strict or faults.mode == "skip":
            assays.remarks += faults.refuse_or_report()
            assays.leave_out(~usable, "with faults")
        elif faults.listed:
            assays.remarks.append(
                f"Kept, with the median length where they have none: {' '.join(faults.listed)} "
                'Set faults to "skip" to go on without them.'
            )
        return Checked(usable, faults.reasons["assay"])


@dataclass(frozen=True, eq=False)
class Checked:
    """Which rows are sound, with or without a grade, and what is wrong with each of the others."""

    usable: Bools
    faults: Any


def without_collar(
    assays: HoleTable, collars: HoleTable, survey: Survey, used: Bools, faults: Faults
) -> Bools:
    """The rows whose hole has no path. The `used` ones are faults, unless it was left out."""

    def bare(name: str) -> str:
        return re.sub(r"[\W_]|(?<!\d)0+", "", name).casefold()

    lost = ~pd.Series(assays.holes).isin(set(survey.paths)).to_numpy()
    spare = {bare(hole): hole for hole in set(collars.holes) - set(assays.holes)}
    near = [spare[bare(hole)] for hole in pd.unique(assays.holes[lost]) if bare(hole) in spare]
    hint = f" (the collars have {listing(near, 3)})" if near else ""
    distant = pd.Series(assays.holes).isin(survey.distant).to_numpy()
    faults.add(assays, lost & used & ~distant, f"no collar{hint}")
    return lost


def has_intervals(table: Table, columns: Mapping[str, str]) -> bool:
    """Whether columns are named like from and to, and mostly rise from one to the other."""
    if any(key.endswith(("from", "to")) for key in columns):
        return True
    found = [usual_columns(table, role) for role in ("from", "to")]
    if [len(each) for each in found] != [1, 1]:
        return False
    # "Start" and "top" may as well be of a survey's dates, or of a well's screen.
    drilled = usual_columns(table, "hole") and usual_columns(table, "dip")
    if names.key(found[0][0]) in ("start", "top") and not drilled:
        return False
    top, base = (table.values(each[0])[0] for each in found)
    return bool(np.mean(base > top) >= 0.5)
