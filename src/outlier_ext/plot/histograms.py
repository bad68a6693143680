"""Plots of the grades' distribution."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.special import ndtri

from outlier_ext.core import checks
from outlier_ext.detection import cutting
from outlier_ext.detection.deciles import decile_table
from outlier_ext.detection.probability_fit import ProbabilityFit
from outlier_ext.plot import style
from outlier_ext.samples.distribution import Distribution, as_distribution, middle_ranks
from outlier_ext.samples.samples import Samples

Data = Samples | Distribution | ArrayLike

_PERCENTS = np.array([0.01, 0.1, 1, 10, 50, 90, 99, 99.9, 99.99])


def _mark_caps(ax: Axes, caps: Mapping[str, float] | None) -> None:
    for position, (name, cap) in enumerate((caps or {}).items()):
        if np.isfinite(cap):
            label = style.literal(f"{name}: {cap:.3g}")
            ax.axvline(cap, color=style.colour(position + 3), ls="--", lw=1.2, label=label)
    style.legend(ax)


def _log_grades(ax: Axes) -> None:
    ax.set_xscale("log")
    style.plain_log(ax.xaxis)


def probability(
    data: Data,
    fit: ProbabilityFit | None = None,
    caps: Mapping[str, float] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the log-probability plot, on which a lognormal population is a straight line.

    Parameters
    ----------
    data : Samples, Distribution or array_like
        Zeros count in the probabilities, and cannot be drawn. Signed data get a linear axis.
    fit : ProbabilityFit, optional
    caps : dict, optional
        Grades to mark, by name.
    ax : matplotlib.axes.Axes, optional
    """
    ax, grades = style.axes(ax, "Grade", "Cumulative probability (%)"), as_distribution(data)
    scores = ndtri(middle_ranks(grades.values, grades.weights).clip(1e-6, 1 - 1e-6))
    logarithmic = grades.values.min() >= 0 < grades.values.max()
    values, first = np.unique(grades.values, return_index=True)
    shown = (values > 0) | (not logarithmic)
    ax.plot(values[shown], scores[first][shown], ".", ms=4, color=style.BLUE)
    if fit is not None:
        split = ndtri(fit.split)
        sides = (
            ("Lower", fit.lower, scores.min(), "black"),
            ("Upper", fit.upper, split, style.ORANGE),
        )
        for name, (intercept, slope), start, colour in sides:
            ends = np.array([max(start, scores[first][shown].min()), scores.max()])
            ax.plot(
                np.exp(intercept + slope * ends),
                ends,
                color=colour,
                lw=1,
                label=f"{name} population",
            )
    limits = ax.get_ylim()
    ax.set_yticks(ndtri(_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
    ax.set_ylim(limits)
    ax.grid(alpha=0.25)
    _mark_caps(ax, caps)
    if logarithmic:
        _log_grades(ax)
    return ax


def cutting_curve(
    data: Data, caps: Mapping[str, float] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the mean and the CV against the cap, as shares of their uncut values.

    Parameters
    ----------
    data : Samples, Distribution or array_like
    caps : dict, optional
        Grades to mark, by name.
    ax : matplotlib.axes.Axes, optional
    """
    ax, table = style.axes(ax, "Cap", "Share of the uncut value"), cutting.cutting_table(data)
    for column, name, colour in (
        ("mean", "Mean, or metal left", style.BLUE),
        ("cv", "CV", style.ORANGE),
    ):
        ax.plot(table["cap"], table[column] / table[column].iloc[-1], color=colour, label=name)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.grid(alpha=0.25)
    _mark_caps(ax, caps)
    if table["cap"].min() > 0:
        _log_grades(ax)
    return ax


def cumulative_cv(data: Data, *, ax: Axes | None = None) -> Axes:
    """Draw the CV of the samples up to each grade, from the median on, and its break.

    Parameters
    ----------
    data : Samples, Distribution or array_like
    ax : matplotlib.axes.Axes, optional
    """
    ax, grades = style.axes(ax, "Grade", "CV of the samples up to it"), as_distribution(data)
    curve = cutting.cumulative_cv(grades).query("probability >= 0.5")
    ax.plot(curve["value"], curve["cv"], ".-", ms=4, lw=0.8, color=style.BLUE)
    _mark_caps(ax, {"Break": cutting.cv_break(grades)})
    if curve["value"].min() > 0:
        _log_grades(ax)
    return ax


def deciles(data: Data, *, ax: Axes | None = None) -> Axes:
    """Draw the metal in each decile, and in each percentile of the top one.

    Parameters
    ----------
    data : Samples, Distribution or array_like
    ax : matplotlib.axes.Axes, optional
    """
    ax, metal = style.axes(ax, "Percentiles", "Share of the metal"), decile_table(data)["metal"]
    positions = np.r_[0:10, 11:21]
    ax.bar(positions[:10], metal[:10], color=style.BLUE, label="Deciles")
    ax.bar(positions[10:], metal[10:], color=style.ORANGE, label="Within the top decile")
    ax.hlines(
        [0.4, 0.1], [-0.5, 10.5], [9.5, 20.5], style.RED, "--", lw=1, label="Parrish's limits"
    )
    ax.set_xticks(positions, metal.index, rotation=90, fontsize="small")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, 0))
    style.legend(ax)
    return ax


def histogram(data: Data, bins: int = 25, *, ax: Axes | None = None) -> Axes:
    """Draw the histogram with equal weights and with the data's own.

    Parameters
    ----------
    data : Samples or Distribution
    bins : int
        On a logarithmic axis if all the values are above 0.
    ax : matplotlib.axes.Axes, optional
    """
    ax, grades = style.axes(ax, "Grade", "Share of the samples"), as_distribution(data)
    low, high = grades.values.min(), grades.values.max()
    edges = (np.geomspace if low > 0 else np.linspace)(
        low, high if high > low else abs(low) + 1, bins + 1
    )
    naive, equal = f"Naive, mean {grades.values.mean():.3g}", np.full(len(grades), 1 / len(grades))
    ax.hist(grades.values, edges.tolist(), weights=equal, color=style.GREY, alpha=0.5, label=naive)
    ax.stairs(
        np.histogram(grades.values, edges, weights=grades.weights)[0],
        edges,
        color=style.BLUE,
        lw=2,
        label=f"Declustered, mean {grades.mean:.3g}",
    )
    if low > 0:
        _log_grades(ax)
    style.legend(ax)
    return ax


def cell_scan(scan: pd.DataFrame, size: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the declustered mean against the cell size.

    Parameters
    ----------
    scan : pandas.DataFrame
        From `outlier_ext.cell_scan`.
    size : float, optional
        A size to mark.
    ax : matplotlib.axes.Axes, optional
    """
    ax = style.axes(ax, "Cell size", "Declustered mean")
    ax.plot(scan["size"], scan["mean"], "o-", ms=4, color=style.BLUE)
    _mark_caps(ax, None if size is None else {"Size used": size})
    return ax


def realization_histograms(fields: ArrayLike, data: Data, *, ax: Axes | None = None) -> Axes:
    """Draw the cumulative histograms of up to 50 realizations against that of their input.

    Parameters
    ----------
    fields : array_like, shape (realizations, m)
    data : Samples, Distribution or array_like
    ax : matplotlib.axes.Axes, optional
    """
    ax, grades = style.axes(ax, "Grade", "Cumulative probability"), as_distribution(data)
    levels = np.linspace(0.002, 0.998, 250)
    quantiles = np.quantile(np.atleast_2d(checks.as_floats(fields, "fields"))[:50], levels, axis=1)
    ax.plot(quantiles, levels, color=style.GREY, lw=0.6, alpha=0.5)[0].set_label("Realizations")
    ax.plot(grades.quantile(levels), levels, color=style.RED, lw=2, label="Input")
    if min(grades.values.min(), quantiles.min()) > 0:
        _log_grades(ax)
    style.legend(ax)
    return ax
