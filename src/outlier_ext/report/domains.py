"""What the page says of each domain of a study."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats, generator
from outlier_ext.detection.capping import round_caps
from outlier_ext.grids.targets import take, tonnes_of
from outlier_ext.protocol.context import Context
from outlier_ext.report import model_charts
from outlier_ext.report.alerts import check_value, notes_of
from outlier_ext.report.amounts import Amounts, amount_column
from outlier_ext.report.charts import Chart
from outlier_ext.report.grades import GradesPart, grades_part
from outlier_ext.report.overview import Story
from outlier_ext.report.sample_lists import SampleList, doubtful_samples, highest_samples, in_doubt
from outlier_ext.report.subject import Subject
from outlier_ext.report.text_tables import (
    Cell,
    Column,
    Table,
    change,
    column,
    column_of,
    percent,
    table_of,
    with_interval,
)
from outlier_ext.runtime.parallel import one_blas_thread
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.study.evidence import RECIPE, ROW_OF_ESTIMATE, TOP_CUT, UNTREATED
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.recipe import cap_errors
from outlier_ext.study.recommendation import NO_NEED
from outlier_ext.treatments.untreated import Untreated
from outlier_ext.validation.comparison import Comparison
from outlier_ext.validation.ladder import ladder_and_tonnes
from outlier_ext.validation.scores import value_lost_name

# Trying every cap means kriging the blocks again, so a domain of more blocks than the first number
# is tried on a draw of the second.
MOST_LADDER_BLOCKS, DRAWN_BLOCKS = 20_000, 8_000

# The cap may be the user's own, so these rows are not called recommended.
_ROW_NAMES = {TOP_CUT: "Capped kriging", RECIPE: "Recipe"}

# No more columns of intervals fit across a printed page.
_CUTOFFS_TO_A_TABLE = 3


@dataclass(frozen=True, eq=False)
class PartTask:
    """All that a worker needs to describe a domain. `amounts.subject` has only its samples."""

    found: DomainStudy
    story: Story
    everything: Samples
    amounts: Amounts
    cutoffs: Floats
    estimate: str
    seed: int


@dataclass(frozen=True, eq=False)
class ModelPart:
    """What only a domain with a checked block model has."""

    checks: Table
    check_charts: list[Chart]
    uncertainty: list[str]
    location_charts: list[Chart]
    variogram_charts: list[Chart]
    confidence: str
    treatments: Table
    value_lost: list[Table]
    treatment_chart: Chart
    thinned: bool  # whether the cap's ladder rests on only some of the blocks


@dataclass(frozen=True, eq=False)
class DomainPart:
    """One domain's part of a study's page."""

    notes: list[str]
    grades: GradesPart
    doubtful: SampleList | None
    highest: SampleList
    model: ModelPart | None


def domain_part(task: PartTask) -> DomainPart:
    """A domain's tables and charts, as far as it could be modelled."""
    found, subject = task.found, task.amounts.subject
    grades = as_distribution(found.samples if found.krige is None else found.krige.samples)
    caps = round_caps(grades, task.story.cap)
    of_blocks = tonnes = model = None
    with one_blas_thread():
        if found.krige is not None and found.checks is not None:
            ladder, tonnes = _ladder(task, caps)
            of_blocks, model = _ladder_columns(ladder, task), _model_part(task, ladder)
        cap, tied = task.story.cap, task.story.cap_range
        return DomainPart(
            notes=notes_of(found),
            grades=grades_part(
                found.name, grades, found.topcuts, caps, cap, subject, of_blocks, tied
            ),
            doubtful=doubtful_samples(found, subject),
            highest=highest_samples(found, subject, tonnes),
            model=model,
        )


