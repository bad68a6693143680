"""Charts as Plotly's plain data, which the browser draws."""

from __future__ import annotations

import html
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

# Okabe and Ito's colours, as in `outlier_ext.plot`, which is too slow to import for a page.
BLUE, ORANGE, GREEN, RED, PINK, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#8a8a8a",
)

# Data for the page's script, as JSON holds it.
Spec = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    """A figure, with what to look for in it."""

    title: str
    caption: str
    data: list[Spec]
    layout: Spec

    @property
    def spec(self) -> Spec:
        """What Plotly takes."""
        return {"data": self.data, "layout": self.layout}


def literal(text: object) -> str:
    """Text that Plotly will not take for markup."""
    return html.escape(str(text), quote=False)


def listed(values: Any, digits: int = 5) -> list[Any]:
    """Numbers for JSON, with None where there is none."""
    numbers = np.asarray(values, float)
    with np.errstate(all="ignore"):
        decimals = digits - 1 - np.floor(np.log10(np.abs(numbers)))
        # Only whole powers of ten are exact, so large numbers are divided by theirs.
        power = 10.0 ** np.abs(decimals).clip(max=300)
        small, large = np.rint(numbers * power) / power, np.rint(numbers / power) * power
    rounded = np.where(decimals > 0, small, large)
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()


def axis(title: str, *, log: bool = False, **more: Any) -> Spec:
    """An axis with plain numbers."""
    logarithmic = {"type": "log"} if log else {}
    return {"title": {"text": literal(title)}, "exponentformat": "none"} | logarithmic | more


def axes(x: Spec, y: Spec, **more: Any) -> Spec:
    """A layout."""
    return {"xaxis": x, "yaxis": y} | more


def line(x: Any, y: Any, name: str, colour: str, *, dash: str = "solid", **more: Any) -> Spec:
    """A curve."""
    points = {"x": listed(x, 9), "y": listed(y), "name": literal(name), "showlegend": bool(name)}
    return points | {"mode": "lines", "line": {"color": colour, "dash": dash}} | more


def dots(x: Any, y: Any, name: str, colour: str, size: Any = 5, **more: Any) -> Spec:
    """Points."""
    marker = {"color": colour, "size": size, "line": {"width": 0}}
    return line(x, y, name, colour, mode="markers", marker=marker) | more


def bars(labels: Iterable[Any], heights: Any, name: str, colour: str, **more: Any) -> Spec:
    """Bars over words."""
    words = {"x": [literal(label) for label in labels], "name": literal(name)}
    return words | {"type": "bar", "y": listed(heights), "marker": {"color": colour}} | more


def thinned(values: Any, most: int = 1_200) -> Any:
    """Positions of the highest values, and of an even share of the others, rising."""
    order = np.argsort(values, kind="stable")
    if len(order) <= most:
        return order
    top = most // 3
    return np.r_[order[:-top][:: len(order) // (most - top) + 1], order[-top:]]


def thinning(count: int, rows: Any) -> str:
    """A caption's last words, where a chart has only these rows of so many."""
    return " All the highest are drawn, and a share of the others." if len(rows) < count else ""
