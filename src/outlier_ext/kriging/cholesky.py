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
        for i in range(max(j + 2, first), size):
            row = row_start(i)
            left, right = packed[row + column], packed[row + column + _ONE]
            for k in range(column):
                left -= packed[row + k] * packed[upper + k]
                right -= packed[row + k] * packed[lower + k]
            packed[row + column] = left = left * packed[upper + column]
            right -= left * packed[lower + column]
            packed[row + column + _ONE] = right * packed[lower + column + _ONE]
    return True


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