def _ladder(task: PartTask, caps: Floats) -> tuple[pd.DataFrame, Floats]:
    """What each cap does to the blocks and the error, and the tonnes behind each sample."""
    found, blocks = task.found, task.found.grid
    if len(blocks) > MOST_LADDER_BLOCKS:
        drawn = generator(task.seed).choice(len(blocks), DRAWN_BLOCKS, replace=False)
        blocks = take(blocks, np.sort(drawn))
    context = Context(found.krige, blocks)
    ladder, behind = ladder_and_tonnes(context, caps, task.cutoffs, task.seed)
    if blocks is not found.grid:
        ladder = _scaled_to_all_blocks(ladder, task)
    # The rule's own measure, so that a reader can find the cap's range from the page.
    return ladder.assign(error=cap_errors(context, caps)), behind


def _scaled_to_all_blocks(ladder: pd.DataFrame, task: PartTask) -> pd.DataFrame:
    """Make a draw's totals exact at the run's cap and at no cap, where all the blocks are known."""
    found, caps = task.found, ladder["cap"].to_numpy()
    assert found.capped is not None and found.comparison is not None
    applied = len(caps) - 1 if task.story.cap is None else np.abs(caps - task.story.cap).argmin()
    steps, tonnes = [applied, len(caps) - 1], tonnes_of(found.grid)
    models = np.array([found.capped.values, found.comparison.estimates[UNTREATED].values])
    totals = {"metal": np.nan_to_num(models) @ tonnes}
    for name, cutoff in zip(ladder.filter(like="tonnes at"), task.cutoffs, strict=True):
        totals[str(name)] = (models >= cutoff) @ tonnes
    scaled, factor = ladder.copy(), len(found.grid) / DRAWN_BLOCKS
    scaled[["metal_low", "metal_high"]] *= totals["metal"][1] / (ladder["metal"].iloc[-1] or np.nan)
    for name, exact in totals.items():
        drawn = ladder[name].to_numpy()
        ratios = np.divide(exact, drawn[steps], out=np.full(2, factor), where=drawn[steps] != 0)
        scaled[name] = drawn * np.interp(np.arange(len(caps)), steps, ratios)
    return scaled.assign(metal_change=scaled["metal"] / (scaled["metal"].iloc[-1] or np.nan) - 1)


def _ladder_columns(ladder: pd.DataFrame, task: PartTask) -> list[Column]:
    amounts, subject = task.amounts, task.amounts.subject
    metal, above = ladder["metal"].to_numpy(), ladder.filter(like="tonnes at").to_numpy()
    columns = [column(subject.say("Metal cut from blocks"), map(percent, -ladder["metal_change"]))]
    if not subject.words.survey:
        columns.append(amount_column(amounts.metal_name, metal, amounts.metal(np.abs(metal).max())))
    scale = amounts.bulk(above.max(initial=0))
    for cutoff, tonnage in zip(task.cutoffs, above.T, strict=True):
        name = f"{amounts.bulk_name} at or above {subject.grade(cutoff)}"
        columns.append(amount_column(name, tonnage, scale))
    errors = ladder["error"]
    return [*columns, column("Error against no cap", map(change, errors / errors.iloc[-1] - 1))]


def _model_part(task: PartTask, ladder: pd.DataFrame) -> ModelPart:
    found, subject = task.found, task.amounts.subject
    comparison = found.comparison
    assert comparison is not None
    score = "deviance" if comparison.table["deviance"].notna().all() else "rmse"
    chosen = ROW_OF_ESTIMATE[task.estimate]
    check_charts = list(model_charts.check_charts(found, task.amounts, task.estimate))
    local = found.distribution
    if local is not None and local.coverage["held"].notna().any():
        check_charts.append(model_charts.accuracy_chart(local.coverage))
    predictions = comparison.predictions[chosen].to_numpy()
    return ModelPart(
        checks=_checks(task.story, subject, task.estimate),
        check_charts=check_charts,
        uncertainty=_uncertainty(found, ladder, subject),
        location_charts=[
            model_charts.validation_chart(
                found.samples.values, predictions, in_doubt(found), subject
            ),
            *model_charts.continuity_charts(found.samples, subject),
            *model_charts.contact_charts(task.everything, found.name, subject),
        ],
        variogram_charts=list(model_charts.variogram_charts(found, subject)),
        confidence=_confidence(found),
        treatments=_treatments(found, score, chosen, subject),
        value_lost=_value_lost(comparison, chosen, subject),
        treatment_chart=model_charts.treatment_chart(comparison, score, _ROW_NAMES, subject),
        thinned=len(found.grid) > MOST_LADDER_BLOCKS,
    )


