"""Any treatment as a scikit-learn estimator."""

from __future__ import annotations

import dataclasses
from typing import Any, Self

import gstools as gs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, listing
from outlier_ext.covariance.models import Model
from outlier_ext.geo.geodata import has_geometry, point_coords
from outlier_ext.hosts.conversion import as_model
from outlier_ext.hosts.kriging import kriging_at
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search
from outlier_ext.protocol.context import Context, NeedsTargets
from outlier_ext.protocol.estimate import estimates, warn_of_gaps
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.samples import names
from outlier_ext.samples.dataframes import frame_coords
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.treatments.stack.mixture import Stack
from outlier_ext.variography.automatic import fit_model
from outlier_ext.variography.data_units import in_data_units

# The settings that are dataclasses, and what each is by default.
_NESTED = {"treatment": Stack, "search": Search}


class Regressor(RegressorMixin, BaseEstimator):
    """Ordinary kriging under a treatment, for scikit-learn's pipelines, searches and splitters.

    The settings of the treatment and of the search are nested parameters, such as
    ``treatment__quantile`` and ``search__max_samples``.

    Parameters
    ----------
    treatment : Treatment, optional
        By default `Stack`.
    model : gstools.CovModel, a list of them, or skgstat.interfaces.VariogramEstimator, optional
        By default `fit_model` fits one in `fit`. A ``VariogramEstimator`` is fitted there too, and
        its parameters are nested, such as ``model__estimator``.
    search : Search, optional
        By default the 24 nearest samples.

    Attributes
    ----------
    model_ : gstools.CovModel or list of them
        The model that was given or fitted.
    krige_ : Kriging
        The plain kriging, to pass wherever ``krige`` is taken.
    treatment_ : Treatment

    Examples
    --------
    >>> import gstools as gs, outlier_ext as ox
    >>> model = ox.Regressor(ox.Cap(value=3), gs.Spherical(dim=1, len_scale=20))
    >>> model.fit([[0], [10]], [1.0, 90.0]).predict([[5]]).round(6).tolist()
    [2.0]
    """

    def __init__(
        self,
        treatment: Treatment | None = None,
        model: Any = None,
        search: Search | None = None,
    ) -> None:
        self.treatment, self.model, self.search = treatment, model, search

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, and if `deep` also the settings of the treatment and of the search."""
        params = super().get_params(deep)
        for name in _NESTED if deep else ():
            settings = _settings(self._or_default(name))
            params |= {f"{name}__{key}": value for key, value in settings.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A nested one replaces the treatment or the search by a changed copy."""
        changes: dict[str, dict[str, Any]] = {name: {} for name in _NESTED}
        others = {}
        for key, value in params.items():
            name, _, setting = key.partition("__")
            if name in _NESTED and setting:
                changes[name][setting] = value
            else:
                others[key] = value
        super().set_params(**others)
        for name, wanted in changes.items():
            if wanted:
                self._change(name, wanted)
        return self

    def _change(self, name: str, wanted: dict[str, Any]) -> None:
        current = self._or_default(name)
        settings = _settings(current)
        if unknown := [key for key in wanted if key not in settings]:
            raise InputError(
                f"Invalid parameter {name}__{unknown[0]}: the settings of "
                f"{type(current).__name__} are {listing(settings, 20) or 'none'}."
            )
        if any(value is not settings[key] for key, value in wanted.items()):
            setattr(self, name, dataclasses.replace(current, **wanted))

    def _or_default(self, name: str) -> Any:
        given = getattr(self, name)
        return _NESTED[name]() if given is None else given

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the variogram unless one is given, and work out the treatment.

        Parameters
        ----------
        X : array_like of shape (n, d), or GeoDataFrame
            Coordinates, with d from 1 to 3. Columns named as longitude and latitude are projected.
        y : array_like of shape (n,)
        sample_weight : array_like of shape (n,), optional
            Declustering weights. They weigh the histogram, and so set quantiles and the mean.
        """
        treatment = self._or_default("treatment")
        if not isinstance(treatment, Treatment):
            raise InputError(f"treatment must be one such as ox.Cap(); got {treatment!r}.")
        fewest = 2 if self.model is None else 1
        coords, values = validate_data(
            self, _plain(X), y, dtype=np.float64, y_numeric=True, ensure_min_samples=fewest
        )
        samples = _located(X, coords, values, sample_weight)
        score_model = None
        if self.model is None:  # One fit serves the kriging, and a treatment of the scores.
            score_model = fit_model(samples, scores=True)
            self.model_: Model = in_data_units(score_model, as_distribution(samples))
        else:
            self.model_ = self._given_model(samples)
        self.krige_ = Kriging(samples, self.model_, self.search)
        self.treatment_ = treatment
        self._score_model = score_model
        self._context: Context | None = Context(self.krige_, score_model=score_model)
        try:
            self._context.prepared(treatment)
        except NeedsTargets:
            self._context = None
        return self

    def _given_model(self, samples: Samples) -> Model:
        if isinstance(self.model, gs.CovModel | list | tuple):
            return self.model
        if isinstance(self.model, BaseEstimator):
            return as_model(clone(self.model).fit(samples.coords, samples.values))
        return as_model(self.model)

    def predict(self, X: ArrayLike) -> Floats:
        """Estimate at points. One with too few neighbours is NaN, and a warning counts those.

        Parameters
        ----------
        X : array_like of shape (m, d), or GeoDataFrame
        """
        check_is_fitted(self)
        points = validate_data(self, _plain(X, self.n_features_in_), dtype=np.float64, reset=False)
        if has_geometry(X):
            points = X
        elif self.krige_.samples.coord_names is not None:
            points = pd.DataFrame(points, columns=self.feature_names_in_)
        targets = kriging_at(self.krige_, points, None)[1]
        context = self._context or Context(self.krige_, targets, self._score_model)
        (result,) = estimates(context, [self.treatment_], targets)
        warn_of_gaps(context, result)
        return result.values

    def __getstate__(self) -> dict[str, Any]:
        # A prepared treatment holds local functions, so after loading it is prepared in predict.
        state = dict(super().__getstate__())
        return state | {"_context": None} if "_context" in state else state


def _settings(item: Any) -> dict[str, Any]:
    if not dataclasses.is_dataclass(item) or isinstance(item, type):
        return {}
    return {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}


def _plain(X: Any, dim: int | None = None) -> Any:
    return point_coords(X, "X", dim) if has_geometry(X) else X


def _located(X: Any, coords: Floats, values: Floats, weights: ArrayLike | None) -> Samples:
    """The samples, in metres if `X` says that it is in degrees."""
    if coords.shape[1] > 3:
        raise InputError(
            f"X has {coords.shape[1]} columns, and must hold only 1, 2 or 3 coordinates."
        )
    weights = None if weights is None else np.asarray(weights)
    if has_geometry(X):
        return Samples(coords, values, weights, crs=X.crs)
    if not isinstance(X, pd.DataFrame) or not all(isinstance(name, str) for name in X):
        return Samples(coords, values, weights)
    frame = pd.DataFrame(coords, X.index, X.columns)
    axes = list(X.columns)
    if names.in_degrees(axes[1::-1]):
        axes[:2] = axes[1::-1]
    points, crs = frame_coords(frame, axes, None, ())
    return Samples(points, values, weights, crs=crs)
