"""What each sample alone does to the block model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.grids.targets import Blocks, Targets, take, tonnes_of
from outlier_ext.hosts.adapter import estimates_without_each, keeps_repeats_apart
from outlier_ext.hosts.kriging import kriging_at
from outlier_ext.hosts.normalizer import ChangedValues, of_normalized_values
from outlier_ext.hosts.positions import on_mesh
from outlier_ext.kriging.source import Source, chunks, is_global
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.samples.samples import per_sample_table
from outlier_ext.samples.sites import sites_of

# Takes targets, their weights, and pairs of a target and a sample. Gives each pair's new estimate.
_Change = Callable[[Targets, KrigingWeights, Ints, Ints], Floats]


def influence(
    krige: Any,
    targets: ArrayLike | Blocks,
    cutoff: ArrayLike | None = None,
    *,
    lower_to: ArrayLike | None = None,
    threshold: float | None = None,
    ext_drift: Any = None,
    mesh_type: str = "unstructured",
) -> pd.DataFrame:
    """Measure the change in the block model when each sample in turn is removed or lowered.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
    targets : Grid, BlockModel or array_like of shape (m, d)
    cutoff : float or array_like, optional
        Also follow the ore: the targets at or above this grade, or each of these.
    lower_to : float or array_like, optional
        Lower a sample to this, if it is higher. By default the sample is removed, and the targets
        that used it are kriged again. A target that could then not be estimated keeps its value.
    threshold : float, optional
        Only the samples above this, which saves time when removing.
    ext_drift : array_like or callable, optional
        A host's external drift at the targets, as in `kriging_weights`.
    mesh_type : str
        As in `kriging_weights`.

    Returns
    -------
    pandas.DataFrame
        One row for each sample tried: its ``value``, and the relative change in the ``mean``
        grade. With a cutoff, also in the ore's ``tonnage``, ``grade`` and ``metal``. With several,
        the rows are indexed by ``cutoff`` and sample.
    """
    source, blocks = kriging_at(krige, on_mesh(targets, mesh_type)[0], ext_drift)
    samples = source.samples
    values, levels = samples.values, np.full(1, -np.inf)
    if cutoff is not None:
        levels = checks.as_finite(np.atleast_1d(cutoff), "cutoff")
        checks.whole(len(levels), "The number of cutoffs")
    tried = values > (-np.inf if threshold is None else checks.number(threshold, "threshold"))
    if lower_to is None:
        change = _removal(source)
    else:
        given = np.full(len(values), lower_to) if np.ndim(lower_to) == 0 else lower_to
        lowered = np.minimum(values, checks.as_finite(given, "lower_to", len(values)))
        change = _replacing(values, lowered)

    def measures(grades: Floats) -> Floats:
        ore = grades >= levels[:, None]
        return np.vstack([grades, ore, grades * ore])

    totals = np.zeros(1 + 2 * len(levels))
    changes, estimated = np.zeros((len(totals), len(values))), 0
    for rows in chunks(source, len(blocks)):
        chunk = take(blocks, rows)
        weights = source.weights(chunk)
        grades, entries = weights.apply(values), weights.matrix.tocoo()
        tonnes = tonnes_of(chunk)
        totals += (measures(grades) * tonnes)[:, weights.estimated].sum(axis=1)
        estimated += weights.estimated.sum()
        used = np.flatnonzero(tried[entries.col])
        changed = change(chunk, weights, entries.row[used], entries.col[used])
        for part in chunks(source, len(used)):
            row, sample, after = entries.row[used[part]], entries.col[used[part]], changed[part]
            steps = measures(np.where(np.isnan(after), grades[row], after)) - measures(grades[row])
            changes += [np.bincount(sample, step * tonnes[row], len(values)) for step in steps]
    if not estimated:
        raise InputError(f"None of the {len(blocks):,} targets has enough neighbours.")
    with np.errstate(all="ignore"):
        mean, *shares = np.where(changes == 0, 0, changes / totals[:, None])
        ores = [
            {"tonnage": tonnage, "grade": (1 + metal) / (1 + tonnage) - 1, "metal": metal}
            for tonnage, metal in zip(shares[: len(levels)], shares[len(levels) :], strict=True)
        ]
    tables = [
        per_sample_table(samples, {"value": values, "mean": mean} | ore)[tried]
        for ore in ([{}] if cutoff is None else ores)
    ]
    return pd.concat(tables, keys=levels, names=["cutoff"]) if np.ndim(cutoff) else tables[0]  # type: ignore[arg-type]


def _replacing(values: Floats, others: Floats) -> _Change:
    def change(targets: Targets, weights: KrigingWeights, rows: Ints, samples: Ints) -> Floats:
        after = ChangedValues(weights, values, rows, samples, others[samples]).one_by_one()
        return np.where(others[samples] == values[samples], np.nan, after)  # NaN is no change.

    return change


def _removal(source: Source) -> _Change:
    values, sites = source.samples.values, sites_of(source.samples)
    sharing = np.ones(len(values)) if keeps_repeats_apart(source) else sites.counts[sites.of_sample]
    # A sample that shares its place hands its weight to the others there.
    linear, transform = of_normalized_values(source)
    kriged = linear.samples.values
    rest = (sharing * sites.mean(kriged)[sites.of_sample] - kriged) / np.maximum(sharing - 1, 1)
    others = np.where(sharing > 1, transform.back(rest), values)
    if is_global(source) and not getattr(source, "nonnegative", False):
        # In one global system, removing a sample is putting its cross-validation estimate there.
        return _replacing(values, np.where(sharing > 1, others, estimates_without_each(source)))

    def change(targets: Targets, weights: KrigingWeights, rows: Ints, samples: Ints) -> Floats:
        after = _replacing(values, others)(targets, weights, rows, samples)
        for part in chunks(source, len(rows)):
            again = source.restricted_weights(take(targets, rows[part]), without=samples[part])
            after[part] = np.where(sharing[samples[part]] > 1, after[part], again.apply(values))
        return after

    return change
