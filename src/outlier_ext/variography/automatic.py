"""A model for the normal scores and for the grades, fitted with no help from the user."""

from __future__ import annotations

from dataclasses import dataclass, replace

import gstools as gs
import numpy as np
from scipy import optimize, special

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.distribution import Distribution, as_distribution
from outlier_ext.core.errors import InputError, warn
from outlier_ext.core.normal_scores import NormalScores
from outlier_ext.core.samples import Samples, require_samples
from outlier_ext.core.sites import Sites
from outlier_ext.covariance.angles import RANGE_OVER_LENGTH, angles_of
from outlier_ext.covariance.flat import FlatModel, closed_form
from outlier_ext.covariance.models import main_axes, practical_range
from outlier_ext.variography import transforms
from outlier_ext.variography.experimental import ExperimentalVariogram, variogram
from outlier_ext.variography.fitting import fit_curve
from outlier_ext.variography.likelihood import Likelihood

FEWEST_SITES = 10
_MOST_SITES = 30_000

_FAMILIES = (
    [gs.Spherical],
    [gs.Exponential],
    [gs.Spherical, gs.Spherical],
    [gs.Gaussian, gs.Exponential],
)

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
        At ten or more places. Give declustering weights and holes if there are any.
    scores : bool
        Return the model of the normal scores, with a sill of 1, as simulation needs.
    anisotropy : bool
        False keeps the model isotropic.

    Returns
    -------
    list of gstools.CovModel
        A nested model whose structures share their axes, of which the first is the longest.
    """
    samples = require_samples(samples)
    model = fit_scores(samples, NormalScores(samples).scores, anisotropy)
    return model if scores else in_data_units(model, as_distribution(samples))


@dataclass(frozen=True)
class _Candidate:
    """Structures on coordinates of unit extent."""

    kinds: list[type[gs.CovModel]]
    log_ranges: Floats
    splits: Floats  # the nugget's share of the sill, then each structure's of what is left
    stretch: Floats  # a traceless symmetric matrix, the logarithm of the metric; empty if isotropic
    deviance: float = np.inf

    def metric(self, dim: int) -> Floats:
        logarithm = np.zeros((dim, dim))
        logarithm[tuple(axis[: len(self.stretch)] for axis in np.triu_indices(dim))] = self.stretch
        logarithm += np.triu(logarithm, 1).T
        logarithm[-1, -1] = -np.trace(logarithm)
        values, vectors = np.linalg.eigh(logarithm)
        return (vectors * np.exp(values)) @ vectors.T

    def sills(self) -> Floats:
        """The nugget, then the partial sills."""
        return np.r_[self.splits, 1] * np.r_[1, np.cumprod(1 - self.splits)]

    def lengths(self) -> Floats:
        return np.exp(self.log_ranges) / [RANGE_OVER_LENGTH[kind] for kind in self.kinds]

    def flat(self, dim: int) -> FlatModel:
        return closed_form(self.kinds, self.sills(), self.lengths(), self.metric(dim))

    def penalty(self, dim: int) -> float:
        """A weak pull toward isotropy, which settles the axes that the data say nothing about."""
        return 2 * float(np.sum(np.log(np.linalg.eigvalsh(self.metric(dim))) ** 2))

    def with_vector(self, vector: Floats) -> _Candidate:
        ranges, splits, stretch = np.split(vector, [len(self.kinds), 2 * len(self.kinds)])
        return replace(
            self,
            log_ranges=ranges,
            splits=splits,
            stretch=stretch if len(stretch) else self.stretch,
        )


def fit_scores(samples: Samples, scores: Floats, anisotropy: bool = True) -> list[gs.CovModel]:
    """The most likely model of unit sill for the samples' normal scores."""
    sites, dim = Sites(samples.coords), samples.dim
    if len(sites) < FEWEST_SITES or np.ptp(samples.values) == 0:
        raise InputError(
            f"An automatic fit needs samples at {FEWEST_SITES} or more places, with values that "
            f"differ; there are {len(sites)} places and {len(np.unique(samples.values))} distinct "
            "values. Give a model instead."
        )
    order = checks.generator(0).permutation(len(sites))[:_MOST_SITES]
    extent = float(np.linalg.norm(np.ptp(sites.coords, axis=0)))
    # Rounding makes ties in distance fall the same way whatever the origin and the units.
    coords = ((sites.coords - sites.coords.min(axis=0)) / extent)[order].round(9)
    values, holes = sites.mean(scores)[order], None
    if samples.holes is not None:
        holes = np.unique(samples.holes[sites.first].astype(str), return_inverse=True)[1][order]
    likelihood = Likelihood(coords, values, np.eye(dim), holes)

    starts = [
        _Candidate([gs.Exponential], np.log([reach]), np.array([0.3]), np.zeros(0))
        for reach in np.geomspace(0.004, 1, 9)
    ]
    best = starts[np.argmin(likelihood.deviances([start.flat(dim) for start in starts]))]
    best = _optimized(best, likelihood, dim)
    turnable = anisotropy and dim > 1
    if turnable and len((turned := _turned_if_clear(best, likelihood, dim)).stretch):
        best, likelihood = turned, Likelihood(coords, values, turned.metric(dim), holes)

    fits = []
    for kinds in _FAMILIES:
        spread = [0.0] if len(kinds) == 1 else [-0.8, 0.4]
        splits = np.r_[best.splits[0], [0.5] * (len(kinds) - 1)]
        start = _Candidate(kinds, best.log_ranges[0] + np.array(spread), splits, best.stretch)
        fits.append(_optimized(start, likelihood, dim, turn=False))
    best = min(fits, key=lambda fit: fit.deviance + 4 * len(fit.kinds))
    if turnable:  # Again, since along holes a second structure can pass for anisotropy, or hide it.
        best = _turned_if_clear(best, likelihood, dim)
    # The likelihood of independent scores, which a model must beat to be worth having.
    flat = np.sum(likelihood.scores[:, -1] ** 2)
    if best.deviance > flat - 1 or best.splits[0] > 0.98:
        warn("The fit is pure nugget: the samples show no spatial correlation, so the map is flat.")
    return _structures(best, dim, extent)


