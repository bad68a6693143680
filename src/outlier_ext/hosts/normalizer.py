"""A GSTools kriging with a normalizer, whose estimate is no weighted sum of the values.

GSTools takes away the trend, normalizes, kriges, transforms back and adds the trend. The weights
are those of the normalized values, and whatever goes in or comes out here is in the data's units.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import gstools as gs
import numpy as np
from gstools.tools.misc import eval_func
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError, warn
from outlier_ext.grids.targets import Targets, block_points, centers_of, has_volume, point_count
from outlier_ext.hosts.external_drift import DriftTable, drift_at
from outlier_ext.hosts.gstools_kriging import GSToolsKriging
from outlier_ext.hosts.systems import HeldBack
from outlier_ext.kriging.restrictions import Restrictions
from outlier_ext.kriging.source import Source, on_checked_targets
from outlier_ext.kriging.weights import KrigingWeights


@dataclass(frozen=True, eq=False)
class Transform:
    """Between the samples' values and what the host kriges. Either way, NaN is out of range.

    `rows` says which samples the values belong to.
    """

    normalizer: gs.normalizer.Normalizer
    sampled_trend: Floats

    def forward(self, values: Floats, rows: slice | Ints = slice(None)) -> Floats:
        """Normalize values of shape (samples,) or (samples, k)."""
        detrended = (values.T - self.sampled_trend[rows]).T
        return self.normalizer.normalize(_within(detrended, self.normalizer.normalize_range))

    def back(self, normalized: Floats, rows: slice | Ints = slice(None)) -> Floats:
        """The inverse of `forward`."""
        return self.back_to(self.sampled_trend[rows], normalized)

    def back_to(self, trend: Floats, normalized: Floats) -> Floats:
        """Transform back at points that have this trend."""
        values = self.normalizer.denormalize(_within(normalized, self.normalizer.denormalize_range))
        return (values.T + trend).T

    def checked_forward(self, values: Floats, rows: slice | Ints = slice(None)) -> Floats:
        """As `forward`, but a value out of range is refused."""
        normalized = self.forward(values, rows)
        if len(outside := values[np.isnan(normalized) & ~np.isnan(values)]):
            low, high = self.normalizer.normalize_range
            raise InputError(
                f"The host's {self.normalizer.name} normalizer takes values above {low:g} and "
                f"below {high:g}, once any trend is taken away, and cannot take {outside[0]:g}. "
                "Keep to that range, or use gs.normalizer.YeoJohnson, which takes any value."
            )
        return normalized


def _no_transform(samples: int) -> Transform:
    return Transform(gs.normalizer.Normalizer(), np.zeros(samples))


def _within(values: Floats, bounds: tuple[float, float]) -> Floats:
    return np.where((values > bounds[0]) & (values < bounds[1]), values, np.nan)


@dataclass(frozen=True, eq=False)
class PointWeights:
    """The weights on the normalized values at one point of each target, and the trend there."""

    weights: KrigingWeights
    trend: Floats


@dataclass(frozen=True, eq=False, repr=False)
class NormalizedWeights(KrigingWeights):
    """The matrix, variance and offset are of the normalized values, and `apply` is in the data's.

    A block is the mean of its points, each transformed back. Their weights would take many times
    the memory of the block's, so `points` solves them again whenever they are needed.
    """

    transform: Transform
    points: Callable[[], Iterable[PointWeights]]

    def apply(self, values: ArrayLike) -> Floats:
        columns = checks.as_floats(values, "values")
        super().apply(columns)  # which checks their shape
        normalized = self.transform.checked_forward(columns)
        return self.mean_of(
            lambda at: self.transform.back_to(at.trend, at.weights.apply(normalized))
        )

    def mean_of(self, estimate: Callable[[PointWeights], Floats]) -> Floats:
        """The mean of an estimate over the points of each target."""
        total, count = np.zeros(()), 0
        for at in self.points():
            total, count = total + estimate(at), count + 1
        return total / count


def _at_points(found: KrigingWeights, transform: Transform, trend: Floats) -> NormalizedWeights:
    """Weights at targets that are each their own one point."""
    points: Callable[[], list[PointWeights]] = partial(list, [PointWeights(found, trend)])
    return NormalizedWeights(found.matrix, found.variance, found.offset, transform, points)


class NormalizedKriging(GSToolsKriging):
    """Solves by the same host without its normalizer, on the normalized values."""

    @property
    def transform(self) -> Transform:
        return Transform(self.host.normalizer, self.trend(self.samples.coords))

    def trend(self, points: Floats) -> Floats:
        return np.broadcast_to(eval_func(self.host.trend, points.T, points.shape[1]), len(points))

    def linear(self) -> GSToolsKriging:
        """The kriging of the normalized values, which shares this one's inverse."""
        normalized = self.transform.checked_forward(self.samples.values)
        host = copy.copy(self.host)
        host.normalizer, host.trend = None, None
        other = GSToolsKriging(host, self.samples.with_values(normalized), self.sampled_drift)
        other.drift = self.drift
        return other

    @property
    def features(self) -> dict[str, str]:
        return super().features | {"normalizer": f"a {self.host.normalizer.name} normalizer"}

    @on_checked_targets
    def weights(self, targets: Targets) -> KrigingWeights:
        return self._restricted(targets, Restrictions())

    def _restricted(self, blocks: Targets, given: Restrictions) -> KrigingWeights:
        found = self.linear()._restricted(blocks, given)
        if not has_volume(blocks):
            return _at_points(found, self.transform, self.trend(centers_of(blocks)))
        points = partial(self._within_blocks, blocks, given)
        return NormalizedWeights(found.matrix, found.variance, found.offset, self.transform, points)

    def _within_blocks(self, blocks: Targets, given: Restrictions) -> Iterator[PointWeights]:
        linear, count = self.linear(), point_count(blocks)
        every_point = block_points(blocks)
        for position in range(count):
            points = every_point[position::count]
            if isinstance(self.drift, DriftTable):  # A block's one value serves all its points.
                values = drift_at(self.drift, blocks, len(self.sampled_drift))
                linear.drift = DriftTable(points, values)
            yield PointWeights(linear._restricted(points, given), self.trend(points))

    def solve(
        self, centers: Floats, offsets: Floats, drift: Floats, held: HeldBack
    ) -> KrigingWeights:
        found = self.linear().solve(centers, offsets, drift, held)
        return _at_points(found, self.transform, self.trend(centers))

    def solve_left_out(self, groups: Ints, rows: slice | Ints) -> KrigingWeights:
        found = self.linear().solve_left_out(groups, rows)
        return _at_points(found, self.transform, self.transform.sampled_trend[rows])


