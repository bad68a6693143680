"""Noticing kriging systems that are all but singular."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import warn
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import sites_of

# A system's least eigenvalue, as a share of its largest entry. A nugget of this share of the sill
# keeps it above STEADY; below _SINGULAR rounding decides the weights.
STEADY, _SINGULAR = 1e-3, 1e-11

# Sound weights have absolute values that sum to 1 or 2. These multiply the noise in the data.
_WILD_WEIGHTS = 3.0

# How far past the data's range, as a share of it, a smooth surface may fairly overshoot.
_OVERSHOOT = 0.1

_PROBED_TARGETS, _PROBED_SAMPLES = 4, 32


def warn_if_near_singular(
    weights: sparse.csr_matrix, samples: Samples, covariances: Callable[[Ints], Floats]
) -> None:
    """Look at the systems of a few targets, and of the one that lies farthest outside the data.

    `covariances` gives the matrix of some of the samples, up to a constant.
    """
    solved = np.flatnonzero(np.diff(weights.indptr) > 2)
    if not len(solved):
        return
    spread = np.unique(np.linspace(0, len(solved) - 1, _PROBED_TARGETS).astype(int))
    bounds = dict.fromkeys(solved[spread], _SINGULAR)
    low, high = samples.values.min(), samples.values.max()
    outside = np.abs(weights @ (samples.values - (low + high) / 2))
    worst = outside.argmax()
    wild = np.abs(weights[worst].data).sum() > _WILD_WEIGHTS
    if wild and outside[worst] > (0.5 + _OVERSHOOT) * (high - low):
        bounds[worst] = STEADY
    for row, bound in bounds.items():
        members = _heaviest(weights[row], samples)
        if len(members) > 2 and _least_eigenvalue(covariances(members)) < bound:
            warn(
                "The kriging system is nearly singular, so estimates can be far off, and far "
                "outside the data. The model is too smooth for samples so close. Add a nugget."
            )
            return


def _heaviest(row: sparse.csr_matrix, samples: Samples) -> Ints:
    """The samples that weigh most in a target, one to a location."""
    members = row.indices[np.argsort(-np.abs(row.data))[:_PROBED_SAMPLES]]
    return members[np.unique(sites_of(samples).of_sample[members], return_index=True)[1]]


def _least_eigenvalue(matrix: Floats) -> float:
    """Among weights that sum to 0, on which a covariance and minus a variogram agree."""
    contrasts = linalg.helmert(len(matrix))
    least = np.linalg.eigvalsh(contrasts @ matrix @ contrasts.T)[0]
    return float(least / (np.abs(matrix).max() or 1.0))
