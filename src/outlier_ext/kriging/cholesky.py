"""Cholesky kernels for small systems.

With A = L L', the factor L' is kept in panels of eight columns, each down to the foot of the
diagonal, so that a row of a panel is one set of lanes. Every entry is summed in one order,
whichever panels are kept from an earlier system.
"""

import math
from typing import NamedTuple

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.runtime.compiler import subkernel
from outlier_ext.runtime.lanes import WIDTH, Lanes, lane, load, spread, store, sum_of

_LEAST_PIVOT = 1e-12


class Factor(NamedTuple):
    """L', and 1 over each entry of its diagonal."""

    panels: Floats
    pivots: Floats


def empty_factor(size: int) -> Factor:
    """Room for a system whose size is a multiple of the lanes' width."""
    return Factor(np.zeros(_panel(size)), np.zeros(size))


@subkernel
def _panel(column: int) -> int:
    """Where the panel that begins with this column lies."""
    return column * (column + WIDTH) >> 1


@subkernel
def fill(
    panels: Floats, table: Floats, picks: Ints, diagonal: float, first: int, size: int
) -> None:
    """Copy some rows and columns of a table to the panels from column `first` on."""
    for start in range(first, size, WIDTH):
        at = np.uint64(_panel(start))
        for k in range(start + WIDTH):
            row = table[np.uint64(picks[k])]
            for i in range(WIDTH):
                panels[at + np.uint64(WIDTH * k + i)] = row[np.uint64(picks[np.uint64(start + i)])]
        for i in range(WIDTH):
            panels[at + np.uint64(WIDTH * (start + i) + i)] = diagonal


@subkernel
def factorize(factor: Factor, first: int, size: int) -> bool:
    """Overwrite the panels of A from column `first` on with those of L'.

    Returns False if the matrix is not positive definite to working precision.
    """
    panels, pivots = factor
    for start in range(first, size, WIDTH):
        panel = _panel(start)
        # Four rows at a time, so that what is loaded serves four sums and none waits for itself.
        for row in range(0, start + WIDTH, 4):
            left, at = _panel(row & -WIDTH) + (row & WIDTH - 1), panel + WIDTH * row
            a, b = load(panels, at), load(panels, at + WIDTH)
            c, d = load(panels, at + 2 * WIDTH), load(panels, at + 3 * WIDTH)
            for k in range(0, WIDTH * row, WIDTH):
                above = load(panels, panel + k)
                a, b = a - _at(panels, left + k) * above, b - _at(panels, left + k + 1) * above
                c, d = c - _at(panels, left + k + 2) * above, d - _at(panels, left + k + 3) * above
            left += WIDTH * row
            for i in range(4):
                a = _finished(panels, pivots, at + WIDTH * i, row + i, start, a)
                # The rows move up. Those that come in from below are never stored.
                own = left + (WIDTH + 1) * i
                a, b, c = (
                    b - _at(panels, own + min(1, 3 - i)) * a,
                    c - _at(panels, own + min(2, 3 - i)) * a,
                    d - _at(panels, own + 3 - i) * a,
                )
    definite = True
    for i in range(first, size):
        definite &= pivots[i] < _LEAST_PIVOT**-0.5
    return definite


@subkernel
def _at(array: Floats, position: int) -> float:
    # Unsigned, so that numba adds no check for negative indices to the inner loops.
    return array[np.uint64(position)]


@subkernel
def _finished(panels: Floats, pivots: Floats, at: int, row: int, start: int, sums: Lanes) -> Lanes:
    if row >= start:
        pivots[np.uint64(row)] = 1.0 / math.sqrt(lane(sums, row - start))
    sums = sums * _at(pivots, row)
    store(panels, at, sums)
    return sums


@subkernel
def solve_lower(factor: Factor, first: int, size: int, vector: Floats) -> None:
    """Overwrite b with L^-1 b, whose entries before the panel at `first` are done already."""
    panels, pivots = factor
    for start in range(first, size, WIDTH):
        panel, sums = _panel(start), load(vector, start)
        for k in range(start):
            sums = sums - _at(vector, k) * load(panels, panel + WIDTH * k)
        for i in range(WIDTH):
            vector[np.uint64(start + i)] = value = lane(sums, i) * _at(pivots, start + i)
            sums = sums - value * load(panels, panel + WIDTH * (start + i))


@subkernel
def solve_upper(factor: Factor, size: int, vector: Floats) -> None:
    """Overwrite b with L'^-1 b. It has zeros from `size` to the end of its lanes."""
    panels, pivots = factor
    last = size - 1 & -WIDTH
    for start in range(last, -1, -WIDTH):
        for i in range(WIDTH - 1, -1, -1):
            row, sums = start + i, spread(0.0)
            for later in range(start + WIDTH, size, WIDTH):
                sums = sums + load(panels, _panel(later) + WIDTH * row) * load(vector, later)
            total = _at(vector, row) - sum_of(sums)
            for j in range(WIDTH - 1, i, -1):
                total -= _at(panels, _panel(start) + WIDTH * row + j) * _at(vector, start + j)
            vector[np.uint64(row)] = total * _at(pivots, row)
