"""What treatments of one kriging share, so that each thing is computed once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import gstools as gs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.models import Model, as_structures, with_unit_sill
from outlier_ext.detection.masks import as_flags
from outlier_ext.grids.targets import Targets, block_points, centers_of, point_count, take
from outlier_ext.hosts.adapter import Host
from outlier_ext.hosts.kriging import as_kriging, kriging_at
from outlier_ext.hosts.mean_surface import MeanSurface
from outlier_ext.kriging.source import Source, refuse_features
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.runtime.parallel import spans
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import sites_of
from outlier_ext.samples.spacing import coarse_spacing
from outlier_ext.variography.automatic import fit_scores
from outlier_ext.variography.data_units import in_data_units

T = TypeVar("T")

# A function of points usually kriges them, and these keep its weights to about 50 MB.
_ENTRIES_AT_POINTS, _USUAL_NEIGHBOURS = 4_000_000, 24


class Context:
    """What a treatment is given to work from. It is of use in writing one's own.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
    targets : Grid, BlockModel or array_like of shape (m, d), optional
    score_model : gstools.CovModel or list of them, optional
        By default it is fitted when first needed.
    ext_drift : array_like or callable, optional
        A host's external drift at the targets, as in `kriging_weights`.

    Attributes
    ----------
    samples : Samples
    krige : object
        The kriging, as `as_kriging` returns it.
    """

    def __init__(
        self,
        krige: Any,
        targets: Any = None,
        score_model: Model | None = None,
        *,
        ext_drift: Any = None,
    ) -> None:
        self.krige, self._targets = as_kriging(krige), None
        if targets is not None:
            self.krige, self._targets = kriging_at(self.krige, targets, ext_drift)
        elif ext_drift is not None:
            raise InputError("ext_drift is the drift at the targets, so pass those as well.")
        self.samples: Samples = self.krige.samples
        # The labels of the user's samples, and which of them a fold has.
        self._labels, self._rows = self.samples.index, np.arange(len(self.samples))
        self._kept: dict[Hashable, tuple[Any, Any]] = {}
        self._kept_across_folds: dict[Hashable, tuple[Any, Any]] = {}
        if score_model is not None:
            self.once("score model", lambda: self.score_model(score_model), across_folds=True)

    @property
    def targets(self) -> Targets:
        """All the targets: a `Grid`, or points."""
        if self._targets is None:
            raise InputError("This treatment needs the targets: pass the grid as well.")
        return self._targets

    @cached_property
    def distribution(self) -> Distribution:
        """The weighted histogram."""
        return as_distribution(self.samples)

    @cached_property
    def normal_scores(self) -> NormalScores:
        """The samples' despiked normal scores."""
        return NormalScores(self.samples)

    @property
    def spacing(self) -> float:
        """The coarse spacing of the samples, or of the holes."""
        return self.once("spacing", lambda: coarse_spacing(self.samples.coords), across_folds=True)

    def score_model(self, model: Model | None = None) -> list[gs.CovModel]:
        """The given model of the normal scores with a sill of 1, or else a fitted one.

        Under a host's drift or trend, it is fitted to the scores of the residuals.
        """
        if model is not None:
            return with_unit_sill(as_structures(model, self.samples.dim))
        refuse_features(self.krige, "A model of the normal scores", "metric")

        def fitted() -> list[gs.CovModel]:
            if (surface := MeanSurface(self.krige)).flat:
                return fit_scores(self.samples, self.normal_scores.scores)
            residuals = self.samples.with_values(self.samples.values - surface.at_samples)
            return fit_scores(residuals, NormalScores(residuals).scores)

        return self.once("score model", fitted, across_folds=True)

    def score_kriging(self, model: Model | None = None) -> Source:
        """Simple kriging with the same search, whose samples hold the normal scores."""

        def build() -> Source:
            scores = self.samples.with_values(self.normal_scores.scores)
            return self.krige.with_model(self.score_model(model), 0.0).with_samples(scores)

        return self.once(("score kriging", model), build)

    def kriging_of(
        self, values: ArrayLike, model: Model | None = None, *, key: Any = None
    ) -> Source:
        """Ordinary kriging with the same search, whose samples hold transformed grades.

        It keeps a host's drift, trend and measurement errors.

        Parameters
        ----------
        values : array_like
            One for each sample.
        model : gstools.CovModel or list of them, optional
            By default it follows from the model of the normal scores, which suits values that
            rise with the grades.
        key : object, optional
            Names the transform, so that cross-validation keeps that model for every fold.
        """
        samples = self.samples.with_values(values)

        def derived() -> list[gs.CovModel]:
            return in_data_units(self.score_model(), as_distribution(samples))

        if model is None:
            model = derived() if key is None else self.once(key, derived, across_folds=True)
        return self.krige.with_model(model).with_samples(samples)

    def sampled_values(self, points: ArrayLike) -> Floats:
        """The mean grade of the samples that each point lies on; NaN where there is none."""
        sites = sites_of(self.samples)
        at = sites.at(checks.as_coords(points, "points", self.samples.dim))
        return np.r_[sites.mean(self.samples.values), np.nan][at]

    def flagged(self, mask: Any) -> Bools:
        """The entries of a user's mask that belong to these samples, which may be a fold's.

        A Series is matched by its row labels. A function is called with the kriging.
        """
        if callable(mask):
            return as_flags(mask(self.krige)).on(self.samples.index)
        return as_flags(mask).on(self._labels)[self._rows]

    def prepared(self, treatment: Any) -> Callable[[Chunk], tuple[Floats, Floats]]:
        """Another treatment's function from a `Chunk` to its estimates and their variances.

        It is prepared once, and run once on a chunk, however many treatments ask for it.
        """
        function = self.once(
            ("prepared", id(treatment)), lambda: (treatment, treatment.prepare(self))
        )[1]
        return lambda chunk: _estimated(chunk, function)

    def edits(self, treatment: Any) -> pd.DataFrame:
        """A `ValueTreatment`'s ``edit`` table, worked out once."""

        def table() -> tuple[Any, pd.DataFrame]:
            result, values = treatment.new_values(self), self.samples.values
            columns = dict(result) if isinstance(result, Mapping) else {"edited": result}
            edited = checks.as_finite(columns.pop("edited"), "The edited values", len(values))
            first = {"original": values, "edited": edited, "flagged": edited != values}
            columns = first | {"method": treatment.name} | columns
            return treatment, pd.DataFrame(columns, self.samples.index)

        return self.once(("edits", id(treatment)), table)[1]

    def once(self, key: Any, compute: Callable[[], T], *, across_folds: bool = False) -> T:
        """Compute something the first time that it is asked for, and keep it.

        Parameters
        ----------
        key : object or tuple
            Names the result. What cannot be hashed, such as a model, counts by its identity.
        compute : callable
        across_folds : bool
            Hand it on to cross-validation's folds. That suits a variogram model, and nothing that
            would tell a fold about the grades which judge it.
        """
        kept = self._kept_across_folds if across_folds else self._kept
        name = tuple(map(_hashable, key)) if isinstance(key, tuple) else _hashable(key)
        if name not in kept:
            kept[name] = key, compute()  # The key is held so that no identity is used again.
        return kept[name][1]

    def fold(self, rows: ArrayLike, targets: Any = None) -> Context:
        """The context of some of the samples, with the same models, and by default targets."""
        krige, samples = self.krige, self.samples.select(rows)
        if isinstance(krige, Host):
            krige = krige.fold(np.arange(len(self.samples))[np.asarray(rows)].ravel())
        other = Context(krige.with_samples(samples), self._targets if targets is None else targets)
        vars(other).update(_kept_across_folds=dict(self._kept_across_folds))
        vars(other).update(_labels=self._labels, _rows=self._rows[np.asarray(rows)].ravel())
        return other


def forget(context: Context) -> None:
    """Let go of the work that a context has kept."""
    context._kept.clear()  # noqa: SLF001


def _hashable(part: Any) -> Hashable:
    try:
        hash(part)
    except TypeError:
        return id(part)
    return part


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
        self._results: dict[Any, tuple[Floats, Floats]] = {}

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


def _estimated(chunk: Chunk, function: Callable[[Chunk], Any]) -> tuple[Floats, Floats]:
    results = chunk._results  # noqa: SLF001
    if function not in results:
        result = function(chunk)
        values, variance = result if isinstance(result, tuple) else (result, chunk.weights.variance)
        results[function] = checks.as_column(values, "The estimate", len(variance)), variance
    return results[function]
