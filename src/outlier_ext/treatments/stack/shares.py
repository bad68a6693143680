"""The shares in which estimates are best mixed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.samples.losses import FLOOR, deviance, has_deviance

# The prior counts for so many independent trials, or for so many of the equal samples that would
# spread the metal as evenly, since a few high ones can decide the loss; and at least for this.
_PRIOR_TRIALS, _PRIOR_METAL, _LEAST_PENALTY = 2.0, 0.3, 0.0025
_MOST_STEPS = 100

# However long it is, a hole counts as so many separate samples: as a trial, and toward a mean.
_TRIALS_IN_A_HOLE, _SAMPLES_IN_A_HOLE = 4, 16


def separate_samples(groups: Ints, most: int = _SAMPLES_IN_A_HOLE) -> int:
    """The number of samples, counting at most so many in a hole."""
    return int(np.minimum(np.bincount(groups), most).sum())


def best_shares(
    estimates: Floats, values: Floats, weights: Floats, prior: Floats, groups: Ints
) -> Floats:
    """Minimize the mixture's loss, plus a penalty on its Kullback-Leibler distance from the prior.

    The loss is the mean of the deviance and the squared error, each over the least that a member
    or the prior has. Under a heavy tail only the deviance moves. A signed variable has none.
    """
    prior, used = prior / prior.sum(), (weights > 0) & ~np.isnan(estimates).any(axis=1)
    if not used.any():
        return prior
    estimates, values, weights = estimates[used], values[used], weights[used] / weights[used].sum()
    mean, grades = float(weights @ values), has_deviance(values, weights)
    if grades:
        estimates = np.maximum(estimates, FLOOR * mean)
        # Or the shares would go to whichever member happens to be highest at one sample.
        values = np.minimum(values, mean * separate_samples(groups) ** 0.5)
        values *= mean / (weights @ values)
    rivals = np.column_stack([estimates, estimates @ prior])
    least_squared = (weights @ (rivals - values[:, None]) ** 2).min()
    least_deviance = (weights @ deviance(values[:, None], rivals, mean)).min() if grades else 1.0
    if not min(least_squared, least_deviance) > 0:
        return prior
    metal = weights * np.abs(values)
    crowding = np.sum((metal / metal.sum()) ** 2)
    independent = separate_samples(groups, _TRIALS_IN_A_HOLE)
    penalty = max(_PRIOR_TRIALS / independent, _PRIOR_METAL * crowding, _LEAST_PENALTY)

    def loss(mixed: Floats) -> tuple[float, Floats, Floats]:
        """The loss, and its first and second derivatives by each estimate."""
        error = mixed - values
        terms = np.array([error**2, 2 * error, np.full(len(error), 2.0)]) / least_squared
        if grades:
            own = [deviance(values, mixed, mean), 2 * error / mixed, 2 * values / mixed**2]
            terms = (terms + np.array(own) / least_deviance) / 2
        return weights @ terms[0], weights * terms[1], weights * terms[2]

    return _newton(estimates, loss, np.log(prior), penalty)


def _newton(
    estimates: Floats, loss: Callable[[Floats], Any], start: Floats, penalty: float
) -> Floats:
    """Newton's method on the shares' logarithms. The problem is convex, so it ends at the least."""

    def at(logits: Floats) -> tuple[float, Floats, Floats, Floats]:
        logs = logits - np.logaddexp.reduce(logits)
        total, first, second = loss(estimates @ np.exp(logs))
        return total + penalty * np.exp(logs) @ (logs - start), logs, first, second

    total, logs, first, second = at(start)
    for _ in range(_MOST_STEPS):
        shares = np.exp(logs)
        gradient = first @ estimates + penalty * (logs - start)
        hessian = (estimates.T * second) @ estimates * shares + penalty * np.eye(len(shares))
        free, level = np.linalg.solve(hessian, np.c_[gradient, np.ones(len(shares))]).T
        step = level * (shares @ free) / (shares @ level) - free
        while np.abs(step).max() >= 1e-10 and not (found := at(logs + step))[0] <= total + 1e-13:
            step = np.nan_to_num(step) / 2
        if not np.abs(step).max() >= 1e-10:  # At the least, or as near as rounding lets it come.
            break
        total, logs, first, second = found
    return np.exp(logs)
