"""Plots of what a treatment does: to the samples, to a volume, and to the mean."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.plot import style
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.validation.rules import Rule, drawn_means


def treated_means(
    data: Samples | Distribution | ArrayLike,
    rule: Rule,
    kind: str = "scatter",
    *,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw the treated against the naive means of bootstrap draws (Babakhani, Figs. 7 to 10).

    A good rule lowers the draws on the right of the true mean, and spares those on the left.

    Parameters
    ----------
    data, rule, **options
        As in `score_rule`.
    kind : {"scatter", "histogram"}
    ax : matplotlib.axes.Axes, optional
    """
    checks.one_of(kind, "kind", ("scatter", "histogram"))
    means, truth = drawn_means(data, rule, **options), as_distribution(data).mean
    naive, treated = means.T
    if kind == "scatter":
        ax = style.axes(ax, "Naive mean", "Treated mean")
        for side, colour, label in (
            (naive > truth, style.RED, "Too high untreated"),
            (naive <= truth, style.BLUE, "Too low untreated"),
        ):
            ax.plot(naive[side], treated[side], ".", ms=3, alpha=0.5, color=colour, label=label)
        style.diagonal(ax, truth)
        ax.axhline(truth, color="black", ls=":", lw=1)
    else:
        ax, bins = style.axes(ax, "Mean", "Draws"), np.histogram_bin_edges(means, 50).tolist()
        ax.hist(naive, bins, color=style.GREY, alpha=0.5, label="Naive")
        ax.hist(treated, bins, histtype="step", color=style.BLUE, lw=1.5, label="Treated")
    ax.axvline(truth, color="black", ls=":", lw=1, label="True mean")
    style.legend(ax)
    return ax


def edits(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the edited against the original grades (Silva, Fig. 9b).

    Parameters
    ----------
    table : pandas.DataFrame
        From a treatment's ``edit``.
    ax : matplotlib.axes.Axes, optional
    """
    original, edited = style.columns(table, "a treatment's edit()", "original", "edited")
    ax, changed = style.axes(ax, "Original grade", "Edited grade"), original != edited
    ax.plot(original[~changed], edited[~changed], ".", ms=4, color=style.GREY, label="Unchanged")
    ax.vlines(original[changed], edited[changed], original[changed], style.GREY, lw=0.5)
    label = f"Edited: {changed.sum():,} of {len(changed):,}"
    ax.plot(original[changed], edited[changed], "o", ms=4, color=style.RED, label=label)
    if min(original.min(), edited.min()) > 0:
        ax.set(xscale="log", yscale="log")
        style.plain_log(ax.xaxis)
        style.plain_log(ax.yaxis)
    style.legend(ax)
    return ax


def c_scan(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the bias, the deviation and the misclassification against c (Silva, Fig. 8).

    Parameters
    ----------
    table : pandas.DataFrame
        From `outlier_ext.c_scan`.
    ax : matplotlib.axes.Axes, optional
    """
    *curves, cutoff = style.columns(table, "c_scan", "bias", "deviation", "ore", "waste", "cutoff")
    ax = style.axes(ax, "c, in deviations", "Against the reference")
    labels = ["Bias", "Mean deviation", f"Ore called waste at {cutoff[0]:g}", "Waste called ore"]
    for position, (curve, label) in enumerate(zip(curves, labels, strict=True)):
        ax.plot(table.index, curve, "o-", ms=4, color=style.colour(position), label=label)
    ax.axhline(0, color="black", lw=0.8)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    style.legend(ax)
    return ax


def volume_trace(trace: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw a volume's mean against its outlier's cap or distance (Babakhani, Figs. 38 and 41).

    Parameters
    ----------
    trace : pandas.DataFrame
        From ``SimulationCap.trace`` or ``HigherDimension.trace``.
    ax : matplotlib.axes.Axes, optional
    """
    means, *rest = style.columns(trace, "trace()", "mean", "simulated", "lower", "upper", "chosen")
    (goal, lower, upper, chosen), name = (column[0] for column in rest), str(trace.index.name)
    ax = style.axes(ax, f"The outlier's {name}", "Mean of its volume")
    ax.axhspan(lower, upper, color=style.SKY, alpha=0.25, lw=0, label="90% of the realizations")
    ax.axhline(goal, color=style.BLUE, label="Simulated mean aimed at")
    ax.plot(trace.index, means, color=style.RED, label="Kriged")
    if np.isfinite(chosen):
        ax.axvline(chosen, color="black", ls=":", lw=1, label=f"Chosen {name}: {chosen:.3g}")
    style.legend(ax)
    return ax
