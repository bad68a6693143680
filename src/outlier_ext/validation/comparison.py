"""Treatments side by side on one kriging."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.core.samples import Samples
from outlier_ext.core.targets import Blocks
from outlier_ext.treatments.base import Estimate, Treatment, as_treatments, estimates
from outlier_ext.treatments.context import Context
from outlier_ext.validation import scores
from outlier_ext.validation.folds import Reference, cross_validated


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each treatment: ``metal_change`` on the targets, and against the reference the
        ``rmse``, ``mae``, relative ``bias``, ``correlation`` and ``slope`` of regression.
    misclassified : pandas.DataFrame
        By treatment and cutoff: the share of the ``ore`` called waste, of the ``waste`` called ore,
        and of the ``total`` miscalled.
    grade_tonnage : pandas.DataFrame
        By treatment and cutoff: ``tonnage`` as a share of the targets, their ``grade``, and
        ``metal``, the product. A truth has rows of its own.
    estimates : dict of Estimate
    predictions : pandas.DataFrame
        Each treatment's estimate of each reference value.
    reference : str
        What the treatments were measured against, in words.
    """

    table: pd.DataFrame
    misclassified: pd.DataFrame
    grade_tonnage: pd.DataFrame
    estimates: dict[str, Estimate]
    predictions: pd.DataFrame
    reference: str

    def __repr__(self) -> str:
        return f"Comparison against {self.reference}\n{self.table.round(3).to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>Against {self.reference}</p>{self.table.round(3).to_html()}"


def compare(
    krige: Any,
    targets: ArrayLike | Blocks,
    treatments: Sequence[Treatment] | Mapping[str, Treatment],
    *,
    truth: ArrayLike | Samples | None = None,
    cutoffs: ArrayLike | None = None,
    folds: int = 10,
    seed: int = 0,
    n_jobs: int | None = None,
    ext_drift: Any = None,
) -> Comparison:
    """Apply treatments to one kriging, which they share, and measure each against a reference.

    With no truth, the holes (or samples) are dealt into folds. Each fold is estimated from the
    others, with every cap and edit worked out again; only the variogram models are kept.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
    targets : Grid, BlockModel or array_like of shape (m, d)
    treatments : list of Treatment, or a dict of them by name
        Include `Untreated` to see plain kriging.
    truth : array_like or Samples, optional
        The true value of each target, with NaN where it is not known; or held-out samples.
    cutoffs : array_like, optional
        Grades that part ore from waste. By default the samples' 50th, 75th and 90th percentiles.
    folds, seed : int
    n_jobs : int, optional
        Spread chunks and folds over this many joblib workers.
    ext_drift : array_like or callable, optional
        A host's external drift at the targets, as in `kriging_weights`. Held-out samples need a
        function.

    Returns
    -------
    Comparison
    """
    context, named = Context(krige, targets, ext_drift=ext_drift), by_name(treatments)
    listed, levels, known = list(named.values()), as_cutoffs(cutoffs, context), None
    if truth is not None and not isinstance(truth, Samples):
        known = checks.as_column(truth, "truth", len(context.targets))
        checks.refuse_rows(np.isinf(known), "truth is infinite", "Make it NaN where it is unknown.")
    results = dict(zip(named, estimates(context, listed, context.targets, n_jobs), strict=True))
    if known is not None:
        maps = pd.DataFrame({name: result.values for name, result in results.items()})
        reference = Reference("the truth", known, np.ones(len(known)), maps)
    elif isinstance(truth, Samples):
        points = checks.as_coords(truth.coords, "truth", context.samples.dim)
        held = np.transpose([each.values for each in estimates(context, listed, points, n_jobs)])
        predictions = pd.DataFrame(held, truth.index, list(named))
        reference = Reference("held-out samples", truth.values, truth.weights, predictions)
    else:
        reference = cross_validated(context, named, folds, seed, n_jobs)
    return tabulated(results, reference, levels, known)


def by_name(treatments: Any) -> dict[str, Treatment]:
    """Checked treatments under distinct names."""
    if isinstance(treatments, Mapping):
        return dict(
            zip(map(str, treatments), as_treatments(list(treatments.values())), strict=True)
        )
    named: dict[str, Treatment] = {}
    for position, each in enumerate(as_treatments(treatments), 1):
        named[f"{each.name} #{position}" if each.name in named else each.name] = each
    return named


def as_cutoffs(cutoffs: Any, context: Context) -> Floats:
    """The given cutoffs, or three percentiles of the samples to two digits."""
    if cutoffs is None:
        cutoffs = [float(f"{q:.2g}") for q in context.distribution.quantile([0.5, 0.75, 0.9])]
    return np.unique(checks.as_finite(np.atleast_1d(cutoffs), "cutoffs"))


def tabulated(
    results: dict[str, Estimate], reference: Reference, cutoffs: Floats, truth: Floats | None = None
) -> Comparison:
    """Measure each result's predictions, on the reference values that all of them estimate."""
    used = reference.used
    if not reference.weights[used].any():
        raise InputError(
            f"Against {reference.words}, no value has an estimate from every treatment. "
            "Widen the search."
        )
    if not used.all():
        warn(
            f"{np.sum(~used):,} of {len(used):,} reference values have no estimate or no truth, "
            "and are left out of the comparison."
        )
    pair = reference.values[used], reference.weights[used] / reference.weights[used].sum()
    rows = {name: reference.predictions[name].to_numpy()[used] for name in results}
    table = {
        name: {"metal_change": results[name].metal_change} | scores.accuracy(row, *pair)
        for name, row in rows.items()
    }
    maps = {name: result.values for name, result in results.items()}
    first = next(iter(maps.values()))
    low, high = np.nanquantile(first, [0, 0.995]) if np.isfinite(first).any() else np.zeros(2)
    curve = np.union1d(cutoffs, np.linspace(low, high, 40))
    wrong = {name: scores.misclassified(row, *pair, cutoffs) for name, row in rows.items()}
    maps |= {} if truth is None else {"Truth": truth}
    tonnages = {name: scores.grade_tonnage(values, curve) for name, values in maps.items()}
    return Comparison(
        pd.DataFrame.from_dict(table, orient="index").rename_axis("treatment"),
        pd.concat(wrong, names=["treatment"]),
        pd.concat(tonnages, names=["treatment"]),
        results,
        reference.predictions[list(results)],
        reference.words,
    )
