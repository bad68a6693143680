"""Kernels that pick a target's neighbours: the nearest, or the nearest within quotas."""

import numpy as np

from outlier_ext.core.checks import Ints
from outlier_ext.kriging.by_holes import find_by_holes
from outlier_ext.kriging.walk import (
    LEAF_SIZE,
    Batch,
    Query,
    Rules,
    Workspace,
    gap,
    lag,
    measure,
    push_children,
    query_of,
    record,
    workspace,
)
from outlier_ext.runtime.compiler import kernel, subkernel
from outlier_ext.samples.tree import Tree

# A search first goes this much farther, squared, than the last one's farthest neighbour.
_SLACK = 1.5

# Ranking so few points costs about as much as one more pass over all those found.
_FEW_TO_RANK, _MOST_NARROWINGS = 4, 8


def find(tree: Tree, rules: Rules, batch: Batch) -> None:
    """Pick each target's neighbours. Each rule has its own kernel, compiled only if it is used."""
    search = find_by_holes if rules.per_hole < rules.most else _find_nearest
    if rules.per_octant < rules.most or len(rules.confined):
        search = _find_within_quotas
    search(tree, rules, batch, workspace(rules))


@kernel
def _find_nearest(tree: Tree, rules: Rules, batch: Batch, work: Workspace) -> None:
    count = 0
    for target in range(len(batch.counts)):
        count = _choose_nearest(tree, rules, query_of(batch, target), count, work)
        record(work.found, count, work.chosen, batch, target)


@kernel
def _find_within_quotas(tree: Tree, rules: Rules, batch: Batch, work: Workspace) -> None:
    for target in range(len(batch.counts)):
        count = _choose_within_quotas(tree, rules, query_of(batch, target), work)
        record(work.found, count, work.chosen, batch, target)


@subkernel
def _choose_nearest(tree: Tree, rules: Rules, query: Query, previous: int, work: Workspace) -> int:
    """Search about as far as the last target had to, or to its neighbours; failing that, fully."""
    count = -1
    if previous == rules.most:
        usual, farthest = _SLACK * work.last_reach[0], 0.0
        for i in range(previous):
            dx, dy, dz = lag(tree.points, np.uint64(work.chosen[i]), query)
            farthest = max(farthest, dx * dx + dy * dy + dz * dz)
        for guess in (min(usual, farthest * (1 + 1e-12)), _SLACK * usual):
            reach = min(guess, rules.reach)
            count = _within(tree, rules.keys, query, reach, work)
            if count < 0 or count >= rules.most or reach == rules.reach:
                break
            count = -1
        if count > rules.most:
            count = _trimmed(count, rules.most, reach, work)
    if count < 0:
        count = _nearest(tree, rules, query, rules.reach, rules.most, False, -1.0, -1, work)
    farthest = 0.0
    for i in range(count):
        farthest = max(farthest, work.squared[i])
    work.last_reach[0] = farthest
    return count


@subkernel
def _within(tree: Tree, keys: Ints, query: Query, reach: float, work: Workspace) -> int:
    """List the points within reach, in tree order. Returns -1 if there is no room for them."""
    node, count = np.uint64(1), 0
    while node:
        if gap(tree.boxes, node, query) <= reach:
            if node < len(tree.spans) // 2:
                node <<= np.uint64(1)
                continue
            if count + LEAF_SIZE > len(work.found):
                return -1
            start, stop = tree.spans[node, 0], tree.spans[node, 1]
            measure(tree, keys, start, stop, query, work.leaf)
            for i in range(stop - start):
                slot = np.uint64(count)
                work.found[slot], work.squared[slot] = start + i, work.leaf[i]
                count += work.leaf[i] <= reach
        while node & np.uint64(1):
            node >>= np.uint64(1)
        node += np.uint64(node > 0)
    return count


@subkernel
def _trimmed(count: int, wanted: int, reach: float, work: Workspace) -> int:
    """Keep the nearest points in their order. Of those that are equally far, the first stay."""
    found, squared = work.found, work.squared
    cut, last = _cut(count, wanted, reach, work)
    kept = 0
    for i in range(count):
        slot, distance = np.uint64(kept), squared[i]
        found[slot], squared[slot] = found[i], distance
        kept += (distance < cut) | ((distance == cut) & (i <= last))
    return kept


@subkernel
def _cut(count: int, wanted: int, reach: float, work: Workspace) -> tuple[float, int]:
    """The squared distance at which to cut the points found, and the last to keep at just that.

    Interpolation narrows the cut to a few points, which are then ranked. It could not part them
    alone, since many nodes of a grid are equally far.
    """
    squared, close, places = work.squared, work.sorted_squared, work.sorted_found
    low, high, at_low, at_high = -1.0, reach, 0, count
    for _ in range(_MOST_NARROWINGS):
        start = max(low, 0.0)
        middle = start + (high - start) * (wanted - at_low) / (at_high - at_low)
        inside = 0
        for i in range(count):
            inside += squared[i] <= middle
        if inside == wanted:
            return middle, count
        if inside < wanted:
            low, at_low = middle, inside
        else:
            high, at_high = middle, inside
        if at_high - at_low <= _FEW_TO_RANK:
            break
    size = 0
    for i in range(count):
        close[np.uint64(size)], places[np.uint64(size)] = squared[i], i
        size += (squared[i] > low) & (squared[i] <= high)
    last = 0
    for i in range(size):
        rank = at_low + 1
        for j in range(size):
            rank += (close[j] < close[i]) | ((close[j] == close[i]) & (j < i))
        last = i if rank == wanted else last
    return close[last], places[last]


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
            push_children(tree, node, query, top, work)
            top += 2
            continue
        start, stop = tree.spans[node, 0], tree.spans[node, 1]
        measure(tree, rules.keys, start, stop, query, leaf)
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
def _octant(tree: Tree, point: int, query: Query) -> int:
    dx, dy, dz = lag(tree.points, point, query)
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
    dx, dy, dz = lag(tree.points, point, query)
    squared = 0.0
    for axis in range(3):
        row = rules.confinement[axis]
        squared += (row[0] * dx + row[1] * dy + row[2] * dz) ** 2
    return squared <= 1.0
