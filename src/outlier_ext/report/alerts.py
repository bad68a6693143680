"""The warnings of the first screen. Each has a size, a meaning, a next step and a link."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from outlier_ext.core.errors import listing
from outlier_ext.grids.targets import tonnes_of
from outlier_ext.protocol.estimate import NEGATIVE, TOO_FEW_NEIGHBOURS
from outlier_ext.report.amounts import Amounts
from outlier_ext.report.overview import CAPPED, NO_CAP, Story, range_of_caps
from outlier_ext.report.sample_lists import held_back_by_sample
from outlier_ext.report.subject import Subject
from outlier_ext.report.text_tables import Cell, change, number, percent
from outlier_ext.samples.samples import domain_rows
from outlier_ext.study.block_layout import MEANS_APART
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.recipe import side_of_range
from outlier_ext.study.result import StudyResult
from outlier_ext.study.run import SOME_NEGATIVE
from outlier_ext.treatments.stack.screening import BOUNDED, HELD_BACK
from outlier_ext.validation.block_checks import FAILED, PASSED


@dataclass(frozen=True)
class Alert:
    """One kind of trouble. Each of its `cases` has a size, and a link to the evidence."""

    title: str
    cases: list[Cell]
    meaning: str = ""
    next_step: str = ""

    def __str__(self) -> str:
        cases = "; ".join(case.text for case in self.cases)
        lead = f"{self.title}: {cases}" if self.title else cases
        return f"{lead}. {self.meaning} {self.next_step}".strip()


@dataclass(frozen=True)
class _Check:
    """How to warn of the checks whose names begin with `name`."""

    name: str
    title: str
    meaning: str
    next_step: str


# More samples than this are in the domains' lists. Up to this share, any grid has a rim of blocks.
_MOST_NAMED, _MUCH_EXTRAPOLATED = 3, 0.05

_CHECKS = (
    _Check(
        "Global bias",
        "The mean grade fails its check",
        "That is its gap from the mean of the samples nearest to the blocks, so the metal is in "
        "doubt by as much.",
        "Look in the swaths for where the two part, and there check the search and the blocks.",
    ),
    _Check(
        "Swaths",
        "Local grades fail their check",
        "That share of the tonnes lies in slices where the model strays from the nearest samples.",
        "Try fewer samples in the search (--max-samples), or split the domain.",
    ),
    _Check(
        "Ore tonnage",
        "The ore tonnage fails its check",
        "The model has too many blocks above that cutoff (+), or too few (-), because it is "
        "smoother than the ground.",
        "Above a cutoff, quote the recoverable figures.",
    ),
)


def alerts_of(result: StudyResult, stories: list[Story], amounts: Amounts) -> list[Alert]:
    """All that a reader should know before using the estimate, gravest first."""
    subject = amounts.subject
    alerts = [
        *_without_estimate(result, stories, subject),
        *_density(result, amounts),
        *_held_back(result, stories, subject),
        *_failed_checks(stories, subject),
        *_caps_out_of_range(stories, subject),
        *_means_apart(result, stories, subject),
        *_extrapolated(stories, amounts),
    ]
    say = subject.say
    alerts = [Alert(say(a.title), a.cases, say(a.meaning), say(a.next_step)) for a in alerts]
    return [*alerts, *_notes(result, stories, subject)]


def unknown_units(subject: Subject, amounts: Amounts | None = None) -> str:
    """Say, this once, which units are not known."""
    units, unknown, sentences = subject.units, [], []
    if units.grade is None:
        unknown.append(subject.name)
    if units.length is None and amounts is not None:
        unknown.append("the coordinates")
    if unknown:
        sentences.append(f"No unit is known for {' or '.join(unknown)} (add --units).")
    if amounts is not None and not amounts.has_density and not subject.words.survey:
        sentences.append("Tonnes need --density.")
    return " ".join(sentences)


def _case(story: Story, size: str, subject: Subject, part: str = "") -> Cell:
    text = f"{story.label}, {size}" if subject.domains else size
    return Cell(text, f"#{story.anchor}-{part}" if part else f"#{story.anchor}")


def _without_estimate(
    result: StudyResult, stories: list[Story], subject: Subject
) -> Iterator[Alert]:
    cases = []
    for story, found in zip(stories, result.domains.values(), strict=True):
        if found.estimate is not None and (blank := np.isnan(found.estimate.values)).any():
            cases.append(_case(story, f"{blank.sum():,} of {len(blank):,}", subject, "settings"))
    if cases:
        yield Alert(
            "Some blocks have no estimate",
            cases,
            "Their search finds too few samples, and they count in no total.",
            "To fill them, raise --radius or lower --min-samples.",
        )
    if outside := len(result.grid) - sum(len(each.grid) for each in result.domains.values()):
        yield Alert(
            "Some blocks are in no domain that was studied",
            [Cell(f"{outside:,} of {len(result.grid):,}", "#repeat")],
            "They have no estimate, and count in no total.",
            "If they should, check their codes against those of the samples.",
        )


def _density(result: StudyResult, amounts: Amounts) -> Iterator[Alert]:
    if amounts.density_in_doubt:
        yield Alert(
            "The density does not suit coordinates in feet",
            [Cell(f"up to {np.max(result.grid.density):.3g}", "#repeat")],
            "It multiplies cubic feet, so the amounts below have no unit.",
            "Give it by the cubic foot: 0.0283 times the specific gravity.",
        )


def _held_back(result: StudyResult, stories: list[Story], subject: Subject) -> Iterator[Alert]:
    """Name those that hold most metal, errors first."""
    members = domain_rows(result.samples.domains, len(result.samples))
    tables = []
    for story, (name, found) in zip(stories, result.domains.items(), strict=True):
        if story.held_back:
            table = held_back_by_sample(found).assign(position=members[name], story=story)
            tables.append(table.dropna(subset="used"))
    if not tables:
        return
    held = pd.concat(tables).sort_values("metal", ascending=False, kind="stable")
    in_part = held["reason"] == BOUNDED
    if not in_part.all():
        yield Alert(
            "Held back as errors",
            _named(held[~in_part], result, subject),
            "The estimate leaves out that metal.",
            "Check the laboratory's records, since a real value can be taken for an error.",
        )
    if in_part.any():
        yield Alert(
            "Held back in part",
            _named(held[in_part], result, subject),
            "That is in the estimate, whatever the cap: in full, each would set the grade of too "
            "much ground.",
            "Have them assayed again: if they are real, the estimate may be low nearby.",
        )


def _named(held: pd.DataFrame, result: StudyResult, subject: Subject) -> list[Cell]:
    first, rest = held.iloc[:_MOST_NAMED], held.iloc[_MOST_NAMED:]
    names, cases = subject.full_names(first["position"].to_numpy()), []
    for name, row in zip(names, first.to_dict("records"), strict=True):
        story, value = row["story"], result.samples.values[row["position"]]
        grades = f"{subject.units.grade_text(number(value))} counts as {number(row['used'])}"
        if subject.words.survey:
            whole = f"{story.label}'s mean" if subject.domains else "the mean"
            effect = f"lowers {whole} by {percent(row['metal'])}"
        else:
            whole = f"{story.label}'s metal" if subject.domains else "the metal"
            effect = f"{percent(row['metal'])} of {whole}"
        text = f"{name} ({grades}: {effect})"
        cases.append(Cell(text, f"#{story.anchor}-samples"))
    if len(rest):
        cases.append(Cell(f"and {len(rest):,} more", f"#{rest['story'].iloc[0].anchor}-samples"))
    return cases


def _caps_out_of_range(stories: list[Story], subject: Subject) -> Iterator[Alert]:
    cases = []
    for story in stories:
        if side := side_of_range(story.cap, story.cap_range):
            cap = "having no cap" if story.cap is None else subject.grade(story.cap)
            cases.append(_case(story, f"{cap} is {side} {range_of_caps(story)}", subject))
    if cases:
        yield Alert(
            "A given cap is outside its range",
            cases,
            "Below the range a cap may cut real values, and above it they may spread too far.",
            "Choose a cap in the range, or give your reason for this one.",
        )


def _means_apart(result: StudyResult, stories: list[Story], subject: Subject) -> Iterator[Alert]:
    """The study's note of this, with units, and with what the check of the mean says of it."""
    cases, all_passed = [], True
    for story, found in zip(stories, result.domains.values(), strict=True):
        if found.estimate is None or not any(MEANS_APART in note for note in found.notes):
            continue
        verdict = None if story.checks is None else story.checks["result"]["Global bias"]
        if verdict == FAILED:
            continue  # That has its own warning.
        known = ~np.isnan(found.estimate.values)
        blocks = np.average(found.estimate.untreated[known], weights=tonnes_of(found.grid)[known])
        size = f"{number(blocks)} against {subject.units.grade_text(number(found.samples.mean))}"
        cases.append(_case(story, size, subject, "checks" if verdict else ""))
        all_passed &= verdict == PASSED
    if not cases:
        return
    meaning = "One of the two weighs the ground wrongly."
    if all_passed:
        meaning = (
            "The estimate passes its own check of the mean, which is against the nearest samples."
        )
    yield Alert(
        f"With no cap, the blocks' mean is far from the {subject.sample}s' declustered mean",
        cases,
        meaning,
        "Check the declustering (--cell-size), and that the blocks cover only the sampled ground.",
    )


