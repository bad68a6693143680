"""A host's drift and trend as one surface, for the methods that work on residuals."""

from __future__ import annotations

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.grids.targets import Targets
from outlier_ext.hosts.adapter import Host
from outlier_ext.kriging.source import Source


class MeanSurface:
    """The host's known trend, plus its drift as fitted by weighted least squares.

    It is 0 for a kriging that has neither.

    Attributes
    ----------
    flat : bool
        Whether the kriging has neither.
    at_samples : numpy.ndarray
    """

    def __init__(self, krige: Source) -> None:
        samples, varying = krige.samples, {"drift", "trend"} & set(krige.features)
        self._host = krige if isinstance(krige, Host) and varying else None
        self.flat, self.at_samples = self._host is None, np.zeros(len(samples))
        if self._host is not None:
            level = self._host.level(samples.coords)
            terms = self._host.constraints(samples.coords, self._host.sampled_drift)
            # Terms about their mean leave the constant to the residuals.
            self._middle = np.average(terms, axis=0, weights=samples.weights)
            spread, roots = np.ptp(terms, axis=0), np.sqrt(samples.weights)
            spread = np.where(spread > 0, spread, np.inf)
            design = (terms - self._middle) / spread * roots[:, None]
            self._coefficients = np.linalg.lstsq(design, (samples.values - level) * roots, None)[0]
            self._coefficients /= spread
            self.at_samples = level + (terms - self._middle) @ self._coefficients

    def at(self, targets: Targets) -> Floats:
        """The surface at points, or its mean over blocks."""
        if self._host is None:
            return np.zeros(len(targets))
        level, terms = self._host.mean_terms(targets)
        return level + (terms - self._middle) @ self._coefficients
