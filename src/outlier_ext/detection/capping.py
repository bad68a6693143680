"""Caps to try, and what a chosen one does."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.samples.distribution import Distribution, relative_change

_STEPS = 60


def round_caps(grades: Distribution, chosen: float | None = None) -> Floats:
    """Round numbers from the 70th percentile up, with a chosen cap, and last the greatest value."""
    low, top = float(grades.quantile(0.7)), float(grades.values.max())
    if low <= 0 <= grades.values.min() and top > 0:
        low = float(grades.values[grades.values > 0].min())
    steps = (np.geomspace if low > 0 else np.linspace)(low, top, _STEPS)
    digits = 2 if top > 3 * low > 0 else 4
    caps = {float(f"{step:.{digits}g}") for step in steps}
    if low > 0:  # People ask about 20 and 50 sooner than about 19 and 53.
        caps |= {float(f"{step:.1g}") for step in steps if float(f"{step:.1g}") >= low}
    if chosen is not None:
        caps.add(float(chosen))
    return np.array([*sorted(cap for cap in caps if cap < top), top])


def percentiles(grades: Distribution, caps: Floats) -> Floats:
    """The weighted percentage of the samples at or below each cap."""
    return np.array(
        [100 * grades.weights @ (grades.values <= cap) if cap < np.inf else np.nan for cap in caps]
    )


def capping_table(domains: Mapping[Any, tuple[Distribution, Floats, float]]) -> pd.DataFrame:
    """From each domain's grades, its edited grades and its cap, which is NaN for none."""
    rows = {}
    for name, (before, edited, cap) in domains.items():
        after = before.with_values(edited)
        rows[name] = {
            "samples": len(before),
            "highest": before.values.max(),
            "cap": cap,
            "cut": int(np.sum(after.values != before.values)),
            "mean_before": before.mean,
            "mean_after": after.mean,
            "cv_before": before.cv,
            "cv_after": after.cv,
            "metal_removed": 0 - relative_change(after.mean, before.mean),
            "percentile": percentiles(before, np.array([cap]))[0],
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("domain")
