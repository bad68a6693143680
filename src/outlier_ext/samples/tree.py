"""A k-d tree in plain arrays, which kernels can walk."""

from typing import NamedTuple

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.runtime.compiler import kernel, subkernel


class Tree(NamedTuple):
    """A complete binary tree: node 1 is the root, and node i has children 2i and 2i + 1."""

    points: Floats  # (3, n), in tree order
    order: Ints  # the input row of each point
    spans: Ints  # (nodes, 2): first point, and one past the last
    boxes: Floats  # (nodes, 6): lower corner, then upper corner


def in_three_axes(coords: Floats) -> Floats:
    """Pad (n, d) coordinates with zeros, so that one kernel serves every dimension."""
    padded = np.zeros((len(coords), 3))
    padded[:, : coords.shape[1]] = coords
    return padded


def build_tree(coords: Floats, leaf_size: int) -> Tree:
    """Halve the points along their widest axis until no leaf has more than `leaf_size`."""
    leaves = 1 << max(0, int(np.ceil(np.log2(len(coords) / leaf_size))))
    tree = Tree(
        np.ascontiguousarray(in_three_axes(coords).T),
        np.arange(len(coords), dtype=np.int64),
        np.zeros((2 * leaves, 2), np.int64),
        np.zeros((2 * leaves, 6)),
    )
    _split_nodes(tree)
    return tree


@kernel
def _split_nodes(tree: Tree) -> None:
    points, order, spans, boxes = tree
    spans[1, 1] = len(order)
    for node in range(1, len(spans)):
        start, stop = spans[node, 0], spans[node, 1]
        widest, width = 0, -1.0
        for axis in range(3):
            low, high = np.inf, -np.inf
            for value in points[axis, start:stop]:
                low, high = min(low, value), max(high, value)
            boxes[node, axis], boxes[node, 3 + axis] = low, high
            if high - low > width:
                widest, width = axis, high - low
        if 2 * node < len(spans):
            middle = (start + stop) // 2
            _partition(points, order, widest, start, stop - 1, middle)
            spans[2 * node, 0], spans[2 * node, 1] = start, middle
            spans[2 * node + 1, 0], spans[2 * node + 1, 1] = middle, stop


@subkernel
def _partition(points: Floats, order: Ints, axis: int, left: int, right: int, middle: int) -> None:
    """Quickselect: no point before `middle` is left greater along `axis` than one after it."""
    key = points[axis]
    while left < right:
        pivot = key[middle]
        i, j = left, right
        while i <= j:
            while key[i] < pivot:
                i += 1
            while key[j] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                for row in range(3):
                    points[row, i], points[row, j] = points[row, j], points[row, i]
                i, j = i + 1, j - 1
        if j < middle:
            left = i
        if middle < i:
            right = j
