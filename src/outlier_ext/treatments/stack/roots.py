"""Kriging of the grades' square roots, in which a lone high sample counts for less than a group."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import gstools as gs
import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.samples.losses import has_deviance
from outlier_ext.treatments.stack.training import Fit, Training, at_random_points
from outlier_ext.treatments.stack.tuning import TUNING


def fit_root_kriging(training: Training) -> Fit:
    """With the weights of the normal scores."""
    return _fit(training, training.scores_left_out, training.scores_at)


def fit_sharp_kriging(training: Training) -> Fit | None:
    """From the nearest few samples, with hardly a nugget. Between drillholes that only hurts."""
    if training.drilled:
        return None
    context, main = training.context, training.score_model[0]
    search = context.score_kriging().search
    most = min(search.max_samples, TUNING.sharp_samples)
    search = replace(search, max_samples=most, min_samples=1)
    model = gs.Exponential(
        dim=main.dim,
        var=1 - TUNING.sharp_nugget,
        nugget=TUNING.sharp_nugget,
        len_scale=context.spacing,
        anis=main.anis,
        angles=main.angles,
    )
    krige = Kriging(context.samples, model, search, nonnegative=True)
    return _fit(
        training,
        training.trials.weights_by(krige),
        partial(at_random_points, krige, krige.structures),
    )


def _fit(
    training: Training, left_out: KrigingWeights, solve: Callable[[Chunk], KrigingWeights]
) -> Fit:
    weights = training.context.distribution.weights
    roots = Roots(training.values, weights, left_out, training.trials.importance)

    def estimator(shares: Floats) -> Estimator:
        return lambda chunk: roots.at(solve(chunk)) @ shares

    return Fit(training.variants, roots.at(left_out), estimator)


class Roots:
    """The square of the kriged root, raised in proportion to the kriging variance.

    The rise is what gives the trials the metal that the same weights give them from the grades
    themselves. `values` has a column for each estimate. A signed variable is kriged as it is.
    """

    def __init__(
        self, values: Floats, weights: Floats, tried: KrigingWeights, importance: Floats
    ) -> None:
        self._weights = weights
        self._signed = not all(has_deviance(column, weights) for column in values.T)
        self._roots = values if self._signed else np.sqrt(values)
        if self._signed:
            return
        squares = self._kriged(self._roots, tried).clip(0) ** 2
        lost = importance @ (self._kriged(values, tried) - squares)
        spread = importance @ (squares * _variance(tried))
        self._rise = np.divide(lost.clip(0), spread, out=np.zeros(len(lost)), where=spread > 0)
        # Far from every sample, this rise takes the square of the mean root to the mean grade.
        self._most = weights @ values / (weights @ self._roots) ** 2 - 1

    def at(self, weights: KrigingWeights) -> Floats:
        """Each column's estimates, by weights from the kriging that was tried."""
        kriged = self._kriged(self._roots, weights)
        if self._signed:
            return kriged
        return kriged.clip(0) ** 2 * (1 + np.minimum(self._rise * _variance(weights), self._most))

    def _kriged(self, values: Floats, weights: KrigingWeights) -> Floats:
        mean = self._weights @ values
        return mean + weights.matrix @ (values - mean)


def _variance(weights: KrigingWeights) -> Floats:
    """Of a model with a sill of 1."""
    return np.nan_to_num(weights.variance, nan=1.0)[:, None]
