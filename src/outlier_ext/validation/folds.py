"""Known values to measure treatments against."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.core.targets import Targets
from outlier_ext.treatments.base import Treatment
from outlier_ext.treatments.context import Context
from outlier_ext.treatments.folds import in_folds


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
