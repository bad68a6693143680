"""The blocks' tonnes, area and metal, in the units that are known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.units import Scale, tonnes, unitless
from outlier_ext.grids.targets import Blocks, tonnes_of
from outlier_ext.report.subject import Subject
from outlier_ext.report.text_tables import Column, Table, column, grouped, number, percent, short
from outlier_ext.study.resources import RECOVERABLE
from outlier_ext.study.result import StudyResult, metal_lost, shares_over_at_points

# Rock weighs under 0.2 t a cubic foot, so beside feet a density above this is not by the foot.
_DENSEST_BY_THE_FOOT = 0.5

# Past the first chance a block may be over a threshold, and past the second it is nearly sure.
_POSSIBLE, _LIKELY = 0.1, 0.9


@dataclass(frozen=True)
class Amounts:
    """What the blocks' tonnes stand for. Without a density they are volumes, areas or lengths."""

    subject: Subject
    dim: int
    has_density: bool
    density_in_doubt: bool

    @classmethod
    def of(cls, blocks: Blocks, subject: Subject) -> Amounts:
        """Those of some blocks."""
        has_density = bool(np.any(blocks.density != 1))
        in_feet = subject.units.length == "ft"
        doubt = has_density and in_feet and bool(np.max(blocks.density) > _DENSEST_BY_THE_FOOT)
        return cls(subject, blocks.dim, has_density, doubt)

    @property
    def weighs_metal(self) -> bool:
        """Whether tonnes x grade is a mass of metal."""
        return self.has_density and not self.density_in_doubt and self.subject.units.gives_metal

    @property
    def bulk_name(self) -> str:
        """What the sum over the blocks is called."""
        if self.has_density:
            return "Mass" if self.subject.words.survey else "Tonnes"
        return {1: "Length", 2: "Area", 3: "Volume"}[self.dim]

    @property
    def metal_name(self) -> str:
        """What that sum times the grade is called."""
        if self.has_density:
            return self.subject.words.metal.capitalize()
        return f"{self.bulk_name} \N{MULTIPLICATION SIGN} {self.subject.words.grade}"

    def bulk(self, largest: float) -> Scale:
        """For tonnes up to `largest`."""
        if self.density_in_doubt:
            return unitless(largest)
        return tonnes(largest) if self.has_density else self.subject.units.extent(largest, self.dim)

    def metal(self, largest: float) -> Scale:
        """For tonnes x grade up to `largest`."""
        weighed = self.has_density and not self.density_in_doubt
        return self.subject.units.metal(largest) if weighed else unitless(largest)


def amount_column(name: str, values: Floats, scale: Scale, group: str = "") -> Column:
    """A column of tonnes or metal."""
    return column(scale.label(name), map(number, values * scale.factor), group=group)


def model_names(estimate: str) -> dict[str, str]:
    """The models that are set side by side, by their columns. `estimate` is the chosen one."""
    others = {"capped": "Capped kriging", "untreated": "Kriging with no cap"}
    first = f"Estimate: {others.pop(estimate).lower()}" if estimate in others else "Estimate"
    return {"estimate": first} | others


def resource_tables(
    resources: pd.DataFrame, cutoffs: Floats, estimate: str, amounts: Amounts
) -> dict[float, Table]:
    """For each cutoff: the domains' tonnes, grade and metal in each model, and their total."""
    subject = amounts.subject
    models = model_names(estimate) | {RECOVERABLE: "Recoverable"}
    models = {key: name for key, name in models.items() if key in set(resources["model"])}
    if not models:
        return {}
    totals = resources.groupby(["model", "cutoff"])[["tonnes", "metal"]].sum().abs().max()
    bulk, metal = amounts.bulk(totals["tonnes"]), amounts.metal(totals["metal"])
    domains = list(resources["domain"].unique())
    labels = [subject.domain_label(name) for name in domains]
    if len(domains) > 1:
        labels.append("Total")
    tables = {}
    for cutoff in cutoffs:
        rows = resources[resources["cutoff"] == cutoff]
        figures = rows.groupby(["model", "domain"], sort=False)[["tonnes", "metal"]].sum()
        above = f"At or above {subject.grade(cutoff)}"
        columns = [column("Domain", labels, words=True, group=above)]
        for key, name in models.items():
            # A domain that has no intervals has no recoverable figures, and nor has the total.
            sums = figures.loc[key].reindex(domains).to_numpy()
            if len(domains) > 1:
                sums = np.vstack([sums, sums.sum(axis=0)])
            mass, held = sums.T
            grades = map(number, held / np.where(mass > 0, mass, np.nan))
            columns += [
                amount_column(amounts.bulk_name, mass, bulk, name),
                column(subject.units.of_grade(subject.say("Grade")), grades, group=name),
                amount_column(amounts.metal_name, held, metal, name),
            ]
        tables[cutoff] = Table(columns, "Total" if len(domains) > 1 else None)
    return tables


