"""The stack's own members: several ways to smooth, each under five caps, and the mean."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import gstools as gs
import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model, isometry, variance_within
from outlier_ext.grids.targets import Targets, point_count, sizes_of
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.source import Source
from outlier_ext.kriging.weights import KrigingWeights, entry_rows, row_sums
from outlier_ext.protocol.context import Chunk, Context
from outlier_ext.protocol.treatment import Estimator
from outlier_ext.protocol.trials import Trials
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.losses import has_deviance
from outlier_ext.treatments.multi_gaussian import conditional_means, grades_given
from outlier_ext.treatments.stack.forest import Forest
from outlier_ext.treatments.stack.roots import Roots
from outlier_ext.treatments.stack.shares import separate_samples

# Before any trial, a member's share is in proportion to its two numbers here.
_METHODS = {"kriging": 2, "inverse distance": 2, "root kriging": 4, "sharp kriging": 1}
_METHODS |= {"multi-Gaussian": 4}
_FOREST, _MEAN = 16, 0.3  # as methods
_CAPS = {0.75: 2, 0.9: 3, 0.975: 4, 0.995: 5, 1.0: 6}

# A member is distrusted as its highest sample's share of the metal nears 1 / sqrt(n), where that
# sample alone makes most of the error of a mean (Ionides's bound for importance sampling).
_DISTRUST = 2.0

# The sharp kriging's share of nugget, its most samples, and its most from one hole.
_SHARP_NUGGET, _SHARP_SAMPLES, _SHARP_PER_HOLE = 0.05, 12, 4

# The forest is for holes that are at least so many, with more than so many samples on average.
_FEWEST_HOLES, _SAMPLES_IN_A_HOLE = 4, 8

# Tables of this many scores are good to a thousandth, which is enough to set the shares.
_ROUGH_STEPS = 1024


class Members:
    """Every member keeps the metal that its cap cuts."""

    def __init__(self, context: Context, model: Model | None, trials: Trials, seed: int) -> None:
        self.context, self.model, self.trials = context, model, trials
        grades = context.distribution
        self.scores, self.tied = _shared_scores(context)
        levels = {q: float(grades.quantile(q)) for q in _CAPS} | {1.0: grades.values.max()}
        # Of equal caps the mildest name stays, and a cap must leave some spread of grades.
        least = grades.values[grades.weights > 0].min()
        kept = {cap: q for q, cap in levels.items() if cap > least or q == 1}
        self.caps = np.array(list(kept))
        self.factors, self.shifts = np.transpose([_restoring(grades, cap) for cap in self.caps])
        self.values = self._restored(np.minimum(grades.values[:, None], self.caps))
        words = [f"P{100 * q:g} cap" if q < 1 else "no cap" for q in kept.values()]
        self.forest = self._forest(seed)
        methods = _METHODS | ({"forest": _FOREST} if self.forest else {})
        self.names = [f"{method}, {cap}" for method in methods for cap in words] + ["the mean"]
        metal = grades.weights[:, None] * np.abs(self.values)
        crowding = separate_samples(trials.groups) * (metal.max(axis=0) / metal.sum(axis=0)) ** 2
        trust = np.exp(-np.minimum(_DISTRUST * (crowding - crowding.min()), 30))
        by_cap = trust * [_CAPS[q] for q in kept.values()]
        self.prior = np.r_[np.outer(list(methods.values()), by_cap).ravel(), _MEAN * by_cap.sum()]
        sharp = _sharp_kriging(context, model)
        self.krigings = context.score_kriging(model), sharp
        self.models = context.score_model(model), sharp.structures
        self._tried = [trials.weights_by(krige) for krige in self.krigings]
        self.roots = [
            Roots(self.values, grades.weights, each, trials.importance) for each in self._tried
        ]

    def _forest(self, seed: int) -> Forest | None:
        """None where it gains nothing, as in a survey, or would reach past the search's radius."""
        context, groups = self.context, self.trials.groups
        holes = groups.max() + 1
        drilled = holes >= _FEWEST_HOLES and len(groups) > _SAMPLES_IN_A_HOLE * holes
        if not drilled or context.krige.search.radius not in (None, np.inf):
            return None
        turn = isometry(context.score_model(self.model)[0])
        return Forest(context.samples.coords, turn, self.scores, self.values, groups, seed)

    def _restored(self, capped: Floats) -> Floats:
        return capped * self.factors + self.shifts

    def _capped(self, grades: Floats) -> Floats:
        return self._restored(np.minimum(grades[..., None], self.caps))

    def _gaussian(self, table: Floats, weights: KrigingWeights) -> Floats:
        """The spread of the scores within ties is no longer in the kriged score, so it is added."""
        variance = weights.variance + self.tied * (1 - weights.variance).clip(0)
        return grades_given(table, replace(weights, variance=variance), self.scores)

    def tried(self) -> Floats:
        """Each member's estimate of each trial."""
        context, trials = self.context, self.trials
        tables = [
            factor
            * conditional_means(context.normal_scores, partial(np.minimum, cap), _ROUGH_STEPS)
            + shift
            for cap, factor, shift in zip(self.caps, self.factors, self.shifts, strict=True)
        ]
        near = inverse_distance(trials.weights, context.samples.coords, trials.coords, 0.0)
        return np.column_stack(
            [
                *(weights.apply(self.values) for weights in (trials.weights, near)),
                *map(Roots.at, self.roots, self._tried),
                *(self._gaussian(table, self._tried[0]) for table in tables),
                *(self.forest.unseen(trials.coords, trials.rows).T if self.forest else ()),
                np.full(len(trials.rows), context.distribution.mean),
            ]
        )

    def mixed(self, shares: Floats) -> Estimator:
        """The members' weighted mean. A method's weights are solved once for all its caps."""
        context, by_method = self.context, shares[:-1].reshape(-1, len(self.caps))
        *by_caps, gaussian = by_method[: len(_METHODS)]
        table = conditional_means(context.normal_scores, lambda z: self._capped(z) @ gaussian)
        level = shares[-1] * context.distribution.mean

        def estimate(chunk: Chunk) -> Floats:
            spread = 0.0  # A block's mean squared distance from its centre.
            if point_count(chunk.targets) > 1:
                spread = np.sum(sizes_of(chunk.targets) ** 2, axis=1) / 12  # type: ignore[arg-type]
            near = inverse_distance(chunk.weights, context.samples.coords, chunk.centers, spread)
            solved = list(
                map(partial(_at_random_points, chunk.targets), self.krigings, self.models)
            )
            methods = [weights.apply(self.values) for weights in (chunk.weights, near)]
            methods += map(Roots.at, self.roots, solved)
            by_trees = self.forest.at(chunk.targets, by_method[-1]) if self.forest else 0.0
            others = self._gaussian(table, solved[0]) + by_trees + level
            return sum((each @ part for each, part in zip(methods, by_caps, strict=True)), others)

        return estimate


def _at_random_points(targets: Targets, krige: Source, model: Model) -> KrigingWeights:
    """A random point of a block has its weights, and its variance plus that within the block.

    So a block costs one solve, and not one for each of its points.
    """
    weights = krige.weights(targets)
    return replace(weights, variance=weights.variance + variance_within(model, targets))


def _shared_scores(context: Context) -> tuple[Floats, float]:
    """The normal scores with each tie at its mean, and the variance that this takes from them.

    Despiking ranks a tie by its neighbours, so their scores would give a hidden sample away.
    """
    scores, weights = context.normal_scores.scores, context.distribution.weights + 1e-12
    tie = np.unique(context.samples.values, return_inverse=True)[1]
    shared = (np.bincount(tie, weights * scores) / np.bincount(tie, weights))[tie]
    return shared, float(weights @ (scores - shared) ** 2)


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
