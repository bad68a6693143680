import pickle

import gstools as gs
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    GRID,
    MODEL,
    REFERENCE_MODEL,
    REFERENCE_SEARCH,
    SCORE_MODEL,
    dense_kriging,
    dense_left_out,
    everything,
    reference,
    reference_samples,
    skewed,
)

import outlier_ext as ox

BLOCKS = ox.Grid((0, 0, 6), (20, 20, 10), (10, 10, 5), (3, 3, 2))


@pytest.mark.parametrize(
    ("name", "mean", "targets"),
    [("ok", None, BLOCKS.centers), ("sk", 1.5, BLOCKS.centers), ("block", None, BLOCKS)],
)
def test_matches_gslib(name, mean, targets):
    samples, expected = reference_samples(), reference("kriging")
    with pytest.warns(ox.DataWarning, match="18 of 500 targets"):
        weights = ox.kriging_weights(
            ox.Kriging(samples, REFERENCE_MODEL, REFERENCE_SEARCH, mean), targets
        )
    assert_allclose(weights.apply(samples.values), expected[f"{name}_estimate"], atol=1e-4)
    assert_allclose(weights.variance, expected[f"{name}_variance"], atol=1e-4)


def test_cross_validation_matches_gslib():
    search = ox.Search.from_gslib(
        (70, 45, 25), azimuth=30, dip=20, plunge=10, max_samples=16, min_samples=4
    )
    # Row 343 has a tie for its last neighbour.
    result = ox.cross_validate(ox.Kriging(reference_samples(), REFERENCE_MODEL, search)).drop(343)
    expected = reference("per_sample").drop(343)
    assert_allclose(
        result[["estimate", "variance"]], expected[["loo_estimate", "loo_variance"]], atol=1e-4
    )


@pytest.mark.parametrize("count", [30, 110])
@pytest.mark.parametrize("mean", [None, 1.5])
@pytest.mark.uncompiled
def test_leaving_out_holes(count, mean):
    samples = skewed(count)
    weights, variance = dense_left_out(MODEL, samples.coords, samples.holes, mean is None)
    estimate = weights @ samples.values + (mean or 0) * (1 - weights.sum(axis=1))
    result = ox.cross_validate(everything(samples, mean=mean), leave_out="hole")
    assert_allclose(result[["estimate", "variance"]], np.column_stack([estimate, variance]))
    assert_allclose(result["residual"], (samples.values - estimate) / np.sqrt(variance))


@pytest.mark.parametrize(
    ("octant", "hole"),
    [
        (None, None),
        (2, None),
        pytest.param(None, 3, marks=pytest.mark.uncompiled),
        pytest.param(3, 2, marks=pytest.mark.uncompiled),
    ],
)
def test_quotas_take_the_nearest_that_fit(octant, hole):
    samples, radii = reference_samples(), np.array([90, 60, 40])
    search = ox.Search(radii, 14, angles=0, max_per_octant=octant, max_per_hole=hole)
    points = np.random.default_rng(0).uniform((20, 20, 10), (180, 180, 50), (40, 3))
    matrix = ox.kriging_weights(ox.Kriging(samples, REFERENCE_MODEL, search), points).matrix
    for point, row in zip(points, matrix, strict=True):
        lags, chosen = (samples.coords - point) / radii, []
        distance, corner = np.linalg.norm(lags, axis=1), (lags > 0) @ [1, 2, 4]
        for i in np.argsort(distance):
            room = np.sum(corner[chosen] == corner[i]) < (octant or 99)
            room &= np.sum(samples.holes[chosen] == samples.holes[i]) < (hole or 99)
            chosen += [i] * int(room and distance[i] <= 1 and len(chosen) < 14)
        assert sorted(row.indices) == sorted(chosen)
        expected = dense_kriging(REFERENCE_MODEL, samples.coords[chosen], point[None])[0]
        assert_allclose(row.toarray()[0, chosen], expected, atol=1e-10)


