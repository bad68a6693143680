"""The report's figures of caps, checks and outliers, in static form."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.errors import InputError
from outlier_ext.plot import style
from outlier_ext.uncertainty.conditional import ConditionalDistribution


def cap_ladder(ladder: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the blocks' metal, the ore tonnages and the error against the cap.

    Parameters
    ----------
    ladder : pandas.DataFrame
        From `outlier_ext.cap_ladder`. Each curve is its change from the last row.
    ax : matplotlib.axes.Axes, optional
    """
    ax = style.axes(ax, "Cap", "Change from the highest cap")
    score = "deviance" if ladder["deviance"].notna().all() else "rmse"
    curves = ladder[["metal", score]].join(ladder.filter(like="tonnes at"))
    for position, (name, curve) in enumerate((curves / curves.iloc[-1] - 1).items()):
        label = str(name).capitalize().replace("Rmse", "RMSE")
        ax.plot(
            ladder["cap"],
            curve,
            color=style.colour(position),
            label=label,
            ls="-" if position < 2 else ":",
        )
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    if ladder["cap"].min() > 0:
        ax.set_xscale("log")
        style.plain_log(ax.xaxis)
    style.legend(ax)
    return ax


def change_of_support(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the true blocks' tonnage against the cutoff. It can share `grade_tonnage`'s axes.

    Parameters
    ----------
    table : pandas.DataFrame
        From `outlier_ext.change_of_support`.
    ax : matplotlib.axes.Axes, optional
    """
    ax = style.axes(ax, "Cutoff", "Blocks at or above it (solid)")
    ax.plot(table.index, table["tonnage"], color="black", label="True blocks")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, 0))
    style.legend(ax, loc="upper center")
    return ax


def section(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw a section or a level plan.

    Parameters
    ----------
    table : pandas.DataFrame
        From `outlier_ext.section`.
    ax : matplotlib.axes.Axes, optional
    """
    ax = style.axes(ax, str(table.columns.name), str(table.index.name))
    mesh = ax.pcolormesh(table.columns, table.index, table.to_numpy(), shading="nearest")
    ax.set_aspect("equal")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.figure.colorbar(mesh, ax=ax, label="Grade", shrink=0.8)
    return ax


def cross_validation(
    table: pd.DataFrame | ConditionalDistribution, *, ax: Axes | None = None
) -> Axes:
    """Draw each sample's grade against its estimate from the others, or an accuracy plot.

    Parameters
    ----------
    table : pandas.DataFrame
        From `outlier_ext.cross_validate`, or any with ``value`` and ``estimate``. Or the result
        of `outlier_ext.conditional_distribution`, to draw how often each of its intervals held the
        left-out samples. Under the diagonal, the intervals are too narrow.
    ax : matplotlib.axes.Axes, optional
    """
    if isinstance(table, ConditionalDistribution):
        return _accuracy(table.coverage, ax)
    ax, ends = style.axes(ax, "Estimate", "Grade"), table["estimate"].agg(["min", "max"])
    ax.plot(table["estimate"], table["value"], ".", ms=4, alpha=0.6, color=style.BLUE)
    ax.plot(ends, ends, color="black", lw=0.8)
    if min(ends.iloc[0], table["value"].min()) > 0:
        ax.set(xscale="log", yscale="log")
        style.plain_log(ax.xaxis)
        style.plain_log(ax.yaxis)
    return ax


def _accuracy(coverage: pd.DataFrame, ax: Axes | None) -> Axes:
    if coverage["held"].isna().all():
        raise InputError("Too few samples can be estimated from the others to draw the accuracy.")
    ax = style.axes(ax, "Central interval", "Left-out samples that it held")
    ax.plot(coverage.index, coverage["held"], "o-", ms=4, color=style.BLUE)
    style.diagonal(ax, 0)
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(ticker.PercentFormatter(1, 0))
    return ax


def lengths(lengths: ArrayLike, values: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw the grades against the samples' lengths.

    Parameters
    ----------
    lengths, values : array_like
    ax : matplotlib.axes.Axes, optional
    """
    ax, sizes = style.axes(ax, "Sample length", "Grade"), checks.as_column(lengths, "lengths")
    ax.plot(
        sizes,
        checks.as_column(values, "values", len(sizes)),
        ".",
        ms=4,
        alpha=0.6,
        color=style.BLUE,
    )
    ax.set_xlim(left=0)
    return ax


def contact(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the mean grade against the distance from a domain's contacts.

    Parameters
    ----------
    table : pandas.DataFrame
        From `outlier_ext.contact_table`.
    ax : matplotlib.axes.Axes, optional
    """
    ax = style.axes(ax, "Distance from the contact", "Mean grade")
    for name, sign, colour in (("Inside", -1, style.BLUE), ("Outside", 1, style.GREY)):
        ax.plot(table["mean"][np.sign(table.index) == sign], "o-", ms=4, color=colour, label=name)
    ax.axvline(0, color="black", lw=0.8)
    style.legend(ax)
    return ax


def continuity(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the indicator variogram's range, and on the right its nugget, against the threshold.

    Parameters
    ----------
    table : pandas.DataFrame
        From `outlier_ext.continuity_table`.
    ax : matplotlib.axes.Axes, optional
    """
    ax = style.axes(ax, "Threshold", "Range (solid)")
    ax.plot(table["threshold"], table["range"], "o-", ms=4, color=style.BLUE)
    ax.set_ylim(bottom=0)
    right = ax.twinx()
    right.plot(table["threshold"], table["nugget"], "o--", ms=4, color=style.ORANGE)
    right.set(ylabel="Nugget's share (dashed)", ylim=(0, 1.05))
    right.spines["top"].set_visible(False)
    return ax
