"""From normal scores back to grades, at a point and on average over a block."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.upper_tail import HIGHEST_SCORE, score_of, table_with_tail

# The table's step, in scores and in deviations alike.
_STEP = 0.02
_HALF = round(HIGHEST_SCORE / _STEP)
_SCORES: Floats = _STEP * np.arange(-_HALF, _HALF + 1, dtype=np.float64)

# Scores have a deviation of 1. Left-out holes may ask for more, up to this.
WIDEST = 1.5
_DEVIATIONS = _STEP * np.arange(round(WIDEST / _STEP) + 1)


class Anamorphosis:
    """The curves g(y) = E[back(y + d U)] with U standard normal, one for each deviation d.

    With d = 0 that is the grade of a point whose score is y. With the deviation of the scores
    within a block, it is the grade of a block whose mean score is y.
    """

    def __init__(self, transform: NormalScores, ceiling: float = np.inf) -> None:
        self._point_scores, grades = table_with_tail(transform)
        self._point_grades = np.minimum(grades, ceiling)
        # Averaging within each step keeps the area under a steep rise.
        within_step = _SCORES[:, None] + _STEP * np.linspace(-0.4, 0.4, 5)
        stepped = np.interp(within_step, self._point_scores, self._point_grades).mean(axis=1)
        blurred = [
            ndimage.gaussian_filter1d(stepped, deviation / _STEP, mode="nearest", truncate=7)
            for deviation in _DEVIATIONS[1:]
        ]
        # Rounding must not make a curve fall, or leave the range of the grades.
        rising = np.maximum.accumulate([stepped, *blurred], axis=1)
        self._table = rising.clip(self._point_grades[0], self._point_grades[-1])

    def grade(self, score: Floats, within: Floats) -> Floats:
        """The curves at (m, k) scores, given each of the m targets' deviation within it."""
        result = np.empty(score.shape)
        for rows, scores, grades in self._curves(within):
            result[rows] = np.interp(score[rows], scores, grades)
        return result

    def score(self, grade: Floats, within: Floats) -> Floats:
        """The inverse of `grade`: the score past which a target is above the grade."""
        result = np.empty(grade.shape)
        for rows, scores, grades in self._curves(within):
            result[rows] = score_of(grade[rows], scores, grades)
        return result

    def mean(self, score: Floats, deviation: Floats, within: Floats) -> Floats:
        """The mean of `grade` over normal scores, which is the curve of both deviations at once."""
        both = np.hypot(deviation, _DEVIATIONS[_nearest_curve(within)])
        at = [both / _STEP, (score - _SCORES[0]) / _STEP]
        return ndimage.map_coordinates(self._table, at, order=1, mode="nearest")

    def _curves(self, within: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Each curve that is needed, with the rows that need it."""
        curves = _nearest_curve(within)
        for curve in np.flatnonzero(np.bincount(curves)):
            rows = np.flatnonzero(curves == curve)
            if curve == 0:
                yield rows, self._point_scores, self._point_grades
            else:
                yield rows, _SCORES, self._table[curve]


def _nearest_curve(deviation: Floats) -> Ints:
    return np.rint(np.minimum(deviation, WIDEST) / _STEP).astype(np.int64)
