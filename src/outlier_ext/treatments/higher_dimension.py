"""Moving outliers away along an extra axis (Babakhani, section 4.2)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints, rows_named
from outlier_ext.core.errors import warn
from outlier_ext.covariance.models import practical_range
from outlier_ext.detection.volumes import Volumes
from outlier_ext.grids.targets import take, tonnes_of
from outlier_ext.hosts.normalizer import without_normalizer
from outlier_ext.kriging.source import chunks
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.protocol.calibration import (
    CalibratedBySimulation,
    calibration,
    per_sample,
    representatives,
)
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context

# They leave about a hundredth of the range, over which a volume's mean is as good as linear.
_HALVINGS = 8

# The metal of all the targets is worked out only if so many of them, outside the volumes, leave it
# within so many standard errors of a gain. It would cost more than all the rest.
_TRIED, _ERRORS = 200, 5


@dataclass(frozen=True)
class HigherDimension(CalibratedBySimulation):
    """Keep each outlier's value, and move it away until its volume's mean is the simulated one.

    `edit` leaves the grades as they are, and gives each outlier's ``distance``. Where no distance
    is enough, a warning says so, and the outlier stays, goes out of range or leaves the search
    (an infinite distance), whichever brings its volume nearest. If the moves together would add
    metal to the targets, the outliers that add it stay too, with a warning.

    Parameters
    ----------
    threshold, quantile, target_quantile, min_weight, realizations, model, seed, outliers
        As in `SimulationCap`.
    """

    _: KW_ONLY
    outliers: Any = None

    def new_values(self, context: Context) -> dict[str, Any]:
        """The grades as they are, with each outlier's distance and its volume's figures."""
        farthest = _out_of_range(context)
        volumes, _, goals = calibration(self, context)
        moves = _Moves(context, volumes, self.seed)
        distances = moves.reaching(goals, farthest)
        treated = moves.means(distances)
        if distances.any() and not moves.surely_removing(distances, treated):
            distances = moves.adding_no_metal(distances)
            treated = moves.means(distances)
        return per_sample(context, volumes, distance=distances, simulated=goals, treated=treated)

    def _response(self, context: Context, position: int) -> tuple[pd.Series, float]:
        """One volume's mean by the distance of its outlier, and the distance that is chosen."""
        volumes = calibration(self, context).volumes
        chosen = context.edits(self)["distance"].iloc[volumes.rows[position]]
        moves, alone = _Moves(context, volumes, self.seed), np.arange(len(volumes.rows)) == position
        last = 2 * chosen if 0 < chosen < np.inf else _out_of_range(context) / 3
        distances = pd.Index(np.linspace(0, last, 25), name="distance")
        return pd.Series(
            [moves.means(d * alone, alone)[position] for d in distances], distances
        ), chosen

    def prepare(self, context: Context) -> Estimator:
        """Krige again with the outliers moved."""
        krige, values = context.krige, context.samples.values
        distances = np.nan_to_num(context.edits(self)["distance"].to_numpy(), posinf=np.inf)
        if not distances.any():
            return lambda chunk: chunk.untreated

        def estimate(chunk: Chunk) -> tuple[Floats, Floats]:
            weights = krige.restricted_weights(chunk.targets, distances=distances)
            return weights.apply(values), weights.variance

        return estimate


def _out_of_range(context: Context) -> float:
    structures = without_normalizer(context.krige).local("HigherDimension").structures
    return 3 * max(map(practical_range, structures))


