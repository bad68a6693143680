"""Simple kriging of the normal scores, at the targets and at the left-out samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.grids.targets import Targets, has_volume
from outlier_ext.kriging.weights import KrigingWeights, row_sums
from outlier_ext.protocol.chunk import weights_and_within
from outlier_ext.protocol.context import Context, scores_at_trials
from outlier_ext.protocol.trials import Trials
from outlier_ext.samples.normal_scores import NormalScores, TiedScores, transform_table
from outlier_ext.samples.upper_tail import HIGHEST_SCORE
from outlier_ext.uncertainty.anamorphosis import Anamorphosis
from outlier_ext.uncertainty.correction import KrigedScores, LeftOut, independent_samples

# An estimate pulls the score no harder than if it were this many deviations off. It may be far off
# where it is negative, or beside a sample whose score is all but known.
_FARTHEST_ESTIMATE = 2.0

# Added to the variance of the neighbours' scores, so that equal ones do not promise a sure grade.
_LEAST_SPREAD = 0.1

# A kriging variance under this is rounding: the target lies on a sample.
_ON_A_SAMPLE = 1e-12

# Real blocks differ more than the scores' model says, and no left-out sample can show that. So a
# block's variance v grows by this times v w / (v + w), where w is the variance within it. Without
# that, the 90% interval held 83% of real blocks.
_BLOCK_WIDENING = 0.5


class ScoreKriging:
    """Kriges the scores of a context's values, which are grades or a drift's residuals."""

    def __init__(
        self,
        context: Context,
        model: Model | None,
        trials: Trials,
        grades: NormalScores,
        anamorphosis: Anamorphosis,
    ) -> None:
        self._krige, self._structures = context.score_kriging(model), context.score_model(model)
        self._trials, self._anamorphosis = trials, anamorphosis
        self._at_trials = scores_at_trials(context, trials, model)
        self._grade_scores, self._grades = transform_table(grades)
        self._tied = TiedScores.of(context.normal_scores, context.distribution)

    def at(
        self, targets: Targets, estimate: Floats, surface: Floats
    ) -> tuple[KrigedScores, Floats]:
        """The score of a point at random in each target, and a share of its variance.

        That share is the variance of the target's mean score, and the rest lies within the target.
        A block costs one solve: such a point has the block's weights, and its variance plus that
        within the block.
        """
        weights, within = weights_and_within(self._krige, self._structures, targets)
        variance = np.where(weights.estimated, weights.variance, 1 - within)
        if not has_volume(targets):
            variance = np.where(variance < _ON_A_SAMPLE, 0, variance)
            return self._at_points(weights, variance, estimate, surface), np.ones(len(targets))
        variance = np.maximum(variance, _ON_A_SAMPLE)
        kriged = self._kriged(weights, variance + within, estimate, surface)
        # Simple kriging takes the mean as known. For a large block, that is most of the doubt.
        variance += (1 - row_sums(weights.matrix)) ** 2 / independent_samples(self._trials.groups)
        share = np.minimum(variance / kriged.deviation**2, 1)
        return kriged, share + _BLOCK_WIDENING * share * (1 - share)

    def left_out(self, estimate: Floats, surface: Floats) -> LeftOut:
        """The trials that both the treatment and the scores' kriging can estimate."""
        trials = self._trials
        weights, rows = self._at_trials, trials.rows
        usable = (trials.counts > 0) & (weights.variance > _ON_A_SAMPLE) & ~np.isnan(estimate)
        variance = np.where(usable, weights.variance, 1.0)
        kriged = self._at_points(weights, variance, np.nan_to_num(estimate), surface)
        steps = self._tied.steps[rows].clip(-HIGHEST_SCORE, HIGHEST_SCORE)
        return LeftOut(kriged, steps, trials.counts, trials.groups[rows]).select(usable)

    def _at_points(
        self, weights: KrigingWeights, variance: Floats, estimate: Floats, surface: Floats
    ) -> KrigedScores:
        """Errors may grow with the grade, and are greater where the neighbours disagree."""
        level = np.interp(estimate, self._grades, self._grade_scores)
        spread = np.log(_spread(weights, self._tied.scores) + _LEAST_SPREAD)
        kriged = self._kriged(weights, variance, estimate, surface)
        return replace(kriged, deviation_terms=np.column_stack([level, spread]))

    def _kriged(
        self, weights: KrigingWeights, variance: Floats, estimate: Floats, surface: Floats
    ) -> KrigedScores:
        """With no terms for the deviation, which average out in a block."""
        matrix, scores = weights.matrix, self._tied.scores
        mean = matrix @ scores
        deviation = np.sqrt(np.where(variance > 0, self._tied.variance(variance), 0))

        # The score about which the law would have the treatment's estimate as its mean.
        implied = self._anamorphosis.score(estimate - surface, deviation)
        toward_estimate = np.divide(
            implied - mean, deviation, out=np.zeros(len(mean)), where=deviation > 0
        )
        mean_terms = [
            toward_estimate.clip(-_FARTHEST_ESTIMATE, _FARTHEST_ESTIMATE),
            row_sums(matrix).clip(0, 1),  # a constant, that fades where no sample is near
            mean,
            matrix @ (scores**2 - 1),  # extreme neighbours may count for more, or for less
        ]
        return KrigedScores(mean, deviation, np.column_stack(mean_terms), np.zeros((len(mean), 0)))


def _spread(weights: KrigingWeights, scores: Floats) -> Floats:
    """The variance of each target's neighbours. The weights' roots let more of them count."""
    roots = weights.matrix.copy()
    roots.data = np.sqrt(np.maximum(roots.data, 0))
    total, first, second = (roots @ np.column_stack([np.ones(len(scores)), scores, scores**2])).T
    with np.errstate(invalid="ignore"):
        return np.where(total > 0, np.maximum(second / total - (first / total) ** 2, 0), 1.0)
