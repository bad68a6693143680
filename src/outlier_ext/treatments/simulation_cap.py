"""A cap for each outlier, calibrated by simulation (Babakhani, section 4.3)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from outlier_ext.core.checks import Floats
from outlier_ext.detection.volumes import Volumes
from outlier_ext.protocol.calibration import CalibratedBySimulation, calibration, per_sample
from outlier_ext.protocol.context import Context

_MOST_DENSE = 1_500


@dataclass(frozen=True)
class SimulationCap(CalibratedBySimulation):
    """Lower each outlier until the kriged mean of its volume of influence is the simulated one.

    No value is raised, or lowered past what the other samples give in its volume. Where the volumes
    hold over 20,000 blocks, a random share of each is simulated.

    Parameters
    ----------
    threshold, quantile : float, optional
        The samples above this grade or weighted quantile are the outliers. By default the 99th
        percentile.
    target_quantile : float
        Of a volume's mean over the realizations. 0.25 is cautious.
    min_weight : float
        As in `volumes_of_influence`.
    realizations : int
    model : gstools.CovModel or list of them, optional
        The model of the normal scores. By default it is fitted.
    seed : int
    joint : bool
        Solve for all the outliers together, by bounded least squares. This suits outliers that
        weigh in one another's volumes.
    outliers : array_like of bool or callable, optional
        In place of a threshold, any mask of the samples, such as
        ``central_variation_error(krige) < -0.5``. A Series is matched by its row labels. Give a
        function of the kriging, and cross-validation will find each fold's outliers anew.
    """

    _: KW_ONLY
    joint: bool = False
    outliers: Any = None

    def new_values(self, context: Context) -> dict[str, Any]:
        """The edited grades, with each volume's figures."""
        volumes, _, goals = calibration(self, context)
        value, weight, other, kriged = (
            volumes.table[name].to_numpy() for name in ("value", "weight", "other", "kriged")
        )
        least = context.samples.values.min()
        edited = value_for_target(value, weight, other, goals).clip(least)
        if self.joint and np.isfinite(goals).any():
            edited = _together(volumes, goals, edited, least)
        treated = kriged + volumes.matrix[:, volumes.rows] @ (edited - value)
        return per_sample(context, volumes, edited=edited, simulated=goals, treated=treated)

    def _response(self, context: Context, position: int) -> tuple[pd.Series, float]:
        """One volume's mean by the cap on its outlier, and the cap that is chosen."""
        volumes = calibration(self, context).volumes
        row = volumes.table.iloc[position]
        caps = np.linspace(context.samples.values.min(), row["value"], 25)
        means = row["kriged"] - row["weight"] * (row["value"] - caps)
        chosen = context.edits(self)["edited"].iloc[volumes.rows[position]]
        return pd.Series(means, pd.Index(caps, name="cap")), chosen


def value_for_target(value: Floats, weight: Floats, other: Floats, target: Floats) -> Floats:
    """Solve (1 - weight) other + weight z = target, for z between `other` and the value."""
    return np.fmin(value, np.maximum(other, (target - (1 - weight) * other) / weight))


def _together(volumes: Volumes, goals: Floats, separate: Floats, least: float) -> Floats:
    held = np.isfinite(goals)
    value, kriged = (volumes.table[name].to_numpy()[held] for name in ("value", "kriged"))
    matrix = volumes.matrix[held][:, volumes.rows[held]]
    # The floor is what a volume gets from the samples that are not being edited.
    rest = (kriged - matrix @ value) / np.maximum(1 - matrix @ np.ones(len(value)), 1e-9)
    room = np.maximum(value - np.minimum(rest.clip(least), separate[held]), 0)
    unit, dense = np.abs(kriged).max() or 1.0, len(value) <= _MOST_DENSE
    drops = optimize.lsq_linear(
        matrix.toarray() if dense else matrix,
        (kriged - goals[held]) / unit,
        (0, room / unit + 1e-15),
        "bvls" if dense else "trf",
    ).x
    edited = separate.copy()
    edited[held] = value - np.clip(drops * unit, 0, room)
    return edited
