"""Bringing the upper tail down to the lognormal line of the rest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from outlier_ext.core import checks
from outlier_ext.detection.probability_fit import fit_probability_plot
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import ValueTreatment


@dataclass(frozen=True)
class LognormalTail(ValueTreatment):
    """Lower the values above a split to the line of those below, on the log-probability plot.

    Parameters
    ----------
    split : float or "auto"
        As in `fit_probability_plot`.
    """

    split: float | str = 0.9

    def __post_init__(self) -> None:
        if self.split != "auto":
            checks.number(self.split, 'split, if not "auto",', 0, 1, strict=True)

    def new_values(self, context: Context) -> dict[str, Any]:
        """The edited grades, with each one's normal ``score`` and the ``line`` there."""
        fit = fit_probability_plot(context.distribution, self.split)
        line = np.exp(fit.lower[0] + fit.lower[1] * fit.scores)
        return {"edited": fit.edited, "score": fit.scores, "line": line, "split": fit.split}
