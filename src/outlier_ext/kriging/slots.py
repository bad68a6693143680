"""Kernels that keep the neighbours' covariances from one target to the next.

A neighbour keeps its slot for as long as it is chosen, so only a newcomer's row is worked out.
"""

from typing import NamedTuple

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.flat import FlatModel, correlation
from outlier_ext.runtime.compiler import subkernel
from outlier_ext.runtime.lanes import WIDTH, load, root, spread, store


class Slots(NamedTuple):
    """The last target's neighbours. One more slot stays empty, and pads a system."""

    counts: Ints  # of the members, and of the slots that have ever been used
    members: Ints  # in rising order
    of_member: Ints
    earlier: Ints
    free: Ints  # a stack
    places: Floats  # (structures, 4, slots): in each structure's own space, and then the lift
    covariances: Floats  # (slots + 1, slots + 1)
    row: Floats  # (2, slots): one point's covariances, and its distances


def empty_slots(structures: int, size: int) -> Slots:
    """Room for so many neighbours, a multiple of the lanes' width."""
    counts, members, of_member, earlier = (np.zeros(n, np.int64) for n in (2, size, size, size))
    free = np.arange(size, dtype=np.int64)[::-1].copy()
    tables = np.zeros((structures, 4, size)), np.zeros((size + 1,) * 2), np.zeros((2, size))
    return Slots(counts, members, of_member, earlier, free, *tables)


@subkernel
def assign_slots(
    model: FlatModel, placed: Floats, lifts: Floats, chosen: Ints, count: int, slots: Slots
) -> int:
    """Give the chosen points slots and covariances. Returns how many lead as they did before."""
    counts, members, of_member, earlier, free, places, covariances, row = slots
    before, size, same = counts[0], len(free), 0
    while same < min(count, before) and members[same] == chosen[same]:
        same += 1
    if same == count == before:
        return same
    for i in range(same, count):
        earlier[i] = -1
    top, new = size - before, same
    for i in range(same, before):
        while new < count and chosen[new] < members[i]:
            new += 1
        if new < count and chosen[new] == members[i]:
            earlier[new] = of_member[i]
        else:
            free[top], top = of_member[i], top + 1
    for i in range(same, count):
        members[i], of_member[i] = chosen[i], earlier[i]
        if earlier[i] >= 0:
            continue
        top -= 1
        point, slot = np.uint64(chosen[i]), free[top]
        of_member[i], counts[1] = slot, max(counts[1], slot + 1)
        for j in range(0, counts[1], WIDTH):
            store(row, j, spread(0.0))
        for s in range(len(places)):
            x, y, z = placed[point, s, 0], placed[point, s, 1], placed[point, s, 2]
            lift = lifts[point] / model.lengths[s] if len(lifts) else 0.0
            places[s, 0, slot], places[s, 1, slot], places[s, 2, slot] = x, y, z
            places[s, 3, slot] = lift
            _add_covariances(model, s, places[s], len(lifts) > 0, (x, y, z, lift), counts[1], row)
        for j in range(counts[1]):
            covariances[np.uint64(slot), j] = covariances[j, np.uint64(slot)] = row[0, j]
    for i in range(count, count + (-count & WIDTH - 1)):
        of_member[i] = size
    counts[0] = count
    # A shorter system has other padding in its last panel.
    return min(same, count - 1)


@subkernel
def to_target(
    model: FlatModel, lifted: bool, center: Floats, offsets: Floats, slots: Slots, out: Floats
) -> None:
    """Each neighbour's covariance with the target, averaged over a block's points."""
    count, used, row, points = slots.counts[0], slots.counts[1], slots.row, offsets.shape[2]
    for j in range(0, used, WIDTH):
        store(row, j, spread(0.0))
    for s in range(len(offsets)):
        x, y, z = transformed(model.transforms[s], center)
        for p in range(points):
            point = x + offsets[s, 0, p], y + offsets[s, 1, p], z + offsets[s, 2, p], 0.0
            _add_covariances(model, s, slots.places[s], lifted, point, used, row)
    store(out, count - 1 & -WIDTH, spread(0.0))
    for i in range(count):
        out[i] = row[0, np.uint64(slots.of_member[i])] * (1 / points)


@subkernel
def _add_covariances(
    model: FlatModel,
    s: int,
    places: Floats,
    lifted: bool,
    point: tuple[float, float, float, float],
    used: int,
    row: Floats,
) -> None:
    """With a lift d: at sqrt(h^2 + d^2) where that is valid, or else as C(h) rho(d)."""
    size, kind, sill = row.shape[1], model.kinds[s], model.sills[s]
    # In two passes, each short enough for the processor to overlap its rounds.
    for j in range(0, used, WIDTH):
        x, y = load(places, j) - point[0], load(places, size + j) - point[1]
        z = load(places, 2 * size + j) - point[2]
        squared = x * x + y * y + z * z
        if lifted and model.liftable[s]:
            d = load(places, 3 * size + j) - point[3]
            squared = squared + d * d
        store(row, size + j, root(squared))
    for j in range(0, used, WIDTH):
        term = sill * correlation(kind, model.tables, s, load(row, size + j))
        if lifted and not model.liftable[s]:
            d = load(places, 3 * size + j) - point[3]
            term = term * correlation(kind, model.tables, s, root(d * d))
        store(row, j, load(row, j) + term)


@subkernel
def transformed(matrix: Floats, point: Floats) -> tuple[float, float, float]:
    """A 3 x 3 matrix times a point."""
    x, y, z = point[0], point[1], point[2]
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z,
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z,
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z,
    )
