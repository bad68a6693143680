"""What a page is about: one variable, its units and words, and where its samples came from."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.units import Units
from outlier_ext.core.vocabulary import Vocabulary
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.samples import names
from outlier_ext.samples.samples import Samples, domain_rows

# What a column of sample or site numbers is called, in lower case and without punctuation.
_IDENTIFIER = re.compile(
    r"(sample|samp|site|station|location|point|lab|field)(id|no|nr|num|number|name|code)?|id"
)


@dataclass(frozen=True, eq=False)
class Subject:
    """One variable, as the page and the terminal speak of it.

    `origins` has a row for each sample, in order. It has the ``row``, ``line`` or ``composite``,
    and as far as they are known the ``id``, ``hole``, ``from``, ``to`` and ``highest_assay``.
    `domains` is empty if the samples have none. `assays` has the ``domain``, ``length`` and
    ``value`` of the samples before any compositing.
    """

    units: Units
    words: Vocabulary
    origins: pd.DataFrame
    domains: tuple[Any, ...]
    assays: pd.DataFrame | None = None
    one_of_several: bool = False
    depth_unit: str | None = None  # of depths and sample lengths, if their table states it
    report_by: str | None = None  # a column of the block model
    warnings: Sequence[str] = ()  # of the reading and the settings

    @property
    def name(self) -> str:
        """The variable's."""
        return self.units.variable

    @property
    def depths(self) -> Units:
        """The units, with that of depths down a hole as the unit of length."""
        return replace(self.units, length=self.depth_unit or self.units.length)

    @property
    def sample(self) -> str:
        """What one sample is called."""
        return "composite" if "composite" in self.origins else self.words.sample

    def say(self, message: str) -> str:
        """One of our messages, in this subject's words."""
        return self.words.reworded(message, [self.name, *self.domains])

    def grade(self, value: float) -> str:
        """A cap or a cutoff in a sentence, with its unit."""
        return self.units.grade_text(f"{value:,.10g}")

    def grade_label(self) -> str:
        """The title of an axis of grades."""
        return self.units.of_grade(self.name)

    def domain_label(self, domain: Any) -> str:
        """A domain's name, or what stands for it where there are no domains."""
        return str(domain) if self.domains else f"All {self.sample}s"

    def cap_flag(self, domain: Any, cap: float | None) -> str:
        """The flag that gives one domain this cap, or none."""
        keys = [self.name] if self.one_of_several else []
        if self.domains:
            keys.append(str(domain))
        value = "none" if cap is None else f"{cap:.12g}"
        return "--cap " + shlex.quote(f"{':'.join(keys)}={value}" if keys else value)

    def of_domain(self, domain: Any, rows: Ints) -> Subject:
        """With only one domain's samples, which are at `rows`, and its assays."""
        assays = None if self.assays is None else self.assays[self.assays["domain"] == domain]
        return replace(self, origins=self.origins.iloc[rows], assays=assays)

    def sample_names(self, rows: Ints) -> list[str]:
        """Some samples as their user knows them: by hole and depths, by ID, or by row."""
        some = self.origins.iloc[rows]
        counter = some.columns[0]
        numbered = [f"{counter} {label}" for label in some[counter]]
        if "hole" in some and "from" in some:
            return [
                f"{hole}, {self.depths.length_text(f'{start:g}-{end:g}')}"
                for hole, start, end in zip(some["hole"], some["from"], some["to"], strict=True)
            ]
        if "id" in some:
            named = zip(some["id"], numbered, strict=True)
            return [name or number for name, number in named]
        if "hole" in some:
            return [f"{hole}, {n}" for hole, n in zip(some["hole"], numbered, strict=True)]
        return numbered

    def full_names(self, rows: Ints) -> list[str]:
        """Those names, each with the line or row of the input if it has one."""
        counter, names = self.origins.columns[0], []
        for name, label in zip(
            self.sample_names(rows), self.origins[counter].iloc[rows], strict=True
        ):
            number = f"{counter} {label}"
            if counter == "composite" or name.endswith(number):
                names.append(name)
            elif "hole" in self.origins and "from" in self.origins:
                names.append(f"{name}, {number}")
            else:
                names.append(f"{self.sample} {name}, {number}")
        return names


def subject_of_samples(samples: Samples, units: Units, words: Vocabulary) -> Subject:
    """From Python, where the samples' row labels are all that is known of their origin."""
    origins = _numbered(samples.index)
    if samples.holes is not None:
        origins["hole"] = samples.holes
    if _IDENTIFIER.fullmatch(names.key(str(samples.index.name))):
        origins["id"] = samples.index.astype(str)
    return Subject(units, words, origins, _domain_names(samples.domains))


def subject_of_table(
    support: Support, weights: Floats, units: Units, words: Vocabulary, one_of_several: bool
) -> Subject:
    """From the command, which has the user's own table. `weights` are the samples'."""
    table, domains = support.table, support.column("domain")
    origins, assays = _numbered(table.index), None
    if support.pieces is None and (identifiers := _identifiers(support)) is not None:
        origins["id"] = identifiers
    for column in ("hole", "from", "to"):
        if column in table:
            origins[column] = table[column].to_numpy()
    if support.pieces is not None:
        # A laboratory needs the assay that makes a composite high.
        origins["highest_assay"] = support.pieces.groupby("composite")["value"].max().to_numpy()
        assays = support.parts(weights)
        assays["length"] = support.pieces.groupby("part")["length"].sum()
    elif "length" in table:
        assays = table[["length", "value"]].assign(domain="all" if domains is None else domains)
    named = _domain_names(domains)
    return Subject(units, words, origins, named, assays, one_of_several, support.depth_unit)


def _numbered(labels: pd.Index) -> pd.DataFrame:
    counter = str(labels.name) if labels.name in ("line", "composite") else "row"
    return pd.DataFrame({counter: labels.to_flat_index()})


def _domain_names(domains: Any) -> tuple[Any, ...]:
    return () if domains is None else tuple(domain_rows(domains, len(domains)))


def _identifiers(support: Support) -> np.ndarray | None:
    """The file's own names for the samples: of the likely columns, that with most names."""
    table, kept = support.assays.table, support.assays.kept
    columns = [
        table.text(name)[kept]
        for name in table.names
        if _IDENTIFIER.fullmatch(names.key(name)) and name not in support.assays.chosen.values()
    ]
    return max(columns, key=lambda column: len(set(column)), default=None)
