"""How far high grades connect, as the threshold rises."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import gstools as gs
import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.samples.spacing import spacing_of
from outlier_ext.variography.experimental import ExperimentalVariogram
from outlier_ext.variography.fitting import class_weights, shapes
from outlier_ext.variography.pairs import PairStream
from outlier_ext.variography.reduction import summed_terms
from outlier_ext.variography.terms import SQUARE, Term

_MOST_SAMPLES, _FEWEST_ABOVE, _FEWEST_UNLIKE = 3_000, 8, 5

# Past this share of the sill, what range is fitted to the rest is chance.
_PURE_NUGGET = 0.9


def continuity_table(
    samples: Samples, quantiles: Sequence[float] = (0.5, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)
) -> pd.DataFrame:
    """Fit the indicator variogram at rising thresholds.

    Where the range collapses, high grades no longer connect. That suggests the threshold and the
    radius of a high-yield restriction.

    Parameters
    ----------
    samples : Samples
        Beyond 3,000, a fixed random part of them is used.
    quantiles : sequence of float

    Returns
    -------
    pandas.DataFrame
        By quantile: the ``threshold``, and an isotropic spherical model's ``nugget`` as a share of
        its sill, and its ``range``, which is 0 where that share is over 90%. Both are NaN where
        fewer than eight samples lie on a side, or there are too few pairs.
    """
    shares = checks.as_finite(quantiles, "quantiles")
    levels = as_distribution(require_samples(samples)).quantile(shares)
    bins = np.r_[0, np.geomspace(0.02, 4, 14)] * spacing_of(samples)
    some = samples.select(checks.generator(0).permutation(len(samples))[:_MOST_SAMPLES])
    table = pd.DataFrame({"threshold": levels, "nugget": np.nan, "range": np.nan}, shares)
    above = some.values > levels[:, None]
    rows = np.flatnonzero(np.minimum(above.sum(axis=1), (~above).sum(axis=1)) >= _FEWEST_ABOVE)
    for row, curve in zip(rows, _indicator_variograms(some, above[rows], bins), strict=True):
        with suppress(InputError):
            nugget, reach = _spherical_fit(curve, above[row].var())
            table.iloc[row, 1:] = nugget, (reach if nugget < _PURE_NUGGET else 0.0)
    return table.rename_axis("quantile")


def _indicator_variograms(
    samples: Samples, indicators: Bools, bins: Floats
) -> list[ExperimentalVariogram]:
    """Of each row of indicators. Finding the pairs is most of the work, so it is done once."""
    terms = [Term(SQUARE, indicator.astype(float)) for indicator in indicators]
    lags, counts, sums = summed_terms(PairStream(samples.coords, bins), terms)
    gammas = [squares / np.where(counts > 0, 2 * counts, np.nan) for squares in sums]
    return [
        ExperimentalVariogram(lags, gamma, counts.astype(np.int64), bins, "indicator", samples.dim)
        for gamma in gammas
    ]


def _spherical_fit(curve: ExperimentalVariogram, sill: float) -> tuple[float, float]:
    """The nugget's share of a known sill, and the range: the best of a fine ladder of ranges."""
    # A class too small to hold a few of the rarer values would seem perfectly continuous.
    counts = np.where(curve.counts * sill >= _FEWEST_UNLIKE, curve.counts, 0)
    used, weights = class_weights(replace(curve, counts=counts), "near", 2)
    ranges = np.geomspace(max(2 * curve.lags[used][0], curve.bins[1]), 2 * curve.bins[-1], 400)
    correlations = 1 - shapes(gs.Spherical(), curve.lags[used], ranges)
    seen = 1 - curve.gamma[used] / sill
    shares = correlations * seen @ weights / np.maximum(correlations**2 @ weights, 1e-300)
    shares = shares.clip(0, 1)
    best = np.argmin((shares[:, None] * correlations - seen) ** 2 @ weights)
    return 1 - shares[best], ranges[best]
