"""Weights from a GSTools ``Krige``."""

from __future__ import annotations

from typing import Any

import gstools as gs
import numpy as np
from gstools.tools.misc import eval_func
from scipy.spatial.distance import cdist

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.core.samples import Samples
from outlier_ext.hosts.base import Host, dense_weights
from outlier_ext.kriging.leaving_out import left_out_of_inverse
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.source import Source, refuse_features
from outlier_ext.kriging.weights import KrigingWeights


class GSToolsKriging(Host):
    """GSTools keeps the inverse of its one global system, which is all that weights need."""

    def __init__(self, host: gs.krige.Krige, weights: Any, holes: Any) -> None:
        if type(host.normalizer) is not gs.normalizer.Normalizer:
            raise InputError(
                f"The host has a {type(host.normalizer).__name__} normalizer, so its estimate is "
                "no weighted sum of the values. Leave the normalizer out, or use ox.MultiGaussian."
            )
        if host.model.temporal:
            raise InputError("A host with a space-time model is not supported.")
        self.host, self.drift_terms = host, host.ext_drift_no
        self.samples = Samples(np.transpose(host.cond_pos), host.cond_val, weights, holes)
        self.search = Search(max_samples=len(self.samples))
        self.degree_columns = (1, 0) if host.model.latlon else None

    def entries(self, points: int) -> int:
        return len(self.samples) * points

    def _level(self, points: Floats) -> Floats:
        """The known mean plus the trend."""
        terms = [eval_func(f, points.T, points.shape[1]) for f in (self.host.mean, self.host.trend)]
        return terms[0] + terms[1]

    def solve(self, centers: Floats, offsets: Floats, drift: Floats) -> KrigingWeights:
        host, model, size = self.host, self.host.model, len(self.samples)
        points = (centers[:, None] + offsets).reshape(-1, centers.shape[1])
        placed = model.isometrize(points.T)
        right = host._get_krige_vecs(placed, (0, None), np.repeat(drift, len(offsets), axis=1))
        own = model.sill
        if len(offsets) > 1:
            refuse_features(self, "Block kriging", "metric")
            if host.exact:  # A block has no nugget, even where one of its points is on a sample.
                right[:size] = model.covariance(cdist(host._krige_pos.T, placed.T))
            within = model.isometrize(offsets.T).T
            own = model.covariance(cdist(within, within)).mean()
        right = right.reshape(len(right), len(centers), -1).mean(axis=2)
        solution = host._krige_mat @ right
        level = self._level(points).reshape(len(centers), -1).mean(axis=1)
        weights = solution[:size].T
        offset = level - weights @ self._level(self.samples.coords)
        return dense_weights(weights, own - np.sum(solution * right, axis=0), offset)

    def solve_left_out(self, groups: Ints, rows: slice) -> KrigingWeights:
        weights, variance = left_out_of_inverse(self.host._krige_mat, groups, rows)
        errors = np.broadcast_to(self.host.cond_err, len(groups))[rows]
        level = self._level(self.samples.coords)
        return dense_weights(
            weights, variance - errors + self.host.model.nugget, level[rows] - weights @ level
        )

    @property
    def features(self) -> dict[str, str]:
        host = self.host
        present = {
            "metric": host.model.latlon and "a latitude/longitude model",
            "drift": host.drift_no > 0 and "a drift",
            "trend": (callable(host.mean) or callable(host.trend)) and "a trend or a varying mean",
            "errors": np.any(host.cond_err != host.model.nugget)
            and "measurement errors (cond_err)",
        }
        return {kind: words for kind, words in present.items() if words}

    def ordinary(self) -> Source:
        return self if self.host.unbiased else self.local("Ordinary cross-validation").ordinary()

    def converted(self) -> Kriging:
        host = self.host
        mean = None if host.unbiased else float(self._level(self.samples.coords[:1])[0])
        return Kriging(self.samples, host.model, self.search, mean, exact=host.exact)
