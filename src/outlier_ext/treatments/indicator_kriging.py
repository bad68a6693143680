"""Multiple indicator kriging, after Journel."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.models import Model
from outlier_ext.grids.targets import Blocks, Targets, centers_of
from outlier_ext.hosts.positions import on_mesh
from outlier_ext.kriging.source import chunks, refuse_features
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.upper_tail import score_of, table_with_tail

# The deciles, and more where the metal is.
_QUANTILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)


@dataclass(frozen=True)
class IndicatorKriging(Treatment):
    """Krige 1{Z <= t} at each threshold, and sum each class's probability times its mean grade.

    An outlier counts only through the weighted mean of the top class. The probabilities are
    clipped to [0, 1], and put in order by the mean of an upward and a downward pass.

    Parameters
    ----------
    thresholds : sequence of float, optional
        Grades. By default the weighted deciles, and the 95th, 97.5th and 99th percentiles. One
        that bounds a class with no samples is passed over.
    model : gstools.CovModel, a list of them, or a dict of those by threshold, optional
        One model for all the thresholds, or one each. By default each follows from a model fitted
        to the normal scores.
    """

    thresholds: Sequence[float] | None = None
    model: Model | Mapping[float, Model] | None = None

    def __post_init__(self) -> None:
        each = isinstance(self.model, Mapping)
        given: Any = sorted(self.model) if each and self.thresholds is None else self.thresholds  # type: ignore[arg-type]
        if given is None:
            return
        levels = checks.as_finite(np.atleast_1d(given), "thresholds")
        if not len(levels) or (np.diff(levels) <= 0).any():
            raise InputError(f"thresholds must be one or more rising grades; got {given!r}.")
        object.__setattr__(self, "thresholds", tuple(levels.tolist()))
        if isinstance(self.model, Mapping) and set(self.model) != set(levels):
            raise InputError(f"A dict of models needs the thresholds {given!r} as its keys.")

    def prepare(self, context: Context) -> Estimator:
        """Find the classes and their mean grades."""
        grades = context.distribution
        if grades.variance == 0:
            return lambda chunk: chunk.untreated
        classes, chances = self._classes(context)
        means = _within(classes, grades.values, grades.weights)
        return lambda chunk: np.where(
            chunk.weights.estimated, chances(chunk.targets) @ means, np.nan
        )

    def exceedance(
        self,
        krige: Any,
        targets: ArrayLike | Blocks,
        cutoff: float,
        *,
        mesh_type: str = "unstructured",
    ) -> Floats:
        """The probability that the grade at a point is above a cutoff.

        Within a class, grades are spread as the weighted samples of that class are. Past the
        highest sample a lognormal tail is assumed.

        Parameters
        ----------
        krige : Kriging or a host's kriging object
        targets : array_like of shape (m, d), Grid or BlockModel
            Points, or the centres of blocks.
        cutoff : float
        mesh_type : str
            As in `estimate`.

        Returns
        -------
        numpy.ndarray
            The histogram's own probability where no sample is in reach.
        """
        targets, shape = on_mesh(targets, mesh_type)
        context = Context(krige, targets)
        grades, points = context.distribution, centers_of(context.targets)
        classes, chances = self._classes(context)
        cutoff = checks.number(cutoff, "cutoff")
        above = _within(classes, grades.values > cutoff, grades.weights)
        counted = grades.weights > 0
        if cutoff >= grades.values[counted].max():
            transform = NormalScores(Distribution(grades.values[counted], grades.weights[counted]))
            in_tail = ndtr(-score_of(cutoff, *table_with_tail(transform)))
            above[-1] = in_tail / grades.weights[classes == classes.max()].sum()
        parts = [chances(points[part]) @ above for part in chunks(context.krige, len(points))]
        return np.concatenate([[], *parts]).clip(0, 1).reshape(shape)

    def _classes(self, context: Context) -> tuple[np.ndarray, Callable[[Targets], Floats]]:
        """Each sample's class, and a function from targets to the classes' probabilities."""
        refuse_features(context.krige, "IndicatorKriging", "drift", "trend", "metric")
        grades = context.distribution
        levels = np.array(self.thresholds or grades.quantile(_QUANTILES))
        counted = np.sort(grades.values[grades.weights > 0])
        below, first = np.unique(np.searchsorted(counted, levels, "right"), return_index=True)
        kept = first[(below > 0) & (below < len(counted))]
        if not len(kept) and grades.variance > 0:
            raise InputError(
                f"No threshold parts the grades, which run from {counted[0]:g} to "
                f"{counted[-1]:g}. Give thresholds between those."
            )
        indicators = (grades.values[:, None] <= levels[kept]).astype(float)
        overall = grades.weights @ indicators
        if self.model is None or isinstance(self.model, Mapping):
            models = [self.model and self.model[level] for level in levels[kept]]
            columns = [[k] for k in range(len(kept))]
        else:  # One set of weights serves every threshold.
            models, columns = [self.model][: len(kept)], [list(range(len(kept)))][: len(kept)]
        krigings = [
            context.kriging_of(
                indicators[:, ks[0]], model, key=(IndicatorKriging, self.thresholds, kept[ks[0]])
            )
            for ks, model in zip(columns, models, strict=True)
        ]

        def chances(targets: Targets) -> Floats:
            kriged = np.empty((len(targets), len(kept)))
            for ks, krige in zip(columns, krigings, strict=True):
                kriged[:, ks] = krige.weights(targets).apply(indicators[:, ks])
            ordered = _in_order(np.where(np.isnan(kriged), overall, kriged))
            return np.diff(ordered, axis=1, prepend=0, append=1)

        return np.searchsorted(levels[kept], grades.values), chances


def _within(classes: np.ndarray, values: np.ndarray, weights: Floats) -> Floats:
    """The weighted mean in each class."""
    return np.bincount(classes, weights * values) / np.bincount(classes, weights)


def _in_order(probabilities: Floats) -> Floats:
    clipped = probabilities.clip(0, 1)
    upward = np.maximum.accumulate(clipped, axis=1)
    return (upward + np.minimum.accumulate(clipped[:, ::-1], axis=1)[:, ::-1]) / 2
