"""The study of one domain, step by step."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass, field
from typing import Any

import gstools as gs
import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.distribution import as_distribution
from outlier_ext.core.errors import DataWarning, InputError, numbers, warn
from outlier_ext.core.grid import Grid
from outlier_ext.core.samples import Samples
from outlier_ext.core.sites import Sites
from outlier_ext.declustering.cells import weighted
from outlier_ext.detection.topcut import topcut_table
from outlier_ext.kriging.local import Kriging
from outlier_ext.study import choices, recommendation
from outlier_ext.study.choices import Options
from outlier_ext.study.comparison import Comparison, as_cutoffs, tabulated
from outlier_ext.study.continuity import fitted_to_grades
from outlier_ext.study.folds import Reference, cross_validated
from outlier_ext.study.recommendation import RECOMMENDED, START, UNTREATED, Recommendation
from outlier_ext.study.tail import Tail
from outlier_ext.treatments.base import Estimate, Treatment, ValueTreatment, estimates, report
from outlier_ext.treatments.cap import Cap
from outlier_ext.treatments.context import Context
from outlier_ext.treatments.untreated import Untreated

FEWEST_PLACES = 20
_FOLDS = 5


@dataclass(eq=False, repr=False)
class DomainStudy:
    """One domain's part of a `StudyResult`. What could not be worked out is None, with a note.

    Attributes
    ----------
    name : object
    samples : Samples
        With their declustering weights.
    grid : Grid
        The domain's blocks.
    topcuts : pandas.DataFrame
        As from `topcut_table`.
    edited : numpy.ndarray
        The grades after the recommended cap, and with any errors replaced.
    settings : dict of str
        Every choice made, in words.
    notes : list of str
    krige : Kriging
    score_model : list of gstools.CovModel
    comparison : Comparison
    table : pandas.DataFrame
        For each treatment: the samples ``edited`` and their ``mean`` and ``cv`` afterwards, where
        it edits samples; the ``block_mean``, ``block_cv`` and ``metal_change``; and the
        cross-validation ``rmse``.
    edits : dict of pandas.DataFrame
        The ``edit`` table of each treatment that has one.
    recommendation : Recommendation
    suspects : numpy.ndarray
        The positions in `samples` of the rows of ``recommendation.reassay``.
    estimate, capped : Estimate
        The recommended block model, and that of the recommended cap.
    """

    name: Any
    samples: Samples
    grid: Grid
    topcuts: pd.DataFrame
    edited: Floats
    settings: dict[str, str]
    notes: list[str] = field(default_factory=list)
    krige: Kriging | None = None
    score_model: list[gs.CovModel] | None = None
    comparison: Comparison | None = None
    table: pd.DataFrame | None = None
    edits: dict[str, pd.DataFrame] = field(default_factory=dict)
    recommendation: Recommendation | None = None
    suspects: Ints = field(default_factory=lambda: np.zeros(0, int))
    estimate: Estimate | None = None
    capped: Estimate | None = None

    def __repr__(self) -> str:
        head = f"Domain {self.name}: {len(self.samples):,} samples, {len(self.grid):,} blocks"
        return "\n".join(
            [head, *([repr(self.recommendation)] if self.recommendation else self.notes)]
        )


def study_domain(
    name: Any,
    samples: Samples,
    grid: Grid,
    lengths: Floats | None,
    errors: bool | Bools,
    options: Options,
    n_jobs: int | None,
    alone: bool,
) -> DomainStudy:
    """Decluster, and if there is enough to go on, model, treat, compare and recommend.

    Unless the domain is `alone`, its trouble becomes a note, so that the others are not lost.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        samples, weights = weighted(samples, options.cell_size, lengths)
        topcuts = topcut_table(as_distribution(samples), seed=options.seed).drop(columns="domain")
        edited = np.minimum(samples.values, np.inf if options.cap is None else options.cap)
        found = DomainStudy(name, samples, grid, topcuts, edited, {"Weights": weights})
        if obstacle := _obstacle(samples, grid):
            warn(obstacle)
            if np.ptp(samples.values[samples.weights > 0]) == 0:
                constant, zeros = np.full(len(grid), samples.mean), np.zeros(len(grid))
                found.estimate = found.capped = Estimate(constant, zeros, constant, Untreated())
        else:
            try:
                _model(modelled := copy.copy(found), errors, options, n_jobs)
                found = modelled
            except InputError as error:
                if alone:
                    raise
                warn(f"This domain could not be modelled, and its blocks have no estimate. {error}")
    ours = (str(each.message) for each in caught if each.category is DataWarning)
    found.notes = list(dict.fromkeys(ours))
    return found


def _obstacle(samples: Samples, grid: Grid) -> str | None:
    if np.ptp(samples.values[samples.weights > 0]) == 0:
        return f"Every value is {samples.mean:g}, and so is every block."
    if (places := len(Sites(samples.coords))) < FEWEST_PLACES:
        return (
            f"Too small to model: {places} sampled places, and {FEWEST_PLACES} are needed. Its "
            "blocks have no estimate. Merge it with a similar domain."
        )
    return None if len(grid) else "No block lies in this domain, so it is not modelled."


def _context(found: DomainStudy, samples: Samples, options: Options) -> tuple[Context, bool]:
    """The domain's kriging, and whether its high grades form bodies."""
    model, found.score_model = choices.models(samples, options)
    search = options.search or choices.default_search(samples)
    found.krige = Kriging(samples, model, search, nonnegative=options.nonnegative)
    automatic = options.model is None and options.score_model is None
    if direct := fitted_to_grades(found.krige) if automatic else None:
        found.krige, model = direct, direct._structures
    found.settings |= {
        "Grade model": choices.describe_model(model) + "; fitted to the grades" * bool(direct),
        "Normal-score model": choices.describe_model(found.score_model),
        "Search": choices.describe_search(search),
    }
    return Context(found.krige, found.grid, found.score_model), bool(direct)


