"""What the commands print."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from outlier_ext.core.vocabulary import counted
from outlier_ext.report.subject import Subject
from outlier_ext.report.text_tables import Table, as_text, narrowed, table_of

if TYPE_CHECKING:
    from outlier_ext.report.study_page import StudyPage

_WIDTH = 120
_BY_SUPPORT = "Caps before and after compositing"


def say(text: str, indent: str = "") -> None:
    """Print text, wrapped if it has an indent."""
    # A name from the file must not reach the terminal as an escape sequence.
    text = "".join(char if char.isprintable() or char == "\n" else "?" for char in text)
    if indent:
        hanging = " " * len(indent)
        text = textwrap.fill(
            text, _WIDTH, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False
        )
    print(text)


def print_rules(
    samples: pd.DataFrame, rules: pd.DataFrame, weights: dict[Any, str], subject: Subject
) -> None:
    """Each domain's caps by the usual rules. `weights` says in words how each was weighted."""
    if subject.one_of_several:
        say(f"\n{subject.name}\n{'=' * len(subject.name)}")
    for name, values in samples.groupby("domain")["value"]:
        say(f"\n{_heading(name, len(values), values.max(), subject)}")
        say(subject.say(f"Weights: {weights[name].rstrip('.')}."))
        own = rules[rules["domain"] == name].drop(columns=["domain", "samples"])
        say(as_text(table_of(own, subject)))


def print_by_support(by_support: pd.DataFrame | None, subject: Subject) -> None:
    """The caps on the assays and on their composites, if there are composites."""
    if by_support is not None:
        _print_table(_BY_SUPPORT, table_of(by_support, subject))


def print_study(page: StudyPage, *, verbose: bool) -> None:
    """What leads the page: a row for each domain, and the warnings. `verbose` adds the rest."""
    first = page.first
    if verbose:
        _print_details(page)
    say("")
    say(f"{first.studied} {first.unknown_units}", f"{page.subject.name}: ")
    _print_table("Over each threshold", first.thresholds)
    if first.thresholds is not None:
        say(first.which_model, "  ")
    if first.sites is not None:
        shown, count = len(first.sites.table.rows), first.sites.count
        some = f": the highest {shown} of {count:,}" if count > shown else ""
        _print_table(f"Sites in doubt{some}", first.sites.table)
    say(f"\n{as_text(narrowed(first.overview, _WIDTH))}")
    if first.key:
        say(" ".join(f"{word}: {meaning}" for word, meaning in first.key.items()), "  ")
    _print_table(f"By {page.subject.report_by}", page.by_class)
    if first.alerts:
        say("\nWarnings")
    for alert in first.alerts:
        say(str(alert), "- ")


def print_written(folder: Path, paths: Sequence[Path]) -> None:
    """Where the page is, and the other files by name."""
    others = dict.fromkeys(path.name for path in paths if path.name != "report.html")
    say(f"\nWrote {folder / 'report.html'}, with {', '.join(others)}.")


def _print_details(page: StudyPage) -> None:
    subject, result = page.subject, page.result
    for setting, choice in result.settings.items():
        say(subject.say(f"{setting}: {choice}."))
    for (name, found), part in zip(result.domains.items(), page.parts, strict=True):
        heading = _heading(name, len(found.samples), found.samples.values.max(), subject)
        say(f"\n{heading}, {counted(len(found.grid), 'block')}")
        for setting, choice in found.settings.items():
            say(subject.say(f"{setting}: {choice}."), "  ")
        if part.model is not None:
            say(f"\n{textwrap.indent(as_text(part.model.treatments), '  ')}\n")
        if advice := found.recommendation:
            confidence = "" if part.model is None else part.model.confidence
            say(f"{subject.say(advice.summary)}. {confidence}", "  > ")
            for reason in [*advice.reasons, advice.cap_reason]:
                say(subject.say(reason), "  - ")
        for check, row in () if found.checks is None else found.checks.iterrows():
            say(subject.say(f"{check} {row['result']}. {row['found']}."), "  Check: ")
        for note in found.comparison_notes:
            say(subject.say(note), "  Note: ")
    _print_table(_BY_SUPPORT, page.by_support)
    _print_table("Capping", page.capping.table)
    for table in page.first.resources.values():
        say(f"\n{as_text(table)}")
    if page.first.resources:
        say(page.first.which_model)


def _print_table(title: str, table: Table | None) -> None:
    if table is not None:
        say(f"\n{title}\n{as_text(table)}")


def _heading(name: Any, count: int, highest: float, subject: Subject) -> str:
    title = f"Domain {name}:" if subject.domains else "All"
    top = subject.units.grade_text(f"{highest:,.6g}")
    return f"{title} {counted(count, subject.sample)}, highest {top}"
