"""Simple kriging of each point from the points before it."""

from collections.abc import Sequence
from typing import NamedTuple

import gstools as gs
import numpy as np
from numpy.typing import NDArray

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.flat import flatten
from outlier_ext.covariance.models import total_sill
from outlier_ext.kriging.finder import Exclusions, finder_for
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.solver import Solver, Variation
from outlier_ext.runtime.parallel import in_threads, spans


class Sequential(NamedTuple):
    """A row for each point, of which the first `counts` entries are used."""

    counts: Ints
    columns: NDArray[np.int32]
    weights: NDArray[np.float32]
    variance: Floats
    by_place: Ints  # the rows, in an order that keeps near points together


def sequential_weights(
    coords: Floats,
    known: int,
    structures: Sequence[gs.CovModel],
    search: Search,
    holes: Ints | None = None,
) -> Sequential:
    """Weights and variances of the points from `known` on, each on the points before it.

    The weights do not depend on any value, so all the systems are solved in parallel. A point
    with too few neighbours has no weights and the full sill.
    """
    flat, size = flatten(structures), len(coords) - known
    shape = size, min(search.max_samples, len(coords))
    counts, variance = np.zeros(size, np.int64), np.zeros(size)
    columns, weights = np.zeros(shape, np.int32), np.zeros(shape, np.float32)

    def shares_of(stage: slice) -> list[tuple[Solver, Ints]]:
        own = None if holes is None else holes[: stage.stop]
        points = coords[: stage.stop]
        finder = finder_for(points, search, structures[0], own)
        solver = Solver(points, structures, search, finder, flat=flat)
        # In tree order, one target's neighbours are mostly the next one's too.
        order = solver.finder.tree.order
        visit = order[order >= stage.start]
        return [(solver, visit[part]) for part in spans(len(visit), max(2048, stage.stop // 32))]

    def solve(share: tuple[Solver, Ints]) -> None:
        (solver, visit), rows = share, share[1] - known
        later = Exclusions(barred=np.column_stack([visit, np.full(len(visit), len(coords))]))
        values, indices, starts, variance[rows] = solver.solve(
            coords.take(visit, axis=0), ordinary=False, variation=Variation(later)
        )
        counts[rows] = np.diff(starts)
        columns[rows] = _as_rows(indices, counts[rows], shape[1])
        weights[rows] = _as_rows(values, counts[rows], shape[1])

    stages = in_threads(shares_of, _stages(known, len(coords))[::-1], "Trees")
    shares = [share for stage in stages for share in stage]
    in_threads(solve, shares, "Solving the path")
    # The first share is of the last stage, whose tree has all the points.
    order = shares[0][0].finder.tree.order if shares else np.zeros(0, np.int64)
    variance = np.nan_to_num(variance, nan=total_sill(structures))
    return Sequential(counts, columns, weights, variance, order[order >= known] - known)


def _as_rows(entries: np.ndarray, counts: Ints, width: int) -> np.ndarray:
    """A sparse matrix's entries with a row for each target, filled out with zeros."""
    if len(entries) == len(counts) * width:
        return entries.reshape(len(counts), width)
    rows = np.zeros((len(counts), width), entries.dtype)
    rows[np.arange(width) < counts[:, None]] = entries
    return rows


def _stages(start: int, total: int) -> list[slice]:
    """A tree of all the points would hold few that an early one may use, so trees grow in steps."""
    stages = []
    while start < total:
        stages.append(slice(start, 3 * start // 2 + 512 if 7 * start // 4 + 768 < total else total))
        start = stages[-1].stop
    return stages
