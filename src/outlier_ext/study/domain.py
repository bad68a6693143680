"""The study of one domain, step by step."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, collected_notes, numbers, warn
from outlier_ext.declustering.cells import weighted
from outlier_ext.declustering.polygons import weighted_by_polygons
from outlier_ext.detection.topcut import topcut_table
from outlier_ext.grids.targets import tonnes_of
from outlier_ext.kriging.local import Kriging
from outlier_ext.protocol.estimate import Estimate
from outlier_ext.runtime.parallel import one_blas_thread
from outlier_ext.runtime.progress import step
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import sites_of
from outlier_ext.study.block_intervals import block_distribution, describe_intervals
from outlier_ext.study.candidates import candidates
from outlier_ext.study.estimation import BlockModels, edit_tables, estimated, summary_table
from outlier_ext.study.evidence import gathered_evidence
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.modelling import FittedKriging, fitted_kriging, without_errors
from outlier_ext.study.recommendation import Choice, recommended
from outlier_ext.study.tail import Tail
from outlier_ext.study.task import DomainTask
from outlier_ext.treatments.untreated import Untreated
from outlier_ext.uncertainty.conditional import without_doubt
from outlier_ext.validation.block_checks import check_blocks, nearest_sites

FEWEST_LOCATIONS = 20


def study_domain(task: DomainTask) -> DomainStudy:
    """Study a domain as far as its data allow. Its warnings become its notes."""
    with step(str(task.name)), one_blas_thread(), collected_notes() as notes:
        found = _declustered(task)
        if obstacle := _obstacle(found):
            warn(obstacle)
        else:
            try:
                found = _modelled(found, task)
            except InputError as error:
                if task.alone:
                    raise
                warn(f"This domain could not be modelled, and its blocks have no estimate. {error}")
    return replace(found, notes=list(dict.fromkeys(notes)))


def _modelled(found: DomainStudy, task: DomainTask) -> DomainStudy:
    assayed = fitted_kriging(found.samples, task)
    fit = without_errors(assayed, task)
    evidence = gathered_evidence(fit.context, candidates(fit.context, task.options), task)
    choice = recommended(evidence, fit, task.options)
    blocks = estimated(choice, fit.context, task)
    found = _with_findings(found, assayed.tail, fit, choice, blocks)
    local = block_distribution(fit.context, blocks.recommended, task.options.seed)
    settings = found.settings | {"Intervals": describe_intervals(local)}
    return _checked(replace(found, local=local, settings=settings), fit.krige)


@step("Declustering")
def _declustered(task: DomainTask) -> DomainStudy:
    """What needs no model: weights, the usual caps, and the blocks of a constant grade."""
    options = task.options
    polygons = isinstance(options.cell_size, str)
    if polygons and tonnes_of(task.blocks).any():
        samples, weights = weighted_by_polygons(task.samples, task.blocks, task.lengths)
    else:  # A domain with no blocks has no boundary for polygons.
        samples, weights = weighted(
            task.samples, None if polygons else options.cell_size, task.lengths
        )
    topcuts = topcut_table(as_distribution(samples), seed=options.seed).drop(columns="domain")
    edited = _capped(samples, options.cap)
    found = DomainStudy(
        task.name, samples, task.blocks, topcuts, edited, {"Weights": weights}, lengths=task.lengths
    )
    if not _constant(samples):
        return found
    grade = np.full(len(task.blocks), samples.mean)
    constant = Estimate(grade, np.zeros(len(grade)), grade, Untreated())
    found = replace(found, estimate=constant, capped=constant, recipe=constant, nearest=grade)
    return replace(found, local=without_doubt(grade, task.blocks))


def _obstacle(found: DomainStudy) -> str | None:
    if _constant(found.samples):
        return f"Every value is {found.samples.mean:g}, and so is every block."
    if (locations := len(sites_of(found.samples))) < FEWEST_LOCATIONS:
        return (
            f"Too small to model: {locations} sampled locations, and {FEWEST_LOCATIONS} are "
            "needed. Its blocks have no estimate. Merge it with a similar domain."
        )
    return None if len(found.grid) else "No block lies in this domain, so it is not modelled."


def _with_findings(
    found: DomainStudy,
    tail: Tail,
    fit: FittedKriging,
    choice: Choice,
    blocks: BlockModels,
) -> DomainStudy:
    cutoffs, comparison = choice.evidence.cutoffs, choice.evidence.comparison
    return replace(
        found,
        edited=_capped(fit.krige.samples, choice.cuts.cap),
        settings=found.settings | fit.settings | {"Cutoffs": numbers(cutoffs, ", ")},
        krige=fit.krige,
        score_model=fit.context.score_model(),
        comparison=comparison,
        table=summary_table(comparison, fit.context),
        edits=edit_tables(comparison, fit.context),
        recommendation=choice.advice(tail.reassay),
        suspects=tail.suspects,
        estimate=blocks.recommended,
        capped=blocks.capped,
        recipe=blocks.recipe,
        cutoffs=cutoffs,
    )


@step("Checking the blocks")
def _checked(found: DomainStudy, krige: Kriging) -> DomainStudy:
    """Add the nearest-neighbour model, and the checks if any block has an estimate."""
    assert found.estimate is not None
    samples, values = krige.samples, found.estimate.values
    nearest = sites_of(samples).mean(samples.values)[nearest_sites(krige, found.grid)]
    if not tonnes_of(found.grid)[~np.isnan(values)].any():
        return replace(found, nearest=nearest)
    return replace(
        found, nearest=nearest, checks=check_blocks(krige, found.grid, values, found.cutoffs)
    )


def _constant(samples: Samples) -> bool:
    return bool(np.ptp(samples.values[samples.weights > 0]) == 0)


def _capped(samples: Samples, cap: float | None) -> Floats:
    return np.minimum(samples.values, np.inf if cap is None else cap)
