"""The charts of a domain that has been modelled."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from outlier_ext.blocks.swaths import swath_table
from outlier_ext.covariance.models import variogram_along
from outlier_ext.detection.contacts import contact_table
from outlier_ext.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    Chart,
    Spec,
    axes,
    axis,
    dots,
    line,
    listed,
    literal,
    thinned,
)
from outlier_ext.report.grades import thinning
from outlier_ext.samples.samples import Samples
from outlier_ext.study.evidence import RECOMMENDED, TOP_CUT, UNTREATED
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.resources import block_models
from outlier_ext.validation.change_of_support import change_of_support
from outlier_ext.validation.comparison import Comparison
from outlier_ext.variography.axes import axis_variograms
from outlier_ext.variography.continuity import continuity_table


def check_charts(found: DomainStudy) -> Iterator[Chart]:
    """The grade-tonnage curves and the swaths."""
    assert found.comparison is not None and found.krige is not None
    curves = found.comparison.grade_tonnage
    cutoffs = curves.loc[RECOMMENDED].index
    true = change_of_support(found.krige.samples, found.krige.structures, found.grid, cutoffs)
    tables = {
        UNTREATED: (curves.loc[UNTREATED], ORANGE),
        "Top-cut": (curves.loc[TOP_CUT], GREEN),
        RECOMMENDED: (curves.loc[RECOMMENDED], BLUE),
        "True blocks": (true, "black"),
    }
    data = [line(cutoffs, each["tonnage"], name, colour) for name, (each, colour) in tables.items()]
    for each, colour in tables.values():  # The grade of the last few blocks only jumps about.
        grade = each["grade"].where(each["tonnage"] >= 0.01)
        data.append(line(cutoffs, grade, "", colour, dash="dot", yaxis="y2"))
    right = axis(
        "Their grade (dotted)", overlaying="y", tickmode="auto", side="right", showgrid=False
    )
    layout = axes(axis("Cutoff"), axis("Tonnes at or above it", tickformat=".0%"), yaxis2=right)
    caption = (
        "True blocks are by change of support. The steeper a model's curve, the smoother it is."
    )
    yield Chart("Grade and tonnage", caption, data, layout)
    models = block_models(found)
    names = {
        "nearest": ("Nearest", PINK),
        "untreated": (UNTREATED, ORANGE),
        "capped": ("Top-cut", GREEN),
        "estimate": (RECOMMENDED, BLUE),
    }
    for along in range(found.samples.dim):
        sampled, table = swath_table(
            found.samples, found.grid, {k: models[k] for k in names}, along
        )
        data = [dots(table.index, sampled, "Samples", GREY, 6)]
        data += [line(table.index, table[key], *style) for key, style in names.items()]
        layout = axes(axis("xyz"[along]), axis("Mean grade in the slice", rangemode="tozero"))
        caption = "The models should follow nearest neighbour, more smoothly."
        yield Chart(f"Swath along {'xyz'[along]}", caption, data, layout)


def outlier_charts(found: DomainStudy, everything: Samples, labels: pd.Series) -> Iterator[Chart]:
    """Where the high grades stand among their neighbours. `labels` names each sample."""
    assert found.comparison is not None
    values, estimates = found.samples.values, found.comparison.predictions[RECOMMENDED].to_numpy()
    rows, log = thinned(values), bool(values.min() > 0 and np.nanmin(estimates) > 0)
    ends = [np.nanmin(estimates), np.nanmax(estimates)]
    data = [line(ends, ends, "", "black", hoverinfo="skip")]
    for name, some, colour in (("", rows, BLUE), ("To re-assay", found.suspects, RED)):
        text = [literal(label) for label in labels.iloc[some]]
        data.append(
            dots(
                estimates[some],
                values[some],
                name,
                colour,
                text=text,
                hoverinfo="text",
                opacity=0.6,
            )
        )
    layout = axes(axis("Estimate from the other folds", log=log), axis("Grade", log=log))
    caption = "Samples far above the line were not foreseen." + thinning(len(values), rows)
    yield Chart("Cross-validation", caption, data, layout)

    table = continuity_table(found.samples).dropna()
    if len(table) > 1:
        both = {"mode": "lines+markers"}
        data = [
            line(table["threshold"], table["range"], "Range", BLUE, **both),
            line(table["threshold"], table["nugget"], "Nugget", ORANGE, yaxis="y2", **both),
        ]
        right = axis(
            "Nugget's share",
            overlaying="y",
            tickmode="auto",
            side="right",
            range=[0, 1.05],
            tickformat=".0%",
            showgrid=False,
        )
        x = axis("Threshold", log=bool(table["threshold"].min() > 0))
        caption = (
            "Of the indicator variogram. Where the range collapses, high grades no longer connect."
        )
        yield Chart(
            "Continuity", caption, data, axes(x, axis("Range", rangemode="tozero"), yaxis2=right)
        )

    if everything.holes is not None and everything.domains is not None:
        table = contact_table(everything, found.name)
        if len(table) > 2:
            sides = (
                ("Inside", table[table.index < 0], BLUE),
                ("Outside", table[table.index > 0], GREY),
            )
            data = [
                line(
                    part.index,
                    part["mean"],
                    name,
                    colour,
                    mode="lines+markers",
                    text=[f"{n} samples" for n in part["samples"]],
                )
                for name, part, colour in sides
            ]
            layout = axes(
                axis("Distance from the contact", zeroline=True),
                axis("Mean grade", rangemode="tozero"),
            )
            yield Chart(
                "Contacts", "A step means a hard boundary, and a slope a soft one.", data, layout
            )


def variogram_chart(found: DomainStudy) -> Chart:
    """The model of the normal scores over their variograms."""
    assert found.score_model is not None
    curves, data = axis_variograms(found.samples, found.score_model), []
    for (name, curve), colour in zip(curves.items(), (BLUE, ORANGE, GREEN), strict=False):
        sizes = listed(4 + 7 * np.sqrt(curve.counts / max(curve.counts.max(), 1)), 2)
        pairs = [f"{count:,} pairs" for count in curve.counts]
        lags = np.linspace(0.02, 1, 60) ** 2 * curve.bins[-1]
        data.append(dots(curve.lags, curve.gamma, name, colour, sizes, text=pairs))
        data.append(
            line(
                lags,
                variogram_along(found.score_model, lags, curve.direction),
                "",
                colour,
                hoverinfo="skip",
            )
        )
    layout = axes(axis("Distance", rangemode="tozero"), axis("Variogram", rangemode="tozero"))
    caption = "Of the normal scores. Lines are the model; a larger dot has more pairs."
    return Chart("Variogram", caption, data, layout)


def treatment_chart(comparison: Comparison) -> Chart:
    """Each treatment's error with its interval, beside the metal that it changes."""
    assert comparison.intervals is not None
    score, words = (
        ("deviance", "Deviance") if comparison.table["deviance"].notna().all() else ("rmse", "RMSE")
    )
    errors = comparison.intervals.xs(score, level="score")
    rows = np.arange(len(errors))
    up, down = errors["high"] - errors["change"], errors["change"] - errors["low"]
    interval = {"array": listed(up), "arrayminus": listed(down), "width": 0, "color": BLUE}
    data = [
        dots(errors["change"], rows - 0.15, words, BLUE, 7, error_x=interval, hoverinfo="x"),
        dots(comparison.table["metal_change"], rows + 0.15, "Metal", ORANGE, 7, hoverinfo="x"),
    ]
    names: Spec = {"tickvals": rows.tolist(), "ticktext": [literal(name) for name in errors.index]}
    x = axis("Change from untreated kriging", tickformat=".0%", zeroline=True)
    layout = axes(
        x, axis("", autorange="reversed", automargin=True, tickfont={"size": 10}, **names)
    )
    return Chart(
        "Treatments compared", "Left is less. A line is the 90% interval over holes.", data, layout
    )
