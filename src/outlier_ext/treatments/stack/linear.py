"""The members that are weighted means of the kriging's own neighbours."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Floats
from outlier_ext.grids.targets import has_volume, sizes_of
from outlier_ext.kriging.weights import KrigingWeights, entry_rows, row_sums
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.treatments.stack.training import Fit, Training


def fit_kriging(training: Training) -> Fit:
    """The user's kriging."""

    def estimator(shares: Floats) -> Estimator:
        return lambda chunk: chunk.weights.apply(training.values) @ shares

    return Fit(training.variants, training.trials.weights.apply(training.values), estimator)


def fit_inverse_distance(training: Training) -> Fit:
    """Inverse distance squared, which is the same in all directions."""
    coords, trials = training.context.samples.coords, training.trials

    def estimator(shares: Floats) -> Estimator:
        def estimate(chunk: Chunk) -> Floats:
            spread = 0.0  # A block's mean squared distance from its centre.
            if has_volume(chunk.targets):
                spread = np.sum(sizes_of(chunk.targets) ** 2, axis=1) / 12
            weights = _inverse_distance(chunk.weights, coords, chunk.centers, spread)
            return weights.apply(training.values) @ shares

        return estimate

    left_out = _inverse_distance(trials.weights, coords, trials.coords, 0.0)
    return Fit(training.variants, left_out.apply(training.values), estimator)


def fit_mean(training: Training) -> Fit:
    """The declustered mean, which is the same under every cap."""
    mean = training.context.distribution.mean

    def estimator(shares: Floats) -> Estimator:
        return lambda chunk: np.full(len(chunk.targets), mean * shares.sum())

    left_out = np.full((len(training.trials.rows), 1), mean)
    return Fit({"": sum(training.variants.values())}, left_out, estimator)


def _inverse_distance(
    kriged: KrigingWeights, coords: Floats, centers: Floats, spread: Floats | float
) -> KrigingWeights:
    """Weights of 1 / (distance^2 + spread) on the samples that a kriging uses."""
    pattern, rows = kriged.matrix, entry_rows(kriged.matrix)
    squared = np.broadcast_to(spread, len(centers))[rows] + 1e-100
    for axis in range(coords.shape[1]):
        squared += (coords[pattern.indices, axis] - centers[rows, axis]) ** 2
    matrix = sparse.csr_matrix((1 / squared, pattern.indices, pattern.indptr), pattern.shape)
    totals = row_sums(matrix)
    matrix.data /= totals[rows]
    # Simple kriging may use no sample at all, and then gives its mean.
    return KrigingWeights(matrix, kriged.variance, np.where(totals > 0, 0.0, kriged.offset))
