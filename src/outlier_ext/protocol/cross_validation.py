"""Estimates of hidden samples, by treatments that are fitted again without them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError, collected_notes
from outlier_ext.grids.targets import Targets
from outlier_ext.kriging.leaving_out import group_numbers, unit_left_out
from outlier_ext.protocol.estimate import estimates
from outlier_ext.protocol.splits import as_splits
from outlier_ext.runtime.parallel import in_jobs

if TYPE_CHECKING:
    from outlier_ext.protocol.context import Context
    from outlier_ext.protocol.treatment import Treatment


@dataclass(frozen=True, eq=False)
class Folds:
    """Each sample's estimates from the other folds."""

    words: str
    groups: Ints  # the samples that were left out together
    rows: Ints  # every sample in order, and again for each further split that tests it
    predictions: Floats  # (rows, treatments)
    failures: dict[int, InputError]  # by position, the treatments that some fold does not allow


def in_folds(
    context: Context,
    treatments: Sequence[Treatment],
    folds: Any,
    seed: int,
    n_jobs: int | None,
    targets: Targets | None = None,
) -> Folds:
    """Estimate each fold's samples from the rest. `folds` is as `compare` takes it.

    `targets` stand for the context's own in each fold.
    """
    samples = context.samples
    groups = group_numbers(samples, unit_left_out(samples))
    splits, words = as_splits(folds, samples, groups, seed)
    jobs = [
        (context.fold(split.training, targets), treatments, samples.coords[split.tested])
        for split in splits
    ]
    parts = []
    failures: dict[int, InputError] = {}
    for part, failed in in_jobs(_hidden, jobs, n_jobs, "Cross-validating"):
        parts.append(part)
        failures |= failed
    tested = np.concatenate([split.tested for split in splits])
    untested = np.setdiff1d(np.arange(len(samples)), tested)
    rows = np.r_[tested, untested]
    predictions = np.vstack([*parts, np.full((len(untested), len(treatments)), np.nan)])
    order = np.argsort(rows, kind="stable")
    return Folds(f"cross-validation in {words}", groups, rows[order], predictions[order], failures)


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
    folds: Any,
    seed: int,
    n_jobs: int | None,
    targets: Targets | None = None,
) -> tuple[Reference, dict[str, InputError]]:
    """The samples as a reference, and the errors of the treatments that a fold does not allow."""
    samples, names = context.samples, list(named)
    found = in_folds(context, list(named.values()), folds, seed, n_jobs, targets)
    failures = {names[position]: error for position, error in sorted(found.failures.items())}
    rows = found.rows
    predictions = pd.DataFrame(found.predictions, samples.index[rows], names)
    reference = Reference(
        found.words,
        samples.values[rows],
        samples.weights[rows],
        predictions.drop(columns=list(failures)),
        found.groups[rows],
    )
    return reference, failures
