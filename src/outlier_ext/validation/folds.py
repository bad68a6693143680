"""Cross-validation in which every treatment is fitted again without the samples left out."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import DataWarning, InputError
from outlier_ext.core.parallel import in_jobs
from outlier_ext.kriging.leaving_out import (
    group_numbers,
    unit_left_out,
)
from outlier_ext.treatments.base import Treatment, estimates
from outlier_ext.treatments.context import Context


@dataclass(frozen=True)
class Reference:
    """Known values, and each treatment's estimate of them."""

    words: str
    values: Floats
    weights: Floats
    predictions: pd.DataFrame
    groups: Ints | None = None  # the samples that were left out together

    @property
    def used(self) -> Bools:
        """Which values are known, and estimated by every treatment."""
        return ~np.isnan(self.predictions.to_numpy().sum(axis=1) + self.values)


def cross_validated(
    context: Context, named: dict[str, Treatment], folds: int, seed: int, n_jobs: int | None
) -> Reference:
    """Deal the holes, or else the locations, into folds, and estimate each from the rest."""
    samples, leave_out = context.samples, unit_left_out(context.samples)
    groups = group_numbers(samples, leave_out)
    unit = "whole holes" if leave_out == "hole" else "samples"
    if not groups.any():
        raise InputError("Cross-validation needs samples at two or more locations.")
    count = min(checks.whole(folds, "folds", 2), groups.max() + 1)
    fold = (checks.generator(seed, 2).permutation(groups.max() + 1) % count)[groups]

    def work(split: tuple[Context, Floats]) -> Floats:
        training, hidden = split
        # Whatever there is to warn of has been said once, for all the samples.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            results = estimates(training, list(named.values()), hidden)
        return np.transpose([result.values for result in results])

    splits = [(context.fold(fold != k), samples.coords[fold == k]) for k in range(count)]
    predicted = np.empty((len(samples), len(named)))
    for number, part in enumerate(in_jobs(work, splits, n_jobs, "Cross-validating")):
        predicted[fold == number] = part
    predictions = pd.DataFrame(predicted, samples.index, list(named))
    words = f"cross-validation in {count} folds of {unit}"
    return Reference(words, samples.values, samples.weights, predictions, groups)
