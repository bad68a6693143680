"""Plots that set treatments side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from outlier_ext.blocks.swaths import swath_table
from outlier_ext.core.errors import InputError, listing
from outlier_ext.grids.targets import Blocks
from outlier_ext.plot import style
from outlier_ext.samples.samples import Samples
from outlier_ext.validation.comparison import Comparison


def treatments(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw each treatment's error, over the first one's, beside the metal that it changes.

    The error is the deviance, or for a signed variable the RMSE. A line is its 90% interval.

    Parameters
    ----------
    comparison : Comparison
    ax : matplotlib.axes.Axes, optional
    """
    table = comparison.table
    ax, rows = style.axes(ax, "Change", ""), np.arange(len(table))
    score = "deviance" if table["deviance"].notna().all() else "rmse"
    words = "Deviance" if score == "deviance" else "RMSE"
    against = style.literal(f"{words}, against {table.index[0]}")
    error = table[score] / (table[score].iloc[0] or np.nan) - 1
    ax.barh(rows - 0.2, error, 0.4, color=style.BLUE, label=against)
    if comparison.intervals is not None:
        ends = comparison.intervals.xs(score, level="score")
        ax.hlines(rows - 0.2, ends["low"], ends["high"], color="black", lw=0.8)
    ax.barh(rows + 0.2, table["metal_change"], 0.4, color=style.ORANGE, label="Metal")
    ax.axvline(0, color="black", lw=0.8)
    ax.set_yticks(rows, [style.literal(name) for name in table.index], fontsize="small")
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5))
    ax.xaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):g}%")
    ax.grid(axis="x", alpha=0.25)
    style.legend(ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return ax


def grade_tonnage(
    comparison: Comparison, names: Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw tonnage (solid) and grade (dashed, on the right) against the cutoff.

    Parameters
    ----------
    comparison : Comparison
    names : sequence of str, optional
        The treatments to show. By default all.
    ax : matplotlib.axes.Axes, optional
    """
    known = list(comparison.grade_tonnage.index.unique(0))
    if unknown := set(names or ()) - set(known):
        raise InputError(f"The comparison has no {listing(unknown)}; it has {listing(known, 20)}.")
    ax = style.axes(ax, "Cutoff", "Blocks at or above it (solid)")
    right = ax.twinx()
    right.set_ylabel("Their mean grade (dashed)")
    right.spines["top"].set_visible(False)
    for position, name in enumerate(names or known):
        curve, colour = comparison.grade_tonnage.loc[name], style.colour(position)
        ax.plot(curve.index, curve["tonnage"], color=colour, label=style.literal(name))
        # The grade of the last few blocks only jumps about.
        right.plot(
            curve.index, curve["grade"].where(curve["tonnage"] >= 0.01), color=colour, ls="--", lw=1
        )
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, 0))
    style.legend(ax, loc="upper center")
    return ax


def swath(
    samples: Samples,
    grid: Blocks,
    models: Mapping[str, ArrayLike],
    axis: int = 0,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean grade in slices along an axis, of the weighted samples and of block models.

    Parameters
    ----------
    samples : Samples
    grid : Grid or BlockModel
    models : dict of array_like
        One value for each block kept, by name.
    axis : int
        0, 1 or 2 for x, y or z.
    ax : matplotlib.axes.Axes, optional
    """
    sampled, table = swath_table(samples, grid, models, axis)
    ax = style.axes(ax, "xyz"[axis], "Mean grade in the slice")
    ax.plot(table.index, sampled, "o", ms=4, color=style.GREY, label="Samples")
    for position, (name, means) in enumerate(table.items()):
        ax.plot(table.index, means, color=style.colour(position), label=style.literal(name))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5))
    style.legend(ax)
    return ax


def volume_means(check: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each volume's kriged mean against its simulated one, before and after the treatment.

    Parameters
    ----------
    check : pandas.DataFrame
        From ``SimulationCap.check`` or ``HigherDimension.check``.
    ax : matplotlib.axes.Axes, optional
    """
    ax = style.axes(ax, "Simulated mean of the volume", "Kriged mean")
    ax.vlines(check["simulated"], check["treated"], check["kriged"], style.GREY, lw=0.7)
    ax.plot(check["simulated"], check["kriged"], "o", color=style.RED, label="Untreated")
    ax.plot(check["simulated"], check["treated"], "o", color=style.BLUE, label="Treated")
    ax.axline((0, 0), slope=1, color="black", lw=0.8)
    style.legend(ax)
    return ax
