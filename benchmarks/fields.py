"""Fields whose truth is known, and samples of them. Nothing here uses our simulation."""

from functools import cache

import gstools as gs
import numpy as np
import pandas as pd
from locations import DATA, EXAMPLE
from scipy import special

import outlier_ext as ox

SHAPE = (260, 300)


def spherical(h):
    return np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0.0)


def exponential(h):
    """With a practical range of 1."""
    return np.exp(-3 * h)


def gaussian_field(rng, shape, ranges, correlation=spherical, nugget=0.0, axes=None):
    """A standard Gaussian field on unit cells, by circulant embedding. `axes` are rows."""
    padded = [size + int(min(np.max(ranges), 2 * size)) for size in shape]
    lags = np.stack(np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in padded), indexing="ij"), -1)
    lags = lags if axes is None else lags @ np.transpose(axes)
    spectrum = np.fft.rfftn(correlation(np.linalg.norm(lags / ranges, axis=-1))).real.clip(0)
    noise = np.fft.rfftn(rng.standard_normal(padded))
    field = np.fft.irfftn(np.sqrt(spectrum) * noise, padded, range(len(shape)))
    field = field[tuple(slice(size) for size in shape)]
    return (1 - nugget) ** 0.5 * field + nugget**0.5 * rng.standard_normal(shape)


def lognormal(scores, cv):
    """With a mean of 1."""
    variance = np.log1p(cv**2)
    return np.exp(variance**0.5 * scores - variance / 2)


def jittered(rng, shape, counts):
    """One random cell in each of `counts` tiles."""
    tiles = np.indices(counts).reshape(len(shape), -1).T
    return ((tiles + rng.random(tiles.shape)) * np.divide(shape, counts)).astype(int)


def drillholes(rng, shape, counts, step=1.0):
    """Cells along steep holes from a jittered pattern of collars, and each cell's hole."""
    collars = jittered(rng, shape[:2], counts)
    depths = np.arange(0, shape[2], step)
    leans = rng.normal(0, 0.2, (len(collars), 1, 2))
    across = collars[:, None] + leans * (depths[:, None] - shape[2] / 2)
    cells = np.column_stack([across.reshape(-1, 2), np.tile(depths, len(collars))])
    inside = ((cells >= 0) & (cells < shape)).all(axis=1)
    return cells[inside].astype(int), np.repeat(np.arange(len(collars)), len(depths))[inside]


def sampled(field, cells, block, holes=None):
    """The samples, the grid of blocks, and the blocks' true means."""
    count = np.array(field.shape) // block
    split = field.reshape([n for size in count for n in (size, block)])
    truth = split.mean(axis=tuple(range(1, split.ndim, 2))).ravel(order="F")
    samples = ox.Samples(cells + 0.5, field[tuple(cells.T)], holes=holes)
    return samples, ox.Grid(np.zeros(field.ndim), block, count), truth


def _evenly(field, rng):
    return sampled(field, jittered(rng, SHAPE, (20, 20)), 10)


@cache
def _walker(name):
    table = pd.read_csv(DATA / "walker_exhaustive.csv")
    return table.pivot(index="X", columns="Y", values=name).to_numpy()


def _gslib(rng):
    field = np.loadtxt(DATA / "true.dat", skiprows=4)[:, 0].reshape(50, 50, order="F")
    return sampled(field, jittered(rng, field.shape, (12, 12)), 5)


def _lognormal(cv):
    return lambda rng: _evenly(lognormal(gaussian_field(rng, SHAPE, 60, nugget=0.1), cv), rng)


def _nuggets(rng):
    field = lognormal(gaussian_field(rng, SHAPE, 60, nugget=0.1), 0.7)
    return _evenly(field + (rng.random(SHAPE) < 0.01) * rng.lognormal(2.5, 0.8, SHAPE), rng)


def _veins(rng):
    field = 0.5 * lognormal(gaussian_field(rng, SHAPE, 70, exponential, 0.15), 0.8)
    rich = 10 * lognormal(gaussian_field(rng, SHAPE, 40, nugget=0.2), 1.0)
    x, y = np.indices(SHAPE)
    strike = rng.uniform(0, np.pi)
    for offset in rng.uniform(-110, 110, 4):
        angle = strike + rng.normal(0, 0.15)
        across = (x - 130) * np.cos(angle) + (y - 150) * np.sin(angle) - offset
        field = np.where(np.abs(across) < rng.uniform(1, 3), rich, field)
    return _evenly(field, rng)


