"""Kernels that build and solve one kriging system after another."""

from typing import NamedTuple

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.compiler import kernel
from outlier_ext.core.tree import Tree
from outlier_ext.covariance.flat import FlatModel, correlate
from outlier_ext.kriging.cholesky import factorize, row_start, solve_lower, solve_upper
from outlier_ext.kriging.neighbours import Query, Rules, Workspace, choose
from outlier_ext.kriging.shapes import UnitBlock, stretch

# Added to the diagonal, as a share of the sill, only when a system is singular without it.
_RIDGE = 1e-10


class Problem(NamedTuple):
    """What all targets share. Arrays over points are in tree order."""

    model: FlatModel
    placed: Floats  # (points, structures, 3): in each structure's own space
    columns: Ints  # each point's column in the matrix of weights
    to_tree: Floats  # (3, 3)
    offsets: Floats  # (structures, 3, points in a block)
    own_covariance: float  # of a target with itself
    unit: UnitBlock  # takes the place of those two where the targets have sizes
    least: int
    ordinary: bool
    coincident: float  # squared distance within which a target is on a point; -1 for never
    lifts: Floats  # each point's distance along an extra axis; empty if none
    classes: Floats  # a second constraint holds the weighted sum of these; empty if none


class Batch(NamedTuple):
    """Some targets, and the arrays that take their results."""

    centers: Floats  # (m, 3)
    sizes: Floats  # (m, 3), or empty
    barred: Ints  # (m, 2), or empty
    class_shares: Floats  # (m,), or empty
    weights: Floats
    columns: Ints
    counts: Ints
    variance: Floats


class Scratch(NamedTuple):
    """Scratch arrays for one thread."""

    members: Ints  # the points whose system `factor` holds
    at: Floats  # (structures, 4, most): their coordinates, and their lifts
    factor: Floats
    squared: Floats
    along: Floats
    vectors: Floats  # (3, most)
    offsets: Floats  # of the present target


def scratch(problem: Problem, most: int) -> Scratch:
    """Allocate what `krige_batch` needs."""
    triangle = most * (most + 1) // 2
    pairs = max(triangle, most * problem.offsets.shape[2], len(problem.unit.lags))
    return Scratch(
        np.zeros(most, np.int64),
        np.zeros((len(problem.model.kinds), 4, most)),
        np.zeros(triangle),
        np.zeros(pairs),
        np.zeros(pairs if len(problem.lifts) else 0),
        np.zeros((3, most)),
        problem.offsets.copy(),
    )


@kernel
def krige_batch(
    tree: Tree, rules: Rules, problem: Problem, batch: Batch, work: Workspace, held: Scratch
) -> int:
    """Krige each target. Returns how many weights it wrote, or -1 for an invalid model."""
    written = count = factorized = 0
    own = problem.own_covariance
    for target in range(len(batch.centers)):
        center = batch.centers[target]
        x, y, z = _transformed(problem.to_tree, center)
        barred = (
            (batch.barred[target, 0], batch.barred[target, 1]) if len(batch.barred) else (0, -1)
        )
        query = Query(x, y, z, barred[0], barred[1])
        count = choose(tree, rules, query, count, work)
        if count < problem.least:
            batch.counts[target], batch.variance[target] = 0, np.nan
            continue
        on = _point_under(tree, problem, query, work.chosen[:count])
        if on >= 0 and not len(problem.classes):
            batch.weights[written], batch.columns[written] = 1.0, problem.columns[work.chosen[on]]
            batch.counts[target], batch.variance[target] = 1, 0.0
            written += 1
            continue
        # The leading rows of the last factor hold for as long as the neighbours are the same.
        same = 0
        while same < min(count, factorized) and held.members[same] == work.chosen[same]:
            same += 1
        if same < count:
            factorized = _factorize_system(problem, work.chosen, count, same, held)
            if factorized < 0:
                return -1
        if len(batch.sizes):
            size = batch.sizes[target]
            own = stretch(problem.model, problem.unit, size, held.offsets, held.squared)
        covariances = held.vectors[0, :count]
        _covariances_to_target(problem, center, covariances, held)
        if on >= 0:
            covariances[on] += problem.model.nugget
        share = batch.class_shares[target] if len(problem.classes) else 0.0
        weights = batch.weights[written : written + count]
        batch.variance[target] = _solve(problem, own, share, weights, held)
        for i in range(count):
            batch.columns[written + i] = problem.columns[work.chosen[i]]
        batch.counts[target] = count
        written += count
    return written


@kernel
def _transformed(matrix: Floats, point: Floats) -> tuple[float, float, float]:
    x, y, z = point[0], point[1], point[2]
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z,
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z,
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z,
    )


@kernel
def _point_under(tree: Tree, problem: Problem, query: Query, chosen: Ints) -> int:
    """Which neighbour the target lies on, or -1."""
    if problem.coincident >= 0:
        for i, point in enumerate(chosen):
            squared = (tree.points[0, point] - query.x) ** 2
            if squared > problem.coincident:
                continue
            squared += (tree.points[1, point] - query.y) ** 2
            squared += (tree.points[2, point] - query.z) ** 2
            lifted = len(problem.lifts) > 0 and problem.lifts[point] != 0
            if squared <= problem.coincident and not lifted:
                return i
    return -1


