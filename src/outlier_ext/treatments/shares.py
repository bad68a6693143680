"""The shares in which estimates are best mixed."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from outlier_ext.core.checks import Floats
from outlier_ext.core.losses import FLOOR, deviance, has_deviance

# The prior counts for so many independent trials, or for so many of the equal samples that would
# spread the metal as evenly, since a few high ones can decide the loss; and at least for this.
_PRIOR_TRIALS, _PRIOR_METAL, _LEAST_PULL = 3.0, 0.5, 0.004


def best_shares(
    estimates: Floats, values: Floats, weights: Floats, prior: Floats, independent: float
) -> Floats:
    """Minimize the mixture's loss, plus a pull times its Kullback-Leibler distance from the prior.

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
    rivals = np.column_stack([estimates, estimates @ prior])
    least_squared = (weights @ (rivals - values[:, None]) ** 2).min()
    least_deviance = (weights @ deviance(values[:, None], rivals, mean)).min() if grades else 1.0
    if not min(least_squared, least_deviance) > 0:
        return prior
    metal = weights * np.abs(values)
    crowding = np.sum((metal / metal.sum()) ** 2)
    pull = max(_PRIOR_TRIALS / independent, _PRIOR_METAL * crowding, _LEAST_PULL)
    start = np.log(prior)

    def objective(logits: Floats) -> tuple[float, Floats]:
        logs = logits - np.logaddexp.reduce(logits)
        shares = np.exp(logs)
        mixed = estimates @ shares
        loss, slope = (mixed - values) ** 2 / least_squared, 2 * (mixed - values) / least_squared
        if grades:
            loss = (loss + deviance(values, mixed, mean) / least_deviance) / 2
            slope = slope / 2 + (1 - values / mixed) / least_deviance
        by_share = (weights * slope) @ estimates + pull * (logs - start)
        total = weights @ loss + pull * shares @ (logs - start)
        return total, shares * (by_share - shares @ by_share)

    options = {"ftol": 1e-11, "gtol": 1e-8, "maxiter": 500}
    found = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    return special.softmax(found.x)
