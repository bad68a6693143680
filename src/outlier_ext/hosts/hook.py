"""Our estimators by name in scikit-gstat.

A callable estimator there gets only absolute differences. Ours need both values of a pair, so the
hook sits one level up, where the experimental variogram is computed.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.core.samples import Samples
from outlier_ext.variography.estimators import ESTIMATORS, Variable
from outlier_ext.variography.reduction import ListedPairs, reduce_pairs
from outlier_ext.variography.terms import pairs_of

_NAMES = frozenset(ESTIMATORS) - {"matheron", "cressie", "dowd"}
_HOOKS = ("set_estimator", "_experimental")
_READ = ("lag_groups", "distance_matrix", "triangular_distance_matrix", "coordinates", "values")

_originals: dict[str, Any] = {}


class _Estimator:
    """Stands in a Variogram for one of our estimators."""

    def __init__(self, name: str) -> None:
        self.__name__ = name
        # The host's describe() gives a bare name only for its own module.
        self.__module__ = "skgstat.estimators"

    def __call__(self, differences: Floats) -> float:
        raise InputError(f"The {self.__name__} estimator works only after ox.register().")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.__name__,)

    def __deepcopy__(self, memo: dict[int, Any]) -> _Estimator:
        return self


def _unpickled(name: str) -> _Estimator:
    register()
    return _Estimator(name)


def register() -> None:
    """Make our estimators' names work in scikit-gstat's ``Variogram`` and its subclasses.

    The options ``threshold``, ``cv``, ``variance`` and ``weights`` are given to ``Variogram`` as
    keywords. The host's own estimators stay as they are. Calling it again does nothing, and
    `unregister` undoes it.

    Examples
    --------
    >>> import skgstat as skg, outlier_ext as ox
    >>> coords, values = skg.data.meuse()["sample"]
    >>> ox.register()
    >>> v = skg.Variogram(coords, values.ravel(), estimator="pairwise_relative_corrected")
    >>> v.describe()["estimator"]
    'pairwise_relative_corrected'
    >>> ox.unregister()
    """
    import skgstat

    host = skgstat.Variogram
    if _originals:
        return
    missing = [name for name in (*_HOOKS, *_READ) if name not in vars(host)]
    if missing or not isinstance(host._experimental, property):
        raise InputError(
            f"scikit-gstat {skgstat.__version__} lacks Variogram.{(missing or _HOOKS[1:])[0]}, "
            "which register() hooks into. Install version 1.0.27, or use ox.variogram."
        )
    set_estimator, experimental = (vars(host)[name] for name in _HOOKS)

    @functools.wraps(set_estimator)
    def set_any_estimator(self: Any, estimator_name: Any) -> None:
        ours = isinstance(estimator_name, str) and estimator_name.lower() in _NAMES
        set_estimator(self, _Estimator(estimator_name.lower()) if ours else estimator_name)

    def any_experimental(self: Any) -> Floats:
        ours = isinstance(self._estimator, _Estimator)
        return _experimental(self) if ours else experimental.fget(self)

    _originals.update(set_estimator=set_estimator, _experimental=experimental)
    host.set_estimator, host._experimental = set_any_estimator, property(any_experimental)


def unregister() -> None:
    """Undo `register`."""
    if _originals:
        import skgstat

        for name in _HOOKS:
            setattr(skgstat.Variogram, name, _originals.pop(name))


def _experimental(host: Any) -> Floats:
    name, options = host._estimator.__name__, host._kwargs
    if np.ndim(host.values) != 1 or host.is_cross_variogram:
        raise InputError(f"The {name} estimator takes one variable, not a cross-variogram.")
    samples = Samples(host.coordinates[:, :3], host.values, options.get("weights"))
    direction = None
    if hasattr(host, "azimuth") and host.tolerance < 180:
        # The host's azimuth runs clockwise from east.
        direction = np.array([np.cos(np.radians(host.azimuth)), -np.sin(np.radians(host.azimuth))])
    data = Variable(samples, direction, *map(options.get, ("threshold", "cv", "variance")))

    classes = len(host.bins)
    groups = host.lag_groups()
    if sparse.issparse(host.distance_matrix):
        listed = host.triangular_distance_matrix.tocoo()
        first, second = listed.row, listed.col
    else:
        first, second = np.triu_indices(len(host.values), 1)
    row = np.full(len(host.values), -1)
    row[samples.index] = np.arange(len(samples))
    used = (groups >= 0) & (groups < classes) & (row >= 0)[first] & (row >= 0)[second]
    pairs = pairs_of(row[first[used]], row[second[used]], groups[used])
    return reduce_pairs(ListedPairs(pairs, classes), data, [name])[name].gamma