def has_normalizer(host: Any) -> bool:
    """Whether a GSTools kriging transforms its values."""
    return type(host.normalizer) is not gs.normalizer.Normalizer


def of_normalized_values(krige: Source) -> tuple[Source, Transform]:
    """The kriging whose variance the model describes, and the way to its values and back.

    Without a normalizer they are the kriging itself, and no change.
    """
    if isinstance(krige, NormalizedKriging):
        return krige.linear(), krige.transform
    return krige, _no_transform(len(krige.samples))


def without_normalizer(krige: Source) -> Source:
    """Kriging of the values themselves by the host's model, for a method that needs a mean."""
    return krige.with_model(krige.host.model) if isinstance(krige, NormalizedKriging) else krige


class ChangedValues:
    """Estimates by any kriging's weights, if in `targets[i]` the sample `samples[i]` is changed."""

    def __init__(
        self, weights: KrigingWeights, values: Floats, targets: Ints, samples: Ints, changed: Floats
    ) -> None:
        if not isinstance(weights, NormalizedWeights):
            weights = _at_points(weights, _no_transform(len(values)), np.zeros(len(weights.offset)))
        self._weights, self._transform = weights, weights.transform
        self._targets, self._samples = targets, samples
        self._normalized = self._transform.checked_forward(values)
        self._rises = self._transform.checked_forward(changed, samples) - self._normalized[samples]

    def together(self) -> Floats:
        """Each target's estimate, with all of its changes."""

        def estimate(at: PointWeights) -> Floats:
            steps = np.bincount(self._targets, self._steps(at), len(at.trend))
            return self._transform.back_to(at.trend, at.weights.apply(self._normalized) + steps)

        return self._weights.mean_of(estimate)

    def one_by_one(self) -> Floats:
        """For each change, its target's estimate with that change alone."""

        def estimate(at: PointWeights) -> Floats:
            kriged = at.weights.apply(self._normalized)[self._targets]
            return self._transform.back_to(at.trend[self._targets], kriged + self._steps(at))

        return self._weights.mean_of(estimate)

    def _steps(self, at: PointWeights) -> Floats:
        if not len(self._targets):
            return np.zeros(0)
        return np.ravel(at.weights.matrix[self._targets, self._samples]) * self._rises


def warn_of_medians(krige: Source) -> None:
    """Say, where means are compared, that a host with a normalizer does not estimate one."""
    if isinstance(krige, NormalizedKriging):
        warn(
            f"The host's {krige.host.normalizer.name} normalizer transforms back to a median, "
            "which for skewed values is low in the mean. Changes are measured against the host's "
            "map, so a method that estimates the mean shows a gain."
        )
