"""From a treatment's estimate to the laws of the grades about it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import optimize

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.covariance.models import Model
from outlier_ext.grids.targets import Targets, centers_of, has_volume, take, tonnes_of
from outlier_ext.hosts.normalizer import without_normalizer
from outlier_ext.kriging.source import chunks
from outlier_ext.protocol.context import Context, with_grades, with_score_model
from outlier_ext.protocol.estimate import Estimate
from outlier_ext.protocol.treatment import ValueTreatment
from outlier_ext.runtime.progress import tracked
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.sites import sites_of
from outlier_ext.samples.upper_tail import HIGHEST_SCORE
from outlier_ext.treatments.cap import Cap
from outlier_ext.treatments.high_yield import cap_of
from outlier_ext.treatments.multi_gaussian import MultiGaussian
from outlier_ext.treatments.stack.mixture import Stack, members_context, mixture, screening
from outlier_ext.uncertainty.anamorphosis import WIDEST, Anamorphosis
from outlier_ext.uncertainty.correction import Correction, coverage_table
from outlier_ext.uncertainty.kriged_scores import ScoreKriging
from outlier_ext.uncertainty.laws import Laws, known_grades
from outlier_ext.variography.automatic import FEWEST_SITES

_PURPOSE = "A conditional distribution"

# A block's mean stays this near its estimate, in mean absolute deviations of the grades. Scores
# know only ranks, so this is what keeps the metal of a hot spot where the estimate has it.
_FARTHEST_MEAN = 0.5

# To give the blocks the estimate's metal, their scores move by at most this much on average.
_GREATEST_SHIFT = 4.0


@dataclass(frozen=True, eq=False)
class Treated:
    """The grades that a treatment works on, and what it makes of the left-out samples."""

    context: Context  # whose samples hold those grades
    sampled: Floats  # the grade at each sample's own place
    model: Model | None  # of the normal scores, if the treatment has its own
    seed: int  # of the trials
    left_out: Floats | None = None  # its estimates of the trials, if not plain kriging's
    ceiling: float = np.inf


def laws_about(context: Context, estimate: Estimate, seed: int) -> tuple[Laws, pd.DataFrame]:
    """The laws at the context's targets, and how often their intervals held left-out samples."""
    return _laws_of(_treated(context, estimate, seed), context.targets, estimate)


def _treated(context: Context, estimate: Estimate, seed: int) -> Treated:
    treatment = estimate.treatment
    if isinstance(treatment, Stack):
        return _bounded(context, treatment, mixture(treatment, context).left_out)
    if isinstance(treatment, MultiGaussian):
        return Treated(context, context.samples.values, treatment.model, seed)
    if len(sites_of(context.samples)) < FEWEST_SITES:
        # No model of the scores can be fitted, so they take the shape of the grades' own.
        context = with_score_model(context, context.krige.local(_PURPOSE).structures)
    if (cap := cap_of(treatment)) < np.inf:
        capped = np.minimum(context.samples.values, cap)
        return Treated(with_grades(context, capped), capped, None, seed, ceiling=cap)
    if not isinstance(treatment, ValueTreatment):
        return _bounded(context, Stack(seed=seed), None)
    edits, ceiling = context.edits(treatment), np.inf
    grades = edits["edited"].to_numpy()
    if isinstance(treatment, Cap):
        factor = edits["factor"].iloc[0]
        grades, ceiling = factor * grades, factor * edits["cap"].iloc[0]
    return Treated(with_grades(context, grades), grades, None, seed, ceiling=ceiling)


def _bounded(context: Context, stack: Stack, left_out: Floats | None) -> Treated:
    """The grades as a stack spreads them. At its own place a sample keeps its whole grade."""
    believed = screening(stack, context).believed
    return Treated(members_context(stack, context), believed, None, stack.seed, left_out)


