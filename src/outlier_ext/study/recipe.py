"""The cap and the high-yield restriction that come nearest to the recommended model."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Floats
from outlier_ext.grids.targets import coarsened, take, tonnes_of
from outlier_ext.kriging.weights import entry_rows
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.runtime.parallel import spans
from outlier_ext.samples.losses import FLOOR, deviance, has_deviance
from outlier_ext.treatments.cap import Cap
from outlier_ext.treatments.high_yield import HighYield
from outlier_ext.treatments.stack.mixture import Stack, mixture
from outlier_ext.treatments.untreated import Untreated

Tiers = tuple[tuple[float, float], ...]

_MOST_BLOCKS = 1_000
_TIER_QUANTILES = (0.8, 0.9, 0.95, 0.975, 0.99, 0.997)

# A tier's radius, in medians of the distance from a target to its nearest sample.
_RADII = (0.7, 1, 1.5, 2.2, 3.5)

# A tier is more to type and to defend, so it must save this share of untreated kriging's loss.
_TIER_MUST_SAVE = 0.002

# Where cuts nearly tie, keep the metal: removing a share of it counts as this much of that loss.
_METAL_COSTS = 0.08


@dataclass(frozen=True)
class Cuts:
    """The best single cap, if any, and the best tiers: (grade, radius), with radius 0 for a cap."""

    cap: float | None
    tiers: Tiers

    @property
    def top_cut(self) -> Treatment:
        """The single cap as a treatment."""
        return Untreated() if self.cap is None else Cap(self.cap)

    @property
    def recipe(self) -> Treatment:
        """The tiers as the simplest treatment that applies them."""
        if any(radius for _, radius in self.tiers):
            return HighYield(tiers=self.tiers)
        return Cap(self.tiers[0][0]) if self.tiers else Untreated()


@dataclass(frozen=True, eq=False)
class NearestCuts(Treatment):
    """The recipe or the top-cut for a model, chosen from whichever samples it is given.

    Cross-validation thus chooses them again in each fold.
    """

    model: Treatment
    cap: float | None
    seed: int
    single: bool

    def cuts(self, context: Context) -> Cuts:
        """What is chosen from these samples."""
        key = Cuts, self.model, self.cap, self.seed
        return context.once(key, lambda: _best_cuts(_Aims(self, context), self.cap))

    def prepare(self, context: Context) -> Estimator:
        """Choose, and prepare what is chosen."""
        cuts = self.cuts(context)
        return context.prepared(cuts.top_cut if self.single else cuts.recipe)


class _Aims:
    """Hidden samples and blocks, with the plain weights on them and the grades to aim at.

    At a hidden sample the aim is halfway from its grade to the model's estimate, which is far
    steadier. At a block it is the model's. The blocks show short distances that no hidden hole has.
    """

    def __init__(self, settings: NearestCuts, context: Context) -> None:
        samples, model, trials = context.samples, settings.model, context.trials(settings.seed)
        self.values, self.grades = samples.values, context.distribution
        self.are_grades = has_deviance(samples.values, samples.weights)
        tried = mixture(model, context).tried if isinstance(model, Stack) else None
        every = slice(None, None, len(context.targets) // _MOST_BLOCKS + 1)
        blocks = coarsened(take(context.targets, every), 1)
        weights, tonnes = context.krige.weights(blocks), tonnes_of(blocks)
        chunk = Chunk(blocks, weights, weights.apply(self.values))
        plain = trials.weights.apply(self.values)
        aims = trials.values if tried is None else (tried + trials.values) / 2
        aims = np.r_[aims, context.prepared(model)(chunk)[0]]
        importance = np.r_[trials.importance * (tried is not None), tonnes / (tonnes.sum() or 1)]
        untreated = np.r_[plain, chunk.untreated]
        used = (importance > 0) & ~np.isnan(aims + untreated)
        self.untreated, self.importance = untreated[used], importance[used] / importance[used].sum()
        self.aims = aims[used].clip(0) if self.are_grades else aims[used]
        losses = (plain - trials.values) ** 2
        if self.are_grades:
            losses = deviance(trials.values, plain, samples.mean)
        self.scale, self.floor = float(np.nansum(trials.importance * losses)), FLOOR * samples.mean
        self.price = _METAL_COSTS * self.scale / (samples.mean or 1.0)
        matrix = sparse.vstack([trials.weights.matrix, weights.matrix], "csr")[used]
        rows, centers = entry_rows(matrix), np.r_[trials.coords, chunk.centers][used]
        distances = np.linalg.norm(samples.coords[matrix.indices] - centers[rows], axis=1)
        self.nearest = np.full(len(self.aims), np.inf)
        np.minimum.at(self.nearest, rows, distances)
        # No cut is tried below the lowest tier, so only the weights of higher samples matter.
        least = min(
            float(self.grades.quantile(0.7)), np.inf if settings.cap is None else settings.cap
        )
        grades = self.values[matrix.indices]
        self.high = [
            each[grades > least - 0.05 * abs(least)]
            for each in (rows, grades, matrix.data, distances)
        ]

    def misfits(self, cuts: Floats) -> Floats:
        """The loss, up to a constant, when each row is taken off the untreated estimates."""
        estimates = self.untreated - cuts
        if not self.are_grades:
            return (estimates - self.aims) ** 2 @ self.importance
        floored = np.maximum(estimates, self.floor, out=estimates)
        # Single precision is several times faster, and enough for ratios near 1.
        logs = np.log(floored / np.maximum(self.untreated, self.floor), dtype=np.float32)
        linear = 2 * (floored @ self.importance) + self.price * (cuts @ self.importance)
        return linear - 2 * (logs @ (self.aims * self.importance))

    def cut(self, grade: float, radius: float) -> Floats:
        """What a tier alone takes off each estimate."""
        rows, grades, weights, distances = self.high
        cut = np.flatnonzero((grades > grade) & (distances > (radius or -1)))
        excess = weights[cut] * (grades[cut] - grade)
        return np.bincount(rows[cut], excess, len(self.aims)).astype(float)

    def radii(self) -> list[float]:
        """Round radii around the usual distance from a target to its nearest sample."""
        usual = np.median(self.nearest) if len(self.nearest) else 0.0
        return sorted({_rounded(usual * share, 2) for share in _RADII} - {0.0, np.inf})


def _best_cuts(aims: _Aims, given: float | None) -> Cuts:
    grades, top = aims.grades, aims.values.max()
    low = float(grades.quantile(0.85))
    digits = 2 if top > 3 * low > 0 else 4
    ladder = {
        _rounded(cap, digits) for cap in (np.geomspace if low > 0 else np.linspace)(low, top, 40)
    }
    caps = [
        np.inf,
        *sorted((cap for cap in ladder if grades.values.min() < cap < top), reverse=True),
    ]
    if (cap := given) is None:
        cap = _cheapest(aims, [((each, 0.0),) for each in caps])[0][0]
    levels = {_rounded(float(grades.quantile(q)), digits) for q in _TIER_QUANTILES}
    levels = {level for level in levels if grades.values.min() < level < top}
    tops = {cap}
    if given is None:
        tops |= {np.inf, *(each for each in levels if each > cap), *caps[1 : caps.index(cap) : 4]}
    best = _cheapest(aims, list(_recipes(sorted(levels), aims.radii(), sorted(tops))))
    return Cuts(float(cap) if np.isfinite(cap) else None, tuple(t for t in best if t[0] < np.inf))


def _cheapest(aims: _Aims, recipes: list[Tiers]) -> Tiers:
    """The first recipe of those with the least cost. Each one's cut is a sum of lone tiers'."""
    columns: dict[tuple[float, float], int] = {}
    entries = []
    for row, tiers in enumerate(recipes):
        # Between one tier's grade and the next, the first tier's radius holds.
        above = [(grade, radius) for (_, radius), (grade, _) in itertools.pairwise(tiers)]
        for sign, some in ((1.0, tiers), (-1.0, above)):
            entries += [(sign, row, columns.setdefault(tier, len(columns))) for tier in some]
    signs, *places = zip(*entries, strict=True)
    terms = sparse.csr_matrix((signs, places))
    alone = np.array([aims.cut(*tier) for tier in columns])
    costs = np.hstack([aims.misfits(terms[rows] @ alone) for rows in spans(len(recipes), 24)])
    costs += _TIER_MUST_SAVE * aims.scale * np.array([len(tiers) - 1 for tiers in recipes])
    return recipes[np.argmax(costs <= costs.min() + 1e-9 * aims.scale)]


def _recipes(levels: list[float], radii: list[float], caps: list[float]) -> Iterator[Tiers]:
    """Up to two tiers, whose radii fall as their grades rise, and then a cap."""
    for count, cap in itertools.product(range(3), caps):
        for grades in itertools.combinations([level for level in levels if level < cap], count):
            for reaches in itertools.combinations(radii[::-1], count):
                yield (*zip(grades, reaches, strict=True), (float(cap), 0.0))


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
