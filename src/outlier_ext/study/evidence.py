"""Every treatment's blocks, and its estimates of the samples that were left out."""

from __future__ import annotations

from dataclasses import dataclass

from outlier_ext.core.errors import InputError, warn
from outlier_ext.study.task import DomainTask
from outlier_ext.treatments.base import Estimate, Treatment, estimates
from outlier_ext.treatments.context import Context
from outlier_ext.validation.folds import Reference, cross_validated

UNTREATED, START, RECOMMENDED = "Untreated", "Blend", "Recommended"
_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Evidence:
    """The treatments that could be compared, by name."""

    blocks: dict[str, Estimate]
    reference: Reference


def workable(context: Context, named: dict[str, Treatment]) -> dict[str, Treatment]:
    """The treatments that can be applied to these data. The others get a note."""
    kept = {}
    for name, treatment in named.items():
        try:
            context.prepared(treatment)
            kept[name] = treatment
        except InputError as error:
            warn(f"{name} is left out. {error}")
    return kept


def gathered_evidence(context: Context, named: dict[str, Treatment], task: DomainTask) -> Evidence:
    """Krige the blocks with each treatment, and cross-validate it."""
    results = estimates(context, list(named.values()), task.blocks, task.n_jobs)
    blocks, settings = (
        dict(zip(named, results, strict=True)),
        (_FOLDS, task.options.seed, task.n_jobs),
    )
    try:
        reference = cross_validated(context, named, *settings)
    except InputError as error:
        warn(
            "Only the recommended treatment is compared, as another fails on part of the data. "
            f"{error}"
        )
        steady = {name: named[name] for name in (UNTREATED, START)}
        reference = cross_validated(context, steady, *settings)
    return Evidence({name: blocks[name] for name in reference.predictions}, reference)
