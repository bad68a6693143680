"""How grade falls where drilling thins. People drill where the grade is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.protocol.trials import Trials
from outlier_ext.samples.losses import FLOOR, deviance, has_deviance
from outlier_ext.treatments.stack.tuning import TUNING

_POWERS = np.linspace(-1, 0, 101)


@dataclass(frozen=True)
class Falloff:
    """Multiplies an estimate by level x (distance / usual)^power, beyond the usual distance."""

    usual: float = np.inf
    farthest: float = np.inf  # No left-out hole speaks for greater distances.
    power: float = 0.0
    level: float = 1.0  # keeps the metal of the left-out holes

    def at(self, distances: Floats) -> Floats:
        """The factor at these distances from the nearest sample."""
        if self.power == 0:
            return np.ones(len(distances))
        return self.level * (distances.clip(self.usual, self.farthest) / self.usual) ** self.power


def fitted_falloff(trials: Trials, distances: Floats, estimates: Floats) -> Falloff:
    """The most probable power, by a Poisson regression of the left-out grades on the distance."""
    used = (trials.counts > 0) & np.isfinite(distances + estimates)
    grades, weights = trials.values[used], trials.counts[used] / (trials.counts[used].sum() or 1)
    if not has_deviance(grades, weights):
        return Falloff()
    mean, usual = float(weights @ grades), float(np.median(distances[used]))
    estimates = np.maximum(estimates[used], FLOOR * mean)
    dispersion = weights @ deviance(grades, estimates, mean)
    if not (usual > 0 and dispersion > 0):
        return Falloff()
    logs = np.log(np.maximum(distances[used] / usual, 1))
    totals = np.exp(np.outer(_POWERS, logs)) @ (weights * estimates)
    misfit = mean * np.log(totals) - _POWERS * (weights @ (grades * logs))
    penalty = ((_POWERS - TUNING.sparse_power) / TUNING.sparse_deviation) ** 2 / 2
    best = np.argmin(trials.hole_count * misfit / dispersion + penalty)
    level = weights @ estimates / totals[best]
    return Falloff(usual, float(distances[used].max()), float(_POWERS[best]), float(level))
