"""Tonnes, grade and metal above the cutoffs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.grids.targets import Blocks, own_table, tonnes_of
from outlier_ext.io.assays import BLANK_DOMAIN
from outlier_ext.samples import names
from outlier_ext.samples.distribution import Distribution, relative_change
from outlier_ext.samples.samples import domain_rows
from outlier_ext.study.findings import DomainStudy
from outlier_ext.validation.comparison import as_cutoffs
from outlier_ext.validation.scores import grade_tonnage

COLUMNS = ["domain", "model", "cutoff", "tonnes", "grade", "metal"]

RECOVERABLE = "recoverable"
WHICH_MODEL = (
    "Use the estimate to choose blocks on today's drilling, and recoverable for the tonnes and "
    "grade above a cutoff that mining should find once each block's grade is known."
)


_COMPARED = ("untreated", "capped", "estimate")
_AFTER_CAPPING = [
    "blocks",
    "tonnes",
    *(f"grade_{model}" for model in _COMPARED),
    *(f"metal_{model}" for model in _COMPARED),
    "block_metal_removed",
]

# Enough for the benches of a deep pit. A column with more values holds measurements.
_MOST_CLASSES = 1_000


@dataclass(frozen=True, eq=False)
class Classes:
    """A column's name in our tables, and its code for each block of each domain."""

    column: str
    of_domain: Mapping[Any, NDArray[Any]]


def block_models(found: DomainStudy) -> dict[str, Floats]:
    """Those of a domain's main models that it has, by their columns in the table of blocks."""
    if found.estimate is None or found.capped is None:
        return {}
    models = {
        "untreated": found.estimate.untreated,
        "capped": found.capped.values,
        "recipe": None if found.recipe is None else found.recipe.values,
        "estimate": found.estimate.values,
        "nearest": found.nearest,
    }
    return {name: values for name, values in models.items() if values is not None}


def shared_cutoffs(domains: Mapping[Any, DomainStudy]) -> Floats:
    """Those that every domain has, or else percentiles of all the blocks; and the lowest."""
    own = [set(each.cutoffs) for each in domains.values() if len(each.cutoffs)]
    if not own or (common := set.intersection(*own)) == own[0] == set.union(*own):
        return np.union1d(sorted(common) if own else [], lowest_cutoffs(domains))
    parts = [
        (each.estimate.untreated, tonnes_of(each.grid))
        for each in domains.values()
        if each.estimate
    ]
    grades, tonnes = np.hstack(parts)
    known = ~np.isnan(grades) & (tonnes > 0)
    usual: Any = as_cutoffs(None, Distribution(grades[known], tonnes[known])) if known.any() else []
    return np.union1d(usual, lowest_cutoffs(domains))


def is_signed(domains: Mapping[Any, DomainStudy]) -> bool:
    """Whether any sample is negative. Otherwise a negative block comes of negative weights."""
    return any(found.samples.values.min() < 0 for found in domains.values())


def lowest_cutoffs(domains: Mapping[Any, DomainStudy]) -> list[float]:
    """0, and for a signed variable a round number below every sample and block."""
    if not is_signed(domains):
        return [0.0]
    least = min(
        np.fmin.reduce(values, initial=0.0)
        for found in domains.values()
        for values in (found.samples.values, *block_models(found).values())
    )
    step = 10.0 ** math.floor(math.log10(-least))
    return [float(f"{(math.ceil(least / step) - 1) * step:.2g}"), 0.0]


def resource_table(
    domains: Mapping[Any, DomainStudy], cutoffs: Floats | None, classes: Classes | None = None
) -> pd.DataFrame:
    """As `StudyResult.resources` describes."""
    rows, shared, signed = [], shared_cutoffs(domains), is_signed(domains)
    for name, found in domains.items():
        if cutoffs is None:
            levels = np.union1d(shared, found.cutoffs)
        else:
            levels = np.union1d(cutoffs, lowest_cutoffs(domains))
        for keys, inside in _parts(name, found, classes):
            tonnes = np.zeros(len(found.grid))
            tonnes[inside] = tonnes_of(found.grid)[inside]
            for model, total, curve in _curves(found, levels, tonnes, signed):
                for cutoff, (share, grade, metal) in zip(levels, curve.to_numpy(), strict=True):
                    mass, held = np.nan_to_num([share * total, metal * total])
                    rows.append((*keys, model, cutoff, mass, grade, held))
    return pd.DataFrame(rows, columns=[*_key_columns(classes), *COLUMNS[1:]])


def _curves(
    found: DomainStudy, cutoffs: Floats, tonnes: Floats, signed: bool
) -> Iterator[tuple[str, float, pd.DataFrame]]:
    """Each model's name, its tonnes, and the shares of those at or above the cutoffs."""
    # Grades are never below 0, so that cutoff takes every block, even one kriged negative.
    thresholds = cutoffs if signed else np.where(cutoffs <= 0, -np.inf, cutoffs)
    models, counted = block_models(found), tonnes > 0
    estimated = {model: tonnes[~np.isnan(values)].sum() for model, values in models.items()}
    for model, values in models.items():
        yield model, estimated[model], grade_tonnage(values[counted], thresholds, tonnes[counted])
    if found.distribution is not None:
        yield RECOVERABLE, estimated["estimate"], found.distribution.grade_tonnage(cutoffs, tonnes)


def _parts(
    name: Any, found: DomainStudy, classes: Classes | None
) -> list[tuple[tuple[Any, ...], Ints]]:
    """A domain as a whole, or each class in it: the row's keys, and its blocks' positions."""
    if classes is None:
        return [((name,), np.arange(len(found.grid)))]
    codes = classes.of_domain[name]
    groups = domain_rows(codes, len(codes)) if len(codes) else {}
    return [((name, code), inside) for code, inside in groups.items()]


def _key_columns(classes: Classes | None) -> list[str]:
    return ["domain"] if classes is None else ["domain", classes.column]


def class_codes(blocks: Blocks | None, by: str) -> pd.Series:
    """A column of the block model as text, under the name that it has in our tables."""
    table = None if blocks is None else own_table(blocks)
    if table is None:
        raise InputError(f"To report by {by!r}, give a block model that has that column.")
    columns = {str(name): name for name in table}
    name = names.named(columns, by)
    cells = table[columns[name]]
    codes = cells.astype(str).mask(cells.isna() | (cells.astype(str) == ""), BLANK_DOMAIN)
    if (count := codes.nunique()) > _MOST_CLASSES:
        raise InputError(
            f"{name} has {count:,} different values, and at most {_MOST_CLASSES:,} classes can be "
            "reported by. Name a column of codes."
        )
    return codes.rename(
        f"{name}_input" if name in (*COLUMNS, *_AFTER_CAPPING, "contained") else name
    )


def capping_effects(
    domains: Mapping[Any, DomainStudy], classes: Classes | None = None
) -> pd.DataFrame:
    """What the cap takes from all the estimated blocks of each domain, or of each class in it."""
    rows = []
    for name, found in domains.items():
        models = block_models(found)
        for keys, inside in _parts(name, found, classes) if models else ():
            grades = np.array([models[model][inside] for model in _COMPARED])
            known = ~np.isnan(grades).any(axis=0)
            tonnes = tonnes_of(found.grid)[inside][known]
            metal = grades[:, known] @ tonnes
            removed = 0 - relative_change(metal[1], metal[0])
            means = metal / (tonnes.sum() or np.nan)
            rows.append((*keys, known.sum(), tonnes.sum(), *means, *metal, removed))
    return pd.DataFrame(rows, columns=[*_key_columns(classes), *_AFTER_CAPPING])