def _extrapolated(stories: list[Story], amounts: Amounts) -> Iterator[Alert]:
    subject, cases = amounts.subject, []
    for story in stories:
        if story.extrapolated > _MUCH_EXTRAPOLATED:
            reach = subject.units.length_text(number(story.reach))
            size = f"{story.extrapolated:.0%} of the {amounts.bulk_name.lower()} beyond {reach}"
            cases.append(_case(story, size, subject, "settings"))
    if cases:
        yield Alert(
            "Some blocks are far from any sample",
            cases,
            "That is past the usual gap between samples, so cross-validation says little of it.",
            "Leave it out with --radius, or by the column distance in blocks.csv.",
        )


def _failed_checks(stories: list[Story], subject: Subject) -> Iterator[Alert]:
    for check in _CHECKS:
        cases, capped_holds = [], []
        for story in stories:
            own, capped = (
                _failure(each, check, subject) for each in (story.checks, story.capped_checks)
            )
            if own and not capped:
                capped_holds.append(story.label)
            if capped and not _is_capped_kriging(story):
                own = f"{own} (capped kriging {capped})" if own else f"capped kriging {capped}"
            if own:
                cases.append(_case(story, own, subject, "checks"))
        if cases:
            next_step = check.next_step
            if capped_holds:
                where = f" in {listing(capped_holds)}" if subject.domains else ""
                next_step += f" Capped kriging (--estimate capped) does not fail it{where}."
            yield Alert(check.title, cases, check.meaning, next_step)


