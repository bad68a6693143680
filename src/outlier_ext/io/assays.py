"""Samples from a file, with an account of what was read."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import checks, names
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.core.samples import Samples
from outlier_ext.io import numbers
from outlier_ext.io.table import Table

NEGATIVES = ("limits", "missing", "zero", "keep")
BLANK_DOMAIN = "(blank)"


class Assays:
    """One grade of a table, and the other columns that are asked for."""

    def __init__(
        self,
        table: Table,
        value: str,
        *,
        weight: str | None = None,
        domain: str | None = None,
        length: str | None = None,
        negatives: str | None = None,
        text: str = "error",
    ) -> None:
        self.table, self.changes = table, list[str]()
        asked = {"value": value, "weight": weight, "domain": domain, "length": length}
        self.chosen = {
            role: names.named(table.names, name) for role, name in asked.items() if name is not None
        }
        self.values = self._grades(negatives, checks.one_of(text, "text", ("error", "missing")))
        self.kept = ~np.isnan(self.values)
        if not self.kept.any():
            raise InputError(
                f"{self.chosen['value']} has no value in any of {len(self.kept):,} rows."
            )
        self.weights, self.lengths = self._amounts("weight"), self._amounts("length")
        self.domains = None
        if domain is not None:
            self.domains = table.text(self.chosen["domain"])
            if blank := np.sum((self.domains == "") & self.kept):
                self.changes.append(f"{blank:,} with no domain are put in {BLANK_DOMAIN}")
            self.domains[self.domains == ""] = BLANK_DOMAIN
            for codes in names.look_alikes(self.domains[self.kept]):
                self.changes.append(f"the domains {listing(codes)} look alike, and are kept apart")
            if self.weights is not None:
                weighty = self.domains[self.kept & (self.weights > 0)]
                idle = self.kept & ~pd.Series(self.domains).isin(weighty).to_numpy()
                problem = f"which is all of the domain {listing(pd.unique(self.domains[idle]))}"
                table.refuse(self.chosen["weight"], idle, problem, "Give some of them a weight.")

    def _grades(self, negatives: str | None, text: str) -> Floats:
        table, name = self.table, self.chosen["value"]
        table.require_unambiguous(name)
        if text == "error":
            table.require_readable(
                name, 'Mend it, or set text to "missing" to leave such cells out.'
            )
        values, counts = table.values(name)
        phrases = {
            "missing": "missing",
            "below": f"below detection, taken as {table.below:g} x the limit",
            "above": f"above the upper limit, taken as {table.above:g} x the limit",
            "text": "with text, taken as missing",
        }
        self.changes += [
            f"{counts[kind]:,} {phrase}" for kind, phrase in phrases.items() if counts[kind]
        ]
        negative = values < 0
        if negatives is None:
            if numbers.look_like_limits(values):
                mend = f"Set negatives to what they are: {', '.join(NEGATIVES)}."
                table.refuse(
                    name,
                    negative,
                    f"{negative.sum():,} in all, which may be detection limits",
                    mend,
                )
        elif checks.one_of(negatives, "negatives", NEGATIVES) != "keep" and negative.any():
            factor = {"limits": -table.below, "missing": np.nan, "zero": -0.0}[negatives]
            values[negative] *= factor
            taken = f"{table.below:g} x the limit" if negatives == "limits" else negatives
            self.changes.append(f"{negative.sum():,} negative, taken as {taken}")
        return values

    def _amounts(self, role: str) -> Floats | None:
        if role not in self.chosen:
            return None
        name = self.chosen[role]
        amounts = self.table.values(name)[0]
        usable = amounts >= 0 if role == "weight" else amounts > 0
        self.table.refuse(
            name, self.kept & ~usable, f"which is no {role}", "Give every sample one."
        )
        return amounts

    def samples(
        self,
        coords: Sequence[str] | None = None,
        hole: str | None = None,
        unlocated: str = "error",
        *,
        holes: bool = True,
        by_line: bool = False,
    ) -> Samples:
        """The located grades, labelled by their rows in the table or their lines in the file."""
        table, taken = self.table, set(self.chosen.values())
        if coords is None:
            axes = names.coordinate_columns(table.names, taken)
        else:
            axes = [
                names.named(table.names, c)
                for c in ([coords] if isinstance(coords, str) else coords)
            ]
        if not 1 <= len(axes) == len(set(axes)) <= 3:
            raise InputError(f"coords must name 1, 2 or 3 different columns; got {coords!r}.")
        skip = checks.one_of(unlocated, "unlocated", ("error", "skip")) == "skip"
        points = np.column_stack([table.values(axis, coordinate=True)[0] for axis in axes])
        for axis, column in zip(axes, points.T, strict=True):
            table.require_unambiguous(axis)
            column[table.parsed(axis).kinds != numbers.NUMBER] = np.nan
            mend = 'Mend it, or set unlocated to "skip" to leave such rows out.'
            table.refuse(
                axis, np.isnan(column) & self.kept & (not skip), "which is no coordinate", mend
            )
        drilled = self._holes(hole, taken | set(axes)) if holes else None
        if (lost := self.kept & np.isnan(points).any(axis=1)).any():
            self.changes.append(
                f"{lost.sum():,} with no location, on line {listing(table.lines[lost])}"
            )
            self.kept = self.kept & ~lost
        self.chosen["coordinates"] = ", ".join(axes)
        rows = np.flatnonzero(self.kept)
        guessed_flat = coords is None and len(axes) < 3
        if guessed_flat and 2 * (repeats := pd.DataFrame(points[rows]).duplicated().sum()) >= len(
            rows
        ):
            self.changes.append(
                f"{repeats:,} repeat another's place, so a coordinate may be missing (set coords)"
            )
        values = pd.Series(self.values[rows], table.lines[rows] if by_line else rows)
        weights, drilled, domains = map(self.of_kept, (self.weights, drilled, self.domains))
        return Samples(points[rows], values, weights, drilled, domains=domains)

    def of_kept(self, column: NDArray[Any] | None) -> Any:
        """A column's entries for the rows kept."""
        return None if column is None else column[self.kept]

    def _holes(self, hole: str | None, taken: set[str]) -> NDArray[Any] | None:
        table = self.table
        name = (
            names.hole_column(table.names, taken)
            if hole is None
            else names.named(table.names, hole)
        )
        if name is None:
            return None
        self.chosen["hole"], holes = name, table.text(name)
        if (blank := (holes == "") & self.kept).any():
            self.changes.append(f"{blank.sum():,} with no hole name, each taken as its own hole")
            holes[blank] = [f"(line {line})" for line in table.lines[blank]]
        return holes

    def summary(self) -> list[str]:
        """What was read, in a few lines."""
        sheet, negative = self.table.sheet, np.sum(self.values[self.kept] < 0)
        signed = f" {negative:,} are negative, and are kept as they are." if negative else ""
        return [
            f"Read {self.table.path.name}: {'; '.join([sheet.form, *sheet.notes])}.",
            f"Columns: {'; '.join(f'{role} {name}' for role, name in self.chosen.items())}.",
            f"Kept {self.kept.sum():,} of {len(self.kept):,} rows: "
            f"{'; '.join(self.changes) or 'none missing or below detection'}.{signed}",
        ]


