"""The capping section of a technical report, ready to paste."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from outlier_ext.core.vocabulary import counted
from outlier_ext.grids.targets import tonnes_of
from outlier_ext.report.amounts import Amounts
from outlier_ext.report.overview import Story
from outlier_ext.report.text_tables import Table, column, number, percent, short
from outlier_ext.study.recipe import CAP_RULE, side_of_range
from outlier_ext.study.result import StudyResult


@dataclass(frozen=True)
class CappingSection:
    """The method in a paragraph, and the usual table."""

    method: str
    table: Table


def capping_section(result: StudyResult, stories: list[Story], amounts: Amounts) -> CappingSection:
    """Every statement in it is worked out from the study."""
    return CappingSection(_method(result, stories, amounts), _table(result, stories, amounts))


def _table(result: StudyResult, stories: list[Story], amounts: Amounts) -> Table:
    subject, capping = amounts.subject, result.capping
    units, samples = subject.units, f"{subject.sample}s".capitalize()
    mean, cost = units.of_grade("Mean"), subject.say("Metal cut from")
    ranks = ("-" if np.isnan(rank) else f"{rank:.2f}" for rank in capping["percentile"])
    return Table(
        [
            column("Domain", (s.label for s in stories), words=True),
            column(samples, (f"{s.samples:,}" for s in stories)),
            column(units.of_grade("Highest"), (number(s.highest) for s in stories)),
            column(
                units.of_grade("Cap"), ("none" if s.cap is None else short(s.cap) for s in stories)
            ),
            column("Percentile", ranks),
            column("Number cut", (f"{s.cut:,}" for s in stories)),
            column("Uncut", map(number, capping["mean_before"]), group=mean),
            column("Cut", map(number, capping["mean_after"]), group=mean),
            column("Uncut", map(number, capping["cv_before"]), group="CV"),
            column("Cut", map(number, capping["cv_after"]), group="CV"),
            column(samples, (percent(s.cut_from_samples) for s in stories), group=cost),
            column("Blocks", (percent(s.cut_from_blocks) for s in stories), group=cost),
        ]
    )


def _method(result: StudyResult, stories: list[Story], amounts: Amounts) -> str:
    subject = amounts.subject
    samples = counted(sum(s.samples for s in stories), subject.sample)
    scope = f", separately in each of {len(stories)} domains" if len(stories) > 1 else ""
    sentences = [f"High values of {subject.name} were assessed on {samples}{scope}."]
    sentences.append(_weights(result, subject.sample))
    sentences += _choice(stories)
    if cut := sum(s.cut for s in stories):
        sentences.append(f"Capping lowers {counted(cut, 'value')}.")
        sentences += _effect_on_blocks(result, amounts)
    else:
        sentences.append(f"No {subject.sample} is cut.")
    return subject.say(" ".join(sentences))


def _weights(result: StudyResult, sample: str) -> str:
    ways = {
        found.settings["Weights"].split(" ")[0].rstrip(",") for found in result.domains.values()
    }
    how = "cell-declustering weights" if ways == {"cells"} else f"the {sample}s' weights"
    return f"Means, percentiles and coefficients of variation (CV) use {how}."


def _choice(stories: list[Story]) -> list[str]:
    """Who chose the caps, and how."""
    given = [s for s in stories if s.cap_given]
    by_rule = [s for s in stories if not s.cap_given and s.cap_range is not None]
    others = [s for s in stories if not s.cap_given and s.cap_range is None]
    needless, unassessed = [s for s in others if s.model], [s for s in others if not s.model]

    def where(some: list[Story]) -> str:
        return "" if len(some) == len(stories) else f" for {', '.join(s.label for s in some)}"

    sentences = []
    if given:
        sentences.append(f"The author chose the capping{where(given)}.")
    if outside := [s for s in given if side_of_range(s.cap, s.cap_range)]:
        sentences.append(
            f"The choice{where(outside)} lies outside the range of caps that best predict "
            "left-out holes."
        )
    if by_rule:
        sentences.append(f"Caps{where(by_rule)} follow one rule. {CAP_RULE}")
    if needless:
        sentences.append(f"No cap was needed{where(needless)}, as the high grades are no outliers.")
    if unassessed:
        sentences.append(f"No cap was chosen{where(unassessed)}, as no model could be made.")
    return sentences


def _effect_on_blocks(result: StudyResult, amounts: Amounts) -> list[str]:
    before = after = 0.0
    for found in result.domains.values():
        if found.capped is not None:
            tonnes = tonnes_of(found.grid)
            before += np.nansum(tonnes * found.capped.untreated)
            after += np.nansum(tonnes * found.capped.values)
    if not before > 0:
        return []
    if amounts.subject.words.survey:
        return [f"It lowers the mean of the kriged map by {percent(1 - after / before)}."]
    share = f"{percent(1 - after / before)} of the metal"
    if amounts.weighs_metal:
        scale = amounts.metal(before)
        lost, whole = (number(each * scale.factor) for each in (before - after, before))
        share += f" ({lost} of {whole} {scale.unit})"
    return [f"In blocks estimated by ordinary kriging, with no cutoff, it removes {share}."]
