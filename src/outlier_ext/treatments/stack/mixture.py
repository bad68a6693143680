"""A mixture of estimates, in the shares that best predict hidden holes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.protocol.context import Chunk, Context
from outlier_ext.protocol.cross_validation import in_folds
from outlier_ext.protocol.residuals import residuals_of
from outlier_ext.protocol.treatment import Estimator, Treatment, as_treatments, by_name
from outlier_ext.protocol.trials import trials_of
from outlier_ext.treatments.blend import Blend
from outlier_ext.treatments.stack.members import Members
from outlier_ext.treatments.stack.shares import best_shares

_FOLDS = 10


@dataclass(frozen=True)
class Stack(Treatment):
    """Mix several estimates, in the shares that best predict each hole from the others.

    The members are the given kriging, inverse distance squared, kriging of the square roots, a
    sharp one of those from the nearest twelve samples, and multi-Gaussian kriging, all within the
    kriging's search; a forest of random partitions, for drillholes under a search with no radius;
    and the mean. Each works on the grades capped at the 75th, 90th, 97.5th and 99.5th percentiles
    and not at all, and keeps the cut metal. With few samples the shares stay near a prior, which
    favours mild caps unless one sample holds much metal. Under a host's drift or trend the members
    work on the residuals.

    Parameters
    ----------
    members : sequence of Treatment, optional
        To mix in place of those, from equal shares. Each is fitted again in ten folds. Include
        ``Stack()`` to add yours to ours.
    model : gstools.CovModel or list of them, optional
        The model of the normal scores. By default it is fitted.
    seed : int
        Deals the folds, grows the forest, and picks the samples to try where there are over 3,000.

    Examples
    --------
    >>> import outlier_ext as ox, skgstat as skg
    >>> samples = ox.Samples(*skg.data.meuse()["sample"])
    >>> shares = ox.Stack().shares(ox.Kriging(samples, ox.fit_model(samples)))
    >>> len(shares), round(float(shares.sum()), 9)
    (26, 1.0)
    """

    members: Sequence[Treatment] | None = None
    _: KW_ONLY
    model: Model | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        checks.whole(self.seed, "seed", 0)
        if self.members is not None:
            object.__setattr__(self, "members", tuple(as_treatments(self.members)))

    def prepare(self, context: Context) -> Estimator:
        """Find the shares."""
        return mixture(self, context).estimator

    def shares(self, krige: Any) -> pd.Series:
        """Each member's share of the estimate, by name.

        Parameters
        ----------
        krige : Kriging or a host's kriging object
        """
        return mixture(self, Context(krige)).shares


@dataclass(frozen=True, eq=False)
class Mixture:
    """A stack that has been fitted."""

    shares: pd.Series
    estimator: Estimator
    tried: Floats | None = None  # its estimates of the context's trials


def mixture(stack: Stack, context: Context) -> Mixture:
    """Fit a stack, once for each context."""
    fit = _of_our_members if stack.members is None else _of_given_members
    return context.once(("mixture", stack), lambda: fit(stack, context))


def _of_our_members(stack: Stack, given: Context) -> Mixture:
    if np.ptp(given.samples.values[given.samples.weights > 0]) == 0:
        return Mixture(_named([1.0], ["kriging, no cap"]), lambda chunk: chunk.untreated)
    context, surface = residuals_of(given, stack.model, "Stack")
    trials = trials_of(context, stack.seed)
    members = Members(context, stack.model, trials, stack.seed)
    tried = members.tried()
    # Every sample says as much of how far to smooth, so declustering would only add noise.
    shares = best_shares(tried, trials.values, trials.counts, members.prior, trials.groups)
    mixed = members.mixed(shares)
    if context is given:
        return Mixture(_named(shares, members.names), mixed, tried @ shares)

    def with_surface(chunk: Chunk) -> Floats:
        weights = context.krige.weights(chunk.targets)
        residuals = mixed(Chunk(chunk.targets, weights, weights.apply(context.samples.values)))
        return residuals + surface.at(chunk.targets)

    return Mixture(_named(shares, members.names), with_surface)


def _of_given_members(stack: Stack, context: Context) -> Mixture:
    named, samples = by_name(stack.members), context.samples
    if stack.model is not None:
        context.once("score model", lambda: context.score_model(stack.model), across_folds=True)
    members = list(named.values())
    for member in members:  # The models that this fits are then kept for the folds.
        context.prepared(member)
    folds = in_folds(context, members, _FOLDS, stack.seed, None)
    for error in folds.failures.values():
        raise error
    shares = best_shares(
        folds.predictions,
        samples.values,
        (samples.weights > 0).astype(float),
        np.ones(len(members)),
        folds.groups,
    )
    return Mixture(_named(shares, list(named)), Blend(members, shares.tolist()).prepare(context))


def _named(shares: Any, names: list[str]) -> pd.Series:
    return pd.Series(shares, pd.Index(names, name="member"), name="share")
