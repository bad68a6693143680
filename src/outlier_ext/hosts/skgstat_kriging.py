"""Weights from scikit-gstat's ``OrdinaryKriging``."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.hosts.adapter import Host
from outlier_ext.hosts.conversion import as_model, metric_weights
from outlier_ext.hosts.other_variable import AnyVariable
from outlier_ext.hosts.variogram_system import VariogramHost
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search
from outlier_ext.samples.samples import Samples


def wrap_scikit_gstat(host: Any, weights: Any, holes: Any) -> ScikitGStatKriging:
    """The adapter of a scikit-gstat kriging."""
    if host.dist_metric != "euclidean":
        raise InputError(
            f"Only Euclidean distance is supported; the host has {host.dist_metric!r}."
        )
    values = checks.as_column(host.values, "The host's values")
    checks.refuse_rows(np.isnan(values), "The host's values are NaN", "Leave those rows out.")
    return ScikitGStatKriging(host, Samples(host.coords.coords, values, weights, holes))


class ScikitGStatKriging(AnyVariable, VariogramHost):
    """The nearest samples within the model's range, with the nugget filtered at a sample."""

    windowed, exact = True, False

    def __init__(self, host: Any, samples: Samples) -> None:
        super().__init__(host, samples, np.zeros((0, len(samples))))
        self.stretch = _axis_weights(host)
        self.search = Search(host.range, host.max_points, max(host.min_points, 1))

    def rebuilt(self, samples: Samples, sampled_drift: Floats, rows: Ints | None) -> Host:
        return ScikitGStatKriging(self.host, samples)

    def own_answer(self, points: Floats, drift: Floats) -> tuple[Floats, Floats]:
        host = copy.copy(self.host)
        host.n_jobs = 1
        return host.transform(*points.T), host.sigma

    def smaller(self, rows: Ints) -> Host:
        samples = Samples(self.samples.coords[rows], self.samples.values[rows])
        host = copy.copy(self.host)
        host.values, host.coords = samples.values, copy.copy(host.coords)
        host.coords.coords, host.coords._tree, host.coords._dists = (
            samples.coords.copy(),
            None,
            None,
        )
        return ScikitGStatKriging(host, samples)

    def separations(self, left: Floats, right: Floats) -> Floats:
        axes = enumerate(np.broadcast_to(self.stretch, left.shape[-1]))
        return np.sqrt(sum(w * (left[..., i] - right[..., i]) ** 2 for i, w in axes))

    def gamma(self, separations: Floats, *, to_point: bool = False) -> Floats:
        if not separations.size:  # The host's curves cannot be mapped over nothing.
            return separations
        return np.reshape(self.host.gamma_model(separations.ravel()), separations.shape)

    def gamma_between_samples(self, separations: Floats) -> Floats:
        distances = separations
        if self.host.coords.max_dist is not None:  # A sparse space holds no longer distance.
            distances = np.where(distances > self.host.coords.max_dist, np.inf, distances)
        if self.host.mode == "estimate":
            return self.host._estimate_matrix(np.minimum(distances, self.host.range))
        return self.gamma(distances)

    @property
    def features(self) -> dict[str, str]:
        features = {}
        if np.any(self.stretch != 1):
            features["metric"] = "a weighted metric (dist_metric_kwargs)"
        if self.host.mode == "estimate":
            features["approximation"] = 'mode="estimate"'
        elif self.host.coords.max_dist is not None:
            features["approximation"] = "sparse distances"
        return features

    def converted(self) -> Kriging:
        return Kriging(self.samples, as_model(self.host), self.search, exact=False)


def _axis_weights(host: Any) -> Floats:
    """What the host's Euclidean metric multiplies each squared difference by."""
    weights = metric_weights(host)
    if weights is None:
        return np.ones(1)
    # Older versions choose the neighbours without the weights.
    in_search = "dist_metric_kwargs" in type(host).transform.__code__.co_names
    if host.coords.max_dist is not None or not in_search:
        raise InputError(
            "This host applies a weighted metric (dist_metric_kwargs) to only part of its work. "
            "Use scikit-gstat 1.0.27 or later, with sparse=False."
        )
    return weights
