"""What a member of the stack is fitted to, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import gstools as gs
import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.kriging.source import Source
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.protocol.chunk import Chunk, Estimator, OncePerChunk, weights_and_within
from outlier_ext.protocol.context import Context, scores_at_trials
from outlier_ext.samples.losses import has_deviance
from outlier_ext.samples.normal_scores import TiedScores
from outlier_ext.treatments.stack.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted member. It may have several variants, as ours have one for each cap.

    Attributes
    ----------
    variants : sequence of str
        Their names; one empty name if there are none.
    left_out : numpy.ndarray, shape (trials, variants)
        Its estimates of the trials, each made without the trial's own hole. A NaN takes that trial
        out of the mixing for every member.
    estimator : callable
        Given the variants' shares, it returns the estimator of their weighted sum. That gives a
        block its mean grade: ``chunk.block_mean`` averages a function of points, where no cheaper
        way is known. It may give NaN where the kriging does.
    """

    variants: Sequence[str]
    left_out: Floats
    estimator: Callable[[Floats], Estimator]


def are_drillholes(holes: int, samples: int) -> bool:
    """Whether so many samples in so many holes lie densely along them, and are no survey."""
    return holes >= TUNING.fewest_holes and samples > TUNING.samples_in_a_hole * holes


class Training:
    """The samples as the members see them. What takes time is worked out when first needed.

    Attributes
    ----------
    context : Context
        Of the bounded grades, less any drift. So the values may be negative.
    trials : Trials
        The samples that each member must estimate without their own holes. The entries stored in
        a row of ``trials.weights.matrix`` are that trial's neighbours, as they are a target's in
        ``chunk.weights.matrix``, also where the weight is 0. The columns are rows of the samples.
    variants : list of str
        The names of the caps.
    values : numpy.ndarray, shape (samples, caps)
        The grades under each cap, scaled to keep the metal that it cuts.
    """

    def __init__(self, context: Context, seed: int) -> None:
        self.context, self.seed = context, seed
        self.trials = context.trials(seed)
        grades = context.distribution
        self.variants, self._caps = ["no cap"], np.array([np.inf])
        if TUNING.member_cap is not None:
            cap = float(grades.quantile(TUNING.member_cap))
            # A cap must cut some grades, and leave some spread.
            if grades.values[grades.weights > 0].min() < cap < grades.values.max():
                self.variants = [f"P{100 * TUNING.member_cap:g} cap", "no cap"]
                self._caps = np.array([cap, np.inf])
        self._capped_means = grades.weights @ np.minimum(grades.values[:, None], self._caps)
        self._mean, self._are_grades = grades.mean, has_deviance(grades.values, grades.weights)
        self.values = self.capped(grades.values)

    def capped(self, grades: Floats) -> Floats:
        """Grades under each cap, along a last axis. A signed variable is shifted, not scaled."""
        capped = np.minimum(grades[..., None], self._caps)
        if self._are_grades:
            return capped * (self._mean / self._capped_means)
        return capped + (self._mean - self._capped_means)

    @property
    def drilled(self) -> bool:
        """Whether the samples lie along drillholes, and are no survey."""
        return are_drillholes(self.trials.hole_count, len(self.trials.groups))

    @cached_property
    def score_model(self) -> list[gs.CovModel]:
        """The model of the normal scores, with a sill of 1."""
        return self.context.score_model()

    @cached_property
    def tied(self) -> TiedScores:
        """The normal scores, with equal grades at their mean score."""
        return TiedScores.of(self.context.normal_scores, self.context.distribution)

    @property
    def scores_left_out(self) -> KrigingWeights:
        """The weights of the scores' simple kriging at the trials."""
        return scores_at_trials(self.context, self.trials, None)

    @cached_property
    def scores_at(self) -> Callable[[Chunk], KrigingWeights]:
        """The same at a chunk's targets, solved once for all the members."""
        krige = self.context.score_kriging()
        return OncePerChunk(partial(at_random_points, krige, self.score_model))


def at_random_points(krige: Source, model: list[gs.CovModel], chunk: Chunk) -> KrigingWeights:
    """A random point of a block has its weights, and its variance plus that within the block.

    So a block costs one solve, and not one for each of its points.
    """
    weights, within = weights_and_within(krige, model, chunk.targets)
    return replace(weights, variance=weights.variance + within)