class _Moves:
    """What moving the outliers does. Distances are one for each outlier."""

    def __init__(self, context: Context, volumes: Volumes, seed: int) -> None:
        self.context, self.volumes = context, volumes
        self.krige = without_normalizer(context.krige)  # as the volumes are
        self.scales, self.offsets = np.ones(len(volumes.rows)), np.zeros(len(volumes.rows))
        chosen = representatives(volumes.labels, seed)
        self.thinned = replace(volumes, labels=np.where(chosen, volumes.labels, -1))
        if (self.thinned.labels != volumes.labels).any():
            # Some blocks stand for a very large volume. Each changes in step with its outlier's
            # weight, which is known for them all.
            own, kriged = np.zeros((2, len(chosen)))
            for rows, weights in self._solved(np.flatnonzero(chosen), self.offsets):
                columns = volumes.rows[volumes.labels[rows]]
                own[rows] = np.ravel(weights.matrix[np.arange(len(rows)), columns])
                kriged[rows] = weights.apply(context.samples.values)
            self.scales = volumes.table["weight"].to_numpy() / self.thinned.means(own)
            known = volumes.table["kriged"].to_numpy()
            self.offsets = known - self.scales * self.thinned.means(kriged)

    def _solved(self, rows: Ints, distances: Floats) -> Iterator[tuple[Ints, KrigingWeights]]:
        krige, lifts = self.krige, np.zeros(len(self.context.samples))
        lifts[self.volumes.rows] = distances
        for part in chunks(krige, len(rows)):
            targets = take(self.context.targets, rows[part])
            yield rows[part], krige.restricted_weights(targets, distances=lifts)

    def means(self, distances: Floats, wanted: Bools | None = None) -> Floats:
        """Each volume's mean. Those that are not `wanted` are not kriged, and mean nothing."""
        labels, grades = self.thinned.labels, np.zeros(len(self.thinned.labels))
        used = (labels >= 0) & (wanted is None or np.isin(labels, np.flatnonzero(wanted)))
        for rows, weights in self._solved(np.flatnonzero(used), distances):
            grades[rows] = weights.apply(self.context.samples.values)
        return self.scales * self.thinned.means(grades) + self.offsets

    def reaching(self, goals: Floats, farthest: float) -> Floats:
        """The distances that bring the volumes to their goals, or as near as can be."""
        at_low = self.volumes.table["kriged"].to_numpy()
        high = np.where(at_low > goals, farthest, 0.0)
        at_high = self.means(high, high > 0)
        # In ordinary kriging even an uncorrelated sample weighs in the local mean. Under a large
        # nugget it can weigh more than it did, so there the choice includes staying and leaving.
        beyond = (high > 0) & (at_high > goals)
        if beyond.any():
            outcomes = [at_low, at_high, self.means(np.where(beyond, np.inf, high), beyond)]
            nearest = np.nan_to_num(np.abs(outcomes - goals), nan=np.inf).argmin(axis=0)
            high = np.where(beyond, np.array([0, farthest, np.inf])[nearest], high)
            warn(
                f"No distance brings a volume down to its simulated mean for {beyond.sum():,} of "
                f"the outliers: {rows_named(self.volumes.table.index[beyond])}. HigherDimension "
                f"comes as near as it can, which leaves {np.isinf(high).sum():,} out of the search."
            )
        # The others are all bisected at once, so that each step costs one kriging of the volumes.
        low = np.where(beyond, high, 0.0)
        for _ in range(_HALVINGS if (low < high).any() else 0):
            middle = (low + high) / 2
            means = self.means(middle, low < high)
            low, at_low = np.where(means > goals, [middle, means], [low, at_low])
            high, at_high = np.where(means > goals, [high, at_high], [middle, means])
        with np.errstate(all="ignore"):
            share = np.nan_to_num((at_low - goals) / (at_low - at_high), nan=1.0).clip(0, 1)
            return np.where(low < high, low + share * (high - low), high)

    def surely_removing(self, distances: Floats, treated: Floats) -> bool:
        """Whether the volumes lose clearly more metal than the other targets gain.

        A moved outlier is no longer screened by the samples beside it, so it can gain elsewhere.
        """
        labels, tonnes = self.volumes.labels, tonnes_of(self.context.targets)
        inside, outside = labels >= 0, np.flatnonzero(self.volumes.reached & (labels < 0))
        if len(outside) <= _TRIED:
            return False
        drops = self.volumes.table["kriged"].to_numpy() - treated
        tried = checks.generator(0).choice(outside, _TRIED, replace=False)
        gains = self._metal_added(tried, distances)[0]
        most = len(outside) * (gains.mean() + _ERRORS * gains.std() / _TRIED**0.5)
        return bool(most < tonnes[inside] @ drops[labels[inside]])

    def adding_no_metal(self, distances: Floats) -> Floats:
        """The distances, with 0 for the outliers that add metal, if all together do."""
        kept = distances.copy()
        while kept.any():
            metal, owners = self._metal_added(np.flatnonzero(self.volumes.reached), kept)
            added = np.bincount(owners, metal, len(kept))
            if added.sum() <= 0:
                break
            kept[added > 0] = 0
        if (back := kept != distances).any():
            warn(
                f"HigherDimension leaves {back.sum():,} of the outliers where they are, since "
                f"moving them would add metal: {rows_named(self.volumes.table.index[back])}."
            )
        return kept

    def _metal_added(self, rows: Ints, distances: Floats) -> tuple[Floats, Ints]:
        """Each target's change in metal, and the outlier whose weight changes most in it."""
        context, moved, metal, owners = self.context, np.flatnonzero(distances), [], []
        for part, after in self._solved(rows, distances):
            targets, values = take(context.targets, part), context.samples.values
            before = self.krige.weights(targets)
            changes = abs(after.matrix - before.matrix)[:, self.volumes.rows[moved]]
            metal.append(tonnes_of(targets) * (after.apply(values) - before.apply(values)))
            owners.append(moved[np.asarray(changes.argmax(axis=1)).ravel()])
        return np.nan_to_num(np.concatenate(metal)), np.concatenate(owners)
