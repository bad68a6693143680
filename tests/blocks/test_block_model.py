"""Sub-blocked, rotated models as targets, against dense block kriging."""

import pickle

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import MODEL, REFERENCE_MODEL, SCORE_MODEL, dense_kriging, everything, skewed

import outlier_ext as ox
from outlier_ext.blocks.swaths import swath_table
from outlier_ext.covariance.angles import gslib_axes

SAMPLES = skewed(40)
RNG = np.random.default_rng(1)
CENTERS, SIZES = RNG.uniform(10, 90, (12, 2)), RNG.choice([4.0, 8, 16], (12, 2))
DENSITY = RNG.uniform(2, 4, 12)
BLOCKS = ox.BlockModel(CENTERS, SIZES, rotation=30, density=DENSITY, discretization=2)
TONNES = SIZES.prod(axis=1) * DENSITY


def edges(dim, azimuth, dip=0, plunge=0):
    """The blocks' y axis is GSLIB's major axis, and their x axis is to its right."""
    major, semi, *minor = gslib_axes(dim, azimuth, dip, plunge)
    return np.array([-semi, major, *minor])


def points_of(center, size, axes, counts):
    cells = np.indices(counts).reshape(len(counts), -1).T
    return center + ((cells + 0.5) / counts - 0.5) * size @ axes


def dense(model, samples, blocks_points):
    weights, variance = zip(
        *(dense_kriging(model, samples.coords, points) for points in blocks_points), strict=True
    )
    return np.array(weights), np.array(variance)


@pytest.mark.parametrize("alike", [False, True])
@pytest.mark.uncompiled
def test_blocks_of_any_size_and_rotation_equal_dense_block_kriging(alike):
    rng = np.random.default_rng(0)
    samples = ox.Samples(rng.uniform(0, 60, (30, 3)), rng.lognormal(size=30))
    centers, sizes = rng.uniform(0, 60, (20, 3)), rng.uniform(1, 25, (20, 3))
    sizes = sizes[[0] * 20] if alike else sizes
    blocks = ox.BlockModel(centers, sizes, rotation=(25, -40, 15), discretization=(3, 2, 4))
    points = [
        points_of(*block, edges(3, 25, -40, 15), (3, 2, 4))
        for block in zip(centers, sizes, strict=True)
    ]
    weights, variance = dense(REFERENCE_MODEL, samples, points)
    found = ox.kriging_weights(everything(samples, REFERENCE_MODEL), blocks)
    assert_allclose(found.matrix.toarray(), weights, atol=1e-10)
    assert_allclose(found.variance, variance, atol=1e-10)


def test_a_host_kriges_sub_blocks_in_their_order():
    points = [points_of(*block, edges(2, 30), (2, 2)) for block in zip(CENTERS, SIZES, strict=True)]
    weights, variance = dense(MODEL, SAMPLES, points)
    host = gs.krige.Ordinary(MODEL, SAMPLES.coords.T, SAMPLES.values)
    found = ox.Untreated().estimate(host, BLOCKS)
    assert_allclose(found.values, weights @ SAMPLES.values)
    assert_allclose(found.variance, variance)


def test_a_rotated_grid_turns_clockwise_about_its_origin():
    grid = ox.Grid((100, 200), (10, 20), (2, 1), rotation=90)
    assert_allclose(grid.centers, [[110, 195], [110, 185]])
    dipping = ox.Grid((0, 0, 0), (1e-9, 2, 1e-9), 1, rotation=(90, -30))
    assert_allclose(dipping.centers, [[0.75**0.5, 0, -0.5]], atol=1e-8)


def test_a_rotated_grid_equals_dense_block_kriging():
    grid = ox.Grid((20, 40), (30, 10), (2, 3), (3, 2), rotation=35)
    points = [points_of(center, (30, 10), edges(2, 35), (3, 2)) for center in grid.centers]
    found = ox.kriging_weights(everything(SAMPLES), grid)
    assert_allclose(found.matrix.toarray(), dense(MODEL, SAMPLES, points)[0], atol=1e-10)


