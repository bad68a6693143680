"""What treatments of one kriging share, so that each thing is computed once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import gstools as gs

from outlier_ext.core.checks import Floats
from outlier_ext.core.distribution import Distribution, as_distribution
from outlier_ext.core.errors import InputError
from outlier_ext.core.grid import Targets, as_targets
from outlier_ext.core.normal_scores import NormalScores
from outlier_ext.core.samples import Samples
from outlier_ext.covariance.models import Model, as_structures, with_unit_sill
from outlier_ext.declustering.spacing import coarse_spacing
from outlier_ext.hosts.kriging import as_kriging
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.variography.automatic import fit_scores, in_data_units

T = TypeVar("T")


class Context:
    """What a treatment is given to work from. It is of use in writing one's own.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
    targets : Grid or array_like of shape (m, d), optional
    score_model : gstools.CovModel or list of them, optional
        By default it is fitted when first needed.

    Attributes
    ----------
    samples : Samples
    krige : object
        The kriging, in a form that every function taking ``krige`` accepts.
    """

    def __init__(self, krige: Any, targets: Any = None, score_model: Model | None = None) -> None:
        self.krige = as_kriging(krige)
        self.samples: Samples = self.krige.samples
        self._targets = None if targets is None else as_targets(targets, self.samples.dim)
        self._kept: dict[Hashable, tuple[Any, Any]] = {}
        self._models: dict[Hashable, Any] = {}
        if score_model is not None:
            self._models["scores"] = self.score_model(score_model)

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

    def score_model(self, model: Model | None = None) -> list[gs.CovModel]:
        """The given model of the normal scores with a sill of 1, or else a fitted one."""
        if model is not None:
            return with_unit_sill(as_structures(model, self.samples.dim))
        self.krige._require_plain_distance("A model of the normal scores")
        return self._lasting("scores", lambda: fit_scores(self.samples, self.normal_scores.scores))

    def _score_kriging(self, model: Model | None) -> Kriging:
        """Simple kriging of the normal scores, with the same search."""
        return self._once(
            "scores", model, lambda: self.krige._with_model(self.score_model(model), 0.0)
        )

    def _kriging_of(self, key: Hashable, values: Floats, model: Model | None) -> Kriging:
        """Ordinary kriging of a rising function of the grades, with a model that suits it."""
        if model is None:
            grades = self.distribution._with_values(values)
            model = self._lasting(key, lambda: in_data_units(self.score_model(), grades))
        return self.krige._with_model(as_structures(model, self.samples.dim), None)

    def _lasting(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute a model or a spacing once. Cross-validation keeps these for every fold."""
        if key not in self._models:
            self._models[key] = compute()
        return self._models[key]

    @property
    def _spacing(self) -> float:
        return self._lasting("spacing", lambda: coarse_spacing(self.samples.coords))

    def _once(self, key: Hashable, owner: Any, compute: Callable[[], T]) -> T:
        """Compute something once for each owner, which is held so that its id stays its own."""
        if (key, id(owner)) not in self._kept:
            self._kept[key, id(owner)] = owner, compute()
        return self._kept[key, id(owner)][1]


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
