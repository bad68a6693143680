"""Cholesky kernels for small systems. Row i of a packed triangle starts at i (i + 1) / 2."""

import math

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.core.compiler import kernel

_LEAST_PIVOT = 1e-12
_ONE = np.uint64(1)


@kernel
def row_start(row: int) -> int:
    """Position of a row in a packed triangle."""
    # Unsigned, so that numba adds no check for negative indices to the inner loops.
    return np.uint64(row * (row + 1) // 2)  # type: ignore[return-value]


@kernel
def factorize(packed: Floats, size: int, first: int) -> bool:
    """Overwrite rows `first` onward of A with those of L, where A = L L'.

    Earlier rows must be factorized already. The diagonal holds 1 / L[i, i]. Returns False if
    the matrix is not positive definite to working precision.
    """
    # Two columns at a time, so that each entry that is loaded serves two sums.
    for j in range(0, size, 2):
        upper, lower, column = row_start(j), row_start(j + 1), np.uint64(j)
        if j >= first and not _finish_diagonal(packed, upper, column):
            return False
        if j + 1 == size:
            break
        if j + 1 >= first:
            total = packed[lower + column]
            for k in range(column):
                total -= packed[lower + k] * packed[upper + k]
            packed[lower + column] = total * packed[upper + column]
            if not _finish_diagonal(packed, lower, column + _ONE):
                return False
        i = max(j + 2, first)
        while i + 4 <= size:
            _four_rows(packed, i, upper, lower, column)
            i += 4
        for rest in range(i, size):
            row = row_start(rest)
            left, right = packed[row + column], packed[row + column + _ONE]
            for k in range(column):
                left -= packed[row + k] * packed[upper + k]
                right -= packed[row + k] * packed[lower + k]
            _finish_pair(packed, row + column, upper + column, lower + column, left, right)
    return True


@kernel
def _four_rows(packed: Floats, first: int, upper: int, lower: int, column: int) -> None:
    """Eight sums side by side, so that none waits for its own last addition."""
    a, b, c, d = row_start(first), row_start(first + 1), row_start(first + 2), row_start(first + 3)
    a0, b0, c0, d0 = packed[a + column], packed[b + column], packed[c + column], packed[d + column]
    after = column + _ONE
    a1, b1, c1, d1 = packed[a + after], packed[b + after], packed[c + after], packed[d + after]
    for k in range(column):
        up, low = packed[upper + k], packed[lower + k]
        a0, a1 = a0 - packed[a + k] * up, a1 - packed[a + k] * low
        b0, b1 = b0 - packed[b + k] * up, b1 - packed[b + k] * low
        c0, c1 = c0 - packed[c + k] * up, c1 - packed[c + k] * low
        d0, d1 = d0 - packed[d + k] * up, d1 - packed[d + k] * low
    _finish_pair(packed, a + column, upper + column, lower + column, a0, a1)
    _finish_pair(packed, b + column, upper + column, lower + column, b0, b1)
    _finish_pair(packed, c + column, upper + column, lower + column, c0, c1)
    _finish_pair(packed, d + column, upper + column, lower + column, d0, d1)


@kernel
def _finish_pair(
    packed: Floats, at: int, pivot: int, below: int, left: float, right: float
) -> None:
    packed[at] = left = left * packed[pivot]
    packed[at + _ONE] = (right - left * packed[below]) * packed[below + _ONE]


@kernel
def _finish_diagonal(packed: Floats, row: int, column: int) -> bool:
    pivot = packed[row + column]
    for k in range(column):
        pivot -= packed[row + k] * packed[row + k]
    packed[row + column] = 1.0 / math.sqrt(pivot)
    return pivot > _LEAST_PIVOT


@kernel
def solve_lower(packed: Floats, size: int, first: int, vector: Floats) -> None:
    """Overwrite b with L^-1 b, whose entries before `first` are done already."""
    for i in range(first, size):
        row, total = row_start(i), vector[i]
        for k in range(np.uint64(i)):
            total -= packed[row + k] * vector[k]
        vector[i] = total * packed[row + np.uint64(i)]


@kernel
def solve_upper(packed: Floats, size: int, vector: Floats) -> None:
    """Overwrite b with L'^-1 b."""
    for i in range(size - 1, -1, -1):
        row = row_start(i)
        vector[i] = value = vector[i] * packed[row + np.uint64(i)]
        for k in range(np.uint64(i)):
            vector[k] -= packed[row + k] * value
