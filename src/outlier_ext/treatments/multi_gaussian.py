"""Multi-Gaussian kriging."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage
from scipy.special import ndtr

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.grids.targets import Blocks, centers_of, coarsened
from outlier_ext.hosts.positions import on_mesh
from outlier_ext.kriging.source import chunks
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.protocol.chunk import Chunk, Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.runtime.parallel import spans
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.upper_tail import score_of, table_with_tail

_SCORE_LIMIT, _SCORE_STEPS, _STEPS_PER_DEVIATION = 8.0, 4096, 32


@dataclass(frozen=True)
class MultiGaussian(Treatment):
    """Krige the normal scores, and take the mean of the back-transformed distribution.

    An outlier is only the highest rank, so its metal goes where the neighbours make high grades
    likely. A block is the average over its points, each of which costs a point kriging. Under a
    host's drift or trend, the scores are those of the residuals.

    Parameters
    ----------
    model : gstools.CovModel or list of them, optional
        The model of the normal scores. By default it is fitted.
    discretization : int, optional
        At most so many points along a block's edge. By default the blocks' own number.
    """

    model: Model | None = None
    _: KW_ONLY
    discretization: int | None = None

    def __post_init__(self) -> None:
        if self.discretization is not None:
            checks.whole(self.discretization, "discretization")

    def prepare(self, context: Context) -> Estimator:
        """Tabulate the mean grade against the scores' kriged mean and deviation."""
        if np.ptp(context.samples.values) == 0:
            return lambda chunk: chunk.untreated
        context, surface = context.residuals(self.model, "MultiGaussian")
        at_points = _conditional_mean_at(context, self.model)

        def estimate(chunk: Chunk) -> Floats:
            if self.discretization is not None:
                blocks = coarsened(chunk.targets, self.discretization)
                chunk = Chunk(blocks, chunk.weights, chunk.untreated)
            grades = chunk.block_mean(at_points) + surface.at(chunk.targets)
            return np.where(chunk.weights.estimated, grades, np.nan)

        return estimate

    def exceedance(
        self,
        krige: Any,
        targets: ArrayLike | Blocks,
        cutoff: float,
        *,
        ext_drift: Any = None,
        mesh_type: str = "unstructured",
    ) -> Floats:
        """The probability that the grade at a point is above a cutoff.

        Past the highest sample a lognormal tail is assumed. `conditional_distribution` also
        calibrates the chances, and gives them for blocks.

        Parameters
        ----------
        krige : Kriging or a host's kriging object
        targets : array_like of shape (m, d), Grid or BlockModel
            Points, or the centres of blocks.
        cutoff : float
        ext_drift : array_like or callable, optional
            A host's external drift at the targets, as in `kriging_weights`.
        mesh_type : str
            As in `estimate`.

        Returns
        -------
        numpy.ndarray
            The histogram's own probability where no sample is in reach.
        """
        targets, shape = on_mesh(targets, mesh_type)
        given = Context(krige, targets, ext_drift=ext_drift)
        context, surface = given.residuals(self.model, "MultiGaussian")
        kriging, points = context.score_kriging(self.model), centers_of(given.targets)
        cutoffs = checks.number(cutoff, "cutoff") - surface.at(points)
        levels = score_of(cutoffs, *table_with_tail(context.normal_scores))
        chances = np.empty(len(points))
        for part in chunks(kriging, len(points)):
            mean, deviation = _conditional(kriging.weights(points[part]), kriging.samples.values)
            level = levels[part]
            with np.errstate(all="ignore"):
                chances[part] = np.where(
                    deviation > 0, ndtr((mean - level) / deviation), mean > level
                )
        return chances.reshape(shape)


def _conditional_mean_at(context: Context, model: Model | None) -> Callable[[Floats], Floats]:
    krige, table = context.score_kriging(model), conditional_means(context.normal_scores, np.array)

    def at_points(points: Floats) -> Floats:
        weights = krige.weights(points)
        grades = grades_given(table, weights, krige.samples.values)
        if len(exact := np.flatnonzero(weights.variance == 0)):
            sampled = context.sampled_values(points[exact])
            grades[exact] = np.where(np.isnan(sampled), grades[exact], sampled)
        return grades

    return at_points


def grades_given(table: Floats, weights: KrigingWeights, scores: Floats) -> Floats:
    """Look up `conditional_means` at the kriged scores."""
    mean, deviation = _conditional(weights, scores)
    rows, columns = np.subtract(table.shape, 1)
    at = [deviation * rows, (mean + _SCORE_LIMIT) * (columns / (2 * _SCORE_LIMIT))]
    return ndimage.map_coordinates(table, at, order=1, mode="nearest")


def _conditional(weights: KrigingWeights, scores: Floats) -> tuple[Floats, Floats]:
    """Mean and deviation of the score; 0 and 1 where no sample is in reach."""
    return np.nan_to_num(weights.apply(scores)), np.sqrt(np.nan_to_num(weights.variance, nan=1.0))


def conditional_means(
    transform: NormalScores, function: Callable[[Floats], Floats], steps: int = _SCORE_STEPS
) -> Floats:
    """E[f(back(m + s U))] for U standard normal, as (deviations s, means m): a blur for each s."""
    step = 2 * _SCORE_LIMIT / steps
    scores = (np.arange(2 * steps) - steps) * step
    # Averaging within each step keeps the area under a steep tail.
    within = step * np.linspace(-0.4, 0.4, 5)
    grades = function(transform.back(scores[:, None] + within)).mean(axis=1)
    spectrum, blurs, middle = fft.rfft(grades), _blurs(steps), slice(steps // 2, 3 * steps // 2 + 1)
    # A few rows at a time stay in the processor's cache.
    rows = [fft.irfft(spectrum * blurs[part])[:, middle] for part in spans(len(blurs), 8)]
    return np.clip(np.vstack(rows), grades[0], grades[-1])


@cache
def _blurs(steps: int) -> Floats:
    frequencies = 2 * np.pi * fft.rfftfreq(2 * steps, 2 * _SCORE_LIMIT / steps)
    deviations = np.linspace(0, 1, steps // _STEPS_PER_DEVIATION + 1)[:, None]
    return np.exp(-np.minimum((deviations * frequencies) ** 2 / 2, 100))  # Short of underflow.
