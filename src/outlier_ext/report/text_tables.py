"""Tables as text, the same in the terminal and on the page."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.report.subject import Subject

_HEADINGS = {
    "id": "ID",
    "cv": "CV",
    "cv_before": "CV before",
    "cv_after": "CV after",
    "block_cv": "Block CV",
    "rmse": "RMSE",
    "rmse_change": "RMSE change",
    "value": "Grade",
    "cut": "Number cut",
    "cut_assays": "Assays cut",
    "cut_composites": "Composites cut",
    "metal_removed_assays": "Metal removed, assays",
    "metal_removed_composites": "Metal removed, composites",
}

# The kinds of column, by name.
_NAMES = {"domain", "id", "hole", "row", "line", "composite"}
_AS_MEASURED = {"value", "highest", "highest_assay", "after_cap", "from", "to"}
_COUNTS = {"samples", "cut", "edited", "cut_assays", "cut_composites"}
_LENGTHS = {"from", "to"}
_GRADES = (_AS_MEASURED - _LENGTHS) | {
    "cap",
    "cap_on_assays",
    "cap_on_composites",
    "mean",
    "mean_before",
    "mean_after",
    "block_mean",
    "rmse",
}

# In the terminal, a heading of more characters may take a third line.
_LONG_HEADING = 20

_FIGURES = re.compile(r"([-+\d.,e% ()]|to)+")


@dataclass(frozen=True)
class Cell:
    """On the page it may have a link and a class, and the link may lead to one `sample`."""

    text: str
    link: str = ""
    style: str = ""
    sample: int | None = None


@dataclass(frozen=True)
class Column:
    """`words` are set flush left. Neighbours with the same `group` share it as a top heading.

    A `spare` column is left out where the terminal has no room for it.
    """

    heading: str
    cells: list[Cell]
    words: bool = False
    group: str = ""
    spare: bool = False

    @property
    def style(self) -> str:
        """Its class on the page. A spare column is not printed, unless its group needs it."""
        if self.spare and not self.group:
            return "spare"
        return "text" if self.words else ""


@dataclass(frozen=True)
class Table:
    """Columns of one length. The row that begins with `marked` stands out."""

    columns: list[Column]
    marked: str | None = None

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        """The cells, row by row."""
        return list(zip(*(each.cells for each in self.columns), strict=True))

    @property
    def groups(self) -> list[tuple[str, list[Column]]]:
        """Each top heading with its columns; empty if no column has one."""
        runs = [(name, list(run)) for name, run in groupby(self.columns, lambda c: c.group)]
        return runs if any(name for name, _ in runs) else []


def column(heading: str, texts: Iterable[str], *, words: bool = False, group: str = "") -> Column:
    """A column of plain cells."""
    return Column(heading, [Cell(text) for text in texts], words, group)


def grouped(title: str, columns: Iterable[Column]) -> list[Column]:
    """Columns under one top heading."""
    return [replace(each, group=title) for each in columns]


def number(value: float) -> str:
    """Three digits or more, with no exponent in any usual range."""
    if not np.isfinite(value):
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{max(2 - int(np.floor(np.log10(abs(value)))), 0)}f}"


def short(value: float) -> str:
    """A round number as it is typed, such as 2.6 or 54, and any other as `number` gives it."""
    return f"{value:,.10g}" if float(f"{value:.4g}") == value else number(value)


def percent(share: float, decimals: int = 1) -> str:
    """A share."""
    return f"{round(share, decimals + 2) + 0.0:.{decimals}%}" if np.isfinite(share) else "-"


def change(share: float) -> str:
    """A relative change, with its sign."""
    return "+" + percent(share) if round(share, 3) > 0 else percent(share)


def with_interval(intervals: pd.DataFrame) -> list[str]:
    """Relative changes, each with its interval."""
    return [
        f"{change(each)} ({change(low)} to {change(high)})"
        if np.isfinite([low, high]).all() and each
        else change(each)
        for each, low, high in intervals[["change", "low", "high"]].to_numpy()
    ]


def table_of(frame: pd.DataFrame, subject: Subject, marked: str | None = None) -> Table:
    """One of our tables, with headings in words and units. A named index becomes a column."""
    if frame.index.name:
        frame = frame.set_axis(frame.index.astype(str)).reset_index()
    return Table([column_of(str(name), cells, subject) for name, cells in frame.items()], marked)


def column_of(name: str, values: Iterable[Any], subject: Subject) -> Column:
    """One of our columns, whose name says what kind of figure it holds."""
    heading = subject.say(_HEADINGS.get(name, name.replace("_", " ").capitalize()))
    if name in _NAMES:
        return column(heading, map(str, values), words=True)
    if name in _GRADES:
        heading = subject.units.of_grade(heading)
    if name in _LENGTHS:
        heading = subject.depths.of_length(heading)
    texts = [subject.say(v) if isinstance(v, str) else _figure(name, v) for v in values]
    return column(heading, texts, words=not all(map(_FIGURES.fullmatch, texts)))


def _figure(name: str, value: float) -> str:
    if pd.isna(value):
        return "-"
    if name.endswith("_change"):
        return change(value)
    if name.startswith("metal_removed"):
        return percent(value)
    if name == "percentile":
        return f"{value:.2f}"
    if name == "cap":
        return short(value)
    if name in _AS_MEASURED:
        return f"{value:,.6g}"
    return f"{value:,.0f}" if name in _COUNTS else number(value)


def narrowed(table: Table, width: int) -> Table:
    """Without as many of its spare columns, from the right, as keep it from fitting."""
    columns = list(table.columns)
    for position in reversed(range(len(columns))):
        if columns[position].spare and max(map(len, as_text(Table(columns)).split("\n"))) > width:
            del columns[position]
    return replace(table, columns=columns)


def as_text(table: Table) -> str:
    """A table for the terminal."""
    texts = [_texts(each) for each in table.columns]
    widths = [max(map(len, each)) for each in texts]
    titles, first = [], 0
    for title, members in table.groups:
        count = len(members)
        room = sum(widths[first : first + count]) + 2 * (count - 1)
        widths[first] += max(len(title) - room, 0)
        titles.append(f"{title} {'-' * room}"[: max(room, len(title))] if title else " " * room)
        first += count
    lines = ["  ".join(titles)]
    for row in zip(*texts, strict=True):
        cells = zip(row, widths, table.columns, strict=True)
        lines.append("  ".join(text.ljust(w) if c.words else text.rjust(w) for text, w, c in cells))
    return "\n".join(line.rstrip() for line in lines if line.strip())


def _texts(column: Column) -> list[str]:
    """A column's heading on up to three lines, no wider than it must be, and then its cells."""
    cells = [cell.text for cell in column.cells]
    width = max([1, *map(len, cells), *map(len, column.heading.split())])
    most_lines = 3 if len(column.heading) > _LONG_HEADING else 2
    while len(heading := textwrap.wrap(column.heading, width, break_on_hyphens=False)) > most_lines:
        width += 1
    return ["", "", "", *heading][-3:] + cells
