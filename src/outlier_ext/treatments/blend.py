"""A weighted mean of treatments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.errors import InputError
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import Treatment, as_treatments


@dataclass(frozen=True)
class Blend(Treatment):
    """Average the estimates of several treatments, whose errors then partly cancel.

    Parameters
    ----------
    treatments : sequence of Treatment
    shares : sequence of float, optional
        On any scale. Equal by default.
    factor : float
        Multiplies the mean.
    """

    treatments: Sequence[Treatment]
    shares: Sequence[float] | None = None
    factor: float = 1.0

    def __post_init__(self) -> None:
        checks.number(self.factor, "factor", 0, strict=True)
        object.__setattr__(self, "treatments", tuple(as_treatments(self.treatments)))
        if self.shares is not None:
            shares = checks.as_finite(self.shares, "shares", len(self.treatments))
            if shares.min() < 0 or not shares.any():
                raise InputError(f"shares must be 0 or more, and not all 0; got {self.shares!r}.")
            object.__setattr__(self, "shares", tuple(shares.tolist()))

    def prepare(self, context: Context) -> Estimator:
        """Prepare each treatment."""
        parts, shares = [context.prepared(each) for each in self.treatments], self.shares
        return lambda chunk: self.factor * np.average([p(chunk)[0] for p in parts], 0, shares)
