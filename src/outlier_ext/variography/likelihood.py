"""Gaussian likelihood of normal scores, each given a few neighbours (Vecchia's approximation)."""

from __future__ import annotations

import math
from typing import NamedTuple

import gstools as gs
import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.compiler import kernel
from outlier_ext.core.parallel import in_threads, spans
from outlier_ext.core.tree import in_three_axes
from outlier_ext.covariance.flat import FlatModel, correlate, differentiate
from outlier_ext.kriging.cholesky import factorize, row_start, solve_lower, solve_upper
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.sequential import sequential_weights

_NEIGHBOURS = 15
_MOST_TERMS = 2_000


class Likelihood:
    """Each point with its nearest earlier points, which are chosen once.

    The points come in random order, so early ones tell of long lags and late ones of short. Models
    are for the coordinates times `scale`.
    """

    def __init__(self, coords: Floats, scores: Floats, scale: float, holes: Ints | None) -> None:
        # Without a quota, the neighbours of a dense hole's sample would all lie along that hole.
        search = Search(max_samples=_NEIGHBOURS, max_per_hole=None if holes is None else 5)
        any_model = gs.Exponential(dim=coords.shape[1], nugget=1.0)
        earlier = sequential_weights(coords, 0, [any_model], search, holes)[0]
        rows = np.arange(len(coords))
        if len(rows) > _MOST_TERMS:
            late = np.geomspace(_MOST_TERMS // 2, len(rows) - 1, _MOST_TERMS // 2).astype(int)
            rows = np.unique(np.r_[rows[: _MOST_TERMS // 2], late])
        earlier = earlier[rows]
        self.sizes = np.diff(earlier.indptr).astype(np.int64) + 1
        members = np.tile(rows[:, None], _NEIGHBOURS + 1)
        members[np.arange(_NEIGHBOURS + 1) < self.sizes[:, None] - 1] = earlier.indices
        self.points = np.ascontiguousarray(
            scale * in_three_axes(coords)[members].transpose(0, 2, 1)
        )
        self.scores = scores[members]

    def deviance(self, model: FlatModel) -> tuple[float, Floats, Floats]:
        """Minus twice the log-likelihood up to a constant, and its slopes.

        They are with respect to each structure's sill, at the nugget's expense, and to the matrix M
        that gives its squared distances as h' M h.
        """
        size, count = _NEIGHBOURS + 1, len(model.kinds)
        pairs = size * (size + 1) // 2

        def evaluate(part: slice) -> tuple[float, Floats, Floats]:
            shapes = (3, size), (3, size), (count, pairs), (count, pairs), (pairs,)
            held = Scratch._make(np.zeros(shape) for shape in shapes)
            slopes = np.zeros(count), np.zeros((count, 3, 3))
            groups = self.points[part], self.scores[part], self.sizes[part]
            return _deviance(model, *groups, held, *slopes), *slopes

        parts = in_threads(evaluate, spans(len(self.sizes), _MOST_TERMS // 2), "Fitting")
        total, by_sill, by_metric = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        return float(total), by_sill, by_metric


class Scratch(NamedTuple):
    """Scratch arrays for one thread. Pairs are in the order of a packed triangle."""

    placed: Floats  # (3, points)
    vectors: Floats  # (3, points)
    squared: Floats  # (structures, pairs)
    correlations: Floats  # (structures, pairs)
    packed: Floats


@kernel
def _deviance(
    model: FlatModel,
    points: Floats,
    scores: Floats,
    sizes: Ints,
    held: Scratch,
    by_sill: Floats,
    by_metric: Floats,
) -> float:
    """Sum of log(s^2) + (y - y*)^2 / s^2, for the last point of each group given the others.

    With K = L L', u = L^-1 y and r the last of u, a term changes with K by (1 - r^2) b' dK b
    - 2 r a' dK b, where b = L'^-1 (0 ... 0 1) and a = L'^-1 (u with its last made 0).
    """
    total, a, b = 0.0, held.vectors[0], held.vectors[1]
    for group in range(len(sizes)):
        size = sizes[group]
        _fill_covariances(model, points[group], size, held)
        if not factorize(held.packed, size, 0):
            return 1e12
        for i in range(size):
            a[i], b[i] = scores[group, i], 0.0
        solve_lower(held.packed, size, 0, a)
        r = a[size - 1]
        total += r * r - 2 * math.log(held.packed[size * (size + 1) // 2 - 1])
        a[size - 1], b[size - 1] = 0.0, 1.0
        solve_upper(held.packed, size, a)
        solve_upper(held.packed, size, b)
        for i in range(size):
            row = row_start(i)
            for j in range(np.uint64(i + 1)):
                held.packed[row + j] = 2 * (
                    (1 - r * r) * b[i] * b[j] - r * (a[i] * b[j] + a[j] * b[i])
                )
            held.packed[row + np.uint64(i)] = 0.0
        for s in range(len(model.kinds)):
            by_sill[s] += _add_slopes(model, s, points[group], size, held, by_metric[s])
    return total


@kernel
def _fill_covariances(model: FlatModel, at: Floats, size: int, held: Scratch) -> None:
    entries, placed = size * (size + 1) // 2, held.placed
    for s in range(len(model.kinds)):
        for axis in range(3):
            turn = model.transforms[s, axis]
            for i in range(size):
                placed[axis, i] = turn[0] * at[0, i] + turn[1] * at[1, i] + turn[2] * at[2, i]
        xs, ys, zs = placed[0], placed[1], placed[2]
        squared, correlations = held.squared[s], held.correlations[s]
        for i in range(size):
            row, x, y, z = row_start(i), xs[i], ys[i], zs[i]
            for j in range(np.uint64(i + 1)):
                squared[row + j] = (xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2
        for k in range(entries):
            correlations[k] = squared[k]
        correlate(model, s, correlations[:entries])
        for k in range(entries):
            held.packed[k] = (held.packed[k] if s else 0.0) + model.sills[s] * correlations[k]
    for i in range(size):
        held.packed[row_start(i) + np.uint64(i)] = 1.0


@kernel
def _add_slopes(
    model: FlatModel, s: int, at: Floats, size: int, held: Scratch, by_metric: Floats
) -> float:
    """Add to a structure's slope by its metric, and return that by its sill.

    `held.packed` has the slope by each pair's covariance.
    """
    entries, by_sill = size * (size + 1) // 2, 0.0
    slopes, correlations = held.squared[s, :entries], held.correlations[s, :entries]
    differentiate(model, s, slopes, correlations)
    xx = xy = xz = yy = yz = zz = 0.0
    for i in range(size):
        row = row_start(i)
        for j in range(np.uint64(i)):
            by_sill += held.packed[row + j] * correlations[row + j]
            slope = held.packed[row + j] * slopes[row + j]
            x, y, z = at[0, i] - at[0, j], at[1, i] - at[1, j], at[2, i] - at[2, j]
            xx, xy, xz = xx + slope * x * x, xy + slope * x * y, xz + slope * x * z
            yy, yz, zz = yy + slope * y * y, yz + slope * y * z, zz + slope * z * z
    for k, total in enumerate((xx, xy, xz, xy, yy, yz, xz, yz, zz)):
        by_metric[k // 3, k % 3] += model.sills[s] * total
    return by_sill
