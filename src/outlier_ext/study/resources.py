"""Tonnes, grade and metal above the cutoffs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.grids.targets import tonnes_of
from outlier_ext.samples.distribution import Distribution
from outlier_ext.study.findings import DomainStudy
from outlier_ext.validation.comparison import as_cutoffs
from outlier_ext.validation.scores import grade_tonnage

COLUMNS = ["domain", "model", "cutoff", "tonnes", "grade", "metal"]

RECOVERABLE = "recoverable"
WHICH_MODEL = (
    "Use the estimate to choose blocks on today's drilling, and recoverable for the tonnes and "
    "grade above a cutoff that mining should find once each block's grade is known."
)


def block_models(found: DomainStudy) -> dict[str, Floats]:
    """A domain's main models, by their columns in the table of blocks."""
    if found.estimate is None or found.capped is None or found.recipe is None:
        return {}
    models = {"untreated": found.estimate.untreated, "capped": found.capped.values}
    models |= {"recipe": found.recipe.values, "estimate": found.estimate.values}
    return models | ({} if found.nearest is None else {"nearest": found.nearest})


def shared_cutoffs(domains: Mapping[Any, DomainStudy]) -> Floats:
    """Those that every domain has, or else percentiles of all the blocks; and 0."""
    own = [set(each.cutoffs) for each in domains.values() if len(each.cutoffs)]
    if not own or (common := set.intersection(*own)) == own[0] == set.union(*own):
        return np.union1d(sorted(common) if own else [], 0)
    parts = [
        (each.estimate.untreated, tonnes_of(each.grid))
        for each in domains.values()
        if each.estimate
    ]
    grades, tonnes = np.hstack(parts)
    known = ~np.isnan(grades) & (tonnes > 0)
    usual: Any = as_cutoffs(None, Distribution(grades[known], tonnes[known])) if known.any() else []
    return np.union1d(usual, 0)


def resource_table(domains: Mapping[Any, DomainStudy], cutoffs: Floats | None) -> pd.DataFrame:
    """As `StudyResult.resources` describes."""
    rows, shared = [], shared_cutoffs(domains)
    for name, found in domains.items():
        tonnes = tonnes_of(found.grid)
        levels = np.union1d(shared, found.cutoffs) if cutoffs is None else np.union1d(cutoffs, 0)
        models = block_models(found)
        curves = {model: grade_tonnage(values, levels, tonnes) for model, values in models.items()}
        if found.local is not None:
            curves[RECOVERABLE] = found.local.grade_tonnage(levels, tonnes)
        for model, curve in curves.items():
            total = tonnes[~np.isnan(models.get(model, models["estimate"]))].sum()
            for cutoff, share, grade, metal in curve.itertuples():
                mass, held = np.nan_to_num([share * total, metal * total])
                rows.append((name, model, cutoff, mass, grade, held))
    return pd.DataFrame(rows, columns=COLUMNS)


def totals(resources: pd.DataFrame) -> pd.DataFrame:
    """Over the domains, by model and cutoff, at the cutoffs that all of them have."""
    groups = resources.groupby(["model", "cutoff"], sort=False)
    sums = groups[["tonnes", "metal"]].sum()[groups.size() == resources["domain"].nunique()]
    return sums.assign(grade=sums["metal"] / sums["tonnes"].where(sums["tonnes"] > 0)).reset_index()
