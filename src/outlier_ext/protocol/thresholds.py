"""The settings of the treatments that act above a threshold."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from outlier_ext.core import checks
from outlier_ext.core.errors import InputError
from outlier_ext.protocol.context import Context


@dataclass(frozen=True)
class AboveThreshold:
    """A threshold given as a grade, or else as a weighted quantile."""

    threshold: float | None = None
    _: KW_ONLY
    quantile: float | None = None

    def __post_init__(self) -> None:
        check_level(self.threshold, self.quantile, "threshold")


def check_level(grade: float | None, quantile: float | None, name: str) -> None:
    """Refuse a level that is given twice, or that is no number."""
    if grade is not None and quantile is not None:
        raise InputError(f"Give either {name}= or quantile=, not both.")
    if grade is not None:
        checks.number(grade, name)
    if quantile is not None:
        checks.number(quantile, "quantile (0.99 for the 99th percentile)", 0, 1)


def level_of(context: Context, grade: float | None, quantile: float | None) -> float:
    """The grade itself, or the quantile's; the 99th percentile if neither is given."""
    if grade is not None:
        return float(grade)
    return float(context.distribution.quantile(0.99 if quantile is None else quantile))
