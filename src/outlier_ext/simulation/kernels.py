"""Kernels that turn noise into realizations. Realizations lie along the fastest axis."""

from typing import NamedTuple

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.runtime.compiler import kernel
from outlier_ext.runtime.lanes import prefetch

# Sixteen single-precision scores fill one cache line, which is what reading a neighbour costs.
LANES = 16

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
def draw(counts: Ints, columns: Ints, weights: Floats, deviations: Floats, fields: Floats) -> None:
    """Replace each node's noise e by sum(w y) + s e. The data fill the first rows of `fields`."""
    known = len(fields) - len(deviations)
    for node in range(len(deviations)):
        own, soon = fields[known + node], min(node + 2, len(deviations) - 1)
        for i in range(counts[soon]):
            prefetch(fields, columns[soon, i] * len(own))
        for lane in range(len(own)):
            own[lane] *= deviations[node]
        count, near, by = counts[node], columns[node], weights[node]
        for i in range(0, count - 3, 4):
            a, b = fields[np.uint32(near[i])], fields[np.uint32(near[i + 1])]
            c, d = fields[np.uint32(near[i + 2])], fields[np.uint32(near[i + 3])]
            p, q, r, s = by[i], by[i + 1], by[i + 2], by[i + 3]
            for lane in range(len(own)):
                own[lane] += p * a[lane] + q * b[lane] + r * c[lane] + s * d[lane]
        for i in range(count - count % 4, count):
            other, weight = fields[near[i]], by[i]
            for lane in range(len(own)):
                own[lane] += weight * other[lane]


@kernel
def gather(fields: Floats, rows: Ints, scale: float, shifts: Floats, out: Floats) -> None:
    """Write each target's scaled and shifted scores to `out`, of shape (lanes, targets)."""
    for target in range(len(rows)):
        scores = fields[rows[target]]
        prefetch(fields, rows[min(target + 16, len(rows) - 1)] * len(scores))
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
