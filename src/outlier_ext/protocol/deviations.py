"""The settings of the treatments that edit values more than c deviations from their neighbours."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.protocol.context import Context

# Below 1.5 the edits oversmooth, and those of two tails cancel in the mean, which cannot see it.
_SCANNED = np.r_[np.arange(15, 100) / 10, np.geomspace(10, 1e12, 120)]


@dataclass(frozen=True)
class BeyondDeviations:
    """A number of deviations, given or calibrated, and the tails to which it applies."""

    c: float | str = 2.0
    _: KW_ONLY
    tail: str = "upper"
    leave_out: str = "sample"
    max_change: float = 0.05

    def __post_init__(self) -> None:
        if self.c != "auto":
            checks.number(self.c, 'c, if not "auto",', 0, strict=True)
        checks.one_of(self.tail, "tail", ("upper", "lower", "both"))
        checks.one_of(self.leave_out, "leave_out", ("sample", "hole"))
        checks.number(self.max_change, "max_change", 0)


def on_tails(tail: str, original: Floats, edited: Floats) -> Floats:
    """Keep only the edits of the chosen tails."""
    if tail == "both":
        return edited
    return (np.minimum if tail == "upper" else np.maximum)(original, edited)


def calibrated_c(
    settings: BeyondDeviations, context: Context, edit: Callable[[float], Floats]
) -> float:
    """The given c, or the least from 1.5 up that moves the mean by at most `max_change`."""
    if settings.c != "auto":
        return float(settings.c)
    grades = context.distribution

    def allowed(c: float) -> bool:
        change = grades.weights @ (edit(c) - grades.values)
        return bool(abs(change) <= settings.max_change * abs(grades.mean))

    step = next((i for i, c in enumerate(_SCANNED) if allowed(c)), len(_SCANNED) - 1)
    low, high = _SCANNED[max(step - 1, 0)], _SCANNED[step]
    while high - low > 1e-4 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if allowed(middle) else (middle, high)
    return float(high)
