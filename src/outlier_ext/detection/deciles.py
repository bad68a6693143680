"""Metal by decile, after Parrish."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.samples.distribution import Distribution, as_distribution, drawn_from
from outlier_ext.samples.samples import Samples

# Parrish's limits on the share of the metal in one of the top percentiles, and in the top decile.
_RICH_PERCENTILE, _RICH_DECILE = 0.1, 0.4


def decile_table(data: Samples | Distribution | ArrayLike) -> pd.DataFrame:
    """Share out the metal among the deciles, and among the top decile's percentiles.

    A sample that straddles a boundary is split by weight.

    Parameters
    ----------
    data : Samples, Distribution or array_like

    Returns
    -------
    pandas.DataFrame
        Rows ``"0-10"`` to ``"90-100"``, then ``"90-91"`` to ``"99-100"``, with the class's
        ``mean``, its ``highest`` value and its share of the ``metal``.
    """
    grades = as_distribution(data)
    order = np.argsort(grades.values)
    mass = np.r_[0, np.cumsum(grades.weights[order])]
    metal = np.r_[0, np.cumsum((grades.weights * grades.values)[order])]
    lower = np.r_[0:100:10, 90:100]
    upper = lower + np.repeat([10, 1], 10)
    held = np.interp(upper / 100, mass, metal) - np.interp(lower / 100, mass, metal)
    columns = {
        "mean": held / (upper - lower) * 100,
        "highest": drawn_from(grades, upper / 100 - 1e-12),
        "metal": held / metal[-1] if metal[-1] > 0 else np.nan,
    }
    labels = [f"{low}-{high}" for low, high in zip(lower, upper, strict=True)]
    return pd.DataFrame(columns, pd.Index(labels, name="percentiles"))


def decile_rule(grades: Distribution) -> tuple[float, str]:
    """The cap that Parrish's rule suggests, or NaN, and its verdict in words."""
    table = decile_table(grades)
    metal, highest = table["metal"], table["highest"].to_numpy()
    rich = int(np.sum(metal.iloc[10:] > _RICH_PERCENTILE))
    first = -min(max(rich, 1), 9)
    # Among few samples, the highest alone fills the top percentile and reaches into the next.
    cap, lower = float(highest[first - 1]), grades.values[grades.values < highest[first]]
    cap = min(cap, float(lower.max())) if lower.any() else cap
    if rich:
        return cap, f"cut: the top {-first}% holds {metal.iloc[first:].sum():.0%} of the metal"
    if metal["90-100"] > min(_RICH_DECILE, 2 * metal["80-90"]):
        return cap, f"consider: the top 10% holds {metal['90-100']:.0%} of the metal"
    return np.nan, "no cut needed"
