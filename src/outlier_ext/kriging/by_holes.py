"""The search for the nearest points, with at most so many from a hole."""

import numpy as np

from outlier_ext.core.checks import Ints
from outlier_ext.kriging.walk import (
    Batch,
    Query,
    Rules,
    Workspace,
    lag,
    measure,
    push_children,
    query_of,
    record,
)
from outlier_ext.runtime.compiler import kernel, subkernel
from outlier_ext.samples.tree import Tree


@kernel
def find_by_holes(tree: Tree, rules: Rules, batch: Batch, work: Workspace) -> None:
    """Pick each target's neighbours."""
    count = 0
    for target in range(len(batch.counts)):
        count = _choose_by_holes(tree, rules, query_of(batch, target), count, work)
        record(work.found, count, work.chosen, batch, target)


@subkernel
def _choose_by_holes(tree: Tree, rules: Rules, query: Query, previous: int, work: Workspace) -> int:
    """Keep the best points so far in order, in one walk through the tree.

    Each that comes in pushes out the last of its hole if that is full, or else the last of all.
    That ends with the points that taking the nearest first would give. The last target's go in
    first, since few others will then get in at all.
    """
    work.stack[0], work.gaps[0] = 1, 0.0
    top, count = 1, 0
    for i in range(previous):  # No insertion reaches past the one that is read.
        point = np.uint64(work.found[i])
        work.tried[point] = True
        dx, dy, dz = lag(tree.points, point, query)
        squared = dx * dx + dy * dy + dz * dz
        if squared <= rules.reach and not query.barred_from <= rules.keys[point] <= query.barred_to:
            count = _insert(rules, np.int64(point), squared, count, work)
    reach = work.squared[count - 1] if count == rules.most else rules.reach
    while top:
        top -= 1
        node = work.stack[top]
        hole = rules.node_holes[np.uint64(node)]
        if work.gaps[top] > (reach if hole < 0 else min(reach, work.limits[np.uint64(hole)])):
            continue
        if node < len(tree.spans) // 2:
            push_children(tree, node, query, top, work)
            top += 2
            continue
        start, stop = tree.spans[node, 0], tree.spans[node, 1]
        measure(tree, rules.keys, start, stop, query, work.leaf)
        for i in range(stop - start):
            squared, point = work.leaf[i], np.uint64(start + i)
            near = (squared <= reach) & (squared <= work.limits[np.uint64(rules.holes[point])])
            if near & ~work.tried[point]:
                count = _insert(rules, start + i, squared, count, work)
                if count == rules.most:
                    reach = work.squared[count - 1]
    for i in range(count):
        hole = rules.holes[work.found[i]]
        work.taken[8 + hole], work.limits[hole] = 0, np.inf
    for i in range(previous):
        work.tried[work.chosen[i]] = False
    return count


@subkernel
def _insert(rules: Rules, point: int, squared: float, count: int, work: Workspace) -> int:
    """Put a point in its place by distance and number, if it beats the one that must then go."""
    hole, found, distances = rules.holes[point], work.found, work.squared
    out = min(count, rules.most - 1)
    if work.taken[8 + hole] == rules.per_hole:
        out = _last_of_hole(rules, hole, count, found)
    if out < count:
        if squared == distances[out] and point > found[out]:
            return count
        other = rules.holes[found[out]]
        work.taken[8 + other] -= 1
        work.limits[other] = np.inf
    count, place = max(count, out + 1), np.uint64(out)
    while place:
        before = place - np.uint64(1)
        if distances[before] < squared or (distances[before] == squared and found[before] < point):
            break
        found[place], distances[place] = found[before], distances[before]
        place = before
    found[place], distances[place] = point, squared
    work.taken[8 + hole] += 1
    if work.taken[8 + hole] == rules.per_hole:
        work.limits[hole] = distances[_last_of_hole(rules, hole, count, found)]
    return count


@subkernel
def _last_of_hole(rules: Rules, hole: int, count: int, found: Ints) -> int:
    place = count - 1
    while rules.holes[np.uint64(found[np.uint64(place)])] != hole:
        place -= 1
    return place