def class_table(result: StudyResult, amounts: Amounts) -> Table | None:
    """The tonnes and the metal that the cap takes, by the column that the user reports by."""
    subject = amounts.subject
    if subject.report_by is None or (lost := metal_lost(result, subject.report_by)).empty:
        return None
    metals = lost[["metal_untreated", "metal_capped", "metal_estimate"]]
    scale, mass = amounts.metal(metals.abs().to_numpy().max()), lost["tonnes"].to_numpy()
    columns = [
        column("Domain", map(subject.domain_label, lost["domain"]), words=True),
        column(subject.report_by, map(str, lost.iloc[:, 1]), words=True),
        amount_column(amounts.bulk_name, mass, amounts.bulk(mass.max())),
    ]
    names = {"untreated": "No cap", "capped": "Capped", "estimate": "Estimate"}
    for key, name in names.items():
        grades = map(number, lost[f"grade_{key}"])
        columns.append(column(name, grades, group=subject.units.of_grade(subject.say("Grade"))))
    for key, name in names.items():
        metal = map(number, metals[f"metal_{key}"] * scale.factor)
        columns.append(column(name, metal, group=scale.label(amounts.metal_name)))
    removed = map(percent, lost["block_metal_removed"])
    return Table([*columns, column(subject.say("Metal cut from blocks"), removed)])


def threshold_table(
    result: StudyResult, chances: Mapping[float, Floats], amounts: Amounts
) -> Table | None:
    """A survey's area over each threshold: for single samples, and for the blocks' means."""
    values, thresholds = result.estimate.values, list(chances)
    areas = np.where(np.isnan(values), 0, tonnes_of(result.grid))
    if not areas.any() or not thresholds:
        return None
    mapped = np.array([values >= threshold for threshold in thresholds])
    # A constant domain has no distribution, and its estimate is sure.
    chance = np.array(list(chances.values()))
    chance = np.where(np.isnan(chance), mapped, chance)
    sites = (f"{np.sum(result.samples.values >= threshold):,}" for threshold in thresholds)

    def shares(heading: str, counted: Floats | Bools) -> Column:
        return column(heading, map(percent, counted @ areas / areas.sum()))

    at_points = shares_over_at_points(result, np.array(thresholds))
    expected = [
        column("Single sample over", map(percent, at_points)),
        shares("Block mean over", chance),
    ]
    # What rounds to no share is no area either.
    over = np.where(np.round(chance @ areas / areas.sum(), 3) > 0, chance @ areas, 0)
    bulk = amounts.bulk_name.lower()
    of_blocks = [
        amount_column(f"Expected {bulk}", over, amounts.bulk(areas.sum())),
        shares(f"Chance over {_POSSIBLE:.0%}", chance > _POSSIBLE),
        shares(f"Chance over {_LIKELY:.0%}", chance > _LIKELY),
        shares("As mapped", mapped),
    ]
    return Table(
        [
            column(amounts.subject.units.of_grade("Threshold"), map(short, thresholds)),
            column("Sites over it", sites),
            *grouped(f"Expected share of the {bulk}", expected),
            *grouped("Blocks whose mean is over it", of_blocks),
        ]
    )
