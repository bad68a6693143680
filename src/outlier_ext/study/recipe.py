"""The recommended cap, and the recipe that adds a high-yield restriction to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from outlier_ext.core.checks import Floats
from outlier_ext.kriging.search import Search
from outlier_ext.kriging.weights import nearest_used
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.losses import deviance, has_deviance
from outlier_ext.study.modelling import default_search
from outlier_ext.treatments.cap import Cap
from outlier_ext.treatments.high_yield import HighYield
from outlier_ext.treatments.stack.gross_errors import gross_errors
from outlier_ext.treatments.stack.tuning import TUNING
from outlier_ext.treatments.untreated import Untreated

Tiers = tuple[tuple[float, float], ...]

CAP_RULE = (
    f"The cap starts as a round number at the {100 * TUNING.usual_cap:g}th percentile of the "
    "declustered grades. Each hole is then kriged from the others under every round cap from the "
    f"{100 * TUNING.lowest_cap:g}th percentile up, and the caps whose error is within "
    f"{TUNING.tie:.0%} of the least are those that the data cannot tell apart. If the start lies "
    "outside that range, the cap moves to its nearer end."
)

_ROUND = np.array([1, 1.1, 1.2, 1.3, 1.5, 1.7, 2, 2.2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9])


@dataclass(frozen=True)
class Cuts:
    """A cap, or None for no cap, and the (grade, radius) restrictions that the recipe adds."""

    cap: float | None
    restrictions: Tiers = ()
    tied: tuple[float, float] | None = None  # the caps that predict as well; inf is no cap
    start: float | None = None  # the cap before the left-out holes were heard

    @property
    def tiers(self) -> Tiers:
        """The restrictions, and the cap as one with a radius of 0."""
        return self.restrictions + (() if self.cap is None else ((self.cap, 0.0),))

    @property
    def top_cut(self) -> Treatment:
        """The cap alone as a treatment."""
        return Untreated() if self.cap is None else Cap(self.cap)

    @property
    def recipe(self) -> Treatment:
        """The cap and the restrictions as the simplest treatment that applies them."""
        return HighYield(tiers=self.tiers) if self.restrictions else self.top_cut


@dataclass(frozen=True)
class CutRule:
    """How cuts are chosen. What the user gives is kept: a `cap` of inf means no cap."""

    search: Search  # always the default one, so that the user's cannot move the cap
    cap: float | None
    restrictions: Tiers | None

    def cuts(self, context: Context) -> Cuts:
        """What is chosen from these samples. The blocks and the seed have no say."""
        if self.cap is not None and self.restrictions is not None:
            return Cuts(_or_none(self.cap), self.restrictions)
        return context.once((CutRule, self), lambda: self._chosen(context))

    def cuts_with_range(self, context: Context) -> Cuts:
        """The cuts, with the range for a given cap too. The folds need only the cuts."""
        if self.cap is None:
            return self.cuts(context)
        unaided = replace(self, cap=None, restrictions=()).cuts(context)
        return replace(self.cuts(context), tied=unaided.tied)

    def _chosen(self, context: Context) -> Cuts:
        holes = _LeftOutHoles(context, self.search)
        caps = np.r_[_round_caps(holes.believed, holes.values.max()), np.inf]
        cuts = _best_cap(holes, caps) if self.cap is None else Cuts(_or_none(self.cap))
        if self.restrictions is not None:
            return replace(cuts, restrictions=self.restrictions)
        cap = np.inf if cuts.cap is None else cuts.cap
        return replace(cuts, restrictions=_restriction(holes, caps[0], cap))


@dataclass(frozen=True, eq=False)
class Cutting(Treatment):
    """A rule's top-cut or its recipe as a treatment, so that each fold chooses it again."""

    rule: CutRule
    restricted: bool

    def prepare(self, context: Context) -> Estimator:
        """Choose, and prepare what is chosen."""
        cuts = self.rule.cuts(context)
        return context.prepared(cuts.recipe if self.restricted else cuts.top_cut)


