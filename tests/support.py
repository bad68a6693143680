"""Data for the tests, and kriging in dense NumPy to check ours against."""

import os
import warnings
from pathlib import Path

import gstools as gs
import numpy as np
import pandas as pd
import pytest

import outlier_ext as ox

ROOT = Path(__file__).resolve().parents[1]

REFERENCE_MODEL = [
    gs.Spherical(
        dim=3,
        var=0.5,
        nugget=0.2,
        len_scale=[60, 35, 15],
        angles=np.radians([61.970722, -1.033002, 22.24599]),
    ),
    gs.Exponential(
        dim=3, var=0.3, len_scale=[150 / 3, 80 / 3, 40 / 3], angles=np.radians([-10, 0, 0])
    ),
]
REFERENCE_SEARCH = ox.Search((70, 45, 25), max_samples=16, min_samples=4)

MODEL = gs.Exponential(dim=2, var=3.0, nugget=0.8, len_scale=[15, 9], angles=0.5)
SCORE_MODEL = gs.Spherical(dim=2, var=0.85, nugget=0.15, len_scale=35)
GRID = ox.Grid((0, 0), 10, (10, 10), discretization=2)


def reference(name):
    return pd.read_csv(ROOT / "tests" / "data" / f"{name}.csv")


def reference_samples():
    table = reference("samples")
    return ox.Samples(table[["x", "y", "z"]], table["grade"], holes=table["hole"])


def public(name):
    """A public data set, which is not ours to commit."""
    path = Path(os.environ.get("OUTLIER_EXT_DATA") or ROOT.parent / "shared" / "data") / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not at hand")
    return path


def said_by(call, *arguments, **options):
    """What a call returns, and all our warnings as one text. NumPy's must not leak."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("always", ox.DataWarning)
        result = call(*arguments, **options)
    return result, " ".join(str(each.message) for each in caught)


def covariance(model, left, right):
    """Without the nugget, by GSTools."""
    lags = (left[:, None] - right).reshape(-1, left.shape[1]).T
    parts = model if isinstance(model, list) else [model]
    return sum(part.cov_spatial(lags) for part in parts).reshape(len(left), len(right))


def nugget(model):
    return sum(part.nugget for part in (model if isinstance(model, list) else [model]))


def full_covariance(model, coords):
    return covariance(model, coords, coords) + nugget(model) * np.eye(len(coords))


def gaussian_values(model, coords, seed, count=None):
    shape = len(coords) if count is None else (len(coords), count)
    return np.linalg.cholesky(full_covariance(model, coords)) @ np.random.default_rng(seed).normal(
        size=shape
    )


def skewed(count=60, seed=0, outliers=(40.0, 25.0)):
    """Evenly spread lognormal samples on 100 x 100, of which the first few are outliers."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(count**0.5))
    tiles = np.indices((side, side)).reshape(2, -1).T
    coords = (rng.permutation(tiles)[:count] + rng.uniform(0.1, 0.9, (count, 2))) * 100 / side
    values = np.exp(0.8 * gaussian_values(SCORE_MODEL, coords, seed))
    values[: len(outliers)] = outliers
    return ox.Samples(coords, values, holes=np.arange(count) // 3)


def dense_kriging(model, coords, points, ordinary=True):
    """Weights and variance for the mean of `points`, none of which is on a sample."""
    size = len(coords)
    left, right = full_covariance(model, coords), covariance(model, coords, points).mean(axis=1)
    own = covariance(model, points, points).mean() + nugget(model) * (len(points) == 1)
    if ordinary:
        left = np.block([[left, np.ones((size, 1))], [np.ones(size), 0]])
        right = np.r_[right, 1]
    solution = np.linalg.solve(left, right)
    return solution[:size], own - solution @ right


def dense_weights(model, coords, points, ordinary=True):
    return np.array([dense_kriging(model, coords, point[None], ordinary)[0] for point in points])


def dense_left_out(model, coords, groups, ordinary=True):
    """Weights and variances of each sample from the other groups."""
    weights, variance = np.zeros((len(coords),) * 2), np.zeros(len(coords))
    for i in range(len(coords)):
        others = groups != groups[i]
        weights[i, others], variance[i] = dense_kriging(
            model, coords[others], coords[[i]], ordinary
        )
    return weights, variance


def everything(samples, model=MODEL, **options):
    """Our kriging with all the samples."""
    return ox.Kriging(samples, model, ox.Search(max_samples=len(samples)), **options)


def meuse_cadmium():
    """The coordinates and the cadmium of the soil samples that scikit-gstat ships."""
    import skgstat

    coords, cadmium = skgstat.data.meuse("cadmium")["sample"]
    return coords * 1.0, cadmium.ravel() * 1.0


def drillholes(count=20, length=12, seed=0):
    """Lognormal samples every 2 down nearly vertical holes, spread evenly on 100 x 100."""
    rng, holes = np.random.default_rng(seed), np.arange(count).repeat(length)
    collars = np.c_[skewed(count, seed).coords, rng.uniform(0, 1, count)]
    headings = np.c_[rng.normal(0, 0.1, (count, 2)), np.ones(count)]
    coords = collars[holes] + headings[holes] * np.tile(2.0 * np.arange(length), count)[:, None]
    model = gs.Spherical(dim=3, var=0.8, nugget=0.2, len_scale=45)
    return ox.Samples(coords, np.exp(0.8 * gaussian_values(model, coords, seed)), holes=holes)
