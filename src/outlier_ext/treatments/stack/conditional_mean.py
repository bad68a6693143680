"""Multi-Gaussian kriging as a member: the mean grade, given the kriged normal score."""

from __future__ import annotations

from functools import partial

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.treatments.multi_gaussian import conditional_means, grades_given
from outlier_ext.treatments.stack.training import Fit, Training

# Tables of this many scores are good to a thousandth.
_STEPS = 1024


def fit_multi_gaussian(training: Training) -> Fit:
    """Tabulate the mean of each variant's grades against the score's kriged mean and deviation."""
    transform, scores, scores_at = (
        training.context.normal_scores,
        training.scores,
        training.scores_at,
    )
    tables = [
        conditional_means(transform, partial(_variant, training, column), _STEPS)
        for column in range(len(training.variants))
    ]

    def estimator(shares: Floats) -> Estimator:
        table = np.tensordot(shares, tables, 1)
        return lambda chunk: grades_given(table, scores_at(chunk), scores)

    left_out = [grades_given(table, training.scores_left_out, scores) for table in tables]
    return Fit(training.variants, np.column_stack(left_out), estimator)


def _variant(training: Training, column: int, grades: Floats) -> Floats:
    return training.capped(grades)[..., column]
