"""The change of support from samples to blocks, by the discrete Gaussian model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.special import ndtr, ndtri

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.models import Model, as_structures, covariance, total_sill
from outlier_ext.geo.rotation import to_world
from outlier_ext.grids.targets import Blocks, as_grid, sizes_of, tonnes_of, unit_lags
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.validation.scores import grade_tonnage
from outlier_ext.variography.transforms import hermite_shares

_POINTS_ALONG_EDGE = 8
_SCORES = np.linspace(-6, 6, 1201)


def change_of_support(
    data: Samples | Distribution | ArrayLike, model: Model, blocks: Blocks, cutoffs: ArrayLike
) -> pd.DataFrame:
    """Work out the grades and tonnages that the true blocks should have.

    That is what perfectly selective mining could recover. An accurate estimate is smoother.

    Parameters
    ----------
    data : Samples, Distribution or array_like
        With declustering weights.
    model : gstools.CovModel or list of them
        Of the grades. Only its shape counts, as the variance is the data's.
    blocks : Grid or BlockModel
        Gives the size. Of several sizes, that which holds the median tonne is taken.
    cutoffs : array_like

    Returns
    -------
    pandas.DataFrame
        By cutoff: ``tonnage`` as a share, its ``grade``, and ``metal``, the product. ``attrs`` has
        the blocks' ``variance`` and the coefficient ``r``.
    """
    grades, blocks = as_distribution(data), as_grid(blocks, None)
    levels = checks.as_finite(np.atleast_1d(cutoffs), "cutoffs")
    kept, shares = _variance_kept(model, blocks), hermite_shares(grades)[::-1]
    r = 1.0 if kept > 0 else 0.0
    if 0 < kept < np.polyval(shares, 1):
        r = optimize.brentq(lambda rho: np.polyval(shares, rho) - kept, 0, 1) ** 0.5
    masses = np.diff(ndtr(np.r_[-np.inf, (_SCORES[1:] + _SCORES[:-1]) / 2, np.inf]))
    table = grade_tonnage(_block_grades(grades, r), levels, masses)
    table.attrs |= {"variance": kept * grades.variance, "r": r}
    return table


def _variance_kept(model: Model, blocks: Blocks) -> float:
    """The mean correlation between two points of a block."""
    if not len(blocks):
        raise InputError("There is no block to give the support.")
    sizes, structures = sizes_of(blocks), as_structures(model, blocks.dim)
    order = np.argsort(sizes.prod(axis=1))
    below = np.cumsum(tonnes_of(blocks)[order])
    size = sizes[order[np.searchsorted(below, below[-1] / 2)]]
    unit, shares = unit_lags([_POINTS_ALONG_EDGE] * blocks.dim)
    lags = to_world(unit * size, blocks.rotation)
    return float(np.average(covariance(structures, lags), weights=shares)) / total_sill(structures)


def _block_grades(grades: Distribution, r: float) -> Floats:
    """E[Z(r y + sqrt(1 - r^2) U)] at each score y, which is the Hermite series without its end."""
    levels, group = np.unique(grades.values, return_inverse=True)
    rises = ndtri(np.cumsum(np.bincount(group, grades.weights))[:-1].clip(0, 1)).clip(-6, 6)
    nearest = np.rint(np.interp(rises, _SCORES, np.arange(len(_SCORES)))).astype(int)
    steps = np.bincount(nearest, np.diff(levels), len(_SCORES))
    deviation = max(1 - r**2, 1e-12) ** 0.5
    return (
        levels[0] + ndtr((r * _SCORES[:, None] - _SCORES[steps > 0]) / deviation) @ steps[steps > 0]
    )
