"""Simple kriging of each point from the points before it."""

from collections.abc import Sequence

import gstools as gs
import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.flat import flatten
from outlier_ext.covariance.models import total_sill
from outlier_ext.kriging.finder import Exclusions
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.solver import Solver, Variation, as_matrix


def sequential_weights(
    coords: Floats,
    known: int,
    structures: Sequence[gs.CovModel],
    search: Search,
    holes: Ints | None = None,
) -> tuple[sparse.csr_matrix, Floats]:
    """Weights and variances of the points from `known` on, each on the points before it.

    The weights do not depend on any value, so all the systems are solved in parallel. A point
    with too few neighbours has no weights and the full sill.
    """
    flat = flatten(structures)
    parts, variances = [], []
    start = known
    while start < len(coords):
        # A tree of all the points would hold few that an early one may use, so trees grow in steps.
        stop = 2 * start + 256 if 3 * start + 512 < len(coords) else len(coords)
        stop = min(stop, len(coords))
        solver = Solver(
            coords[:stop],
            structures,
            search,
            flat=flat,
            holes=None if holes is None else holes[:stop],
        )
        # In tree order, one target's neighbours are mostly the next one's too.
        order = solver.finder.tree.order
        visit = order[order >= start]
        barred = np.column_stack([visit, np.full(len(visit), stop)])
        weights, columns, starts, variance = solver.solve(
            coords[visit], ordinary=False, variation=Variation(Exclusions(np.arange(stop), barred))
        )
        back = np.argsort(visit)
        parts.append(as_matrix(weights, columns, starts, len(coords))[back])
        variances.append(variance[back])
        start = stop
    if not parts:
        return sparse.csr_matrix((0, len(coords))), np.zeros(0)
    variance = np.nan_to_num(np.concatenate(variances), nan=total_sill(structures))
    return sparse.vstack(parts, format="csr"), variance
