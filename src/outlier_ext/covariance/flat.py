"""A nested model as plain arrays, and the kernel that evaluates it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import gstools as gs
import numpy as np

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.models import isometry, total_sill
from outlier_ext.runtime.compiler import subkernel
from outlier_ext.runtime.lanes import WIDTH, Lanes, as_exponent, at_most, lane, with_lane

_SPHERICAL, _EXPONENTIAL, _GAUSSIAN, _TABLE = range(4)
_CLOSED_FORMS = {gs.Spherical: _SPHERICAL, gs.Exponential: _EXPONENTIAL, gs.Gaussian: _GAUSSIAN}

# Tables are cubic pieces in log2(h), which resolves a cusp at 0 and puts a knot at h = 1,
# where models of finite range have their kink.
_LOWEST_OCTAVE, _HIGHEST_OCTAVE, _PIECES_PER_OCTAVE = -34, 20, 512

# Adding this rounds a number, and leaves it in the last bits with an exponent's bias.
_ROUNDING, _LN2 = 1.5 * 2**52 + 1023, math.log(2)

# The most dimensions in which a model is known to be valid.
_VALID_UP_TO = {
    gs.Circular: 2,
    gs.Spherical: 3,
    gs.Cubic: 3,
    gs.Exponential: 4,
    gs.Gaussian: 4,
    gs.Stable: 4,
    gs.Matern: 4,
    gs.Rational: 4,
    gs.Integral: 4,
}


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


@subkernel
def correlation(kind: int, tables: Floats, structure: int, h: Lanes) -> Lanes:
    """A structure's correlations at scaled distances."""
    if kind == _SPHERICAL:
        within = at_most(h, 1.0)
        return 1.0 - within * (1.5 - 0.5 * (within * within))
    if kind != _TABLE:
        return _decay(h * h if kind == _GAUSSIAN else h)
    for i in range(WIDTH):
        h = with_lane(h, _look_up(tables, structure, lane(h, i)), i)
    return h


@subkernel
def derivative(kind: int, h: Lanes, correlations: Lanes) -> Lanes:
    """The derivative of a closed form's correlation with respect to h^2."""
    if kind == _GAUSSIAN:
        return -1.0 * correlations
    rise = 0.75 * (at_most(h * h, 1.0) - 1.0) if kind == _SPHERICAL else -0.5 * correlations
    return rise / (h + 1e-30)


@subkernel
def _decay(x: Lanes) -> Lanes:
    """exp(-x) to within 1e-15, as 2^n exp(r). The series is in parts that wait for no other."""
    power = at_most(x, 40.0) * (-1 / _LN2)
    whole = power + _ROUNDING
    r = (power - (whole - _ROUNDING)) * _LN2
    r2 = r * r
    r4 = r2 * r2
    low = (1.0 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800 + r * (1 / 39916800))
    return (low + r4 * middle + (r4 * r4) * (high + r4 * (1 / 479001600))) * as_exponent(whole)


@subkernel
def _look_up(tables: Floats, structure: int, h: float) -> float:
    if not h > 0.0:
        return 1.0
    position = (math.log2(h) - _LOWEST_OCTAVE) * _PIECES_PER_OCTAVE
    position = min(max(position, 0.0), tables.shape[1] - 1e-9)
    cubic, t = tables[structure, int(position)], position - int(position)
    return ((cubic[0] * t + cubic[1]) * t + cubic[2]) * t + cubic[3]
