"""The charts and figures of a domain's grades, which need no kriging."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.detection.capping import percentiles, round_caps
from outlier_ext.detection.cutting import cumulative_cv, cutting_table, cv_break
from outlier_ext.detection.deciles import decile_table
from outlier_ext.detection.probability_fit import fit_probability_plot
from outlier_ext.report import text_tables
from outlier_ext.report.charts import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Chart,
    Spec,
    axes,
    axis,
    bars,
    dots,
    line,
    listed,
    thinned,
)
from outlier_ext.samples.distribution import Distribution, middle_ranks

_PERCENTS = np.array([0.1, 1, 10, 50, 90, 99, 99.9, 99.99])


@dataclass(frozen=True, eq=False)
class Part:
    """One domain's part of a page. `more` has what only a study can say."""

    name: Any
    rules: pd.DataFrame
    steps: pd.DataFrame | None = None
    ladder: Spec | None = None
    charts: list[Chart] = field(default_factory=list)
    more: dict[str, Any] = field(default_factory=dict)


def grades_part(
    name: Any,
    grades: Distribution,
    rules: pd.DataFrame,
    cap: float | None,
    key: str,
    assays: tuple[Floats, Floats] | None,
    steps: pd.DataFrame | None = None,
) -> Part:
    """`key` names the domain in the ``--cap`` flag, and `assays` has their lengths and grades."""
    rules = rules.drop(columns=["domain", "samples", "mean_before", "cv_before"], errors="ignore")
    if len(np.unique(grades.values)) < 3:
        return Part(name, rules)
    steps = cutting_table(grades, round_caps(grades, cap)) if steps is None else steps.copy()
    steps.insert(1, "percentile", percentiles(grades, steps["cap"].to_numpy()))
    return Part(name, rules, steps, _ladder(grades, steps, cap, key), list(_charts(grades, assays)))


def _ladder(grades: Distribution, ladder: pd.DataFrame, cap: float | None, key: str) -> Spec:
    """The probability plot, and the figures to show at each step."""
    caps = ladder["cap"].to_numpy()
    prefix = f"{key}=" if key else ""
    flags = ["--cap " + shlex.quote(f"{prefix}{each:.12g}") for each in caps]
    shown = text_tables.shown(ladder)
    shown.loc[len(caps) - 1, "Cap"] = "none"
    start = len(caps) - 1 if cap is None else int(np.abs(caps - cap).argmin())
    return {
        "chart": _probability(grades),
        "caps": caps.tolist(),
        "flags": flags,
        "headings": list(shown),
        "cells": shown.to_numpy().tolist(),
        "start": start,
    }


def _probability(grades: Distribution) -> Spec:
    scores = ndtri(middle_ranks(grades.values, grades.weights).clip(1e-6, 1 - 1e-6))
    log = bool(grades.values.min() >= 0)
    values, first = np.unique(grades.values, return_index=True)
    rows = first[(values > 0) | (not log)]
    rows = rows[thinned(grades.values[rows])]
    x, y = grades.values[rows], scores[rows]
    data = [dots(x, y, "", BLUE, hovertemplate="%{x}<extra></extra>")]
    with suppress(InputError):
        intercept, slope = fit_probability_plot(grades).lower
        ends = y[[0, -1]]
        data.append(
            line(
                np.exp(intercept + slope * ends), ends, "Lognormal body", "black", hoverinfo="skip"
            )
        )
    low, high = (np.log10 if log else np.array)(x[[0, -1]])
    room = 0.04 * (high - low or 1)
    ticks: Spec = {
        "tickvals": listed(ndtri(_PERCENTS / 100)),
        "ticktext": [f"{p:g}" for p in _PERCENTS],
    }
    layout = axes(
        axis("Grade", log=log, range=[low - room, high + room]),
        axis("Cumulative probability (%)", **ticks),
    )
    return {"data": data, "layout": layout}


def _charts(grades: Distribution, lengths: tuple[Floats, Floats] | None) -> Iterator[Chart]:
    yield _histogram(grades)
    with suppress(InputError):
        yield _deciles(grades)
    if grades.values.min() >= 0:
        yield _cumulative_cv(grades)
    if lengths is not None and np.ptp(lengths[0]) > 1e-3 * lengths[0].max():
        rows = thinned(lengths[1])
        caption = "High grades in short samples are diluted by compositing."
        data = [dots(lengths[0][rows], lengths[1][rows], "", BLUE, opacity=0.6)]
        layout = axes(axis("Sample length", rangemode="tozero"), axis("Grade"))
        yield Chart("Grade against length", caption + thinning(len(lengths[0]), rows), data, layout)


def thinning(count: int, rows: Floats) -> str:
    """A caption's last words, where a chart does not have every sample."""
    return " All the highest are drawn, and a share of the others." if len(rows) < count else ""


def _histogram(grades: Distribution) -> Chart:
    low, high = grades.values.min(), grades.values.max()
    edges = (np.geomspace if low > 0 else np.linspace)(low, high, 26)
    data = []
    for name, weights, colour in (("Naive", None, GREY), ("Weighted", grades.weights, BLUE)):
        counts = np.histogram(grades.values, edges, weights=weights)[0]
        mean = text_tables.number(float(np.average(grades.values, weights=weights)))
        outline = np.repeat(edges, 2), np.r_[0, np.repeat(counts / counts.sum(), 2), 0]
        data.append(
            line(
                *outline,
                f"{name}, mean {mean}",
                colour,
                fill="tozeroy" if weights is None else "none",
            )
        )
    layout = axes(axis("Grade", log=bool(low > 0)), axis("Share of the samples", tickformat=".0%"))
    return Chart("Histogram", "With equal weights, and with the samples' own.", data, layout)


def _deciles(grades: Distribution) -> Chart:
    metal = decile_table(grades)["metal"]
    data = [
        bars(metal.index[:10], metal[:10], "Deciles", BLUE),
        bars(metal.index[10:], metal[10:], "Within the top decile", ORANGE),
    ]
    layout = axes(
        axis("Percentiles", type="category", automargin=True),
        axis("Share of the metal", tickformat=".0%"),
    )
    caption = "Parrish would cut where the top decile holds over 40%, or a percentile over 10%."
    return Chart("Deciles", caption, data, layout)


def _cumulative_cv(grades: Distribution) -> Chart:
    curve = cumulative_cv(grades).query("probability >= 0.5")
    curve, at = curve.iloc[thinned(curve["value"], 450)], cv_break(grades)
    data = [dots(curve["value"], curve["cv"], "", BLUE)]
    if np.isfinite(at):
        ends = [curve["cv"].min(), curve["cv"].max()]
        data.append(line([at, at], ends, f"Break at {text_tables.number(at)}", RED, dash="dash"))
    layout = axes(
        axis("Grade", log=bool(curve["value"].min() > 0)), axis("CV of the samples up to it")
    )
    return Chart(
        "Cumulative CV", "A sharp rise marks where the tail parts from the rest.", data, layout
    )
