"""The declustered mean as a member: the best estimate where neighbours say nothing."""

from __future__ import annotations

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.treatments.stack.training import Fit, Training


def fit_mean(training: Training) -> Fit:
    """A trial gets the mean of the other holes."""
    grades, trials = training.context.distribution, training.trials
    metal = np.bincount(trials.groups, grades.weights * grades.values)
    others = 1 - np.bincount(trials.groups, grades.weights)
    without_hole = (grades.mean - metal) / np.where(others > 1e-9, others, np.nan)

    def estimator(shares: Floats) -> Estimator:
        return lambda chunk: np.full(len(chunk.targets), shares[0] * grades.mean)

    return Fit([""], without_hole[trials.groups[trials.rows], None], estimator)
