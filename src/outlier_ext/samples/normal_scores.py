"""The normal-score transform and its inverse."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.runtime.parallel import thread_count
from outlier_ext.samples.distribution import (
    Distribution,
    as_distribution,
    middle_ranks,
    quantile_knots,
)
from outlier_ext.samples.samples import Samples

# The score at which a tail limit is reached.
_TAIL_SCORE = 6.5


class NormalScores:
    """Weighted normal scores, and the way back to data units.

    Parameters
    ----------
    data : Samples, Distribution or array_like
        The values and their declustering weights.
    ties : {"despike", "shared"}, optional
        ``"despike"`` ranks equal values by the average of their neighbours, and is the default
        for `Samples`. ``"shared"`` gives them one score. Neither depends on the row order.
    tails : (float, float), optional
        The least and greatest values that `back` may give. By default, those of the data.

    Attributes
    ----------
    scores : numpy.ndarray
        One score for each value.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> transform = ox.NormalScores([0.0, 0.0, 1.5, 40.0])
    >>> transform.scores.round(3).tolist()
    [-0.674, -0.674, 0.319, 1.15]
    >>> transform.back(transform.scores).tolist()
    [0.0, 0.0, 1.5, 40.0]
    """

    def __init__(
        self,
        data: Samples | Distribution | ArrayLike,
        *,
        ties: str | None = None,
        tails: tuple[float, float] | None = None,
    ) -> None:
        distribution = as_distribution(data)
        values = distribution.values
        # A sample of no weight still needs a finite score of its own.
        weights = np.maximum(distribution.weights, 1e-3 / len(values) ** 1.25)
        if ties is None:
            ties = "despike" if isinstance(data, Samples) else "shared"
        if checks.one_of(ties, "ties", ("despike", "shared")) == "shared":
            ranks = middle_ranks(values, weights)
        elif isinstance(data, Samples):
            ranks = middle_ranks(despiked_order(data.coords, values).astype(float), weights)
        else:
            raise InputError('ties="despike" needs locations: pass Samples.')
        probabilities, self._values = quantile_knots(values, weights)
        self._scores = ndtri(probabilities)
        # Rounding must not carry a tied value off its flat stretch.
        self.scores = np.clip(ndtri(ranks), *self._stretch(values))
        if tails is not None:
            self._extend(*checks.as_finite(tails, "tails", 2))

    def _stretch(self, values: Floats) -> tuple[Floats, Floats]:
        first = np.searchsorted(self._values, values, "left")
        last = np.searchsorted(self._values, values, "right") - 1
        return self._scores[np.minimum(first, len(self._scores) - 1)], self._scores[last]

    def _extend(self, least: float, greatest: float) -> None:
        """Add tails that are linear in probability, as in GSLIB."""
        if least > self._values[0] or greatest < self._values[-1]:
            raise InputError(
                f"tails ({least:g}, {greatest:g}) must enclose the data, which run from "
                f"{self._values[0]:g} to {self._values[-1]:g}."
            )
        below = np.linspace(-_TAIL_SCORE, self._scores[0], 64)[:-1]
        above = np.linspace(self._scores[-1], _TAIL_SCORE, 64)[1:]
        low = least + (self._values[0] - least) * ndtr(below) / ndtr(self._scores[0])
        high = greatest - (greatest - self._values[-1]) * ndtr(-above) / ndtr(-self._scores[-1])
        self._scores = np.concatenate([below, self._scores, above])
        self._values = np.concatenate([low, self._values, high])

    def back(self, scores: ArrayLike) -> Floats:
        """Take scores to data units, by linear interpolation."""
        return np.interp(checks.as_floats(scores, "scores"), self._scores, self._values)

    def forward(self, values: ArrayLike) -> Floats:
        """Take values to scores. A tied value gets the middle of its group."""
        wanted = np.clip(checks.as_floats(values, "values"), self._values[0], self._values[-1])
        first, last = self._stretch(wanted)
        between = np.interp(wanted, self._values, self._scores)
        return np.where(first < last, ndtri((ndtr(first) + ndtr(last)) / 2), between)


def transform_table(transform: NormalScores) -> tuple[Floats, Floats]:
    """The rising scores and values between which a transform interpolates."""
    return transform._scores, transform._values


@dataclass(frozen=True, eq=False)
class TiedScores:
    """Normal scores in which equal values have their mean score.

    Despiking ranks a tie by its neighbours, whose scores would then give a left-out sample away.
    """

    scores: Floats
    steps: Floats  # (samples, 2): the scores between which each one's value lies
    lost: float  # the variance that is within the ties

    @classmethod
    def of(cls, transform: NormalScores, grades: Distribution) -> TiedScores:
        """From the despiked transform of these grades."""
        weights = grades.weights + 1e-12  # A sample of no weight still needs a step of its own.
        tie = np.unique(grades.values, return_inverse=True)[1]
        mass = np.bincount(tie, weights)
        scores = (np.bincount(tie, weights * transform.scores) / mass)[tie]
        edges = np.r_[-np.inf, ndtri(np.cumsum(mass)[:-1] / mass.sum()), np.inf]
        steps = np.column_stack([edges[tie], edges[tie + 1]])
        return cls(scores, steps, float(weights @ (transform.scores - scores) ** 2))

    def variance(self, kriging_variance: Floats) -> Floats:
        """That of a score kriged from these, which say less than despiked ones would."""
        return kriging_variance + self.lost * np.maximum(1 - kriging_variance, 0)


def despiked_order(coords: Floats, values: Floats) -> Ints:
    """Rank of each value, with ties broken by the average of ever more neighbours."""
    from scipy.spatial import KDTree

    # Work in an order fixed by the data, so that the rows' order cannot matter.
    canonical = np.lexsort((values, *coords.T))
    coords, values = coords[canonical], values[canonical]
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    tied = np.flatnonzero(counts[group] > 1)
    averages = np.zeros((2, len(values)))
    if len(tied):
        tree = KDTree(coords)
        scale = np.abs(values).max() or 1.0
        for rows in np.array_split(tied, len(tied) // 100_000 + 1):
            near = values[tree.query(coords[rows], min(33, len(values)), workers=thread_count())[1]]
            averages[:, rows] = near.mean(axis=1) / scale, near[:, :9].mean(axis=1) / scale
    ranks = np.empty(len(values), np.int64)
    ranks[canonical[np.lexsort((*averages.round(12), values))]] = np.arange(len(values))
    return ranks
