"""The one row for each domain that leads the page and the terminal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from outlier_ext.core.vocabulary import counted
from outlier_ext.grids.targets import sizes_of, tonnes_of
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
from outlier_ext.treatments.high_yield import HighYield, restrictions_of
from outlier_ext.treatments.stack.mixture import Stack
from outlier_ext.treatments.untreated import Untreated
from outlier_ext.validation.block_checks import FAILED, INCONCLUSIVE, MARGINAL, PASSED
from outlier_ext.validation.extrapolation import extrapolation

STACK, CAPPED, RESTRICTED, NO_CAP = "stack", "capped", "restricted", "no cap"
_MODEL_NAMES = {Stack: STACK, Cap: CAPPED, HighYield: RESTRICTED, Untreated: NO_CAP}

# A check's results, worst first.
_VERDICTS = (FAILED, MARGINAL, INCONCLUSIVE)

# Each check in one word, by the start of its name, and the meanings of those words and results.
_CHECK_WORDS = {"Global bias": "mean", "Swaths": "swaths", "Ore tonnage": "tonnage"}
# The two shares of metal that a cap cuts need a word where they differ by more than this.
_APART = 0.05

_ON_CHECKS = {
    "mean": "mean is the blocks' against that of their nearest samples",
    "swaths": "swaths are slices of blocks, against their nearest samples",
    "tonnage": "tonnage is the share above a cutoff, against what true blocks should give",
}
_ON_RESULTS = {
    MARGINAL: "past the limit for a pass, but no failure.",
    INCONCLUSIVE: "past the limit for a pass, but it could be luck.",
}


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
    metal_held_back: float  # as a share of the samples'
    extrapolated: float  # the share of the tonnes that lie beyond `reach` of every sample
    reach: float
    checks: pd.DataFrame | None
    capped_checks: pd.DataFrame | None


def stories_of(result: StudyResult, subject: Subject) -> list[Story]:
    """Each domain's, in order."""
    stories, capping = [], result.capping.to_dict("records")
    for position, (found, row) in enumerate(zip(result.domains.values(), capping, strict=True)):
        advice, held = found.recommendation, found.held_back
        extrapolated, reach = 0.0, np.nan
        if found.estimate is not None and found.distance is not None:
            extrapolated, reach = extrapolation(found.samples, found.grid, found.distance)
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
                metal_held_back=0.0 if held is None else held["metal"].sum(),
                extrapolated=extrapolated,
                reach=reach,
                checks=found.checks,
                capped_checks=found.capped_checks,
            )
        )
    return stories


