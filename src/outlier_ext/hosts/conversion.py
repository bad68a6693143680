"""GSTools models with the curves of scikit-gstat's and PyKrige's."""

from __future__ import annotations

import copy
import sys
import warnings
from typing import Any

import gstools as gs
import numpy as np

from outlier_ext.core.errors import InputError, warn
from outlier_ext.covariance.angles import angles_of
from outlier_ext.covariance.models import as_structures, isometry, practical_range
from outlier_ext.kriging.local import Kriging

# Each model's GSTools class, and the length in exp(-h/l) and the like as a share of its range.
_SCIKIT_GSTAT = {
    "spherical": (gs.Spherical, 1.0),
    "cubic": (gs.Cubic, 1.0),
    "exponential": (gs.Exponential, 1 / 3),
    "gaussian": (gs.Gaussian, 1 / 2),
    "matern": (gs.Matern, 1 / 4),
    "stable": (gs.Stable, None),
}
_PYKRIGE = {
    "spherical": (gs.Spherical, 1.0),
    "exponential": (gs.Exponential, 1 / 3),
    "gaussian": (gs.Gaussian, 4 / 7),
}
PYKRIGE_CLASSES = ("OrdinaryKriging", "UniversalKriging", "OrdinaryKriging3D", "UniversalKriging3D")


def is_from(item: Any, package: str, *classes: str) -> bool:
    """Whether an object is of a host's classes. A host that is not imported has no objects."""
    host = sys.modules.get(package)
    return host is not None and isinstance(item, tuple(getattr(host, name) for name in classes))


def as_model(source: Any) -> gs.CovModel:
    """Convert a fitted model to one GSTools model with the same curve, which PyKrige takes too.

    Ranges, sills and angles mean different things in the three packages, so numbers cannot be
    copied across. A model that GSTools has no counterpart for is refused by name.

    Parameters
    ----------
    source : object
        A scikit-gstat ``Variogram``, ``VariogramEstimator`` or ``OrdinaryKriging``, or a PyKrige
        kriging object or ``Krige``. A GSTools model or kriging object gives a copy of its model.
        A nested model, from `fit_model`, a `Kriging` or a `Regressor`, becomes a ``SumModel``.
        That has one anisotropy, so structures that differ take the longest's, with a warning.

    Returns
    -------
    gstools.CovModel

    Examples
    --------
    >>> import pykrige, outlier_ext as ox
    >>> parameters = {"psill": 0.8, "range": 30, "nugget": 0.2}
    >>> host = pykrige.OrdinaryKriging([0, 9, 4], [0, 1, 7], [1, 2, 3], "exponential", parameters)
    >>> ox.as_model(host)
    Exponential(dim=2, var=0.8, len_scale=10.0, nugget=0.2)
    """
    source = unwrapped(source)[0]
    source = getattr(source, "krige_", source)  # of a fitted Regressor
    if isinstance(source, Kriging):
        source = source.structures
    if isinstance(source, list | tuple):
        return _summed(as_structures(source, None))
    if isinstance(source, gs.CovModel | gs.krige.Krige):
        return copy.deepcopy(getattr(source, "model", source))
    if is_from(source, "skgstat", "Variogram"):
        _require_euclidean(source.metric_space)
        if source.cof is None and source.fit_method is None:
            raise InputError(
                "The variogram has fit_method=None, so it has no model to convert. Give it a "
                'fit_method, such as "trf".'
            )
        if source.cof is None:  # A setting has changed since the last fit.
            source = source.clone()
            source.fit(force=True)
        name = "harmonize" if source._harmonize else source._model_name
        name = f"custom ({name})" if getattr(source, "_is_model_custom", False) else name
        flat = is_from(source, "skgstat", "DirectionalVariogram")  # Its `dim` raises an error.
        return _from_scikit_gstat(name, source.cof, 2 if flat else source.dim)
    if is_from(source, "skgstat", "OrdinaryKriging"):
        _require_euclidean(source)
        # Its curve is a closure over the model function and the coefficients.
        held = [cell.cell_contents for cell in source.gamma_model.__closure__]
        function = next(item for item in held if callable(item))
        coefficients: Any = next((item for item in held if not callable(item)), [])
        return _from_scikit_gstat(function.__name__, coefficients, source.coords.coords.shape[1])
    if is_from(source, "pykrige", *PYKRIGE_CLASSES):
        return _from_pykrige(source)
    raise InputError(
        "as_model takes a scikit-gstat Variogram, a kriging object or a list of GSTools models; "
        f"got {type(source).__name__}."
    )


def _summed(structures: list[gs.CovModel]) -> gs.CovModel:
    """One model of all the structures. One that must change its axes keeps its mean range."""
    if len(structures) == 1:
        return structures[0]
    shape = copy.deepcopy(max(structures, key=lambda part: (part.var > 0, practical_range(part))))
    changed = sum(
        part.var > 0 and not np.allclose(_ellipsoid(part), _ellipsoid(shape)) for part in structures
    )
    for part in structures:
        part.len_scale *= (np.prod(part.anis) / np.prod(shape.anis)) ** (1 / part.dim)
        part.anis, part.angles = shape.anis, shape.angles
    if changed:
        warn(
            f"One GSTools model has one anisotropy, so {changed} of the {len(structures)} "
            "structures take that of the longest, and the curve changes. ox.Kriging takes the "
            "list as it is, and ox.fit_model(samples, anisotropy=False) gives one that converts."
        )
    return gs.SumModel(*structures)


def _ellipsoid(model: gs.CovModel) -> np.ndarray:
    """The shape of a model's anisotropy, whatever its size and whichever axis comes first."""
    metric = isometry(model).T @ isometry(model)
    return metric / np.trace(metric)


