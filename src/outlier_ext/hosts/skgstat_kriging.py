"""Weights from scikit-gstat's ``OrdinaryKriging``."""

from __future__ import annotations

from typing import Any

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.core.samples import Samples
from outlier_ext.hosts.models import as_model
from outlier_ext.hosts.variogram_system import VariogramHost
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search


class ScikitGStatKriging(VariogramHost):
    """The nearest samples within the model's range, with the nugget filtered at a sample."""

    windowed = True

    def __init__(self, host: Any, weights: Any, holes: Any) -> None:
        if host.dist_metric != "euclidean":
            raise InputError(
                f"Only Euclidean distance is supported; the host has {host.dist_metric!r}."
            )
        self.host = host
        values = checks.as_column(host.values, "The host's values")
        checks.refuse_rows(np.isnan(values), "The host's values are NaN", "Leave those rows out.")
        self.samples = Samples(host.coords.coords, values, weights, holes)
        self.search = Search(host.range, host.max_points, max(host.min_points, 1))

    def distances(self, left: Floats, right: Floats) -> Floats:
        return np.sqrt(np.sum((left - right) ** 2, axis=-1))

    def gamma(self, distances: Floats, *, to_point: bool = False) -> Floats:
        return np.reshape(self.host.gamma_model(distances.ravel()), distances.shape)

    def gamma_between_samples(self, distances: Floats) -> Floats:
        if self.host.coords.max_dist is not None:  # A sparse space holds no longer distance.
            distances = np.where(distances > self.host.coords.max_dist, np.inf, distances)
        if self.host.mode == "estimate":
            return self.host._estimate_matrix(np.minimum(distances, self.host.range))
        return self.gamma(distances)

    @property
    def features(self) -> dict[str, str]:
        if self.host.mode == "estimate":
            return {"approximation": 'mode="estimate"'}
        return {} if self.host.coords.max_dist is None else {"approximation": "sparse distances"}

    def converted(self) -> Kriging:
        return Kriging(self.samples, as_model(self.host), self.search, exact=False)
