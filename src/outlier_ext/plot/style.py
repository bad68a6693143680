"""What the plots share."""

from __future__ import annotations

from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, listing

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#8a8a8a"
SERIES = (BLUE, ORANGE, GREEN, RED, PINK, SKY, "black")


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """The given axes or new ones, labelled."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def columns(table: Any, source: str, *names: str) -> list[Floats]:
    """Some columns of a table that `source` should have returned."""
    if missing := [name for name in names if name not in getattr(table, "columns", ())]:
        raise InputError(f"The table has no column {listing(missing)}. Pass one from {source}.")
    return [table[name].to_numpy(float) for name in names]


def diagonal(ax: Axes, through: float) -> None:
    """The line y = x. The axes widen to show the point that it is drawn through."""
    ax.axline((through, through), slope=1, color="black", lw=0.8)


def literal(text: object) -> str:
    """Text that Matplotlib will not take for mathematics, or hide from a legend."""
    return str(text).replace("$", r"\$").lstrip("_")


def colour(position: int) -> str:
    """The colour of a series."""
    return SERIES[position % len(SERIES)]


def plain_log(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, and enough of them."""
    low, high = sorted(axis.get_view_interval())
    steps = (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if high > 4 * low else ticker.MaxNLocator(5)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def legend(ax: Axes, **options: Any) -> None:
    """A quiet legend, if anything has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none", **options)
