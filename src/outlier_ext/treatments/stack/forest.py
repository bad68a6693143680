"""Means over the cells of many random partitions of the ground (extremely randomized trees).

Between drillholes they weigh whole stretches of several holes, near and far, which no
neighbourhood of a few dozen samples does.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.models import isometry
from outlier_ext.geo.rotation import to_world
from outlier_ext.grids.targets import (
    Targets,
    centers_of,
    has_volume,
    sizes_of,
    take,
    unit_points,
)
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.runtime.compiler import kernel, subkernel
from outlier_ext.runtime.lanes import WIDTH, at_least, at_most, is_below, lane, load, spread, store
from outlier_ext.runtime.parallel import in_threads, spans
from outlier_ext.samples.tree import in_three_axes
from outlier_ext.treatments.stack.training import Fit, Training
from outlier_ext.treatments.stack.tuning import TUNING

_TARGETS_AT_ONCE = 8_000


def fit_forest(training: Training) -> Fit | None:
    """None in a survey, where it gains nothing."""
    if not training.drilled:
        return None
    coords, trials = training.context.samples.coords, training.trials
    isotropy = isometry(training.score_model[0])
    forest = Forest(
        coords, isotropy, training.tied.scores, training.values, trials.groups, training.seed
    )

    def estimator(shares: Floats) -> Estimator:
        return lambda chunk: forest.at(chunk.targets, shares)

    return Fit(training.variants, forest.unseen(trials.coords, trials.rows), estimator)


class _Tree(NamedTuple):
    planes: Floats  # (nodes, 4): a normal, and the product with it below which a point goes left
    children: Ints  # each node's left child, which the right one follows; 0 for a cell
    means: Floats  # (nodes, columns), for the cells
    unseen: Ints  # the holes that it lacks


class Forest:
    """Trees that are cut by the normal scores, and average each column of values.

    `isotropy` takes a lag to the space in which the scores are isotropic.
    """

    def __init__(
        self,
        coords: Floats,
        isotropy: Floats,
        scores: Floats,
        values: Floats,
        holes: Ints,
        seed: int,
    ) -> None:
        self._origin, self._holes = coords.min(axis=0), holes
        order = np.lexsort((scores, *coords.T))  # So that the order of the rows cannot matter.
        points = np.column_stack([in_three_axes(coords - self._origin), scores])
        # The symmetric root, which is the same whichever way the model's axes are named.
        _, stretches, axes = np.linalg.svd(isotropy)
        even, parts = axes.T * stretches @ axes, min(TUNING.tree_parts, holes.max() + 1)

        def grown(number: int) -> _Tree:
            dealt = checks.generator(seed, 6, number // parts).permutation(holes.max() + 1) % parts
            rows = order[dealt[holes[order]] != number % parts]
            rng = checks.generator(seed, 7, number)
            most_nodes = 2 * (len(rows) // TUNING.fewest_in_a_cell) + 1
            tried = _random_planes(rng, most_nodes, even)
            planes, nodes = np.zeros((most_nodes, 4)), np.zeros((most_nodes, 3), np.int64)
            work = points.take(rows, axis=0), rows, np.empty((len(rows), WIDTH))
            count = _grow(*work, tried, TUNING.fewest_in_a_cell, planes, nodes)
            starts, stops, children = nodes[:count].T
            sums = np.cumsum(np.vstack([0 * values[:1], values.take(rows, axis=0)]), axis=0)
            means = (sums[stops] - sums[starts]) / (stops - starts)[:, None]
            return _Tree(planes[:count].copy(), children.copy(), means, dealt == number % parts)

        self._trees = in_threads(grown, range(TUNING.trees), "Growing trees")

    def unseen(self, coords: Floats, rows: Ints) -> Floats:
        """Each column's estimate at these samples, by the trees that lack their holes."""
        points, holes = in_three_axes(coords - self._origin), self._holes[rows]
        sums, counts = np.zeros((len(rows), self._trees[0].means.shape[1])), np.zeros(len(rows))
        for tree in self._trees:
            hidden = np.flatnonzero(tree.unseen[holes])
            sums[hidden] += tree.means[_cells(tree, points[hidden])]
            counts[hidden] += 1
        return sums / counts[:, None]

    def at(self, targets: Targets, shares: Floats) -> Floats:
        """The columns' estimates in these shares. Each tree takes one of a block's points."""
        means = [tree.means @ shares for tree in self._trees]
        parts = [take(targets, rows) for rows in spans(len(targets), _TARGETS_AT_ONCE)]
        return np.concatenate([[], *in_threads(partial(self._mean, means), parts, "Forest")])

    def _mean(self, means: list[Floats], targets: Targets) -> Floats:
        centers, total = centers_of(targets) - self._origin, np.zeros(len(targets))
        points = [in_three_axes(centers)]
        if has_volume(targets):
            offsets = (unit * sizes_of(targets) for unit in unit_points(targets))
            points = [in_three_axes(centers + to_world(each, targets.rotation)) for each in offsets]
        for number, tree in enumerate(self._trees):
            own = points[(2 * number + 1) * len(points) // (2 * TUNING.trees)]
            total += means[number][_cells(tree, own)]
        return total / TUNING.trees


def _random_planes(rng: np.random.Generator, nodes: int, even: Floats) -> Floats:
    """Each node's planes, one to a lane: a normal, and a position from 0 to 1 across the cell."""
    tries, dim, planes = TUNING.planes_tried, len(even), np.zeros((nodes, 4, WIDTH))
    planes[:, 3, :tries] = rng.random((nodes, tries))
    normals = rng.normal(size=(nodes * tries, dim)) @ even
    planes[:, :dim, :tries] = normals.reshape(nodes, tries, dim).transpose(0, 2, 1)
    return planes


def _cells(tree: _Tree, points: Floats) -> Ints:
    cells = np.zeros(len(points), np.int64)
    _descend(tree.planes, tree.children, points, cells)
    return cells


@kernel
def _descend(planes: Floats, children: Ints, points: Floats, cells: Ints) -> None:
    for i in range(len(points)):
        x, y, z, node = points[i, 0], points[i, 1], points[i, 2], np.uint64(0)
        while children[node]:
            along = planes[node, 0] * x + planes[node, 1] * y + planes[node, 2] * z
            node = np.uint64(children[node] + (along >= planes[node, 3]))
        cells[i] = node


@kernel
def _grow(
    points: Floats,
    rows: Ints,
    along: Floats,
    tried: Floats,
    fewest: int,
    planes: Floats,
    nodes: Ints,
) -> int:
    """Cut cell after cell, and count the nodes. `nodes` gets each one's start, stop and child.

    The points (x, y, z and score) and their rows are left in the order of the cells.
    """
    node, count, nodes[0, 1] = 0, 1, len(rows)
    while node < count:
        start, stop, plane = nodes[node, 0], nodes[node, 1], planes[node]
        cell = points[start:stop]
        if len(cell) >= 2 * fewest and _choose_plane(cell, tried[node], fewest, along, plane):
            middle = start + _part(cell, rows[start:stop], plane)
            nodes[count, 0], nodes[count, 1], nodes[node, 2] = start, middle, count
            nodes[count + 1, 0], nodes[count + 1, 1] = middle, stop
            count += 2
        node += 1
    return count


@subkernel
def _choose_plane(cell: Floats, tried: Floats, fewest: int, along: Floats, plane: Floats) -> bool:
    """Set `plane` to the one that best parts the scores, if any leaves enough on each side."""
    u, v, w = load(tried, 0), load(tried, WIDTH), load(tried, 2 * WIDTH)
    low, high, total = spread(np.inf), spread(-np.inf), 0.0
    for i in range(len(cell)):
        here = u * cell[i, 0] + v * cell[i, 1] + w * cell[i, 2]
        store(along, WIDTH * i, here)
        low, high, total = at_most(here, low), at_least(here, high), total + cell[i, 3]
    cuts, counts, sums = low + load(tried, 3 * WIDTH) * (high - low), spread(0.0), spread(0.0)
    for i in range(len(cell)):
        below = is_below(load(along, WIDTH * i), cuts)
        counts, sums = counts + below, sums + below * cell[i, 3]
    gains = sums * sums / counts + (total - sums) * (total - sums) / (float(len(cell)) - counts)
    best = -1.0
    for k in range(WIDTH):
        if fewest <= lane(counts, k) <= len(cell) - fewest and lane(gains, k) > best + 1e-9:
            best, plane[3] = lane(gains, k), lane(cuts, k)
            plane[0], plane[1], plane[2] = tried[0, k], tried[1, k], tried[2, k]
    return best >= 0


@subkernel
def _part(cell: Floats, rows: Ints, plane: Floats) -> int:
    """Put the points below a plane first, and count them. Swapping all is faster than choosing."""
    u, v, w, cut, count = plane[0], plane[1], plane[2], plane[3], 0
    for i in range(len(cell)):
        below, first = u * cell[i, 0] + v * cell[i, 1] + w * cell[i, 2] < cut, np.uint64(count)
        rows[i], rows[first] = rows[first], rows[i]
        for k in range(4):
            cell[i, k], cell[first, k] = cell[first, k], cell[i, k]
        count += below
    return count
