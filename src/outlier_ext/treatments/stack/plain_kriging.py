"""The user's own kriging as a member. It is the shortest, and so the one to copy."""

from __future__ import annotations

from outlier_ext.core.checks import Floats
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.treatments.stack.training import Fit, Training


def fit_kriging(training: Training) -> Fit:
    """Apply the kriging's weights to the grades under each cap."""
    values = training.values

    def estimator(shares: Floats) -> Estimator:
        return lambda chunk: chunk.weights.apply(values) @ shares

    return Fit(training.variants, training.trials.weights.apply(values), estimator)
