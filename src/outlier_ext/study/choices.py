"""A domain's weights, models and search: the user's where given, and otherwise ours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import gstools as gs
import numpy as np

from outlier_ext.core.distribution import as_distribution
from outlier_ext.core.errors import numbers
from outlier_ext.core.normal_scores import NormalScores
from outlier_ext.core.samples import Samples
from outlier_ext.covariance.angles import gslib_angles_of
from outlier_ext.covariance.models import (
    as_structures,
    main_axes,
    practical_range,
    total_sill,
    with_unit_sill,
)
from outlier_ext.kriging.search import Search
from outlier_ext.treatments.base import Treatment
from outlier_ext.treatments.bayesian_update import BayesianUpdate
from outlier_ext.treatments.cap import Cap
from outlier_ext.treatments.high_yield import HighYield
from outlier_ext.treatments.higher_dimension import HigherDimension
from outlier_ext.treatments.lognormal_tail import LognormalTail
from outlier_ext.treatments.multi_gaussian import MultiGaussian
from outlier_ext.treatments.outlier_restricted import OutlierRestricted
from outlier_ext.treatments.robust_kriging import RobustKriging
from outlier_ext.treatments.rspp import RSPP
from outlier_ext.treatments.simulation_cap import SimulationCap
from outlier_ext.treatments.top_cut_model import TopCutModel
from outlier_ext.variography.automatic import fit_scores, in_data_units

_PER_HOLE = 8


@dataclass(frozen=True)
class Options:
    """The arguments of `study` for one domain. None leaves a choice to us."""

    seed: int
    cell_size: Any
    model: Any
    score_model: Any
    search: Search | None
    cutoffs: Any
    cap: float | None
    treatment: Treatment | None
    treatments: dict[str, Treatment] | None
    nonnegative: bool


def usual_treatments(seed: int, search: Search) -> dict[str, Treatment]:
    """Every treatment, at its usual settings."""
    # Under a large nugget, many neighbours all weigh less than the usual 0.05.
    least = min(0.05, 1 / search.max_samples)
    return {
        "Cap P99": Cap(quantile=0.99),
        "Cap P97.5, metal kept": Cap(quantile=0.975, keep_metal=True),
        "Lognormal tail": LognormalTail(),
        "Robust kriging": RobustKriging(),
        "Bayesian update": BayesianUpdate(),
        "Simulation cap": SimulationCap(min_weight=least, seed=seed),
        "Higher dimension": HigherDimension(min_weight=least, seed=seed),
        "RSPP": RSPP(),
        "Outlier restricted": OutlierRestricted(),
        "High yield": HighYield(),
        "Top-cut model": TopCutModel(),
        "Multi-Gaussian": MultiGaussian(),
    }


def models(samples: Samples, options: Options) -> tuple[list[gs.CovModel], list[gs.CovModel]]:
    """The model of the grades, and that of their normal scores."""
    grades, shape = as_distribution(samples), options.score_model or options.model
    if shape is None:
        scores = fit_scores(samples, NormalScores(samples).scores)
    else:
        scores = with_unit_sill(as_structures(shape, samples.dim))
    if options.model is None:
        return in_data_units(scores, grades), scores
    model = as_structures(options.model, samples.dim)
    if np.isclose(total_sill(model), 1):
        for part in model:
            part.var, part.nugget = part.var * grades.variance, part.nugget * grades.variance
    return model, scores


def default_search(samples: Samples) -> Search:
    """The nearest samples at any distance, from several holes if the holes are densely sampled."""
    if samples.dim < 3:
        return Search(max_samples=24)
    holes = len(samples) if samples.holes is None else len(set(samples.holes))
    strung = 4 <= holes < len(samples) / _PER_HOLE
    return Search(max_samples=32, max_per_hole=_PER_HOLE if strung else None)


def describe_model(structures: list[gs.CovModel]) -> str:
    """A model as a geologist would enter it elsewhere: practical ranges, and GSLIB's angles."""
    words = [f"nugget {numbers(sum(part.nugget for part in structures))}"]
    for part in structures:
        reach = practical_range(part)
        ranges = reach if part.is_isotropic else reach * np.r_[1, part.anis]
        words.append(f"{part.name.lower()} {numbers(part.var)}, range {numbers(ranges)}")
        if not part.is_isotropic:
            angles = zip(
                ("azimuth", "dip", "plunge"), gslib_angles_of(main_axes(part)), strict=True
            )
            shown = [f"{name} {angle:.0f}" for name, angle in angles][: 2 * part.dim - 3]
            words[-1] += f" at {', '.join(shown)}"
    return "; ".join(words)


def describe_search(search: Search) -> str:
    """A search in words."""
    reach = (
        "at any distance" if search.radius in (None, np.inf) else f"within {numbers(search.radius)}"
    )
    quotas = {"an octant": search.max_per_octant, "a hole": search.max_per_hole}
    words = [f"{search.min_samples} to {search.max_samples} samples {reach}"]
    return ", ".join(
        words + [f"at most {most} from {unit}" for unit, most in quotas.items() if most]
    )
