"""The charts of a domain that has been modelled."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import gstools as gs
import numpy as np
import pandas as pd

from outlier_ext.blocks.swaths import swath_table
from outlier_ext.core.checks import Floats, Ints, generator
from outlier_ext.covariance.models import total_sill, variogram_along
from outlier_ext.detection.contacts import contact_table
from outlier_ext.grids.targets import tonnes_of
from outlier_ext.report.amounts import Amounts, model_names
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
    thinning,
)
from outlier_ext.report.subject import Subject
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.resources import block_models
from outlier_ext.validation.comparison import Comparison
from outlier_ext.validation.scores import grade_tonnage
from outlier_ext.variography.axes import axis_variograms
from outlier_ext.variography.continuity import continuity_table
from outlier_ext.variography.experimental import ExperimentalVariogram
from outlier_ext.variography.transforms import hermite_shares, variogram_of_scores

# A legend has little room.
_MODELS = {
    "untreated": ("No cap", ORANGE),
    "capped": ("Capped", GREEN),
    "estimate": ("Estimate", BLUE),
}

# A random draw of so many blocks puts a grade-tonnage curve within about a point.
_CURVE_POINTS, _CURVE_BLOCKS = 20, 5_000


def check_charts(found: DomainStudy, amounts: Amounts, estimate: str) -> Iterator[Chart]:
    """The grade-tonnage curves and the swaths. `estimate` is the model that was chosen as it."""
    subject, everything = amounts.subject, block_models(found)
    models = {key: everything[key] for key in _MODELS if key in model_names(estimate)}
    yield _grade_tonnage(found, models, amounts)
    assert found.yardstick is not None
    samples = found.samples.with_values(found.yardstick.grades)
    styles = {"nearest": ("Nearest", PINK)} | _MODELS
    models = {"nearest": found.yardstick.nearest} | models
    caption = "The estimate should follow nearest neighbour, more smoothly."
    if np.any(samples.values != found.samples.values):
        caption += " In both, and in the data, the same high grades are lowered."
    for along, name in enumerate("xyz"[: samples.dim]):
        sampled, table = swath_table(samples, found.grid, models, along)
        data = [dots(table.index, sampled, "Data", GREY, 6)]
        data += [line(table.index, table[key], *styles[key]) for key in models]
        layout = axes(
            axis(subject.units.of_length(name)),
            axis(f"Mean {subject.grade_label()}", rangemode="tozero"),
        )
        yield Chart(f"Swath along {name}", caption, data, layout)


def _grade_tonnage(found: DomainStudy, models: Mapping[str, Floats], amounts: Amounts) -> Chart:
    subject, tonnes = amounts.subject, tonnes_of(found.grid)
    drawn = generator(0).permutation(len(tonnes))[:_CURVE_BLOCKS]
    low, high = np.nanquantile(models["estimate"], [0, 0.995])
    cutoffs = np.linspace(low, high, _CURVE_POINTS)
    curves = {
        _MODELS[key]: grade_tonnage(each[drawn], cutoffs, tonnes[drawn])
        for key, each in models.items()
    }
    if found.distribution is not None:
        name = "Expected" if subject.words.survey else "Recoverable"
        counted = np.zeros(len(tonnes))
        counted[drawn] = tonnes[drawn]
        curves[name, "black"] = found.distribution.grade_tonnage(cutoffs, counted)
    data = [line(cutoffs, curve["tonnage"], *style) for style, curve in curves.items()]
    for (_, colour), curve in curves.items():
        # The grade of the last few blocks only jumps about.
        grade = curve["grade"].where(curve["tonnage"] >= 0.01)
        data.append(line(cutoffs, grade, "", colour, dash="dot", yaxis="y2"))
    layout = axes(
        axis(subject.units.of_grade(subject.say("Cutoff"))),
        axis(f"{amounts.bulk_name} at or above it", tickformat=".0%"),
        yaxis2=_right_axis(f"Mean {subject.grade_label()}, dotted"),
    )
    return Chart("Grade and tonnage", "The steeper a curve, the smoother the model.", data, layout)


def _right_axis(title: str) -> Spec:
    return axis(title, overlaying="y", tickmode="auto", side="right", showgrid=False)


def accuracy_chart(coverage: pd.DataFrame) -> Chart:
    """How often each interval held the samples that were left out."""
    data = [
        line([0, 1], [0, 1], "", GREY, hoverinfo="skip"),
        dots(coverage.index, coverage["held"], "", BLUE, 7),
    ]
    layout = axes(
        axis("Stated interval", tickformat=".0%"), axis("Samples that it held", tickformat=".0%")
    )
    caption = "Of samples left out. Dots under the line are intervals that are too narrow."
    return Chart("Accuracy of the intervals", caption, data, layout)


def validation_chart(values: Floats, estimates: Floats, doubtful: Ints, subject: Subject) -> Chart:
    """Each sample against its estimate from the other holes."""
    rows, log = thinned(values), bool(values.min() > 0 and np.nanmin(estimates) > 0)
    ends = [np.nanmin(estimates), np.nanmax(estimates)]
    data = [line(ends, ends, "", "black", hoverinfo="skip")]
    for name, some, colour in (("", rows, BLUE), ("In doubt", doubtful, RED)):
        hover: Spec = {"text": list(map(literal, subject.sample_names(some))), "hoverinfo": "text"}
        data.append(dots(estimates[some], values[some], name, colour, opacity=0.6, **hover))
    layout = axes(
        axis(subject.units.of_grade(subject.say("Estimate from other holes")), log=log),
        axis(subject.grade_label(), log=log),
    )
    caption = "Samples far above the line were not foreseen." + thinning(len(values), rows)
    return Chart("Cross-validation", caption, data, layout)


def continuity_charts(samples: Samples, subject: Subject) -> Iterator[Chart]:
    """How far high grades connect, if there are enough of them to tell."""
    table = continuity_table(samples).dropna()
    if len(table) < 2:
        return
    thresholds, marked = table["threshold"], "lines+markers"
    data = [
        line(thresholds, table["range"], "Range", BLUE, mode=marked),
        line(thresholds, table["nugget"], "Nugget", ORANGE, mode=marked, yaxis="y2"),
    ]
    layout = axes(
        axis(subject.units.of_grade("Threshold"), log=bool(thresholds.min() > 0)),
        axis(subject.units.of_length("Range"), rangemode="tozero"),
        yaxis2=_right_axis("Nugget's share") | {"range": [0, 1.05], "tickformat": ".0%"},
    )
    caption = "Of the indicator variogram. Where the range collapses, high grades do not connect."
    yield Chart("Continuity", caption, data, layout)


def contact_charts(everything: Samples, domain: object, subject: Subject) -> Iterator[Chart]:
    """The grades on both sides of a domain's contacts, if holes cross them."""
    if everything.holes is None or everything.domains is None:
        return
    table = contact_table(everything, domain)
    if len(table) <= 2:
        return
    data = []
    for name, sign, colour in (("Inside", -1, BLUE), ("Outside", 1, GREY)):
        side = table[np.sign(table.index) == sign]
        counts = [f"{count} samples" for count in side["samples"]]
        data.append(line(side.index, side["mean"], name, colour, mode="lines+markers", text=counts))
    layout = axes(
        axis(subject.units.of_length("Distance from the contact"), zeroline=True),
        axis(f"Mean {subject.grade_label()}", rangemode="tozero"),
    )
    yield Chart("Contacts", "A step means a hard boundary, and a slope a soft one.", data, layout)


