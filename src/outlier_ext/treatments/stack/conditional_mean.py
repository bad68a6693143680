"""Multi-Gaussian kriging as a member: the mean grade, given the kriged normal score."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.treatments.multi_gaussian import conditional_means, grades_given
from outlier_ext.treatments.stack.training import Fit, Training

# Tables of this many scores are good to a thousandth, which is enough to set the shares.
_ROUGH_STEPS = 1024


def fit_multi_gaussian(training: Training) -> Fit:
    """Tabulate the mean capped grade against the score's kriged mean and deviation."""
    transform = training.context.normal_scores

    def looked_up(table: Floats, weights: KrigingWeights) -> Floats:
        # The spread of the scores within ties is not in the kriged score, so it is added.
        variance = weights.variance + training.tied_variance * (1 - weights.variance).clip(0)
        return grades_given(table, replace(weights, variance=variance), training.scores)

    def estimator(shares: Floats) -> Estimator:
        table = conditional_means(transform, lambda grades: training.capped(grades) @ shares)
        return lambda chunk: looked_up(table, training.scores_at(chunk))

    left_out = []
    for cap, factor, shift in zip(training.caps, training.factors, training.shifts, strict=True):
        table = conditional_means(transform, partial(np.minimum, cap), _ROUGH_STEPS)
        left_out.append(looked_up(factor * table + shift, training.scores_left_out))
    return Fit(training.variants, np.column_stack(left_out), estimator)
