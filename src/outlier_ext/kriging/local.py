"""Local simple and ordinary kriging."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property

import gstools as gs
import numpy as np
from scipy import linalg, sparse

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.grid import Targets, block_offsets, centers_of
from outlier_ext.core.samples import Samples, hole_numbers, require_samples
from outlier_ext.covariance.models import Model, as_structures, covariance_matrix
from outlier_ext.kriging.search import Search, as_search, ellipsoid
from outlier_ext.kriging.solver import Solver, Variation, as_matrix
from outlier_ext.kriging.source import Source, left_out_of_inverse
from outlier_ext.kriging.weights import KrigingWeights, row_sums, without_negatives


class Kriging(Source):
    """Simple or ordinary kriging from each target's nearest samples.

    It holds no array over all pairs, so it suits mine-sized data. Pass it to `kriging_weights`,
    `cross_validate` or a treatment. Samples at one place share one weight equally.

    Parameters
    ----------
    samples : Samples
    model : gstools.CovModel or list of them
        A list is a nested model, whose structures may differ in anisotropy.
    search : Search, optional
        By default, the 24 nearest samples at any distance.
    mean : float, optional
        The known mean of simple kriging. By default, ordinary kriging.
    exact : bool
        Whether a point target on a sample takes the sample's value, as in GSLIB. If False the
        nugget is filtered there, as GSTools does by default.
    nonnegative : bool
        Set negative weights to 0 and scale the rest to keep their sum. The variance stays that
        of the uncorrected weights.

    Examples
    --------
    >>> import gstools as gs, outlier_ext as ox
    >>> samples = ox.Samples([0, 10], [1.0, 3.0])
    >>> krige = ox.Kriging(samples, gs.Spherical(dim=1, len_scale=20))
    >>> ox.kriging_weights(krige, [0, 5]).apply(samples.values).round(6).tolist()
    [1.0, 2.0]
    """

    def __init__(
        self,
        samples: Samples,
        model: Model,
        search: Search | None = None,
        mean: float | None = None,
        *,
        exact: bool = True,
        nonnegative: bool = False,
    ) -> None:
        self.samples = require_samples(samples)
        self._structures = as_structures(model, samples.dim)
        self.model = copy.deepcopy(model)
        self.search = as_search(search)
        self.mean = None if mean is None else checks.number(mean, "mean")
        self.exact, self.nonnegative = bool(exact), bool(nonnegative)
        ellipsoid(self.search, self._structures[0])
        self._holes = None
        if self.search.max_per_hole is not None:
            self._holes = hole_numbers(samples, "max_per_hole")

    def __repr__(self) -> str:
        kind = "ordinary" if self.mean is None else f"simple, mean {self.mean:g}"
        return f"Kriging({kind}; {self.samples!r}; {self.model!r}; {self.search!r})"

    @cached_property
    def _solver(self) -> Solver:
        holes = None if self._holes is None else self._holes[self._sites.first]
        return Solver(self._sites.coords, self._structures, self.search, holes=holes)

    def _weights(self, targets: Targets, variation: Variation | None = None) -> KrigingWeights:
        sites = self._sites
        repeats = len(sites) < len(self.samples)
        *arrays, variance = self._solver.solve(
            centers_of(targets),
            block_offsets(targets),
            ordinary=self.mean is None,
            tolerance=sites.tolerance if self.exact else None,
            columns=None if repeats else sites.first,
            variation=variation,
        )
        matrix = as_matrix(*arrays, len(sites))  # type: ignore[arg-type, call-arg]
        return self._finished(matrix @ sites.share() if repeats else matrix, variance)

    def _finished(self, matrix: sparse.csr_matrix, variance: Floats) -> KrigingWeights:
        if self.nonnegative:
            matrix = without_negatives(matrix)
        offset = 0.0 if not self.mean else self.mean * (1 - row_sums(matrix))
        return KrigingWeights(matrix, variance, np.where(np.isnan(variance), np.nan, offset))

    def _left_out(self, groups: Ints, rows: slice) -> KrigingWeights:
        sites = self._sites
        if self._inverse is not None:
            at = sites.of_sample[rows]
            weights, variance = left_out_of_inverse(self._inverse, groups[sites.first], at)
            return self._finished(sparse.csr_matrix(weights) @ sites.share(), variance)
        barred = np.column_stack([groups[rows]] * 2)
        return self._weights(self.samples.coords[rows], Variation(groups[sites.first], barred))

    @cached_property
    def _inverse(self) -> Floats | None:
        """One inverse serves all cross-validation when a large search takes every sample."""
        solver, search, size = self._solver, self.search, len(self._sites)
        span = np.linalg.norm(np.ptp(solver.tree.points, axis=1))
        limited = search.max_per_hole or search.max_per_octant or search.min_samples > 1
        if size < 100 or limited or solver.most < size or solver.radius < span:
            return None
        matrix = covariance_matrix(self._structures, self._sites.coords)
        try:
            factor = linalg.cho_factor(matrix)
        except linalg.LinAlgError:
            return None
        inverse = linalg.cho_solve(factor, np.eye(size))
        if self.mean is None:
            sums = inverse.sum(axis=1)
            inverse -= np.outer(sums, sums) / sums.sum()
        return inverse

    def _local(self, purpose: str) -> Kriging:
        return self

    def _on(self, samples: Samples) -> Kriging:
        """The same kriging of other samples."""
        options = {"exact": self.exact, "nonnegative": self.nonnegative}
        return Kriging(samples, self._structures, self.search, self.mean, **options)

    def _ordinary(self) -> Kriging:
        other = copy.copy(self)
        if other.mean is not None:
            other.mean = None
            vars(other).pop("_inverse", None)
        return other

    def _with_model(self, model: list[gs.CovModel], mean: float | None) -> Kriging:
        search = self.search
        if search.angles is None and isinstance(search.radius, tuple):
            # The radii were given along this model's axes, not the other's.
            search = replace(search, angles=self._structures[0].angles)
        other = Kriging(self.samples, model, search, mean)
        other._sites = self._sites
        return other
