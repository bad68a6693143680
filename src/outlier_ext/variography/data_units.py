"""From the model of the normal scores to that of the grades."""

from __future__ import annotations

import copy

import gstools as gs
import numpy as np
from scipy import optimize

from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import covariance, isometry, main_axes, practical_range
from outlier_ext.samples.distribution import Distribution
from outlier_ext.variography import transforms

# A skewed histogram shortens a range, but below this share it would be another structure.
_SHORTEST = 0.4

# A structure with less than this share of the sill would only slow the kriging.
_LEAST_SHARE = 1e-6


def in_data_units(score_model: list[gs.CovModel], data: Distribution) -> list[gs.CovModel]:
    """The model of the grades that follows from their histogram and their scores' model.

    Each structure keeps its kind and its axes. Its sill and its range are fitted to the curve that
    the Hermite expansion gives.
    """
    parts, shares = copy.deepcopy(score_model), transforms.hermite_shares(data)
    reaches = [practical_range(part) for part in parts]
    if len(parts) == 1:  # The curve is steeper at first than any one structure can follow.
        shape = {"dim": parts[0].dim, "anis": parts[0].anis, "angles": parts[0].angles}
        parts.append(gs.Exponential(var=0.0, len_scale=reaches[0] / 3, **shape))
    steps = np.geomspace(min(reaches) / 50, 1.2 * max(reaches), 50)
    lags = np.vstack([steps[:, None] * axis for axis in main_axes(parts[np.argmax(reaches)])])
    goal = 1 - transforms.variogram_of_scores(covariance(score_model, lags), shares)
    sill = 1 - transforms.variogram_of_scores(np.array(sum(p.var for p in parts)), shares)
    distances = [np.linalg.norm(lags @ isometry(part).T, axis=1) for part in parts]

    # The small correlations at long lags are those that reach from hole to hole.
    weights = np.r_[sill / (np.abs(goal) + 0.1 * sill + 1e-12), 1e3]

    def sills_and_misfit(logs: Floats) -> tuple[Floats, Floats]:
        curves = [
            p.correlation(h / k) for p, h, k in zip(parts, distances, np.exp(logs), strict=True)
        ]
        # The last row holds the sum of the sills.
        columns = (weights * np.c_[curves, np.ones(len(parts))]).T
        wanted = weights * np.r_[goal, sill]
        sills = optimize.nnls(columns, wanted)[0]
        # A slight penalty keeps each structure at its own scale, where several would fit as well.
        return sills, np.r_[columns @ sills - wanted, 0.05 * sill * logs]

    start, bounds = np.full(len(parts), -0.1), (np.log(_SHORTEST), 0.1)
    logs = optimize.least_squares(lambda x: sills_and_misfit(x)[1], start, bounds=bounds).x
    sills = sills_and_misfit(logs)[0]
    for part, share, log in zip(parts, sills, logs, strict=True):
        part.var, part.nugget = share * data.variance, 0.0
        part.len_scale *= np.exp(log)
    structures = [part for part, share in zip(parts, sills, strict=True) if share > _LEAST_SHARE]
    structures = structures or parts[:1]
    structures[0].nugget = max(data.variance - sum(part.var for part in structures), 0)
    return structures
