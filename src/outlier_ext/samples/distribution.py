"""Weighted statistics of one variable."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.samples.samples import Samples, row_labels, valid_values


class Distribution:
    """Weighted values without locations: a histogram, or a reference for simulation.

    Parameters
    ----------
    values : array_like, shape (n,)
        NaN and masked values are left out, with one warning.
    weights : array_like, shape (n,), optional
        On any scale. Equal by default.

    Attributes
    ----------
    values, weights : numpy.ndarray
        The rows kept, in the caller's order. The weights sum to 1.
    index : pandas.Index
        The caller's labels of those rows.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> grades = ox.Distribution([1, 2, 3, 10])
    >>> grades.mean, float(grades.quantile(0.5))
    (4.0, 2.5)
    """

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        column = checks.as_column(values, "values")
        index = row_labels(len(column), values, weights)
        self.values, scale, kept = valid_values(column, weights, index)
        self.weights = scale / scale.sum()
        self.index = index[kept]
        self.values.flags.writeable = self.weights.flags.writeable = False

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Distribution({len(self):,} values, mean {self.mean:.4g}, CV {self.cv:.3g})"

    @cached_property
    def mean(self) -> float:
        """Weighted mean."""
        counted = self.values[self.weights > 0]
        # The weights sum to 1 only nearly, which would give equal values a spread.
        return float(np.clip(np.sum(self.weights * self.values), counted.min(), counted.max()))

    @cached_property
    def variance(self) -> float:
        """Weighted mean of the squared deviations."""
        return float(np.sum(self.weights * (self.values - self.mean) ** 2))

    @property
    def cv(self) -> float:
        """Standard deviation over the mean; NaN unless the mean is above 0."""
        return self.variance**0.5 / self.mean if self.mean > 0 else np.nan

    def quantile(self, probability: ArrayLike) -> Floats:
        """Interpolate between the values, each placed at the middle of its probability step.

        With equal weights this is NumPy's ``method="hazen"``.
        """
        wanted = checks.as_floats(probability, "probability")
        if not np.all((wanted >= 0) & (wanted <= 1)):
            raise InputError(f"A probability must be from 0 to 1; got {probability!r}.")
        return np.interp(wanted, *self._knots)

    def with_values(self, values: ArrayLike) -> Distribution:
        """The same rows and weights with other values, one for each row kept."""
        other = object.__new__(Distribution)
        other.values = checks.as_finite(values, "values", len(self))
        other.values.flags.writeable = False
        other.weights, other.index = self.weights, self.index
        return other

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        counted = self.weights > 0
        return quantile_knots(self.values[counted], self.weights[counted])


def as_distribution(data: Any) -> Distribution:
    """A distribution from `Samples`, a `Distribution` or plain values."""
    if isinstance(data, Distribution):
        return data
    if not isinstance(data, Samples):
        return Distribution(data)
    distribution = Distribution(data.values, data.weights)
    distribution.index = data.index
    return distribution


def drawn_from(distribution: Distribution, probability: Floats) -> Floats:
    """The values whose probability steps hold these probabilities: a weighted resample."""
    order = np.argsort(distribution.values)
    steps = np.searchsorted(np.cumsum(distribution.weights[order])[:-1], probability, "right")
    return distribution.values[order][steps]


def quantile_knots(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Probabilities and values of the quantile function, which is flat across a tie."""
    order = np.argsort(values)
    weights = weights[order] / weights.sum()
    levels, first, counts = np.unique(values[order], return_index=True, return_counts=True)
    mass = np.add.reduceat(weights, first)
    # The lightest member sets both ends, so that no order within the tie falls outside them.
    inset = np.minimum.reduceat(weights, first) / 2
    upper = np.cumsum(mass)
    ends = np.column_stack([upper - mass + inset, upper - inset])
    used = np.column_stack([np.ones(len(levels), bool), counts > 1])
    return ends[used], np.repeat(levels, used.sum(axis=1))


def middle_ranks(values: Floats, weights: Floats) -> Floats:
    """Each value's cumulative probability at the middle of its step; ties share one."""
    group = np.unique(values, return_inverse=True)[1]
    mass = np.bincount(group, weights) / weights.sum()
    return (np.cumsum(mass) - mass / 2)[group]


def relative_change(after: Any, before: Any) -> float:
    """``after / before - 1``, which is 0 for no change even from 0."""
    if after == before:
        return 0.0
    return float(after / before - 1) if before else np.nan
