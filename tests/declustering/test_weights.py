import gstools as gs
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from support import (
    GRID,
    MODEL,
    dense_weights,
    everything,
    public,
    reference,
    reference_samples,
    skewed,
)

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES = skewed(25)
FINE = ox.Grid((0, 0), 0.25, (400, 400))
SQUARE = shapely.box(0, 0, 100, 100)


@pytest.mark.uncompiled
def test_cell_weights_match_gslib():
    assert_allclose(
        ox.cell_weights(reference_samples().coords, (40, 40, 20), 5),
        reference("per_sample")["cell_weight"],
        atol=1e-4,
    )


def test_a_cell_is_shared_by_length():
    assert_allclose(ox.cell_weights([0, 1, 20], 10, 1, lengths=[1, 3, 7]), [3 / 8, 9 / 8, 3 / 2])


def test_rotated_cells_are_plain_cells_on_rotated_points():
    turn = np.array([[np.cos(0.6), np.sin(0.6)], [-np.sin(0.6), np.cos(0.6)]])
    assert_allclose(
        ox.cell_weights(SAMPLES.coords @ turn, (40, 15), angles=0.6),
        ox.cell_weights(SAMPLES.coords, (40, 15)),
    )


def test_tiny_cells_cost_no_memory():
    assert_allclose(ox.cell_weights(reference_samples().coords, 1e-7), 1)


def test_the_default_size_is_the_coarse_spacing():
    rng, pattern = np.random.default_rng(0), np.indices((12, 12)).reshape(2, -1).T * 25.0
    infilled = np.vstack([pattern, rng.uniform(0, 90, (300, 2))])
    holes = np.array(
        [(x, y, z) for x, y in pattern + rng.normal(0, 1, pattern.shape) for z in range(100)]
    )
    for coords in (pattern, infilled, holes, np.pad(pattern, ((0, 0), (0, 1)))):
        assert_allclose(ox.cell_size(coords), 25, rtol=0.15)
    assert_allclose(ox.cell_size(pattern * (1, 0.2), anis=0.2), (25, 5), rtol=0.15)


def test_the_scan_and_its_extremes():
    scan = ox.cell_scan(SAMPLES, offsets=25)
    assert_allclose(
        scan["size"].iloc[[0, -1]], np.ptp(SAMPLES.coords, axis=0).max() * np.array([0.05, 0.5])
    )
    assert ox.decluster(SAMPLES, "minimum").mean == pytest.approx(scan["mean"].min())
    assert ox.decluster(SAMPLES, "maximum").mean == pytest.approx(scan["mean"].max())


@pytest.mark.parametrize("options", [{}, {"max_distance": 12}, {"anis": 0.4, "angles": 0.5}])
def test_gridded_polygons_converge_on_exact_ones(options):
    boundary = SQUARE - shapely.box(60, 60, 101, 101) - shapely.Point(30, 30).buffer(9)
    exact, errors = ox.polygon_weights(SAMPLES.coords, boundary=boundary, **options), []
    for grid in (ox.Grid((0, 0), 2, (50, 50)), FINE):
        inside = grid.masked(shapely.contains_xy(boundary, *grid.centers.T))
        errors.append(np.abs(ox.polygon_weights(SAMPLES.coords, inside, **options) - exact).max())
    assert errors[1] < min(errors[0] / 4, 0.005)


def test_nodes_go_to_the_nearest_sample_of_their_rock_type():
    samples, grid = reference_samples(), ox.Grid((0.3, 0.1, 0), (20, 20, 10), (10, 10, 6))
    mine, theirs = samples.coords[:, 2] > 30, grid.centers[:, 0] > 100
    distance = np.where(theirs[:, None] == mine, cdist(grid.centers, samples.coords), np.inf)
    expected = np.bincount(distance.argmin(axis=1), minlength=420) * 420 / 600
    assert_allclose(
        ox.polygon_weights(samples.coords, grid, rock_types=mine, grid_rock_types=theirs), expected
    )


def test_exact_polygons_by_rock_type_with_repeats_and_lengths():
    parts = {"a": shapely.box(0, 0, 1, 1), "b": shapely.box(1, 0, 4, 1)}
    weights = ox.polygon_weights(
        [(0.9, 0.5), (2, 0.5), (2, 0.5)], boundary=parts, rock_types=list("abb"), lengths=[2, 1, 1]
    )
    assert_allclose(weights, np.array([2, 1.5, 1.5]) * 3 / 5)


def test_a_crossed_boundary_is_refused():
    with pytest.raises(ox.InputError, match="Self-intersection"):
        ox.polygon_weights(SAMPLES.coords, boundary=[(0, 0), (9, 9), (9, 0), (0, 9)])


def test_kriging_weights_are_column_sums_and_negative_ones_are_reported():
    expected = dense_weights(MODEL, SAMPLES.coords, GRID.centers).sum(axis=0) / 4
    assert_allclose(ox.summed_kriging_weights(everything(SAMPLES), GRID.centers), expected)
    screened = ox.Kriging(ox.Samples([0, 1, 2], [1, 2, 3]), gs.Gaussian(dim=1, len_scale=3))
    with pytest.warns(ox.DataWarning, match="negative weight: 0"):
        assert ox.summed_kriging_weights(screened, [1.5])[0] < 0


@pytest.mark.parametrize(
    ("name", "value", "grid", "naive", "truth"),
    [
        ("cluster.dat", "Primary", ox.Grid((0, 0), 1, (50, 50), 1), 4.350, 2.580),
        ("walker_sample.dat", "V", ox.Grid((0.5, 0.5), 1, (260, 300), 1), 435.3, 278.0),
    ],
)
def test_each_method_removes_most_of_the_naive_error(name, value, grid, naive, truth):
    samples = ox.read_samples(public(name), value)
    assert samples.mean == pytest.approx(naive, rel=2e-4)
    krige = ox.Kriging(samples, ox.fit_model(samples))
    for weights in (
        ox.cell_weights(samples),
        ox.polygon_weights(samples, grid),
        ox.summed_kriging_weights(krige, grid),
    ):
        assert abs(np.mean(weights * samples.values) - truth) < 0.2 * (naive - truth)


def test_published_declustered_means():
    cluster = ox.read_samples(public("cluster.dat"), "Primary", weight="Declustering Weight")
    walker = ox.read_samples(public("walker_sample.dat"), "V")
    assert cluster.mean == pytest.approx(2.528, abs=5e-4)
    # Many of Walker Lake's cells are as near to one sample as to another; we share those.
    nearest = ox.polygon_weights(walker, ox.Grid((0.5, 0.5), 1, (260, 300)))
    assert np.mean(nearest * walker.values) == pytest.approx(276.2, abs=0.3)


@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 60))
def test_weights_sum_to_n_whatever_the_order_origin_and_units(seed, dim, count):
    rng = np.random.default_rng(seed)
    coords, order = 1e5 * rng.random((count, dim)) ** 2, rng.permutation(count)
    moved = coords[order] * 1e5 + 5e6
    grids = ox.Grid([0] * dim, 1e4, 10), ox.Grid([5e6] * dim, 1e9, 10)
    for plain, other in (
        (ox.cell_weights(coords), ox.cell_weights(moved)),
        (ox.polygon_weights(coords, grids[0]), ox.polygon_weights(moved, grids[1])),
    ):
        assert plain.sum() == pytest.approx(count)
        assert_allclose(other, plain[order])
