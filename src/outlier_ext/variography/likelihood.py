"""Gaussian likelihood of normal scores, each given a few neighbours (Vecchia's approximation)."""

from __future__ import annotations

import math

import gstools as gs
import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.compiler import kernel
from outlier_ext.core.parallel import in_threads, spans
from outlier_ext.core.tree import in_three_axes
from outlier_ext.covariance.flat import FlatModel, correlate
from outlier_ext.kriging.cholesky import factorize, row_start, solve_lower
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.sequential import sequential_weights

_NEIGHBOURS = 15
_MOST_TERMS = 2_000


class Likelihood:
    """Each point with its nearest earlier points, which are chosen once.

    The points come in random order, so early ones tell of long lags and late ones of short.
    """

    def __init__(self, coords: Floats, scores: Floats, metric: Floats, holes: Ints | None) -> None:
        # Without a quota, the neighbours of a dense hole's sample would all lie along that hole.
        search = Search(max_samples=_NEIGHBOURS, max_per_hole=None if holes is None else 5)
        any_model = gs.Exponential(dim=coords.shape[1], nugget=1.0)
        earlier = sequential_weights(coords @ metric.T, 0, [any_model], search, holes)[0]
        rows = np.arange(len(coords))
        if len(rows) > _MOST_TERMS:
            late = np.geomspace(_MOST_TERMS // 2, len(rows) - 1, _MOST_TERMS // 2).astype(int)
            rows = np.unique(np.r_[rows[: _MOST_TERMS // 2], late])
        earlier = earlier[rows]
        self.sizes = np.diff(earlier.indptr).astype(np.int64) + 1
        members = np.tile(rows[:, None], _NEIGHBOURS + 1)
        members[np.arange(_NEIGHBOURS + 1) < self.sizes[:, None] - 1] = earlier.indices
        self.points = np.ascontiguousarray(in_three_axes(coords)[members].transpose(0, 2, 1))
        self.scores = scores[members]

    def deviances(self, models: list[FlatModel]) -> Floats:
        """Minus twice the log-likelihood of each model, up to a constant."""

        def evaluate(part: slice) -> list[float]:
            size = _NEIGHBOURS + 1
            scratch = np.zeros((3, size)), *np.zeros((2, size * (size + 1) // 2))
            return [
                _deviance(model, self.points, self.scores, self.sizes, *scratch)
                for model in models[part]
            ]

        # Starting threads costs more than a small evaluation does.
        parts = spans(len(models), 1 if len(self.sizes) > 1_000 else len(models))
        return np.concatenate(in_threads(evaluate, parts, "Fitting"))


@kernel
def _deviance(
    model: FlatModel,
    points: Floats,
    scores: Floats,
    sizes: Ints,
    placed: Floats,
    packed: Floats,
    squared: Floats,
) -> float:
    """Sum of log(s^2) + (y - y*)^2 / s^2, for the last point of each group given the others."""
    total = 0.0
    for group in range(len(sizes)):
        size, at = sizes[group], points[group]
        entries = size * (size + 1) // 2
        for s in range(len(model.kinds)):
            for axis in range(3):
                turn = model.transforms[s, axis]
                for i in range(size):
                    placed[axis, i] = turn[0] * at[0, i] + turn[1] * at[1, i] + turn[2] * at[2, i]
            xs, ys, zs = placed[0], placed[1], placed[2]
            for i in range(size):
                row, x, y, z = row_start(i), xs[i], ys[i], zs[i]
                for j in range(np.uint64(i + 1)):
                    squared[row + j] = (xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2
            correlate(model, s, squared[:entries])
            for k in range(entries):
                packed[k] = (packed[k] if s else 0.0) + model.sills[s] * squared[k]
        for i in range(size):
            packed[row_start(i) + np.uint64(i)] = 1.0
            squared[i] = scores[group, i]
        if not factorize(packed, size, 0):
            return 1e12
        solve_lower(packed, size, 0, squared)
        total += squared[size - 1] ** 2 - 2 * math.log(packed[entries - 1])
    return total
