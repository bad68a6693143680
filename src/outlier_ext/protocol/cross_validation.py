"""Estimates of hidden samples, by treatments that are fitted again without them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError, collected_notes
from outlier_ext.grids.targets import Targets
from outlier_ext.kriging.leaving_out import group_numbers, unit_left_out
from outlier_ext.protocol.estimate import estimates
from outlier_ext.runtime.parallel import in_jobs

if TYPE_CHECKING:
    from outlier_ext.protocol.context import Context
    from outlier_ext.protocol.treatment import Treatment


@dataclass(frozen=True, eq=False)
class Folds:
    """Each sample's estimates from the other folds."""

    words: str
    groups: Ints  # the samples that were left out together
    predictions: Floats  # (samples, treatments)
    failures: dict[int, InputError]  # by position, the treatments that some fold does not allow


def in_folds(
    context: Context,
    treatments: Sequence[Treatment],
    folds: int,
    seed: int,
    n_jobs: int | None,
    targets: Targets | None = None,
) -> Folds:
    """Deal the holes, or else the locations, into folds, and estimate each from the rest.

    `targets` stand for the context's own in each fold.
    """
    samples, leave_out = context.samples, unit_left_out(context.samples)
    groups = group_numbers(samples, leave_out)
    if not groups.any():
        raise InputError("Cross-validation needs samples at two or more locations.")
    count = min(checks.whole(folds, "folds", 2), groups.max() + 1)
    fold = (checks.generator(seed, 2).permutation(groups.max() + 1) % count)[groups]
    splits = [
        (context.fold(fold != k, targets), treatments, samples.coords[fold == k])
        for k in range(count)
    ]
    predictions = np.empty((len(samples), len(treatments)))
    failures: dict[int, InputError] = {}
    for k, (part, failed) in enumerate(in_jobs(_hidden, splits, n_jobs, "Cross-validating")):
        predictions[fold == k] = part
        failures |= failed
    unit = "whole holes" if leave_out == "hole" else "samples"
    return Folds(f"cross-validation in {count} folds of {unit}", groups, predictions, failures)


def _hidden(
    split: tuple[Context, Sequence[Treatment], Floats],
) -> tuple[Floats, dict[int, InputError]]:
    training, treatments, points = split
    predictions, failures = np.full((len(points), len(treatments)), np.nan), {}
    # Whatever there is to warn of has been said once, for all the samples.
    with training, collected_notes():
        for position, treatment in enumerate(treatments):
            try:
                training.prepared(treatment)
            except InputError as error:
                failures[position] = error
        usable = [position for position in range(len(treatments)) if position not in failures]
        results = estimates(training, [treatments[position] for position in usable], points)
    for position, result in zip(usable, results, strict=True):
        predictions[:, position] = result.values
    return predictions, failures


@dataclass(frozen=True)
class Reference:
    """Known values, and each treatment's estimate of them."""

    words: str
    values: Floats
    weights: Floats
    predictions: pd.DataFrame
    groups: Ints  # the values that were left out together, and are drawn again together

    @property
    def used(self) -> Bools:
        """Which values are known, and estimated by every treatment."""
        return ~np.isnan(self.predictions.to_numpy().sum(axis=1) + self.values)


def cross_validated(
    context: Context,
    named: dict[str, Treatment],
    folds: int,
    seed: int,
    n_jobs: int | None,
    targets: Targets | None = None,
) -> tuple[Reference, dict[str, InputError]]:
    """The samples as a reference, and the errors of the treatments that a fold does not allow."""
    samples, names = context.samples, list(named)
    found = in_folds(context, list(named.values()), folds, seed, n_jobs, targets)
    failures = {names[position]: error for position, error in sorted(found.failures.items())}
    predictions = pd.DataFrame(found.predictions, samples.index, names).drop(columns=list(failures))
    return Reference(
        found.words, samples.values, samples.weights, predictions, found.groups
    ), failures
