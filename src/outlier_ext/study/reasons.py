"""What the evidence says of a recommendation, in words and figures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from outlier_ext.core.checks import rows_named
from outlier_ext.core.errors import numbers
from outlier_ext.study.evidence import RECIPE, TOP_CUT, UNTREATED, Evidence
from outlier_ext.study.recipe import Cuts, side_of_range
from outlier_ext.validation.resampling import COVERAGE
from outlier_ext.validation.scores import grade_tonnage, value_lost_name

SCORE_NAMES = {"deviance": "deviance", "rmse": "RMSE"}

# A smaller change in the blocks is not worth a sentence.
_NOTICEABLE = 0.005


class Gain(NamedTuple):
    """The share of untreated kriging's loss that a treatment saves, and its interval."""

    share: float
    least: float
    most: float

    def __str__(self) -> str:
        if not np.isfinite(self).all():
            return "an amount too rare to measure"
        low, high = 0.0 - self.most, 0.0 - self.least
        return f"{0.0 - self.share:+.1%} ({COVERAGE:.0%} interval {low:+.1%} to {high:+.1%})"


def main_score(evidence: Evidence) -> str:
    """The deviance, or for a signed variable the RMSE."""
    return "deviance" if evidence.comparison.table["deviance"].notna().all() else "rmse"


def gain(evidence: Evidence, name: str, score: str) -> Gain:
    """A treatment's gain in one score."""
    intervals = evidence.comparison.intervals
    assert intervals is not None
    return Gain(*(0.0 - intervals.loc[name, score][["change", "high", "low"]].to_numpy()))


def on_accuracy(evidence: Evidence, name: str, called: str) -> str:
    """How a treatment's error compares with untreated kriging's."""
    score = main_score(evidence)
    return (
        f"In {evidence.reference.words}, {called} changed untreated kriging's "
        f"{SCORE_NAMES[score]} by {gain(evidence, name, score)}."
    )


def on_shares(shares: pd.Series) -> str:
    """A stack by its members."""
    members = shares.groupby(shares.index.str.split(", ").str[0], sort=False).sum()
    largest = members[members > 0.005].sort_values(ascending=False)
    return "Stack of " + " + ".join(f"{share:.0%} {name}" for name, share in largest.items())


def on_held_back(table: pd.DataFrame) -> str:
    """Which samples the stack holds back, and how much of the metal."""
    if table.empty:
        return "No sample is extreme enough to be held back."
    return f"It holds back {table['metal'].sum():.1%} of the metal, in {rows_named(table.index)}."


def on_poor_ground(evidence: Evidence, row: str) -> list[str]:
    """How far the model lifts the poorer half of the ground, and what the hidden samples say."""
    best, reference = evidence.blocks[row], evidence.reference
    plain, model = (reference.predictions[name].to_numpy() for name in (UNTREATED, row))
    before, after = _poorer_half(best.tonnes, best.untreated, best.values)
    was, now, truth = _poorer_half(reference.weights, plain, model, reference.values)
    if not (before > 0 and truth > 0) or abs(after / before - 1) < _NOTICEABLE:
        return []
    return [
        f"In the half of the blocks that untreated kriging calls poorest, the model is "
        f"{abs(after / before - 1):.1%} {'higher' if after >= before else 'lower'}. In the poorest "
        f"half of the held-out ground, untreated kriging gives {was / truth:.0%} of the true "
        f"grade, and the model {now / truth:.0%}."
    ]


def _poorer_half(weights: np.ndarray | None, *columns: np.ndarray) -> np.ndarray:
    """Each column's weighted total where the first is at most its median."""
    known = ~np.isnan(np.sum(columns, axis=0))
    poor = known & (columns[0] <= (np.median(columns[0][known]) if known.any() else 0))
    return np.array(columns)[:, poor] @ (np.ones(len(poor)) if weights is None else weights)[poor]


