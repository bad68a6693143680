"""Weights from a GSTools ``Krige``."""

from __future__ import annotations

import copy
from functools import cached_property

import gstools as gs
import numpy as np
from gstools.tools.misc import eval_func
from scipy.spatial.distance import cdist

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.hosts.other_variable import AnyVariable
from outlier_ext.hosts.systems import (
    HeldBack,
    dense_weights,
    held_back,
    warn_if_biased,
    with_unit_sum,
)
from outlier_ext.kriging.leaving_out import left_out_of_inverse
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.source import Source, refuse_features
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.samples.samples import Samples


class GSToolsKriging(AnyVariable):
    """GSTools keeps the inverse of its one global system, which is all that weights need."""

    takes_axes_first = True

    def __init__(self, host: gs.krige.Krige, samples: Samples, sampled_drift: Floats) -> None:
        super().__init__(host, samples, sampled_drift)
        self.exact = host.exact
        self.degree_columns = (1, 0) if host.model.latlon else None

    def own_answer(self, points: Floats, drift: Floats) -> tuple[Floats, Floats]:
        host = copy.copy(self.host)
        host._field_names = []  # The copy shares this list, and a call deletes the fields in it.
        options = {"ext_drift": drift} if len(drift) else {}
        return host(points.T, **options)

    def entries(self, points: int) -> int:
        return len(self.samples) * points

    def level(self, points: Floats) -> Floats:
        mean = eval_func(self.host.mean, points.T, points.shape[1])
        return mean + eval_func(self.host.trend, points.T, points.shape[1])

    def constraints(self, points: Floats, drift: Floats) -> Floats:
        terms = [1.0] if self.host.unbiased else []
        terms += [function(*points.T) for function in self.host.drift_functions]
        rows = [np.broadcast_to(term, len(points)) for term in terms]
        return np.vstack([*rows, drift]).T

    @cached_property
    def _at_samples(self) -> Floats:
        return self.constraints(self.samples.coords, self.sampled_drift)

    def _errors(self) -> Floats:
        return np.broadcast_to(self.host.cond_err, len(self.samples))

    def error_shares(self) -> Floats:
        return (self._errors() - self.host.model.nugget) / self.host.model.sill

    def covariances(self, rows: Ints) -> Floats:
        placed = self.host._krige_pos[:, rows].T
        return self.host.model.covariance(cdist(placed, placed)) + np.diag(self._errors()[rows])

    def solve(
        self, centers: Floats, offsets: Floats, drift: Floats, held: HeldBack
    ) -> KrigingWeights:
        host, model, size = self.host, self.host.model, len(self.samples)
        points = (centers[:, None] + offsets).reshape(-1, centers.shape[1])
        placed = model.isometrize(points.T)
        right = host._get_krige_vecs(placed, (0, None), np.repeat(drift, len(offsets), axis=1))
        target_variance = model.sill
        if len(offsets) > 1:
            refuse_features(self, "Block kriging", "metric")
            if host.exact:  # A block has no nugget, even where one of its points is on a sample.
                right[:size] = model.covariance(cdist(host._krige_pos.T, placed.T))
            within = model.isometrize(offsets.T).T
            target_variance = model.covariance(cdist(within, within)).mean()
        right = right.reshape(len(right), len(centers), -1).mean(axis=2)
        solution = (host._krige_mat @ right).T
        if host.pseudo_inv:
            warn_if_biased(solution[:, :size], self._at_samples, right[size:].T)
        variance = target_variance - np.sum(solution * right.T, axis=1)
        variance += held_back(host._krige_mat, solution, size, held)
        level = self.level(points).reshape(len(centers), -1).mean(axis=1)
        weights = solution[:, :size]
        return dense_weights(weights, variance, level - weights @ self.level(self.samples.coords))

    def solve_left_out(self, groups: Ints, rows: slice | Ints) -> KrigingWeights:
        weights, variance = left_out_of_inverse(self.host._krige_mat, groups, rows)
        if self.host.pseudo_inv:
            solved = ~np.isnan(variance)
            warn_if_biased(weights[solved], self._at_samples, self._at_samples[rows][solved])
        variance += self.host.model.nugget - self._errors()[rows]
        level = self.level(self.samples.coords)
        return dense_weights(weights, variance, level[rows] - weights @ level)

    def rebuilt(self, samples: Samples, sampled_drift: Floats, rows: Ints | None) -> GSToolsKriging:
        errors = None
        if np.ndim(self.host.cond_err):
            if rows is None:
                raise InputError(
                    "The host has measurement errors (cond_err) for its own samples, and these "
                    "are others. Build a host on them."
                )
            errors = self.host.cond_err[rows]
        host = copy.copy(self.host)
        try:
            host.set_condition(samples.coords.T, samples.values, sampled_drift, errors)
        except np.linalg.LinAlgError:
            raise InputError(
                f"The host's kriging system is singular on these {len(samples):,} samples."
            ) from None
        return type(self)(host, samples, sampled_drift)

    @property
    def features(self) -> dict[str, str]:
        host, features = self.host, {}
        if host.model.latlon:
            features["metric"] = "a latitude/longitude model"
        if host.drift_no > 0:
            features["drift"] = "a drift"
        if callable(host.mean) or callable(host.trend):
            features["trend"] = "a trend or a varying mean"
        if np.any(host.cond_err != host.model.nugget):
            features["errors"] = "measurement errors (cond_err)"
        return features

    def ordinary(self) -> Source:
        constant = (np.ptp(self._at_samples, axis=0) == 0) & (self._at_samples[0] != 0)
        if constant.any():
            return self
        host = copy.copy(self.host)
        host._unbiased = True
        host._krige_mat = with_unit_sum(self.host._krige_mat, len(self.samples))
        other = type(self)(host, self.samples, self.sampled_drift)
        other.drift = self.drift
        return other

    def converted(self) -> Kriging:
        host = self.host
        mean = None if host.unbiased else float(self.level(self.samples.coords[:1])[0])
        return Kriging(self.samples, host.model, self.search, mean, exact=host.exact)
