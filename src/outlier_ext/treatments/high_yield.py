"""High-yield restriction: an outlier counts in full only near the target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import gstools as gs
import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, numbers, warn
from outlier_ext.covariance.models import covariance, main_axes, practical_range
from outlier_ext.hosts.normalizer import ChangedValues, without_normalizer
from outlier_ext.kriging.leaving_out import group_numbers, unit_left_out
from outlier_ext.kriging.search import Search, unit_ball
from outlier_ext.kriging.source import refuse_features
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.thresholds import AboveThreshold, level_of
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.variography.transforms import hermite_shares, variogram_of_scores

# The correlation that is left at a practical range.
_FADED = 0.05

# Cross-validation cannot judge a radius that reaches another hole from fewer of the outliers.
_FEWEST_SEEN = 0.25


@dataclass(frozen=True)
class HighYield(AboveThreshold, Treatment):
    """Beyond an ellipsoid around the target's centre, clamp or drop the values over a threshold.

    Parameters
    ----------
    threshold, quantile : float, optional
        A grade, or a weighted quantile. By default the 99th percentile.
    radius : float or sequence of float, optional
        A sphere's radius, or one for each axis. By default the range of the indicator of the high
        grades, as the model of the normal scores gives it, and at least half the sample spacing.
    mode : {"clamp", "drop"}
        Lower them to the threshold, or leave them out of the search.
    angles : float or sequence of float, optional
        As in `Search`: by default those of the model's first structure.
    tiers : sequence of (grade, radius), optional
        In place of one threshold and radius. Beyond each radius a sample counts for at most that
        tier's grade, and a radius of 0 is a plain cap.

    Examples
    --------
    >>> import gstools as gs, outlier_ext as ox
    >>> krige = ox.Kriging(ox.Samples([0.0], [90.0]), gs.Spherical(dim=1))
    >>> recipe = ox.HighYield(tiers=[(10, 40), (30, 15), (60, 0)])
    >>> recipe.estimate(krige, [5, 20, 50]).values.tolist()
    [60.0, 30.0, 10.0]
    """

    _: KW_ONLY
    radius: Any = None
    mode: str = "clamp"
    angles: Any = None
    tiers: Sequence[tuple[float, Any]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of(self.mode, "mode", ("clamp", "drop"))
        checked = Search(self.radius, angles=self.angles)
        object.__setattr__(self, "radius", checked.radius)
        object.__setattr__(self, "angles", checked.angles)
        if self.tiers is not None:
            if (self.threshold, self.quantile, self.radius, self.mode) != (
                None,
                None,
                None,
                "clamp",
            ):
                raise InputError('tiers go with no threshold, quantile, radius or mode="drop".')
            object.__setattr__(self, "tiers", _as_tiers(self.tiers))

    def prepare(self, context: Context) -> Estimator:
        """Find the outliers and the ellipsoids."""
        values, coords, tiers = context.samples.values, context.samples.coords, self.tiers
        if tiers is None:
            tiers = [(level_of(context, self.threshold, self.quantile), self.radius)]
        high = np.flatnonzero(values > min((grade for grade, _ in tiers), default=np.inf))
        if not len(high):
            return lambda chunk: chunk.untreated
        reaches = [(grade, _reach(self, context, grade, radius)) for grade, radius in tiers]
        balls = [(grade, None if r is None else _to_unit_ball(context, r)) for grade, r in reaches]

        def clamp(chunk: Chunk) -> Floats:
            entries = chunk.weights.matrix[:, high].tocoo()
            grades = values[high[entries.col]]
            lags, most = coords[high[entries.col]] - chunk.centers[entries.row], grades
            for grade, ball in balls:
                beyond = True if ball is None else np.sum((lags @ ball.T) ** 2, axis=1) > 1
                most = np.where(beyond, np.minimum(most, grade), most)
            cut = most < grades
            changes = entries.row[cut], high[entries.col[cut]], most[cut]
            return ChangedValues(chunk.weights, values, *changes).together()

        if self.mode == "clamp":
            return clamp
        krige, (level, reach) = context.krige, reaches[0]
        confined: Any = context.sampled_values(coords) > level, reach

        def drop(chunk: Chunk) -> tuple[Floats, Floats]:
            weights = krige.restricted_weights(chunk.targets, confined=confined)
            return weights.apply(values), weights.variance

        return drop


def _reach(settings: HighYield, context: Context, grade: float, radius: Any) -> Search | None:
    if radius is not None:
        return None if radius == 0 else Search(radius, angles=settings.angles)
    key = high_grade_range, settings.threshold, settings.quantile, settings.angles
    return context.once(
        key, lambda: high_grade_range(context, grade, settings.angles), across_folds=True
    )


def warn_if_unseen(name: str, settings: HighYield, context: Context) -> None:
    """Warn if the samples that cross-validation hides seldom lie within an outlier's radius."""
    from scipy.spatial import KDTree

    level = level_of(context, settings.threshold, settings.quantile)
    samples, tiers = context.samples, settings.tiers or [(level, settings.radius)]
    grade, radius = min(tiers, key=lambda tier: tier[0])
    high = np.flatnonzero(samples.values > grade)
    if not len(high) or (reach := _reach(settings, context, grade, radius)) is None:
        return
    unit = unit_left_out(samples)
    groups, placed = group_numbers(samples, unit), samples.coords @ _to_unit_ball(context, reach).T
    tree, tried = KDTree(placed), high[:: len(high) // 200 + 1]
    seen = [(groups[tree.query_ball_point(placed[row], 1)] != groups[row]).any() for row in tried]
    if np.mean(seen) < _FEWEST_SEEN:
        warn(
            f"Cross-validation cannot judge {name}: {np.mean(seen):.0%} of the outliers have "
            f"another {unit} within its radius of {numbers(reach.radius)}, so it scores much as a "
            f"plain cap at {grade:.3g} does."
        )


def _to_unit_ball(context: Context, reach: Search) -> Floats:
    refuse_features(context.krige, "HighYield", "metric")
    model = gs.Exponential(dim=context.samples.dim)
    if isinstance(reach.radius, tuple) and reach.angles is None:
        model = without_normalizer(context.krige).local("HighYield without angles=").structures[0]
    return unit_ball(reach, model)


def _as_tiers(tiers: Any) -> tuple[tuple[float, Any], ...]:
    try:
        pairs = [(grade, radius) for grade, radius in tiers]
    except (TypeError, ValueError):
        raise InputError(f"tiers must be pairs of a grade and a radius; got {tiers!r}.") from None
    if any(radius is None for _, radius in pairs):
        raise InputError("Every tier needs a radius; 0 makes it a plain cap.")
    return tuple(
        (
            checks.number(grade, "A tier's grade"),
            0.0 if np.array_equal(radius, 0) else Search(radius).radius,
        )
        for grade, radius in pairs
    )


def cap_of(treatment: Treatment | None) -> float:
    """The cap among a `HighYield`'s tiers, which is the one with no radius. Otherwise inf."""
    return min((grade for grade, radius in _tiers_of(treatment) if not radius), default=np.inf)


def restrictions_of(treatment: Treatment | None) -> list[tuple[float, Any]]:
    """A `HighYield`'s tiers but for its cap, as (grade, radius). Other treatments have none."""
    return [(grade, radius) for grade, radius in _tiers_of(treatment) if radius]


def _tiers_of(treatment: Treatment | None) -> Sequence[tuple[float, Any]]:
    if isinstance(treatment, HighYield) and treatment.tiers is not None:
        return treatment.tiers
    return ()


def high_grade_range(context: Context, level: float, angles: Any) -> Search:
    """The ellipsoid within which the indicator of grades above `level` is correlated.

    No radius is under half the coarse spacing, so that an outlier keeps the ground that is nearest
    to it. That is also the radius where the samples are too few for a model.
    """
    least, grades = context.spacing / 2, context.distribution
    try:
        model = context.score_model()
    except InputError:
        return Search(least)
    longest = max(model, key=practical_range)
    frame = longest if angles is None else gs.Exponential(dim=longest.dim, angles=angles)
    shares = hermite_shares(grades.with_values((grades.values > level).astype(float)))
    correlations = np.linspace(0, 1, 201)
    faded = np.interp(_FADED, 1 - variogram_of_scores(correlations, shares), correlations)
    lags = np.linspace(1.5, 0, 300) * practical_range(longest) * longest.anis.max(initial=1)
    radii = [
        max(least, float(np.interp(faded, covariance(model, lags[:, None] * axis), lags)))
        for axis in main_axes(frame)
    ]
    if np.ptp(radii) <= 1e-9 * least:
        return Search(radii[0])
    return Search(tuple(radii), angles=frame.angles)
