"""The block models that follow from a recommendation, their intervals and their summary."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.grids.targets import tonnes_of
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.estimate import Estimate, estimates, warn_of_gaps
from outlier_ext.protocol.treatment import ValueTreatment
from outlier_ext.runtime.progress import step
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.study.evidence import OWN, RECIPE, ROW_OF_ESTIMATE, TOP_CUT, UNTREATED
from outlier_ext.study.modelling import FittedKriging
from outlier_ext.study.recommendation import Choice
from outlier_ext.study.review import grades_behind
from outlier_ext.study.task import DomainTask
from outlier_ext.treatments.stack.mixture import Stack, screening
from outlier_ext.treatments.stack.screening import TAKEN_AS_ERROR, held_back_table
from outlier_ext.uncertainty.conditional import ConditionalDistribution, distribution_about
from outlier_ext.validation.comparison import Comparison


@dataclass(frozen=True, eq=False)
class BlockModels:
    """The main models, each against kriging of the grades as assayed."""

    estimate: Estimate  # the recommended one, unless the user chose another
    capped: Estimate
    recipe: Estimate | None


@dataclass(frozen=True, eq=False)
class _AsAssayed(ValueTreatment):
    """Kriging of the grades before any errors were lowered."""

    values: Floats

    def new_values(self, context: Context) -> Floats:
        return self.values


def estimated(choice: Choice, context: Context, task: DomainTask) -> BlockModels:
    """Count the metal from the grades as assayed, where errors were lowered."""
    blocks = choice.evidence.blocks
    plain = blocks[UNTREATED]
    if np.any(task.samples.values != context.samples.values):
        (plain,) = estimates(context, [_AsAssayed(task.samples.values)], task.blocks, task.n_jobs)
    chosen = blocks[ROW_OF_ESTIMATE[task.options.estimate]]
    warn_of_gaps(context, chosen)
    return BlockModels(
        estimate=replace(chosen, untreated=plain.values),
        capped=replace(blocks[TOP_CUT], untreated=plain.values),
        recipe=replace(blocks[RECIPE], untreated=plain.values) if RECIPE in blocks else None,
    )


@step("Finding the intervals")
def block_distribution(
    context: Context, estimate: Estimate, seed: int
) -> ConditionalDistribution | None:
    """The distribution that goes with the domain's estimate. Trouble here does not lose that."""
    try:
        return distribution_about(context, estimate, seed)
    except InputError as error:
        warn(f"The blocks have no intervals, and no recoverable tonnes. {error}")
        return None


def describe_intervals(local: ConditionalDistribution | None) -> str:
    """The evidence for the intervals, and what they assume."""
    if local is None:
        return "none"
    held = local.coverage.loc[0.9, "held"]
    evidence = f"the 90% interval held {held:.0%} of the left-out samples"
    if np.isnan(held):
        evidence = "untested, as too few samples can be estimated from the others"
    return f"{evidence}; past the highest grade, a lognormal tail is assumed unless it is capped"


def held_back(model: Estimate, fit: FittedKriging, assayed: Samples) -> pd.DataFrame:
    """The errors and extreme values that count for less than their assay in a model."""
    grades = fit.krige.samples.values
    if isinstance(model.treatment, Stack):
        found = screening(model.treatment, fit.context)
        used, reasons = found.near, found.reasons
    else:  # What a cap cuts is told with the cap, unless it is an error.
        treated = grades_behind(model.treatment, fit.context)
        used, reasons = np.where(fit.gross.found, treated, grades), fit.gross.reasons
    reasons = np.where(grades < assayed.values, TAKEN_AS_ERROR, reasons)
    return held_back_table(assayed, used, reasons)


def edit_tables(comparison: Comparison, context: Context) -> dict[str, pd.DataFrame]:
    """What each of the compared treatments that edit grades does to the samples."""
    return {
        name: context.edits(each.treatment)
        for name, each in comparison.estimates.items()
        if isinstance(each.treatment, ValueTreatment) and name not in OWN[1:]
    }


def summary_table(comparison: Comparison, context: Context) -> pd.DataFrame:
    """For each treatment: its samples, its blocks and its scores."""
    rows, tables = {}, edit_tables(comparison, context)
    for name, result in comparison.estimates.items():
        row = dict.fromkeys(("edited", "mean", "cv", "block_mean", "block_cv"), np.nan)
        if name in tables:
            edits = tables[name]
            after = context.distribution.with_values(edits["edited"].to_numpy())
            changed = (edits["edited"] != edits["original"]) | (edits.get("distance", 0) > 0)
            row |= {"edited": changed.sum(), "mean": after.mean, "cv": after.cv}
        known = ~np.isnan(result.values)
        if (tonnes := tonnes_of(context.targets)[known]).any():
            blocks = Distribution(result.values[known], tonnes)
            row |= {"block_mean": blocks.mean, "block_cv": blocks.cv}
        rows[name] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("treatment")
    return table.join(comparison.table[["metal_change", "rmse", "deviance"]])
