"""What treatments of one kriging share, so that each thing is computed once."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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
from outlier_ext.grids.targets import Targets
from outlier_ext.hosts.kriging import as_kriging, kriging_at
from outlier_ext.hosts.mean_surface import MeanSurface
from outlier_ext.hosts.normalizer import without_normalizer
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.source import Source, refuse_features
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.protocol.chunk import Chunk, shared
from outlier_ext.protocol.cross_validation import in_folds
from outlier_ext.protocol.trials import Trials, solved_trials
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.samples import Samples, per_sample_table
from outlier_ext.samples.sites import sites_of
from outlier_ext.samples.spacing import spacing_of
from outlier_ext.variography.automatic import fit_scores
from outlier_ext.variography.data_units import in_data_units

T = TypeVar("T")


class NeedsTargets(InputError):
    """A treatment asked for the targets of a context that has none."""


class _Results:
    """Results by key, each worked out when it is first asked for."""

    def __init__(self, known: Mapping[Hashable, tuple[Any, Any]] | None = None) -> None:
        self.known = dict(known or {})

    def get(self, key: Any, compute: Callable[[], T]) -> T:
        name = _key_of(key)
        if name not in self.known:
            self.known[name] = key, compute()  # The key is held, so no identity is used again.
        return self.known[name][1]


@dataclass
class _Work:
    """What has been worked out from a context's own samples."""

    score_krigings: _Results = field(default_factory=_Results)
    residuals: _Results = field(default_factory=_Results)
    trials: _Results = field(default_factory=_Results)
    prepared: _Results = field(default_factory=_Results)
    edits: _Results = field(default_factory=_Results)
    shared: _Results = field(default_factory=_Results)  # by `once`