def on_ore(evidence: Evidence, row: str) -> list[str]:
    """At each cutoff where the ore tonnage moves: how far, and whether less value is then lost."""
    best, lines = evidence.blocks[row], []
    before, after = (
        grade_tonnage(values, evidence.cutoffs, best.tonnes)["tonnage"]
        for values in (best.untreated, best.values)
    )
    for cutoff in evidence.cutoffs[(before - after).abs().to_numpy() >= _NOTICEABLE]:
        saved = gain(evidence, row, value_lost_name(cutoff))
        verdict = "borne out" if saved.least > 0 else "refuted" if saved.most < 0 else "undecided"
        lines.append(
            f"At a cutoff of {numbers(cutoff)}, ore goes from {before[cutoff]:.1%} to "
            f"{after[cutoff]:.1%} of the tonnes. On held-out ground that is {verdict}: the value "
            f"lost changes by {saved}."
        )
    return lines


def on_cuts(evidence: Evidence, cuts: Cuts, row: str) -> list[str]:
    """The top-cut and the recipe, and what each costs against the model in this row."""
    table, score = evidence.comparison.table, main_score(evidence)

    def cost(name: str) -> str:
        if evidence.blocks[name].values is evidence.blocks[row].values:
            return ""
        loss = table.loc[name, score] / (table.loc[row, score] or np.nan) - 1
        metal = (1 + table.loc[name, "metal_change"]) / (1 + table.loc[row, "metal_change"]) - 1
        return (
            f" Against the model it has {abs(loss):.1%} {'more' if loss >= 0 else 'less'} "
            f"{SCORE_NAMES[score]}, and {abs(metal):.1%} {'more' if metal > 0 else 'less'} metal."
        )

    lines = []
    if cuts.cap is not None:
        lines.append(
            f"For ordinary kriging, cap at {cuts.cap:g}. Against no cap, that changed the "
            f"{SCORE_NAMES[score]} in cross-validation by {gain(evidence, TOP_CUT, score)}."
            + cost(TOP_CUT)
        )
    if cuts.restrictions:
        cap = "no cap" if cuts.cap is None else f"cap at {cuts.cap:g}"
        limits = [f"at most {grade:g} beyond {radius:g}" for grade, radius in cuts.restrictions]
        lines.append(
            f"The recipe for a mining package: {cap}; a sample counts for "
            f"{', and '.join(limits)} from the block.{cost(RECIPE)}"
        )
    return lines


def on_cap(cuts: Cuts, given: bool, usual_rules: pd.Series) -> str:
    """How the cap was chosen in this domain, and where it stands among the usual rules' caps."""
    if cuts.tied is None:
        return "No cap is needed, as the high grades are no outliers."
    if given:
        choice = "No cap was asked for" if cuts.cap is None else f"A cap of {cuts.cap:g} was given"
        side = side_of_range(cuts.cap, cuts.tied) or "within"
        words = f"{_on_range(*cuts.tied)}. {choice}, which is {side} that range."
    else:
        start = "no cap" if cuts.start == np.inf else f"a cap of {cuts.start:g}"
        chosen = "there is no cap" if cuts.cap is None else f"the cap is {cuts.cap:g}"
        words = f"The tail suggests {start}. {_on_range(*cuts.tied)}, so {chosen}."
    rules = usual_rules.dropna()
    if cuts.cap is not None and len(rules) and not rules.min() <= cuts.cap <= rules.max():
        side = "below" if cuts.cap < rules.min() else "above"
        span = numbers([rules.min(), rules.max()], " to ")
        words += f" That is {side} all the usual rules, which give {span}."
    return words


def _on_range(low: float, high: float) -> str:
    if low == high:
        best = "Having no cap" if low == np.inf else f"A cap of {low:g}"
        return f"{best} predicts the left-out holes best"
    if high == np.inf:
        return f"Any cap from {low:g} up, or none, predicts the left-out holes as well as any"
    return f"Caps from {low:g} to {high:g} predict the left-out holes as well as any"
