"""Variograms as the flags and the settings file give them: practical ranges, and GSLIB's angles."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import gstools as gs
import numpy as np

from outlier_ext.cli.settings import MODELS, as_number
from outlier_ext.core import checks
from outlier_ext.core.errors import InputError, listing
from outlier_ext.covariance.angles import RANGE_OVER_LENGTH, gslib_angles_of, model_from_gslib
from outlier_ext.covariance.models import main_axes, total_sill

_KINDS = {"spherical": gs.Spherical, "exponential": gs.Exponential, "gaussian": gs.Gaussian}
_SHAPE = (
    'a table such as {nugget = 0.3, structures = [{kind = "spherical", sill = 0.7, ranges = 90}]}'
)


def models_of(flags: Namespace, dim: int) -> dict[str, list[gs.CovModel] | None]:
    """The `model` and `score_model` of `study`."""
    tables = {key: getattr(flags, key) for key in MODELS}
    if flags.structure is not None:
        key = "model" if flags.variogram_of == "grades" else "score_model"
        tables[key] = {"nugget": flags.nugget or 0.0, "structures": _structures(flags)}
    elif flags.nugget is not None or flags.angles is not None:
        raise InputError("--nugget and --angles need a --structure.")
    return {key: None if each is None else _model(key, each, dim) for key, each in tables.items()}


def _structures(flags: Namespace) -> list[dict[str, Any]]:
    structures = []
    for kind, *words in flags.structure:
        if len(words) < 2:
            raise InputError(
                "--structure takes a kind, a sill and ranges, as in: spherical 0.7 120 80 25."
            )
        sill, *ranges = (as_number(word, "--structure") for word in words)
        structures.append({"kind": kind, "sill": sill, "ranges": ranges, "angles": flags.angles})
    return structures


def _model(key: str, table: Any, dim: int) -> list[gs.CovModel]:
    _require_keys(key, table, {"structures"}, {"nugget"})
    if not isinstance(table["structures"], list) or not table["structures"]:
        raise InputError(f"{key} must be {_SHAPE}.")
    model: list[gs.CovModel] = []
    for part in table["structures"]:
        _require_keys(key, part, {"kind", "sill", "ranges"}, {"angles", "exact"})
        try:
            model.append(_structure(part, 0.0 if model else table.get("nugget", 0.0), dim))
        except OverflowError:
            raise InputError(f"{key} has a number that is too large.") from None
    return model


def _require_keys(name: str, table: Any, needed: set[str], optional: set[str]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{name} must be {_SHAPE}.")
    for odd, verb in (
        (set(table) - needed - optional, "has no use for"),
        (needed - set(table), "lacks"),
    ):
        if odd:
            raise InputError(f"{name} {verb} {listing(sorted(odd))}. It must be {_SHAPE}.")


def gslib_angles(angles: Any, flag: str) -> dict[str, float]:
    """Up to three angles, by name."""
    given = checks.as_finite(np.atleast_1d([] if angles is None else angles), flag).tolist()
    if len(given) > 3:
        raise InputError(f"{flag} takes the azimuth, the dip and the plunge, and no more.")
    return dict(zip(("azimuth", "dip", "plunge"), given, strict=False))


def _structure(part: dict[str, Any], nugget: float, dim: int) -> gs.CovModel:
    kind = _KINDS[checks.one_of(str(part["kind"]).lower(), "The kind of a structure", _KINDS)]
    ranges = checks.as_floats(part["ranges"], "The range of a structure").squeeze().tolist()
    ranges = checks.per_axis(ranges, "The range of a structure", dim)
    angles = gslib_angles(part.get("angles"), "--angles")
    model = model_from_gslib(kind, ranges, var=part["sill"], nugget=nugget, **angles)
    exact = checks.as_finite(part.get("exact", []), "exact")
    if len(exact) == dim + len(model.angles) and np.all(exact[:dim] > 0):
        shape = {"len_scale": exact[0], "anis": exact[1:dim], "angles": exact[dim:]}
        fitted = kind(dim=dim, var=model.var, nugget=nugget, **shape)
        if _readable(fitted) == {"ranges": ranges.tolist(), "angles": list(angles.values())}:
            return fitted
    return model


def _readable(structure: gs.CovModel) -> dict[str, list[float]]:
    reach = structure.len_rescaled * RANGE_OVER_LENGTH[type(structure)] * np.r_[1, structure.anis]
    angles = gslib_angles_of(main_axes(structure))[: len(structure.angles)]
    return {
        "ranges": [float(f"{length:.5g}") for length in reach],
        "angles": [round(angle, 2) + 0.0 for angle in angles],
    }


def model_table(structures: Sequence[gs.CovModel], variance: float) -> dict[str, Any]:
    """A model as the settings file holds it.

    Rounding, or the way to GSLIB's angles and back, could change which of two equally near samples
    a search takes. So GSTools' own numbers stand beside the ranges and angles, under ``exact``,
    and hold until those are edited.
    """
    # A sill of 1 would be read as shares of the variance. No kriging weight depends on the scale.
    mistakable = np.isclose(total_sill(structures), 1) and not np.isclose(variance, 1)
    scale = 1.0001 if mistakable else 1.0
    parts = []
    for part in structures:
        length = part.len_scale * (type(part)().rescale / part.rescale)
        exact = [float(number) for number in (length, *part.anis, *part.angles)]
        size = {"kind": part.name.lower(), "sill": float(part.var) * scale}
        parts.append(size | _readable(part) | {"exact": exact})
    return {"nugget": float(sum(part.nugget for part in structures)) * scale, "structures": parts}
