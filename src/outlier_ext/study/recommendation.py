"""Which block model to use, what comes nearest in a mining package, and how sure that is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from outlier_ext.protocol.treatment import Treatment
from outlier_ext.runtime.progress import step
from outlier_ext.study import reasons
from outlier_ext.study.evidence import RECIPE, RECOMMENDED, TOP_CUT, UNTREATED, Evidence
from outlier_ext.study.modelling import FittedKriging
from outlier_ext.study.recipe import Cuts, NearestCuts
from outlier_ext.study.task import Options
from outlier_ext.treatments.stack.mixture import Stack, mixture
from outlier_ext.treatments.untreated import Untreated

NO_NEED, STACK = "No treatment is needed", "Stack"

# Grades below this skewness, with none so many deviations above the mean, have no heavy tail.
_SKEWNESS, _PEAK = 1.2, 5

# Where plain kriging predicts this share of the variance, the high grades predict one another.
_EXPLAINED = 0.6

# A gain in deviance that is worth having; and the fewest holes from which an interval means much.
_WORTH_HAVING, _FEWEST_GROUPS = 0.02, 15


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """What we would do in one domain.

    Attributes
    ----------
    treatment : Treatment
        Gives the recommended block model. It is `Untreated` where none is needed.
    summary : str
        That treatment in a few words.
    cap : float or None
        The single top-cut whose kriging comes nearest to that model; None if no cut does.
    reassay : pandas.DataFrame
        The samples to assay again: ``value``, the grade ``expected`` from the neighbours, the
        normal-score ``residual``, the share of the domain's ``metal`` that the sample holds above
        the 97.5th percentile, and the ``reason``.
    reasons : list of str
    confidence : {"high", "moderate", "low"}
        That the model will do better than untreated kriging on new holes.
    recipe : Treatment
        The nearest to that model that an ordinary mining package can run, with the study's
        variogram and search: `Untreated`, a `Cap`, or a `HighYield` with tiers.
    """

    treatment: Treatment
    summary: str
    cap: float | None
    reassay: pd.DataFrame
    reasons: list[str]
    confidence: str
    recipe: Treatment | None = None

    def __repr__(self) -> str:
        return "\n  ".join([f"{self.summary} ({self.confidence} confidence).", *self.reasons])


@dataclass(frozen=True, eq=False)
class Choice:
    """The recommendation, and the evidence in which its rows hold what was chosen."""

    summary: str
    cuts: Cuts
    reasons: list[str]
    confidence: str
    evidence: Evidence

    def advice(self, reassay: pd.DataFrame) -> Recommendation:
        """The choice as users see it."""
        model = self.evidence.blocks[RECOMMENDED].treatment or Untreated()
        words = self.reasons, self.confidence
        return Recommendation(model, self.summary, self.cuts.cap, reassay, *words, self.cuts.recipe)


@step("Recommending")
def recommended(evidence: Evidence, fit: FittedKriging, options: Options) -> Choice:
    """The user's treatment; no treatment, where the grades have no outliers; or else the stack."""
    model, nearest = (evidence.blocks[name].treatment for name in (RECOMMENDED, RECIPE))
    assert isinstance(nearest, NearestCuts) and model is not None
    cuts = nearest.cuts(fit.context)
    if options.treatment is None and (why := _no_outliers(evidence, fit)):
        return _untreated(evidence, options.cap, why)
    summary, first = model.name, "This treatment was asked for."
    if options.treatment is None and isinstance(model, Stack):
        summary, first = reasons.on_shares(mixture(model, fit.context).shares)
    evidence = _applying(evidence, cuts)
    gain = reasons.gain(evidence, RECOMMENDED, reasons.main_score(evidence))
    level = _confidence(evidence, gain.least > _WORTH_HAVING, gain.share > 0)
    lines = [first, reasons.on_accuracy(evidence, RECOMMENDED, "the model") + _caveat(evidence)]
    lines += [*reasons.on_poor_ground(evidence), *reasons.on_ore(evidence)]
    return Choice(summary, cuts, lines + reasons.on_recipe(evidence, cuts), level, evidence)


def _no_outliers(evidence: Evidence, fit: FittedKriging) -> str | None:
    """Why plain kriging will do, unless the stack clearly has less squared error."""
    gain, tail = reasons.gain(evidence, RECOMMENDED, "rmse"), fit.tail
    if gain.share > _WORTH_HAVING and gain.least > 0:
        return None
    if tail.skewness < _SKEWNESS and tail.peak < _PEAK:
        return (
            f"The grades have no heavy tail (skewness {tail.skewness:.1f}; the highest is "
            f"{tail.peak:.1f} deviations above the mean)."
        )
    rmse = evidence.comparison.table.loc[UNTREATED, "rmse"]
    if (explained := 1 - rmse**2 / fit.context.distribution.variance) > _EXPLAINED:
        return (
            f"Kriging predicts {explained:.0%} of the variance. The high grades lie together, so "
            "they are no outliers, and may be a domain of their own."
        )
    return None


def _untreated(evidence: Evidence, cap: float | None, why: str) -> Choice:
    """The stack stays in the comparison under its own name. A cap that was given stays too."""
    cuts = Cuts(cap, () if cap is None else ((cap, 0.0),))
    name = STACK if STACK not in evidence.blocks else f"{STACK} (ours)"
    source = UNTREATED if cap is None else TOP_CUT
    rows = {name: RECOMMENDED, TOP_CUT: source, RECIPE: source, RECOMMENDED: UNTREATED}
    evidence = _applying(evidence.with_rows(rows), cuts)
    forgone = reasons.gain(evidence, name, reasons.main_score(evidence))
    level = _confidence(evidence, forgone.most < _WORTH_HAVING, forgone.share < _WORTH_HAVING)
    lines = [why, reasons.on_accuracy(evidence, name, "the stack") + _caveat(evidence)]
    lines += reasons.on_recipe(evidence, cuts) if cuts.tiers else []
    return Choice(NO_NEED, cuts, lines, level, evidence)


def _applying(evidence: Evidence, cuts: Cuts) -> Evidence:
    """The evidence in which the top-cut's and the recipe's blocks name what they apply."""
    applied = {TOP_CUT: cuts.top_cut, RECIPE: cuts.recipe}
    blocks = {
        name: replace(evidence.blocks[name], treatment=each) for name, each in applied.items()
    }
    return replace(evidence, blocks=evidence.blocks | blocks)


def _confidence(evidence: Evidence, sure: bool, likely: bool) -> str:
    return "low" if _caveat(evidence) or not likely else "high" if sure else "moderate"


def _caveat(evidence: Evidence) -> str:
    groups = len(np.unique(evidence.reference.groups))
    if groups < _FEWEST_GROUPS:
        return f" With only {groups} holes to leave out, that says little."
    return ""
