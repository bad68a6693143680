"""What the adapters of the three hosts' kriging objects share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.core.parallel import spans
from outlier_ext.core.progress import tracked
from outlier_ext.core.samples import Samples
from outlier_ext.core.targets import (
    Targets,
    block_offsets,
    block_points,
    by_shape,
    centers_of,
    has_one_shape,
    point_count,
    take,
)
from outlier_ext.covariance.models import Model
from outlier_ext.kriging.leaving_out import group_numbers
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.source import Source, most_neighbours, on_checked_targets, refuse_features
from outlier_ext.kriging.weights import KrigingWeights, stacked


class Host(Source):
    """A host's kriging object, solved by the host's own equations. The host is never changed."""

    host: Any
    drift: Callable[[Floats], Any] | Floats | None = None
    drift_terms = 0

    @abstractmethod
    def solve(self, centers: Floats, offsets: Floats, drift: Floats) -> KrigingWeights:
        """Solve at a few targets, given the external drift (terms, targets) at them."""

    @abstractmethod
    def entries(self, points: int) -> int:
        """How many numbers it takes to solve one target of so many points."""

    @abstractmethod
    def solve_left_out(self, groups: Ints, rows: slice) -> KrigingWeights:
        """Solve at some of the samples, each without those of its own group."""

    @abstractmethod
    def converted(self) -> Kriging:
        """The host's model, search and mean on our solver, whatever else it has."""

    def __repr__(self) -> str:
        return f"as_kriging({type(self.host).__name__}; {self.samples!r})"

    @on_checked_targets
    def weights(self, targets: Targets) -> KrigingWeights:
        """Solve at points or blocks."""
        limits.require_memory(
            24 * len(targets) * most_neighbours(self),
            f"The weights of {len(targets):,} targets on {most_neighbours(self):,} samples each",
            "Use ox.Kriging with a search, or a treatment's estimate(), which works in chunks.",
        )
        drift, most = self._drift_at(targets), 2_000_000 // self.entries(point_count(targets))
        batches = [rows[span] for rows in by_shape(targets) for span in spans(len(rows), most)]
        alike = ((take(targets, rows), drift[:, rows]) for rows in batches)
        parts = (self.solve(centers_of(part), block_offsets(part), at) for part, at in alike)
        found = stacked(list(tracked(parts, len(batches), "Kriging")), len(self.samples))
        if has_one_shape(targets):
            return found
        order = np.argsort(np.concatenate(batches))
        return KrigingWeights(found.matrix[order], found.variance[order], found.offset[order])

    def _drift_at(self, targets: Targets) -> Floats:
        if not self.drift_terms:
            if self.drift is not None:
                raise InputError("ext_drift was given, but the host has no external drift.")
            return np.zeros((0, len(targets)))
        if self.drift is None:
            raise InputError(
                "The host has an external drift, so its values at the targets are needed. Pass "
                "ext_drift= to kriging_weights, or wrap the host with "
                "ox.as_kriging(host, ext_drift=function) for a treatment."
            )
        points = point_count(targets) if callable(self.drift) else 1
        given = self.drift(block_points(targets)) if callable(self.drift) else self.drift
        values = np.atleast_2d(checks.as_floats(given, "ext_drift"))
        shape = (self.drift_terms, len(targets) * points)
        if values.shape != shape or checks.unusable(values).any():
            raise InputError(f"ext_drift must be finite, with shape {shape}; got {values.shape}.")
        return values.reshape(self.drift_terms, len(targets), points).mean(axis=2)

    def left_out(
        self, groups: str | ArrayLike = "sample", rows: slice = slice(None)
    ) -> KrigingWeights:
        """Solve at the samples, each without the samples of its own group."""
        return self.solve_left_out(group_numbers(self.samples, groups), rows)

    def local(self, purpose: str = "Solving again") -> Kriging:
        """The same kriging on our solver."""
        refuse_features(self, purpose)
        return self.converted()

    def with_samples(self, samples: Samples) -> Source:
        """The same kriging of other samples."""
        return self.local("Kriging other samples").with_samples(samples)

    def with_model(self, model: Model, mean: float | None = None) -> Source:
        """Kriging of another variable on the same samples and search."""
        purpose = "A treatment that kriges with a model of its own"
        refuse_features(self, purpose, "drift", "trend", "errors", "metric")
        return Kriging(self.samples, model, self.search, mean)

    def with_search(self, search: Search) -> Source:
        """The same kriging from other neighbours."""
        return self.local("Kriging with another search").with_search(search)

    def ordinary(self) -> Source:
        """The same kriging with no known mean."""
        return self


def dense_weights(weights: Floats, variance: Floats, offset: Floats | float) -> KrigingWeights:
    """Wrap (targets, samples) weights. A NaN variance marks a target with no estimate."""
    offsets = np.where(np.isnan(variance), np.nan, offset)
    return KrigingWeights(sparse.csr_matrix(weights), np.maximum(variance, 0), offsets)
