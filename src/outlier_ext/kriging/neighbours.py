"""Kernels that pick a target's neighbours from a k-d tree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.compiler import kernel, subkernel
from outlier_ext.core.tree import Tree

LEAF_SIZE = 32

# A search first goes this much farther, squared, than the last one's farthest neighbour.
_SLACK = 1.5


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


def _workspace(rules: Rules) -> Workspace:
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


def find(tree: Tree, rules: Rules, batch: Batch) -> None:
    """Pick each target's neighbours. Each rule has its own kernel, compiled only if it is used."""
    search = _find_by_holes if rules.per_hole < rules.most else _find_nearest
    if rules.per_octant < rules.most or len(rules.confined):
        search = _find_within_quotas
    search(tree, rules, batch, _workspace(rules))


@kernel
def _find_nearest(tree: Tree, rules: Rules, batch: Batch, work: Workspace) -> None:
    count = 0
    for target in range(len(batch.counts)):
        count = _choose_nearest(tree, rules, _query(batch, target), count, work)
        _record(work.found, count, work.chosen, batch, target)


@kernel
def _find_by_holes(tree: Tree, rules: Rules, batch: Batch, work: Workspace) -> None:
    count = 0
    for target in range(len(batch.counts)):
        count = _choose_by_holes(tree, rules, _query(batch, target), count, work)
        _record(work.found, count, work.chosen, batch, target)


@kernel
def _find_within_quotas(tree: Tree, rules: Rules, batch: Batch, work: Workspace) -> None:
    for target in range(len(batch.counts)):
        count = _choose_within_quotas(tree, rules, _query(batch, target), work)
        _record(work.found, count, work.chosen, batch, target)


@subkernel
def _query(batch: Batch, target: int) -> Query:
    points, barred = batch.points, batch.barred
    x, y, z = points[target, 0], points[target, 1], points[target, 2]
    return Query(x, y, z, barred[target, 0], barred[target, 1])


@subkernel
def _record(found: Ints, count: int, chosen: Ints, batch: Batch, target: int) -> None:
    """Put the points found in tree order. They stay in `chosen`, to narrow the next search."""
    in_order = True
    for i in range(1, count):
        in_order &= found[i - 1] < found[i]
    for i in range(count):
        point, rank = found[i], i if in_order else 0
        for other in range(0 if in_order else count):
            rank += found[other] < point
        chosen[np.uint64(rank)] = batch.chosen[np.uint64(target), np.uint64(rank)] = point
    batch.counts[target] = count


@subkernel
def _choose_nearest(tree: Tree, rules: Rules, query: Query, previous: int, work: Workspace) -> int:
    """Search about as far as the last target had to, or to its neighbours; failing that, fully."""
    count = -1
    if previous == rules.most:
        usual, farthest = _SLACK * work.last_reach[0], 0.0
        for i in range(previous):
            dx, dy, dz = _lag(tree.points, np.uint64(work.chosen[i]), query)
            farthest = max(farthest, dx * dx + dy * dy + dz * dz)
        for guess in (min(usual, farthest * (1 + 1e-12)), _SLACK * usual):
            reach = min(guess, rules.reach)
            count = _within(tree, rules.keys, query, reach, work)
            if count < 0 or count >= rules.most or reach == rules.reach:
                break
            count = -1
        if count > rules.most:
            count = _trimmed(count, rules.most, reach, work.found, work.squared)
    if count < 0:
        count = _nearest(tree, rules, query, rules.reach, rules.most, False, -1.0, -1, work)
    work.last_reach[0] = 0.0
    for i in range(count):
        work.last_reach[0] = max(work.last_reach[0], work.squared[i])
    return count


