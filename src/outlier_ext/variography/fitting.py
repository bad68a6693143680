"""Weighted least-squares fits of GSTools models to variogram values.

For given ranges the sills are a non-negative linear problem. So the ranges are scanned on a grid,
which needs no starting guess and no particular units, and the best is then polished.
"""

from __future__ import annotations

import itertools
from typing import Any

import gstools as gs
import numpy as np
from scipy import optimize

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.models import practical_range

_LENGTHS_SCANNED = {1: 96, 2: 20, 3: 12}


def fit_curve(
    curve: Any,
    kinds: list[Any],
    *,
    nugget: Any = True,
    sill: float | None = None,
    weights: Any = "near",
    len_bounds: Any = None,
    reach: float = 4.0,
    fixed: dict[str, Any] | None = None,
) -> list[gs.CovModel]:
    """Fit one structure of each kind, and a nugget that the first carries."""
    settings = _settings_by_structure(kinds, fixed or {})
    known = [np.nan if nugget is True else checks.number(nugget or 0, "nugget", 0)]
    known += [checks.number(s.pop("var"), "var", 0) if "var" in s else np.nan for s in settings]
    structures = [_template(kind, curve.dim, s) for kind, s in zip(kinds, settings, strict=True)]
    unknowns = int(np.isnan(known).sum()) + sum("len_scale" not in s for s in settings)
    used, scale = class_weights(curve, weights, unknowns - (sill is not None))
    lags, gamma = curve.lags[used], curve.gamma[used]
    if sill is not None:
        total = checks.number(sill, "sill", np.nansum(known) * (1 - 1e-12))
        if not np.isnan(known).any() and not np.isclose(total, sum(known)):
            raise InputError(f"The fixed nugget and var sum to {sum(known):g}, not to the sill.")
    solve = _SillSolver(gamma, scale, np.array(known), sill)

    grids = [
        np.array([part.len_scale])
        if "len_scale" in given
        else np.geomspace(
            *length_bounds(part, lags, len_bounds, reach), _LENGTHS_SCANNED[len(kinds)]
        )
        for part, given in zip(structures, settings, strict=True)
    ]
    picks = np.array(list(itertools.product(*(range(len(grid)) for grid in grids))))
    scanned = [shapes(part, lags, grid) for part, grid in zip(structures, grids, strict=True)]
    residuals = solve(np.stack([s[pick] for s, pick in zip(scanned, picks.T, strict=True)], -1))[1]
    best = picks[np.argmin(np.sum(residuals**2, axis=1))]

    free: list[tuple[gs.CovModel, str, float, float]] = []
    for part, given, grid, pick in zip(structures, settings, grids, best, strict=True):
        part.len_scale = grid[pick]
        if grid[0] < grid[-1]:
            free.append((part, "len_scale", grid[0], grid[-1]))
        for name in sorted(set(part.opt_arg) - set(given)):
            low, high = part.opt_arg_bounds[name][:2]
            if getattr(part, name) > 0:
                free.append((part, name, max(low, 0.3) * 1.0001, min(high, 50) * 0.9999))

    def current() -> tuple[Floats, Floats]:
        sills, misfit = solve(np.stack([1 - s.correlation(lags) for s in structures], -1)[None])
        return sills[0], misfit[0]

    _polish(free, lambda: current()[1])
    structures[0].nugget, *variances = current()[0]
    for part, variance in zip(structures, variances, strict=True):
        part.var = variance
    return structures


def _settings_by_structure(kinds: list[Any], fixed: dict[str, Any]) -> list[dict[str, Any]]:
    if not 1 <= len(kinds) <= 3 or not all(
        isinstance(kind, type) and issubclass(kind, gs.CovModel) for kind in kinds
    ):
        raise InputError(
            "model must be a GSTools model class such as gs.Spherical, or a list of up to three; "
            f"got {kinds!r}."
        )
    settings: list[dict[str, Any]] = [{} for _ in kinds]
    for name, value in fixed.items():
        values = list(value) if np.ndim(value) else [value]
        if len(values) != len(kinds):
            raise InputError(
                f"{name} needs one value for each of the {len(kinds)} structures, with None for "
                f"those that are free; got {value!r}."
            )
        for setting, each in zip(settings, values, strict=True):
            if each is not None:
                setting[name] = checks.number(each, name)
    return settings


def _template(kind: type[gs.CovModel], dim: int, settings: dict[str, Any]) -> gs.CovModel:
    names = {"len_scale", *kind(dim=dim).opt_arg}
    if unknown := set(settings) - names:
        offered = ", ".join(["var", *sorted(names)])
        raise InputError(f"{kind.__name__} has no parameter {min(unknown)}; it has {offered}.")
    try:
        return kind(dim=dim, **settings)
    except ValueError as error:
        raise InputError(f"{kind.__name__}: {error}") from None


