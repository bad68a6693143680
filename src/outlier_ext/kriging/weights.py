"""Kriging, solved once and kept as a sparse matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError


@dataclass(frozen=True, eq=False)
class KrigingWeights:
    """The weights of every target on every sample, as `kriging_weights` returns them.

    Attributes
    ----------
    matrix : scipy.sparse.csr_matrix, shape (targets, samples)
        A target with too few neighbours has an empty row.
    variance : numpy.ndarray
        The kriging variance, or NaN where there is no estimate.
    offset : numpy.ndarray
        What a known mean or trend adds to each estimate: 0 in ordinary kriging, and NaN where
        there is no estimate.
    """

    matrix: sparse.csr_matrix
    variance: Floats
    offset: Floats

    def __repr__(self) -> str:
        targets, samples = self.matrix.shape
        return (
            f"KrigingWeights({targets:,} targets x {samples:,} samples, "
            f"{np.sum(~self.estimated):,} not estimated)"
        )

    @property
    def estimated(self) -> Bools:
        """Which targets had enough neighbours."""
        return ~np.isnan(self.offset)

    def apply(self, values: ArrayLike) -> Floats:
        """Estimate from any values at the samples: ``matrix @ values + offset``.

        Parameters
        ----------
        values : array_like, shape (samples,) or (samples, k)

        Returns
        -------
        numpy.ndarray, shape (targets,) or (targets, k)
        """
        columns = checks.as_floats(values, "values")
        if columns.ndim not in (1, 2) or len(columns) != self.matrix.shape[1]:
            raise InputError(
                f"values has shape {columns.shape}; it needs one row for each of the "
                f"{self.matrix.shape[1]:,} samples kept."
            )
        return ((self.matrix @ columns).T + self.offset).T


def stacked(parts: list[KrigingWeights], samples: int) -> KrigingWeights:
    """The weights of several sets of targets, one after another."""
    if not parts:
        return KrigingWeights(sparse.csr_matrix((0, samples)), np.zeros(0), np.zeros(0))
    return KrigingWeights(
        sparse.vstack([part.matrix for part in parts], format="csr"),
        np.concatenate([part.variance for part in parts]),
        np.concatenate([part.offset for part in parts]),
    )


def row_sums(matrix: sparse.csr_matrix) -> Floats:
    """Sum of each row."""
    return matrix @ np.ones(matrix.shape[1])


def entry_rows(matrix: sparse.csr_matrix) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def without_negatives(matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    """Set negative weights to 0, and scale the others to keep each row's sum."""
    kept = matrix.copy()
    np.maximum(kept.data, 0, out=kept.data)
    before, after = np.maximum(row_sums(matrix), 0), row_sums(kept)
    kept.data *= np.divide(before, after, out=np.zeros(len(after)), where=after > 0)[
        entry_rows(kept)
    ]
    return kept


def nearest_used(weights: KrigingWeights, coords: Floats, centers: Floats) -> Floats:
    """Each target's distance to the nearest of the samples that it uses; inf if it uses none."""
    matrix, nearest = weights.matrix, np.full(len(centers), np.inf)
    counts, squared = np.diff(matrix.indptr), np.zeros(matrix.nnz)
    used = matrix.indices.astype(np.intp)
    for of_samples, of_targets in zip(coords.T, centers.T, strict=True):
        lags = of_samples.take(used)
        lags -= of_targets.repeat(counts)
        squared += np.square(lags, out=lags)
    if matrix.nnz:
        nearest[counts > 0] = np.minimum.reduceat(squared, matrix.indptr[:-1][counts > 0])
    return np.sqrt(nearest)