def unwrapped(item: Any) -> tuple[Any, int | None]:
    """The host's object in a scikit-learn estimator or search, and the window that it sets."""
    item = getattr(item, "best_estimator_", item)
    if is_from(item, "pykrige.compat", "Krige"):
        parent = sys.modules["pykrige.compat"].Krige
        if (type(item).predict, type(item).execute) != (parent.predict, parent.execute):
            raise InputError(
                f"{type(item).__name__} is a subclass whose kriging we do not know: it predicts in "
                "its own way. Pass a plain Krige of the same data."
            )
        # It applies its window to ordinary kriging only.
        inner, window = item.model, item.n_closest_points if "ordinary" in item.method else None
    elif is_from(item, "skgstat.interfaces", "VariogramEstimator"):
        inner, window = getattr(item, "variogram", None), None
    else:
        return item, None
    if inner is None:
        raise InputError(f"This {type(item).__name__} is not fitted. Call its fit() first.")
    return inner, window


def metric_weights(space: Any) -> np.ndarray | None:
    """The weights on the axes in a scikit-gstat object's metric, if any is not 1."""
    weights = (getattr(space, "dist_metric_kwargs", None) or {}).get("w")
    return None if weights is None or np.all(np.equal(weights, 1)) else np.array(weights, float)


def _require_euclidean(space: Any) -> None:
    if space.dist_metric != "euclidean":
        raise InputError(
            f"GSTools models use Euclidean distance, and this one uses {space.dist_metric!r}."
        )
    if metric_weights(space) is not None:
        raise InputError(
            "A model on a weighted metric (dist_metric_kwargs) cannot be converted. Scale the "
            "coordinates instead, or give a GSTools model that anisotropy."
        )


def _checked_nugget(nugget: float, host: str) -> float:
    if not nugget >= 0:
        raise InputError(
            f"{host}'s model has a nugget of {nugget:.4g}, and a variance cannot be negative. Fit "
            "it again within bounds, or with no nugget."
        )
    return nugget


def _from_scikit_gstat(name: str, coefficients: Any, dim: int) -> gs.CovModel:
    numbers, parts = [float(number) for number in coefficients], []
    for term in str(name).lower().replace(" ", "").split("+"):
        if term not in _SCIKIT_GSTAT:
            raise InputError(f"scikit-gstat's {name} model has no GSTools counterpart.")
        kind, share = _SCIKIT_GSTAT[term]
        reach, var = numbers.pop(0), numbers.pop(0)
        shape = {}
        if kind in (gs.Stable, gs.Matern):
            shape = {"alpha" if kind is gs.Stable else "nu": numbers.pop(0)}
        with np.errstate(all="ignore"):
            length = reach * (share or np.float64(3) ** (-1 / np.float64(shape["alpha"])))
        parts.append(_built(f"scikit-gstat's {term}", kind, dim, var, length, shape))
    model = parts[0] if len(parts) == 1 else gs.SumModel(*parts)
    model.nugget = _checked_nugget(numbers[0] if numbers else 0.0, "scikit-gstat")
    return model


def _built(
    name: str, kind: Any, dim: int, var: float, length: float, shape: dict[str, float]
) -> gs.CovModel:
    try:
        if shape.get("nu", 0) > 20:
            raise ValueError("GSTools replaces a smoothness above 20 by a Gaussian curve")
        with warnings.catch_warnings(action="ignore"):
            model = kind(dim=dim, var=var, len_scale=length * kind().rescale)
            if "nu" in shape:
                model.set_arg_bounds(nu=[0, 30, "oc"])
            for parameter, value in shape.items():
                setattr(model, parameter, value)
    except ValueError as error:
        raise InputError(f"{name} model cannot be converted: {error}") from None
    return model


def _from_pykrige(host: Any) -> gs.CovModel:
    if getattr(host, "coordinates_type", "euclidean") != "euclidean":
        raise InputError(
            "A PyKrige model on geographic (latitude/longitude) coordinates "
            "cannot be converted. Project the coordinates."
        )
    stretching = pykrige_isometry(host)
    if host.variogram_model == "custom" and getattr(host, "model", None) is not None:
        model = copy.deepcopy(host.model)
        model.dim = len(stretching)
    elif host.variogram_model in _PYKRIGE:
        kind, share = _PYKRIGE[host.variogram_model]
        var, reach, nugget = host.variogram_model_parameters
        model = _built(
            f"PyKrige's {host.variogram_model}", kind, len(stretching), var, reach * share, {}
        )
        model.nugget = _checked_nugget(nugget, "PyKrige")
    else:
        raise InputError(
            f"PyKrige's {host.variogram_model} model has no GSTools counterpart. Fit a spherical, "
            "exponential or gaussian one."
        )
    stretches = np.linalg.norm(stretching, axis=1)
    model.anis, model.angles = 1 / stretches[1:], angles_of(stretching / stretches[:, None])
    return model


def pykrige_isometry(host: Any) -> np.ndarray:
    """The matrix by which PyKrige rotates and stretches a lag."""
    dim = 3 if hasattr(host, "Z_ORIG") else 2
    return pykrige_adjusted(host, np.eye(dim), np.zeros(dim)).T


def pykrige_adjusted(host: Any, points: np.ndarray, center: Any) -> np.ndarray:
    """Points in PyKrige's isotropic space, by its own arithmetic."""
    from pykrige.core import _adjust_for_anisotropy

    if points.shape[1] == 2:
        scaling, angles = [host.anisotropy_scaling], [host.anisotropy_angle]
    else:
        scaling = [host.anisotropy_scaling_y, host.anisotropy_scaling_z]
        angles = [host.anisotropy_angle_x, host.anisotropy_angle_y, host.anisotropy_angle_z]
    return _adjust_for_anisotropy(np.array(points), center, scaling, angles)
