"""Kernels that turn noise into realizations. Realizations lie along the fastest axis."""

from typing import NamedTuple

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.runtime.compiler import kernel
from outlier_ext.runtime.lanes import WIDTH, load, prefetch, store

# Sixteen single-precision scores fill one cache line, which is what reading a neighbour costs.
LANES = 16

# Rows are fetched from memory this many steps before they are needed.
_AHEAD = 16

_SLOTS = 2**16


class Table(NamedTuple):
    """A rising piecewise-linear function, with an index for finding its pieces."""

    scores: Floats
    values: Floats
    slopes: Floats
    slot_pieces: Ints
    per_slot: float


def table_of(scores: Floats, values: Floats) -> Table:
    """Index the knots of a back-transform."""
    span = scores[-1] - scores[0] or 1.0
    starts = scores[0] + (np.arange(_SLOTS + 1) - 0.01) * span / _SLOTS
    pieces = np.maximum(np.searchsorted(scores, starts, "right") - 1, 0).astype(np.int32)
    slopes = np.r_[np.diff(values) / np.maximum(np.diff(scores), 1e-15), 0.0]
    return Table(np.r_[scores, np.inf], np.array(values), slopes, pieces, _SLOTS / span)


@kernel
def renumber(
    counts: Ints, columns: Ints, wanted: Ints, stack: Ints, new_rows: Ints, new_columns: Ints
) -> None:
    """Give the nodes new rows in the `wanted` order, but each after the nodes that it depends on.

    `new_rows` comes with the data's rows, and -1 for every node.
    """
    known = len(new_rows) - len(counts)
    done = 0
    for first in wanted:
        stack[0], depth = first, 0
        while new_rows[known + first] < 0:
            node, missing = stack[depth], -1
            for i in range(counts[node]):
                new_columns[done, i] = row = new_rows[np.uint32(columns[node, i])]
                if row < 0:
                    missing = columns[node, i]
            if missing >= 0:
                depth += 1
                stack[depth] = missing - known
            else:
                new_rows[known + node] = known + done
                done, depth = done + 1, depth - 1


@kernel
def scatter(noise: Floats, rows: Ints, fields: Floats) -> None:
    """Copy each row of `noise` to the start of its row of `fields`."""
    for i in range(len(rows)):
        prefetch(fields, LANES * rows[min(i + _AHEAD, len(rows) - 1)])
        for lane in range(noise.shape[1]):
            fields[rows[i], lane] = noise[i, lane]


@kernel
def draw(counts: Ints, columns: Ints, weights: Floats, deviations: Floats, fields: Floats) -> None:
    """Replace each node's noise e by sum(w y) + s e. The data fill the first rows of `fields`."""
    known = len(fields) - len(deviations)
    for node in range(len(deviations)):
        count, near, by = counts[node], columns[node], weights[node]
        for lane in range(0, LANES, WIDTH):
            own = LANES * (known + node) + lane
            total = deviations[node] * load(fields, own)
            # Four at a time, so that fewer additions wait for the one before.
            for i in range(0, count - 3, 4):
                total = total + (
                    by[i] * load(fields, LANES * near[i] + lane)
                    + by[i + 1] * load(fields, LANES * near[i + 1] + lane)
                    + by[i + 2] * load(fields, LANES * near[i + 2] + lane)
                    + by[i + 3] * load(fields, LANES * near[i + 3] + lane)
                )
            for i in range(count - count % 4, count):
                total = total + by[i] * load(fields, LANES * near[i] + lane)
            store(fields, own, total)


@kernel
def gather(fields: Floats, rows: Ints, scale: float, shifts: Floats, out: Floats) -> None:
    """Write each target's scaled and shifted scores to `out`, of shape (lanes, targets)."""
    for target in range(len(rows)):
        scores = fields[rows[target]]
        prefetch(fields, rows[min(target + _AHEAD, len(rows) - 1)] * len(scores))
        for lane in range(len(out)):
            out[lane, target] = scale * scores[lane] + shifts[target]


@kernel
def back_transform(table: Table, scores: Floats) -> None:
    """Interpolate in place, holding the end values beyond the table."""
    low, high = table.scores[0], table.scores[-2]
    for i in range(len(scores)):
        score = min(scores[i], high) if scores[i] > low else low
        piece = np.uint64(table.slot_pieces[np.uint64((score - low) * table.per_slot)])
        while score >= table.scores[piece + np.uint64(1)]:
            piece += np.uint64(1)
        scores[i] = table.values[piece] + table.slopes[piece] * (score - table.scores[piece])
