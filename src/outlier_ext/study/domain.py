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
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.estimate import Estimate
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.runtime.parallel import one_blas_thread
from outlier_ext.runtime.progress import step
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import sites_of
from outlier_ext.study.candidates import compared_treatments, own_treatments
from outlier_ext.study.estimation import (
    block_distribution,
    describe_intervals,
    edit_tables,
    estimated,
    held_back,
    summary_table,
)
from outlier_ext.study.evidence import UNTREATED, gathered_evidence
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.modelling import corrected_samples, fitted_kriging
from outlier_ext.study.reasons import on_cap
from outlier_ext.study.recommendation import recommended
from outlier_ext.study.review import Review
from outlier_ext.study.task import DomainTask
from outlier_ext.treatments.stack.screening import HELD_BACK, warn_of_held_back
from outlier_ext.treatments.untreated import Untreated
from outlier_ext.uncertainty.conditional import known_distribution
from outlier_ext.validation.extrapolation import describe_extrapolation, distances_to
from outlier_ext.validation.nearest_neighbour import nearest_sites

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
        found = _with_distances(found) if len(found.grid) else found
    return replace(found, notes=list(dict.fromkeys(notes)), vocabulary=task.vocabulary)


def _modelled(found: DomainStudy, task: DomainTask) -> DomainStudy:
    options = task.options
    assayed = fitted_kriging(found.samples, task)
    corrected = corrected_samples(assayed, task.errors)
    if corrected is not None and _constant(corrected):
        warn(f"Every other value is {corrected.mean:g}, and so is every block.")
        edited = _capped(corrected, options.cap)
        return replace(_with_one_grade(found, corrected.mean), edited=edited)
    fit = assayed if corrected is None else fitted_kriging(corrected, task)
    context, own = fit.context, own_treatments(fit.context, options)
    _prepare(context, own)
    with collected_notes() as comparison_notes:
        compared = {UNTREATED: Untreated()} | compared_treatments(context, options)
        evidence = gathered_evidence(fit, compared | own, task)
        review = Review(fit, task.blocks, evidence.cutoffs)
        choice = recommended(evidence, fit, review, options)
        comparison = choice.evidence.comparison
    blocks = estimated(choice, context, task)
    held = held_back(blocks.estimate, fit, found.samples)
    warn_of_held_back(held)
    distribution = block_distribution(context, blocks.estimate, options.seed)
    cap_reason = on_cap(choice.cuts, options.cap is not None, found.topcuts["cap"])
    cutoffs, samples = evidence.cutoffs, fit.krige.samples
    settings = {"Cutoffs": numbers(cutoffs, ", "), "Intervals": describe_intervals(distribution)}
    return replace(
        found,
        edited=_capped(samples, choice.cuts.cap),
        settings=found.settings | fit.settings | settings,
        krige=fit.krige,
        score_model=context.score_model(),
        comparison=comparison,
        comparison_notes=list(dict.fromkeys(comparison_notes)),
        table=summary_table(comparison, context),
        edits=edit_tables(comparison, context),
        recommendation=choice.advice(assayed.tail.reassay, cap_reason, task.vocabulary),
        suspects=assayed.tail.suspects,
        held_back=held,
        estimate=blocks.estimate,
        capped=blocks.capped,
        recipe=blocks.recipe,
        distribution=distribution,
        nearest=sites_of(samples).mean(samples.values)[nearest_sites(fit.krige, task.blocks)],
        checks=review.checks(blocks.estimate),
        yardstick=review.yardstick(blocks.estimate),
        capped_checks=review.checks(blocks.capped),
        cutoffs=cutoffs,
    )


def _prepare(context: Context, own: dict[str, Treatment]) -> None:
    """What the stack holds back is told later, once it is known which model is the estimate."""
    with collected_notes() as notes:
        for treatment in own.values():
            context.prepared(treatment)
    for note in notes:
        if not note.startswith(HELD_BACK):
            warn(note)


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
    return _with_one_grade(found, samples.mean) if _constant(samples) else found


def _with_distances(found: DomainStudy) -> DomainStudy:
    """Add how far each block is from the nearest sample, and how much lies too far."""
    distance = distances_to(found.samples, found.grid)
    extrapolated = {"Extrapolated": describe_extrapolation(found.samples, found.grid, distance)}
    return replace(found, distance=distance, settings=found.settings | extrapolated)


def _with_one_grade(found: DomainStudy, grade: float) -> DomainStudy:
    grades = np.full(len(found.grid), grade)
    constant = Estimate(grades, np.zeros(len(grades)), grades, Untreated())
    found = replace(found, estimate=constant, capped=constant, recipe=constant, nearest=grades)
    return replace(found, distribution=known_distribution(grades, found.grid))


def _obstacle(found: DomainStudy) -> str | None:
    if _constant(found.samples):
        return f"Every value is {found.samples.mean:g}, and so is every block."
    if (locations := len(sites_of(found.samples))) < FEWEST_LOCATIONS:
        return (
            f"Too small to model: {locations} sampled locations, and {FEWEST_LOCATIONS} are "
            "needed. Its blocks have no estimate. Merge it with a similar domain."
        )
    return None if len(found.grid) else "No block lies in this domain, so it is not modelled."


def _constant(samples: Samples) -> bool:
    return bool(np.ptp(samples.values[samples.weights > 0]) == 0)


def _capped(samples: Samples, cap: float | None) -> Floats:
    return np.minimum(samples.values, np.inf if cap is None else cap)
