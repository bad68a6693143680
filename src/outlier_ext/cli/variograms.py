"""Between GSTools' models and variograms as users give them: practical ranges, GSLIB's angles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import gstools as gs
import numpy as np

from outlier_ext.cli.flags import Flags, Structure, Variogram, as_number
from outlier_ext.core import checks
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.angles import RANGE_OVER_LENGTH, gslib_angles_of, model_from_gslib
from outlier_ext.covariance.models import main_axes, total_sill

_KINDS = {"spherical": gs.Spherical, "exponential": gs.Exponential, "gaussian": gs.Gaussian}


def variograms_of(flags: Flags) -> tuple[Variogram | None, Variogram | None]:
    """The user's variogram of the grades, and that of their normal scores."""
    if flags.structure is None:
        if flags.nugget is not None or flags.angles is not None:
            raise InputError("--nugget and --angles need a --structure.")
        model, scores = flags.model, flags.score_model
        if model is not None and scores is not None and scores.as_written and not model.as_written:
            scores = None  # It was written with another model, and would hide the edit.
        if model is not None and flags.absolute_sill:
            model = replace(model, absolute_sill=True)
        return model, scores
    structures = [_typed_structure(words, flags.angles or ()) for words in flags.structure]
    typed = Variogram(flags.nugget or 0.0, structures, flags.absolute_sill)
    return (typed, None) if flags.variogram_of == "grades" else (None, typed)


def _typed_structure(words: Sequence[str], angles: Sequence[float]) -> Structure:
    if len(words) < 3:
        raise InputError(
            "--structure takes a kind, a sill and ranges, as in: spherical 0.7 120 80 25."
        )
    sill, *ranges = (as_number(word, "--structure") for word in words[1:])
    return Structure(words[0], sill, ranges, angles)


def model_of(variogram: Variogram, dim: int) -> list[gs.CovModel]:
    """A GSTools model for each structure. The first has the nugget."""
    first, *others = variogram.structures
    return [_model(first, variogram.nugget, dim), *(_model(part, 0.0, dim) for part in others)]


def gslib_angles(angles: Sequence[float], flag: str) -> dict[str, float]:
    """Up to three angles, by name."""
    given = checks.as_finite(angles, flag).tolist()
    if len(given) > 3:
        raise InputError(f"{flag} takes the azimuth, the dip and the plunge, and no more.")
    return dict(zip(("azimuth", "dip", "plunge"), given, strict=False))


def _model(part: Structure, nugget: float, dim: int) -> gs.CovModel:
    kind = _KINDS[checks.one_of(part.kind.lower(), "The kind of a structure", _KINDS)]
    ranges = checks.per_axis(np.squeeze(part.ranges).tolist(), "The range of a structure", dim)
    angles = gslib_angles(part.angles, "--angles")
    model = model_from_gslib(kind, ranges, var=part.sill, nugget=nugget, **angles)
    exact = checks.as_finite(part.exact, "exact")
    if len(exact) == dim + len(model.angles) and np.all(exact[:dim] > 0):
        shape = {"len_scale": exact[0], "anis": exact[1:dim], "angles": exact[dim:]}
        fitted = kind(dim=dim, var=model.var, nugget=nugget, **shape)
        unedited = _as_structure(fitted)
        if (unedited.ranges, unedited.angles) == (ranges.tolist(), list(angles.values())):
            return fitted
    return model


def _as_structure(model: gs.CovModel) -> Structure:
    """Ranges and angles rounded for reading, with GSTools' own numbers beside them.

    Rounding, or the way to GSLIB's angles and back, could change which of two equally near samples
    a search takes. So the exact numbers hold until the others are edited.
    """
    reach = model.len_rescaled * RANGE_OVER_LENGTH[type(model)] * np.r_[1, model.anis]
    angles = gslib_angles_of(main_axes(model))[: len(model.angles)]
    length = model.len_scale * (type(model)().rescale / model.rescale)
    return Structure(
        kind=model.name.lower(),
        sill=float(model.var),
        ranges=[float(f"{each:.5g}") for each in reach],
        angles=[round(float(angle), 2) + 0.0 for angle in angles],
        exact=[float(number) for number in (length, *model.anis, *model.angles)],
    )


def as_variogram(model: Sequence[gs.CovModel], *, of_grades: bool) -> Variogram:
    """A model as the settings file holds it."""
    return Variogram(
        nugget=float(sum(part.nugget for part in model)),
        structures=[_as_structure(part) for part in model],
        absolute_sill=of_grades and bool(np.isclose(total_sill(model), 1)),
        as_written=True,
    )
