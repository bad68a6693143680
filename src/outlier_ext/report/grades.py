"""The charts and figures of a domain's grades, which need no kriging."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.detection.capping import percentiles
from outlier_ext.detection.cutting import cumulative_cv, cutting_table, cv_break
from outlier_ext.detection.deciles import decile_table
from outlier_ext.detection.probability_fit import fit_probability_plot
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
    thinning,
)
from outlier_ext.report.subject import Subject
from outlier_ext.report.text_tables import Cell, Column, Table, number, table_of
from outlier_ext.samples.distribution import Distribution, middle_ranks

_PERCENTS = np.array([0.1, 1, 10, 50, 90, 99, 99.9, 99.99])

# With fewer distinct grades there is no curve to draw, and no cap to choose.
FEWEST_GRADES = 3


@dataclass(frozen=True, eq=False)
class Ladder:
    """The caps to drag through. The last is no cap, and `applied` is the step of the run's own.

    `tied` is the range of caps that the data cannot tell apart.
    """

    chart: Chart
    caps: Floats
    flags: list[str]
    steps: Table
    applied: int
    tied: tuple[float, float] | None

    @property
    def spec(self) -> Spec:
        """What the page's script takes."""
        return {
            "chart": self.chart.spec,
            "caps": self.caps.tolist(),
            "flags": self.flags,
            "cells": [[cell.text for cell in row] for row in self.steps.rows],
            "applied": self.applied,
            "tied": None if self.tied is None else np.minimum(self.tied, self.caps[-1]).tolist(),
        }


@dataclass(frozen=True, eq=False)
class GradesPart:
    """What a domain's grades show by themselves."""

    rules: Table
    ladder: Ladder | None
    charts: list[Chart]


def grades_part(
    domain: object,
    grades: Distribution,
    rules: pd.DataFrame,
    caps: Floats,
    cap: float | None,
    subject: Subject,
    of_blocks: list[Column] | None = None,
    tied: tuple[float, float] | None = None,
) -> GradesPart:
    """`cap` is the applied one among `caps`, and `of_blocks` says what each does to the blocks."""
    rules = rules.drop(columns=["domain", "samples", "mean_before", "cv_before"], errors="ignore")
    if len(np.unique(grades.values)) < FEWEST_GRADES:
        return GradesPart(table_of(rules, subject), None, [])
    steps = cutting_table(grades, caps)
    steps.insert(1, "percentile", percentiles(grades, caps))
    first, *middle, removed = table_of(steps, subject).columns
    columns = [
        replace(first, cells=[*first.cells[:-1], Cell("none")]),
        *middle,
        replace(removed, heading=subject.say(f"Metal cut from {subject.sample}s")),
        *(of_blocks or []),
    ]
    flags = [subject.cap_flag(domain, each) for each in [*caps[:-1], None]]
    applied = len(caps) - 1 if cap is None else int(np.abs(caps - cap).argmin())
    ladder = Ladder(_probability(grades, subject), caps, flags, Table(columns), applied, tied)
    return GradesPart(table_of(rules, subject), ladder, list(_charts(grades, subject)))


def _probability(grades: Distribution, subject: Subject) -> Chart:
    scores = ndtri(middle_ranks(grades.values, grades.weights).clip(1e-6, 1 - 1e-6))
    log = bool(grades.values.min() >= 0)
    values, first = np.unique(grades.values, return_index=True)
    rows = first[values > 0] if log else first
    rows = rows[thinned(grades.values[rows])]
    x, y = grades.values[rows], scores[rows]
    data = [dots(x, y, "", BLUE, hovertemplate="%{x}<extra></extra>")]
    with suppress(InputError):
        intercept, slope = fit_probability_plot(grades).lower
        ends = y[[0, -1]]
        fit = np.exp(intercept + slope * ends)
        data.append(line(fit, ends, "Lognormal fit", GREY, hoverinfo="skip"))
    low, high = np.log10(x[[0, -1]]) if log else x[[0, -1]]
    room = 0.04 * (high - low or 1)
    ticks: Spec = {
        "tickvals": listed(ndtri(_PERCENTS / 100)),
        "ticktext": [f"{p:g}" for p in _PERCENTS],
    }
    layout = axes(
        axis(subject.grade_label(), log=log, range=[low - room, high + room]),
        axis("Cumulative probability (%)", **ticks),
    )
    return Chart("Probability plot", "A lognormal population is a straight line.", data, layout)


