"""Samples to try an estimate on, each kriged without its own hole."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.kriging.leaving_out import group_numbers, unit_left_out
from outlier_ext.kriging.source import Source, most_neighbours
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.protocol.context import Context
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
    importance: Floats  # sums to 1, unless none can be estimated; 0 where one cannot
    counts: Floats  # the same without the declustering weights: how many samples each stands for
    weights: KrigingWeights

    def weights_by(self, krige: Source) -> KrigingWeights:
        """The same trials by another kriging of these samples."""
        return krige.left_out(self.groups, self.rows)


def trials_of(context: Context, seed: int) -> Trials:
    """The context's trials, solved once."""

    def solved() -> Trials:
        samples = context.samples
        groups = group_numbers(samples, unit_left_out(samples))
        rows, chances = _drawn(context, seed)
        weights = context.krige.left_out(groups, rows)
        importance = samples.weights[rows] / chances * weights.estimated
        importance /= importance.sum() or 1.0
        located = samples.coords[rows], samples.values[rows]
        return Trials(rows, groups, *located, importance, (importance > 0) / chances, weights)

    return context.once(("trials", seed), solved)


def _drawn(context: Context, seed: int) -> tuple[Ints, Floats]:
    """Rows and their chances. High values decide the score, so they are the likelier."""
    size, sites = np.abs(context.samples.values), sites_of(context.samples)
    most = min(_MOST_TRIALS, _MOST_ENTRIES // most_neighbours(context.krige))
    if len(size) <= most:
        return np.arange(len(size)), np.ones(len(size))
    odds = 1 + size / (size.mean() or 1.0)
    chances = np.minimum(most * odds / odds.sum(), 1)
    rows = np.flatnonzero(checks.generator(seed, 4).random(len(sites))[sites.of_sample] < chances)
    return rows, chances[rows]
