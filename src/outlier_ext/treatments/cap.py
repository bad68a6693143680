"""The top-cut."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from outlier_ext.core.errors import InputError
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.thresholds import check_level, level_of
from outlier_ext.protocol.treatment import ValueTreatment


@dataclass(frozen=True)
class Cap(ValueTreatment):
    """Lower every value above the cap to the cap.

    Parameters
    ----------
    value, quantile : float, optional
        The cap as a grade, or as a weighted quantile. By default the 99th percentile.
    keep_metal : bool
        Scale the estimate by the weighted mean before the cap over that after, which spreads the
        metal cut over the domain. `edit` shows that ``factor``, and does not apply it.

    Examples
    --------
    >>> import gstools as gs, outlier_ext as ox
    >>> samples = ox.Samples([0, 10, 20], [1.0, 90.0, 2.0])
    >>> krige = ox.Kriging(samples, gs.Spherical(dim=1, len_scale=15))
    >>> ox.Cap(value=30).edit(krige)["edited"].tolist()
    [1.0, 30.0, 2.0]
    """

    value: float | None = None
    quantile: float | None = None
    keep_metal: bool = False

    def __post_init__(self) -> None:
        check_level(self.value, self.quantile, "value")

    def new_values(self, context: Context) -> dict[str, Any]:
        """The capped grades, with the ``cap`` and the ``factor``."""
        grades, cap = context.distribution, level_of(context, self.value, self.quantile)
        capped, factor = grades.with_values(np.minimum(grades.values, cap)), 1.0
        if self.keep_metal and capped.mean != grades.mean:
            if not capped.mean > 0:
                raise InputError(
                    f"keep_metal needs a mean above 0 after the cap of {cap:g}; "
                    f"it is {capped.mean:g}."
                )
            factor = grades.mean / capped.mean
        return {"edited": capped.values, "cap": cap, "factor": factor}

    def prepare(self, context: Context) -> Estimator:
        """Apply the plain weights to the capped grades, and scale by the factor."""
        edits = context.edits(self)
        edited, factor = edits["edited"].to_numpy(), edits["factor"].iloc[0]
        return lambda chunk: factor * chunk.weights.apply(edited)
