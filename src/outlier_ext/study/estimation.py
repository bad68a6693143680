"""The block models that follow from a recommendation, and their summary."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.core.distribution import as_distribution
from outlier_ext.study.evidence import RECOMMENDED
from outlier_ext.study.recommendation import Choice
from outlier_ext.study.task import DomainTask
from outlier_ext.treatments.base import Estimate, ValueTreatment, estimates, report
from outlier_ext.treatments.cap import Cap
from outlier_ext.treatments.context import Context
from outlier_ext.treatments.untreated import Untreated
from outlier_ext.validation.comparison import Comparison


@dataclass(frozen=True, eq=False)
class BlockModels:
    """The recommended model and the top-cut's, both against kriging of the grades as assayed."""

    recommended: Estimate
    capped: Estimate


@dataclass(frozen=True, eq=False)
class _AsAssayed(ValueTreatment):
    """Kriging of the grades before any errors were lowered."""

    values: Floats

    def new_values(self, context: Context) -> Floats:
        return self.values


def estimated(choice: Choice, context: Context, task: DomainTask) -> BlockModels:
    """Krige the blocks with the top-cut."""
    treatments = [
        Untreated() if choice.cap is None else Cap(choice.cap),
        _AsAssayed(task.samples.values),
    ]
    capped, assayed = estimates(context, treatments, task.blocks, task.n_jobs)
    best = replace(choice.evidence.blocks[RECOMMENDED], untreated=assayed.values)
    report(context, best)
    return BlockModels(best, replace(capped, untreated=assayed.values))


def edit_tables(comparison: Comparison, context: Context) -> dict[str, pd.DataFrame]:
    """What each of the compared treatments that edit grades does to the samples."""
    return {
        name: context.edits(each.treatment)
        for name, each in comparison.estimates.items()
        if isinstance(each.treatment, ValueTreatment) and name != RECOMMENDED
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
        if len(known := result.values[~np.isnan(result.values)]):
            blocks = as_distribution(known)
            row |= {"block_mean": blocks.mean, "block_cv": blocks.cv}
        rows[name] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("treatment")
    return table.join(comparison.table[["metal_change", "rmse"]])
