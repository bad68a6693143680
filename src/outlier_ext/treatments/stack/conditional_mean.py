"""Multi-Gaussian kriging as a member: the mean grade, given the kriged normal score."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.samples.normal_scores import TiedScores
from outlier_ext.treatments.multi_gaussian import conditional_means, grades_given
from outlier_ext.treatments.stack.training import Fit, Training

# Tables of this many scores are good to a thousandth.
_STEPS = 1024


def fit_multi_gaussian(training: Training) -> Fit:
    """Tabulate the mean of each variant's grades against the score's kriged mean and deviation."""
    transform, tied, scores_at = training.context.normal_scores, training.tied, training.scores_at
    tables = [
        conditional_means(transform, partial(_variant, training, column), _STEPS)
        for column in range(len(training.variants))
    ]

    def estimator(shares: Floats) -> Estimator:
        table = np.tensordot(shares, tables, 1)
        return lambda chunk: _looked_up(table, scores_at(chunk), tied)

    left_out = [_looked_up(table, training.scores_left_out, tied) for table in tables]
    return Fit(training.variants, np.column_stack(left_out), estimator)


def _looked_up(table: Floats, weights: KrigingWeights, tied: TiedScores) -> Floats:
    widened = replace(weights, variance=tied.variance(weights.variance))
    return grades_given(table, widened, tied.scores)


def _variant(training: Training, column: int, grades: Floats) -> Floats:
    return training.capped(grades)[..., column]
