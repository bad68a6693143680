"""A mixture of estimates, in the shares that best predict hidden holes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.detection.masks import as_flags
from outlier_ext.grids.targets import has_volume
from outlier_ext.kriging.weights import nearest_used
from outlier_ext.protocol.chunk import Chunk, Estimator, solved_chunk
from outlier_ext.protocol.context import Context, with_grades, with_score_model
from outlier_ext.protocol.treatment import Treatment, as_treatments, by_name
from outlier_ext.treatments.stack import members
from outlier_ext.treatments.stack.screening import (
    Screened,
    screened,
    warn_of_held_back,
    without_errors,
)
from outlier_ext.treatments.stack.shares import best_shares
from outlier_ext.treatments.stack.sparse_ground import Falloff, fitted_falloff
from outlier_ext.treatments.stack.training import Training


@dataclass(frozen=True)
class Stack(Treatment):
    """Mix several estimates, in the shares that best predict each hole from the others.

    No sample can set the map. Gross errors are lowered to the grade around them, and of any other
    extreme value only a bounded part is spread: the rest stays near the sample, and counts for
    less than in plain kriging. A warning names what is held back.

    The members are the given kriging, kriging of the square roots and multi-Gaussian kriging; a
    forest of random partitions for drillholes, or else a sharp kriging from the nearest samples;
    and the mean. All but the mean work on the grades as they are, and capped at the 90th percentile
    with the cut metal kept. Between drillholes the estimate falls where they thin, as far as the
    left-out holes say. It is never negative for non-negative grades, and is exact where the
    kriging is. Under a host's drift or trend the members work on the residuals.

    Parameters
    ----------
    members : sequence of Treatment, optional
        To mix in place of those, from equal shares. Each is fitted again in ten folds, and sees
        the grades unbounded. Include ``Stack()`` to add yours to ours.
    model : gstools.CovModel or list of them, optional
        The model of the normal scores. By default it is fitted.
    seed : int
        Deals the folds, grows the forest, and picks the samples to try where there are over 3,000.
    errors : bool or array_like of bool
        As in `study`. True also takes as errors the samples that it would list for re-assay, and
        lowers them to what their neighbours suggest. An array says which samples are.

    Examples
    --------
    >>> import outlier_ext as ox, skgstat as skg
    >>> samples = ox.Samples(*skg.data.meuse()["sample"])
    >>> shares = ox.Stack().shares(ox.Kriging(samples, ox.fit_model(samples)))
    >>> len(shares), round(float(shares.sum()), 9)
    (9, 1.0)
    """

    members: Sequence[Treatment] | None = None
    _: KW_ONLY
    model: Model | None = None
    seed: int = 0
    errors: Any = False

    def __post_init__(self) -> None:
        checks.whole(self.seed, "seed", 0)
        if self.members is not None:
            object.__setattr__(self, "members", tuple(as_treatments(self.members)))
        everything_or_nothing = isinstance(self.errors, bool | np.bool_)
        errors = bool(self.errors) if everything_or_nothing else as_flags(self.errors, "errors")
        object.__setattr__(self, "errors", errors)

    def prepare(self, context: Context) -> Estimator:
        """Screen the grades, and find the shares."""
        warn_of_held_back(screening(self, context).held_back)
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
    left_out: Floats | None = None  # its estimates of the trials, from the grades that it spreads


def screening(stack: Stack, context: Context) -> Screened:
    """What a stack makes of each sample's grade."""
    screen = screened if stack.members is None else without_errors
    return context.once((screening, stack), lambda: screen(context, stack.errors, stack.model))


def members_context(stack: Stack, context: Context) -> Context:
    """The context of the grades that a stack's members see."""

    def build() -> Context:
        found, model = screening(stack, context), stack.model
        believed = found.samples.with_values(found.believed)
        lowered = np.any(believed.values != found.samples.values)
        if model is None and lowered and np.ptp(believed.values) > 0:
            # Errors can disturb even the ranks' model, where they come together.
            fit = Context(context.krige.with_samples(believed)).score_model
            model = context.once((members_context, "model", stack), fit, across_folds=True)
        modelled = context if model is None else with_score_model(context, model)
        return with_grades(modelled, found.spread, found.weights)

    return context.once((members_context, stack), build)