def _restriction(found: DomainStudy, subject: Subject) -> str:
    """What the recipe adds to the cap, if anything."""
    recipe = None if found.recipe is None else found.recipe.treatment
    return "; ".join(
        f"{subject.grade(grade)} beyond {subject.units.length_text(short(radius))}"
        for grade, radius in restrictions_of(recipe)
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
        Column(samples.capitalize(), [Cell(f"{s.samples:,}") for s in stories], spare=True),
        Column(units.of_grade("Highest"), [Cell(number(s.highest)) for s in stories], spare=True),
    ]
    capped = [
        Column(units.of_grade("Cap"), [Cell(_cap(s), f"#{s.anchor}", "cap") for s in stories])
    ]
    if any(s.cap_range for s in stories):
        capped.append(column(units.of_grade("Range"), map(range_of_caps, stories)))
    capped += [
        Column("Number cut", [Cell(f"{s.cut:,}", f"#{s.anchor}-samples") for s in stories]),
        column(say(f"Metal cut from {samples}"), (percent(s.cut_from_samples) for s in stories)),
        column(say("Metal cut from blocks"), (percent(s.cut_from_blocks) for s in stories)),
    ]
    checks = Column("Checks", [_verdict(s.checks, s, subject) for s in stories], words=True)
    last = [checks]
    if any(s.model == STACK or s.held_back for s in stories):
        last.insert(0, Column("Held back", [_held_back(s) for s in stories]))
    if estimate == "capped":
        return Table(columns + grouped("The estimate: capped kriging", capped + last))
    # Its failures are among the warnings too.
    verdicts = [_verdict(s.capped_checks, s, subject) for s in stories]
    capped.append(Column("Checks", verdicts, words=True, spare=True))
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
    key, survey = {}, subject.words.survey
    if survey:
        key["Cap"] = "the grade to which higher samples are lowered before kriging makes the map."
    if any(s.cap_range for s in stories):
        key["Range"] = "the caps that predict left-out holes about equally well."
    if not survey and any(s.cut_from_blocks > s.cut_from_samples + _APART for s in stories):
        key["Metal cut"] = "more from the blocks where the high samples each inform many."
    if any(s.model == STACK for s in stories):
        key["Stack"] = "the mix of krigings and other estimates that best predicts left-out holes."
    if any(s.model == RESTRICTED for s in stories):
        key["Restricted"] = (
            "capped kriging, in which a sample counts for at most that grade beyond that distance."
        )
    if estimate != "capped":
        key["Metal change"] = "in all the blocks, from kriging with no cap."
        if any(s.model == STACK and s.metal_change > 0 for s in stories):
            key["Metal change"] += " A stack gives the samples other weights, so it can be higher."
    if any(s.model == STACK or s.held_back for s in stories):
        share = (
            "the fall in the sites' mean" if survey else f"the {subject.sample}s' metal left out"
        )
        key["Held back"] = f"extreme values that do not count in full, and {share}."
        key["Held back"] += " What a cap cuts is under Number cut."
    shown: set[str] = set()
    for story in stories:
        shown.update(
            _worst(story.checks), () if estimate == "capped" else _worst(story.capped_checks)
        )
    if shown:
        key["Checks"] = "; ".join(text for word, text in _ON_CHECKS.items() if word in shown) + "."
    key |= {word.capitalize(): text for word, text in _ON_RESULTS.items() if word in shown}
    return {subject.say(word): subject.say(meaning) for word, meaning in key.items()}


def range_of_caps(story: Story) -> str:
    """The caps that the data cannot tell apart."""
    if story.cap_range is None:
        return "-"
    low, high = ("no cap" if np.isinf(end) else short(end) for end in story.cap_range)
    return low if low == high else f"{low} to {high}"


def _cap(story: Story) -> str:
    if story.cap is None and story.model is None and not story.cap_given:
        return "-"
    cap = "none" if story.cap is None else short(story.cap)
    return f"{cap} (given)" if story.cap_given else cap


def _held_back(story: Story) -> Cell:
    if not story.held_back:
        return Cell("-" if story.model is None else "0")
    return Cell(
        f"{story.held_back:,} ({percent(story.metal_held_back)})", f"#{story.anchor}-samples"
    )


def _verdict(checks: pd.DataFrame | None, story: Story, subject: Subject) -> Cell:
    """The worst result, and the checks that have it."""
    if checks is None:
        return Cell("-")
    link = f"#{story.anchor}-checks"
    if not (worst := _worst(checks)):
        return Cell("all passed", link, PASSED)
    result, *names = worst
    return Cell(subject.say(f"{result}: {', '.join(names)}"), link, result)


def _worst(checks: pd.DataFrame | None) -> list[str]:
    """The worst result, and then the words for the checks that have it. Empty if all passed."""
    if checks is None:
        return []
    for result in _VERDICTS:
        names = checks.index[checks["result"] == result]
        words = [word for name, word in _CHECK_WORDS.items() if names.str.startswith(name).any()]
        if words:
            return [result, *words]
    return []


def what_was_studied(result: StudyResult, stories: list[Story], amounts: Amounts) -> str:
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
    return subject.say(f"{text}. {_on_extrapolation(result, stories, amounts)}".strip())


def _on_extrapolation(result: StudyResult, stories: list[Story], amounts: Amounts) -> str:
    tonnes = [
        tonnes_of(each.grid).sum() if each.estimate else 0 for each in result.domains.values()
    ]
    if not sum(tonnes):
        return ""
    share = np.average([story.extrapolated for story in stories], weights=tonnes)
    spaced = "samples" if result.samples.holes is None else "holes"
    return (
        f"Extrapolated past the {spaced}' spacing: {percent(share)} of the "
        f"{amounts.bulk_name.lower()}."
    )
