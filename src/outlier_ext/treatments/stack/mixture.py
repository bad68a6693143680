"""A mixture of estimates, in the shares that best predict hidden holes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.models import Model
from outlier_ext.kriging.leaving_out import group_numbers, unit_left_out
from outlier_ext.protocol.chunk import Chunk, Estimator, solved_chunk
from outlier_ext.protocol.context import Context, with_score_model
from outlier_ext.protocol.treatment import Treatment, as_treatments, by_name
from outlier_ext.treatments.stack import members
from outlier_ext.treatments.stack.shares import best_shares
from outlier_ext.treatments.stack.training import Fit, Training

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
    return context.once((mixture, stack), lambda: fit(stack, context))


def _of_our_members(stack: Stack, given: Context) -> Mixture:
    if np.ptp(given.samples.values[given.samples.weights > 0]) == 0:
        return Mixture(_named([1.0], ["kriging, no cap"]), lambda chunk: chunk.untreated)
    context, surface = given.residuals(stack.model, "Stack")
    training = Training(context, stack.model, stack.seed)
    fits = [(each.name, each.prior, each.fit(training)) for each in members.MEMBERS]
    trials = training.trials
    # Every sample says as much of how far to smooth, so declustering would only add noise.
    mixed = _combined(
        [each for each in fits if each[2]], trials.values, trials.counts, trials.groups
    )
    if context is given:
        return mixed

    def with_surface(chunk: Chunk) -> Floats:
        residuals = mixed.estimator(solved_chunk(context.krige, chunk.targets))
        return residuals + surface.at(chunk.targets)

    return Mixture(mixed.shares, with_surface)


def _of_given_members(stack: Stack, context: Context) -> Mixture:
    if stack.model is not None:
        context = with_score_model(context, stack.model)
    named, samples = by_name(stack.members), context.samples
    left_out = context.out_of_fold(list(named.values()), _FOLDS, stack.seed)

    def fit(treatment: Treatment, estimates: Floats) -> Fit:
        prepared = context.prepared(treatment)
        return Fit(
            {"": 1}, estimates[:, None], lambda share: lambda chunk: share * prepared(chunk)[0]
        )

    fits = [(name, 1, fit(named[name], each)) for name, each in zip(named, left_out.T, strict=True)]
    groups = group_numbers(samples, unit_left_out(samples))
    mixed = _combined(fits, samples.values, (samples.weights > 0).astype(float), groups)
    return replace(mixed, tried=None)


def _combined(fits: Sequence[Any], values: Floats, weights: Floats, groups: Ints) -> Mixture:
    """Mix fitted members in the shares that best predict the samples that were left out."""
    names, priors = [], []
    for name, prior, fit in fits:
        names += [f"{name}, {variant}" if variant else name for variant in fit.variants]
        priors += [prior * weight for weight in fit.variants.values()]
    left_out = np.hstack([fit.left_out for *_, fit in fits])
    shares = best_shares(left_out, values, weights, np.array(priors), groups)
    ends = np.cumsum([len(fit.variants) for *_, fit in fits])
    parts = [
        fit.estimator(own) for (*_, fit), own in zip(fits, np.split(shares, ends[:-1]), strict=True)
    ]
    return Mixture(
        _named(shares, names), lambda chunk: sum(part(chunk) for part in parts), left_out @ shares
    )


def _named(shares: Any, names: list[str]) -> pd.Series:
    return pd.Series(shares, pd.Index(names, name="member"), name="share")