@subkernel
def _within(tree: Tree, keys: Ints, query: Query, reach: float, work: Workspace) -> int:
    """List the points within reach, in tree order. Returns -1 if there is no room for them."""
    node, count = np.uint64(1), 0
    while node:
        if _gap(tree.boxes, node, query) <= reach:
            if node < len(tree.spans) // 2:
                node <<= np.uint64(1)
                continue
            if count + LEAF_SIZE > len(work.found):
                return -1
            start, stop = tree.spans[node, 0], tree.spans[node, 1]
            _measure(tree, keys, start, stop, query, work.leaf)
            for i in range(stop - start):
                slot = np.uint64(count)
                work.found[slot], work.squared[slot] = start + i, work.leaf[i]
                count += work.leaf[i] <= reach
        while node & np.uint64(1):
            node >>= np.uint64(1)
        node += np.uint64(node > 0)
    return count


@subkernel
def _trimmed(count: int, wanted: int, reach: float, found: Ints, squared: Floats) -> int:
    """Keep the nearest points in their order, by finding a distance that parts off the rest.

    Returns -1 where a tie leaves no such distance.
    """
    low, high, at_low, at_high = 0.0, reach, 0, count
    for _ in range(16):
        middle = low + (high - low) * (wanted - at_low) / (at_high - at_low)
        inside = 0
        for i in range(count):
            inside += squared[i] <= middle
        if inside == wanted:
            inside = 0
            for i in range(count):
                slot, distance = np.uint64(inside), squared[i]
                found[slot], squared[slot] = found[i], distance
                inside += distance <= middle
            return wanted
        if inside < wanted:
            low, at_low = middle, inside
        else:
            high, at_high = middle, inside
    return -1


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
        dx, dy, dz = _lag(tree.points, point, query)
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
            _push_children(tree, node, query, top, work)
            top += 2
            continue
        start, stop = tree.spans[node, 0], tree.spans[node, 1]
        _measure(tree, rules.keys, start, stop, query, work.leaf)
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


@subkernel
def _push_children(tree: Tree, node: int, query: Query, top: int, work: Workspace) -> None:
    """The nearer goes on top."""
    left, right = _gap(tree.boxes, 2 * node, query), _gap(tree.boxes, 2 * node + 1, query)
    work.stack[top], work.gaps[top] = 2 * node + (left <= right), max(left, right)
    work.stack[top + 1], work.gaps[top + 1] = 2 * node + (left > right), min(left, right)


@subkernel
def _choose_within_quotas(tree: Tree, rules: Rules, query: Query, work: Workspace) -> int:
    """Take the nearest points in rounds, each of which skips the full octants and holes."""
    count, last_squared, last = 0, -1.0, -1
    while count < rules.most:
        wanted = rules.most - count
        found = _nearest(tree, rules, query, rules.reach, wanted, True, last_squared, last, work)
        for i in range(found):
            last, last_squared = work.found[i], work.squared[i]
            if _admitted(tree, rules, query, last, work.taken):
                work.taken[_octant(tree, last, query)] += 1
                work.taken[_hole_slot(rules, last)] += 1
                work.chosen[count] = last
                count += 1
        if found < wanted:
            break
    for i in range(count):
        work.found[i] = point = work.chosen[i]
        work.taken[_octant(tree, point, query)] = work.taken[_hole_slot(rules, point)] = 0
    return count


@subkernel
def _nearest(
    tree: Tree,
    rules: Rules,
    query: Query,
    reach: float,
    wanted: int,
    quotas: bool,
    after_squared: float,
    after: int,
    work: Workspace,
) -> int:
    """Find the `wanted` nearest points. With `quotas`: admitted ones only, past `after`."""
    stack, gaps, leaf = work.stack, work.gaps, work.leaf
    first_leaf = len(tree.spans) // 2
    stack[0], gaps[0] = 1, 0.0
    top, count = 1, 0
    while top:
        top -= 1
        node = stack[top]
        if gaps[top] > reach or (quotas and _in_full_octants(tree, node, rules, query, work.taken)):
            continue
        if node < first_leaf:
            _push_children(tree, node, query, top, work)
            top += 2
            continue
        start, stop = tree.spans[node, 0], tree.spans[node, 1]
        _measure(tree, rules.keys, start, stop, query, leaf)
        if quotas:
            for i in range(stop - start):
                passed = leaf[i] < after_squared or (
                    leaf[i] == after_squared and start + i <= after
                )
                if leaf[i] <= reach and (
                    passed or not _admitted(tree, rules, query, start + i, work.taken)
                ):
                    leaf[i] = np.nan
        for i in range(stop - start):
            work.found[np.uint64(count)], work.squared[np.uint64(count)] = start + i, leaf[i]
            count += leaf[i] <= reach
        if count >= 2 * wanted:
            count = _keep_nearest(count, wanted, work)
            reach = work.squared[wanted - 1]
    return _keep_nearest(count, wanted, work) if quotas or count > wanted else count