def _checks(story: Story, subject: Subject, estimate: str) -> Table:
    """The estimate's checks, beside those of capped kriging if that is another model."""
    checks = story.checks
    assert checks is not None
    limits = [f"{100 * a:g} and {100 * b:g}" for a, b in checks[["limit", "fails_past"]].to_numpy()]
    columns = [
        column("Check", map(subject.say, checks.index), words=True),
        column("Limits (%)", limits),
        _results("Estimate", checks),
    ]
    if estimate != "capped" and story.capped_checks is not None:
        columns.append(_results("Capped kriging", story.capped_checks))
    found = (subject.say(f"{words}.") for words in checks["found"])
    return Table([*columns, column("What was found in the estimate", found, words=True)])


def _results(heading: str, checks: pd.DataFrame) -> Column:
    cells = [
        Cell(f"{check_value(str(name), value)}, {result}", style=result)
        for name, value, result in checks[["value", "result"]].itertuples()
    ]
    return Column(heading, cells, words=True)


def _uncertainty(found: DomainStudy, ladder: pd.DataFrame, subject: Subject) -> list[str]:
    sentences, uncapped = [], ladder.iloc[-1]
    if uncapped["metal"] > 0 and uncapped["metal_low"] < uncapped["metal_high"]:
        low, high = uncapped[["metal_low", "metal_high"]] / uncapped["metal"] - 1
        sentences.append(
            subject.say(
                f"With other holes, the metal in the blocks could differ by {change(low)} to "
                f"{change(high)} (a 90% interval, with no cap)."
            )
        )
    local = found.distribution
    if local is not None and np.isfinite(held := local.coverage.loc[0.9, "held"]):
        sample = subject.sample
        sentences.append(f"The 90% intervals held {held:.0%} of the {sample}s that were left out.")
    return sentences


def _confidence(found: DomainStudy) -> str:
    """What the confidence is in. Kriging with no cap cannot be held against itself."""
    advice = found.recommendation
    assert advice is not None
    if advice.summary == NO_NEED:
        return f"Confidence that treating the high values would gain little: {advice.confidence}."
    if isinstance(advice.treatment, Untreated):
        return ""
    claim = "it predicts new samples better than kriging with no cap"
    return f"Confidence that {claim}: {advice.confidence}."


def _treatments(found: DomainStudy, score: str, chosen: str, subject: Subject) -> Table:
    comparison = found.comparison
    assert found.table is not None and comparison is not None and comparison.intervals is not None
    figures = found.table.drop(columns=["deviance", "rmse"]).join(comparison.table["slope"])
    table = table_of(figures.rename(index=_ROW_NAMES), subject, _ROW_NAMES.get(chosen, chosen))
    changes = comparison.intervals.xs(score, level="score").loc[figures.index]
    last = column_of(f"{score}_change", with_interval(changes), subject)
    return replace(table, columns=[*table.columns, last])


def _value_lost(comparison: Comparison, chosen: str, subject: Subject) -> list[Table]:
    """At each cutoff, the change in what is lost by taking ore for waste and waste for ore."""
    assert comparison.value_lost is not None and comparison.intervals is not None
    treatments, columns = comparison.table.index, []
    for cutoff in comparison.value_lost.index.unique("cutoff"):
        changes = comparison.intervals.xs(value_lost_name(cutoff), level="score").loc[treatments]
        columns.append(column(f"At {subject.grade(cutoff)}", with_interval(changes)))
    names = column_of("treatment", (_ROW_NAMES.get(name, name) for name in treatments), subject)
    return [
        Table(
            [names, *columns[first : first + _CUTOFFS_TO_A_TABLE]], _ROW_NAMES.get(chosen, chosen)
        )
        for first in range(0, len(columns), _CUTOFFS_TO_A_TABLE)
    ]
