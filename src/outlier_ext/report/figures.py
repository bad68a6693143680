"""A domain's figures for the report."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from outlier_ext import plot
from outlier_ext.core.errors import InputError
from outlier_ext.detection.probability_fit import fit_probability_plot
from outlier_ext.study.evidence import RECOMMENDED, UNTREATED
from outlier_ext.study.findings import DomainStudy
from outlier_ext.variography.axes import score_variograms


class Picture(NamedTuple):
    """A PNG in base 64, with its title and what to look for in it."""

    title: str
    caption: str
    png: str


def _picture(
    title: str, caption: str, draw: Callable[..., Any], *data: Any, **options: Any
) -> Picture:
    # A bare Figure touches neither the user's backend nor their open figures.
    figure, file = Figure((5.6, 3.9), 130, layout="constrained"), io.BytesIO()
    draw(*data, ax=figure.subplots(), **options)
    figure.savefig(file, format="png", metadata={"Software": None})
    return Picture(title, caption, base64.b64encode(file.getvalue()).decode())


def pictures(found: DomainStudy) -> Iterator[Picture]:
    """The figures that the domain has the data for."""
    samples, advice, comparison = found.samples, found.recommendation, found.comparison
    if len(np.unique(samples.values)) < 3:
        return
    caps, fit = {"Top-cut": advice.cap} if advice and advice.cap is not None else {}, None
    with suppress(InputError):
        fit = fit_probability_plot(samples)
    caption = "A lognormal population is a straight line. Samples right of the lower one exceed it."
    yield _picture("Probability plot", caption, plot.probability, samples, fit, caps)
    caption = "What is left of the declustered mean and CV at each cap."
    yield _picture("Cutting curve", caption, plot.cutting_curve, samples, caps)
    if not (advice and comparison and found.estimate and found.capped and found.score_model):
        return

    view = " Seen from above." * (samples.dim == 3)
    flagged = np.isin(np.arange(len(samples)), found.suspects)
    caption = f"Rings mark the samples to assay again.{view}"
    yield _picture("Outlier map", caption, plot.outliers, samples, flagged, label="To re-assay")
    caption = "Of the normal scores. Lines are the model; a larger dot has more pairs."
    curves = score_variograms(samples, found.score_model)
    yield _picture("Variogram", caption, plot.variograms, curves, found.score_model)
    caption = "Cross-validation error and block metal, against untreated kriging. Left is less."
    yield _picture("Treatments compared", caption, plot.treatments, comparison)
    if found.estimate.unestimated == len(found.grid):
        return
    caption = "Of the blocks, before and after the recommended treatment."
    yield _picture(
        "Grade and tonnage", caption, plot.grade_tonnage, comparison, [UNTREATED, RECOMMENDED]
    )
    models = {UNTREATED: found.estimate.untreated, RECOMMENDED: found.estimate.values}
    models |= {"Top-cut": found.capped.values} if caps else {}
    caption = "Both maps have one scale."
    caption += " They show the mean of each column of blocks." * (samples.dim == 3)
    low, high = np.nanquantile([models[UNTREATED], models[RECOMMENDED]], [0, 0.99])
    for name in (UNTREATED, RECOMMENDED) if low < high else ():
        blocks = found.grid, models[name]
        yield _picture(f"{name} block model", caption, plot.blocks, *blocks, limits=(low, high))
    for axis in range(samples.dim):
        caption = "The block models should follow the declustered samples, more smoothly."
        yield _picture(
            f"Swath along {'xyz'[axis]}", caption, plot.swath, samples, found.grid, models, axis
        )
