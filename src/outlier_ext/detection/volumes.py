"""The blocks that each outlier dominates (Babakhani, section 4.1)."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.detection.masks import as_flags
from outlier_ext.grids.targets import Blocks, take, tonnes_of
from outlier_ext.hosts.kriging import kriging_at
from outlier_ext.hosts.normalizer import of_normalized_values
from outlier_ext.hosts.positions import on_mesh
from outlier_ext.kriging.source import chunks


@dataclass(frozen=True, eq=False, repr=False)
class Volumes:
    """The outliers' volumes of influence, as `volumes_of_influence` returns them.

    Attributes
    ----------
    labels : numpy.ndarray
        For each target, its outlier's position in `table`, or -1. ``grid.to_array`` maps it.
    table : pandas.DataFrame
        One row for each outlier: its ``value``, the number of ``blocks``, its mean ``weight`` in
        them, their ``kriged`` mean, and ``other``, where kriged = (1 - weight) other + weight
        value, or under a host's normalizer the same of their normalized values. An outlier with
        no block has NaN in the last three.
    rows : numpy.ndarray
        Each outlier's position among the samples.
    matrix : scipy.sparse.csr_matrix, shape (outliers, samples)
        The mean kriging weights of each volume.
    reached : numpy.ndarray
        The targets in which some outlier has a weight, however small.
    tonnes : numpy.ndarray or None
        What each target counts for in a volume's mean. None for all alike.
    """

    labels: Ints
    table: pd.DataFrame
    rows: Ints
    matrix: sparse.csr_matrix
    reached: Bools = field(default_factory=lambda: np.zeros(0, bool))
    tonnes: Floats | None = None

    def __repr__(self) -> str:
        return (
            f"Volumes({np.sum(self.labels >= 0):,} of {len(self.labels):,} targets)\n{self.table}"
        )

    def means(self, values: ArrayLike) -> Floats:
        """Average one value for each target over each volume."""
        column, inside = checks.as_column(values, "values", len(self.labels)), self.labels >= 0
        tonnes = (np.ones(len(column)) if self.tonnes is None else self.tonnes)[inside]
        masses = np.bincount(self.labels[inside], tonnes, len(self.rows))
        sums = np.bincount(self.labels[inside], tonnes * column[inside], len(self.rows))
        return sums / np.where(masses > 0, masses, np.nan)


def volumes_of_influence(
    krige: Any,
    targets: ArrayLike | Blocks,
    threshold: ArrayLike,
    min_weight: float = 0.05,
    *,
    ext_drift: Any = None,
    mesh_type: str = "unstructured",
) -> Volumes:
    """Give each target to the outlier that has the greatest weight in it.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
    targets : Grid, BlockModel or array_like of shape (m, d)
    threshold : float or array_like of bool
        The samples above this grade are the outliers, or those of any mask. A Series is matched
        by its row labels.
    min_weight : float
        A target in which no outlier weighs more than this is in no volume.
    ext_drift : array_like or callable, optional
        A host's external drift at the targets, as in `kriging_weights`.
    mesh_type : str
        As in `kriging_weights`.

    Returns
    -------
    Volumes
    """
    source, blocks = kriging_at(krige, on_mesh(targets, mesh_type)[0], ext_drift)
    samples = source.samples
    least = checks.number(min_weight, "min_weight", 0, 1)
    if np.ndim(threshold):
        rows = np.flatnonzero(as_flags(threshold).on(samples.index))
    else:
        rows = np.flatnonzero(samples.values > checks.number(threshold, "threshold"))
    limits.require_memory(
        40 * len(blocks), f"The volumes of {len(blocks):,} targets", "Use larger blocks."
    )
    labels, totals = np.full(len(blocks), -1), np.zeros(len(rows))
    sums, tonnes = sparse.csr_matrix((len(rows), len(samples))), tonnes_of(blocks)
    reached = np.zeros(len(blocks), bool)
    for part in chunks(source, len(blocks) if len(rows) else 0):
        weights = source.weights(take(blocks, part))
        entries = weights.matrix[:, rows].tocoo()
        reached[part.start + entries.row] = True
        # Among equal weights, as at a shared place, the greater value takes the block.
        order = np.lexsort(
            (-samples.values[rows][entries.col], -entries.data.round(9), entries.row)
        )
        best = order[np.unique(entries.row[order], return_index=True)[1]]
        best = best[(entries.data[best] > least) & (tonnes[part][entries.row[best]] > 0)]
        target, owner = entries.row[best], entries.col[best]
        labels[part.start + target] = owner
        members = sparse.csr_matrix(
            (tonnes[part][target], (owner, target)), shape=(len(rows), part.stop - part.start)
        )
        sums += members @ weights.matrix
        totals += members @ weights.apply(samples.values)
    counts = np.bincount(labels[labels >= 0], minlength=len(rows))
    masses = np.bincount(labels[labels >= 0], tonnes[labels >= 0], len(rows))
    divisor, value = np.where(masses > 0, masses, np.nan), samples.values[rows]
    weight, kriged = sums[:, rows].diagonal() / divisor, totals / divisor
    transform = of_normalized_values(source)[1]
    with np.errstate(all="ignore"):
        rest = transform.forward(kriged, rows) - weight * transform.forward(value, rows)
        other = np.where(
            np.abs(1 - weight) < 1e-9, value, transform.back(rest / (1 - weight), rows)
        )
    columns = {"value": value, "blocks": counts, "weight": weight, "kriged": kriged, "other": other}
    matrix = sparse.csr_matrix(sums.multiply(np.nan_to_num(1 / divisor)[:, None]))
    return Volumes(
        labels, pd.DataFrame(columns, samples.index[rows]), rows, matrix, reached, tonnes
    )
