"""Debiasing by a secondary variable that is known everywhere."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.samples.samples import Samples

_QUANTILES = 400


def debias_by_secondary(
    primary: Samples | Distribution | ArrayLike,
    secondary: ArrayLike,
    exhaustive: ArrayLike,
    method: str = "trend",
    *,
    degree: int = 1,
    classes: int = 10,
) -> Distribution:
    """Infer the histogram of the whole domain: f(y) = the integral of f(y | x) f(x) dx.

    Declustering can only reweigh the grades that were sampled. This can reach those that were not.
    Pass the result to `simulate` as ``distribution``, with the same ``secondary``.

    Parameters
    ----------
    primary : Samples, Distribution or array_like
        The grades of the calibration pairs.
    secondary : array_like
        The secondary values of those pairs.
    exhaustive : array_like
        The secondary variable all over the domain.
    method : {"trend", "reweight"}
        ``"trend"`` carries the pairs' scatter along a curve fitted to them, in the logarithm of
        each variable that is positive throughout. ``"reweight"`` gives the pairs in each class of
        the secondary that class's share of the domain.
    degree : int
        Of the curve's polynomial.
    classes : int
        The number of equally likely classes for reweighting.

    Returns
    -------
    Distribution
    """
    grades = as_distribution(primary)
    paired = checks.as_finite(secondary, "secondary", len(grades))
    everywhere = Distribution(np.ravel(exhaustive))
    if checks.one_of(method, "method", ("trend", "reweight")) == "trend":
        return _along_trend(grades, paired, everywhere, checks.whole(degree, "degree"))
    edges = everywhere.quantile(np.linspace(0, 1, checks.whole(classes, "classes") + 1)[1:-1])
    mine = np.searchsorted(edges, paired)
    held = np.bincount(mine, grades.weights, classes)
    shares = np.bincount(np.searchsorted(edges, everywhere.values), everywhere.weights, classes)
    if unpaired := shares[held == 0].sum():
        warn(
            f"{unpaired:.0%} of the domain lies in classes of the secondary with no pair, and goes "
            'to the nearest class with one. method="trend" reaches them.'
        )
    occupied = np.flatnonzero(held)
    nearest = occupied[np.abs(np.arange(classes)[:, None] - occupied).argmin(axis=1)]
    shares = np.bincount(nearest, shares, classes)
    return Distribution(grades.values, grades.weights * (shares / np.maximum(held, 1e-300))[mine])


def _along_trend(
    grades: Distribution, paired: Floats, everywhere: Distribution, degree: int
) -> Distribution:
    if len(np.unique(paired)) <= degree + 1:
        raise InputError(
            f"A curve of degree {degree} needs more than {degree + 1} distinct secondary values; "
            f"the pairs have {len(np.unique(paired))}."
        )
    middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    x, domain = paired, everywhere.quantile(middles)
    if min(x.min(), domain.min()) > 0:
        x, domain = np.log(x), np.log(domain)
    positive = grades.values.min() > 0
    y = np.log(grades.values) if positive else grades.values
    curve = np.polynomial.Polynomial.fit(x, y, degree, w=np.sqrt(grades.weights))
    scatter = Distribution(y - curve(x), grades.weights).quantile(middles)
    values = (curve(domain)[:, None] + scatter).ravel()
    if positive:
        return Distribution(np.exp(values))
    if grades.values.min() == 0 and (values < 0).any():
        warn(
            f"{np.mean(values < 0):.1%} of the debiased grades were negative, and are set to zero."
        )
        values = np.maximum(values, 0)
    return Distribution(values)
