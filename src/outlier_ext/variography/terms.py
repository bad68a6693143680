"""Kernels that reduce the pairs of each lag class to a number."""

import math
from typing import NamedTuple

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.runtime.compiler import kernel
from outlier_ext.variography.pairs import Pairs

SQUARE, ABSOLUTE, ROOT, RELATIVE, TOTAL, SIGNED = range(6)

# Consecutive pairs mostly share a class. Summing into several lanes lets their additions overlap.
LANES = 4


class Term(NamedTuple):
    """A function of a pair's two values."""

    operation: int
    values: Floats
    keys: Floats = np.zeros(0)  # SIGNED subtracts the value of lower key from the other


@kernel
def add_lags(pairs: Pairs, counts: Floats, distances: Floats) -> None:
    """Add to each class's count and sum of distances, both of shape (classes, LANES)."""
    for k in range(len(pairs.first)):
        lag_class, lane = np.uint64(pairs.classes[k]), np.uint64(k & (LANES - 1))
        counts[lag_class, lane] += 1.0
        distances[lag_class, lane] += pairs.distances[k]


@kernel
def add_term(term: Term, pairs: Pairs, sums: Floats) -> None:
    """Add each pair's term to its class in `sums`, of shape (classes, LANES)."""
    operation, values, keys = term
    for k in range(len(pairs.first)):
        i, j = np.uint64(pairs.first[k]), np.uint64(pairs.second[k])
        a, b = values[i], values[j]
        if operation == SQUARE:
            value = (a - b) ** 2
        elif operation == RELATIVE:
            value = (2 * (a - b) / max(a + b, 1e-300)) ** 2
        elif operation == ABSOLUTE:
            value = abs(a - b)
        elif operation == ROOT:
            value = math.sqrt(abs(a - b))
        elif operation == TOTAL:
            value = a + b
        else:
            value = (b - a) * np.sign(keys[j] - keys[i])
        sums[np.uint64(pairs.classes[k]), np.uint64(k & (LANES - 1))] += value


@kernel
def add_squares(fields: Floats, pairs: Pairs, sums: Floats) -> None:
    """Add the squared increments of many fields (samples, fields) to `sums` (classes, fields)."""
    for k in range(len(pairs.first)):
        a, b, total = fields[pairs.first[k]], fields[pairs.second[k]], sums[pairs.classes[k]]
        for field in range(len(total)):
            total[field] += (a[field] - b[field]) ** 2


def smallest_gap(values: Floats, rank: int) -> float:
    """The `rank`-th smallest |a - b| over all pairs of values, exactly, in O(N log N)."""
    ordered = np.sort(values)
    # Floats of one sign are ordered as their bit patterns are, so 63 halvings reach one of them.
    low, high = 0, int(np.float64(ordered[-1] - ordered[0]).view(np.int64))
    while low < high:
        middle = (low + high) // 2
        if _gaps_up_to(ordered, np.int64(middle).view(np.float64)) >= rank:
            high = middle
        else:
            low = middle + 1
    return float(np.int64(low).view(np.float64))


@kernel
def _gaps_up_to(ordered: Floats, limit: float) -> int:
    count = left = 0
    for right in range(len(ordered)):
        while ordered[right] - ordered[left] > limit:
            left += 1
        count += right - left
    return count


def pairs_of(first: Ints, second: Ints, classes: Ints) -> Pairs:
    """Pairs listed elsewhere, in the types that the kernels read. Distances are not needed."""
    rows = [np.array(column, np.int64) for column in (first, second, classes)]
    return Pairs(rows[0], rows[1], np.zeros(len(first)), rows[2])
