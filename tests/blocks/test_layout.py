"""The default grid, against layers whose true shape is known."""

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist
from support import public

import outlier_ext as ox
from outlier_ext.blocks.default_grid import lay_grid
from outlier_ext.core import limits
from outlier_ext.grids.targets import tonnes_of
from outlier_ext.samples.spacing import coarse_spacing

HALF = 6


def dipping(points):
    """Height above the middle of a layer that is 12 thick."""
    return points[:, 2] - 96 - points[:, 0] / 10


def folded(points):
    return points[:, 2] - 96 - 40 * np.sin(points[:, 0] / 250)


def vein(points):
    return points[:, 0] - 100 - 0.3 * points[:, 2]


def pattern(count, step):
    return np.c_[np.indices((count, count)).reshape(2, -1).T * step, np.full(count**2, 300.0)]


def drilled(collars, headings, height, named=True):
    """Samples 2 long, where the holes cross the layer."""
    headings = np.broadcast_to(headings, np.shape(collars))
    headings = headings / np.linalg.norm(headings, axis=1, keepdims=True)
    depths = np.arange(1, 500, 2)[:, None, None]
    points = (collars + depths * headings).reshape(-1, 3)
    holes, inside = np.tile(np.arange(len(collars)), len(depths)), np.abs(height(points)) < HALF
    grades = 9 - np.abs(height(points[inside])) * 1.5
    return ox.Samples(points[inside], grades, holes=holes[inside] if named else None)