def variogram_charts(found: DomainStudy, subject: Subject) -> Iterator[Chart]:
    """The model that is kriged with, and that of the normal scores, each over the data's."""
    assert found.krige is not None and found.score_model is not None
    samples, model = found.krige.samples, found.krige.structures
    of_scores = axis_variograms(samples, found.score_model)
    shares, sill = hermite_shares(as_distribution(samples)), total_sill(model)
    of_grades = {
        name: replace(curve, gamma=sill * variogram_of_scores(1 - curve.gamma, shares))
        for name, curve in of_scores.items()
    }
    caption = (
        "Lines are the model that is kriged with. Dots are the normal scores' variogram, taken "
        "back to grades and scaled to its sill."
    )
    yield Chart("Variogram of the grades", caption, *_variogram(of_grades, model, subject))
    caption = "Lines are the model. A larger dot has more pairs."
    data, layout = _variogram(of_scores, found.score_model, subject)
    yield Chart("Variogram of the normal scores", caption, data, layout)


def _variogram(
    curves: Mapping[str, ExperimentalVariogram], model: list[gs.CovModel], subject: Subject
) -> tuple[list[Spec], Spec]:
    data = []
    for (name, curve), colour in zip(curves.items(), (BLUE, ORANGE, GREEN), strict=False):
        sizes = listed(4 + 7 * np.sqrt(curve.counts / max(curve.counts.max(), 1)), 2)
        pairs = [f"{count:,} pairs" for count in curve.counts]
        lags = np.linspace(0.02, 1, 60) ** 2 * curve.bins[-1]
        fitted = variogram_along(model, lags, curve.direction)
        label = name.removesuffix(" axis")
        data.append(dots(curve.lags, curve.gamma, label, colour, sizes, text=pairs))
        data.append(line(lags, fitted, "", colour, hoverinfo="skip"))
    distance = axis(subject.units.of_length("Distance"), rangemode="tozero")
    return data, axes(distance, axis("Variogram", rangemode="tozero"))


def treatment_chart(
    comparison: Comparison, score: str, renamed: Mapping[str, str], subject: Subject
) -> Chart:
    """Each treatment's error with its interval, beside the metal that it changes."""
    assert comparison.intervals is not None
    errors = comparison.intervals.xs(score, level="score")
    rows = np.arange(len(errors))
    up, down = errors["high"] - errors["change"], errors["change"] - errors["low"]
    interval = {"array": listed(up), "arrayminus": listed(down), "width": 0, "color": BLUE}
    error, metal = "RMSE" if score == "rmse" else "Deviance", subject.say("Metal")
    data = [
        dots(errors["change"], rows - 0.15, error, BLUE, 7, error_x=interval, hoverinfo="x"),
        dots(comparison.table["metal_change"], rows + 0.15, metal, ORANGE, 7, hoverinfo="x"),
    ]
    names = [literal(subject.say(renamed.get(name, name))) for name in errors.index]
    layout = axes(
        axis("Change from no cap", tickformat=".0%", zeroline=True),
        axis("", autorange="reversed", automargin=True, tickvals=rows.tolist(), ticktext=names),
    )
    return Chart("Treatments compared", "Left is less. A line is the 90% interval.", data, layout)