@pytest.mark.parametrize("most", [1, 6, 11, 23])
def test_equally_far_samples_are_chosen_as_for_a_lone_target(most):
    coords = np.indices((13, 13)).reshape(2, -1).T
    model, search = gs.Exponential(dim=2, len_scale=4, nugget=0.1), ox.Search(max_samples=most)
    krige = ox.Kriging(ox.Samples(coords, np.arange(169)), model, search, exact=False)
    points = np.indices((8, 12)).reshape(2, -1).T / 2 + 3
    for point, row in zip(points, krige.weights(points).matrix, strict=True):
        distances = np.linalg.norm(coords - point, axis=1)
        assert_array_equal(np.sort(distances[row.indices]), np.sort(distances)[:most])
        assert sorted(row.indices) == sorted(krige.weights([point]).matrix.indices)


def test_exact_at_samples_with_zero_variance():
    samples = skewed()
    weights = ox.kriging_weights(ox.Kriging(samples, MODEL), samples.coords)
    assert_array_equal(weights.apply(samples.values), samples.values)
    assert_array_equal(weights.variance, 0)


def test_variance_is_never_below_zero():
    samples, model = skewed(), gs.Gaussian(dim=2, len_scale=20)
    for krige in (
        ox.Kriging(samples, model, exact=False),
        gs.krige.Ordinary(model, samples.coords.T, samples.values),
    ):
        variance = ox.kriging_weights(krige, samples.coords).variance
        assert variance.min() == 0 and variance.max() < 1e-8


@pytest.mark.parametrize("apart", [0, 1e-9])
@pytest.mark.uncompiled
def test_samples_at_one_place_share_a_weight(apart):
    coords, model = (
        np.array([[0, 0], [apart, 0], [10, 0], [0, 12]]),
        gs.Gaussian(dim=2, len_scale=15),
    )
    krige = ox.Kriging(ox.Samples(coords, [1, 9, 2, 4]), model)
    first, *others = dense_kriging(model, coords[1:], np.array([[3, 3]]))[0]
    assert_allclose(
        ox.kriging_weights(krige, [[3, 3]]).matrix.toarray()[0], [first / 2, first / 2, *others]
    )
    without_both = dense_kriging(model, coords[2:], coords[:1])[0] @ [2, 4]
    assert_allclose(ox.cross_validate(krige)["estimate"][:2], without_both)


@pytest.mark.parametrize("count", [1, 2, 30])
def test_equal_values_give_the_constant(count):
    samples = ox.Samples(skewed().coords[:count], np.full(count, 4.2))
    assert_allclose(ox.Untreated().estimate(ox.Kriging(samples, MODEL), GRID).values, 4.2)


def test_negative_estimates_are_counted_and_can_be_corrected():
    samples, model = ox.Samples([0, 1, 2, 3], [0, 0, 0, 100]), gs.Gaussian(dim=1, len_scale=2)
    with pytest.warns(ox.DataWarning, match="1 of 2 estimates are negative"):
        assert ox.Untreated().estimate(ox.Kriging(samples, model), [1.5, 2.5]).negative == 1
    plain = dense_kriging(model, samples.coords, np.array([[1.5]]))[0].clip(0)
    corrected = ox.kriging_weights(ox.Kriging(samples, model, nonnegative=True), [1.5])
    assert_allclose(corrected.matrix.toarray()[0], plain / plain.sum())


def test_targets_with_too_few_neighbours_are_left_out_of_the_metal():
    krige = ox.Kriging(ox.Samples([0, 1], [10, 10]), gs.Spherical(dim=1), ox.Search(radius=5))
    with pytest.warns(ox.DataWarning, match="1 of 3 targets"):
        estimate = ox.Cap(value=5).estimate(krige, [0.5, 99, 2])
    assert_allclose(estimate.values, [5, np.nan, 5])
    assert (estimate.unestimated, estimate.metal_change) == (1, pytest.approx(-0.5))


