"""From a table of assays, and any tables beside it, to the samples of one grade."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Bools
from outlier_ext.core.errors import InputError, listing
from outlier_ext.drillholes import intervals as spans
from outlier_ext.drillholes.paths import along
from outlier_ext.drillholes.surveys import Survey, surveyed
from outlier_ext.drillholes.tables import Faults, HoleTable, unknown_holes
from outlier_ext.io.assays import Assays
from outlier_ext.io.table import Table
from outlier_ext.samples import names


class Database:
    """What all the grades share: the intervals, the holes' paths and the geological log.

    Unless `strict`, the depths serve only as weights, and a fault is pointed out and kept.
    """

    def __init__(
        self,
        tables: Mapping[str, Table],
        columns: Mapping[str, str],
        faults: str,
        *,
        strict: bool,
        domain: str | None,
        down: str | None,
        coords: Sequence[str] | None,
        crs: Any,
    ) -> None:
        self.tables = {kind: HoleTable(kind, table, columns) for kind, table in tables.items()}
        self.strict = strict
        self.assays, self.faults = self.tables["assay"], Faults(faults)
        self.intervals = spans.intervals_of(self.assays)
        # With no hole names, equal rows may be of different holes.
        self.repeats = self.assays.repeats() & ("hole" in self.assays.chosen)
        self.survey: Survey | None = None
        self.log: pd.DataFrame | None = None
        self.notes: list[str] = []
        if len(tables) > 1:
            self.assays.require("hole")
        if "collar" in tables:
            collars, surveys = self.tables["collar"], self.tables.get("survey")
            self.survey = surveyed(
                self.assays.holes, collars, surveys, self.faults, down=down, coords=coords, crs=crs
            )
        if "geology" in tables:
            self.log = self._logged(self.tables["geology"], domain)

    def _logged(self, table: HoleTable, domain: str | None) -> pd.DataFrame:
        known = (each.holes for each in self.tables.values() if each is not table)
        self.notes += unknown_holes(table, np.concatenate(list(known)), self.faults)
        log = spans.intervals_of(table)
        rest = [name for name in table.table.names if name not in table.chosen.values()]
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
        located = [] if self.survey is None else self.survey.notes + self.survey.cautions
        return others + located + self.notes

    def checked(self, assays: Assays, unlocated: str) -> Checked:
        """Find the faults that touch one grade, and leave those rows out of it."""
        table, faults = self.assays, copy.deepcopy(self.faults)
        assays.chosen |= table.chosen
        assays.leave_out(self.repeats, "used once, as they repeat an earlier row")
        usable = ~self.repeats & ~spans.malformed(table, self.intervals, assays.kept, faults)
        if self.survey is not None:
            asked = usable & assays.kept & (unlocated != "skip")
            lost = without_collar(table, self.tables["collar"], self.survey, asked, faults)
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

    def midpoints(self, usable: Bools) -> Any:
        """The position of every sound row."""
        assert self.survey is not None
        depths = np.where(usable, spans.middles(self.intervals), np.nan)
        return along(self.survey.paths, self.assays.holes, depths)[0]


@dataclass(frozen=True, eq=False)
class Checked:
    """Which rows are sound, with or without a grade, and what is wrong with each of the others."""

    usable: Bools
    faults: Any


def without_collar(
    assays: HoleTable, collars: HoleTable, survey: Survey, used: Bools, faults: Faults
) -> Bools:
    """The rows whose hole has no path. Those among the `used` are faults."""

    def bare(name: str) -> str:
        return re.sub(r"[\W_]|(?<!\d)0+", "", name).casefold()

    lost = ~pd.Series(assays.holes).isin(set(survey.paths)).to_numpy()
    spare = {bare(hole): hole for hole in set(collars.holes) - set(assays.holes)}
    near = [spare[bare(hole)] for hole in pd.unique(assays.holes[lost]) if bare(hole) in spare]
    hint = f" (the collars have {listing(near, 3)})" if near else ""
    faults.add(assays, lost & used, f"no collar{hint}")
    return lost


def has_intervals(table: Table, columns: Mapping[str, str]) -> bool:
    """Whether columns are named like from and to, and mostly rise from one to the other."""
    if any(key.endswith(("from", "to")) for key in columns):
        return True
    found = [names.candidates(table.names, role) for role in ("from", "to")]
    # "Start" and "top" may as well be of a survey's dates, or of a well's screen.
    if [len(each) for each in found] != [1, 1] or names.key(found[0][0]) in ("start", "top"):
        return False
    top, base = (table.values(each[0])[0] for each in found)
    return bool(np.mean(base > top) >= 0.5)
