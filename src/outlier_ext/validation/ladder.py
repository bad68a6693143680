"""What every cap does to the samples, the blocks and cross-validation, from one solve."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.detection.capping import round_caps
from outlier_ext.detection.cutting import cutting_table
from outlier_ext.grids.targets import Blocks, take, tonnes_of
from outlier_ext.hosts.normalizer import warn_of_medians
from outlier_ext.kriging.source import chunks
from outlier_ext.protocol.context import Context
from outlier_ext.samples.losses import deviance, has_deviance
from outlier_ext.validation.comparison import as_cutoffs
from outlier_ext.validation.resampling import COVERAGE, resampled_counts


def cap_ladder(
    krige: Any,
    targets: ArrayLike | Blocks,
    caps: ArrayLike | None = None,
    *,
    cutoffs: ArrayLike | None = None,
    seed: int = 0,
    ext_drift: Any = None,
) -> pd.DataFrame:
    """Krige with many caps at once. Kriging is linear in the grades, so that costs one solve.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
    targets : Grid, BlockModel or array_like of shape (m, d)
    caps : array_like, optional
        By default, round numbers from the 70th percentile to the greatest value.
    cutoffs : array_like, optional
        As in `compare`.
    seed : int
    ext_drift : array_like or callable, optional
        As in `kriging_weights`.

    Returns
    -------
    pandas.DataFrame
        The columns of `cutting_table`; the blocks' ``metal`` (tonnes x grade) and its
        ``metal_change``; ``metal_low`` and ``metal_high``, its 90% interval when the holes are
        drawn again; the ``rmse`` and ``deviance`` of each sample kriged from the other holes, which
        beyond 3,000 samples rest on a draw of them; and the ``tonnes at`` each cutoff.
    """
    context = Context(krige, targets, ext_drift=ext_drift)
    warn_of_medians(context.krige)
    return ladder_and_tonnes(context, caps, as_cutoffs(cutoffs, context.distribution), seed)[0]


def ladder_and_tonnes(
    context: Context, caps: ArrayLike | None, levels: Floats, seed: int
) -> tuple[pd.DataFrame, Floats]:
    """The table of `cap_ladder`, and from the same solve the tonnes behind each sample."""
    samples, grades = context.samples, context.distribution
    table = cutting_table(grades, round_caps(grades) if caps is None else caps)
    values = np.minimum(samples.values[:, None], np.r_[table["cap"], np.inf])
    metal, tonnes, shares = _on_blocks(context, values, levels)
    trials = context.trials(seed)
    low, high = metal * _redrawn(shares, values, trials.groups, seed)
    tried, z = np.nan_to_num(trials.weights.apply(values)), trials.values[:, None]
    importance = trials.importance if trials.importance.any() else trials.importance + np.nan
    columns = {"metal": metal, "metal_change": metal / (metal[-1] or np.nan) - 1}
    columns |= {"metal_low": np.fmin(low, high), "metal_high": np.fmax(low, high)}
    columns |= {"rmse": np.sqrt(importance @ (tried - z) ** 2), "deviance": metal * np.nan}
    if has_deviance(samples.values, samples.weights):
        columns["deviance"] = importance @ deviance(z, tried, grades.mean)
    columns |= {f"tonnes at {level:.12g}": row for level, row in zip(levels, tonnes, strict=True)}
    return table.join(pd.DataFrame(columns)), shares


def _on_blocks(context: Context, values: Floats, cutoffs: Floats) -> tuple[Floats, Floats, Floats]:
    """For each column of grades, the metal and the ore; and the tonnes behind each sample."""
    metal, ore = np.zeros(values.shape[1]), np.zeros((len(cutoffs), values.shape[1]))
    shares = np.zeros(len(values))
    for rows in chunks(context.krige, len(context.targets)):
        blocks = take(context.targets, rows)
        weights, tonnes = context.krige.weights(blocks), tonnes_of(blocks)
        grades = weights.apply(values)
        metal += tonnes @ np.nan_to_num(grades)
        for row, cutoff in enumerate(cutoffs):
            ore[row] += tonnes @ (grades >= cutoff)
        shares += tonnes @ weights.matrix
    return metal, ore, shares


def _redrawn(shares: Floats, values: Floats, groups: checks.Ints, seed: int) -> Floats:
    """The interval of each column's mean, as multiples of it. Holes keep their tonnes."""
    numbers, draws = resampled_counts(groups, seed)
    sums = [np.bincount(numbers, shares * column) for column in (*values.T, 1.0)]
    with np.errstate(all="ignore"):
        *metals, tonnes = sums @ draws.T
        means = np.array(metals) / tonnes
        ends = [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]
        return np.quantile(means[:, 1:], ends, axis=1) / means[:, 0]
