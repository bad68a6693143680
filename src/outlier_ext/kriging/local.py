"""Local simple and ordinary kriging."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.models import Model, as_structures, covariance_matrix, total_sill
from outlier_ext.grids.targets import Targets
from outlier_ext.kriging.conditioning import STEADY, warn_if_near_singular
from outlier_ext.kriging.finder import Exclusions, shared_finder
from outlier_ext.kriging.leaving_out import group_numbers, left_out_of_inverse
from outlier_ext.kriging.restrictions import Restrictions
from outlier_ext.kriging.search import Search, as_search, ellipsoid, unit_ball
from outlier_ext.kriging.solver import Solver, Variation, as_matrix
from outlier_ext.kriging.source import Source, on_checked_targets
from outlier_ext.kriging.weights import KrigingWeights, row_sums, without_negatives
from outlier_ext.samples.samples import Samples, hole_numbers, require_samples
from outlier_ext.samples.sites import Sites, sites_of


class Kriging(Source):
    """Simple or ordinary kriging from each target's nearest samples.

    It holds no array over all pairs, so it suits mine-sized data. Pass it to `kriging_weights`,
    `cross_validate` or a treatment. Samples at one location share one weight equally.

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

    Attributes
    ----------
    samples, model, search, mean, exact, nonnegative
        As given.
    structures : list of gstools.CovModel
        The model as a list.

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
        self.structures = as_structures(model, samples.dim)
        self.model = copy.deepcopy(model)
        self.search = as_search(search)
        self.mean = None if mean is None else checks.number(mean, "mean")
        self.exact, self.nonnegative = bool(exact), bool(nonnegative)
        ellipsoid(self.search, self.structures[0])
        self._holes = None
        if self.search.max_per_hole is not None:
            self._holes = hole_numbers(samples, "max_per_hole")

    def __repr__(self) -> str:
        kind = "ordinary" if self.mean is None else f"simple, mean {self.mean:g}"
        return f"Kriging({kind}; {self.samples!r}; {self.model!r}; {self.search!r})"

    @property
    def _sites(self) -> Sites:
        return sites_of(self.samples)

    @cached_property
    def _solver(self) -> Solver:
        holes = None if self._holes is None else self._holes[self._sites.first]
        finder = shared_finder(self.samples, self.search, self.structures[0], holes)
        return Solver(self._sites.coords, self.structures, self.search, finder)

    @on_checked_targets
    def weights(self, targets: Targets) -> KrigingWeights:
        """Solve at points or blocks."""
        return self._solved(targets, Variation())

    def _restricted(self, blocks: Targets, given: Restrictions) -> KrigingWeights:
        sites = self._sites
        keys = barred = confinement = lifts = None
        if given.reach is not None:
            confinement = unit_ball(given.reach, self.structures[0])
        if given.distances is not None:
            lifts = np.zeros(len(sites))
            np.maximum.at(lifts, sites.of_sample, given.distances)
            if (gone := np.isinf(lifts)).any():
                keys, barred = gone.astype(np.int64), np.ones((len(blocks), 2), np.int64)
                lifts[gone] = 0
        if given.without is not None:
            barred = np.column_stack([sites.of_sample[given.without]] * 2)
        exclusions = Exclusions(keys, barred, given.confined, confinement)
        variation = Variation(exclusions, lifts, given.classes, given.totals)
        return self._solved(blocks, variation)

    def _solved(self, targets: Targets, variation: Variation) -> KrigingWeights:
        sites = self._sites
        repeats = len(sites) < len(self.samples)
        weights, columns, starts, variance = self._solver.solve(
            targets,
            ordinary=self.mean is None,
            tolerance=sites.tolerance if self.exact else None,
            columns=None if repeats else sites.first,
            variation=variation,
        )
        matrix = as_matrix(weights, columns, starts, len(sites))
        return self._finished(matrix @ sites.share() if repeats else matrix, variance)

    def _finished(self, matrix: sparse.csr_matrix, variance: Floats) -> KrigingWeights:
        structures, coords = self.structures, self.samples.coords
        if sum(part.nugget for part in structures) < STEADY * total_sill(structures):
            warn_if_near_singular(
                matrix, self.samples, lambda rows: covariance_matrix(structures, coords[rows])
            )
        if self.nonnegative:
            matrix = without_negatives(matrix)
        offset = 0.0 if not self.mean else self.mean * (1 - row_sums(matrix))
        return KrigingWeights(matrix, variance, np.where(np.isnan(variance), np.nan, offset))

    def left_out(
        self, groups: str | ArrayLike = "sample", rows: slice | Ints = slice(None)
    ) -> KrigingWeights:
        """Solve at the samples, each without its own ``"sample"``, ``"hole"`` or labelled group."""
        sites, numbers = self._sites, group_numbers(self.samples, groups)
        if self._inverse is not None:
            at = sites.of_sample[rows]
            weights, variance = left_out_of_inverse(self._inverse, numbers[sites.first], at)
            return self._finished(sparse.csr_matrix(weights) @ sites.share(), variance)
        barred = np.column_stack([numbers[rows]] * 2)
        variation = Variation(Exclusions(numbers[sites.first], barred))
        return self._solved(self.samples.coords[rows], variation)

    @cached_property
    def _inverse(self) -> Floats | None:
        """One inverse serves all cross-validation when a large search takes every sample."""
        finder, search, size = self._solver.finder, self.search, len(self._sites)
        span = np.linalg.norm(np.ptp(finder.tree.points, axis=1))
        limited = search.max_per_hole or search.max_per_octant or search.min_samples > 1
        if size < 100 or limited or finder.most < size or finder.radius < span:
            return None
        matrix = covariance_matrix(self.structures, self._sites.coords)
        try:
            factor = linalg.cho_factor(matrix)
        except linalg.LinAlgError:
            return None
        inverse = linalg.cho_solve(factor, np.eye(size))
        if self.mean is None:
            sums = inverse.sum(axis=1)
            inverse -= np.outer(sums, sums) / sums.sum()
        return inverse

    def local(self, purpose: str = "Solving again") -> Kriging:
        """The kriging itself. A host gives its equal on our solver, or refuses `purpose`."""
        return self

    def with_samples(self, samples: Samples) -> Kriging:
        """The same kriging of other samples."""
        options = {"exact": self.exact, "nonnegative": self.nonnegative}
        return Kriging(samples, self.structures, self.search, self.mean, **options)

    def with_model(self, model: Model, mean: float | None = None) -> Kriging:
        """Kriging of another variable on the same samples and search; simple if it has a mean.

        It is exact at the samples, and keeps negative weights.
        """
        search = self.search
        if search.angles is None and isinstance(search.radius, tuple):
            # The radii were given along this model's axes, not the other's.
            search = replace(search, angles=self.structures[0].angles)
        return Kriging(self.samples, model, search, mean)

    def with_search(self, search: Search) -> Kriging:
        """The same kriging from other neighbours."""
        options = {"exact": self.exact, "nonnegative": self.nonnegative}
        return Kriging(self.samples, self.structures, search, self.mean, **options)

    def ordinary(self) -> Kriging:
        """The same kriging with no known mean."""
        if self.mean is None:
            return self
        options = {"exact": self.exact, "nonnegative": self.nonnegative}
        return Kriging(self.samples, self.model, self.search, None, **options)
