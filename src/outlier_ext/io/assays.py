"""One grade of a table, with an account of what was read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import checks, numbers, units
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, listing
from outlier_ext.io import locations, plausibility, side_columns
from outlier_ext.io.locations import Points
from outlier_ext.io.table import Table, checked_limit
from outlier_ext.samples import names
from outlier_ext.samples.nondetects import under_high_limits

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
        detection_limit: float | None = None,
        merged: Mapping[str, str] | None = None,
    ) -> None:
        self.table, self.changes, self.remarks = table, list[str](), list[str]()
        asked = {"value": value, "weight": weight, "domain": domain, "length": length}
        self.chosen = {
            role: names.named(table.names, name) for role, name in asked.items() if name is not None
        }
        self.limit = checked_limit(detection_limit) or table.limit_of(self.chosen["value"])
        self.values = self._grades(negatives, checks.one_of(text, "text", ("error", "missing")))
        self.kept = ~np.isnan(self.values)
        if not self.kept.any():
            raise InputError(
                f"{self.chosen['value']} has no value in any of {len(self.kept):,} rows."
            )
        self.unit = self._unit()
        self.weights, self.lengths = self._amounts("weight"), self._amounts("length")
        self.domains: NDArray[Any] | None = None
        self.axes: list[str] = []
        if domain is not None:
            codes = pd.Series(table.labels(self.chosen["domain"]), dtype=object)
            self.set_domains(
                codes.map(lambda code: (merged or {}).get(code, code)).to_numpy(object)
            )

    def _unit(self) -> str | None:
        """The grade's unit, from its name, a row of units or a column of them."""
        name = self.chosen["value"]
        columns = side_columns.unit_columns(self.table, name, self.kept)
        self.remarks += side_columns.mixed_units(self.table, name, columns)
        by_row = {units.grade_unit(word) for words in columns.values() for word in words}
        return self.table.grade_unit(name) or (by_row.pop() if len(by_row) == 1 else None)

    def set_domains(self, codes: NDArray[Any]) -> None:
        """Give every row its domain. An empty code is a domain of its own."""
        self.domains = np.where(codes == "", BLANK_DOMAIN, codes)
        if blank := np.sum((codes == "") & self.kept):
            self.changes.append(f"{blank:,} with no domain are put in {BLANK_DOMAIN}")
        for alike in names.look_alikes(self.domains[self.kept]):
            self.changes.append(f"the domains {listing(alike)} look alike, and are kept apart")
        if self.weights is not None:
            weighted = self.domains[self.kept & (self.weights > 0)]
            idle = self.kept & ~pd.Series(self.domains).isin(weighted).to_numpy()
            problem = f"which is all of the domain {listing(pd.unique(self.domains[idle]))}"
            self.table.refuse(self.chosen["weight"], idle, problem, "Give some of them a weight.")

    def leave_out(self, rows: Any, reason: str) -> None:
        """Go on without some rows, and count them."""
        if (lost := rows & self.kept).any():
            self.changes.append(f"{lost.sum():,} {reason}, on {self.table.where(lost)}")
            self.kept = self.kept & ~lost
            if not self.kept.any():
                raise InputError(f"No row of {self.chosen['value']} is left: {self.changes[-1]}.")

    def _require_limit(self, name: str, text: str) -> None:
        undetected = self.table.parsed(name).kinds == numbers.UNDETECTED
        if self.limit is None and undetected.any():
            ask = "Set detection_limit to the limit: leaving such cells out raises the mean."
            if text == "error":
                self.table.refuse(name, undetected, "which is below detection", ask)
            self.remarks.append(f"{undetected.sum():,} cells of text are below detection. {ask}")

    def _grades(self, negatives: str | None, text: str) -> Floats:
        table, name = self.table, self.chosen["value"]
        table.require_unambiguous(name)
        self.changes += table.qualify(name)
        self._require_limit(name, text)
        if text == "error":
            table.require_readable(
                name, 'Correct it, or set text to "missing" to leave such cells out.'
            )
        values, counts = table.values(name, limit=self.limit)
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
                advice = f"Set negatives to what they are: {', '.join(NEGATIVES)}."
                table.refuse(
                    name,
                    negative,
                    f"{negative.sum():,} in all, which may be detection limits",
                    advice,
                )
        elif checks.one_of(negatives, "negatives", NEGATIVES) != "keep" and negative.any():
            factor = {"limits": -table.below, "missing": np.nan, "zero": -0.0}[negatives]
            values[negative] *= factor
            taken = f"{table.below:g} x the limit" if negatives == "limits" else negatives
            self.changes.append(f"{negative.sum():,} negative, taken as {taken}")
        self.below_detection = np.isin(
            table.parsed(name).kinds, (numbers.BELOW, numbers.UNDETECTED)
        )
        if negatives == "limits":
            self.below_detection |= negative
        self.below_detection &= ~np.isnan(values)
        if table.below == 0:  # Then no limit makes a high value.
            return values
        limits = np.where(self.below_detection, values / table.below, np.nan)
        values, changes = under_high_limits(values, limits)
        self.changes += changes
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

    def points(
        self,
        coords: Sequence[str] | None,
        unlocated: str,
        distant: str | None,
        crs: Any,
        plane: Any = None,
    ) -> Points:
        """Every row's location. Those that are kept have one."""
        table = self.table
        axes = locations.coordinate_names(table, coords, set(self.chosen.values()))
        axes, remarks = locations.in_one_zone(table, axes, guessed=coords is None)
        skip = checks.one_of(unlocated, "unlocated", ("error", "skip")) == "skip"
        points = np.column_stack([table.measured(axis, coordinate=True) for axis in axes])
        if coords is None and len(axes) == 3 and np.isnan(points[:, 2]).all():
            remarks.append(f"{axes[2]} has no numbers, so the samples are taken as 2-D.")
            axes, points = axes[:2], points[:, :2]
        for axis, column in zip(axes, points.T, strict=True):
            if not skip:
                advice = 'Correct it, or set unlocated to "skip" to leave such rows out.'
                table.refuse(axis, np.isnan(column) & self.kept, "which is no coordinate", advice)
        self.leave_out(np.isnan(points).any(axis=1), "with no location")
        in_degrees = locations.are_degrees(table, axes, points[self.kept], crs)
        self._resolve_distant(
            plausibility.distant(points, self.kept, degrees=in_degrees), distant, skip
        )
        self.chosen["coordinates"], self.axes = ", ".join(axes), axes
        guessed_flat = coords is None and len(axes) < 3
        repeats = pd.DataFrame(points[self.kept]).duplicated().sum() if guessed_flat else 0
        if 2 * repeats >= self.kept.sum():
            self.changes.append(
                f"{repeats:,} repeat another's place, so a coordinate may be missing (set coords)"
            )
        found = locations.on_a_plane(table, axes, points, self.kept, crs, plane)
        return replace(found, remarks=remarks + found.remarks)

    def _resolve_distant(
        self, found: plausibility.Distant, distant: str | None, skip: bool
    ) -> None:
        hole = self.chosen.get("hole") or next(iter(names.candidates(self.table.names, "hole")), "")
        holes = self.table.text(hole) if hole and found.rows.any() else None
        dropped, remarks = found.resolve(self.table, holes, "samples", distant, skip)
        self.remarks += remarks
        self.leave_out(dropped, "far from all the others")

    def check_dimension(self, holes: NDArray[Any] | None, guessed: bool) -> None:
        """Point out a third coordinate, or hole names, that may have been missed."""
        if len(self.axes) == 2 and guessed:
            taken = {*self.chosen.values(), *self.axes}
            self.remarks += side_columns.possible_elevations(
                self.table, taken, self.kept, self.of_kept(holes)
            )
        if len(self.axes) == 3 and holes is None:
            self.remarks.append(
                "The samples are 3-D and have no hole names. If they come from holes, set hole: "
                "without it, cross-validation flatters the estimates. If they lie on the surface, "
                f"set coords to {' and '.join(self.axes[:2])}."
            )

    def of_kept(self, column: NDArray[Any] | None) -> Any:
        """A column's entries for the rows kept."""
        return None if column is None else column[self.kept]

    def holes(self, hole: str | None) -> NDArray[Any] | None:
        """Every row's hole, if the table names them."""
        table = self.table
        name = locations.hole_name(table, hole, {*self.chosen.values(), *self.axes})
        if name is None:
            return None
        self.chosen["hole"], holes = name, table.labels(name)
        if (blank := (holes == "") & self.kept).any():
            self.changes.append(f"{blank.sum():,} with no hole name, each taken as its own hole")
            holes[blank] = [f"({table.row_word} {line})" for line in table.lines[blank]]
        return holes

    def summary(self) -> list[str]:
        """What was read, in a few lines."""
        negative = np.sum(self.values[self.kept] < 0)
        signed = f" {negative:,} are negative, and are kept as they are." if negative else ""
        chosen = sorted(self.chosen.items(), key=lambda item: item[0] == "coordinates")
        return [
            self.table.description(),
            f"Columns: {'; '.join(f'{role} {name}' for role, name in chosen)}.",
            f"Kept {self.kept.sum():,} of {len(self.kept):,} rows: "
            f"{'; '.join(self.changes) or 'none missing or below detection'}.{signed}",
            *self.remarks,
        ]