def class_weights(curve: Any, weights: Any, needed: int) -> tuple[Bools, Floats]:
    """Which classes a fit can use, and their weights."""
    if isinstance(weights, str):
        # A few very close pairs must not outweigh everything else.
        near = curve.counts / np.fmax(curve.lags, (curve.bins[:-1] + curve.bins[1:]) / 2)
        named = {"near": near, "pairs": curve.counts, "equal": np.ones(len(near))}
        scale = named[checks.one_of(weights, "weights", named)]
    else:
        scale = checks.as_finite(weights, "weights", len(curve.gamma))
        checks.refuse_rows(scale < 0, "weights are negative", "Give each class 0 or more.")
    used = np.isfinite(curve.gamma) & (scale > 0)
    if used.sum() < max(needed, 1) or not curve.lags[used].any():
        raise InputError(
            f"A fit of {needed} parameters needs as many lag classes with pairs, and {used.sum()} "
            f"of {len(used)} have any ({curve.counts.sum():,} pairs from {curve.bins[0]:g} to "
            f"{curve.bins[-1]:g}). Use more samples or other bins, or fix some parameters."
        )
    if not curve.gamma[used].max() > 0:
        raise InputError(
            f"The variogram is 0 in all {used.sum()} lag classes, so there is nothing to fit. "
            "Are all the values equal, or for a median-type estimator most of them?"
        )
    return used, scale[used] / scale[used].sum()


def length_bounds(
    model: gs.CovModel, lags: Floats, given: Any, reach: float
) -> tuple[float, float]:
    """The given bounds on `len_scale`, or ranges from the first lag to `reach` times the last."""
    if given is None:
        per_range = model.len_scale / practical_range(model)
        return lags[lags > 0].min() * per_range, reach * lags.max() * per_range
    bounds = checks.as_finite(given, "len_bounds", 2)
    if not 0 < bounds[0] <= bounds[1]:
        raise InputError(f"len_bounds must be (least, greatest), both above 0; got {given!r}.")
    return bounds[0], bounds[1]


def shapes(model: gs.CovModel, lags: Floats, lengths: Floats) -> Floats:
    """A structure's unit variogram at the lags, one row for each length."""
    scaled = lags * model.len_scale / lengths[:, None]
    return 1 - model.correlation(scaled.ravel()).reshape(scaled.shape)


class _SillSolver:
    """Best non-negative nugget and sills for each of many sets of shapes."""

    def __init__(self, gamma: Floats, weights: Floats, known: Floats, sill: float | None) -> None:
        self.unit, self.roots = float(np.abs(gamma).max()), np.sqrt(weights)
        self.gamma, self.known, self.sill = gamma, known, sill

    def __call__(self, shapes: Floats) -> tuple[Floats, Floats]:
        """Sills (sets, 1 + structures) and residuals (sets, lags) of (sets, lags, structures)."""
        basis = np.concatenate([np.ones((*shapes.shape[:2], 1)), shapes], axis=2)
        free, sills = np.isnan(self.known), np.tile(np.nan_to_num(self.known), (len(basis), 1))
        if free.any():
            for design, row in zip(basis, sills, strict=True):
                matrix = design[:, free] * self.roots[:, None]
                target = (self.gamma - design @ row) * self.roots
                if self.sill is None:
                    row[free] = self._least(matrix, target)
                    continue
                left = max(self.sill - row.sum(), 0)
                found = self._least(
                    np.vstack([matrix, np.full(free.sum(), 1e3)]), np.r_[target, 1e3 * left]
                )
                row[free] = found * left / (found.sum() or 1.0)
        return sills, (np.einsum("slk,sk->sl", basis, sills) - self.gamma) * self.roots / self.unit

    def _least(self, matrix: Floats, target: Floats) -> Floats:
        # A slight ridge keeps two equal shapes solvable.
        ridge = 1e-7 * np.eye(matrix.shape[1])
        padded = np.r_[target / self.unit, np.zeros(len(ridge))]
        return optimize.nnls(np.vstack([matrix, ridge]), padded, maxiter=200)[0] * self.unit


def _polish(free: list[tuple[gs.CovModel, str, float, float]], residuals: Any) -> None:
    """Leave the free parameters at the nearest least-squares optimum."""
    if not free:
        return
    bounds = np.array([entry[2:] for entry in free]).T
    start = np.clip([getattr(part, name) for part, name, *_ in free], *bounds)

    def misfit(steps: Floats) -> Floats:
        for (part, name, *_), value in zip(free, start * np.exp(steps - 1), strict=True):
            setattr(part, name, value)
        return residuals()

    # Steps count from 1, because the first trust region is as large as the starting point.
    limits = 1 + np.log(bounds / start)
    tolerances = {"xtol": 1e-11, "ftol": 1e-12, "gtol": 1e-14, "max_nfev": 100}
    misfit(optimize.least_squares(misfit, np.ones(len(free)), bounds=limits, **tolerances).x)


def fit_many(shapes: Floats, curves: Floats, weights: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Best shape, nugget and partial sill of one structure for each of many curves.

    `shapes` is (lengths, lags), `curves` is (lags, curves), and `weights` sum to 1.
    """
    mean_shape, mean_curve = (shapes @ weights)[:, None], weights @ curves
    cross, power = (shapes * weights) @ curves, (shapes**2 @ weights)[:, None]
    var = (cross - mean_shape * mean_curve) / np.maximum(power - mean_shape**2, 1e-14)
    var = np.maximum(var, 0)
    nugget = mean_curve - var * mean_shape
    var, nugget = np.where(nugget < 0, cross / power, var), np.maximum(nugget, 0)
    loss = nugget * (nugget + 2 * var * mean_shape - 2 * mean_curve) + var * (
        var * power - 2 * cross
    )
    best, every = np.argmin(loss, axis=0), np.arange(curves.shape[1])
    return best, nugget[best, every], var[best, every]
