"""Weights from PyKrige's ordinary and universal kriging, in 2-D and 3-D."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.hosts.adapter import Host
from outlier_ext.hosts.conversion import as_model, pykrige_adjusted, pykrige_isometry
from outlier_ext.hosts.other_variable import AnyVariable
from outlier_ext.hosts.systems import warn_if_biased
from outlier_ext.hosts.variogram_system import VariogramHost
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.source import most_neighbours
from outlier_ext.samples.samples import Samples

_DRIFTS = ("regional_linear", "point_log", "external_Z", "specified", "functional")

# PyKrige takes this for the logarithm of the distance from a well to itself.
_LOG_OF_ZERO = -100


def wrap_pykrige(host: Any, weights: Any, holes: Any, window: int | None) -> PyKrigeKriging:
    """The adapter of a PyKrige kriging, in a moving window of so many samples if one is given."""
    coords = np.column_stack([getattr(host, f"{axis}_ORIG") for axis in _axes(host)])
    values = host.VALUES if _axes(host) == "XYZ" else host.Z
    checks.refuse_rows(np.isnan(values), "The host's values are NaN", "Leave those rows out.")
    arrays = host.specified_drift_data_arrays if getattr(host, "specified_drift", False) else []
    sampled_drift = np.reshape(arrays, (len(arrays), len(coords))).astype(float)
    return PyKrigeKriging(host, Samples(coords, values, weights, holes), sampled_drift, window)


def _axes(host: Any) -> str:
    return "XYZ" if hasattr(host, "Z_ORIG") else "XY"


class PyKrigeKriging(AnyVariable, VariogramHost):
    """Builds PyKrige's systems from its curve and drifts, without its arrays over all pairs."""

    x_first = False

    def __init__(
        self, host: Any, samples: Samples, sampled_drift: Floats, window: int | None
    ) -> None:
        super().__init__(host, samples, sampled_drift)
        self.exact, self.window, self.windowed = host.exact_values, window, window is not None
        if self.windowed:
            self.search = Search(max_samples=checks.whole(window, "n_closest_points", 2))
        self.center = [getattr(host, f"{axis}CENTER") for axis in _axes(host)]
        self.geographic = getattr(host, "coordinates_type", "") == "geographic"
        self.degree_columns = (0, 1) if self.geographic else None
        self.drifts = [name for name in _DRIFTS if getattr(host, f"{name}_drift", False)]
        self.isometry = pykrige_isometry(host)

    def rebuilt(self, samples: Samples, sampled_drift: Floats, rows: Ints | None) -> Host:
        return PyKrigeKriging(self.host, samples, sampled_drift, self.window)

    def own_answer(self, points: Floats, drift: Floats) -> tuple[Floats, Floats]:
        host = copy.copy(self.host)
        host.verbose = False
        options: dict[str, Any] = {"specified_drift_arrays": list(drift)} if len(drift) else {}
        if self.windowed and most_neighbours(self) < len(self.samples):
            options |= {"n_closest_points": self.window, "backend": "loop"}
        return host.execute("points", *points.T, **options)

    def smaller(self, rows: Ints) -> Host:
        host, axes = copy.copy(self.host), _axes(self.host)
        by_sample = [f"{axis}_{kind}" for axis in axes for kind in ("ORIG", "ADJUSTED")]
        by_sample.append("VALUES" if axes == "XYZ" else "Z")
        if "external_Z" in self.drifts:
            by_sample.append("z_scalars")
        for name in by_sample:
            setattr(host, name, getattr(host, name)[rows])
        drift = self.sampled_drift[:, rows]
        host.specified_drift_data_arrays = list(drift)
        return PyKrigeKriging(
            host, Samples(self.samples.coords[rows], self.samples.values[rows]), drift, self.window
        )

    def rounding(self, rows: Ints) -> float:
        if self.host.pseudo_inv:
            # Unlike an inverse, it loses digits to the units of the sill, and all to a drift's.
            sill = np.abs(self.covariances(rows)).max()
            if self.drifts or sill == 0:
                return np.inf
            return super().rounding(rows) * max(sill, 1 / sill) ** 2
        if "regional_linear" not in self.drifts:
            return super().rounding(rows)
        # We centre that drift, and PyKrige does not.
        offset = np.abs(self.center) / np.ptp(self.samples.coords[rows], axis=0).clip(1e-100)
        return super().rounding(rows) * (1 + offset.max()) ** 2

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
        gamma = np.reshape(gamma, separations.shape)
        if to_point and self.exact:
            return np.where(separations <= host.eps, 0.0, gamma)
        return gamma

    def constraints(self, points: Floats, drift: Floats) -> Floats:
        host = self.host
        unbiased = getattr(host, "UNBIAS", True)
        terms = [np.ones(len(points))] if unbiased else []
        adjusted = self._adjusted(points) if self.drifts else points
        if "regional_linear" in self.drifts:
            # Centring keeps the digits of map coordinates. A constant term makes up for the shift.
            origin = self.center if unbiased else 0.0
            terms += list((adjusted - origin).T)
        if "point_log" in self.drifts:
            for *well, strength in host.point_log_array:
                distance = np.linalg.norm(adjusted - well, axis=1)
                distance[distance == 0] = np.exp(_LOG_OF_ZERO)
                terms.append(-strength * np.log(distance))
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
        adjusted = self._adjusted(points)
        return adjusted[:, ::-1] if points.shape[1] == 3 else adjusted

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
        features = {}
        if self.geographic:
            features["metric"] = "geographic (latitude/longitude) coordinates"
        if self.drifts:
            features["drift"] = f"a {self.drifts[0]} drift"
        return features

    def converted(self) -> Kriging:
        return Kriging(self.samples, as_model(self.host), self.search, exact=self.exact)
