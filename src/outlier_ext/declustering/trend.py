"""Debiasing by a moving-window trend."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.declustering import scaling
from outlier_ext.geo.projection import describe_crs
from outlier_ext.grids.targets import Blocks, centers_of, targets_for
from outlier_ext.runtime.parallel import spans, thread_count
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.samples.spacing import spacing_of

_CELLS_IN_WINDOW = 200


class Trend:
    """A smooth function of position, as `debias_by_trend` returns it. Call it with points.

    Attributes
    ----------
    residuals : Samples
        The samples less the trend. Fit the model for `simulate` to these.
    residual_mean, correlation : float
        The residuals' weighted mean, and their correlation with the trend. Both should be near 0.
    slope : float
        The factor by which the moving average was scaled to make them so.
    window : numpy.ndarray
        The window's width along each axis.
    """

    def __init__(self, samples: Samples, guide: Samples, window: Floats, turn: Floats) -> None:
        from scipy.spatial import KDTree

        self.window, self._origin = window, guide.coords.min(axis=0)
        self._to_window = 2 * turn / window[:, None]
        # Pooling the guide in small cells bounds the work, however dense it is.
        placed = (guide.coords - self._origin) @ self._to_window.T
        cell = np.unique(np.floor(2 * placed + 1e-6), axis=0, return_inverse=True)[1].ravel()
        mass = np.bincount(cell, guide.weights)
        sums = [np.bincount(cell, guide.weights * column) for column in (guide.values, *placed.T)]
        occupied = mass > 0
        self._mass = mass[occupied]
        self._values, *centres = np.array(sums)[:, occupied] / self._mass
        self._tree = KDTree(np.transpose(centres))

        average, weights = self._average(samples.coords), samples.weights
        spread = np.cov(average, samples.values, aweights=weights, bias=True)
        self.slope = 0.0
        if np.ptp(average) > 1e-9 * np.abs(average).max():
            self.slope = float(spread[0, 1] / spread[0, 0])
        self._intercept = samples.mean - self.slope * np.average(average, weights=weights)
        trend = self._intercept + self.slope * average
        self.residuals = samples.with_values(samples.values - trend)
        self.residual_mean = self.residuals.mean
        spread = np.cov(trend, self.residuals.values, aweights=weights, bias=True)
        scale = np.sqrt(spread[0, 0] * spread[1, 1])
        self.correlation = float(spread[0, 1] / scale) if self.slope and scale else 0.0

    def __repr__(self) -> str:
        return (
            f"Trend(window {self.window.round(3).tolist()}, residual mean "
            f"{self.residual_mean:.2g}, correlation {self.correlation:.2g})"
        )

    def __call__(self, targets: ArrayLike | Blocks) -> Floats:
        """The trend at points, or at a grid's centres."""
        points = centers_of(targets_for(self.residuals, targets))
        return self._intercept + self.slope * self._average(points)

    def _average(self, points: Floats) -> Floats:
        averages, nearest = np.empty(len(points)), range(1, min(_CELLS_IN_WINDOW, self._tree.n) + 1)
        for rows in spans(len(points), 10_000):
            placed = (points[rows] - self._origin) @ self._to_window.T
            distance, cell = self._tree.query(placed, list(nearest), workers=thread_count())
            weights = self._mass[cell] * np.exp((distance[:, :1] ** 2 - distance**2) / 2)
            averages[rows] = np.average(self._values[cell], axis=1, weights=weights)
        return averages


def debias_by_trend(
    samples: Samples,
    window: ArrayLike | None = None,
    *,
    guide: Samples | None = None,
    angles: ArrayLike | None = None,
) -> Trend:
    """Split the grades into a trend, which carries into unsampled ground, and residuals.

    The trend is a Gaussian moving average, scaled and shifted by least squares so that the
    residuals have mean 0 and no correlation with it. Pass it to `simulate` as ``trend``.

    Parameters
    ----------
    samples : Samples
    window : float or array_like, optional
        The width of the window (two standard deviations), or one for each axis. By default,
        twice the coarse spacing of what is averaged.
    guide : Samples, optional
        What to average, if not the samples: a related variable that covers the unsampled ground,
        such as thickness or older drilling.
    angles : array_like, optional
        The window's rotation, in GSTools' convention and in radians.

    Returns
    -------
    Trend
    """
    dim = require_samples(samples).dim
    guide = samples if guide is None else require_samples(guide)
    if guide.dim != dim:
        raise InputError(
            f"The guide is {guide.dim}-D and the samples are {dim}-D; they must match."
        )
    if None not in (guide.crs, samples.crs) and guide.crs != samples.crs:
        raise InputError(
            f"The guide is in {describe_crs(guide.crs)} and the samples in "
            f"{describe_crs(samples.crs)}. Project both to one system first."
        )
    widths = 2 * spacing_of(guide) if window is None else window
    rotation = scaling.to_isotropic(dim, None, angles)
    return Trend(samples, guide, checks.per_axis(widths, "window", dim), rotation)
