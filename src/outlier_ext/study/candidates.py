"""The treatments that a study compares."""

from __future__ import annotations

import numpy as np

from outlier_ext.grids.targets import sizes_of
from outlier_ext.kriging.search import Search
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.runtime.progress import step
from outlier_ext.samples.spacing import usual_spacing
from outlier_ext.study.evidence import RECIPE, RECOMMENDED, TOP_CUT, workable
from outlier_ext.study.modelling import default_search
from outlier_ext.study.recipe import CutRule, Cutting
from outlier_ext.study.task import Options
from outlier_ext.treatments.bayesian_update import BayesianUpdate
from outlier_ext.treatments.cap import Cap
from outlier_ext.treatments.high_yield import HighYield, warn_if_unseen
from outlier_ext.treatments.higher_dimension import HigherDimension
from outlier_ext.treatments.lognormal_tail import LognormalTail
from outlier_ext.treatments.multi_gaussian import MultiGaussian
from outlier_ext.treatments.outlier_restricted import OutlierRestricted
from outlier_ext.treatments.robust_kriging import RobustKriging
from outlier_ext.treatments.rspp import RSPP
from outlier_ext.treatments.simulation_cap import SimulationCap
from outlier_ext.treatments.stack.mixture import Stack
from outlier_ext.treatments.top_cut_model import TopCutModel

# Blocks under this share of the holes' spacing are small: a mean grade hardly varies within one.
_SMALL = 0.2


def usual_treatments(seed: int, search: Search, small_blocks: bool = False) -> dict[str, Treatment]:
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
        "Multi-Gaussian": MultiGaussian(discretization=1 if small_blocks else 2),
    }


@step("Preparing the treatments")
def compared_treatments(context: Context, options: Options) -> dict[str, Treatment]:
    """Those that are only compared, and that suit these data."""
    named = options.treatments
    if named is None:
        small = sizes_of(context.targets).max() < _SMALL * usual_spacing(context.samples)
        named = usual_treatments(options.seed, context.krige.search, small)
        if options.usual is not None:
            named = {name: named[name] for name in options.usual}
    usable = workable(context, named)
    for name, each in usable.items():
        if isinstance(each, HighYield):
            warn_if_unseen(name, each, context)
    return usable


def own_treatments(context: Context, options: Options) -> dict[str, Treatment]:
    """The top-cut, the recipe and our model. A final run has only those that it shows."""
    with_recipe = not options.final or options.estimate == "recipe"
    restrictions = options.restrict
    if restrictions is None and (options.cap == np.inf or not with_recipe):
        restrictions = ()
    rule = CutRule(default_search(context.samples, fitted=True), options.cap, restrictions)
    own: dict[str, Treatment] = {TOP_CUT: Cutting(rule, restricted=False)}
    if with_recipe or restrictions:
        own[RECIPE] = Cutting(rule, restricted=True)
    if not options.final:
        own[RECOMMENDED] = options.treatment or Stack(
            model=context.score_model(), seed=options.seed
        )
    return own
