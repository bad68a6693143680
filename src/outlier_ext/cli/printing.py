"""What the commands print."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

from outlier_ext.report.text_tables import as_text, change
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.samples import Samples

if TYPE_CHECKING:
    from outlier_ext.study.result import StudyResult


def say(text: str, indent: str = "") -> None:
    """Print text, wrapped if it has an indent."""
    # A name from the file must not reach the terminal as an escape sequence.
    printable = "".join(char if char.isprintable() or char == "\n" else "?" for char in text)
    print(
        textwrap.fill(printable, 100, initial_indent=indent, subsequent_indent=" " * len(indent))
        if indent
        else printable
    )


def heading(name: Any, domains: Any, grades: Distribution | Samples) -> str:
    """A domain's name, size and highest grade."""
    title = "All" if domains is None else f"Domain {name}:"
    count = "1 sample" if len(grades) == 1 else f"{len(grades):,} samples"
    return f"{title} {count}, highest {grades.values.max():,.6g}"


def print_study(result: StudyResult) -> None:
    """Each domain's settings, table and recommendation, and then the top-cuts."""
    for setting in ("Grid", "Block size", "Density"):
        if setting in result.settings:
            say(f"{setting}: {result.settings[setting]}.")
    for name, found in result.domains.items():
        say(f"\n{heading(name, result.samples.domains, found.samples)}, {len(found.grid):,} blocks")
        for setting, choice in found.settings.items():
            say(f"{setting}: {choice}.", "  ")
        if found.table is not None and found.recommendation and found.estimate:
            advice = found.recommendation
            say(f"\n{textwrap.indent(as_text(found.table), '  ')}\n")
            metal = change(found.estimate.metal_change)
            say(f"{advice.summary}. Metal change {metal}; confidence {advice.confidence}.", "  > ")
            for reason in [*advice.reasons, f"Samples to re-assay: {len(advice.reassay):,}."]:
                say(reason, "  - ")
        for check, row in () if found.checks is None else found.checks.iterrows():
            if row["result"] != "passed":
                say(
                    f"{check} (limit {row['limit']:.0%}). {row['found']}.",
                    f"  Check {row['result']}: ",
                )
        for note in found.notes:
            say(note, "  Note: ")
    say(f"\nTop-cuts\n{as_text(result.capping)}")
