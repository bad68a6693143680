"""From normal scores back to grades, at a point and on average over a block."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.runtime.compiler import kernel, subkernel
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.upper_tail import HIGHEST_SCORE, score_of, table_with_tail

# The table's step, in scores and in deviations alike.
_STEP = 0.02
_HALF = round(HIGHEST_SCORE / _STEP)
_SCORES: Floats = _STEP * np.arange(-_HALF, _HALF + 1, dtype=np.float64)

# Scores have a deviation of 1. Left-out holes may ask for more, up to this.
WIDEST = 1.5
_DEVIATIONS: Floats = _STEP * np.arange(round(WIDEST / _STEP) + 1, dtype=np.float64)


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
        curves = _nearest_curve(within)
        grades = self._from_table(score, _DEVIATIONS[curves])
        points = curves == 0
        grades[points] = np.interp(score[points], self._point_scores, self._point_grades)
        return grades

    def score(self, grade: Floats, within: Floats) -> Floats:
        """The inverse of `grade`: the score past which a target is above the grade."""
        result, curves = np.empty(grade.shape), _nearest_curve(within)
        for curve in np.flatnonzero(np.bincount(curves)):
            rows = np.flatnonzero(curves == curve)
            if curve == 0:
                result[rows] = score_of(grade[rows], self._point_scores, self._point_grades)
            else:
                result[rows] = score_of(grade[rows], _SCORES, self._table[curve])
        return result

    def mean(self, score: Floats, deviation: Floats, within: Floats) -> Floats:
        """The mean of `grade` over normal scores, which is the curve of both deviations at once."""
        both = np.hypot(deviation, _DEVIATIONS[_nearest_curve(within)])
        return self._from_table(score[:, None], both)[:, 0]

    def _from_table(self, score: Floats, deviation: Floats) -> Floats:
        grades = np.empty(score.shape)
        _interpolate(self._table, np.ascontiguousarray(score), deviation, grades)
        return grades


def _nearest_curve(deviation: Floats) -> Ints:
    return np.rint(np.minimum(deviation, WIDEST) / _STEP).astype(np.int64)


@kernel
def _interpolate(table: Floats, scores: Floats, deviations: Floats, grades: Floats) -> None:
    """Read the table between its scores and between its curves. Its steps are even."""
    for target in range(len(scores)):
        curve, widening = _step_of(deviations[target], len(table))
        narrow, wide = table[curve], table[curve + 1]
        for k in range(scores.shape[1]):
            step, rise = _step_of(scores[target, k] + HIGHEST_SCORE, len(narrow))
            low = narrow[step] + widening * (wide[step] - narrow[step])
            high = narrow[step + 1] + widening * (wide[step + 1] - narrow[step + 1])
            grades[target, k] = low + rise * (high - low)


@subkernel
def _step_of(value: float, entries: int) -> tuple[int, float]:
    """The step from 0 that holds a value, and the share of it that lies below the value."""
    at = min(value / _STEP, entries - 1) if value > 0 else 0.0
    step = min(int(at), entries - 2)
    return step, at - step