@kernel
def _factorize_system(problem: Problem, chosen: Ints, count: int, same: int, held: Scratch) -> int:
    """Factorize the neighbours' covariances. Returns how many rows may be reused, or -1."""
    model = problem.model
    for i in range(same, count):
        held.members[i] = point = chosen[i]
        for s in range(len(model.kinds)):
            for axis in range(3):
                held.at[s, axis, i] = problem.placed[point, s, axis]
            if len(problem.lifts):
                held.at[s, 3, i] = problem.lifts[point] / model.lengths[s]
    for ridge in (0.0, _RIDGE):
        first = same if ridge == 0 else 0
        _fill_covariances(problem, first, count, 1.0 + ridge, held)
        if factorize(held.factor, count, first):
            for i in range(first, count):
                held.vectors[1, i] = 1.0
            if problem.ordinary:
                solve_lower(held.factor, count, first, held.vectors[1])
            return count if ridge == 0 else 0
    return -1


@kernel
def _fill_covariances(
    problem: Problem, first: int, count: int, diagonal: float, held: Scratch
) -> None:
    start, stop = row_start(first), row_start(count)
    entries, squared = held.factor[start:stop], held.squared
    for s in range(len(problem.model.kinds)):
        xs, ys, zs, lifts = held.at[s, 0], held.at[s, 1], held.at[s, 2], held.at[s, 3]
        for i in range(first, count):
            row, x, y, z = row_start(i) - start, xs[i], ys[i], zs[i]
            for j in range(np.uint64(i + 1)):
                squared[row + j] = (xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2
            if len(problem.lifts):
                for j in range(np.uint64(i + 1)):
                    held.along[row + j] = (lifts[j] - lifts[i]) ** 2
        _correlate_pairs(problem, s, len(entries), held)
        sill = problem.model.sills[s]
        for i in range(len(entries)):
            entries[i] = (entries[i] if s else 0.0) + sill * squared[i]
    for i in range(first, count):
        held.factor[row_start(i) + np.uint64(i)] = diagonal


@kernel
def _covariances_to_target(problem: Problem, center: Floats, out: Floats, held: Scratch) -> None:
    """Each neighbour's covariance with the target, averaged over a block's points."""
    count, points = len(out), problem.offsets.shape[2]
    for i in range(count):
        out[i] = 0.0
    for s in range(len(problem.model.kinds)):
        cx, cy, cz = _transformed(problem.model.transforms[s], center)
        xs, ys, zs, offsets = held.at[s, 0], held.at[s, 1], held.at[s, 2], held.offsets[s]
        for p in range(points):
            x, y, z = cx + offsets[0, p], cy + offsets[1, p], cz + offsets[2, p]
            squared = held.squared[p * count :]
            for i in range(count):
                squared[i] = (xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2
            if len(problem.lifts):
                for i in range(count):
                    held.along[p * count + i] = held.at[s, 3, i] ** 2
        _correlate_pairs(problem, s, points * count, held)
        scale = problem.model.sills[s] / points
        for p in range(points):
            correlations = held.squared[p * count :]
            for i in range(count):
                out[i] += scale * correlations[i]


@kernel
def _correlate_pairs(problem: Problem, structure: int, pairs: int, held: Scratch) -> None:
    """Correlations at h, at sqrt(h^2 + d^2) where that is valid, or else rho(h) rho(d)."""
    squared, along = held.squared[:pairs], held.along[:pairs]
    liftable = problem.model.liftable[structure]
    if liftable:
        for i in range(len(along)):
            squared[i] += along[i]
    correlate(problem.model, structure, squared)
    if len(along) and not liftable:
        correlate(problem.model, structure, along)
        for i in range(pairs):
            squared[i] *= along[i]


@kernel
def _solve(problem: Problem, own: float, share: float, weights: Floats, held: Scratch) -> float:
    """Solve for the weights and return the variance.

    With y = L' w, the error variance is C00 - |s|^2 + |y - s|^2, where s = L^-1 c. Simple kriging
    is y = s, and each constraint moves y along its own normal as little as it must.
    """
    count = len(weights)
    simple, ones, classes = (
        held.vectors[0, :count],
        held.vectors[1, :count],
        held.vectors[2, :count],
    )
    solve_lower(held.factor, count, 0, simple)
    for i in range(count):
        weights[i] = simple[i]
    if problem.ordinary:
        _add(weights, (1.0 - _dot(ones, simple)) / _dot(ones, ones), ones)
    if len(problem.classes):
        mixed = False
        for i in range(count):
            classes[i] = problem.classes[held.members[i]]
            mixed |= classes[i] != classes[0]
        if mixed:
            solve_lower(held.factor, count, 0, classes)
            missing = share - _dot(classes, weights)
            if problem.ordinary:
                _add(classes, -_dot(ones, classes) / _dot(ones, ones), ones)
            _add(weights, missing / _dot(classes, classes), classes)
    variance = own - 2 * _dot(weights, simple) + _dot(weights, weights)
    solve_upper(held.factor, count, weights)
    return max(variance, 0.0)


@kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def _add(vector: Floats, scale: float, other: Floats) -> None:
    for i in range(len(vector)):
        vector[i] += scale * other[i]
