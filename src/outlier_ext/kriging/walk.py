"""What every search for neighbours is given, and its steps through a k-d tree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.runtime.compiler import subkernel
from outlier_ext.samples.tree import Tree

LEAF_SIZE = 32


class Rules(NamedTuple):
    """Who may be a neighbour. Arrays over points are in tree order."""

    reach: float  # squared radius
    most: int
    per_octant: int
    per_hole: int
    holes: Ints
    node_holes: Ints  # the hole of all a node's points, or -1: a full hole's far nodes are skipped
    keys: Ints  # a target bars the points whose key lies in an interval of its own
    confined: Bools  # points that count only inside a second ellipsoid; empty if none
    confinement: Floats  # (3, 3): takes a lag in the tree's space to that ellipsoid's unit ball


class Query(NamedTuple):
    """A target in the tree's space, and the interval of keys that it bars."""

    x: float
    y: float
    z: float
    barred_from: int
    barred_to: int


class Workspace(NamedTuple):
    """Scratch arrays for one thread."""

    chosen: Ints
    found: Ints
    squared: Floats
    sorted_found: Ints
    sorted_squared: Floats
    leaf: Floats
    stack: Ints
    gaps: Floats
    taken: Ints  # from each octant, then from each hole
    limits: Floats  # the squared distance of the last point from each hole that is full
    tried: Bools  # for each point
    last_reach: Floats  # (1,), squared


def workspace(rules: Rules) -> Workspace:
    """Room for a search under these rules."""
    room = 4 * rules.most + LEAF_SIZE + 16
    holes = 1 + (rules.holes.max() if rules.per_hole < rules.most else 0)
    return Workspace(
        np.zeros(rules.most, np.int64),
        np.zeros(room, np.int64),
        np.zeros(room),
        np.zeros(room, np.int64),
        np.zeros(room),
        np.zeros(LEAF_SIZE),
        np.zeros(64, np.int64),
        np.zeros(64),
        np.zeros(8 + holes, np.int64),
        np.full(holes, np.inf),
        np.zeros(len(rules.holes) if rules.per_hole < rules.most else 0, bool),
        np.zeros(1),
    )


class Batch(NamedTuple):
    """Some targets, and the arrays that take their neighbours."""

    points: Floats  # (m, 3), in the tree's space
    barred: Ints  # (m, 2)
    chosen: NDArray[np.int32]  # (m, most): each row's first `count`, in tree order
    counts: Ints


@subkernel
def query_of(batch: Batch, target: int) -> Query:
    """One of the targets."""
    points, barred = batch.points, batch.barred
    x, y, z = points[target, 0], points[target, 1], points[target, 2]
    return Query(x, y, z, barred[target, 0], barred[target, 1])


@subkernel
def record(found: Ints, count: int, chosen: Ints, batch: Batch, target: int) -> None:
    """Put the points found in tree order. They stay in `chosen`, to narrow the next search."""
    in_order = True
    for i in range(1, count):
        in_order &= found[i - 1] < found[i]
    for i in range(count):
        rank = i
        if not in_order:
            rank = 0
            for other in range(count):
                rank += found[other] < found[i]
        chosen[np.uint64(rank)] = batch.chosen[np.uint64(target), np.uint64(rank)] = found[i]
    batch.counts[target] = count


@subkernel
def push_children(tree: Tree, node: int, query: Query, top: int, work: Workspace) -> None:
    """The nearer goes on top."""
    left, right = gap(tree.boxes, 2 * node, query), gap(tree.boxes, 2 * node + 1, query)
    work.stack[top], work.gaps[top] = 2 * node + (left <= right), max(left, right)
    work.stack[top + 1], work.gaps[top + 1] = 2 * node + (left > right), min(left, right)


@subkernel
def measure(tree: Tree, keys: Ints, start: int, stop: int, query: Query, out: Floats) -> None:
    """Squared distances to a leaf's points; NaN for those that are barred."""
    for i in range(stop - start):
        point = np.uint64(start + i)
        dx, dy, dz = lag(tree.points, point, query)
        barred = (keys[point] >= query.barred_from) & (keys[point] <= query.barred_to)
        out[i] = np.nan if barred else dx * dx + dy * dy + dz * dz


@subkernel
def lag(points: Floats, point: int, query: Query) -> tuple[float, float, float]:
    """From the target to a point."""
    return points[0, point] - query.x, points[1, point] - query.y, points[2, point] - query.z


@subkernel
def gap(boxes: Floats, node: int, query: Query) -> float:
    """Squared distance to a node's box, rounded down so that no tie is lost."""
    dx = max(boxes[node, 0] - query.x, query.x - boxes[node, 3], 0.0)
    dy = max(boxes[node, 1] - query.y, query.y - boxes[node, 4], 0.0)
    dz = max(boxes[node, 2] - query.z, query.z - boxes[node, 5], 0.0)
    return (dx * dx + dy * dy + dz * dz) * (1 - 1e-12)
