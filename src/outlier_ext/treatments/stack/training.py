"""What a member of the stack is fitted to, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model, variance_within
from outlier_ext.kriging.source import Source
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.protocol.chunk import Chunk, Estimator, OncePerChunk
from outlier_ext.protocol.context import Context
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.losses import has_deviance
from outlier_ext.treatments.stack.shares import separate_samples

# Each cap's quantile, and its weight before any trial.
_CAPS = {0.75: 2, 0.9: 3, 0.975: 4, 0.995: 5, 1.0: 6}

# A cap is distrusted as its highest sample's share of the metal nears 1 / sqrt(n), where that
# sample alone makes most of the error of a mean (Ionides's bound for importance sampling).
_DISTRUST = 2.0


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted member. It may have several variants, as ours have one for each cap."""

    variants: dict[str, float]  # each one's name, and its weight before any trial
    left_out: Floats  # (trials, variants): the estimates of samples whose holes were left out
    estimator: Callable[[Floats], Estimator]  # given the variants' shares, their weighted sum


class Training:
    """The samples as the members see them. Each part is worked out when it is first needed."""

    def __init__(self, context: Context, model: Model | None, seed: int) -> None:
        self.context, self.model, self.seed = context, model, seed
        self.trials = context.trials(seed)
        self.score_model = context.score_model(model)
        self.score_kriging = context.score_kriging(model)
        self.scores_left_out = self.trials.weights_by(self.score_kriging)
        self.scores_at = OncePerChunk(
            partial(at_random_points, self.score_kriging, self.score_model)
        )
        self.scores, self.tied_variance = _shared_scores(context)
        grades = context.distribution
        levels = {q: float(grades.quantile(q)) for q in _CAPS} | {1.0: grades.values.max()}
        # Of equal caps the mildest name stays, and a cap must leave some spread of grades.
        least = grades.values[grades.weights > 0].min()
        kept = {cap: q for q, cap in levels.items() if cap > least or q == 1}
        self.caps = np.array(list(kept))
        self.factors, self.shifts = np.transpose([_restoring(grades, cap) for cap in self.caps])
        self.values = self.capped(grades.values)
        metal = grades.weights[:, None] * np.abs(self.values)
        crowding = (
            separate_samples(self.trials.groups) * (metal.max(axis=0) / metal.sum(axis=0)) ** 2
        )
        trust = np.exp(-np.minimum(_DISTRUST * (crowding - crowding.min()), 30))
        self.variants = {
            f"P{100 * q:g} cap" if q < 1 else "no cap": _CAPS[q] * each
            for q, each in zip(kept.values(), trust, strict=True)
        }

    def capped(self, grades: Floats) -> Floats:
        """Grades under each cap, along a last axis, and scaled to keep the metal that it cuts."""
        return np.minimum(grades[..., None], self.caps) * self.factors + self.shifts


def at_random_points(krige: Source, model: Model, chunk: Chunk) -> KrigingWeights:
    """A random point of a block has its weights, and its variance plus that within the block.

    So a block costs one solve, and not one for each of its points.
    """
    weights = krige.weights(chunk.targets)
    return replace(weights, variance=weights.variance + variance_within(model, chunk.targets))


def _shared_scores(context: Context) -> tuple[Floats, float]:
    """The normal scores with each tie at its mean, and the variance that this takes from them.

    Despiking ranks a tie by its neighbours, so their scores would give a hidden sample away.
    """
    scores, weights = context.normal_scores.scores, context.distribution.weights + 1e-12
    tie = np.unique(context.samples.values, return_inverse=True)[1]
    shared = (np.bincount(tie, weights * scores) / np.bincount(tie, weights))[tie]
    return shared, float(weights @ (scores - shared) ** 2)


def _restoring(grades: Distribution, cap: float) -> tuple[float, float]:
    """The factor, or for a signed variable the shift, that gives capped grades the mean back."""
    capped = float(grades.weights @ np.minimum(grades.values, cap))
    if has_deviance(grades.values, grades.weights):
        return grades.mean / capped, 0.0
    return 1.0, grades.mean - capped