def _turned_if_clear(start: _Candidate, likelihood: Likelihood, dim: int) -> _Candidate:
    """The anisotropic fit if it passes a likelihood-ratio test, and otherwise the isotropic one."""
    unknowns, plain = dim * (dim + 1) // 2 - 1, start
    if len(start.stretch):
        plain = _optimized(replace(start, stretch=np.zeros(0)), likelihood, dim)
    else:
        start = replace(start, stretch=np.zeros(unknowns))
    turned = _optimized(start, likelihood, dim)
    chance = special.chdtrc(unknowns, max(plain.deviance - turned.deviance, 0))
    return turned if chance < _SIGNIFICANCE else plain


def _optimized(
    start: _Candidate, likelihood: Likelihood, dim: int, turn: bool = True
) -> _Candidate:
    """The nearest optimum. Without `turn` the anisotropy stays as it is."""
    free = start.stretch if turn else np.zeros(0)
    count, step = len(start.kinds), 1e-6
    bounds = [(np.log(1e-4), np.log(2.0))] * count
    bounds += [(_LEAST_NUGGET, 0.99)] + [(0.01, 0.99)] * (count - 1) + [(-2, 2)] * len(free)
    terms = len(likelihood.sizes)

    def objective(vector: Floats) -> tuple[float, Floats]:
        nearby = [start.with_vector(v) for v in (vector, *(vector + step * np.eye(len(vector))))]
        values = likelihood.deviances([each.flat(dim) for each in nearby])
        values = (values + [each.penalty(dim) for each in nearby]) / terms**0.5
        return values[0], (values[1:] - values[0]) / step

    vector = np.clip(np.r_[start.log_ranges, start.splits, free], *np.transpose(bounds))
    options = {"maxiter": 40, "maxfun": 60, "ftol": 1e-5}
    found = optimize.minimize(objective, vector, jac=True, bounds=bounds, options=options)
    return replace(start.with_vector(found.x), deviance=found.fun * terms**0.5)


def _structures(fit: _Candidate, dim: int, extent: float) -> list[gs.CovModel]:
    squeezes, axes = np.linalg.eigh(fit.metric(dim))
    nugget, *sills = fit.sills()
    structures = [
        kind(
            dim=dim,
            var=sill,
            len_scale=list(length * extent * kind().rescale / squeezes),
            angles=angles_of(axes.T) if len(fit.stretch) else 0.0,
        )
        for kind, sill, length in zip(fit.kinds, sills, fit.lengths(), strict=True)
    ]
    structures[0].nugget = nugget
    return structures


def in_data_units(score_model: list[gs.CovModel], data: Distribution) -> list[gs.CovModel]:
    """The model of the grades that follows from their histogram and their scores' model."""
    longest = max(score_model, key=practical_range)
    edges = np.r_[0, np.geomspace(0.01, 1.2, 40)] * practical_range(longest)
    lags = edges[1:]
    correlation = np.sum([part.covariance(lags) for part in score_model], axis=0)
    gamma = transforms.variogram_of_scores(correlation, transforms.hermite_shares(data))
    curve = ExperimentalVariogram(lags, gamma, np.ones(40, int), edges, "", longest.dim)
    at_origin = np.array(sum(part.var for part in score_model))
    nugget = float(transforms.variogram_of_scores(at_origin, transforms.hermite_shares(data)))
    kinds = [type(score_model[0]), type(score_model[-1]) if score_model[1:] else gs.Exponential]
    fits = fit_curve(curve, kinds, nugget=min(max(nugget, 0), 1), sill=1.0, weights="equal")
    structures = [fit for fit in fits if fit.var > 1e-6] or fits[:1]
    nugget = fits[0].nugget
    for part in structures:
        part.var, part.nugget = part.var * data.variance, 0.0
        part.anis, part.angles = longest.anis, longest.angles
    structures[0].nugget = nugget * data.variance
    return structures


def score_variograms(
    samples: Samples, model: list[gs.CovModel]
) -> dict[str, ExperimentalVariogram]:
    """The normal-score variograms by which to judge a model: one along each of its axes."""
    longest = max(model, key=practical_range)
    reach = min(1.5 * practical_range(longest), np.linalg.norm(np.ptp(samples.coords, axis=0)) / 2)
    reach = max(reach, np.linalg.norm(np.ptp(samples.coords, axis=0)) / 6 * (len(samples) < 2_000))
    samples = samples.select(checks.generator(0).permutation(len(samples))[:_MOST_SITES])
    if longest.is_isotropic:
        return {"All directions": variogram(samples, np.linspace(0, reach, 16), "normal_score")}
    names = (
        ["Major axis", "Semi-major axis", "Minor axis"]
        if samples.dim == 3
        else ["Major axis", "Minor axis"]
    )
    ratios = np.r_[1, longest.anis].clip(0.3, 1)
    return {
        name: variogram(
            samples, np.linspace(0, reach * ratio, 13), "normal_score", direction=axis, tolerance=15
        )
        for name, axis, ratio in zip(names, main_axes(longest), ratios, strict=True)
    }
