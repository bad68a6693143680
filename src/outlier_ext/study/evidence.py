"""Every treatment's blocks, and its estimates of the samples that were left out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.grids.targets import Targets, coarsened, take
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.cross_validation import Reference, cross_validated
from outlier_ext.protocol.estimate import Estimate, estimates
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.study.task import DomainTask
from outlier_ext.validation.comparison import Comparison, as_cutoffs, tabulated

UNTREATED, RECOMMENDED = "Untreated", "Recommended"
TOP_CUT, RECIPE = "Recommended top-cut", "Recommended recipe"

# The rows that the study adds. They have columns of their own in the tables that it writes.
OWN = (UNTREATED, TOP_CUT, RECIPE, RECOMMENDED)
_FOLDS, _FOLD_BLOCKS = 5, 5_000


@dataclass(frozen=True, eq=False)
class Evidence:
    """The treatments that could be compared, by name."""

    blocks: dict[str, Estimate]
    reference: Reference
    cutoffs: Floats
    seed: int

    @cached_property
    def comparison(self) -> Comparison:
        """Their scores, each against untreated kriging's."""
        return tabulated(self.blocks, self.reference, self.cutoffs, self.seed)

    def with_rows(self, sources: dict[str, str]) -> Evidence:
        """The evidence in which each of these names has the results of another."""
        order = [name for name in self.blocks | sources if name not in OWN[1:]] + list(OWN[1:])
        old = {name: sources.get(name, name) for name in order}
        predictions = self.reference.predictions[list(old.values())].set_axis(order, axis=1)
        blocks = {name: self.blocks[source] for name, source in old.items()}
        return replace(
            self, blocks=blocks, reference=replace(self.reference, predictions=predictions)
        )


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
    """Cross-validate each treatment, and krige the blocks with those that every fold allows."""
    options, centers = task.options, _fold_targets(task)
    reference, failures = cross_validated(
        context, named, _FOLDS, options.seed, task.n_jobs, centers
    )
    for name, error in failures.items():
        if name in OWN:
            raise error
        warn(f"{name} is left out of the comparison, as it fails on part of the data. {error}")
    kept = {name: each for name, each in named.items() if name not in failures}
    results = estimates(context, list(kept.values()), task.blocks, task.n_jobs)
    blocks = dict(zip(kept, results, strict=True))
    return Evidence(
        blocks, reference, as_cutoffs(options.cutoffs, context.distribution), options.seed
    )


def _fold_targets(task: DomainTask) -> Targets:
    """Some blocks' centres. What is calibrated on them scores as on all, within its own noise."""
    rows = checks.generator(task.options.seed, 8).permutation(len(task.blocks))
    return coarsened(
        take(task.blocks, np.sort(rows[: max(_FOLD_BLOCKS, len(task.samples) // 2)])), 1
    )
