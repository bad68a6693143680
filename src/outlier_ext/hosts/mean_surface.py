"""A host's drift and trend as one surface, for the methods that work on residuals."""

from __future__ import annotations

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.grids.targets import Targets, centers_of
from outlier_ext.hosts.adapter import Host
from outlier_ext.hosts.normalizer import NormalizedKriging, of_normalized_values
from outlier_ext.kriging.source import Source


class MeanSurface:
    """The host's known trend, plus its drift as fitted by weighted least squares.

    It is 0 for a kriging that has neither. Under a normalizer the drift is fitted to the
    normalized values, as the host has it, and the surface is transformed back.

    Attributes
    ----------
    flat : bool
        Whether the kriging has neither.
    at_samples : numpy.ndarray
    """

    def __init__(self, krige: Source) -> None:
        samples, varying = krige.samples, {"drift", "trend"} & set(krige.features)
        self._normalized = krige if isinstance(krige, NormalizedKriging) else None
        linear = of_normalized_values(krige)[0]
        self._host = linear if isinstance(linear, Host) and varying else None
        self.flat, self.at_samples = self._host is None, np.zeros(len(samples))
        if self._host is not None:
            level = self._host.level(samples.coords)
            terms = self._host.constraints(samples.coords, self._host.sampled_drift)
            # Terms about their mean leave the constant to the residuals.
            self._middle = np.average(terms, axis=0, weights=samples.weights)
            spread, roots = np.ptp(terms, axis=0), np.sqrt(samples.weights)
            spread = np.where(spread > 0, spread, np.inf)
            design = (terms - self._middle) / spread * roots[:, None]
            above = linear.samples.values - level
            self._coefficients = np.linalg.lstsq(design, above * roots, None)[0] / spread
            self._constant = np.average(above, weights=samples.weights)
            self.at_samples = self._surface(level, terms, samples.coords)

    def at(self, targets: Targets) -> Floats:
        """The surface at points, or its mean over blocks."""
        if self._host is None:
            return np.zeros(len(targets))
        return self._surface(*self._host.mean_terms(targets), centers_of(targets))

    def _surface(self, level: Floats, terms: Floats, points: Floats) -> Floats:
        fitted = level + (terms - self._middle) @ self._coefficients
        if self._normalized is None:
            return fitted
        transform, trend = self._normalized.transform, self._normalized.trend(points)
        fitted = fitted + self._constant
        surface = transform.back_to(trend, fitted)
        # Where the fit runs out of the normalizer's range, the nearest value that was seen serves.
        seen = transform.forward(self._normalized.samples.values)
        nearest = transform.back_to(trend, fitted.clip(seen.min(), seen.max()))
        return np.where(np.isnan(surface), nearest, surface)
