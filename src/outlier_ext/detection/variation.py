"""Values that are out of place among their neighbours (Babakhani, section 2.2)."""

from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.hosts.kriging import as_kriging
from outlier_ext.kriging.leaving_out import left_out_estimates, warn_of_untested
from outlier_ext.samples.distribution import middle_ranks


def central_variation_error(krige: Any, leave_out: str = "sample") -> pd.Series:
    """Rank each sample's cross-validation estimate, and subtract the rank of its value.

    Near -1 is a high value among low ones, and near 1 a low value among high ones. Unlike a top-cut
    it spares a high value in rich ground. It sees only ranks, so it also spares an absurd value
    there: the ``residual`` of `cross_validate` shows those.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
    leave_out : {"sample", "hole"}

    Returns
    -------
    pandas.Series
        One value for each sample, from -1 to 1; NaN where there are too few neighbours.
    """
    return ranked_estimates(krige, leave_out)["error"].rename("central_variation_error")


def ranked_estimates(krige: Any, leave_out: str) -> pd.DataFrame:
    """Each value and its cross-validation estimate, their ranks, and the difference of those."""
    source = as_kriging(krige)
    samples = source.samples
    unit = checks.one_of(leave_out, "leave_out", ("sample", "hole"))
    estimate = left_out_estimates(source, unit)[0]
    warn_of_untested(samples, estimate)
    known, ranks = ~np.isnan(estimate), np.full((2, len(samples)), np.nan)
    if samples.weights[known].any():
        # Estimates that are equal but for rounding must share a rank.
        scaled = (estimate[known] / (np.abs(samples.values).max() or 1)).round(12)
        weights = samples.weights[known]
        ranks[:, known] = (
            middle_ranks(samples.values[known], weights),
            middle_ranks(scaled, weights),
        )
    columns = {"value": samples.values, "estimate": estimate, "rank": ranks[0]}
    columns |= {"estimate_rank": ranks[1], "error": ranks[1] - ranks[0]}
    return pd.DataFrame(columns, samples.index)
