"""A model for the normal scores and for the grades, fitted with no help from the user."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import gstools as gs
import numpy as np
from scipy import optimize, special

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.covariance.angles import RANGE_OVER_LENGTH, angles_of
from outlier_ext.covariance.flat import FlatModel, closed_form
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.samples.sites import sites_of
from outlier_ext.samples.spacing import spacing_of
from outlier_ext.variography.data_units import in_data_units
from outlier_ext.variography.likelihood import Likelihood

FEWEST_SITES = 10
_MOST_SITES = 30_000

# The structures are the main one, a long one, and where the data ask for it a short one. A range
# is expected near so many sample spacings, give or take so many natural logarithms.
_SPACINGS, _LOG_DEVIATIONS = np.array([1.5, 8, 0.15]), np.array([0.7, 0.7, 1.4])

# Prior weights, in units of deviance: against the nugget or either of the first two sills
# vanishing, and against anisotropy.
_SILL_PENALTIES, _ANISOTROPY_PENALTY = np.array([1.0, 2.0, 2.0]), 4.0

# What a short structure must gain in deviance, for its two more parameters.
_SHORT_MUST_GAIN = 6.0

# Anisotropy is kept if isotropic data would gain as much likelihood less often than this.
_SIGNIFICANCE = 0.02
_LEAST_NUGGET = 0.005


def fit_model(
    samples: Samples, *, scores: bool = False, anisotropy: bool = True
) -> list[gs.CovModel]:
    """Fit a robust model, with its axes and ranges, in one call.

    The model is fitted to the normal scores, where an outlier is only the highest rank, and is
    then taken back to data units. It stays isotropic unless the data clearly say otherwise.

    Parameters
    ----------
    samples : Samples
        At ten or more locations. Give declustering weights and holes if there are any.
    scores : bool
        Return the model of the normal scores, with a sill of 1, as simulation needs.
    anisotropy : bool
        False keeps the model isotropic.

    Returns
    -------
    list of gstools.CovModel
        A nested model: the main structure, and a longer one with the same axes, of which the first
        is the longest. Samples along holes usually add a short, isotropic one. `as_model`
        makes one model of them, for GSTools and PyKrige.
    """
    samples = require_samples(samples)
    model = fit_scores(samples, NormalScores(samples).scores, anisotropy)
    return model if scores else in_data_units(model, as_distribution(samples))


@dataclass(frozen=True)
class _Candidate:
    """Structures on coordinates in units of the sample spacing."""

    dim: int
    main: type[gs.CovModel]
    log_ranges: Floats
    splits: Floats  # the nugget's share of the sill, then each structure's of what is left
    stretch: Floats  # a traceless symmetric matrix, the logarithm of the metric; empty if isotropic
    deviance: float = np.inf  # with the penalty

    @property
    def kinds(self) -> list[type[gs.CovModel]]:
        return [self.main] + [gs.Exponential] * (len(self.log_ranges) - 1)

    @property
    def log_metric(self) -> Floats:
        return _log_and_metric(self.dim, tuple(self.stretch))[0]

    @property
    def metrics(self) -> Floats:
        """Of each structure. Pairs down the holes say nothing of the short one's other axes."""
        metric = _log_and_metric(self.dim, tuple(self.stretch))[1]
        return np.array([metric, metric, np.eye(self.dim)][: len(self.log_ranges)])

    @cached_property
    def sills(self) -> Floats:
        """The nugget, then the partial sills."""
        return np.append(self.splits, 1) * np.append(1, np.cumprod(1 - self.splits))

    @property
    def lengths(self) -> Floats:
        return np.exp(self.log_ranges) / [RANGE_OVER_LENGTH[kind] for kind in self.kinds]

    @cached_property
    def flat(self) -> FlatModel:
        return closed_form(self.kinds, self.sills, self.lengths, self.metrics)

    @property
    def penalty(self) -> float:
        """Minus twice the log of the prior, which settles what the data say little about."""
        count = len(self.log_ranges)
        off = (self.log_ranges - np.log(_SPACINGS[:count])) / _LOG_DEVIATIONS[:count]
        vanishing = -np.log(self.sills[:3]) @ _SILL_PENALTIES
        return float(off @ off + vanishing + _ANISOTROPY_PENALTY * np.sum(self.log_metric**2))

    def with_vector(self, vector: Floats) -> _Candidate:
        count = len(self.log_ranges)
        return _Candidate(
            self.dim, self.main, vector[:count], vector[count : 2 * count], vector[2 * count :]
        )


_UPPER = {dim: np.triu_indices(dim) for dim in (1, 2, 3)}


@lru_cache(maxsize=8)  # Most of the candidates that give a gradient have one stretch.
def _log_and_metric(dim: int, stretch: tuple[float, ...]) -> tuple[Floats, Floats]:
    logarithm = np.zeros((dim, dim))
    logarithm[tuple(axis[: len(stretch)] for axis in _UPPER[dim])] = stretch
    logarithm += logarithm.T - np.diag(logarithm.diagonal())
    logarithm[-1, -1] = -np.trace(logarithm)
    values, vectors = np.linalg.eigh(logarithm)
    return logarithm, (vectors * np.exp(values)) @ vectors.T


