"""Which block model to use, what comes nearest in a mining package, and how sure that is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from outlier_ext.core.vocabulary import DEPOSIT, Vocabulary
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.runtime.progress import step
from outlier_ext.study import reasons
from outlier_ext.study.evidence import (
    RECIPE,
    RECOMMENDED,
    ROW_OF_ESTIMATE,
    TOP_CUT,
    UNTREATED,
    Evidence,
)
from outlier_ext.study.modelling import FittedKriging
from outlier_ext.study.recipe import Cuts, Cutting
from outlier_ext.study.review import Review
from outlier_ext.study.task import Options
from outlier_ext.treatments.stack.mixture import Stack, mixture, screening
from outlier_ext.treatments.untreated import Untreated
from outlier_ext.validation.block_checks import FAILED, PASSED

NO_NEED, STACK = "No treatment is needed", "Stack"
_SUMMARIES = {
    "capped": "Capped kriging",
    "recipe": "Capped kriging with a high-yield restriction",
    "untreated": "Kriging with no cap",
}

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
        Gives the recommended block model. It is `Untreated` where none is needed, and a `Cap`
        where the stack does worse than that.
    summary : str
        That treatment in a few words.
    cap : float or None
        The top-cut for ordinary kriging; None for no cap.
    reassay : pandas.DataFrame
        The samples to assay again: ``value``, the grade ``expected`` from the neighbours, the
        normal-score ``residual``, the share of the domain's ``metal`` that the sample holds above
        the 97.5th percentile, and the ``reason``.
    reasons : list of str
    confidence : {"high", "moderate", "low"}
        That the model will do better than untreated kriging on new holes; or, where no treatment
        is needed, that the stack would gain little.
    recipe : Treatment
        That cap, with a high-yield restriction if one helps, for an ordinary mining package with
        the study's variogram and search: `Untreated`, a `Cap`, or a `HighYield` with tiers.
    cap_range : (float, float) or None
        The lowest and highest caps that the data cannot tell apart, where inf is no cap. A cap
        that was given does not move them, and may lie outside. None if no cap is needed.
    cap_reason : str
        How the cap was chosen, and where it stands among the usual rules.
    """

    treatment: Treatment
    summary: str
    cap: float | None
    reassay: pd.DataFrame
    reasons: list[str]
    confidence: str
    recipe: Treatment | None = None
    cap_range: tuple[float, float] | None = None
    cap_reason: str = ""
    vocabulary: Vocabulary = DEPOSIT

    def __repr__(self) -> str:
        lines = [f"{self.summary} ({self.confidence} confidence).", *self.reasons]
        return self.vocabulary.reworded("\n  ".join(lines))


@dataclass(frozen=True, eq=False)
class Choice:
    """The recommendation, and the evidence in which its rows hold what was chosen."""

    row: str  # of the evidence
    summary: str
    cuts: Cuts
    reasons: list[str]
    confidence: str
    evidence: Evidence

    def advice(
        self, reassay: pd.DataFrame, cap_reason: str, vocabulary: Vocabulary
    ) -> Recommendation:
        """The choice as users see it."""
        return Recommendation(
            treatment=self.evidence.blocks[self.row].treatment or Untreated(),
            summary=self.summary,
            cap=self.cuts.cap,
            reassay=reassay,
            reasons=self.reasons,
            confidence=self.confidence,
            recipe=self.cuts.recipe,
            cap_range=self.cuts.tied,
            cap_reason=cap_reason,
            vocabulary=vocabulary,
        )


@step("Recommending")
def recommended(evidence: Evidence, fit: FittedKriging, review: Review, options: Options) -> Choice:
    """What the user chose; no treatment, if there are no outliers; or else the model that wins."""
    cutting = evidence.blocks[TOP_CUT].treatment
    assert isinstance(cutting, Cutting)
    cuts = cutting.rule.cuts_with_range(fit.context)
    evidence = _applying(evidence, cuts)
    if options.final:
        row, summary = ROW_OF_ESTIMATE[options.estimate], _SUMMARIES[options.estimate]
        return _choice(evidence, row, cuts, summary, "This model was asked for.")
    model = evidence.blocks[RECOMMENDED].treatment
    assert model is not None
    if options.treatment is not None or not isinstance(model, Stack):
        return _choice(evidence, RECOMMENDED, cuts, model.name, "This treatment was asked for.")
    if why := _no_outliers(evidence, fit):
        return _untreated(evidence, cuts, options, why)
    if why := _stack_loses(evidence, review):
        evidence = evidence.with_rows({_stack_row(evidence): RECOMMENDED, RECOMMENDED: TOP_CUT})
        summary = _SUMMARIES["untreated" if cuts.cap is None else "capped"]
        return _choice(evidence, RECOMMENDED, cuts, summary, why)
    summary = reasons.on_shares(mixture(model, fit.context).shares)
    why = reasons.on_held_back(screening(model, fit.context).held_back)
    return _choice(evidence, RECOMMENDED, cuts, summary, why)


