"""What the evidence says of a recommendation, in words and figures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from outlier_ext.core.errors import numbers
from outlier_ext.study.evidence import RECIPE, RECOMMENDED, TOP_CUT, UNTREATED, Evidence
from outlier_ext.study.recipe import Cuts
from outlier_ext.study.wording import describe_tiers
from outlier_ext.validation.resampling import COVERAGE
from outlier_ext.validation.scores import grade_tonnage, value_lost_name


class Gain(NamedTuple):
    """The share of untreated kriging's loss that a treatment saves, and its interval."""

    share: float
    least: float
    most: float

    def __str__(self) -> str:
        if not np.isfinite(self).all():
            return "too rare to compare"
        least, most = sorted(np.sign(self.share or 1) * np.array([self.least, self.most]))
        more = "less" if self.share >= 0 else "more"
        return f"{abs(self.share):.1%} {more} ({COVERAGE:.0%} interval {least:.1%} to {most:.1%})"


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
        f"In {evidence.reference.words}, {called} had {gain(evidence, name, score)} "
        f"{score.replace('rmse', 'RMSE')} than untreated kriging."
    )


def on_shares(shares: pd.Series) -> tuple[str, str]:
    """A stack by its methods, and by its caps."""
    methods, caps = (
        shares.groupby(shares.index.str.split(", ").str[part], sort=False).sum() for part in (0, 1)
    )
    caps /= caps.sum()
    mix = " + ".join(
        f"{x:.0%} {name.removeprefix('the ')}"
        for name, x in methods.sort_values(ascending=False).items()
        if x > 0.005
    )
    listed = ", ".join(f"{x:.0%} {name}" for name, x in caps.items() if x > 0.005)
    return f"Stack of {mix}", f"The caps' shares are {listed}. The metal that they cut is kept."


def on_poor_ground(evidence: Evidence) -> list[str]:
    """How far the model lifts the poorer half of the ground, and what the hidden samples say."""
    best, reference = evidence.blocks[RECOMMENDED], evidence.reference
    plain, model = (reference.predictions[name].to_numpy() for name in (UNTREATED, RECOMMENDED))
    before, after = _poorer_half(best.tonnes, best.untreated, best.values)
    was, now, truth = _poorer_half(reference.weights, plain, model, reference.values)
    if not (before > 0 and truth > 0):
        return []
    verdict = "bears that out" if abs(now - truth) <= abs(was - truth) else "does not bear that out"
    return [
        f"In the half of the blocks that untreated kriging calls poorest, the model is "
        f"{abs(after / before - 1):.1%} {'higher' if after >= before else 'lower'}. Held-out "
        f"ground {verdict}: in its poorest half, untreated kriging gives {was / truth:.0%} of the "
        f"true grade, and the model {now / truth:.0%}."
    ]


def _poorer_half(weights: np.ndarray | None, *columns: np.ndarray) -> np.ndarray:
    """Each column's weighted total where the first is at most its median."""
    known = ~np.isnan(np.sum(columns, axis=0))
    poor = known & (columns[0] <= (np.median(columns[0][known]) if known.any() else 0))
    return np.array(columns)[:, poor] @ (np.ones(len(poor)) if weights is None else weights)[poor]


def on_ore(evidence: Evidence) -> list[str]:
    """At each cutoff where the ore tonnage moves: how far, and whether less value is then lost."""
    best, lines = evidence.blocks[RECOMMENDED], []
    before, after = (
        grade_tonnage(values, evidence.cutoffs, best.tonnes)["tonnage"]
        for values in (best.untreated, best.values)
    )
    for cutoff in evidence.cutoffs[(before - after).abs().to_numpy() >= 0.0005]:
        saved = gain(evidence, RECOMMENDED, value_lost_name(cutoff))
        verdict = "borne out" if saved.least > 0 else "refuted" if saved.most < 0 else "undecided"
        lines.append(
            f"At a cutoff of {numbers(cutoff)}, ore goes from {before[cutoff]:.1%} to "
            f"{after[cutoff]:.1%} of the tonnes. On held-out ground that is {verdict}: the value "
            f"lost is {saved}."
        )
    return lines


def on_recipe(evidence: Evidence, cuts: Cuts) -> list[str]:
    """The recipe and the top-cut, and what each costs against the model."""
    table, score = evidence.comparison.table, main_score(evidence)
    best = table.loc[RECOMMENDED]

    def cost(name: str) -> str:
        loss = table.loc[name, score] / (best[score] or np.nan) - 1
        metal = (1 + table.loc[name, "metal_change"]) / (1 + best["metal_change"]) - 1
        return (
            f"Against the model it has {abs(loss):.1%} {'more' if loss >= 0 else 'less'} "
            f"{score.replace('rmse', 'RMSE')}, and {abs(metal):.1%} "
            f"{'more' if metal > 0 else 'less'} metal."
        )

    single = () if cuts.cap is None else ((cuts.cap, 0.0),)
    recipe = f"The recipe for a mining package: {describe_tiers(cuts.tiers)}. {cost(RECIPE)}"
    top_cut = f"As a single number: {describe_tiers(single)}. {cost(TOP_CUT)}"
    lines = [recipe] if cuts.tiers == single else [recipe, top_cut]
    if single:
        lines.append(
            f"Against no cap, the top-cut had {gain(evidence, TOP_CUT, score)} "
            f"{score.replace('rmse', 'RMSE')} in that cross-validation. Quote this figure."
        )
    return lines