@subkernel
def _measure(tree: Tree, keys: Ints, start: int, stop: int, query: Query, out: Floats) -> None:
    """Squared distances to a leaf's points; NaN for those that are barred."""
    for i in range(stop - start):
        point = np.uint64(start + i)
        dx, dy, dz = _lag(tree.points, point, query)
        barred = (keys[point] >= query.barred_from) & (keys[point] <= query.barred_to)
        out[i] = np.nan if barred else dx * dx + dy * dy + dz * dz


@subkernel
def _keep_nearest(count: int, wanted: int, work: Workspace) -> int:
    """Sort the points found by distance, then by number, and keep the first `wanted`."""
    found, squared = work.found, work.squared
    padded = (count + 15) // 16 * 16
    for i in range(count, padded):
        squared[i] = np.nan
    # Counting ranks is quadratic, but it has no branches and fills whole vectors.
    for i in range(count):
        mine, point, rank = squared[i], found[i], 0
        for j in range(padded):
            rank += (squared[j] < mine) | ((squared[j] == mine) & (found[j] < point))
        work.sorted_found[rank], work.sorted_squared[rank] = point, mine
    count = min(count, wanted)
    for i in range(count):
        found[i], squared[i] = work.sorted_found[i], work.sorted_squared[i]
    return count


@subkernel
def _lag(points: Floats, point: int, query: Query) -> tuple[float, float, float]:
    return points[0, point] - query.x, points[1, point] - query.y, points[2, point] - query.z


@subkernel
def _gap(boxes: Floats, node: int, query: Query) -> float:
    """Squared distance to a node's box, rounded down so that no tie is lost."""
    dx = max(boxes[node, 0] - query.x, query.x - boxes[node, 3], 0.0)
    dy = max(boxes[node, 1] - query.y, query.y - boxes[node, 4], 0.0)
    dz = max(boxes[node, 2] - query.z, query.z - boxes[node, 5], 0.0)
    return (dx * dx + dy * dy + dz * dz) * (1 - 1e-12)


@subkernel
def _octant(tree: Tree, point: int, query: Query) -> int:
    dx, dy, dz = _lag(tree.points, point, query)
    return (dx > 0) + 2 * (dy > 0) + 4 * (dz > 0)


@subkernel
def _hole_slot(rules: Rules, point: int) -> int:
    return 8 + (rules.holes[point] if rules.per_hole < rules.most else 0)


@subkernel
def _in_full_octants(tree: Tree, node: int, rules: Rules, query: Query, taken: Ints) -> bool:
    """Whether every octant that a node's box touches is full."""
    if rules.per_octant >= rules.most:
        return False
    box = tree.boxes[node]
    low = (box[0] > query.x) + 2 * (box[1] > query.y) + 4 * (box[2] > query.z)
    high = (box[3] > query.x) + 2 * (box[4] > query.y) + 4 * (box[5] > query.z)
    full = True
    for octant in range(8):
        full &= taken[(octant | low) & high] >= rules.per_octant
    return full


@subkernel
def _admitted(tree: Tree, rules: Rules, query: Query, point: int, taken: Ints) -> bool:
    if taken[_hole_slot(rules, point)] >= rules.per_hole:
        return False
    if taken[_octant(tree, point, query)] >= rules.per_octant:
        return False
    if not len(rules.confined) or not rules.confined[point]:
        return True
    dx, dy, dz = _lag(tree.points, point, query)
    squared = 0.0
    for axis in range(3):
        row = rules.confinement[axis]
        squared += (row[0] * dx + row[1] * dy + row[2] * dz) ** 2
    return squared <= 1.0
