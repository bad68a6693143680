"""Pairs of samples within the largest lag, streamed in batches of a fixed size."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.runtime.compiler import kernel, subkernel
from outlier_ext.runtime.parallel import in_threads, spans
from outlier_ext.samples.sites import rounding_of
from outlier_ext.samples.tree import Tree, build_tree

R = TypeVar("R")

_LEAF_SIZE = 64
_BATCH = 32_768
_SLOTS = 4_096


class Pairs(NamedTuple):
    """Rows of two samples, their distance and their lag class."""

    first: Ints
    second: Ints
    distances: Floats
    classes: Ints


class _Selection(NamedTuple):
    edges: Floats
    slot_classes: Ints  # a class at or below that of every distance in each even slot
    direction: Floats  # a unit vector; empty for all directions
    cosine: float
    bandwidth: float
    slack: float  # how far rounding can have moved a pair
    holes: Ints  # in tree order; empty to pair across holes


class PairStream:
    """Each pair once whose distance lies in a class [lower, upper). Its input is checked."""

    def __init__(
        self,
        coords: Floats,
        edges: Floats,
        *,
        direction: Floats | None = None,
        tolerance: float = 90.0,
        bandwidth: float = np.inf,
        holes: Ints | None = None,
        groups: Sequence[Ints] | None = None,
    ) -> None:
        """With `groups` of rows, only the pairs within each."""
        self.classes, self._holes, self._trees = len(edges) - 1, holes, list[Tree]()
        for rows in [np.arange(len(coords))] if groups is None else groups:
            tree = build_tree(coords[rows], _LEAF_SIZE)
            self._trees.append(tree._replace(order=rows[tree.order].astype(np.int64)))
        # Equal lags stay together, however the rounding falls: a pair on an edge is in the class
        # above it, and one on the cone or the band is inside.
        slack = min(rounding_of(coords), np.diff(edges).min() / 4)
        edges = np.maximum(edges * (1 - 1e-12) - slack, 0)
        slot_starts = (np.arange(_SLOTS + 1) - 0.01) * edges[-1] / _SLOTS
        self._selection = _Selection(
            np.array(edges),
            np.maximum(np.searchsorted(edges, slot_starts, "right") - 1, 0),
            np.zeros(0) if direction is None else np.pad(direction, (0, 3 - len(direction))),
            math.cos(math.radians(tolerance)) - 1e-12,
            bandwidth * (1 + 1e-12) + slack,
            slack,
            np.zeros(0, np.int64),
        )

    def map(self, work: Callable[[Iterator[Pairs]], R]) -> list[R]:
        """Give fixed shares of the batches to `work`, in threads. A batch is soon overwritten."""
        shares = []
        for tree in self._trees:
            rule, leaves = self._selection, len(tree.spans) // 2
            rule = rule if self._holes is None else rule._replace(holes=self._holes[tree.order])
            shares += [(tree, rule, part) for part in spans(leaves, max(16, leaves // 64))]
        return in_threads(lambda share: work(_batches(*share)), shares, "Pairs")


def _batches(tree: Tree, rule: _Selection, share: slice) -> Iterator[Pairs]:
    first_leaf = len(tree.spans) // 2
    out = Pairs(*(np.empty(_BATCH, kind) for kind in (np.int64, np.int64, float, np.int64)))
    cursor, row = np.array([first_leaf + share.start, 1]), np.empty(_LEAF_SIZE)
    while cursor[0] < first_leaf + share.stop:
        count = _fill(tree, rule, cursor, first_leaf + share.stop, row, out)
        yield Pairs._make(column[:count] for column in out)


@kernel
def _fill(tree: Tree, rule: _Selection, cursor: Ints, stop: int, row: Floats, out: Pairs) -> int:
    """List pairs until `out` is full, from `cursor` on: a leaf, and a node to pair it with."""
    leaf, node, count = cursor[0], cursor[1], 0
    reach = rule.edges[-1] ** 2 * (1 + 1e-12)
    while leaf < stop and count + len(row) ** 2 <= len(out.first):
        if tree.spans[node, 1] > tree.spans[leaf, 0] and _gap(tree.boxes, leaf, node) <= reach:
            if 2 * node < len(tree.spans):
                node *= 2
                continue
            for point in range(tree.spans[leaf, 0], tree.spans[leaf, 1]):
                start = max(tree.spans[node, 0], point + 1)
                count = _pair_up(tree, rule, point, start, tree.spans[node, 1], row, out, count)
        while node & 1:
            node >>= 1
        leaf, node = (leaf, node + 1) if node else (leaf + 1, 1)
    cursor[0], cursor[1] = leaf, node
    per_slot = (len(rule.slot_classes) - 1) / rule.edges[-1]
    for k in range(count):
        lag_class = np.uint64(rule.slot_classes[np.uint64(out.distances[k] * per_slot)])
        while out.distances[k] >= rule.edges[lag_class + np.uint64(1)]:
            lag_class += np.uint64(1)
        out.classes[k] = lag_class
    return count


@subkernel
def _pair_up(
    tree: Tree,
    rule: _Selection,
    point: int,
    start: int,
    stop: int,
    row: Floats,
    out: Pairs,
    count: int,
) -> int:
    """Append the pairs of one point with the points from `start` to `stop`."""
    xs, ys, zs = tree.points[0, start:stop], tree.points[1, start:stop], tree.points[2, start:stop]
    x, y, z = tree.points[0, point], tree.points[1, point], tree.points[2, point]
    for i in range(len(xs)):
        row[i] = math.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2)
    if len(rule.direction):
        u, v, w = rule.direction[0], rule.direction[1], rule.direction[2]
        for i in range(len(xs)):
            along = abs((xs[i] - x) * u + (ys[i] - y) * v + (zs[i] - z) * w)
            aside = row[i] ** 2 * (1 - 1e-12) - along**2
            inside = (along + rule.slack >= rule.cosine * row[i]) & (aside <= rule.bandwidth**2)
            row[i] = row[i] if inside else np.inf
    if len(rule.holes):
        for i in range(len(xs)):
            row[i] = row[i] if rule.holes[start + i] == rule.holes[point] else np.inf
    mine, others, low, high = (
        tree.order[point],
        tree.order[start:stop],
        rule.edges[0],
        rule.edges[-1],
    )
    for i in range(len(xs)):
        slot = np.uint64(count)
        out.first[slot], out.second[slot], out.distances[slot] = mine, others[i], row[i]
        count += (row[i] >= low) & (row[i] < high)
    return count


@subkernel
def _gap(boxes: Floats, one: int, other: int) -> float:
    """Squared distance between two nodes' boxes."""
    squared = 0.0
    for axis in range(3):
        before = boxes[other, axis] - boxes[one, 3 + axis]
        squared += max(before, boxes[one, axis] - boxes[other, 3 + axis], 0.0) ** 2
    return squared
