"""The grades past the highest sample, which no histogram holds."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from outlier_ext.core.checks import Floats
from outlier_ext.samples.normal_scores import NormalScores, transform_table

# The tail is fitted to the top tenth of the grades, and to at least this many.
_TOP_SCORE, _FEWEST_FITTED = float(ndtri(0.9)), 10

# The fit takes every pair of grades, so it takes no more than this many, evenly spread.
_MOST_FITTED = 100

# The steepest tail is that of a lognormal law with a CV of 7. A steeper one would put most of the
# metal where no sample has been.
_STEEPEST = 2.0

# A higher score than this has a chance of under 1e-15.
HIGHEST_SCORE = 8.0
_TAIL_POINTS = 200


def table_with_tail(transform: NormalScores) -> tuple[Floats, Floats]:
    """The rising scores and grades of a back-transform, carried on past the highest sample.

    The tail is lognormal: ln(grade - least grade) is a straight line in the score. It is fitted by
    the median of the pairs' slopes, and only its rise is added to the highest sample, so that one
    extreme value cannot steepen it. Fewer than three distinct grades get no tail.
    """
    scores, grades = transform_table(transform)
    # The last entry of each distinct grade above the least.
    distinct = np.flatnonzero((np.diff(grades, append=np.inf) > 0) & (grades > grades[0]))
    if len(distinct) < 2:
        return scores, grades
    top = distinct[-max(int(np.sum(scores[distinct] >= _TOP_SCORE)), _FEWEST_FITTED) :]
    top = top[np.unique(np.linspace(0, len(top) - 1, _MOST_FITTED).round().astype(int))]
    x, y = scores[top], np.log(grades[top] - grades[0])
    first, second = np.triu_indices(len(top), 1)
    slope = min(np.median((y[second] - y[first]) / (x[second] - x[first])), _STEEPEST)
    beyond = np.linspace(scores[-1], HIGHEST_SCORE, _TAIL_POINTS)
    line = np.exp(np.median(y - slope * x) + slope * beyond)
    return np.r_[scores, beyond[1:]], np.r_[grades, grades[-1] + (line[1:] - line[0])]


def score_of(grade: Floats | float, scores: Floats, grades: Floats) -> Floats:
    """The score past which a rising table is above a grade. It is infinite outside the table."""
    return np.where(grade >= grades[-1], np.inf, np.interp(grade, grades, scores, left=-np.inf))
