"""The grades of many targets, each a rising function of one normal variable."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.runtime.compiler import kernel, subkernel
from outlier_ext.runtime.parallel import spans
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.uncertainty.anamorphosis import Anamorphosis

# Integrals over the normal variable are sums over these nodes. They reach further up than down,
# since a heavy tail holds metal there.
_NODES = np.arange(-25, 36) / 5
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()

# So many targets at a time keep the nodes' grades in the processor's cache.
TARGETS_AT_ONCE = 4_000


@dataclass(frozen=True, eq=False)
class Laws:
    """A target's grade is offset + g(score + deviation U), with U standard normal.

    g is the anamorphosis for the deviation `within` the target. The grade is held between `floor`
    and `ceiling`. Where the deviation is 0 the grade is known, and is the offset alone.
    """

    anamorphosis: Anamorphosis
    score: Floats
    deviation: Floats
    within: Floats
    offset: Floats
    floor: float
    ceiling: float

    def __len__(self) -> int:
        return len(self.score)

    def select(self, rows: slice | Ints) -> Laws:
        """Some of the targets."""
        return replace(
            self,
            score=self.score[rows],
            deviation=self.deviation[rows],
            within=self.within[rows],
            offset=self.offset[rows],
        )

    def quantiles(self, probabilities: Floats) -> Floats:
        """The grades at k probabilities, as (targets, k)."""
        return self.unbounded(ndtri(probabilities)).clip(self.floor, self.ceiling)

    def chances_above(self, cutoffs: Floats) -> Floats:
        """The chance of a grade above each of k cutoffs, as (targets, k)."""
        offset, deviation = self.offset[:, None], self.deviation[:, None]
        passing = self.anamorphosis.score(cutoffs - offset, self.within)
        with np.errstate(divide="ignore", invalid="ignore"):
            chances = ndtr((self.score[:, None] - passing) / deviation)
        chances = np.where(deviation > 0, chances, offset > cutoffs)
        chances[:, cutoffs < self.floor] = 1
        chances[:, cutoffs >= self.ceiling] = 0
        return chances

    def means(self) -> Floats:
        """Each target's mean grade."""
        varying = self.anamorphosis.mean(self.score, self.deviation, self.within)
        means = self.offset + np.where(self.deviation > 0, varying, 0)
        # The anamorphosis keeps to the bounds, so only an offset can carry a grade past them.
        shifted = np.flatnonzero(self.offset)
        for part in spans(len(shifted), TARGETS_AT_ONCE):
            grades = self.select(shifted[part]).unbounded(_NODES)
            means[shifted[part]] += (grades.clip(self.floor, self.ceiling) - grades) @ _NODE_WEIGHTS
        return means.clip(self.floor, self.ceiling)

    def mean_excesses(self, cutoffs: Floats) -> Floats:
        """The mean of max(grade - cutoff, 0) for each of k cutoffs, as (targets, k)."""
        grades = self.unbounded(_NODES).clip(self.floor, self.ceiling)
        excesses = np.empty((len(self), len(cutoffs)))
        _sum_excesses(grades, self.means(), np.array(cutoffs), excesses)
        return excesses

    def unbounded(self, normal: Floats) -> Floats:
        """The grades at k values of the normal variable, before the bounds."""
        deviation = self.deviation[:, None]
        with np.errstate(invalid="ignore"):
            grades = self.anamorphosis.grade(self.score[:, None] + deviation * normal, self.within)
        return self.offset[:, None] + np.where(deviation > 0, grades, 0)


def known_grades(grades: Floats) -> Laws:
    """The laws of grades that are not in doubt, as where every sample has the same."""
    zeros, flat = np.zeros(len(grades)), Anamorphosis(NormalScores([0.0]))
    return Laws(flat, zeros, zeros, zeros, np.nan_to_num(grades), -np.inf, np.inf)


@kernel
def _sum_excesses(grades: Floats, means: Floats, cutoffs: Floats, excesses: Floats) -> None:
    """From each target's grades at the nodes."""
    for target in range(len(grades)):
        # The table of means is more exact than the sum, and the curve must start from its metal.
        least = grades[target, 0]
        summed = _excess_over(least, grades[target])
        factor = max((means[target] - least) / summed, 0.0) if summed > 0 else 1.0
        for column in range(len(cutoffs)):
            start = max(cutoffs[column], least)
            above = _excess_over(start, grades[target])
            excesses[target, column] = start - cutoffs[column] + factor * above


@subkernel
def _excess_over(cutoff: float, grades: Floats) -> float:
    excess = 0.0
    for node in range(len(grades)):
        excess += max(grades[node] - cutoff, 0.0) * _NODE_WEIGHTS[node]
    return excess
