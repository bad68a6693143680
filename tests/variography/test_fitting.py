import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from support import SCORE_MODEL, gaussian_values, skewed

import outlier_ext as ox

EDGES = np.linspace(0, 100, 26)
LAGS = EDGES[1:] - 1.5


def curve_of(gamma, scale=1.0):
    return ox.ExperimentalVariogram(LAGS * scale, gamma, np.arange(50, 75), EDGES * scale, "", 2)


@pytest.mark.parametrize(("length", "grade"), [(1, 1), (1e5, 1e-6), (1e-4, 1e5)])
@pytest.mark.parametrize("kind", [gs.Spherical, gs.Exponential, gs.Gaussian, gs.Stable, gs.Matern])
def test_recovers_a_model_in_any_units(kind, length, grade):
    shape = {gs.Stable: {"alpha": 1.2}, gs.Matern: {"nu": 1.7}}.get(kind, {})
    gamma = kind(dim=2, var=2, nugget=0.5, len_scale=23, **shape).variogram(LAGS)
    fit = curve_of(gamma * grade**2, length).fit(kind)
    assert_allclose(
        [fit.var / grade**2, fit.nugget / grade**2, fit.len_scale / length], [2, 0.5, 23], rtol=1e-4
    )


def test_recovers_three_nested_structures():
    parts = [
        gs.Spherical(var=1, nugget=0.3, len_scale=12),
        gs.Spherical(var=2, len_scale=40),
        gs.Spherical(var=1.5, len_scale=85),
    ]
    fits = curve_of(sum(part.variogram(LAGS) for part in parts)).fit([gs.Spherical] * 3)
    assert_allclose(
        sorted((fit.len_scale, fit.var) for fit in fits), [(12, 1), (40, 2), (85, 1.5)], rtol=1e-3
    )


def test_is_the_weighted_least_squares_optimum_and_skips_empty_classes():
    gamma = gs.Exponential(var=2, nugget=0.5, len_scale=20).variogram(LAGS) + np.random.default_rng(
        0
    ).normal(0, 0.1, 25)
    expected = optimize.curve_fit(
        lambda h, n, v, a: n + v * (1 - np.exp(-h / a)),
        LAGS[1:],
        gamma[1:],
        (1, 1, 10),
        np.arange(51, 75) ** -0.5,
    )[0]
    fit = curve_of(np.r_[np.nan, gamma[1:]]).fit(gs.Exponential, weights="pairs")
    assert_allclose([fit.nugget, fit.var, fit.len_scale], expected, rtol=1e-3)


def test_fixed_parameters_stay_fixed():
    curve = curve_of(gs.Spherical(var=2, nugget=0.5, len_scale=40).variogram(LAGS))
    assert curve.fit(nugget=False).nugget == 0
    assert curve.fit(sill=2.2).sill == pytest.approx(2.2)
    assert curve.fit(len_bounds=(5, 30)).len_scale == pytest.approx(30)
    fit = curve.fit(gs.Matern, nugget=0.1, nu=2, var=2.5)
    assert (fit.nugget, fit.nu, fit.var) == (0.1, 2, 2.5)
    short, long = curve.fit([gs.Spherical] * 2, len_scale=[7, None])
    assert (short.len_scale, long.len_scale) == (7, pytest.approx(40, rel=1e-3))
    with pytest.raises(ox.InputError, match="no parameter range"):
        curve.fit(range=3)


def test_a_pure_nugget_is_announced():
    with pytest.warns(ox.DataWarning, match="pure nugget"):
        assert curve_of(np.ones(25)).fit().sill == pytest.approx(1)
    lattice = np.indices((10, 10)).reshape(2, -1).T
    with pytest.warns(ox.DataWarning, match="pure nugget"):
        model = ox.fit_model(ox.Samples(lattice, np.random.default_rng(0).normal(size=100)))
    assert model[0].nugget > 0.95 * sum(part.sill for part in model)


@pytest.mark.parametrize(
    ("samples", "bins", "message"),
    [
        (ox.Samples(np.arange(30), np.ones(30)), 5, "0 in all 5 lag classes"),
        (ox.Samples([0, 1], [1, 2]), [0, 2, 4], "3 parameters .* 1 of 2 have any"),
        (skewed(), [0, 0.01, 0.02], r"0 of 2 have any \(0 pairs from 0 to 0.02\)"),
    ],
)
def test_a_fit_says_what_is_missing(samples, bins, message):
    with pytest.raises(ox.InputError, match=message):
        ox.variogram(samples, bins).fit()


def test_the_automatic_fit_says_what_is_missing():
    with pytest.raises(ox.InputError, match="2 locations and 2 distinct"):
        ox.fit_model(ox.Samples([0, 1], [1, 2]))


def test_the_automatic_fit_stays_isotropic_and_ignores_an_outlier():
    coords = np.random.default_rng(3).uniform(0, 150, (500, 2))
    values = np.exp(gaussian_values(SCORE_MODEL, coords, 3))
    values[np.argmax(values)] = 3000
    model, lags = ox.fit_model(ox.Samples(coords, values), scores=True), np.array([2, 10, 20, 40])
    assert all(part.is_isotropic for part in model)
    assert_allclose(
        sum(part.variogram(lags) for part in model), SCORE_MODEL.variogram(lags), atol=0.13
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_the_automatic_fit_finds_the_long_axis(dim):
    truth = gs.Spherical(
        dim=dim,
        var=0.9,
        nugget=0.1,
        len_scale=[60, 20, 12][:dim],
        angles=[0.7, 0.3, -0.4][: 2 * dim - 3],
    )
    coords = np.random.default_rng(0).uniform(0, 200 / (dim - 1), (900, dim))
    fit = ox.fit_model(ox.Samples(coords, np.exp(gaussian_values(truth, coords, 0))))[0]
    assert abs(fit.main_axes()[0] @ truth.main_axes()[0]) > np.cos(np.radians(15))
    assert_allclose(fit.anis, truth.anis, rtol=0.4)


def test_the_automatic_fit_follows_order_origin_and_units():
    samples, lags = skewed(150), np.array([3, 10, 30])
    moved = ox.Samples(
        samples.coords[::-1] * 1e5 + 5e6, samples.values[::-1] * 1e-6, holes=samples.holes[::-1]
    )
    plain, scaled = ox.fit_model(samples), ox.fit_model(moved)
    assert_allclose(
        sum(p.variogram(lags * 1e5) for p in scaled) * 1e12,
        sum(p.variogram(lags) for p in plain),
        rtol=1e-3,
    )
    assert sum(part.sill for part in plain) == pytest.approx(samples.values.var())
