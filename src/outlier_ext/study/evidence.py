"""Every treatment's blocks, and its estimates of the samples that were left out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, collected_notes, warn
from outlier_ext.grids.targets import Targets, coarsened, take
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.cross_validation import Reference, cross_validated
from outlier_ext.protocol.estimate import Estimate, estimates
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.study.modelling import FittedKriging
from outlier_ext.study.task import DomainTask
from outlier_ext.validation.comparison import Comparison, as_cutoffs, tabulated

UNTREATED, RECOMMENDED = "Untreated", "Recommended"
TOP_CUT, RECIPE = "Recommended top-cut", "Recommended recipe"

# The rows that the study adds. They have columns of their own in the tables that it writes.
OWN = (UNTREATED, TOP_CUT, RECIPE, RECOMMENDED)
ROW_OF_ESTIMATE = {
    "recommended": RECOMMENDED,
    "capped": TOP_CUT,
    "recipe": RECIPE,
    "untreated": UNTREATED,
}

_FOLDS, _FOLD_BLOCKS = 5, 5_000

# Past so many samples, two thirds of them stand well for all, and three folds take half the time.
_MANY_SAMPLES, _FOLDS_OF_MANY = 2_000, 3

# A figure that is quoted must not move with the user's seed, so the folds are dealt by this one.
_SEED = 0

# A search that reaches other holes from fewer of the samples would test only the dense drilling.
_FEWEST_TESTED = 0.9


@dataclass(frozen=True, eq=False)
class Evidence:
    """The treatments that could be compared, by name."""

    blocks: dict[str, Estimate]
    reference: Reference
    cutoffs: Floats
    widened: bool  # whether the samples were estimated by a wider search than the blocks

    @cached_property
    def comparison(self) -> Comparison:
        """Their scores, each against untreated kriging's."""
        return tabulated(self.blocks, self.reference, self.cutoffs, _SEED)

    def with_rows(self, sources: dict[str, str]) -> Evidence:
        """The evidence in which each of these names has the results of another."""
        names = list(self.blocks | sources)
        order = [name for name in names if name not in OWN[1:]]
        order += [name for name in OWN[1:] if name in names]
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


def gathered_evidence(
    fit: FittedKriging, named: dict[str, Treatment], task: DomainTask
) -> Evidence:
    """Cross-validate each treatment, and krige the blocks with those that every fold allows."""
    context, tested = fit.context, _reaching_other_holes(fit, named)
    widened = tested is not context
    folds = _FOLDS_OF_MANY if len(task.samples) > _MANY_SAMPLES else _FOLDS
    reference, failures = cross_validated(
        tested, named, folds, _SEED, task.n_jobs, _fold_targets(task)
    )
    for name, error in failures.items():
        if name in OWN:
            raise error
        warn(f"{name} is left out of the comparison, as it fails on part of the data. {error}")
    # A model earns nothing by coming near a gross error.
    reference = replace(reference, values=fit.gross.grades)
    if widened:
        reference = replace(reference, words=f"{reference.words}, with the search's radius lifted")
    kept = {name: each for name, each in named.items() if name not in failures}
    results = estimates(context, list(kept.values()), task.blocks, task.n_jobs)
    cutoffs = as_cutoffs(task.options.cutoffs, context.distribution.with_values(fit.gross.grades))
    return Evidence(dict(zip(kept, results, strict=True)), reference, cutoffs, widened)


def _reaching_other_holes(fit: FittedKriging, named: dict[str, Treatment]) -> Context:
    """The context itself, or the same with no radius if many samples would have no estimate."""
    context, search = fit.context, fit.krige.search
    if search.radius in (None, np.inf) and search.min_samples == 1:
        return context
    if context.trials(_SEED).weights.estimated.mean() >= _FEWEST_TESTED:
        return context
    radius = search.radius and 1e6 * np.array(search.radius)  # An ellipsoid keeps its shape.
    krige = fit.krige.with_search(replace(search, radius=radius, min_samples=1))
    wider = Context(krige, context.targets, context.score_model())
    with collected_notes():  # The models that this fits are handed to the folds.
        workable(wider, named)
    return wider


def _fold_targets(task: DomainTask) -> Targets:
    """Some blocks' centres. What is calibrated on them scores as on all, within its own noise."""
    rows = checks.generator(_SEED, 8).permutation(len(task.blocks))
    return coarsened(
        take(task.blocks, np.sort(rows[: max(_FOLD_BLOCKS, len(task.samples) // 2)])), 1
    )