def _is_capped_kriging(story: Story) -> bool:
    return story.model == CAPPED or (story.model == NO_CAP and story.cap is None)


def _failure(checks: pd.DataFrame | None, check: _Check, subject: Subject) -> str | None:
    """The size of a model's worst failure of one kind, if it has any."""
    if checks is None:
        return None
    failed = checks["value"][checks.index.str.startswith(check.name) & (checks["result"] == FAILED)]
    if failed.empty:
        return None
    worst = failed.abs().idxmax()
    if check.name == "Swaths":
        return percent(failed[worst], 0) + str(worst).removeprefix("Swaths")
    if check.name == "Ore tonnage":
        return (
            f"{check_value(check.name, failed[worst])} at {subject.grade(checks.attrs['cutoff'])}"
        )
    return change(failed[worst])


def check_value(name: str, value: float) -> str:
    """A check's figure, as it is written everywhere."""
    if name == "Ore tonnage":
        return change(value).replace("%", " points")
    return change(value) if name == "Global bias" else percent(value, 0)


def notes_of(found: DomainStudy) -> list[str]:
    """A domain's notes, but for those that its list of samples held back repeats."""
    return [note for note in found.notes if not note.startswith(HELD_BACK)]


def _notes(result: StudyResult, stories: list[Story], subject: Subject) -> Iterator[Alert]:
    """The study's own notes, which begin with their size. Those with one ending go together."""
    by_ending: dict[str, dict[str, list[Story]]] = {}
    for story, found in zip(stories, result.domains.values(), strict=True):
        negative = found.estimate is not None and np.any(found.estimate.values < 0)
        for note in notes_of(found):
            if any(words in note for words in (MEANS_APART, TOO_FEW_NEIGHBOURS, NEGATIVE)):
                continue  # Another warning says the same.
            if SOME_NEGATIVE in note and not negative:
                continue  # Those of a model that is only compared are told in the domain's part.
            size, _, ending = subject.say(note).partition(". ")
            by_ending.setdefault(ending, {}).setdefault(size.rstrip("."), []).append(story)
    for ending, sizes in by_ending.items():
        cases = []
        for size, where in sizes.items():
            names = ", ".join(story.label for story in where)
            cases.append(
                Cell(f"{names}: {size}" if subject.domains else size, f"#{where[0].anchor}")
            )
        yield Alert("", cases, ending)
