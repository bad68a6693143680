"""The stack's own members: several ways to smooth, each under five caps, and the mean."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import gstools as gs
import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.distribution import Distribution
from outlier_ext.core.losses import has_deviance
from outlier_ext.core.targets import Targets, block_offsets, by_shape, point_count, sizes_of, take
from outlier_ext.covariance.models import Model, covariance, isometry
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.weights import KrigingWeights, entry_rows, row_sums
from outlier_ext.treatments.base import Estimator
from outlier_ext.treatments.context import Chunk, Context
from outlier_ext.treatments.forest import Forest
from outlier_ext.treatments.multi_gaussian import conditional_means, grades_given
from outlier_ext.treatments.trials import Trials

# Before any trial, a member's share is in proportion to its two numbers here.
_METHODS = {"kriging": 2, "sharp kriging": 1, "inverse distance": 2, "multi-Gaussian": 4}
_FOREST, _MEAN = 16, 0.3  # as methods
_CAPS = {0.75: 2, 0.9: 3, 0.975: 4, 0.995: 5, 1.0: 6}

# A member is distrusted as its highest sample's share of the metal nears 1 / sqrt(n), where that
# sample alone makes most of the error of a mean (Ionides's bound for importance sampling).
_DISTRUST, _SEPARATE_IN_A_HOLE = 2.0, 16

# The sharp kriging's share of nugget, its most samples, and its most from one hole.
_SHARP_NUGGET, _SHARP_SAMPLES, _SHARP_PER_HOLE = 0.05, 12, 4

# The forest is for holes that are at least so many, with more than so many samples on average.
_FEWEST_HOLES, _SAMPLES_IN_A_HOLE = 4, 8

# Tables of this many scores are good to a thousandth, which is enough to set the shares.
_ROUGH_STEPS = 1024


class Members:
    """Every member keeps the metal that its cap cuts."""

    def __init__(self, context: Context, model: Model | None, groups: Ints, seed: int) -> None:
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
        self.forest = _forest(context, model, self.values, groups, seed)
        methods = _METHODS | ({"forest": _FOREST} if self.forest else {})
        self.names = [f"{method}, {cap}" for method in methods for cap in words] + ["the mean"]
        metal = grades.weights[:, None] * np.abs(self.values)
        crowding = (
            independent(groups, _SEPARATE_IN_A_HOLE) * (metal.max(axis=0) / metal.sum(axis=0)) ** 2
        )
        trust = np.exp(-np.minimum(_DISTRUST * (crowding - crowding.min()), 30))
        by_cap = trust * [_CAPS[q] for q in kept.values()]
        self.prior = np.r_[np.outer(list(methods.values()), by_cap).ravel(), _MEAN * by_cap.sum()]
        self.sharp = _sharp_kriging(context, model)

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
        given = trials.weights_by(scores)
        near = inverse_distance(trials.weights, context.samples.coords, trials.coords, 0.0)
        linear = trials.weights, trials.weights_by(self.sharp), near
        return np.column_stack(
            [
                *(weights.apply(self.values) for weights in linear),
                *(grades_given(table, given, scores.samples.values) for table in tables),
                *(self.forest.unseen(trials.coords, trials.rows).T if self.forest else ()),
                np.full(len(trials.rows), context.distribution.mean),
            ]
        )

    def mixed(self, shares: Floats) -> Estimator:
        """The members' weighted mean. Each method is linear in the grades, so it runs once."""
        context, by_method = self.context, shares[:-1].reshape(-1, len(self.caps))
        *linear, gaussian = by_method[: len(_METHODS)]
        of_scores = self._multi_gaussian(lambda z: self._capped(z) @ gaussian)
        level = shares[-1] * context.distribution.mean

        def estimate(chunk: Chunk) -> Floats:
            spread = 0.0  # A block's mean squared distance from its centre.
            if point_count(chunk.targets) > 1:
                spread = np.sum(sizes_of(chunk.targets) ** 2, axis=1) / 12  # type: ignore[arg-type]
            near = inverse_distance(chunk.weights, context.samples.coords, chunk.centers, spread)
            weights = chunk.weights, self.sharp.weights(chunk.targets), near
            parts = (w.apply(self.values) @ part for w, part in zip(weights, linear, strict=True))
            by_trees = self.forest.at(chunk.targets, by_method[-1]) if self.forest else 0.0
            return sum(parts, of_scores(chunk.targets) + by_trees + level)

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


def independent(groups: Ints, most: int) -> int:
    """The number of samples, counting at most so many in a hole."""
    return int(np.minimum(np.bincount(groups), most).sum())


def _forest(
    context: Context, model: Model | None, values: Floats, groups: Ints, seed: int
) -> Forest | None:
    """None where it gains nothing, as in a survey, or would reach past the search's radius."""
    holes = groups.max() + 1
    drilled = holes >= _FEWEST_HOLES and len(groups) > _SAMPLES_IN_A_HOLE * holes
    if not drilled or context.krige.search.radius not in (None, np.inf):
        return None
    turn, scores = isometry(context.score_model(model)[0]), context.normal_scores.scores
    return Forest(context.samples.coords, turn, scores, values, groups, seed)


def _sharp_kriging(context: Context, model: Model | None) -> Kriging:
    """From the nearest few samples, with hardly a nugget, along the axes of the scores' model."""
    search, main = context.score_kriging(model).search, context.score_model(model)[0]
    per_hole = search.max_per_hole and min(search.max_per_hole, _SHARP_PER_HOLE)
    few: Any = {"max_samples": min(search.max_samples, _SHARP_SAMPLES), "min_samples": 1}
    axes = {"dim": main.dim, "anis": main.anis, "angles": main.angles}
    sharp = gs.Exponential(
        var=1 - _SHARP_NUGGET, nugget=_SHARP_NUGGET, len_scale=context.spacing, **axes
    )
    return Kriging(
        context.samples, sharp, replace(search, max_per_hole=per_hole, **few), nonnegative=True
    )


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
