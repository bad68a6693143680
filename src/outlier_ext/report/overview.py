"""The one row for each domain that leads the page and the terminal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from outlier_ext.core.vocabulary import counted
from outlier_ext.grids.targets import sizes_of
from outlier_ext.report.amounts import Amounts
from outlier_ext.report.subject import Subject
from outlier_ext.report.text_tables import (
    Cell,
    Column,
    Table,
    change,
    column,
    grouped,
    number,
    percent,
    short,
)
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.result import StudyResult
from outlier_ext.treatments.cap import Cap
from outlier_ext.treatments.high_yield import HighYield
from outlier_ext.treatments.stack.mixture import Stack
from outlier_ext.treatments.untreated import Untreated

STACK, RESTRICTED = "stack", "restricted"
_MODEL_NAMES = {Stack: STACK, Cap: "capped", HighYield: RESTRICTED, Untreated: "no cap"}

# A check's results, worst first.
_VERDICTS = ("failed", "marginal", "inconclusive")


@dataclass(frozen=True)
class Story:
    """What happened in one domain. Shares of metal are NaN where there is no model."""

    label: str
    anchor: str
    samples: int
    highest: float
    cap: float | None
    cap_given: bool
    cap_range: tuple[float, float] | None
    restriction: str
    cut: int
    cut_from_samples: float
    cut_from_blocks: float
    model: str | None
    metal_change: float
    held_back: int
    checks: pd.DataFrame | None
    capped_checks: pd.DataFrame | None


def stories_of(result: StudyResult, subject: Subject) -> list[Story]:
    """Each domain's, in order."""
    stories, capping = [], result.capping.to_dict("records")
    for position, (found, row) in enumerate(zip(result.domains.values(), capping, strict=True)):
        advice, held = found.recommendation, found.held_back
        stories.append(
            Story(
                label=subject.domain_label(found.name),
                anchor=f"domain-{position + 1}",
                samples=row["samples"],
                highest=row["highest"],
                cap=None if np.isnan(row["cap"]) else row["cap"],
                cap_given=result.options[found.name].cap is not None,
                cap_range=None if advice is None else advice.cap_range,
                restriction=_restriction(found, subject),
                cut=row["cut"],
                cut_from_samples=row["metal_removed"],
                cut_from_blocks=np.nan if found.capped is None else -found.capped.metal_change,
                model=model_name(found),
                metal_change=np.nan if found.estimate is None else found.estimate.metal_change,
                held_back=0 if held is None else len(held),
                checks=found.checks,
                capped_checks=found.capped_checks,
            )
        )
    return stories


def _restriction(found: DomainStudy, subject: Subject) -> str:
    """What the recipe adds to the cap, if anything."""
    recipe = None if found.recipe is None else found.recipe.treatment
    tiers = recipe.tiers if isinstance(recipe, HighYield) and recipe.tiers else ()
    return "; ".join(
        f"{subject.grade(grade)} beyond {subject.units.length_text(short(radius))}"
        for grade, radius in tiers
        if radius
    )


def model_name(found: DomainStudy) -> str | None:
    """In a word or two, the kind of model that is a domain's estimate."""
    if found.estimate is None or found.estimate.treatment is None:
        return None
    treatment = found.estimate.treatment
    return _MODEL_NAMES.get(type(treatment), treatment.name.split("(")[0])


