import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import REFERENCE_MODEL, covariance, dense_weights, everything, skewed

import outlier_ext as ox
from outlier_ext.covariance.angles import gslib_angles_of, gslib_axes
from outlier_ext.covariance.models import variance_within


class Cauchy(gs.CovModel):
    def cor(self, h):
        return 1 / (1 + h)


def test_gslib_parameters_give_the_reference_model():
    model = [
        ox.model_from_gslib(
            gs.Spherical, (60, 35, 15), var=0.5, nugget=0.2, azimuth=30, dip=20, plunge=10
        ),
        ox.model_from_gslib(gs.Exponential, (150, 80, 40), var=0.3, azimuth=100),
    ]
    points = np.random.default_rng(0).uniform(0, 40, (20, 3))
    assert_allclose(
        covariance(model, points, points), covariance(REFERENCE_MODEL, points, points), atol=1e-6
    )


def test_a_gaussian_range_is_gslibs():
    assert_allclose(ox.model_from_gslib(gs.Gaussian, (30, 30)).correlation(10), np.exp(-3 / 9))


def test_gslib_angles_come_back_from_their_axes():
    assert_allclose(gslib_angles_of(gslib_axes(3, 30, 20, 10)), (30, 20, 10))


@pytest.mark.parametrize(
    "kind",
    [
        gs.Gaussian,
        gs.Matern,
        gs.Stable,
        gs.Cubic,
        gs.Circular,
        gs.Rational,
        gs.JBessel,
        gs.TPLStable,
        Cauchy,
    ],
)
def test_any_model_kriges_as_dense_numpy_does(kind):
    samples, model = skewed(25), kind(dim=2, var=2, nugget=0.1, len_scale=[30, 12], angles=1.0)
    points = np.random.default_rng(1).uniform(0, 100, (6, 2))
    weights = ox.kriging_weights(everything(samples, model), points).matrix.toarray()
    assert_allclose(weights, dense_weights(model, samples.coords, points), atol=1e-6)


def test_a_sum_model_is_its_list():
    parts = [gs.Spherical(dim=2, len_scale=20), gs.Exponential(dim=2, var=2, len_scale=30)]
    summed = gs.SumModel(*parts, nugget=0.3)
    weights = ox.kriging_weights(everything(skewed(25), summed), [[50, 50]]).matrix.toarray()
    assert_allclose(
        weights, dense_weights(summed, skewed(25).coords, np.array([[50, 50]])), atol=1e-10
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (gs.Spherical(dim=3), "dim=3 and the data are 2-D"),
        (gs.Spherical(latlon=True), "latitude/longitude"),
        (gs.Spherical, "CovModel instance"),
        ([], "CovModel instance"),
    ],
)
def test_unusable_models_are_refused(model, message):
    with pytest.raises(ox.InputError, match=message):
        ox.Kriging(skewed(), model)


def test_the_variance_within_blocks_is_the_mean_variogram_of_their_points():
    model = gs.Spherical(dim=2, var=2, nugget=0.5, len_scale=[30, 8], angles=0.4)
    sizes = np.array([[10, 20], [5, 2], [10, 20], [5, 7]])
    sin, cos = np.sin(np.radians(35)), np.cos(np.radians(35))
    unit = np.array([[x, y] for x in (-1 / 3, 0, 1 / 3) for y in (-1 / 4, 1 / 4)])
    expected = []
    for size in sizes:
        points = unit * size @ [[cos, -sin], [sin, cos]]
        expected.append(2.5 - model.cov_spatial((points[:, None] - points).reshape(-1, 2).T).mean())
    centers = 50.0 * np.arange(8).reshape(4, 2)
    blocks = ox.BlockModel(centers, sizes, rotation=35, discretization=(3, 2))
    grid = ox.Grid((0, 0), (10, 20), (2, 2), rotation=35, discretization=(3, 2))
    assert_allclose(variance_within([model], blocks), expected)
    assert_allclose(variance_within([model], grid), [expected[0]] * 4)
    assert_allclose(variance_within([model], centers), 0)
