"""Experimental variograms along a model's axes."""

from __future__ import annotations

from dataclasses import replace

import gstools as gs
import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model, as_structures, isometry, main_axes, practical_range
from outlier_ext.samples.normal_scores import NormalScores
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.samples.spacing import spacing_of
from outlier_ext.variography.experimental import ExperimentalVariogram, variogram

_MOST_SAMPLES, _CLASSES, _FEWEST_PAIRS = 8_000, 12, 30


def axis_variograms(samples: Samples, model: Model) -> dict[str, ExperimentalVariogram]:
    """Compute the normal-score variograms by which to judge a model of the scores.

    Pairs are taken in the space where the model is isotropic. There a wide cone mixes in nothing
    that the model would not, so a minor axis has as many pairs as the major one.

    Parameters
    ----------
    samples : Samples
        Beyond 8,000, a fixed random part of them is used.
    model : gstools.CovModel or list of them
        Its longest structure gives the axes.

    Returns
    -------
    dict of ExperimentalVariogram
        One for each axis, or one for all directions. Classes of under 30 pairs are left empty.
    """
    longest = max(as_structures(model, require_samples(samples).dim), key=practical_range)
    rows = checks.generator(0).permutation(len(samples))[:_MOST_SAMPLES]
    scores = NormalScores(samples).scores[rows]
    stretched = Samples((samples.coords[rows] - samples.coords[0]) @ isometry(longest).T, scores)
    extent = np.linalg.norm(np.ptp(samples.coords, axis=0))
    reach = min(max(practical_range(longest) / 2, 5 * spacing_of(samples)), extent / 2)
    # Narrower classes at short lags, where a fit matters most.
    bins = reach * np.linspace(0, 1, _CLASSES + 1) ** 1.6
    if longest.is_isotropic:
        return {"All directions": _without_thin_classes(variogram(stretched, bins))}
    names = ["Major axis", "Minor axis"]
    if samples.dim == 3:
        names.insert(1, "Semi-major axis")
    return {name: _along(stretched, bins, longest, axis) for axis, name in enumerate(names)}


def _along(
    stretched: Samples, bins: Floats, model: gs.CovModel, axis: int
) -> ExperimentalVariogram:
    curve = variogram(stretched, bins, direction=np.eye(stretched.dim)[axis], tolerance=40)
    ratio = np.r_[1, model.anis][axis]
    lengths = {"lags": ratio * curve.lags, "bins": ratio * bins}
    return _without_thin_classes(replace(curve, direction=main_axes(model)[axis], **lengths))


def _without_thin_classes(curve: ExperimentalVariogram) -> ExperimentalVariogram:
    full = curve.counts >= _FEWEST_PAIRS
    lags, gamma = (np.where(full, each, np.nan) for each in (curve.lags, curve.gamma))
    return replace(
        curve, lags=lags, gamma=gamma, counts=curve.counts * full, estimator="normal_score"
    )
