"""The words for a deposit, and those for a survey of soil, water or sediment."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

# The methods word their messages for a deposit. This glossary gives a survey's words for them.
_SURVEY_GLOSSARY = {
    "ore tonnage": "area over a threshold",
    "of the tonnes are ore": "of the area is over it",
    "of the tonnes are": "of the area is",
    "of the tonnes lie": "of the area lies",
    "tonnes are volumes": "blocks count by their area",
    "ore goes": "the area over it goes",
    "ore": "ground over the threshold",
    "tonnes": "area",
    "tonnage": "area",
    "less metal": "less in total",
    "more metal": "more in total",
    "much metal": "much of the total",
    "no metal": "nothing",
    "metal change": "change in mean",
    "metal removed": "fall in mean",
    "metal cut from": "fall in mean of",
    "metal cut": "fall in mean",
    "grade and tonnage": "concentration and area",
    "recoverable": "expected",
    "that metal": "the excess",
    "metal kept": "total kept",
    "metal at risk": "share at risk",
    "metal": "total",
    "metals": "variables",
    "grade": "concentration",
    "grades": "concentrations",
    "high-grade": "high",
    "cutoff": "threshold",
    "cutoffs": "thresholds",
    "top-cut": "cap",
    "sample": "site",
    "samples": "sites",
    "whole holes": "sites",
    "hole": "site",
    "holes": "sites",
    "drillholes": "sites",
    "drilling": "sampling",
    "deposit": "survey",
    "a mining package": "other software",
    "re-assay": "analyse again",
    "re-assayed": "analysed again",
    "assay": "analysis",
    "assays": "analyses",
    "assayed again": "analysed again",
    "assayed": "measured",
    "poorest": "lowest",
    "poorer": "lower",
}


@dataclass(frozen=True)
class Vocabulary:
    """What things are called on the page, in the terminal and in summaries."""

    kind: str
    grade: str
    sample: str
    hole: str
    cutoff: str
    metal: str
    glossary: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)

    @property
    def survey(self) -> bool:
        """Whether these are a survey's words."""
        return self.kind == "survey"

    def reworded(self, message: str, names: Iterable[object] = ()) -> str:
        """One of our own messages in these words.

        The user's `names` stay as they are, and so do flags, file names and quoted text.
        """
        if not self.glossary:
            return message
        kept = [r"--[\w-]+", r"\S+\.[a-z]{3,7}\b", r"(?<!\w)'[^']*'", r'"[^"]*"']
        own = sorted(filter(None, map(str, names)), key=len, reverse=True)
        kept += [rf"(?<!\w){re.escape(name)}(?!\w)" for name in own]
        terms = "|".join(sorted(self.glossary, key=len, reverse=True))

        def replacement(match: re.Match[str]) -> str:
            if match["term"] is None:
                return match[0]
            word = self.glossary[match["term"].lower()]
            return word.capitalize() if match["term"][0].isupper() else word

        return re.sub(rf"{'|'.join(kept)}|\b(?P<term>(?i:{terms}))\b", replacement, message)


DEPOSIT = Vocabulary("deposit", "grade", "sample", "hole", "cutoff", "metal")
SURVEY = Vocabulary(
    "survey", "concentration", "site", "site", "threshold", "total", _SURVEY_GLOSSARY
)
KINDS = {each.kind: each for each in (DEPOSIT, SURVEY)}


def vocabulary_for(
    kind: str | None, *, dim: int | None, drilled: bool, has_density: bool = False
) -> Vocabulary:
    """The words of the `kind` that was asked for, or else those that the data suggest.

    Points on a map or a line, with no holes, intervals or density, are a survey. `dim` is None for
    samples that have no coordinates.
    """
    if kind is not None:
        return KINDS[kind]
    return SURVEY if dim in (1, 2) and not drilled and not has_density else DEPOSIT


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 sample", or "1,200 samples"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
