"""Disjunctive kriging, after Matheron."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from itertools import islice

import gstools as gs
import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.models import Model, covariance
from outlier_ext.grids.targets import Targets, block_points, point_count, take
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.runtime.parallel import spans
from outlier_ext.samples.sites import sites_of
from outlier_ext.variography.transforms import hermite_coefficients, hermite_polynomials

# Correlations held at a time, which keeps the work in the processor's cache.
_ENTRIES = 200_000

# A nugget this small changes no estimate, and keeps a very smooth model solvable.
_RIDGE = 1e-12


@dataclass(frozen=True)
class DisjunctiveKriging(Treatment):
    """Expand the grade in Hermite polynomials of its normal score, and krige each of them.

    Z = sum of phi_k H_k(Y), and H_k gets simple kriging with the scores' correlation to the power
    k. Nothing bounds the sum, so beside an outlier it can be negative. A point on a sample keeps
    its value. Under a host's drift or trend, the scores are those of the residuals.

    Parameters
    ----------
    model : gstools.CovModel or list of them, optional
        The model of the normal scores. By default it is fitted.
    terms : int
        The highest order. Each costs one more kriging.
    """

    model: Model | None = None
    _: KW_ONLY
    terms: int = 30

    def __post_init__(self) -> None:
        checks.whole(self.terms, "terms")

    def prepare(self, context: Context) -> Estimator:
        """Work out each term of the expansion at each sampled location."""
        if context.distribution.variance == 0:
            return lambda chunk: chunk.untreated
        residuals, surface = context.residuals(self.model, "DisjunctiveKriging")
        sites, model = sites_of(context.samples), residuals.score_model(self.model)
        mean, *coefficients = hermite_coefficients(residuals.distribution, self.terms)
        polynomials = islice(hermite_polynomials(residuals.normal_scores.scores), 1, None)
        terms = np.array(
            [phi * sites.mean(h) for phi, h in zip(coefficients, polynomials, strict=False)]
        )
        # The kriging of the scores picks the neighbours for every order.
        search = residuals.score_kriging(self.model).with_samples(
            residuals.samples.select(sites.first)
        )

        def estimate(chunk: Chunk) -> Floats:
            targets, matrix = chunk.targets, search.weights(chunk.targets).matrix
            grades, counts = mean + surface.at(targets), np.diff(matrix.indptr)
            for count in np.unique(counts[counts > 0]):
                rows = np.flatnonzero(counts == count)
                near = np.sort(matrix.indices[matrix.indptr[rows, None] + np.arange(count)])
                grades[rows] += _kriged_terms(model, sites.coords, terms, near, take(targets, rows))
            if point_count(targets) == 1:
                sampled = context.sampled_values(chunk.centers)
                grades = np.where(np.isnan(sampled), grades, sampled)
            return np.where(chunk.weights.estimated, grades, np.nan)

        return estimate


def _kriged_terms(
    model: list[gs.CovModel], coords: Floats, terms: Floats, near: Ints, targets: Targets
) -> Floats:
    """The sum of the kriged `terms` (orders, locations), each target from its row of `near`."""
    sets, which = np.unique(near, axis=0, return_inverse=True)
    which, total, size = which.ravel(), np.zeros(len(near)), near.shape[1]
    for batch in spans(len(sets), _ENTRIES // size**2):
        duals = _duals(model, coords[sets[batch]], terms[:, sets[batch]])
        members = np.flatnonzero((which >= batch.start) & (which < batch.stop))
        for part in spans(len(members), _ENTRIES // (size * point_count(targets))):
            rows = members[part]
            points = block_points(take(targets, rows)).reshape(len(rows), -1, 1, coords.shape[1])
            correlation = covariance(model, points - coords[near[rows]][:, None])
            power = np.ones_like(correlation)
            for dual in duals:
                power *= correlation
                total[rows] += np.sum(power.mean(axis=1) * dual[which[rows] - batch.start], axis=1)
    return total


def _duals(model: list[gs.CovModel], coords: Floats, terms: Floats) -> list[Floats]:
    """Each order's system solved for its values, so that targets with equal neighbours share it."""
    correlation = covariance(model, coords[:, :, None] - coords[:, None])
    correlation[:, np.eye(coords.shape[1], dtype=bool)] = 1 + _RIDGE
    power, duals = np.ones_like(correlation), []
    for values in terms:
        power *= correlation
        duals.append(np.linalg.solve(power, values[..., None])[..., 0])
    return duals