def test_targets_of_the_wrong_layout_are_refused():
    krige = ox.Kriging(skewed(), MODEL)
    with pytest.raises(ox.InputError, match=r"must be \(n, 2\).*Transpose"):
        ox.kriging_weights(krige, np.zeros((2, 5)))
    with pytest.raises(ox.InputError, match="grid is 3-D"):
        ox.kriging_weights(krige, BLOCKS)
    with pytest.raises(ox.InputError, match="row 1"):
        ox.kriging_weights(krige, [[0, 0], [np.nan, 0]])


def test_threads_and_pickles_change_nothing():
    krige, points = ox.Kriging(skewed(), MODEL), np.random.default_rng(0).uniform(0, 100, (9000, 2))
    threaded, threads = ox.kriging_weights(krige, points), numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        alone = ox.kriging_weights(pickle.loads(pickle.dumps(krige)), points)
    finally:
        numba.set_num_threads(threads)
    assert (threaded.matrix != alone.matrix).nnz == 0


@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 90), st.integers(1, 40))
def test_weights_sum_to_one_whatever_the_order_origin_and_units(seed, dim, count, most):
    rng = np.random.default_rng(seed)
    coords, points, order = rng.random((count, dim)), rng.random((7, dim)), rng.permutation(count)

    def weights(rows, scale, shift):
        model = gs.Exponential(
            dim=dim, len_scale=0.3 * scale, var=scale**-2.4, nugget=0.1 * scale**-2.4
        )
        samples = ox.Samples(coords[rows] * scale + shift, np.ones(count))
        krige = ox.Kriging(samples, model, ox.Search(max_samples=most))
        return ox.kriging_weights(krige, points * scale + shift).matrix.toarray()

    plain = weights(slice(None), 1, 0)
    assert_allclose(plain.sum(axis=1), 1)
    assert_allclose(weights(order, 1e5, 5e6), plain[:, order], atol=1e-8)


@pytest.mark.parametrize(
    "search", [ox.Search(max_samples=11), ox.Search(22, 19), ox.Search(35, 17, max_per_hole=2)]
)
def test_no_target_s_weights_depend_on_the_targets_or_krigings_before(search):
    samples = skewed(200)
    path = np.cumsum(np.random.default_rng(0).normal(0, 4, (150, 2)), axis=0) % 100
    path[::17] = samples.coords[:9]
    ox.Kriging(samples, SCORE_MODEL, search).weights(path)
    ox.Kriging(samples, MODEL, search).restricted_weights(path, without=np.arange(150))
    together = ox.Kriging(samples, MODEL, search).weights(path).matrix.toarray()
    fresh = ox.Kriging(skewed(200), MODEL, search)
    alone = [fresh.weights([point]).matrix.toarray()[0] for point in path]
    np.testing.assert_array_equal(together, alone)
    for point, weights in list(zip(path, together, strict=True))[1:17]:
        used = np.flatnonzero(weights)
        assert_allclose(weights[used], dense_kriging(MODEL, samples.coords[used], point[None])[0])


def test_targets_that_share_neighbours_get_their_own_weights_in_any_order():
    samples = skewed(150)
    search = ox.Search(45, min_samples=40, max_samples=48)
    krige = ox.Kriging(samples, MODEL, search)
    rng = np.random.default_rng(0)
    clusters = np.tile(rng.uniform(-10, 110, (12, 2)), (8, 1)) + rng.normal(0, 0.05, (96, 2))
    points = rng.permutation(np.vstack([clusters, samples.coords[:10]]))
    together = krige.weights(points)
    assert {0, 1, 48} <= set(np.diff(together.matrix.indptr))
    for row, point in enumerate(points):
        alone = krige.weights(point[None])
        assert_array_equal(together.matrix[row].toarray(), alone.matrix.toarray())
        assert_array_equal(together.variance[row], alone.variance[0])