@pytest.mark.parametrize(
    "treatment",
    [
        ox.RSPP(),
        ox.HighYield(threshold=10, radius=15, mode="drop"),
        ox.OutlierRestricted(threshold=10),
        ox.MultiGaussian(SCORE_MODEL),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_block_gets_the_same_estimate_among_others_as_alone(treatment):
    krige = ox.Kriging(SAMPLES, MODEL)
    alone = [treatment.estimate(krige, BLOCKS.masked(row)).values[0] for row in np.eye(12) > 0]
    assert_allclose(treatment.estimate(krige, BLOCKS).values, alone)


def test_metal_and_means_weigh_blocks_by_their_tonnes():
    krige = everything(SAMPLES)
    weights = ox.kriging_weights(krige, BLOCKS).matrix.toarray()
    shares, values = TONNES @ weights, SAMPLES.values
    change = shares @ np.minimum(values, 30) / (shares @ values) - 1
    assert ox.Cap(30).estimate(krige, BLOCKS).metal_change == pytest.approx(change)
    assert ox.influence(krige, BLOCKS, lower_to=30)["mean"].iloc[0] == pytest.approx(change)
    volumes = ox.volumes_of_influence(krige, BLOCKS, 30, 0)
    inside = volumes.labels == 0
    mean = np.average(weights[inside] @ values, weights=TONNES[inside])
    assert inside.sum() > 1 and volumes.table["kriged"].iloc[0] == pytest.approx(mean)
    fields = ox.simulate(SAMPLES, SCORE_MODEL, BLOCKS, 3)
    means = ox.simulate_summary(SAMPLES, SCORE_MODEL, BLOCKS, 3).volume_means["all"]
    assert_allclose(means, fields @ TONNES / TONNES.sum())


def test_a_block_split_in_four_leaves_the_polygon_weights():
    whole = ox.BlockModel([[5, 5], [15, 5]], 10)
    split = ox.BlockModel(
        [[5, 5], [12.5, 2.5], [17.5, 2.5], [12.5, 7.5], [17.5, 7.5]], [[10, 10]] + [[5, 5]] * 4
    )
    for blocks in (whole, split):
        assert_allclose(ox.polygon_weights([[5, 5], [15, 5]], grid=blocks), [1, 1])


def test_swaths_and_maps_of_sub_blocks():
    blocks = ox.BlockModel(
        [[5, 5, 5], [2.5, 5, 11], [15, 5, 5]], [[10, 10, 10], [5, 10, 2], [10, 10, 10]]
    )
    samples = ox.Samples([[1, 1, 1], [11, 1, 1]], [3.0, 4.0])
    sampled, table = swath_table(samples, blocks, {"a": [1, 12, 7]}, 0)
    assert (sampled.tolist(), table["a"].to_dict()) == ([3, 4], {5: 2, 15: 7})
    image = ox.plot.blocks(blocks, [1, 13, 7]).images[0]
    assert_allclose(image.get_array(), [[3, 1, 7, 7]])


def test_a_map_of_a_rotated_grid_has_each_block_at_its_centre():
    grid = ox.Grid((100, 200), (10, 20), (3, 2), rotation=60)
    ax = ox.plot.blocks(grid, np.arange(6))
    pixels = (ax.images[0].get_transform() - ax.transData).inverted().transform(grid.centers)
    assert_array_equal(ax.images[0].get_array()[tuple(pixels.astype(int).T[::-1])], np.arange(6))


def test_a_model_pickles_and_keeps_its_own_copy():
    centers = CENTERS.copy()
    blocks = ox.BlockModel(centers, SIZES, domains=list("ab" * 6))
    centers[:] = 0
    part = pickle.loads(pickle.dumps(blocks)).masked(np.arange(12) < 3)
    assert_array_equal(part.centers, CENTERS[:3])
    assert part.domains.tolist() == ["a", "b", "a"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": [[1, 1], [1, 0]]}, "size is missing or not above 0 in row 1"),
        ({"sizes": [[1, 1]]}, r"must be \(2, 2\)"),
        ({"rotation": (10, 20)}, "2-D blocks cannot"),
        ({"density": [2.7, np.nan]}, "density is missing or negative in row 1"),
        ({"domains": ["a"]}, "length 2"),
        ({"crs": "nowhere"}, "no coordinate reference system"),
    ],
)
def test_bad_models_are_refused(options, message):
    with pytest.raises(ox.InputError, match=message):
        ox.BlockModel([[0, 0], [1, 1]], **{"sizes": 1} | options)
