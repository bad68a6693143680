"""What the left-out holes say of the kriged scores: how they are off, and by how much.

Real grades are not multi-Gaussian. One small regression corrects the mean and the deviation of the
score, and it stays near its prior until there are enough holes to move it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import log_ndtr, ndtr

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints

# The slopes are those of the mean's four terms, which `kriged_scores` lists, and then those of the
# logarithm of the deviation: a constant and two terms. Before any trial, the mean goes 40% of the
# way to the treatment's estimate, and the rest is left as kriging has it.
_MEAN_TERMS = 4
_PRIOR = np.array([0.4, 0, 0, 0, 0, 0, 0])

# What the prior counts for, in samples. Trials soon tell how good the estimate is.
_PRIOR_SAMPLES = 30.0
_PENALTY = _PRIOR_SAMPLES * np.array([1 / 3, 1, 1, 1, 1, 1, 1])

# Samples down a hole err together, so a hole counts for at most this many.
_MOST_SAMPLES_PER_HOLE = 8

# The central intervals that are checked. Each fold of the holes is judged by a correction that was
# fitted to the other folds.
_INTERVALS, _FOLDS = np.arange(1, 20) / 20, 5

# Of fewer samples than this, not even one is expected outside the 90% interval.
_FEWEST_JUDGED = 10


@dataclass(frozen=True, eq=False)
class KrigedScores:
    """The normal law that kriging gives a point's score, and the terms that may correct it."""

    mean: Floats
    deviation: Floats
    mean_terms: Floats  # (targets, terms)
    deviation_terms: Floats

    def select(self, rows: Bools) -> KrigedScores:
        """Some of the targets."""
        return KrigedScores(
            self.mean[rows], self.deviation[rows], self.mean_terms[rows], self.deviation_terms[rows]
        )


@dataclass(frozen=True, eq=False)
class LeftOut:
    """Samples that were each kriged from the other holes.

    A sample's true score lies in the step that its grade makes in the histogram. That step is
    narrow, unless the grade is tied with many others, as at a detection limit.
    """

    kriged: KrigedScores
    steps: Floats  # (samples, 2): the scores at the step's ends
    counts: Floats  # how many samples each stands for
    holes: Ints

    def select(self, rows: Bools) -> LeftOut:
        """Some of the samples."""
        return LeftOut(
            self.kriged.select(rows), self.steps[rows], self.counts[rows], self.holes[rows]
        )


class Correction:
    """The regression, fitted to some left-out samples. With none it is its prior."""

    def __init__(self, left_out: LeftOut) -> None:
        terms, count = left_out.kriged.deviation_terms, len(left_out.counts)
        seen = terms if count else np.zeros((1, terms.shape[1]))
        self._middle, self._least, self._most = seen.mean(0), seen.min(0), seen.max(0)
        slopes = _most_probable_slopes(left_out, self._design(left_out.kriged))
        self._mean_slopes, self._deviation_slopes = np.split(slopes, [_MEAN_TERMS])
        # New samples err more than those that the slopes were fitted to (Akaike's correction).
        self._inflation = np.sqrt(1 + 2 * len(slopes) / (count + _PRIOR_SAMPLES))

    def mean(self, kriged: KrigedScores) -> Floats:
        """The corrected mean of each score."""
        return kriged.mean + kriged.deviation * (kriged.mean_terms @ self._mean_slopes)

    def factor(self, kriged: KrigedScores) -> Floats:
        """What each deviation is to be multiplied by."""
        return self._inflation * np.exp(self._design(kriged) @ self._deviation_slopes)

    @property
    def usual_factor(self) -> float:
        """That factor where its terms are at their means."""
        return float(self._inflation * np.exp(self._deviation_slopes[0]))

    def _design(self, kriged: KrigedScores) -> Floats:
        """A constant, and the deviation's terms within the range that the trials had."""
        terms = kriged.deviation_terms.clip(self._least, self._most) - self._middle
        return np.column_stack([np.ones(len(terms)), terms])


def independent_samples(holes: Ints) -> int:
    """How many independent samples these are worth, given the hole of each."""
    return min(len(holes), _MOST_SAMPLES_PER_HOLE * len(np.unique(holes)))


def _most_probable_slopes(left_out: LeftOut, design: Floats) -> Floats:
    """Maximize the prior times the chance that each sample's score falls in its own step."""
    kriged, counts = left_out.kriged, left_out.counts
    worth = independent_samples(left_out.holes)
    weights = worth * counts / (counts.sum() or 1.0)
    errors = (left_out.steps - kriged.mean[:, None]).T / kriged.deviation

    def objective(slopes: Floats) -> tuple[float, Floats]:
        factor = np.exp(design @ slopes[_MEAN_TERMS:])
        ends = (errors - kriged.mean_terms @ slopes[:_MEAN_TERMS]) / factor
        log_chance = _log_chance_between(*ends)
        densities = np.exp(-(ends**2) / 2 - log_chance) / np.sqrt(2 * np.pi)
        by_mean = weights * (densities[1] - densities[0]) / factor
        by_deviation = weights * (ends[1] * densities[1] - ends[0] * densities[0])
        gradient = np.r_[by_mean @ kriged.mean_terms, by_deviation @ design]
        off = slopes - _PRIOR
        loss = _PENALTY @ off**2 / 2 - weights @ log_chance
        return loss / (worth + _PRIOR_SAMPLES), (gradient + _PENALTY * off) / (
            worth + _PRIOR_SAMPLES
        )

    return optimize.minimize(objective, _PRIOR, jac=True, method="L-BFGS-B").x


def _log_chance_between(low: Floats, high: Floats) -> Floats:
    """Of a standard normal variable. It is worked out in the lower tail, where digits are kept."""
    mirrored = low + high > 0
    lower, upper = log_ndtr(np.where(mirrored, [-high, -low], [low, high]))
    return upper + np.log(-np.expm1(np.minimum(lower - upper, -np.finfo(float).eps)))


def coverage_table(left_out: LeftOut | None, seed: int) -> pd.DataFrame:
    """The share of the left-out samples that each central interval ``held``."""
    index = pd.Index(_INTERVALS, name="interval")
    if left_out is None or len(left_out.counts) < _FEWEST_JUDGED:
        return pd.DataFrame({"held": np.nan}, index)
    holes = np.unique(left_out.holes, return_inverse=True)[1]
    folds = checks.generator(seed, 24).permutation(holes.max() + 1)[holes] % _FOLDS
    ranks = np.empty((len(folds), 2))
    for fold in np.unique(folds):
        judged = left_out.select(folds == fold)
        correction = Correction(left_out.select(folds != fold))
        deviation = judged.kriged.deviation * correction.factor(judged.kriged)
        errors = judged.steps - correction.mean(judged.kriged)[:, None]
        ranks[folds == fold] = ndtr(errors / deviation[:, None])
    # A sample counts by the part of its step that is inside the interval.
    low, high = ranks[:, :1], ranks[:, 1:]
    start, end = (1 - _INTERVALS) / 2, (1 + _INTERVALS) / 2
    overlap = np.maximum(np.minimum(high, end) - np.maximum(low, start), 0)
    inside = np.divide(overlap, high - low, out=np.zeros(overlap.shape), where=high > low)
    return pd.DataFrame({"held": np.average(inside, axis=0, weights=left_out.counts)}, index)
