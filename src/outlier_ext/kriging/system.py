"""Kernels that build and solve one kriging system after another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.flat import FlatModel
from outlier_ext.kriging.cholesky import (
    Factor,
    empty_factor,
    factorize,
    fill,
    solve_lower,
    solve_upper,
)
from outlier_ext.kriging.shapes import UnitBlock, stretch
from outlier_ext.kriging.slots import Slots, assign_slots, empty_slots, to_target, transformed
from outlier_ext.runtime.compiler import kernel, subkernel
from outlier_ext.runtime.lanes import WIDTH, load, spread, store, sum_of

# Added to the diagonal, as a share of the sill, only when a system is singular without it.
_RIDGE = 1e-10


class Problem(NamedTuple):
    """What all targets share. Arrays over points are in tree order."""

    model: FlatModel
    placed: Floats  # (points, structures, 3): in each structure's own space
    columns: Ints  # each point's column in the matrix of weights
    points: Floats  # (3, points): in the search's space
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
    chosen: NDArray[np.int32]  # (m, most)
    found: Ints  # how many of each row are neighbours
    order: Ints  # in which to solve them
    class_shares: Floats  # (m,), or empty
    weights: Floats
    columns: NDArray[np.int32]
    counts: Ints
    variance: Floats


class Scratch(NamedTuple):
    """Scratch arrays for one thread."""

    slots: Slots
    factor: Factor
    vectors: Floats  # (4, most), with zeros to the end of the last lanes in use
    offsets: Floats  # of the present target


def scratch(problem: Problem, most: int) -> Scratch:
    """Allocate what `krige_batch` needs."""
    room = most + -most % WIDTH
    slots = empty_slots(len(problem.model.kinds), room)
    return Scratch(slots, empty_factor(room), np.zeros((4, room)), problem.offsets.copy())


@kernel
def krige_batch(problem: Problem, batch: Batch, work: Scratch) -> int:
    """Krige each target. Returns how many weights it wrote, or -1 for an invalid model."""
    model, own, factorized = problem.model, problem.own_covariance, 0
    for target in batch.order:
        start = target * batch.chosen.shape[1]
        center, chosen, count = batch.centers[target], batch.chosen[target], batch.found[target]
        if count < problem.least:
            batch.counts[target], batch.variance[target] = 0, np.nan
            continue
        at = transformed(problem.to_tree, center)
        on = _point_under(problem.points, problem.lifts, problem.coincident, at, chosen, count)
        if on >= 0 and not len(problem.classes):
            batch.weights[start], batch.columns[start] = 1.0, problem.columns[chosen[on]]
            batch.counts[target], batch.variance[target] = 1, 0.0
            continue
        # The leading rows of the last factor hold for as long as the neighbours are the same.
        same = assign_slots(model, problem.placed, problem.lifts, chosen, count, work.slots)
        same = min(same, factorized)
        if same < count:
            factorized = _factorized(work, count, same, problem.ordinary)
            if factorized < 0:
                return -1
        if len(batch.sizes):
            own = stretch(model, problem.unit, batch.sizes[target], work.offsets)
        simple, classes, weights = work.vectors[0], work.vectors[2], work.vectors[3]
        to_target(model, len(problem.lifts) > 0, center, work.offsets, work.slots, simple)
        if on >= 0:
            simple[on] += model.nugget
        share, mixed = 0.0, False
        store(classes, count - 1 & -WIDTH, spread(0.0))
        for i in range(count if len(problem.classes) else 0):
            share, classes[i] = batch.class_shares[target], problem.classes[chosen[i]]
            mixed |= classes[i] != classes[0]
        explained = _solve(work.factor, work.vectors, count, problem.ordinary, mixed, share)
        batch.counts[target], batch.variance[target] = count, max(own - explained, 0.0)
        for i in range(count):
            entry = np.uint64(start + i)
            batch.weights[entry], batch.columns[entry] = weights[i], problem.columns[chosen[i]]
    return _close_gaps(batch)


@subkernel
def _close_gaps(batch: Batch) -> int:
    """Move each target's weights up to those of the one before, and count them all."""
    written = 0
    for target in range(len(batch.counts)):
        start = target * batch.chosen.shape[1]
        for i in range(batch.counts[target] if written < start else 0):
            batch.weights[written + i] = batch.weights[start + i]
            batch.columns[written + i] = batch.columns[start + i]
        written += batch.counts[target]
    return written


@subkernel
def _point_under(
    points: Floats, lifts: Floats, within: float, at: tuple[float, ...], chosen: Ints, count: int
) -> int:
    """Which neighbour the target lies on, or -1."""
    for i in range(count if within >= 0 else 0):
        point = np.uint64(chosen[i])
        dx = points[0, point] - at[0]
        if dx * dx > within:
            continue
        dy, dz = points[1, point] - at[1], points[2, point] - at[2]
        if dx * dx + dy * dy + dz * dz <= within and not (len(lifts) and lifts[point] != 0):
            return i
    return -1


@subkernel
def _factorized(work: Scratch, count: int, same: int, ordinary: bool) -> int:
    """Factorize the neighbours' covariances. Returns how many rows may be reused, or -1."""
    slots, factor, ones = work.slots, work.factor, work.vectors[1]
    first = same - same % WIDTH
    for attempt in range(2):
        fill(
            factor.panels, slots.covariances, slots.of_member, 1.0 + attempt * _RIDGE, first, count
        )
        if factorize(factor, first, count):
            if ordinary:
                for i in range(first, count + (-count & WIDTH - 1)):
                    ones[i] = i < count
                solve_lower(factor, first, count, ones)
            return 0 if attempt else count
        first = 0
    return -1


@subkernel
def _solve(
    factor: Factor, vectors: Floats, count: int, ordinary: bool, by_class: bool, share: float
) -> float:
    """Put the weights in the last vector, and return the variance that they explain.

    With y = L' w, the error variance is C00 - |s|^2 + |y - s|^2, where s = L^-1 c. Simple kriging
    is y = s, and each constraint moves y along its own normal as little as it must.
    """
    simple, ones, classes, weights = vectors[0], vectors[1], vectors[2], vectors[3]
    solve_lower(factor, 0, count, simple)
    for i in range(0, count, WIDTH):
        store(weights, i, load(simple, i))
    if ordinary:
        _add(weights, (1.0 - _dot(ones, simple, count)) / _dot(ones, ones, count), ones, count)
    if by_class:
        solve_lower(factor, 0, count, classes)
        missing = share - _dot(classes, weights, count)
        if ordinary:
            _add(classes, -_dot(ones, classes, count) / _dot(ones, ones, count), ones, count)
        _add(weights, missing / _dot(classes, classes, count), classes, count)
    explained = 2 * _dot(weights, simple, count) - _dot(weights, weights, count)
    solve_upper(factor, count, weights)
    return explained


@subkernel
def _dot(left: Floats, right: Floats, count: int) -> float:
    sums = spread(0.0)
    for i in range(0, count, WIDTH):
        sums = sums + load(left, i) * load(right, i)
    return sum_of(sums)


@subkernel
def _add(vector: Floats, scale: float, other: Floats, count: int) -> None:
    for i in range(0, count, WIDTH):
        store(vector, i, load(vector, i) + scale * load(other, i))
