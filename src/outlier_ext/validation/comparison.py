"""Treatments side by side on one kriging."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.grids.targets import Blocks, tonnes_of
from outlier_ext.hosts.normalizer import warn_of_medians
from outlier_ext.hosts.positions import on_mesh
from outlier_ext.kriging.leaving_out import group_numbers, unit_left_out
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.cross_validation import Reference, cross_validated
from outlier_ext.protocol.estimate import Estimate, estimates, reshaped
from outlier_ext.protocol.treatment import Treatment, by_name
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.validation import scores
from outlier_ext.validation.resampling import paired_intervals


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each treatment: ``metal_change`` on the targets, and against the reference the
        ``rmse``, ``mae``, relative ``bias``, ``correlation``, ``slope`` of regression and Poisson
        ``deviance``. That is NaN for a signed variable, and counts an estimate as at least 1% of
        the mean.
    misclassified : pandas.DataFrame
        By treatment and cutoff: the share of the ``ore`` called waste, of the ``waste`` called ore,
        and of the ``total`` miscalled.
    grade_tonnage : pandas.DataFrame
        By treatment and cutoff: ``tonnage`` as a share of the tonnes, their ``grade``, and
        ``metal``, the product. A truth has rows of its own.
    estimates : dict of Estimate
    predictions : pandas.DataFrame
        Each treatment's estimate of each reference value.
    reference : str
        What the treatments were measured against, in words.
    value_lost : pandas.DataFrame
        By treatment and cutoff: the mean distance of the grade from the cutoff, counted where
        ``ore`` is sent to waste, where ``waste`` is sent to the mill, and in ``total``.
    intervals : pandas.DataFrame
        By treatment and score: its ``value``, its ``change`` from the first treatment's, and the
        ``low`` and ``high`` ends of that change's 90% interval, from drawing the holes again.
        A loss changes by a share, and the slope by a difference. Against a truth the targets are
        drawn, as if they were independent.
    """

    table: pd.DataFrame
    misclassified: pd.DataFrame
    grade_tonnage: pd.DataFrame
    estimates: dict[str, Estimate]
    predictions: pd.DataFrame
    reference: str
    value_lost: pd.DataFrame | None = None
    intervals: pd.DataFrame | None = None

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
    folds: Any = 10,
    seed: int = 0,
    n_jobs: int | None = None,
    ext_drift: Any = None,
    mesh_type: str = "unstructured",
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
    folds : int, splitter, pairs of rows, or array_like
        So many folds; a scikit-learn splitter, which gets the holes, or else the locations, as its
        groups; pairs of training and test positions; or each sample's fold. A sample that several
        splits test counts once in each.
    seed : int
    n_jobs : int, optional
        Spread chunks and folds over this many joblib workers.
    ext_drift : array_like or callable, optional
        A host's external drift at the targets, as in `kriging_weights`. Held-out samples need a
        function.
    mesh_type : str
        As in `Treatment.estimate`.

    Returns
    -------
    Comparison
    """
    targets, shape = on_mesh(targets, mesh_type)
    context, named = Context(krige, targets, ext_drift=ext_drift), by_name(treatments)
    warn_of_medians(context.krige)
    listed, levels, known = list(named.values()), as_cutoffs(cutoffs, context.distribution), None
    if truth is not None and not isinstance(truth, Samples):
        truth = np.ravel(truth) if np.shape(truth) == shape else truth
        known = checks.as_column(truth, "truth", len(context.targets))
        checks.refuse_rows(np.isinf(known), "truth is infinite", "Make it NaN where it is unknown.")
    results = dict(zip(named, estimates(context, listed, context.targets, n_jobs), strict=True))
    if known is not None:
        maps = pd.DataFrame({name: result.values for name, result in results.items()})
        reference = Reference(
            "the truth", known, tonnes_of(context.targets), maps, np.arange(len(known))
        )
    elif isinstance(truth, Samples):
        points = checks.as_coords(truth.coords, "truth", context.samples.dim)
        held = np.transpose([each.values for each in estimates(context, listed, points, n_jobs)])
        predictions = pd.DataFrame(held, truth.index, list(named))
        groups = group_numbers(truth, unit_left_out(truth))
        reference = Reference("held-out samples", truth.values, truth.weights, predictions, groups)
    else:
        reference, failures = cross_validated(context, named, folds, seed, n_jobs)
        for name, error in failures.items():
            raise InputError(f"{name} fails on part of the data. {error}")
    comparison = tabulated(results, reference, levels, seed, known)
    shaped = {name: reshaped(result, shape) for name, result in results.items()}
    return replace(comparison, estimates=shaped)


def as_cutoffs(cutoffs: Any, grades: Distribution) -> Floats:
    """The given cutoffs, or three percentiles of the samples to two digits."""
    if cutoffs is None:
        cutoffs = [float(f"{q:.2g}") for q in grades.quantile([0.5, 0.75, 0.9])]
    return np.unique(checks.as_finite(np.atleast_1d(cutoffs), "cutoffs"))


def tabulated(
    results: dict[str, Estimate],
    reference: Reference,
    cutoffs: Floats,
    seed: int,
    truth: Floats | None = None,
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
    wrong, lost = (
        pd.concat(
            {name: score(row, *pair, cutoffs) for name, row in rows.items()}, names=["treatment"]
        )
        for score in (scores.misclassified, scores.value_lost)
    )
    return Comparison(
        pd.DataFrame.from_dict(table, orient="index").rename_axis("treatment"),
        wrong,
        _grade_tonnage(results, cutoffs, truth),
        results,
        reference.predictions[list(results)],
        reference.words,
        lost,
        paired_intervals(rows, *pair, reference.groups[used], cutoffs, seed),
    )


def _grade_tonnage(
    results: dict[str, Estimate], cutoffs: Floats, truth: Floats | None
) -> pd.DataFrame:
    first = next(iter(results.values()))
    known = first.values[np.isfinite(first.values)]
    low, high = np.quantile(known, [0, 0.995]) if len(known) else np.zeros(2)
    curve = np.union1d(cutoffs, np.linspace(low, high, 40))
    maps = {name: result.values for name, result in results.items()}
    maps |= {} if truth is None else {"Truth": truth}
    tables = {name: scores.grade_tonnage(each, curve, first.tonnes) for name, each in maps.items()}
    return pd.concat(tables, names=["treatment"])
