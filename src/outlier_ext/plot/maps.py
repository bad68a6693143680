"""Maps. Data in 3-D are seen from above, and data in 1-D along a line."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.grid import Grid, as_grid, plan_view
from outlier_ext.core.samples import Samples, require_samples
from outlier_ext.detection.volumes import Volumes
from outlier_ext.plot import style


class _RoomyTicks(ticker.MaxNLocator):
    """Map coordinates are long, and would run together under a narrow map."""

    def __call__(self) -> Any:
        room = self.axis.get_tick_space()  # type: ignore[union-attr]
        self.set_params(nbins=min(max(2 * room // 3, 1), 4))
        return super().__call__()


def _plan(ax: Axes | None, dim: int) -> Axes:
    ax = style.axes(ax, "x", "y" if dim > 1 else "")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.xaxis.set_major_locator(_RoomyTicks())
    if dim > 1:
        ax.set_aspect("equal", anchor="C")
    else:
        ax.set_yticks([])
    return ax


def _xy(coords: Floats) -> tuple[Floats, Floats]:
    return coords[:, 0], coords[:, 1] if coords.shape[1] > 1 else np.zeros(len(coords))


def _image(ax: Axes, grid: Grid, plan: Floats, **options: Any) -> Any:
    ends = [
        (low, low + size * n)
        for low, size, n in zip(grid.origin, grid.size, grid.count, strict=True)
    ]
    extent = (*ends[0], *(ends[1] if grid.dim > 1 else (-1, 1)))
    image = ax.imshow(
        plan.T,
        origin="lower",
        extent=extent,
        aspect=ax.get_aspect(),
        interpolation="nearest",
        **options,
    )
    for axis, centres, size in zip("xy", grid.centers.T, grid.size, strict=False):
        ax.set(**{f"{axis}lim": (centres.min() - size / 2, centres.max() + size / 2)})
    return image


def _marker_size(count: int) -> float:
    return float(np.clip(6000 / count, 3, 25))


def blocks(
    grid: Grid,
    values: ArrayLike,
    *,
    limits: tuple[float, float] | None = None,
    label: str = "Grade",
    ax: Axes | None = None,
) -> Axes:
    """Map a block model. In 3-D each column of blocks shows its mean.

    Parameters
    ----------
    grid : Grid
    values : array_like
        One for each block kept.
    limits : (float, float), optional
        Of the colour scale, to make two maps comparable.
    label : str
        Of the colour bar.
    ax : matplotlib.axes.Axes, optional
    """
    ax, (low, high) = _plan(ax, as_grid(grid, None).dim), limits or (None, None)
    plan = plan_view(grid, checks.as_column(values, "values", len(grid)))
    image = _image(ax, grid, plan, cmap="viridis", vmin=low, vmax=high)
    over = "max" if high is not None and np.nanmax(plan) > high else "neither"
    ax.figure.colorbar(image, ax=ax, label=style.literal(label), shrink=0.8, extend=over)
    return ax


def weights(samples: Samples, *, ax: Axes | None = None) -> Axes:
    """Map the declustering weights, as multiples of their mean.

    Parameters
    ----------
    samples : Samples
    ax : matplotlib.axes.Axes, optional
    """
    ax, scaled = _plan(ax, require_samples(samples).dim), samples.weights / samples.weights.mean()
    dots = ax.scatter(*_xy(samples.coords), _marker_size(len(samples)) * (0.4 + scaled), scaled)
    ax.figure.colorbar(dots, ax=ax, label="Weight", shrink=0.8)
    return ax


def outliers(
    samples: Samples, flagged: ArrayLike, *, label: str = "Flagged", ax: Axes | None = None
) -> Axes:
    """Map the grades, and ring the flagged samples.

    Parameters
    ----------
    samples : Samples
    flagged : array_like of bool
        One for each sample, such as the ``flagged`` column of a treatment's ``edit``.
    label : str
        What the rings mean.
    ax : matplotlib.axes.Axes, optional
    """
    ax, order = _plan(ax, require_samples(samples).dim), np.argsort(samples.values)
    ringed, values = checks.as_column(flagged, "flagged", len(samples)) > 0, samples.values[order]
    positive = values[values > 0]
    logarithmic = values[0] >= 0 and len(np.unique(positive)) > 10
    norm = (
        colors.LogNorm(np.quantile(positive, 0.05), values[-1], clip=True) if logarithmic else None
    )
    size, shown = (
        _marker_size(len(samples)),
        np.maximum(values, positive[0]) if logarithmic else values,
    )
    dots = ax.scatter(*_xy(samples.coords[order]), size, shown, norm=norm, linewidths=0)
    bar = ax.figure.colorbar(dots, ax=ax, label="Grade", shrink=0.8)
    if logarithmic:
        style.plain_log(bar.ax.yaxis)
    rings = f"{style.literal(label)} ({ringed.sum():,})"
    ax.scatter(
        *_xy(samples.coords[ringed]), 3 * size + 30, "none", edgecolors=style.RED, label=rings
    )
    style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    return ax


def volumes(result: Volumes, grid: Grid, samples: Samples, *, ax: Axes | None = None) -> Axes:
    """Map the volumes of influence, each with its outlier's grade. In 3-D one may hide another.

    Parameters
    ----------
    result : Volumes
    grid : Grid
    samples : Samples
    ax : matplotlib.axes.Axes, optional
    """
    ax = _plan(ax, as_grid(grid, require_samples(samples).dim).dim)
    shades = np.where(result.labels >= 0, result.labels % 6, np.nan)
    full = grid.to_array(shades).reshape(grid.count[0], grid.count[1] if grid.dim > 1 else 1, -1)
    palette = colors.ListedColormap(list(style.SERIES[:6]))
    _image(ax, grid, np.fmax.reduce(full, axis=2), cmap=palette, vmin=-0.5, vmax=5.5, alpha=0.55)
    ax.scatter(*_xy(samples.coords), 3, style.GREY, linewidths=0)
    x, y = _xy(samples.coords[result.rows])
    ax.scatter(x, y, 18, "black")
    for position in np.argsort(-samples.values[result.rows])[:25]:
        text, at = f"{samples.values[result.rows[position]]:.3g}", (x[position], y[position])
        ax.annotate(text, at, (3, 3), textcoords="offset points", fontsize="small")
    return ax
