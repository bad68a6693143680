"""A host's way of kriging, applied to another variable."""

from __future__ import annotations

import numpy as np

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.covariance.models import Model, as_structures, covariance, total_sill
from outlier_ext.hosts.adapter import Host
from outlier_ext.hosts.variogram_system import VariogramHost
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.source import Source, refuse_features
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import sites_of


class AnyVariable(Host):
    """Gives a host its `with_model`."""

    def with_model(self, model: Model, mean: float | None = None) -> Source:
        """Kriging of another variable on the same samples and search; simple if it has a mean."""
        refuse_features(self, "Kriging with another model", "metric")
        if mean is None:
            return OtherVariable(self, model)
        refuse_features(self, "Simple kriging of another variable", "drift", "trend", "errors")
        return Kriging(self.samples, model, self.search, mean)


class OtherVariable(AnyVariable, VariogramHost):
    """Another model, with the host's neighbours, its drift and its rule for the nugget.

    A known trend is in the grades' units, so here it is one more term of the drift. Measurement
    errors keep their share of the sill. A normalizer is for the grades alone, and is left out.
    """

    errors: Floats

    def __init__(self, parent: Host, model: Model) -> None:
        super().__init__(parent.host, parent.samples, parent.sampled_drift)
        self.parent, self.structures = parent, as_structures(model, parent.samples.dim)
        self.search, self.drift = parent.search, parent.drift
        self.windowed, self.exact, self.x_first = parent.windowed, parent.exact, parent.x_first
        self.sill = total_sill(self.structures)
        self.nugget = sum(part.nugget for part in self.structures)
        self.errors = np.maximum(parent.error_shares() * self.sill, -self.nugget)
        # Orthonormal terms keep the digits of map coordinates, and leave out those that repeat.
        terms = self._terms(self.samples.coords, self.sampled_drift)
        self._middle, spread = terms.mean(axis=0), np.ptp(terms, axis=0)
        spread = np.where(spread > 0, spread, np.inf)
        sizes, axes = np.linalg.svd((terms - self._middle) / spread, full_matrices=False)[1:]
        kept = sizes > 1e-10 * sizes[0]
        self._basis = axes[kept].T / sizes[kept] / spread[:, None]

    def _terms(self, points: Floats, drift: Floats) -> Floats:
        return np.column_stack([self.parent.constraints(points, drift), self.parent.level(points)])

    def constraints(self, points: Floats, drift: Floats) -> Floats:
        terms = (self._terms(points, drift) - self._middle) @ self._basis
        return np.column_stack([np.ones(len(points)), terms])

    def separations(self, left: Floats, right: Floats) -> Floats:
        return left - right

    def gamma(self, separations: Floats, *, to_point: bool = False) -> Floats:
        gamma = self.sill - covariance(self.structures, separations)
        if to_point and self.exact:
            gamma[np.linalg.norm(separations, axis=-1) <= sites_of(self.samples).tolerance] = 0
        return gamma

    def nearest(self, centers: Floats, barred: Bools | None) -> tuple[Ints, Ints]:
        return self.parent.nearest(centers, barred)  # type: ignore[attr-defined]

    def error_shares(self) -> Floats:
        return self.errors / self.sill

    @property
    def features(self) -> dict[str, str]:
        return {
            "drift" if kind == "trend" else kind: words
            for kind, words in self.parent.features.items()
            if kind != "normalizer"
        }

    def rebuilt(self, samples: Samples, sampled_drift: Floats, rows: Ints | None) -> Host:
        return OtherVariable(self.parent.rebuilt(samples, sampled_drift, rows), self.structures)

    def converted(self) -> Kriging:
        return Kriging(self.samples, self.structures, self.search, exact=self.exact)
