"""Checks and small operations on GSTools models, single or nested."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import gstools as gs
import numpy as np
import pandas as pd
from gstools.tools import geometric

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.geo.rotation import to_world
from outlier_ext.grids.targets import (
    Targets,
    has_one_shape,
    has_volume,
    sizes_of,
    unit_lags,
)
from outlier_ext.runtime.parallel import spans

Model = gs.CovModel | Sequence[gs.CovModel]

_LAGS_AT_ONCE = 250_000


def as_structures(model: Any, dim: int | None) -> list[gs.CovModel]:
    """A private copy of a model as a list of plain structures, checked against the data.

    Pure nuggets come last, since the first structure lends its axes to a search.
    """
    given = list(model) if isinstance(model, list | tuple) else [model]
    if not given or not all(isinstance(part, gs.CovModel) for part in given):
        raise InputError(
            "model must be a GSTools CovModel instance or a list of them; got "
            f"{model!r}. ox.as_model converts scikit-gstat and PyKrige models."
        )
    structures = []
    for part in given:
        if part.latlon or part.temporal:
            feature = "latitude/longitude" if part.latlon else "space-time"
            raise InputError(
                f"A {feature} model is not supported here. Project the coordinates and use a "
                "plain model."
            )
        if part.dim != (dim or given[0].dim):
            wanted = dim or given[0].dim
            raise InputError(
                f"The model has dim={part.dim} and the data are {wanted}-D. Build it with "
                f"dim={wanted}; coordinates are (n, d), one row for each point."
            )
        structures += _unpacked(copy.deepcopy(part))
    numbers = [[s.var, s.nugget, s.len_scale, *s.anis, *s.angles] for s in structures]
    if not np.isfinite(numbers).all() or not total_sill(structures) > 0:
        raise InputError(f"The model needs finite parameters and a sill above 0; got {model!r}.")
    return sorted(structures, key=lambda part: part.var == 0)


def _unpacked(model: gs.CovModel) -> list[gs.CovModel]:
    if not isinstance(model, gs.SumModel):
        return [model]
    parts = list(model.models) or [gs.Spherical(dim=model.dim, var=0.0)]
    parts[0].nugget = model.nugget
    return parts


def total_sill(structures: Sequence[gs.CovModel]) -> float:
    """Sum of the nuggets and partial sills."""
    return float(sum(part.sill for part in structures))


def isometry(model: gs.CovModel) -> Floats:
    """The matrix that takes a lag to its equivalent along the model's first axis."""
    return geometric.matrix_isometrize(model.dim, model.angles, model.anis)


def covariance(structures: Sequence[gs.CovModel], lags: Floats) -> Floats:
    """Covariance at lag vectors of shape (..., d), without the nugget."""
    total = np.zeros(lags.shape[:-1])
    for part in structures:
        distance = np.linalg.norm(lags @ isometry(part).T, axis=-1)
        total += part.covariance(distance.ravel()).reshape(distance.shape)
    return total


def variance_within(structures: Sequence[gs.CovModel], targets: Targets) -> Floats:
    """The variance of a point within each block, with all of the nugget; 0 within a point."""
    if not has_volume(targets):
        return np.zeros(len(targets))
    # A sub-blocked model has thousands of sizes, but a lattice has few distinct lags.
    unit, shares = unit_lags(targets.discretization)
    each = sizes_of(targets)[: 1 if has_one_shape(targets) else None]
    which = pd.DataFrame(each).groupby(list(range(each.shape[1])), sort=False).ngroup().to_numpy()
    sizes = each[np.unique(which, return_index=True)[1]]
    means = np.empty(len(sizes))
    for span in spans(len(sizes), _LAGS_AT_ONCE // len(unit)):
        lags = to_world(sizes[span, None] * unit, targets.rotation)
        means[span] = np.sum(covariance(structures, lags) * shares, axis=1)
    return np.broadcast_to(total_sill(structures) - means[which], len(targets))


def main_axes(model: gs.CovModel) -> Floats:
    """Unit vectors along a structure's axes, as rows."""
    return geometric.matrix_derotate(model.dim, model.angles)


def variogram_along(
    structures: Sequence[gs.CovModel], lags: Floats, direction: Floats | None
) -> Floats:
    """The variogram at distances above 0 along a unit vector; by default the first axis."""
    unit = main_axes(structures[0])[0] if direction is None else direction
    return total_sill(structures) - covariance(structures, lags[:, None] * unit)


def covariance_matrix(structures: Sequence[gs.CovModel], coords: Floats) -> Floats:
    """Covariance between all points, with the nugget on the diagonal."""
    from scipy.spatial.distance import pdist, squareform

    centred = coords - coords.mean(axis=0)
    matrix = squareform(sum(s.covariance(pdist(centred @ isometry(s).T)) for s in structures))
    np.fill_diagonal(matrix, total_sill(structures))
    return matrix


def dense_factor(matrix: Floats, ridge: float) -> Floats:
    """Lower Cholesky factor of a correlation matrix, of which `ridge` is turned into nugget."""
    from scipy import linalg

    try:
        return linalg.cholesky((1 - ridge) * matrix + ridge * np.eye(len(matrix)), lower=True)
    except linalg.LinAlgError:
        raise InputError(
            "The model is not positive definite on these samples. Use one that is valid in their "
            "dimension, or add a nugget."
        ) from None


def practical_range(model: gs.CovModel) -> float:
    """Distance along the first axis at which a structure ends, or keeps 5% of its covariance."""
    distance = model.len_scale * 2.0 ** (np.arange(-1024, 2049) / 128)
    correlation = np.abs(model.correlation(distance))
    floor = 0.0 if correlation[distance >= 1.01 * model.len_rescaled].max() == 0 else 0.05
    return float(distance[min(np.flatnonzero(correlation > floor).max(initial=0) + 1, 3072)])


def scaled_by(structures: Sequence[gs.CovModel], factor: float) -> list[gs.CovModel]:
    """Copies with every sill multiplied."""
    scaled = copy.deepcopy(list(structures))
    for part in scaled:
        part.var, part.nugget = part.var * factor, part.nugget * factor
    return scaled


def with_unit_sill(structures: Sequence[gs.CovModel]) -> list[gs.CovModel]:
    """Copies whose sills sum to 1, as normal scores need."""
    return scaled_by(structures, 1 / total_sill(structures))
