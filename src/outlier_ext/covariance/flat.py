"""A nested model as plain arrays, and the kernel that evaluates it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import gstools as gs
import numpy as np

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.compiler import kernel
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.models import isometry, total_sill

_SPHERICAL, _EXPONENTIAL, _GAUSSIAN, _TABLE = range(4)
_CLOSED_FORMS = {gs.Spherical: _SPHERICAL, gs.Exponential: _EXPONENTIAL, gs.Gaussian: _GAUSSIAN}

# Tables are cubic pieces in log2(h), which resolves a cusp at 0 and puts a knot at h = 1,
# where models of finite range have their kink.
_LOWEST_OCTAVE, _HIGHEST_OCTAVE, _PIECES_PER_OCTAVE = -34, 20, 512

# The most dimensions in which a model is known to be valid.
_VALID_UP_TO = {gs.Spherical: 3, gs.Cubic: 3, gs.Circular: 2} | dict.fromkeys(
    (gs.Exponential, gs.Gaussian, gs.Stable, gs.Matern, gs.Rational, gs.Integral), 4
)


class FlatModel(NamedTuple):
    """Structures scaled to a total sill of 1, and to unit length along every axis."""

    kinds: Ints
    sills: Floats
    transforms: Floats  # (structures, 3, 3)
    lengths: Floats  # along the first axis
    liftable: Bools  # whether the structure stays valid with one more dimension
    tables: Floats  # (structures, pieces, 4)
    nugget: float


def flatten(structures: Sequence[gs.CovModel]) -> FlatModel:
    """Put checked structures into the form that kernels read."""
    sill, dim = total_sill(structures), structures[0].dim
    kinds = np.array([_CLOSED_FORMS.get(type(part), _TABLE) for part in structures], np.int64)
    lengths = np.array([part.len_rescaled for part in structures], float)
    transforms = np.zeros((len(structures), 3, 3))
    transforms[:, :dim, :dim] = [isometry(part) / part.len_rescaled for part in structures]
    pieces = (_HIGHEST_OCTAVE - _LOWEST_OCTAVE) * _PIECES_PER_OCTAVE if _TABLE in kinds else 0
    tables = np.zeros((len(structures), pieces, 4))
    for position in np.flatnonzero(kinds == _TABLE).tolist():
        tables[position] = _tabulate(structures[position], pieces)
    return FlatModel(
        kinds,
        np.array([part.var / sill for part in structures]),
        transforms,
        lengths,
        np.array([_VALID_UP_TO.get(type(part), 0) > dim for part in structures]),
        tables,
        float(sum(part.nugget for part in structures) / sill),
    )


def closed_form(
    kinds: Sequence[type[gs.CovModel]], sills: Floats, lengths: Floats, metrics: Floats
) -> FlatModel:
    """A flat model from numbers, for fits that try many. `sills` starts with the nugget."""
    transforms = np.zeros((len(kinds), 3, 3))
    dim = metrics.shape[1]
    transforms[:, :dim, :dim] = metrics / lengths[:, None, None]
    return FlatModel(
        np.array([_CLOSED_FORMS[kind] for kind in kinds], np.int64),
        sills[1:],
        transforms,
        lengths,
        np.zeros(len(kinds), bool),
        np.zeros((len(kinds), 0, 4)),
        float(sills[0]),
    )


def _tabulate(model: gs.CovModel, pieces: int) -> Floats:
    """Coefficients of the cubic through four points of each piece."""
    if model.var == 0:
        return np.zeros((pieces, 4))
    within = np.linspace(0, 1, 4)
    octaves = _LOWEST_OCTAVE + (np.arange(pieces)[:, None] + within) / _PIECES_PER_OCTAVE
    with np.errstate(all="ignore"):
        values = model.covariance(model.len_rescaled * 2.0 ** octaves.ravel()) / model.var
    if not np.all(np.abs(values) <= 1 + 1e-6):
        raise InputError(
            f"The {model.name} model's correlation is not between -1 and 1 at every distance, "
            "so it is no covariance. Use a model with a sill."
        )
    return values.reshape(pieces, 4) @ np.linalg.inv(np.vander(within)).T


@kernel
def correlate(model: FlatModel, structure: int, squared: Floats) -> None:
    """Turn squared scaled distances h^2 into a structure's correlations, in place."""
    kind = model.kinds[structure]
    if kind == _SPHERICAL:
        for i in range(len(squared)):
            h2 = squared[i] if squared[i] < 1.0 else 1.0
            squared[i] = 1.0 - math.sqrt(h2) * (1.5 - 0.5 * h2)
    elif kind == _EXPONENTIAL:
        for i in range(len(squared)):
            squared[i] = _decay(math.sqrt(squared[i]))
    elif kind == _GAUSSIAN:
        for i in range(len(squared)):
            squared[i] = _decay(squared[i])
    else:
        for i in range(len(squared)):
            squared[i] = _look_up(model.tables[structure], squared[i])


@kernel
def differentiate(model: FlatModel, structure: int, squared: Floats, correlations: Floats) -> None:
    """Turn h^2 into the slope of a closed form's correlation with respect to h^2, in place."""
    kind = model.kinds[structure]
    for i in range(len(squared)):
        h = math.sqrt(squared[i]) + 1e-30
        spherical = -0.75 * max(1.0 - squared[i], 0.0) / h
        decaying = -correlations[i] * (0.5 / h if kind == _EXPONENTIAL else 1.0)
        squared[i] = spherical if kind == _SPHERICAL else decaying


@kernel
def _decay(x: float) -> float:
    """exp(-x) to within 1e-15. Unlike the library's call, it lets a loop fill whole vectors.

    A series gives e = exp(-x / 256) - 1, and each e (2 + e) doubles the exponent.
    """
    t = (x if x < 40.0 else 40.0) * (-1 / 256)
    e = 1 / 120 + t * (1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880))))
    e = t * (1.0 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * e))))
    for _ in range(8):
        e *= 2.0 + e
    return 1.0 + e


@kernel
def _look_up(table: Floats, squared: float) -> float:
    if not squared > 0.0:
        return 1.0
    position = (0.5 * math.log2(squared) - _LOWEST_OCTAVE) * _PIECES_PER_OCTAVE
    position = min(max(position, 0.0), len(table) - 1e-9)
    piece = int(position)
    t = position - piece
    return ((table[piece, 0] * t + table[piece, 1]) * t + table[piece, 2]) * t + table[piece, 3]
