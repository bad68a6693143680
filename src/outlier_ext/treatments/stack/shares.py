"""The shares in which estimates are best mixed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.protocol.trials import Trials
from outlier_ext.samples.losses import FLOOR, deviance, has_deviance

_MOST_STEPS = 100


def best_shares(estimates: Floats, prior: Floats, trials: Trials) -> Floats:
    """Minimize the mixture's loss, plus a penalty on its Kullback-Leibler distance from the prior.

    The loss is the deviance, or for a signed variable the squared error, over the prior's own.
    Every sample says as much of how far to smooth, so declustering would only add noise.
    """
    prior, used = prior / prior.sum(), (trials.counts > 0) & ~np.isnan(estimates).any(axis=1)
    if not used.any():
        return prior
    estimates, values = estimates[used], trials.values[used]
    weights = trials.counts[used] / trials.counts[used].sum()
    mean, are_grades = float(weights @ values), has_deviance(values, weights)
    if are_grades:
        estimates = np.maximum(estimates, FLOOR * mean)

    def terms(mixed: Floats) -> Floats:
        """Each trial's loss, and its first and second derivatives by the estimate."""
        error = mixed - values
        if are_grades:
            return np.array(
                [deviance(values, mixed, mean), 2 * error / mixed, 2 * values / mixed**2]
            )
        return np.array([error**2, 2 * error, np.full(len(error), 2.0)])

    of_prior = weights @ terms(estimates @ prior)[0]
    if not of_prior > 0:
        return prior
    # The samples of one hole fail together, so the prior counts for as much as one hole.
    penalty = 1 / trials.hole_count
    return _newton(estimates, lambda mixed: terms(mixed) * weights / of_prior, prior, penalty)


def _newton(
    estimates: Floats, terms: Callable[[Floats], Floats], prior: Floats, penalty: float
) -> Floats:
    """Newton's method on the shares' logarithms. The problem is convex, so it ends at the least."""
    start = np.log(prior)

    def normalized(logs: Floats) -> Floats:
        return logs - np.logaddexp.reduce(logs)

    def objective(logs: Floats) -> float:
        shares = np.exp(logs)
        return float(terms(estimates @ shares)[0].sum() + penalty * shares @ (logs - start))

    logs, least = start, objective(start)
    for _ in range(_MOST_STEPS):
        shares = np.exp(logs)
        _, first, second = terms(estimates @ shares)
        gradient = first @ estimates + penalty * (logs - start)
        hessian = (estimates.T * second) @ estimates * shares + penalty * np.eye(len(shares))
        # The multiple of `level` is the Lagrange term that keeps the shares' sum at 1.
        free, level = np.linalg.solve(hessian, np.c_[gradient, np.ones(len(shares))]).T
        step = np.nan_to_num(level * (shares @ free) / (shares @ level) - free)
        while np.abs(step).max() >= 1e-10:
            if (found := objective(normalized(logs + step))) <= least + 1e-13:
                break
            step /= 2
        else:  # At the least, or as near as rounding lets it come.
            break
        logs, least = normalized(logs + step), found
    return np.exp(logs)