def _choice(evidence: Evidence, row: str, cuts: Cuts, summary: str, why: str) -> Choice:
    gain = reasons.gain(evidence, row, reasons.main_score(evidence))
    level = _confidence(evidence, gain.least > _WORTH_HAVING, gain.share > 0)
    lines = [why]
    if not isinstance(evidence.blocks[row].treatment, Untreated):
        lines.append(reasons.on_accuracy(evidence, row, "the model") + _caveat(evidence))
        lines += [*reasons.on_poor_ground(evidence, row), *reasons.on_ore(evidence, row)]
    return Choice(row, summary, cuts, lines + reasons.on_cuts(evidence, cuts, row), level, evidence)


def _no_outliers(evidence: Evidence, fit: FittedKriging) -> str | None:
    """Why plain kriging will do, unless the stack clearly has less squared error."""
    gain, tail = reasons.gain(evidence, RECOMMENDED, "rmse"), fit.tail
    if fit.gross.found.any() or (gain.share > _WORTH_HAVING and gain.least > 0):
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


def _stack_loses(evidence: Evidence, review: Review) -> str | None:
    """Why capped kriging is the better model here, if it is."""
    scores = evidence.comparison.table.loc[[RECOMMENDED, TOP_CUT], ["rmse", "deviance"]]
    stack, capped = scores.dropna(axis=1).to_numpy()
    # A smaller loss is the luck of the folds: on hidden holes such a stack still did better.
    if (stack > capped).all() and stack[-1] > (1 + _WORTH_HAVING) * capped[-1]:
        return (
            f"The stack predicted the left-out holes worse, with {stack[-1] / capped[-1] - 1:.1%} "
            f"more {reasons.SCORE_NAMES[reasons.main_score(evidence)]}."
        )
    of_stack, of_capped = (review.checks(evidence.blocks[row]) for row in (RECOMMENDED, TOP_CUT))
    if of_stack is None or of_capped is None:
        return None
    lost = of_stack.index[(of_stack["result"] == FAILED) & (of_capped["result"] == PASSED)]
    if len(lost):
        return f"The stack fails a check that this model passes: {', '.join(lost).lower()}."
    return None


def _untreated(evidence: Evidence, cuts: Cuts, options: Options, why: str) -> Choice:
    """The stack stays in the comparison under its own name. Cuts that were asked for stay too."""
    stack = _stack_row(evidence)
    rows = {stack: RECOMMENDED, RECOMMENDED: UNTREATED}
    wants_recipe = options.restrict is not None or options.estimate == "recipe"
    wants_cap = options.cap is not None or options.estimate == "capped"
    if not (wants_recipe or wants_cap):
        cuts, rows = Cuts(None), rows | {TOP_CUT: UNTREATED, RECIPE: UNTREATED}
    elif not wants_recipe:
        cuts, rows = replace(cuts, restrictions=()), rows | {RECIPE: TOP_CUT}
    evidence = evidence.with_rows(rows)
    forgone = reasons.gain(evidence, stack, reasons.main_score(evidence))
    level = _confidence(evidence, forgone.most < _WORTH_HAVING, forgone.share < _WORTH_HAVING)
    lines = [why, reasons.on_accuracy(evidence, stack, "the stack") + _caveat(evidence)]
    lines += reasons.on_cuts(evidence, cuts, RECOMMENDED)
    return Choice(RECOMMENDED, NO_NEED, cuts, lines, level, evidence)


def _stack_row(evidence: Evidence) -> str:
    return STACK if STACK not in evidence.blocks else f"{STACK} (ours)"


def _applying(evidence: Evidence, cuts: Cuts) -> Evidence:
    """The evidence in which the top-cut's and the recipe's blocks name what they apply."""
    blocks = dict(evidence.blocks)
    for name, applied in ((TOP_CUT, cuts.top_cut), (RECIPE, cuts.recipe)):
        if name in blocks:
            blocks[name] = replace(blocks[name], treatment=applied)
    return replace(evidence, blocks=blocks)


def _confidence(evidence: Evidence, sure: bool, likely: bool) -> str:
    if _caveat(evidence) or not likely:
        return "low"
    return "high" if sure and not evidence.widened else "moderate"


def _caveat(evidence: Evidence) -> str:
    groups = len(np.unique(evidence.reference.groups))
    if groups < _FEWEST_GROUPS:
        return f" With only {groups} holes to leave out, that says little."
    return ""
