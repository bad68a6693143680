"""The samples that a reader may want to look at, each with its way to the map."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.report.subject import Subject
from outlier_ext.report.text_tables import Cell, Column, Table, column, column_of, number, percent
from outlier_ext.samples.samples import Samples, domain_rows
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.result import StudyResult

# Longer lists belong in the files. The first screen has room for fewer still.
_MOST_LISTED, _MOST_ON_FIRST_SCREEN = 25, 6

# So many of the highest samples are listed even if none is cut, and of those with most metal.
_HIGHEST, _CARRIERS = 10, 5


@dataclass(frozen=True)
class SampleList:
    """The first rows of a list of `count` samples."""

    table: Table
    count: int


def in_doubt(found: DomainStudy) -> Ints:
    """The positions of the samples that are held back, and then of the others to assay again."""
    held = np.flatnonzero(held_back_by_sample(found)["used"] < found.samples.values)
    held = held[np.argsort(-found.samples.values[held], kind="stable")]
    return np.r_[held, found.suspects[~np.isin(found.suspects, held)]]


def held_back_by_sample(found: DomainStudy) -> pd.DataFrame:
    """A row for each sample, by its position, which is blank unless it is held back."""
    table = found.held_back
    if table is None:
        table = pd.DataFrame({"used": [], "metal": [], "reason": []})
    table = table[~table.index.duplicated()].reindex(found.samples.index)
    return table.reset_index(drop=True).astype({"used": float, "metal": float, "reason": object})


def doubtful_samples(found: DomainStudy, subject: Subject) -> SampleList | None:
    """One domain's samples in doubt, and why each is."""
    everyone = in_doubt(found)
    if not len(everyone):
        return None
    rows = everyone[:_MOST_LISTED]
    doubts = _doubts(found, rows)
    columns = [*_origin(found.samples, rows, subject), *_doubt_columns(doubts, subject)]
    if doubts["used"].notna().any():
        columns.append(column(subject.say("Metal left out"), map(percent, doubts["metal"])))
    return SampleList(Table([*columns, column_of("why", doubts["reason"], subject)]), len(everyone))


def _doubt_columns(doubts: pd.DataFrame, subject: Subject) -> list[Column]:
    headings = {"expected": "Neighbours suggest", "used": "Held back to"}
    return [
        column(subject.units.of_grade(heading), map(number, doubts[name]))
        for name, heading in headings.items()
        if doubts[name].notna().any()
    ]


def highest_samples(found: DomainStudy, subject: Subject, tonnes: Floats | None) -> SampleList:
    """Those that are cut, or highest, or carry most metal. `tonnes` are those behind each one."""
    values = found.samples.values
    count = max(int(np.sum(found.edited != values)), min(_HIGHEST, len(values)))
    rows = np.argsort(-values, kind="stable")[: min(count, _MOST_LISTED)]
    if tonnes is not None:
        carriers = np.argsort(-tonnes * values, kind="stable")[:_CARRIERS]
        rows = np.union1d(rows, carriers)
        rows = rows[np.argsort(-values[rows], kind="stable")]
    columns = _origin(found.samples, rows, subject)
    if np.any(found.edited != values):
        columns.append(column_of("after_cap", found.edited[rows], subject))
    if tonnes is not None:
        shares = tonnes[rows] * values[rows] / (tonnes @ np.abs(values) or np.nan)
        columns.append(column(subject.say("Share of the metal"), map(percent, shares)))
    return SampleList(Table(columns), max(count, len(rows)))


def sites_in_doubt(result: StudyResult, subject: Subject) -> SampleList | None:
    """The highest of all the domains' samples in doubt, for a survey's first screen."""
    members = domain_rows(result.samples.domains, len(result.samples))
    parts = []
    for name, found in result.domains.items():
        if len(own := in_doubt(found)):
            parts.append(_doubts(found, own).set_axis(members[name][own]))
    if not parts:
        return None
    doubts = pd.concat(parts)
    order = np.argsort(-result.samples.values[doubts.index], kind="stable")
    highest = doubts.iloc[order[:_MOST_ON_FIRST_SCREEN]]
    rows = highest.index.to_numpy()
    columns = [
        _linked(column("Site", subject.sample_names(rows), words=True), rows, result.samples),
        column(subject.units.of_grade("Measured"), map(number, result.samples.values[rows])),
        *_doubt_columns(highest, subject),
    ]
    return SampleList(Table(columns), len(doubts))


def _doubts(found: DomainStudy, rows: Ints) -> pd.DataFrame:
    """For some samples: the grade ``expected``, and the ``used``, ``metal`` and ``reason``."""
    table = held_back_by_sample(found)
    if found.recommendation is None:
        return table.assign(expected=np.nan).iloc[rows]
    reassay = found.recommendation.reassay.set_axis(found.suspects)
    reasons = table["reason"].where(table["reason"].notna(), reassay["reason"])
    return table.assign(expected=reassay["expected"], reason=reasons).iloc[rows]


def _origin(samples: Samples, rows: Ints, subject: Subject) -> list[Column]:
    """Where some of a domain's samples are, in the input and in the ground, and their grades."""
    origins = subject.origins.iloc[rows]
    if "id" in origins:
        origins = origins[["id", *origins.columns.drop("id")]]
    first, *others = (column_of(str(name), cells, subject) for name, cells in origins.items())
    columns = [_linked(first, origins.index.to_numpy(), samples), *others]
    if "from" not in origins:
        digits = ".1f" if np.ptp(samples.coords) > 20 else ".6g"
        for axis, along in zip("xyz", samples.coords[rows].T, strict=False):
            columns.append(
                column(subject.units.of_length(axis), (format(x, digits) for x in along))
            )
    return [*columns, column_of("value", samples.values[rows], subject)]


def _linked(names: Column, positions: Ints, samples: Samples) -> Column:
    """`positions` are among the samples of all domains. Samples on a line have no map."""
    if samples.dim == 1:
        return names
    cells = zip(names.cells, positions.tolist(), strict=True)
    return replace(names, cells=[Cell(cell.text, "#sections", sample=at) for cell, at in cells])
