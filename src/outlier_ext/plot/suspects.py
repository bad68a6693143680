"""Plots that pick out samples: by their neighbours, their pairs, or their effect on the blocks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.detection.variation import ranked_estimates
from outlier_ext.plot import style
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.variography.experimental import as_edges, pair_stream
from outlier_ext.variography.scatter import blamed, some_pairs, squares_by_sample

_VIEWS = {
    "ranks": ("rank", "Rank of the value", "estimate_rank", "Rank of its estimate"),
    "values": ("value", "Value", "estimate", "Cross-validation estimate"),
    "error": ("value", "Value", "error", "Central variation error"),
}
_MEASURES = {
    "mean": "mean grade",
    "tonnage": "ore's tonnage",
    "grade": "ore's grade",
    "metal": "ore's metal",
}


def variation_error(
    krige: Any,
    kind: str = "ranks",
    *,
    leave_out: str = "sample",
    named: int = 4,
    ax: Axes | None = None,
) -> Axes:
    """Draw the samples by their central variation error (Babakhani, Figs. 16 to 18).

    Parameters
    ----------
    krige, leave_out
        As in `central_variation_error`.
    kind : {"ranks", "values", "error"}
        The estimate against the value, as ranks or as they are; or the error against the value.
    named : int
        Label so many of the values that lie farthest above their neighbours.
    ax : matplotlib.axes.Axes, optional
    """
    across, xlabel, up, ylabel = _VIEWS[checks.one_of(kind, "kind", _VIEWS)]
    table, ax = ranked_estimates(krige, leave_out).dropna(), style.axes(ax, xlabel, ylabel)
    x, y, errors = (table[name].to_numpy() for name in (across, up, "error"))
    ax.scatter(x, y, 16, errors, cmap="RdBu", vmin=-1, vmax=1, edgecolors=style.GREY, lw=0.3)
    if kind == "error":
        ax.axhline(0, color="black", lw=0.8)
    elif len(x):
        style.diagonal(ax, np.median(x))
    worst = _greatest(-errors, named)
    _label(ax, table.index[worst], x[worst], y[worst])
    return ax


def influence(
    table: pd.DataFrame, measure: str | None = None, *, named: int = 4, ax: Axes | None = None
) -> Axes:
    """Draw what single samples do to the block model (Babakhani, Figs. 19 to 21).

    With several cutoffs, each of the most influential samples is a line against the cutoff.
    Otherwise each sample is a point against its value.

    Parameters
    ----------
    table : pandas.DataFrame
        From `outlier_ext.influence`.
    measure : {"mean", "tonnage", "grade", "metal"}, optional
        By default the metal if there is a cutoff, and otherwise the mean.
    named : int
        How many of the most influential samples to label.
    ax : matplotlib.axes.Axes, optional
    """
    measure = checks.one_of(
        measure or ("metal" if "metal" in table else "mean"), "measure", _MEASURES
    )
    values, changes = style.columns(table, "influence", "value", measure)
    several = table.index.nlevels > 1 and table.index.names[0] == "cutoff"
    ax = style.axes(ax, "Cutoff" if several else "Value", f"Change in the {_MEASURES[measure]}")
    if several and len(table):
        cutoffs = table.index.unique(0)
        lines = changes.reshape(len(cutoffs), -1)
        for position, k in enumerate(_greatest(np.abs(np.nan_to_num(lines)).mean(axis=0), named)):
            label = style.literal(f"Sample {table.index[k][1]}: {values[k]:.3g}")
            ax.plot(cutoffs, lines[:, k], color=style.colour(position), label=label)
        style.legend(ax)
    else:
        most = _greatest(np.abs(changes), named)
        ax.plot(values, changes, "o", ms=4, color=style.BLUE)
        _label(ax, table.index[most], values[most], changes[most])
    ax.axhline(0, color="black", lw=0.8)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    return ax


def h_scatter(
    samples: Samples,
    lag: tuple[float, float],
    *,
    direction: ArrayLike | None = None,
    tolerance: float = 22.5,
    bandwidth: float | None = None,
    along_hole: bool = False,
    named: int = 3,
    ax: Axes | None = None,
) -> Axes:
    """Draw the pairs of one lag class, and name the samples behind its largest terms.

    The variogram is the mean squared distance from the diagonal (Babakhani, Fig. 22). A pair's term
    is put down to its sample that is farther from the median, and the legend gives the named
    samples' shares. Pairs are drawn both ways, and of the others' pairs at most about 20,000.

    Parameters
    ----------
    samples : Samples
    lag : (float, float)
        The class, as [lower, upper).
    direction, tolerance, bandwidth, along_hole
        As in `outlier_ext.variogram`.
    named : int
    ax : matplotlib.axes.Axes, optional
    """
    values = require_samples(samples).values
    edges = as_edges(checks.as_finite(lag, "lag, as (lower, upper),", 2), samples)
    stream = pair_stream(samples, edges, direction, tolerance, bandwidth, along_hole)[0]
    distances = np.abs(values - np.median(values))
    squares, count = squares_by_sample(stream, values, distances)
    if not count:
        raise InputError(
            f"No pair of samples is {edges[0]:g} to {edges[1]:g} apart. Widen the lag."
        )
    most, total = _greatest(squares, named), squares.sum()
    pairs = some_pairs(stream, count, most)
    ax = style.axes(ax, "Value", f"Value {edges[0]:g} to {edges[1]:g} away")

    def draw(rows: Ints, **line: Any) -> None:
        ax.plot(*values[np.vstack([rows, rows[:, ::-1]])].T, "o", **line)

    draw(pairs, ms=2, color=style.GREY, label=f"{count:,} pairs: variogram {total / count / 2:.3g}")
    for position, row in enumerate(most if total else ()):
        label = style.literal(f"Sample {samples.index[row]}: {squares[row] / total:.0%} of it")
        draw(
            pairs[blamed(distances, *pairs.T) == row],
            ms=4,
            color=style.colour(position),
            label=label,
        )
    style.diagonal(ax, np.median(values))
    style.legend(ax)
    return ax


def _greatest(sizes: Floats, count: int) -> Ints:
    return np.argsort(-sizes, kind="stable")[: checks.whole(count, "named", 0)]


def _label(ax: Axes, labels: Iterable[Any], x: Floats, y: Floats) -> None:
    for label, *point in zip(labels, x, y, strict=True):
        text = style.literal(label)
        ax.annotate(
            text, tuple(point), (-4, 4), textcoords="offset points", ha="right", size="small"
        )