def fit_scores(samples: Samples, scores: Floats, anisotropy: bool = True) -> list[gs.CovModel]:
    """The most probable model of unit sill for the samples' normal scores.

    Most pairs lie down a hole, and left to themselves they give a range too short to reach the
    next one. So they get a structure of their own, and the others are drawn toward the spacing.
    """
    sites, dim = sites_of(samples), samples.dim
    if len(sites) < FEWEST_SITES or np.ptp(samples.values) == 0:
        raise InputError(
            f"An automatic fit needs samples at {FEWEST_SITES} or more locations, with values that "
            f"differ; there are {len(sites)} locations and {len(np.unique(samples.values))} "
            "distinct values. Give a model instead."
        )
    spacing = spacing_of(samples)
    likelihood = _likelihood(samples, scores, spacing)
    logs, none = np.log(_SPACINGS), np.zeros(0)
    plain = _optimized(
        _Candidate(dim, gs.Exponential, logs[:2], np.array([0.25, 0.7]), none), likelihood
    )
    short = _optimized(
        _Candidate(dim, gs.Exponential, logs, np.array([0.2, 0.4, 0.3]), none), likelihood
    )
    best = short if short.deviance < plain.deviance - _SHORT_MUST_GAIN else plain
    if anisotropy and dim > 1:
        best = _anisotropic_if_clear(best, likelihood)
    others = [_optimized(replace(best, main=k), likelihood) for k in (gs.Spherical, gs.Gaussian)]
    best = min([best, *others], key=lambda fit: fit.deviance)
    # A model must beat independent scores to be worth having.
    if best.deviance - best.penalty > likelihood.of_independent - 1 or best.splits[0] > 0.98:
        warn(
            "The fit is pure nugget: the samples show no spatial correlation, so the map is flat. "
            "Check the coordinates, or give a model of your own."
        )
        best = replace(best, splits=np.r_[0.99, best.splits[1:]])
    return _structures(best, spacing)


def _likelihood(samples: Samples, scores: Floats, spacing: float) -> Likelihood:
    sites, holes = sites_of(samples), None
    order = checks.generator(0).permutation(len(sites))[:_MOST_SITES]
    # Rounding makes ties in distance fall the same way whatever the origin and the units.
    extent = float(np.linalg.norm(np.ptp(sites.coords, axis=0)))
    coords = ((sites.coords - sites.coords.min(axis=0)) / extent)[order].round(9)
    if samples.holes is not None:
        holes = np.unique(samples.holes[sites.first].astype(str), return_inverse=True)[1][order]
    return Likelihood(coords, sites.mean(scores)[order], extent / spacing, holes)


def _anisotropic_if_clear(plain: _Candidate, likelihood: Likelihood) -> _Candidate:
    """The anisotropic fit if it passes a likelihood-ratio test, and otherwise the isotropic one."""
    unknowns = plain.dim * (plain.dim + 1) // 2 - 1
    anisotropic = _optimized(replace(plain, stretch=np.zeros(unknowns)), likelihood)
    chance = special.chdtrc(unknowns, max(plain.deviance - anisotropic.deviance, 0))
    return anisotropic if chance < _SIGNIFICANCE else plain


def _optimized(start: _Candidate, likelihood: Likelihood) -> _Candidate:
    """The nearest optimum."""
    count, step, scale = len(start.log_ranges), 1e-6, len(likelihood.sizes) ** 0.5
    bounds = [(np.log(1e-4), np.log(100))] * count + [(_LEAST_NUGGET, 0.99)]
    bounds += [(0.01, 0.99)] * (count - 1) + [(-2, 2)] * len(start.stretch)

    def objective(vector: Floats) -> tuple[float, Floats]:
        here = start.with_vector(vector)
        deviance, by_sill, by_metric = likelihood.deviance(here.flat)

        def linearized(each: _Candidate) -> float:
            transforms = each.flat.transforms
            change = by_sill @ each.flat.sills + np.sum(by_metric * (transforms @ transforms))
            return each.penalty + float(change)

        nearby = [linearized(start.with_vector(v)) for v in vector + step * np.eye(len(vector))]
        gradient = (np.array(nearby) - linearized(here)) / step
        return (deviance + here.penalty) / scale, gradient / scale

    vector = np.r_[start.log_ranges, start.splits, start.stretch]
    options = {"maxiter": 60, "maxfun": 80, "ftol": 1e-6}
    found = optimize.minimize(objective, vector, jac=True, bounds=bounds, options=options)
    return replace(start.with_vector(found.x), deviance=found.fun * scale)


def _structures(fit: _Candidate, spacing: float) -> list[gs.CovModel]:
    axes = np.linalg.eigh(fit.log_metric)[1]
    structures = [
        kind(
            dim=fit.dim,
            var=sill,
            len_scale=list(length * spacing * kind().rescale / np.linalg.eigvalsh(metric)),
            angles=angles_of(axes.T) if len(fit.stretch) else 0.0,
        )
        for kind, sill, length, metric in zip(
            fit.kinds, fit.sills[1:], fit.lengths, fit.metrics, strict=True
        )
    ]
    structures[0].nugget = fit.sills[0]
    return structures
