"""The page of `topcut`, which needs no kriging."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from outlier_ext.detection.capping import round_caps
from outlier_ext.detection.cutting import cutting_table
from outlier_ext.report.grades import GradesPart, grades_part
from outlier_ext.report.subject import Subject
from outlier_ext.report.text_tables import (
    Cell,
    Column,
    Table,
    column,
    number,
    percent,
    short,
    table_of,
)
from outlier_ext.samples.distribution import Distribution


@dataclass(frozen=True, eq=False)
class TopcutPage:
    """`parts` are by the domains' labels. `chosen` says whether the user gave any cap."""

    subject: Subject
    overview: Table
    parts: dict[str, GradesPart]
    chosen: bool
    by_support: Table | None
    template: str = "topcut.html"


def topcut_page(
    samples: pd.DataFrame, rules: pd.DataFrame, by_support: pd.DataFrame | None, subject: Subject
) -> TopcutPage:
    """From the tables of samples and of rules that the command writes."""
    parts, grades, given, suggested = {}, [], [], []
    for name, rows in samples.groupby("domain").indices.items():
        own, own_rules = samples.iloc[rows], rules[rules["domain"] == name]
        distribution, cap = Distribution(own["value"], own["weight"]), own["cap"].iloc[0]
        cap = float(cap) if np.isfinite(cap) else None
        caps = round_caps(distribution, cap)
        parts[subject.domain_label(name)] = grades_part(
            name, distribution, own_rules, caps, cap, subject.of_domain(name, rows)
        )
        grades.append(distribution)
        given.append(cap)
        suggested.append(own_rules["cap"][own_rules["rule"] != "as given"].dropna())
    links = [Cell(label, f"#domain-{number}") for number, label in enumerate(parts, 1)]
    columns = [
        Column("Domain", links, words=True),
        column(f"{subject.sample}s".capitalize(), (f"{len(each):,}" for each in grades)),
        column(subject.units.of_grade("Highest"), (number(each.values.max()) for each in grades)),
        column(
            subject.units.of_grade("The usual rules give"),
            (f"{number(caps.min())} to {number(caps.max())}" for caps in suggested),
        ),
    ]
    middles: list[float | None] = [float(f"{caps.median():.2g}") for caps in suggested]
    columns += _cost("Suggested: the median of the rules", grades, middles, subject)
    chosen = any(cap is not None for cap in given)
    if chosen:
        columns += _cost("Given, and applied", grades, given, subject)
    supports = None if by_support is None else table_of(by_support, subject)
    return TopcutPage(subject, Table(columns), parts, chosen, supports)


def _cost(
    group: str, grades: list[Distribution], caps: list[float | None], subject: Subject
) -> list[Column]:
    """Each domain's cap, the samples that it cuts, and the metal that it takes from them."""
    table = pd.concat(
        cutting_table(each, each.values.max() if cap is None else cap)
        for each, cap in zip(grades, caps, strict=True)
    )
    cells = [Cell("-" if cap is None else short(cap), style="cap") for cap in caps]
    return [
        Column(subject.units.of_grade("Cap"), cells, group=group),
        column("Number cut", (f"{count:,}" for count in table["cut"]), group=group),
        column(subject.say("Metal cut"), map(percent, table["metal_removed"]), group=group),
    ]
