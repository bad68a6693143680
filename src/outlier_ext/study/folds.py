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
from outlier_ext.kriging.local import Kriging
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


def unit_left_out(krige: Kriging) -> str:
    """Whole holes where there are several, and otherwise samples."""
    return "hole" if krige.samples.holes is not None and krige._groups("hole").any() else "sample"


def cross_validated(
    context: Context, named: dict[str, Treatment], folds: int, seed: int, n_jobs: int | None
) -> Reference:
    """Deal the holes, or with no holes the places, into folds, and estimate each from the rest."""
    krige, samples = context.krige._local("Cross-validation of treatments"), context.samples
    leave_out = unit_left_out(krige)
    groups, unit = krige._groups(leave_out), "whole holes" if leave_out == "hole" else "samples"
    if not groups.any():
        raise InputError("Cross-validation needs samples at two or more places.")
    count = min(checks.whole(folds, "folds", 2), groups.max() + 1)
    fold = (checks.generator(seed, 2).permutation(groups.max() + 1) % count)[groups]
    targets, models = context._targets, context._models

    def work(number: int) -> Floats:
        training = Context(krige._on(samples.select(fold != number)), targets)
        training._models = dict(models)
        # Whatever there is to warn of has been said once, for all the samples.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            results = estimates(training, list(named.values()), samples.coords[fold == number])
        return np.transpose([result.values for result in results])

    predicted = np.empty((len(samples), len(named)))
    for number, part in enumerate(in_jobs(work, range(count), n_jobs, "Cross-validating")):
        predicted[fold == number] = part
    predictions = pd.DataFrame(predicted, samples.index, list(named))
    words = f"cross-validation in {count} folds of {unit}"
    return Reference(words, samples.values, samples.weights, predictions, groups)
