"""Gaussian likelihood of normal scores, each given a few neighbours (Vecchia's approximation)."""

from __future__ import annotations

import math
from typing import NamedTuple

import gstools as gs
import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.flat import FlatModel, correlation, derivative
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.sequential import sequential_weights
from outlier_ext.runtime.compiler import kernel, subkernel
from outlier_ext.runtime.lanes import WIDTH, lane, load, padded, root, spread, store
from outlier_ext.samples.tree import in_three_axes

_NEIGHBOURS = 15
_MOST_TERMS = 2_000

_SIZE, _UPPER = _NEIGHBOURS + 1, np.triu_indices(3)
_PAIRS, _LAST = _SIZE * _NEIGHBOURS // 2, WIDTH * _NEIGHBOURS


class Likelihood:
    """Each point with its nearest earlier points, which are chosen once.

    The points come in random order, so early ones tell of long lags and late ones of short. Models
    are for the coordinates times `scale`.
    """

    def __init__(self, coords: Floats, scores: Floats, scale: float, holes: Ints | None) -> None:
        # Without a quota, the neighbours of a dense hole's sample would all lie along that hole.
        search = Search(max_samples=_NEIGHBOURS, max_per_hole=None if holes is None else 5)
        any_model = gs.Exponential(dim=coords.shape[1], nugget=1.0)
        earlier = sequential_weights(coords, 0, [any_model], search, holes)
        rows = np.arange(len(coords))
        if len(rows) > _MOST_TERMS:
            late = np.geomspace(_MOST_TERMS // 2, len(rows) - 1, _MOST_TERMS // 2).astype(int)
            rows = np.unique(np.r_[rows[: _MOST_TERMS // 2], late])
        self.sizes, columns = earlier.counts[rows] + 1, earlier.columns[rows]
        # Each group ends with its own point. Blanks before it are correlated with nothing.
        used = np.arange(_SIZE) >= _SIZE - self.sizes[:, None]
        members = np.tile(rows[:, None], _SIZE)
        members[:, :-1][used[:, :-1]] = columns[
            np.arange(columns.shape[1]) < self.sizes[:, None] - 1
        ]
        points = scale * in_three_axes(coords)[members]
        fields = np.dstack([points, used * scores[members], used])
        groups = padded(fields.transpose(1, 2, 0)).reshape(_SIZE, 5, -1, WIDTH)
        self._groups = np.ascontiguousarray(groups.transpose(2, 0, 1, 3))
        self.of_independent = float(np.sum(scores[rows] ** 2))

    def deviance(self, model: FlatModel) -> tuple[float, Floats, Floats]:
        """Minus twice the log-likelihood up to a constant, and its gradient.

        That is with respect to each structure's sill, at the nugget's expense, and to the matrix M
        that gives its squared distances as h' M h.
        """
        count, matrices = len(model.kinds), model.transforms.transpose(0, 2, 1) @ model.transforms
        forms = (matrices * (2 - np.eye(3)))[:, *_UPPER].copy()
        shapes = (_SIZE, _SIZE), (2, _SIZE), (_PAIRS, 6), (count, _PAIRS, 2)
        scratch = Scratch._make(np.zeros((*shape, WIDTH)) for shape in shapes)
        gradient = np.zeros((count, 7, WIDTH))
        total = _deviance(model, forms, self._groups, scratch, gradient)
        sums, by_metric = np.nan_to_num(gradient.sum(axis=2)), np.zeros((count, 3, 3))
        by_metric[:, *_UPPER] = by_metric[:, *_UPPER[::-1]] = model.sills[:, None] * sums[:, :6]
        return total if np.isfinite(total) else 1e12, sums[:, 6], by_metric


class Scratch(NamedTuple):
    """Scratch arrays. Their last axis has a lane for each of the groups in hand."""

    matrix: Floats  # (points, points), of which the lower triangle is used
    vectors: Floats  # (2, points)
    products: Floats  # (pairs, 6): xx, xy, xz, yy, yz and zz of each lag
    terms: Floats  # (structures, pairs, 2): the correlation, and its derivative


@kernel
def _deviance(
    model: FlatModel, forms: Floats, groups: Floats, scratch: Scratch, gradient: Floats
) -> float:
    """Sum of log(s^2) + (y - y*)^2 / s^2, for the last point of each group given the others.

    With K = L L', u = L^-1 y and r the last of u, a term changes with K by (1 - r^2) b' dK b
    - 2 r a' dK b, where b = L'^-1 (0 ... 0 1) and a = L'^-1 (u with its last made 0).
    """
    total, (matrix, vectors, products, terms) = 0.0, scratch
    a, b = vectors[0], vectors[1]
    for group in range(len(groups)):
        _fill_covariances(model, forms, groups[group], scratch)
        _factorize(matrix, groups[group], a)
        r, over_s = load(a, _LAST), load(matrix, _SIZE * _LAST + _LAST)
        for i in range(WIDTH):
            total += lane(r * r, i) - 2 * math.log(lane(over_s, i))
        for i in range(0, _LAST, WIDTH):
            store(b, i, spread(0.0))
        store(a, _LAST, spread(0.0))
        store(b, _LAST, spread(1.0))
        _solve_upper(matrix, a)
        _solve_upper(matrix, b)
        pair = 0  # The matrix now takes the derivative by each pair's covariance.
        for i in range(0, _LAST + 1, WIDTH):
            own, other = 2.0 * ((1.0 - r * r) * load(b, i) - r * load(a, i)), 2.0 * r * load(b, i)
            for j in range(0, i, WIDTH):
                store(matrix, pair, own * load(b, j) - other * load(a, j))
                pair += WIDTH
        for s in range(len(terms)):
            _add_to_gradient(matrix, products, terms[s], gradient[s])
    return total


@subkernel
def _fill_covariances(model: FlatModel, forms: Floats, group: Floats, scratch: Scratch) -> None:
    """`group` has each point's x, y, z, score and 1, or 0 for a blank."""
    pair, terms = 0, scratch.terms
    for i in range(_SIZE):
        for j in range(i):
            one, other = group[i], group[j]
            x, y = load(one, 0) - load(other, 0), load(one, WIDTH) - load(other, WIDTH)
            z = load(one, 2 * WIDTH) - load(other, 2 * WIDTH)
            xx, xy, xz, yy, yz, zz = products = x * x, x * y, x * z, y * y, y * z, z * z
            for k in range(6):
                store(scratch.products, WIDTH * (6 * pair + k), products[k])
            for s in range(len(forms)):
                m = forms[s]
                squared = (
                    (m[0] * xx + m[1] * xy) + (m[2] * xz + m[3] * yy) + (m[4] * yz + m[5] * zz)
                )
                store(terms, 2 * WIDTH * (s * _PAIRS + pair), root(squared))
            pair += 1
    for s in range(len(forms)):
        kind = model.kinds[s]
        for at in range(2 * WIDTH * _PAIRS * s, 2 * WIDTH * _PAIRS * (s + 1), 2 * WIDTH):
            h = load(terms, at)
            rho = correlation(kind, model.tables, s, h)
            store(terms, at, rho)
            store(terms, at + WIDTH, derivative(kind, h, rho))
    pair = 0
    for i in range(_SIZE):
        for j in range(i):
            total = spread(0.0)
            for s in range(len(forms)):
                total = total + model.sills[s] * load(terms, 2 * WIDTH * (s * _PAIRS + pair))
            # Blanks come first, so a pair has one only if its earlier point is one.
            store(scratch.matrix, WIDTH * (_SIZE * i + j), load(group[j], 4 * WIDTH) * total)
            pair += 1
        store(scratch.matrix, WIDTH * (_SIZE * i + i), spread(1.0))


@subkernel
def _factorize(matrix: Floats, group: Floats, u: Floats) -> None:
    """Overwrite K with L, whose diagonal holds 1 / L[i, i], and solve L u = y."""
    for j in range(0, _LAST + 1, WIDTH):
        pivot = spread(1.0)
        for i in range(j, _LAST + 1, WIDTH):
            total = load(matrix, _SIZE * i + j)
            for k in range(0, j, WIDTH):
                total = total - load(matrix, _SIZE * i + k) * load(matrix, _SIZE * j + k)
            if i == j:
                pivot = 1.0 / root(total)
            store(matrix, _SIZE * i + j, pivot if i == j else pivot * total)
        total = load(group, 5 * j + 3 * WIDTH)
        for k in range(0, j, WIDTH):
            total = total - load(matrix, _SIZE * j + k) * load(u, k)
        store(u, j, pivot * total)


@subkernel
def _solve_upper(matrix: Floats, vector: Floats) -> None:
    for i in range(_LAST, -1, -WIDTH):
        value = load(vector, i) * load(matrix, _SIZE * i + i)
        store(vector, i, value)
        for k in range(0, i, WIDTH):
            store(vector, k, load(vector, k) - load(matrix, _SIZE * i + k) * value)


@subkernel
def _add_to_gradient(by_pair: Floats, products: Floats, terms: Floats, gradient: Floats) -> None:
    """Add to a structure's derivatives by the six terms of its metric, and then by its sill."""
    for pair in range(0, _PAIRS * WIDTH, WIDTH):
        weight = load(by_pair, pair)
        store(gradient, 6 * WIDTH, load(gradient, 6 * WIDTH) + weight * load(terms, 2 * pair))
        weight = weight * load(terms, 2 * pair + WIDTH)
        for k in range(0, 6 * WIDTH, WIDTH):
            store(gradient, k, load(gradient, k) + weight * load(products, 6 * pair + k))