def mixture(stack: Stack, context: Context) -> Mixture:
    """Fit a stack, once for each context."""
    fit = _of_our_members if stack.members is None else _of_given_members
    return context.once((mixture, stack), lambda: fit(stack, context))


def _of_given_members(stack: Stack, given: Context) -> Mixture:
    context = members_context(stack, given)
    chosen = [members.member_of(name, each) for name, each in by_name(stack.members).items()]
    mixed = _combined(chosen, Training(context, stack.seed))

    def estimate(chunk: Chunk) -> Any:
        plain = chunk.weights.apply(context.samples.values)
        return mixed.estimator(Chunk(chunk.targets, chunk.weights, plain))

    return replace(mixed, estimator=estimate)


def _of_our_members(stack: Stack, assayed: Context) -> Mixture:
    """The members see the residuals of the bounded grades, and the rest is added near samples."""
    found, bounded = screening(stack, assayed), members_context(stack, assayed)
    if bounded.distribution.variance == 0:
        shares = _named([1.0], ["kriging, no cap"])
        return Mixture(shares, lambda chunk: chunk.weights.apply(found.near))
    residual, surface = bounded.residuals(None, "Stack")
    training = Training(residual, stack.seed)
    mixed, trials = _combined(members.MEMBERS, training), training.trials
    assert mixed.left_out is not None
    coords, falloff = residual.samples.coords, Falloff()
    distances = nearest_used(trials.weights, coords, trials.coords)
    if training.drilled and surface.flat:  # A drift says itself how the grade falls.
        falloff = fitted_falloff(trials, distances, mixed.left_out)
    left_out = mixed.left_out * falloff.at(distances) + surface.at_samples[trials.rows]
    local, least = found.near - found.spread, 0.0 if found.spread.min() >= 0 else -np.inf

    def estimate(chunk: Chunk) -> Floats:
        own = chunk if residual is bounded else solved_chunk(residual.krige, chunk.targets)
        grades = mixed.estimator(own) + surface.at(chunk.targets)
        if falloff.power:
            grades *= falloff.at(nearest_used(own.weights, coords, own.centers))
        grades = np.maximum(grades + own.weights.matrix @ local, least)
        return _exact_at_samples(np.where(chunk.weights.estimated, grades, np.nan), chunk, assayed)

    # Of many samples, the residuals' trials are another draw than the grades'.
    same_trials = np.array_equal(trials.rows, bounded.trials(stack.seed).rows)
    return Mixture(mixed.shares, estimate, left_out if same_trials else None)


def _combined(chosen: Sequence[members.Member], training: Training) -> Mixture:
    """Fit the members, and mix them in the shares that best predict the left-out samples."""
    fitted = [(member, fit) for member in chosen if (fit := member.fit(training)) is not None]
    names, prior = [], []
    for member, fit in fitted:
        for variant in fit.variants:
            names.append(f"{member.name}, {variant}" if variant else member.name)
            prior.append(member.prior / len(fit.variants))
    left_out = np.hstack([fit.left_out for _, fit in fitted])
    shares = best_shares(left_out, np.array(prior), training.trials)
    estimators, start = [], 0
    for _, fit in fitted:
        estimators.append(fit.estimator(shares[start : start + len(fit.variants)]))
        start += len(fit.variants)

    def estimate(chunk: Chunk) -> Floats:
        return np.sum([estimator(chunk) for estimator in estimators], axis=0)

    return Mixture(_named(shares, names), estimate, left_out @ shares)


def _exact_at_samples(grades: Floats, chunk: Chunk, context: Context) -> Floats:
    """Where the kriging gives a point its own sample's value, so does the stack."""
    if has_volume(chunk.targets):
        return grades
    sampled = context.sampled_values(chunk.centers)
    exact = np.abs(chunk.untreated - sampled) <= 1e-7 * np.ptp(context.samples.values)
    return np.where(exact, sampled, grades)


def _named(shares: Any, names: list[str]) -> pd.Series:
    return pd.Series(shares, pd.Index(names, name="member"), name="share")
