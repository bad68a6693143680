"""Weights from PyKrige's ordinary and universal kriging, in 2-D and 3-D."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.hosts.conversion import as_model, pykrige_adjusted, pykrige_isometry
from outlier_ext.hosts.other_variable import AnyVariable
from outlier_ext.hosts.systems import warn_if_biased
from outlier_ext.hosts.variogram_system import VariogramHost
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.source import most_neighbours
from outlier_ext.samples.samples import Samples

_DRIFTS = ("regional_linear", "point_log", "external_Z", "specified", "functional")


class PyKrigeKriging(AnyVariable, VariogramHost):
    """Builds PyKrige's systems from its curve and drifts, without its arrays over all pairs."""

    x_first = False

    def __init__(self, host: Any, weights: Any, holes: Any, window: int | None) -> None:
        self.host, self.exact = host, host.exact_values
        axes = "XYZ" if hasattr(host, "Z_ORIG") else "XY"
        coords = np.column_stack([getattr(host, f"{axis}_ORIG") for axis in axes])
        values = host.VALUES if len(axes) == 3 else host.Z
        checks.refuse_rows(np.isnan(values), "The host's values are NaN", "Leave those rows out.")
        self.samples = Samples(coords, values, weights, holes)
        self.windowed = window is not None
        most = len(coords) if window is None else checks.whole(window, "n_closest_points", 2)
        self.search = Search(max_samples=most)
        self.center = [getattr(host, f"{axis}CENTER") for axis in axes]
        self.geographic = getattr(host, "coordinates_type", "") == "geographic"
        self.degree_columns = (0, 1) if self.geographic else None
        self.drifts = [name for name in _DRIFTS if getattr(host, f"{name}_drift", False)]
        arrays = host.specified_drift_data_arrays if "specified" in self.drifts else []
        self.sampled_drift = np.reshape(arrays, (len(arrays), len(coords))).astype(float)
        self.isometry = pykrige_isometry(host)

    def _adjusted(self, points: Floats) -> Floats:
        return pykrige_adjusted(self.host, points, self.center)

    def separations(self, left: Floats, right: Floats) -> Floats:
        if self.geographic:
            from pykrige.core import great_circle_distance

            return great_circle_distance(left[..., 0], left[..., 1], right[..., 0], right[..., 1])
        lags = (left - self.center) @ self.isometry.T - (right - self.center) @ self.isometry.T
        return np.sqrt(np.einsum("...i,...i", lags, lags))

    def gamma(self, separations: Floats, *, to_point: bool = False) -> Floats:
        host = self.host
        gamma = host.variogram_function(host.variogram_model_parameters, separations.ravel())
        on_sample = (to_point and self.exact) & (separations <= host.eps)
        return np.where(on_sample, 0.0, np.reshape(gamma, separations.shape))

    def constraints(self, points: Floats, drift: Floats) -> Floats:
        host = self.host
        terms = [np.ones(len(points))] if getattr(host, "UNBIAS", True) else []
        adjusted = self._adjusted(points) if self.drifts else points
        if "regional_linear" in self.drifts:
            terms += list((adjusted - np.multiply(self.center, len(terms))).T)
        if "point_log" in self.drifts:
            for *well, strength in host.point_log_array:
                distance = np.linalg.norm(adjusted - well, axis=1)
                terms.append(-strength * np.log(np.where(distance > 0, distance, np.exp(-100))))
        if "external_Z" in self.drifts:
            terms.append(host._calculate_data_point_zscalars(*points.T))
        terms += list(drift)
        if "functional" in self.drifts:
            terms += [function(*adjusted.T) for function in host.functional_drift_terms]
        return np.reshape(terms, (len(terms), len(points))).T

    def inverted(self, matrix: Floats) -> Floats:
        from pykrige.core import P_INV
        from scipy import linalg

        host = self.host
        if self.merges_repeats and not host.pseudo_inv:
            return super().inverted(matrix)
        try:
            return (P_INV[host.pseudo_inv_type] if host.pseudo_inv else linalg.inv)(matrix)
        except linalg.LinAlgError:
            raise InputError("The host's kriging system is singular. Add a nugget.") from None

    def check_global(self, weights: Floats, at_samples: Floats, at_targets: Floats) -> None:
        if self.host.pseudo_inv:
            warn_if_biased(weights, at_samples, at_targets)

    def _tree_space(self, points: Floats) -> Floats:
        # PyKrige's 3-D tree has z first. The same tree breaks ties in the same way.
        return self._adjusted(points)[:, :: -1 if points.shape[1] == 3 else 1]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self._tree_space(self.samples.coords))

    def nearest(self, centers: Floats, barred: Bools | None) -> tuple[Ints, Ints]:
        if self.geographic:
            return super().nearest(centers, barred)
        placed, most = self._tree_space(centers), most_neighbours(self)
        nearest = self._tree.query(placed, most)[1].reshape(len(centers), -1)
        if barred is None:
            return nearest, np.full(len(centers), most)
        # The host's own choice stands first, since a longer query may break ties otherwise.
        longer = min(most + barred.sum(axis=1).max(), len(self.samples))
        spare = self._tree.query(placed, longer)[1].reshape(len(centers), -1)
        rows, taken = np.arange(len(centers))[:, None], barred.copy()
        taken[rows, nearest] = True
        passed = np.hstack([barred[rows, nearest], taken[rows, spare]])
        order = np.argsort(passed, axis=1, kind="stable")[:, :most]
        return np.hstack([nearest, spare])[rows, order], np.minimum(np.sum(~passed, axis=1), most)

    @property
    def features(self) -> dict[str, str]:
        found = {"metric": "geographic (latitude/longitude) coordinates"} if self.geographic else {}
        return found | ({"drift": f"a {self.drifts[0]} drift"} if self.drifts else {})

    def converted(self) -> Kriging:
        return Kriging(self.samples, as_model(self.host), self.search, exact=self.exact)
