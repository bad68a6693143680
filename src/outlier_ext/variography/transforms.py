"""Between the variograms of normal scores, of relative differences and of the data."""

from collections.abc import Iterator
from functools import cache
from itertools import count

import numpy as np
from scipy.special import ndtri

from outlier_ext.core.checks import Floats
from outlier_ext.samples.distribution import Distribution

# A lognormal law of mean 1 and deviation 1 has this log variance.
STANDARD_LOG_VARIANCE = float(np.log(2))

_THESIS_SILL = 0.44
_HERMITE_TERMS = 100
_SILL_BINS = 2_048


def relative_variogram(correlation: Floats | float, log_variance: float) -> Floats:
    """Pairwise relative variogram of a lognormal field: 2 E[tanh^2(b X sqrt((1 - rho) / 2))]."""
    nodes = np.linspace(-9, 9, 361)
    density = np.exp(-(nodes**2) / 2)
    scale = np.sqrt(log_variance * (1 - np.asarray(correlation)) / 2)
    return 2 * np.tanh(scale[..., None] * nodes) ** 2 @ (density / density.sum())


def correlation_of_relative(relative: Floats) -> Floats:
    """Invert `relative_variogram` for the standard law. Past its top the correlation is -1."""
    return np.interp(relative, *_inversion_table())


@cache
def _inversion_table() -> tuple[Floats, Floats]:
    correlation = np.linspace(1, -1, 4001)
    return relative_variogram(correlation, STANDARD_LOG_VARIANCE), correlation


def thesis_correlation(relative: Floats) -> Floats:
    """The Gaussian correlation that Babakhani's Eq. 26 implies, down to its least of -1."""
    return np.log2(np.maximum(2 - relative / _THESIS_SILL, 0.5))


def lognormal_variogram(correlation: Floats, cv: float) -> Floats:
    """Standardized variogram of a lognormal field: 1 - ((1 + CV^2)^rho - 1) / CV^2."""
    if cv < 1e-8:
        return 1 - correlation
    return 1 - np.expm1(correlation * np.log1p(cv**2)) / cv**2


def relative_sill(data: Distribution) -> float:
    """Mean pairwise relative term over all pairs of different samples, but those of two zeros."""
    positive = data.values > 0
    logs, weights = np.log(data.values[positive]), data.weights[positive]
    mass = weights.sum()
    group = np.unique(logs, return_inverse=True)[1]
    if group.max(initial=0) >= _SILL_BINS:
        group = ((logs - logs.min()) / np.ptp(logs) * (_SILL_BINS - 1)).astype(int)
    shares = np.bincount(group, weights)
    centres = np.bincount(group, weights * logs) / np.maximum(shares, 1e-300)
    total = shares @ (2 * np.tanh((centres[:, None] - centres) / 2) ** 2) @ shares
    with_zero = 2 * mass * (1 - mass)
    pairs = mass**2 - weights @ weights + with_zero
    return float((total + 2 * with_zero) / pairs) if pairs > 0 else np.nan


def hermite_polynomials(scores: Floats) -> Iterator[Floats]:
    """H_0, H_1 and so on at the scores, each of variance 1 and with a positive leading term."""
    previous, current = np.zeros(len(scores)), np.ones(len(scores))
    for order in count(1):
        yield current
        previous, current = current, (scores * current - (order - 1) ** 0.5 * previous) / order**0.5


def hermite_coefficients(data: Distribution, terms: int) -> Floats:
    """The data's anamorphosis, a step function, in `hermite_polynomials` up to this order."""
    levels, group = np.unique(data.values, return_inverse=True)
    below = np.cumsum(np.bincount(group, data.weights))[:-1]
    inside = (below > 1e-15) & (below < 1 - 1e-15)
    scores = ndtri(below[inside])
    steps = np.diff(levels)[inside] * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    orders = zip(range(1, terms + 1), hermite_polynomials(scores), strict=False)
    return np.array([data.mean, *(np.sum(steps * lower) / k**0.5 for k, lower in orders)])


def hermite_shares(data: Distribution) -> Floats:
    """The share of the variance in each Hermite term of the data's anamorphosis, from order 0.

    One more entry at the end holds what the terms computed leave over.
    """
    shares = hermite_coefficients(data, _HERMITE_TERMS)[1:] ** 2 / (data.variance or 1.0)
    return np.r_[0, shares, max(1 - shares.sum(), 0)]


def variogram_of_scores(correlation: Floats, shares: Floats) -> Floats:
    """Standardized variogram in data units, where the normal scores have this correlation."""
    return 1 - np.asarray(np.polyval(shares[::-1], np.clip(correlation, -1, 1)), float)