def _shoots(rng):
    field = lognormal(gaussian_field(rng, SHAPE, 60, nugget=0.1), 0.5)
    x, y = np.indices(SHAPE)
    for east, north in rng.uniform(40, 220, (2, 2)):
        reach = ((x - east) / rng.uniform(12, 30)) ** 2 + ((y - north) / rng.uniform(12, 30)) ** 2
        field = field + rng.uniform(20, 50) * np.exp(-reach)
    return _evenly(field * lognormal(rng.standard_normal(SHAPE), 0.2), rng)


def _lenses(rng):
    field = lognormal(gaussian_field(rng, SHAPE, 50, exponential, 0.1), 0.5)
    host = gaussian_field(rng, SHAPE, 90, lambda h: np.exp(-3 * h**2))
    return _evenly(np.where(host > np.quantile(host, 0.9), 12 + 3 * field, field), rng)


def _gamma(rng):
    scores = gaussian_field(rng, SHAPE, (110, 45), exponential, 0.1, [[0.8, 0.6], [-0.6, 0.8]])
    return _evenly(special.gammaincinv(0.4, special.ndtr(scores)), rng)


def _clustered(rng):
    field = lognormal(gaussian_field(rng, SHAPE, 60, nugget=0.1), 2)
    first = jittered(rng, SHAPE, (15, 16))
    best = first[np.argsort(field[tuple(first.T)])[-32:]]
    infill = (best[:, None] + rng.integers(-7, 8, (32, 5, 2))).reshape(-1, 2)
    cells = np.unique(np.vstack([first, infill]).clip(0, np.array(SHAPE) - 1), axis=0)
    return sampled(field, cells, 10)


def _deposit(rng):
    shape, axes = (96, 96, 32), np.linalg.qr(np.eye(3) + rng.normal(0, 0.3, (3, 3)))[0]
    field = lognormal(gaussian_field(rng, shape, (48, 28, 12), nugget=0.2, axes=axes), 2.5)
    cells, holes = drillholes(rng, shape, (6, 6))
    return sampled(field, cells, 8, holes)


@cache
def example_deposit():
    """The README's samples, its blocks with their zones, and their true grades.

    This is the law of examples/data/make_synthetic_gold.py. Over a block its noise and its nuggets
    average out to their means.
    """
    path = EXAMPLE
    samples = ox.read_samples(path, value="Au", domain="Zone")
    grid = ox.Grid((4990, 7995, 325), (10, 10, 5), (13, 19, 15))
    within = (np.indices((3, 3, 2)).reshape(3, -1).T + 0.5) / (3, 3, 2) - 0.5
    points = grid.centers[:, None] + within * grid.size - (5000, 8000, 400)
    east, north, level = points.reshape(-1, 3).T
    model = gs.Exponential(dim=3, var=0.8, len_scale=[25, 45, 8], angles=np.radians([0, -15, 0]))
    scores = gs.SRF(model, seed=7)((east, north, level))
    in_lode = np.abs(level + 24 + 0.27 * east + 3 * np.sin(north / 40)) < 14
    lode = 1.8 * np.exp(1.1 * scores + 0.1 * 1.1**2) + 0.012 * np.exp(4.8 + 0.7**2 / 2)
    halo = 0.2 * np.exp(0.7 * scores + 0.1 * 0.7**2) + 0.002 * np.exp(2.5 + 0.7**2 / 2)
    truth = np.where(in_lode, lode, halo).reshape(len(grid), -1).mean(axis=1)
    zones = np.where(in_lode.reshape(len(grid), -1).mean(axis=1) > 0.5, "Lode", "Halo")
    return samples, grid, zones, truth


CASES = {
    "Walker Lake U": lambda rng: _evenly(_walker("U"), rng),
    "Walker Lake V": lambda rng: _evenly(_walker("V"), rng),
    "GSLIB true.dat": _gslib,
    "Lognormal, CV 0.7": _lognormal(0.7),
    "Lognormal, CV 2": _lognormal(2),
    "Lognormal, CV 4": _lognormal(4),
    "Isolated nuggets": _nuggets,
    "Narrow veins": _veins,
    "Rich shoots": _shoots,
    "Rich lenses": _lenses,
    "Gamma law": _gamma,
    "Clustered sampling": _clustered,
    "3-D drillholes": _deposit,
}