def overview_table(stories: list[Story], subject: Subject, estimate: str) -> Table:
    """The caps and what they cost, and then the estimate. `estimate` is the model chosen as it."""
    units, say, samples = subject.units, subject.say, f"{subject.sample}s"
    columns = [
        Column("Domain", [Cell(s.label, f"#{s.anchor}") for s in stories], words=True),
        column(samples.capitalize(), (f"{s.samples:,}" for s in stories)),
        column(units.of_grade("Highest"), (number(s.highest) for s in stories)),
    ]
    capped = [
        Column(units.of_grade("Cap"), [Cell(_cap(s), f"#{s.anchor}", "cap") for s in stories])
    ]
    if any(s.cap_range for s in stories):
        capped.append(column(units.of_grade("Range"), (cap_range(s) for s in stories)))
    capped += [
        Column("Number cut", [Cell(f"{s.cut:,}", f"#{s.anchor}-samples") for s in stories]),
        column(say(f"Metal cut from {samples}"), (percent(s.cut_from_samples) for s in stories)),
        column(say("Metal cut from blocks"), (percent(s.cut_from_blocks) for s in stories)),
    ]
    checks = Column("Checks", [_verdict(s.checks, s) for s in stories], words=True)
    last = [checks]
    if any(s.model == STACK or s.held_back for s in stories):
        last.insert(0, Column("Held back", [_held_back(s) for s in stories]))
    if estimate == "capped":
        return Table(columns + grouped("The estimate: capped kriging", capped + last))
    capped.append(Column("Checks", [_verdict(s.capped_checks, s) for s in stories], words=True))
    own = [
        column("Model", (s.model or "none" for s in stories), words=True),
        column(say("Metal change"), (change(s.metal_change) for s in stories)),
    ]
    if any(s.model == RESTRICTED for s in stories):
        own.insert(1, column("Restriction", (s.restriction or "-" for s in stories), words=True))
    columns += grouped("Capped kriging", capped) + grouped("The estimate", own + last)
    return Table(columns)


def key_to(stories: list[Story], subject: Subject, estimate: str) -> dict[str, str]:
    """The meaning of those words in the table that a reader would have to look up."""
    key = {}
    if any(s.cap_range for s in stories):
        key["Range"] = "the caps that the data cannot tell apart."
    if any(s.model == STACK for s in stories):
        key["Stack"] = (
            "a mix of several estimators, weighted by how well each predicts holes left out."
        )
    if any(s.model == RESTRICTED for s in stories):
        key["Restricted"] = (
            "capped kriging, in which a sample counts for at most that grade beyond that distance."
        )
    if estimate != "capped":
        key["Metal change"] = "in all the blocks, from kriging with no cap."
    if any(s.model == STACK or s.held_back for s in stories):
        key["Held back"] = "extreme values that do not count in full."
    return {subject.say(word): subject.say(meaning) for word, meaning in key.items()}


def cap_range(story: Story) -> str:
    """The caps that the data cannot tell apart."""
    if story.cap_range is None:
        return "-"
    low, high = ("none" if np.isinf(end) else short(end) for end in story.cap_range)
    if low == high:
        return low
    return f"{low} or more" if high == "none" else f"{low} to {high}"


def _cap(story: Story) -> str:
    if story.cap is None and story.model is None and not story.cap_given:
        return "-"
    cap = "none" if story.cap is None else short(story.cap)
    return f"{cap} (given)" if story.cap_given else cap


def _held_back(story: Story) -> Cell:
    if not story.held_back:
        return Cell("-" if story.model is None else "0")
    return Cell(f"{story.held_back:,}", f"#{story.anchor}-samples")


def _verdict(checks: pd.DataFrame | None, story: Story) -> Cell:
    """The worst result, and how many checks have it."""
    if checks is None:
        return Cell("-")
    link = f"#{story.anchor}-checks"
    for result in _VERDICTS:
        if count := int((checks["result"] == result).sum()):
            return Cell(f"{count} {result}", link, result)
    return Cell("all passed", link, "passed")


def what_was_studied(result: StudyResult, amounts: Amounts) -> str:
    """The samples, holes, domains and blocks, counted, and what was chosen for the blocks."""
    subject, samples, sizes = amounts.subject, result.samples, sizes_of(result.grid)
    counts = [counted(len(samples), subject.sample)]
    if samples.holes is not None and not subject.words.survey:
        counts.append(counted(len(set(samples.holes)), "hole"))
    if subject.domains:
        counts.append(counted(len(subject.domains), "domain"))
    text = ", ".join([*counts, counted(len(result.grid), "block")])
    if not np.ptp(sizes, axis=0).any():
        text += " of " + subject.units.length_text(" x ".join(map(short, sizes[0])))
    if "Block size" in result.settings:
        text += f", {result.settings['Block size']}"
    if amounts.has_density:
        text += f". Density: {result.settings['Density']}"
    return subject.say(f"{text}.")