def _model(found: DomainStudy, errors: bool | Bools, options: Options, n_jobs: int | None) -> None:
    original = found.samples.values
    context, bodies = _context(found, found.samples, options)
    tail = Tail(context)
    reassay, found.suspects = tail.reassay, tail.suspects
    wrong = (
        errors
        if not isinstance(errors, bool)
        else np.isin(np.arange(len(original)), tail.suspects) & errors
    )
    corrected = np.where(wrong, np.minimum(tail.expected, original), original)
    if mended := np.any(corrected != original) and np.ptp(corrected) > 0:
        warn(
            f"{wrong.sum():,} values are taken as errors, and lowered to what their neighbours "
            "suggest before anything else is done. The comparison's metal changes count from there."
        )
        context, bodies = _context(found, found.samples.with_values(corrected), options)
        tail = Tail(context)

    named = _workable(
        context,
        {UNTREATED: Untreated()}
        | (options.treatments or choices.usual_treatments(options.seed, context.krige.search)),
    )
    positive = bool(context.samples.values.min() >= 0)
    start, summary, reasons = recommendation.starting_blend(tail, positive, list(named.values()))
    named[START] = options.treatment or start
    results = dict(
        zip(named, estimates(context, list(named.values()), found.grid, n_jobs), strict=True)
    )
    reference = _cross_validated(context, named, options.seed, n_jobs)
    results = {name: results[name] for name in reference.predictions}

    chosen, factor = results[START], 1.0
    if options.treatment is not None:
        winner, summary, reasons = None, options.treatment.name, ["This treatment was asked for."]
    else:
        winner, verdict = recommendation.challenger(reference, results, bodies)
        if winner:
            chosen, reasons = results[winner], reasons[:1]  # The rest were for the blend's shares.
            summary = recommendation.NO_NEED if winner == UNTREATED else winner
        chosen, factor = recommendation.holding_metal(chosen) if positive else (chosen, 1.0)
        reasons.append(verdict)
    reference.predictions[RECOMMENDED] = factor * reference.predictions[winner or START]
    if winner is None:
        del results[START]
    results[RECOMMENDED] = chosen
    cutoffs = as_cutoffs(options.cutoffs, context)
    found.settings["Cutoffs"] = numbers(cutoffs, ", ")
    found.comparison = tabulated(results, reference, cutoffs)
    sureness, evidence = recommendation.confidence(reference, options.seed)
    reasons.append(evidence)
    if factor != 1:
        reasons.append(
            f"The model is scaled by {factor:.3f}, toward the metal of untreated kriging."
        )

    cap = (
        options.cap
        if options.cap is not None
        else recommendation.nearest_cap(context, chosen.values)
    )
    found.edited = np.minimum(
        context.samples.values, np.inf if cap is None else checks.number(cap, "cap")
    )
    raw = _Fixed(original)
    capped, *plain = estimates(
        context, [Untreated() if cap is None else Cap(cap), raw], found.grid, n_jobs
    )
    untreated = plain[0].values if mended else chosen.untreated
    found.estimate = Estimate(chosen.values, chosen.variance, untreated, chosen.treatment)
    found.capped = Estimate(capped.values, capped.variance, untreated, capped.treatment)
    report(context, found.estimate)
    found.recommendation = Recommendation(
        chosen.treatment or start, summary, cap, reassay, reasons, sureness
    )
    found.edits = {
        name: named[name]._table(context)  # type: ignore[attr-defined]
        for name in results
        if isinstance(named.get(name), ValueTreatment)
    }
    found.table = _table(found, found.comparison, context)


class _Fixed(ValueTreatment):
    """Kriging of other grades at the same samples."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def new_values(self, context: Context) -> Floats:
        return self.values


def _workable(context: Context, named: dict[str, Treatment]) -> dict[str, Treatment]:
    """The treatments that can be applied to these data. The others get a note."""
    kept = {}
    for name, treatment in named.items():
        try:
            treatment._estimator(context)
            kept[name] = treatment
        except InputError as error:
            warn(f"{name} is left out. {error}")
    return kept


def _cross_validated(
    context: Context, named: dict[str, Treatment], seed: int, n_jobs: int | None
) -> Reference:
    """All the treatments, or if one cannot be fitted to some fold, those that always can."""
    try:
        return cross_validated(context, named, _FOLDS, seed, n_jobs)
    except InputError as error:
        warn(
            "Only the recommended treatment is compared, as another fails on part of the data. "
            f"{error}"
        )
        return cross_validated(
            context, {name: named[name] for name in (UNTREATED, START)}, _FOLDS, seed, n_jobs
        )


def _table(found: DomainStudy, comparison: Comparison, context: Context) -> pd.DataFrame:
    rows = {}
    for name, result in comparison.estimates.items():
        row = dict.fromkeys(("edited", "mean", "cv", "block_mean", "block_cv"), np.nan)
        if name in found.edits:
            edits = found.edits[name]
            after = context.distribution._with_values(edits["edited"].to_numpy())
            changed = (edits["edited"] != edits["original"]) | (edits.get("distance", 0) > 0)
            row |= {"edited": changed.sum(), "mean": after.mean, "cv": after.cv}
        if len(known := result.values[~np.isnan(result.values)]):
            blocks = as_distribution(known)
            row |= {"block_mean": blocks.mean, "block_cv": blocks.cv}
        rows[name] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("treatment")
    return table.join(comparison.table[["metal_change", "rmse"]])
