"""Kriging each sample from the others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import warn
from outlier_ext.kriging.source import Source, chunks
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.samples.samples import Samples, hole_numbers
from outlier_ext.samples.sites import sites_of

# Kriging variances are too small if the squared errors average over the first multiple of them,
# and too large under the second. Fewer samples than the third cannot tell.
_SILL_TOO_LOW, _SILL_TOO_HIGH, _FEWEST_TO_JUDGE_A_SILL = 3.0, 0.1, 20

# A robust sill ignores outliers, so it is not called too low for this share of values at each end.
_OUTLYING_SHARE = 0.1


def group_numbers(samples: Samples, groups: str | ArrayLike) -> Ints:
    """Number the sets of samples that are left out together: locations, holes, or given labels."""
    from scipy.sparse.csgraph import connected_components

    sites = sites_of(samples)
    if not isinstance(groups, str):
        labels = checks.as_labels(groups, "groups", len(samples))
        checks.refuse_rows(pd.isna(labels), "groups is blank", "Label every row.", samples.index)
        numbers = pd.factorize(labels, sort=True)[0]
    elif checks.one_of(groups, "leave_out", ("sample", "hole")) == "sample":
        return sites.of_sample
    else:
        numbers = hole_numbers(samples, 'leave_out="hole"')
    # Groups that share a location, such as a wedge and its parent hole, go out together.
    links = np.ones(len(samples)), (numbers, numbers[sites.first][sites.of_sample])
    graph = sparse.coo_matrix(links, shape=(numbers.max() + 1,) * 2)
    return connected_components(graph, directed=False)[1][numbers].astype(np.int64)


def unit_left_out(samples: Samples) -> str:
    """Whole holes where there are several, and otherwise samples."""
    several = samples.holes is not None and group_numbers(samples, "hole").any()
    return "hole" if several else "sample"


def left_out_in_chunks(krige: Source, groups: str | ArrayLike) -> Iterator[KrigingWeights]:
    """The weights of every sample on the other groups, a few rows at a time."""
    return (krige.left_out(groups, rows) for rows in chunks(krige, len(krige.samples)))


def left_out_estimates(krige: Source, groups: str | ArrayLike) -> tuple[Floats, Floats]:
    """Each sample's estimate and variance from the other groups."""
    values, parts = krige.samples.values, left_out_in_chunks(krige, groups)
    estimate, variance = np.hstack([(part.apply(values), part.variance) for part in parts])
    return estimate, variance


def warn_of_untested(samples: Samples, estimate: Floats) -> None:
    """Count the samples that have no estimate from the others."""
    if len(alone := samples.index[np.isnan(estimate)]):
        warn(
            f"{len(alone):,} of {len(samples):,} samples have too few neighbours to be tested "
            f"against them: {checks.rows_named(alone)}. Widen the search."
        )


class SillCheck:
    """Whether cross-validation shows that a model's sill is not in the units of the values."""

    def __init__(self, values: Floats) -> None:
        bounded = values.clip(*np.quantile(values, [_OUTLYING_SHARE, 1 - _OUTLYING_SHARE]))
        self._values = np.column_stack([values, bounded])
        self._estimates: list[Floats] = []
        self._variances: list[Floats] = []

    def add(self, weights: KrigingWeights) -> None:
        """Take the left-out weights of the next samples."""
        self._estimates.append(weights.apply(self._values))
        self._variances.append(weights.variance)

    def warn(self, purpose: str) -> None:
        """Once every sample has been added, warn if the sill is far too low or too high."""
        variance = np.concatenate(self._variances)
        known = variance > 0
        if known.sum() < _FEWEST_TO_JUDGE_A_SILL or not np.ptp(self._values[:, 0]):
            return
        ratios = (self._values - np.vstack(self._estimates))[known] ** 2 / variance[known, None]
        # Bounding the values can spoil the fit of a drift, so each takes the lesser of its errors.
        usual = ratios.min(axis=1)
        too_low = np.minimum(usual, np.quantile(usual, 1 - _OUTLYING_SHARE)).mean() > _SILL_TOO_LOW
        if too_low or ratios[:, 0].mean() < _SILL_TOO_HIGH:
            warn(
                f"{purpose} needs the kriging variance in the data's units, and the model's sill "
                f"is too {'low' if too_low else 'high'} for that: squared errors average "
                f"{ratios[:, 0].mean():,.3g} times their variance. A relative or normal-score "
                "variogram has such a sill. Use a model in the data's units, such as that of "
                "ox.fit_model(samples)."
            )


def left_out_of_inverse(inverse: Floats, groups: Ints, rows: slice | Ints) -> tuple[Floats, Floats]:
    """Cross-validation weights and variances from the inverse B of the full kriging matrix.

    For a group g the errors are B[g, g]^-1 B[g, :] z, and B[g, g]^-1 is their covariance. A
    group that cannot be estimated from the rest gets zero weights and NaN.
    """
    wanted = np.arange(len(groups))[rows]
    weights, variance = np.zeros((len(wanted), len(groups))), np.full(len(wanted), np.nan)
    for group in np.unique(groups[wanted]):
        members = np.flatnonzero(groups == group)
        block = inverse[np.ix_(members, members)]
        if len(groups) - len(members) < max(len(inverse) - len(groups), 1):
            continue
        # The block is singular where a host has repeated locations and no nugget.
        errors = np.linalg.pinv(block, 1e-11)
        out = np.flatnonzero(groups[wanted] == group)
        within = np.searchsorted(members, wanted[out])
        weights[out] = -errors[within] @ inverse[members, : len(groups)]
        weights[np.ix_(out, members)] = 0
        variance[out] = np.maximum(errors[within, within], 0)
    return weights, variance