class _LeftOutHoles:
    """Each hole kriged from the others. A gross error is kriged from, but not predicted."""

    def __init__(self, context: Context, search: Search) -> None:
        if context.krige.search != search:
            context = Context(context.krige.with_search(search))
        samples, trials = context.samples, context.trials(0)
        self.values, self.coords, self.trials = samples.values, samples.coords, trials
        self.believed = context.distribution.with_values(gross_errors(samples).grades)
        self._used = trials.counts > 0

    def errors(self, estimates: Floats) -> Floats:
        """The deviance of each column of estimates, or for a signed variable the squared error."""
        truth = self.believed.values[self.trials.rows][self._used]
        weights, estimates = self.trials.counts[self._used], estimates[self._used]
        if has_deviance(self.believed.values, self.believed.weights):
            return weights @ deviance(truth[:, None], estimates, self.believed.mean).clip(0)
        return weights @ (estimates - truth[:, None]) ** 2

    def capped(self, caps: Floats) -> Floats:
        """The estimates under each cap."""
        return self.trials.weights.apply(np.minimum(self.values[:, None], caps))


def cap_errors(context: Context, caps: Floats) -> Floats:
    """The error under each cap, as the rule measures it."""
    holes = _LeftOutHoles(context, default_search(context.samples, fitted=True))
    return holes.errors(holes.capped(caps))


def side_of_range(cap: float | None, tied: tuple[float, float] | None) -> str | None:
    """Whether a cap is "below" or "above" the caps that predict as well. None if among them."""
    if tied is None:
        return None
    grade = np.inf if cap is None else cap
    if grade < tied[0]:
        return "below"
    return "above" if grade > tied[1] else None


def _round_caps(grades: Distribution, highest: float) -> Floats:
    """Round numbers from the lowest cap that we recommend to just under the highest grade."""
    middle, low = grades.quantile([0.5, TUNING.lowest_cap])
    if low > 1.5 * middle >= 0:
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(highest) + 1)
        caps = [float(f"{cap:.2g}") for cap in np.outer(powers, _ROUND).ravel()]
    else:  # The grades are far from 0, or below it, so ratios mean little.
        caps = [float(f"{cap:.4g}") for cap in np.linspace(low, grades.values.max(), 20)]
    return np.unique([cap for cap in caps if low <= cap < highest and cap > grades.values.min()])


def _best_cap(holes: _LeftOutHoles, caps: Floats) -> Cuts:
    """As `CAP_RULE` says."""
    usual = float(holes.believed.quantile(TUNING.usual_cap))
    start = caps[np.argmin(np.abs(np.minimum(caps, holes.values.max()) - usual))]
    errors = holes.errors(holes.capped(caps))
    tied = caps[errors <= (1 + TUNING.tie) * errors.min()]
    low, high = float(tied.min()), float(tied.max())
    return Cuts(_or_none(min(max(start, low), high)), tied=(low, high), start=float(start))


def _restriction(holes: _LeftOutHoles, grade: float, cap: float) -> Tiers:
    """Keep grades above this one from distant blocks, if that predicts the holes better."""
    trials = holes.trials
    distances = nearest_used(trials.weights, holes.coords, trials.coords)
    if not grade < cap or not np.isfinite(distances).any():
        return ()
    radius = float(f"{TUNING.restriction_radius * np.median(distances[distances < np.inf]):.2g}")
    high = np.flatnonzero(holes.values > grade)
    entries = trials.weights.matrix[:, high].tocoo()
    rows, sources = entries.row, high[entries.col]
    beyond = np.linalg.norm(holes.coords[sources] - trials.coords[rows], axis=1) > radius
    cut = np.where(beyond, entries.data * (np.minimum(holes.values[sources], cap) - grade), 0)
    capped = holes.capped(np.array([cap]))[:, 0]
    plain, restricted = holes.errors(np.c_[capped, capped - np.bincount(rows, cut, len(capped))])
    return ((float(grade), radius),) if restricted < plain else ()


def _or_none(cap: float) -> float | None:
    return float(cap) if np.isfinite(cap) else None
