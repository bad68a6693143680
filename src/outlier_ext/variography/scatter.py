"""The pairs of one lag class, and the samples behind its variogram (Babakhani, Fig. 22)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.variography.pairs import Pairs, PairStream

# More points than these only blacken a plot.
_MOST_PAIRS = 20_000


def blamed(distances: Floats, first: Ints, second: Ints) -> Ints:
    """Of each pair, the sample whose value is at the greater distance from the median."""
    return np.where(distances[first] >= distances[second], first, second)


def squares_by_sample(stream: PairStream, values: Floats, distances: Floats) -> tuple[Floats, int]:
    """The sum of the squared differences that each sample is `blamed` for; and how many pairs."""

    def add_up(batches: Iterator[Pairs]) -> tuple[Floats, int]:
        sums, count = np.zeros(len(values)), 0
        for first, second, *_ in batches:
            squares = (values[first] - values[second]) ** 2
            sums += np.bincount(blamed(distances, first, second), squares, len(values))
            count += len(first)
        return sums, count

    sums, counts = zip(*stream.map(add_up), strict=True)
    return np.sum(sums, axis=0), sum(counts)


def some_pairs(stream: PairStream, count: int, always: Ints) -> Ints:
    """The (k, 2) rows of an even part of the `count` pairs, with all those of some samples."""
    stride = -(-count // _MOST_PAIRS)

    def keep(batches: Iterator[Pairs]) -> Ints:
        kept = [np.zeros((0, 2), np.int64)]
        for first, second, *_ in batches:
            rows = np.column_stack([first, second])
            kept.append(
                rows[np.isin(rows, always).any(axis=1) | (np.arange(len(rows)) % stride == 0)]
            )
        return np.vstack(kept)

    return np.vstack(stream.map(keep))
