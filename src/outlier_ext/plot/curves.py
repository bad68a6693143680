"""Plots of variograms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.covariance.models import Model, as_structures, variogram_along
from outlier_ext.grids.targets import Blocks, as_targets, centers_of
from outlier_ext.plot import style
from outlier_ext.samples.samples import Samples
from outlier_ext.variography.experimental import ExperimentalVariogram, variogram
from outlier_ext.variography.median_bootstrap import BootstrapVariogram


def _draw_model(ax: Axes, model: Model, curve: ExperimentalVariogram, **line: Any) -> None:
    lags = np.linspace(1e-6, 1, 200) * curve.bins[-1]
    ax.plot(lags, variogram_along(as_structures(model, curve.dim), lags, curve.direction), **line)


def _finish(ax: Axes) -> Axes:
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax


def variograms(
    curves: ExperimentalVariogram
    | Sequence[ExperimentalVariogram]
    | Mapping[str, ExperimentalVariogram],
    model: Model | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw experimental variograms side by side. A marker's area grows with its pairs.

    Parameters
    ----------
    curves : ExperimentalVariogram, or a list or dict of them
    model : gstools.CovModel or list of them, optional
        Drawn along each curve's direction, or for curves with none, along its first axis.
    ax : matplotlib.axes.Axes, optional
    """
    ax = style.axes(ax, "Distance", "Variogram")
    listed = [curves] if isinstance(curves, ExperimentalVariogram) else curves
    named = (
        list(listed.items()) if isinstance(listed, Mapping) else [(c.estimator, c) for c in listed]
    )
    for position, (name, curve) in enumerate(named):
        colour, filled = style.colour(position), curve.counts > 0
        sizes = 6 + 30 * np.sqrt(curve.counts / max(curve.counts.max(), 1))
        ax.scatter(curve.lags, curve.gamma, sizes, colour, label=style.literal(name), zorder=3)
        if model is None:
            ax.plot(curve.lags[filled], curve.gamma[filled], color=colour, lw=0.8)
        elif curve.direction is not None:
            _draw_model(ax, model, curve, color=colour)
    if model is not None and (plain := [curve for _, curve in named if curve.direction is None]):
        _draw_model(ax, model, plain[0], color="black", label="Model")
    return _finish(ax)


def bootstrap(result: BootstrapVariogram, *, ax: Axes | None = None) -> Axes:
    """Draw the bootstrap's band and median, with the conventional variogram and both fits.

    Parameters
    ----------
    result : BootstrapVariogram
    ax : matplotlib.axes.Axes, optional
    """
    ax, plain = style.axes(ax, "Distance", "Variogram"), result.experimental
    filled, label = plain.counts > 0, f"{result.confidence:.0%} of the resamples"
    ax.fill_between(
        plain.lags[filled], *result.band[:, filled], color=style.SKY, alpha=0.25, label=label
    )
    ax.plot(plain.lags, plain.gamma, "x", color=style.RED, label="Conventional")
    _draw_model(ax, result.conventional, plain, color=style.RED, ls="--", lw=1)
    ax.plot(plain.lags, result.median.gamma, "o", color=style.BLUE, label="Bootstrap median")
    _draw_model(ax, result.model, plain, color=style.BLUE)
    return _finish(ax)


def realization_variograms(
    fields: ArrayLike,
    targets: ArrayLike | Blocks,
    model: Model,
    bins: ArrayLike | None = None,
    *,
    direction: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the normal-score variograms of up to 20 realizations against their model.

    Parameters
    ----------
    fields : array_like, shape (realizations, m)
    targets : Grid, BlockModel or array_like of shape (m, d)
    model : gstools.CovModel or list of them
        The model of the normal scores.
    bins, direction : array_like, optional
        As in `outlier_ext.variogram`.
    ax : matplotlib.axes.Axes, optional
    """
    ax = style.axes(ax, "Distance", "Variogram of the normal scores")
    points = centers_of(as_targets(targets, None))
    curves = [
        variogram(Samples(points, field), bins, "normal_score", direction=direction, tolerance=10)
        for field in np.atleast_2d(checks.as_floats(fields, "fields"))[:20]
    ]
    filled = curves[0].counts > 0
    gammas = np.transpose([curve.gamma[filled] for curve in curves])
    lines = ax.plot(curves[0].lags[filled], gammas, color=style.GREY, lw=0.6, alpha=0.6)
    lines[0].set_label("Realizations")
    _draw_model(ax, model, curves[0], color=style.RED, lw=2, label="Model")
    return _finish(ax)