def read_samples(
    path: str | Path,
    value: str,
    coords: Sequence[str] | None = None,
    hole: str | None = None,
    weight: str | None = None,
    *,
    domain: str | None = None,
    negatives: str | None = None,
    text: str = "error",
    unlocated: str = "error",
    **options: Any,
) -> Samples:
    """Read one grade, with its coordinates, from any file that `read_table` reads.

    Only the columns that are used are checked. One warning counts what was left out or changed.

    Parameters
    ----------
    path : str or pathlib.Path
    value : str
        The grade's column. Case does not matter, nor does a description after the name.
    coords : sequence of str, optional
        By default the columns named like X, Y and Z, or East, North and RL.
    hole : str, optional
        By default the column named like BHID, HoleID or DHID, if there is one.
    weight, domain : str, optional
        Columns of declustering weights and of domain codes.
    negatives : {"limits", "missing", "zero", "keep"}, optional
        What negative grades are. Needed where there are a few, as if detection limits.
    text : {"error", "missing"}
        What to do with other text in the grade, such as ``1.5*``.
    unlocated : {"error", "skip"}
        What to do with a grade that has no coordinates.
    **options
        ``below``, ``above``, ``missing``, ``decimal``, ``encoding`` and ``sheet``, as in
        `read_table`.

    Returns
    -------
    Samples
        Labelled by their rows in `read_table`'s table.
    """
    assays = Assays(
        Table(path, **options), value, weight=weight, domain=domain, negatives=negatives, text=text
    )
    samples = assays.samples(coords, hole, unlocated)
    if assays.changes or assays.table.sheet.notes:
        warn(" ".join(assays.summary()))
    return samples
