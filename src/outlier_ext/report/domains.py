"""What the page says of each domain."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.detection.capping import round_caps
from outlier_ext.detection.influence import influence
from outlier_ext.detection.variation import central_variation_error
from outlier_ext.report import model_charts, text_tables
from outlier_ext.report.grades import Part, grades_part
from outlier_ext.report.viewer import row_word, sample_names
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.wording import describe_recipe
from outlier_ext.validation.block_checks import check_blocks
from outlier_ext.validation.comparison import Comparison
from outlier_ext.validation.ladder import cap_ladder, tied_caps
from outlier_ext.validation.scores import value_lost_name

_MOST_CARRIERS = 10


def domain_part(
    found: DomainStudy, everything: Samples, key: str, assays: tuple[Floats, Floats] | None
) -> Part:
    """`key` names the domain in the ``--cap`` flag, and `assays` has their lengths and grades."""
    advice, samples, krige = found.recommendation, found.samples, found.krige
    if assays is None and found.lengths is not None:
        assays = found.lengths, samples.values
    ladder, cap = None, advice.cap if advice else None
    if modelled := krige is not None and found.checks is not None:
        caps = round_caps(as_distribution(krige.samples), cap)
        ladder = cap_ladder(krige, found.grid, caps, cutoffs=found.cutoffs)
    grades = as_distribution(samples if krige is None else krige.samples)
    part = grades_part(found.name, grades, found.topcuts, cap, key, assays, _shown_steps(ladder))
    cut = np.flatnonzero(found.edited != samples.values)
    cut = cut[np.argsort(-samples.values[cut], kind="stable")]
    more: dict[str, Any] = {}
    more["edited"] = _located(samples, cut).assign(
        value=samples.values[cut], edited_grade=found.edited[cut]
    )
    if advice is not None and found.comparison is not None and found.table is not None:
        more |= {
            "recipe": describe_recipe(advice.recipe),
            "reassay": _located(samples, found.suspects).join(
                advice.reassay.drop(columns="residual").reset_index(drop=True)
            ),
            "treatments": found.table.join(_scores(found.comparison)).drop(columns=["deviance"]),
            "value_lost": _value_lost(found.comparison),
            "fit_charts": [
                model_charts.treatment_chart(found.comparison),
                model_charts.variogram_chart(found),
            ],
        }
    if modelled and ladder is not None:
        names = sample_names(samples) + ": " + [f"{value:g}" for value in samples.values]
        more |= {
            "redrawn": (
                ladder[["metal_low", "metal_high"]].iloc[-1] / ladder["metal"].iloc[-1] - 1
            ).tolist(),
            "tied": tied_caps(ladder),
            "capped_checks": _capped_checks(found),
            "check_charts": list(model_charts.check_charts(found)),
            "outlier_charts": list(model_charts.outlier_charts(found, everything, names)),
            "carriers": _carriers(found),
        }
    return replace(part, more=more)


def _capped_checks(found: DomainStudy) -> pd.DataFrame:
    assert found.capped is not None
    return check_blocks(found.krige, found.grid, found.capped.values, found.cutoffs)


def _shown_steps(ladder: pd.DataFrame | None) -> pd.DataFrame | None:
    if ladder is None:
        return None
    score = "deviance" if ladder["deviance"].notna().all() else "rmse"
    shown = ladder.drop(columns=["metal_low", "metal_high", "rmse", "deviance"])
    shown = shown.rename(columns={"metal": "block_metal", "metal_change": "block_metal_change"})
    return shown.assign(**{f"{score}_change": ladder[score] / ladder[score].iloc[-1] - 1})


def _scores(comparison: Comparison) -> pd.DataFrame:
    assert comparison.intervals is not None
    changes = text_tables.with_interval(comparison.intervals.xs("deviance", level="score"))
    return comparison.table[["slope"]].assign(deviance_change=changes)


def _value_lost(comparison: Comparison) -> pd.DataFrame:
    """At each cutoff: the two kinds of loss, and the change of their sum."""
    assert comparison.value_lost is not None and comparison.intervals is not None
    columns: dict[str, pd.Series] = {}
    for cutoff, lost in comparison.value_lost.groupby("cutoff"):
        lost = lost.droplevel("cutoff")
        changes = comparison.intervals.xs(value_lost_name(cutoff), level="score")
        both = lost["ore"].map(text_tables.number) + " + " + lost["waste"].map(text_tables.number)
        columns |= {
            f"cutoff {cutoff:g}": both,
            f"change at {cutoff:g}": text_tables.with_interval(changes),
        }
    return pd.DataFrame(columns).loc[comparison.table.index].rename_axis("treatment")


def _carriers(found: DomainStudy) -> pd.DataFrame:
    """The samples whose excess over the mean holds most of the blocks' metal."""
    assert found.krige is not None
    samples = found.krige.samples
    high = float(np.quantile(samples.values, 0.9))
    rows = np.flatnonzero(samples.values > high)
    metal = -influence(found.krige, found.grid, lower_to=samples.mean, threshold=high)[
        "mean"
    ].to_numpy()
    top = np.argsort(-np.abs(metal), kind="stable")[:_MOST_CARRIERS]
    errors = central_variation_error(found.krige).to_numpy()[rows[top]]
    columns = {
        "value": samples.values[rows[top]],
        "block_metal_share": metal[top],
        "central_variation_error": errors,
    }
    return _located(samples, rows[top]).assign(**columns)


def _located(samples: Samples, rows: Ints) -> pd.DataFrame:
    """Where some samples are: in the input, and in the ground."""
    columns = {row_word(samples): [str(label) for label in samples.index[rows]]}
    if samples.holes is not None:
        columns["hole"] = [str(hole) for hole in samples.holes[rows]]
    form = ".1f" if np.ptp(samples.coords) > 20 else ".6g"
    for axis, coordinates in zip("xyz", samples.coords[rows].T, strict=False):
        columns[axis] = [format(x, form) for x in coordinates]
    return pd.DataFrame(columns)
