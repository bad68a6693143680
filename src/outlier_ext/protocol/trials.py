"""Samples to try an estimate on, each kriged without its own hole."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.kriging.leaving_out import group_numbers, unit_left_out
from outlier_ext.kriging.source import Source, most_neighbours
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.samples.distribution import middle_ranks
from outlier_ext.samples.sites import sites_of

# More trials than this hardly move a choice. Their weights are kept, and take at most 100 MB.
_MOST_TRIALS, _MOST_ENTRIES = 3_000, 8_000_000


@dataclass(frozen=True, eq=False)
class Trials:
    """Some or all of the samples, with the plain kriging of each from the other holes."""

    rows: Ints
    groups: Ints  # of all the samples
    coords: Floats
    values: Floats
    # Both of these are 0 for a trial that cannot be estimated.
    importance: Floats  # its share of the ground, which is for means; they sum to 1
    counts: Floats  # how many samples it stands for, which is for scores
    weights: KrigingWeights  # of its kriging from the other holes

    @property
    def hole_count(self) -> int:
        """How many holes there are, or a survey's sites."""
        return int(self.groups.max()) + 1

    def weights_by(self, krige: Source) -> KrigingWeights:
        """The same trials by another kriging of these samples."""
        return krige.left_out(self.groups, self.rows)


def solved_trials(krige: Source, seed: int) -> Trials:
    """Draw the samples to try, and krige each from the other holes."""
    samples = krige.samples
    groups = group_numbers(samples, unit_left_out(samples))
    rows, chances = _drawn(krige, seed)
    weights = krige.left_out(groups, rows)
    importance = np.where(weights.estimated, samples.weights[rows] / chances, 0)
    importance /= importance.sum() or 1.0
    counts = np.where(importance > 0, 1 / chances, 0)
    return Trials(
        rows, groups, samples.coords[rows], samples.values[rows], importance, counts, weights
    )


def _drawn(krige: Source, seed: int) -> tuple[Ints, Floats]:
    """Rows and their chances. High values decide the score, so they are the likelier."""
    size, sites = np.abs(krige.samples.values), sites_of(krige.samples)
    most = min(_MOST_TRIALS, _MOST_ENTRIES // most_neighbours(krige))
    if len(size) <= most:
        return np.arange(len(size)), np.ones(len(size))
    # By rank, so that one extreme value does not change which others are drawn.
    odds = (1 - middle_ranks(size, np.ones(len(size)))) ** -0.5
    chances = np.minimum(most * odds / odds.sum(), 1)
    rows = np.flatnonzero(checks.generator(seed, 4).random(len(sites))[sites.of_sample] < chances)
    return rows, chances[rows]
