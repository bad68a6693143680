"""Some of the targets at a time, and a treatment that is ready to estimate them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

import gstools as gs
import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import variance_within
from outlier_ext.grids.targets import (
    Targets,
    block_points,
    centers_of,
    coarsened,
    point_count,
    take,
)
from outlier_ext.kriging.source import Source
from outlier_ext.kriging.weights import KrigingWeights, stacked
from outlier_ext.runtime.parallel import spans

T = TypeVar("T")

# A function of points usually kriges them, and these keep its weights to about 50 MB.
_ENTRIES_AT_POINTS, _USUAL_NEIGHBOURS = 4_000_000, 24

# Scores hardly vary in a block if their variance there, less the nugget, is under this.
_EVEN_BLOCK = 0.01


class Chunk:
    """Some of the targets, with the plain kriging weights on them.

    Attributes
    ----------
    targets : Grid or numpy.ndarray
    weights : KrigingWeights
    untreated : numpy.ndarray
        The plain estimate.
    """

    def __init__(self, targets: Targets, weights: KrigingWeights, untreated: Floats) -> None:
        self.targets, self.weights, self.untreated = targets, weights, untreated

    @property
    def centers(self) -> Floats:
        """The points themselves, or the blocks' centres."""
        return centers_of(self.targets)

    def block_mean(self, function: Callable[[Floats], ArrayLike]) -> Floats:
        """Average a function of (m, d) points over the points that stand for each target."""
        size = point_count(self.targets)
        neighbours = np.diff(self.weights.matrix.indptr).max(initial=_USUAL_NEIGHBOURS)
        parts = spans(len(self.targets), _ENTRIES_AT_POINTS // (size * int(neighbours)))
        values = [function(block_points(take(self.targets, part))) for part in parts]
        return np.concatenate([[], *values]).reshape(-1, size).mean(axis=1)


# What a treatment's `prepare` returns: from a chunk to its estimates, and perhaps their variances.
Estimator = Callable[[Chunk], Floats | tuple[Floats, Floats]]


def solved_chunk(krige: Source, targets: Targets) -> Chunk:
    """Solve a kriging at some targets."""
    weights = krige.weights(targets)
    return Chunk(targets, weights, weights.apply(krige.samples.values))


def weights_and_within(
    krige: Source, model: list[gs.CovModel], targets: Targets
) -> tuple[KrigingWeights, Floats]:
    """The weights of a kriging of normal scores, and the scores' variance within each target.

    Blocks in which the scores hardly vary take two points along an edge, which halves the time.
    """
    coarse = coarsened(targets, 2)
    within = variance_within(model, coarse)
    even = within - sum(part.nugget for part in model) < _EVEN_BLOCK
    if even.all() or point_count(coarse) == point_count(targets):
        return krige.weights(coarse), within
    if not even.any():
        return krige.weights(targets), variance_within(model, targets)
    parts = take(coarse, even), take(targets, ~even)
    within = within.copy()
    within[~even] = variance_within(model, parts[1])
    both = stacked([krige.weights(part) for part in parts], len(krige.samples))
    order = np.argsort(np.r_[np.flatnonzero(even), np.flatnonzero(~even)])
    return KrigingWeights(both.matrix[order], both.variance[order], both.offset[order]), within


class OncePerChunk(Generic[T]):
    """A function of a chunk that runs once on it, however many ask.

    It keeps the result for as long as the chunk's weights live.
    """

    def __init__(self, function: Callable[[Chunk], T]) -> None:
        self._function = function
        self._results: WeakKeyDictionary[KrigingWeights, tuple[Targets, T]] = WeakKeyDictionary()

    def __call__(self, chunk: Chunk) -> T:
        """The function's result."""
        known = self._results.get(chunk.weights)
        if known is None or known[0] is not chunk.targets:
            known = self._results[chunk.weights] = chunk.targets, self._function(chunk)
        return known[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return OncePerChunk, (self._function,)


def shared(estimator: Estimator) -> Callable[[Chunk], tuple[Floats, Floats]]:
    """An estimator that several treatments may call, for its estimates and their variances.

    Estimates go in and come out as copies, so one that edits them changes nothing for the others.
    """

    @OncePerChunk
    def checked(chunk: Chunk) -> tuple[Floats, Floats]:
        result = estimator(Chunk(chunk.targets, chunk.weights, chunk.untreated.copy()))
        values, variance = result if isinstance(result, tuple) else (result, chunk.weights.variance)
        return checks.as_column(values, "The estimate", len(variance)), variance

    def copied(chunk: Chunk) -> tuple[Floats, Floats]:
        values, variance = checked(chunk)
        return values.copy(), variance

    return copied
