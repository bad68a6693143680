"""A linear model of coregionalization with two basic structures, for two variables.

C(h) = B g(h) + (S - B) f(h), where S is the variables' covariance matrix, and g and f are
correlations. One change of variables makes both B and S diagonal. The new variables, or factors,
are then uncorrelated at every lag, so that kriging each alone is cokriging.
"""

from __future__ import annotations

from dataclasses import dataclass

import gstools as gs
import numpy as np
from scipy import linalg

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import (
    covariance,
    isometry,
    main_axes,
    practical_range,
    scaled_by,
)
from outlier_ext.samples.samples import Samples
from outlier_ext.variography.experimental import variogram

# More samples than these add pairs, and no precision that two sills could use.
_MOST_SAMPLES = 5_000

# Each factor keeps some of both structures: without f it would have no nugget.
_SHARES = (0.001, 0.99)


@dataclass(frozen=True, eq=False)
class Coregionalization:
    """`to_factors` takes (n, 2) values to factors of variance 1, and each has one of `models`."""

    to_factors: Floats
    models: list[list[gs.CovModel]]


def fit_coregionalization(
    coords: Floats, values: Floats, long: list[gs.CovModel], short: list[gs.CovModel] | None
) -> Coregionalization:
    """Fit B to the direct and cross variograms of (n, 2) values, by weighted least squares.

    `long` and `short` are g and f, with sills of 1. With no `short`, f is a nugget, and g is `long`
    without its own.
    """
    if short is None:
        short = [gs.Spherical(dim=coords.shape[1], var=0.0, nugget=1.0)]
        if continuous := sum(part.var for part in long):
            long = scaled_by(long, 1 / continuous)
            for part in long:
                part.nugget = 0.0
    widest, spread = max(long, key=practical_range), values.std(axis=0)
    standard = values / spread
    total = np.cov(standard.T, bias=True) + 1e-9 * np.eye(2)
    lags, pairs, gamma = _variograms(coords @ isometry(widest).T, standard, practical_range(widest))
    g, f = (covariance(model, lags[:, None] * main_axes(widest)[0]) for model in (long, short))
    # gamma = S (1 - f) - B (g - f), and near classes with many pairs count most.
    weighted = pairs / lags * (g - f)
    sills = (total[..., None] * (1 - f) - gamma) @ weighted / (weighted @ (g - f) or 1.0)
    shares, vectors = linalg.eigh(sills, total)
    models = [scaled_by(long, s) + scaled_by(short, 1 - s) for s in shares.clip(*_SHARES)]
    return Coregionalization(vectors / spread[:, None], models)


def _variograms(coords: Floats, values: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """Lags, pairs, and the (2, 2, classes) variograms, of the classes that have pairs."""
    # The data fix the order, so that the subset does not depend on the rows'.
    rows = np.lexsort(coords.T)[checks.generator(0).permutation(len(coords))[:_MOST_SAMPLES]]
    bins = np.geomspace(0.01, 1, 13) * reach
    first, second, both = (
        variogram(Samples(coords[rows], column[rows]), np.r_[1e-6 * reach, bins])
        for column in (*values.T, values.sum(axis=1))
    )
    cross, filled = (both.gamma - first.gamma - second.gamma) / 2, first.counts > 0
    gamma = np.array([[first.gamma, cross], [cross, second.gamma]])
    return first.lags[filled], first.counts[filled].astype(float), gamma[..., filled]
