"""The stack's own members: four ways to smooth, each of the grades under five caps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Floats
from outlier_ext.core.distribution import Distribution
from outlier_ext.core.losses import has_deviance
from outlier_ext.core.targets import Targets, block_offsets, by_shape, point_count, sizes_of, take
from outlier_ext.covariance.models import Model, covariance
from outlier_ext.kriging.weights import KrigingWeights, entry_rows, row_sums, without_negatives
from outlier_ext.treatments.base import Estimator
from outlier_ext.treatments.context import Chunk, Context
from outlier_ext.treatments.multi_gaussian import (
    conditional_means,
    grades_given,
)
from outlier_ext.treatments.trials import Trials

# Before any trial, a member's share is in proportion to its two numbers here.
_METHODS = {"kriging": 3, "inverse distance": 2, "multi-Gaussian": 3, "local Gaussian": 2}
_CAPS = {0.75: 2, 0.9: 3, 0.975: 4, 0.995: 5, 1.0: 6}

# A member is distrusted as its highest sample's share of the metal nears 1 / sqrt(n), where that
# sample alone makes most of the error of a mean (Ionides's bound for importance sampling).
_DISTRUST = 2.0

# Tables of this many scores are good to a thousandth, which is enough to set the shares.
_ROUGH_STEPS = 1024


class Members:
    """Every member keeps the metal that its cap cuts, and takes the kriging's own neighbours."""

    def __init__(self, context: Context, model: Model | None, independent: int) -> None:
        self.context, self.model = context, model
        grades = context.distribution
        levels = {q: float(grades.quantile(q)) for q in _CAPS} | {1.0: grades.values.max()}
        # Of equal caps the mildest name stays, and a cap must leave some spread of grades.
        least = grades.values[grades.weights > 0].min()
        kept = {cap: q for q, cap in levels.items() if cap > least or q == 1}
        self.caps = np.array(list(kept))
        self.factors, self.shifts = np.transpose([_restoring(grades, cap) for cap in self.caps])
        self.values = self._restored(np.minimum(grades.values[:, None], self.caps))
        words = [f"P{100 * q:g} cap" if q < 1 else "no cap" for q in kept.values()]
        self.names = [f"{method}, {cap}" for method in _METHODS for cap in words]
        metal = grades.weights[:, None] * np.abs(self.values)
        crowding = independent * (metal.max(axis=0) / metal.sum(axis=0)) ** 2
        trust = np.exp(-np.minimum(_DISTRUST * (crowding - crowding.min()), 30))
        self.prior = np.outer(
            list(_METHODS.values()), trust * [_CAPS[q] for q in kept.values()]
        ).ravel()

    def _restored(self, capped: Floats) -> Floats:
        return capped * self.factors + self.shifts

    def _capped(self, grades: Floats) -> Floats:
        return self._restored(np.minimum(grades[..., None], self.caps))

    def tried(self, trials: Trials) -> Floats:
        """Each member's estimate of each trial."""
        context = self.context
        scores = context.score_kriging(self.model)
        tables = [
            factor
            * conditional_means(context.normal_scores, partial(np.minimum, cap), _ROUGH_STEPS)
            + shift
            for cap, factor, shift in zip(self.caps, self.factors, self.shifts, strict=True)
        ]
        given = trials.weights_by(scores), local_gaussian(trials.weights, scores.samples.values)
        near = inverse_distance(trials.weights, context.samples.coords, trials.coords, 0.0)
        return np.column_stack(
            [
                trials.weights.apply(self.values),
                near.apply(self.values),
                *(
                    grades_given(table, each, scores.samples.values)
                    for each in given
                    for table in tables
                ),
            ]
        )

    def mixed(self, shares: Floats) -> Estimator:
        """The members' weighted mean. Each method is linear in the grades, so it runs once."""
        context, (kriged, near, gaussian, local) = self.context, shares.reshape(len(_METHODS), -1)
        of_scores = self._multi_gaussian(lambda z: self._capped(z) @ gaussian)
        scores = context.normal_scores.scores
        table = conditional_means(context.normal_scores, lambda z: self._capped(z) @ local)

        def estimate(chunk: Chunk) -> Floats:
            spread = 0.0  # A block's mean squared distance from its centre.
            if point_count(chunk.targets) > 1:
                spread = np.sum(sizes_of(chunk.targets) ** 2, axis=1) / 12  # type: ignore[arg-type]
            weights = inverse_distance(chunk.weights, context.samples.coords, chunk.centers, spread)
            linear = chunk.weights.apply(self.values) @ kriged + weights.apply(self.values) @ near
            nearby = grades_given(table, local_gaussian(chunk.weights, scores), scores)
            return linear + nearby + of_scores(chunk.targets)

        return estimate

    def _multi_gaussian(self, function: Callable[[Floats], Floats]) -> Callable[[Targets], Floats]:
        """The conditional mean of a function of the grade at a random point of each target.

        That point's score has the block's kriged mean, and its variance plus that within a block.
        So a block costs one solve, and not one for each of its points.
        """
        krige, model = self.context.score_kriging(self.model), self.context.score_model(self.model)
        table = conditional_means(self.context.normal_scores, function)

        def at_targets(targets: Targets) -> Floats:
            weights, within = krige.weights(targets), np.zeros(len(targets))
            for rows in by_shape(targets) if point_count(targets) > 1 else ():
                offsets = block_offsets(take(targets, rows))
                within[rows] = 1 - covariance(model, offsets[:, None] - offsets).mean()
            at_points = replace(weights, variance=weights.variance + within)
            return grades_given(table, at_points, krige.samples.values)

        return at_targets


def _restoring(grades: Distribution, cap: float) -> tuple[float, float]:
    """The factor, or for a signed variable the shift, that gives capped grades the mean back."""
    capped = float(grades.weights @ np.minimum(grades.values, cap))
    if has_deviance(grades.values, grades.weights):
        return grades.mean / capped, 0.0
    return 1.0, grades.mean - capped


def inverse_distance(
    kriged: KrigingWeights, coords: Floats, centers: Floats, spread: Floats | float
) -> KrigingWeights:
    """Weights of 1 / (distance^2 + spread) on the samples that a kriging uses."""
    pattern, rows = kriged.matrix, entry_rows(kriged.matrix)
    squared = np.broadcast_to(spread, len(centers))[rows] + 1e-100
    for axis in range(coords.shape[1]):
        squared += (coords[pattern.indices, axis] - centers[rows, axis]) ** 2
    matrix = sparse.csr_matrix((1 / squared, pattern.indices, pattern.indptr), pattern.shape)
    totals = row_sums(matrix)
    matrix.data /= totals[rows]
    # Simple kriging may use no sample at all, and then gives its mean.
    return KrigingWeights(matrix, kriged.variance, np.where(totals > 0, 0.0, kriged.offset))


def local_gaussian(kriged: KrigingWeights, scores: Floats) -> KrigingWeights:
    """A kriging's weights without the negative ones, and the variance of the scores under them.

    Unlike a kriging variance it is large where the neighbours disagree. What simple kriging leaves
    to its mean goes to the whole histogram.
    """
    matrix = without_negatives(kriged.matrix)
    spread = matrix @ scores**2 + np.maximum(1 - row_sums(matrix), 0) - (matrix @ scores) ** 2
    return KrigingWeights(matrix, spread.clip(0, 1), 0 * kriged.offset)
