"""A domain's kriging: the user's models and search where given, and otherwise ours."""

from __future__ import annotations

from dataclasses import dataclass

import gstools as gs
import numpy as np

from outlier_ext.core.checks import Bools
from outlier_ext.core.errors import warn
from outlier_ext.covariance.models import (
    as_structures,
    total_sill,
    with_unit_sill,
)
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search
from outlier_ext.protocol.context import Context
from outlier_ext.runtime.progress import step
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.samples import Samples
from outlier_ext.study.rich_bodies import fitted_to_grades
from outlier_ext.study.task import DomainTask, Options
from outlier_ext.study.wording import describe_model, describe_search
from outlier_ext.treatments.stack.gross_errors import GrossErrors, gross_errors
from outlier_ext.treatments.stack.reassay import Tail
from outlier_ext.treatments.stack.training import are_drillholes
from outlier_ext.variography.automatic import fit_scores
from outlier_ext.variography.data_units import in_data_units


@dataclass(frozen=True, eq=False)
class FittedKriging:
    """A kriging, with what its treatments share and what it tells of the high grades."""

    krige: Kriging
    context: Context
    gross: GrossErrors
    tail: Tail
    bodies: bool  # whether the high grades form bodies, so that the model is the grades' own

    @property
    def settings(self) -> dict[str, str]:
        """The models and the search in words."""
        origin = "; fitted to the grades" if self.bodies else ""
        return {
            "Grade model": describe_model(self.krige.structures) + origin,
            "Normal-score model": describe_model(self.context.score_model()),
            "Search": describe_search(self.krige.search),
        }


@step("Fitting the variogram")
def fitted_kriging(samples: Samples, task: DomainTask) -> FittedKriging:
    """Fit what the user has not given."""
    options = task.options
    gross = gross_errors(samples)
    # Errors would leave the grades' model all nugget, so the models are fitted without them.
    believed = samples.with_values(gross.grades) if np.ptp(gross.grades) > 0 else samples
    model, score_model = _models(believed, options)
    search = options.search or default_search(samples, options.model is None)
    krige = Kriging(believed, model, search, nonnegative=options.nonnegative)
    context, direct = Context(krige, task.blocks, score_model), None
    if options.model is None and options.score_model is None:
        direct = fitted_to_grades(context)
    if direct is not None or gross.found.any():
        krige = (direct or krige).with_samples(samples)
        context = Context(krige, task.blocks, score_model)
    return FittedKriging(krige, context, gross, Tail.of(context, gross), direct is not None)


def corrected_samples(fit: FittedKriging, errors: bool | Bools) -> Samples | None:
    """The samples with the values that the user takes as errors lowered, if there are any."""
    samples = fit.krige.samples
    if errors is False:
        return None
    corrected = fit.tail.lowered(samples.values, None if errors is True else errors)
    if np.all(corrected == samples.values):
        return None
    warn(
        f"{np.sum(corrected < samples.values):,} values are taken as errors, and lowered to what "
        "their neighbours suggest before anything else is done. The comparison's metal changes "
        "count from there."
    )
    return samples.with_values(corrected)


def _models(samples: Samples, options: Options) -> tuple[list[gs.CovModel], list[gs.CovModel]]:
    """The model of the grades, and that of their normal scores."""
    grades, shape = as_distribution(samples), options.score_model or options.model
    if shape is None:
        scores = fit_scores(samples, NormalScores(samples).scores)
    else:
        scores = with_unit_sill(as_structures(shape, samples.dim))
    if options.model is None:
        return in_data_units(scores, grades), scores
    model = as_structures(options.model, samples.dim)
    if np.isclose(total_sill(model), 1) and not options.absolute_sill:
        for part in model:
            part.var, part.nugget = part.var * grades.variance, part.nugget * grades.variance
    return model, scores


def default_search(samples: Samples, fitted: bool) -> Search:
    """The nearest samples at any distance, from eight holes or more if they are densely sampled.

    Along fitted axes a search strays to far holes, and predicts worse than in a sphere.
    """
    holes = len(samples) if samples.holes is None else len(set(samples.holes))
    if samples.dim < 3 or not are_drillholes(holes, len(samples)):
        return Search(max_samples=48)
    return Search(np.inf if fitted else None, max_samples=64, max_per_hole=8)