@dataclass
class _Models:
    """What a context hands on to its folds, as it tells them nothing of the hidden grades."""

    of_scores: list[gs.CovModel] | None = None
    spacing: float | None = None
    of_transforms: _Results = field(default_factory=_Results)
    shared: _Results = field(default_factory=_Results)  # by `once`

    def copy(self) -> _Models:
        transforms, shared = _Results(self.of_transforms.known), _Results(self.shared.known)
        return _Models(self.of_scores, self.spacing, transforms, shared)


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
        self._work, self._models = _Work(), _Models()
        self._same_weights: Context | None = None  # whose trials serve this one too
        if score_model is not None:
            self._models.of_scores = self.score_model(score_model)

    def __enter__(self) -> Context:
        return self

    def __exit__(self, *_: object) -> None:
        """Let go of the work kept, or every fold's would be held until the last is done."""
        self._work = _Work()

    @property
    def targets(self) -> Targets:
        """All the targets: a `Grid`, or points."""
        if self._targets is None:
            raise NeedsTargets("This treatment needs the targets: pass the grid as well.")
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
        if self._models.spacing is None:
            self._models.spacing = spacing_of(self.samples)
        return self._models.spacing

    def score_model(self, model: Model | None = None) -> list[gs.CovModel]:
        """The given model of the normal scores with a sill of 1, or else a fitted one.

        Under a host's drift or trend, it is fitted to the scores of the residuals.
        """
        if model is not None:
            return with_unit_sill(as_structures(model, self.samples.dim))
        refuse_features(self.krige, "A model of the normal scores", "metric")
        if self._models.of_scores is None:
            samples, scores = self.samples, self.normal_scores
            if not self._surface.flat:
                samples = samples.with_values(samples.values - self._surface.at_samples)
                scores = NormalScores(samples)
            self._models.of_scores = fit_scores(samples, scores.scores)
        return copy.deepcopy(self._models.of_scores)

    def score_kriging(self, model: Model | None = None) -> Source:
        """Simple kriging with the same search, whose samples hold the normal scores."""

        def build() -> Source:
            scores = self.samples.with_values(self.normal_scores.scores)
            return self.krige.with_model(self.score_model(model), 0.0).with_samples(scores)

        return self._work.score_krigings.get(model, build)

    @cached_property
    def _surface(self) -> MeanSurface:
        return MeanSurface(self.krige)

    def residuals(
        self, model: Model | None = None, purpose: str = "This treatment"
    ) -> tuple[Context, MeanSurface]:
        """The context of the grades less a host's drift and trend, and the surface taken away.

        Normal scores need a mean that is the same everywhere. Estimate the residuals, and add
        ``surface.at(targets)``. Without a drift or a trend this is the context itself, and 0.
        The kriging of the context returned is a weighted sum, even if the host has a normalizer.

        Parameters
        ----------
        model : gstools.CovModel or list of them, optional
            Of the residuals' normal scores. By default it is fitted.
        purpose : str
            Names the method, where a host must be refused.
        """
        refuse_features(self.krige, purpose, "errors", "metric")
        if self._surface.flat and "normalizer" not in self.krige.features:
            return self, self._surface
        if self._surface.flat:
            return self._work.residuals.get(None, self._without_normalizer), self._surface

        def build() -> Context:
            samples = self.samples.with_values(self.samples.values - self._surface.at_samples)
            structures = self.score_model(model)
            return Context(Kriging(samples, structures, self.krige.search), score_model=structures)

        return self._work.residuals.get(model, build), self._surface

    def _without_normalizer(self) -> Context:
        """The same samples and models, under the host's weights on the values themselves."""
        other = copy.copy(self)
        other.krige, other._work = without_normalizer(self.krige), _Work()
        other._same_weights = None
        return other

    def trials(self, seed: int = 0) -> Trials:
        """The samples, each kriged without its own hole. Of more than 3,000, a draw.

        Returns
        -------
        object
            With the samples' ``rows``, ``coords`` and ``values``; the plain ``weights`` of each on
            the other holes; its ``importance`` in a mean; and ``weights_by(krige)``, which solves
            another kriging of these samples in the same way.
        """

        def build() -> Trials:
            if self._same_weights is None:
                return solved_trials(self.krige, seed)
            solved = self._same_weights.trials(seed)
            return replace(solved, values=self.samples.values[solved.rows])

        return self._work.trials.get(seed, build)

    def out_of_fold(self, treatments: Sequence[Any], folds: int = 10, seed: int = 0) -> Floats:
        """Estimate each fold of holes by treatments that are fitted again without it.

        Returns
        -------
        numpy.ndarray, shape (samples, treatments)
        """
        for treatment in treatments:  # The models that this fits are then handed to the folds.
            self.prepared(treatment)
        found = in_folds(self, treatments, folds, seed, None)
        for error in found.failures.values():
            raise error
        return found.predictions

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
            model = derived() if key is None else self._models.of_transforms.get(key, derived)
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
        return self._work.prepared.get(
            id(treatment), lambda: (treatment, shared(treatment.prepare(self)))
        )[1]

    def edits(self, treatment: Any) -> pd.DataFrame:
        """A `ValueTreatment`'s ``edit`` table, worked out once."""

        def table() -> tuple[Any, pd.DataFrame]:
            result, values = treatment.new_values(self), self.samples.values
            columns = dict(result) if isinstance(result, Mapping) else {"edited": result}
            edited = checks.as_finite(columns.pop("edited"), "The edited values", len(values))
            first = {"original": values, "edited": edited, "flagged": edited != values}
            columns = first | {"method": treatment.name} | columns
            return treatment, per_sample_table(self.samples, columns)

        return self._work.edits.get(id(treatment), table)[1].copy()

    def once(self, key: Any, compute: Callable[[], T], *, across_folds: bool = False) -> T:
        """Compute something the first time that it is asked for, and keep it.

        Parameters
        ----------
        key : object or tuple
            Names the result, which treatments that give the same key share. Start it with your
            class or function to keep it to yourself, as ours do. What cannot be hashed, such as a
            model, counts by its identity.
        compute : callable
        across_folds : bool
            Hand it on to cross-validation's folds. That suits a variogram model, and nothing that
            would tell a fold about the grades which judge it.
        """
        owner = self._models if across_folds else self._work
        return owner.shared.get(key, compute)

    def fold(self, rows: ArrayLike, targets: Any = None) -> Context:
        """The context of some of the samples, with the same models, and by default targets."""
        other = Context(self.krige.fold(rows), targets)
        if targets is None:
            other._targets = self._targets
        other._models = self._models.copy()
        other._labels, other._rows = self._labels, self._rows[np.asarray(rows)].ravel()
        return other


def scores_at_trials(context: Context, trials: Trials, model: Model | None) -> KrigingWeights:
    """The weights of the scores' simple kriging, for the stack and the distribution alike."""
    key = scores_at_trials, trials, model
    return context.once(key, lambda: trials.weights_by(context.score_kriging(model)))


def with_score_model(context: Context, model: Model) -> Context:
    """A context like this one, in which the normal scores have another model."""
    other = copy.copy(context)
    other._work, other._same_weights = _Work(), context
    other._models = _Models(context.score_model(model))
    return other


def with_grades(context: Context, grades: Floats, weights: Floats | None = None) -> Context:
    """The context of edited grades. It keeps the scores' model, which edits hardly change."""
    samples = context.samples
    if not np.array_equal(grades, samples.values):
        samples = samples.with_values(grades)
    if weights is not None and not np.array_equal(weights, samples.weights):
        samples = samples.with_weights(weights)
    if samples is context.samples:
        return context
    other = Context(context.krige.with_samples(samples))
    other._targets, other._labels, other._rows = context._targets, context._labels, context._rows
    other._same_weights = context
    if np.ptp(grades) > 0:
        context.score_model()
    other._models = context._models.copy()
    return other


def _key_of(key: Any) -> Hashable:
    """The key itself, in which what cannot be hashed, such as a model, counts by its identity."""
    if isinstance(key, tuple):
        return tuple(map(_key_of, key))
    try:
        hash(key)
    except TypeError:
        return id(key)
    return key