def _charts(grades: Distribution, subject: Subject) -> Iterator[Chart]:
    yield _histogram(grades, subject)
    with suppress(InputError):
        yield _deciles(grades, subject)
    if grades.values.min() >= 0:
        yield _cumulative_cv(grades, subject)
    if subject.assays is not None and len(subject.assays):
        lengths, values = subject.assays[["length", "value"]].to_numpy(float).T
        if np.ptp(lengths) > 1e-3 * lengths.max():
            yield _against_length(lengths, values, subject)


def _histogram(grades: Distribution, subject: Subject) -> Chart:
    low, high = grades.values.min(), grades.values.max()
    edges = (np.geomspace if low > 0 else np.linspace)(low, high, 26)
    data = []
    for name, weights, colour in (("Naive", None, GREY), ("Weighted", grades.weights, BLUE)):
        counts = np.histogram(grades.values, edges, weights=weights)[0]
        mean = number(float(np.average(grades.values, weights=weights)))
        outline = np.repeat(edges, 2), np.r_[0, np.repeat(counts / counts.sum(), 2), 0]
        fill = "tozeroy" if weights is None else "none"
        data.append(line(*outline, f"{name}, mean {mean}", colour, fill=fill))
    layout = axes(
        axis(subject.grade_label(), log=bool(low > 0)),
        axis(f"Share of the {subject.sample}s", tickformat=".0%"),
    )
    return Chart("Histogram", "With equal weights, and with declustering weights.", data, layout)


def _deciles(grades: Distribution, subject: Subject) -> Chart:
    metal = decile_table(grades)["metal"]
    data = [
        bars(metal.index[:10], metal[:10], "Deciles", BLUE),
        bars(metal.index[10:], metal[10:], "Within the top decile", ORANGE),
    ]
    layout = axes(
        axis("Percentiles", type="category", automargin=True),
        axis(subject.say("Share of the metal"), tickformat=".0%"),
    )
    caption = "Parrish would cut where the top decile holds over 40%, or a percentile over 10%."
    return Chart("Deciles", caption, data, layout)


def _cumulative_cv(grades: Distribution, subject: Subject) -> Chart:
    curve = cumulative_cv(grades).query("probability >= 0.5")
    curve, at = curve.iloc[thinned(curve["value"], 450)], cv_break(grades)
    data = [dots(curve["value"], curve["cv"], "", BLUE)]
    if np.isfinite(at):
        ends = [curve["cv"].min(), curve["cv"].max()]
        data.append(line([at, at], ends, f"Break at {number(at)}", RED, dash="dash"))
    layout = axes(
        axis(subject.grade_label(), log=bool(curve["value"].min() > 0)),
        axis("CV of the values up to it"),
    )
    caption = "A sharp rise marks where the tail parts from the rest."
    return Chart("Cumulative CV", caption, data, layout)


def _against_length(lengths: Floats, values: Floats, subject: Subject) -> Chart:
    rows = thinned(values)
    caption = "High grades in short samples are diluted by compositing."
    data = [dots(lengths[rows], values[rows], "", BLUE, opacity=0.6)]
    layout = axes(
        axis(subject.depths.of_length("Sample length"), rangemode="tozero"),
        axis(subject.grade_label()),
    )
    return Chart("Grade against length", caption + thinning(len(values), rows), data, layout)