def _laws_of(treated: Treated, targets: Targets, estimate: Estimate) -> tuple[Laws, pd.DataFrame]:
    """As `laws_about`, given the grades."""
    given = treated.context
    if np.ptp(given.samples.values[given.samples.weights > 0]) == 0:
        return known_grades(estimate.values), coverage_table(None, treated.seed)
    context, surface = given.residuals(treated.model, _PURPOSE)
    anamorphosis = Anamorphosis(context.normal_scores, treated.ceiling if surface.flat else np.inf)
    trials, tried = given.trials(treated.seed), treated.left_out
    of_the_mean = isinstance(estimate.treatment, Stack | MultiGaussian)
    if tried is None and of_the_mean and "normalizer" in given.krige.features:
        # The host's own estimates are medians, and would not stand for this treatment's.
        tried = trials.weights_by(without_normalizer(given.krige)).apply(given.samples.values)
    elif tried is None:
        tried = trials.weights.apply(given.samples.values)
    kriging = ScoreKriging(context, treated.model, trials, given.normal_scores, anamorphosis)
    left_out = kriging.left_out(tried, surface.at_samples[trials.rows])
    correction = Correction(left_out)

    score, deviation, within, offset = np.empty((4, len(targets)))
    parts = chunks(context.krige, len(targets))
    for rows in tracked(parts, len(parts), "Finding the distributions"):
        part = take(targets, rows)
        offset[rows] = surface.at(part)
        kriged, share = kriging.at(part, np.nan_to_num(estimate.values[rows]), offset[rows])
        score[rows] = correction.mean(kriged)
        # What makes one sample err more than another averages out in a block.
        factor = correction.usual_factor if has_volume(targets) else correction.factor(kriged)
        of_point = np.minimum(factor * kriged.deviation, WIDEST)
        deviation[rows], within[rows] = of_point * np.sqrt([share, 1 - share])
    if len(known := np.flatnonzero(deviation == 0)):
        offset[known] = _on_samples(treated, targets, estimate, known)

    floor = 0.0 if given.samples.values.min() >= 0 else -np.inf
    laws = Laws(anamorphosis, score, deviation, within, offset, floor, treated.ceiling)
    if has_volume(targets):
        laws = _near(laws, estimate.values, given.distribution)
        laws = _with_metal_of(laws, estimate.values, tonnes_of(targets))
    return laws, coverage_table(left_out, treated.seed)


def _on_samples(treated: Treated, targets: Targets, estimate: Estimate, rows: Ints) -> Floats:
    """The grades of points that lie on samples: the estimate if it is exact, or else the sample."""
    sites = sites_of(treated.context.samples)
    at = sites.at(centers_of(take(targets, rows)))
    exact = (at < 0) | (estimate.variance[rows] == 0)
    sampled = sites.mean(treated.sampled)[at]
    return np.where(exact, np.nan_to_num(estimate.values[rows]), sampled)


def _near(laws: Laws, estimate: Floats, grades: Distribution) -> Laws:
    """Move the scores of the blocks whose mean is far from their estimate."""
    leeway = _FARTHEST_MEAN * grades.weights @ np.abs(grades.values - grades.mean)
    means = laws.means()
    far = np.flatnonzero(np.abs(means - estimate) > leeway)
    wanted = means[far].clip(estimate[far] - leeway, estimate[far] + leeway)
    both = np.hypot(laws.deviation[far], laws.within[far])
    moved = laws.anamorphosis.score(wanted - laws.offset[far], both)
    score = laws.score.copy()
    # A negative estimate has no score, and says nothing of the block.
    score[far] = np.where(moved == -np.inf, score[far], np.minimum(moved, HIGHEST_SCORE))
    return replace(laws, score=score)


def _with_metal_of(laws: Laws, estimate: Floats, tonnes: Floats) -> Laws:
    """Shift all the scores, each by its own deviation, until the blocks hold the estimate's metal.

    Scaling each block to its own estimate would make the blocks as smooth as the estimate is.
    """
    tonnes = np.where(np.isnan(estimate), 0, tonnes)
    if not tonnes.any():
        return laws
    metal, steps = tonnes @ np.nan_to_num(estimate), laws.deviation / laws.deviation.mean()

    def shifted(shift: float) -> Laws:
        return replace(laws, score=laws.score + shift * steps)

    def surplus(shift: float) -> float:
        return float(tonnes @ shifted(shift).means() - metal)

    first = surplus(0)
    farthest = -np.copysign(_GREATEST_SHIFT, first)
    if first * surplus(farthest) > 0:
        return shifted(farthest)
    return shifted(optimize.brentq(surplus, 0, farthest, xtol=1e-9))
