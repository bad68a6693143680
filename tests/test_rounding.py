"""Regular patterns give the same answer in any units, at any origin and in any order."""

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import outlier_ext as ox

LATTICE = np.indices((12, 12)).reshape(2, -1).T
PLACEMENTS = pytest.mark.parametrize(
    ("origin", "step"), [(1200, 1.524), (145.3, 0.01), (7e6 + 0.1, 0.3), (0, 1e-4), (0.1, 0.25)]
)


@PLACEMENTS
def test_equal_lags_stay_in_one_class(origin, step):
    samples = ox.Samples(origin + step * np.arange(200), np.arange(200.0))
    assert ox.variogram(samples, step * np.arange(9)).counts.tolist() == [0, *range(199, 192, -1)]


@PLACEMENTS
def test_pairs_on_the_cone_and_the_band_are_inside(origin, step):
    lags = (LATTICE[:, None] - LATTICE).reshape(-1, 2)
    inside = lags[(lags[:, 0] > 0) & (np.abs(lags[:, 1]) <= np.minimum(lags[:, 0], 3))]
    expected = np.bincount(np.sqrt(np.sum(inside**2, axis=1)).astype(int))[:8]
    samples, cone = ox.Samples(origin + step * LATTICE, np.arange(144.0)), {"tolerance": 45}
    found = ox.variogram(samples, step * np.arange(9), direction=(1, 0), bandwidth=3 * step, **cone)
    assert_array_equal(found.counts, expected)


@PLACEMENTS
@pytest.mark.parametrize("offsets", [1, 25, 100])
def test_a_lattice_of_one_sample_to_a_cell_has_equal_weights(origin, step, offsets):
    assert_allclose(ox.cell_weights(origin + step * LATTICE, step, offsets=offsets), 1)


def test_small_cells_weigh_alike_in_any_units():
    coords = np.random.default_rng(0).random((80, 2)) ** 2 * 10
    assert_allclose(ox.cell_weights(coords / 1000, 0.001), ox.cell_weights(coords, 1.0))


@PLACEMENTS
def test_samples_on_the_search_radius_are_inside(origin, step):
    samples = ox.Samples(origin + step * np.arange(50), np.arange(50.0))
    krige = ox.Kriging(samples, gs.Exponential(dim=1, len_scale=9 * step), ox.Search(2 * step))
    assert_array_equal(np.diff(krige.left_out().matrix.indptr)[2:-2], 4)


def test_a_nugget_first_does_not_make_the_search_isotropic():
    coords = np.random.default_rng(0).uniform(0, 100, (200, 2))
    samples, long = ox.Samples(coords, coords[:, 0]), gs.Spherical(dim=2, len_scale=[100, 4])
    nearest = np.argsort(np.hypot(*((coords - 50) / [100, 4]).T))[:24]
    for nugget in (gs.Nugget(dim=2, nugget=0.2), gs.Exponential(dim=2, var=0, nugget=0.2)):
        for model in ([nugget, long], [long, nugget]):
            weights = ox.kriging_weights(ox.Kriging(samples, model), [[50, 50]])
            assert set(weights.matrix.indices) == set(nearest)
