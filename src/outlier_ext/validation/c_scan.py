"""What the number of deviations does to the estimates (Silva, Fig. 8)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.errors import InputError
from outlier_ext.grids.targets import Blocks
from outlier_ext.hosts.kriging import as_kriging
from outlier_ext.protocol.deviations import BeyondDeviations
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.samples.samples import Samples
from outlier_ext.validation.comparison import compare


def c_scan(
    treatment: Treatment,
    krige: Any,
    targets: ArrayLike | Blocks,
    c: ArrayLike = (1, 1.5, 2, 2.5, 3, 3.5, 4),
    *,
    truth: ArrayLike | Samples | None = None,
    cutoff: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Tabulate the bias, the deviation and the misclassification against c.

    Parameters
    ----------
    treatment : BayesianUpdate or RobustKriging
        Its other settings are kept.
    krige, targets, truth, **options
        As in `compare`. With no truth, the reference is cross-validation.
    c : array_like
    cutoff : float, optional
        The grade that parts ore from waste. By default the samples' median.

    Returns
    -------
    pandas.DataFrame
        One row for each c: ``metal_change``, ``bias`` and ``correlation`` as in `compare`; the
        mean absolute ``deviation`` as a share of the reference's mean; and at the ``cutoff``, the
        shares of the ``ore``, the ``waste`` and the ``total`` that are miscalled.
    """
    if not isinstance(treatment, BeyondDeviations):
        raise InputError(f"c_scan needs a BayesianUpdate or a RobustKriging; got {treatment!r}.")
    levels = np.unique(checks.as_finite(np.atleast_1d(c), "c"))
    cutoffs = None if cutoff is None else checks.number(cutoff, "cutoff")
    tried: Any = {f"c = {level}": replace(treatment, c=float(level)) for level in levels}
    found = compare(krige, targets, tried, truth=truth, cutoffs=cutoffs, **options)
    known = as_kriging(krige).samples if truth is None else truth
    if isinstance(known, Samples):
        rows = np.arange(len(known))
        if len(found.predictions) > len(known):  # Some were tested by several splits.
            rows = known.index.get_indexer_for(found.predictions.index)
        values, weights = known.values[rows], known.weights[rows]
    else:
        values, weights = checks.as_floats(known, "truth").ravel(), np.ones(len(found.predictions))
    used = found.predictions.notna().all(axis=1).to_numpy() & ~np.isnan(values)
    wrong = found.misclassified.reset_index("cutoff").groupby("treatment", sort=False).head(1)
    deviation = found.table["mae"] / np.average(values[used], weights=weights[used])
    table = found.table[["metal_change", "bias", "correlation"]].assign(deviation=deviation)
    return table.join(wrong).set_axis(pd.Index(levels, name="c"))
