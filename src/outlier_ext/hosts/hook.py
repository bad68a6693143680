"""Our estimators by name in scikit-gstat.

A callable estimator there gets only absolute differences. Ours need both values of a pair, so the
hook sits one level up, where the experimental variogram is computed.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.samples.samples import Samples
from outlier_ext.variography.estimators import ESTIMATORS, Variable, check_options
from outlier_ext.variography.reduction import ListedPairs, reduce_pairs
from outlier_ext.variography.terms import pairs_of

_NAMES = frozenset(ESTIMATORS) - {"matheron", "cressie", "dowd"}
_OPTIONS = ("threshold", "cv", "variance", "weights")
_HOOKS = ("set_estimator", "_experimental", "describe")
_READ = ("lag_groups", "distance_matrix", "triangular_distance_matrix", "coordinates", "values")

# What each hook took the place of, by class and name. None where that was inherited.
_originals: dict[tuple[type, str], Any] = {}


class _Estimator:
    """Stands in a Variogram for one of our estimators."""

    def __init__(self, name: str, options: dict[str, Any]) -> None:
        self.__name__, self.options = name, options
        # The host's describe() gives a bare name only for its own module.
        self.__module__ = "skgstat.estimators"

    def __call__(self, differences: Floats) -> float:
        raise InputError(
            f"The {self.__name__} estimator needs both values of each pair. It works in a "
            "Variogram or DirectionalVariogram after ox.register(), and not in space-time ones."
        )

    def __repr__(self) -> str:
        shown = (f", {k}={'...' if np.ndim(v) else v}" for k, v in self.options.items())
        return f"estimator({self.__name__!r}{''.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.__name__, self.options)

    def __deepcopy__(self, memo: dict[int, Any]) -> _Estimator:
        return self


class _Name(str):
    """A name that leads back to its estimator, for the host rebuilds variograms from describe()."""

    estimator: _Estimator


def _unpickled(name: str, options: dict[str, Any] | None = None) -> _Estimator:
    register()
    return _Estimator(name, options or {})


def _blank(kind: type) -> Any:
    register()
    return object.__new__(kind)


def estimator(
    name: str,
    *,
    threshold: float | None = None,
    cv: float | None = None,
    variance: float | None = None,
    weights: ArrayLike | None = None,
) -> Callable[[Floats], float]:
    """One of our estimators with its options, to pass to scikit-gstat as ``estimator=``.

    It pickles, so a parallel search of scikit-learn can try several. Making or loading one calls
    `register`.

    Parameters
    ----------
    name : str
    threshold, cv, variance : float, optional
        As in `variogram`.
    weights : array_like, optional
        Declustering weights, one for each of the variogram's values.

    Examples
    --------
    >>> import skgstat as skg, outlier_ext as ox
    >>> coords, values = skg.data.meuse()["sample"]
    >>> v = skg.Variogram(coords, values, estimator=ox.estimator("indicator", threshold=200))
    >>> v.estimator
    estimator('indicator', threshold=200)
    >>> ox.unregister()
    """
    checks.one_of(name, "estimator", ESTIMATORS)
    kept = None if weights is None else np.array(checks.as_column(weights, "weights"))
    options = _ours(dict(zip(_OPTIONS, (threshold, cv, variance, kept), strict=True)))
    check_options(threshold, cv, variance)
    return _unpickled(name, options)


def _ours(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: keywords[name] for name in _OPTIONS if keywords.get(name) is not None}


def _options_of(host: Any) -> dict[str, Any]:
    """Those of a variogram's estimator, and for the rest its own keywords."""
    return _ours(host._kwargs) | host._estimator.options


def register() -> None:
    """Make our estimators' names work in scikit-gstat's ``Variogram`` and its subclasses.

    The options ``threshold``, ``cv``, ``variance`` and ``weights`` are given to ``Variogram`` or
    ``VariogramEstimator`` as keywords, or to `estimator`. The host's own estimators stay as they
    are. Calling it again does nothing, and `unregister` undoes it.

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
    from skgstat.interfaces import VariogramEstimator

    host = skgstat.Variogram
    if _originals:
        return
    missing = [name for name in (*_HOOKS, *_READ) if name not in vars(host)]
    if missing or not isinstance(host._experimental, property):
        raise InputError(
            f"scikit-gstat {skgstat.__version__} lacks Variogram.{(missing or _HOOKS[1:])[0]}, "
            "which register() hooks into. Install version 1.0.27, or use ox.variogram."
        )
    for kind, hooks in ((host, _variogram_hooks), (VariogramEstimator, _search_hooks)):
        for name, hook in hooks(kind).items():
            _originals[kind, name] = vars(kind).get(name)
            setattr(kind, name, hook)


def _variogram_hooks(host: type) -> dict[str, Any]:
    set_estimator, experimental, describe = (vars(host)[name] for name in _HOOKS)

    @functools.wraps(set_estimator)
    def set_any_estimator(self: Any, estimator_name: Any) -> None:
        if isinstance(estimator_name, _Name):
            estimator_name = estimator_name.estimator
        elif isinstance(estimator_name, str) and estimator_name.lower() in _NAMES:
            estimator_name = _Estimator(estimator_name.lower(), {})
        set_estimator(self, estimator_name)

    def any_experimental(self: Any) -> Floats:
        ours = isinstance(self._estimator, _Estimator)
        return _experimental(self) if ours else experimental.fget(self)

    @functools.wraps(describe)
    def describe_with_options(self: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        found = describe(self, *args, **kwargs)
        if isinstance(self._estimator, _Estimator) and "params" in found:
            found["params"]["estimator"] = name = _Name(self._estimator.__name__)
            name.estimator = _Estimator(str(name), _options_of(self))
        return found

    hooks = set_any_estimator, property(any_experimental), describe_with_options
    return dict(zip(_HOOKS, hooks, strict=True))


def _search_hooks(host: Any) -> dict[str, Any]:
    """``VariogramEstimator`` passes no keyword on, and is cloned and sent to fresh workers."""
    fit, clone = host.fit, host.__sklearn_clone__

    @functools.wraps(fit)
    def fit_with_options(self: Any, *args: Any, **kwargs: Any) -> Any:
        kind = self.VariogramCls
        self.VariogramCls = functools.partial(kind, **_ours(self._kwargs))
        try:
            return fit(self, *args, **kwargs)
        finally:
            self.VariogramCls = kind

    def clone_with_options(self: Any) -> Any:
        other = clone(self)
        other._kwargs = other._kwargs | _ours(self._kwargs)
        return other

    return {
        "fit": fit_with_options,
        "__sklearn_clone__": clone_with_options,
        "__reduce__": lambda self: (_blank, (type(self),), self.__getstate__()),
    }


def unregister() -> None:
    """Undo `register`."""
    while _originals:
        (kind, name), original = _originals.popitem()
        if original is None:
            delattr(kind, name)
        else:
            setattr(kind, name, original)


def _experimental(host: Any) -> Floats:
    name, options = host._estimator.__name__, _options_of(host)
    if np.size(host.values) != len(host.values) or host.is_cross_variogram:
        raise InputError(f"The {name} estimator takes one variable, not a cross-variogram.")
    samples = Samples(host.coordinates[:, :3], np.ravel(host.values), options.get("weights"))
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