RNG = np.random.default_rng(0)
RING = [(np.cos(a), 0, np.sin(a)) for a in np.radians(np.arange(-45, 46, 15))]
LAYERS = {
    "vertical": (pattern(5, 200), (0, 0, -1), dipping),
    "inclined": (pattern(5, 200), (0.5, 0.2, -0.87), dipping),
    "every way": (pattern(5, 200), np.c_[RNG.uniform(-0.4, 0.4, (25, 2)), -np.ones(25)], dipping),
    "folded": (pattern(9, 100), (0, 0, -1), folded),
    "rings": (np.repeat([(0, y, 0) for y in range(0, 300, 30)], 7, axis=0), RING * 10, vein),
    "one fan": (np.zeros((36, 3)), np.c_[np.ones(36), pattern(6, 0.32)[:, :2] - 0.8], vein),
}


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("case", LAYERS)
def test_the_default_grid_follows_a_thin_layer(case, named):
    height = LAYERS[case][2]
    samples = drilled(*LAYERS[case], named)
    grid = lay_grid(samples, None)[0]
    corners = [height(grid.centers + np.subtract(c, 0.5) * grid.size) for c in np.ndindex(2, 2, 2)]
    assert np.mean((np.min(corners, axis=0) >= HALF) | (np.max(corners, axis=0) <= -HALF)) < 0.1

    across = 0 if height is vein else 2
    low, high = samples.coords.min(axis=0), samples.coords.max(axis=0)
    layer = np.random.default_rng(0).uniform(low, high, (5000, 3))
    layer[:, across] += np.linspace(-HALF, HALF, 5000) - height(layer)
    outline = Delaunay(np.delete(samples.coords, across, axis=1))
    layer = layer[outline.find_simplex(np.delete(layer, across, axis=1)) >= 0]
    cells = ((layer - grid.origin) // grid.size).astype(int)
    kept = np.pad(grid.to_array(np.ones(len(grid))) == 1, (0, 20))
    assert kept[tuple(cells.T)].mean() >= 0.8


def test_the_blocks_of_a_thin_layer_have_the_mean_of_its_samples():
    samples = drilled(*LAYERS["vertical"])
    along = ox.model_from_gslib(gs.Spherical, (600, 600, 8), azimuth=90, dip=5.71)
    blocks = ox.Untreated().estimate(ox.Kriging(samples, along), lay_grid(samples, None)[0])
    assert blocks.values.mean() == pytest.approx(4.5, rel=0.05)


def test_one_section_of_holes_gets_a_slab():
    samples = drilled(pattern(5, 200)[::5], (0, 0, -1), dipping)
    grid = lay_grid(samples, None)[0]
    assert np.abs(dipping(grid.centers)).max() < HALF + grid.size[2]
    assert len(grid) * np.prod(grid.size) / (800 * 12) == pytest.approx(200 / 3, rel=0.3)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_scattered_samples_keep_the_blocks_near_one(dim):
    coords = np.random.default_rng(dim).normal(0, 30, (60, dim))
    grid = lay_grid(ox.Samples(coords, np.ones(60)), 7)[0]
    full = ox.Grid(grid.origin, grid.size, grid.count).centers
    reach = max(0.75 * coarse_spacing(coords), 0.51 * 7 * dim**0.5)
    assert_array_equal(grid.centers, full[cdist(full, coords).min(axis=1) < reach])


@pytest.mark.parametrize("dim", [2, 3])
def test_an_empty_box_costs_nothing(dim):
    """Two small deposits, so far apart that their box has over 2e9 cells."""
    one = drilled(pattern(4, 20), (0, 0, -1), dipping).coords[:, :dim]
    samples = ox.Samples(np.vstack([one, one + 300_000]), np.ones(2 * len(one)))
    grid = lay_grid(samples, 4)[0]
    assert np.prod(grid.count, dtype=float) > 2e9 and 400 < len(grid) < 2500
    assert cdist(grid.centers, samples.coords).min(axis=1).max() < 20


def test_a_grid_is_refused_for_the_blocks_that_it_keeps(monkeypatch):
    samples = ox.read_samples(public("babbitt.csv"), "CU")
    monkeypatch.setattr(limits, "ARRAY_BYTES", 4 * 2**30)
    with pytest.raises(ox.InputError, match=r"A study of \d\d,\d{3},\d{3} blocks"):
        lay_grid(samples, (20, 20, 5))
    grid = lay_grid(samples, (100, 100, 20))[0]
    assert 400_000 < len(grid) < np.prod(grid.count) / 4


def test_tiny_blocks_around_scattered_samples_are_refused_before_they_are_listed():
    coords = np.random.default_rng(0).uniform(0, 1000, (50, 2))
    with pytest.raises(ox.InputError, match="Use larger blocks"):
        lay_grid(ox.Samples(coords, np.ones(50)), 0.001)


@pytest.mark.parametrize(("axis", "rounding"), [(2, 0), (2, 1e-3), (0, 0)])
def test_samples_in_one_plane_get_the_tonnes_and_estimates_of_2d(axis, rounding):
    rng = np.random.default_rng(0)
    plan, values = rng.uniform(0, 200, (40, 2)), rng.lognormal(size=40)
    level = 412 + rounding * (np.arange(40) == 0)
    flat, solid = ox.Samples(plan, values), ox.Samples(np.insert(plan, axis, level, axis=1), values)
    with pytest.warns(ox.DataWarning, match=f"do not vary in {'xyz'[axis]}"):
        grids = [lay_grid(samples, None)[0] for samples in (flat, solid)]
    assert tonnes_of(grids[1]).sum() == tonnes_of(grids[0]).sum() == pytest.approx(40_000, rel=0.1)
    in_2d, in_3d = (
        ox.Untreated().estimate(ox.Kriging(samples, gs.Spherical(samples.dim, len_scale=60)), grid)
        for samples, grid in zip((flat, solid), grids, strict=True)
    )
    assert_allclose(in_3d.values, in_2d.values, rtol=1e-5)


def test_a_stray_in_an_array_is_refused_by_its_row():
    coords = np.r_[np.random.default_rng(0).uniform(0, 200, (40, 2)), [[7e6, 5e5]]]
    with pytest.raises(ox.InputError, match="so far from all the others in row 40"):
        lay_grid(ox.Samples(coords, np.ones(41)), None)
