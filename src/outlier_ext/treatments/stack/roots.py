"""Kriging of the grades' square roots, in which a lone high sample counts for less than a group."""

from __future__ import annotations

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.samples.losses import has_deviance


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
