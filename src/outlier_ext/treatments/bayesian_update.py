"""Bayesian updating of outliers (Silva)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.kriging.leaving_out import left_out_estimates, warn_of_untested
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.deviations import BeyondDeviations, calibrated_c, on_tails
from outlier_ext.protocol.treatment import ValueTreatment


@dataclass(frozen=True)
class BayesianUpdate(BeyondDeviations, ValueTreatment):
    """Merge each surprising value with what its neighbours say, in normal scores.

    The farther a value lies beyond c deviations of its cross-validation estimate, the less it is
    trusted. So a larger outlier can end lower than a smaller one. Under a host's drift or trend,
    the scores are those of the residuals.

    Parameters
    ----------
    c : float or "auto"
        ``"auto"`` takes the least c from 1.5 up that moves the weighted mean by at most
        `max_change`.
    tail : {"upper", "lower", "both"}
        Which values to edit: those above their neighbours, those below, or both.
    leave_out : {"sample", "hole"}
        What a sample may not count among its neighbours.
    max_change : float
    model : gstools.CovModel or list of them, optional
        The model of the normal scores. By default it is fitted.
    """

    _: KW_ONLY
    model: Model | None = None

    def new_values(self, context: Context) -> dict[str, Any]:
        """The updated grades, with the ``score``, its ``estimate`` and ``variance``, and ``c``."""
        values = context.samples.values
        if np.ptp(values) == 0:
            return {"edited": values}
        residuals, surface = context.residuals(self.model, "BayesianUpdate")
        transform = residuals.normal_scores
        scores = transform.scores
        estimate, variance = left_out_scores(residuals, self.model, self.leave_out)
        warn_of_untested(context.samples, estimate)

        def edit(c: float) -> Floats:
            updated = on_tails(self.tail, scores, updated_scores(scores, estimate, variance, c))
            grades = (transform.back(updated) + surface.at_samples).clip(values.min(), values.max())
            edited = np.where(updated == scores, values, grades)
            return on_tails(self.tail, values, edited)

        c = calibrated_c(self, context, edit)
        side = {"upper": np.positive, "lower": np.negative, "both": np.abs}[self.tail]
        flagged = side(scores - estimate) > c * np.sqrt(variance)
        figures = {"score": scores, "estimate": estimate, "variance": variance, "c": c}
        return {"edited": edit(c), "flagged": flagged} | figures


def left_out_scores(context: Context, model: Model | None, unit: str) -> tuple[Floats, Floats]:
    """Each normal score's estimate and variance from the other samples or holes, solved once."""
    krige = context.score_kriging(model)
    return context.once((left_out_scores, model, unit), lambda: left_out_estimates(krige, unit))


def updated_scores(y: Floats, estimate: Floats, variance: Floats, c: float) -> Floats:
    """(y* e^2 + y s^2) / (e^2 - s^2 e^2 + s^2), where e = (|y - y*| - c s) / c is above 0."""
    distance = np.abs(y - estimate)
    error = (distance - c * np.sqrt(variance)) / c
    with np.errstate(all="ignore"):
        updated = (estimate * error**2 + y * variance) / (error**2 * (1 - variance) + variance)
    nearer = np.clip(updated, estimate - distance, estimate + distance)
    beyond = np.sign(y - estimate) * (updated - y) >= 0
    return np.where((error > 0) & ~beyond, nearer, y)
