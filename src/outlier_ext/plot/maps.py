"""Maps. Data in 3-D are seen from above, and data in 1-D along a line."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colors, ticker, transforms
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.detection.volumes import Volumes
from outlier_ext.grids.plan import Plan
from outlier_ext.grids.targets import Blocks, as_grid
from outlier_ext.plot import style
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.uncertainty.conditional import ConditionalDistribution

# Along each side of a map: about as many as a figure can show.
_MOST_PIXELS = 1000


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


def _image(ax: Axes, plan: Plan, values: Floats, **options: Any) -> Any:
    """Draw the cells of a plan, and fit the axes to those that hold blocks."""
    grid = plan.grid
    placement = transforms.Affine2D().scale(*grid.size).rotate_deg(-grid.rotation[0])
    placement.translate(*grid.origin)
    image = ax.imshow(
        values.T,
        origin="lower",
        extent=(0, grid.count[0], 0, grid.count[1]),
        transform=placement + ax.transData,
        aspect=ax.get_aspect(),
        interpolation="nearest",
        **options,
    )
    ax.set(xlim=plan.bounds[:, 0], ylim=plan.bounds[:, 1])
    return image


def _marker_size(count: int) -> float:
    return float(np.clip(6000 / count, 3, 25))


def blocks(
    grid: Blocks,
    values: ArrayLike | ConditionalDistribution,
    *,
    cutoff: float | None = None,
    limits: tuple[float, float] | None = None,
    label: str = "Grade",
    ax: Axes | None = None,
) -> Axes:
    """Map a block model, or the chance of passing a cutoff. In 3-D a column shows its mean.

    Parameters
    ----------
    grid : Grid or BlockModel
    values : array_like
        One for each block kept, or the result of `outlier_ext.conditional_distribution`.
    cutoff : float, optional
        Map a distribution's chance of a value above this, and not its mean.
    limits : (float, float), optional
        Of the colour scale, to make two maps comparable.
    label : str
        Of the colour bar.
    ax : matplotlib.axes.Axes, optional
    """
    bar: dict[str, Any] = {"label": style.literal(label), "shrink": 0.8}
    if cutoff is not None:
        if not isinstance(values, ConditionalDistribution):
            raise InputError("cutoff needs values from ox.conditional_distribution.")
        values, limits = values.exceedance(checks.number(cutoff, "cutoff")), limits or (0, 1)
        bar["format"] = ticker.PercentFormatter(1, 0)
        if label == "Grade":
            bar["label"] = f"Chance of passing {cutoff:g}"
    elif isinstance(values, ConditionalDistribution):
        values = values.mean
    grid, (low, high) = as_grid(grid, None), limits or (None, None)
    ax, plan = _plan(ax, grid.dim), Plan(grid, _MOST_PIXELS)
    means = plan.mean(checks.as_column(values, "values", len(grid)))
    image = _image(ax, plan, means, cmap="viridis", vmin=low, vmax=high)
    over = "max" if high is not None and np.nanmax(means) > high else "neither"
    ax.figure.colorbar(image, ax=ax, extend=over, **bar)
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


def volumes(result: Volumes, grid: Blocks, samples: Samples, *, ax: Axes | None = None) -> Axes:
    """Map the volumes of influence, each with its outlier's grade. In 3-D one may hide another.

    Parameters
    ----------
    result : Volumes
    grid : Grid or BlockModel
    samples : Samples
    ax : matplotlib.axes.Axes, optional
    """
    grid = as_grid(grid, require_samples(samples).dim)
    ax, plan = _plan(ax, grid.dim), Plan(grid, _MOST_PIXELS)
    shades = np.where(result.labels >= 0, result.labels % 6, np.nan)
    palette = colors.ListedColormap(list(style.SERIES[:6]))
    _image(ax, plan, plan.highest(shades), cmap=palette, vmin=-0.5, vmax=5.5, alpha=0.55)
    ax.scatter(*_xy(samples.coords), 3, style.GREY, linewidths=0)
    x, y = _xy(samples.coords[result.rows])
    ax.scatter(x, y, 18, "black")
    for position in np.argsort(-samples.values[result.rows])[:25]:
        text, at = f"{samples.values[result.rows[position]]:.3g}", (x[position], y[position])
        ax.annotate(text, at, (3, 3), textcoords="offset points", fontsize="small")
    return ax
