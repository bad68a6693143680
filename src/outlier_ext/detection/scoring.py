"""How well a rule for high values recovers the true mean (Babakhani, Eq. 7)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.core.distribution import Distribution, as_distribution, drawn_from
from outlier_ext.core.errors import InputError
from outlier_ext.core.samples import Samples, require_samples
from outlier_ext.covariance.models import Model
from outlier_ext.simulation.bootstrap import spatial_draws


def score_rule(
    data: Samples | Distribution | ArrayLike,
    rule: float | Callable[[Floats], ArrayLike] | None,
    *,
    size: int | None = None,
    model: Model | None = None,
    resamples: int = 2500,
    seed: int = 0,
) -> pd.Series:
    """Score a rule over bootstrap draws. Overstating the mean costs twice as much as understating.

    Parameters
    ----------
    data : Samples, Distribution or array_like
        The population, whose mean is the truth.
    rule : float, callable or None
        A cap; a function from a draw's values to its treated values; or None for no treatment.
    size : int, optional
        The values in a draw. By default, as many as there are.
    model : gstools.CovModel or list of them, optional
        The model of the normal scores. With it the draws are spatial, at the samples' places.
    resamples, seed : int

    Returns
    -------
    pandas.Series
        ``score`` (lower is better); the shares of draws that end ``high`` and ``low``; and their
        mean ``excess`` and ``shortfall``. These and the score are shares of the true mean.
    """
    grades = as_distribution(data)
    if not grades.mean > 0:
        raise InputError(
            f"A score is a share of the mean, which must be above 0; got {grades.mean:g}."
        )
    if rule is not None and not callable(rule):
        checks.number(rule, "rule, if not a function,")
    if model is None:
        count = len(grades) if size is None else checks.whole(size, "size")
        limits.require_memory(
            32 * checks.whole(resamples, "resamples") * count,
            f"{resamples:,} draws of {count:,} values",
            "Use fewer resamples, or a smaller size.",
        )
        draws, weights = drawn_from(grades, checks.generator(seed).random((resamples, count))), None
    elif size is not None:
        raise InputError("A spatial draw has one value at each sample, so size cannot be given.")
    else:
        draws, weights = (
            spatial_draws(require_samples(data), model, resamples, seed),
            grades.weights,
        )
    if callable(rule):
        draws = np.array([checks.as_finite(rule(z), "The rule's result", len(z)) for z in draws])
    elif rule is not None:
        draws = np.minimum(draws, rule)
    errors = np.average(draws, axis=1, weights=weights) / grades.mean - 1
    over, under = np.maximum(errors, 0).mean(), np.maximum(-errors, 0).mean()
    high, low = np.mean(errors > 0), np.mean(errors < 0)
    return pd.Series(
        {
            "score": 2 / 3 * over + 1 / 3 * under,
            "high": high,
            "excess": over / (high or 1),
            "low": low,
            "shortfall": under / (low or 1),
        }
    )
