"""The page of a study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.core.units import Units, grade_unit, unit_in_name
from outlier_ext.io.staging import staged
from outlier_ext.report.alerts import Alert, alerts_of, unknown_units
from outlier_ext.report.amounts import (
    Amounts,
    class_table,
    resource_tables,
    threshold_table,
)
from outlier_ext.report.capping_section import CappingSection, capping_section
from outlier_ext.report.domains import DomainPart, PartTask, domain_part
from outlier_ext.report.overview import (
    Story,
    key_to,
    overview_table,
    stories_of,
    what_was_studied,
)
from outlier_ext.report.page import render
from outlier_ext.report.sample_lists import SampleList, sites_in_doubt
from outlier_ext.report.subject import Subject, subject_of_samples
from outlier_ext.report.text_tables import Table, table_of
from outlier_ext.report.viewer import Viewer, viewer_of
from outlier_ext.runtime.parallel import largest_first
from outlier_ext.samples.samples import domain_rows
from outlier_ext.study.resources import RECOVERABLE, WHICH_MODEL, lowest_cutoffs
from outlier_ext.study.result import StudyResult, chances_over

_WHICH_AREA = (
    "If your limit applies to a sample, quote the share where a single sample would be over. A "
    "block's mean evens out its high and low spots. The last three columns are shares too: the "
    "blocks with that chance of being over, and those that the map shows over."
)
_OWN_THRESHOLDS = " These thresholds are no legal limits: give those with --cutoffs."


@dataclass(frozen=True, eq=False)
class FirstScreen:
    """What leads the page, and is all that the terminal shows.

    A deposit has `resources`, by cutoff. A survey has `thresholds` and `sites` in doubt.
    """

    studied: str
    estimate: str
    stories: list[Story]
    overview: Table
    key: dict[str, str]
    alerts: list[Alert]
    unknown_units: str
    resources: dict[float, Table]
    opening_cutoff: float
    default_cutoffs: bool
    which_model: str
    thresholds: Table | None
    sites: SampleList | None


@dataclass(frozen=True, eq=False)
class StudyPage:
    """All that the page of one variable's study shows. `parts` are the domains', in order."""

    subject: Subject
    result: StudyResult
    first: FirstScreen
    capping: CappingSection
    by_class: Table | None
    by_support: Table | None
    parts: list[DomainPart]
    viewer: Viewer | None
    template: str = "study.html"


def write_report(
    result: StudyResult,
    path: str | Path,
    *,
    value: str = "grade",
    provenance: Mapping[str, str] | None = None,
    units: str | None = None,
) -> None:
    """Write a study as one self-contained HTML page, which also prints well.

    Parameters
    ----------
    result : StudyResult
    path : str or pathlib.Path
    value : str
        The name of the grade, such as ``"Au"``.
    provenance : dict of str, optional
        Facts to list at the end, such as the input's name and checksum.
    units : str, optional
        The grade's unit, such as ``"g/t"``. By default the samples' own, or that in `value`.
    """
    if not isinstance(result, StudyResult):
        raise InputError(f"write_report takes the result of ox.study; got {type(result).__name__}.")
    samples = result.samples
    words = result.vocabulary
    name = words.grade if value == "grade" else value
    stated = samples.grade_unit or unit_in_name(value)
    grade = stated if units is None else grade_unit(units) or units
    subject = subject_of_samples(samples, Units(name, grade, samples.length_unit), words)
    text = render(study_page(result, subject, result.resources()), provenance or {})
    with staged(Path(path).parent) as scratch:
        (scratch / Path(path).name).write_text(text, encoding="utf-8")


def study_page(
    result: StudyResult,
    subject: Subject,
    resources: pd.DataFrame,
    by_support: pd.DataFrame | None = None,
    n_jobs: int | None = None,
) -> StudyPage:
    """`resources` are the result's, and `by_support` has the caps before and after compositing."""
    amounts, chances = Amounts.of(result.grid, subject), chances_over(result)
    first = _first_screen(result, resources, chances, amounts)
    members = domain_rows(result.samples.domains, len(result.samples))
    tasks = [
        PartTask(
            found=found,
            story=story,
            everything=result.samples,
            amounts=replace(amounts, subject=subject.of_domain(name, members[name])),
            cutoffs=np.array(list(chances)),
            estimate=first.estimate,
            seed=result.options[name].seed,
        )
        for story, (name, found) in zip(first.stories, result.domains.items(), strict=True)
    ]
    sizes = [story.samples for story in first.stories]
    parts = largest_first(domain_part, tasks, sizes, n_jobs, "Report")
    lists = [first.sites, *(p.doubtful for p in parts), *(p.highest for p in parts)]
    return StudyPage(
        subject=subject,
        result=result,
        first=first,
        capping=capping_section(result, first.stories, amounts),
        by_class=class_table(result, amounts),
        by_support=None if by_support is None else table_of(by_support, subject),
        parts=parts,
        viewer=viewer_of(result, subject, first.estimate, chances, _linked_samples(lists)),
    )


def _first_screen(
    result: StudyResult, resources: pd.DataFrame, chances: Mapping[float, Floats], amounts: Amounts
) -> FirstScreen:
    subject, estimate = amounts.subject, next(iter(result.options.values())).estimate
    stories, survey = stories_of(result, subject), subject.words.survey
    cutoffs = np.union1d(list(chances), lowest_cutoffs(result.domains))
    default_cutoffs = any(own.cutoffs is None for own in result.options.values())
    which_model = WHICH_MODEL if RECOVERABLE in set(resources["model"]) else ""
    if survey:
        which_model = _WHICH_AREA + (_OWN_THRESHOLDS if default_cutoffs else "")
    return FirstScreen(
        studied=what_was_studied(result, stories, amounts),
        estimate=estimate,
        stories=stories,
        overview=overview_table(stories, subject, estimate),
        key=key_to(stories, subject, estimate),
        alerts=alerts_of(result, stories, amounts),
        unknown_units=unknown_units(subject, amounts),
        resources={} if survey else resource_tables(resources, cutoffs, estimate, amounts),
        opening_cutoff=_opening_cutoff(result, cutoffs),
        default_cutoffs=default_cutoffs,
        which_model=which_model,
        thresholds=threshold_table(result, chances, amounts) if survey else None,
        sites=sites_in_doubt(result, subject) if survey else None,
    )


def _opening_cutoff(result: StudyResult, cutoffs: Floats) -> float:
    """Of the cutoffs that have a table, the first that the user gave; or else the lowest."""
    for own in result.options.values():
        for cutoff in () if own.cutoffs is None else np.atleast_1d(own.cutoffs):
            if cutoff in cutoffs:
                return float(cutoff)
    return float(cutoffs[0])


def _linked_samples(lists: list[SampleList | None]) -> set[int]:
    cells = [cell for each in lists if each is not None for cell in each.table.columns[0].cells]
    return {cell.sample for cell in cells if cell.sample is not None}
