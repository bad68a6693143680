"""How well a rule for high values recovers the true mean (Babakhani, Eqs. 1, 2 and 7)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, collected_notes
from outlier_ext.covariance.models import Model
from outlier_ext.grids.targets import Blocks
from outlier_ext.kriging.local import Kriging
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.estimate import estimates
from outlier_ext.protocol.treatment import Treatment, ValueTreatment
from outlier_ext.runtime.progress import tracked
from outlier_ext.samples.distribution import Distribution, as_distribution, drawn_from
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.simulation.spatial_bootstrap import spatial_draws

Rule = float | Callable[[Floats], ArrayLike] | Treatment | None


def score_rule(
    data: Samples | Distribution | ArrayLike,
    rule: Rule,
    *,
    size: int | None = None,
    model: Model | None = None,
    resamples: int = 2500,
    seed: int = 0,
    targets: ArrayLike | Blocks | None = None,
) -> pd.Series:
    """Score a rule over bootstrap draws. Overstating the mean costs twice as much as understating.

    Parameters
    ----------
    data : Samples, Distribution or array_like
        The population, whose mean is the truth.
    rule : float, callable, Treatment or None
        A cap; a function from a draw's values to its treated values; a treatment; or None for no
        treatment. A treatment that looks at the neighbours needs `model`.
    size : int, optional
        The values in a draw. By default, as many as there are.
    model : gstools.CovModel or list of them, optional
        The model of the normal scores. With it the draws are spatial, at the samples' locations.
    resamples, seed : int
    targets : Grid, BlockModel or array_like of shape (m, d), optional
        Take a draw's means from a treatment's estimates of these, and not from its samples. That
        suits every treatment, and costs a kriging for each draw.

    Returns
    -------
    pandas.Series
        ``score`` (Eq. 7; lower is better); the shares of draws that end ``high`` and ``low``, and
        their mean ``excess`` and ``shortfall``. ``objective`` (Eq. 1; higher is better) is what
        the rule takes from the draws whose naive mean is too high, less what it takes from the
        others, as a mean over all. ``mse`` (Eq. 2) is the mean square of the treated mean's
        distance from the true one, and ``mse_from_naive`` from the naive one. Distances are shares
        of the true mean.
    """
    truth = as_distribution(data).mean
    if not truth > 0:
        raise InputError(f"A score is a share of the mean, which must be above 0; got {truth:g}.")
    means = drawn_means(
        data, rule, size=size, model=model, resamples=resamples, seed=seed, targets=targets
    )
    naive, errors = means.T / truth - 1
    over, under = np.maximum(errors, 0).mean(), np.maximum(-errors, 0).mean()
    high, low = np.mean(errors > 0), np.mean(errors < 0)
    return pd.Series(
        {
            "score": 2 / 3 * over + 1 / 3 * under,
            "high": high,
            "excess": over / (high or 1),
            "low": low,
            "shortfall": under / (low or 1),
            "objective": np.mean(np.where(naive > 0, 1, -1) * (naive - errors)),
            "mse": np.mean(errors**2),
            "mse_from_naive": np.mean((errors - naive) ** 2),
        }
    )


def drawn_means(
    data: Any,
    rule: Rule,
    *,
    size: int | None = None,
    model: Model | None = None,
    resamples: int = 2500,
    seed: int = 0,
    targets: Any = None,
) -> Floats:
    """The naive and the treated mean of each of `score_rule`'s draws, as (resamples, 2)."""
    if targets is not None and (model is None or not isinstance(rule, Treatment)):
        raise InputError("targets go with a treatment as the rule, and with model=.")
    if isinstance(rule, Treatment):
        means = _means_by(rule, data, model, targets)
    elif rule is not None and not callable(rule):
        checks.number(rule, "rule, if not a function or a treatment,")
    draws, weights = _draws(data, size, model, resamples, seed)
    if isinstance(rule, Treatment):
        # A warning about one draw says nothing about the user's data.
        with collected_notes():
            return np.array(list(tracked(map(means, draws), len(draws), "Scoring")))
    if callable(rule):
        treated = np.array([checks.as_finite(rule(z), "The rule's result", len(z)) for z in draws])
    else:
        treated = draws if rule is None else np.minimum(draws, rule)
    return np.column_stack([np.average(z, axis=1, weights=weights) for z in (draws, treated)])


def _draws(
    data: Any, size: int | None, model: Model | None, resamples: int, seed: int
) -> tuple[Floats, Floats | None]:
    grades = as_distribution(data)
    if model is not None:
        if size is not None:
            raise InputError(
                "A spatial draw has one value at each sample, so size cannot be given."
            )
        return spatial_draws(require_samples(data), model, resamples, seed), grades.weights
    count = len(grades) if size is None else checks.whole(size, "size")
    limits.require_memory(
        32 * checks.whole(resamples, "resamples") * count,
        f"{resamples:,} draws of {count:,} values",
        "Use fewer resamples, or a smaller size.",
    )
    return drawn_from(grades, checks.generator(seed).random((resamples, count))), None


class _Histogram(SimpleNamespace):
    """Stands for the `Context` of a draw that has no locations."""

    def __getattr__(self, name: str) -> Any:
        raise InputError(
            "This treatment looks at the samples' locations. Give Samples, and model= for spatial "
            "draws."
        )


def _means_by(
    rule: Treatment, data: Any, model: Model | None, targets: Any
) -> Callable[[Floats], tuple[float, float]]:
    """From a draw to its naive and its treated mean."""
    if targets is None and not isinstance(rule, ValueTreatment):
        raise InputError(f"{rule.name} edits no grades, so it needs model= and targets=.")
    if model is not None:
        samples = require_samples(data)
        krige = Context(Kriging(samples, model), score_model=model).kriging_of(samples.values)

    def means(draw: Floats) -> tuple[float, float]:
        context: Any
        if model is None:
            grades = Distribution(draw)
            context = _Histogram(distribution=grades, samples=_Histogram(**vars(grades)))
        else:
            context = Context(krige.with_samples(samples.with_values(draw)), targets, model)
        if targets is not None:
            (found,) = estimates(context, [rule], context.targets)
            naive, treated = np.average([found.untreated, found.values], 1, found.tonnes)
            return naive, treated
        edits = rule.new_values(context)  # type: ignore[attr-defined]
        edits = edits if isinstance(edits, Mapping) else {"edited": edits}
        edited = context.distribution.with_values(edits["edited"])
        return context.distribution.mean, edited.mean * edits.get("factor", 1.0)

    return means
